//! Seeded random numbers, from an integer hash, so that they are the same on every machine.

use glam::{FloatExt, Vec2};

use crate::hash;

/// A stream of random numbers, which rehashes its state for each.
pub struct SeededRng(u32);

impl SeededRng {
    /// The stream for one `purpose` and one item, so that no choice depends on how many others are made. `purpose` is
    /// hashed: changing its text changes the baked pictures.
    pub fn new(seed: u32, purpose: &str, index: usize) -> Self {
        Self(hash::fold(purpose.bytes().map(u32::from).fold(seed, hash::fold), index as u32))
    }

    /// Uniform in [0, 1).
    pub fn unit(&mut self) -> f32 {
        self.0 = hash::fold(self.0, 1);
        (self.0 >> 8) as f32 / (1 << 24) as f32
    }

    pub fn within(&mut self, [least, most]: [f32; 2]) -> f32 {
        least.lerp(most, self.unit())
    }

    /// Uniform in [-1, 1).
    pub fn signed(&mut self) -> f32 {
        self.within([-1.0, 1.0])
    }

    /// Uniform in the square [-1, 1)².
    pub fn offset(&mut self) -> Vec2 {
        Vec2::new(self.signed(), self.signed())
    }

    /// Uniform in `0..count`.
    pub fn below(&mut self, count: usize) -> usize {
        ((self.unit() * count as f32) as usize).min(count - 1)
    }
}

/// Draws indices in proportion to their weights, by binary search of the running sum.
pub struct WeightedIndex(Vec<f64>);

impl WeightedIndex {
    pub fn new(weights: impl Iterator<Item = f32>) -> Self {
        let running = weights.scan(0.0, |sum, weight| {
            *sum += f64::from(weight);
            Some(*sum)
        });
        Self(running.collect())
    }

    pub fn draw(&self, rng: &mut SeededRng) -> usize {
        let drawn = f64::from(rng.unit()) * self.0[self.0.len() - 1];
        self.0.partition_point(|&sum| sum <= drawn).min(self.0.len() - 1)
    }
}
