//! Sparse sets of voxels, stored as one bit mask for each occupied brick.

use glam::IVec3;
use rayon::prelude::*;

/// The side of a brick, the unit of storage, in voxels.
pub const BRICK: i32 = 8;
/// The side of a cell, in voxels. A cell's voxels share a frame and are corrected together.
pub const CELL: i32 = 4;
/// The side of a unit, in voxels. A set holds all of a unit's voxels or none, so a brick's mask has 64 bits.
pub const UNIT: i32 = 2;
/// The bound on the magnitude of a voxel's coordinates, so that three fit in a 64-bit key.
pub const MAX_COORDINATE: i32 = 1 << 20;

/// For each axis, the mask of a brick's last layer of units.
const LAST: [u64; 3] = [0x8888_8888_8888_8888, 0xf000_f000_f000_f000, 0xffff_0000_0000_0000];
/// The mask of the units in a brick's first cell.
const FIRST_CELL: u64 = 0x0033_0033;

/// Every point of a cube, x fastest.
pub fn cube(side: i32) -> impl Iterator<Item = IVec3> + Clone {
    (0..side.pow(3)).map(move |i| IVec3::new(i % side, i / side % side, i / (side * side)))
}

/// The index of `p` in the order of [`cube`].
pub fn index_in(side: i32, p: IVec3) -> usize {
    (p.x + side * (p.y + side * p.z)) as usize
}

/// `p` modulo `period`, on the axes where the period is not 0.
pub fn wrapped(p: IVec3, period: IVec3) -> IVec3 {
    if period == IVec3::ZERO {
        p
    } else {
        IVec3::select(period.cmpgt(IVec3::ZERO), p.rem_euclid(period.max(IVec3::ONE)), p)
    }
}

/// A sort key that orders points by z, then y, then x.
pub fn key_of(p: IVec3) -> u64 {
    let p = (p + MAX_COORDINATE).as_u64vec3();
    p.x | p.y << 21 | p.z << 42
}

pub fn point_of(key: u64) -> IVec3 {
    IVec3::from([0, 21, 42].map(|shift| (key >> shift) as i32 & (2 * MAX_COORDINATE - 1))) - MAX_COORDINATE
}

#[derive(Debug, Clone, PartialEq)]
pub struct VoxelSet {
    /// In voxels, a multiple of [`BRICK`]; 0 along axes where space does not repeat.
    pub period: IVec3,
    /// The key and the unit mask of each occupied brick, sorted by key.
    bricks: Vec<(u64, u64)>,
}

impl VoxelSet {
    fn of_bricks(bricks: impl Iterator<Item = (IVec3, u64)>, period: IVec3) -> Self {
        let keyed = bricks
            .filter(|(_, units)| *units != 0)
            .map(|(brick, units)| (key_of(wrapped(brick, period / BRICK)), units));
        let mut bricks: Vec<_> = keyed.collect();
        bricks.par_sort_by_key(|(key, _)| *key);
        bricks.dedup_by(|later, first| {
            first.1 |= if later.0 == first.0 { later.1 } else { 0 };
            later.0 == first.0
        });
        Self { period, bricks }
    }

    /// The smallest set that contains `voxels`.
    pub fn new(voxels: impl Iterator<Item = IVec3>, period: IVec3) -> Self {
        Self::of_bricks(voxels.map(|voxel| (voxel >> 3, 1 << index_in(4, (voxel & 7) >> 1))), period)
    }

    /// Every voxel of a space that repeats after `side` voxels on each axis.
    pub fn torus(side: i32) -> Self {
        Self::of_bricks(cube(side / BRICK).map(|brick| (brick, u64::MAX)), IVec3::splat(side))
    }

    fn each(&self) -> impl Iterator<Item = (IVec3, u64)> + Clone {
        self.bricks.iter().map(|&(key, units)| (point_of(key), units))
    }

    fn mapped(&self, units: impl Fn(u64) -> u64) -> Self {
        Self { period: self.period, bricks: self.bricks.iter().map(|&(key, old)| (key, units(old))).collect() }
    }

    pub fn brick_count(&self) -> usize {
        self.bricks.len()
    }

    pub fn voxel_count(&self) -> u64 {
        self.bricks.iter().map(|(_, units)| 8 * u64::from(units.count_ones())).sum()
    }

    /// The index of `brick` among the set's bricks.
    pub fn slot(&self, brick: IVec3) -> Option<usize> {
        self.bricks.binary_search_by_key(&key_of(wrapped(brick, self.period / BRICK)), |(key, _)| *key).ok()
    }

    pub fn contains(&self, voxel: IVec3) -> bool {
        self.slot(voxel >> 3).is_some_and(|slot| self.bricks[slot].1 >> index_in(4, (voxel & 7) >> 1) & 1 == 1)
    }

    /// The bricks of the set after a translation by one unit along `axis`.
    fn moved(&self, axis: usize, forward: bool) -> impl Iterator<Item = (IVec3, u64)> {
        let (step, last) = (1 << (2 * axis), LAST[axis]);
        let first = last >> (3 * step);
        self.each().flat_map(move |(brick, units)| match forward {
            true => [(brick, (units & !last) << step), (brick + IVec3::AXES[axis], (units & last) >> (3 * step))],
            false => [(brick, (units & !first) >> step), (brick - IVec3::AXES[axis], (units & first) << (3 * step))],
        })
    }

    /// The set translated by an even number of `voxels` along every axis.
    fn shifted(&self, voxels: i32) -> Self {
        (0..3 * voxels.abs() / UNIT)
            .fold(self.clone(), |set, i| Self::of_bricks(set.moved(i as usize % 3, voxels > 0), self.period))
    }

    /// The set dilated by a cube, whose even `radius` is in voxels.
    pub fn dilated(&self, radius: i32) -> Self {
        (0..3 * radius as usize / UNIT as usize).fold(self.clone(), |set, i| {
            Self::of_bricks(set.each().chain(set.moved(i % 3, true)).chain(set.moved(i % 3, false)), self.period)
        })
    }

    /// All voxels of the blocks that the set touches, in a grid offset by `shift`. `side` is [`CELL`] or [`BRICK`].
    pub fn blocks(&self, side: i32, shift: i32) -> Self {
        let cells = cube(2).map(|cell| FIRST_CELL << index_in(4, 2 * cell));
        let filled =
            |units: u64| if side == BRICK { u64::MAX } else { cells.clone().filter(|cell| cell & units != 0).sum() };
        self.shifted(-shift).mapped(filled).shifted(shift)
    }

    /// The first voxel of each cell that the set touches, in a grid offset by `shift`.
    pub fn cells(&self, shift: i32) -> Vec<IVec3> {
        let of_brick = |(brick, units): (IVec3, u64)| {
            let touched = cube(2).filter(move |&cell| FIRST_CELL << index_in(4, 2 * cell) & units != 0);
            touched.map(move |cell| brick * BRICK + cell * CELL + shift)
        };
        self.shifted(-shift).each().flat_map(of_brick).collect()
    }

    pub fn without(&self, other: &Self) -> Self {
        let rest =
            |(brick, units): (IVec3, u64)| (brick, units & !other.slot(brick).map_or(0, |slot| other.bricks[slot].1));
        Self::of_bricks(self.each().map(rest), self.period)
    }

    /// The parents of the voxels, one level coarser.
    pub fn parents(&self) -> Self {
        let of_brick = |(brick, units): (IVec3, u64)| {
            let touched = cube(2).filter(|&cell| FIRST_CELL << index_in(4, 2 * cell) & units != 0);
            (brick >> 1, touched.map(|cell| 1 << index_in(4, (brick & 1) * 2 + cell)).sum())
        };
        Self::of_bricks(self.each().map(of_brick), self.period / 2)
    }

    /// Splits the set at the median brick along its longest axis.
    pub fn halves(&self) -> [Self; 2] {
        let [low, high] = crate::mesh::bounds(self.each().map(|(brick, _)| brick.as_vec3()));
        let mut bricks: Vec<_> = self.each().collect();
        bricks.sort_by_key(|(brick, _)| brick[(high - low).max_position()]);
        let (first, second) = bricks.split_at(bricks.len() / 2);
        [first, second].map(|half| Self::of_bricks(half.iter().copied(), self.period))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 24, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn operations_agree_with_their_definitions(
            voxels in prop::collection::vec(prop::array::uniform3(-9..9).prop_map(IVec3::from), 1..6),
            side in prop::sample::select(vec![CELL, BRICK]),
            shift in prop::sample::select(vec![0, 2, 4]),
        ) {
            let set = VoxelSet::new(voxels.iter().copied(), IVec3::ZERO);
            let (dilated, blocks, parents) = (set.dilated(shift), set.blocks(side, shift), set.parents());
            let block_of = |p: IVec3| (p - shift).div_euclid(IVec3::splat(side));
            for p in cube(20).map(|p| 2 * p - 20) {
                let any = |test: &dyn Fn(IVec3) -> bool| voxels.iter().any(|&voxel| test(voxel & !1));
                prop_assert_eq!(dilated.contains(p), any(&|voxel| (voxel - p).abs().max_element() <= shift));
                prop_assert_eq!(blocks.contains(p), any(&|voxel| block_of(voxel) == block_of(p)));
                prop_assert_eq!(parents.contains(p), any(&|voxel| (voxel >> 1) & !1 == p));
            }
            prop_assert_eq!(blocks.cells(shift).len() as u64 * 64, blocks.voxel_count());
        }
    }
}
