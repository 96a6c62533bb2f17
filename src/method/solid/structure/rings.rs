//! Where growth rings read their photos. A photo along the grain is taken for a radial section of the log, and is
//! revolved around the pith.

use glam::{BVec2, IVec2, Mat2, Vec2, Vec2Swizzles, Vec3};
use serde_json::{Value, json};

use super::super::source::MAX_GRAIN_SLANT;
use crate::error::Result;
use crate::exemplar::{Exemplar, direction};
use crate::raster::{Grid, points};

/// The share of an end-grain photo's edges that must circle one point for that to be its pith. Noise gives a half.
const MIN_RADIAL_SHARE: f32 = 0.65;
/// The share of the distance from the pith to the photo's border that is used. The rest often shows bark.
const USED_RADIUS: f32 = 0.85;
/// Photos are analysed at up to this many pixels a side. More resolves finer rings, and takes longer.
const WORKING_SIDE: f32 = 384.0;
/// The coherence of its edges above which a photo is taken for wood. Lower takes layered rock and rubble for it too.
const MIN_WOOD_COHERENCE: f32 = 0.4;

/// An exemplar, downsampled for analysis.
pub struct WoodPhoto {
    lightness: Grid<f32>,
    /// The fraction of each pixel that must not be copied.
    forbidden: Option<Grid<f32>>,
    wrap: BVec2,
    pub edges: direction::Edges,
    /// The exemplar's texels along one pixel.
    texels: Vec2,
}

impl WoodPhoto {
    pub fn new(exemplar: &Exemplar) -> Result<Self> {
        let scale = (exemplar.size.as_vec2().element_product().sqrt() / WORKING_SIDE).max(1.0);
        let lightness = exemplar.element_colors(scale).map(Vec3::element_sum);
        Ok(Self {
            forbidden: exemplar.forbidden(1)?.map(|mask| mask.map(f32::from).resized(lightness.size)),
            wrap: exemplar.tiles,
            edges: direction::edges(&lightness, exemplar.tiles),
            texels: exemplar.size.as_vec2() / lightness.size.as_vec2(),
            lightness,
        })
    }

    pub fn is_grained(&self) -> bool {
        self.edges.directionality > MIN_WOOD_COHERENCE
    }

    fn is_clear(&self, p: IVec2) -> bool {
        self.lightness.contains(p) && self.forbidden.as_ref().is_none_or(|forbidden| forbidden[p] == 0.0)
    }
}

/// The corner and the size of the largest rectangle of set texels.
fn largest_rectangle(clear: &Grid<bool>) -> (IVec2, IVec2) {
    let (mut heights, mut best) = (vec![0; clear.size.x as usize + 1], (clear.size / 2, IVec2::ONE));
    for y in 0..clear.size.y {
        let mut open: Vec<(i32, i32)> = Vec::new();
        for (x, height) in (0..).zip(&mut heights) {
            *height = if x < clear.size.x && clear[IVec2::new(x, y)] { *height + 1 } else { 0 };
            let mut start = x;
            while let Some((left, tall)) = open.pop_if(|(_, tall)| *tall >= *height) {
                if (x - left) * tall > best.1.element_product() {
                    best = (IVec2::new(left, y + 1 - tall), IVec2::new(x - left, tall));
                }
                start = left;
            }
            open.push((start, *height));
        }
    }
    best
}

/// The largest rectangle along the grain that may be copied, in the exemplar's texels. Its x runs across
/// the grain. It repeats along the axes on which it spans a tileable photo, and is mirrored along the others.
pub fn window(photo: &WoodPhoto) -> Value {
    let (edges, grid) = (photo.edges, photo.lightness.size);
    let axis = edges.along.abs().max_position();
    let is_slanted = edges.is_directional() && edges.along[1 - axis].abs() > MAX_GRAIN_SLANT;
    let along = if is_slanted { edges.along } else { Vec2::AXES[axis] };
    let axes = Mat2::from_cols(Vec2::new(along.y, along.x * if is_slanted { -1.0 } else { 1.0 }), along);
    let level = |p: IVec2| if axis == 1 { p } else { IVec2::new(p.y, p.x) };
    let extent = if is_slanted { IVec2::splat(2 * grid.min_element()) } else { level(grid) };
    let in_photo = |p: Vec2| grid.as_vec2() / 2.0 + axes * (p - extent.as_vec2() / 2.0);
    let clear = Grid::from_fn(extent, |p| photo.is_clear(in_photo(p.as_vec2() + 0.5).floor().as_ivec2()));
    let (corner, span) = largest_rectangle(&clear);
    let tiles = BVec2::new(photo.wrap.test(1 - axis), photo.wrap.test(axis));
    let repeats = tiles & span.cmpeq(extent) & BVec2::splat(!is_slanted);
    // A mirrored window is inset, so that filtering does not reach beyond it.
    let inset = Vec2::select(repeats, Vec2::ZERO, (span.as_vec2() / 4.0).min(Vec2::ONE));
    let texels = photo.texels;
    let span = span.as_vec2() - 2.0 * inset;
    json!({
        "origin": in_photo(corner.as_vec2() + inset) * texels,
        "across": axes.x_axis * span.x * texels,
        "along": axes.y_axis * span.y * texels,
        "repeats": Vec2::from(repeats),
    })
}

/// The pith of an end-grain photo and the radius that is used around it, in the exemplar's texels. It is
/// the least-squares intersection of the lines along the gradient. `None` if the photo does not show it.
pub fn pith(photo: &WoodPhoto) -> Option<Vec3> {
    let (tensors, grid) = (direction::tensors(&photo.lightness, BVec2::FALSE), photo.lightness.size);
    // The outer product of an edge's direction with itself, times its energy.
    let outer = |t: Vec3| Mat2::from_cols_array(&[t.z + t.x, t.y, t.y, t.z - t.x]) * 0.5;
    let texels = || points(grid).map(|p| (p.as_vec2() + 0.5, outer(tensors[p])));
    let (matrix, rhs) = texels().fold((Mat2::ZERO, Vec2::ZERO), |(matrix, rhs), (p, m)| (matrix + m, rhs + m * p));
    let center = Some(matrix.inverse() * rhs).filter(|center| center.is_finite())?;
    let outward = texels().map(|(p, m)| ((p - center).normalize_or_zero(), m)).map(|(ray, m)| ray.dot(m * ray));
    let radial_share = 1.0 - outward.sum::<f32>() / (matrix.x_axis.x + matrix.y_axis.y);
    let masked = points(grid).filter(|&p| !photo.is_clear(p)).map(|p| center.distance(p.as_vec2() + 0.5));
    let radius = masked.fold(center.min(grid.as_vec2() - center).min_element(), f32::min);
    let texels = photo.texels;
    (radial_share > MIN_RADIAL_SHARE && 6.0 * radius > grid.min_element() as f32)
        .then(|| center.extend(USED_RADIUS * radius) * texels.xyx())
}
