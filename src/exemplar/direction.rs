//! The direction and coherence of a picture's edges, from its structure tensor.

use glam::{BVec2, IVec2, Vec2, Vec3, Vec3Swizzles};

use crate::raster::{Grid, filter};

/// The range of local coherence from noise to clear contours.
const NOISE_COHERENCE: f32 = 0.48;
const CONTOUR_COHERENCE_SPAN: f32 = 0.2;
/// Seams are invisible at this global coherence, and fully visible [`GRAIN_COHERENCE_SPAN`] below it.
const STRAIGHT_GRAIN_COHERENCE: f32 = 0.9;
const GRAIN_COHERENCE_SPAN: f32 = 0.3;
/// The global coherence above which a picture has a direction. A lower value would find one in noise.
const MIN_DIRECTIONALITY: f32 = 0.2;

/// Statistics of a picture's edges. Coherence is `(λ1 - λ2) / (λ1 + λ2)` of the structure tensor: 0 where edges run
/// in all directions, and 1 where they are parallel.
#[derive(Debug, Clone, Copy)]
pub struct Edges {
    /// The direction along which the picture changes least: a unit vector that does not point down.
    pub along: Vec2,
    /// The coherence over the whole picture, which is high for wood.
    pub directionality: f32,
    /// The mean coherence within a few texels, which is also high along the contours of stones.
    pub continuity: f32,
}

impl Edges {
    /// From 0 for noise to 1 for a picture that is made of contours.
    pub fn contour_score(self) -> f32 {
        ((self.continuity - NOISE_COHERENCE) / CONTOUR_COHERENCE_SPAN).clamp(0.0, 1.0)
    }

    /// How visible a seam between patches is, from 0 to 1. Seams break contours, but hide in noise and straight grain.
    pub fn fragility(self) -> f32 {
        self.contour_score() * ((STRAIGHT_GRAIN_COHERENCE - self.directionality) / GRAIN_COHERENCE_SPAN).clamp(0.0, 1.0)
    }

    /// Whether the grain is marked enough to count as the picture's direction.
    pub fn is_directional(self) -> bool {
        self.directionality > MIN_DIRECTIONALITY
    }
}

/// Each texel's structure tensor as `(e cos 2θ, e sin 2θ, e)`, for an edge at angle θ whose squared gradient is `e`.
pub fn tensors(picture: &Grid<f32>, wrap: BVec2) -> Grid<Vec3> {
    let smooth = filter::blur(picture, 1, wrap);
    Grid::from_fn(smooth.size, |p| {
        let slope = |axis: IVec2| smooth.extended(p + axis, wrap) - smooth.extended(p - axis, wrap);
        let along = Vec2::new(slope(IVec2::X), slope(IVec2::Y)).perp();
        along.rotate(along).extend(along.length_squared())
    })
}

pub fn edges(picture: &Grid<f32>, wrap: BVec2) -> Edges {
    let local = filter::blur(&filter::blur(&tensors(picture, wrap), 1, wrap), 2, wrap);
    let sum = local.data.iter().sum::<Vec3>() + Vec3::Z * 1e-12;
    let along = Vec2::from_angle(sum.xy().to_angle() / 2.0);
    Edges {
        along: if along.y > 0.5 { -along } else { along },
        directionality: sum.xy().length() / sum.z,
        continuity: local.data.iter().map(|tensor| tensor.xy().length()).sum::<f32>() / sum.z,
    }
}
