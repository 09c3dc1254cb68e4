// The two pages that are tables: the tree of classes with its search, and the addresses in no plan.

import { h } from './dom.js';
import { count, counted, rate, share, time } from './format.js';
import {
	LINKS, badge, childrenLink, classLink, empty, joined, meter, named, roundTrip, route, trail,
} from './parts.js';

const PAGE_ROWS = 50; // the server's default
const WORST_FIRST = ['infeasible', 'missed', 'overloaded', 'learning', 'met'];

const headings = (...texts) => h('tr', null, texts.map(text => h('th', { scope: 'col' }, text)));

function pager(page, parameters, data) {
	const offset = Number(parameters.offset || 0), end = offset + data.rows.length;
	const turn = (text, to) => h('a', { href: route(page, { ...parameters, offset: to }) }, text);

	return (offset > 0 || end < data.total) && h('div', { class: 'spread' },
		h('span', { class: 'quiet' }, end > offset && `${count(offset + 1)} to ${count(end)} of ${count(data.total)}`),
		h('nav', { class: 'choices', 'aria-label': 'More rows' },
			offset > 0 && turn('Previous', Math.max(0, Math.min(offset, data.total) - PAGE_ROWS)),
			end < data.total && turn('Next', end)));
}

function sortHeading(parameters, sort, text) {
	const isChosen = (parameters.sort || (parameters.q ? 'fit' : 'name')) === sort;
	const isReversed = parameters.reverse === '1';
	const href = route('classes', { ...parameters, sort, reverse: isChosen && !isReversed && '1', offset: 0 });
	const order = (sort === 'name') === isReversed ? 'descending' : 'ascending';

	return h('th', { scope: 'col', 'aria-sort': isChosen && order }, h('a', { href, id: `by-${sort}` }, text));
}

function nameCell(row, showsPath) {
	const state = WORST_FIRST.find(word => LINKS.some(link => row[link] && row[link].state === word));
	const more = row.address_count - row.addresses.length;

	return h('td', null, classLink(row.name), state && [' ', badge(state)], h('small', null, joined([
		childrenLink(row),
		showsPath && row.path.length > 0 && joined(row.path.map(named), ' › '),
		row.addresses.join(', ') + (more ? ` and ${count(more)} more` : ''),
	], ' · ')));
}

function classRow(row, showsPath) {
	const worst = figure => {
		const known = LINKS.map(link => row[link] && figure(row[link].now)).filter(value => value !== null);

		return known.length ? Math.max(...known) : null;
	};

	return h('tr', null, nameCell(row, showsPath),
		LINKS.map(link => h('td', { class: link }, row[link]
			? [rate(row[link].now.sent_bps), meter(row[link].now.sent_bps, row[link].current_ceil_bps)] : '–')),
		h('td', null, time(worst(now => now.delay_s))),
		h('td', null, share(worst(now => now.dropped_share))),
		h('td', null, time(worst(roundTrip))));
}

// The classes within one subscriber's plan.
export const partsTable = rows => h('section', { class: 'card' }, h('table', { class: 'classes' },
	h('thead', null, headings('In this plan', 'Down', 'Up', 'Delay', 'Drops', 'Round trip')),
	h('tbody', null, rows.map(row => classRow(row, false)))));

function classesHeading(data, parameters) {
	const view = (text, leaves) => h('a', {
		href: route('classes', { ...parameters, leaves, offset: 0 }),
		'aria-current': (parameters.leaves === '1') === Boolean(leaves) && 'true',
	}, text);

	if (parameters.q) {
		return h('h1', { 'aria-live': 'polite' },
			`${counted(data.total, 'match', 'matches')} for “`, named(parameters.q), '”');
	}
	return h('div', null, data.parent && trail(data.parent.path), h('div', { class: 'spread' },
		h('h1', null, data.parent ? named(data.parent.name) : 'Classes'),
		h('nav', { class: 'choices', 'aria-label': 'View' }, view('By level', ''), view('All subscribers', '1'))));
}

export const classes = {
	title: parameters => parameters.q ? 'Search' : parameters.parent || 'Classes',
	render: (data, parameters) => [
		classesHeading(data, parameters),
		h('section', { class: 'card' },
			data.total ? h('table', { class: 'classes' },
				h('thead', null, h('tr', null, sortHeading(parameters, 'name', 'Name'),
					sortHeading(parameters, 'down', 'Down'), sortHeading(parameters, 'up', 'Up'),
					sortHeading(parameters, 'delay', 'Delay'), sortHeading(parameters, 'drops', 'Drops'),
					sortHeading(parameters, 'rtt', 'Round trip'))),
				h('tbody', null, data.rows.map(row => classRow(row, parameters.q || parameters.leaves === '1'))))
				: empty(parameters.q ? ['No class has that name or address. It may be among the ',
					h('a', { href: route('unplanned') }, 'addresses in no plan'), '.'] : 'There are no classes here.'),
			pager('classes', parameters, data)),
	],
};

export const unplanned = {
	title: () => 'In no plan',
	render: (data, parameters) => [
		h('div', null, h('h1', null, `${counted(data.total, 'address', 'addresses')} in no plan`),
			h('p', { class: 'quiet' },
				'Inside addresses that no plan or class names, by their traffic in a sample of the last 15 seconds.')),
		h('section', { class: 'card' },
			data.total ? h('table', null,
				h('thead', null, headings('Address', 'Down', 'Up')),
				h('tbody', null, data.rows.map(row => h('tr', null,
					[row.address, rate(row.down_bps), rate(row.up_bps)].map(text => h('td', null, text))))))
				: empty('None has been seen.'),
			pager('unplanned', parameters, data)),
	],
};
