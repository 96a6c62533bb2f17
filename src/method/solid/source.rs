//! The exemplars of one region as synthesis sees them: at the size of the voxels, and laid on the three planes.

use glam::{BVec2, IVec2, Mat2, Quat, Vec2, Vec3, Vec4};

use crate::error::Result;
use crate::exemplar::{Exemplar, Orientation, direction, features, nothing_to_copy};
use crate::raster::statistics::{Ranks, deviation};
use crate::raster::{Grid, filter};

/// Grain that is further from an axis than this, in radians, is turned onto it.
const ASKEW: f32 = 0.2;
/// The voxels along an exemplar at the level of the stock.
const STOCK_WIDTH: f32 = 32.0;
/// Where the pictures of the planes xy, yz and zx run right and down: as seen from the front, the right and above.
const AXES: [[Vec3; 2]; 3] = [[Vec3::X, Vec3::NEG_Y], [Vec3::NEG_Z, Vec3::NEG_Y], [Vec3::X, Vec3::Z]];

/// One exemplar, with a texel for each voxel.
pub struct Layer {
    /// Three principal components of its maps, and the signed distance to the outline of its features.
    pub features: Grid<Vec4>,
    pub wrap: BVec2,
    /// The share of each texel that may not be copied.
    pub forbidden: Option<Grid<f32>>,
}

#[derive(Debug, Clone, Copy)]
pub struct Plane {
    pub layer: usize,
    /// Right and down in its picture, in the local frame.
    pub axes: [Vec3; 2],
    /// Its share in a voxel's value.
    pub weight: f32,
}

pub struct Source {
    pub layers: Vec<Layer>,
    pub planes: [Plane; 3],
    /// The axis of the local frame along which the grain runs, or the picture stands if it has none.
    pub grain: usize,
    /// The level of the stock, whose voxels are two to this power apart.
    pub top: usize,
}

/// What the scene says of a [`Source`].
#[derive(Clone, Copy)]
pub struct Settings {
    /// Of the exemplars, along one voxel.
    pub texels: f32,
    pub weights: Option<Vec3>,
    pub feature_weight: Option<f32>,
    /// The axis onto which to turn the grain.
    pub grain: Option<usize>,
}

impl Layer {
    /// Without a mask of features, they are the lighter of the two parts into which the picture falls.
    fn new(exemplar: &Exemplar, features: &Grid<Vec4>, settings: Settings) -> Result<Self> {
        let size = (exemplar.size.as_vec2() / settings.texels).round().as_ivec2().max(IVec2::splat(2));
        let (features, wrap, spec) = (features.resized(size), exemplar.tiles, &exemplar.spec);
        let lightness = filter::blur(&features.map(|features| features.x), 1, wrap);
        let mask = match &spec.features {
            Some(file) => file.load_image()?.to_mask(size).map(|value| value >= 0.4),
            None => {
                let threshold = Ranks::new(lightness.data.iter().copied()).otsu();
                lightness.map(|value| value > threshold)
            }
        };
        let weight = settings.feature_weight.unwrap_or(1.0) * deviation(&lightness.data).max(0.1);
        let distance = features::signed_distance(&mask, wrap);

        let forbidden = exemplar.forbidden(1)?.map(|forbidden| forbidden.map(f32::from).resized(size));
        if let Some(file) = spec.mask.as_ref().or(spec.reserved.as_ref())
            && forbidden.iter().flat_map(|shares| &shares.data).all(|&share| share > 0.0)
        {
            return Err(nothing_to_copy(file));
        }
        Ok(Self { features: Grid::from_fn(size, |p| features[p].with_w(distance[p] * weight)), wrap, forbidden })
    }
}

/// The planes for `count` exemplars, the first of which has `edges`, and the axis of their grain.
///
/// No cut across wood looks like one along it. So one exemplar with a grain is only laid on the two planes that hold
/// the grain's axis, and a second goes on the third.
fn planes(count: usize, edges: direction::Edges, weights: Option<Vec3>) -> ([Plane; 3], usize) {
    let is_directional = edges.is_directional();
    let grain = usize::from(!is_directional || edges.along.y.abs() >= edges.along.x.abs());
    let (across, askew) = (grain + 1, libm::atanf(Vec2::AXES[grain].perp_dot(edges.along) / edges.along[grain]));
    let straighten = if is_directional && askew.abs() > ASKEW { Mat2::from_angle(askew) } else { Mat2::IDENTITY };
    let usual = Vec3::ONE - Vec3::AXES[across] * f32::from(is_directional && count == 1);
    let weights = weights.unwrap_or(usual);
    let plane = |index: usize| {
        let layer = [0, usize::from(index == across), index][count - 1];
        let ([right, down], turn) = (AXES[index], if layer == 0 { straighten } else { Mat2::IDENTITY });
        let axes = [turn.row(0), turn.row(1)].map(|row| right * row.x + down * row.y);
        Plane { layer, axes, weight: weights[index] / weights.element_sum() }
    };
    (std::array::from_fn(plane), grain)
}

impl Source {
    /// There are one to three `exemplars`.
    pub fn new(exemplars: &[Exemplar], settings: Settings) -> Result<Self> {
        let reduction = (1..=settings.texels as i32).rfind(|&n| exemplars.iter().all(|e| e.size % n == IVec2::ZERO));
        let known = vec![None; exemplars.len()];
        let features = features::extract(exemplars, &[Orientation::default()], reduction.unwrap_or(1), &known);
        let layers =
            exemplars.iter().zip(&features).map(|(exemplar, features)| Layer::new(exemplar, features, settings));
        let layers = layers.collect::<Result<Vec<_>>>()?;

        let first = &layers[0];
        let edges = direction::edges(&first.features.map(|features| features.x), first.wrap);
        let (mut planes, own_grain) = planes(layers.len(), edges, settings.weights);
        let grain = settings.grain.unwrap_or(own_grain);
        let turn = Quat::from_rotation_arc(Vec3::AXES[own_grain], Vec3::AXES[grain]);
        planes.iter_mut().for_each(|plane| plane.axes = plane.axes.map(|axis| turn * axis));
        let width = (first.features.size.element_product() as f32).sqrt();
        Ok(Self { layers, planes, grain, top: libm::log2f(width / STOCK_WIDTH).round().max(0.0) as usize })
    }
}
