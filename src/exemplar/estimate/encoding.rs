//! The maps of a relief, at the exemplar's full size.

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4};

use super::photo::{BLACK_LEVEL, unit};
use super::upsample::Upsampled;
use crate::raster::{Depth, Grid, Image, color};

/// The least depth that a height map's range stands for, so that the noise of a flat surface does not fill it.
const MIN_DEPTH: f32 = 2.0;
/// The steps in which a function of an sRGB value is tabulated. Every 8-bit value is one of them.
const TABLE_STEPS: f32 = 255.0 * 16.0;

/// `height`, which is in its own texels, enlarged to `size` and in the texels of that.
pub fn enlarged(height: &Grid<f32>, size: IVec2, wrap: BVec2) -> Grid<f32> {
    let (upsampled, scale) = (Upsampled::new(height, size, wrap), scale(height.size, size));
    Grid::from_fn(size, |p| upsampled.at(p) * scale)
}

/// How many times larger `to` is than `from`.
pub fn scale(from: IVec2, to: IVec2) -> f32 {
    (to.as_vec2() / from.as_vec2()).element_product().sqrt()
}

/// The logarithm of brightness that a photo has beyond what the working `size` holds.
pub fn finest_detail(photo: &Image, size: IVec2, wrap: BVec2) -> Grid<f32> {
    let logarithm = |step| libm::logf(color::linear_from_srgb(step as f32 / TABLE_STEPS) + BLACK_LEVEL);
    let table: Vec<f32> = (0..=TABLE_STEPS as usize).map(logarithm).collect();
    let look_up = |srgb: f32| table[((srgb * TABLE_STEPS + 0.5) as usize).min(table.len() - 1)];
    let full = Grid::from_fn(photo.size, |p| look_up(color::luma(photo.color_as(p, Depth::U8))));
    let coarse = Upsampled::new(&full.resized(size), photo.size, wrap);
    Grid::from_fn(photo.size, |p| full[p] - coarse.at(p))
}

/// The normal map of `height` times `depth`, which is in texels.
pub fn normal_map(height: &Grid<f32>, depth: f32, wrap: BVec2) -> Image {
    // Central differences, and one-sided ones at a border that does not wrap.
    let slope = |p: IVec2, axis: IVec2| match [p - axis, p + axis].map(|q| height.locate(q, wrap)) {
        [Some(before), Some(after)] => (height[after] - height[before]) / 2.0,
        [before, after] => height[after.unwrap_or(p)] - height[before.unwrap_or(p)],
    };
    Image::from_fn(height.size, 3, Depth::U8, |p| {
        let tilt = Vec2::new(-slope(p, IVec2::X), slope(p, IVec2::Y)) * depth;
        (tilt.extend(1.0).normalize_or(Vec3::Z) * 0.5 + 0.5).extend(1.0)
    })
}

/// The height map of `height`, with its `mean` at 0.5. `extremes` are the heights that must fit.
pub fn height_map(height: &Grid<f32>, mean: f32, [low, high]: [f32; 2]) -> Image {
    let depth = (2.0 * (high - mean).max(mean - low)).max(MIN_DEPTH * unit(height.size));
    Image::from_fn(height.size, 1, Depth::U16, |p| Vec4::splat(0.5 + (height[p] - mean) / depth))
}

/// `photo` with its linear light multiplied by `gains`.
pub fn multiplied(photo: &Image, gains: &Grid<f32>, wrap: BVec2) -> Image {
    // Above its toe, sRGB is a power of linear light once this offset is added. So a gain stays a factor there, and
    // takes one power for each texel of `gains`, in place of six for each of the photo.
    const OFFSET: f32 = 0.055;
    let is_linear = photo.depth() == Depth::F32;
    let factors = gains.map(|gain| if is_linear { gain } else { libm::powf(gain, 1.0 / 2.4) });
    let factors = Upsampled::new(&factors, photo.size, wrap);
    Image::from_fn(photo.size, photo.channels, photo.depth(), |p| {
        let (texel, factor) = (photo.texel(p), factors.at(p));
        let rgb = texel.truncate();
        // A highlight stops at white in its brightest channel, and so keeps its hue.
        let limited = factor.min((1.0 + OFFSET) / (rgb.max_element() + OFFSET));
        if is_linear { rgb * factor } else { (rgb + OFFSET) * limited - OFFSET }.extend(texel.w)
    })
}
