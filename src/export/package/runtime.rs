//! What an engine needs in `shaders/MATERIAL/` besides the data textures: the shader in each language, and
//! `material.json`, which says how to call it.

use serde::Serialize;
use serde_json::{Value, json};

use crate::error::Result;
use crate::export::manifest::rewrite_strings;
use crate::material::MaterialInfo;
use crate::scene::Language;
use crate::shader::Shader;
use crate::store::Blob;

pub const DESCRIPTION: &str = "material.json";
const VERSION: u32 = 1;

/// A parameter of `PREFIX_shade`.
#[derive(Serialize)]
struct Input {
    name: &'static str,
    #[serde(rename = "type")]
    kind: &'static str,
    /// The glTF attribute that it is interpolated from. The others are the engine's to compute.
    #[serde(skip_serializing_if = "Option::is_none")]
    attribute: Option<&'static str>,
}

fn inputs(info: &MaterialInfo) -> Vec<Input> {
    let uv = ("uv", "vec2f", "TEXCOORD_0");
    let listed = match (info.function.relief, info.function.by_position) {
        (Some(_), _) => vec![
            uv,
            ("view", "vec3f", ""),
            ("light", "vec3f", ""),
            ("normal", "vec3f", "NORMAL"),
            ("u_axis", "vec4f", "_U_AXIS"),
            ("v_axis", "vec4f", "_V_AXIS"),
            ("bend", "vec3f", "_BEND"),
            ("bounds", "vec4f", "_BOUNDS"),
            ("slab", "vec2f", "_SLAB"),
        ],
        (None, true) => vec![
            ("position", "vec3f", "_SOLID_POSITION"),
            ("normal", "vec3f", "_SOLID_NORMAL"),
            ("tangent", "vec4f", "_SOLID_TANGENT"),
        ],
        (None, false) => vec![uv],
    };
    let input = |(name, kind, attribute): (_, _, &'static str)| Input {
        name,
        kind,
        attribute: (!attribute.is_empty()).then_some(attribute),
    };
    listed.into_iter().map(input).collect()
}

/// The shader's files, each by its ending.
pub fn sources(info: &MaterialInfo, languages: &[Language]) -> Result<Vec<(&'static str, Blob)>> {
    let constants =
        json!({ "material": info.function, "relief": info.function.relief.is_some(), "inputs": inputs(info) });
    let mut files = vec![("wgsl", Shader::generate("templates/engines/core.wgsl", &constants)?.wgsl.into())];
    let entry = Shader::generate("templates/engines/entry.wgsl", &constants)?;
    for language in Language::ALL.iter().filter(|language| languages.contains(language)) {
        match language {
            Language::Glsl => {
                let glsl = entry.to_glsl(naga::ShaderStage::Fragment)?;
                files.extend([("glsl", glsl.library().into()), ("frag", glsl.text.into())]);
            }
            Language::Spirv => files.push(("spv", entry.to_spirv()?.into())),
            Language::Hlsl => files.push(("hlsl", entry.to_hlsl()?.into())),
            Language::Msl => files.push(("metal", entry.to_msl()?.into())),
        }
    }
    Ok(files)
}

/// `material.json`, from the material's entry in the manifest. Its paths are relative to its own `folder`.
pub fn description(info: &MaterialInfo, manifest: &Value, folder: &str) -> Blob {
    let prefix = &info.function.prefix;
    let mut description = json!({ "version": VERSION, "name": info.name, "prefix": prefix, "alpha": info.alpha });
    manifest["shader"].as_object().into_iter().flatten().for_each(|(key, value)| description[key] = value.clone());
    description["shade"] = json!({ "function": format!("{prefix}_shade"), "inputs": inputs(info) });
    description["gpu_bytes"] = manifest["gpu_bytes"]["shader"].clone();
    rewrite_strings(&mut description, &|path| Some(path.strip_prefix(folder)?.strip_prefix('/')?.to_owned()));
    format!("{description:#}\n").into()
}
