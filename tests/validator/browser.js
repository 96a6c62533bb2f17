// Runs one task in headless Chromium, and prints its result as JSON: node browser.js FOLDER TASK ARGUMENTS
//
// FOLDER is served on loopback, beside three.js. The tasks are the exports of page.js, and `view` below. Any error that
// the page logs fails the run, and so does a request that leaves this machine.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const [folder, task, json] = process.argv.slice(2);
const here = fileURLToPath(new URL(".", import.meta.url));
const options = JSON.parse(json);
const imports = {
	three: `/here/node_modules/three/build/three.${options.renderer === "webgpu" ? "webgpu" : "module"}.js`,
	"three/webgpu": "/here/node_modules/three/build/three.webgpu.js",
	"three/tsl": "/here/node_modules/three/build/three.tsl.js",
	"three/addons/": "/here/node_modules/three/examples/jsm/",
};

const server = createServer((request, response) => {
	const path = decodeURIComponent(new URL(request.url, "http://localhost").pathname);
	const file = path.startsWith("/here/") ? join(here, path.slice(6)) : join(folder, path);
	if (path === "/") {
		response.setHeader("Content-Type", "text/html");
		response.end(`<link rel="icon" href="data:,"><script type="importmap">${JSON.stringify({ imports })}</script>`);
	} else if (existsSync(file)) {
		response.setHeader("Content-Type", path.endsWith(".js") ? "text/javascript" : "application/octet-stream");
		response.end(readFileSync(file));
	} else {
		response.writeHead(404).end();
	}
});
await new Promise((listening) => server.listen(0, "127.0.0.1", listening));

const found = process.env.PATH.split(delimiter).map((place) => join(place, "chromium"));
const browser = await chromium.launch({
	executablePath: process.env.TEXKILN_CHROMIUM ?? found.find(existsSync),
	args: ["--enable-unsafe-webgpu", "--enable-unsafe-swiftshader", "--use-webgpu-adapter=swiftshader", "--disable-quic"],
});
const page = await browser.newPage({ viewport: { width: 480, height: 320 } });
page.setDefaultTimeout(120_000);
const faults = [];
page.on("pageerror", (error) => faults.push(String(error)));
page.on("console", (message) => {
	const isFault = message.type() === "error" || /GL_INVALID|invalid|THREE\./i.test(message.text());
	if (isFault) faults.push(message.text());
});
page.on("request", (request) => {
	if (!/^(data:|blob:|http:\/\/127\.0\.0\.1:)/.test(request.url())) faults.push(`left the machine: ${request.url()}`);
});

/** Takes pictures of the page of `texkiln view`. */
async function view({ url }) {
	const shoot = async (name) => {
		await page.evaluate(() => new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn))));
		await page.screenshot({ path: join(folder, `${name}.png`), style: "form { visibility: hidden }" });
	};
	await page.goto(url);
	await page.waitForFunction(() => !document.querySelector("p").textContent.startsWith("Loading"));
	await shoot("runtime");
	await page.getByLabel("Baked materials").check();
	await shoot("baked");
	await page.mouse.move(200, 250);
	await page.mouse.down();
	await page.mouse.move(300, 270);
	await shoot("orbited");
	return page.title();
}

let result;
try {
	if (task === "view") {
		result = await view(options);
	} else {
		await page.exposeFunction("save", (name, url) => writeFileSync(join(folder, name), url.split(",")[1], "base64"));
		await page.goto(`http://127.0.0.1:${server.address().port}/`);
		result = await page.evaluate(
			async ([task, options]) => (await import("/here/page.js"))[task](options),
			[task, options],
		);
	}
} catch (error) {
	faults.push(String(error));
}
await browser.close();
server.close();
console.log(JSON.stringify(result ?? null));
if (faults.length > 0) {
	console.error(faults.join("\n").slice(0, 6000));
	process.exitCode = 1;
}
