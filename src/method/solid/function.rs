//! Generates the WGSL function that shades a solid at run time.

use glam::{Vec2, Vec3, Vec4};
use serde_json::{Value, json};

use super::SolidRegion;
use super::bricks::BrickDirectory;
use super::structure::Structure;
use crate::error::Result;
use crate::exemplar::Map;
use crate::hash;
use crate::material::{ExemplarAtlas, Function, identifier};
use crate::raster::Depth;
use crate::scene::{MaterialSpec, SolidSpec};
use crate::shader::Shader;

/// The correlation `r` assumed between blended samples that come from different patches of the exemplar. Blending with
/// normalized weights `w` leaves `r + (1 - r) * sum(w^2)` of the variance, and the shader divides by the square root of
/// that. A lower value gives more contrast where patches meet, and risks overshoot; 1 is a plain linear blend.
const SAMPLE_CORRELATION: f32 = 0.55;

/// The mean of each map over the region's planes, in the space in which the shader blends: the square root of linear
/// colour, and only the z of normals.
fn means(exemplar_atlas: &ExemplarAtlas, region: &SolidRegion) -> Value {
    let mean = |(&map, image): (&Map, &std::sync::Arc<crate::raster::Image>)| {
        let sample = |index: u32| {
            let plane = region.source.planes[index as usize % 3];
            let place = exemplar_atlas.places[region.first_exemplar + plane.layer];
            let p = place.corner + super::analysis::texel_at(hash::fold(3, index), place.size);
            let value = match map {
                Map::Color | Map::Emissive => image.color_as(p, Depth::F32).clamp(Vec4::ZERO, Vec4::splat(1e6)),
                Map::Normal => Vec4::Z * (2.0 * image.texel(p).z - 1.0),
                _ => image.texel(p).clamp(Vec4::splat(-1e6), Vec4::splat(1e6)),
            };
            plane.weight * if map == Map::Color { value.truncate().map(f32::sqrt).extend(value.w) } else { value }
        };
        (map.name(), json!((0..3 * 2048).map(sample).sum::<Vec4>() / 2048.0))
    };
    exemplar_atlas.maps.iter().map(mean).collect()
}

/// The template constants of the region's three planes.
fn planes<'a>(exemplar_atlas: &'a ExemplarAtlas, region: &'a SolidRegion) -> impl Iterator<Item = Value> + 'a {
    region.source.planes.iter().map(|plane| {
        let place = exemplar_atlas.places[region.first_exemplar + plane.layer];
        let texels = place.size.as_vec2() / region.source.layers[plane.layer].features.size.as_vec2();
        let [right, down] = plane.axes.map(|axis: Vec3| (axis * 1e6).round() / 1e6 + 0.0);
        json!({ "right": right, "down": down, "weight": plane.weight, "corner": place.corner, "size": place.size, "texels": texels })
    })
}

/// The constants of `structure`, with the place in the atlas of the exemplar that each of its samples reads.
fn structure_constants(exemplar_atlas: &ExemplarAtlas, structure: &Structure) -> Value {
    let mut constants = structure.constants.clone();
    constants["taps"] = structure.taps.iter().map(|&exemplar| json!(exemplar_atlas.places[exemplar])).collect();
    constants["width"] = json!(exemplar_atlas.places[0].size.as_vec2().element_product().sqrt());
    constants
}

/// `slice` is the extent of a flat texture, in voxels. Such a material also gets a function that takes UVs.
pub fn generate(
    (material, spec): (&MaterialSpec, &SolidSpec),
    exemplar_atlas: &ExemplarAtlas,
    (regions, structure): (&[SolidRegion], Option<&Structure>),
    directory: &BrickDirectory,
    voxel: f32,
    slice: Option<Vec2>,
) -> Result<Function> {
    let (prefix, follows_field) = (identifier(&material.name), spec.follows_field(material));
    let is_float = exemplar_atlas.maps.get(&Map::Color).is_some_and(|color| color.depth() == Depth::F32);
    let mut constants = json!({
        "prefix": prefix,
        "maps": exemplar_atlas.names(),
        "maps_size": exemplar_atlas.size,
        "planes": regions.iter().flat_map(|region| planes(exemplar_atlas, region)).collect::<Value>(),
        "means": regions.iter().map(|region| means(exemplar_atlas, region)).collect::<Value>(),
        "per_metre": 1.0 / voxel,
        "facing": spec.facing.unwrap_or(true),
        "follows_field": follows_field,
        "sample_correlation": SAMPLE_CORRELATION,
        "brightest": if is_float { 1e3 } else { 1.0 },
        "slice": slice,
        "structure": structure.map(|structure| structure_constants(exemplar_atlas, structure)),
        "roughness": material.roughness,
        "metallic": material.metallic,
    });
    for (key, value) in directory.constants().as_object().into_iter().flatten() {
        constants[key] = value.clone();
    }
    let wgsl = Shader::generate("templates/solid/material.wgsl", &constants)?.wgsl;

    // The fewest and the most texture reads for one pixel.
    let (maps, region_count) = (exemplar_atlas.maps.len() as u32, regions.len() as u32);
    let brick = 2 + 3 * u32::from(follows_field) + 8 * u32::from(region_count > 1);
    let matched = [brick + 8 + maps, brick + 3 * (8 + 6 * maps)];
    let own = structure.map_or(matched, |structure| {
        [1, structure.taps.len() as u32].map(|taps| brick + structure.reads + taps * maps)
    });
    let fewest = if region_count > 1 { own[0].min(matched[0]) } else { own[0] };
    let reads = [fewest, own[1] + (region_count - 1) * matched[1]];
    let textures = ["pages", "voxels"].into_iter().chain(exemplar_atlas.names()).map(str::to_owned).collect();
    Ok(Function { prefix, wgsl, textures, reads, by_position: slice.is_none(), ..Default::default() })
}
