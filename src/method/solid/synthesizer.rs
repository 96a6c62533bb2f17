//! Synthesis on demand (Zhang et al. 2011, §5): coarse to fine, and only of the voxels that a request depends on.

use glam::{IVec3, Vec3};

use super::cells::{BrickLayout, VERSION_WORDS};
use super::field::FrameField;
use super::initial_volume::{self, InitialVolume};
use super::kernels::{DeviceVolume, LevelBindings, ROW, SolidKernels};
use super::schedule::{CorrectionSchedule, SUBPASSES};
use super::source::SolidSource;
use super::sparse::{BRICK, CELL, VoxelSet};
use super::subparts::Subparts;
use super::tuning::SolidTuning;
use super::voxels::Voxels;
use crate::error::Result;

/// The device memory for one level of one batch, in words: 256 MiB. Less means more batches, whose borders are computed
/// twice.
pub const MAX_WORDS: usize = ROW * (ROW - 1);
/// How many times a request may be split in half to fit in that memory.
const MAX_HALVINGS: u32 = 5;

/// Voxels that are synthesized together, and the schedule of each level, finest first.
pub struct VoxelBatch {
    wanted: VoxelSet,
    levels: Vec<CorrectionSchedule>,
}

/// How many voxels and corrections some batches compute.
#[derive(Debug, Clone, Copy, Default, serde::Serialize)]
pub struct VoxelCounts {
    /// Summed over all levels, including voxels that are upsampled but not corrected.
    pub voxels: u64,
    pub corrections: u64,
}

impl VoxelCounts {
    pub fn of<'a>(batches: impl IntoIterator<Item = &'a VoxelBatch>) -> Self {
        batches.into_iter().flat_map(|batch| &batch.levels).fold(Self::default(), |sum, level| Self {
            voxels: sum.voxels + level.needed.voxel_count(),
            corrections: sum.corrections + level.corrections(),
        })
    }
}

/// Everything that determines the voxels of one solid.
#[derive(Clone, Copy)]
pub struct SolidSynthesizer<'a> {
    pub source: &'a SolidSource,
    pub tuning: SolidTuning,
    pub field: &'a FrameField,
    /// The side of a voxel, in metres.
    pub voxel: f32,
}

impl SolidSynthesizer<'_> {
    fn batch(&self, wanted: &VoxelSet, max_words: usize) -> Option<VoxelBatch> {
        // Skip the coarse levels at which the period is not a whole number of bricks.
        let fits = |level: &usize| wanted.period % (BRICK << level) == IVec3::ZERO;
        let mut levels: Vec<CorrectionSchedule> = Vec::new();
        for index in (0..=self.source.top).take_while(fits) {
            let scheme = self.tuning.scheme(index, self.source.top);
            let asked = levels.last().map_or_else(|| wanted.clone(), |finer| finer.needed.parents());
            levels.push(scheme.schedule(&asked, max_words / (VERSION_WORDS * scheme.versions()))?);
        }
        Some(VoxelBatch { wanted: wanted.clone(), levels })
    }

    fn split(&self, wanted: &VoxelSet, max_words: usize, halvings: u32) -> Option<Vec<VoxelBatch>> {
        if wanted.brick_count() == 0 {
            return Some(Vec::new());
        }
        self.batch(wanted, max_words).map(|batch| vec![batch]).or_else(|| {
            let ([first, second], halvings) = (wanted.halves(), halvings.checked_sub(1)?);
            let first = self.split(&first, max_words, halvings)?;
            Some(first.into_iter().chain(self.split(&second, max_words, halvings)?).collect())
        })
    }

    /// Splits `wanted` into batches of at most `max_words` a level. Returns `None` if that takes too many.
    pub fn batches(&self, wanted: &VoxelSet, max_words: usize) -> Option<Vec<VoxelBatch>> {
        self.split(wanted, max_words, MAX_HALVINGS)
    }

    /// Synthesizes level `index` of a batch. It upsamples `parent`, or else copies the initial volume, and then
    /// corrects.
    fn level(
        &self,
        kernels: &SolidKernels,
        initial: &InitialVolume,
        index: usize,
        schedule: &CorrectionSchedule,
        parent: Option<DeviceVolume>,
    ) -> Result<DeviceVolume> {
        let (bindings, matchings) = &initial.levels[index];
        let exemplars = LevelBindings { bindings, planes: &self.source.planes };
        let field = |position: Vec3| self.field.at(position * (self.voxel * (1 << index) as f32));
        let frame = |cell: IVec3| field((cell + CELL / 2).as_vec3());
        let layout = BrickLayout {
            set: schedule.needed.clone(),
            versions: self.tuning.scheme(index, self.source.top).versions(),
        };
        let mut volume = match parent {
            Some(parent) => {
                kernels.inherit(layout, exemplars, &parent, |cell| initial_volume::in_parent(cell, frame(cell)))?
            }
            None => {
                let depth = self.source.top - index;
                let subparts = Subparts::new(self.tuning.seed, depth, schedule.needed.period, self.field.is_uniform());
                kernels.inherit(layout, exemplars, &initial.volume, |cell| subparts.origin(cell, field))?
            }
        };
        let mut done = 0;
        for stage in &schedule.stages {
            kernels.correct(&mut volume, exemplars, stage, &matchings[done..], frame)?;
            done += stage.counts.len() / SUBPASSES;
        }
        Ok(volume)
    }

    /// Synthesizes `batches`, and calls `progress` with the number of corrections after each level.
    pub fn synthesize(
        &self,
        kernels: &SolidKernels,
        initial: &InitialVolume,
        batches: &[VoxelBatch],
        progress: &mut dyn FnMut(u64),
    ) -> Result<Voxels> {
        let mut all = Voxels::new(batches.first().map_or(IVec3::ZERO, |batch| batch.wanted.period));
        for VoxelBatch { wanted, levels } in batches {
            let mut volume = None;
            for (index, schedule) in levels.iter().enumerate().rev() {
                volume = Some(self.level(kernels, initial, index, schedule, volume)?);
                kernels.gpu.wait()?;
                progress(schedule.corrections());
            }
            let Some(volume) = volume else { continue };
            kernels.collect(&volume, &wanted.cells(0), |cell, voxels| {
                all.fill(cell, wanted, |index| [0, 1, 2].map(|plane| voxels[index][plane]));
            })?;
        }
        Ok(all)
    }
}
