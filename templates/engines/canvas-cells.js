// The layout step of texkiln's parallel synthesis: which cells divide a window of the canvas, where in the exemplar
// each starts its search, and in which order they search. It reproduces the baker's results bit for bit.

/**
 * @typedef {[number, number]} Point
 * @typedef {{ origin: Point, size: Point }} Window
 * @typedef {{ size: Point, wrap: [boolean, boolean], orientation: number }} OrientedExemplar
 * @typedef {object} Cells The part of schedule.json that describes the cells. Matrices are lists of columns.
 * @property {number} seed
 * @property {[Point, Point]} steps From a cell to the next two, in 65536ths of a texel.
 * @property {[Point, Point]} to_index
 * @property {Point} anchor
 * @property {number} wobble How far cell centres are jittered, in texels.
 * @property {Point} extent
 * @property {Point} border How far from its centre a cell can affect the canvas.
 * @property {[Point, Point][]} rim Boundary points: the offset from halfway to a neighbour, and the step to it.
 * @property {number} jitter
 * @property {number} reach The search radius, in texels.
 * @property {number[]} strata The packed centres of 256 equal parts of the exemplar.
 * @property {OrientedExemplar[]} layers
 * @property {number} orientations
 * @property {{ basis: [Point, Point], inverse: [Point, Point], origin: Point, inset: Point } | null} pattern
 *
 * @typedef {{ center: Point, key: number, searchCenter: number, searchRadius: number, jitter: number }} Cell
 * @typedef {object} CellTable What the layout pass reads.
 * @property {Int32Array} cells
 * @property {Uint32Array} choices
 * @property {{ activeCells: Uint32Array, boundaries: Uint32Array }[]} passes
 * @property {Point} count
 * @property {Point} corner
 */

/** @type {Point[]} */
const NEIGHBORS = [
	[1, 0],
	[0, 1],
	[-1, 1],
	[-1, 0],
	[0, -1],
	[1, -1],
];
// The cells are 3-coloured so that no neighbours share a colour, and each pass searches one colour.
const COLORS = [0, 1, 2, 0, 1, 2];
// From this jitter on, a cell avoids repeating or continuing its neighbours' patches.
const FULL_JITTER = Math.fround(0.9);
const UNDECIDED = 0x80000000;

/** @type {(value: (axis: number) => number) => Point} */
export const point = (value) => [value(0), value(1)];
/** @type {(value: number, period: number) => number} */
const modulo = (value, period) => ((value % period) + period) % period;
/** @type {(value: number) => number} Halves round away from zero. */
export const round = (value) => Math.sign(value) * Math.round(Math.abs(value));
/** @type {(matrix: [Point, Point], p: Point) => Point} */
export const times = ([x, y], p) => point((axis) => x[axis] * p[0] + y[axis] * p[1]);
/** @type {(at: Point, layer: number) => number} */
const packCoord = (at, layer) => at[0] | (at[1] << 12) | (layer << 24);
/** @type {(code: number) => Point} */
const coordPosition = (code) => [code & 0xfff, (code >> 12) & 0xfff];
/** @type {(p: Point) => number} */
const packed = (p) => (p[0] & 0xffff) | (p[1] << 16);

/** @type {(bits: number) => number} */
function scramble(bits) {
	const once = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
	const twice = Math.imul(once ^ (once >>> 15), 0x846ca68b);
	return (twice ^ (twice >>> 16)) >>> 0;
}

/** @type {(key: number, value: number) => number} */
export const fold = (key, value) => scramble((Math.imul(key, 0x9e3779b1) + value + 0x632be5ab) >>> 0);

/** @type {(key: number, values: number[]) => number} */
const foldAll = (key, values) =>
	values.reduce((sum, value) => fold(fold(sum, value >>> 0), Math.floor(value / 2 ** 32) >>> 0), key);

/** @type {(seed: number, index: Point) => number} A cell's stratum: its Morton digits, reversed and Owen-scrambled. */
function stratum(seed, index) {
	const upright = [index[0] + Math.floor(index[1] / 2), index[1]];
	let part = 0;
	for (let digit = 0; digit < 4; digit++) {
		const [x, y] = upright.map((value) => Math.floor(value / 2 ** digit));
		const key = foldAll(seed, [Math.floor(x / 2), Math.floor(y / 2), digit, part]);
		part = 4 * part + [0, 1, 2, 3].sort((a, b) => fold(key, a) - fold(key, b))[modulo(x, 2) + 2 * modulo(y, 2)];
	}
	return part;
}

/** @type {(cells: Cells, index: Point) => Point} The lattice point of a cell. */
function latticePoint({ anchor, steps }, index) {
	/** @type {(axis: number, step: number) => bigint} */
	const term = (axis, step) => BigInt(steps[step][axis]) * BigInt(index[step]);
	return point((axis) => anchor[axis] + Number((term(axis, 0) + term(axis, 1) + 32768n) >> 16n));
}

/** @type {(cells: Cells, code: number, random: number) => number} The same texel in a random orientation. */
function reoriented({ layers, orientations }, code, random) {
	const layer = (code >> 24) + (random % orientations);
	const [{ orientation }, { size }, at] = [layers[layer], layers[code >> 24], coordPosition(code)];
	const [x, y] = point((axis) => ((orientation >> axis) & 1 ? size[axis] - 1 - at[axis] : at[axis]));
	return packCoord(orientation & 4 ? [y, x] : [x, y], layer);
}

/** @type {(cells: Cells, code: number, center: Point) => number} The nearest coordinate with the lattice phase of `center`. */
function snapToLattice({ pattern, layers: [{ size }] }, code, center) {
	if (!pattern) return code;
	const { basis, inverse, origin, inset } = pattern;
	const near = point((axis) =>
		Math.min(Math.max(coordPosition(code)[axis], inset[axis]), size[axis] - 1 - inset[axis]),
	);
	const [here, there] = [center, point((axis) => near[axis] - origin[axis])].map((p) => times(inverse, p));
	const shift = times(
		basis,
		point((axis) => here[axis] - there[axis] - round(here[axis] - there[axis])),
	);
	return packCoord(
		point((axis) => modulo(near[axis] + round(shift[axis]), size[axis])),
		code >> 24,
	);
}

/** @type {(cells: Cells, index: Point) => Cell} */
function cellAt(cells, index) {
	const key = foldAll(cells.seed, index);
	const noise = [scramble(key) & 0xffff, scramble(key) >>> 16].map((bits) =>
		Math.fround(Math.fround(bits / 32767.5) - 1),
	);
	const lattice = latticePoint(cells, index);
	const center = point((axis) => lattice[axis] + Math.trunc(Math.fround(noise[axis] * cells.wobble)));
	const { jitter, layers } = cells;
	const tiled = point((axis) => modulo(center[axis], layers[0].size[axis]));
	const wraps = layers[0].wrap.every(Boolean);
	const [part, moves] = [stratum(cells.seed, index), (fold(key, 1) >>> 8) / 2 ** 24 < jitter];

	const [drawn, other] = [coordPosition(cells.strata[part]), reoriented(cells, cells.strata[part], fold(key, 2))];
	const between = point((axis) => tiled[axis] + round(Math.fround((drawn[axis] - tiled[axis]) * jitter)));
	const searchCenter = other >> 24 === 0 ? packCoord(between, 0) : moves ? other : packCoord(tiled, 0);
	return {
		center,
		key,
		searchCenter: jitter > 0 || !wraps ? snapToLattice(cells, searchCenter, center) : searchCenter,
		searchRadius: cells.reach,
		jitter,
	};
}

/** @type {(cells: Cells, area: Window, border: Point) => { first: Point, count: Point }} The cells to consider. */
function span(cells, area, border) {
	/** @type {Point} */
	let base = [0, 0];
	// Far from the origin one estimate is rough, and each further one corrects what the last missed.
	for (let estimate = 0; estimate < 4; estimate++) {
		const [from, lattice] = [base, latticePoint(cells, base)];
		const step = times(
			cells.to_index,
			point((axis) => area.origin[axis] - lattice[axis]),
		);
		base = point((axis) => from[axis] + round(step[axis]));
	}
	const start = point((axis) => area.origin[axis] - latticePoint(cells, base)[axis] - border[axis]);
	const corners = [0, 1, 2, 3].map((corner) =>
		times(
			cells.to_index,
			point((axis) => start[axis] + ((corner >> axis) & 1) * (area.size[axis] + 2 * border[axis])),
		),
	);
	const [low, high] = [Math.min, Math.max].map((end) =>
		point((axis) => Math.trunc(end(...corners.map((p) => p[axis])))),
	);
	const margin = COLORS.length + 3;
	return {
		first: point((axis) => base[axis] + low[axis] - margin),
		count: point((axis) => high[axis] - low[axis] + 2 * margin + 1),
	};
}

/** @type {(cells: Cells, area: Window) => CellTable} The cells under `area`, and all that their choices depend on. */
export function cellTable(cells, area) {
	const { border } = cells;
	const { first, count } = span(cells, area, border);
	/** @type {(slot: number) => Point} */
	const place = (slot) => [slot % count[0], Math.floor(slot / count[0])];
	/** @type {(slot: number, step: Point) => number} */
	const beside = (slot, step) => slot + step[0] + step[1] * count[0];
	/** @type {(slot: number) => number} A cell on the table's edge leaves its choice to the next one in. */
	function owner(slot) {
		const [x, y] = point((axis) => Math.min(Math.max(place(slot)[axis], 1), count[axis] - 2));
		return x + y * count[0];
	}
	const all = Array.from({ length: count[0] * count[1] }, (_, slot) => {
		const cell = cellAt(
			cells,
			point((axis) => first[axis] + place(slot)[axis]),
		);
		return { ...cell, center: point((axis) => cell.center[axis] - area.origin[axis]) };
	});

	// Walk the passes backward from the visible cells: each searching cell needs its neighbours' earlier choices.
	const shown = [...all.keys()].filter((slot) =>
		all[slot].center.every((at, axis) => at >= -border[axis] && at < area.size[axis] + border[axis]),
	);
	const needed = new Set(shown.map(owner));
	/** @type {(slot: number) => number} */
	const color = (slot) => modulo(first[0] + place(slot)[0] - first[1] - place(slot)[1], 3);
	/** @type {(slot: number) => number[]} */
	const boundary = (slot) =>
		cells.rim.flatMap(([offset, step]) => {
			const apart = point((axis) => all[beside(slot, step)].center[axis] - all[slot].center[axis]);
			const here = point((axis) => (apart[axis] >> 1) + offset[axis]);
			return [packed(here), packed(point((axis) => here[axis] - apart[axis])), owner(beside(slot, step)), 1];
		});
	const passes = [...COLORS].reverse().map((passColor) => {
		const activeCells = [...needed]
			.filter((slot) => color(slot) === passColor && all[slot].searchRadius > 0)
			.sort((a, b) => a - b);
		for (const slot of activeCells) for (const step of NEIGHBORS) needed.add(owner(beside(slot, step)));
		return { activeCells: Uint32Array.from(activeCells), boundaries: Uint32Array.from(activeCells.flatMap(boundary)) };
	});
	const rows = all.flatMap(({ center, key, searchCenter, searchRadius, jitter }, slot) => [
		...center,
		owner(slot),
		key,
		searchCenter,
		searchRadius,
		+(jitter >= FULL_JITTER),
		0,
	]);
	return {
		cells: Int32Array.from(rows),
		choices: Uint32Array.from(
			all,
			({ searchCenter, searchRadius }) => searchCenter | (searchRadius > 0 ? UNDECIDED : 0),
		),
		passes: passes.reverse(),
		count,
		corner: point((axis) => latticePoint(cells, first)[axis] - area.origin[axis]),
	};
}
