//! A guess at roughness. One photo does not measure it, so this follows a texture artist's rules of thumb: grainy areas
//! are rougher than smooth ones, and joints and hollows, where dust gathers, are rougher than worn tops.

use super::field;
use super::photo::{Photo, brightness};
use crate::raster::Grid;

/// The place in the range of an open texel with the picture's usual graininess.
const USUAL: f32 = 0.35;
/// What a doubling of graininess, full occlusion and a joint each add to that.
const PER_DOUBLING: f32 = 0.2;
const PER_OCCLUSION: f32 = 0.8;
const PER_JOINT: f32 = 0.35;
/// Graininess is the energy of the detail that is finer than the first, averaged over the second.
const DETAIL_SIGMA: f32 = 1.0;
const AVERAGING_SIGMA: f32 = 3.0;
/// The energy of a camera's noise, below which differences of graininess mean nothing.
const NOISE_ENERGY: f32 = 1e-4;
/// The width of the range that is used if the scene gives none.
const DEFAULT_WIDTH: f32 = 0.3;

/// The range in which a usual texel has the material's `roughness`. It narrows toward 0 and 1, so that a mirror stays one.
pub fn range_around(roughness: f32) -> [f32; 2] {
    let width = DEFAULT_WIDTH.min(roughness).min((1.0 - roughness) / (1.0 - USUAL));
    [roughness - USUAL * width, roughness + (1.0 - USUAL) * width]
}

/// Each texel's place in the range of roughness, from 0 to 1. `sky` is the ambient occlusion.
pub fn guess(photo: &Photo, sky: &Grid<f32>, joints: Option<&Grid<f32>>) -> Grid<f32> {
    let plain = photo.without_foreign_edges(photo.log_color.map(brightness));
    let energy = field::detail(&plain, DETAIL_SIGMA * photo.unit, photo.wrap).map(|detail| detail * detail);
    let doublings = field::smoothed(&energy, AVERAGING_SIGMA * photo.unit, photo.wrap)
        .map(|energy| libm::log2f(energy + NOISE_ENERGY) / 2.0);
    let usual = photo.mean(|index| doublings.data[index]);
    Grid::from_fn(photo.size(), |p| {
        let (occlusion, joint) = (1.0 - sky[p], joints.map_or(0.0, |joints| joints[p]));
        (USUAL + PER_DOUBLING * (doublings[p] - usual) + PER_OCCLUSION * occlusion + PER_JOINT * joint).clamp(0.0, 1.0)
    })
}
