//! The guidance channels at one point, of the exemplar (source guidance) or of the output (target guidance).

use std::f32::consts::TAU;
use std::ops::{Add, Mul};

use glam::{Vec2, Vec4};

/// Samples add and scale channel by channel, so they can be filtered like colours.
#[derive(Debug, Clone, Copy, Default)]
pub struct GuidanceSample {
    /// The first and second progression, each from 0 to 1.
    pub progression: Vec2,
    /// In the double-angle form of [`crate::exemplar::flow`]: `strength * (cos 2θ, sin 2θ)`.
    pub direction: Vec2,
    /// The principal components of the scene's guide pairs, each from -1 to 1.
    pub guides: Vec4,
}

impl GuidanceSample {
    /// The direction's angle θ, in 256ths of 180°.
    pub fn angle(self) -> i32 {
        (self.direction.to_angle() / TAU * 256.0).round() as i32 & 255
    }

    /// Words `y` and `z` of a texel, as `templates/guided/patches.wgsl` lays them out.
    pub fn pack(self) -> [u32; 2] {
        let byte = |value: f32| (value * 255.0 + 0.5) as u8;
        let guidance =
            [byte(self.progression.x), byte(self.progression.y), self.angle() as u8, byte(self.direction.length())];
        [guidance, (self.guides * 0.5 + 0.5).to_array().map(byte)].map(u32::from_le_bytes)
    }
}

impl Add for GuidanceSample {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            progression: self.progression + other.progression,
            direction: self.direction + other.direction,
            guides: self.guides + other.guides,
        }
    }
}

impl Mul<f32> for GuidanceSample {
    type Output = Self;

    fn mul(self, factor: f32) -> Self {
        Self {
            progression: self.progression * factor,
            direction: self.direction * factor,
            guides: self.guides * factor,
        }
    }
}
