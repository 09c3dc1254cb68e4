// The links, the promises, and what needs attention.

import { h } from './dom.js';
import { count, counted, duration, rate, share, time } from './format.js';
import { LINKS, badge, classLink, empty, facts, joined, load, route } from './parts.js';
import { historyPlot } from './plots.js';

const sum = values => values.reduce((total, value) => total + value, 0);

function headline(data) {
	const inState = state => sum(LINKS.map(link => data[link].promises[state]));
	const states = Object.keys(data.up.promises);
	const learning = inState('learning'), judged = sum(states.map(inState)) - learning;
	const others = states.filter(state => state !== 'met' && inState(state))
		.map(state => h('span', { class: `toned ${state}` },
			`${count(inState(state))} ${state === 'learning' ? 'idle or learning' : state}`));

	return h('div', null,
		h('h1', null, judged ? `${count(inState('met'))} of ${counted(judged, 'promise', 'promises')} kept`
			: learning ? 'Learning the traffic' : 'No promises made'),
		h('p', { class: 'quiet' },
			joined([...others, `running for ${duration(data.uptime_s)}`, `version ${data.instance.version}`], ' · ')));
}

function room(link) {
	if (link.room_bps === null) return '–';
	if (link.room_bps >= 0) return rate(link.room_bps);
	return h('span', { class: 'toned fault' }, `${rate(-link.room_bps)} short`);
}

function linkCard(name, link) {
	const { now, status } = link;
	const isShaped = now.reserved_bps !== null;
	const aside = isShaped ? `${Math.round(100 * now.sent_bps / now.reserved_bps)}% used` : 'not shaped';

	return h('section', { class: `card ${name}` },
		load(name, h('span', { class: 'quiet' }, aside), now.sent_bps, now.reserved_bps),
		facts(['Rate in force', rate(now.reserved_bps)], ['Promises need', rate(status.promised_bps)],
			['Room for more', room(link)], ['Offered', rate(now.offered_bps)],
			['Queueing delay', time(now.delay_s)], ['Dropped', share(now.dropped_share)]),
		historyPlot(`The load of link ${name}`, link.history, rate, [
			{ label: 'Sent', field: 'sent_bps', filled: true },
			{ label: 'Rate in force', field: 'reserved_bps', colour: 'quiet', dashed: true, thin: true },
		]));
}

function subject(concern) {
	if (concern.kind === 'unplanned') return h('a', { href: route('unplanned') }, 'Addresses in no plan');
	if (concern.class !== null) return [classLink(concern.class), h('span', { class: 'quiet' }, ` ${concern.link}`)];
	return concern.link ? `Link ${concern.link}` : 'This instance';
}

function attention(data) {
	const rest = data.attention_total - data.attention.length;

	return h('section', { class: 'card' },
		h('h2', null, 'Needs attention'),
		!data.attention_total && empty('Nothing at present.'),
		h('ol', { class: 'concerns' }, data.attention.map(concern => h('li', null, badge(concern.severity),
			h('div', null, h('b', null, subject(concern)), h('p', null, concern.cause),
				h('p', { class: 'quiet' }, concern.cure))))),
		rest > 0 && empty(`And ${count(rest)} more, none of them worse.`));
}

export const overview = {
	title: () => 'Overview',
	render: data => [
		headline(data),
		h('div', { class: 'pair' }, LINKS.map(link => linkCard(link, data[link]))),
		attention(data),
	],
};
