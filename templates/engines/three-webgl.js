// texkiln's run-time materials for three.js's WebGLRenderer, inside its own MeshStandardMaterial.

import { FrontSide, MeshBasicMaterial, ShaderChunk } from "three";
import { attributeName, loadWith } from "./three-common.js";

/** @import { Asset, Builder, Input, Options } from "./three-common.js" */

const RELIEF_UNIFORMS = `
uniform vec3 kilnEye;
uniform vec3 kilnLight;
uniform mat4 modelViewMatrix;
uniform mat4 projectionMatrix;
uniform mat3 normalMatrix;
varying vec3 kilnPosition;`;

const RELIEF_DEPTH = `
if (kiln[0].a < 0.02) discard;
vec4 kilnClip = projectionMatrix * modelViewMatrix * vec4(kilnEye + normalize(kilnPosition - kilnEye) * kiln[1].w, 1.0);
gl_FragDepth = 0.5 + 0.5 * kilnClip.z / kilnClip.w;`;

/**
 * The GLSL expression that is passed for an input of the material's function.
 * @param {Input} input
 * @returns {string}
 */
function argument({ name }) {
	return { view: "kilnPosition - kilnEye", light: "kilnLight" }[name] ?? `kiln_${name}`;
}

/**
 * Replaces each `#include <name>` of a three.js shader with `chunks[name]`, where that exists.
 * @param {string} source
 * @param {Record<string, string>} chunks
 * @returns {string}
 */
function replaceChunks(source, chunks) {
	return source.replace(/#include <(\w+)>/g, (line, name) => chunks[name] ?? line);
}

/** @type {Builder} */
function build({ description, source, textures, eye, light }, baked, unlit) {
	const { relief, shade } = description;
	const { side, transparent, alphaTest, vertexColors } = baked;
	const material = unlit ? new MeshBasicMaterial({ side, transparent, alphaTest, vertexColors }) : baked.clone();
	// The normal map stays, since it makes three.js set up the tangent frame, but it is not read.
	if (!unlit)
		Object.assign(material, { map: null, aoMap: null, roughnessMap: null, metalnessMap: null, emissiveMap: null });
	// Shadow maps are drawn with three.js's own shader, which cuts them out by the baked colour map.
	if (alphaTest > 0 && !relief) material.map = baked.map;
	if (relief) Object.assign(material, { side: FrontSide, transparent: true, depthWrite: true, vertexColors: false });
	if (relief && !unlit) Object.assign(material, { normalMap: null });

	const interpolated = shade.inputs.flatMap(({ name, type, attribute }) =>
		attribute ? [{ name, type: type.slice(0, 4), attribute: attributeName(attribute) }] : [],
	);
	const varyings = interpolated.map(({ name, type }) => `varying ${type} kiln_${name};`).join("\n");
	const attributes = interpolated.filter(({ attribute }) => attribute.startsWith("_"));
	const samplers = textures.map((_, index) => `kilnTexture${index}`);

	material.customProgramCacheKey = () => source;
	material.onBeforeCompile = (shader) => {
		shader.uniforms.kilnEye = { value: eye };
		shader.uniforms.kilnLight = { value: light };
		for (const [index, value] of textures.entries()) shader.uniforms[samplers[index]] = { value };

		shader.vertexShader = replaceChunks(shader.vertexShader, {
			common: `#include <common>
				${attributes.map(({ type, attribute }) => `attribute ${type} ${attribute};`).join("\n")}
				${varyings}
				${relief ? "varying vec3 kilnPosition;" : ""}`,
			begin_vertex: `#include <begin_vertex>
				${interpolated.map(({ name, attribute }) => `kiln_${name} = ${attribute};`).join("\n")}
				${relief ? "kilnPosition = position;" : ""}`,
		});
		const chunks = replaceChunks(shader.fragmentShader, {
			map_fragment: `mat4 kiln = ${shade.function}(${[...shade.inputs.map(argument), ...samplers].join(", ")});
				diffuseColor = kiln[0];
				${relief ? RELIEF_DEPTH : ""}`,
			roughnessmap_fragment: "float roughnessFactor = kiln[2].y;",
			metalnessmap_fragment: "float metalnessFactor = kiln[2].z;",
			normal_fragment_maps: relief
				? "normal = normalize(normalMatrix * kiln[1].xyz);"
				: "#ifdef USE_NORMALMAP_TANGENTSPACE\nnormal = normalize(tbn * kiln[1].xyz);\n#endif",
			emissivemap_fragment: "totalEmissiveRadiance = kiln[3].rgb;",
			aomap_fragment: unlit
				? ""
				: `reflectedLight.directDiffuse *= kiln[2].w;
				reflectedLight.directSpecular *= kiln[2].w;
				${ShaderChunk.aomap_fragment.replace("#ifdef USE_AOMAP", "#if 1").replace(/ambientOcclusion = .*;/, "ambientOcclusion = kiln[2].x;")}`,
		});
		const uniforms = samplers.map((name) => `uniform highp sampler2D ${name};`).join("\n");
		shader.fragmentShader = [source, uniforms, varyings, relief ? RELIEF_UNIFORMS : "", chunks].join("\n");
	};
	return material;
}

/**
 * Loads a baked .glb or .gltf with its run-time materials. `useRuntime(false)` on the result shows the baked ones.
 * @param {string | URL} url
 * @param {Options} [options]
 * @returns {Promise<Asset>}
 */
export function loadTexkiln(url, options = {}) {
	return loadWith(url, options, "glsl", build);
}
