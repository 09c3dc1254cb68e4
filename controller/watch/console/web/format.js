// Quantities as the terminal writes them: three significant digits, and a dash for what is not known.

const UNKNOWN = '–';

const digits = value => String(Number(value.toPrecision(3)));

// `units` rise by a thousand each, from `least`.
function scaled(value, least, units) {
	if (value === null) return UNKNOWN;
	let amount = value / least, unit = 0;

	for (; Math.abs(amount) >= 999.5 && unit < units.length - 1; unit++) amount /= 1000;
	return `${digits(amount)}\u00a0${units[unit]}`;
}

export const rate = bps => scaled(bps, 1, ['bit/s', 'kbit/s', 'Mbit/s', 'Gbit/s', 'Tbit/s']);
export const bytes = amount => scaled(amount, 1, ['B', 'kB', 'MB', 'GB', 'TB', 'PB']);
export const time = s => s === 0 ? '0\u00a0ms' : scaled(s, 1e-6, ['µs', 'ms', 's']);
export const share = part => part === null ? UNKNOWN : `${digits(100 * part)}%`;
export const count = amount => amount.toLocaleString('en');
export const counted = (amount, one, many) => `${count(amount)} ${amount === 1 ? one : many}`;

// 99.999% must not round to 100%.
export const objective = status =>
	`${Number((100 - 100 * status.objective_violation).toPrecision(10))}% within ${time(status.objective_delay_s)}`;

export const minutes = s => `${Math.floor(Math.round(s) / 60)}:${String(Math.round(s) % 60).padStart(2, '0')}`;

export function duration(s) {
	const [size, unit] = s < 120 ? [1, 's'] : s < 7200 ? [60, 'min'] : s < 172800 ? [3600, 'h'] : [86400, 'days'];

	return `${Math.max(0, Math.floor(s / size))}\u00a0${unit}`;
}
