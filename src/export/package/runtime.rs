//! What an engine needs in `shaders/MATERIAL/` besides the data textures: the shader in each language, and
//! `material.json`, which says how to call it.

use serde_json::json;

use crate::error::Result;
use crate::export::description::{MaterialDescription, ShadeFunction, ShadeInput, ShaderEntry};
use crate::material::MaterialInfo;
use crate::scene::Language;
use crate::shader::Shader;
use crate::store::Blob;

/// Of the format of `material.json`.
const VERSION: u32 = 1;

/// The parameters of `PREFIX_shade`.
fn inputs(info: &MaterialInfo) -> Vec<ShadeInput> {
    let input = |name: &str, wgsl_type: &str, attribute: Option<&str>| ShadeInput {
        name: name.to_owned(),
        wgsl_type: wgsl_type.to_owned(),
        attribute: attribute.map(str::to_owned),
    };
    let uv = input("uv", "vec2f", Some("TEXCOORD_0"));
    match (info.function.relief, info.function.by_position) {
        (Some(_), _) => vec![
            uv,
            input("view", "vec3f", None),
            input("light", "vec3f", None),
            input("normal", "vec3f", Some("NORMAL")),
            input("u_axis", "vec4f", Some("_U_AXIS")),
            input("v_axis", "vec4f", Some("_V_AXIS")),
            input("bend", "vec3f", Some("_BEND")),
            input("bounds", "vec4f", Some("_BOUNDS")),
            input("slab", "vec2f", Some("_SLAB")),
        ],
        (None, true) => vec![
            input("position", "vec3f", Some("_SOLID_POSITION")),
            input("normal", "vec3f", Some("_SOLID_NORMAL")),
            input("tangent", "vec4f", Some("_SOLID_TANGENT")),
        ],
        (None, false) => vec![uv],
    }
}

/// The shader in WGSL and in `languages`, by file extension.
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

/// The bytes that a shader's data textures take on a GPU.
pub fn gpu_bytes(shader: &ShaderEntry) -> u64 {
    shader.textures.iter().map(|texture| texture.gpu_bytes).sum()
}

/// `material.json`. The paths in `shader` must be relative to its folder.
pub fn description(name: &str, info: &MaterialInfo, shader: ShaderEntry) -> MaterialDescription {
    let prefix = &info.function.prefix;
    MaterialDescription {
        version: VERSION,
        name: name.to_owned(),
        prefix: prefix.clone(),
        alpha: info.alpha,
        shade: ShadeFunction { function: format!("{prefix}_shade"), inputs: inputs(info) },
        gpu_bytes: gpu_bytes(&shader),
        shader,
    }
}
