//! Guidance at one place, whether the exemplar offers it or the output wants it.

use std::f32::consts::TAU;
use std::ops::{Add, Mul};

use glam::{Vec2, Vec4};

#[derive(Debug, Clone, Copy, Default)]
pub struct Wish {
    /// The main and the second, from 0 to 1.
    pub progression: Vec2,
    /// At twice its angle, and as long as it is strong.
    pub direction: Vec2,
    /// From -1 to 1.
    pub guides: Vec4,
}

impl Wish {
    /// The direction's angle, from 0 to 255 for a half turn.
    pub fn angle(self) -> i32 {
        (self.direction.to_angle() / TAU * 256.0).round() as i32 & 255
    }

    /// The second and third words of a texel of `templates/guided/patches.wgsl`.
    pub fn pack(self) -> [u32; 2] {
        let byte = |value: f32| (value * 255.0 + 0.5) as u8;
        let guidance =
            [byte(self.progression.x), byte(self.progression.y), self.angle() as u8, byte(self.direction.length())];
        [guidance, (self.guides * 0.5 + 0.5).to_array().map(byte)].map(u32::from_le_bytes)
    }
}

impl Add for Wish {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            progression: self.progression + other.progression,
            direction: self.direction + other.direction,
            guides: self.guides + other.guides,
        }
    }
}

impl Mul<f32> for Wish {
    type Output = Self;

    fn mul(self, factor: f32) -> Self {
        Self {
            progression: self.progression * factor,
            direction: self.direction * factor,
            guides: self.guides * factor,
        }
    }
}
