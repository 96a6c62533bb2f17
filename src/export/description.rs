//! What `manifest.json` says of a bake, and `material.json` of one material.
//!
//! Other programs read both files, so keys are only ever added. Fields are written in the order of their declaration.

use glam::IVec2;
use serde::{Deserialize, Serialize};

use super::ordered::Ordered;
use crate::material::{Alpha, Content};
use crate::method::MethodReport;
use crate::raster::Depth;
use crate::scene::Tile;

/// The part of a manifest that describes a bake. Paths are relative to the output folder.
#[derive(Default, Serialize, Deserialize)]
pub struct BakeDescription {
    pub scene: String,
    pub asset: String,
    pub preview: Option<String>,
    /// By the name of the texture set.
    pub materials: Ordered<MaterialEntry>,
}

/// One texture set in the manifest, or one frame of a sequence.
#[derive(Serialize, Deserialize)]
pub struct MaterialEntry {
    /// Of the baked maps, in pixels.
    pub size: IVec2,
    #[serde(rename = "tiles")]
    pub tileable: bool,
    pub alpha: Alpha,
    /// The path of each baked map and side picture.
    pub textures: Ordered<String>,
    pub shader: ShaderEntry,
    pub gpu_bytes: GpuBytes,
    /// The path of each side file, such as `coordinates`.
    #[serde(flatten)]
    pub side_files: Ordered<String>,
    #[serde(flatten)]
    pub report: MethodReport,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub udim: Option<UdimEntry>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub frames: Vec<MaterialEntry>,
}

/// The GPU memory that a material takes, with mips.
#[derive(Serialize, Deserialize)]
pub struct GpuBytes {
    /// As baked maps.
    pub baked: u64,
    /// As a run-time shader with its data textures.
    pub shader: u64,
}

#[derive(Serialize, Deserialize)]
pub struct UdimEntry {
    /// The columns and rows of tiles.
    pub grid: IVec2,
    /// The size of the maps that show all tiles at once.
    pub overview: IVec2,
    pub tiles: Vec<TileEntry>,
}

#[derive(Serialize, Deserialize)]
pub struct TileEntry {
    #[serde(flatten)]
    pub tile: Tile,
    pub textures: Ordered<String>,
}

/// How to bind and call a material's run-time shader.
#[derive(Clone, Serialize, Deserialize)]
pub struct ShaderEntry {
    /// The path of the WGSL.
    pub file: String,
    pub function: String,
    /// The function's texture parameters, in order.
    pub textures: Vec<TextureParameter>,
    pub sampler: SamplerEntry,
    pub texture_reads: TextureReads,
    /// Without it, the material is looked up by UV.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lookup: Option<Lookup>,
    /// The path of the schedule of its infinite canvas.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub canvas: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relief: Option<ReliefEntry>,
    /// The path of the shader in each language, by file extension.
    pub sources: Ordered<String>,
    /// The path of `material.json`, which itself leaves this out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
}

impl ShaderEntry {
    /// The entry as `material.json` holds it, with its paths relative to that file's `folder`.
    pub fn relative_to(&self, folder: &str) -> Self {
        let (mut entry, prefix) = (Self { description: None, ..self.clone() }, format!("{folder}/"));
        let mut paths = vec![&mut entry.file];
        for texture in &mut entry.textures {
            paths.push(&mut texture.file);
            paths.extend(&mut texture.file_u8);
        }
        paths.extend(&mut entry.canvas);
        paths.extend(entry.relief.as_mut().map(|relief| &mut relief.prism));
        paths.extend(entry.sources.0.iter_mut().map(|(_, path)| path));
        for path in paths {
            if let Some(relative) = path.strip_prefix(&prefix) {
                *path = relative.to_owned();
            }
        }
        entry
    }
}

/// How to import and bind one data texture.
#[derive(Clone, Serialize, Deserialize)]
pub struct TextureParameter {
    pub name: String,
    pub file: String,
    pub size: IVec2,
    pub depth: Depth,
    pub content: Content,
    pub binding: usize,
    /// The WebGPU format that holds it in 8 bits.
    pub format: String,
    pub srgb: bool,
    pub mips: bool,
    pub gpu_bytes: u64,
    /// A copy in 8 bits, if `file` is deeper: browsers and many importers read nothing else.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file_u8: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SamplerEntry {
    pub binding: usize,
    pub filter: String,
    /// Along u and v.
    pub wrap: [Wrap; 2],
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Wrap {
    Repeat,
    Clamp,
}

/// The texture reads of one call of the function.
#[derive(Clone, Serialize, Deserialize)]
pub struct TextureReads {
    pub least: u32,
    pub most: u32,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Lookup {
    Position,
}

/// How to draw a material's relief.
#[derive(Clone, Serialize, Deserialize)]
pub struct ReliefEntry {
    /// The function that marches a ray.
    pub function: String,
    /// The path of the mesh to draw it on.
    pub prism: String,
    /// In units of UV.
    pub height: f32,
    /// For elements that lie on a mesh itself: how far they reach from it, in metres.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reach: Option<f32>,
}

/// `shaders/MATERIAL/material.json`: all that an engine needs to run one material. Paths are relative to its folder.
#[derive(Serialize, Deserialize)]
pub struct MaterialDescription {
    pub version: u32,
    pub name: String,
    /// Begins every name that the shader declares.
    pub prefix: String,
    pub alpha: Alpha,
    #[serde(flatten)]
    pub shader: ShaderEntry,
    pub shade: ShadeFunction,
    /// Of the data textures.
    pub gpu_bytes: u64,
}

/// The function that an engine's fragment shader calls.
#[derive(Serialize, Deserialize)]
pub struct ShadeFunction {
    pub function: String,
    pub inputs: Vec<ShadeInput>,
}

#[derive(Serialize, Deserialize)]
pub struct ShadeInput {
    pub name: String,
    #[serde(rename = "type")]
    pub wgsl_type: String,
    /// The glTF attribute that it is interpolated from. The engine computes the inputs that have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attribute: Option<String>,
}

/// The text of a JSON file. Going through [`serde_json::Value`] widens each `f32`, as the formats always have.
pub fn json_text(value: &impl Serialize) -> String {
    format!("{:#}\n", serde_json::json!(value))
}
