//! Small operations on fields of numbers, which the estimators share.

use glam::{BVec2, IVec2, Vec2};
use rayon::prelude::*;

use crate::raster::{Grid, filter::Blend};

/// A copy of a field with a margin around it, from which shifted rows can be read with no test for each texel.
pub struct Padded<T> {
    values: Grid<T>,
    margin: IVec2,
}

impl<T: Blend> Padded<T> {
    pub fn new(values: &Grid<T>, margin: IVec2, wrap: BVec2) -> Self {
        let (left, width) = (margin.x as usize, values.size.x as usize);
        let values = by_rows(values.size + 2 * margin, |y, row| {
            let y = y - margin.y;
            let inner = if (0..values.size.y).contains(&y) { left..left + width } else { 0..0 };
            if !inner.is_empty() {
                row[inner.clone()].copy_from_slice(&values.data[y as usize * width..][..width]);
            }
            for x in (0..inner.start).chain(inner.end..row.len()) {
                row[x] = values.extended(IVec2::new(x as i32 - margin.x, y), wrap);
            }
        });
        Self { values, margin }
    }

    /// The values that lie `step` from those of row `y`. `step` must be within the margin.
    pub fn row(&self, y: i32, step: IVec2) -> &[T] {
        let width = (self.values.size.x - 2 * self.margin.x) as usize;
        &self.values.data[self.values.offset(self.margin + step + IVec2::Y * y)..][..width]
    }
}

/// A field whose rows start as zeros and are written by `fill`, on all threads.
pub fn by_rows<T: Blend>(size: IVec2, fill: impl Fn(i32, &mut [T]) + Sync) -> Grid<T> {
    let mut field = Grid::filled(size, T::default());
    let rows = field.data.par_chunks_mut(size.x as usize).enumerate();
    rows.with_min_len(16).for_each(|(y, row)| fill(y as i32, row));
    field
}

/// The weighted sum of the values at some steps from each texel.
pub fn convolved<T: Blend>(values: &Grid<T>, taps: &[(IVec2, f32)], wrap: BVec2) -> Grid<T> {
    let padded = Padded::new(values, taps.iter().fold(IVec2::ZERO, |most, tap| most.max(tap.0.abs())), wrap);
    by_rows(values.size, |y, row| {
        for &(step, weight) in taps {
            row.iter_mut().zip(padded.row(y, step)).for_each(|(sum, &value)| *sum = *sum + value * weight);
        }
    })
}

/// Convolves along both axes with `weights`, which are centred and lie `step` texels apart.
fn separable<T: Blend>(values: &Grid<T>, weights: &[f32], step: i32, wrap: BVec2) -> Grid<T> {
    let taps = |axis: IVec2| -> Vec<_> {
        (-(weights.len() as i32 / 2)..).map(|tap| axis * tap * step).zip(weights.iter().copied()).collect()
    };
    convolved(&convolved(values, &taps(IVec2::X), wrap), &taps(IVec2::Y), wrap)
}

/// A binomial blur that adds a variance of `step` squared.
pub fn binomial<T: Blend>(values: &Grid<T>, step: i32, wrap: BVec2) -> Grid<T> {
    separable(values, &[0.0625, 0.25, 0.375, 0.25, 0.0625], step, wrap)
}

/// The gradient by central differences, per texel, with y down.
pub fn gradient(values: &Grid<f32>, wrap: BVec2) -> Grid<Vec2> {
    let [right, down] = IVec2::AXES.map(|step| convolved(values, &[(step, 0.5), (-step, -0.5)], wrap));
    Grid::from_fn(values.size, |p| Vec2::new(right[p], down[p]))
}

/// A Gaussian blur whose standard deviation is near `sigma` texels.
pub fn smoothed<T: Blend>(values: &Grid<T>, sigma: f32, wrap: BVec2) -> Grid<T> {
    let wanted = sigma * sigma;
    if wanted < 0.7 {
        return separable(values, &[wanted / 2.0, 1.0 - wanted, wanted / 2.0], 1, wrap);
    }
    let (mut result, mut variance, mut step) = (binomial(values, 1, wrap), 1.0, 1);
    while wanted - variance >= (wanted / 4.0).max(1.0) {
        // Taps more than twice as far apart as the last ones would leave a grid pattern.
        step = (2 * step).min((wanted - variance).sqrt() as i32);
        result = binomial(&result, step, wrap);
        variance += (step * step) as f32;
    }
    result
}

/// What [`smoothed`] removes: a high-pass filter.
pub fn detail(values: &Grid<f32>, sigma: f32, wrap: BVec2) -> Grid<f32> {
    let coarse = smoothed(values, sigma, wrap);
    Grid::from_fn(values.size, |p| values[p] - coarse[p])
}

/// The mean of `value` over the indices of the `known` texels, or 0 if there are none.
pub fn mean(known: &Grid<bool>, value: impl Fn(usize) -> f32) -> f32 {
    let indices = (0..known.data.len()).filter(|&index| known.data[index]);
    let (sum, count) = indices.fold((0.0, 0.0), |(sum, count), index| (sum + f64::from(value(index)), count + 1.0));
    (sum / f64::max(count, 1.0)) as f32
}

/// Rises smoothly from 0 to 1 as `value` passes through the range.
pub fn smoothstep([low, high]: [f32; 2], value: f32) -> f32 {
    let t = ((value - low) / (high - low)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}

/// The least and the greatest of `values`.
pub fn extremes(values: &Grid<f32>) -> [f32; 2] {
    values.data.iter().fold([f32::MAX, f32::MIN], |[low, high], &value| [low.min(value), high.max(value)])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::raster::points;

    #[test]
    fn the_binomial_blur_treats_borders_as_the_general_one_does() {
        let values = Grid::from_fn(IVec2::new(9, 3), |p| (p.x * p.x - 7 * p.y) as f32);
        for (step, wrap) in [(1, BVec2::TRUE), (2, BVec2::FALSE), (8, BVec2::new(true, false))] {
            assert_eq!(binomial(&values, step, wrap), crate::raster::filter::blur(&values, step, wrap));
        }
    }

    #[test]
    fn smoothing_has_about_the_width_that_is_asked_for() {
        let center = IVec2::splat(80);
        let impulse = Grid::from_fn(2 * center, |p| f32::from(p == center));
        for sigma in [0.7, 1.0, 2.0, 3.0, 6.0, 8.0, 12.0, 17.0] {
            let blurred = smoothed(&impulse, sigma, BVec2::TRUE);
            let variance: f32 = points(blurred.size).map(|p| blurred[p] * (p.x - center.x).pow(2) as f32).sum();
            assert!((0.8..1.01).contains(&(variance.sqrt() / sigma)), "{sigma}: {}", variance.sqrt());
        }
    }
}
