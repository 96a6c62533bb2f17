// Runs the Khronos glTF validator on each file named, and prints its errors and warnings as a JSON list.

import { readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { validateBytes } from "gltf-validator";

const found = [];
for (const file of process.argv.slice(2)) {
	const read = async (path) => new Uint8Array(await readFile(path));
	const report = await validateBytes(await read(file), {
		maxIssues: 0,
		externalResourceFunction: (uri) => read(join(dirname(file), decodeURIComponent(uri))),
	});
	for (const { severity, code, pointer, message } of report.issues.messages) {
		if (severity <= 1) {
			found.push({ file, isError: severity === 0, code, pointer, message });
		}
	}
}
console.log(JSON.stringify(found));
