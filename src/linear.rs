//! Large sparse systems of linear equations, solved with the same arithmetic on every CPU.

use std::ops::Sub;

use glam::Vec4;

use crate::raster::filter::Blend;

/// Iteration stops when the preconditioned squared residual `r · M⁻¹ r` is below this.
const CONVERGED: f32 = 1e-6;

/// The unknown at each node: a scalar, or several that share one matrix.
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

/// Solves `A x = b` by conjugate gradients with a Jacobi preconditioner, in at most `iterations` steps.
///
/// `multiply` computes `A v`, and `A` must be symmetric positive definite. `diagonal` approximates the diagonal of `A`.
/// `x` holds the first guess.
pub fn conjugate_gradients<T: Unknown>(
    multiply: impl Fn(&[T]) -> Vec<T>,
    diagonal: &[f32],
    b: &[T],
    mut x: Vec<T>,
    iterations: usize,
) -> Vec<T> {
    let dot = |u: &[T], v: &[T]| u.iter().zip(v).map(|(&u, &v)| f64::from(u.dot(v))).sum::<f64>() as f32;
    let precondition = |residual: &[T]| {
        residual.iter().zip(diagonal).map(|(&residual, pivot)| residual * pivot.recip()).collect::<Vec<_>>()
    };
    let mut residual: Vec<T> = b.iter().zip(multiply(&x)).map(|(&b, ax)| b - ax).collect();
    let mut direction = precondition(&residual);
    let mut error = dot(&residual, &direction);
    for _ in 0..iterations {
        if error < CONVERGED {
            break;
        }
        let a_direction = multiply(&direction);
        let alpha = error / dot(&direction, &a_direction);
        for i in 0..x.len() {
            x[i] = x[i] + direction[i] * alpha;
            residual[i] = residual[i] - a_direction[i] * alpha;
        }
        let (preconditioned, previous_error) = (precondition(&residual), error);
        error = dot(&residual, &preconditioned);
        let beta = error / previous_error;
        for (direction, preconditioned) in direction.iter_mut().zip(preconditioned) {
            *direction = preconditioned + *direction * beta;
        }
    }
    x
}
