//! The connected regions of a mask.

use glam::{BVec2, IVec2};

use super::{Grid, filter, points};

/// The 8-connected components of `mask`, in the row order of their first texels. A component that crosses a border
/// along an axis in `wrap` stays contiguous, with coordinates outside the grid.
pub fn connected(mask: &Grid<bool>, wrap: BVec2) -> Vec<Vec<IVec2>> {
    let (mut open, mut regions) = (mask.clone(), Vec::new());
    for start in points(mask.size) {
        if !std::mem::take(&mut open[start]) {
            continue;
        }
        let (mut region, mut next) = (vec![start], 0);
        while let Some(&p) = region.get(next) {
            let mut claims = |&q: &IVec2| mask.locate(q, wrap).is_some_and(|q| std::mem::take(&mut open[q]));
            region.extend(filter::NEIGHBORS.map(|step| p + step).into_iter().filter(&mut claims));
            next += 1;
        }
        regions.push(region);
    }
    regions
}

/// The least and the greatest coordinates of `texels`.
pub fn bounds(texels: impl IntoIterator<Item = IVec2>) -> [IVec2; 2] {
    texels.into_iter().fold([IVec2::MAX, IVec2::MIN], |[low, high], p| [low.min(p), high.max(p)])
}
