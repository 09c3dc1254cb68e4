/* Endace's Extensible Record Format: a file of such records, or one inside a record of pcap or pcapng. */
#pragma once

#include "controller/offline/trace/capture.h"

/* The format has no mark, so this checks that the first records follow one another. It may read more of the input. */
bool tb_erf_detect(struct tb_input *input);

/* Like tb_pcap_read(). */
bool tb_erf_read(struct tb_capture *capture);

/* Turns a record of TB_LINKTYPE_ERF into the packet inside. False if it holds padding or metadata, and no packet. */
bool tb_erf_unwrap(struct tb_record *record);
