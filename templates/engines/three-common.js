// What texkiln's two three.js adapters share: loading an asset's run-time materials, and swapping them in.

import {
	ClampToEdgeWrapping,
	DirectionalLight,
	ImageBitmapLoader,
	LinearFilter,
	Mesh,
	RepeatWrapping,
	SRGBColorSpace,
	Texture,
	Vector3,
} from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

/**
 * @typedef {{ name: string, type: string, attribute?: string }} Input
 * @typedef {{ name: string, file: string, file_u8?: string, srgb: boolean, mips: boolean }} DataTexture
 * @typedef {object} Description The content of material.json.
 * @property {number} version
 * @property {string} name
 * @property {{ function: string, inputs: Input[] }} shade
 * @property {Record<string, string>} sources
 * @property {DataTexture[]} textures
 * @property {{ wrap: string[] }} sampler
 * @property {{ prism: string }} [relief]
 *
 * @typedef {object} Runtime A run-time material, loaded.
 * @property {Description} description
 * @property {string} source
 * @property {Texture[]} textures
 * @property {Vector3} eye For relief: the position of the camera, in the prism's space.
 * @property {Vector3} light For relief: the direction toward the scene's first directional light, in the prism's space.
 *
 * @typedef {import("three").MeshStandardMaterial} Baked
 * @typedef {{ unlit?: boolean, loader?: GLTFLoader }} Options
 * @typedef {(runtime: Runtime, baked: Baked, unlit: boolean) => import("three").Material} Builder
 * @typedef {import("three/addons/loaders/GLTFLoader.js").GLTF & { useRuntime(on: boolean): void }} Asset
 */

/**
 * The name of a glTF attribute in a three.js geometry.
 * @param {string} attribute
 * @returns {string}
 */
export function attributeName(attribute) {
	return attribute === "TEXCOORD_0" ? "uv" : attribute.toLowerCase();
}

/**
 * @param {URL} url
 * @returns {Promise<Response>}
 */
async function fetchOrThrow(url) {
	const response = await fetch(url);
	if (!response.ok) {
		throw new Error(`texkiln: cannot load ${url} (${response.status})`);
	}
	return response;
}

/**
 * Decodes a data texture with no colour management and no premultiplication.
 * @param {URL} base
 * @param {DataTexture} data
 * @param {string[]} wrap
 * @returns {Promise<Texture>}
 */
async function loadTexture(base, data, wrap) {
	const loader = new ImageBitmapLoader().setOptions({ premultiplyAlpha: "none" });
	const texture = new Texture(await loader.loadAsync(new URL(data.file_u8 ?? data.file, base).href));
	[texture.wrapS, texture.wrapT] = wrap.map((mode) => (mode === "repeat" ? RepeatWrapping : ClampToEdgeWrapping));
	texture.flipY = false;
	texture.generateMipmaps = data.mips;
	if (!data.mips) texture.minFilter = LinearFilter;
	if (data.srgb) texture.colorSpace = SRGBColorSpace;
	texture.needsUpdate = true;
	return texture;
}

/**
 * @param {URL} url The URL of material.json.
 * @param {string} language
 * @returns {Promise<Runtime>}
 */
async function loadRuntime(url, language) {
	/** @type {Description} */
	const description = await (await fetchOrThrow(url)).json();
	if (description.version !== 1) {
		throw new Error(`texkiln: ${url} has version ${description.version}; use the adapter that was baked with it`);
	}
	if (!description.sources[language]) {
		throw new Error(`texkiln: ${url} has no ${language}; add it to \`targets\` under [output], and bake again`);
	}
	const [source, textures] = await Promise.all([
		fetchOrThrow(new URL(description.sources[language], url)).then((response) => response.text()),
		Promise.all(description.textures.map((data) => loadTexture(url, data, description.sampler.wrap))),
	]);
	return { description, source, textures, eye: new Vector3(), light: new Vector3(0, 1, 0) };
}

/**
 * Before each draw, updates the eye and the light of `runtime`, in the local space of `prism`.
 * @param {Mesh} prism
 * @param {Runtime} runtime
 */
function trackEyeAndLight(prism, runtime) {
	const from = new Vector3();
	prism.onBeforeRender = (_renderer, scene, camera) => {
		prism.worldToLocal(camera.getWorldPosition(runtime.eye));
		const sun = scene.getObjectByProperty("isDirectionalLight", true);
		if (sun instanceof DirectionalLight) {
			prism.worldToLocal(sun.target.getWorldPosition(from));
			prism.worldToLocal(sun.getWorldPosition(runtime.light)).sub(from).normalize();
		}
	};
}

/**
 * Loads a baked asset, and gives each mesh the run-time material that its baked one points to.
 * @param {string | URL} path
 * @param {Options} options
 * @param {string} language
 * @param {Builder} build
 * @returns {Promise<Asset>}
 */
export async function loadWith(path, { unlit = false, loader = new GLTFLoader() }, language, build) {
	const url = new URL(path, location.href);
	const gltf = await loader.loadAsync(url.href);
	/** @type {Map<string, Mesh<import("three").BufferGeometry, import("three").Material>[]>} */
	const meshesByShader = new Map();
	gltf.scene.traverse((mesh) => {
		const shader = mesh instanceof Mesh && mesh.material.userData?.texkiln?.shader;
		if (shader) meshesByShader.set(shader, [...(meshesByShader.get(shader) ?? []), mesh]);
	});

	/** @type {((on: boolean) => void)[]} */
	const switches = [];
	for (const [shader, meshes] of meshesByShader) {
		const base = new URL(shader.split("/").map(encodeURIComponent).join("/"), url);
		const runtime = await loadRuntime(base, language);
		const { relief } = runtime.description;
		for (const mesh of meshes) {
			const baked = /** @type {Baked} */ (mesh.material);
			// With relief, the prism is drawn instead. The mesh stays in the scene only to cast its shadow.
			const own = relief
				? Object.assign(baked.clone(), { colorWrite: false, depthWrite: false })
				: build(runtime, baked, unlit);
			switches.push((on) => {
				mesh.material = on ? own : baked;
			});
		}
		if (relief) {
			const { scene } = await loader.loadAsync(new URL(relief.prism, base).href);
			const { geometry } = /** @type {Mesh} */ (scene.children[0]);
			const prism = new Mesh(geometry, build(runtime, /** @type {Baked} */ (meshes[0].material), unlit));
			prism.name = `${runtime.description.name} prism`;
			trackEyeAndLight(prism, runtime);
			gltf.scene.add(prism);
			switches.push((on) => {
				prism.visible = on;
			});
		}
	}

	/** @param {boolean} on */
	function useRuntime(on) {
		for (const set of switches) set(on);
	}
	useRuntime(true);
	return { ...gltf, useRuntime };
}
