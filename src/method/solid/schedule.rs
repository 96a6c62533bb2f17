//! Which voxels must be corrected, and in what order, for some to come out right (Zhang et al. 2011, §5).
//!
//! A *history window* says which version of each neighbour a correction reads. Subpasses read what earlier subpasses
//! wrote, so what a voxel depends on grows with each of them. Blocks stop that: beyond its own block, a voxel reads
//! only what was there when the stage began. A second stage on the dual grid then mends the blocks' borders.

use glam::IVec3;

use super::sparse::{CELL, VoxelSet};

pub const SUBPASSES: usize = 8;

/// How one level is corrected.
#[derive(Debug, Clone, Copy)]
pub struct Scheme {
    pub passes: usize,
    /// The side of the blocks, or none for the plain scheme.
    pub block: Option<i32>,
    /// How far a neighbourhood extends, in voxels; even.
    pub reach: i32,
}

/// Passes that share a grid of blocks, or have none.
pub struct Stage {
    /// The first voxel of each cell.
    pub cells: Vec<IVec3>,
    /// For each subpass of each pass, how many of the cells it corrects.
    pub counts: Vec<usize>,
    /// The side of the blocks, and where one has its corner.
    pub grid: Option<(i32, i32)>,
}

pub struct Schedule {
    /// The voxels that are upsampled.
    pub needed: VoxelSet,
    pub stages: Vec<Stage>,
}

impl Stage {
    /// Passes with no blocks over all of `cells`.
    pub fn dense(cells: Vec<IVec3>, passes: usize) -> Self {
        Self { counts: vec![cells.len(); SUBPASSES * passes], cells, grid: None }
    }
}

impl Scheme {
    /// How many versions of each voxel are kept.
    pub fn versions(&self) -> usize {
        if self.block.is_some() && self.passes > 2 { 3 } else { 2 }
    }

    /// Each subpass corrects fewer cells than the one before, so those needed longest come first.
    fn plain(&self, wanted: &VoxelSet, most_bricks: usize) -> Option<Schedule> {
        let (mut needed, mut listed) = (wanted.clone(), wanted.without(wanted));
        let mut stage = Stage { cells: Vec::new(), counts: Vec::new(), grid: None };
        for _ in 0..SUBPASSES * self.passes {
            let cells = needed.blocks(CELL, 0);
            stage.cells.extend(cells.without(&listed).cells(0));
            stage.counts.insert(0, stage.cells.len());
            (needed, listed) = (Some(needed.grown(self.reach)).filter(|set| set.brick_count() <= most_bricks)?, cells);
        }
        Some(Schedule { needed, stages: vec![stage] })
    }

    fn dual_grid(&self, wanted: &VoxelSet, side: i32) -> Schedule {
        let mut schedule = Schedule { needed: wanted.clone(), stages: Vec::new() };
        for (shift, passes) in [(side / 2, self.passes / 2), (0, self.passes.div_ceil(2))] {
            if passes > 0 {
                let blocks = schedule.needed.blocks(side, shift);
                let stage = Stage { grid: Some((side, shift)), ..Stage::dense(blocks.cells(shift % CELL), passes) };
                schedule.stages.insert(0, stage);
                schedule.needed = blocks.grown(self.reach);
            }
        }
        schedule
    }

    /// The work that `wanted` depends on, unless that has more than `most_bricks`.
    pub fn schedule(&self, wanted: &VoxelSet, most_bricks: usize) -> Option<Schedule> {
        let schedule = match self.block {
            Some(side) => self.dual_grid(wanted, side),
            None => self.plain(wanted, most_bricks)?,
        };
        (schedule.needed.brick_count() <= most_bricks).then_some(schedule)
    }
}

impl Schedule {
    pub fn corrections(&self) -> u64 {
        self.stages.iter().flat_map(|stage| &stage.counts).map(|&cells| 8 * cells as u64).sum()
    }
}
