//! Patterns in the look of a regular bond's blocks, such as a chequerboard, or parquet whose grain alternates.
//!
//! They are found by analysis of variance: the blocks are grouped by their place in a trial period, and the period is
//! accepted if the groups explain most of the variance of a feature.

use std::collections::BTreeMap;

use glam::{BVec4A, IVec2, Vec2, Vec3, Vec4};

use super::bond::{BondRow, along};
use crate::exemplar::elements::{Block, Course, Coursing};
use crate::raster::{Grid, color, points};

/// The longest period that is tried, in rows and in periods of the joints.
const MAX_PERIOD: usize = 6;
/// The least adjusted R² of a feature. Lower finds fainter patterns, and false ones among few blocks.
const MIN_EXPLAINED: f32 = 0.65;
/// A feature whose standard deviation is less is too faint to see.
const MIN_DEVIATION: f32 = 0.02;
/// The fewest blocks for each group, on average.
const MIN_GROUP_SIZE: f32 = 2.5;
/// Scales the direction of the grain, which is at most 1, against colours.
const GRAIN_WEIGHT: f32 = 0.2;
/// The distortion that a block of the wrong kind counts as, per standard deviation between the kinds.
const MISMATCH_WEIGHT: f32 = 0.5;

/// A block's brightness, its warmth, and the direction of its grain as a normalized structure tensor.
pub fn appearance(photo: &Grid<Vec3>, coursing: &Coursing, course: &Course, block: &Block) -> Vec4 {
    const SAMPLES: i32 = 12;
    let (mut mean, mut tensor, mut energy) = (Vec3::ZERO, Vec2::ZERO, 1e-4);
    for p in points(IVec2::splat(SAMPLES)) {
        let inner = 0.2 + 0.6 * (p.as_vec2() + 0.5) / SAMPLES as f32;
        let at = course.point(block.left.at(inner.y) + inner.x * block.length(), inner.y);
        let texel = |step: Vec2| {
            let wrap = coursing.swapped(coursing.wrap.into()).cmpgt(Vec2::ZERO);
            photo.extended(coursing.swapped(at + step).floor().as_ivec2(), wrap)
        };
        let slope = |axis: Vec2| color::luma((texel(axis) - texel(-axis)).extend(1.0));
        let gradient = Vec2::new(slope(Vec2::X), slope(Vec2::Y));
        mean += texel(Vec2::ZERO) / (SAMPLES * SAMPLES) as f32;
        tensor += gradient.rotate(gradient);
        energy += gradient.length_squared();
    }
    let grain = GRAIN_WEIGHT * tensor / energy;
    Vec4::new(color::luma(mean.extend(1.0)), mean.x - mean.z, grain.x, grain.y)
}

pub struct KindPattern {
    /// Its period, in periods of the joints and in rows.
    pub periods: usize,
    pub rows: usize,
    /// Places along a row are counted in steps of `step` pixels from its `origins`, and there are `steps` in a period.
    step: f32,
    steps: i32,
    origins: Vec<f32>,
    /// The mean appearance at each row and place.
    means: BTreeMap<(usize, i32), Vec4>,
    /// One over the standard deviation of the features that follow the pattern, and 0 for the others.
    weights: Vec4,
}

/// A block's row, its position along that, and its appearance.
type Sample = (usize, f32, Vec4);

impl KindPattern {
    fn place(&self, row: usize, x: f32) -> (usize, i32) {
        let row = row % self.rows;
        (row, (((x - self.origins[row]) / self.step).round() as i32).rem_euclid(self.steps))
    }

    /// The pattern of this period, and the largest share of a feature's variance that it explains.
    fn fitted(samples: &[Sample], period: f32, bond: &[BondRow], [periods, rows]: [usize; 2]) -> Option<(Self, f32)> {
        let steps = 2 * bond.iter().map(|row| row.heads.len()).max()?;
        let center = |row: &BondRow| (row.heads[0] + row.heads.get(1).unwrap_or(&(row.heads[0] + period))) / 2.0;
        let (step, origins) = (period / steps as f32, bond.get(..rows)?.iter().map(center).collect());
        let steps = (steps * periods) as i32;
        let mut pattern = Self { periods, rows, step, steps, origins, means: BTreeMap::new(), weights: Vec4::ZERO };

        let mut sums: BTreeMap<(usize, i32), (Vec4, f32)> = BTreeMap::new();
        for &(row, x, appearance) in samples {
            let (sum, count) = sums.entry(pattern.place(row, x)).or_default();
            (*sum, *count) = (*sum + appearance, *count + 1.0);
        }
        pattern.means = sums.into_iter().map(|(place, (sum, count))| (place, sum / count)).collect();
        let (count, groups) = (samples.len() as f32, pattern.means.len() as f32);
        let mean = samples.iter().map(|sample| sample.2).sum::<Vec4>() / count;
        let squares = |from: &dyn Fn(&Sample) -> Vec4| -> Vec4 {
            samples.iter().map(|sample| (sample.2 - from(sample)) * (sample.2 - from(sample))).sum()
        };
        let variance = squares(&|_| mean) / (count - 1.0);
        let residual = squares(&|&(row, x, _)| pattern.means[&pattern.place(row, x)]) / (count - groups);
        let explained = 1.0 - residual / variance;
        let follows: BVec4A =
            explained.cmpge(Vec4::splat(MIN_EXPLAINED)) & variance.cmpge(Vec4::splat(MIN_DEVIATION.powi(2)));
        pattern.weights = Vec4::select(follows, variance.map(f32::sqrt).recip(), Vec4::ZERO);
        let best = Vec4::select(follows, explained, Vec4::ZERO).max_element();
        (follows.any() && count >= MIN_GROUP_SIZE * groups && count >= 8.0).then_some((pattern, best))
    }

    /// The pattern of the whole blocks of `courses`, whose joints follow `bond` with `period`.
    pub fn find(
        photo: &Grid<Vec3>,
        coursing: &Coursing,
        courses: &[&Course],
        period: f32,
        bond: &[BondRow],
    ) -> Option<Self> {
        let mut samples: Vec<Sample> = Vec::new();
        for (row, course) in courses.iter().enumerate() {
            let sample = |block| {
                (row, along(coursing, course, Block::middle(block)), appearance(photo, coursing, course, block))
            };
            samples.extend(course.blocks.iter().filter(|block| block.is_whole).map(sample));
        }
        let sizes = points(IVec2::splat(MAX_PERIOD as i32)).map(|p| [p.x as usize + 1, p.y as usize + 1]);
        let found: Vec<(Self, f32)> = sizes.filter_map(|size| Self::fitted(&samples, period, bond, size)).collect();
        // Multiples of the true period explain as much.
        let most = found.iter().map(|(_, explained)| *explained).fold(0.0, f32::max);
        let best = found.into_iter().filter(|(_, explained)| *explained >= 0.9 * most);
        best.map(|(pattern, _)| pattern).min_by_key(|pattern| pattern.periods * pattern.rows)
    }

    /// The appearance that the block whose middle is at `x` in `row` should have.
    pub fn kind(&self, row: usize, x: f32) -> Option<Vec4> {
        self.means.get(&self.place(row, x)).copied()
    }

    /// The distortion that it counts as to put a block of `appearance` where `kind` belongs: 0 unless another kind
    /// suits it clearly better.
    pub fn mismatch(&self, kind: Vec4, appearance: Vec4) -> f32 {
        let distance = |kind: Vec4| ((kind - appearance) * self.weights).length();
        let nearest = self.means.values().copied().map(distance).fold(f32::MAX, f32::min);
        MISMATCH_WEIGHT * (distance(kind) - nearest - 0.5).max(0.0)
    }
}
