//! The target guidance: the scene's terms, evaluated and refined at a set of probes on a flat output or a surface.

use std::path::Path;

use glam::{IVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::refine::{self, Refiner};
use super::source::Source;
use super::wish::Wish;
use crate::error::Result;
use crate::exemplar::flow;
use crate::mesh::measures::MeshMaps;
use crate::mesh::sites::Site;
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Grid, Image, codec, filter};
use crate::scene::{Cause, GuidedSpec, Measure, Target, Term};

/// How much of the paper's refinement is applied. All of it would drown a painted progression in noise.
const USUAL_REFINEMENT: f32 = 0.2;
/// The share of a sequence during which one place turns from clean to worn.
const TRANSITION: f32 = 0.45;

/// A place at which the target is evaluated.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    /// In texels of the reduced exemplar.
    pub position: Vec3,
    /// In the pictures that the artist painted.
    pub uv: Vec2,
    pub site: Option<&'a Site>,
}

/// Where the probes are.
pub struct Ground<'a> {
    pub probes: Vec<Probe<'a>>,
    /// The lengths after which positions repeat, or 0.
    pub period: Vec3,
    pub mesh_maps: Option<MeshMaps<'a>>,
    /// Blurs values at the probes as the last level of a Laplacian pyramid would.
    pub low_pass: &'a (dyn Fn(Vec<f32>) -> Vec<f32> + Sync),
    pub seed: u32,
}

/// A picture to be read at about `count` places, shrunk so that it does not alias.
fn readable(image: &Image, count: usize) -> Grid<Vec4> {
    let shrunk = image.resized(image.size.min(IVec2::splat((count as f32).sqrt() as i32 * 2 + 2)));
    Grid::from_fn(shrunk.size, |p| shrunk.texel(p))
}

fn read(picture: &Grid<Vec4>, uv: Vec2) -> Vec4 {
    filter::bilinear(uv * picture.size.as_vec2(), |p| picture.clamped(p))
}

/// The flow map `file` that `spec` gives as its direction, as a field of `size`.
pub fn load_flow(spec: &GuidedSpec, file: &Path, size: IVec2) -> Result<Grid<Vec2>> {
    let place = spec.direction.as_ref().and_then(|heading| heading.place.as_ref());
    Ok(flow::from_image(&codec::load(file).map_err(|error| error.at(place))?, size))
}

impl Ground<'_> {
    fn each(&self, value: impl Fn(&Probe) -> f32 + Sync + Send) -> Vec<f32> {
        self.probes.par_iter().map(value).collect()
    }

    fn term(&self, term: &Term) -> Result<Vec<f32>> {
        let on_site = |value: &(dyn Fn(&Site) -> f32 + Sync)| self.each(|probe| probe.site.map_or(0.5, value));
        let measured = |measure| match self.mesh_maps.as_ref().map(|mesh_maps| mesh_maps.reader(measure)) {
            Some(read) => on_site(&|site| read(site).x),
            None => vec![0.5; self.probes.len()],
        };
        let stretched = |values: Vec<f32>| {
            let range = Ranks::new(values.iter().copied()).range(0.04);
            values.iter().map(|&value| statistics::within(range, value)).collect()
        };
        let rise = Vec2::from_angle(-term.angle.0.to_radians());
        let values = match (term.from, &term.image) {
            (Some(Cause::Ramp), _) => self.each(|probe| 0.5 + (probe.uv - 0.5).dot(rise) / rise.abs().element_sum()),
            (Some(Cause::Bump), _) => self.each(|probe| libm::expf(-(probe.uv - 0.5).length_squared() / 0.1)),
            (Some(Cause::Noise), _) => stretched(self.each(|probe| {
                [96.0, 40.0].map(|cell| cell * refine::noise(probe.position, cell, self.period, self.seed)).iter().sum()
            })),
            (Some(Cause::Height), _) => stretched(on_site(&|site| site.point.position.dot(term.axis()))),
            (Some(Cause::Facing), _) => on_site(&|site| 0.5 + site.normal.dot(term.axis()) / 2.0),
            // A sharp edge is far narrower than a patch, and wear spreads from it.
            (Some(Cause::Curvature), _) => stretched((self.low_pass)(measured(Measure::Curvature))),
            (Some(Cause::Thickness), _) => stretched(measured(Measure::Thickness)),
            (Some(Cause::Occlusion), _) => stretched(measured(Measure::Occlusion)),
            (None, Some(file)) => {
                let picture = readable(&codec::load(&file.0)?, self.probes.len());
                self.each(|probe| crate::raster::color::luma(read(&picture, probe.uv)))
            }
            (None, None) => vec![term.value.unwrap_or_default().0; self.probes.len()],
        };
        let range = term.range.map_or([0.0, 1.0], |range| range.0.to_array());
        Ok(values
            .into_iter()
            .map(|value| statistics::within(range, value))
            .map(|value| if term.invert { 1.0 - value } else { value })
            .collect())
    }

    fn mix(&self, Target(terms): &Target) -> Result<Vec<f32>> {
        let weight = |term: &Term| term.weight.map_or(1.0, |weight| weight.0);
        let (mut sums, total) = (vec![0.0; self.probes.len()], terms.iter().map(weight).sum::<f32>());
        for term in terms {
            sums.iter_mut().zip(self.term(term)?).for_each(|(sum, value)| *sum += value * weight(term) / total);
        }
        Ok(sums)
    }

    /// What is wanted at each probe, but for the direction.
    pub fn wishes(&self, spec: &GuidedSpec, source: &Source) -> Result<Vec<Wish>> {
        let mut wishes = vec![Wish::default(); self.probes.len()];
        let anywhere =
            spec.frames.map(|_| Target(vec![Term { from: Some(Cause::Noise), ..Default::default() }]).into());
        for (axis, target) in
            [spec.progression.as_ref().or(anywhere.as_ref()), spec.second_progression.as_ref()].into_iter().enumerate()
        {
            let Some(target) = target else { continue };
            let values = self.mix(target).map_err(|error| error.at(target.place.as_ref()))?;
            let (refiner, coarse) = (
                Refiner::new(source.offered.map(|wish| wish.progression[axis]), source.wrap),
                (self.low_pass)(values.clone()),
            );
            let (change, share) = (
                refiner.change(&coarse, self.period, self.seed ^ axis as u32),
                spec.refine.map_or(USUAL_REFINEMENT, |share| share.0),
            );
            let refined = |(index, wish): (usize, &mut Wish)| {
                wish.progression[axis] =
                    (values[index] + share * change(self.probes[index].position, coarse[index])).clamp(0.0, 1.0);
            };
            wishes.par_iter_mut().enumerate().for_each(refined);
        }
        if let Some(guides) = &source.guides {
            let pictures: Vec<_> = guides.targets.iter().map(|image| readable(image, self.probes.len())).collect();
            let project = |(wish, probe): (&mut Wish, &Probe)| {
                wish.guides = guides.project(pictures.iter().map(|picture| read(picture, probe.uv)))
            };
            wishes.par_iter_mut().zip(&self.probes).for_each(project);
        }
        Ok(wishes)
    }
}

/// The progression at `time`, from 0 to 1, of a place whose target is `target`. All start at 1, the lighter end, and
/// finish at 0; those with the lowest target go first.
pub fn weathered(target: f32, time: f32) -> f32 {
    1.0 - ((time - target * (1.0 - TRANSITION)) / TRANSITION).clamp(0.0, 1.0)
}
