//! Synthesized voxels on the host, and the form in which one bake leaves them to the next.

use std::collections::HashMap;

use glam::IVec3;

use super::sparse::{CELL, UNIT, VoxelSet, cube, index_in, key_of, wrapped};

/// The words of a cell that is left: its first voxel, and its triples.
const CELL_WORDS: usize = 3 + 3 * 64;

/// A code for each plane.
pub type Triple = [u32; 3];

/// By cell. Voxels that were not asked for are zero, and no other has a code of zero.
pub struct Voxels {
    period: IVec3,
    cells: HashMap<IVec3, Box<[Triple; 64]>>,
}

fn units() -> impl Iterator<Item = IVec3> {
    cube(CELL / UNIT).map(|unit| unit * UNIT)
}

impl Voxels {
    pub fn new(period: IVec3) -> Self {
        Self { period, cells: HashMap::new() }
    }

    pub fn cell(&self, first_voxel: IVec3) -> Option<&[Triple; 64]> {
        self.cells.get(&wrapped(first_voxel, self.period)).map(Box::as_ref)
    }

    pub fn at(&self, voxel: IVec3) -> Triple {
        self.cell(voxel & !3).map_or([0; 3], |cell| cell[index_in(CELL, voxel & 3)])
    }

    /// Sets those voxels of `cell` that are `wanted`, from their index in it.
    pub fn fill(&mut self, cell: IVec3, wanted: &VoxelSet, triple: impl Fn(usize) -> Triple) {
        let triples = self.cells.entry(cell).or_insert_with(|| Box::new([[0; 3]; 64]));
        for unit in units().filter(|unit| wanted.contains(cell + unit)) {
            cube(UNIT).map(|p| index_in(CELL, unit + p)).for_each(|i| triples[i] = triple(i).map(|code| code.max(1)));
        }
    }

    /// Takes the voxels of `wanted` from `other`, which has them all.
    pub fn adopt(&mut self, other: &Self, wanted: &VoxelSet) {
        for (cell, triples) in wanted.cells(0).into_iter().filter_map(|cell| Some((cell, other.cell(cell)?))) {
            self.fill(cell, wanted, |index| triples[index]);
        }
    }

    /// The voxels that there are.
    pub fn set(&self) -> VoxelSet {
        let all = self.cells.iter().flat_map(|(&cell, triples)| {
            units().filter(|&unit| triples[index_in(CELL, unit)][0] != 0).map(move |unit| cell + unit)
        });
        VoxelSet::new(all, self.period)
    }

    /// Appends the number of cells, and then each. Only the build that wrote this reads it.
    pub fn write(&self, words: &mut Vec<u32>) {
        let mut cells: Vec<_> = self.cells.iter().collect();
        cells.sort_unstable_by_key(|(cell, _)| key_of(**cell));
        words.push(cells.len() as u32);
        for (cell, triples) in cells {
            words.extend(cell.as_uvec3().to_array().iter().chain(triples.as_flattened()));
        }
    }

    /// Takes what [`Self::write`] wrote off the front of `words`; or no voxels, if that is not there.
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
