//! The first guess (Zhang et al. 2011, §4.1). Space is divided into subparts, and each is a random piece of the stock,
//! turned by the field.

use glam::{IVec3, Mat3, Vec3};

use super::cells::Origin;
use super::field::Frame;
use super::sparse::{CELL, cube, wrapped};
use super::stock;
use crate::hash;

/// The mean side of a subpart, in voxels of the stock, where the field is uniform and where it is not.
const SIDES: [f32; 2] = [28.0, 14.0];

/// The subparts at one level. They are the Voronoi cells of jittered points, so that their borders form no grid.
pub struct Subparts {
    seed: u32,
    /// Of this level's voxels, along one of the stock's.
    fineness: f32,
    spacing: Vec3,
    /// How many there are along each axis that repeats.
    period: IVec3,
}

impl Subparts {
    /// `period` is in voxels of this level, which is `depth` finer than the stock.
    pub fn new(seed: u32, depth: usize, period: IVec3, is_uniform: bool) -> Self {
        let fineness = (1 << depth) as f32;
        let side = SIDES[usize::from(!is_uniform)] * fineness;
        let count = (period.as_vec3() / side).ceil();
        let spacing = Vec3::select(period.cmpgt(IVec3::ZERO), period.as_vec3() / count, Vec3::splat(side));
        Self { seed, fineness, spacing, period: count.as_ivec3() }
    }

    /// Three numbers from 0 to 1 for a subpart.
    fn dice(&self, subpart: IVec3, purpose: u32) -> Vec3 {
        let bits =
            hash::fold_all(hash::fold(self.seed, purpose), &wrapped(subpart, self.period).as_i64vec3().to_array());
        Vec3::from([0, 10, 20].map(|shift| (bits >> shift & 1023) as f32 / 1024.0))
    }

    /// Where `cell` lies in the stock. `field` takes a place in voxels of this level.
    pub fn origin(&self, cell: IVec3, field: impl Fn(Vec3) -> Frame) -> Origin {
        let center = (cell + CELL / 2).as_vec3();
        let heart = |subpart: IVec3| ((subpart.as_vec3() + self.dice(subpart, 0)) * self.spacing).round();
        let around = cube(3).map(|step| (center / self.spacing).floor().as_ivec3() + step - 1);
        let subpart = around.min_by_key(|&subpart| heart(subpart).distance_squared(center) as u32).unwrap_or_default();
        let to_stock = |Frame { turn, scale }: Frame| Mat3::from_quat(turn.inverse()) / (scale * self.fineness);
        // Simpson's rule along the way from the subpart's heart, so that the piece bends with the field.
        let [start, middle, end] = [0.0, 0.5, 1.0].map(|share| to_stock(field(heart(subpart).lerp(center, share))));
        let way = (start + middle * 4.0 + end) * (center - heart(subpart)) / 6.0;
        let home = (self.dice(subpart, 1) * stock::SIDE as f32).floor() - 0.5;
        Origin { center: home + way, steps: end, frame: Frame { scale: 1.0 / self.fineness, ..Frame::PLAIN } }
    }
}
