//! A periodic pattern on a torus. Its lattice stretches a little, so that it closes.

use glam::{IVec2, Mat2, Vec2};

use super::anchoring::Anchoring;
use super::library::{self, MotifLibrary, StockRun};
use crate::exemplar::elements::{LatticeTorus, MotifMember};
use crate::exemplar::lattice;
use crate::method::parallel::elements::slots::{ElementSource, Fit, FlatSlots, Slot, SlotPoint, Slots};
use crate::raster::points;

/// The cost of tilting the pattern by some slope, relative to that of stretching it by the same share. Rows that slope
/// are far easier to see.
const TILT_COST: f32 = 5.0;
/// The steps across the torus are sought within this many cells of the exact ones.
const STEP_REACH: i32 = 6;
/// Fixed-point iterations that find a slot's centre in a bent lattice.
const CENTER_ITERATIONS: usize = 8;

/// The cells that become `(torus.x, 0)` and `(0, torus.y)`, with the least distortion. They are never parallel.
fn closing_steps(basis: Mat2, torus: Vec2, tilt_cost: f32) -> [IVec2; 2] {
    let [across, down] = [0, 1].map(|axis| {
        let nearest = (basis.inverse() * (Vec2::AXES[axis] * torus)).round().as_ivec2();
        let rated = points(IVec2::splat(2 * STEP_REACH + 1)).map(|p| nearest + p - STEP_REACH).filter_map(|steps| {
            let span = basis * steps.as_vec2();
            let stretch = (span[axis] / torus[axis]).max(torus[axis] / span[axis]) - 1.0;
            let tilt = tilt_cost * span[1 - axis] / span[axis];
            (span[axis] > 1e-3).then_some((stretch * stretch + tilt * tilt, steps))
        });
        rated.collect::<Vec<_>>()
    });
    let pairs = across.iter().flat_map(|x| down.iter().map(move |y| (x.0 + y.0, [x.1, y.1])));
    let best = pairs.filter(|(_, [x, y])| x.perp_dot(*y) > 0).min_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or(IVec2::AXES, |(_, steps)| steps)
}

struct PeriodicTorus {
    library: MotifLibrary,
    cells: LatticeTorus,
    /// From a position to its lattice coordinates, before any anchoring.
    to_lattice: Mat2,
    anchoring: Option<Anchoring>,
    /// The slot of each class in each cell.
    slot_of_tile: Vec<u32>,
    slots: Vec<Slot>,
    /// For each slot. A kept element has none.
    runs: Vec<Option<StockRun>>,
}

impl PeriodicTorus {
    fn tile_index(&self, tile: MotifMember) -> usize {
        self.cells.index(tile.cell) * self.library.tiling.tiles.len() + tile.class as usize
    }

    fn tiles(&self) -> impl Iterator<Item = MotifMember> + use<> {
        let (cells, classes) = (self.cells, self.library.tiling.tiles.len() as u32);
        (0..cells.cell_count())
            .flat_map(move |index| (0..classes).map(move |class| MotifMember { class, cell: cells.cell(index) }))
    }

    fn center(&self, tile: MotifMember, torus: Vec2) -> Vec2 {
        let (tiling, to_torus) = (&self.library.tiling, self.to_lattice.inverse());
        let coordinates = tile.cell.as_vec2() + tiling.basis.inverse() * tiling.tiles[tile.class as usize].center;
        let mut center = to_torus * coordinates;
        if let Some(anchoring) = &self.anchoring {
            for _ in 0..CENTER_ITERATIONS {
                center = center.midpoint(to_torus * (coordinates - anchoring.correction(center)));
            }
        }
        center.rem_euclid(torus)
    }

    /// Makes the slots: first those of the `kept` elements, and then those of the tiles that they leave free.
    fn fill(&mut self, source: &ElementSource, kept: &[u32], torus: Vec2) {
        let count = self.cells.cell_count() * self.library.tiling.tiles.len();
        let mut taken = vec![None; count];
        for (&element, slot) in kept.iter().zip(0..) {
            let center = source.segmentation.elements[element as usize].center.rem_euclid(torus).extend(0.0);
            self.slots.push(Slot {
                center,
                neighbors: Vec::new(),
                fits: vec![Fit { source: 0, element, distortion: 0.0 }],
            });
            self.runs.push(None);
            if let Some(member) = self.library.motif.members[element as usize] {
                taken[self.tile_index(member)] = Some(slot);
            }
        }
        for (tile, taken) in self.tiles().zip(taken) {
            let center = self.center(tile, torus);
            // An element that is cut off has no place in the motif, and takes the tile whose centre it covers.
            let covering = self.anchoring.as_ref().and_then(|anchoring| anchoring.kept_slot(center));
            let is_placeless = |&slot: &u32| self.library.motif.members[kept[slot as usize] as usize].is_none();
            let taken = taken.or(covering.filter(is_placeless));
            self.slot_of_tile.push(taken.unwrap_or(self.slots.len() as u32));
            if taken.is_none() {
                let (slot, run) = self.library.slot(tile.class, center.extend(0.0), self.slots.len(), count);
                self.slots.push(slot);
                self.runs.push(Some(run));
            }
        }
    }

    fn connect(&mut self) {
        let mut slots = std::mem::take(&mut self.slots);
        let slot = |tile: MotifMember| self.slot_of_tile[self.tile_index(tile)];
        let pairs = self.tiles().flat_map(|tile| {
            let around = self.library.tiling.tiles[tile.class as usize].neighbors.iter();
            around.map(move |&other| [slot(tile), slot(MotifMember { cell: tile.cell + other.cell, ..other })])
        });
        library::connect(&mut slots, pairs);
        self.slots = slots;
    }
}

impl Slots for PeriodicTorus {
    fn slots(&self) -> &[Slot] {
        &self.slots
    }

    fn warp(&self, point: SlotPoint, fit: usize) -> Vec2 {
        self.runs[point.slot as usize].map_or(point.at, |run| self.library.warp(run, fit, point.at))
    }
}

impl FlatSlots for PeriodicTorus {
    /// `at` is the position itself in a kept slot, and otherwise the offset from the tile's centre.
    fn locate(&self, position: Vec2) -> SlotPoint {
        let mut coordinates = self.to_lattice * position;
        if let Some(anchoring) = &self.anchoring {
            if let Some(slot) = anchoring.kept_slot(position) {
                return SlotPoint { slot, at: position };
            }
            coordinates += anchoring.correction(position);
        }
        let tile = self.library.tiling.owner(coordinates);
        let slot = self.slot_of_tile[self.tile_index(tile)];
        let is_kept = self.anchoring.is_some() && self.runs[slot as usize].is_none();
        SlotPoint { slot, at: if is_kept { position } else { self.library.tiling.offset(coordinates, tile) } }
    }
}

/// Continues the pattern of `sources[0]` over a torus of this size, or returns `None` if it is not periodic.
///
/// The `kept` elements of `sources[0]` stay where they are in the photo. They are the first slots, in that order.
pub fn flat(sources: &[ElementSource], torus: Vec2, kept: &[u32], seed: u32) -> Option<Box<dyn FlatSlots>> {
    let library = MotifLibrary::new(sources, seed)?;
    // Kept elements leave all of the mismatch to the free area, so there the least is best in any direction.
    let steps = closing_steps(library.motif.basis, torus, if kept.is_empty() { TILT_COST } else { 1.0 });
    let to_lattice = lattice::spanning(steps, IVec2::ONE).inverse() * Mat2::from_diagonal(torus.recip());
    let anchoring =
        (!kept.is_empty()).then(|| Anchoring::new(&sources[0].segmentation, &library.motif, kept, torus, to_lattice));
    let cells = LatticeTorus::new(steps);
    let mut layout = PeriodicTorus {
        library,
        cells,
        to_lattice,
        anchoring,
        slot_of_tile: Vec::new(),
        slots: Vec::new(),
        runs: Vec::new(),
    };
    layout.fill(&sources[0], kept, torus);
    layout.connect();
    Some(Box::new(layout))
}
