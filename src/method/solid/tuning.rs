//! The default parameters of correction. Level 0 is the finest, and level `top` is that of the initial volume.

use super::analysis::SolidLevel;
use super::kernels::{ComponentGains, SolidMatching};
use super::schedule::CorrectionScheme;
use super::sparse::{BRICK, CELL};
use crate::hash;
use crate::scene::{Correction, SolidSpec};

/// The largest field scale at which a neighbourhood's taps, up to `sqrt(5)` voxels away, round to at most 2 voxels.
/// Above it the radius is 4, which needs larger blocks and more voxels.
const MAX_SCALE_FOR_RADIUS_2: f32 = 1.1;

/// The passes at the top level, where they hide the seams between subparts. Voxels are few there, so passes are cheap.
const TOP_PASSES: usize = 6;
/// The passes at level 0, at level 1, and at the other levels below the top. More match the exemplar better, but a pass
/// costs about four times as much at each finer level.
const PASSES: [usize; 3] = [2, 2, 4];
/// The cost multiplier, in eighths, of a candidate that starts a new patch: at level 0, at level 1, and at all others.
/// Higher values keep larger patches of the photo, which then break where a slanted surface crosses to the next slice.
const JUMP_PENALTIES: [u32; 3] = [16, 12, 10];

#[derive(Debug, Clone, Copy)]
pub struct SolidTuning {
    pub seed: u32,
    pub correction: Correction,
    pub passes: Option<usize>,
    pub block: Option<i32>,
    /// The radius of a neighbourhood, in voxels, rounded up to an even number.
    pub radius: i32,
}

impl SolidTuning {
    pub fn new(spec: &SolidSpec, seed: u32, largest_scale: f32) -> Self {
        Self {
            seed,
            correction: spec.correction,
            passes: spec.passes.map(|passes| passes.0 as usize),
            block: spec.block.map(|side| side.0),
            radius: if largest_scale > MAX_SCALE_FOR_RADIUS_2 { 4 } else { 2 },
        }
    }

    /// How level `index` is corrected. The top level uses blocks under either scheme, so both start from the same
    /// coarse solid, as in the paper.
    pub fn scheme(&self, index: usize, top: usize) -> CorrectionScheme {
        let passes = self.passes.unwrap_or(if index == top { TOP_PASSES } else { PASSES[index.min(2)] });
        let side = self.block.unwrap_or(if passes > 2 { BRICK } else { CELL }).max(2 * self.radius);
        CorrectionScheme {
            passes,
            block: (self.correction == Correction::DualGrid || index == top).then_some(side),
            radius: self.radius,
        }
    }

    /// The parameters of one `pass` at `level`, whose number is `index`.
    pub fn matching(
        &self,
        level: &SolidLevel,
        index: usize,
        top: usize,
        pass: usize,
        gains: ComponentGains,
    ) -> SolidMatching {
        let jump = JUMP_PENALTIES[if index >= top { 2 } else { index.min(2) }];
        let key = hash::fold_all(self.seed, &[index as i64, pass as i64]);
        SolidMatching { weights: level.projection.packed(), gains, jump, key, padding: [0; 2] }
    }
}
