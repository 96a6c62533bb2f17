//! The *initial volume*: a small tileable solid at the top level, from which every subpart is copied (Zhang et al.
//! 2011, §4.1). It is synthesized once, whatever is requested, and the gains of the finer levels are measured with it.

use glam::{IVec3, Mat3, Vec3};
use rayon::prelude::*;

use super::analysis::{ENTRIES, SolidLevel, texel_at};
use super::cells::{BrickLayout, CellOrigin};
use super::field::FieldFrame;
use super::gains::GainProbe;
use super::kernels::{ComponentGains, DeviceVolume, LevelBindings, SolidKernels, SolidMatching, Voxel};
use super::schedule::CorrectionStage;
use super::source::SolidSource;
use super::sparse::{CELL, VoxelSet, cube, index_in};
use super::triples;
use super::tuning::SolidTuning;
use crate::error::Result;
use crate::gpu::Bindings;
use crate::hash;

/// The side of the initial volume, in voxels. A larger one repeats less; its cost grows with the cube.
pub const SIDE: i32 = 32;
/// The passes over the half-size torus one level above the top, then over the initial volume. More converge further,
/// and add a fixed time to every bake.
const PASSES: [usize; 2] = [12, 20];

pub struct InitialVolume {
    pub volume: DeviceVolume,
    /// For each level, finest first: its uploaded exemplars, and the parameters of each of its passes.
    pub levels: Vec<(Bindings, Vec<SolidMatching>)>,
}

/// A tileable cube of voxels in host memory. Its side is a power of two.
struct HostTorus {
    side: i32,
    voxels: Vec<Voxel>,
}

impl HostTorus {
    fn at(&self, p: IVec3) -> Voxel {
        self.voxels[index_in(self.side, p & (self.side - 1))]
    }
}

/// Analyses every level from the finest to the one above the top.
pub fn analyze(source: &SolidSource) -> Vec<SolidLevel> {
    let with_candidates = |level: SolidLevel| SolidLevel { tables: triples::tables(source, &level), ..level };
    (0..source.top + 2).into_par_iter().map(|index| with_candidates(SolidLevel::new(source, index))).collect()
}

/// The map for upsampling: where a cell with `frame` lies in the next coarser level.
pub fn in_parent(cell: IVec3, frame: FieldFrame) -> CellOrigin {
    let center = (cell / 2).as_vec3() + 0.5;
    CellOrigin { center, steps: Mat3::IDENTITY / 2.0, frame: FieldFrame { scale: frame.scale / 2.0, ..frame } }
}

/// A voxel of the first guess, which tiles space with candidate slabs: each cell extends one random candidate triple.
fn slab(source: &SolidSource, level: &SolidLevel, seed: u32, p: IVec3) -> Voxel {
    let random = hash::fold(seed, index_in(SIDE, p / CELL) as u32);
    let first = Vec3::from(source.planes.map(|plane| plane.weight)).max_position();
    let entry = |entry: usize| &level.tables[first * ENTRIES + entry];
    let mut voxel = [0; 4];
    for (ahead, coord) in [random, entry(0)[texel_at(random, entry(0).size)], entry(1)[texel_at(random, entry(1).size)]]
        .into_iter()
        .enumerate()
    {
        let plane = (first + ahead) % 3;
        let along = source.planes[plane].axes.map(|axis| axis.dot((p % CELL - CELL / 2).as_vec3()));
        let offset = (glam::Vec2::from(along) * level.strides[plane].as_vec2()).as_ivec2();
        voxel[plane] = crate::raster::pack_pair(glam::IVec2::new(coord as i32 & 0xffff, (coord >> 16) as i32) + offset);
    }
    voxel
}

/// Synthesizes small tori at one level.
struct TorusSynthesizer<'a> {
    kernels: &'a SolidKernels<'a>,
    source: &'a SolidSource,
    level: &'a SolidLevel,
    exemplars: LevelBindings<'a>,
}

impl TorusSynthesizer<'_> {
    fn read(&self, volume: &DeviceVolume) -> Result<HostTorus> {
        let side = volume.layout.set.period.x;
        let mut voxels = vec![[0; 4]; side.pow(3) as usize];
        self.kernels.collect(volume, &volume.layout.set.cells(0), |cell, found| {
            for (p, voxel) in cube(CELL).zip(found) {
                voxels[index_in(side, cell + p)] = *voxel;
            }
        })?;
        Ok(HostTorus { side, voxels })
    }

    /// Fills a torus of `side` from `parent` and corrects it with no blocks, measuring the gains before each pass. With
    /// `is_mosaic`, its octants are separate samples of a larger solid, and only their interiors are measured.
    fn run(
        &self,
        side: i32,
        parent: &DeviceVolume,
        passes: usize,
        is_mosaic: bool,
        matching: impl Fn(usize, ComponentGains) -> SolidMatching,
    ) -> Result<(HostTorus, Vec<SolidMatching>)> {
        let same_level = |cell: IVec3| CellOrigin {
            center: cell.as_vec3() + 1.5,
            steps: Mat3::IDENTITY,
            frame: FieldFrame::IDENTITY,
        };
        let origin = |cell| {
            if parent.layout.set.period.x == side { same_level(cell) } else { in_parent(cell, FieldFrame::IDENTITY) }
        };
        let layout = BrickLayout { set: VoxelSet::torus(side), versions: 2 };
        let stage = CorrectionStage::dense(layout.set.cells(0), 1);
        let mut volume = self.kernels.inherit(layout, self.exemplars, parent, origin)?;
        let position = |random: u32| {
            let p = IVec3::from([0, 10, 20].map(|shift| (random >> shift) as i32 & 1023));
            if is_mosaic { (p & 1) * (side / 2) + 3 + p / 2 % (side / 2 - 6) } else { p }
        };
        let (mut dense, mut matchings, mut wanted) = (self.read(&volume)?, Vec::new(), None);
        for pass in 0..passes {
            let probe = GainProbe { voxel: &|p| dense.at(p), position: &position };
            if is_mosaic && wanted.is_none() {
                wanted = Some(probe.exemplar_moments(self.source, self.level));
            }
            matchings.push(matching(pass, probe.gains(self.source, self.level, wanted.as_ref())));
            self.kernels.correct(&mut volume, self.exemplars, &stage, &matchings[pass..], |_| FieldFrame::IDENTITY)?;
            dense = self.read(&volume)?;
        }
        Ok((dense, matchings))
    }
}

impl InitialVolume {
    /// `levels` must come from [`analyze`].
    pub fn new(
        kernels: &SolidKernels,
        source: &SolidSource,
        levels: &[SolidLevel],
        tuning: &SolidTuning,
    ) -> Result<Self> {
        let bindings = levels.iter().map(|level| level.upload(kernels.gpu, source)).collect::<Result<Vec<_>>>()?;
        let run = |index: usize, side, parent: &DeviceVolume, passes| {
            let exemplars = LevelBindings { bindings: &bindings[index], planes: &source.planes };
            let matching = |pass, gains| tuning.matching(&levels[index], index, source.top, pass, gains);
            TorusSynthesizer { kernels, source, level: &levels[index], exemplars }.run(
                side,
                parent,
                passes,
                index < source.top,
                matching,
            )
        };
        let top = source.top;
        let slabs = kernels.upload(SIDE / 2, |p| slab(source, &levels[top + 1], tuning.seed, p))?;
        let (coarse, _) = run(top + 1, SIDE / 2, &slabs, PASSES[0])?;
        let (mut dense, settled) = run(top, SIDE, &kernels.upload(SIDE / 2, |p| coarse.at(p))?, PASSES[1])?;
        let volume = kernels.upload(SIDE, |p| dense.at(p))?;

        let settled = settled[PASSES[1] - 1].gains;
        let seam_pass = |pass| tuning.matching(&levels[top], top, top, PASSES[1] + pass, settled);
        let mut matchings = vec![(0..tuning.scheme(top, top).passes).map(seam_pass).collect::<Vec<_>>()];
        for index in (0..top).rev() {
            // Take the middle of each octant, so that the torus keeps its size when it is upsampled.
            let samples = kernels.upload(SIDE / 2, |p| dense.at(p / (SIDE / 4) * (SIDE / 4) + p + SIDE / 8))?;
            let (finer, found) = run(index, SIDE, &samples, tuning.scheme(index, top).passes)?;
            matchings.insert(0, found);
            dense = finer;
        }
        Ok(Self { volume, levels: bindings.into_iter().zip(matchings).collect() })
    }
}
