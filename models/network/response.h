/* The mean time that a job spends in a network, from its stays at the nodes. */
#pragma once

#include "models/network/network.h"

struct tb_stay {
	double wait;        /* the mean, before service */
	double arrival_scv; /* of all that flows into the node */
};

enum tb_model_status tb_response_time(const struct tb_network *network, const struct tb_stay *stays, double *time);
