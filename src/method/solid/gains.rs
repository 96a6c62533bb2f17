//! Contrast compensation for neighbourhood matching. This is not in the paper.
//!
//! A voxel's value is the mean of three planes that agree only in part. Its neighbourhood therefore has less variance
//! than the exemplar's, and so does its best match: pass after pass, the solid fades to grey. Histogram matching (Kopf
//! et al. 2007) would prevent that, but makes every voxel depend on all others. Instead, the loss of variance is
//! measured on a small torus, and each PCA component of a neighbourhood is scaled up before it is matched. The gains
//! only change which texels are chosen, never the values that are copied.

use glam::{IVec2, IVec3};

use super::analysis::{FORBIDDEN, SolidLevel, texel_at};
use super::kernels::{ComponentGains, Voxel};
use super::projection::FIXED_POINT_SCALE;
use super::source::SolidSource;
use crate::exemplar::appearance::AppearanceVector;
use crate::hash;

/// The voxels sampled for each measurement. More give steadier gains and take longer.
const SAMPLES: u32 = 2048;
/// `gain = (exemplar deviation / measured deviation) ^ GAIN_EXPONENT`. 1 would undo the measured loss exactly. It is
/// higher because the nearest-neighbour search also favours average texels; too high, and extreme texels are overused.
const GAIN_EXPONENT: f32 = 2.0;
/// The cap on that ratio of deviations, which keeps a nearly flat component from amplifying noise.
const MAX_DEVIATION_RATIO: f32 = 2.0;
/// The lowest gain. A component with more variance than the exemplar's is scaled down, but by no more than this.
const MIN_GAIN: f32 = 0.8;
/// Added to both variances, in squared byte steps, so that a constant component gets a gain of 1.
const VARIANCE_FLOOR: f32 = 0.1;

/// The mean and the variance of each of the eight PCA components.
#[derive(Clone, Copy)]
pub struct ComponentMoments([[f32; 2]; 8]);

impl ComponentMoments {
    fn of(samples: impl Iterator<Item = [f32; 8]>) -> Self {
        let samples: Vec<_> = samples.collect();
        let mean_of =
            |value: &dyn Fn(&[f32; 8]) -> f32| samples.iter().map(value).sum::<f32>() / samples.len().max(1) as f32;
        Self(std::array::from_fn(|axis| {
            let mean = mean_of(&|sample| sample[axis]);
            [mean, mean_of(&|sample| (sample[axis] - mean) * (sample[axis] - mean))]
        }))
    }

    fn of_appearances(appearances: impl Iterator<Item = AppearanceVector>) -> Self {
        Self::of(appearances.filter(|appearance| *appearance != FORBIDDEN).map(|appearance| appearance.map(f32::from)))
    }
}

/// Samples the voxels of a small solid that has a uniform field.
pub struct GainProbe<'a> {
    pub voxel: &'a dyn Fn(IVec3) -> Voxel,
    /// Maps random bits to the position of a voxel to sample.
    pub position: &'a dyn Fn(u32) -> IVec3,
}

impl GainProbe<'_> {
    fn positions(&self) -> impl Iterator<Item = IVec3> {
        (0..SAMPLES).map(|index| (self.position)(hash::fold(2, index)))
    }

    /// For each plane, the moments of the exemplar texels that the sampled voxels refer to.
    pub fn exemplar_moments(&self, source: &SolidSource, level: &SolidLevel) -> [ComponentMoments; 3] {
        std::array::from_fn(|plane| {
            let appearances = &level.images[source.planes[plane].layer].appearances;
            ComponentMoments::of_appearances(
                self.positions().map(|p| appearances[texel_at((self.voxel)(p)[plane], appearances.size)]),
            )
        })
    }

    /// The gain and offset of each component that give the solid's neighbourhoods the moments of the exemplar.
    ///
    /// If the probe covers only part of the exemplar, `wanted` holds the moments of that part. The variance lost is
    /// then `wanted - seen`, and the gain makes up for that loss relative to the whole exemplar's variance.
    pub fn gains(
        &self,
        source: &SolidSource,
        level: &SolidLevel,
        wanted: Option<&[ComponentMoments; 3]>,
    ) -> ComponentGains {
        std::array::from_fn(|index| {
            let (plane, mut gains) = (source.planes[index], [[0; 8]; 2]);
            let appearances = &level.images[plane.layer].appearances.data;
            let whole =
                ComponentMoments::of_appearances(appearances.iter().copied().step_by(appearances.len() / 8192 * 2 + 1));
            let offset = |tap: IVec2| (plane.axes[0] * tap.x as f32 + plane.axes[1] * tap.y as f32).round().as_ivec3();
            let projected = |p: IVec3| level.projection.apply(|tap| (self.voxel)(p + offset(tap))[3].to_le_bytes());
            let seen =
                ComponentMoments::of(self.positions().map(|p| projected(p).map(|sum| sum as f32 / FIXED_POINT_SCALE)));
            for (axis, [mean, variance]) in whole.0.into_iter().enumerate() {
                let [seen_mean, seen_variance] = seen.0[axis];
                let [wanted_mean, wanted_variance] = wanted.map_or(whole, |wanted| wanted[index]).0[axis];
                let remaining = (variance - wanted_variance + seen_variance)
                    .max(variance / (MAX_DEVIATION_RATIO * MAX_DEVIATION_RATIO));
                let gain = libm::powf((variance + VARIANCE_FLOOR) / (remaining + VARIANCE_FLOOR), GAIN_EXPONENT / 2.0)
                    .max(MIN_GAIN);
                gains[0][axis] = (256.0 * gain).round() as i32;
                let center = seen_mean + mean - wanted_mean;
                gains[1][axis] = (mean - center * gains[0][axis] as f32 / 256.0 + 0.5).round() as i32;
            }
            gains
        })
    }
}
