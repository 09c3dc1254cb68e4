// One class, with a card for each direction.

import { h } from './dom.js';
import { bytes, count, duration, objective, rate, share, time } from './format.js';
import { partsTable } from './lists.js';
import { LINKS, badge, childrenLink, empty, facts, joined, load, named, roundTrip, trail } from './parts.js';
import { historyPlot, tailPlot } from './plots.js';

const PROTOCOLS = { 1: 'ICMP', 6: 'TCP', 17: 'UDP', 47: 'GRE', 50: 'ESP', 58: 'ICMPv6', 132: 'SCTP' };
const FEW_SAMPLES = 10; // a rate from fewer is off by a third or more
const GAP_S = 10; // a line joins delays this close together, since a quiet class has few

function figures({ now, status }) {
	const hasObjective = status.objective_delay_s !== null;

	return facts(['Queueing delay', time(now.delay_s)], ['Round trip', time(roundTrip(now))],
		['Dropped', share(now.dropped_share)],
		hasObjective && ['Objective', objective(status)],
		hasObjective && ['Late or lost lately', share(status.measured_violation)],
		status.promised_bps !== null && ['Promises need', rate(status.promised_bps)],
		(hasObjective || status.reserved_bps > 0) && ['Reserved', rate(status.reserved_bps)],
		['Sent in all', bytes(status.sent_bytes)],
		['Packets dropped', `${count(status.dropped_packets)} of ${count(status.offered_packets)}`],
		status.tcp_segments > 0 && ['TCP retransmitted', share(status.tcp_retransmitted_share)]);
}

function plots({ history, status, tail }, stepS) {
	const maxGap = Math.max(GAP_S, 2 * stepS);
	const has = field => history[field].some(value => value !== null);

	if (!has('sent_bps') && !tail.length) return empty('It has had no traffic.');
	return [
		h('h3', null, 'Rate'),
		historyPlot('Its rate over time', history, rate, [
			{ label: 'Sent', field: 'sent_bps', filled: true },
			{ label: 'Offered', field: 'offered_bps', colour: 'warning', thin: true },
			status.decided_bps !== null && { label: 'Reserved', field: 'reserved_bps', colour: 'quiet', dashed: true },
		]),
		h('h3', null, 'Queueing delay and round trip'),
		historyPlot('Its delay and round trip over time', history, time, [
			{ label: 'Queueing', field: 'delay_s', filled: true, maxGap },
			{ label: 'Inside half', field: 'inside_rtt_s', colour: 'good' },
			{ label: 'Outside half', field: 'outside_rtt_s', colour: 'quiet' },
		]),
		h('h3', null, 'Delay tail since the start'),
		tailPlot(tail, status),
	];
}

function flowRow(flow) {
	const end = (address, port) => port ? `${address.includes(':') ? `[${address}]` : address}:${port}` : address;

	return h('tr', null,
		h('td', null, h('span', { class: 'quiet' }, PROTOCOLS[flow.protocol] || `IP ${flow.protocol}`),
			` ${end(flow.src, flow.sport)} → ${end(flow.dst, flow.dport)}`),
		h('td', null, flow.samples < FEW_SAMPLES && '≈\u00a0', rate(flow.offered_bps)));
}

function card(link, direction, stepS) {
	const { now, status, flows, decisions } = direction;
	const reason = status.state !== 'met' && `${status.reason} `;

	return h('section', { class: `card ${link}` },
		load(link, status.state !== 'fixed' && h('span', { class: 'quiet' }, reason, badge(status.state)),
			now.sent_bps, status.current_ceil_bps),
		figures(direction),
		plots(direction, stepS),
		flows.length > 0 && [h('h3', null, 'Heaviest flows of the last 15 seconds'),
			h('table', { class: 'flows' }, h('tbody', null, flows.map(flowRow)))],
		decisions.length > 0 && [h('h3', null, 'Last decisions'),
			h('ol', { class: 'decisions' }, decisions.map(decision => h('li', null,
				h('div', null, badge(decision.state), h('small', null, `${duration(decision.age_s)} ago`)),
				h('p', null, decision.text))))]);
}

export const oneClass = {
	title: parameters => parameters.name,
	render: data => [
		h('div', null, trail(data.path), h('h1', null, named(data.name)), h('p', { class: 'quiet' }, joined([
			childrenLink(data),
			...data.addresses,
			data.address_count > data.addresses.length && `${count(data.address_count - data.addresses.length)} more`,
		], ' · '))),
		...data.parts.length ? [partsTable(data.parts)] : [],
		h('div', { class: 'pair' }, LINKS.map(link => data[link] && card(link, data[link], data.step_s))),
	],
};
