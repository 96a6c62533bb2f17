//! Linear least squares with a few unknowns, for the three channels at once.

use glam::Vec3;
use nalgebra::SMatrix;

/// Added to the diagonal of the normal equations, so that a term which the samples do not settle comes out as zero.
const RIDGE: f64 = 1e-6;

/// The coefficients by which the terms of each sample best add up to its value.
pub fn fit<const N: usize>(samples: impl Iterator<Item = ([f32; N], Vec3)>) -> [Vec3; N] {
    let (mut normal, mut right) = (SMatrix::<f64, N, N>::identity() * RIDGE, SMatrix::<f64, N, 3>::zeros());
    for (terms, value) in samples {
        let (terms, value) = (terms.map(f64::from), value.as_dvec3().to_array());
        for (row, term) in terms.iter().enumerate() {
            // The Cholesky factorization reads only the lower triangle.
            (0..=row).for_each(|column| normal[(row, column)] += term * terms[column]);
            (0..3).for_each(|channel| right[(row, channel)] += term * value[channel]);
        }
    }
    let Some(factors) = normal.cholesky() else { return [Vec3::ZERO; N] };
    let solution = factors.solve(&right);
    std::array::from_fn(|row| Vec3::from([0, 1, 2].map(|channel| solution[(row, channel)] as f32)))
}

pub fn evaluate(coefficients: &[Vec3], terms: &[f32]) -> Vec3 {
    coefficients.iter().zip(terms).map(|(&coefficient, &term)| coefficient * term).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_recovered_and_an_absent_term_is_zero() {
        let found = fit((0..9).map(|x| ([1.0, x as f32, 0.0], Vec3::new(2.0, x as f32, 1.0 - 3.0 * x as f32))));
        let wanted = [Vec3::new(2.0, 0.0, 1.0), Vec3::new(0.0, 1.0, -3.0), Vec3::ZERO];
        assert!(found.iter().zip(wanted).all(|(found, wanted)| found.abs_diff_eq(wanted, 1e-4)), "{found:?}");
    }
}
