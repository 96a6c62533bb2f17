//! Parallel synthesis on a surface.
//!
//! The flat method's cells become the [`Charts`] of the surface, and the texels of each level become sites that are
//! evenly spaced on it. Layout and correction are then the flat method's own, and the atlas only samples the result.

mod cells;
mod level;
mod masonry;
mod resolve;

use bytemuck::{Pod, Zeroable};
use glam::{BVec2, Mat2, Vec2, Vec3, Vec4};

use super::guide::Labeling;
use super::pattern::Pattern;
use super::source::Source;
use super::tuning::Tuning;
use super::{analysis, choosing};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::gpu::{Bindings, Buffer, Gpu, Kernel, Recording};
use crate::hash;
use crate::material::{ExemplarAtlas, Material, MaterialInfo, Remapper};
use crate::mesh::charts::{Charts, Settings};
use crate::mesh::sites::Sites;
use crate::mesh::{Surface, field};
use crate::progress::Observer;
use crate::raster::Grid;
use crate::scene::{Grain, MaterialSpec, ParallelSpec};
use crate::shader::Shader;
use level::{Level, State};
use masonry::Masonry;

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
pub struct SurfacePlan<'a> {
    surface: &'a Surface,
    source: Source,
    tuning: Tuning,
    /// `wanted` is in the space of the painted UVs.
    labeling: Option<Labeling>,
    /// If the exemplar is laid brick by brick.
    masonry: Option<Masonry>,
    grain: Option<Grain>,
    seed: u32,
    /// The metres that a texel of the reduced exemplar covers.
    unit: f32,
    /// The finest level that is synthesized.
    finest: usize,
    remapper: Remapper,
}

impl<'a> SurfacePlan<'a> {
    pub fn new(
        material: &MaterialSpec,
        spec: &ParallelSpec,
        surface: &'a Surface,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let exemplars = Exemplar::load_all(material, observer)?;
        let source = Source::new(&exemplars, spec)?;
        let tuning = Tuning::new(&source, spec, None);
        let labeling = spec.load_target()?.map(|target| {
            let size = target.size.clamp(glam::IVec2::splat(256), glam::IVec2::splat(1024));
            Labeling::new(&exemplars, &source, spec, &target, size, BVec2::FALSE)
        });

        let size = exemplars[0].size;
        let unit = surface.exemplar_texel(size, material.scale) * source.reduction as f32;
        let finest = surface.finest_level(material, unit, tuning.levels.len(), source.layers[0].size().x)?;
        let mut aligned = source.clone();
        let pattern = Pattern::find(&exemplars, spec, &mut aligned, false)?.filter(|_| !spec.is_guided());
        let masonry = pattern.as_ref().and_then(|pattern| Masonry::of(pattern, &aligned, surface.area / (unit * unit)));
        pattern
            .iter()
            .filter(|_| masonry.is_some())
            .for_each(|pattern| pattern.announce(material, source.reduction, observer));
        let source = if masonry.is_some() { aligned } else { source };
        Ok(Self {
            masonry,
            labeling: labeling.transpose()?,
            remapper: Remapper::new(material, surface, ExemplarAtlas::new(exemplars, 4 * source.reduction))?,
            grain: material.grain.clone(),
            seed: material.seed,
            surface,
            source,
            tuning,
            unit,
            finest,
        })
    }

    pub fn info(&self) -> &MaterialInfo {
        &self.remapper.info
    }

    pub fn shaders(&self) -> Result<Vec<Shader>> {
        let constants = analysis::constants(&self.source, &self.tuning, self.labeling.is_some());
        let generate = |stage| Shader::generate(&format!("templates/parallel/{stage}.wgsl"), &constants);
        let stages = ["layout", "surface/upsample", "surface/correct"];
        stages.into_iter().filter(|_| self.masonry.is_none()).map(generate).collect()
    }

    fn wanted(&self) -> Option<&Grid<Vec4>> {
        self.labeling.as_ref().map(|labeling| &labeling.wanted)
    }

    /// Turns the directions of the grain into those of the top of a picture that lies in the exemplar by `turn`.
    fn turn_to_tops(&self, directions: &mut [Vec3], sites: &Sites, turn: Mat2) {
        let edges = self.source.edges;
        let along =
            turn.transpose() * if self.grain.is_some() && edges.is_directional() { edges.along } else { Vec2::NEG_Y };
        directions
            .iter_mut()
            .zip(&sites.all)
            .for_each(|(top, site)| *top = site.normal.cross(*top) * along.x - *top * along.y);
    }

    fn charts(&self) -> Charts {
        let (area, radius) = (self.surface.area, self.tuning.patch_size as f32 / 2.0);
        let spacing = (self.unit * (radius / 5.0).min(6.0)).min((area / 6000.0).sqrt()).max((area / 300_000.0).sqrt());
        let sites = Sites::new(&self.surface.mesh, spacing, 2.0);
        let neighborhoods = sites.neighborhoods();

        let mut tops = field::follow(self.grain.as_ref().unwrap_or(&Grain::Axis(Vec3::Y)), &sites, &neighborhoods);
        self.turn_to_tops(&mut tops, &sites, Mat2::IDENTITY);

        let tolerance = if self.source.edges.is_directional() { 0.3 } else { 0.6 };
        let settings =
            Settings { unit: self.unit, radius, overlap: (radius / 2.0).max(8.0), tolerance, seed: self.seed };
        Charts::new(sites, neighborhoods, &tops, &settings)
    }

    /// Upsamples the `states` of the level above, if there is one, into `level`, and corrects that. Returns its states.
    fn refine(
        &self,
        gpu: &Gpu,
        [upsample, correct]: [&Kernel; 2],
        bindings: Bindings,
        (index, level): (usize, &Level),
        states: Option<&Buffer>,
    ) -> Result<Buffer> {
        let (settings, count, key) =
            (&self.tuning.levels[index], level.records.len() as u32, hash::fold(self.seed, index as u32));
        let constants = Constants {
            count,
            phase: 0,
            spacing: 1 << index,
            key,
            inherits: states.is_some().into(),
            margin: settings.margin,
            label_weight: settings.label_weight,
            walk_radius: settings.walk_radius,
        };
        let [current, next] = [(); 2].map(|()| gpu.buffer(count as usize * size_of::<State>()));
        let (bindings, mut passes) = (level.upload(gpu, bindings).buffer("next", &next), Recording::default());
        let mut record = |kernel, states: &Buffer, constants: Constants, count| {
            passes.dispatch_list(kernel, bindings.clone().buffer("states", states).uniform("level", &constants), count);
            passes.copy_buffer(&next, &current);
        };
        record(upsample, states.unwrap_or(&current), constants, count);
        for step in 0..4 * settings.passes as u32 {
            let constants =
                Constants { phase: [0, 2, 1, 3][step as usize % 4], key: hash::fold(key, step), ..constants };
            record(correct, &current, constants, count.div_ceil(4));
        }
        gpu.run(passes).map(|()| current)
    }

    /// Lets the charts choose their pieces, and corrects those from coarse to fine.
    fn grow_patches(&self, gpu: &Gpu, progress: &dyn Fn(u64)) -> Result<Material> {
        let offered = self.labeling.as_ref().map(|labeling| &labeling.offered[..]);
        let prepare = || -> Result<_> {
            let tables = || analysis::tables(&self.source, &self.tuning, offered);
            Ok((gpu.kernels(&self.shaders()?)?, analysis::upload(gpu, tables())?))
        };
        let (prepared, charts) = rayon::join(prepare, || self.charts());
        let ([layout, upsample, correct], exemplar) = prepared?;

        let (table, mut passes) = (self.cell_table(&charts, &choosing::strata(&self.source)), Recording::default());
        let bindings = exemplar[self.tuning.layout_level].clone();
        let chosen = table.choose(gpu, &layout, bindings, self.tuning.levels[0].label_weight, &mut passes);
        gpu.run(passes)?;

        let mut above: Option<(Sites, Buffer)> = None;
        for index in (self.finest..self.tuning.levels.len()).rev() {
            let (sites, states) = above.as_ref().map(|(sites, states)| (sites, states)).unzip();
            let (level, bindings) = (Level::new(self, &charts, index, sites), chosen.clone().and(&exemplar[index]));
            let states = self.refine(gpu, [&upsample, &correct], bindings, (index, &level), states)?;
            above = Some((level.sites, states));
            progress(32 >> (index - self.finest).min(5));
        }
        let (sites, states) = above.expect("there is at least one level");
        let states = gpu.read_buffer(&states, sites.all.len() * size_of::<State>(), bytemuck::pod_collect_to_vec)?;
        Ok(self.resolve(&charts, &sites, &states))
    }

    pub fn synthesize(self, gpu: &Gpu, observer: &dyn Observer) -> Result<Material> {
        let task = format!("synthesizing {}", self.info().name);
        let progress = |done| observer.progress(&task, done, 64);
        progress(0);
        let material = match &self.masonry {
            Some(masonry) => self.lay_bricks(masonry),
            None => self.grow_patches(gpu, &progress)?,
        };
        progress(64);
        Ok(material)
    }
}
