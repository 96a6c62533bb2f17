// The tasks that browser.js runs in the page. The bake is in /out.

async function openDevice() {
	return (await navigator.gpu.requestAdapter()).requestDevice();
}

/** The first error of each of `files` that does not compile. */
export async function compile({ files }) {
	const device = await openDevice();
	const errors = {};
	for (const file of files) {
		device.pushErrorScope("validation");
		const module = device.createShaderModule({ code: await (await fetch(file)).text() });
		const error = (await module.getCompilationInfo()).messages.find(({ type }) => type === "error");
		await device.popErrorScope();
		if (error) errors[file] = `${error.lineNum}: ${error.message}`;
	}
	return errors;
}

async function savePixels(name, bytes, width, height) {
	const canvas = Object.assign(document.createElement("canvas"), { width, height });
	canvas.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(bytes), width, height), 0, 0);
	await save(name, canvas.toDataURL());
}

/** A new renderer, as a function that draws a model and saves the picture. `size[0]` is a multiple of 64. */
async function openRenderer({ renderer: kind, eye, fov, size, sun: toSun, ambient, shadows = false }) {
	const THREE = await import("three");
	const renderer = kind === "webgpu" ? await new THREE.WebGPURenderer().init() : new THREE.WebGLRenderer();
	if (kind === "webgpu" && !renderer.backend.isWebGPUBackend) throw new Error("three.js fell back to WebGL");
	renderer.shadowMap.enabled = shadows;
	const Target = kind === "webgpu" ? THREE.RenderTarget : THREE.WebGLRenderTarget;
	const target = new Target(...size, { colorSpace: THREE.SRGBColorSpace });
	const camera = new THREE.PerspectiveCamera(fov, size[0] / size[1], 0.5, 20);
	camera.position.set(...eye);
	camera.lookAt(0, 0, 0);

	return async (name, model) => {
		const sun = new THREE.DirectionalLight(0xffffff, 3);
		sun.position.set(...toSun);
		if (shadows) {
			sun.castShadow = true;
			sun.position.multiplyScalar(20);
			Object.assign(sun.shadow.camera, { left: -8, right: 8, bottom: -8, top: 8, far: 40 });
			model.scene.traverse((object) => Object.assign(object, { castShadow: true, receiveShadow: true }));
		}
		const scene = new THREE.Scene().add(model.scene, sun, new THREE.AmbientLight(0xffffff, ambient));
		scene.background = new THREE.Color(0);
		renderer.setRenderTarget(target);
		renderer.render(scene, camera);
		let bytes;
		if (kind === "webgpu") {
			bytes = await renderer.readRenderTargetPixelsAsync(target, 0, 0, ...size);
		} else {
			const [upward, row] = [new Uint8Array(4 * size[0] * size[1]), 4 * size[0]];
			renderer.readRenderTargetPixels(target, 0, 0, ...size, upward);
			bytes = upward.map((_, at) => upward[(size[1] - 1 - Math.floor(at / row)) * row + (at % row)]);
		}
		await savePixels(`${kind}-${name}.png`, bytes, ...size);
	};
}

/** Draws the asset as GLTFLoader alone gives it, and through the adapter both lit and unlit. */
export async function three({ asset, ...options }) {
	const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
	const { loadTexkiln } = await import(`/out/engines/three-${options.renderer}.js`);
	const draw = await openRenderer(options);
	await draw("unlit", await loadTexkiln(asset, { unlit: true }));
	await draw("baked", await new GLTFLoader().loadAsync(asset));
	const lit = await loadTexkiln(asset);
	await draw("lit", lit);
	lit.useRuntime(false);
	await draw("switched", lit);
}

/** Draws the asset, rotated about y by `rotation` radians, through the adapter in each of `folders`. */
export async function adapters({ asset, rotation, folders, ...options }) {
	for (const folder of folders) {
		const { loadTexkiln } = await import(`/out/${folder}/three-${options.renderer}.js`);
		const model = await loadTexkiln(asset);
		model.scene.rotation.y = rotation;
		// A renderer each, since one would reuse the program that it compiled for the first adapter.
		await (await openRenderer(options))(folder, model);
	}
}

/** The coordinates of each window of a material's canvas, as words. Widths are multiples of 64. */
export async function canvas({ windows }) {
	const device = await openDevice();
	const { InfiniteCanvas } = await import("/out/engines/canvas.js");
	const all = [];
	for (const { material, origin, size } of windows) {
		const texture = (await InfiniteCanvas.load(device, `/out/shaders/${material}/canvas/schedule.json`)).window(
			origin,
			size,
		);
		const buffer = device.createBuffer({
			size: 4 * texture.width * texture.height,
			usage: GPUBufferUsage.COPY_DST | GPUBufferUsage.MAP_READ,
		});
		const encoder = device.createCommandEncoder();
		encoder.copyTextureToBuffer({ texture }, { buffer, bytesPerRow: 4 * texture.width }, [texture.width, size[1]]);
		device.queue.submit([encoder.finish()]);
		await buffer.mapAsync(GPUMapMode.READ);
		all.push([...new Uint32Array(buffer.getMappedRange())]);
	}
	return all;
}

/** Waits for the page's own script, which is a snippet of the manual. */
export async function snippet() {
	await import("/snippet.js");
	return true;
}
