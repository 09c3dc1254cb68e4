# shellcheck shell=bash
# What scripts/testbed can put between the ports inside and outside. Uses its $STATE and its functions.

# Leaves the shaper's namespace with its two ports and nothing else.
clear_shaper() {
	local link
	stop_host shaper
	for link in wire wire0 wire1 tap0 tap1; do
		[[ ! -e $STATE/$link ]] || { on shaper ip link delete "$link" && rm "$STATE/$link"; }
	done
	for link in inside outside; do
		on shaper tc qdisc delete dev "$link" root 2>/dev/null || true
		on shaper ip link set "$link" xdp off xdpgeneric off 2>/dev/null || true
	done
}

# join HOST BRIDGE PORT...: a bridge that floods like a hub and sends nothing of its own.
join() {
	local port
	on "$1" ip link add "$2" up type bridge mcast_snooping 0 ageing_time 0
	touch "$STATE/$2"
	for port in "${@:3}"; do
		on "$1" ip link set "$port" master "$2" up
	done
}

# priority_commands DEVICE RATE_BPS BURST_BYTES: HTB with all UDP in a class of higher priority, which leaves the rest a
# twentieth. Each class has a FIFO of 50 ms.
priority_commands() {
	local htb="ceil $2bit burst $3 cburst $3 quantum 1514" class
	echo "qdisc add dev $1 root handle 1: htb default 3"
	echo "class add dev $1 parent 1: classid 1:1 htb rate $2bit $htb"
	echo "class add dev $1 parent 1:1 classid 1:2 htb prio 0 rate $(($2 - $2 / 20))bit $htb"
	echo "class add dev $1 parent 1:1 classid 1:3 htb prio 1 rate $(($2 / 20))bit $htb"
	for class in 2 3; do echo "qdisc add dev $1 parent 1:$class bfifo limit $(($2 / 8 / 20 + 65536))"; done
	echo "filter add dev $1 parent 1: protocol ip u32 match ip protocol 17 0xff flowid 1:2"
}

# qdisc_commands DEVICE KIND RATE_BPS [PARAMETER...]: lines for tc -batch.
qdisc_commands() {
	local device=$1 kind=$2 bps=$3 parameters=${*:4}
	local least=$((bps / 8 / 200 > 4542 ? bps / 8 / 200 : 4542)) # RED starts to drop at 5 ms, or three frames
	local burst=$((bps / 8 / 1000 + 1514)) # with less than 1 ms of it, HTB falls short of its rate
	case $kind in
	cake)
		echo "qdisc add dev $device root cake bandwidth ${bps}bit $parameters"
		return
		;;
	priority)
		priority_commands "$device" "$bps" "$burst"
		return
		;;
	fifo) kind=bfifo parameters="limit $((1000 * 1514)) $parameters" ;; # in bytes, since a packet may be a super-packet
	red) parameters="limit $((20 * least)) min $least max $((3 * least)) avpkt 1514 bandwidth ${bps}bit ecn $parameters" ;;
	esac
	echo "qdisc add dev $device root handle 1: htb default 1"
	echo "class add dev $device parent 1: classid 1:1 htb rate ${bps}bit burst $burst cburst $burst quantum 1514"
	echo "qdisc add dev $device parent 1:1 $kind $parameters"
}

# both_qdiscs INSIDE OUTSIDE KIND UP_BPS/DOWN_BPS [PARAMETER...]
both_qdiscs() {
	qdisc_commands "$1" "$3" "${4#*/}" "${@:5}" && qdisc_commands "$2" "$3" "${4%/*}" "${@:5}"
}

# The first process of user-mode Linux, whose root is the host's, read-only.
guest_script() {
	cat <<-END
		set -e
		PATH=/usr/sbin:/usr/bin:/sbin:/bin
		mount -t proc proc /proc
		mount -t tmpfs tmpfs /mnt
		mkdir /mnt/lib
		ln -s /usr/lib/uml/modules /mnt/lib/modules
		modprobe -d /mnt -a bridge sch_htb sch_$1
		ip link add wire up type bridge mcast_snooping 0 ageing_time 0
		ip link set eth0 master wire up
		ip link set eth1 master wire up
		tc -batch - <<'TC'
		$(both_qdiscs eth0 eth1 "$@")
		TC
		echo the guest is shaping
		exec sleep infinity
	END
}

guest_is_shaping() {
	grep -q 'the guest is shaping' "$STATE/shaper.log"
}

has_settled() {
	"$@" || is_empty shaper
}

# await COMMAND...: until it shows that the shaper just launched is working.
await() {
	within 30 has_settled "$@" || true
	"$@" >/dev/null 2>&1 && return
	tail -n 15 "$STATE/shaper.log" >&2
	fail "the shaper did not start; its output is in $STATE/shaper.log"
}

start_guest() {
	local side=0 port
	(($(on shaper cat /sys/class/net/inside/mtu) <= 1500)) ||
		fail "this kernel lacks $1, and user-mode Linux takes no MTU above 1500; bring the testbed up without --mtu"
	need_packages user-mode-linux kmod || exit 1
	for port in inside outside; do
		on shaper ip tuntap add "tap$side" mode tap
		touch "$STATE/tap$side"
		join shaper "wire$side" "$port" "tap$side"
		side=$((side + 1))
	done
	guest_script "$@" >"$STATE/guest"
	launch shaper "${FAVOURED[@]}" linux.uml mem=256M uml_dir="$STATE" rootfstype=hostfs ro quiet \
		con=null con0=null,fd:1 eth0=tuntap,tap0 eth1=tuntap,tap1 init=/bin/sh -- "$STATE/guest"
	await guest_is_shaping
}

# start_qdisc KIND UP_BPS/DOWN_BPS [PARAMETER...]: in this kernel if it has the qdisc, and otherwise in a guest.
start_qdisc() {
	local answer
	clear_shaper
	if answer=$(both_qdiscs inside outside "$@" | on shaper tc -batch - 2>&1); then
		join shaper wire inside outside
		return
	fi
	clear_shaper
	[[ $answer == *"qdisc kind is unknown"* ]] || refuse "tc does not take these parameters: $answer"
	start_guest "$@"
}

# least_config UP_BPS/DOWN_BPS
least_config() {
	printf '[ports]\ninside = inside\noutside = outside\n'
	printf '\n[link %s]\nrate = %sbit\n' up "${1%/*}" down "${1#*/}"
}

# start_tailbound CONFIG
start_tailbound() {
	local verdict
	need_program "$TAILBOUND"
	verdict=$("$TAILBOUND" check "$1" 2>&1 >/dev/null) || refuse "$verdict"
	clear_shaper
	launch shaper "$TAILBOUND" run "$1" --socket "$STATE/socket"
	await "$TAILBOUND" status --socket "$STATE/socket"
}
