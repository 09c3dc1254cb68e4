# shellcheck shell=bash
# Installs the Debian packages that a script needs and the machine lacks.

# shellcheck disable=SC2034 # read by the scripts that source this file
BUILD_PACKAGES=(build-essential pkg-config clang llvm bpftool libdpdk-dev libbpf-dev libxdp-dev libgsl-dev
	libjansson-dev libpcap-dev libmicrohttpd-dev libncurses-dev zlib1g-dev liblzma-dev libzstd-dev libjs-chart.js)

# Prints those of the named packages that are not installed. Another may provide one, as with Ubuntu's bpftool.
missing_packages() {
	local name present
	present=$'\n'$(dpkg-query -W -f '${db:Status-Status} ${Package}, ${Provides}\n' 2>/dev/null |
		sed -n 's/ ([^)]*)//g; s/^installed //p' | tr -s ', ' '\n' || true)$'\n'
	for name in "$@"; do
		[[ $present == *$'\n'"$name"$'\n'* ]] || echo "$name"
	done
}

apt_install() {
	DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "$@"
}

# Installs those of the named packages that are missing. Fails, with the command to run, if it may not.
need_packages() {
	local missing log
	mapfile -t missing < <(missing_packages "$@")
	((${#missing[@]})) || return 0
	if ((EUID != 0)); then
		echo "missing packages; run: sudo apt-get install ${missing[*]}" >&2
		return 1
	fi
	echo "installing ${missing[*]}" >&2
	# The lists are fetched only if those at hand do not serve, since a run of the tests comes here many times.
	if ! log=$({ apt_install "${missing[@]}" >/dev/null 2>&1 ||
		{ apt-get update -qq; apt_install "${missing[@]}"; }; } 2>&1 </dev/null); then
		tail -n 20 <<<"$log" >&2
		return 1
	fi
}
