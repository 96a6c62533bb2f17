// texkiln's run-time materials for three.js's WebGPURenderer, inside its own MeshStandardNodeMaterial.

import {
	attribute,
	cameraProjectionMatrix,
	mat4,
	modelViewMatrix,
	normalMap,
	positionLocal,
	sampler,
	texture,
	transformNormalToView,
	uniform,
	vec4,
	wgsl,
	wgslFn,
} from "three/tsl";
import { FrontSide, MeshBasicNodeMaterial, MeshStandardNodeMaterial, PhysicalLightingModel } from "three/webgpu";
import { attributeName, loadWith } from "./three-common.js";

/** @import { Asset, Builder, Input, Options, Runtime } from "./three-common.js" */
/** @typedef {import("three/webgpu").Node<"vec4">} Column */
/** @typedef {import("three/webgpu").Node<"vec3">} Vector */

/**
 * three.js's physical lighting, with direct light multiplied by `sunlight` so that the relief casts shadows.
 * @param {import("three/webgpu").Node<"float">} sunlight
 * @returns {PhysicalLightingModel}
 */
function shadowedLighting(sunlight) {
	const model = new PhysicalLightingModel();
	const direct = model.direct.bind(model);
	model.direct = (light, builder) =>
		direct({ ...light, lightColor: /** @type {Vector} */ (light.lightColor).mul(sunlight) }, builder);
	return model;
}

/**
 * Calls the material's `_shade` function, and returns the four columns of its result.
 * @param {Runtime} runtime
 * @param {Vector} view
 * @returns {Column[]}
 */
function shadeColumns({ description: { shade }, source, textures, light }, view) {
	/** @param {Input} input */
	const node = ({ name, type, attribute: from }) =>
		from ? attribute(attributeName(from), type.slice(0, 4)) : name === "view" ? view : uniform(light);
	const nodes = [
		...shade.inputs.map(node),
		...textures.map((one) => texture(one)),
		sampler(textures[textures.length - 1]),
	];
	const types = [...shade.inputs.map(({ type }) => type), ...textures.map(() => "texture_2d<f32>"), "sampler"];
	const call = wgslFn(
		`fn kiln_call(${types.map((type, index) => `p${index}: ${type}`).join(", ")}) -> mat4x4f {
			return ${shade.function}(${types.map((_, index) => `p${index}`).join(", ")});
		}`,
		[wgsl(source)],
	);
	const matrix = mat4(/** @type {import("three/webgpu").Node<"mat4">} */ (call(...nodes))).toVar();
	return [0, 1, 2, 3].map((index) => matrix.mul(vec4(+(index === 0), +(index === 1), +(index === 2), +(index === 3))));
}

/** @type {Builder} */
function build(runtime, baked, unlit) {
	const { side, transparent, alphaTest, vertexColors } = baked;
	const settings = runtime.description.relief
		? { side: FrontSide, transparent: true, alphaTest: 0.02 }
		: { side, transparent, alphaTest, vertexColors };
	const material = unlit ? new MeshBasicNodeMaterial(settings) : new MeshStandardNodeMaterial(settings);
	const eye = uniform(runtime.eye);
	const view = positionLocal.sub(eye);
	const [color, normal, pbr, emission] = shadeColumns(runtime, view);

	material.colorNode = color;
	if (runtime.description.relief) {
		const clip = cameraProjectionMatrix.mul(modelViewMatrix).mul(vec4(eye.add(view.normalize().mul(normal.w)), 1));
		material.depthNode = clip.z.div(clip.w);
	}
	if (material instanceof MeshStandardNodeMaterial) {
		material.aoNode = pbr.x;
		material.roughnessNode = pbr.y;
		material.metalnessNode = pbr.z;
		material.emissiveNode = emission.xyz;
		if (runtime.description.relief) {
			material.normalNode = transformNormalToView(normal.xyz);
			material.setupLightingModel = () => shadowedLighting(pbr.w);
		} else if (baked.normalMap) {
			material.normalNode = normalMap(normal.xyz.mul(0.5).add(0.5));
		}
	}
	return material;
}

/**
 * Loads a baked .glb or .gltf with its run-time materials. `useRuntime(false)` on the result shows the baked ones.
 * @param {string | URL} url
 * @param {Options} [options]
 * @returns {Promise<Asset>}
 */
export function loadTexkiln(url, options = {}) {
	return loadWith(url, options, "wgsl", build);
}
