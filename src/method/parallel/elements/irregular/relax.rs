//! Improves a packing: Lloyd relaxation with an affine pose in place of the centroid, and exchanges of cells.

use glam::Vec2;
use rayon::prelude::*;

use super::fit::CellPose;
use super::library::CellLibrary;
use super::packing::Packing;
use super::space::PackingSpace;
use super::territory::{Territory, TerritoryOutline};
use super::variety::Variety;

/// A cell is removed if its territory is less than this share of the smallest cell, or of half its own area.
const MIN_TERRITORY: f32 = 0.78;
/// A cell whose territory is too small swells by this much of the shortfall, to push its neighbours away. One whose
/// territory is too large shrinks.
const PRESSURE: f32 = 1.0;
/// The cells that are tried in a territory have areas within this factor of its area.
const AREA_RANGE: f32 = 1.25;

/// Fits each cell to its territory, `rounds` times.
pub fn relax<S: PackingSpace>(packing: &mut Packing<S>, rounds: usize) {
    for _ in 0..rounds {
        let fitted = |index: usize| {
            let cell = &packing.cells[index];
            let (outline, shape) = (Territory::new(packing, index).rough_outline(), packing.shape(cell.shape));
            let mut pose = outline.fit(shape, CellPose { center: Vec2::ZERO, strain: cell.strain }, packing.library, 1);
            pose.strain.x += (PRESSURE * outline.area_error(shape)).clamp(-0.15, 0.15);
            packing.placed(&cell.frame, cell.shape, pose)
        };
        let cells: Vec<_> = (packing.kept..packing.cells.len()).into_par_iter().map(fitted).collect();
        packing.cells[packing.kept..].copy_from_slice(&cells);
        packing.retain(|_| true);
    }
}

/// Removes the cells that their neighbours squeeze. Of two that touch, only one goes.
pub fn remove_squeezed<S: PackingSpace>(packing: &mut Packing<S>) {
    let mut removed = vec![false; packing.cells.len()];
    for index in (packing.kept..packing.cells.len()).rev() {
        let territory = Territory::new(packing, index);
        let outline = territory.rough_outline();
        let least = packing.shape(0).area.max(packing.shape(packing.cells[index].shape).area / 2.0);
        removed[index] = outline.area < MIN_TERRITORY * least
            && territory.neighbors(&outline).iter().all(|other| !removed[other.index as usize]);
    }
    packing.retain(|index| !removed[index]);
}

/// The shapes of about the area of `outline`, or else the nearest few.
pub fn similar_in_area(library: &CellLibrary, outline: &TerritoryOutline) -> std::ops::Range<usize> {
    let (low, high) = (library.rank(outline.area / AREA_RANGE), library.rank(outline.area * AREA_RANGE));
    low.saturating_sub(1)..(high + 1).min(library.usable)
}

/// Gives each territory to the best of its own cell and `trials` others.
pub fn exchange<S: PackingSpace>(packing: &mut Packing<S>, variety: &mut Variety, trials: usize) {
    variety.recount(packing);
    let library = packing.library;
    for index in packing.kept..packing.cells.len() {
        let (cell, territory) = (packing.cells[index], Territory::new(packing, index));
        let outline = territory.rough_outline();
        let (neighbors, similar) = (territory.neighbors(&outline), similar_in_area(library, &outline));
        variety.focus(packing, &cell.frame, Some(index as u32));
        variety.count(cell.shape, -1);
        let mut shapes: Vec<u32> = (0..trials).map(|_| variety.draw(similar.clone())).chain([cell.shape]).collect();
        shapes.sort_unstable_by_key(|&shape| (shape != cell.shape, shape));
        shapes.dedup();
        let (mut best, mut least) = ((cell.shape, CellPose::default()), f32::MAX);
        for shape in shapes {
            let (is_own, candidate) = (shape == cell.shape, packing.shape(shape));
            let start = CellPose { center: Vec2::ZERO, strain: cell.strain * f32::from(is_own) };
            if outline.distortion(candidate, start, library) / 2.5 + variety.cost(shape) > least {
                continue;
            }
            let pose = outline.fit(candidate, start, library, 2);
            let mut cost = outline.distortion(candidate, pose, library) + variety.cost(shape);
            if cost < least {
                cost += variety.neighbor_cost(shape, Vec2::ZERO, neighbors.iter().copied(), u32::from(is_own));
            }
            if cost < least {
                (best, least) = ((shape, pose), cost);
            }
        }
        variety.count(best.0, 1);
        packing.cells[index] = packing.placed(&cell.frame, best.0, best.1);
    }
    packing.retain(|_| true);
}
