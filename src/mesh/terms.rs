//! The terms by which a scene varies a value over a flat output or a surface: ramps, noise, painted pictures and mesh
//! maps. Their mix is the target progression of guided synthesis, and the density of scattered elements.

use glam::{IVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::measures::MeshMaps;
use super::sites::Site;
use crate::error::Result;
use crate::raster::noise::noise;
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Grid, Image, codec, filter};
use crate::scene::{Measure, ProgressionSource, ProgressionTerm, TargetProgression};

/// The cell sizes of the two octaves of `from = "noise"`, in texels. Each octave's amplitude is its cell size.
const NOISE_CELLS: [f32; 2] = [96.0, 40.0];
/// Measured terms are normalized to 0 to 1 with this fraction clipped at each end, so outliers do not set the range.
const CLIPPED_FRACTION: f32 = 0.04;

/// A point at which the target is evaluated.
#[derive(Clone, Copy)]
pub struct TargetPoint<'a> {
    /// In texels, which set the size of the noise.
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
    /// Blurs one value per point, over about the size of what is placed there.
    pub low_pass: &'a (dyn Fn(Vec<f32>) -> Vec<f32> + Sync),
    pub seed: u32,
}

/// `image` downsampled so that sampling it at about `count` points does not alias.
pub fn prefiltered(image: &Image, count: usize) -> Grid<Vec4> {
    let downsampled = image.resized(image.size.min(IVec2::splat((count as f32).sqrt() as i32 * 2 + 2)));
    Grid::from_fn(downsampled.size, |p| downsampled.texel(p))
}

pub fn bilinear(picture: &Grid<Vec4>, uv: Vec2) -> Vec4 {
    filter::bilinear(uv * picture.size.as_vec2(), |p| picture.clamped(p))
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
                NOISE_CELLS.map(|cell| cell * noise(point.position, cell, self.period, self.seed)).iter().sum()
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
    pub fn mix(&self, TargetProgression(terms): &TargetProgression) -> Result<Vec<f32>> {
        let weight = |term: &ProgressionTerm| term.weight.map_or(1.0, |weight| weight.0);
        let (mut sums, total) = (vec![0.0; self.points.len()], terms.iter().map(weight).sum::<f32>());
        for term in terms {
            for (sum, value) in sums.iter_mut().zip(self.term(term)?) {
                *sum += value * weight(term) / total;
            }
        }
        Ok(sums)
    }
}
