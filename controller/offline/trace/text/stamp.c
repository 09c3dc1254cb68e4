#include "controller/offline/trace/text/stamp.h"

#include <ctype.h>
#include <string.h>

#include "controller/offline/trace/text/number.h"

#define SECOND_NS INT64_C(1000000000)
#define DAY_NS (86400 * SECOND_NS)

/* Each reader moves *at past what it has read, and leaves it alone otherwise. */

/* Returns how many digits the number has, or 0 if it has none or more than `most`. */
static int read_integer(const char **at, int most, int *value)
{
	const int count = (int)strspn(*at, "0123456789");

	if (count > most)
		return 0;
	*value = 0;
	for (int i = 0; i < count; i++)
		*value = 10 * *value + *(*at)++ - '0';
	return count;
}

static size_t word_length(const char *text)
{
	size_t length = 0;

	while (isalpha((unsigned char)text[length]) && (unsigned char)text[length] < 0x80)
		length++;
	return length;
}

static bool read_word(const char **at, const char *list)
{
	const char *word = *at + strspn(*at, " ");
	const size_t length = word_length(word);

	if (!length || !tb_word_among(word, length, list))
		return false;
	*at = word + length;
	return true;
}

static bool read_month(const char **at, int *month)
{
	static const char *const names[] = { "jan january", "feb february", "mar march",
					     "apr april",   "may",          "jun june",
					     "jul july",    "aug august",   "sep sept september",
					     "oct october", "nov november", "dec december" };

	for (*month = 1; *month <= 12; ++*month)
		if (read_word(at, names[*month - 1]))
			return true;
	return false;
}

static bool skip(const char **at, const char *characters)
{
	const size_t count = strspn(*at, characters);

	*at += count;
	return count;
}

static bool read_year(const char **at, int *year)
{
	const int digits = read_integer(at, 4, year);

	if (digits == 2)
		*year += *year < 70 ? 2000 : 1900;
	return digits == 2 || digits == 4;
}

/* Dec 20, 2024 */
static bool read_month_first(const char **at, struct tb_date *date)
{
	return read_month(at, &date->month) && skip(at, " .-") && read_integer(at, 2, &date->day) && skip(at, " ,-") &&
	       read_year(at, &date->year);
}

/* 2024-12-20, 20.12.2024, 12/20/2024, 20-Dec-2024 */
static bool read_figure_first(const char **at, struct tb_date *date)
{
	int first, second;
	const int digits = read_integer(at, 4, &first);
	const char separator = **at;

	if (!digits || !separator || !strchr("-/. ", separator))
		return false;
	++*at;
	if (read_month(at, &date->month)) {
		date->day = first;
		return skip(at, " ,-/") && read_year(at, &date->year);
	}
	if (separator == ' ' || !read_integer(at, 2, &second) || *(*at)++ != separator)
		return false;
	if (digits == 4) {
		*date = (struct tb_date){ first, second, 0, false };
		return read_integer(at, 2, &date->day);
	}
	*date = separator == '.' ? (struct tb_date){ 0, second, first, false }
				 : (struct tb_date){ 0, first, second, true };
	return digits <= 2 && read_year(at, &date->year) && **at != '.';
}

static bool read_date(const char **at, struct tb_date *date)
{
	const char *text = *at;

	if (read_word(&text, "mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday"))
		skip(&text, ", ");
	if (!(tb_is_digit(*text) ? read_figure_first(&text, date) : read_month_first(&text, date)))
		return false;
	*at = text;
	return true;
}

static int64_t read_fraction_ns(const char **at)
{
	int64_t fraction_ns = 0, digit_ns = SECOND_NS;

	if ((**at != '.' && **at != ',') || !tb_is_digit((*at)[1]))
		return 0;
	for (++*at; tb_is_digit(**at); ++*at)
		fraction_ns += (digit_ns /= 10) * (**at - '0');
	return fraction_ns;
}

/* Z, UTC, +01:00, -0500. The other names stand for no one offset, and count as none. */
static int64_t read_zone_s(const char **at)
{
	read_word(at,
		  "z utc gmt cet cest eet eest wet west bst msk ist jst kst aest aedt est edt cst cdt mst mdt pst pdt");

	const char *sign = *at + (**at == ' '), *text = sign + 1;
	int hours, minutes = 0, digits;

	if ((*sign != '+' && *sign != '-') || !(digits = read_integer(&text, 4, &hours)) || digits % 2)
		return 0;
	if (digits == 4) {
		minutes = hours % 100;
		hours /= 100;
	} else if (*text == ':') {
		text++;
		read_integer(&text, 2, &minutes);
	}
	*at = text;
	return (*sign == '-' ? -60 : 60) * (60 * hours + minutes);
}

/* 10:06:32.5, 10:06, 3:04:05 PM; and 06:32.5, a spreadsheet's minutes and seconds. */
static bool read_clock(const char **at, int64_t *clock_ns)
{
	const char *text = *at;
	int hours, minutes, seconds = 0;

	if (!read_integer(&text, 3, &hours) || *text++ != ':' || read_integer(&text, 2, &minutes) != 2 || minutes > 59)
		return false;
	if (*text == ':') {
		text++;
		if (read_integer(&text, 2, &seconds) != 2 || seconds > 60)
			return false;
	} else if (*text == '.' || *text == ',') {
		seconds = minutes;
		minutes = hours;
		hours = 0;
	}
	*clock_ns = read_fraction_ns(&text);
	if (read_word(&text, "am"))
		hours %= 12;
	else if (read_word(&text, "pm"))
		hours = hours % 12 + 12;
	*clock_ns += (3600 * hours + 60 * minutes + seconds - read_zone_s(&text)) * SECOND_NS;
	*at = text;
	return true;
}

size_t tb_stamp_read(const char *text, struct tb_stamp *stamp)
{
	const char *at = text;

	*stamp = (struct tb_stamp){ 0 };
	stamp->has_date = read_date(&at, &stamp->date);

	const char *clock = stamp->has_date ? at + strspn(at, " ,T_") : at;

	stamp->has_clock = read_clock(&clock, &stamp->clock_ns);
	return (size_t)((stamp->has_clock ? clock : at) - text);
}

bool tb_stamp_read_field(const char *field, struct tb_stamp *stamp)
{
	const size_t length = tb_stamp_read(field, stamp);
	const char *rest = field + length;

	return length && (!*rest || (stamp->has_clock && *rest == ' ' && !strpbrk(rest, "0123456789")));
}

/* Days since 1970, counted in years that start in March, so that the leap day comes last. */
static bool day_of(struct tb_date date, enum tb_date_order order, int64_t *day_number)
{
	static const int lengths[] = { 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31 };
	const bool swap = date.may_be_swapped && order == TB_DATES_DAY_FIRST;
	const int month = swap ? date.day : date.month, day = swap ? date.month : date.day;
	const int64_t year = date.year - (month <= 2);

	*day_number =
		365 * year + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 + day - 719469;
	return month >= 1 && month <= 12 && day >= 1 && day <= lengths[month - 1];
}

void tb_calendar_learn(struct tb_calendar *calendar, const struct tb_date *date)
{
	if (!calendar->order && date->may_be_swapped && (date->month > 12 || date->day > 12))
		calendar->order = date->month > 12 ? TB_DATES_DAY_FIRST : TB_DATES_MONTH_FIRST;
}

/* A time of day that falls by over half a day has passed midnight; one that rises so belongs before it. */
static int64_t count_midnights(struct tb_calendar *calendar, int64_t clock_ns)
{
	if (calendar->started && clock_ns < calendar->last_clock_ns - DAY_NS / 2)
		calendar->midnights++;
	else if (calendar->midnights && clock_ns > calendar->last_clock_ns + DAY_NS - 60 * SECOND_NS)
		calendar->midnights--;
	calendar->last_clock_ns = clock_ns;
	return calendar->midnights;
}

/* Days count from the first date, so the order of day and month does not matter until the date changes. */
enum tb_calendar_result tb_calendar_time(struct tb_calendar *calendar, const struct tb_stamp *stamp,
					 long double *time_ns)
{
	const struct tb_date *date = &stamp->date, *first = &calendar->first_date;
	int64_t day, first_day;

	if (stamp->has_date) {
		tb_calendar_learn(calendar, date);
		if (!day_of(*date, calendar->order, &day))
			return TB_CALENDAR_NO_SUCH_DATE;
		if (!calendar->started) {
			calendar->first_date = *date;
			calendar->first_day = day;
		}
		if (!day_of(*first, calendar->order, &first_day))
			return TB_CALENDAR_NO_SUCH_DATE;
		if (day != first_day && !calendar->order && (date->may_be_swapped || first->may_be_swapped))
			return TB_CALENDAR_AMBIGUOUS;
		day += calendar->first_day - first_day;
	} else {
		day = count_midnights(calendar, stamp->clock_ns);
	}
	calendar->started = true;
	*time_ns = (long double)day * DAY_NS + (long double)stamp->clock_ns;
	return TB_CALENDAR_OK;
}
