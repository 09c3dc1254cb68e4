// The plots, drawn by Chart.js in the colours of the style sheet.

import { drawn, h } from './dom.js';
import { minutes, share, time } from './format.js';

const LEAST_SPAN_S = 60; // of the time axis, which grows with the history

function dataset(series, style) {
	const colour = style.getPropertyValue(`--${series.colour || 'tone'}`).trim();

	return {
		label: series.label,
		data: series.points,
		borderColor: colour,
		backgroundColor: `${colour}26`,
		fill: series.filled ? 'start' : false,
		borderWidth: series.thin ? 1 : 1.6,
		borderDash: series.dashed ? [5, 4] : [],
		pointRadius: series.marker ? 5 : 0,
		pointBackgroundColor: colour,
		pointStyle: series.marker ? 'circle' : 'line',
		showLine: !series.marker,
		spanGaps: series.maxGap || false,
	};
}

// An axis is Chart.js's own options, with `write` to put a value in words and `shows` to choose the ticks.
function scale({ write, shows = () => true, ticks, ...axis }, style) {
	const line = style.getPropertyValue('--line');

	return {
		type: 'linear',
		...axis,
		grid: { color: line, drawBorder: false, drawTicks: false },
		ticks: {
			color: style.getPropertyValue('--quiet'),
			padding: 6,
			maxRotation: 0,
			callback: value => shows(value) ? write(value) : null,
			...ticks,
		},
	};
}

function options(x, y, style) {
	return {
		animation: false,
		maintainAspectRatio: false,
		interaction: { mode: 'nearest', axis: 'x', intersect: false },
		scales: { x: scale(x, style), y: scale(y, style) },
		plugins: {
			legend: {
				align: 'end',
				onClick: null,
				labels: { color: style.getPropertyValue('--quiet'), usePointStyle: true, boxHeight: 8 },
			},
			tooltip: {
				callbacks: {
					title: ([item]) => x.write(item.parsed.x),
					label: item => `${item.dataset.label}: ${y.write(item.parsed.y)}`,
				},
			},
		},
	};
}

function plot(description, x, y, allSeries) {
	const shown = allSeries.filter(series => series && series.points.some(point => point.y !== null));

	return drawn(h('div', { class: 'plot', role: 'img', 'aria-label': description }, h('canvas')), element => {
		const style = getComputedStyle(element);
		const canvas = element.firstChild;

		Chart.defaults.font.family = style.fontFamily;
		Chart.defaults.font.size = 11;

		const chart = Chart.getChart(canvas) || new Chart(canvas, { type: 'line', options: options(x, y, style) });

		chart.options = options(x, y, style);
		chart.data.datasets = shown.map(series => dataset(series, style));
		chart.update();
	});
}

// Each series names a `field` of the history.
export function historyPlot(description, history, write, allSeries) {
	const spanS = Math.max(LEAST_SPAN_S, history.age_s[0]);
	const x = {
		min: -spanS,
		max: 0,
		write: s => s ? `−${minutes(-s)}` : 'now',
		ticks: { stepSize: [15, 30, 60].find(s => 4 * s >= spanS) || 120, includeBounds: false },
	};
	const pointsOf = field => history.age_s.map((age, index) => ({ x: -age, y: history[field][index] }));

	return plot(description, x, { beginAtZero: true, write, ticks: { maxTicksLimit: 6 } },
		allSeries.map(series => series && { ...series, points: pointsOf(series.field) }));
}

// The share of packets beyond each delay, on log scales. An objective is kept if its dot lies above the curve.
export function tailPlot(tail, status) {
	const decade = (value, round) => Number(`1e${round(Math.log10(value))}`);
	const isDecade = value => Math.abs(value / decade(value, Math.round) - 1) < 1e-6;
	const goal = status.objective_delay_s === null ? []
		: [{ x: status.objective_delay_s, y: status.objective_violation }];
	const pointsOf = field => tail.map(point => ({ x: point.delay_s, y: point[field] || null }));
	const late = pointsOf('late_share'), lateOrLost = pointsOf('late_or_lost_share');
	const all = [...late, ...lateOrLost, ...goal];
	const log = { type: 'logarithmic', shows: isDecade, ticks: { autoSkip: false } };
	const longest = Math.max(1e-3, ...all.map(point => 1.2 * point.x));
	const rarest = Math.min(1e-2, ...all.map(point => 0.8 * point.y || 1));

	return plot('The share of packets that waited longer than each delay',
		{ ...log, write: time, min: 1e-4, max: decade(longest, Math.ceil) },
		{ ...log, write: share, min: Math.max(1e-7, decade(rarest, Math.floor)), max: 1 }, [
			{ label: 'Objective', points: goal, colour: 'text', marker: true },
			{ label: 'Waited longer', points: late, filled: true },
			status.dropped_packets > 0 && { label: 'or was lost', points: lateOrLost, colour: 'fault', thin: true },
		]);
}

// Chart.js keeps a chart until it is told otherwise.
export function forgetRemovedPlots() {
	for (const chart of Object.values(Chart.instances)) {
		if (!chart.canvas.isConnected) chart.destroy();
	}
}
