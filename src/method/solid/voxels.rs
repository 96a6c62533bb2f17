//! Synthesized voxels in host memory, and their serialization for the cache.

use std::collections::HashMap;

use glam::IVec3;

use super::sparse::{CELL, UNIT, VoxelSet, cube, index_in, key_of, wrapped};

/// The words of a serialized cell: the position of its first voxel, then its 64 coordinate triples.
const CELL_WORDS: usize = 3 + 3 * 64;

/// A packed exemplar coordinate for each plane.
pub type CoordTriple = [u32; 3];

/// Coordinate triples, grouped by cell. A coordinate is 0 only in a voxel that was not requested.
pub struct Voxels {
    period: IVec3,
    cells: HashMap<IVec3, Box<[CoordTriple; 64]>>,
}

fn units() -> impl Iterator<Item = IVec3> {
    cube(CELL / UNIT).map(|unit| unit * UNIT)
}

impl Voxels {
    pub fn new(period: IVec3) -> Self {
        Self { period, cells: HashMap::new() }
    }

    pub fn cell(&self, first_voxel: IVec3) -> Option<&[CoordTriple; 64]> {
        self.cells.get(&wrapped(first_voxel, self.period)).map(Box::as_ref)
    }

    pub fn at(&self, voxel: IVec3) -> CoordTriple {
        self.cell(voxel & !3).map_or([0; 3], |cell| cell[index_in(CELL, voxel & 3)])
    }

    /// Sets the voxels of `cell` that are in `wanted`. `triple` takes a voxel's index within the cell.
    pub fn fill(&mut self, cell: IVec3, wanted: &VoxelSet, triple: impl Fn(usize) -> CoordTriple) {
        let triples = self.cells.entry(cell).or_insert_with(|| Box::new([[0; 3]; 64]));
        for unit in units().filter(|unit| wanted.contains(cell + unit)) {
            for index in cube(UNIT).map(|p| index_in(CELL, unit + p)) {
                triples[index] = triple(index).map(|coord| coord.max(1));
            }
        }
    }

    /// Copies the voxels of `wanted` from `other`, which must have them all.
    pub fn adopt(&mut self, other: &Self, wanted: &VoxelSet) {
        for (cell, triples) in wanted.cells(0).into_iter().filter_map(|cell| Some((cell, other.cell(cell)?))) {
            self.fill(cell, wanted, |index| triples[index]);
        }
    }

    /// The set of voxels that are present.
    pub fn set(&self) -> VoxelSet {
        let all = self.cells.iter().flat_map(|(&cell, triples)| {
            units().filter(|&unit| triples[index_in(CELL, unit)][0] != 0).map(move |unit| cell + unit)
        });
        VoxelSet::new(all, self.period)
    }

    /// Appends the number of cells, then each cell. The format has no version: only the build that wrote it reads it.
    pub fn write(&self, words: &mut Vec<u32>) {
        let mut cells: Vec<_> = self.cells.iter().collect();
        cells.sort_unstable_by_key(|(cell, _)| key_of(**cell));
        words.push(cells.len() as u32);
        for (cell, triples) in cells {
            words.extend(cell.as_uvec3().to_array().iter().chain(triples.as_flattened()));
        }
    }

    /// Consumes what [`Self::write`] wrote from the front of `words`. Truncated data gives no voxels.
    pub fn read(words: &mut &[u32], period: IVec3) -> Self {
        let count = words.split_off_first().map_or(0, |&count| count as usize);
        let cell = |words: &[u32]| {
            let triples = std::array::from_fn(|i| std::array::from_fn(|plane| words[3 + 3 * i + plane]));
            (glam::UVec3::from_slice(words).as_ivec3(), Box::new(triples))
        };
        let own = words.split_off(..count * CELL_WORDS).unwrap_or(&[]);
        Self { period, cells: own.chunks_exact(CELL_WORDS).map(cell).collect() }
    }
}
