//! The watershed transform, and the borders between its basins.

use glam::BVec2;

use super::planes::{self, FeaturePlane};
use crate::raster::Grid;

/// A picture divided into regions that are numbered from 0.
#[derive(Clone)]
pub struct Partition {
    pub labels: Grid<u32>,
    pub count: usize,
}

impl Partition {
    /// The trees of a forest, in which each root is its own parent. Returns each node's tree, and the number of trees.
    pub fn trees(parents: &[u32]) -> (Vec<u32>, usize) {
        let (mut trees, mut count, mut path) = (vec![u32::MAX; parents.len()], 0, Vec::new());
        for mut node in 0..parents.len() {
            while trees[node] == u32::MAX && parents[node] as usize != node {
                path.push(node);
                node = parents[node] as usize;
            }
            if trees[node] == u32::MAX {
                trees[node] = count;
                count += 1;
            }
            let tree = trees[node];
            path.drain(..).for_each(|node| trees[node] = tree);
        }
        (trees, count as usize)
    }

    /// The catchment basins of `height`, by steepest descent. Ties go to the pixel that comes first.
    pub fn basins(height: &FeaturePlane, wrap: BVec2) -> Self {
        // Integers that sort by height and then by offset. Adding 4 makes the heights positive, so their bits sort.
        let key = |(i, &value): (usize, &f32)| u64::from((value + 4.0).to_bits()) << 32 | i as u64;
        let keys: Vec<u64> = height.data.iter().enumerate().map(key).collect();
        let mut lowest = keys.clone();
        planes::for_each_pair(height.size, wrap, |i, j| {
            lowest[i] = lowest[i].min(keys[j]);
            lowest[j] = lowest[j].min(keys[i]);
        });
        let (data, count) = Self::trees(&lowest.iter().map(|&key| key as u32).collect::<Vec<_>>());
        Self { labels: Grid { size: height.size, data }, count }
    }

    /// Merges each region with its entry in `parents`, which must form a forest.
    pub fn merge(&mut self, parents: &[u32]) {
        let (trees, count) = Self::trees(parents);
        self.labels.data.iter_mut().for_each(|label| *label = trees[*label as usize]);
        self.count = count;
    }

    /// Calls `visit` with the offsets of every two adjacent pixels of different regions.
    pub fn for_each_crossing(&self, wrap: BVec2, mut visit: impl FnMut(usize, usize)) {
        planes::for_each_pair(self.labels.size, wrap, |i, j| {
            if self.labels.data[i] != self.labels.data[j] {
                visit(i, j);
            }
        });
    }

    /// Each pixel's distance to the nearest that touches another region, by a chamfer distance transform.
    pub fn depths(&self, wrap: BVec2) -> FeaturePlane {
        let mut depths = Grid::filled(self.labels.size, self.labels.size.max_element() as f32);
        self.for_each_crossing(wrap, |i, j| (depths.data[i], depths.data[j]) = (0.0, 0.0));
        for step in [32, 16, 8, 4, 2, 1] {
            let lesser = |a: f32, b: f32| if a < b { a } else { b };
            let nearest = |a: f32, b: f32, c: f32| lesser(lesser(a, c) + step as f32, b);
            depths = planes::vertical(&planes::horizontal(&depths, step, wrap, nearest), step, wrap, nearest);
        }
        depths
    }
}
