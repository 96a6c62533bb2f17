//! The charts of a surface as the cells of the patch search.

use std::collections::{BTreeSet, VecDeque};

use glam::IVec2;

use super::super::coord::{self, ExemplarCoord};
use super::super::guide;
use super::super::patch_search::{self, BOUNDARY_POINTS, BoundaryPoint, CONSTRAINT_SIDE, Cell, CellTable, UNDECIDED};
use super::SurfacePlan;
use crate::hash;
use crate::mesh::charts::Charts;

/// A site is on a boundary if another chart owns a neighbour of more than this weight. Lower makes boundaries thicker.
const MIN_NEIGHBOR_WEIGHT: f32 = 0.1;
/// Texels added to a chart's nominal radius, since its shape is irregular. More keeps patches further from the
/// exemplar's border, and leaves fewer to choose from.
const EXTENT_MARGIN: i32 = 4;

/// For each chart, its boundary points in order of angle: the position in this chart, the neighbouring chart, and the
/// position in that one.
fn boundaries(charts: &Charts) -> Vec<Vec<(IVec2, u32, IVec2)>> {
    let mut boundaries = vec![Vec::new(); charts.count];
    for (places, near) in charts.places.iter().zip(&charts.neighborhoods) {
        let owns_a_neighbor = |chart: u32| {
            near.iter()
                .any(|near| near.weight > MIN_NEIGHBOR_WEIGHT && charts.places[near.index as usize][0].chart == chart)
        };
        if let Some(other) = places[1..].iter().find(|place| owns_a_neighbor(place.chart)) {
            let [here, there] = [places[0].at, other.at].map(|at| at.floor().as_ivec2());
            boundaries[places[0].chart as usize].push((here, other.chart, there));
        }
    }
    for boundary in &mut boundaries {
        boundary.sort_by(|a, b| a.0.as_vec2().to_angle().total_cmp(&b.0.as_vec2().to_angle()));
    }
    boundaries
}

/// The cells in breadth-first order over each connected component, and the pass in which each searches: the first after
/// its parent's that no neighbour has.
fn wavefront_order(adjacent: &[BTreeSet<u32>]) -> (Vec<usize>, Vec<usize>) {
    let (mut order, mut passes) = (Vec::new(), vec![usize::MAX; adjacent.len()]);
    for start in 0..adjacent.len() {
        let mut queue = VecDeque::from([(start, 0)]);
        while let Some((cell, earliest)) = queue.pop_front() {
            if passes[cell] == usize::MAX {
                let is_free = |pass: &usize| adjacent[cell].iter().all(|&other| passes[other as usize] != *pass);
                passes[cell] = (earliest..).find(is_free).unwrap_or(earliest);
                order.push(cell);
                queue.extend(adjacent[cell].iter().map(|&other| (other as usize, passes[cell] + 1)));
            }
        }
    }
    (order, passes)
}

impl SurfacePlan<'_> {
    /// For each chart, the target label at each point of its grid of constraints, taken from the nearest site.
    fn constraints(&self, charts: &Charts, extent: IVec2) -> Vec<[u32; 2]> {
        let Some(target_labels) = self.target_labels() else { return Vec::new() };
        let (step, per_cell) = (patch_search::constraint_step(extent).as_vec2(), CONSTRAINT_SIDE.pow(2) as usize);
        let mut constraints = vec![([coord::NONE, 0], f32::MAX); charts.count * per_cell];
        for (site, place) in charts.sites.all.iter().zip(charts.places.iter().map(|places| places[0])) {
            let point = (place.at / step).round().clamp_length_max(1e3);
            let (column, miss) = (point.as_ivec2() + CONSTRAINT_SIDE / 2, point.distance(place.at / step));
            if column.min_element() >= 0 && column.max_element() < CONSTRAINT_SIDE {
                let constraint = &mut constraints
                    [place.chart as usize * per_cell + (column.y * CONSTRAINT_SIDE + column.x) as usize];
                if miss < constraint.1 {
                    *constraint = ([coord::NONE, guide::pack(self.surface.painted(target_labels, &site.point))], miss);
                }
            }
        }
        constraints.into_iter().map(|(constraint, _)| constraint).collect()
    }

    /// Cells search in breadth-first order, so that each matches those already placed, and then again with all their
    /// neighbours placed.
    pub(super) fn cell_table(&self, charts: &Charts, strata: &[ExemplarCoord]) -> CellTable {
        let boundaries = boundaries(charts);
        let mut adjacent = vec![BTreeSet::new(); charts.count];
        for (cell, other) in
            boundaries.iter().zip(0u32..).flat_map(|(boundary, cell)| boundary.iter().map(move |point| (cell, point.1)))
        {
            adjacent[cell as usize].insert(other);
            adjacent[other as usize].insert(cell);
        }
        let (order, pass_of) = wavefront_order(&adjacent);

        let mut cells = vec![Cell::default(); charts.count];
        for (rank, &cell) in order.iter().enumerate() {
            // Bit reversal (the van der Corput sequence) spreads any run of cells over the whole exemplar.
            let key = hash::fold(self.seed, cell as u32);
            let stratum = (rank as u8).reverse_bits() ^ hash::fold(self.seed, (rank / 256) as u32) as u8;
            let search_center = self.source.reoriented(strata[usize::from(stratum)], hash::scramble(key)).code();
            let (distinct, global_search) = (self.labeling.is_none().into(), self.labeling.is_some().into());
            cells[cell] = Cell {
                owner: cell as u32,
                key,
                search_center,
                search_radius: self.tuning.search_radius,
                distinct,
                global_search,
                ..Default::default()
            };
        }

        let mut passes = vec![(Vec::new(), Vec::new()); pass_of.iter().max().map_or(0, |last| last + 1)];
        for (cell, boundary) in boundaries.iter().enumerate() {
            let point = |i: usize| {
                boundary
                    .get(i * boundary.len() / BOUNDARY_POINTS)
                    .map(|&(here, other, there)| BoundaryPoint::new(here, other, there))
            };
            passes[pass_of[cell]].0.push(cell as u32);
            passes[pass_of[cell]].1.extend((0..BOUNDARY_POINTS).map(|i| point(i).unwrap_or_default()));
        }
        passes.extend(passes.clone());
        let extent = IVec2::splat(self.tuning.patch_size / 2 + EXTENT_MARGIN);
        let choices = cells.iter().map(|cell| cell.search_center | UNDECIDED).collect();
        let mut table = CellTable { constraints: self.constraints(charts, extent), cells, extent, choices, passes };
        if let Some(labeling) = &self.labeling {
            table.center_searches_in_labels(&self.source, strata, &labeling.exemplar_labels);
        }
        table
    }
}
