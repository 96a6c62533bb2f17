//! The similarity sets of k-coherence search (Lefebvre and Hoppe 2005, §3.1), for k = 2: each spot's closest match in
//! appearance that lies at least 5% of the exemplar away.

use glam::IVec2;

use super::source::Source;
use super::spot::Spot;
use crate::exemplar::appearance::AppearanceVector;
use crate::raster::{Grid, points};

const LEAF: usize = 16;
/// Leaves that one query may open, which makes the search approximate.
const BUDGET: u32 = 12;

/// A k-d tree without nodes: each range of `entries` is split at its middle.
struct Tree {
    entries: Vec<(AppearanceVector, u32)>,
    /// At the middle of each range, the axis and value of its split.
    splits: Vec<(u8, u8)>,
}

fn build(entries: &mut [(AppearanceVector, u32)], splits: &mut [(u8, u8)]) {
    if entries.len() <= LEAF {
        return;
    }
    let spread = |axis: &usize| {
        let values = || entries.iter().step_by(entries.len() / 64 + 1).map(|(look, _)| look[*axis]);
        values().max().unwrap_or(0) - values().min().unwrap_or(0)
    };
    let (axis, middle) = ((0..8).max_by_key(spread).unwrap_or(0), entries.len() / 2);
    entries.sort_by_key(|(look, _)| look[axis]);
    let split = (axis as u8, entries[middle].0[axis]);
    let ((low, high), (low_splits, high_splits)) = (entries.split_at_mut(middle), splits.split_at_mut(middle));
    rayon::join(|| build(low, low_splits), || build(high, high_splits));
    splits[middle] = split;
}

struct Query<F> {
    look: AppearanceVector,
    accepts: F,
    best: (i32, u32),
    budget: u32,
}

impl Tree {
    fn search(&self, range: std::ops::Range<usize>, query: &mut Query<impl Fn(u32) -> bool>) {
        if range.len() <= LEAF {
            for &(look, code) in &self.entries[range] {
                let distance = look.iter().zip(query.look).map(|(&a, b)| (i32::from(a) - i32::from(b)).pow(2)).sum();
                if distance < query.best.0 && (query.accepts)(code) {
                    query.best = (distance, code);
                }
            }
            query.budget = query.budget.saturating_sub(1);
            return;
        }
        let middle = range.start + range.len() / 2;
        let (axis, value) = self.splits[middle];
        let beyond = i32::from(query.look[usize::from(axis)]) - i32::from(value);
        let (low, high) = (range.start..middle, middle..range.end);
        let (near, far) = if beyond < 0 { (low, high) } else { (high, low) };
        self.search(near, query);
        if query.budget > 0 && beyond * beyond < query.best.0 {
            self.search(far, query);
        }
    }
}

/// For each layer of one level, the code of each spot's match among those with a clearance of `margin`, or its own.
pub fn find(source: &Source, looks: &[Grid<AppearanceVector>], margin: i32) -> Vec<Grid<u32>> {
    let mut entries = Vec::new();
    for (layer, (looks, of)) in looks.iter().zip(&source.layers).enumerate() {
        entries.extend(
            points(looks.size)
                .filter(|&at| of.clearance[at] >= margin)
                .map(|at| (looks[at], Spot { at, layer }.code())),
        );
    }
    let mut splits = vec![(0, 0); entries.len()];
    build(&mut entries, &mut splits);
    let tree = Tree { entries, splits };

    let of_layer = |(layer, looks): (usize, &Grid<AppearanceVector>)| {
        let separation = (looks.size.max_element() + 19) / 20;
        let period = IVec2::select(source.layers[layer].wrap, looks.size, IVec2::ZERO);
        Grid::from_fn(looks.size, |at| {
            let accepts = |code| {
                let other = Spot::from_code(code);
                let apart = (other.at - at).abs();
                other.layer != layer || apart.min((period - apart).abs()).max_element() >= separation
            };
            let mut query =
                Query { look: looks[at], accepts, best: (i32::MAX, Spot { at, layer }.code()), budget: BUDGET };
            tree.search(0..tree.entries.len(), &mut query);
            query.best.1
        })
    };
    looks.iter().enumerate().map(of_layer).collect()
}
