//! What is synthesized once, whatever is asked for: the *stock*, a small torus at the coarsest level from which every
//! subpart is cut (Zhang et al. 2011, §4.1), and how to match at each finer level.

use glam::{IVec3, Mat3, Vec3};
use rayon::prelude::*;

use super::analysis::{ENTRIES, Level, spot};
use super::cells::{Layout, Origin};
use super::field::Frame;
use super::gains::Probe;
use super::kernels::{Exemplars, Gains, Kernels, Matching, Volume, Voxel};
use super::schedule::Stage;
use super::source::Source;
use super::sparse::{CELL, VoxelSet, cube, index_in};
use super::triples;
use super::tuning::Tuning;
use crate::error::Result;
use crate::gpu::Bindings;
use crate::hash;

pub const SIDE: i32 = 32;
/// The passes over the torus of half the side that comes first, and over the stock itself.
const PASSES: [usize; 2] = [12, 20];

pub struct Stock {
    pub volume: Volume,
    /// For each level from the finest, its exemplars, and how each of its passes matches.
    pub levels: Vec<(Bindings, Vec<Matching>)>,
}

/// A torus on the host.
struct Dense {
    side: i32,
    voxels: Vec<Voxel>,
}

impl Dense {
    fn at(&self, p: IVec3) -> Voxel {
        self.voxels[index_in(self.side, p & (self.side - 1))]
    }
}

/// The analysis of every level, and of the one above the stock.
pub fn analyze(source: &Source) -> Vec<Level> {
    let with_candidates = |level: Level| Level { tables: triples::tables(source, &level), ..level };
    (0..source.top + 2).into_par_iter().map(|index| with_candidates(Level::new(source, index))).collect()
}

/// Where a cell that has `frame` lies in the level above.
pub fn in_parent(cell: IVec3, frame: Frame) -> Origin {
    let center = (cell / 2).as_vec3() + 0.5;
    Origin { center, steps: Mat3::IDENTITY / 2.0, frame: Frame { scale: frame.scale / 2.0, ..frame } }
}

/// A voxel of a space that is tiled with candidate slabs: each cell continues one random candidate triple.
fn slab(source: &Source, level: &Level, seed: u32, p: IVec3) -> Voxel {
    let dice = hash::fold(seed, index_in(SIDE, p / CELL) as u32);
    let first = Vec3::from(source.planes.map(|plane| plane.weight)).max_position();
    let entry = |entry: usize| &level.tables[first * ENTRIES + entry];
    let mut voxel = [0; 4];
    for (turn, code) in
        [dice, entry(0)[spot(dice, entry(0).size)], entry(1)[spot(dice, entry(1).size)]].into_iter().enumerate()
    {
        let plane = (first + turn) % 3;
        let along = source.planes[plane].axes.map(|axis| axis.dot((p % CELL - CELL / 2).as_vec3()));
        let offset = (glam::Vec2::from(along) * level.strides[plane].as_vec2()).as_ivec2();
        voxel[plane] = crate::raster::pack_pair(glam::IVec2::new(code as i32 & 0xffff, (code >> 16) as i32) + offset);
    }
    voxel
}

/// Synthesizes small tori at one level.
struct Trial<'a> {
    kernels: &'a Kernels<'a>,
    source: &'a Source,
    level: &'a Level,
    exemplars: Exemplars<'a>,
}

impl Trial<'_> {
    fn read(&self, volume: &Volume) -> Result<Dense> {
        let side = volume.layout.set.period.x;
        let mut voxels = vec![[0; 4]; side.pow(3) as usize];
        self.kernels.collect(volume, &volume.layout.set.cells(0), |cell, found| {
            cube(CELL).zip(found).for_each(|(p, voxel)| voxels[index_in(side, cell + p)] = *voxel);
        })?;
        Ok(Dense { side, voxels })
    }

    /// Corrects a torus of `side` that inherits from `parent`, with no blocks, measuring the gains before each pass.
    /// If it `is_mosaic`, it is eight separate samples of a larger solid.
    fn run(
        &self,
        side: i32,
        parent: &Volume,
        passes: usize,
        is_mosaic: bool,
        matching: impl Fn(usize, Gains) -> Matching,
    ) -> Result<(Dense, Vec<Matching>)> {
        let same_level =
            |cell: IVec3| Origin { center: cell.as_vec3() + 1.5, steps: Mat3::IDENTITY, frame: Frame::PLAIN };
        let origin =
            |cell| if parent.layout.set.period.x == side { same_level(cell) } else { in_parent(cell, Frame::PLAIN) };
        let layout = Layout { set: VoxelSet::torus(side), versions: 2 };
        let stage = Stage::dense(layout.set.cells(0), 1);
        let mut volume = self.kernels.inherit(layout, self.exemplars, parent, origin)?;
        let place = |dice: u32| {
            let p = IVec3::from([0, 10, 20].map(|shift| (dice >> shift) as i32 & 1023));
            if is_mosaic { (p & 1) * (side / 2) + 3 + p / 2 % (side / 2 - 6) } else { p }
        };
        let (mut dense, mut matchings, mut wanted) = (self.read(&volume)?, Vec::new(), None);
        for pass in 0..passes {
            let probe = Probe { voxel: &|p| dense.at(p), place: &place };
            wanted = wanted.or_else(|| is_mosaic.then(|| probe.sources(self.source, self.level)));
            matchings.push(matching(pass, probe.gains(self.source, self.level, wanted.as_ref())));
            self.kernels.correct(&mut volume, self.exemplars, &stage, &matchings[pass..], |_| Frame::PLAIN)?;
            dense = self.read(&volume)?;
        }
        Ok((dense, matchings))
    }
}

impl Stock {
    /// `levels` are those of [`analyze`].
    pub fn new(kernels: &Kernels, source: &Source, levels: &[Level], tuning: &Tuning) -> Result<Self> {
        let bindings = levels.iter().map(|level| level.upload(kernels.gpu, source)).collect::<Result<Vec<_>>>()?;
        let run = |index: usize, side, parent: &Volume, passes| {
            let exemplars = Exemplars { bindings: &bindings[index], planes: &source.planes };
            let matching = |pass, gains| tuning.matching(&levels[index], index, source.top, pass, gains);
            Trial { kernels, source, level: &levels[index], exemplars }.run(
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
        let mending = |pass| tuning.matching(&levels[top], top, top, PASSES[1] + pass, settled);
        let mut matchings = vec![(0..tuning.scheme(top, top).passes).map(mending).collect::<Vec<_>>()];
        for index in (0..top).rev() {
            // The middle of each eighth.
            let samples = kernels.upload(SIDE / 2, |p| dense.at(p / (SIDE / 4) * (SIDE / 4) + p + SIDE / 8))?;
            let (finer, found) = run(index, SIDE, &samples, tuning.scheme(index, top).passes)?;
            matchings.insert(0, found);
            dense = finer;
        }
        Ok(Self { volume, levels: bindings.into_iter().zip(matchings).collect() })
    }
}
