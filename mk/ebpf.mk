# eBPF programs, embedded in the code that loads them. Every variant shares them.

BPF_CFLAGS := -target bpf -O2 -g -Wall -Wextra -Werror -I. -I/usr/include/$(shell $(CC) -print-multiarch)
# Ubuntu's /usr/sbin/bpftool works only with the tools of the running kernel. Those of any kernel will do here.
BPFTOOL ?= $(firstword $(wildcard /usr/lib/linux-tools/*/bpftool) $(shell command -v bpftool) /usr/sbin/bpftool)

build/gen/%.bpf.o: ebpf/%.bpf.c $(wildcard ebpf/*.h)
	@mkdir -p $(@D)
	$(call say,BPF,$<) $(CLANG) $(BPF_CFLAGS) -c $< -o $@

# A libbpf skeleton, for the kernel.
build/gen/%.skel.h: build/gen/%.bpf.o
	$(call say,SKEL,$@) $(BPFTOOL) gen skeleton $< name tb_$* >$@

# Bare instructions as an array's initialiser, for rte_bpf.
build/gen/%.code.h: build/gen/%.bpf.o
	$(call say,CODE,$@) llvm-objcopy --dump-section .text=$@.bin $< /dev/null && \
		od -An -v -tx1 $@.bin | sed 's/ \(..\)/0x\1, /g' >$@

$(OBJ)/dataplane/shaper/class_probe.o: build/gen/class_front.code.h
$(OBJ)/dataplane/port/xdp_probe.o: build/gen/xdp_front.skel.h
$(OBJ)/dataplane/port/bypass.o: build/gen/bypass.skel.h
