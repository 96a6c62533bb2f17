//! The relief of a set that has a height map or a normal map.

use glam::{BVec2, IVec2, Vec2};

use super::{field, integration};
use crate::raster::{Grid, Image, filter};

/// A height map does not say how deep it is, so alone it is given this root mean square slope, which is usual in scans.
const USUAL_SLOPE: f32 = 0.35;
/// The greatest depth that its range from 0 to 1 then gets, in sides of the picture. It keeps a smooth map smooth.
const MAX_DEPTH: f32 = 0.15;

fn slopes(normal: &Image, size: IVec2) -> Grid<Vec2> {
    filter::resize(normal.size, size, |p| integration::slope_of(normal.texel(p)))
}

/// The height, in texels of a picture of `size`, whose slopes are those of a normal map.
pub fn from_normals(normal: &Image, size: IVec2, wrap: BVec2) -> Grid<f32> {
    integration::integrate(&slopes(normal, size), wrap)
}

/// The depth in texels of one unit of `height`. With a `normal` map, it is the least-squares fit to its slopes.
pub fn depth(height: &Grid<f32>, normal: Option<&Image>, known: &Grid<bool>, wrap: BVec2) -> f32 {
    let gradient = field::gradient(height, wrap);
    let energy = field::mean(known, |index| gradient.data[index].length_squared()).max(1e-20);
    match normal.map(|normal| slopes(normal, height.size)) {
        Some(slopes) => field::mean(known, |index| gradient.data[index].dot(slopes.data[index])).max(0.0) / energy,
        None => (USUAL_SLOPE / energy.sqrt()).min(MAX_DEPTH * height.size.as_vec2().element_product().sqrt()),
    }
}
