//! The charts of a surface as cells that choose their pieces of exemplar.

use std::collections::{BTreeSet, VecDeque};

use glam::IVec2;

use super::super::choosing::{self, Cell, CellTable, DEMAND_SIDE, RIM_POINTS, RimPoint, UNDECIDED};
use super::super::guide;
use super::super::spot::{self, Spot};
use super::SurfacePlan;
use crate::hash;
use crate::mesh::charts::Charts;

/// For each chart, the points where its territory meets another's, in order around it.
fn rims(charts: &Charts) -> Vec<Vec<(IVec2, u32, IVec2)>> {
    let mut rims = vec![Vec::new(); charts.count];
    for (places, near) in charts.places.iter().zip(&charts.neighborhoods) {
        let owns_a_neighbor = |chart: u32| {
            near.iter().any(|near| near.weight > 0.1 && charts.places[near.index as usize][0].chart == chart)
        };
        if let Some(other) = places[1..].iter().find(|place| owns_a_neighbor(place.chart)) {
            let [here, there] = [places[0].at, other.at].map(|at| at.floor().as_ivec2());
            rims[places[0].chart as usize].push((here, other.chart, there));
        }
    }
    rims.iter_mut().for_each(|rim| rim.sort_by(|a, b| a.0.as_vec2().to_angle().total_cmp(&b.0.as_vec2().to_angle())));
    rims
}

/// The cells in the order of a wave that spreads from each piece of the surface, and the pass of each, which is
/// after that of the cell that the wave came from and is none of its neighbours'.
fn wave(adjacent: &[BTreeSet<u32>]) -> (Vec<usize>, Vec<usize>) {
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
    /// For each chart, the labels wanted at a square of points over its territory.
    fn demands(&self, charts: &Charts, extent: IVec2) -> Vec<[u32; 2]> {
        let Some(wanted) = self.wanted() else { return Vec::new() };
        let (step, per_cell) = (choosing::demand_step(extent).as_vec2(), DEMAND_SIDE.pow(2) as usize);
        let mut demands = vec![([spot::NONE, 0], f32::MAX); charts.count * per_cell];
        for (site, place) in charts.sites.all.iter().zip(charts.places.iter().map(|places| places[0])) {
            let point = (place.at / step).round().clamp_length_max(1e3);
            let (column, miss) = (point.as_ivec2() + DEMAND_SIDE / 2, point.distance(place.at / step));
            if column.min_element() >= 0 && column.max_element() < DEMAND_SIDE {
                let demand =
                    &mut demands[place.chart as usize * per_cell + (column.y * DEMAND_SIDE + column.x) as usize];
                if miss < demand.1 {
                    *demand = ([spot::NONE, guide::pack(self.surface.painted(wanted, &site.point))], miss);
                }
            }
        }
        demands.into_iter().map(|(demand, _)| demand).collect()
    }

    /// Cells choose in a wave, so that each fits what is already there, and then once more among all their neighbours.
    pub(super) fn cell_table(&self, charts: &Charts, strata: &[Spot]) -> CellTable {
        let rims = rims(charts);
        let mut adjacent = vec![BTreeSet::new(); charts.count];
        for (cell, other) in
            rims.iter().zip(0u32..).flat_map(|(rim, cell)| rim.iter().map(move |point| (cell, point.1)))
        {
            adjacent[cell as usize].insert(other);
            adjacent[other as usize].insert(cell);
        }
        let (order, pass_of) = wave(&adjacent);

        let mut cells = vec![Cell::default(); charts.count];
        for (rank, &cell) in order.iter().enumerate() {
            // Counting with the bits reversed spreads any run of cells over the whole exemplar.
            let key = hash::fold(self.seed, cell as u32);
            let stratum = (rank as u8).reverse_bits() ^ hash::fold(self.seed, (rank / 256) as u32) as u8;
            let home = self.source.turned(strata[usize::from(stratum)], hash::scramble(key)).code();
            let (distinct, roams) = (self.labeling.is_none().into(), self.labeling.is_some().into());
            cells[cell] =
                Cell { owner: cell as u32, key, home, reach: self.tuning.reach, distinct, roams, ..Default::default() };
        }

        let mut passes = vec![(Vec::new(), Vec::new()); pass_of.iter().max().map_or(0, |last| last + 1)];
        for (cell, rim) in rims.iter().enumerate() {
            let point = |i: usize| {
                rim.get(i * rim.len() / RIM_POINTS).map(|&(here, other, there)| RimPoint::new(here, other, there))
            };
            passes[pass_of[cell]].0.push(cell as u32);
            passes[pass_of[cell]].1.extend((0..RIM_POINTS).map(|i| point(i).unwrap_or_default()));
        }
        passes.extend(passes.clone());
        let extent = IVec2::splat(self.tuning.patch_size / 2 + 4);
        let choices = cells.iter().map(|cell| cell.home | UNDECIDED).collect();
        let mut table = CellTable { demands: self.demands(charts, extent), cells, extent, choices, passes };
        self.labeling.iter().for_each(|labeling| table.settle(&self.source, strata, &labeling.offered));
        table
    }
}
