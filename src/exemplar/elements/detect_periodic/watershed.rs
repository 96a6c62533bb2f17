//! Divides one period into regions: a watershed transform on the torus, and then agglomeration across weak borders.
//! A region may border on its own copy in the next period, so every texel records which period its region lies in.

use std::collections::BTreeMap;

use glam::IVec2;

use crate::raster::{Grid, filter, points};

/// The region that covers a texel: the copy of `region` that is `cell` periods away.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RegionCopy {
    pub region: u32,
    pub cell: IVec2,
}

/// The copy that covers any point of the plane.
pub fn copy_at(period: &Grid<RegionCopy>, p: IVec2) -> RegionCopy {
    let copy = period[p.rem_euclid(period.size)];
    RegionCopy { cell: copy.cell + p.div_euclid(period.size), ..copy }
}

/// The border between region `from` and the copy `to`.
#[derive(Clone, Copy)]
pub struct RegionBorder {
    pub from: u32,
    pub to: RegionCopy,
    pub length: f32,
    /// The sum of the evidence along it.
    total: f32,
}

impl RegionBorder {
    pub fn strength(&self) -> f32 {
        self.total / self.length
    }
}

pub struct PeriodRegions {
    pub copies: Grid<RegionCopy>,
    /// Weakest first.
    pub borders: Vec<RegionBorder>,
}

/// The catchment basins of `evidence`, by steepest descent. A basin is named by the offset of its lowest texel.
fn basins(evidence: &Grid<f32>) -> Grid<RegionCopy> {
    let mut order: Vec<usize> = (0..evidence.data.len()).collect();
    order.sort_by(|&a, &b| evidence.data[a].total_cmp(&evidence.data[b]));
    let mut copies = Grid::filled(evidence.size, RegionCopy { region: u32::MAX, cell: IVec2::ZERO });
    for offset in order {
        let around = filter::NEIGHBORS[..4].iter().map(|&step| evidence.point(offset) + step);
        let flooded = around.filter(|&q| copy_at(&copies, q).region != u32::MAX);
        let height = |q: &IVec2| evidence[q.rem_euclid(evidence.size)];
        let lowest = flooded.min_by(|a, b| height(a).total_cmp(&height(b)));
        copies.data[offset] =
            lowest.map_or(RegionCopy { region: offset as u32, cell: IVec2::ZERO }, |q| copy_at(&copies, q));
    }
    copies
}

/// Sums the `parts` of each border, and sorts the borders by strength.
fn gathered(parts: impl Iterator<Item = RegionBorder>) -> Vec<RegionBorder> {
    let mut borders: BTreeMap<(u32, u32, [i32; 2]), RegionBorder> = BTreeMap::new();
    for mut part in parts.filter(|part| part.from != part.to.region || part.to.cell != IVec2::ZERO) {
        if (part.from, (-part.to.cell).to_array()) > (part.to.region, part.to.cell.to_array()) {
            (part.from, part.to) = (part.to.region, RegionCopy { region: part.from, cell: -part.to.cell });
        }
        let key = (part.from, part.to.region, part.to.cell.to_array());
        let border = borders.entry(key).or_insert(RegionBorder { length: 0.0, total: 0.0, ..part });
        border.length += part.length;
        border.total += part.total;
    }
    let mut borders: Vec<RegionBorder> = borders.into_values().collect();
    borders.sort_by(|a, b| a.strength().total_cmp(&b.strength()));
    borders
}

impl PeriodRegions {
    pub fn new(evidence: &Grid<f32>) -> Self {
        let copies = basins(evidence);
        let part = |p: IVec2, axis: IVec2| {
            let (own, other) = (copies[p], copy_at(&copies, p + axis));
            let total = evidence[p].max(evidence[(p + axis) % evidence.size]);
            RegionBorder {
                from: own.region,
                to: RegionCopy { cell: other.cell - own.cell, ..other },
                length: 1.0,
                total,
            }
        };
        let borders = gathered(points(copies.size).flat_map(|p| IVec2::AXES.map(|axis| part(p, axis))));
        Self { copies, borders }
    }

    /// The area of each region, and 0 for names that are not in use.
    pub fn areas(&self) -> Vec<f32> {
        let mut areas = vec![0.0; self.copies.data.len()];
        for copy in &self.copies.data {
            areas[copy.region as usize] += 1.0;
        }
        areas
    }

    /// Merges regions, weakest border first, until no border between two of them is weaker than `threshold`. Two regions
    /// that have `min_area` each stay apart.
    pub fn merge_below(&mut self, threshold: f32, min_area: f32) {
        let mut areas = self.areas();
        let mut parents: Vec<RegionCopy> =
            (0..self.copies.data.len() as u32).map(|region| RegionCopy { region, cell: IVec2::ZERO }).collect();
        let root = |parents: &[RegionCopy], mut copy: RegionCopy| {
            while parents[copy.region as usize].region != copy.region {
                let parent = parents[copy.region as usize];
                copy = RegionCopy { cell: copy.cell + parent.cell, ..parent };
            }
            copy
        };
        // Each round merges across the borders that are the weakest of one region, and leaves the strengths of merged
        // regions to be summed anew.
        let mut last_seen = vec![(0, 0); parents.len()];
        for round in 1.. {
            let mut any = false;
            let weak = self.borders.iter().take_while(|border| border.strength() < threshold);
            for border in weak.filter(|border| border.from != border.to.region) {
                let ends = [border.from as usize, border.to.region as usize];
                if areas[ends[0]].min(areas[ends[1]]) >= min_area {
                    continue;
                }
                let [from, to] = ends.map(|end| last_seen[end]);
                if from.1 < round && to.1 < round && from.0.min(to.0) < round {
                    parents[ends[1]] = RegionCopy { region: border.from, cell: -border.to.cell };
                    areas[ends[0]] += areas[ends[1]];
                    (last_seen[ends[0]].1, last_seen[ends[1]].1, any) = (round, round, true);
                }
                (last_seen[ends[0]].0, last_seen[ends[1]].0) = (round, round);
            }
            if !any {
                break;
            }
            self.borders = gathered(self.borders.iter().map(|border| {
                let from = root(&parents, RegionCopy { region: border.from, cell: IVec2::ZERO });
                let to = root(&parents, border.to);
                RegionBorder { from: from.region, to: RegionCopy { cell: to.cell - from.cell, ..to }, ..*border }
            }));
        }
        self.copies = self.copies.map(|copy| root(&parents, copy));
    }
}
