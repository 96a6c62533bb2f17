//! Scatters points on the tile, which is the unit square and wraps around.

use glam::{IVec2, Vec2};

use super::density;
use super::random::{SeededRng, WeightedIndex};
use crate::error::Result;
use crate::raster::points;
use crate::scene::{Arrangement, UmbrellaSpec};

/// Candidates tried for each point of blue noise. More give a more even spacing, and take longer.
pub const CANDIDATES: usize = 12;

/// The shortest offset that is equivalent to `step` on a tile that wraps around.
pub fn wrapped(step: Vec2) -> Vec2 {
    step - step.round()
}

/// A square grid over the tile, with a list of items in each cell, for finding what is near a point.
pub struct BucketGrid<T> {
    pub side: i32,
    pub cells: Vec<Vec<T>>,
}

impl<T: Clone> BucketGrid<T> {
    pub fn new(side: i32) -> Self {
        Self { side, cells: vec![Vec::new(); (side * side) as usize] }
    }

    pub fn cell_of(&self, p: Vec2) -> IVec2 {
        (p * self.side as f32).floor().as_ivec2()
    }

    fn index(&self, cell: IVec2) -> usize {
        cell.rem_euclid(IVec2::splat(self.side)).dot(IVec2::new(1, self.side)) as usize
    }

    pub fn push(&mut self, cell: IVec2, item: T) {
        let index = self.index(cell);
        self.cells[index].push(item);
    }

    /// The items in the cells up to `reach` from that of `p`.
    pub fn near(&self, p: Vec2, reach: i32) -> impl Iterator<Item = &T> {
        let first = self.cell_of(p) - reach;
        points(IVec2::splat((2 * reach + 1).min(self.side))).flat_map(move |step| &self.cells[self.index(first + step)])
    }
}

/// `count` points, distributed in proportion to the scene's `density`.
///
/// Blue noise uses Mitchell's best-candidate algorithm: each new point is the candidate farthest from those before it,
/// with squared distance weighted by the density. Every prefix of the result is therefore blue noise too.
pub fn scatter(spec: &UmbrellaSpec, count: usize, seed: u32) -> Result<Vec<Vec2>> {
    let density = density::on_tile(spec, seed)?;
    let weighted = WeightedIndex::new(density.data.iter().copied());
    let tries = if spec.arrangement == Arrangement::BlueNoise { CANDIDATES } else { 1 };

    let mut all: Vec<Vec2> = Vec::with_capacity(count);
    let mut placed = BucketGrid::<Vec2>::new(1);
    for index in 0..count {
        // Refine the grid as it fills, to keep one to four points in a cell.
        if index as i32 >= 4 * placed.side * placed.side {
            placed = BucketGrid::new(2 * placed.side);
            for &p in &all {
                placed.push(placed.cell_of(p), p);
            }
        }
        let mut rng = SeededRng::new(seed, "place", index);
        let candidate = |_| {
            let texel = density.point(weighted.draw(&mut rng));
            let p = (texel.as_vec2() + Vec2::new(rng.unit(), rng.unit())) / density.size.as_vec2();
            let nearest = placed.near(p, 1).take(256).map(|other| wrapped(other - p).length_squared());
            (nearest.fold((placed.side as f32).powi(-2), f32::min) * density[texel], p)
        };
        let (_, best) = (0..tries).map(candidate).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        placed.push(placed.cell_of(best), best);
        all.push(best);
    }
    Ok(all)
}
