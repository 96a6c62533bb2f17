//! The similarity sets of k-coherence search (Lefebvre and Hoppe 2005, §3.1), for k = 2: each coordinate's closest match in
//! appearance that lies at least 5% of the exemplar away.

use glam::IVec2;

use super::coord::ExemplarCoord;
use super::source::ParallelSource;
use crate::exemplar::appearance::AppearanceVector;
use crate::raster::{Grid, points};

/// A match lies at least the exemplar's longer side over this away: the paper's 5%. Nearer ones would add no variety.
const SEPARATION_DIVISOR: i32 = 20;

/// The most entries in a leaf of the k-d tree. Larger leaves mean a shallower tree and longer scans.
const LEAF_SIZE: usize = 16;
/// The most leaves that one query visits. More find closer matches, and take longer.
const MAX_LEAVES: u32 = 12;

/// An implicit k-d tree: each range of `entries` is split at its median.
struct KdTree {
    entries: Vec<(AppearanceVector, u32)>,
    /// At the middle of each range, the axis and value of its split.
    splits: Vec<(u8, u8)>,
}

fn build(entries: &mut [(AppearanceVector, u32)], splits: &mut [(u8, u8)]) {
    if entries.len() <= LEAF_SIZE {
        return;
    }
    let spread = |axis: &usize| {
        let values = || entries.iter().step_by(entries.len() / 64 + 1).map(|(appearance, _)| appearance[*axis]);
        values().max().unwrap_or(0) - values().min().unwrap_or(0)
    };
    let (axis, middle) = ((0..8).max_by_key(spread).unwrap_or(0), entries.len() / 2);
    entries.sort_by_key(|(appearance, _)| appearance[axis]);
    let split = (axis as u8, entries[middle].0[axis]);
    let ((low, high), (low_splits, high_splits)) = (entries.split_at_mut(middle), splits.split_at_mut(middle));
    rayon::join(|| build(low, low_splits), || build(high, high_splits));
    splits[middle] = split;
}

struct NearestQuery<F> {
    appearance: AppearanceVector,
    accepts: F,
    best: (i32, u32),
    budget: u32,
}

impl KdTree {
    fn search(&self, range: std::ops::Range<usize>, query: &mut NearestQuery<impl Fn(u32) -> bool>) {
        if range.len() <= LEAF_SIZE {
            for &(appearance, code) in &self.entries[range] {
                let distance =
                    appearance.iter().zip(query.appearance).map(|(&a, b)| (i32::from(a) - i32::from(b)).pow(2)).sum();
                if distance < query.best.0 && (query.accepts)(code) {
                    query.best = (distance, code);
                }
            }
            query.budget = query.budget.saturating_sub(1);
            return;
        }
        let middle = range.start + range.len() / 2;
        let (axis, value) = self.splits[middle];
        let beyond = i32::from(query.appearance[usize::from(axis)]) - i32::from(value);
        let (low, high) = (range.start..middle, middle..range.end);
        let (near, far) = if beyond < 0 { (low, high) } else { (high, low) };
        self.search(near, query);
        if query.budget > 0 && beyond * beyond < query.best.0 {
            self.search(far, query);
        }
    }
}

/// For each texel of each layer of one level, its best match among the texels at least `margin` from the mask or
/// border, packed. A texel with no match gets itself.
pub fn find(source: &ParallelSource, appearances: &[Grid<AppearanceVector>], margin: i32) -> Vec<Grid<u32>> {
    let mut entries = Vec::new();
    for (layer, (appearances, of)) in appearances.iter().zip(&source.layers).enumerate() {
        entries.extend(
            points(appearances.size)
                .filter(|&at| of.mask_distance[at] >= margin)
                .map(|at| (appearances[at], ExemplarCoord { at, layer }.code())),
        );
    }
    let mut splits = vec![(0, 0); entries.len()];
    build(&mut entries, &mut splits);
    let tree = KdTree { entries, splits };

    let of_layer = |(layer, appearances): (usize, &Grid<AppearanceVector>)| {
        let separation = (appearances.size.max_element() + SEPARATION_DIVISOR - 1) / SEPARATION_DIVISOR;
        let period = IVec2::select(source.layers[layer].wrap, appearances.size, IVec2::ZERO);
        Grid::from_fn(appearances.size, |at| {
            let accepts = |code| {
                let other = ExemplarCoord::from_code(code);
                let apart = (other.at - at).abs();
                other.layer != layer || apart.min((period - apart).abs()).max_element() >= separation
            };
            let mut query = NearestQuery {
                appearance: appearances[at],
                accepts,
                best: (i32::MAX, ExemplarCoord { at, layer }.code()),
                budget: MAX_LEAVES,
            };
            tree.search(0..tree.entries.len(), &mut query);
            query.best.1
        })
    };
    appearances.iter().enumerate().map(of_layer).collect()
}
