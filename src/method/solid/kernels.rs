//! The three compute kernels (inherit, correct and collect), and the volumes on the device that they work on.

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, IVec3, UVec2};
use serde_json::json;

use super::cells::{self, BrickLayout, CellOrigin, CellRecord, VERSION_WORDS};
use super::field::FieldFrame;
use super::projection::{self, PackedPcaWeights};
use super::schedule::{CorrectionStage, SUBPASSES};
use super::source::SlicePlane;
use super::sparse::{VoxelSet, cube};
use crate::error::Result;
use crate::gpu::{Bindings, Gpu, Kernel, Recording, Texture};
use crate::raster::Grid;
use crate::shader::Shader;

/// The width of a volume's texture, in words. Every adapter supports it.
pub const ROW: usize = 8192;
/// The cells in one dispatch. More means less overhead, but longer dispatches and a larger readback buffer.
const CELLS_PER_DISPATCH: usize = 32768;

/// A packed coordinate for each plane, then the voxel's value.
pub type Voxel = [u32; 4];

/// For each plane, the gain of each PCA component in 256ths, then the offset that is added after it.
pub type ComponentGains = [[[i32; 8]; 2]; 3];

/// Mirrors the struct of this name in `templates/solid/voxels.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
struct CellDispatch {
    first: u32,
    count: u32,
    start: u32,
    before: u32,
    after: u32,
    subpass: u32,
    block: i32,
}

/// The parameters of one correction pass. Mirrors the struct of this name in `templates/solid/correct.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct SolidMatching {
    pub weights: PackedPcaWeights,
    pub gains: ComponentGains,
    /// The cost multiplier, in eighths, of a candidate that does not continue a neighbour's patch.
    pub jump: u32,
    /// Seeds this pass's random choices.
    pub key: u32,
    pub padding: [u32; 2],
}

/// A sparse set of voxels of one level, in a texture.
pub struct DeviceVolume {
    pub layout: BrickLayout,
    texture: Texture,
    /// The offset of the latest version within a brick, in words.
    latest: u32,
}

/// The uploaded exemplars of one level, and the planes that they lie on.
#[derive(Clone, Copy)]
pub struct LevelBindings<'a> {
    pub bindings: &'a Bindings,
    pub planes: &'a [SlicePlane; 3],
}

pub struct SolidKernels<'a> {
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

fn texture_size(layout: &BrickLayout) -> IVec2 {
    IVec2::new(ROW as i32, cells::non_power_of_two(layout.words().div_ceil(ROW) as i32))
}

/// Records `kernel` over the first `count` cells, with `each` invocations per cell.
fn dispatch(passes: &mut Recording, kernel: &Kernel, bindings: &Bindings, step: CellDispatch, count: usize, each: u32) {
    for first in (0..count).step_by(CELLS_PER_DISPATCH) {
        let step = CellDispatch { first: first as u32, count: CELLS_PER_DISPATCH.min(count - first) as u32, ..step };
        passes.dispatch(kernel, bindings.clone().uniform("step", &step), UVec2::new(step.count * each, 1));
    }
}

impl<'a> SolidKernels<'a> {
    pub fn new(gpu: &'a Gpu) -> Result<Self> {
        let [inherit, correct, collect] = gpu.kernels(&shaders()?)?;
        Ok(Self { gpu, inherit, correct, collect })
    }

    /// Uploads a torus of `side` voxels, for other volumes to inherit from.
    pub fn upload(&self, side: i32, voxel: impl Fn(IVec3) -> Voxel) -> Result<DeviceVolume> {
        let layout = BrickLayout { set: VoxelSet::torus(side), versions: 1 };
        let mut words = Grid::filled(texture_size(&layout), 0);
        for p in cube(side) {
            let sections = words.data[layout.address(p) as usize..].iter_mut().step_by(VERSION_WORDS / 4);
            for (out, word) in sections.zip(voxel(p)) {
                *out = word;
            }
        }
        Ok(DeviceVolume { texture: self.gpu.word_texture(&words)?, layout, latest: 0 })
    }

    /// Creates a volume with `layout`, and fills each cell from its `origin` in `source`.
    pub fn inherit(
        &self,
        layout: BrickLayout,
        exemplars: LevelBindings,
        source: &DeviceVolume,
        origin: impl Fn(IVec3) -> CellOrigin + Sync,
    ) -> Result<DeviceVolume> {
        let (cells, texture) = (layout.set.cells(0), self.gpu.scratch_texture::<u32>(texture_size(&layout))?);
        let record = |cell| CellRecord::for_inheritance(&layout, cell, &source.layout, exemplars.planes, origin(cell));
        let bindings = (exemplars.bindings.clone())
            .texture("cells", &cells::upload(self.gpu, &cells, record)?)
            .texture("source", &source.texture)
            .texture("voxels", &texture);
        let mut passes = Recording::default();
        dispatch(
            &mut passes,
            &self.inherit,
            &bindings,
            CellDispatch { before: source.latest, ..CellDispatch::default() },
            cells.len(),
            64,
        );
        self.gpu.run(passes)?;
        Ok(DeviceVolume { layout, texture, latest: 0 })
    }

    /// Runs one `stage` of correction, with one of `matchings` for each pass. `frame` gives a cell's local frame.
    pub fn correct(
        &self,
        volume: &mut DeviceVolume,
        exemplars: LevelBindings,
        stage: &CorrectionStage,
        matchings: &[SolidMatching],
        frame: impl Fn(IVec3) -> FieldFrame + Sync,
    ) -> Result<()> {
        let record = |cell| CellRecord::for_correction(&volume.layout, cell, stage.grid, exemplars.planes, frame(cell));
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
                let step =
                    CellDispatch { start, before, after: volume.latest, subpass, block, ..CellDispatch::default() };
                dispatch(&mut passes, &self.correct, &bindings, step, count, 8);
            }
            self.gpu.run(passes)?;
        }
        Ok(())
    }

    /// Reads `cells` back to the host, and calls `take` with each cell's first voxel and its 64 voxels.
    pub fn collect(
        &self,
        volume: &DeviceVolume,
        cells: &[IVec3],
        mut take: impl FnMut(IVec3, &[Voxel; 64]),
    ) -> Result<()> {
        for cells in cells.chunks(CELLS_PER_DISPATCH) {
            let bytes = cells.len() * size_of::<[Voxel; 64]>();
            let (collected, mut passes) = (self.gpu.buffer(bytes), Recording::default());
            let bindings = Bindings::default()
                .texture(
                    "cells",
                    &cells::upload(self.gpu, cells, |cell| CellRecord::for_collection(&volume.layout, cell))?,
                )
                .texture("voxels", &volume.texture)
                .buffer("collected", &collected);
            dispatch(
                &mut passes,
                &self.collect,
                &bindings,
                CellDispatch { before: volume.latest, ..CellDispatch::default() },
                cells.len(),
                64,
            );
            self.gpu.run(passes)?;
            self.gpu.read_buffer(&collected, bytes, |bytes| {
                for (&cell, voxels) in cells.iter().zip(bytemuck::cast_slice(bytes)) {
                    take(cell, voxels);
                }
            })?;
        }
        Ok(())
    }
}
