//! What is packed: a flat torus or a surface. The packing sees either only through local 2-D frames, in pixels.

use glam::{Affine2, IVec3, Vec2, Vec3};

use crate::hash;
use crate::raster::points;

/// The wavelength of the front on a torus, in its points, and the slope of its flanks.
const ZIGZAG_LENGTH: f32 = 60.0;
const ZIGZAG_SLOPE: f32 = 0.5;

pub trait PackingSpace: Send + Sync {
    /// A point, with a frame whose y points to the bottom of the source.
    type Frame: Copy + Send + Sync;

    fn position(&self, frame: &Self::Frame) -> Vec3;

    /// The size of the torus, if it is one.
    fn period(&self) -> Option<Vec2>;

    fn area(&self) -> f32;

    /// Points all over the space, about `spacing` apart, in the order of a front that sweeps across it.
    fn sweep(&self, spacing: f32) -> impl Iterator<Item = Self::Frame>;

    /// The frame at `offset` in `frame`.
    fn moved(&self, frame: &Self::Frame, offset: Vec2) -> Self::Frame;

    /// Visits the coordinates in `frame` of `point`, if it is within `radius`. On a small torus there may be several.
    fn offsets(&self, frame: &Self::Frame, point: &Self::Frame, radius: f32, visit: impl FnMut(Vec2));

    /// The rigid map from coordinates in `frame` to those in `other`, which lies at `offset` in it.
    fn transition(&self, frame: &Self::Frame, other: &Self::Frame, offset: Vec2) -> Affine2;
}

/// A torus of this size.
pub struct FlatSpace(pub Vec2);

impl PackingSpace for FlatSpace {
    type Frame = Vec2;

    fn position(&self, frame: &Vec2) -> Vec3 {
        frame.extend(0.0)
    }

    fn period(&self) -> Option<Vec2> {
        Some(self.0)
    }

    fn area(&self) -> f32 {
        self.0.element_product()
    }

    fn sweep(&self, spacing: f32) -> impl Iterator<Item = Vec2> {
        let counts = (self.0 / spacing).ceil();
        // The front zigzags, so that it does not meet its own start along a straight line.
        let teeth = (counts.x / ZIGZAG_LENGTH).ceil();
        points(counts.as_ivec2()).map(move |p| {
            let phase = p.x as f32 * teeth / counts.x;
            let rise = (phase - phase.round()).abs() * ZIGZAG_SLOPE * counts.x / teeth;
            self.moved(&Vec2::ZERO, (p.as_vec2() + Vec2::new(0.5, rise)) * self.0 / counts)
        })
    }

    fn moved(&self, frame: &Vec2, offset: Vec2) -> Vec2 {
        (frame + offset).rem_euclid(self.0)
    }

    #[inline]
    fn offsets(&self, frame: &Vec2, point: &Vec2, radius: f32, mut visit: impl FnMut(Vec2)) {
        let least = |mut offset: f32, period: f32| {
            while offset > -radius {
                offset -= period;
            }
            while offset <= -radius {
                offset += period;
            }
            offset
        };
        let (left, mut y) = (least(point.x - frame.x, self.0.x), least(point.y - frame.y, self.0.y));
        while y < radius {
            let mut x = left;
            while x < radius {
                if x * x + y * y < radius * radius {
                    visit(Vec2::new(x, y));
                }
                x += self.0.x;
            }
            y += self.0.y;
        }
    }

    fn transition(&self, _: &Vec2, _: &Vec2, offset: Vec2) -> Affine2 {
        Affine2::from_translation(-offset)
    }
}

/// A spatial hash of balls. Each is listed in all the cells that its bounding box meets.
pub struct BallIndex {
    /// Cells to a pixel.
    density: Vec3,
    /// The cells along each axis of a torus.
    counts: Option<IVec3>,
    buckets: Vec<Vec<u32>>,
}

impl BallIndex {
    /// An empty index whose cells are about `side` across.
    pub fn new(space: &impl PackingSpace, side: f32) -> Self {
        let Some(period) = space.period() else {
            let buckets = vec![Vec::new(); (8.0 * space.area() / (side * side)) as usize + 64];
            return Self { density: Vec3::splat(1.0 / side), counts: None, buckets };
        };
        let counts = (period / side).ceil();
        let buckets = vec![Vec::new(); counts.as_ivec2().element_product() as usize];
        Self { density: (counts / period).extend(0.0), counts: Some(counts.as_ivec2().extend(1)), buckets }
    }

    #[inline]
    fn bucket(&self, cell: IVec3) -> usize {
        match self.counts {
            Some(counts) => (cell.y.rem_euclid(counts.y) * counts.x + cell.x.rem_euclid(counts.x)) as usize,
            None => hash::fold(hash::fold(cell.x as u32, cell.y as u32), cell.z as u32) as usize % self.buckets.len(),
        }
    }

    fn buckets_of(&self, center: Vec3, radius: f32) -> Vec<usize> {
        let [low, high] = [-radius, radius].map(|side| ((center + side) * self.density).floor().as_ivec3());
        let high = self.counts.map_or(high, |counts| high.min(low + counts - 1));
        let mut buckets = Vec::with_capacity((high - low + 1).element_product() as usize);
        for z in low.z..=high.z {
            for y in low.y..=high.y {
                buckets.extend((low.x..=high.x).map(|x| self.bucket(IVec3::new(x, y, z))));
            }
        }
        buckets
    }

    pub fn clear(&mut self) {
        self.buckets.iter_mut().for_each(Vec::clear);
    }

    pub fn insert(&mut self, ball: u32, center: Vec3, radius: f32) {
        for bucket in self.buckets_of(center, radius) {
            if self.buckets[bucket].last() != Some(&ball) {
                self.buckets[bucket].push(ball);
            }
        }
    }

    /// The balls that may hold `point`.
    #[inline]
    pub fn at(&self, point: Vec3) -> &[u32] {
        let cell = point * self.density;
        &self.buckets[match self.counts {
            // A point of a torus is wrapped already, which saves the divisions.
            Some(counts) => cell.as_ivec3().clamp(IVec3::ZERO, counts - 1).dot(IVec3::new(1, counts.x, 0)) as usize,
            None => self.bucket(cell.floor().as_ivec3()),
        }]
    }

    /// The balls that may meet the given one, in ascending order.
    pub fn near(&self, center: Vec3, radius: f32) -> Vec<u32> {
        let mut found = Vec::with_capacity(128);
        for bucket in self.buckets_of(center, radius) {
            found.extend(&self.buckets[bucket]);
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}
