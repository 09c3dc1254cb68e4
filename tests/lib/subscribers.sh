# shellcheck shell=bash
# Large configurations, made up.

# write_subscribers FOLDER COUNT: site.ini and LibreQoS's two files. Each circuit has an IPv4 and an IPv6 prefix,
# fifty circuits share an access point, and twenty of those a site.
write_subscribers() {
	printf '%s\n' '[link up]' 'rate = 100gbit' '[link down]' 'rate = 100gbit' \
		'[subscribers]' 'file = ShapedDevices.csv' 'network = network.json' >"$1/site.ini"
	awk -v count="$2" 'BEGIN {
		print "Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6," \
			"Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment"
		for (i = 0; i < count; i++)
			printf "%d,\"Plot %d, Mill Lane\",%d,Router,ap%d,,10.%d.%d.%d,2001:db8:%x:%x00::/56,0.25,0.25,%d,20,\n",
				i, i, i, i / 50, i / 65536, i / 256 % 256, i % 256, i / 256, i % 256, 50 + i % 100
	}' >"$1/ShapedDevices.csv"
	jq -n --argjson count "$2" '
		def node($rate): { downloadBandwidthMbps: $rate, uploadBandwidthMbps: $rate };
		[range($count / 1000) | { "site\(.)": (node(5000) + {
			children: [range(20 * .; 20 * . + 20) | { "ap\(.)": node(500) }] | add }) }] | add' >"$1/network.json"
}

# write_classes COUNT: prints a link with that many classes, each for one address.
write_classes() {
	awk -v count="$1" 'BEGIN {
		print "[link up]\nrate = 10gbit"
		for (i = 0; i < count; i++)
			printf "[class c%d]\nmatch = dst 10.%d.%d.%d\nrate = 8kbit\nceil = %dmbit\n",
				i, i / 65536, i / 256 % 256, i % 256, 1 + i % 100
	}'
}
