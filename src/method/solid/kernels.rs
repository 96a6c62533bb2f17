//! The three kernels, and the volumes on the device that they work on.

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, IVec3, UVec2};
use serde_json::json;

use super::cells::{self, Layout, Origin, Record, VERSION_WORDS};
use super::field::Frame;
use super::projection::{self, Packed};
use super::schedule::{SUBPASSES, Stage};
use super::source::Plane;
use super::sparse::{VoxelSet, cube};
use crate::error::Result;
use crate::gpu::{Bindings, Gpu, Kernel, Recording, Texture};
use crate::raster::Grid;
use crate::shader::Shader;

/// The width of a volume's texture, which every adapter allows.
pub const ROW: usize = 8192;
/// Cells in one dispatch, which bounds its duration and what it collects.
const CHUNK: usize = 32768;

/// A code for each plane, and the value.
pub type Voxel = [u32; 4];

/// For each plane, what each component of a neighbourhood is multiplied by, in 256ths, and what is then added.
pub type Gains = [[[i32; 8]; 2]; 3];

/// See `templates/solid/voxels.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
struct Step {
    first: u32,
    count: u32,
    start: u32,
    before: u32,
    after: u32,
    subpass: u32,
    block: i32,
}

/// See `templates/solid/correct.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Matching {
    pub weights: Packed,
    pub gains: Gains,
    pub jump: u32,
    /// Tells this pass's random choices from others'.
    pub key: u32,
    pub padding: [u32; 2],
}

/// Some voxels of one level.
pub struct Volume {
    pub layout: Layout,
    texture: Texture,
    /// Where the latest version begins in a brick.
    latest: u32,
}

/// The exemplars at one level, as the kernels need them.
#[derive(Clone, Copy)]
pub struct Exemplars<'a> {
    pub bindings: &'a Bindings,
    pub planes: &'a [Plane; 3],
}

pub struct Kernels<'a> {
    pub gpu: &'a Gpu,
    inherit: Kernel,
    correct: Kernel,
    collect: Kernel,
}

pub fn shaders() -> Result<Vec<Shader>> {
    let constants = json!({ "row": ROW, "row_bits": ROW.ilog2(), "taps": projection::taps().collect::<Vec<_>>() });
    let generate = |stage| Shader::generate(&format!("templates/solid/{stage}.wgsl"), &constants);
    ["inherit", "correct", "collect"].into_iter().map(generate).collect()
}

fn texture_size(layout: &Layout) -> IVec2 {
    IVec2::new(ROW as i32, cells::ragged(layout.words().div_ceil(ROW) as i32))
}

/// Records `kernel` for the first `count` cells, with `each` invocations for a cell.
fn dispatch(passes: &mut Recording, kernel: &Kernel, bindings: &Bindings, step: Step, count: usize, each: u32) {
    for first in (0..count).step_by(CHUNK) {
        let step = Step { first: first as u32, count: CHUNK.min(count - first) as u32, ..step };
        passes.dispatch(kernel, bindings.clone().uniform("step", &step), UVec2::new(step.count * each, 1));
    }
}

impl<'a> Kernels<'a> {
    pub fn new(gpu: &'a Gpu) -> Result<Self> {
        let [inherit, correct, collect] = gpu.kernels(&shaders()?)?;
        Ok(Self { gpu, inherit, correct, collect })
    }

    /// A torus of `side` to inherit from.
    pub fn upload(&self, side: i32, voxel: impl Fn(IVec3) -> Voxel) -> Result<Volume> {
        let layout = Layout { set: VoxelSet::torus(side), versions: 1 };
        let mut words = Grid::filled(texture_size(&layout), 0);
        for p in cube(side) {
            let parts = words.data[layout.address(p) as usize..].iter_mut().step_by(VERSION_WORDS / 4);
            parts.zip(voxel(p)).for_each(|(out, word)| *out = word);
        }
        Ok(Volume { texture: self.gpu.word_texture(&words)?, layout, latest: 0 })
    }

    /// A volume of `layout` whose cells are filled from their `origin` in `source`.
    pub fn inherit(
        &self,
        layout: Layout,
        exemplars: Exemplars,
        source: &Volume,
        origin: impl Fn(IVec3) -> Origin + Sync,
    ) -> Result<Volume> {
        let (cells, texture) = (layout.set.cells(0), self.gpu.scratch_texture::<u32>(texture_size(&layout))?);
        let record = |cell| Record::heir(&layout, cell, &source.layout, exemplars.planes, origin(cell));
        let bindings = (exemplars.bindings.clone())
            .texture("cells", &cells::upload(self.gpu, &cells, record)?)
            .texture("source", &source.texture)
            .texture("voxels", &texture);
        let mut passes = Recording::default();
        dispatch(
            &mut passes,
            &self.inherit,
            &bindings,
            Step { before: source.latest, ..Step::default() },
            cells.len(),
            64,
        );
        self.gpu.run(passes)?;
        Ok(Volume { layout, texture, latest: 0 })
    }

    /// Runs a `stage` of correction with one of `matchings` for each pass. `frame` is that of a cell.
    pub fn correct(
        &self,
        volume: &mut Volume,
        exemplars: Exemplars,
        stage: &Stage,
        matchings: &[Matching],
        frame: impl Fn(IVec3) -> Frame + Sync,
    ) -> Result<()> {
        let record = |cell| Record::corrected(&volume.layout, cell, stage.grid, exemplars.planes, frame(cell));
        let records = cells::upload(self.gpu, &stage.cells, record)?;
        let bindings = exemplars.bindings.clone().texture("cells", &records).texture("voxels", &volume.texture);
        let first_version = volume.latest;
        for (counts, matching) in stage.counts.chunks(SUBPASSES).zip(matchings) {
            let before = volume.latest;
            let (start, block) = stage.grid.map_or((before, 0), |(side, _)| (first_version, side));
            let mut versions = (0..).step_by(VERSION_WORDS);
            volume.latest = versions.find(|version| ![start, before].contains(version)).unwrap_or(0);
            let (bindings, mut passes) = (bindings.clone().uniform("matching", matching), Recording::default());
            for (&count, subpass) in counts.iter().zip(0..) {
                let step = Step { start, before, after: volume.latest, subpass, block, ..Step::default() };
                dispatch(&mut passes, &self.correct, &bindings, step, count, 8);
            }
            self.gpu.run(passes)?;
        }
        Ok(())
    }

    /// Hands `take` each of `cells` with its voxels.
    pub fn collect(&self, volume: &Volume, cells: &[IVec3], mut take: impl FnMut(IVec3, &[Voxel; 64])) -> Result<()> {
        for cells in cells.chunks(CHUNK) {
            let bytes = cells.len() * size_of::<[Voxel; 64]>();
            let (collected, mut passes) = (self.gpu.buffer(bytes), Recording::default());
            let bindings = Bindings::default()
                .texture("cells", &cells::upload(self.gpu, cells, |cell| Record::plain(&volume.layout, cell))?)
                .texture("voxels", &volume.texture)
                .buffer("collected", &collected);
            dispatch(
                &mut passes,
                &self.collect,
                &bindings,
                Step { before: volume.latest, ..Step::default() },
                cells.len(),
                64,
            );
            self.gpu.run(passes)?;
            self.gpu.read_buffer(&collected, bytes, |bytes| {
                cells.iter().zip(bytemuck::cast_slice(bytes)).for_each(|(&cell, voxels)| take(cell, voxels));
            })?;
        }
        Ok(())
    }
}
