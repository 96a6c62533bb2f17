//! Near-regular patterns: finding their lattice by autocorrelation.

use glam::{BVec2, IVec2, Mat2, Vec2};
use rustfft::{FftPlannerScalar, num_complex::Complex32};

use crate::raster::{Grid, filter, points};

/// How much higher the autocorrelation must be at the lattice vectors than halfway along them: on average, and in the
/// weakest direction. The second is low because the vertical joints are a small part of a brick wall. Lower values
/// find fainter patterns, and false ones in irregular stones.
const MIN_CONTRAST: f32 = 0.25;
const MIN_PROMINENCE: f32 = 0.05;
/// The same for courses (rows, as of planks), which repeat in one direction only.
const MIN_COURSE_CONTRAST: f32 = 0.4;
/// The shortest lattice vector, in texels. Anything finer is treated as noise.
const SHORTEST_STEP: f32 = 4.0;
/// The autocorrelation peaks nearest to zero shift from which bases are formed. The work grows with its square.
const MAX_PEAKS: usize = 32;
/// The picture must hold at least this many units of a lattice.
const MIN_UNITS: f32 = 6.0;
/// A lattice vector with a smaller slope than this, about half a degree, is snapped to the axis.
const MAX_SNAPPED_SLOPE: f32 = 0.008;

/// Lagrange-Gauss reduction: the shortest basis of the same lattice, with an acute angle and a positive determinant.
pub fn reduced(basis: Mat2) -> Mat2 {
    let (mut a, mut b) = (basis.x_axis, basis.y_axis);
    for _ in 0..64 {
        if b.length_squared() < a.length_squared() {
            (a, b) = (b, a);
        }
        b -= a * (a.dot(b) / a.length_squared()).round();
    }
    b *= if a.dot(b) < 0.0 { -1.0 } else { 1.0 };
    if a.perp_dot(b) < 0.0 { Mat2::from_cols(b, a) } else { Mat2::from_cols(a, b) }
}

/// The lattice points nearest to `(period.x, 0)` and `(0, period.y)`, as multiples of `basis`. They are never parallel.
pub fn steps_across(basis: Mat2, period: IVec2) -> [IVec2; 2] {
    let exact = [Vec2::X, Vec2::Y].map(|axis| basis.inverse() * (axis * period.as_vec2()));
    let around = |exact: Vec2| points(IVec2::splat(3)).map(move |step| exact.round().as_ivec2() + step - 1);
    let miss = |steps: IVec2, axis: usize| (basis * (steps.as_vec2() - exact[axis])).length() / period[axis] as f32;
    let pairs =
        around(exact[0]).flat_map(|x| around(exact[1]).map(move |y| [x, y])).filter(|[x, y]| x.perp_dot(*y) > 0);
    let error = |[x, y]: &[IVec2; 2]| miss(*x, 0) + miss(*y, 1);
    pairs.min_by(|a, b| error(a).total_cmp(&error(b))).unwrap_or([IVec2::X, IVec2::Y])
}

/// The basis in which the multiples `steps` are exactly `(period.x, 0)` and `(0, period.y)`, so that it tiles.
pub fn spanning(steps: [IVec2; 2], period: IVec2) -> Mat2 {
    Mat2::from_diagonal(period.as_vec2()) * Mat2::from_cols(steps[0].as_vec2(), steps[1].as_vec2()).inverse()
}

/// Takes the FFT of each row, and transposes. Two calls make a 2-D FFT.
pub fn fft_rows_transposed(grid: Grid<Complex32>, planner: &mut FftPlannerScalar<f32>) -> Grid<Complex32> {
    let mut grid = grid;
    planner.plan_fft_forward(grid.size.x as usize).process(&mut grid.data);
    Grid::from_fn(IVec2::new(grid.size.y, grid.size.x), |p| grid[IVec2::new(p.y, p.x)])
}

/// The normalized autocorrelation, as the FFT of the power spectrum. It is valid for shifts up to half the picture's
/// size; index it with wrapping.
fn autocorrelation(picture: &Grid<f32>, wrap: BVec2) -> Grid<f32> {
    // Band-pass first: units differ in brightness (low frequencies), and joints are irregular (high ones).
    let stack = filter::gaussian_stack(picture.clone(), 4, wrap);
    let padded = IVec2::select(wrap, picture.size, (picture.size * 3 / 2 + 64) / 64 * 64);
    let detail =
        Grid::from_fn(padded, |p| Complex32::from(if picture.contains(p) { stack[1][p] - stack[3][p] } else { 0.0 }));
    let planner = &mut FftPlannerScalar::new();
    let power =
        fft_rows_transposed(fft_rows_transposed(detail, planner), planner).map(|c| Complex32::from(c.norm_sqr()));
    let sums = fft_rows_transposed(fft_rows_transposed(power, planner), planner);
    Grid::from_fn(padded, |p| {
        let overlap = (1.0 - p.min(padded - p).as_vec2() / picture.size.as_vec2()).max(Vec2::splat(0.25));
        sums[p].re / (sums.data[0].re.max(1e-3) * Vec2::select(wrap, Vec2::ONE, overlap).element_product())
    })
}

struct Autocorrelation {
    values: Grid<f32>,
    /// The largest valid shift along each axis.
    max_shift: Vec2,
}

impl Autocorrelation {
    fn at(&self, shift: IVec2) -> f32 {
        self.values.extended(shift, BVec2::TRUE)
    }

    fn interpolated(&self, shift: Vec2) -> f32 {
        filter::bilinear(shift + 0.5, |p| self.at(p))
    }

    /// The highest point within a texel of `shift`.
    fn peak_near(&self, shift: Vec2) -> IVec2 {
        let around = points(IVec2::splat(3)).map(|step| shift.round().as_ivec2() + step - 1);
        around.max_by(|&a, &b| self.at(a).total_cmp(&self.at(b))).unwrap_or_default()
    }

    /// The lattice points within `ring` steps of the origin whose shifts are valid, as multiples of `basis`.
    fn steps(&self, basis: Mat2, ring: i32) -> impl Iterator<Item = Vec2> {
        let all = points(IVec2::splat(2 * ring + 1)).map(move |p| (p - ring).as_vec2());
        all.filter(move |&steps| steps != Vec2::ZERO && (basis * steps).abs().cmple(self.max_shift).all())
    }

    /// Scores a basis by the autocorrelation at its three shortest vectors. `None` unless each is clearly higher than
    /// halfway along it, which rules out stripes: one vector runs along them.
    fn prominence(&self, basis: Mat2) -> Option<f32> {
        let steps = [basis.x_axis, basis.y_axis, basis.x_axis - basis.y_axis];
        let measured = steps.iter().filter(|step| step.abs().cmple(self.max_shift).all());
        let gains: Vec<f32> = measured.map(|&step| self.interpolated(step) - self.interpolated(step / 2.0)).collect();
        let least = gains.iter().copied().fold(1.0, f32::min);
        let mean = gains.iter().sum::<f32>() / gains.len() as f32;
        let peak = steps.iter().map(|&step| self.interpolated(step)).fold(1.0, f32::min);
        (gains.len() == 3 && least >= MIN_PROMINENCE && mean.min(peak) >= MIN_CONTRAST).then_some(least + peak)
    }

    /// The step from one course to the next, if the picture is made of evenly spaced straight lines.
    fn courses(&self) -> Option<Vec2> {
        let radius = self.max_shift.min_element();
        let along = |direction: Vec2, offset: Vec2| {
            (4..12).map(|k| self.interpolated(offset + direction * (k as f32 * radius / 14.0))).sum::<f32>() / 8.0
        };
        let directions = (0..360).map(|half_degrees| Vec2::from_angle((half_degrees as f32 / 2.0).to_radians()));
        let direction = directions.max_by(|&a, &b| along(a, Vec2::ZERO).total_cmp(&along(b, Vec2::ZERO)))?;
        let across = |distance: f32| along(direction, direction.perp() * distance);
        let contrast = |period: f32| {
            let count = ((radius / period) as i32).min(6);
            let gain = |k: i32| across(k as f32 * period) - across((k as f32 - 0.5) * period);
            // With thin joints, half the period has a good mean too, as every second multiple hits. The first does not.
            ((1..=count).map(gain).sum::<f32>() / count as f32).min(2.0 * across(period))
        };
        let periods = (8 * SHORTEST_STEP as i32..(4.0 * radius) as i32).map(|eighths| eighths as f32 / 8.0);
        let scored: Vec<(f32, f32)> = periods.map(|period| (contrast(period), period)).collect();
        let best = scored.iter().map(|(contrast, _)| *contrast).fold(0.0, f32::max);
        // Odd multiples of the period do as well as the period itself.
        let first = scored.iter().find(|(contrast, _)| *contrast >= MIN_COURSE_CONTRAST.max(0.8 * best))?.1;
        let (_, period) =
            scored.into_iter().filter(|(_, period)| *period < 1.3 * first).max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(direction.perp() * period)
    }

    /// `basis` fitted by least squares to the peaks near its points, in rings of growing radius.
    fn refined(&self, mut basis: Mat2) -> Mat2 {
        for ring in [1, 2, 4, 8] {
            let outer = |a: Vec2, b: Vec2| Mat2::from_cols(a * b.x, a * b.y);
            let (mut moments, mut peaks) = (Mat2::ZERO, Mat2::ZERO);
            for steps in self.steps(basis, ring) {
                moments += outer(steps, steps);
                peaks += outer(self.peak_near(basis * steps).as_vec2(), steps);
            }
            if moments.determinant() > 0.5 {
                basis = peaks * moments.inverse();
            }
        }
        basis
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Repetition {
    /// The two steps from a unit to its neighbours.
    Lattice(Mat2),
    /// The step from a course to the next, at right angles to them. Nothing repeats along a course.
    Courses(Vec2),
}

/// How `picture` repeats, if it is a near-regular pattern with at least a few units each way.
pub fn detect(picture: &Grid<f32>, wrap: BVec2) -> Option<Repetition> {
    let half = picture.size / 2;
    let correlation = Autocorrelation { values: autocorrelation(picture, wrap), max_shift: half.as_vec2() };
    let shifts =
        points(IVec2::new(2 * half.x + 1, half.y + 1)).map(|p| p - IVec2::X * half.x).filter(|p| p.y > 0 || p.x > 0);
    let is_peak = |&p: &IVec2| {
        let rise = correlation.at(p) - correlation.interpolated(p.as_vec2() / 2.0);
        correlation.at(p) > MIN_CONTRAST && rise >= MIN_PROMINENCE && correlation.peak_near(p.as_vec2()) == p
    };
    let mut peaks: Vec<IVec2> = shifts.filter(is_peak).filter(|p| p.as_vec2().length() >= SHORTEST_STEP).collect();
    peaks.sort_by_key(|p| p.length_squared());
    peaks.truncate(MAX_PEAKS);

    let usable = |basis: &Mat2| basis.determinant().abs() >= SHORTEST_STEP * SHORTEST_STEP;
    let pairs = peaks
        .iter()
        .enumerate()
        .flat_map(|(i, a)| peaks[..i].iter().map(|b| Mat2::from_cols(a.as_vec2(), b.as_vec2())));
    let scored: Vec<(f32, Mat2)> =
        (pairs.filter(usable).map(|basis| correlation.refined(reduced(basis))).filter(usable))
            .filter(|basis| MIN_UNITS * basis.determinant() <= picture.size.element_product() as f32)
            .filter_map(|basis| Some((correlation.prominence(basis)?, basis)))
            .collect();
    // Odd multiples of the true basis score as well as it does, so prefer the smallest unit among the best.
    let most = scored.iter().map(|(prominence, _)| *prominence).fold(0.0, f32::max);
    let rank = |(prominence, basis): &(f32, Mat2)| libm::log2f(basis.determinant()) - prominence / most;
    let Some((_, basis)) = scored
        .into_iter()
        .filter(|(prominence, _)| *prominence >= 0.85 * most)
        .min_by(|a, b| rank(a).total_cmp(&rank(b)))
    else {
        return correlation.courses().map(Repetition::Courses);
    };
    let periodic = spanning(steps_across(basis, picture.size), picture.size);
    Some(Repetition::Lattice(reduced(if wrap.all() && periodic.abs_diff_eq(basis, 0.4) {
        periodic
    } else {
        snapped_to_axes(basis)
    })))
}

/// `basis` sheared so that a step that is nearly horizontal, or vertical, is exactly so.
fn snapped_to_axes(mut basis: Mat2) -> Mat2 {
    for (along, across) in [(0, 1), (1, 0)] {
        let (a, b) = (basis.x_axis, basis.y_axis);
        if let Some(step) =
            [a, b, a - b, a + b].into_iter().find(|step| step[across].abs() < MAX_SNAPPED_SLOPE * step[along].abs())
        {
            let mut shear = Mat2::IDENTITY;
            shear.col_mut(along)[across] = -step[across] / step[along];
            basis = shear * basis;
        }
    }
    basis
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash;

    /// Running bond: bricks of 40x16 in many tones, with dark joints.
    fn wall(size: IVec2) -> Grid<f32> {
        Grid::from_fn(size, |p| {
            let x = p.x + 20 * (p.y / 16);
            let brightness = hash::signed_pair(hash::fold((x / 40) as u32, (p.y / 16) as u32)).x;
            if x % 40 < 3 || p.y % 16 < 3 { -2.0 } else { 0.4 * brightness }
        })
    }

    #[test]
    fn finds_a_skewed_lattice() {
        let picture = wall(IVec2::new(230, 190));
        let Some(Repetition::Lattice(basis)) = detect(&picture, BVec2::FALSE) else { panic!("no lattice") };
        assert!((basis.determinant() - 640.0).abs() < 10.0, "{basis}");
        for step in [Vec2::new(40.0, 0.0), Vec2::new(20.0, 16.0)] {
            let steps = basis.inverse() * step;
            assert!(steps.abs_diff_eq(steps.round(), 0.02), "{basis}");
        }
    }

    #[test]
    fn noise_does_not_repeat_and_stripes_are_courses() {
        let noise = |p: IVec2| hash::signed_pair(hash::fold(p.x as u32, p.y as u32)).x;
        assert_eq!(detect(&Grid::from_fn(IVec2::splat(128), noise), BVec2::TRUE), None);
        for (period, width) in [(16, 8), (32, 6)] {
            let stripes = Grid::from_fn(IVec2::splat(256), |p| f32::from(p.y % period < width) + noise(p));
            let Some(Repetition::Courses(step)) = detect(&stripes, BVec2::TRUE) else { panic!("no courses") };
            assert!(step.abs().abs_diff_eq(Vec2::Y * period as f32, 0.2), "{step}");
        }
    }
}
