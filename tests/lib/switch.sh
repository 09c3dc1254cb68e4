# shellcheck shell=bash
# Makes the testbed's two ports the access ports of a switch: `inside` in VLAN 10 and `outside` in VLAN 20.

index_of() {
	on shaper cat "/sys/class/net/$1/ifindex"
}

# switch_up TRUNK: that interface of the shaper's namespace carries both, tagged.
switch_up() {
	local port
	clang -target bpf -O2 -g -I"/usr/include/$(cc -print-multiarch)" -c tests/live/switch.bpf.c -o "$SCRATCH/switch.o" \
		-DACCESS_10="$(index_of inside)" -DACCESS_20="$(index_of outside)" -DTRUNK="$(index_of "$1")" || return
	for port in inside outside "$1"; do
		on shaper tc qdisc replace dev "$port" clsact &&
			on shaper tc filter add dev "$port" ingress bpf direct-action obj "$SCRATCH/switch.o" sec tc || return
	done
}
