//! The passes of a synthesis (Lefebvre and Hoppe 2005, §3.1): lay out patches, then at each level upsample, jitter
//! and correct.

use bytemuck::{Pod, Zeroable};
use glam::{I64Vec2, IVec2, Vec2};

use super::analysis::{self, Tables};
use super::layout::WindowCells;
use super::setup::Setup;
use super::tuning::Tuning;
use super::window::{self, Window};
use crate::error::Result;
use crate::gpu::{Bindings, Gpu, Kernel, Recording, Texture, Words};
use crate::hash;
use crate::raster::{Grid, filter, points};

/// The side of the pieces in which a large window is synthesized.
const PIECE: i32 = 2048;
/// The quads in a row of the correction's dispatch, and the invocations in a workgroup.
const ROW: u32 = 512;
const LANES: u32 = 64;

/// See `templates/parallel/spread.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Spread {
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
struct Level {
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

/// The spots of a window of one level.
struct Spots {
    window: Window,
    level: usize,
    texture: Texture,
}

/// An analysed exemplar and compiled kernels, from which any number of windows can be had.
pub struct Synthesizer {
    pub(super) setup: Setup,
    pub(super) gpu: Gpu,
    layout: Kernel,
    spread: Kernel,
    upsample: Kernel,
    correct: Kernel,
    /// For each level, what does not depend on the window.
    exemplar: Vec<Bindings>,
}

/// For each level, the textures that do not depend on the window.
pub fn tables(setup: &Setup) -> Vec<Tables> {
    let Setup { source, tuning, .. } = setup;
    let mut levels = analysis::tables(source, tuning, setup.guide.as_ref().map(|guide| &guide.offered[..]));
    if setup.is_jittered() && setup.has_exemplar_randomness() {
        for (level, tables) in levels.iter_mut().enumerate() {
            tables.push(("exemplar_randomness", Words::of_layers(&source.least_randomness(1 << level))));
        }
    }
    let outline = |outline| ("outline", Words::of(outline));
    levels[tuning.layout_level].extend(setup.grid.outline.as_ref().map(outline));
    levels
}

fn analyse(gpu: &Gpu, setup: &Setup) -> Result<Vec<Bindings>> {
    let units: Vec<u32> = setup.shuffle().iter().flat_map(|shuffle| &shuffle.units).map(|unit| unit.code()).collect();
    let (units, levels) = (gpu.buffer_of(&units), analysis::upload(gpu, tables(setup))?);
    Ok(levels.into_iter().map(|bindings| bindings.buffer("units", &units)).collect())
}

/// The fields of a [`Level`] that do not depend on the window.
pub fn settings(tuning: &Tuning, level: usize) -> [i32; 5] {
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
pub fn alignment(tuning: &Tuning) -> i32 {
    if tuning.subpasses == 3 { 6 } else { tuning.subpasses.max(2) }
}

impl Synthesizer {
    pub fn new(gpu: &Gpu, setup: Setup) -> Result<Self> {
        let (kernels, exemplar) = rayon::join(|| gpu.kernels(&setup.shaders()?), || analyse(gpu, &setup));
        let [layout, spread, upsample, correct] = kernels?;
        Ok(Self { gpu: gpu.clone(), layout, spread, upsample, correct, exemplar: exemplar?, setup })
    }

    /// The codes of the spots in `window` of the finest level, which on a torus is all of it. `progress` hears how
    /// many texels are done, and of how many.
    pub fn synthesize(&self, window: Window, progress: &dyn Fn(u64, u64)) -> Result<Grid<u32>> {
        let pieces = if self.setup.period.is_some() { IVec2::ONE } else { filter::div_ceil(window.size, PIECE) };
        let total = pieces.element_product() as u64 * 1024;
        let mut codes = Grid::filled(window.size, 0);
        for (done, piece) in points(pieces).enumerate() {
            let [low, high] = [piece, piece + 1].map(|corner| corner * window.size / pieces);
            let part = Window { origin: window.origin + low.as_i64vec2(), size: high - low };
            let report =
                |level: usize| self.gpu.wait().map(|()| progress(done as u64 * 1024 + (1024 >> (level + 1)), total));
            let (spots, corner) = self.submit(part, &report)?;
            codes.paste(&self.gpu.read_texture(&spots, corner, part.size)?, low);
        }
        progress(total, total);
        Ok(codes)
    }

    /// The window of each level that `wanted` depends on, from the finest.
    fn pyramid(&self, wanted: Window) -> Vec<Window> {
        let tuning = &self.setup.tuning;
        let alignment = alignment(tuning);
        let mut needed = wanted;
        let windows = tuning.levels.iter().enumerate().map(|(level, settings)| {
            if self.setup.period.is_some() {
                return wanted.coarser(1 << level);
            }
            let padded =
                needed.padded(window::influence(tuning.subpasses, settings.passes)).coarser(alignment).finer(alignment);
            needed = padded.coarser(2).padded(IVec2::ONE);
            padded
        });
        windows.collect()
    }

    /// Submits the passes for `wanted`, and calls `after` each level. Returns the spots, and where in them it begins.
    pub fn submit(&self, wanted: Window, after: &dyn Fn(usize) -> Result<()>) -> Result<(Texture, IVec2)> {
        let windows = self.pyramid(wanted);
        let coarsest = windows.len() - 1;
        let mut spots = self.lay_out(windows[coarsest], coarsest)?;
        for (level, &window) in windows.iter().enumerate().rev() {
            spots = self.refine(&spots, window, level)?;
            after(level)?;
        }
        Ok((spots.texture, (wanted.origin - spots.window.origin).as_ivec2()))
    }

    /// Lets the cells choose their pieces, and spreads those over `window` of `level`.
    fn lay_out(&self, window: Window, level: usize) -> Result<Spots> {
        let Self { gpu, setup, .. } = self;
        let WindowCells { table, count, corner } = setup.cell_table(window.finer(1 << level));
        let texture = gpu.scratch_texture::<u32>(window.size)?;
        let bindings = self.exemplar[setup.tuning.layout_level].clone().texture("next", &texture);
        let mut passes = Recording::default();
        let bindings = table.choose(gpu, &self.layout, bindings, setup.tuning.levels[0].label_weight, &mut passes);

        let to_index = setup.grid.basis.inverse() * 65536.0;
        let whole = |v: Vec2| v.round().as_ivec2();
        let spread = Spread {
            to_column: whole(to_index.row(0)),
            to_row: whole(to_index.row(1)),
            corner: whole(to_index * -corner.as_vec2()),
            count,
            size: window.size,
            spacing: 1 << level,
            unused: 0,
        };
        passes.dispatch(&self.spread, bindings.uniform("spread", &spread), window.size.as_uvec2());
        gpu.run(passes)?;
        Ok(Spots { window, level, texture })
    }

    /// What is painted over `window` of `level`.
    fn painted(&self, window: Window, level: usize) -> Result<Bindings> {
        let Self { gpu, setup, .. } = self;
        let spacing = 1 << level;
        let first = window.finer(spacing).origin + I64Vec2::splat((spacing / 2).into());
        let pins = setup.pins.is_used().then(|| setup.pins.paint(first, IVec2::splat(spacing), window.size, level));
        let wanted = setup.guide.as_ref().map(|guide| guide.wanted.window(window, level));
        let randomness = setup.randomness.as_ref().filter(|_| setup.is_jittered());
        let randomness = randomness.map(|painted| painted.window(window, level).map(|value| (value * 256.0) as u32));

        let mut bindings = self.exemplar[level].clone();
        for (name, grid) in [("pins", pins), ("wanted", wanted), ("output_randomness", randomness)] {
            bindings = bindings.texture(name, &grid.map(|grid| gpu.word_texture(&grid)).transpose()?);
        }
        Ok(bindings)
    }

    /// Upsamples and jitters `parent` into `window` of `level`, and corrects that.
    fn refine(&self, parent: &Spots, window: Window, level: usize) -> Result<Spots> {
        let Self { gpu, setup, .. } = self;
        let side = setup.tuning.subpasses;
        let halving = (parent.level - level) as u32;
        let key = hash::fold(setup.seed, level as u32);
        let constants = Level {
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
        let tally = gpu.buffer_of(&[ROW / LANES * if side == 2 { 1 } else { 4 }, 0, 1, 0]);
        let (texture, next) = (gpu.scratch_texture::<u32>(window.size)?, gpu.scratch_texture::<u32>(window.size)?);
        let bindings = (self.painted(window, level)?)
            .buffer("tally", &tally)
            .buffer("quads", &gpu.buffer(4 * quads.element_product() as usize))
            .texture("next", &next);

        let mut passes = Recording::default();
        passes.dispatch(
            &self.upsample,
            bindings.clone().texture("spots", &parent.texture).uniform("level", &constants),
            quads,
        );
        passes.copy_texture(&next, &texture);
        for pass in 0..setup.tuning.levels[level].passes {
            for phase in window::subpass_order(side) {
                let constants = Level { phase, key: hash::fold(key, pass as u32), ..constants };
                passes.dispatch_indirect(
                    &self.correct,
                    bindings.clone().texture("spots", &texture).uniform("level", &constants),
                    &tally,
                );
                passes.copy_texture(&next, &texture);
            }
        }
        gpu.run(passes)?;
        Ok(Spots { window, level, texture })
    }
}
