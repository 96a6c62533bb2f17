//! The target guidance: the scene's progression terms and guide pictures, evaluated at points of the output.

use std::path::Path;

use glam::{IVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::refine::{self, Refiner};
use super::sample::GuidanceSample;
use super::source::GuidedExemplar;
use crate::error::Result;
use crate::exemplar::flow;
use crate::mesh::measures::MeshMaps;
use crate::mesh::sites::Site;
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Grid, Image, codec, filter};
use crate::scene::{GuidedSpec, Measure, ProgressionSource, ProgressionTerm, TargetProgression};

/// The default fraction of the paper's target refinement. More hides repetition better, and follows the painted
/// progression less closely.
const DEFAULT_REFINEMENT: f32 = 0.2;
/// The fraction of a sequence's duration in which one point goes from clean to weathered. Lower values give a sharper front.
const TRANSITION: f32 = 0.45;
/// The cell sizes of the two octaves of `from = "noise"`, in texels. Each octave's amplitude is its cell size.
const NOISE_CELLS: [f32; 2] = [96.0, 40.0];
/// Measured terms are normalized to 0 to 1 with this fraction clipped at each end, so outliers do not set the range.
const CLIPPED_FRACTION: f32 = 0.04;

/// A point at which the target is evaluated.
#[derive(Clone, Copy)]
pub struct TargetPoint<'a> {
    /// In texels of the downsampled exemplar.
    pub position: Vec3,
    /// The texture coordinate for the pictures that the artist painted.
    pub uv: Vec2,
    pub site: Option<&'a Site>,
}

/// Evaluates the target at a list of points on a flat output or a surface.
pub struct TargetSampler<'a> {
    pub points: Vec<TargetPoint<'a>>,
    /// The period of the positions along each axis, or 0 where the output does not wrap.
    pub period: Vec3,
    pub mesh_maps: Option<MeshMaps<'a>>,
    /// Blurs one value per point as much as the coarsest level of the refinement's Laplacian pyramid is blurred.
    pub low_pass: &'a (dyn Fn(Vec<f32>) -> Vec<f32> + Sync),
    pub seed: u32,
}

/// `image` downsampled so that sampling it at about `count` points does not alias.
fn prefiltered(image: &Image, count: usize) -> Grid<Vec4> {
    let downsampled = image.resized(image.size.min(IVec2::splat((count as f32).sqrt() as i32 * 2 + 2)));
    Grid::from_fn(downsampled.size, |p| downsampled.texel(p))
}

fn bilinear(picture: &Grid<Vec4>, uv: Vec2) -> Vec4 {
    filter::bilinear(uv * picture.size.as_vec2(), |p| picture.clamped(p))
}

/// Loads `file`, the flow map that `spec` gives as its `direction`, as a direction field of `size`.
pub fn load_flow(spec: &GuidedSpec, file: &Path, size: IVec2) -> Result<Grid<Vec2>> {
    let place = spec.direction.as_ref().and_then(|direction| direction.place.as_ref());
    Ok(flow::from_image(&codec::load(file).map_err(|error| error.at(place))?, size))
}

impl TargetSampler<'_> {
    fn each(&self, value: impl Fn(&TargetPoint) -> f32 + Sync + Send) -> Vec<f32> {
        self.points.par_iter().map(value).collect()
    }

    fn term(&self, term: &ProgressionTerm) -> Result<Vec<f32>> {
        let on_site = |value: &(dyn Fn(&Site) -> f32 + Sync)| self.each(|point| point.site.map_or(0.5, value));
        let measured = |measure| match self.mesh_maps.as_ref().map(|mesh_maps| mesh_maps.reader(measure)) {
            Some(read) => on_site(&|site| read(site).x),
            None => vec![0.5; self.points.len()],
        };
        let normalized = |values: Vec<f32>| {
            let range = Ranks::new(values.iter().copied()).range(CLIPPED_FRACTION);
            values.iter().map(|&value| statistics::within(range, value)).collect()
        };
        let rise = Vec2::from_angle(-term.angle.0.to_radians());
        let values = match (term.from, &term.image) {
            (Some(ProgressionSource::Ramp), _) => {
                self.each(|point| 0.5 + (point.uv - 0.5).dot(rise) / rise.abs().element_sum())
            }
            (Some(ProgressionSource::Bump), _) => {
                self.each(|point| libm::expf(-(point.uv - 0.5).length_squared() / 0.1))
            }
            (Some(ProgressionSource::Noise), _) => normalized(self.each(|point| {
                NOISE_CELLS.map(|cell| cell * refine::noise(point.position, cell, self.period, self.seed)).iter().sum()
            })),
            (Some(ProgressionSource::Height), _) => normalized(on_site(&|site| site.point.position.dot(term.axis()))),
            (Some(ProgressionSource::Facing), _) => on_site(&|site| 0.5 + site.normal.dot(term.axis()) / 2.0),
            // Blurred, because a sharp edge is far narrower than a patch, and weathering spreads outward from it.
            (Some(ProgressionSource::Curvature), _) => normalized((self.low_pass)(measured(Measure::Curvature))),
            (Some(ProgressionSource::Thickness), _) => normalized(measured(Measure::Thickness)),
            (Some(ProgressionSource::Occlusion), _) => normalized(measured(Measure::Occlusion)),
            (None, Some(file)) => {
                let picture = prefiltered(&codec::load(&file.0)?, self.points.len());
                self.each(|point| crate::raster::color::luma(bilinear(&picture, point.uv)))
            }
            (None, None) => vec![term.value.unwrap_or_default().0; self.points.len()],
        };
        let range = term.range.map_or([0.0, 1.0], |range| range.0.to_array());
        Ok(values
            .into_iter()
            .map(|value| statistics::within(range, value))
            .map(|value| if term.invert { 1.0 - value } else { value })
            .collect())
    }

    /// The weighted mean of the terms at each point.
    fn mix(&self, TargetProgression(terms): &TargetProgression) -> Result<Vec<f32>> {
        let weight = |term: &ProgressionTerm| term.weight.map_or(1.0, |weight| weight.0);
        let (mut sums, total) = (vec![0.0; self.points.len()], terms.iter().map(weight).sum::<f32>());
        for term in terms {
            for (sum, value) in sums.iter_mut().zip(self.term(term)?) {
                *sum += value * weight(term) / total;
            }
        }
        Ok(sums)
    }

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
