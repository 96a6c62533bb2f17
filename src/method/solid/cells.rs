//! The per-cell records that the kernels read: brick addresses and local frames. See `templates/solid/voxels.wgsl`.

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, IVec3, Mat3, Vec3};
use rayon::prelude::*;

use super::field::FieldFrame;
use super::source::SlicePlane;
use super::sparse::{BRICK, CELL, VoxelSet, cube, index_in};
use crate::error::Result;
use crate::gpu::{Gpu, Texture};
use crate::hash;
use crate::raster::Grid;

/// The words in one version of a brick: three coordinates and a value for each of 512 voxels.
pub const VERSION_WORDS: usize = 4 * 512;
/// The width of the texture of cell records, in texels.
const ROW: usize = 4096;

/// How a set of voxels is stored in a texture: brick after brick, each with `versions` copies for the history window.
#[derive(Clone)]
pub struct BrickLayout {
    pub set: VoxelSet,
    pub versions: usize,
}

/// The affine map from a cell's voxels into the source volume that they inherit from.
pub struct CellOrigin {
    /// The position of the cell's centre, in source voxels, whose centres are at whole numbers.
    pub center: Vec3,
    /// Column `i` is the move, in source voxels, for a step of one voxel along axis `i` of the cell.
    pub steps: Mat3,
    /// The rotation of the exemplars in the source volume. Its scale is in source voxels per voxel step of this level's
    /// exemplar.
    pub frame: FieldFrame,
}

/// What a kernel needs to know about one cell, in five texels of four words.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct CellRecord {
    /// The addresses of the 2x2x2 bricks that contain every voxel that the cell reads.
    window: [u32; 8],
    /// The right and down vectors of each plane, in 256ths, packed in 10 bits an axis.
    axes: [[u32; 2]; 3],
    /// The cell's address; or, for correction, a hash of its position that seeds the random choices.
    identity: u32,
    /// The position of the cell's first voxel in the window. For inheritance it is in 64ths of a voxel, minus 512. For
    /// correction it is in voxels, plus 16 times the position within the block.
    position: u32,
    /// The texture's scale in the low half and its inverse in the high half, both in 256ths.
    scales: u32,
    /// The columns of [`CellOrigin::steps`], packed like `axes`.
    steps: [u32; 3],
}

/// An odd side of at least `side` and 3. lavapipe compiles a kernel again for a texture whose side is a power of two.
pub fn non_power_of_two(side: i32) -> i32 {
    (side | 1).max(3)
}

/// Packs three signed integers in 10 bits each.
fn packed(v: IVec3) -> u32 {
    let bits = v.clamp(IVec3::splat(-512), IVec3::splat(511)).as_uvec3() & 1023;
    bits.x | bits.y << 10 | bits.z << 20
}

/// Packs a vector in fixed point, in 256ths.
fn fixed(v: Vec3) -> u32 {
    packed((v * 256.0).round().as_ivec3())
}

impl BrickLayout {
    pub fn words(&self) -> usize {
        self.set.brick_count() * self.versions * VERSION_WORDS
    }

    /// The address of the first word of the first version of `voxel`. A voxel outside the set maps into brick 0: the
    /// schedule guarantees that no requested voxel depends on it.
    pub fn address(&self, voxel: IVec3) -> u32 {
        (self.set.slot(voxel >> 3).unwrap_or(0) * self.versions * VERSION_WORDS + index_in(BRICK, voxel & 7)) as u32
    }

    /// The addresses of the 2x2x2 bricks that start at voxel `corner`.
    fn window(&self, corner: IVec3) -> [u32; 8] {
        let mut window = [0; 8];
        for (address, step) in window.iter_mut().zip(cube(2)) {
            *address = self.address(corner + step * BRICK);
        }
        window
    }
}

impl CellRecord {
    fn with_frame(planes: &[SlicePlane; 3], FieldFrame { rotation, scale }: FieldFrame) -> Self {
        let scales = (256.0 * scale).round() as u32 | ((256.0 / scale).round() as u32) << 16;
        Self { axes: planes.map(|plane| plane.axes.map(|axis| fixed(rotation * axis))), scales, ..Self::zeroed() }
    }

    /// The record for reading `cell` back to the host.
    pub fn for_collection(layout: &BrickLayout, cell: IVec3) -> Self {
        Self { identity: layout.address(cell), ..Self::zeroed() }
    }

    /// The record for filling `cell` of `layout` from the volume `source`.
    pub fn for_inheritance(
        layout: &BrickLayout,
        cell: IVec3,
        source: &BrickLayout,
        planes: &[SlicePlane; 3],
        origin: CellOrigin,
    ) -> Self {
        let corner = (origin.center.floor().as_ivec3() - 3) & !(BRICK - 1);
        let first = origin.center - corner.as_vec3() - origin.steps * Vec3::splat((CELL - 1) as f32 / 2.0);
        Self {
            window: source.window(corner),
            identity: layout.address(cell),
            position: packed((first * 64.0).round().as_ivec3() - 512),
            steps: [0, 1, 2].map(|axis| fixed(origin.steps.col(axis))),
            ..Self::with_frame(planes, origin.frame)
        }
    }

    /// The record for correcting `cell`. `grid` is the side and the offset of the blocks, in voxels, if there are any.
    pub fn for_correction(
        layout: &BrickLayout,
        cell: IVec3,
        grid: Option<(i32, i32)>,
        planes: &[SlicePlane; 3],
        frame: FieldFrame,
    ) -> Self {
        let corner = (cell - 2) & !(BRICK - 1);
        let in_block = grid.map_or(IVec3::ZERO, |(side, shift)| (cell - shift) & (side - 1));
        Self {
            window: layout.window(corner),
            identity: hash::fold_all(0, &cell.as_i64vec3().to_array()),
            position: packed(cell - corner + 16 * in_block),
            ..Self::with_frame(planes, frame)
        }
    }
}

/// Uploads one record for each of `cells`.
pub fn upload(gpu: &Gpu, cells: &[IVec3], record: impl Fn(IVec3) -> CellRecord + Sync) -> Result<Texture> {
    let records: Vec<CellRecord> = cells.par_iter().map(|&cell| record(cell)).collect();
    let mut data: Vec<[u32; 4]> = bytemuck::cast_slice(&records).to_vec();
    let size = IVec2::new(ROW as i32, non_power_of_two(data.len().div_ceil(ROW) as i32));
    data.resize(size.element_product() as usize, [0; 4]);
    gpu.word_texture(&Grid { size, data })
}
