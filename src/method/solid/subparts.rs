//! Subpart initialization (Zhang et al. 2011, §4.1). Space is divided into subparts, and each copies the initial volume
//! from a random offset, rotated by the field.

use glam::{IVec3, Mat3, Vec3};

use super::cells::CellOrigin;
use super::field::FieldFrame;
use super::initial_volume;
use super::sparse::{CELL, cube, wrapped};
use crate::hash;

/// The mean side of a subpart, in top-level voxels: in a uniform field, and in a varying one. Larger subparts have
/// fewer seams, but are distorted more where the field bends.
const SIDES: [f32; 2] = [28.0, 14.0];

/// The subparts at one level. They are the Voronoi cells of a jittered grid, so that their seams do not line up.
pub struct Subparts {
    seed: u32,
    /// The voxels of this level along one top-level voxel.
    subdivision: f32,
    spacing: Vec3,
    /// The number of subparts along each axis that repeats, or 0.
    period: IVec3,
}

impl Subparts {
    /// `period` is in voxels of this level, which is `depth` levels below the top.
    pub fn new(seed: u32, depth: usize, period: IVec3, is_uniform: bool) -> Self {
        let subdivision = (1 << depth) as f32;
        let side = SIDES[usize::from(!is_uniform)] * subdivision;
        let count = (period.as_vec3() / side).ceil();
        let spacing = Vec3::select(period.cmpgt(IVec3::ZERO), period.as_vec3() / count, Vec3::splat(side));
        Self { seed, subdivision, spacing, period: count.as_ivec3() }
    }

    /// Three random numbers from 0 to 1 for a subpart. Each `purpose` gives independent ones.
    fn random(&self, subpart: IVec3, purpose: u32) -> Vec3 {
        let bits =
            hash::fold_all(hash::fold(self.seed, purpose), &wrapped(subpart, self.period).as_i64vec3().to_array());
        Vec3::from([0, 10, 20].map(|shift| (bits >> shift & 1023) as f32 / 1024.0))
    }

    /// Where `cell` lies in the initial volume. `field` takes a position in voxels of this level.
    pub fn origin(&self, cell: IVec3, field: impl Fn(Vec3) -> FieldFrame) -> CellOrigin {
        let center = (cell + CELL / 2).as_vec3();
        let site = |subpart: IVec3| ((subpart.as_vec3() + self.random(subpart, 0)) * self.spacing).round();
        let around = cube(3).map(|step| (center / self.spacing).floor().as_ivec3() + step - 1);
        let subpart = around.min_by_key(|&subpart| site(subpart).distance_squared(center) as u32).unwrap_or_default();
        let to_initial = |FieldFrame { rotation, scale }: FieldFrame| {
            Mat3::from_quat(rotation.inverse()) / (scale * self.subdivision)
        };
        // Integrate the inverse frame from the Voronoi site to the cell by Simpson's rule, so that the copy bends with
        // the field.
        let [start, middle, end] = [0.0, 0.5, 1.0].map(|t| to_initial(field(site(subpart).lerp(center, t))));
        let displacement = (start + middle * 4.0 + end) * (center - site(subpart)) / 6.0;
        let random_offset = (self.random(subpart, 1) * initial_volume::SIDE as f32).floor() - 0.5;
        CellOrigin {
            center: random_offset + displacement,
            steps: end,
            frame: FieldFrame { scale: 1.0 / self.subdivision, ..FieldFrame::IDENTITY },
        }
    }
}
