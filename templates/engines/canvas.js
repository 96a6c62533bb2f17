// Synthesizes any window of a texkiln material's infinite canvas, on a WebGPU device, with no read-back.

import { cellTable, fold, point, round, times } from "./canvas-cells.js";

/** @import { Cells, Point, Window } from "./canvas-cells.js" */
/**
 * @typedef {{ size: Point, layers: number | null, format: GPUTextureFormat, offset: number, length: number }} TableTexture
 * @typedef {object} ScheduleLevel
 * @property {number} passes
 * @property {Point} padding
 * @property {number[]} settings The uniform's words from `jitter` on.
 * @property {Record<string, TableTexture>} tables
 * @typedef {object} Schedule The content of schedule.json.
 * @property {number} version
 * @property {number} reduction
 * @property {Record<string, { file: string, bindings: Record<string, number>, workgroup: Point }>} passes
 * @property {string} tables
 * @property {ScheduleLevel[]} levels From the finest.
 * @property {number} layout_level
 * @property {number} label_weight
 * @property {Point} demand_step
 * @property {number} alignment
 * @property {Point[]} phases
 * @property {number} cut_words
 * @property {{ octaves: number, padding: number, table: TableTexture }} [levelling]
 * @property {Cells} cells
 * @property {TableTexture} [template] In version 2, whole elements: there are no levels, and this is all that is read.
 *
 * @typedef {Record<string, GPUBindingResource>} Resources By the binding keys of schedule.json, some of which differ
 * from the shaders' names: `spots` is `coords`, `plan` is `uniforms`, `choosers` is `active_cells`, `rims` is
 * `boundaries`, `demands` is `constraints`, and `tally` is `dispatch_args`.
 * @typedef {{ window: Window, level: number, texture: GPUTexture }} LevelCoords
 */

/** @type {(window: Window, padding: Point) => Window} */
const padded = ({ origin, size }, padding) => ({
	origin: point((axis) => origin[axis] - padding[axis]),
	size: point((axis) => size[axis] + 2 * padding[axis]),
});

/** @type {(window: Window, factor: number) => Window} */
function coarser({ origin, size }, factor) {
	const low = point((axis) => Math.floor(origin[axis] / factor));
	return { origin: low, size: point((axis) => Math.ceil((origin[axis] + size[axis]) / factor) - low[axis]) };
}

/** @type {(window: Window, factor: number) => Window} */
const finer = ({ origin, size }, factor) => ({
	origin: point((axis) => origin[axis] * factor),
	size: point((axis) => size[axis] * factor),
});

/** The passes of one window, and the scratch memory that they need. */
class WindowJob {
	/** @param {InfiniteCanvas} canvas */
	constructor(canvas) {
		this.canvas = canvas;
		this.encoder = canvas.device.createCommandEncoder();
		/** @type {(GPUBuffer | GPUTexture)[]} */
		this.scratch = [];
	}

	/** @type {(words: ArrayLike<number> | number) => { buffer: GPUBuffer }} A buffer of these 32-bit words, or of this many zeros. */
	buffer(words) {
		const { STORAGE, UNIFORM, INDIRECT, COPY_SRC, COPY_DST } = GPUBufferUsage;
		const size = 4 * Math.max(typeof words === "number" ? words : words.length, 4);
		const buffer = this.canvas.device.createBuffer({ size, usage: STORAGE | UNIFORM | INDIRECT | COPY_SRC | COPY_DST });
		if (typeof words !== "number") this.canvas.device.queue.writeBuffer(buffer, 0, Uint32Array.from(words));
		this.scratch.push(buffer);
		return { buffer };
	}

	/** @type {(size: Point, format: GPUTextureFormat) => GPUTexture} */
	texture(size, format) {
		const { STORAGE_BINDING, TEXTURE_BINDING, COPY_SRC, COPY_DST } = GPUTextureUsage;
		const usage = STORAGE_BINDING | TEXTURE_BINDING | COPY_SRC | COPY_DST;
		const texture = this.canvas.device.createTexture({ size, format, usage });
		if (format !== "rgba8unorm") this.scratch.push(texture);
		return texture;
	}

	/** @type {(name: string, resources: Resources, extent: Point | GPUBuffer) => void} */
	dispatch(name, resources, extent) {
		const { device, pipelines, schedule } = this.canvas;
		const { bindings, workgroup } = schedule.passes[name];
		const entries = Object.entries(bindings).map(([key, binding]) => ({ binding, resource: resources[key] }));
		const pass = this.encoder.beginComputePass({ label: name });
		pass.setPipeline(pipelines[name]);
		pass.setBindGroup(0, device.createBindGroup({ layout: pipelines[name].getBindGroupLayout(0), entries }));
		if (Array.isArray(extent)) pass.dispatchWorkgroups(...point((axis) => Math.ceil(extent[axis] / workgroup[axis])));
		else pass.dispatchWorkgroupsIndirect(extent, 0);
		pass.end();
	}

	/** @type {(window: Window, level: number) => LevelCoords} Runs the patch search, and fills the level with the patches. */
	layOut(window, level) {
		const { cells, passes, cut_words, layout_level, demand_step, label_weight } = this.canvas.schedule;
		const table = cellTable(cells, finer(window, 2 ** level));
		const texture = this.texture(window.size, "r32uint");
		const [choices, next_choices] = [this.buffer(table.choices), this.buffer(table.choices)];
		const resources = {
			...this.canvas.tables[layout_level],
			cells: this.buffer(table.cells),
			demands: this.buffer(0),
			choices,
			next_choices,
			next: texture.createView(),
		};
		for (const [key, { activeCells, boundaries }] of table.passes.entries()) {
			if (activeCells.length === 0) continue;
			const uniforms = this.buffer([...cells.extent, activeCells.length, key, ...demand_step, label_weight, 0]);
			const own = { ...resources, plan: uniforms, choosers: this.buffer(activeCells), rims: this.buffer(boundaries) };
			this.dispatch("layout", own, [Math.min(activeCells.length, 256) * 64, Math.ceil(activeCells.length / 256)]);
			this.encoder.copyBufferToBuffer(next_choices.buffer, 0, choices.buffer, 0, choices.buffer.size);
		}
		const [[a, b], [c, d]] = cells.to_index;
		const corner = times(
			cells.to_index,
			point((axis) => -table.corner[axis]),
		);
		const fixed = [a, c, b, d, ...corner].map((value) => round(value * 65536));
		const spread = this.buffer([...fixed, ...table.count, ...window.size, 2 ** level, 0]);
		const cuts = this.buffer(passes.cut ? cut_words * table.choices.length : 0);
		if (passes.cut) this.dispatch("cut", { ...resources, spread, cuts }, [3 * table.count[0], table.count[1]]);
		this.dispatch("spread", { ...resources, spread, cuts }, window.size);
		return { window, level, texture };
	}

	/** @type {(parent: LevelCoords, window: Window, level: number) => LevelCoords} Upsamples, jitters and corrects. */
	refine(parent, window, level) {
		const { levels, phases, cells } = this.canvas.schedule;
		const [halving, key] = [parent.level - level, fold(cells.seed, level)];
		const corner = point((axis) => Math.floor(window.origin[axis] / 2 ** halving) - parent.window.origin[axis]);
		/** @type {(phase: Point, key: number) => { buffer: GPUBuffer }} */
		const uniform = (phase, key) =>
			this.buffer([
				...[window.size, window.origin, parent.window.size, corner, [0, 0], phase].flat(),
				...[2 ** level, halving, key, ...levels[level].settings],
			]);
		const quads = point((axis) => Math.ceil(window.size[axis] / 2));
		const [texture, next] = [this.texture(window.size, "r32uint"), this.texture(window.size, "r32uint")];
		const dispatchArgs = this.buffer([phases.length === 4 ? 8 : 32, 0, 1, 0]);
		const resources = {
			...this.canvas.tables[level],
			tally: dispatchArgs,
			quads: this.buffer(quads[0] * quads[1]),
			next: next.createView(),
		};
		const keep = () => this.encoder.copyTextureToTexture({ texture: next }, { texture }, window.size);

		this.dispatch("upsample", { ...resources, spots: parent.texture.createView(), level: uniform([0, 0], key) }, quads);
		keep();
		for (let pass = 0; pass < levels[level].passes; pass++) {
			for (const phase of phases) {
				const own = { ...resources, spots: texture.createView(), level: uniform(phase, fold(key, pass)) };
				this.dispatch("correct", own, dispatchArgs.buffer);
				keep();
			}
		}
		return { window, level, texture };
	}

	/** @type {(window: Window, coordinates: GPUTexture) => void} */
	synthesizePatches(requested, coordinates) {
		const { levels, alignment, levelling } = this.canvas.schedule;
		const [spacing, margin] = [2 ** (levelling?.octaves ?? 0), levelling?.padding ?? 0];
		const support = finer(coarser(padded(requested, [margin, margin]), spacing), spacing);
		let needed = support;
		const windows = levels.map(({ padding }) => {
			const window = finer(coarser(padded(needed, padding), alignment), alignment);
			needed = padded(coarser(window, 2), [1, 1]);
			return window;
		});
		const start = this.layOut(windows[levels.length - 1], levels.length - 1);
		const finest = windows.reduceRight((parent, window, level) => this.refine(parent, window, level), start);
		const resources = {
			corner: this.corner(requested, finest.window),
			spots: finest.texture.createView(),
			coordinates: coordinates.createView(),
			...(levelling && { shifts: this.level(finest, support, levelling.octaves) }),
			shifts_corner: this.corner(requested, support),
		};
		// This pass crops the window and packs its coordinates for the material.
		this.dispatch("ship", resources, requested.size);
	}

	/** @type {(finest: LevelCoords, support: Window, octaves: number) => GPUTextureView} The changes of tone. */
	level(finest, support, octaves) {
		const sizes = Array.from({ length: octaves + 2 }, (_, octave) =>
			point((axis) => Math.ceil(support.size[axis] / 2 ** octave)),
		);
		const view = (/** @type {Point} */ size) => this.texture(size, "rgba32uint").createView();
		const divergences = sizes.slice(0, -1).map(view);
		const own = { ...this.canvas.tables.at(-1), spots: finest.texture.createView(), next: divergences[0] };
		this.dispatch("steps", { ...own, corner: this.corner(support, finest.window) }, sizes[0]);
		for (let octave = 1; octave <= octaves; octave++) {
			this.dispatch("restrict", { divergence: divergences[octave - 1], next: divergences[octave] }, sizes[octave]);
		}
		return divergences.reduceRight(
			(coarser, divergence, octave) => {
				const next = octave > 0 ? view(sizes[octave]) : this.texture(sizes[0], "rg32uint").createView();
				this.dispatch(octave > 0 ? "prolong" : "finish", { divergence, coarser, next }, sizes[octave + 1]);
				return next;
			},
			view([1, 1]),
		);
	}

	/** @type {(inner: Window, outer: Window) => { buffer: GPUBuffer }} The texel of `outer` at which `inner` begins. */
	corner(inner, outer) {
		return this.buffer(point((axis) => inner.origin[axis] - outer.origin[axis]));
	}

	/** @type {(window: Window, templateSize: Point, coordinates: GPUTexture) => void} */
	copyElements({ origin, size }, templateSize, coordinates) {
		const period = point((axis) => Math.floor(origin[axis] / templateSize[axis]));
		const window = this.buffer([...point((axis) => origin[axis] - period[axis] * templateSize[axis]), ...period]);
		this.dispatch("template", { ...this.canvas.tables[0], window, coordinates: coordinates.createView() }, size);
	}
}

/** @type {(device: GPUDevice, table: TableTexture, bytes: ArrayBuffer) => GPUTextureView} */
function upload(device, { size, layers, format, offset, length }, bytes) {
	const extent = [...size, layers ?? 1];
	const texture = device.createTexture({
		size: extent,
		format,
		usage: GPUTextureUsage.TEXTURE_BINDING | GPUTextureUsage.COPY_DST,
	});
	device.queue.writeTexture(
		{ texture },
		bytes,
		{ offset, bytesPerRow: length / size[1] / extent[2], rowsPerImage: size[1] },
		extent,
	);
	return texture.createView({ dimension: layers ? "2d-array" : "2d" });
}

export class InfiniteCanvas {
	/**
	 * Use {@link InfiniteCanvas.load}.
	 * @param {GPUDevice} device
	 * @param {Schedule} schedule
	 * @param {Record<string, GPUComputePipeline>} pipelines
	 * @param {Resources[]} tables For each level and then for levelling, or for the template.
	 */
	constructor(device, schedule, pipelines, tables) {
		this.device = device;
		this.schedule = schedule;
		this.pipelines = pipelines;
		this.tables = tables;
		/** How many texels of the full-size texture one texel of the canvas covers along each side. */
		this.reduction = schedule.reduction;
	}

	/**
	 * @param {GPUDevice} device
	 * @param {string | URL} path Of a material's canvas/schedule.json.
	 * @returns {Promise<InfiniteCanvas>}
	 */
	static async load(device, path) {
		const url = new URL(path, location.href);
		/** @type {(name: string) => Promise<Response>} */
		async function fetched(name) {
			const response = await fetch(new URL(name, url));
			if (!response.ok)
				throw new Error(`texkiln: cannot load ${response.url}; does the material have \`canvas = true\`?`);
			return response;
		}
		/** @type {Schedule} */
		const schedule = await (await fetched(url.href)).json();
		if (![1, 2].includes(schedule.version)) throw new Error(`texkiln: ${url} needs the driver that was baked with it`);
		const compiled = Object.entries(schedule.passes).map(async ([name, { file }]) => {
			const module = device.createShaderModule({ label: name, code: await (await fetched(file)).text() });
			return [name, await device.createComputePipelineAsync({ layout: "auto", compute: { module } })];
		});
		const bytes = await (await fetched(schedule.tables)).arrayBuffer();
		const tables = schedule.levels.map((level) =>
			Object.fromEntries(Object.entries(level.tables).map(([name, table]) => [name, upload(device, table, bytes)])),
		);
		if (schedule.template) tables.push({ variants: upload(device, schedule.template, bytes) });
		if (schedule.levelling) tables.push({ appearance: upload(device, schedule.levelling.table, bytes) });
		return new InfiniteCanvas(device, schedule, Object.fromEntries(await Promise.all(compiled)), tables);
	}

	/**
	 * Submits the passes for the window of `size` whose top left texel is `origin`. The result is the `coordinates`
	 * of canvas/material.wgsl, and yours to destroy. A texel is the same in every window that holds it. If the
	 * material is levelled, the texture is twice as wide as the window, and holds the changes of tone too.
	 * @param {Point} origin Whole numbers within 2^48 of zero.
	 * @param {Point} size Whole numbers from 1 to 4096.
	 * @returns {GPUTexture}
	 */
	window(origin, size) {
		const fits = size.every((side) => side >= 1 && side <= 4096) && origin.every((at) => Math.abs(at) <= 2 ** 48);
		if (!fits || ![...origin, ...size].every(Number.isInteger)) {
			throw new RangeError(
				`texkiln: cannot synthesize a window of size ${size} at ${origin}; use whole numbers, sides from 1 to 4096, and an origin within 2^48 of zero`,
			);
		}
		const job = new WindowJob(this);
		const coordinates = job.texture([size[0] * (this.schedule.levelling ? 2 : 1), size[1]], "rgba8unorm");
		if (this.schedule.template) job.copyElements({ origin, size }, this.schedule.template.size, coordinates);
		else job.synthesizePatches({ origin, size }, coordinates);
		this.device.queue.submit([job.encoder.finish()]);
		for (const resource of job.scratch) resource.destroy();
		return coordinates;
	}
}
