//! Whether a division shows real stones. Any texture can be divided along its crests, but only stones give cells that
//! are compact, smooth in outline, and clearly unlike their borders.

use glam::BVec2;

use super::division::Division;
use super::shapes::{self, RegionShape};
use super::watershed::Partition;
use super::{outlines, planes};
use crate::exemplar::elements::segmentation::JOINT;
use crate::raster::Grid;

/// The bounds within which a division is believed. Looser ones take in more doubtful walls, and then gravel and bark.
const MIN_SEPARATION: f32 = 4.5;
const MIN_COMPACTNESS: f32 = 0.9;
const MAX_RAGGEDNESS: f32 = 1.5;
const MAX_ELONGATION: f32 = 2.6;
const MIN_COVERAGE: f32 = 0.45;
const MAX_VOIDS: f32 = 0.03;
/// Among fewer stones than `FEW_STONES`, a good separation more often arises by chance, and a wrong cut shows more.
const MIN_SEPARATION_OF_FEW: f32 = 5.2;
const FEW_STONES: f32 = 50.0;
/// How far from every stone a void lies, in sides of a square of the typical stone's area.
const VOID_DISTANCE: f32 = 0.2;
/// How many stones of the typical area fit in the picture. Fewer are a scene, not a texture; more are gravel.
const COUNTS: std::ops::RangeInclusive<f32> = 6.0..=800.0;

/// The measures of shape are means over the stones, weighted by area.
#[derive(Debug, Clone, Copy)]
pub struct Quality {
    separation: f32,
    compactness: f32,
    /// The length of an outline, in pixel sides, over that of a rectangle of the same area and elongation.
    raggedness: f32,
    elongation: f32,
    /// The share of the picture that is stone.
    coverage: f32,
    /// The share of the picture that is far from every stone: most often, stones that were taken for joint.
    voids: f32,
    count: f32,
}

/// The share of the pixels that are further than `distance` from every stone, along x or y.
fn voids(labels: &Grid<u32>, distance: f32, wrap: BVec2) -> f32 {
    let (mut steps, mut left) = (vec![1], distance as i32);
    while left > 0 {
        let step = left.min(1 << steps.len());
        steps.push(step);
        left -= step;
    }
    let far = planes::erode(&labels.map(|label| f32::from(label == JOINT)), &steps, wrap);
    far.data.iter().filter(|&&is_far| is_far > 0.0).count() as f32 / far.data.len() as f32
}

impl Quality {
    pub fn of(division: &Division, wrap: BVec2) -> Self {
        let Partition { labels, count } = outlines::stones(division, wrap);
        let shapes = RegionShape::of_regions(&labels, count, wrap);
        let mut perimeters = vec![0_u32; count];
        planes::for_each_pair(labels.size, wrap, |i, j| {
            if labels.data[i] != labels.data[j] {
                [i, j].iter().for_each(|&i| perimeters[labels.data[i] as usize] += 1);
            }
        });
        let (pixels, stone) = (labels.data.len() as f32, labels.data.len() as f32 - shapes[0].area as f32);
        let mean = |value: &dyn Fn(usize) -> f32| {
            (1..count).map(|i| shapes[i].area as f32 * value(i)).sum::<f32>() / stone.max(1.0)
        };
        let rectangle = |shape: RegionShape| {
            let width = (shape.area.max(1) as f32 / shape.elongation()).sqrt();
            2.0 * width * (1.0 + shape.elongation())
        };
        let typical = shapes::typical_area(&shapes[1..]).max(1) as f32;
        Self {
            separation: division.separation,
            compactness: mean(&|i| shapes[i].compactness()),
            raggedness: mean(&|i| perimeters[i] as f32 / rectangle(shapes[i])),
            elongation: mean(&|i| shapes[i].elongation()),
            coverage: stone / pixels,
            voids: voids(&labels, VOID_DISTANCE * typical.sqrt(), wrap),
            count: pixels / typical,
        }
    }

    /// Higher for the better of two divisions of one picture.
    pub fn score(&self) -> f32 {
        let count = (self.count / COUNTS.start()).min(1.0);
        count * self.separation * libm::powf(self.compactness, 6.0) / (self.raggedness.max(1.0) + 5.0 * self.voids)
    }

    /// Whether it could still become convincing at a higher resolution.
    pub fn is_promising(&self) -> bool {
        let separation = 1.15 * self.separation;
        Self { separation, compactness: self.compactness + 0.02, ..*self }.is_convincing()
    }

    pub fn is_convincing(&self) -> bool {
        let min_separation = if self.count < FEW_STONES { MIN_SEPARATION_OF_FEW } else { MIN_SEPARATION };
        self.separation >= min_separation
            && self.compactness >= MIN_COMPACTNESS
            && self.raggedness <= MAX_RAGGEDNESS
            && self.elongation <= MAX_ELONGATION
            && self.coverage >= MIN_COVERAGE
            && self.voids <= MAX_VOIDS
            && COUNTS.contains(&self.count)
    }
}
