//! Texture optimization (Kaspar et al. 2015): patch search alternates with voting at each level, from coarse to fine.

use std::f32::consts::TAU;

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Mat2, Vec2};

use super::sample::GuidanceSample;
use super::source::GuidedExemplar;
use crate::error::Result;
use crate::gpu::{Bindings, Buffer, Gpu, Kernel, Recording};
use crate::hash;
use crate::raster::Grid;

/// The weight of colour in 16ths, for each level from the finest; the last holds for all coarser ones. The coarse
/// levels settle where things go. Strong guidance at the fine ones would only break the copied regions into fragments.
const COLOR_WEIGHTS: [u32; 4] = [128, 64, 32, 16];
/// The search and vote iterations, listed in the same way. More converge better, and cost most at the fine levels.
const ITERATIONS: [u32; 4] = [4, 6, 8, 10];
/// Each patch is linked from its parent in the coarser level, and then from four neighbours.
const LINKS_PER_PATCH: usize = 5;

/// Mirrors the struct in `templates/guided/patches.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct IterationUniforms {
    size: IVec2,
    patch_grid: IVec2,
    texel_count: u32,
    patch_count: u32,
    spacing: i32,
    seed: u32,
    color_weight: u32,
    upsamples: u32,
    has_previous_frame: u32,
    usage_shift: u32,
}

/// Where a patch of the output is copied from. Mirrors the struct in `templates/guided/patches.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct SourcePatch {
    center: IVec2,
    rotation: i32,
    target_progression: u32,
}

/// The step from another patch to this one. Mirrors the struct in `templates/guided/search.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct PatchLink {
    pub offset: IVec2,
    pub other: u32,
    pub rotation: i32,
}

impl SourcePatch {
    /// Its centre in texels of the downsampled exemplar, and the rotation from output offsets to exemplar offsets.
    pub fn transform(self) -> (Vec2, Mat2) {
        (self.center.as_vec2() / 16.0, Mat2::from_angle(self.rotation as f32 * TAU / 1024.0))
    }
}

/// How patches and texels overlap on a surface. On a flat domain the shaders compute this from the grid.
pub struct SurfaceOverlaps {
    /// The texel under each of each patch's 64 samples.
    pub patch_texels: Grid<u32>,
    /// The four patches over each texel, each with the texel's packed offset from its centre.
    pub texel_patches: Vec<[u32; 2]>,
}

/// One level of the output's pyramid.
pub struct GuidedLevel {
    /// The side of its texels, in texels of the finest level.
    pub spacing: i32,
    /// The texels along each axis of a flat domain.
    pub size: IVec2,
    /// The patches along each axis of a flat domain.
    pub patch_grid: IVec2,
    /// [`LINKS_PER_PATCH`] for each patch.
    pub links: Vec<PatchLink>,
    /// The target guidance of each texel.
    pub target: Vec<GuidanceSample>,
    pub overlaps: Option<SurfaceOverlaps>,
}

impl GuidedLevel {
    fn patch_count(&self) -> usize {
        self.links.len() / LINKS_PER_PATCH
    }
}

/// The finest level after its last iteration.
pub struct OptimizedPatches {
    pub patches: Vec<SourcePatch>,
    /// For each texel, the index of the patch to copy it from.
    pub best_patch: Vec<u32>,
}

pub struct Optimizer<'a> {
    pub gpu: &'a Gpu,
    pub source: &'a GuidedExemplar,
    pub search: Kernel,
    pub vote: Kernel,
    /// For each level from the finest, the exemplar and the tables that do not depend on the output.
    pub exemplar_bindings: Vec<Bindings>,
    pub seed: u32,
    /// The cost added to a patch whose part of the exemplar is already used at its expected rate.
    pub overuse_cost: f32,
    pub follows_progression: bool,
    /// The patches of each level, from the coarsest, in the previous frame of a sequence.
    pub previous_frame: Vec<Buffer>,
}

/// The cosine and sine of each of 1024 angles, in 4096ths. A table keeps the shaders in integers.
pub fn rotation_table() -> Grid<[i32; 2]> {
    Grid::from_fn(IVec2::new(1024, 1), |p| {
        (Vec2::from_angle(p.x as f32 * TAU / 1024.0) * 4096.0).round().as_ivec2().into()
    })
}

impl Optimizer<'_> {
    /// Optimizes one level, starting from the patches of the `coarser` one. Returns its patches and its texels.
    fn optimize_level(
        &self,
        level: &GuidedLevel,
        target: &[GuidanceSample],
        coarser: Option<&Buffer>,
        previous_frame: Option<&Buffer>,
    ) -> Result<(Buffer, Buffer)> {
        let gpu = self.gpu;
        let (texel_count, patch_count, index) =
            (target.len() as u32, level.patch_count() as u32, level.spacing.ilog2());
        let for_level = |values: [u32; 4]| values[index.min(3) as usize];

        // Usage is counted in blocks of half a patch, and at least 8 texels, a side.
        let usage_shift = (index + 2).max(3);
        let expected = self.source.expected_usage(usage_shift, self.follows_progression.then_some(target));
        let cost_per_use =
            expected.map(|share| (self.overuse_cost / (share * patch_count as f32).max(1.0)).max(1.0) as u32);
        let initial_texel = |sample: &GuidanceSample| {
            let [guidance, guides] = sample.pack();
            [0, guidance, guides, 0]
        };
        let texels = gpu.buffer_of(&target.iter().map(initial_texel).collect::<Vec<_>>());
        let [patches, next_patches] = [(); 2].map(|()| gpu.buffer(level.patch_count() * size_of::<SourcePatch>()));
        let mut bindings = (self.exemplar_bindings[index as usize].clone())
            .buffer("texels", &texels)
            .buffer("patches", &patches)
            .buffer("next_patches", &next_patches)
            .buffer("previous_frame", previous_frame.unwrap_or(&patches))
            .buffer("links", &gpu.buffer_of(&level.links))
            .texture("cost_per_use", &gpu.word_texture(&cost_per_use)?);
        if let Some(SurfaceOverlaps { patch_texels, texel_patches }) = &level.overlaps {
            bindings = bindings
                .texture("patch_texels", &gpu.word_texture(patch_texels)?)
                .buffer("texel_patches", &gpu.buffer_of(texel_patches));
        }

        // Iteration 0 initializes the patches: from the coarser level, or else from the guidance alone.
        let mut usage = gpu.buffer(4 * cost_per_use.data.len());
        for iteration in 0..=for_level(ITERATIONS) {
            let parents = coarser.filter(|_| iteration == 0);
            let uniforms = IterationUniforms {
                size: level.size,
                patch_grid: level.patch_grid,
                texel_count,
                patch_count,
                spacing: level.spacing,
                seed: hash::fold(hash::fold(self.seed, index), iteration),
                color_weight: if iteration == 0 { 0 } else { for_level(COLOR_WEIGHTS) },
                upsamples: parents.is_some().into(),
                has_previous_frame: previous_frame.is_some().into(),
                usage_shift,
            };
            let next_usage = gpu.buffer(4 * cost_per_use.data.len());
            let bindings =
                bindings.clone().uniform("level", &uniforms).buffer("usage", &usage).buffer("next_usage", &next_usage);
            let mut passes = Recording::default();
            let search_bindings = bindings.clone().buffer("patches", parents.unwrap_or(&patches));
            passes.dispatch_list(&self.search, search_bindings, patch_count);
            passes.copy_buffer(&next_patches, &patches);
            passes.dispatch_list(&self.vote, bindings, texel_count);
            gpu.run(passes)?;
            usage = next_usage;
        }
        gpu.wait()?;
        Ok((patches, texels))
    }

    /// Synthesizes one frame. `at_frame` maps the target guidance to this frame's, and `on_level` is called after each
    /// of `levels`, which start with the coarsest.
    pub fn run(
        &mut self,
        levels: &[GuidedLevel],
        at_frame: impl Fn(GuidanceSample) -> GuidanceSample,
        on_level: impl Fn(&GuidedLevel),
    ) -> Result<OptimizedPatches> {
        let (mut optimized, mut texels): (Vec<Buffer>, _) = (Vec::new(), self.gpu.buffer(0));
        for (index, level) in levels.iter().enumerate() {
            let target: Vec<GuidanceSample> = level.target.iter().map(|&sample| at_frame(sample)).collect();
            let patches;
            (patches, texels) =
                self.optimize_level(level, &target, optimized.last(), self.previous_frame.get(index))?;
            optimized.push(patches);
            on_level(level);
        }
        let (finest, patches) = levels.last().zip(optimized.last()).expect("there is at least one level");
        let best_patch =
            |bytes: &[u8]| bytemuck::cast_slice::<u8, [u32; 4]>(bytes).iter().map(|texel| texel[3]).collect();
        let patch_bytes = finest.patch_count() * size_of::<SourcePatch>();
        let result = OptimizedPatches {
            patches: self.gpu.read_buffer(patches, patch_bytes, bytemuck::pod_collect_to_vec)?,
            best_patch: self.gpu.read_buffer(&texels, 16 * finest.target.len(), best_patch)?,
        };
        self.previous_frame = optimized;
        Ok(result)
    }
}
