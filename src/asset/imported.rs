//! The material that a model was imported with, limited to core glTF's metallic-roughness properties.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::{Affine2, BVec2, Vec2, Vec3, Vec4};
use serde_json::Value;

use super::{Document, floats, index};
use crate::exemplar::Map;
use crate::material::Alpha;
use crate::raster::{Depth, Image, codec, color, filter};

/// glTF's value for a sampler that does not repeat.
const CLAMP_TO_EDGE: u32 = 33071;

#[derive(Debug, Clone)]
pub struct ImportedMaterial {
    /// The textures that could be decoded. The red channel of `Orm` is occlusion only if `has_occlusion`.
    pub maps: BTreeMap<Map, Arc<Image>>,
    pub has_occlusion: bool,
    /// Linear factors.
    pub color: Vec4,
    pub emissive: Vec3,
    pub roughness: f32,
    pub metallic: f32,
    pub alpha: Alpha,
    pub wrap: BVec2,
}

fn slots(material: &Value) -> [(Map, &Value); 4] {
    let pbr = &material["pbrMetallicRoughness"];
    [
        (Map::Color, &pbr["baseColorTexture"]),
        (Map::Normal, &material["normalTexture"]),
        (Map::Orm, &pbr["metallicRoughnessTexture"]),
        (Map::Emissive, &material["emissiveTexture"]),
    ]
}

fn properties(document: &Document, material: Option<usize>) -> &Value {
    material.map_or(&Value::Null, |material| &document.root["materials"][material])
}

fn first_slot(material: &Value) -> &Value {
    slots(material).into_iter().map(|(_, slot)| slot).find(|slot| !slot.is_null()).unwrap_or(&Value::Null)
}

impl ImportedMaterial {
    /// The UV set and the transform with which the material's first texture is sampled.
    pub(super) fn uv_source(document: &Document, material: Option<usize>) -> (usize, Affine2) {
        let slot = first_slot(properties(document, material));
        let transform = &slot["extensions"]["KHR_texture_transform"];
        let pair = |key: &str, default: Vec2| floats(&transform[key]).map_or(default, Vec2::from);
        let angle = transform["rotation"].as_f64().unwrap_or(0.0) as f32;
        let set = index(&transform["texCoord"]).or(index(&slot["texCoord"])).unwrap_or(0);
        (set, Affine2::from_scale_angle_translation(pair("scale", Vec2::ONE), -angle, pair("offset", Vec2::ZERO)))
    }

    /// Reads the material with the index `material`. `None` gives a matte grey.
    pub fn read(document: &Document, material: Option<usize>) -> Self {
        let source = properties(document, material);
        let pbr = &source["pbrMetallicRoughness"];
        let lookup =
            |list: &str, reference: &Value| index(reference).map_or(&Value::Null, |item| &document.root[list][item]);
        let image = |slot: &Value| {
            let texture = lookup("textures", &slot["index"]);
            let source = texture.get("source").unwrap_or(&texture["extensions"]["EXT_texture_webp"]["source"]);
            codec::decode(document.views[index(&lookup("images", source)["bufferView"])?].head(), None)
                .ok()
                .map(Arc::new)
        };
        let factor = |key: &str, fallback: f32| {
            pbr[key].as_f64().map_or(if material.is_some() { 1.0 } else { fallback }, |value| value as f32)
        };
        let sampler = lookup("samplers", &lookup("textures", &first_slot(source)["index"])["sampler"]);
        Self {
            maps: slots(source).into_iter().filter_map(|(map, slot)| Some((map, image(slot)?))).collect(),
            has_occlusion: source["occlusionTexture"]["index"] == pbr["metallicRoughnessTexture"]["index"],
            color: floats(&pbr["baseColorFactor"]).map_or(Vec4::splat(factor("", 0.6)).with_w(1.0), Vec4::from),
            emissive: floats(&source["emissiveFactor"]).map_or(Vec3::ZERO, Vec3::from),
            roughness: factor("roughnessFactor", 0.7),
            metallic: factor("metallicFactor", 0.0),
            alpha: match source["alphaMode"].as_str() {
                Some("MASK") => Alpha::Mask,
                Some("BLEND") => Alpha::Blend,
                _ => Alpha::Opaque,
            },
            wrap: BVec2::new(sampler["wrapS"] != CLAMP_TO_EDGE, sampler["wrapT"] != CLAMP_TO_EDGE),
        }
    }

    /// The value of `map` at `uv` with its factors applied, encoded as an 8-bit map holds it.
    pub fn sample(&self, map: Map, uv: Vec2) -> Vec4 {
        let texel = self.maps.get(&map).map(|image| {
            let address = |p: glam::IVec2| {
                glam::IVec2::select(self.wrap, p.rem_euclid(image.size), p.clamp(glam::IVec2::ZERO, image.size - 1))
            };
            let texel =
                |p| if map.is_color() { image.color_as(address(p), Depth::U8) } else { image.texel(address(p)) };
            filter::bilinear((uv * image.size.as_vec2()).clamp(Vec2::splat(-1e9), Vec2::splat(1e9)), texel)
        });
        let tinted = |factor: Vec4| {
            color::map_rgb(
                color::map_rgb(texel.unwrap_or(Vec4::ONE), color::linear_from_srgb) * factor,
                color::srgb_from_linear,
            )
        };
        match map {
            Map::Color => tinted(self.color),
            Map::Emissive => tinted(self.emissive.extend(1.0)),
            Map::Normal => texel.unwrap_or(Vec4::new(0.5, 0.5, 1.0, 1.0)),
            Map::Orm => {
                let orm = texel.unwrap_or(Vec4::ONE);
                Vec4::new(
                    if self.has_occlusion { orm.x } else { 1.0 },
                    orm.y * self.roughness,
                    orm.z * self.metallic,
                    1.0,
                )
            }
            Map::Height => Vec4::splat(0.5),
        }
    }
}
