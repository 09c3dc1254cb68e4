# shellcheck shell=bash
# A QEMU guest between the testbed's two ports, with two e1000e NICs behind an IOMMU. It runs Debian's kernel on the
# host's own files, read-only, and takes its commands through $SCRATCH, which it may write.

needs qemu-system-x86 busybox-static cpio kmod socat

KERNEL=$ROOT/build/guest
GUEST_MEMORY_MB=1200
# shellcheck disable=SC2034 # read by the script that sources this file
NICS=(0000:00:04.0 0000:00:05.0)

# Unpacked and never installed, so that the host boots as before.
fetch_kernel() {
	local package
	[[ -e $KERNEL/vmlinuz ]] && return
	package=$(apt-cache depends linux-image-amd64 | awk '/Depends:/ { print $2; exit }')
	rm -rf "$KERNEL" && mkdir -p "$KERNEL" &&
		(cd "$SCRATCH" && apt-get download -qq "$package" 2>"$ERR") &&
		dpkg-deb --fsys-tarfile "$SCRATCH"/linux-image*.deb | tar -xC "$KERNEL" --wildcards './boot/vmlinuz*' \
			'*/modules.*' '*/virtio/*' '*/9p/*' '*/fscache/*' '*/netfs/*' '*/vfio/*' '*/virt/*' '*/e1000e/*' '*/veth.ko*' &&
		depmod -b "$KERNEL" "$(ls "$KERNEL/lib/modules")" && mv "$KERNEL"/boot/vmlinuz* "$KERNEL/vmlinuz" && return
	cat "$ERR"
	return 1
}

make_initramfs() {
	local tree=$SCRATCH/initramfs module
	local -a modules
	mapfile -t modules < <(modprobe -d "$KERNEL" -S "$(ls "$KERNEL/lib/modules")" --show-depends -a virtio_pci 9pnet_virtio 9p |
		awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
	mkdir -p "$tree/host" && cp /bin/busybox "${modules[@]}" "$tree" || return
	cat >"$tree/init" <<-END
		#!/busybox sh
		$(for module in "${modules[@]}"; do echo "/busybox insmod /${module##*/}"; done)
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
	eventually 300 test ! -e "$SCRATCH/job" || { tail "$SCRATCH/console" && exit 1; }
	cat "$SCRATCH/job.out"
	cat "$SCRATCH/job.err" >&2
	return "$(<"$SCRATCH/job.status")"
}

# monitor COMMAND: for QEMU itself.
monitor() {
	socat - "UNIX-CONNECT:$SCRATCH/monitor" <<<"$*" >/dev/null
}

guest_boot() {
	local i ports=(inside outside)
	local -a devices
	fetch_kernel && make_initramfs || return
	for i in 0 1; do
		on shaper ip -batch - <<-END || return
			tuntap add tap$i mode tap
			link add wire$i up type bridge mcast_snooping 0 ageing_time 0
			link set tap$i master wire$i up
			link set ${ports[i]} master wire$i
		END
		devices+=(-netdev "tap,id=${ports[i]},ifname=tap$i,script=no,downscript=no"
			-device "e1000e,netdev=${ports[i]},addr=$((4 + i)),romfile=")
	done
	ip netns exec "$TESTBED-shaper" qemu-system-x86_64 -nodefaults -display none -no-reboot \
		-accel tcg,tb-size=128 -machine q35,kernel-irqchip=split -cpu Nehalem -smp 2 -m $GUEST_MEMORY_MB \
		-device intel-iommu,intremap=on "${devices[@]}" \
		-virtfs local,path=/,mount_tag=root,security_model=none,readonly=on,multidevs=remap \
		-virtfs "local,path=$SCRATCH,mount_tag=scratch,security_model=none" \
		-kernel "$KERNEL/vmlinuz" -initrd "$SCRATCH/initramfs.cpio" \
		-append 'console=ttyS0 quiet panic=-1 intel_iommu=on ipv6.disable=1' \
		-serial "file:$SCRATCH/console" -monitor "unix:$SCRATCH/monitor,server,nowait" </dev/null &
	guest true
}
