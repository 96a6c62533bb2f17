//! The defaults of correction. Levels are numbered from the finest.

use super::analysis::Level;
use super::kernels::{Gains, Matching};
use super::schedule::Scheme;
use super::sparse::{BRICK, CELL};
use crate::hash;
use crate::scene::{Correction, SolidSpec};

/// Above this scale a neighbourhood's taps, which lie up to the root of 5 away, reach a third voxel.
const NARROW_SCALE: f32 = 1.1;

/// The passes at the level of the stock; and at the finest, the next, and those between.
const TOP_PASSES: usize = 6;
const PASSES: [usize; 3] = [2, 2, 4];
/// The jump penalty in eighths: at the finest level, the next, and all others. Higher ones keep larger pieces of the
/// photo, but these then break where a slanted surface passes from one slice to the next.
const JUMP: [u32; 3] = [16, 12, 10];

#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    pub seed: u32,
    pub correction: Correction,
    pub passes: Option<usize>,
    pub block: Option<i32>,
    pub reach: i32,
}

impl Tuning {
    pub fn new(spec: &SolidSpec, seed: u32, largest_scale: f32) -> Self {
        Self {
            seed,
            correction: spec.correction,
            passes: spec.passes.map(|passes| passes.0 as usize),
            block: spec.block.map(|side| side.0),
            reach: if largest_scale > NARROW_SCALE { 4 } else { 2 },
        }
    }

    /// How level `index` is corrected, if the stock is at `top`. That level mends the borders of the subparts, and is
    /// the same under either scheme, as the paper's coarsest is.
    pub fn scheme(&self, index: usize, top: usize) -> Scheme {
        let passes = self.passes.unwrap_or(if index == top { TOP_PASSES } else { PASSES[index.min(2)] });
        let side = self.block.unwrap_or(if passes > 2 { BRICK } else { CELL }).max(2 * self.reach);
        Scheme {
            passes,
            block: (self.correction == Correction::DualGrid || index == top).then_some(side),
            reach: self.reach,
        }
    }

    /// How a pass matches at `level`, which is number `index`, if the stock is at `top`.
    pub fn matching(&self, level: &Level, index: usize, top: usize, pass: usize, gains: Gains) -> Matching {
        let jump = JUMP[if index >= top { 2 } else { index.min(2) }];
        let key = hash::fold_all(self.seed, &[index as i64, pass as i64]);
        Matching { weights: level.projection.packed(), gains, jump, key, padding: [0; 2] }
    }
}
