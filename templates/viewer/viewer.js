// The page of `texkiln view`: draws the meshes of scene.json with WebGL2, from an orbiting camera.

/**
 * @typedef {{ uniform: string, file: string, srgb: boolean, mips: boolean }} TextureEntry
 * @typedef {object} MaterialEntry
 * @property {string} vertex
 * @property {string} fragment
 * @property {number} attributes
 * @property {TextureEntry[]} textures
 * @property {boolean[]} wrap
 * @property {boolean} blended
 * @typedef {{ material: number, culls: boolean, vertices: string, triangles: string }} DrawEntry
 * @typedef {object} Scene
 * @property {string} name
 * @property {number[]} eye
 * @property {number[]} target
 * @property {string} frame
 * @property {MaterialEntry[]} materials
 * @property {Record<string, DrawEntry[]>} draws
 * @typedef {MaterialEntry & { program: WebGLProgram, units: WebGLTexture[] }} Material
 * @typedef {{ material: Material, culls: boolean, vertices: WebGLVertexArrayObject, count: number }} Draw
 */

const FIELD_OF_VIEW = Math.PI / 6;
/** The offset of `eye` in the per-frame uniform buffer, in floats. The view-projection matrix is at offset 0. */
const EYE_OFFSET = 48;

const canvas = /** @type {HTMLCanvasElement} */ (document.querySelector("canvas"));
const form = /** @type {HTMLFormElement} */ (document.querySelector("form"));
const status = /** @type {HTMLElement} */ (document.querySelector("p"));
const gl = /** @type {WebGL2RenderingContext} */ (canvas.getContext("webgl2", { antialias: false }));

/** @type {(path: string) => Promise<ArrayBuffer>} */
const bytesOf = async (path) => (await fetch(path)).arrayBuffer();
/** @type {(a: number[], b: number[]) => number} */
const dot = (a, b) => a.reduce((sum, value, axis) => sum + value * b[axis], 0);

/** @type {(entry: TextureEntry, wrap: boolean[]) => Promise<WebGLTexture>} */
async function loadTexture({ file, srgb, mips }, wrap) {
	const image = await createImageBitmap(await (await fetch(file)).blob(), {
		colorSpaceConversion: "none",
		premultiplyAlpha: "none",
	});
	const texture = gl.createTexture();
	gl.bindTexture(gl.TEXTURE_2D, texture);
	gl.texImage2D(gl.TEXTURE_2D, 0, srgb ? gl.SRGB8_ALPHA8 : gl.RGBA8, gl.RGBA, gl.UNSIGNED_BYTE, image);
	if (mips) gl.generateMipmap(gl.TEXTURE_2D);
	gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, mips ? gl.LINEAR_MIPMAP_LINEAR : gl.NEAREST);
	for (const [axis, name] of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T].entries()) {
		gl.texParameteri(gl.TEXTURE_2D, name, wrap[axis] ? gl.REPEAT : gl.CLAMP_TO_EDGE);
	}
	return texture;
}

/** @type {(entry: MaterialEntry) => Promise<Material>} */
async function loadMaterial(entry) {
	const program = gl.createProgram();
	const stages = [entry.vertex, entry.fragment].map((text, index) => {
		const shader = /** @type {WebGLShader} */ (gl.createShader(index ? gl.FRAGMENT_SHADER : gl.VERTEX_SHADER));
		gl.shaderSource(shader, text);
		gl.compileShader(shader);
		gl.attachShader(program, shader);
		return shader;
	});
	gl.linkProgram(program);
	if (!gl.getProgramParameter(program, gl.LINK_STATUS)) {
		throw new Error([...stages.map((shader) => gl.getShaderInfoLog(shader)), gl.getProgramInfoLog(program)].join("\n"));
	}
	gl.useProgram(program);
	for (const [unit, { uniform }] of entry.textures.entries())
		gl.uniform1i(gl.getUniformLocation(program, uniform), unit);
	return { ...entry, program, units: await Promise.all(entry.textures.map((one) => loadTexture(one, entry.wrap))) };
}

/** @type {(entry: DrawEntry, material: Material) => Promise<Draw>} */
async function loadDraw(entry, material) {
	const [rows, triangles] = await Promise.all([entry.vertices, entry.triangles].map(bytesOf));
	const vertices = gl.createVertexArray();
	gl.bindVertexArray(vertices);
	for (const [index, kind] of [gl.ARRAY_BUFFER, gl.ELEMENT_ARRAY_BUFFER].entries()) {
		gl.bindBuffer(kind, gl.createBuffer());
		gl.bufferData(kind, index ? triangles : rows, gl.STATIC_DRAW);
	}
	for (let row = 0; row < material.attributes; row++) {
		gl.enableVertexAttribArray(row);
		gl.vertexAttribPointer(row, 4, gl.FLOAT, false, 16 * material.attributes, 16 * row);
	}
	return { material, culls: entry.culls, vertices, count: triangles.byteLength / 4 };
}

/** A camera on a sphere around a target. */
class Orbit {
	/** @param {Scene} scene */
	constructor({ eye, target }) {
		const [x, y, z] = eye.map((value, axis) => value - target[axis]);
		this.target = target;
		this.distance = Math.hypot(x, y, z);
		this.yaw = Math.atan2(x, z);
		this.pitch = Math.asin(y / this.distance);
	}

	/** @returns {number[][]} The camera's right, up and backward axes. */
	axes() {
		const [sin, cos, rise, run] = [Math.sin(this.yaw), Math.cos(this.yaw), Math.sin(this.pitch), Math.cos(this.pitch)];
		return [
			[cos, 0, -sin],
			[-sin * rise, run, -cos * rise],
			[sin * run, rise, cos * run],
		];
	}

	/** @param {PointerEvent} event */
	drag({ movementX, movementY, buttons, shiftKey }) {
		if (buttons === 1 && !shiftKey) {
			this.yaw -= movementX * 0.006;
			this.pitch = Math.max(-1.55, Math.min(1.55, this.pitch + movementY * 0.006));
			return;
		}
		const [[right, up], pixel] = [this.axes(), (this.distance * FIELD_OF_VIEW) / canvas.clientHeight];
		this.target = this.target.map((value, axis) => value + (up[axis] * movementY - right[axis] * movementX) * pixel);
	}

	/**
	 * Writes the camera into the per-frame uniforms. The projection is reversed-Z with no far plane, and y is negated
	 * because the translated shaders flip it.
	 * @param {Float32Array} frame
	 */
	write(frame) {
		const [right, up, back] = this.axes();
		const eye = this.target.map((value, axis) => value + back[axis] * this.distance);
		/** @type {(axis: number[], scale: number) => number[]} */
		const row = (axis, scale) => [...axis, -dot(axis, eye)].map((value) => value * scale);
		const zoom = 1 / Math.tan(FIELD_OF_VIEW / 2);
		const rows = [
			row(right, (zoom * canvas.height) / canvas.width),
			row(up, -zoom),
			[0, 0, 0, this.distance / 50],
			row(back, -1),
		];
		frame.set([0, 1, 2, 3].flatMap((column) => rows.map((values) => values[column])));
		frame.set(eye, EYE_OFFSET);
	}
}

/** @type {(draws: Draw[], frame: Float32Array) => void} */
function paint(draws, frame) {
	gl.viewport(0, 0, canvas.width, canvas.height);
	gl.bufferData(gl.UNIFORM_BUFFER, frame, gl.DYNAMIC_DRAW);
	gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
	for (const { material, culls, vertices, count } of draws) {
		gl.useProgram(material.program);
		if (culls) gl.enable(gl.CULL_FACE);
		else gl.disable(gl.CULL_FACE);
		for (const [unit, texture] of material.units.entries()) {
			gl.activeTexture(gl.TEXTURE0 + unit);
			gl.bindTexture(gl.TEXTURE_2D, texture);
		}
		gl.bindVertexArray(vertices);
		gl.drawElements(gl.TRIANGLES, count, gl.UNSIGNED_INT, 0);
	}
}

/** @returns {Promise<void>} */
async function main() {
	if (!gl) throw new Error("This browser has no WebGL2.");
	/** @type {Scene} */
	const scene = await (await fetch("scene.json")).json();
	document.title = `${scene.name} - texkiln`;
	const materials = await Promise.all(scene.materials.map(loadMaterial));
	/** @type {Record<string, Draw[]>} */
	const draws = {};
	for (const [name, entries] of Object.entries(scene.draws)) {
		draws[name] = await Promise.all(entries.map((entry) => loadDraw(entry, materials[entry.material])));
		draws[name].sort((a, b) => Number(a.material.blended) - Number(b.material.blended));
	}
	const [frame, orbit] = [new Float32Array(await bytesOf(scene.frame)), new Orbit(scene)];
	gl.bindBufferBase(gl.UNIFORM_BUFFER, 0, gl.createBuffer());
	gl.enable(gl.DEPTH_TEST);
	gl.depthFunc(gl.GREATER);
	gl.clearDepth(0);
	gl.enable(gl.BLEND);
	gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);

	let request = 0;
	function redraw() {
		cancelAnimationFrame(request);
		request = requestAnimationFrame(() => {
			canvas.width = canvas.clientWidth * devicePixelRatio;
			canvas.height = canvas.clientHeight * devicePixelRatio;
			orbit.write(frame);
			paint(draws[String(new FormData(form).get("materials"))], frame);
			status.textContent = "Drag to orbit, shift-drag to pan, scroll to zoom.";
		});
	}
	canvas.onpointermove = (event) => {
		if (!event.buttons) return;
		orbit.drag(event);
		redraw();
	};
	canvas.onwheel = (event) => {
		event.preventDefault();
		orbit.distance *= Math.exp(event.deltaY / 1000);
		redraw();
	};
	form.onchange = redraw;
	window.onresize = redraw;
	redraw();
}

main().catch((error) => {
	status.textContent = String(error);
	console.error(error);
});
