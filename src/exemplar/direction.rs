//! The direction in which a picture's grain runs, from its structure tensor.

use glam::{BVec2, IVec2, Vec2, Vec3, Vec3Swizzles};

use crate::raster::{Grid, filter};

/// A picture's edges. Each measure runs from 0 for none to 1 for perfect agreement.
#[derive(Debug, Clone, Copy)]
pub struct Edges {
    /// The direction along which the picture changes least: a unit vector that does not point down.
    pub along: Vec2,
    /// How well edges agree in direction over the whole picture, as in wood.
    pub directionality: f32,
    /// How well they agree within a few texels, as along the outlines of stones.
    pub continuity: f32,
}

impl Edges {
    /// How much the picture is made of outlines, from 0 for noise to 1.
    pub fn outlines(self) -> f32 {
        ((self.continuity - 0.48) / 0.2).clamp(0.0, 1.0)
    }

    /// How much a border between patches shows, from 0 to 1. It breaks outlines, but hides in noise and straight grain.
    pub fn fragility(self) -> f32 {
        self.outlines() * ((0.9 - self.directionality) / 0.3).clamp(0.0, 1.0)
    }

    /// Whether the grain is marked enough to count as the picture's direction.
    pub fn is_directional(self) -> bool {
        self.directionality > 0.2
    }
}

/// For each texel, the direction of its edge at twice the angle, and then the edge's energy.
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
