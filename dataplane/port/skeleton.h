/* Comes before a skeleton that bpftool has generated. */
#pragma once

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#ifdef __clang_analyzer__
/* The analyser takes a system library's function to free nothing, and would see a leak in the skeleton. */
void tb_destroy_skeleton(struct bpf_object_skeleton *skeleton);
#define bpf_object__destroy_skeleton tb_destroy_skeleton
#endif
