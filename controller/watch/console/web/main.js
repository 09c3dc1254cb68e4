// Shows the page that the address names, and keeps it fresh. #PAGE?QUERY is made from api/PAGE?QUERY.

import { oneClass } from './class.js';
import { h, patch } from './dom.js';
import { classes, unplanned } from './lists.js';
import { overview } from './overview.js';
import { empty, route } from './parts.js';
import { forgetRemovedPlots } from './plots.js';

const REFRESH_MS = 2000;
const PATIENCE_MS = 4000; // an instance that hangs counts as away after this long
const TYPING_PAUSE_MS = 150;

const pages = new Map(Object.entries({ overview, classes, class: oneClass, unplanned }));
const main = document.querySelector('main');
const search = document.querySelector('#search');
const trouble = document.querySelector('#trouble');

let timer, latestRequest, shownHash, answeredAt;

// Takes the place of whatever was to come next.
function schedule(action, delayMs) {
	clearTimeout(timer);
	timer = setTimeout(action, delayMs);
}

function currentPage() {
	const [name, query = ''] = location.hash.slice(1).split(/\?(.*)/s);
	const parameters = Object.fromEntries(new URLSearchParams(query));

	return { name: pages.has(name) ? name : 'overview', query, parameters };
}

// Resolves to the status and the data; to status 0 if there is no answer from the console.
async function ask(page, request) {
	const patience = setTimeout(() => request.abort(), PATIENCE_MS);

	try {
		// fetch() refuses an address that has a password in it, as the page's own may have.
		const address = new URL(`api/${page.name}?${page.query}`, location.origin + location.pathname);
		const response = await fetch(address, { signal: request.signal });

		return { status: response.status, data: await response.json() };
	} catch (error) {
		return { status: 0 };
	} finally {
		clearTimeout(patience);
	}
}

// Rows change places as their figures do, so the focus follows its link.
function show(children) {
	const focused = main.contains(document.activeElement) && document.activeElement.closest('a');
	const { id, href } = focused || {};

	patch(main, children);
	forgetRemovedPlots();

	const isSame = link => id ? link.id === id : link.href === href;

	if (focused && !(focused.isConnected && isSame(focused))) {
		([...main.querySelectorAll('a')].find(isSame) || main).focus({ preventScroll: true });
	}
	if (shownHash !== location.hash) window.scrollTo(0, 0);
	shownHash = location.hash;
}

function report(text) {
	if (trouble.textContent !== text) trouble.textContent = text;
}

async function refresh() {
	const page = currentPage();
	const request = new AbortController();

	clearTimeout(timer);
	if (latestRequest) latestRequest.abort();
	latestRequest = request;

	const { status, data } = await ask(page, request);

	if (request !== latestRequest) return;
	if (!document.hidden) schedule(refresh, REFRESH_MS);
	if (status === 200 || status === 400 || status === 404) {
		answeredAt = new Date();
		report('');
		show(status === 200 ? pages.get(page.name).render(data, page.parameters)
			: [h('h1', null, 'Nothing to show'), empty(`The console says: ${data.error}.`)]);
		return;
	}
	if (shownHash !== location.hash) show([]);
	report((status ? `The console says: ${data.error}.` : 'Tailbound is not answering.') +
		(main.hasChildNodes() && answeredAt ? ` These figures are from ${answeredAt.toLocaleTimeString()}.` : '') +
		' Trying again…');
}

function navigate() {
	const { name, parameters } = currentPage();

	for (const link of document.querySelectorAll('header nav a')) {
		if (link.hash === route(name === 'class' ? 'classes' : name)) link.setAttribute('aria-current', 'page');
		else link.removeAttribute('aria-current');
	}
	if (search.value.trim() !== (parameters.q || '')) search.value = parameters.q || '';
	document.title = `${pages.get(name).title(parameters)} · Tailbound`;
	return refresh();
}

// One search is one step in the browser's history, however many keys it took.
function find() {
	const address = route('classes', { q: search.value.trim() });

	history[currentPage().parameters.q ? 'replaceState' : 'pushState'](null, '', address);
	return navigate();
}

const rowLinks = () => [...main.querySelectorAll('.classes td > a')];

search.addEventListener('input', () => {
	if (latestRequest) latestRequest.abort();
	latestRequest = null;
	schedule(find, TYPING_PAUSE_MS);
});

search.addEventListener('keydown', async event => {
	if (event.key !== 'Enter' || event.isComposing || !search.value.trim()) return;
	await find();

	const [best] = shownHash === location.hash ? rowLinks() : [];

	if (best) {
		main.focus();
		best.click();
	}
});

document.addEventListener('keydown', event => {
	const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
	const stops = [search, ...rowLinks()];
	const next = step && stops.includes(event.target) && stops[stops.indexOf(event.target) + step];

	if (event.ctrlKey || event.metaKey || event.altKey) return;
	if (event.key === '/' && event.target !== search) {
		event.preventDefault();
		search.focus();
		search.select();
	} else if (next) {
		event.preventDefault();
		next.focus();
	}
});

document.addEventListener('visibilitychange', () => document.hidden || refresh());
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', refresh);
window.addEventListener('hashchange', navigate);
navigate();
