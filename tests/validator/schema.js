// Prints, for each scene of a JSON list, what a JSON Schema finds wrong with it: node schema.js SCHEMA SCENES

import { readFileSync } from "node:fs";
import Ajv from "ajv";

const [schema, scenes] = process.argv.slice(2).map((path) => JSON.parse(readFileSync(path)));
const validate = new Ajv({ strictTypes: false, strictTuples: false, validateFormats: false }).compile(schema);
console.log(JSON.stringify(scenes.map((scene) => (validate(scene) ? null : validate.errors[0]))));
