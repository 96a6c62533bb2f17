//! A spatial hash of numbered points, which can be added to between searches of any radius.

use std::collections::HashMap;

use glam::{IVec3, Vec3};

/// Every cell from `low` to `high` inclusive, x fastest.
pub fn cells_between(low: IVec3, high: IVec3) -> impl Iterator<Item = IVec3> {
    (low.z..=high.z)
        .flat_map(move |z| (low.y..=high.y).flat_map(move |y| (low.x..=high.x).map(move |x| IVec3::new(x, y, z))))
}

pub struct PointGrid {
    cell: f32,
    cells: HashMap<IVec3, Vec<(usize, Vec3)>>,
}

impl PointGrid {
    /// Searches are fastest with a radius of about `cell`.
    pub fn new(cell: f32) -> Self {
        Self { cell, cells: HashMap::new() }
    }

    fn cell_of(&self, p: Vec3) -> IVec3 {
        (p / self.cell).floor().as_ivec3()
    }

    pub fn insert(&mut self, index: usize, p: Vec3) {
        self.cells.entry(self.cell_of(p)).or_default().push((index, p));
    }

    /// The number and squared distance of each point within `radius` of `p`, in a fixed order.
    pub fn within(&self, p: Vec3, radius: f32) -> impl Iterator<Item = (usize, f32)> {
        let near = cells_between(self.cell_of(p - radius), self.cell_of(p + radius));
        near.filter_map(|cell| self.cells.get(&cell))
            .flatten()
            .map(move |&(index, other)| (index, other.distance_squared(p)))
            .filter(move |&(_, squared)| squared <= radius * radius)
    }
}
