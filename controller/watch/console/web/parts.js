// What several pages share.

import { drawn, h } from './dom.js';
import { count, rate } from './format.js';

export const LINKS = ['down', 'up'];

// A page's address within the console. Empty parameters are left out.
export function route(page, parameters = {}) {
	const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)).toString();

	return `#${page}${query && '?'}${query}`;
}

// A name, kept from reordering the text around it.
export const named = name => h('bdi', null, name);

export const classLink = name => h('a', { href: route('class', { name }) }, named(name));

export const childrenLink = entry => entry.children > 0 &&
	h('a', { href: route('classes', { parent: entry.name }) }, `${count(entry.children)} inside`);

export const badge = word => h('span', { class: `badge ${word}` }, word);

export const joined = (parts, between) => parts.filter(Boolean).map((part, index) => [index > 0 && between, part]);

export function trail(path) {
	const links = path.map(parent => h('a', { href: route('classes', { parent }) }, named(parent)));

	return h('nav', { class: 'quiet', 'aria-label': 'Above this class' },
		joined([h('a', { href: route('classes') }, 'Classes'), ...links], ' › '));
}

export function meter(part, whole) {
	const percent = whole ? Math.min(100, 100 * part / whole) : 0;

	return drawn(h('span', { class: 'meter' }, h('span')),
		element => element.style.setProperty('--share', `${percent}%`));
}

// The top of a card for one direction: what it sends, and of how much.
export const load = (link, aside, sentBps, limitBps) => [
	h('div', { class: 'spread' }, h('h2', { class: 'toned' }, link === 'down' ? '↓ Down' : '↑ Up'), aside),
	h('p', { class: 'large' }, h('b', null, rate(sentBps)), limitBps !== null && ` of ${rate(limitBps)}`),
	meter(sentBps, limitBps),
];

// Takes pairs of a label and a value, and leaves out whatever else it is given.
export const facts = (...pairs) => h('dl', null, pairs.filter(Array.isArray).map(([label, value]) =>
	h('div', null, h('dt', null, label), h('dd', null, value))));

export const empty = text => h('p', { class: 'empty' }, text);

// The two halves together, or the one that is known.
export const roundTrip = now =>
	now.inside_rtt_s === null && now.outside_rtt_s === null ? null : now.inside_rtt_s + now.outside_rtt_s;
