//! The material that a model was imported with, limited to core glTF's metallic-roughness properties.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::{Affine2, BVec2, IVec2, Vec2, Vec3, Vec4};
use serde::Serialize;
use serde_json::Value;

use super::specular_glossiness::{self, SPECULAR_GLOSSINESS};
use super::{Document, floats, index};
use crate::material::Alpha;
use crate::raster::{Depth, Image, codec, color, filter};

/// glTF's value for a sampler that does not repeat.
pub(super) const CLAMP_TO_EDGE: u32 = 33071;

/// A place for a texture in a core glTF material.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Slot {
    Color,
    Normal,
    /// Roughness in green, and metallic in blue.
    Finish,
    Emissive,
    Occlusion,
}

impl Slot {
    pub const ALL: [Self; 5] = [Self::Color, Self::Normal, Self::Finish, Self::Emissive, Self::Occlusion];

    pub fn name(self) -> &'static str {
        ["color", "normal", "finish", "emissive", "occlusion"][self as usize]
    }

    pub fn is_color(self) -> bool {
        matches!(self, Self::Color | Self::Emissive)
    }

    /// What `material` has in this slot, which may be null.
    fn of(self, material: &Value) -> &Value {
        let (pbr, glossy) = (&material["pbrMetallicRoughness"], material["extensions"].get(SPECULAR_GLOSSINESS));
        match self {
            Self::Color => glossy.map_or(&pbr["baseColorTexture"], |glossy| &glossy["diffuseTexture"]),
            Self::Normal => &material["normalTexture"],
            Self::Finish => {
                glossy.map_or(&pbr["metallicRoughnessTexture"], |glossy| &glossy["specularGlossinessTexture"])
            }
            Self::Emissive => &material["emissiveTexture"],
            Self::Occlusion => &material["occlusionTexture"],
        }
    }
}

#[derive(Debug, Clone)]
pub struct ImportedTexture {
    pub image: Arc<Image>,
    /// The axes along which it repeats.
    pub wrap: BVec2,
}

#[derive(Debug, Clone)]
pub struct ImportedMaterial {
    pub textures: BTreeMap<Slot, ImportedTexture>,
    /// The slots whose pictures cannot be decoded, such as KTX2.
    pub undecoded: Vec<Slot>,
    /// Linear factors.
    pub color: Vec4,
    pub emissive: Vec3,
    pub roughness: f32,
    pub metallic: f32,
    pub normal_scale: f32,
    pub occlusion_strength: f32,
    pub alpha: Alpha,
    pub alpha_cutoff: f32,
}

fn properties(document: &Document, material: Option<usize>) -> &Value {
    material.map_or(&Value::Null, |material| &document.root["materials"][material])
}

/// The UV set and the transform with which each texture of `material` is sampled.
pub(super) fn uv_sources(document: &Document, material: Option<usize>) -> BTreeMap<Slot, (usize, Affine2)> {
    let source = |slot: Slot| {
        let given = Some(slot.of(properties(document, material))).filter(|given| !given.is_null())?;
        let transform = &given["extensions"]["KHR_texture_transform"];
        let pair = |key: &str, default: Vec2| floats(&transform[key]).map_or(default, Vec2::from);
        let angle = transform["rotation"].as_f64().unwrap_or(0.0) as f32;
        let set = index(&transform["texCoord"]).or(index(&given["texCoord"])).unwrap_or(0);
        let matrix =
            Affine2::from_scale_angle_translation(pair("scale", Vec2::ONE), -angle, pair("offset", Vec2::ZERO));
        Some((slot, (set, matrix)))
    };
    Slot::ALL.into_iter().filter_map(source).collect()
}

/// Decodes the textures of `material` in `slots`, each picture once. `None` stands for one that cannot be decoded.
fn decode(document: &Document, material: &Value, slots: &[Slot]) -> Vec<(Slot, Option<ImportedTexture>)> {
    let lookup =
        |list: &str, reference: &Value| index(reference).map_or(&Value::Null, |item| &document.root[list][item]);
    let mut images = BTreeMap::new();
    let mut texture = |slot: Slot| {
        let texture = lookup("textures", &slot.of(material)["index"]);
        let source = texture.get("source").unwrap_or(&texture["extensions"]["EXT_texture_webp"]["source"]);
        let view = index(&lookup("images", source)["bufferView"])?;
        let decode = || codec::decode(&document.views[view].to_vec().ok()?, None).ok().map(Arc::new);
        let sampler = lookup("samplers", &texture["sampler"]);
        let wrap = BVec2::new(sampler["wrapS"] != CLAMP_TO_EDGE, sampler["wrapT"] != CLAMP_TO_EDGE);
        Some(ImportedTexture { image: images.entry(view).or_insert_with(decode).clone()?, wrap })
    };
    slots.iter().filter(|slot| !slot.of(material).is_null()).map(|&slot| (slot, texture(slot))).collect()
}

impl ImportedMaterial {
    /// Reads the material with the index `material`, with its textures in `slots`. `None` gives a matte grey.
    pub fn read(document: &Document, material: Option<usize>, slots: &[Slot]) -> Self {
        let source = properties(document, material);
        let pbr = &source["pbrMetallicRoughness"];
        let number = |value: &Value, default: f32| value.as_f64().map_or(default, |value| value as f32);
        let factor = |key: &str, fallback: f32| number(&pbr[key], if material.is_some() { 1.0 } else { fallback });
        let textures = decode(document, source, slots);
        let mut imported = Self {
            undecoded: textures.iter().filter(|(_, texture)| texture.is_none()).map(|(slot, _)| *slot).collect(),
            textures: textures.into_iter().filter_map(|(slot, texture)| Some((slot, texture?))).collect(),
            color: floats(&pbr["baseColorFactor"]).map_or(Vec4::splat(factor("", 0.6)).with_w(1.0), Vec4::from),
            emissive: floats(&source["emissiveFactor"]).map_or(Vec3::ZERO, Vec3::from),
            roughness: factor("roughnessFactor", 0.7),
            metallic: factor("metallicFactor", 0.0),
            normal_scale: number(&source["normalTexture"]["scale"], 1.0).clamp(-100.0, 100.0),
            occlusion_strength: number(&source["occlusionTexture"]["strength"], 1.0).clamp(0.0, 1.0),
            alpha: match source["alphaMode"].as_str() {
                Some("MASK") => Alpha::Mask,
                Some("BLEND") => Alpha::Blend,
                _ => Alpha::Opaque,
            },
            alpha_cutoff: number(&source["alphaCutoff"], 0.5).clamp(0.0, 2.0),
        };
        if let Some(glossy) = source["extensions"].get(SPECULAR_GLOSSINESS) {
            specular_glossiness::convert(&mut imported, glossy);
        }
        imported
    }

    /// `alpha` as it must be for a material whose cutoff is 0.5, as a baked one's is.
    fn baked_alpha(&self, alpha: f32) -> f32 {
        match (self.alpha, self.alpha_cutoff) {
            (Alpha::Opaque, _) | (Alpha::Mask, 0.0) => 1.0,
            (Alpha::Blend, _) => alpha,
            (Alpha::Mask, cutoff) if alpha < cutoff => 0.5 * alpha / cutoff,
            (Alpha::Mask, cutoff) => 1.0 - 0.5 * (1.0 - alpha) / (1.0 - cutoff).max(1e-6),
        }
    }

    /// The value of `slot` at `uv` with its factors applied, encoded as an 8-bit map holds it.
    pub fn sample(&self, slot: Slot, uv: Vec2) -> Vec4 {
        let texel = self.textures.get(&slot).map(|ImportedTexture { image, wrap }| {
            let address =
                |p: IVec2| IVec2::select(*wrap, p.rem_euclid(image.size), p.clamp(IVec2::ZERO, image.size - 1));
            let texel =
                |p| if slot.is_color() { image.color_as(address(p), Depth::U8) } else { image.texel(address(p)) };
            filter::bilinear((uv * image.size.as_vec2()).clamp(Vec2::splat(-1e9), Vec2::splat(1e9)), texel)
        });
        let value = texel.unwrap_or(if slot == Slot::Normal { Vec4::new(0.5, 0.5, 1.0, 1.0) } else { Vec4::ONE });
        let tinted =
            |factor| color::map_rgb(color::map_rgb(value, color::linear_from_srgb) * factor, color::srgb_from_linear);
        match slot {
            Slot::Color => tinted(self.color).with_w(self.baked_alpha(value.w * self.color.w)),
            Slot::Emissive => tinted(self.emissive.extend(1.0)),
            Slot::Normal => (value - 0.5) * Vec4::new(self.normal_scale, self.normal_scale, 1.0, 1.0) + 0.5,
            Slot::Finish => Vec4::new(1.0, value.y * self.roughness, value.z * self.metallic, 1.0),
            Slot::Occlusion => Vec4::splat(1.0 + self.occlusion_strength * (value.x - 1.0)),
        }
    }
}
