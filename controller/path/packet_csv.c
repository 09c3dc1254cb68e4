#include "controller/path/packet_csv.h"

#include "controller/text/csv.h"
#include "dataplane/shared/clock.h"

/* A row is written for every packet, and printf() would take longer than shaping it. */
static void put_digits(FILE *out, uint64_t value, int least_digits)
{
	char digits[20];
	int count = 0;

	for (; value || count < least_digits; value /= 10)
		digits[count++] = (char)('0' + value % 10);
	while (count)
		putc_unlocked(digits[--count], out);
}

void tb_packet_csv_seconds(FILE *out, uint64_t time_ns)
{
	if (time_ns == UINT64_MAX)
		return;
	put_digits(out, time_ns / TB_SECOND_NS, 1);
	putc_unlocked('.', out);
	put_digits(out, time_ns % TB_SECOND_NS, 9);
}

void tb_packet_csv_header(FILE *out, enum tb_packet_columns columns)
{
	fprintf(out, "arrival_s,bytes,class,departure_s%s%s\n", columns >= TB_COLUMNS_DELIVERY ? ",delivery_s" : "",
		columns >= TB_COLUMNS_LINK ? ",link" : "");
}

void tb_packet_csv_row(FILE *out, enum tb_packet_columns columns, const struct tb_packet_record *record)
{
	tb_packet_csv_seconds(out, record->arrival_ns);
	putc_unlocked(',', out);
	put_digits(out, record->bytes, 1);
	putc_unlocked(',', out);
	tb_csv_print_text(out, record->class_name);
	putc_unlocked(',', out);
	tb_packet_csv_seconds(out, record->departure_ns);
	if (columns >= TB_COLUMNS_DELIVERY) {
		putc_unlocked(',', out);
		tb_packet_csv_seconds(out, record->delivery_ns);
	}
	if (columns >= TB_COLUMNS_LINK) {
		putc_unlocked(',', out);
		fputs_unlocked(record->link_name, out);
	}
	putc_unlocked('\n', out);
}
