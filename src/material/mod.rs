//! What every method produces: a few data textures, and one WGSL function from a place to its PBR values.

mod exemplar_atlas;
mod remap;
mod tone;

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::{BVec2, IVec2, Mat3, Vec2, Vec3};
use serde::{Deserialize, Serialize};

pub use exemplar_atlas::ExemplarAtlas;
pub use remap::{LocalMapping, Remapper};
pub use tone::{ToneShift, ToneTextures};

use crate::error::Result;
use crate::exemplar::Map;
use crate::gpu::{Bindings, Gpu};
use crate::mesh::Mesh;
use crate::mesh::prism::Prism;
use crate::raster::{Depth, Grid, Image, Samples, points};
use crate::shader::Shader;

/// How a data texture must be imported and sampled.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Content {
    /// Filtered, with mips; sRGB unless it is float.
    Color,
    /// Filtered, with mips, and no colour conversion.
    Values,
    /// Bytes that the shader decodes: no mips, no conversion, no compression.
    Bytes,
}

impl From<Map> for Content {
    fn from(map: Map) -> Self {
        if map.is_color() { Self::Color } else { Self::Values }
    }
}

#[derive(Clone)]
pub struct DataTexture {
    pub name: String,
    pub image: Arc<Image>,
    pub content: Content,
    /// Whether its pixels come from rendering, and so may differ slightly between drivers. Others are exactly the same.
    pub driver_dependent: bool,
}

/// The three bytes of a word of 24 bits, as a texel holds them.
pub fn word(bits: u32) -> [u8; 3] {
    [bits as u8, (bits >> 8) as u8, (bits >> 16) as u8]
}

impl DataTexture {
    /// A texture that is the same on every driver.
    pub fn new(name: &str, image: Arc<Image>, content: Content) -> Self {
        Self { name: name.to_owned(), image, content, driver_dependent: false }
    }

    /// Whether both are clones of one texture.
    pub fn is(&self, other: &Self) -> bool {
        self.name == other.name && Arc::ptr_eq(&self.image, &other.image)
    }

    /// A texture of [`word`]s, which the shader decodes.
    pub fn of_words(name: &str, words: Grid<[u8; 3]>) -> Self {
        let image = Image { size: words.size, channels: 3, samples: Samples::U8(words.data.into_flattened()) };
        Self::new(name, Arc::new(image), Content::Bytes)
    }

    /// A list of [`word`]s, in rows of `width`.
    pub fn of_list(name: &str, mut words: Vec<[u8; 3]>, width: usize) -> Self {
        words.resize(words.len().max(1).next_multiple_of(width), [0; 3]);
        Self::of_words(name, Grid { size: IVec2::new(width as i32, (words.len() / width) as i32), data: words })
    }

    /// What it takes on a GPU.
    pub fn resident_bytes(&self) -> u64 {
        resident_bytes(&self.image, self.content != Content::Bytes)
    }
}

/// The bytes that an image takes on a GPU, where three channels are four.
pub fn resident_bytes(image: &Image, mips: bool) -> u64 {
    let bytes = image.bytes().len() as u64 / image.channels as u64 * if image.channels == 1 { 1 } else { 4 };
    if mips { bytes * 4 / 3 } else { bytes }
}

/// glTF's alpha mode: what the alpha of the base colour means.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Alpha {
    #[default]
    Opaque,
    Mask,
    Blend,
}

impl Alpha {
    /// A mask if under an eighth of the picture is partly transparent, and otherwise a blend.
    pub fn of(color: Option<&Image>) -> Self {
        let Some(color) = color.filter(|color| color.has_alpha()) else { return Self::Opaque };
        let partial = points(color.size).filter(|&p| (0.1..0.9).contains(&color.texel(p).w)).count();
        if partial * 8 < color.size.element_product() as usize { Self::Mask } else { Self::Blend }
    }
}

/// A material's function, as the templates that call it need to know it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Function {
    /// Begins every name that the WGSL declares.
    pub prefix: String,
    /// Binding-free WGSL that declares `PREFIX_Surface` and `PREFIX_surface`.
    #[serde(rename = "function")]
    pub wgsl: String,
    /// The function's texture parameters, in order.
    pub textures: Vec<String>,
    /// The texture reads of one call, at least and at most.
    pub reads: [u32; 2],
    /// Whether it declares `PREFIX_solid`, which is looked up by position, in place of `PREFIX_surface`.
    pub by_position: bool,
    /// If the WGSL also declares `PREFIX_trace`, which is drawn on a prism.
    pub relief: Option<Relief>,
    /// If it is looked up by position: the textures of `PREFIX_underlay`, which adds a model's own detail by UV.
    pub detail_textures: Vec<String>,
    /// The columns and rows of UDIM tiles that its UVs span, if they span more than the unit square.
    pub udim_grid: Option<IVec2>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Relief {
    /// In units of UV. It is 0 if the function finds shadows but marches no rays.
    pub height: f32,
    /// If its rays are traced in the space of the mesh: how far the relief reaches from the surface, in metres.
    pub reach: Option<f32>,
}

impl Relief {
    /// The prism on which to draw `shown`, which is a copy of the mesh that was `baked`.
    pub fn prism(self, shown: &Mesh, baked: &Mesh) -> Prism {
        self.reach.map_or_else(|| Prism::new(shown, self.height), |reach| Prism::enclosing(shown, baked, reach))
    }
}

impl Function {
    /// The name by which it is called.
    pub fn name(&self) -> String {
        format!("{}_{}", self.prefix, if self.by_position { "solid" } else { "surface" })
    }

    /// The WGSL with the function renamed to `PREFIX_{suffix}`, so that a wrapper can take its name.
    pub fn renamed(&self, suffix: &str) -> String {
        self.wgsl.replace(&format!("fn {}(", self.name()), &format!("fn {}_{suffix}(", self.prefix))
    }

    /// Makes it take UVs that span a `grid` of UDIM tiles, in place of the unit square.
    pub fn spread_over_tiles(&mut self, grid: IVec2) -> Result<()> {
        self.udim_grid = Some(grid);
        let (name, textures) = match self.by_position {
            true if self.detail_textures.is_empty() => return Ok(()),
            true => (format!("{}_underlay", self.prefix), &self.detail_textures),
            false => (self.name(), &self.textures),
        };
        let inner = self.wgsl.replace(&format!("fn {name}("), &format!("fn {}_grid(", self.prefix));
        let constants = serde_json::json!({ "material": self, "name": name, "inner": inner, "textures": textures });
        self.wgsl = Shader::generate("templates/material/udim.wgsl", &constants)?.wgsl;
        Ok(())
    }

    /// A function that blends up to four samples of `exemplar_atlas`, each located by the textures `coordinates`.
    pub fn over_exemplars(prefix: String, wgsl: String, coordinates: &[&str], exemplar_atlas: &ExemplarAtlas) -> Self {
        let (lookups, maps) = (4 * coordinates.len() as u32, exemplar_atlas.maps.len() as u32);
        let textures = coordinates.iter().copied().chain(exemplar_atlas.names()).map(str::to_owned).collect();
        Self { prefix, wgsl, textures, reads: [lookups + maps, lookups + 4 * maps], ..Default::default() }
    }
}

/// A solid's field and curves in the world, for the preview to show.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sketch {
    pub curves: Vec<Vec<Vec3>>,
    /// Points of the surface, each with the three scaled axes of the field there.
    pub crosses: Vec<(Vec3, Mat3)>,
}

/// The channels and depth at which each map is baked.
pub type Formats = BTreeMap<Map, (usize, Depth)>;

/// All that is known of a material before it is synthesized, which is enough to generate its shaders.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct MaterialInfo {
    pub name: String,
    pub function: Function,
    /// The size of the baked maps, in pixels.
    pub size: IVec2,
    pub formats: Formats,
    /// Whether the baked maps are tileable.
    pub tiles: bool,
    /// Whether baking may downsample the exemplars, and so needs their mips.
    pub minifies: bool,
    /// The exemplar widths, or lengths of an element, that the UV square covers.
    pub span: Vec2,
    pub alpha: Alpha,
    /// The constant roughness and metallic value, used where there is no ORM map.
    pub roughness: f32,
    pub metallic: f32,
    pub sketch: Option<Box<Sketch>>,
}

#[derive(Clone)]
pub struct Material {
    pub info: MaterialInfo,
    /// In the order of the function's parameters.
    pub textures: Vec<DataTexture>,
    /// The axes along which the sampler repeats.
    pub wrap: BVec2,
}

impl Material {
    /// Uploads the data textures under the names that `templates/material/bindings.wgsl` gives them.
    pub fn upload(&self, gpu: &Gpu, mips: bool) -> Result<Bindings> {
        let mut bindings = Bindings::default().sampler("material_sampler", &gpu.sampler(self.wrap));
        for DataTexture { name, image, content, .. } in &self.textures {
            let texture = gpu.image_texture(image, *content == Content::Color, mips && *content != Content::Bytes)?;
            bindings = bindings.texture(&format!("material_{name}"), &texture);
        }
        Ok(bindings)
    }
}

/// A WGSL identifier for any name. Names that had to be changed end in a hash, which keeps them apart.
pub fn identifier(name: &str) -> String {
    let words: Vec<&str> = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let plain = words.join("_");
    if plain == name && name.starts_with(|c: char| c.is_ascii_alphabetic()) && !["gl", "material"].contains(&words[0]) {
        return plain;
    }
    let hash = &blake3::hash(name.as_bytes()).to_hex()[..6];
    ["m"].into_iter().chain(words).chain([hash]).collect::<Vec<_>>().join("_")
}
