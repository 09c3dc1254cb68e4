# shellcheck shell=bash
# For the live tests that judge delays. It comes after instance.sh.

# Puts the instance and the senders ahead of the machine's other work, whose time slices would make bursts of the
# traffic and make packets late. Where the kernel does not allow that, the test runs as it is.
give_priority() {
	local pid
	# shellcheck disable=SC2154 # instance.sh keeps the senders
	for pid in "$INSTANCE_PID" "$(status_of .dataplane_pid)" "${senders[@]}"; do
		chrt --all-tasks --fifo --pid 1 "$pid" 2>/dev/null || return 0
	done
}
