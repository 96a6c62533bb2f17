//! Synthesis on demand (Zhang et al. 2011, §5): only the voxels that those asked for depend on, coarse to fine.

use glam::{IVec3, Vec3};

use super::cells::{Layout, VERSION_WORDS};
use super::field::Field;
use super::kernels::{Exemplars, Kernels, ROW, Volume};
use super::schedule::{SUBPASSES, Schedule};
use super::source::Source;
use super::sparse::{BRICK, CELL, VoxelSet};
use super::stock::{self, Stock};
use super::subparts::Subparts;
use super::tuning::Tuning;
use super::voxels::Voxels;
use crate::error::Result;

/// The words that one level of one batch may take on the device: 256 MiB.
pub const MOST_WORDS: usize = ROW * (ROW - 1);
/// How often a request may be halved to fit that.
const MOST_HALVINGS: u32 = 5;

/// Voxels that are synthesized together, and the work at each level from the finest.
pub struct Batch {
    wanted: VoxelSet,
    levels: Vec<Schedule>,
}

/// What some batches compute.
#[derive(Debug, Clone, Copy, Default, serde::Serialize)]
pub struct Work {
    /// At all levels, counting those that are only upsampled.
    pub voxels: u64,
    pub corrections: u64,
}

impl Work {
    pub fn of<'a>(batches: impl IntoIterator<Item = &'a Batch>) -> Self {
        batches.into_iter().flat_map(|batch| &batch.levels).fold(Self::default(), |sum, level| Self {
            voxels: sum.voxels + level.needed.voxel_count(),
            corrections: sum.corrections + level.corrections(),
        })
    }
}

/// One solid: all that decides the value of each of its voxels.
#[derive(Clone, Copy)]
pub struct Solid<'a> {
    pub source: &'a Source,
    pub tuning: Tuning,
    pub field: &'a Field,
    /// The side of a voxel in the world.
    pub voxel: f32,
}

impl Solid<'_> {
    fn batch(&self, wanted: &VoxelSet, most_words: usize) -> Option<Batch> {
        // A short period has no room for the coarsest levels.
        let fits = |level: &usize| wanted.period % (BRICK << level) == IVec3::ZERO;
        let mut levels: Vec<Schedule> = Vec::new();
        for index in (0..=self.source.top).take_while(fits) {
            let scheme = self.tuning.scheme(index, self.source.top);
            let asked = levels.last().map_or_else(|| wanted.clone(), |finer| finer.needed.parents());
            levels.push(scheme.schedule(&asked, most_words / (VERSION_WORDS * scheme.versions()))?);
        }
        Some(Batch { wanted: wanted.clone(), levels })
    }

    fn split(&self, wanted: &VoxelSet, most_words: usize, halvings: u32) -> Option<Vec<Batch>> {
        if wanted.brick_count() == 0 {
            return Some(Vec::new());
        }
        self.batch(wanted, most_words).map(|batch| vec![batch]).or_else(|| {
            let ([first, second], halvings) = (wanted.halves(), halvings.checked_sub(1)?);
            let first = self.split(&first, most_words, halvings)?;
            Some(first.into_iter().chain(self.split(&second, most_words, halvings)?).collect())
        })
    }

    /// Divides `wanted` into batches of at most `most_words` a level, if a few are enough.
    pub fn batches(&self, wanted: &VoxelSet, most_words: usize) -> Option<Vec<Batch>> {
        self.split(wanted, most_words, MOST_HALVINGS)
    }

    /// Level `index` of a batch, from the level above if there is one, and else from the stock.
    fn level(
        &self,
        kernels: &Kernels,
        stock: &Stock,
        index: usize,
        work: &Schedule,
        parent: Option<Volume>,
    ) -> Result<Volume> {
        let (bindings, matchings) = &stock.levels[index];
        let exemplars = Exemplars { bindings, planes: &self.source.planes };
        let field = |place: Vec3| self.field.at(place * (self.voxel * (1 << index) as f32));
        let frame = |cell: IVec3| field((cell + CELL / 2).as_vec3());
        let layout =
            Layout { set: work.needed.clone(), versions: self.tuning.scheme(index, self.source.top).versions() };
        let mut volume = match parent {
            Some(parent) => kernels.inherit(layout, exemplars, &parent, |cell| stock::in_parent(cell, frame(cell)))?,
            None => {
                let depth = self.source.top - index;
                let subparts = Subparts::new(self.tuning.seed, depth, work.needed.period, self.field.is_uniform());
                kernels.inherit(layout, exemplars, &stock.volume, |cell| subparts.origin(cell, field))?
            }
        };
        let mut done = 0;
        for stage in &work.stages {
            kernels.correct(&mut volume, exemplars, stage, &matchings[done..], frame)?;
            done += stage.counts.len() / SUBPASSES;
        }
        Ok(volume)
    }

    /// Synthesizes `batches`, and tells `progress` of each number of corrections that is done.
    pub fn synthesize(
        &self,
        kernels: &Kernels,
        stock: &Stock,
        batches: &[Batch],
        progress: &mut dyn FnMut(u64),
    ) -> Result<Voxels> {
        let mut all = Voxels::new(batches.first().map_or(IVec3::ZERO, |batch| batch.wanted.period));
        for Batch { wanted, levels } in batches {
            let mut volume = None;
            for (index, work) in levels.iter().enumerate().rev() {
                volume = Some(self.level(kernels, stock, index, work, volume)?);
                kernels.gpu.wait()?;
                progress(work.corrections());
            }
            let Some(volume) = volume else { continue };
            kernels.collect(&volume, &wanted.cells(0), |cell, voxels| {
                all.fill(cell, wanted, |index| [0, 1, 2].map(|plane| voxels[index][plane]));
            })?;
        }
        Ok(all)
    }
}
