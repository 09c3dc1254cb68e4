#include <criterion/criterion.h>

#include "dataplane/port/name.h"
#include "dataplane/port/xdp_fitness.h"

static struct tb_error error;
static struct tb_port_name name;

static bool reads_as(const char *text, enum tb_port_kind kind, const char *device, const char *arguments, uint32_t mtu)
{
	return tb_port_name_read(text, &name, &error) && name.kind == kind && !strcmp(name.device, device) &&
	       !strcmp(name.arguments, arguments) && name.mtu == mtu;
}

Test(name, tells_interfaces_pci_addresses_and_devices_apart)
{
	cr_expect(reads_as("eth1", TB_PORT_INTERFACE, "eth1", "", 0));
	cr_expect(reads_as("3B:00.1", TB_PORT_PCI, "0000:3b:00.1", "", 0));
	cr_expect(reads_as("0000:3b:00.1,a=1,mtu=9000,b=2", TB_PORT_PCI, "0000:3b:00.1", ",a=1,b=2", 9000));
	cr_expect(reads_as("net_null0,no-rx=1", TB_PORT_VIRTUAL, "net_null0", ",no-rx=1", 0));
}

Test(name, is_refused_with_the_cure)
{
	cr_expect(!tb_port_name_read("eth1,mtu=9000", &name, &error) && strstr(error.text, "remove \",mtu=9000\""));
	cr_expect(!tb_port_name_read("net_tap0,mtu=9k", &name, &error) && strstr(error.text, "from 68 to 16000"));
}

Test(name, may_be_a_vlan)
{
	cr_expect(reads_as("3b:00.1,vlan=10,mtu=9000", TB_PORT_PCI, "0000:3b:00.1", "", 9000) && name.vlan == 10);
	cr_expect(reads_as("eth1,vlan=4094", TB_PORT_INTERFACE, "eth1", "", 0) && name.vlan == 4094);
	cr_expect(reads_as("lo.20", TB_PORT_INTERFACE, "lo", "", 0) && name.vlan == 20);
	cr_expect(reads_as("absent.20", TB_PORT_INTERFACE, "absent.20", "", 0) && !name.vlan);
	cr_expect(!tb_port_name_read("eth1,vlan=4095", &name, &error) && strstr(error.text, "from 1 to 4094"));
}

static const char *fault_of(const char *inside, const char *outside, bool fails_open, bool propagates_link)
{
	static struct tb_port_name other;

	cr_assert(tb_port_name_read(inside, &name, &error) && tb_port_name_read(outside, &other, &error));
	return tb_port_names_check(&name, &other, fails_open, propagates_link, &error) ? "" : error.text;
}

Test(name, must_suit_the_other_port)
{
	cr_expect_str_empty(fault_of("eth1", "eth2", true, true));
	cr_expect_str_empty(fault_of("eth1,vlan=10", "eth1,vlan=20", true, false));
	cr_expect(strstr(fault_of("eth1,vlan=10", "eth1,vlan=10", false, false), "both the inside and the outside"));
	cr_expect(strstr(fault_of("eth1,vlan=10", "eth1", false, false), "another VLAN of the same device"));
	cr_expect(strstr(fault_of("eth1,vlan=10", "eth2,vlan=20", false, false), "another VLAN of the same device"));
	cr_expect(strstr(fault_of("3b:00.0,vlan=1", "3b:00.0,vlan=2,mtu=9000", false, false), "only vlan differ"));
	cr_expect(strstr(fault_of("eth1,vlan=10", "eth1,vlan=20", false, true), "remove propagate_link"));
	cr_expect(strstr(fault_of("eth1", "3b:00.0", true, false), "DPDK drives 0000:3b:00.0"));
}

Test(name, gives_each_value_of_a_repeated_key)
{
	const char *cursor = ",rx_pcap=a,no_rx_pcap=x,rx_pcap=b/c";
	char value[TB_PORT_NAME_BYTES];

	cr_expect(tb_port_name_next_value(&cursor, "rx_pcap", value) && !strcmp(value, "a"));
	cr_expect(tb_port_name_next_value(&cursor, "rx_pcap", value) && !strcmp(value, "b/c"));
	cr_expect(!tb_port_name_next_value(&cursor, "rx_pcap", value));
}

Test(interface, stays_one_word_in_a_command)
{
	cr_expect_str_eq(tb_interface_word(&(struct tb_interface){ .name = "eth1.5" }).text, "eth1.5");
	cr_expect_str_eq(tb_interface_word(&(struct tb_interface){ .name = "a;b'$c" }).text, "'a;b'\\''$c'");
}

Test(interface, suits_af_xdp_unless_frames_would_suffer)
{
	struct tb_interface nic = { .name = "eth1", .mtu = TB_AF_XDP_MAX_MTU, .receive_queues = 4, .send_queues = 4 };

	cr_expect(tb_interface_suits_af_xdp(&nic, &error));
	nic.strips_tags = true;
	cr_expect(!tb_interface_suits_af_xdp(&nic, &error) &&
		  strstr(error.text, "ethtool -K eth1 rx-vlan-hw-parse off"));
	nic.is_veth = true;
	cr_expect(tb_interface_suits_af_xdp(&nic, &error));
	nic.mtu++;
	cr_expect(!tb_interface_suits_af_xdp(&nic, &error));
}
