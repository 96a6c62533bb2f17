//! What the pixels of a picture say about the map that it is.

use std::path::Path;

use glam::{IVec2, Vec2, Vec3};

use super::map_names::{self, MapRole};
use super::{Map, folder};
use crate::raster::{Depth, Image, filter, points, statistics};
use crate::scene::{MapChannel, NormalFormat};

/// The most texels along a side that are sampled.
const SAMPLES: i32 = 128;
/// Channels that differ by less than this are grey. It allows for JPEG's chroma noise.
const GREY_TOLERANCE: f32 = 0.03;
/// The lengths that a stored normal may have. Resizing shortens normals, and JPEG disturbs them.
const NORMAL_LENGTHS: std::ops::Range<f32> = 0.6..1.15;
/// The fraction of texels that must pass a test for the picture to pass it.
const MOST: f32 = 0.9;
/// The most that the mean normal of a picture with no telling name may lean, as the sine of its angle.
const MAX_LEAN: f32 = 0.12;
/// The correlation from which the curl test is trusted, and the fewest texels that it needs. The correlation of 1000
/// unrelated values scatters by 0.03.
const CLEAR_CURL: f32 = 0.25;
const LEAST_CURL_SAMPLES: usize = 1000;

fn sampled(size: IVec2) -> impl Iterator<Item = IVec2> + Clone {
    let step = filter::div_ceil(size, SAMPLES).max(IVec2::ONE);
    points(size / step).map(move |p| p * step)
}

fn mostly(image: &Image, test: impl Fn(Vec3) -> bool) -> bool {
    let visible = sampled(image.size).map(|p| image.texel(p)).filter(|texel| texel.w > 0.0);
    visible.clone().filter(|texel| test(texel.truncate())).count() as f32 >= MOST * visible.count() as f32
}

pub fn is_grey(image: &Image) -> bool {
    image.channels <= 2 || mostly(image, |color| color.max_element() - color.min_element() < GREY_TOLERANCE)
}

/// Whether a float normal map runs from -1 to 1, and not from 0 to 1.
pub fn is_signed(normal: &Image) -> bool {
    normal.depth() == Depth::F32 && !mostly(normal, |stored| stored.min_element() > -0.01)
}

/// Whether its texels are unit vectors that point out of the surface, and straight out on average.
fn is_normal_map(image: &Image) -> bool {
    let normals = sampled(image.size).map(|p| image.texel(p).truncate() * 2.0 - 1.0);
    let mean = normals.clone().sum::<Vec3>() / normals.count() as f32;
    let is_unit = |stored: Vec3| NORMAL_LENGTHS.contains(&(stored * 2.0 - 1.0).length()) && stored.z >= 0.5;
    mean.truncate().length() < MAX_LEAN && mostly(image, is_unit)
}

/// The convention of a normal map, if its slopes show it. The gradient of a height field has no curl, so the change of
/// the x slope down the picture equals that of the y slope across it, up to the sign that the convention gives y.
pub fn normal_format(normal: &Image) -> Option<NormalFormat> {
    let tilt = |p: IVec2| normal.texel(p).truncate().truncate();
    let change = |p: IVec2, axis: IVec2| -> Vec2 { tilt(p + 1 + axis) - tilt(p + 1 - axis) };
    let inner = sampled((normal.size - 2).max(IVec2::ZERO));
    let (down, across): (Vec<f32>, Vec<f32>) = inner.map(|p| (change(p, IVec2::Y).x, change(p, IVec2::X).y)).unzip();
    match (down.len() >= LEAST_CURL_SAMPLES).then(|| statistics::correlation(&down, &across))? {
        CLEAR_CURL.. => Some(NormalFormat::Dx),
        agreement if agreement <= -CLEAR_CURL => Some(NormalFormat::Gl),
        _ => None,
    }
}

/// The convention of the normal map `image` from the file `path`: by its name, or else by its slopes.
pub fn normal_format_of(path: &Path, image: &Image) -> Option<NormalFormat> {
    match map_names::role_of(&folder::stem(path)) {
        Some(MapRole::Normal(Some(format))) => Some(format),
        _ => normal_format(image),
    }
}

/// The kind of map that a picture given on its own is. A name counts only if the pixels agree, so a photo called
/// `rough.jpg` stays a photo.
pub fn kind_of(path: &Path, image: &Image) -> Map {
    let scalar = if image.channels == 1 { Map::Height } else { Map::Orm };
    let is_blue =
        || image.channels > 2 && (is_signed(image) || mostly(image, |color| color.z >= 0.5)) && !is_grey(image);
    match map_names::role_of(&folder::stem(path)) {
        _ if image.has_transparency() => Map::Color,
        Some(MapRole::Normal(_)) if is_blue() => Map::Normal,
        _ if is_normal_map(image) => Map::Normal,
        Some(MapRole::Color | MapRole::Emissive) => Map::Color,
        // Many photos of grey things end in "metal".
        Some(MapRole::Grey(channel)) if channel != MapChannel::Metallic && is_grey(image) => scalar,
        Some(MapRole::ORM) => Map::Orm,
        _ if image.channels == 1 && image.depth() != Depth::U8 => Map::Height,
        _ => Map::Color,
    }
}
