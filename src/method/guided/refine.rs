//! Target refinement (Zhou et al. 2017, §4.1). A painted progression is smoother than a real one, which makes the
//! texture repeat. So the coarsest level of its Laplacian pyramid is histogram-matched to the exemplar's, and each
//! finer band gets Perlin noise with the standard deviation that the exemplar has in that band.

use glam::{BVec2, Vec3};

use crate::hash;
use crate::raster::noise::noise;
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Grid, filter};

/// The levels of the Laplacian pyramid, including the low-pass residual.
pub const LEVELS: usize = 5;
/// The standard deviation of [`noise`].
const NOISE_DEVIATION: f32 = 0.2;

/// The statistics of an exemplar's progression.
pub struct Refiner {
    /// The standard deviation of each band, from the finest.
    bands: Vec<f32>,
    /// The distribution of the low-pass residual.
    coarse: Ranks,
}

impl Refiner {
    pub fn new(progression: Grid<f32>, wrap: BVec2) -> Self {
        let stack = filter::gaussian_stack(progression, LEVELS, wrap);
        let band = |pair: &[Grid<f32>]| {
            statistics::deviation(
                &pair[0].data.iter().zip(&pair[1].data).map(|(fine, coarse)| fine - coarse).collect::<Vec<_>>(),
            )
        };
        Self { bands: stack.windows(2).map(band).collect(), coarse: Ranks::new(stack[LEVELS - 1].data.iter().copied()) }
    }

    /// Returns a function from a position in texels, and the target's low-pass value there, to what full refinement
    /// adds to the target. `coarse` holds the low-pass values of the whole target.
    pub fn correction(&self, coarse: &[f32], period: Vec3, seed: u32) -> impl Fn(Vec3, f32) -> f32 + Sync + use<'_> {
        let ranks = Ranks::new(coarse.iter().copied());
        // A constant target must keep its value, so matching fades out as the target's range falls below a quarter.
        let [low, high] = ranks.range(0.01);
        let matching = ((high - low) * 4.0).min(1.0);
        move |position, value| {
            let bands = self.bands.iter().zip(0..).map(|(deviation, band)| {
                deviation * noise(position, (4 << band) as f32, period, hash::fold(seed, band))
            });
            (self.coarse.at(ranks.of(value)) - value) * matching + bands.sum::<f32>() / NOISE_DEVIATION
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use glam::IVec2;

    #[test]
    fn a_fully_refined_ramp_has_the_exemplars_histogram_and_roughness() {
        let size = IVec2::splat(256);
        let wavy = |p: IVec2| {
            0.3 + 0.5 * noise(p.as_vec2().extend(0.0), 64.0, Vec3::ZERO, 1)
                + 0.2 * noise(p.as_vec2().extend(0.0), 16.0, Vec3::ZERO, 2)
        };
        let (exemplar, ramp) =
            (Refiner::new(Grid::from_fn(size, wavy), BVec2::FALSE), Grid::from_fn(size, |p| p.x as f32 / 255.0));
        let correction = exemplar.correction(&ramp.data, Vec3::ZERO, 3);
        let refined =
            Refiner::new(Grid::from_fn(size, |p| ramp[p] + correction(p.as_vec2().extend(0.0), ramp[p])), BVec2::FALSE);
        assert!([0.1, 0.5, 0.9].iter().all(|&rank| (refined.coarse.at(rank) - exemplar.coarse.at(rank)).abs() < 0.02));

        // A constant target keeps its value, and gains the variance of all the bands.
        let correction = exemplar.correction(&[0.9; 4], Vec3::ZERO, 3);
        let noise = Grid::from_fn(size, |p| correction(p.as_vec2().extend(0.0), 0.9)).data;
        let expected = exemplar.bands.iter().map(|band| band * band).sum::<f32>().sqrt();
        assert!(
            (statistics::deviation(&noise) / expected - 1.0).abs() < 0.2
                && noise.iter().sum::<f32>().abs() / 65536.0 < 0.01
        );
    }

    #[test]
    fn noise_repeats_and_has_its_deviation() {
        let period = Vec3::new(300.0, 0.0, 0.0);
        let at = |i: i32| Vec3::new(i as f32 * 1.37, i as f32 * 7.1, 0.0);
        assert!(
            (0..100).all(|i| (noise(at(i), 32.0, period, 1) - noise(at(i) + period, 32.0, period, 1)).abs() < 1e-3)
        );
        let deviation = statistics::deviation(&(0..9000).map(|i| noise(at(i), 4.0, Vec3::ZERO, 1)).collect::<Vec<_>>());
        assert!((deviation / NOISE_DEVIATION - 1.0).abs() < 0.15, "{deviation}");
    }
}
