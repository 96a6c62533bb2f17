//! The exemplars of one region, resampled to one texel per voxel and assigned to the three planes.

use glam::{BVec2, IVec2, Mat2, Quat, Vec2, Vec3, Vec4};

use crate::error::Result;
use crate::exemplar::{Exemplar, Orientation, direction, features, nothing_to_copy};
use crate::raster::statistics::{Ranks, deviation};
use crate::raster::{Grid, MaskPurpose, filter};

/// A grain further than this from an axis, in radians, is rotated onto it. A lower value straightens more photos, at
/// the cost of sampling them off their pixel grid.
pub const MAX_GRAIN_SLANT: f32 = 0.2;
/// The exemplar's approximate width, in voxels, at the top level. Fewer captures larger structures, with less detail to
/// match.
const TOP_LEVEL_WIDTH: f32 = 32.0;
/// The coverage at which a texel of the downsampled feature mask counts as a feature. Below a half keeps thin lines.
const FEATURE_THRESHOLD: f32 = 0.4;
/// The right and down directions of the images on the planes xy, yz and zx: as seen from the front, the right and
/// above.
const AXES: [[Vec3; 2]; 3] = [[Vec3::X, Vec3::NEG_Y], [Vec3::NEG_Z, Vec3::NEG_Y], [Vec3::X, Vec3::Z]];

/// One exemplar, with a texel for each voxel.
pub struct SolidLayer {
    /// Three principal components of its maps, and the signed distance to the contours of its features.
    pub features: Grid<Vec4>,
    pub wrap: BVec2,
    /// The fraction of each texel that must not be copied.
    pub forbidden: Option<Grid<f32>>,
}

/// One of the three orthogonal planes through a voxel.
#[derive(Debug, Clone, Copy)]
pub struct SlicePlane {
    /// The index of its exemplar.
    pub layer: usize,
    /// The right and down directions of its image, in the local frame.
    pub axes: [Vec3; 2],
    /// Its weight in a voxel's value. The three sum to 1.
    pub weight: f32,
}

pub struct SolidSource {
    pub layers: Vec<SolidLayer>,
    pub planes: [SlicePlane; 3],
    /// The local axis along which the grain runs; y if the exemplar has no grain.
    pub grain: usize,
    /// The level of the initial volume, whose voxels are `2^top` finest voxels apart.
    pub top: usize,
}

/// The scene's settings for a [`SolidSource`].
#[derive(Clone, Copy)]
pub struct SolidSourceSettings {
    /// The exemplar texels along one voxel.
    pub texels: f32,
    pub weights: Option<Vec3>,
    pub feature_weight: Option<f32>,
    /// The axis to rotate the grain onto, so that a region follows the same field as its material.
    pub grain: Option<usize>,
}

impl SolidLayer {
    /// Without a feature mask, the features are the texels that are lighter than Otsu's threshold.
    fn new(exemplar: &Exemplar, features: &Grid<Vec4>, settings: SolidSourceSettings) -> Result<Self> {
        let size = (exemplar.size.as_vec2() / settings.texels).round().as_ivec2().max(IVec2::splat(2));
        let (features, wrap, spec) = (features.resized(size), exemplar.tiles, &exemplar.spec);
        let lightness = filter::blur(&features.map(|features| features.x), 1, wrap);
        let mask = match &spec.features {
            Some(file) => exemplar
                .read_mask(file, MaskPurpose::Keeps, false)?
                .image
                .to_mask(size)
                .map(|value| value >= FEATURE_THRESHOLD),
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

/// Assigns `count` exemplars to the planes, and returns the axis of the grain. `edges` describes the first exemplar.
///
/// A cut across wood looks nothing like a cut along it. So a single exemplar with a grain is used only on the two
/// planes that contain the grain's axis, and a second exemplar goes on the third plane.
fn planes(count: usize, edges: direction::Edges, weights: Option<Vec3>) -> ([SlicePlane; 3], usize) {
    let is_directional = edges.is_directional();
    let grain = usize::from(!is_directional || edges.along.y.abs() >= edges.along.x.abs());
    let (across, slant) = (grain + 1, libm::atanf(Vec2::AXES[grain].perp_dot(edges.along) / edges.along[grain]));
    let straighten =
        if is_directional && slant.abs() > MAX_GRAIN_SLANT { Mat2::from_angle(slant) } else { Mat2::IDENTITY };
    let default_weights = Vec3::ONE - Vec3::AXES[across] * f32::from(is_directional && count == 1);
    let weights = weights.unwrap_or(default_weights);
    let plane = |index: usize| {
        let layer = [0, usize::from(index == across), index][count - 1];
        let ([right, down], rotation) = (AXES[index], if layer == 0 { straighten } else { Mat2::IDENTITY });
        let axes = [rotation.row(0), rotation.row(1)].map(|row| right * row.x + down * row.y);
        SlicePlane { layer, axes, weight: weights[index] / weights.element_sum() }
    };
    (std::array::from_fn(plane), grain)
}

impl SolidSource {
    /// `exemplars` must hold one to three.
    pub fn new(exemplars: &[Exemplar], settings: SolidSourceSettings) -> Result<Self> {
        let reduction = (1..=settings.texels as i32).rfind(|&n| exemplars.iter().all(|e| e.size % n == IVec2::ZERO));
        let known = vec![None; exemplars.len()];
        let features = features::extract(exemplars, &[Orientation::default()], reduction.unwrap_or(1), &known);
        let layers =
            exemplars.iter().zip(&features).map(|(exemplar, features)| SolidLayer::new(exemplar, features, settings));
        let layers = layers.collect::<Result<Vec<_>>>()?;

        let first = &layers[0];
        let edges = direction::edges(&first.features.map(|features| features.x), first.wrap);
        let (mut planes, own_grain) = planes(layers.len(), edges, settings.weights);
        let grain = settings.grain.unwrap_or(own_grain);
        let rotation = Quat::from_rotation_arc(Vec3::AXES[own_grain], Vec3::AXES[grain]);
        for plane in &mut planes {
            plane.axes = plane.axes.map(|axis| rotation * axis);
        }
        let width = (first.features.size.element_product() as f32).sqrt();
        Ok(Self { layers, planes, grain, top: libm::log2f(width / TOP_LEVEL_WIDTH).round().max(0.0) as usize })
    }
}
