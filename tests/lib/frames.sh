# shellcheck shell=bash
# Frames of many kinds, which must cross the testbed byte for byte.

needs socat tcpdump

# UDP to 198.18.7.9 and to 2001:2::7:9. Its checksum is wrong, and must stay so.
UDP=1388138900101234a1a2a3a4a5a6a7a8
IPV4_ADDRESSES=c6120001c6120709
IPV6_ADDRESSES=2001000200000000000000000000000120010002000000000000000000070009
IPV4=450000240001000040110000$IPV4_ADDRESSES$UDP
IPV6=6000000000101140$IPV6_ADDRESSES$UDP
PPPOE=886411000007
FRAMES=(
	"0800$IPV4"
	"8100a0050800$IPV4"                                               # 802.1Q
	"810000000800$IPV4"                                               # a tag of all zeros
	"88a83064810000050800$IPV4"                                       # 802.1ad, with its DEI bit
	"810000648100000586dd$IPV6"                                       # two 802.1Q tags
	"81000005${PPPOE}00260021$IPV4"                                   # PPPoE under one tag
	"88a8006481000005${PPPOE}003a0057$IPV6"                           # and under two
	"88470001004000020140$IPV4"                                       # MPLS, two labels
	"86dd6000000000180040${IPV6_ADDRESSES}1100010400000000$UDP"       # IPv6 with hop-by-hop options
	"0800450000240002200040110000$IPV4_ADDRESSES$UDP"                 # a first fragment
	"0800450000240002000240110000$IPV4_ADDRESSES$UDP"                 # and a last
	"810000050800450005dc0003000040fd0000$IPV4_ADDRESSES$(printf '%02960d' 7)" # a full packet, and a tag
)
FRAMES=("${FRAMES[@]/#/02000000000b02000000000a}")
FRAMES+=("0180c200000202000000000a88090101$(printf '%0216d' 0)") # LACP, the only one that is not IP

captured() {
	tcpdump -r "$SCRATCH/frames.pcap" -xx 2>/dev/null |
		awk '/^\t0x0000/ && n++ { print "" } /^\t0x/ { for (i = 2; i <= NF; i++) printf "%s", $i } END { print "" }'
}

# frames_cross DEVICE OF THE CLIENT
frames_cross() {
	local frame
	rm -f "$SCRATCH/tcpdump.log"
	on server timeout 10 tcpdump -i eth0 --immediate-mode -s 2000 -c ${#FRAMES[@]} -w - ether src 02:00:00:00:00:0a \
		>"$SCRATCH/frames.pcap" 2>"$SCRATCH/tcpdump.log" &
	eventually 10 grep -q listening "$SCRATCH/tcpdump.log"
	for frame in "${FRAMES[@]}"; do
		basenc --base16 --decode <<<"${frame^^}" >"$SCRATCH/frame"
		on client socat -u "$SCRATCH/frame" "INTERFACE:$1"
	done
	wait $!
	diff <(printf '%s\n' "${FRAMES[@]}") <(captured)
}
