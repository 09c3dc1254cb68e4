#include "controller/offline/trace/foreign.h"

#include <string.h>

#define CONVERT "convert it with editcap -F pcapng"
#define EXPORT "export its times and sizes as CSV"
#define NO_PACKETS "it holds totals and not packets, so capture the traffic with tcpdump -w"
#define WRONG_FILE "check that it is the right file"
#define MARK(offset, text) offset, sizeof(text) - 1, text

static const struct {
	size_t offset, length;
	const char *mark;
	struct tb_foreign_format format;
} formats[] = {
	{ MARK(0, "BZh"), { "compressed with bzip2", "unpack it into a pipe with bzcat, and read \"-\"" } },
	{ MARK(0, "\x04\x22\x4d\x18"), { "compressed with lz4", "unpack it into a pipe with lz4cat, and read \"-\"" } },
	{ MARK(0, "PK\x03\x04"), { "a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV" } },
	{ MARK(0, "\xd0\xcf\x11\xe0"), { "a spreadsheet", "save the sheet as CSV" } },
	{ MARK(0, "7z\xbc\xaf"), { "a 7-Zip archive", "unpack it" } },
	{ MARK(0, "Rar!\x1a"), { "a RAR archive", "unpack it" } },
	{ MARK(257, "ustar"), { "a tar archive", "unpack it" } },
	{ MARK(0, "GMBU"), { "a Network Monitor capture", CONVERT } },
	{ MARK(0, "RTSS"), { "a Network Monitor capture", CONVERT } },
	{ MARK(0, "snoop"), { "a snoop capture", CONVERT } },
	{ MARK(0, "btsnoop\0"), { "a Bluetooth capture", CONVERT } },
	{ MARK(0, "XCP\0"), { "a NetXRay or Sniffer capture", CONVERT } },
	{ MARK(0, "TRSNIFF data"), { "a Sniffer capture", CONVERT } },
	{ MARK(0, "\x7fver"), { "an OmniPeek capture", CONVERT } },
	{ MARK(0, "ObserverPktBuffer"), { "an Observer capture", CONVERT } },
	{ MARK(0, "iptrace "), { "an AIX iptrace capture", CONVERT } },
	{ MARK(0, "\xaa\xaa\xaa\xaa"), { "a 5View capture", CONVERT } },
	{ MARK(0, "\x05VNF"), { "a Visual Networks capture", CONVERT } },
	{ MARK(0, "\xcd\x34\xb2\xa1"), { "a modified form of pcap", CONVERT } },
	{ MARK(0, "\xa1\xb2\x34\xcd"), { "a modified form of pcap", CONVERT } },
	{ MARK(0, "\x4d\x3c\x2b\xa1"), { "Navtel's form of pcap", CONVERT } },
	{ MARK(0, "\xa1\x2b\x3c\x4d"), { "Navtel's form of pcap", CONVERT } },
	{ MARK(0, "\x0c\xa5"), { "an nfdump file of flows", NO_PACKETS } },
	{ MARK(0, "SQLite format 3"), { "an SQLite database", EXPORT } },
	{ MARK(0, "PAR1"), { "a Parquet table", EXPORT } },
	{ MARK(0, "ARROW1"), { "an Arrow table", EXPORT } },
	{ MARK(0, "\x89HDF"), { "an HDF5 file", EXPORT } },
	{ MARK(0, "\x93NUMPY"), { "a NumPy array", EXPORT } },
	{ MARK(0, "MATLAB 5.0 MAT"), { "a MATLAB file", EXPORT } },
	{ MARK(0, "%PDF-"), { "a PDF document", WRONG_FILE } },
	{ MARK(0, "\x89PNG"), { "a PNG image", WRONG_FILE } },
	{ MARK(0, "\xff\xd8\xff"), { "a JPEG image", WRONG_FILE } },
	{ MARK(0, "\177ELF"), { "a program", WRONG_FILE } },
};

const struct tb_foreign_format *tb_foreign_format(const struct tb_span *start)
{
	for (size_t i = 0; i < sizeof(formats) / sizeof(*formats); i++)
		if (start->left >= formats[i].offset + formats[i].length &&
		    !memcmp(start->at + formats[i].offset, formats[i].mark, formats[i].length))
			return &formats[i].format;
	return NULL;
}

bool tb_looks_binary(const struct tb_span *start)
{
	const size_t length = start->left < TB_FOREIGN_SNIFF_BYTES ? start->left : TB_FOREIGN_SNIFF_BYTES;
	size_t controls = 0, zeros_in_a_row = 0;

	/* Under a byte-order mark, any byte may be half of a character. */
	if (length >= 2 && (!memcmp(start->at, "\xff\xfe", 2) || !memcmp(start->at, "\xfe\xff", 2)))
		return false;
	for (size_t i = 0; i < length; i++) {
		const uint8_t byte = start->at[i];

		zeros_in_a_row = byte ? 0 : zeros_in_a_row + 1;
		/* UTF-32 has three zeros in a row. */
		controls += zeros_in_a_row > 3 || (byte && byte < ' ' && !strchr("\t\n\v\f\r\x1a\x1b", byte));
	}
	/* Random bytes are a tenth control characters, and a stray one in a text is far rarer. */
	return controls > length / 50;
}
