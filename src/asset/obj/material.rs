//! MTL materials as glTF's metallic-roughness ones.

use std::collections::BTreeMap;

use glam::{IVec2, Vec2, Vec3, Vec4};
use serde_json::{Value, json};

use super::geometry::ObjGeometry;
use super::library::{self, MtlMap, MtlMaterial};
use crate::asset::imported::CLAMP_TO_EDGE;
use crate::asset::linked_files::{LinkedFiles, mime_type};
use crate::asset::references::retain_textures;
use crate::asset::{Document, ModelError};
use crate::material::Alpha;
use crate::raster::{Depth, Image, codec, points};
use crate::store::Blob;

/// A bump map counts as a normal map if its mean blue exceeds its mean red and green by this much. A flat normal map
/// has 0.5, and a grey height map 0.
const MIN_NORMAL_MAP_BLUE: f32 = 0.15;

/// Converts the materials of one model.
struct MtlConverter<'a, 'f> {
    document: &'a mut Document,
    files: &'a mut LinkedFiles<'f>,
    /// The files that were read, by name, so that materials share them.
    known: BTreeMap<String, Blob>,
}

fn decode(map: &MtlMap, file: &Blob) -> Result<Image, ModelError> {
    codec::decode(file.head(), image::ImageFormat::from_path(&map.file).ok())
}

fn encode(image: &Image, is_color: bool) -> Option<Blob> {
    codec::encode(&image.converted(Depth::U8, is_color)).ok().map(Blob::from)
}

fn is_normal_map(image: &Image) -> bool {
    let samples = points(IVec2::splat(32)).map(|p| image.texel(p * image.size / 32));
    let mean = samples.sum::<Vec4>() / 1024.0;
    mean.z > mean.x.max(mean.y) + MIN_NORMAL_MAP_BLUE
}

impl MtlConverter<'_, '_> {
    /// Reads the map that `source` has under `key`, and passes its file to `convert`. A failure is a warning.
    fn load<'m, T>(
        &mut self,
        source: &'m MtlMaterial,
        key: &str,
        convert: impl FnOnce(&MtlMap, &Blob) -> Result<T, ModelError>,
    ) -> Option<(&'m MtlMap, T)> {
        let map = source.maps.get(key)?;
        let file = self.known.get(&map.file).cloned().map_or_else(|| self.files.file(&map.file).map(Blob::from), Ok);
        let file = file.map_err(ModelError::from).inspect(|file| _ = self.known.insert(map.file.clone(), file.clone()));
        let warn = |reason| {
            let what = if key == "map_kd" { "base colour texture".to_owned() } else { format!("`{key}`") };
            self.files
                .warnings
                .push(format!("the material `{}` is imported without its {what}: {reason}", source.name));
        };
        Some((map, file.and_then(|file| convert(map, &file)).map_err(warn).ok()?))
    }

    /// Loads a map as PNG or JPEG, which are the formats that glTF allows.
    fn load_file<'m>(&mut self, source: &'m MtlMaterial, key: &str, is_color: bool) -> Option<(&'m MtlMap, Blob)> {
        self.load(source, key, |map, file| match mime_type(file.head()) {
            Some("image/png" | "image/jpeg") => Ok(file.clone()),
            _ => encode(&decode(map, file)?, is_color).ok_or("it cannot be converted to PNG".into()),
        })
    }

    /// Adds `file` as a texture, and returns a slot that samples it as `map` says.
    fn slot(&mut self, (map, file): (&MtlMap, Blob)) -> Value {
        let clamping = json!({ "wrapS": CLAMP_TO_EDGE, "wrapT": CLAMP_TO_EDGE });
        let sampler = map.clamps.then(|| self.document.add("samplers", clamping));
        let name = map.file.rsplit(['/', '\\']).next().unwrap_or_default();
        let mut slot = json!({ "index": self.document.add_texture(name, file, sampler) });
        if (map.scale, map.offset) != (Vec2::ONE, Vec2::ZERO) {
            let offset = [map.offset.x, 1.0 - map.scale.y - map.offset.y];
            slot["extensions"]["KHR_texture_transform"] = json!({ "offset": offset, "scale": map.scale });
        }
        slot
    }

    /// The colour map with `map_d` as its alpha, and what that alpha means.
    fn load_cutout<'m>(&mut self, source: &'m MtlMaterial) -> Option<((&'m MtlMap, Blob), Alpha)> {
        let (map, opacity) = self.load(source, "map_d", decode)?;
        let (map, color) = self.load(source, "map_kd", decode).map_or((map, None), |(map, color)| (map, Some(color)));
        let size = color.as_ref().map_or(opacity.size, |color| color.size);
        let has_alpha = opacity.has_alpha() && points(opacity.size).any(|p| opacity.texel(p).w < 1.0);
        // A colour map that has no transparency is not a mask of itself.
        if !has_alpha && color.is_some() && source.maps["map_d"].file == map.file {
            return None;
        }
        let opacity = opacity.resized(size);
        let joined = Image::from_fn(size, 4, Depth::U8, |p| {
            let rgb = color.as_ref().map_or(Vec4::ONE, |color| color.color_as(p, Depth::U8));
            rgb.with_w(if has_alpha { opacity.texel(p).w } else { opacity.texel(p).x })
        });
        Some(((map, encode(&joined, true)?), Alpha::of(Some(&joined))))
    }

    fn add_color(&mut self, source: &MtlMaterial, material: &mut Value) {
        let (texture, alpha) = match self.load_cutout(source) {
            Some((texture, alpha)) => (Some(texture), alpha),
            None => (self.load_file(source, "map_kd", true), Alpha::Opaque),
        };
        // `Kd` is often black or grey beside a map, and is not meant to tint it.
        let diffuse = source.values.get("kd").filter(|_| texture.is_none() || !source.maps.contains_key("map_kd"));
        // Programs disagree on which way `d` and `Tr` run, so a material that would be invisible is opaque.
        let opacity = source.values.get("d").map(|d| d.x).or(source.values.get("tr").map(|tr| 1.0 - tr.x));
        let opacity = opacity.filter(|opacity| *opacity > 0.0).unwrap_or(1.0);
        let factor = diffuse.unwrap_or(&Vec3::ONE).extend(opacity).clamp(Vec4::ZERO, Vec4::ONE);
        material["pbrMetallicRoughness"]["baseColorFactor"] = json!(factor);
        if let Some(texture) = texture {
            material["pbrMetallicRoughness"]["baseColorTexture"] = self.slot(texture);
        }
        if opacity < 1.0 || alpha != Alpha::Opaque {
            material["alphaMode"] = if opacity < 1.0 || alpha == Alpha::Blend { "BLEND" } else { "MASK" }.into();
        }
    }

    fn add_roughness_and_metallic(&mut self, source: &MtlMaterial, pbr: &mut Value) {
        let value = |key: &str| source.values.get(key).map(|value| value.x);
        // Phong exponent to microfacet alpha, `sqrt(2 / (Ns + 2))`, and glTF's roughness is the root of that.
        let roughness = value("pr").unwrap_or((2.0 / (value("ns").unwrap_or(2.0).max(0.0) + 2.0)).sqrt().sqrt());
        let maps = ["map_pr", "map_pm"].map(|key| self.load(source, key, decode));
        pbr["metallicFactor"] = if maps[1].is_some() { 1.0 } else { value("pm").unwrap_or(0.0).clamp(0.0, 1.0) }.into();
        pbr["roughnessFactor"] = if maps[0].is_some() { 1.0 } else { roughness.clamp(0.0, 1.0) }.into();
        let Some((map, largest)) = maps.iter().flatten().max_by_key(|(_, image)| image.size.x) else { return };
        let images = maps.each_ref().map(|loaded| loaded.as_ref().map(|(_, image)| image.resized(largest.size)));
        let packed = Image::from_fn(largest.size, 3, Depth::U8, |p| {
            let [green, blue] = images.each_ref().map(|image| image.as_ref().map_or(1.0, |image| image.texel(p).x));
            Vec4::new(1.0, green, blue, 1.0)
        });
        if let Some(file) = encode(&packed, false) {
            pbr["metallicRoughnessTexture"] = self.slot((map, file));
        }
    }

    /// The keywords for bumps are used for normal maps and for height maps alike, so the content decides.
    fn normal_slot(&mut self, source: &MtlMaterial) -> Option<Value> {
        let key = ["norm", "map_kn", "map_bump", "bump"].into_iter().find(|key| source.maps.contains_key(key))?;
        self.load(source, key, |map, file| {
            is_normal_map(&decode(map, file)?).then_some(()).ok_or("it is not a tangent-space normal map".into())
        })?;
        let (map, file) = self.load_file(source, key, false)?;
        let mut slot = self.slot((map, file));
        if let Some(scale) = map.bump_multiplier.filter(|scale| *scale != 1.0) {
            slot["scale"] = scale.into();
        }
        Some(slot)
    }

    fn add(&mut self, source: &MtlMaterial) -> usize {
        let mut material = json!({ "name": source.name });
        self.add_color(source, &mut material);
        self.add_roughness_and_metallic(source, &mut material["pbrMetallicRoughness"]);
        if let Some(slot) = self.normal_slot(source) {
            material["normalTexture"] = slot;
        }
        if let Some(texture) = self.load_file(source, "map_ao", false) {
            material["occlusionTexture"] = self.slot(texture);
        }
        if let Some(texture) = self.load_file(source, "map_ke", true) {
            (material["emissiveTexture"], material["emissiveFactor"]) = (self.slot(texture), json!(Vec3::ONE));
        } else if let Some(emission) = source.values.get("ke").filter(|emission| emission.max_element() > 0.0) {
            material["emissiveFactor"] = json!((emission / emission.max_element().max(1.0)).max(Vec3::ZERO));
        }
        self.document.add("materials", material)
    }
}

/// Adds the materials of `file` to `document`, and returns the index of each by its name.
pub fn add_all(document: &mut Document, file: &ObjGeometry, files: &mut LinkedFiles) -> BTreeMap<String, usize> {
    let defined = library::load_all(&file.libraries, files);
    let has_library = !defined.is_empty();
    let mut converter = MtlConverter { document, files, known: BTreeMap::new() };
    let mut indices: BTreeMap<_, _> =
        defined.iter().map(|source| (source.name.clone(), converter.add(source))).collect();
    // A material that no library defines is kept by name, so that the scene can replace it.
    for name in &file.material_names {
        indices.entry(name.clone()).or_insert_with(|| {
            if has_library && name != "(null)" && name != "None" {
                converter.files.warnings.push(format!("no .mtl file defines the material `{name}`, so it is white"));
            }
            converter.add(&MtlMaterial { name: name.clone(), ..Default::default() })
        });
    }
    indices
}

/// The index of `material` without its textures, for a mesh that has no UVs.
pub fn untextured(document: &mut Document, material: usize) -> usize {
    let mut plain = document.root["materials"][material].clone();
    if retain_textures(&mut plain, &|_| false).is_empty() {
        return material;
    }
    let known = document.list("materials").iter().position(|other| *other == plain);
    known.unwrap_or_else(|| document.add("materials", plain))
}
