//! Peaks of a one-dimensional profile, and the choice of those that are evenly spaced joints.

use super::features::confine;
use crate::raster::statistics::{Ranks, deviation};

/// The radii of non-maximum suppression that are tried, in pixels. The first is the lowest course that can be found.
const RADII: [usize; 4] = [5, 10, 20, 40];
/// The most that the highest course may be of the lowest.
const MAX_GAP_RATIO: f32 = 4.0;
/// What a choice of peaks loses for the coefficient of variation of its gaps.
const UNEVENNESS_COST: f32 = 0.7;
/// What it loses, divided by their number: a few peaks stand out by chance.
const FEWNESS_COST: f32 = 0.8;
/// Courses whose heights differ by this share, and a pixel, count as equal.
const HEIGHT_TOLERANCE: f32 = 0.12;
/// The least score of a joint that is added because the spacing calls for it.
const FAINTEST_JOINT: f32 = 0.25;

pub fn mean(values: impl IntoIterator<Item = f32>) -> f32 {
    let (sum, count) = values.into_iter().fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
    sum / count.max(1) as f32
}

pub fn median(values: &[f32]) -> f32 {
    Ranks::new(values.iter().copied()).at(0.5)
}

/// Greedy non-maximum suppression. Positions are offered to it with the best first.
pub struct Suppression {
    is_taken: Vec<bool>,
    radius: i32,
    wraps: bool,
}

impl Suppression {
    pub fn new(length: usize, radius: usize, wraps: bool) -> Self {
        Self { is_taken: vec![false; length], radius: radius as i32, wraps }
    }

    /// Whether `position` is at least the radius away from all that were admitted before.
    pub fn admits(&mut self, position: usize) -> bool {
        let (is_free, length) = (!self.is_taken[position], self.is_taken.len());
        if is_free {
            for step in 1 - self.radius..self.radius {
                self.is_taken[confine(position as i32 + step, length, self.wraps)] = true;
            }
        }
        is_free
    }
}

/// The local maxima, highest first, without those that are nearer than `radius` to a higher one.
pub fn peaks(profile: &[f32], radius: usize, wraps: bool) -> Vec<usize> {
    let beside = |i: usize, step: i32| confine(i as i32 + step, profile.len(), wraps);
    let is_maximum = |&i: &usize| profile[i] > profile[beside(i, -1)] && profile[i] >= profile[beside(i, 1)];
    let mut maxima: Vec<usize> = (0..profile.len()).filter(is_maximum).collect();
    maxima.sort_by(|&a, &b| profile[b].total_cmp(&profile[a]));
    let mut suppression = Suppression::new(profile.len(), radius, wraps);
    maxima.retain(|&i| suppression.admits(i));
    maxima
}

/// The distances from each of the ascending `positions` to the next, around the end if there is a `period`.
pub fn gaps(positions: &[usize], period: Option<usize>) -> Vec<f32> {
    let around = period.zip(positions.first()).map(|(period, first)| first + period);
    positions.iter().zip(positions.iter().skip(1).copied().chain(around)).map(|(a, b)| (b - a) as f32).collect()
}

/// Peaks that may be the joints between courses.
#[derive(Debug, Clone)]
pub struct JointPeaks {
    /// In ascending order.
    pub positions: Vec<usize>,
    /// Near 1 for many evenly spaced peaks that stand far above all others, and near 0 or below for noise.
    pub quality: f32,
}

impl JointPeaks {
    /// Whether deeper troughs lie beside the peaks. A ridge filter answers a line of the opposite sign in this way.
    pub fn are_side_lobes(&self, profile: &[f32], wraps: bool) -> bool {
        let reach = (profile.len() / self.positions.len() / 4).min(16) as i32;
        let depth = |&peak: &usize| {
            (-reach..=reach).map(|step| -profile[confine(peak as i32 + step, profile.len(), wraps)]).fold(0.0, f32::max)
        };
        mean(self.positions.iter().map(depth)) > 1.1 * mean(self.positions.iter().map(|&peak| profile[peak]))
    }
}

/// The best choice of the highest peaks of `profile`, a mean of samples whose standard deviation is `noise`. Peaks that
/// are lower than that lose quality in proportion.
pub fn spaced_peaks(profile: &[f32], noise: f32, wraps: bool) -> Option<JointPeaks> {
    let (floor, mut best) = (median(profile), None::<JointPeaks>);
    if profile.iter().all(|value| value - floor < 0.5 * noise) {
        return None;
    }
    for radius in RADII {
        let (peaks, mut positions, mut sum) = (peaks(profile, radius, wraps), Vec::new(), 0.0);
        for (rank, &peak) in peaks.iter().enumerate() {
            positions.insert(positions.partition_point(|&other| other < peak), peak);
            sum += profile[peak];
            let (count, next) = (positions.len(), peaks.get(rank + 1).map_or(floor, |&next| profile[next].max(floor)));
            let height = sum / count as f32;
            let margin = ((height + profile[peak]) / 2.0 - next) / (height - floor).max(1e-6);
            let weight = ((height - floor) / noise.max(1e-6)).clamp(0.0, 1.0);
            let bound = weight * (margin - FEWNESS_COST / count as f32);
            let to_beat = best.as_ref().map_or(0.0, |best| best.quality);
            // With a radius far below the gaps, the two edges of one joint would count as two peaks, and the other way
            // round a radius near the gaps would leave no rival to any choice.
            let suits_radius = radius == RADII[0] || profile.len() >= 3 * radius * count;
            if count >= 2 && bound > to_beat && suits_radius {
                let quality = bound - weight * UNEVENNESS_COST * unevenness(&positions, profile.len(), wraps);
                if quality > to_beat {
                    best = Some(JointPeaks { positions: positions.clone(), quality });
                }
            }
        }
    }
    best
}

/// The coefficient of variation of the gaps, or infinity if they are too unequal for courses.
fn unevenness(positions: &[usize], length: usize, wraps: bool) -> f32 {
    let mut gaps = gaps(positions, wraps.then_some(length));
    if !wraps {
        // A course that the border cuts off is at least as high as what is seen of it.
        let usual = mean(gaps.iter().copied());
        let ends = [positions[0], length - positions[positions.len() - 1]];
        gaps.extend(ends.map(|end| end as f32).into_iter().filter(|&end| end > usual));
    }
    let (least, most) = gaps.iter().fold((f32::MAX, 0.0_f32), |(least, most), &gap| (least.min(gap), most.max(gap)));
    if most > MAX_GAP_RATIO * least { f32::INFINITY } else { deviation(&gaps) / mean(gaps) }
}

/// `rows` without those that split a course in two, and with the faint ones that were missed, if the courses are then
/// equally high. `profile` is 0 on elements and 1 on joints.
pub fn evened(rows: &[usize], profile: &[f32], wraps: bool) -> Option<Vec<usize>> {
    let period = wraps.then_some(profile.len());
    let heights = gaps(rows, period);
    let with_height = |usual: f32| {
        let is_usual = |height: f32| (height - usual).abs() <= HEIGHT_TOLERANCE * usual + 1.0;
        let mut rows = rows.to_vec();
        while let Some(i) = gaps(&rows, period).windows(2).position(|pair| is_usual(pair[0] + pair[1])) {
            rows.remove(i + 1);
        }
        for row in peaks(profile, 3, wraps).into_iter().take_while(|&row| profile[row] > FAINTEST_JOINT) {
            let apart =
                |&other: &usize| period.map_or(usize::MAX, |p| p - row.abs_diff(other)).min(row.abs_diff(other));
            if rows.iter().map(apart).min().is_some_and(|nearest| is_usual(nearest as f32)) {
                rows.insert(rows.partition_point(|&other| other < row), row);
            }
        }
        let is_supported = 3 * heights.iter().filter(|&&height| is_usual(height)).count() >= heights.len().max(6);
        let share = mean(gaps(&rows, period).into_iter().map(|height| f32::from(is_usual(height))));
        (is_supported && rows.len() >= 4 && share >= 0.8).then_some(rows)
    };
    let ranks = Ranks::new(heights.iter().copied());
    with_height(ranks.at(0.5)).or_else(|| with_height(ranks.at(0.2)))
}
