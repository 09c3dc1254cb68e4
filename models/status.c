#include <tailbound/model.h>

const char *tb_model_strerror(enum tb_model_status status)
{
	switch (status) {
	case TB_MODEL_OK:
		return "no error";
	case TB_MODEL_DOMAIN:
		return "an input is outside the model's domain";
	case TB_MODEL_UNSTABLE:
		return "the queue is unstable: its load is 1 or more";
	case TB_MODEL_TOO_LARGE:
		return "the input is too large for this method";
	case TB_MODEL_NO_MEMORY:
		return "out of memory";
	case TB_MODEL_INFEASIBLE:
		return "no design meets the limits";
	case TB_MODEL_NO_CONVERGENCE:
		return "the numerical method did not converge";
	case TB_MODEL_TOO_LITTLE_DATA:
		return "too little data for an estimate";
	}
	return "unknown error";
}
