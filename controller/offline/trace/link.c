#include "controller/offline/trace/link.h"

#include <linux/if_ether.h>

/* An EtherType of 0 says that the payload cannot be told. */
struct payload {
	uint32_t type, offset;
};

static const struct payload untold;

static uint32_t load_le16(const uint8_t *at)
{
	return at[0] | at[1] << 8;
}

static struct payload typed(const struct tb_record *record, uint32_t type_offset, uint32_t offset)
{
	if (record->captured_bytes < offset)
		return untold;
	return (struct payload){ tb_load_be16(record->data + type_offset), offset };
}

static struct payload bare_ip(const struct tb_record *record, uint32_t offset)
{
	const unsigned version = record->captured_bytes > offset ? record->data[offset] >> 4 : 0;

	return (struct payload){ version == 4 ? ETH_P_IP : version == 6 ? ETH_P_IPV6 : 0, offset };
}

static struct payload ppp(const struct tb_record *record)
{
	const uint8_t *data = record->data;
	uint32_t at = record->captured_bytes >= 2 && data[0] == 0xff && data[1] == 0x03 ? 2 : 0;

	/* The protocol's leading zero may be left out. */
	at += record->captured_bytes > at && !data[at];
	return record->captured_bytes > at && (data[at] == 0x21 || data[at] == 0x57) ? bare_ip(record, at + 1) : untold;
}

/* Only a data frame in the clear, with one packet in it, shows its payload. */
static struct payload wifi(const struct tb_record *record, uint32_t start)
{
	if (record->captured_bytes < start + 24)
		return untold;

	const uint8_t kind = record->data[start], flags = record->data[start + 1];
	const bool has_qos = kind & 0x80, has_four_addresses = (flags & 3) == 3, has_ht = has_qos && flags & 0x80;
	const uint32_t length = 24 + 6 * has_four_addresses + 2 * has_qos + 4 * has_ht;

	if ((kind & 0x0f) != 0x08 || flags & 0x40)
		return untold;
	/* Some drivers pad the header to four bytes. */
	for (uint32_t snap = start + length; snap <= start + length + length % 4; snap += 2)
		if (record->captured_bytes >= snap + 8 && !memcmp(record->data + snap, "\xaa\xaa\x03\0\0", 5))
			return typed(record, snap + 6, snap + 8);
	return untold;
}

static struct payload ppi(const struct tb_record *record)
{
	if (record->captured_bytes < 8)
		return untold;

	const uint32_t start = load_le16(record->data + 2), inner = load_le16(record->data + 4);

	if (inner == TB_LINKTYPE_ETHERNET)
		return typed(record, start + 12, start + TB_ETHERNET_BYTES);
	return inner == TB_LINKTYPE_WIFI ? wifi(record, start) : untold;
}

static bool find_payload(const struct tb_record *record, struct payload *payload)
{
	switch (record->link_type) {
	case TB_LINKTYPE_NULL:
	case TB_LINKTYPE_LOOP:
		*payload = bare_ip(record, 4);
		return true;
	case TB_LINKTYPE_OLD_RAW:
	case TB_LINKTYPE_OPENBSD_RAW:
	case TB_LINKTYPE_RAW:
	case TB_LINKTYPE_IPV4:
	case TB_LINKTYPE_IPV6:
		*payload = bare_ip(record, 0);
		return true;
	case TB_LINKTYPE_PPP:
	case TB_LINKTYPE_PPP_HDLC:
		*payload = ppp(record);
		return true;
	case TB_LINKTYPE_PPP_ETHER:
		*payload = (struct payload){ ETH_P_PPP_SES, 0 };
		return true;
	case TB_LINKTYPE_C_HDLC:
		*payload = typed(record, 2, 4);
		return true;
	case TB_LINKTYPE_COOKED:
		*payload = typed(record, 14, 16);
		return true;
	case TB_LINKTYPE_COOKED_2:
		*payload = typed(record, 0, 20);
		return true;
	case TB_LINKTYPE_WIFI:
		*payload = wifi(record, 0);
		return true;
	case TB_LINKTYPE_RADIOTAP:
		*payload = record->captured_bytes >= 4 ? wifi(record, load_le16(record->data + 2)) : untold;
		return true;
	case TB_LINKTYPE_PPI:
		*payload = ppi(record);
		return true;
	default:
		return false;
	}
}

bool tb_link_view(const struct tb_record *record, struct tb_link_view *view)
{
	if (record->link_type == TB_LINKTYPE_ETHERNET) {
		view->frame = record->data;
		view->captured_bytes = record->captured_bytes;
		view->payload_offset = TB_ETHERNET_BYTES;
		return true;
	}

	struct payload payload = untold;
	const bool known = find_payload(record, &payload);

	view->frame = view->copy;
	view->captured_bytes = 0;
	view->payload_offset = payload.offset;
	if (!payload.type)
		return known;

	const uint32_t left = record->captured_bytes - payload.offset, room = TB_LINK_VIEW_BYTES - TB_ETHERNET_BYTES;
	const uint32_t kept = left < room ? left : room;

	memset(view->copy, 0, 2 * ETH_ALEN);
	view->copy[12] = (uint8_t)(payload.type >> 8);
	view->copy[13] = (uint8_t)payload.type;
	memcpy(view->copy + TB_ETHERNET_BYTES, record->data + payload.offset, kept);
	view->captured_bytes = TB_ETHERNET_BYTES + kept;
	return true;
}
