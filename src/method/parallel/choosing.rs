//! Cells choosing their pieces of exemplar, whether they divide a flat canvas or a surface.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, UVec2, Vec4};

use super::guide;
use super::source::Source;
use super::spot::Spot;
use crate::gpu::{Bindings, Gpu, Kernel, Recording};
use crate::hash;
use crate::raster::filter::NEIGHBORS;
use crate::raster::{Grid, pack_pair, regions};

/// Points on a cell's rim at which it is compared with its neighbours.
pub const RIM_POINTS: usize = 48;
/// Points along the side of the square over a cell at which pins, labels and masks are checked.
pub const DEMAND_SIDE: i32 = 7;
pub const UNDECIDED: u32 = 1 << 31;
/// The base-4 digits of a stratum.
pub const DIGITS: u32 = 4;
/// The invocations that choose for one cell, and the cells in a row of a dispatch.
const LANES: u32 = 64;
const ROW: u32 = 256;

/// See `templates/parallel/cells.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Cell {
    pub center: IVec2,
    pub owner: u32,
    pub key: u32,
    pub home: u32,
    pub reach: i32,
    pub distinct: u32,
    pub roams: u32,
}

/// See `templates/parallel/layout.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct RimPoint {
    here: u32,
    there: u32,
    neighbor: u32,
    weight: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Layout {
    extent: IVec2,
    count: u32,
    key: u32,
    demand_step: IVec2,
    label_weight: u32,
    unused: u32,
}

impl RimPoint {
    pub fn new(here: IVec2, neighbor: u32, there: IVec2) -> Self {
        Self { here: pack_pair(here), there: pack_pair(there), neighbor, weight: 1 }
    }
}

/// The distance between the points of a cell's demands.
pub fn demand_step(extent: IVec2) -> IVec2 {
    (extent * 2 / DEMAND_SIDE).max(IVec2::ONE)
}

pub struct CellTable {
    pub cells: Vec<Cell>,
    /// How far a cell reaches from its centre.
    pub extent: IVec2,
    /// What each cell shows before any has chosen.
    pub choices: Vec<u32>,
    /// For each pass, the cells that choose in it, and their rims.
    pub passes: Vec<(Vec<u32>, Vec<RimPoint>)>,
    /// For each cell, the pin and the label at a square of points.
    pub demands: Vec<[u32; 2]>,
}

impl CellTable {
    /// Gives each cell that lies within one label a home within that label. Left to roam, such cells would all find
    /// the same few pieces that join best.
    pub fn settle(&mut self, source: &Source, strata: &[Spot], offered: &[Grid<Vec4>]) {
        let label = |spot: Spot, offset: IVec2| {
            guide::pack(offered[spot.layer].extended(spot.at + offset, source.layers[spot.layer].wrap))
        };
        let is_within = |spot: &&Spot| {
            NEIGHBORS.iter().all(|&side| label(**spot, side * self.extent * 2 / 3) == label(**spot, IVec2::ZERO))
        };
        let mut homes: BTreeMap<u32, Vec<Spot>> = BTreeMap::new();
        strata.iter().filter(is_within).for_each(|&spot| homes.entry(label(spot, IVec2::ZERO)).or_default().push(spot));

        let demands = self.demands.chunks_exact(DEMAND_SIDE.pow(2) as usize);
        for ((cell, choice), demands) in self.cells.iter_mut().zip(&mut self.choices).zip(demands) {
            let mut labels = demands.iter().map(|[_, label]| *label).filter(|&label| label != 0);
            let only = labels.next().filter(|&first| cell.reach > 0 && labels.all(|label| label == first));
            if let Some(homes) = only.and_then(|label| homes.get(&label)) {
                let home = source
                    .turned(homes[hash::fold(cell.key, 3) as usize % homes.len()], hash::fold(cell.key, 2))
                    .code();
                (*cell, *choice) = (Cell { home, distinct: 1, roams: 0, ..*cell }, home | UNDECIDED);
            }
        }
    }

    /// Records the passes, and returns `bindings` with the `cells` and their final `choices`.
    pub fn choose(
        &self,
        gpu: &Gpu,
        kernel: &Kernel,
        bindings: Bindings,
        label_weight: u32,
        passes: &mut Recording,
    ) -> Bindings {
        let [choices, next_choices] = [(); 2].map(|()| gpu.buffer_of(&self.choices));
        let bindings = bindings
            .buffer("cells", &gpu.buffer_of(&self.cells))
            .buffer("demands", &gpu.buffer_of(&self.demands))
            .buffer("choices", &choices)
            .buffer("next_choices", &next_choices);
        for ((choosers, rims), key) in self.passes.iter().zip(0..).filter(|((choosers, _), _)| !choosers.is_empty()) {
            let (extent, count) = (self.extent, choosers.len() as u32);
            let plan = Layout { extent, count, key, demand_step: demand_step(extent), label_weight, unused: 0 };
            let bindings = bindings
                .clone()
                .uniform("plan", &plan)
                .buffer("choosers", &gpu.buffer_of(choosers))
                .buffer("rims", &gpu.buffer_of(rims));
            passes.dispatch(kernel, bindings, UVec2::new(count.min(ROW) * LANES, count.div_ceil(ROW)));
            passes.copy_buffer(&next_choices, &choices);
        }
        bindings
    }
}

/// The centres of 256 equal shares of what may be copied, such that each run of 4, 16 or 64 is a compact region.
pub fn strata(source: &Source) -> Vec<Spot> {
    fn split(spots: &mut [Spot], depth: u32, out: &mut Vec<Spot>) {
        let [low, high] = regions::bounds(spots.iter().map(|spot| spot.at));
        let axis = (high - low).max_position();
        spots.sort_unstable_by_key(|spot| (spot.layer, spot.at[axis], spot.at[1 - axis]));
        if depth == 0 || spots.len() == 1 {
            return out.extend(std::iter::repeat_n(spots[spots.len() / 2], 1 << depth));
        }
        let (first, second) = spots.split_at_mut(spots.len() / 2);
        split(first, depth - 1, out);
        split(second, depth - 1, out);
    }
    let every = source.usable().count() / 4096 + 1;
    let mut sample: Vec<Spot> =
        source.usable().filter(|spot| (hash::scramble(spot.code()) as usize).is_multiple_of(every)).collect();
    let mut centers = Vec::new();
    split(&mut sample, 2 * DIGITS, &mut centers);
    centers
}
