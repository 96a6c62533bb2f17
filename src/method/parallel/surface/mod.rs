//! Parallel synthesis on a surface.
//!
//! The flat method's cells become the [`Charts`] of the surface, and the texels of each level become sites that are
//! evenly spaced on it. Layout and correction are then the flat method's own, and the atlas only samples the result.

mod borders;
mod cells;
mod level;
mod min_cut;
mod resolve;

use bytemuck::{Pod, Zeroable};
use glam::{BVec2, Vec2, Vec3, Vec4};

use super::elements::{self, FoundElements, SurfaceElements};
use super::guide::Labeling;
use super::levelling::{Levelling, ToneTable};
use super::pattern::Pattern;
use super::source::ParallelSource;
use super::tuning::ParallelTuning;
use super::{analysis, patch_search};
use crate::error::Result;
use crate::gpu::{Bindings, Buffer, Gpu, Kernel, Recording};
use crate::hash;
use crate::material::{ExemplarAtlas, LocalMapping, Material, MaterialInfo, Remapper};
use crate::mesh::charts::{Charts, Settings};
use crate::mesh::sites::{Site, Sites};
use crate::mesh::{Surface, field};
use crate::method::{Context, Synthesized};
use crate::progress::Observer;
use crate::raster::Grid;
use crate::scene::{Grain, MaterialSpec, ParallelSpec};
use crate::shader::Shader;
use borders::CutCosts;
use level::{SiteLevel, SiteState};

/// Chart sites along a chart's radius. More flatten a curved surface more accurately, at a quadratic cost in time.
const SITES_PER_RADIUS: f32 = 5.0;
/// The widest spacing of chart sites, in exemplar texels, so that large charts stay accurate too.
const MAX_SITE_SPACING: f32 = 6.0;
/// About the fewest chart sites on a surface, so that its shape is resolved even under a very large exemplar.
const MIN_CHART_SITES: f32 = 6000.0;
/// About the most, which bounds time and memory at the cost of accuracy.
const MAX_CHART_SITES: f32 = 300_000.0;
/// The radius of a chart site's neighbourhood, in site spacings. Wider is smoother, and slower.
const CHART_NEIGHBOR_RADIUS: f32 = 2.0;
/// How far a chart may deviate from the direction field, in radians, if the exemplar has a clear grain. Less follows
/// the field more closely, with smaller charts and so more seams.
const DIRECTIONAL_TOLERANCE: f32 = 0.3;
/// The same for an exemplar with no clear grain.
const ISOTROPIC_TOLERANCE: f32 = 0.6;
/// How far a chart extends past its own cell, as a share of its radius. More lets correction move borders further, and
/// takes longer.
const OVERLAP_SHARE: f32 = 0.5;
/// The least such overlap, in exemplar texels.
const MIN_OVERLAP: f32 = 8.0;
/// Target labels are resampled to at least this many texels a side, so that their blur stays narrow.
const MIN_LABEL_SIDE: i32 = 256;
/// And to at most this many, which trades fine label detail for time and memory.
const MAX_LABEL_SIDE: i32 = 1024;

/// See `templates/parallel/surface/level.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct SiteLevelUniforms {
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
    source: ParallelSource,
    tuning: ParallelTuning,
    /// Its target labels are indexed by the mesh's painted UVs.
    labeling: Option<Labeling>,
    /// Its whole elements, which lie over the patches or replace them.
    elements: Option<SurfaceElements>,
    saves_ids: bool,
    grain: Option<Grain>,
    seed: u32,
    /// The metres that a texel of the downsampled exemplar covers.
    unit: f32,
    /// The finest level that is synthesized.
    finest: usize,
    tone_table: Option<ToneTable>,
    remapper: Remapper,
}

impl<'a> SurfacePlan<'a> {
    pub fn new(material: &MaterialSpec, spec: &ParallelSpec, surface: &'a Surface, context: Context) -> Result<Self> {
        let exemplars = context.exemplars(material)?;
        let source = ParallelSource::new(&exemplars, spec)?;
        let mut tuning = ParallelTuning::new(material, &source, spec, None);
        let labeling = spec.load_target()?.map(|target| {
            let size = target.size.clamp(glam::IVec2::splat(MIN_LABEL_SIDE), glam::IVec2::splat(MAX_LABEL_SIDE));
            Labeling::new(&exemplars, &source, spec, &target, size, BVec2::FALSE)
        });

        let size = exemplars[0].size;
        surface.note_lost_detail(material, surface.exemplar_texel(size, material.scale), context.observer);
        let unit = surface.exemplar_texel(size, material.scale) * source.reduction as f32;
        let finest = surface.finest_level(material, unit, tuning.levels.len(), source.layers[0].size().x)?;
        let labeling = labeling.transpose()?;
        let has_large_units = || {
            let pattern = if spec.is_guided() { None } else { Pattern::find(&exemplars, spec, &source, false)? };
            Ok(pattern.is_some_and(|pattern| pattern.has_large_units()))
        };
        let found = FoundElements::new(material, spec, (&exemplars, &source), &has_large_units, context)?;
        let elements = found.on_surface(surface, unit / source.reduction as f32, labeling.as_ref());
        tuning.start_from_cuts(finest, spec);
        let levelling =
            elements.is_none().then(|| Levelling::of(material, spec, &exemplars, source.reduction)).flatten();
        let tone_table = levelling.map(|settings| ToneTable::for_source(settings, &exemplars, &source));
        let toned = tone_table.is_some() || (elements.is_some() && spec.element_variation.0 > 0.0);
        Ok(Self {
            labeling,
            elements,
            tone_table,
            saves_ids: *spec.element_ids,
            remapper: Remapper::new(material, surface, ExemplarAtlas::new(exemplars, 4 * source.reduction), toned)?,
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
        stages.into_iter().filter(|_| self.needs_patches()).map(generate).collect()
    }

    fn needs_patches(&self) -> bool {
        self.elements.as_ref().is_none_or(SurfaceElements::needs_patches)
    }

    /// The mapping at `site`, if a whole element lies there.
    fn element_at(&self, site: &Site) -> Option<LocalMapping> {
        self.elements.as_ref()?.mapping(site, &self.remapper.exemplar_atlas)
    }

    fn target_labels(&self) -> Option<&Grid<Vec4>> {
        self.labeling.as_ref().map(|labeling| &labeling.target_labels)
    }

    /// Converts grain directions to the exemplar's up vector at each site, so that the exemplar's own grain follows
    /// them.
    fn grain_to_up_vectors(&self, directions: &mut [Vec3], sites: &Sites) {
        let edges = self.source.edges;
        let along = if self.grain.is_some() && edges.is_directional() { edges.along } else { Vec2::NEG_Y };
        for (top, site) in directions.iter_mut().zip(&sites.all) {
            *top = site.normal.cross(*top) * along.x - *top * along.y;
        }
    }

    fn charts(&self) -> Charts {
        let (area, radius) = (self.surface.area, self.tuning.patch_size as f32 / 2.0);
        let spacing = (self.unit * (radius / SITES_PER_RADIUS).min(MAX_SITE_SPACING))
            .min((area / MIN_CHART_SITES).sqrt())
            .max((area / MAX_CHART_SITES).sqrt());
        let sites = Sites::new(&self.surface.mesh, spacing, CHART_NEIGHBOR_RADIUS);
        let neighborhoods = sites.neighborhoods();

        let mut tops = field::follow(self.grain.as_ref().unwrap_or(&Grain::Axis(Vec3::Y)), &sites, &neighborhoods);
        self.grain_to_up_vectors(&mut tops, &sites);

        let tolerance = if self.source.edges.is_directional() { DIRECTIONAL_TOLERANCE } else { ISOTROPIC_TOLERANCE };
        let settings = Settings {
            unit: self.unit,
            radius,
            overlap: (radius * OVERLAP_SHARE).max(MIN_OVERLAP),
            tolerance,
            seed: self.seed,
        };
        Charts::new(sites, neighborhoods, &tops, &settings)
    }

    /// Upsamples the `states` of the level above, if there is one, into `level`, and corrects that. Returns its states.
    fn refine(
        &self,
        gpu: &Gpu,
        [upsample, correct]: [&Kernel; 2],
        bindings: Bindings,
        (index, level): (usize, &SiteLevel),
        states: Option<&Buffer>,
    ) -> Result<Buffer> {
        let (settings, count, key) =
            (&self.tuning.levels[index], level.records.len() as u32, hash::fold(self.seed, index as u32));
        let constants = SiteLevelUniforms {
            count,
            phase: 0,
            spacing: 1 << index,
            key,
            inherits: states.is_some().into(),
            margin: settings.margin,
            label_weight: settings.label_weight,
            walk_radius: settings.walk_radius,
        };
        let [current, next] = [(); 2].map(|()| gpu.buffer(count as usize * size_of::<SiteState>()));
        let (bindings, mut passes) = (level.upload(gpu, bindings).buffer("next", &next), Recording::default());
        let mut record = |kernel, states: &Buffer, constants: SiteLevelUniforms, count| {
            passes.dispatch_list(kernel, bindings.clone().buffer("states", states).uniform("level", &constants), count);
            passes.copy_buffer(&next, &current);
        };
        record(upsample, states.unwrap_or(&current), constants, count);
        for step in 0..4 * settings.passes as u32 {
            let constants =
                SiteLevelUniforms { phase: [0, 2, 1, 3][step as usize % 4], key: hash::fold(key, step), ..constants };
            record(correct, &current, constants, count.div_ceil(4));
        }
        gpu.run(passes).map(|()| current)
    }

    /// Runs the patch search on the charts, then upsamples and corrects from coarse to fine.
    fn synthesize_patches(&self, gpu: &Gpu, progress: &dyn Fn(u64)) -> Result<Material> {
        let exemplar_labels = self.labeling.as_ref().map(|labeling| &labeling.exemplar_labels[..]);
        let prepare = || -> Result<_> {
            let tables = analysis::tables(&self.source, &self.tuning, exemplar_labels);
            let compared = tables[self.tuning.layout_level].iter().filter(|(name, _)| name.ends_with("appearance"));
            let compared: Vec<_> = compared.map(|(_, words)| words.clone()).collect();
            Ok((gpu.kernels(&self.shaders()?)?, analysis::upload(gpu, tables)?, compared))
        };
        let (prepared, charts) = rayon::join(prepare, || self.charts());
        let ([layout, upsample, correct], exemplar, compared) = prepared?;

        let (table, mut passes) = (self.cell_table(&charts, &patch_search::strata(&self.source)), Recording::default());
        let bindings = exemplar[self.tuning.layout_level].clone();
        let (chosen, choices) = table.choose(gpu, &layout, bindings, self.tuning.levels[0].label_weight, &mut passes);
        gpu.run(passes)?;
        let choices = gpu.read_buffer(&choices, 4 * charts.count, bytemuck::pod_collect_to_vec)?;

        let mut above: Option<(SiteLevel, Buffer)> = None;
        for index in (self.finest..self.tuning.levels.len()).rev() {
            let (sites, states) = above.as_ref().map(|(level, states)| (&level.sites, states)).unzip();
            let (mut level, bindings) =
                (SiteLevel::new(self, &charts, index, sites), chosen.clone().and(&exemplar[index]));
            if self.tuning.cuts && above.is_none() {
                borders::cut(&mut level, &CutCosts { source: &self.source, choices: &choices, appearances: &compared });
            }
            let states = self.refine(gpu, [&upsample, &correct], bindings, (index, &level), states)?;
            above = Some((level, states));
            progress(32 >> (index - self.finest).min(5));
        }
        let (level, states) = above.expect("there is at least one level");
        let states =
            gpu.read_buffer(&states, level.records.len() * size_of::<SiteState>(), bytemuck::pod_collect_to_vec)?;
        let level_tone = |table| borders::level_tone(&level, &states, table, level.sites.spacing / self.unit);
        Ok(self.resolve(&charts, &level.sites, &states, self.tone_table.as_ref().map(level_tone).as_deref()))
    }

    pub fn synthesize(self, gpu: &Gpu, observer: &dyn Observer) -> Result<Synthesized> {
        let task = format!("synthesizing {}", self.info().name);
        let progress = |done| observer.progress(&task, done, 64);
        progress(0);
        let material = if self.needs_patches() {
            self.synthesize_patches(gpu, &progress)?
        } else {
            self.remapper
                .material(self.surface, |(): &mut (), site| self.element_at(site).expect("every slot is shown"))
        };
        let ids =
            self.elements.as_ref().filter(|_| self.saves_ids).map(|laid| elements::id_file(&laid.ids(self.surface)));
        progress(64);
        Ok(Synthesized { files: ids.transpose()?.into_iter().collect(), ..material.into() })
    }
}
