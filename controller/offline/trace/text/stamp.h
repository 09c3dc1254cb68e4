/* A date, a time of day, or both, as loggers, spreadsheets and Wireshark write them. */
#pragma once

#include "controller/offline/trace/trace.h"

struct tb_date {
	int year, month, day;
	bool may_be_swapped; /* 01/02/2024, read with the month first */
};

struct tb_stamp {
	bool has_date, has_clock;
	struct tb_date date;
	int64_t clock_ns; /* since midnight, less the zone's offset if that is given in figures */
};

/* Reads the stamp that starts the text, and returns its length, or 0 if there is none. */
size_t tb_stamp_read(const char *text, struct tb_stamp *stamp);

/* Whether the whole field is a stamp. Words after a time of day are taken for the name of its zone. */
bool tb_stamp_read_field(const char *field, struct tb_stamp *stamp);

/* Turns a file's stamps into times, one after the other. Zero it, and set the order if it is known. */
struct tb_calendar {
	enum tb_date_order order;
	bool started;
	struct tb_date first_date;
	int64_t first_day;
	int64_t midnights, last_clock_ns; /* for stamps without a date */
};

enum tb_calendar_result {
	TB_CALENDAR_OK,
	TB_CALENDAR_NO_SUCH_DATE,
	TB_CALENDAR_AMBIGUOUS, /* the date has changed, and neither it nor an earlier one shows the order */
};

enum tb_calendar_result tb_calendar_time(struct tb_calendar *calendar, const struct tb_stamp *stamp,
					 long double *time_ns);

/* Notes the order if this date shows it. */
void tb_calendar_learn(struct tb_calendar *calendar, const struct tb_date *date);
