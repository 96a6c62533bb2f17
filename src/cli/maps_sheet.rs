//! The sheet that `maps` writes: the photo, what was left out, each map, and the result under a moving light.

use glam::{IVec2, Vec2, Vec3, Vec4};

use super::captioned_grid::compose;
use super::texture_files::orm_channel;
use crate::exemplar::{Exemplar, Map};
use crate::raster::{Depth, Image, color, filter};
use crate::scene::MaterialSpec;

/// The longer side of each picture, in pixels.
const SIDE: i32 = 384;
/// The tint of what is left out.
const LEFT_OUT: Vec4 = Vec4::new(1.0, 0.0, 0.6, 1.0);
/// The directions toward the light, with y up.
const LIGHTS: [(&str, Vec2); 4] = [
    ("lit from the left", Vec2::NEG_X),
    ("from the top", Vec2::Y),
    ("from the right", Vec2::X),
    ("from the bottom", Vec2::NEG_Y),
];
/// The tangent of the light's elevation. A low light shows relief best.
const LIGHT_SLOPE: f32 = 0.7;
/// The strengths of the light and of the sky, with which a flat surface shows about its own colour.
const SUN: f32 = 1.35;
const SKY: f32 = 0.22;
/// The reflectance of a dielectric at normal incidence.
const REFLECTANCE: f32 = 0.04;
/// The albedo with which the relief is shown alone.
const CLAY: f32 = 0.35;

fn fitted(size: IVec2) -> IVec2 {
    (size * SIDE / size.max_element()).max(IVec2::ONE)
}

/// Lambert's diffuse term and a GGX highlight, seen from straight above. The result is in sRGB.
fn shade(albedo: Vec3, stored_normal: Vec4, orm: Vec4, toward: Vec2) -> Vec4 {
    let (normal, light) =
        ((stored_normal.truncate() * 2.0 - 1.0).normalize_or(Vec3::Z), toward.extend(LIGHT_SLOPE).normalize());
    let (cosine, alpha) = (normal.dot((light + Vec3::Z).normalize()), (orm.y * orm.y).max(0.01));
    let spread = cosine * cosine * (alpha * alpha - 1.0) + 1.0;
    let highlight = REFLECTANCE * alpha * alpha / (4.0 * spread * spread);
    let linear = (albedo + highlight) * SUN * normal.dot(light).max(0.0) + albedo * SKY * orm.x;
    linear.map(color::srgb_from_linear).extend(1.0)
}

/// `original` is the exemplar as its files hold it, and `prepared` is what became of it.
pub fn draw(original: &Exemplar, prepared: &Exemplar, material: &MaterialSpec) -> Image {
    let size = fitted(prepared.size);
    let shrunk = |image: &Image, map: Map| {
        let texel = |p| if map.is_color() { image.color_as(p, Depth::U8) } else { image.texel(p) };
        let small = fitted(image.size);
        Image::from_fn(small, 3, Depth::U8, |p| filter::resampled(image.size, small, p, texel))
    };
    let [albedo, normal, orm, height] = [Map::Color, Map::Normal, Map::Orm, Map::Height].map(|map| {
        let neutral = || Image::from_fn(size, 3, Depth::U8, |_| map.neutral(material));
        prepared.maps.get(&map).map_or_else(neutral, |image| shrunk(image, map))
    });
    let excluded = prepared.excluded((prepared.size.max_element() / SIDE).max(1));
    let excluded = excluded.map(|excluded| excluded.map(f32::from).resized(size));
    let left_out = Image::from_fn(size, 3, Depth::U8, |p| {
        albedo.texel(p).lerp(LEFT_OUT, excluded.as_ref().map_or(0.0, |excluded| 0.6 * excluded[p]))
    });
    let lit = |toward: Vec2, plain: Option<Vec3>| {
        let albedo = |p| plain.unwrap_or_else(|| albedo.color_as(p, Depth::F32).truncate());
        Image::from_fn(size, 3, Depth::U8, |p| shade(albedo(p), normal.texel(p), orm.texel(p), toward))
    };

    let photo = original.maps.iter().next().map(|(&map, image)| ("photo", shrunk(image, map)));
    let maps = [
        (if excluded.is_some() { "left out, in pink" } else { "nothing left out" }, left_out),
        ("colour", albedo.clone()),
        ("height", height),
        ("normal", normal.clone()),
        ("occlusion", orm_channel(&orm, 0)),
        ("roughness", orm_channel(&orm, 1)),
        ("relief alone", lit(Vec2::new(-0.6, 0.8), Some(Vec3::splat(CLAY)))),
    ];
    let cells = photo.into_iter().chain(maps).chain(LIGHTS.map(|(caption, toward)| (caption, lit(toward, None))));
    compose(&cells.map(|(caption, image)| (caption.chars().collect(), image)).collect::<Vec<_>>())
}
