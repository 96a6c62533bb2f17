//! The passes of a synthesis (Lefebvre and Hoppe 2005, §3.1): lay out patches, then at each level upsample, jitter
//! and correct.

use bytemuck::{Pod, Zeroable};
use glam::{I64Vec2, IVec2, Vec2};

use super::analysis::{self, LevelTextures};
use super::layout::WindowCells;
use super::setup::{ParallelSetup, STAGES};
use super::tuning::ParallelTuning;
use super::window::{self, Window};
use crate::error::Result;
use crate::gpu::{Bindings, Gpu, Kernel, Recording, Texture, Words};
use crate::hash;
use crate::raster::{Grid, filter, points};

/// A large window is synthesized in chunks of at most this many texels a side. Larger chunks repeat less padding, and
/// take more device memory.
const CHUNK_SIDE: i32 = 2048;
/// The quads in a row of the correction's dispatch, and the invocations in a workgroup.
const ROW: u32 = 512;
const LANES: u32 = 64;
/// The words that hold a cell's three cuts: see `templates/parallel/cuts.wgsl`.
pub const CUT_WORDS: usize = 3 * 53;

/// See `templates/parallel/spread.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct SpreadUniforms {
    to_column: IVec2,
    to_row: IVec2,
    corner: IVec2,
    count: IVec2,
    size: IVec2,
    spacing: i32,
    unused: i32,
}

/// See `templates/parallel/level.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct FlatLevelUniforms {
    size: IVec2,
    origin: IVec2,
    parent_size: IVec2,
    parent_corner: IVec2,
    period: IVec2,
    phase: IVec2,
    spacing: i32,
    halving: u32,
    key: u32,
    /// See [`settings`].
    settings: [i32; 5],
}

/// The exemplar coordinates in a window of one level.
struct LevelCoords {
    window: Window,
    level: usize,
    texture: Texture,
}

/// An analysed exemplar and compiled kernels, from which any number of windows can be had.
pub struct Synthesizer {
    pub(super) setup: ParallelSetup,
    pub(super) gpu: Gpu,
    layout: Kernel,
    spread: Kernel,
    upsample: Kernel,
    correct: Kernel,
    cut: Option<Kernel>,
    /// For each level, what does not depend on the window.
    exemplar: Vec<Bindings>,
}

/// For each level, the textures that do not depend on the window.
pub fn tables(setup: &ParallelSetup) -> Vec<LevelTextures> {
    let ParallelSetup { source, tuning, .. } = setup;
    let mut levels = analysis::tables(source, tuning, setup.guide.as_ref().map(|guide| &guide.exemplar_labels[..]));
    if setup.is_jittered() && setup.has_exemplar_randomness() {
        for (level, tables) in levels.iter_mut().enumerate() {
            tables.push(("exemplar_randomness", Words::of_layers(&source.min_randomness(1 << level))));
        }
    }
    levels
}

/// The fields of a [`FlatLevelUniforms`] that do not depend on the window.
pub fn settings(tuning: &ParallelTuning, level: usize) -> [i32; 5] {
    let own = &tuning.levels[level];
    [
        (own.jitter * (256 << level) as f32) as i32,
        own.everywhere.into(),
        own.margin,
        own.label_weight as i32,
        own.walk_radius,
    ]
}

/// Windows begin and end on multiples of this, so that a texel has the same subpass in each.
pub fn alignment(tuning: &ParallelTuning) -> i32 {
    if tuning.subpasses == 3 { 6 } else { tuning.subpasses.max(2) }
}

impl Synthesizer {
    pub fn new(gpu: &Gpu, setup: ParallelSetup) -> Result<Self> {
        let compile = || -> Result<_> {
            let shaders = setup.shaders()?;
            let (usual, cut) = shaders.split_at(STAGES.len() - 1);
            Ok((gpu.kernels(usual)?, cut.first().map(|cut| gpu.kernel(cut)).transpose()?))
        };
        let (kernels, exemplar) = rayon::join(compile, || analysis::upload(gpu, tables(&setup)));
        let ([layout, spread, upsample, correct], cut) = kernels?;
        Ok(Self { gpu: gpu.clone(), layout, spread, upsample, correct, cut, exemplar: exemplar?, setup })
    }

    /// The packed coordinates in `window` of the finest level; on a torus, `window` must be the whole torus. `progress`
    /// receives the work done and the total.
    pub fn synthesize(&self, window: Window, progress: &dyn Fn(u64, u64)) -> Result<Grid<u32>> {
        let chunks = if self.setup.period.is_some() { IVec2::ONE } else { filter::div_ceil(window.size, CHUNK_SIDE) };
        let total = chunks.element_product() as u64 * 1024;
        let mut codes = Grid::filled(window.size, 0);
        for (done, chunk) in points(chunks).enumerate() {
            let [low, high] = [chunk, chunk + 1].map(|corner| corner * window.size / chunks);
            let part = Window { origin: window.origin + low.as_i64vec2(), size: high - low };
            let report =
                |level: usize| self.gpu.wait().map(|()| progress(done as u64 * 1024 + (1024 >> (level + 1)), total));
            let (coords, corner) = self.submit(part, &report)?;
            codes.paste(&self.gpu.read_texture(&coords, corner, part.size)?, low);
        }
        progress(total, total);
        Ok(codes)
    }

    /// The window of each level that `requested` depends on, from the finest.
    fn pyramid(&self, requested: Window) -> Vec<Window> {
        let tuning = &self.setup.tuning;
        let alignment = alignment(tuning);
        let mut needed = requested;
        let windows = tuning.levels.iter().enumerate().map(|(level, settings)| {
            if self.setup.period.is_some() {
                return requested.coarser(1 << level);
            }
            let padded =
                needed.padded(window::influence(tuning.subpasses, settings.passes)).coarser(alignment).finer(alignment);
            needed = padded.coarser(2).padded(IVec2::ONE);
            padded
        });
        windows.collect()
    }

    /// Submits the passes for `requested`, and calls `after` when each level is submitted. Returns the texture of
    /// coordinates, and the texel of it at which `requested` begins.
    pub fn submit(&self, requested: Window, after: &dyn Fn(usize) -> Result<()>) -> Result<(Texture, IVec2)> {
        let windows = self.pyramid(requested);
        let coarsest = windows.len() - 1;
        let mut coords = self.lay_out(windows[coarsest], coarsest)?;
        for (level, &window) in windows.iter().enumerate().rev() {
            coords = self.refine(&coords, window, level)?;
            after(level)?;
        }
        Ok((coords.texture, (requested.origin - coords.window.origin).as_ivec2()))
    }

    /// Runs the patch search, and fills `window` of `level` with the chosen patches.
    fn lay_out(&self, window: Window, level: usize) -> Result<LevelCoords> {
        let Self { gpu, setup, .. } = self;
        let WindowCells { table, count, corner } = setup.cell_table(window.finer(1 << level));
        let texture = gpu.scratch_texture::<u32>(window.size)?;
        let bindings = self.exemplar[setup.tuning.layout_level].clone().texture("next", &texture);
        let mut passes = Recording::default();
        let (bindings, _) = table.choose(gpu, &self.layout, bindings, setup.tuning.levels[0].label_weight, &mut passes);

        let to_index = setup.grid.basis.inverse() * 65536.0;
        let whole = |v: Vec2| v.round().as_ivec2();
        let spread = SpreadUniforms {
            to_column: whole(to_index.row(0)),
            to_row: whole(to_index.row(1)),
            corner: whole(to_index * -corner.as_vec2()),
            count,
            size: window.size,
            spacing: 1 << level,
            unused: 0,
        };
        let mut bindings = bindings.uniform("spread", &spread);
        if let Some(cut) = &self.cut {
            bindings = bindings.buffer("cuts", &gpu.buffer(4 * CUT_WORDS * table.cells.len()));
            passes.dispatch(cut, bindings.clone(), (count * IVec2::new(3, 1)).as_uvec2());
        }
        passes.dispatch(&self.spread, bindings, window.size.as_uvec2());
        gpu.run(passes)?;
        Ok(LevelCoords { window, level, texture })
    }

    /// The bindings for `window` of `level`: the exemplar's textures, and the pins, target labels and randomness over
    /// it.
    fn painted(&self, window: Window, level: usize) -> Result<Bindings> {
        let Self { gpu, setup, .. } = self;
        let spacing = 1 << level;
        let first = window.finer(spacing).origin + I64Vec2::splat((spacing / 2).into());
        let pins = setup.pins.is_used().then(|| setup.pins.paint(first, IVec2::splat(spacing), window.size, level));
        let labels = setup.guide.as_ref().map(|guide| guide.target_labels.window(window, level));
        let randomness = setup.randomness.as_ref().filter(|_| setup.is_jittered());
        let randomness = randomness.map(|painted| painted.window(window, level).map(|value| (value * 256.0) as u32));

        let mut bindings = self.exemplar[level].clone();
        for (name, grid) in [("pins", pins), ("target_labels", labels), ("output_randomness", randomness)] {
            bindings = bindings.texture(name, &grid.map(|grid| gpu.word_texture(&grid)).transpose()?);
        }
        Ok(bindings)
    }

    /// Upsamples and jitters `parent` into `window` of `level`, and corrects that.
    fn refine(&self, parent: &LevelCoords, window: Window, level: usize) -> Result<LevelCoords> {
        let Self { gpu, setup, .. } = self;
        let side = setup.tuning.subpasses;
        let halving = (parent.level - level) as u32;
        let key = hash::fold(setup.seed, level as u32);
        let constants = FlatLevelUniforms {
            size: window.size,
            origin: window.origin.as_ivec2(),
            parent_size: parent.window.size,
            parent_corner: ((window.origin >> halving) - parent.window.origin).as_ivec2(),
            period: setup.period.unwrap_or_default(),
            phase: IVec2::ZERO,
            spacing: 1 << level,
            halving,
            key,
            settings: settings(&setup.tuning, level),
        };
        let quads = filter::div_ceil(window.size, 2).as_uvec2();
        let dispatch_args = gpu.buffer_of(&[ROW / LANES * if side == 2 { 1 } else { 4 }, 0, 1, 0]);
        let (texture, next) = (gpu.scratch_texture::<u32>(window.size)?, gpu.scratch_texture::<u32>(window.size)?);
        let bindings = (self.painted(window, level)?)
            .buffer("dispatch_args", &dispatch_args)
            .buffer("quads", &gpu.buffer(4 * quads.element_product() as usize))
            .texture("next", &next);

        let mut passes = Recording::default();
        passes.dispatch(
            &self.upsample,
            bindings.clone().texture("coords", &parent.texture).uniform("level", &constants),
            quads,
        );
        passes.copy_texture(&next, &texture);
        for pass in 0..setup.tuning.levels[level].passes {
            for phase in window::subpass_order(side) {
                let constants = FlatLevelUniforms { phase, key: hash::fold(key, pass as u32), ..constants };
                passes.dispatch_indirect(
                    &self.correct,
                    bindings.clone().texture("coords", &texture).uniform("level", &constants),
                    &dispatch_args,
                );
                passes.copy_texture(&next, &texture);
            }
        }
        gpu.run(passes)?;
        Ok(LevelCoords { window, level, texture })
    }
}
