# The least versions of the libraries: those of Debian 12. An older one is refused before anything is compiled.

# least_version PKG-CONFIG NAME, VERSION, NAME FOR A PERSON
least_version = found=$$($(PKG_CONFIG) --silence-errors --modversion $(1)) && \
	! $(PKG_CONFIG) --atleast-version=$(2) $(1) && \
	echo "Tailbound needs $(3) $(2) or later, as in Debian 12 and Ubuntu 24.04, and this host has $$found." >&2 && exit 1

.PHONY: versions
versions:
	@$(call least_version,libdpdk,22.11,DPDK); $(call least_version,libbpf,1.1,libbpf); \
		$(call least_version,libxdp,1.3,libxdp); true

$(call objects,$(call sources,dataplane controller)) $(patsubst ebpf/%.c,build/gen/%.o,$(wildcard ebpf/*.bpf.c)): | versions
