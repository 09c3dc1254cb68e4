# shellcheck shell=bash
# A QEMU guest between the testbed's two ports: two CPUs on two NUMA nodes, an IOMMU, and a pair of NICs of each family.
# It runs Debian's kernel on the host's own files, read-only, and takes its commands through $SCRATCH, which it may write.

needs qemu-system-x86 busybox-static cpio kmod socat xz-utils

KERNEL=$ROOT/build/guest
NODE_MEMORY_MB=1200
declare -A FIRST_BUS

# Unpacked and never installed, so that the host boots as before. igb's zero-copy mode needs Linux 6.14, which for
# Debian 13 is in its backports.
fetch_kernel() {
	local image
	local -a release=() parts
	[[ -e $KERNEL/vmlinuz ]] && return
	apt-get update -qq
	! apt-cache policy | grep -q trixie-backports || release=(-t trixie-backports)
	image=$(apt-cache "${release[@]}" depends linux-image-amd64 | awk '/Depends: linux-image-/ { print $2; exit }')
	mapfile -t parts < <(apt-cache depends "$image" | awk '/Depends: linux-(base|binary|modules)-[0-9]/ { print $2 }')
	rm -rf "$KERNEL" && mkdir -p "$KERNEL/usr/lib" && ln -s usr/lib "$KERNEL/lib" || return
	(cd "$SCRATCH" && apt-get download -qq "$image" "${parts[@]}" 2>"$ERR") || { cat "$ERR" && return 1; }
	for image in "$SCRATCH"/linux-*.deb; do
		dpkg-deb --fsys-tarfile "$image" | tar -xC "$KERNEL" --keep-directory-symlink && rm "$image" || return
	done
	depmod -b "$KERNEL" "$(ls "$KERNEL/lib/modules")" && mv "$(find "$KERNEL" -type f -name 'vmlinuz*' -print -quit)" "$KERNEL/vmlinuz"
}

make_initramfs() {
	local tree=$SCRATCH/initramfs module
	local -a modules
	mapfile -t modules < <(modprobe -d "$KERNEL" -S "$(ls "$KERNEL/lib/modules")" --show-depends -a virtio_pci 9pnet_virtio 9p |
		awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
	mkdir -p "$tree/host" && cp /bin/busybox "$tree" || return
	for module in "${modules[@]}"; do xz --decompress --force --stdout "$module" >"$tree/$(basename "$module" .xz)" || return; done
	cat >"$tree/init" <<-END
		#!/busybox sh
		$(for module in "${modules[@]}"; do echo "/busybox insmod /$(basename "$module" .xz)"; done)
		/busybox mount -t 9p -o trans=virtio,ro,cache=loose,msize=512000 root /host
		/busybox mount -t 9p -o trans=virtio scratch /host$SCRATCH
		/busybox mount -t proc proc /host/proc
		/busybox mount -t sysfs sysfs /host/sys
		/busybox mount -t devtmpfs devtmpfs /host/dev
		/busybox mount -t tmpfs tmpfs /host/run
		export PATH=/usr/sbin:/usr/bin MODPROBE_OPTIONS="-d $KERNEL"
		cd /host$SCRATCH
		while /busybox sleep 0.1; do
			[ -e job ] || continue
			/busybox chroot /host /bin/sh $SCRATCH/job >job.out 2>job.err </host/dev/null
			echo \$? >job.status
			/busybox rm job
		done
	END
	chmod +x "$tree/init"
	(cd "$tree" && find . | cpio --quiet -o -H newc) >"$SCRATCH/initramfs.cpio"
}

# guest SHELL-COMMAND: runs it there, with its output and its status here.
guest() {
	echo "$*" >"$SCRATCH/job.new" && mv "$SCRATCH/job.new" "$SCRATCH/job"
	eventually 300 test ! -e "$SCRATCH/job" || { tail -n 40 "$SCRATCH/console" && exit 1; }
	cat "$SCRATCH/job.out"
	cat "$SCRATCH/job.err" >&2
	return "$(<"$SCRATCH/job.status")"
}

# monitor COMMAND: for QEMU itself.
monitor() {
	socat - "UNIX-CONNECT:$SCRATCH/monitor" <<<"$*" >/dev/null
}

# address_of FAMILY 0|1
address_of() {
	printf '0000:%02x:00.0\n' $((FIRST_BUS[$1] + $2))
}

# add_nic FAMILY 0|1 BUS: adds it to $devices. Its tap is named FAMILY0 or FAMILY1.
add_nic() {
	local tap=$1$2 device=$1 queues='' mode=''
	if [[ $1 == virtio ]]; then
		# It has more queues than the guest has CPUs, and the second one has no promiscuous mode.
		device=virtio-net-pci,mq=on,vectors=10,disable-legacy=on,iommu_platform=on
		(($2 == 0)) || device+=,ctrl_rx=off,ctrl_rx_extra=off
		queues=,queues=4 mode=multi_queue
	fi
	on shaper ip tuntap add "$tap" mode tap $mode && on shaper ip link set "$tap" txqueuelen 10000 up || return
	devices+=(-device "pcie-root-port,id=slot$3,chassis=$3" -netdev "tap,id=$tap,ifname=$tap,script=no,downscript=no$queues"
		-device "$device,netdev=$tap,bus=slot$3,romfile=")
}

# plug TAP WIRE: the wires are wire0 to the client, wire1 to the server, and `loop`, which leads nowhere else.
plug() {
	on shaper ip link set "$1" master "$2"
}

unplug() {
	on shaper ip link set "$1" nomaster
}

# guest_boot FAMILY...: e1000e, igb or virtio.
guest_boot() {
	local family node bus=1
	local -a devices
	fetch_kernel && make_initramfs || return
	printf 'link add %s up type bridge mcast_snooping 0 ageing_time 0\n' wire0 wire1 loop | on shaper ip -batch - &&
		plug inside wire0 && plug outside wire1 || return
	# shellcheck disable=SC2016 # the inner shell's variable
	on shaper sh -c 'for key in /proc/sys/net/bridge/bridge-nf-call-*; do [ ! -e "$key" ] || echo 0 >"$key"; done'
	for family in "$@"; do
		FIRST_BUS[$family]=$bus
		add_nic "$family" 0 $((bus++)) && add_nic "$family" 1 $((bus++)) || return
	done
	for node in 0 1; do
		devices+=(-object "memory-backend-ram,id=memory$node,size=${NODE_MEMORY_MB}M" -numa "node,memdev=memory$node,cpus=$node")
	done
	ip netns exec "$TESTBED-shaper" qemu-system-x86_64 -nodefaults -display none -no-reboot \
		-accel tcg,tb-size=256 -machine q35,kernel-irqchip=split -cpu Nehalem -smp 2,sockets=2 -m $((2 * NODE_MEMORY_MB)) \
		-device intel-iommu,intremap=on "${devices[@]}" \
		-virtfs local,path=/,mount_tag=root,security_model=none,readonly=on,multidevs=remap \
		-virtfs "local,path=$SCRATCH,mount_tag=scratch,security_model=none" \
		-kernel "$KERNEL/vmlinuz" -initrd "$SCRATCH/initramfs.cpio" \
		-append 'console=ttyS0 quiet panic=-1 intel_iommu=on iommu=pt ipv6.disable=1 mitigations=off' \
		-serial "file:$SCRATCH/console" -monitor "unix:$SCRATCH/monitor,server,nowait" </dev/null &
	guest modprobe -a sch_ingress cls_bpf
}
