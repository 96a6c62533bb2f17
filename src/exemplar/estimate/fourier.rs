//! Linear filters that are given by their frequency response.

use std::f32::consts::TAU;

use glam::{BVec2, IVec2, Vec2};
use rustfft::{FftPlannerScalar, num_complex::Complex32};

use crate::exemplar::lattice::fft_rows_transposed;
use crate::raster::Grid;

/// Filters `values` by `response`, a function of the frequency in radians per texel. Along the axes that do not `wrap`,
/// they are first extended to the size `padded` by mirroring.
pub fn filtered(
    values: &Grid<f32>,
    wrap: BVec2,
    padded: IVec2,
    response: impl Fn(Vec2) -> Complex32 + Sync,
) -> Grid<f32> {
    let size = IVec2::select(wrap, values.size, padded);
    let (margin, planner) = ((size - values.size) / 2, &mut FftPlannerScalar::new());
    let mut transform = |grid| fft_rows_transposed(fft_rows_transposed(grid, planner), planner);
    let spectrum = transform(Grid::from_fn(size, |p| Complex32::from(values.extended(p - margin, wrap))));
    let frequency = |p: IVec2| ((p + size / 2) % size - size / 2).as_vec2() / size.as_vec2() * TAU;
    // The inverse transform of a real picture's spectrum is the forward transform of its conjugate.
    let result = transform(Grid::from_fn(size, |p| (spectrum[p] * response(frequency(p))).conj()));
    Grid::from_fn(values.size, |p| result[p + margin].re / size.element_product() as f32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::raster::points;

    #[test]
    fn the_response_i_times_the_frequency_differentiates() {
        let (size, wave) = (IVec2::new(30, 17), Vec2::new(2.0 / 30.0, -3.0 / 17.0) * TAU);
        let sine = Grid::from_fn(size, |p| libm::sinf(wave.dot(p.as_vec2())));
        let slope = filtered(&sine, BVec2::TRUE, size, |frequency| Complex32::new(0.0, frequency.y));
        assert!(points(size).all(|p| (slope[p] - wave.y * libm::cosf(wave.dot(p.as_vec2()))).abs() < 1e-4));
    }
}
