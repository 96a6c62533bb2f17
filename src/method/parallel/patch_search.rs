//! The patch search: each cell, of a flat canvas or of a surface, chooses the patch of exemplar that best matches its
//! neighbours. This is the host side of `templates/parallel/layout.wgsl`.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, UVec2, Vec4};

use super::coord::ExemplarCoord;
use super::guide;
use super::source::ParallelSource;
use crate::gpu::{Bindings, Buffer, Gpu, Kernel, Recording};
use crate::hash;
use crate::raster::filter::NEIGHBORS;
use crate::raster::{Grid, pack_pair, regions};

/// About this many texels are sampled to divide the exemplar into strata. More make their areas more equal, and take
/// longer.
const STRATA_SAMPLES: usize = 4096;

/// Points on a cell's boundary at which it is compared with its neighbours: a multiple of 12, and at most `LANES`. More
/// see narrower mismatches, at a proportional cost in time.
pub const BOUNDARY_POINTS: usize = 48;
/// Pins, labels and masks are checked on a square grid over each cell, with this many points a side. More see smaller
/// regions, at a quadratic cost in time.
pub const CONSTRAINT_SIDE: i32 = 7;
/// Set in a cell's choice until it has searched.
pub const UNDECIDED: u32 = 1 << 31;
/// The base-4 digits in a stratum's index, which makes 256 strata.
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
    pub search_center: u32,
    pub search_radius: i32,
    pub distinct: u32,
    pub global_search: u32,
}

/// See `templates/parallel/layout.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct BoundaryPoint {
    here: u32,
    there: u32,
    neighbor: u32,
    weight: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct LayoutUniforms {
    extent: IVec2,
    count: u32,
    key: u32,
    constraint_step: IVec2,
    label_weight: u32,
    unused: u32,
}

impl BoundaryPoint {
    pub fn new(here: IVec2, neighbor: u32, there: IVec2) -> Self {
        Self { here: pack_pair(here), there: pack_pair(there), neighbor, weight: 1 }
    }
}

/// The spacing of a cell's grid of constraints, in texels.
pub fn constraint_step(extent: IVec2) -> IVec2 {
    (extent * 2 / CONSTRAINT_SIDE).max(IVec2::ONE)
}

pub struct CellTable {
    pub cells: Vec<Cell>,
    /// How far a cell reaches from its centre.
    pub extent: IVec2,
    /// Each cell's initial patch, as the packed coordinate at its centre.
    pub choices: Vec<u32>,
    /// For each pass, the cells that search in it, and their boundary points.
    pub passes: Vec<(Vec<u32>, Vec<BoundaryPoint>)>,
    /// For each cell, the pin and the target label at each point of its grid of constraints.
    pub constraints: Vec<[u32; 2]>,
}

impl CellTable {
    /// Gives each cell that lies within one label a local search, centred on a random stratum of that label. With a
    /// global search, all such cells would converge on the same few patches that join best.
    pub fn center_searches_in_labels(
        &mut self,
        source: &ParallelSource,
        strata: &[ExemplarCoord],
        exemplar_labels: &[Grid<Vec4>],
    ) {
        let label = |coord: ExemplarCoord, offset: IVec2| {
            guide::pack(exemplar_labels[coord.layer].extended(coord.at + offset, source.layers[coord.layer].wrap))
        };
        let is_within = |coord: &&ExemplarCoord| {
            NEIGHBORS.iter().all(|&side| label(**coord, side * self.extent * 2 / 3) == label(**coord, IVec2::ZERO))
        };
        let mut search_centers: BTreeMap<u32, Vec<ExemplarCoord>> = BTreeMap::new();
        for &coord in strata.iter().filter(is_within) {
            search_centers.entry(label(coord, IVec2::ZERO)).or_default().push(coord);
        }

        let constraints = self.constraints.chunks_exact(CONSTRAINT_SIDE.pow(2) as usize);
        for ((cell, choice), constraints) in self.cells.iter_mut().zip(&mut self.choices).zip(constraints) {
            let mut labels = constraints.iter().map(|[_, label]| *label).filter(|&label| label != 0);
            let only = labels.next().filter(|&first| cell.search_radius > 0 && labels.all(|label| label == first));
            if let Some(search_centers) = only.and_then(|label| search_centers.get(&label)) {
                let search_center = source
                    .reoriented(
                        search_centers[hash::fold(cell.key, 3) as usize % search_centers.len()],
                        hash::fold(cell.key, 2),
                    )
                    .code();
                (*cell, *choice) =
                    (Cell { search_center, distinct: 1, global_search: 0, ..*cell }, search_center | UNDECIDED);
            }
        }
    }

    /// Records the passes, and returns `bindings` with the `cells` and their final `choices`, and that buffer.
    pub fn choose(
        &self,
        gpu: &Gpu,
        kernel: &Kernel,
        bindings: Bindings,
        label_weight: u32,
        passes: &mut Recording,
    ) -> (Bindings, Buffer) {
        let [choices, next_choices] = [(); 2].map(|()| gpu.buffer_of(&self.choices));
        let bindings = bindings
            .buffer("cells", &gpu.buffer_of(&self.cells))
            .buffer("constraints", &gpu.buffer_of(&self.constraints))
            .buffer("choices", &choices)
            .buffer("next_choices", &next_choices);
        for ((active_cells, boundaries), key) in
            self.passes.iter().zip(0..).filter(|((active_cells, _), _)| !active_cells.is_empty())
        {
            let (extent, count) = (self.extent, active_cells.len() as u32);
            let uniforms = LayoutUniforms {
                extent,
                count,
                key,
                constraint_step: constraint_step(extent),
                label_weight,
                unused: 0,
            };
            let bindings = bindings
                .clone()
                .uniform("uniforms", &uniforms)
                .buffer("active_cells", &gpu.buffer_of(active_cells))
                .buffer("boundaries", &gpu.buffer_of(boundaries));
            passes.dispatch(kernel, bindings, UVec2::new(count.min(ROW) * LANES, count.div_ceil(ROW)));
            passes.copy_buffer(&next_choices, &choices);
        }
        (bindings, choices)
    }
}

/// Stratifies the usable texels by recursive median splits, and returns the centres of the 256 equal parts. Each
/// aligned run of 4, 16 or 64 of them is a compact region.
pub fn strata(source: &ParallelSource) -> Vec<ExemplarCoord> {
    fn split(coords: &mut [ExemplarCoord], depth: u32, out: &mut Vec<ExemplarCoord>) {
        let [low, high] = regions::bounds(coords.iter().map(|coord| coord.at));
        let axis = (high - low).max_position();
        coords.sort_unstable_by_key(|coord| (coord.layer, coord.at[axis], coord.at[1 - axis]));
        if depth == 0 || coords.len() == 1 {
            return out.extend(std::iter::repeat_n(coords[coords.len() / 2], 1 << depth));
        }
        let (first, second) = coords.split_at_mut(coords.len() / 2);
        split(first, depth - 1, out);
        split(second, depth - 1, out);
    }
    let every = source.usable().count() / STRATA_SAMPLES + 1;
    let mut sample: Vec<ExemplarCoord> =
        source.usable().filter(|coord| (hash::scramble(coord.code()) as usize).is_multiple_of(every)).collect();
    let mut centers = Vec::new();
    split(&mut sample, 2 * DIGITS, &mut centers);
    centers
}
