//! Parallel synthesis on a surface.
//!
//! The flat method's cells become the [`Charts`] of the surface, and the texels of each level become sites that are
//! evenly spaced on it. Layout and correction are then the flat method's own, and the atlas only samples the result.

mod cells;
mod level;
mod resolve;

use bytemuck::{Pod, Zeroable};
use glam::{BVec2, UVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::guide::Labeling;
use super::source::Source;
use super::tuning::Tuning;
use super::{analysis, choosing};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::exemplar::direction::Edges;
use crate::gpu::{Gpu, Recording};
use crate::hash;
use crate::material::{ExemplarSheet, Material, Outline, Remapper};
use crate::mesh::charts::{Charts, Settings};
use crate::mesh::sites::Sites;
use crate::mesh::{Surface, field};
use crate::progress::Observer;
use crate::raster::Grid;
use crate::scene::{Grain, MaterialSpec, ParallelSpec};
use crate::shader::Shader;
use level::{Level, State};

/// An exemplar whose grain is more marked than this has a direction.
const DIRECTIONAL: f32 = 0.2;
/// Sites in a row of a dispatch.
const ROW: u32 = 4096;

/// See `templates/parallel/surface/level.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Constants {
    count: u32,
    phase: u32,
    spacing: i32,
    key: u32,
    inherits: u32,
    margin: i32,
    label_weight: u32,
    walk_radius: i32,
}

/// A material for one surface, whose inputs are loaded and checked.
pub struct Plan<'a> {
    surface: &'a Surface,
    source: Source,
    tuning: Tuning,
    /// `wanted` is in the space of the painted UVs.
    labeling: Option<Labeling>,
    grain: Option<Grain>,
    seed: u32,
    /// The metres that a texel of the reduced exemplar covers.
    unit: f32,
    /// The finest level that is synthesized.
    finest: usize,
    remapper: Remapper,
}

impl<'a> Plan<'a> {
    pub fn new(material: &MaterialSpec, spec: &ParallelSpec, surface: &'a Surface) -> Result<Self> {
        let exemplars = Exemplar::load_all(material)?;
        let source = Source::new(&exemplars, spec)?;
        let tuning = Tuning::new(&source, spec, None);
        let labeling = spec.load_target()?.map(|target| {
            let size = target.size.clamp(glam::IVec2::splat(256), glam::IVec2::splat(1024));
            Labeling::new(&exemplars, &source, spec, &target, size, BVec2::FALSE)
        });

        let size = exemplars[0].size;
        let unit = surface.exemplar_texel(size, material.scale) * source.reduction as f32;
        let finest = surface.finest_level(material, unit, tuning.levels.len(), source.layers[0].size().x)?;
        Ok(Self {
            labeling: labeling.transpose()?,
            remapper: Remapper::new(material, surface, ExemplarSheet::new(exemplars, 4 * source.reduction))?,
            grain: material.grain.clone(),
            seed: material.seed,
            surface,
            source,
            tuning,
            unit,
            finest,
        })
    }

    pub fn outline(&self) -> &Outline {
        &self.remapper.outline
    }

    pub fn shaders(&self) -> Result<Vec<Shader>> {
        let constants = analysis::constants(&self.source, &self.tuning, self.labeling.is_some());
        let generate = |stage| Shader::generate(&format!("templates/parallel/{stage}.wgsl"), &constants);
        ["layout", "surface/upsample", "surface/correct"].into_iter().map(generate).collect()
    }

    fn wanted(&self) -> Option<&Grid<Vec4>> {
        self.labeling.as_ref().map(|labeling| &labeling.wanted)
    }

    fn charts(&self) -> Charts {
        let (area, radius) = (self.surface.area, self.tuning.patch_size as f32 / 2.0);
        let spacing = (self.unit * (radius / 5.0).min(6.0)).min((area / 6000.0).sqrt()).max((area / 300_000.0).sqrt());
        let sites = Sites::new(&self.surface.mesh, spacing, 2.0);
        let neighborhoods = sites.neighborhoods();

        let Edges { along, directionality: strength, .. } = self.source.edges;
        let along = if self.grain.is_some() && strength > DIRECTIONAL { along } else { Vec2::NEG_Y };
        let mut tops = field::follow(self.grain.as_ref().unwrap_or(&Grain::Axis(Vec3::Y)), &sites, &neighborhoods);
        tops.iter_mut()
            .zip(&sites.all)
            .for_each(|(top, site)| *top = site.normal.cross(*top) * along.x - *top * along.y);

        let tolerance = if strength > DIRECTIONAL { 0.3 } else { 0.6 };
        let settings =
            Settings { unit: self.unit, radius, overlap: (radius / 2.0).max(8.0), tolerance, seed: self.seed };
        Charts::new(sites, neighborhoods, &tops, &settings)
    }

    pub fn synthesize(self, gpu: &Gpu, observer: &dyn Observer) -> Result<Material> {
        let (task, coarsest) = (format!("synthesizing {}", self.outline().name), self.tuning.levels.len() - 1);
        observer.progress(&task, 0, 64);
        let offered = self.labeling.as_ref().map(|labeling| &labeling.offered[..]);
        let prepare = || {
            let kernels = self.shaders()?.par_iter().map(|shader| gpu.kernel(shader)).collect::<Result<Vec<_>>>()?;
            Ok::<_, crate::Error>((
                kernels,
                analysis::upload(gpu, analysis::tables(&self.source, &self.tuning, offered))?,
            ))
        };
        let (prepared, charts) = rayon::join(prepare, || self.charts());
        let (kernels, exemplar) = prepared?;
        let [layout, upsample, correct] = std::array::from_fn(|stage| &kernels[stage]);

        let mut passes = Recording::default();
        let table = self.cell_table(&charts, &choosing::strata(&self.source));
        let bindings = exemplar[self.tuning.layout_level].clone();
        let chosen = table.choose(gpu, layout, bindings, self.tuning.levels[0].label_weight, &mut passes);
        gpu.run(passes)?;

        let (mut parent, mut states) = (None, gpu.buffer(size_of::<State>()));
        for index in (self.finest..=coarsest).rev() {
            let settings = &self.tuning.levels[index];
            let level = Level::new(&self, &charts, index, parent.as_ref());
            let count = level.records.len() as u32;
            let key = hash::fold(self.seed, index as u32);
            let constants = Constants {
                count,
                phase: 0,
                spacing: 1 << index,
                key,
                inherits: parent.is_some().into(),
                margin: settings.margin,
                label_weight: settings.label_weight,
                walk_radius: settings.walk_radius,
            };
            let [current, next] = [(); 2].map(|()| gpu.buffer(count as usize * size_of::<State>()));
            let bindings = level.upload(gpu, chosen.clone().and(&exemplar[index])).buffer("next", &next);
            let rows = |count: u32| UVec2::new(count.min(ROW), count.div_ceil(ROW));

            let mut passes = Recording::default();
            passes.dispatch(
                upsample,
                bindings.clone().buffer("states", &states).uniform("level", &constants),
                rows(count),
            );
            passes.copy_buffer(&next, &current);
            for step in 0..4 * settings.passes as u32 {
                let constants =
                    Constants { phase: [0, 2, 1, 3][step as usize % 4], key: hash::fold(key, step), ..constants };
                passes.dispatch(
                    correct,
                    bindings.clone().buffer("states", &current).uniform("level", &constants),
                    rows(count.div_ceil(4)),
                );
                passes.copy_buffer(&next, &current);
            }
            gpu.run(passes)?;
            observer.progress(&task, 32 >> (index - self.finest).min(5), 64);
            (parent, states) = (Some(level.sites), current);
        }

        let sites = parent.expect("there is at least one level");
        let states: Vec<State> =
            gpu.read_buffer(&states, sites.all.len() * size_of::<State>(), bytemuck::pod_collect_to_vec)?;
        let material = self.resolve(&charts, &sites, &states);
        observer.progress(&task, 64, 64);
        Ok(material)
    }
}
