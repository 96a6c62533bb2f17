//! The target guidance: the scene's progression terms and guide pictures, evaluated at points of the output.

use std::path::Path;

use glam::{IVec2, Vec2};
use rayon::prelude::*;

use super::refine::Refiner;
use super::sample::GuidanceSample;
use super::source::GuidedExemplar;
use crate::error::Result;
use crate::exemplar::flow;
pub use crate::mesh::terms::{TargetPoint, TargetSampler};
use crate::mesh::terms::{bilinear, prefiltered};
use crate::raster::{Grid, codec};
use crate::scene::{GuidedSpec, ProgressionSource, ProgressionTerm, TargetProgression};

/// The default fraction of the paper's target refinement. More hides repetition better, and follows the painted
/// progression less closely.
const DEFAULT_REFINEMENT: f32 = 0.2;
/// The fraction of a sequence's duration in which one point goes from clean to weathered. Lower values give a sharper front.
const TRANSITION: f32 = 0.45;

/// Loads `file`, the flow map that `spec` gives as its `direction`, as a direction field of `size`.
pub fn load_flow(spec: &GuidedSpec, file: &Path, size: IVec2) -> Result<Grid<Vec2>> {
    let place = spec.direction.as_ref().and_then(|direction| direction.place.as_ref());
    Ok(flow::from_image(&codec::load(file).map_err(|error| error.at(place))?, size))
}

impl TargetSampler<'_> {
    /// The target guidance at each point. The direction is left zero, for the caller to fill in.
    pub fn evaluate(&self, spec: &GuidedSpec, source: &GuidedExemplar) -> Result<Vec<GuidanceSample>> {
        let mut samples = vec![GuidanceSample::default(); self.points.len()];
        // A sequence without a progression weathers in random blotches.
        let fallback = spec.frames.filter(|_| spec.age.is_none()).map(|_| {
            TargetProgression(vec![ProgressionTerm { from: Some(ProgressionSource::Noise), ..Default::default() }])
                .into()
        });
        for (axis, target) in
            [spec.progression.as_ref().or(fallback.as_ref()), spec.second_progression.as_ref()].into_iter().enumerate()
        {
            let Some(target) = target else { continue };
            let values = self.mix(target).map_err(|error| error.at(target.place.as_ref()))?;
            let (refiner, coarse) = (
                Refiner::new(source.guidance.map(|sample| sample.progression[axis]), source.wrap),
                (self.low_pass)(values.clone()),
            );
            let (correction, strength) = (
                refiner.correction(&coarse, self.period, self.seed ^ axis as u32),
                spec.refine.map_or(DEFAULT_REFINEMENT, |strength| strength.0),
            );
            let refined = |(index, sample): (usize, &mut GuidanceSample)| {
                sample.progression[axis] =
                    (values[index] + strength * correction(self.points[index].position, coarse[index])).clamp(0.0, 1.0);
            };
            samples.par_iter_mut().enumerate().for_each(refined);
        }
        if let Some(guides) = &source.guides {
            let pictures: Vec<_> = guides.targets.iter().map(|image| prefiltered(image, self.points.len())).collect();
            let project = |(sample, point): (&mut GuidanceSample, &TargetPoint)| {
                sample.guides = guides.project(pictures.iter().map(|picture| bilinear(picture, point.uv)))
            };
            samples.par_iter_mut().zip(&self.points).for_each(project);
        }
        Ok(samples)
    }
}

/// The progression at `time` (0 to 1) in a weathering sequence. Every point ramps from 1, the lighter end, to 0 within
/// [`TRANSITION`]. Its `target` sets when the ramp starts: the lowest go first.
pub fn weathered(target: f32, time: f32) -> f32 {
    1.0 - ((time - target * (1.0 - TRANSITION)) / TRANSITION).clamp(0.0, 1.0)
}
