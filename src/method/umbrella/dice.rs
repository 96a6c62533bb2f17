//! Seeded random numbers.

use glam::{FloatExt, Vec2};

use crate::hash;

pub struct Dice(u32);

impl Dice {
    /// Dice for one `purpose` and one item, so that no choice depends on how many others are made.
    pub fn new(seed: u32, purpose: &str, index: usize) -> Self {
        Self(hash::fold(purpose.bytes().map(u32::from).fold(seed, hash::fold), index as u32))
    }

    /// From 0 to below 1.
    pub fn unit(&mut self) -> f32 {
        self.0 = hash::fold(self.0, 1);
        (self.0 >> 8) as f32 / (1 << 24) as f32
    }

    pub fn within(&mut self, [least, most]: [f32; 2]) -> f32 {
        least.lerp(most, self.unit())
    }

    /// From -1 to 1.
    pub fn signed(&mut self) -> f32 {
        self.within([-1.0, 1.0])
    }

    pub fn offset(&mut self) -> Vec2 {
        Vec2::new(self.signed(), self.signed())
    }

    pub fn below(&mut self, count: usize) -> usize {
        ((self.unit() * count as f32) as usize).min(count - 1)
    }
}

/// Chooses among items in proportion to their weights.
pub struct Lottery(Vec<f64>);

impl Lottery {
    pub fn new(weights: impl Iterator<Item = f32>) -> Self {
        let running = weights.scan(0.0, |sum, weight| {
            *sum += f64::from(weight);
            Some(*sum)
        });
        Self(running.collect())
    }

    pub fn draw(&self, dice: &mut Dice) -> usize {
        let drawn = f64::from(dice.unit()) * self.0[self.0.len() - 1];
        self.0.partition_point(|&sum| sum <= drawn).min(self.0.len() - 1)
    }
}
