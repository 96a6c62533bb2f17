//! What the kernels are told of each cell. See `templates/solid/voxels.wgsl`.

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, IVec3, Mat3, Vec3};
use rayon::prelude::*;

use super::field::Frame;
use super::source::Plane;
use super::sparse::{BRICK, CELL, VoxelSet, cube, index_in};
use crate::error::Result;
use crate::gpu::{Gpu, Texture};
use crate::hash;
use crate::raster::Grid;

/// The words of one version of a brick.
pub const VERSION_WORDS: usize = 4 * 512;
/// The width of the texture of records.
const ROW: usize = 4096;

/// Where the voxels of a set lie in a texture.
#[derive(Clone)]
pub struct Layout {
    pub set: VoxelSet,
    pub versions: usize,
}

/// Where the voxels of a cell lie in the volume that they inherit from.
pub struct Origin {
    /// Of the cell's centre, in voxels whose centres are whole numbers.
    pub center: Vec3,
    /// Of the cell's three steps.
    pub steps: Mat3,
    /// How the exemplars lie there. Its scale is how many of that volume's voxels one of this level's texels spans.
    pub frame: Frame,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Record {
    window: [u32; 8],
    /// Right and down in each plane.
    axes: [[u32; 2]; 3],
    /// The cell's address; or, for correction, its hash.
    identity: u32,
    /// Where its first voxel lies in the window.
    place: u32,
    /// The scale and its inverse.
    scales: u32,
    steps: [u32; 3],
}

/// A side of at least `side` that is no power of two. lavapipe compiles a kernel again for a texture whose side is one.
pub fn ragged(side: i32) -> i32 {
    (side | 1).max(3)
}

fn packed(v: IVec3) -> u32 {
    let bits = v.clamp(IVec3::splat(-512), IVec3::splat(511)).as_uvec3() & 1023;
    bits.x | bits.y << 10 | bits.z << 20
}

fn fixed(v: Vec3) -> u32 {
    packed((v * 256.0).round().as_ivec3())
}

impl Layout {
    pub fn words(&self) -> usize {
        self.set.brick_count() * self.versions * VERSION_WORDS
    }

    /// The address of the first part of the first version of `voxel`. No result depends on one that is not in the set.
    pub fn address(&self, voxel: IVec3) -> u32 {
        (self.set.slot(voxel >> 3).unwrap_or(0) * self.versions * VERSION_WORDS + index_in(BRICK, voxel & 7)) as u32
    }

    /// The two by two by two bricks from `corner` on.
    fn window(&self, corner: IVec3) -> [u32; 8] {
        let mut window = [0; 8];
        window.iter_mut().zip(cube(2)).for_each(|(out, step)| *out = self.address(corner + step * BRICK));
        window
    }
}

impl Record {
    fn framed(planes: &[Plane; 3], Frame { turn, scale }: Frame) -> Self {
        let scales = (256.0 * scale).round() as u32 | ((256.0 / scale).round() as u32) << 16;
        Self { axes: planes.map(|plane| plane.axes.map(|axis| fixed(turn * axis))), scales, ..Self::zeroed() }
    }

    /// For collecting `cell`.
    pub fn plain(layout: &Layout, cell: IVec3) -> Self {
        Self { identity: layout.address(cell), ..Self::zeroed() }
    }

    /// For filling `cell` of `layout` from `source`.
    pub fn heir(layout: &Layout, cell: IVec3, source: &Layout, planes: &[Plane; 3], origin: Origin) -> Self {
        let corner = (origin.center.floor().as_ivec3() - 3) & !(BRICK - 1);
        let first = origin.center - corner.as_vec3() - origin.steps * Vec3::splat((CELL - 1) as f32 / 2.0);
        Self {
            window: source.window(corner),
            identity: layout.address(cell),
            place: packed((first * 64.0).round().as_ivec3() - 512),
            steps: [0, 1, 2].map(|axis| fixed(origin.steps.col(axis))),
            ..Self::framed(planes, origin.frame)
        }
    }

    /// For correcting `cell`, in the blocks of `grid`.
    pub fn corrected(
        layout: &Layout,
        cell: IVec3,
        grid: Option<(i32, i32)>,
        planes: &[Plane; 3],
        frame: Frame,
    ) -> Self {
        let corner = (cell - 2) & !(BRICK - 1);
        let in_block = grid.map_or(IVec3::ZERO, |(side, shift)| (cell - shift) & (side - 1));
        Self {
            window: layout.window(corner),
            identity: hash::fold_all(0, &cell.as_i64vec3().to_array()),
            place: packed(cell - corner + 16 * in_block),
            ..Self::framed(planes, frame)
        }
    }
}

/// The texture of the `record` of each of `cells`.
pub fn upload(gpu: &Gpu, cells: &[IVec3], record: impl Fn(IVec3) -> Record + Sync) -> Result<Texture> {
    let records: Vec<Record> = cells.par_iter().map(|&cell| record(cell)).collect();
    let mut data: Vec<[u32; 4]> = bytemuck::cast_slice(&records).to_vec();
    let size = IVec2::new(ROW as i32, ragged(data.len().div_ceil(ROW) as i32));
    data.resize(size.element_product() as usize, [0; 4]);
    gpu.word_texture(&Grid { size, data })
}
