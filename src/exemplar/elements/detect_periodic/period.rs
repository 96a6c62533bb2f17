//! The lattice of a pattern's edges, from their autocorrelation.
//!
//! The mean autocorrelation over the points of a lattice is the share of the variance that repeats with it. Herringbone
//! also has peaks at every multiple of a plank's width, but that finer lattice explains less than the true one.

use std::f32::consts::TAU;

use glam::{BVec2, IVec2, Mat2, Vec2};
use rustfft::{FftPlannerScalar, num_complex::Complex32};

use crate::exemplar::lattice::{fft_rows_transposed, reduced};
use crate::raster::{Grid, filter, points};

/// The band-pass filter, as the deviations of two Gaussians in pixels. The first forgives misplaced joints; the second
/// removes the broad differences in grain that would hide the joints.
const FINE_BLUR: f32 = 0.55;
const COARSE_BLUR: f32 = 2.5;
/// The longest step of a lattice, as a share of the picture's side.
const MAX_STEP: f32 = 0.62;
/// The shortest step, in pixels.
const MIN_STEP: f32 = 3.0;
/// The picture must hold this many periods.
const MIN_PERIODS: f32 = 3.5;
/// The share of the variance that must repeat. Less finds fainter patterns, and spends longer on photos without any.
const MIN_REPEATING: f32 = 0.07;
/// The steps of a basis must have peaks of this share of the highest.
const MIN_PEAK_SHARE: f32 = 0.4;
/// The finest lattice is taken that explains this share of what the best does. Multiples of a lattice do as well as it.
const NEARLY_BEST: f32 = 0.93;
/// A lattice is scored as if it had this many more points, with no correlation. One with few points can do well by luck.
const SPARSE_PENALTY: f32 = 0.25;
/// A peak is tried as a step only if it has this share of the height of every shorter one, and only so many are tried.
const RECORD_SHARE: f32 = 0.9;
const MAX_RECORDS: usize = 14;

struct EdgeCorrelation {
    /// Indexed by shift, with wrapping.
    values: Grid<f32>,
    size: Vec2,
    wrap: BVec2,
}

impl EdgeCorrelation {
    fn new(edges: &Grid<Vec2>, wrap: BVec2) -> Self {
        let padded = IVec2::select(wrap, edges.size, (edges.size * 13 / 8 + 15) / 16 * 16);
        let mean = edges.data.iter().sum::<Vec2>() / edges.data.len() as f32;
        let field = Grid::from_fn(padded, |p| {
            let value = if edges.contains(p) { edges[p] - mean } else { Vec2::ZERO };
            Complex32::new(value.x, value.y)
        });
        let gaussians = |count: i32| -> Vec<Vec2> {
            let gain =
                |k: i32, blur: f32| libm::expf(-(TAU * blur * k.min(count - k) as f32 / count as f32).powi(2) / 2.0);
            (0..count).map(|k| Vec2::new(gain(k, FINE_BLUR), gain(k, COARSE_BLUR))).collect()
        };
        let (columns, rows, planner) = (gaussians(padded.x), gaussians(padded.y), &mut FftPlannerScalar::new());
        let spectrum = fft_rows_transposed(fft_rows_transposed(field, planner), planner);
        let power = Grid::from_fn(padded, |p| {
            let gains = columns[p.x as usize] * rows[p.y as usize];
            Complex32::from(spectrum[p].norm_sqr() * (gains.x - gains.y).powi(2))
        });
        let sums = fft_rows_transposed(fft_rows_transposed(power, planner), planner);
        let variance = sums.data[0].re.max(1e-3);
        Self { values: sums.map(|sum| sum.re / variance), size: edges.size.as_vec2(), wrap }
    }

    /// The share of the picture that overlaps its copy at `shift`.
    fn overlap(&self, shift: Vec2) -> f32 {
        Vec2::select(self.wrap, Vec2::ONE, 1.0 - shift.abs() / self.size).element_product()
    }

    /// The correlation times the overlap. `shift` is less than the picture's size.
    fn at(&self, shift: IVec2) -> f32 {
        self.values[IVec2::select(shift.cmplt(IVec2::ZERO), shift + self.values.size, shift)]
    }

    /// The position of the local maximum at `shift`, by a parabola along each axis.
    fn subpixel(&self, shift: IVec2) -> Vec2 {
        let vertex = |axis: IVec2| {
            let (before, after) = (self.at(shift - axis), self.at(shift + axis));
            ((after - before) / (2.0 * (2.0 * self.at(shift) - before - after)).max(1e-9)).clamp(-0.5, 0.5)
        };
        shift.as_vec2() + Vec2::from(IVec2::AXES.map(vertex))
    }

    fn interpolated(&self, shift: Vec2) -> f32 {
        filter::bicubic(shift + 0.5, |p| self.at(p))
    }

    /// The high local maxima in one half plane, shortest first, with their correlations.
    fn peaks(&self) -> Vec<(Vec2, f32)> {
        let reach = (self.size * MAX_STEP).as_ivec2();
        let shifts = points(IVec2::new(2 * reach.x + 1, reach.y + 1)).map(|p| p - IVec2::X * reach.x);
        let is_peak = |&p: &IVec2| {
            self.at(p) > 0.6 * MIN_REPEATING
                && (p.y > 0 || p.x > 0)
                && filter::NEIGHBORS.iter().all(|&step| self.at(p + step) <= self.at(p))
        };
        let mut peaks: Vec<(Vec2, f32)> = (shifts.filter(is_peak).map(|p| self.subpixel(p)))
            .filter(|shift| shift.length() >= MIN_STEP)
            .map(|shift| (shift, self.interpolated(shift) / self.overlap(shift)))
            .collect();
        let highest = peaks.iter().map(|(shift, value)| value * self.overlap(*shift).sqrt()).fold(0.0, f32::max);
        peaks.retain(|(_, value)| *value >= MIN_REPEATING.max(MIN_PEAK_SHARE * highest));
        peaks.sort_by(|a, b| a.0.length_squared().total_cmp(&b.0.length_squared()));
        peaks
    }

    /// The points of the lattice in one half plane that are within `ring` steps and within reach, as multiples of `basis`.
    fn steps(&self, basis: Mat2, ring: i32) -> impl Iterator<Item = Vec2> {
        let (inverse, reach) = (basis.inverse(), self.size * MAX_STEP + 0.5);
        let most = (inverse.x_axis.abs() * reach.x + inverse.y_axis.abs() * reach.y).as_ivec2().min(IVec2::splat(ring));
        let all = points(IVec2::new(2 * most.x + 1, most.y + 1)).map(move |p| p - IVec2::X * most.x);
        let half = all.filter(|p| p.y > 0 || p.x > 0).map(|p| p.as_vec2());
        half.filter(move |&steps| (basis * steps).abs().cmple(reach).all())
    }

    /// `basis` fitted by least squares to the peaks near its points, in rings of growing radius.
    fn refined(&self, mut basis: Mat2) -> Mat2 {
        let outer = |a: Vec2, b: Vec2| Mat2::from_cols(a * b.x, a * b.y);
        for ring in [1, 3, 8] {
            let (mut moments, mut targets) = (Mat2::IDENTITY * 1e-3, basis * 1e-3);
            for steps in self.steps(basis, ring) {
                let corner = (basis * steps).floor().as_ivec2();
                let around = points(IVec2::splat(2)).map(|step| corner + step);
                let peak = around.max_by(|&a, &b| self.at(a).total_cmp(&self.at(b))).unwrap_or(corner);
                let weight = self.at(peak).max(0.0);
                moments += outer(steps, steps) * weight;
                targets += outer(self.subpixel(peak), steps) * weight;
            }
            basis = targets * moments.inverse();
        }
        basis
    }

    /// The share of the variance that repeats with `basis`.
    fn explained(&self, basis: Mat2) -> f32 {
        let shifts = self.steps(basis, 16).map(|steps| basis * steps);
        let sums: Vec2 = shifts.map(|shift| Vec2::new(self.interpolated(shift), self.overlap(shift))).sum();
        sums.x / (sums.y + SPARSE_PENALTY)
    }

    /// Reduced bases made of the peaks.
    fn bases(&self) -> Vec<Mat2> {
        let peaks = self.peaks();
        let with_first = |first: Vec2| {
            let is_reduced = |(second, _): &&(Vec2, f32)| {
                second.length_squared() >= first.length_squared()
                    && first.dot(*second).abs() <= 0.6 * first.length_squared()
                    && MIN_PERIODS * first.perp_dot(*second).abs() <= self.size.element_product()
            };
            records(peaks.iter().filter(is_reduced)).into_iter().map(move |second| Mat2::from_cols(first, second))
        };
        records(peaks.iter()).into_iter().flat_map(with_first).collect()
    }
}

/// Those of `peaks`, which come shortest first, that are about as high as all shorter ones. Where there are too many,
/// those that set a clear record come first.
fn records<'a>(peaks: impl Iterator<Item = &'a (Vec2, f32)>) -> Vec<Vec2> {
    let (mut highest, mut found) = (0.0, Vec::new());
    for &(shift, value) in peaks {
        if value >= RECORD_SHARE * highest {
            found.push((RECORD_SHARE.sqrt() * value < highest, shift));
        }
        highest = value.max(highest);
    }
    found.sort_by_key(|(is_close, _)| *is_close);
    found.into_iter().take(MAX_RECORDS).map(|(_, shift)| shift).collect()
}

/// The lattice with which `edges` repeat, in their pixels. They are vectors of twice the edges' angle, and at least 16
/// pixels each way.
pub fn find(edges: &Grid<Vec2>, wrap: BVec2) -> Option<Mat2> {
    let correlation = EdgeCorrelation::new(edges, wrap);
    let refined = correlation.bases().into_iter().map(|basis| correlation.refined(basis));
    let usable = refined.filter(|basis| basis.determinant().abs() > MIN_STEP * MIN_STEP / 2.0);
    let scored: Vec<(f32, Mat2)> = usable.map(|basis| (correlation.explained(basis), reduced(basis))).collect();
    let best = scored.iter().map(|(explained, _)| *explained).fold(0.0, f32::max);
    let rank = |(explained, basis): &(f32, Mat2)| libm::log2f(basis.determinant()) - explained / best;
    let good = scored.into_iter().filter(|(explained, _)| *explained >= MIN_REPEATING.max(NEARLY_BEST * best));
    good.min_by(|a, b| rank(a).total_cmp(&rank(b))).map(|(_, basis)| basis)
}
