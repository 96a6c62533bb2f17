//! Large sparse systems of linear equations, solved with the same arithmetic on every CPU.

use std::ops::Sub;

use glam::Vec4;

use crate::raster::filter::Blend;

/// What is solved for at each node.
pub trait Unknown: Blend + Sub<Output = Self> {
    fn dot(self, other: Self) -> f32;
}

impl Unknown for f32 {
    fn dot(self, other: Self) -> f32 {
        self * other
    }
}

impl Unknown for Vec4 {
    fn dot(self, other: Self) -> f32 {
        Vec4::dot(self, other)
    }
}

/// Improves the guess `values` of what the positive definite `matrix` takes to `wanted`, by at most `iterations` of
/// conjugate gradients. `diagonal` need only be near that of the matrix.
pub fn conjugate_gradients<T: Unknown>(
    matrix: impl Fn(&[T]) -> Vec<T>,
    diagonal: &[f32],
    wanted: &[T],
    mut values: Vec<T>,
    iterations: usize,
) -> Vec<T> {
    let dot = |a: &[T], b: &[T]| a.iter().zip(b).map(|(&a, &b)| f64::from(a.dot(b))).sum::<f64>() as f32;
    let eased = |rest: &[T]| rest.iter().zip(diagonal).map(|(&rest, own)| rest * own.recip()).collect::<Vec<_>>();
    let mut rest: Vec<T> = wanted.iter().zip(matrix(&values)).map(|(&wanted, now)| wanted - now).collect();
    let mut direction = eased(&rest);
    let mut error = dot(&rest, &direction);
    for _ in 0..iterations {
        if error < 1e-6 {
            break;
        }
        let change = matrix(&direction);
        let step = error / dot(&direction, &change);
        values.iter_mut().zip(&direction).for_each(|(value, &direction)| *value = *value + direction * step);
        rest.iter_mut().zip(change).for_each(|(rest, change)| *rest = *rest - change * step);
        let (next, before) = (eased(&rest), error);
        error = dot(&rest, &next);
        direction.iter_mut().zip(next).for_each(|(direction, next)| *direction = next + *direction * (error / before));
    }
    values
}
