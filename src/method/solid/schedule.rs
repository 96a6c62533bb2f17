//! Works out which voxels must be corrected, and in what order, to get the requested ones (Zhang et al. 2011, §5).
//!
//! A *history window* says which version of each neighbour a correction reads. In the plain scheme each subpass reads
//! what earlier subpasses wrote, so a voxel's dependencies grow with every subpass. The dual-grid scheme bounds them
//! with blocks: outside its own block, a voxel reads only the version from the start of the stage. A second stage, on a
//! grid shifted by half a block, then repairs the seams between the blocks.

use glam::IVec3;

use super::sparse::{CELL, VoxelSet};

pub const SUBPASSES: usize = 8;

/// How one level is corrected.
#[derive(Debug, Clone, Copy)]
pub struct CorrectionScheme {
    pub passes: usize,
    /// The side of the blocks, in voxels, or `None` for the plain scheme.
    pub block: Option<i32>,
    /// The radius of a neighbourhood, in voxels, rounded up to an even number.
    pub radius: i32,
}

/// Consecutive passes that use the same grid of blocks, or none.
pub struct CorrectionStage {
    /// The first voxel of each cell.
    pub cells: Vec<IVec3>,
    /// For each subpass of each pass, how many of `cells` it corrects, counted from the first.
    pub counts: Vec<usize>,
    /// The side of the blocks and the offset of their grid, in voxels.
    pub grid: Option<(i32, i32)>,
}

pub struct CorrectionSchedule {
    /// The voxels that must be initialized before the first stage.
    pub needed: VoxelSet,
    pub stages: Vec<CorrectionStage>,
}

impl CorrectionStage {
    /// `passes` over all of `cells`, with no blocks.
    pub fn dense(cells: Vec<IVec3>, passes: usize) -> Self {
        Self { counts: vec![cells.len(); SUBPASSES * passes], cells, grid: None }
    }
}

impl CorrectionScheme {
    /// How many versions of each voxel are kept.
    pub fn versions(&self) -> usize {
        if self.block.is_some() && self.passes > 2 { 3 } else { 2 }
    }

    /// Works backward from `wanted`, dilating it once for each subpass. Cells are listed with those that are needed
    /// longest first, so each subpass corrects a prefix of the list.
    fn plain(&self, wanted: &VoxelSet, max_bricks: usize) -> Option<CorrectionSchedule> {
        let (mut needed, mut listed) = (wanted.clone(), wanted.without(wanted));
        let mut stage = CorrectionStage { cells: Vec::new(), counts: Vec::new(), grid: None };
        for _ in 0..SUBPASSES * self.passes {
            let cells = needed.blocks(CELL, 0);
            stage.cells.extend(cells.without(&listed).cells(0));
            stage.counts.insert(0, stage.cells.len());
            (needed, listed) =
                (Some(needed.dilated(self.radius)).filter(|set| set.brick_count() <= max_bricks)?, cells);
        }
        Some(CorrectionSchedule { needed, stages: vec![stage] })
    }

    fn dual_grid(&self, wanted: &VoxelSet, side: i32) -> CorrectionSchedule {
        let mut schedule = CorrectionSchedule { needed: wanted.clone(), stages: Vec::new() };
        for (shift, passes) in [(side / 2, self.passes / 2), (0, self.passes.div_ceil(2))] {
            if passes > 0 {
                let blocks = schedule.needed.blocks(side, shift);
                let stage = CorrectionStage {
                    grid: Some((side, shift)),
                    ..CorrectionStage::dense(blocks.cells(shift % CELL), passes)
                };
                schedule.stages.insert(0, stage);
                schedule.needed = blocks.dilated(self.radius);
            }
        }
        schedule
    }

    /// The corrections that `wanted` depends on, or `None` if they span more than `max_bricks`.
    pub fn schedule(&self, wanted: &VoxelSet, max_bricks: usize) -> Option<CorrectionSchedule> {
        let schedule = match self.block {
            Some(side) => self.dual_grid(wanted, side),
            None => self.plain(wanted, max_bricks)?,
        };
        (schedule.needed.brick_count() <= max_bricks).then_some(schedule)
    }
}

impl CorrectionSchedule {
    pub fn corrections(&self) -> u64 {
        self.stages.iter().flat_map(|stage| &stage.counts).map(|&cells| 8 * cells as u64).sum()
    }
}
