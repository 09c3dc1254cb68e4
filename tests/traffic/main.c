#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "tests/traffic/traffic.h"

static const char usage[] =
	"usage: traffic send --to ADDRESS [OPTIONS]    numbered, timestamped UDP\n"
	"       traffic receive [OPTIONS]              its loss, order, rate and one-way delay, as JSON\n"
	"\n"
	"  --port 5004         the receiver's\n"
	"  --duration 5s       how long to send; the longest to receive (60s)\n"
	"send:\n"
	"  --rate 1mbit        the mean, in Ethernet frames without the FCS; 0 floods\n"
	"  --pattern constant  or poisson, or bursty: on and off for exponential times\n"
	"  --on 20ms           the mean length of a burst\n"
	"  --off 60ms          the mean time between bursts\n"
	"  --size 1000         bytes a frame\n"
	"  --sizes 1           that many sizes in turn, down from --size; the rate takes all for the largest\n"
	"  --count N           stop after N packets\n"
	"  --tos 0             DSCP and ECN, as one byte\n"
	"  --flows 1           source ports, used in turn\n"
	"  --from ADDRESS      the source address\n"
	"  --hosts 1           the flows take that many IPv4 addresses in turn, from --from on\n"
	"  --seed 1\n"
	"receive (ends also at the last packet, and on SIGINT or SIGTERM):\n"
	"  --idle 1s           end after this silence\n"
	"  --skip 0s           leave the start out of the rate and the delays\n"
	"  --deadline TIME     count slower packets as late\n";

volatile sig_atomic_t traffic_stopped;

static struct traffic_options options = {
	.pattern = "constant",
	.port = 5004,
	.size_bytes = 1000,
	.sizes = 1,
	.flows = 1,
	.hosts = 1,
	.seed = 1,
	.count = MAX_PACKETS,
	.rate_bps = 1e6,
	.on_s = 0.02,
	.off_s = 0.06,
	.idle_s = 1,
	.deadline_s = INFINITY,
};

struct unit {
	const char *name;
	double scale;
};

static const struct unit plain[] = { { "", 1 }, { 0 } };
static const struct unit times[] = { { "", 1 }, { "s", 1 }, { "ms", 1e-3 }, { "us", 1e-6 }, { 0 } };
static const struct unit rates[] = { { "", 1 }, { "kbit", 1e3 }, { "mbit", 1e6 }, { "gbit", 1e9 }, { 0 } };

static const struct setting {
	const char *name;
	void *target;
	const struct unit *units; /* NULL for text */
	double least, most;
} settings[] = {
	{ "--to", &options.to, NULL, 0, 0 },
	{ "--from", &options.from, NULL, 0, 0 },
	{ "--pattern", &options.pattern, NULL, 0, 0 },
	{ "--port", &options.port, plain, 1, 65535 },
	{ "--size", &options.size_bytes, plain, 60, 65535 },
	{ "--sizes", &options.sizes, plain, 1, 65535 },
	{ "--tos", &options.tos, plain, 0, 255 },
	{ "--flows", &options.flows, plain, 1, 1000 },
	{ "--hosts", &options.hosts, plain, 1, 1000 },
	{ "--seed", &options.seed, plain, 0, UINT32_MAX },
	{ "--count", &options.count, plain, 1, MAX_PACKETS },
	{ "--rate", &options.rate_bps, rates, 0, 1e11 },
	{ "--duration", &options.duration_s, times, 1e-3, 3600 },
	{ "--on", &options.on_s, times, 1e-6, 3600 },
	{ "--off", &options.off_s, times, 0, 3600 },
	{ "--idle", &options.idle_s, times, 1e-3, 3600 },
	{ "--skip", &options.skip_s, times, 0, 3600 },
	{ "--deadline", &options.deadline_s, times, 0, 3600 },
};

void traffic_exit(int status, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	fputs("traffic: ", stderr);
	vfprintf(stderr, format, arguments);
	fputc('\n', stderr);
	va_end(arguments);
	exit(status);
}

static double read_number(const struct setting *setting, const char *text)
{
	char *suffix;
	const double number = strtod(text, &suffix);

	for (const struct unit *unit = setting->units; unit->name && suffix != text; unit++) {
		const double value = number * unit->scale;

		if (!strcasecmp(suffix, unit->name) && value >= setting->least && value <= setting->most)
			return value;
	}
	traffic_exit(2, "%s cannot be \"%s\"; give a value from %g to %g, as in traffic --help", setting->name, text,
		     setting->least, setting->most);
}

static void read_option(const char *name, const char *text)
{
	for (size_t i = 0; i < sizeof(settings) / sizeof(*settings); i++) {
		if (strcmp(name, settings[i].name) != 0)
			continue;
		if (!text)
			traffic_exit(2, "%s needs a value; see traffic --help", name);
		if (settings[i].units)
			*(double *)settings[i].target = read_number(&settings[i], text);
		else
			*(const char **)settings[i].target = text;
		return;
	}
	traffic_exit(2, "unknown option %s; see traffic --help", name);
}

static void stop(int signal_number)
{
	(void)signal_number;
	traffic_stopped = 1;
}

int main(int argc, char **argv)
{
	const struct sigaction on_signal = { .sa_handler = stop };
	const char *mode = argc > 1 ? argv[1] : "";
	const bool sends = !strcmp(mode, "send");

	if (!strcmp(argv[argc - 1], "--help"))
		return fputs(usage, stdout) < 0;
	options.duration_s = sends ? 5 : 60;
	for (int i = 2; i < argc; i += 2)
		read_option(argv[i], argv[i + 1]);
	sigaction(SIGINT, &on_signal, NULL);
	sigaction(SIGTERM, &on_signal, NULL);
	prctl(PR_SET_TIMERSLACK, 1);
	if (sends)
		return traffic_send(&options);
	if (!strcmp(mode, "receive"))
		return traffic_receive(&options);
	fputs(usage, stderr);
	return 2;
}
