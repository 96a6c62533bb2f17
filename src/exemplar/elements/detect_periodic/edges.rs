//! Edge strength and direction. Elements differ in tone, so their edges repeat far better than their colours do.

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4};

use crate::exemplar::elements::ElementCues;
use crate::raster::{Grid, filter, points};

/// The weight of colour differences, relative to those of brightness. Mortar is often as bright as its bricks.
const CHROMA_WEIGHT: f32 = 1.5;
/// The mean slope of the relief, relative to that of the colour, after scaling.
const RELIEF_WEIGHT: f32 = 1.5;
/// An edge counts half at this multiple of the mean slope. Less gives faint joints, and texture, more weight.
const SATURATION: f32 = 1.5;

/// The slopes along x and y at `p`, by central differences.
pub fn slopes<T: filter::Blend>(grid: &Grid<T>, p: IVec2, wrap: BVec2) -> [T; 2] {
    IVec2::AXES.map(|axis| grid.extended(p + axis, wrap) * 0.5 + grid.extended(p - axis, wrap) * -0.5)
}

/// The mean of `value` over a sparse sample of the points of a picture.
fn sampled_mean(size: IVec2, value: impl Fn(IVec2) -> f32) -> f32 {
    let count = size.min(IVec2::splat(47));
    points(count).map(|p| value(p * size / count)).sum::<f32>() / count.element_product() as f32
}

/// Brightness, two opponent colours and relief, resampled to `size`.
pub fn channels(cues: &ElementCues, size: IVec2) -> Grid<Vec4> {
    let opponent = |p: IVec2| {
        let color = cues.color[p];
        let chroma = Vec2::new(color.x - color.y, (color.x + color.y) / 2.0 - color.z) * CHROMA_WEIGHT;
        Vec4::new(color.element_sum() / 3.0, chroma.x, chroma.y, cues.relief.as_ref().map_or(0.0, |relief| relief[p]))
    };
    let channels = filter::resize(cues.color.size, size, opponent);
    if cues.relief.is_none() {
        return channels;
    }
    let mean_slope = |mask: Vec4| {
        sampled_mean(size, |p| slopes(&channels, p, cues.wrap).iter().map(|&slope| (slope * mask).length()).sum())
    };
    let gain = RELIEF_WEIGHT * mean_slope(Vec4::ONE - Vec4::W).max(1e-3) / mean_slope(Vec4::W).max(1e-3);
    channels.map(|value| value.with_w(value.w * gain))
}

/// The structure tensor of `channels`, with strong edges saturated. x and y are the edge's direction as a vector of
/// twice its angle, and z is its strength, from 0 to 1.
pub fn tensors(channels: &Grid<Vec4>, wrap: BVec2) -> Grid<Vec3> {
    let tensor = |p: IVec2| {
        let [x, y] = slopes(channels, p, wrap);
        let (xx, yy) = (x.length_squared(), y.length_squared());
        Vec3::new(xx - yy, 2.0 * x.dot(y), xx + yy)
    };
    let half_strength = (SATURATION * sampled_mean(channels.size, |p| tensor(p).z.sqrt())).max(1e-3);
    Grid::from_fn(channels.size, |p| {
        let tensor = tensor(p);
        tensor * (1.0 / (tensor.z + half_strength * half_strength))
    })
}
