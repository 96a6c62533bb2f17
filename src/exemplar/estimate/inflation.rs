//! Inflation: rounds the areas between joints or crevices into cushions, as a membrane that is pinned down along them.
//!
//! The membrane solves the screened Poisson equation `(pinning + 1 / radius² - Δ) u = 1`. Over a disc that is pinned
//! around its rim, `2 √u` is a hemisphere; the screening flattens the top of one that is much wider than `radius`.

use glam::{BVec2, IVec2};

use super::field;
use crate::raster::{Grid, filter};

/// The Jacobi sweeps at each level of the cascade. Each level has only to restore what the coarser one could not hold.
const SWEEPS: usize = 16;
/// Under-relaxation, without which Jacobi's method does not damp a chequerboard.
const DAMPING: f32 = 0.8;

/// Cascadic multigrid. Lengths are in the texels of `pinning`, so `u` is in their squares.
fn membrane(pinning: &Grid<f32>, radius: f32, wrap: BVec2) -> Grid<f32> {
    let screening = 1.0 / (radius * radius);
    let mut u = if radius > 2.0 && pinning.size.min_element() >= 8 {
        // A coarse texel is not pinned as a whole by a thin line through it, so its pinning saturates.
        let coarse = pinning.resized(filter::div_ceil(pinning.size, 2)).map(|pin| 4.0 * pin / (1.0 + pin / 2.0));
        membrane(&coarse, radius / 2.0, wrap).resized(pinning.size).map(|u| 4.0 * u)
    } else {
        pinning.map(|pin| 1.0 / (pin + screening))
    };
    let inverse_diagonal = pinning.map(|pin| 1.0 / (4.0 + pin + screening));
    let sides = [IVec2::X, IVec2::NEG_X, IVec2::Y, IVec2::NEG_Y].map(|step| (step, 1.0));
    for _ in 0..SWEEPS {
        let neighbors = field::convolved(&u, &sides, wrap);
        for ((u, sum), inverse) in u.data.iter_mut().zip(neighbors.data).zip(&inverse_diagonal.data) {
            *u += DAMPING * ((sum + 1.0) * inverse - *u);
        }
    }
    u
}

/// The cushions' height in texels, at most `2 * radius`. A `pinning` of 1 holds a texel down firmly, and 0 not at all.
pub fn inflate(pinning: &Grid<f32>, radius: f32, wrap: BVec2) -> Grid<f32> {
    membrane(pinning, radius, wrap).map(|u| 2.0 * u.max(0.0).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disc_becomes_a_hemisphere_and_open_ground_stays_level() {
        let center = IVec2::splat(32);
        let rim = Grid::from_fn(2 * center, |p| if (p - center).length_squared() >= 20 * 20 { 50.0 } else { 0.0 });
        let dome = inflate(&rim, 200.0, BVec2::FALSE);
        for (x, expected) in [(0, 20.0), (12, 16.0), (16, 12.0)] {
            let found = dome[center + IVec2::X * x];
            assert!((found - expected).abs() < 1.5, "{found} is not {expected}");
        }
        let level = inflate(&Grid::filled(IVec2::new(50, 37), 0.0), 12.0, BVec2::TRUE);
        assert!(level.data.iter().all(|height| (height - 24.0).abs() < 1e-3));
    }
}
