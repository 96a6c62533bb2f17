//! Rejoins the parts of a stone that a crack or a vein has divided.

use std::collections::BTreeMap;

use glam::BVec2;

use super::planes::FeaturePlane;
use super::shapes::RegionShape;
use super::watershed::Partition;

/// Two cells are joined if this share of their border looks like stone, less `SHARE_PER_GAIN` times what the whole gains
/// in compactness over its parts. A lower share splits fewer stones, and merges more neighbours.
const OPEN_SHARE: f32 = 0.45;
const SHARE_PER_GAIN: f32 = 5.0;
/// A border that is less open than this is a joint whatever the shapes.
const MIN_OPEN_SHARE: f32 = 0.1;

/// Joins each cell to at most one neighbour, where a doubtful border cuts through a compact shape.
pub fn rejoin(cells: &mut Partition, strength: &FeaturePlane, wrap: BVec2) {
    let (labels, mut borders) = (&cells.labels.data, BTreeMap::<[u32; 2], (f32, f32)>::new());
    cells.for_each_crossing(wrap, |i, j| {
        let (open, length) = borders.entry([labels[i].min(labels[j]), labels[i].max(labels[j])]).or_default();
        *open += f32::from(strength.data[i].max(strength.data[j]) < 0.5);
        *length += 1.0;
    });
    let shapes = RegionShape::of_regions(&cells.labels, cells.count, wrap);
    let margin = |(pair, (open, length)): ([u32; 2], (f32, f32))| {
        let [a, b] = pair.map(|cell| shapes[cell as usize]);
        let whole = a.joined(&b, strength.size, wrap);
        let parts = (a.compactness() * a.area as f32 + b.compactness() * b.area as f32) / whole.area as f32;
        let needed = OPEN_SHARE - SHARE_PER_GAIN * (whole.compactness() - parts);
        (open / length > needed.max(MIN_OPEN_SHARE)).then_some((open / length - needed, pair))
    };
    let mut joins: Vec<_> = borders.into_iter().filter_map(margin).collect();
    joins.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut parents, mut is_free) = ((0..cells.count as u32).collect::<Vec<_>>(), vec![true; cells.count]);
    for (_, [a, b]) in joins {
        if is_free[a as usize] && is_free[b as usize] {
            (is_free[a as usize], is_free[b as usize]) = (false, false);
            parents[b as usize] = a;
        }
    }
    cells.merge(&parents);
}
