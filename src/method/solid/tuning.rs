//! The defaults of correction. Levels are numbered from the finest.

use super::analysis::Level;
use super::kernels::{Gains, Matching};
use super::schedule::Scheme;
use super::source::Source;
use super::sparse::{BRICK, CELL};
use crate::hash;
use crate::scene::{Correction, SolidSpec};

/// Above this scale a neighbourhood's taps, which lie up to the root of 5 away, reach a third voxel.
const NARROW_SCALE: f32 = 1.1;

/// The passes at the level of the stock; and at the finest, the next, and those between.
const TOP_PASSES: usize = 6;
const PASSES: [usize; 3] = [2, 2, 4];
/// The penalties of `templates/solid/correct.wgsl`: at the finest level, the next, those between, and the stock's.
const ACROSS: [u32; 4] = [9, 9, 9, 9];
const JUMP: [u32; 4] = [24, 16, 10, 10];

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

    /// Coarse levels search freely, for shapes that all planes agree on. Fine ones keep pieces of the photo whole.
    pub fn matching(&self, source: &Source, level: &Level, index: usize, pass: usize, gains: Gains) -> Matching {
        let rank = if index >= source.top { 3 } else { index.min(2) };
        let (across, jump) = (ACROSS[rank], JUMP[rank]);
        let key = hash::fold_all(self.seed, &[index as i64, pass as i64]);
        Matching { projection: level.projection, gains, across, jump, key, padding: 0 }
    }
}
