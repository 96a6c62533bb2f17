//! Keeping the exemplar's contrast.
//!
//! A voxel's value is a mean over planes that agree only in part, so its neighbourhood is flatter than the exemplar's,
//! and so is its best match: unchecked, the solid fades to grey. A histogram over the whole solid would cure that, but
//! would make each voxel depend on all others. Instead the loss is measured on a small torus, and every neighbourhood is
//! stretched by as much before it is matched.

use glam::{IVec2, IVec3};

use super::analysis::{FORBIDDEN, Level, spot};
use super::kernels::{Gains, Voxel};
use super::projection::FIXED;
use super::source::Source;
use crate::exemplar::appearance::AppearanceVector;
use crate::hash;

const SAMPLES: u32 = 2048;
/// The search itself also tends toward the middle, so the measured gain is raised to this power.
const EMPHASIS: f32 = 2.0;
/// The most by which a component can be found to have shrunk.
const MOST_LOSS: f32 = 2.0;

/// The mean and the variance of each component.
#[derive(Clone, Copy)]
pub struct Moments([[f32; 2]; 8]);

impl Moments {
    fn of(samples: impl Iterator<Item = [f32; 8]>) -> Self {
        let samples: Vec<_> = samples.collect();
        let mean_of =
            |value: &dyn Fn(&[f32; 8]) -> f32| samples.iter().map(value).sum::<f32>() / samples.len().max(1) as f32;
        Self(std::array::from_fn(|axis| {
            let mean = mean_of(&|sample| sample[axis]);
            [mean, mean_of(&|sample| (sample[axis] - mean) * (sample[axis] - mean))]
        }))
    }

    fn of_looks(looks: impl Iterator<Item = AppearanceVector>) -> Self {
        Self::of(looks.filter(|look| *look != FORBIDDEN).map(|look| look.map(f32::from)))
    }
}

/// Voxels of a small solid with a uniform field.
pub struct Probe<'a> {
    pub voxel: &'a dyn Fn(IVec3) -> Voxel,
    /// A voxel to measure at, for a hash.
    pub place: &'a dyn Fn(u32) -> IVec3,
}

impl Probe<'_> {
    fn places(&self) -> impl Iterator<Item = IVec3> {
        (0..SAMPLES).map(|index| (self.place)(hash::fold(2, index)))
    }

    /// For each plane, the moments of the exemplar where the voxels point.
    pub fn sources(&self, source: &Source, level: &Level) -> [Moments; 3] {
        std::array::from_fn(|plane| {
            let looks = &level.pictures[source.planes[plane].layer].looks;
            Moments::of_looks(self.places().map(|p| looks[spot((self.voxel)(p)[plane], looks.size)]))
        })
    }

    /// The gains that give the neighbourhoods the moments `wanted`. A probe that shows only a part of the exemplar
    /// must want those of that part; what it lacks of them is then made up for in proportion to the whole.
    pub fn gains(&self, source: &Source, level: &Level, wanted: Option<&[Moments; 3]>) -> Gains {
        std::array::from_fn(|index| {
            let (plane, mut gains) = (source.planes[index], [[0; 8]; 2]);
            let looks = &level.pictures[plane.layer].looks.data;
            let whole = Moments::of_looks(looks.iter().copied().step_by(looks.len() / 8192 * 2 + 1));
            let offset = |tap: IVec2| (plane.axes[0] * tap.x as f32 + plane.axes[1] * tap.y as f32).round().as_ivec3();
            let projected = |p: IVec3| level.projection.apply(|tap| (self.voxel)(p + offset(tap))[3].to_le_bytes());
            let seen = Moments::of(self.places().map(|p| projected(p).map(|sum| sum as f32 / FIXED)));
            for (axis, [mean, variance]) in whole.0.into_iter().enumerate() {
                let [seen_mean, seen_variance] = seen.0[axis];
                let [wanted_mean, wanted_variance] = wanted.map_or(whole, |wanted| wanted[index]).0[axis];
                let left = (variance - wanted_variance + seen_variance).max(variance / (MOST_LOSS * MOST_LOSS));
                let gain = libm::powf((variance + 0.1) / (left + 0.1), EMPHASIS / 2.0).max(0.8);
                gains[0][axis] = (256.0 * gain).round() as i32;
                let center = seen_mean + mean - wanted_mean;
                gains[1][axis] = (mean - center * gains[0][axis] as f32 / 256.0 + 0.5).round() as i32;
            }
            gains
        })
    }
}
