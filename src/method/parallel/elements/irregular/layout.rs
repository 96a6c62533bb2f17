//! The slots of a finished packing.

use std::sync::OnceLock;

use glam::Vec2;
use rayon::prelude::*;

use super::super::slots::{Fit, Slot, SlotPoint, Slots};
use super::fit::CellPose;
use super::library::CellLibrary;
use super::packing::Packing;
use super::relax::similar_in_area;
use super::space::{BallIndex, PackingSpace};
use super::territory::{Territory, TerritoryOutline};
use super::warp::{CellWarp, SlotOutline};
use crate::hash;

/// The most cells that are tried in a slot besides its own. More gives labels and variants more choice, for more time.
const TRIALS: usize = 10;
/// Another cell fits as well as the slot's own if its distortion is greater by less than the first of these. Up to the
/// second it is still listed, but the difference counts `POOR_FIT_FACTOR` times, so that only a label or a twin calls
/// for it.
const FIT_TOLERANCES: [f32; 2] = [0.02, 0.15];
const POOR_FIT_FACTOR: f32 = 8.0;
/// The corners of an outline that are used to try a cell in it.
const TRIAL_CORNERS: usize = 20;
/// The width over which a mismatch between the outlines of two slots is spread, in radii.
const BLEND_WIDTH: f32 = 0.3;

struct SlotFilling {
    shape: u32,
    pose: CellPose,
    /// Most fits are never shown, so it is made on first use.
    warp: OnceLock<CellWarp>,
}

struct SlotRegion<F> {
    frame: F,
    outline: SlotOutline,
    /// The distance up to which it takes part in [`PackedSlots::find`].
    reach: f32,
    blend_width: f32,
    fillings: Vec<SlotFilling>,
}

/// The slot that a point is deepest in.
struct SlotContest {
    best: Option<SlotPoint>,
    /// How far the point is outside that slot and the next best, along their rays.
    excesses: [f32; 2],
}

impl SlotContest {
    #[inline]
    fn enter(&mut self, point: SlotPoint, excess: f32) {
        if excess < self.excesses[0] {
            (self.best, self.excesses) = (Some(point), [excess, self.excesses[0].min(self.excesses[1])]);
        } else {
            self.excesses[1] = self.excesses[1].min(excess);
        }
    }
}

pub struct PackedSlots<S: PackingSpace> {
    pub space: S,
    library: CellLibrary,
    kept: usize,
    slots: Vec<Slot>,
    regions: Vec<SlotRegion<S::Frame>>,
    index: BallIndex,
}

/// The shapes that fill `outline`, with their poses and distortions. The first is `own`.
fn fitting(
    library: &CellLibrary,
    outline: &TerritoryOutline,
    own: (u32, CellPose),
    key: u32,
) -> Vec<(u32, CellPose, f32)> {
    let fit = |index: u32, start: CellPose, targets: &TerritoryOutline| {
        let shape = &library.shapes[index as usize];
        let pose = targets.fit(shape, start, library, 2);
        let contained = shape.body.as_ref().map_or(pose, |body| body.contained(shape, &outline.points, pose));
        (index, contained, targets.distortion(shape, pose, library) + contained.strain.x - pose.strain.x)
    };
    let (own, similar, coarse) =
        (fit(own.0, own.1, outline), similar_in_area(library, outline), outline.thinned(TRIAL_CORNERS));
    let [good, poor] = FIT_TOLERANCES.map(|tolerance| own.2 + tolerance);
    let first = hash::scramble(key) as usize % similar.len();
    let others = (0..TRIALS.min(similar.len()))
        .map(|trial| (similar.start + (first + trial) % similar.len()) as u32)
        .filter(|&index| index != own.0 && outline.area_error(&library.shapes[index as usize]) == 0.0)
        .map(|index| fit(index, CellPose::default(), &coarse))
        .filter(|other| other.2 < poor)
        .map(|(index, pose, distortion)| (index, pose, distortion.max(good + POOR_FIT_FACTOR * (distortion - good))));
    [own].into_iter().chain(others).collect()
}

fn slot_of<S: PackingSpace>(packing: &Packing<S>, index: usize) -> (Slot, SlotRegion<S::Frame>) {
    let (cell, territory) = (&packing.cells[index], Territory::new(packing, index));
    let (outline, pose) =
        (territory.precise_outline(packing.library.straightness), CellPose { center: Vec2::ZERO, strain: cell.strain });
    let fitting = match index < packing.kept {
        true => vec![(cell.shape, pose, 0.0)],
        false => fitting(packing.library, &outline, (cell.shape, pose), index as u32),
    };
    let fit = |&(shape, _, distortion): &(u32, CellPose, f32)| {
        let shape = packing.shape(shape);
        Fit { source: shape.source, element: shape.element, distortion }
    };
    let slot = Slot {
        center: packing.space.position(&cell.frame),
        neighbors: territory.neighbors(&outline).iter().map(|other| other.index).collect(),
        fits: fitting.iter().map(fit).collect(),
    };
    let blend_width = BLEND_WIDTH * packing.shape(cell.shape).radius;
    let reach = outline.points.iter().map(|point| point.length()).fold(cell.reach, f32::max) + blend_width;
    let fillings = fitting.iter().map(|&(shape, pose, _)| SlotFilling { shape, pose, warp: OnceLock::new() }).collect();
    (slot, SlotRegion { frame: cell.frame, outline: SlotOutline::new(outline.points), reach, blend_width, fillings })
}

/// Makes each slot a neighbour of its neighbours, and not of itself.
fn make_mutual(slots: &mut [Slot]) {
    for index in 0..slots.len() {
        for other in slots[index].neighbors.clone() {
            slots[other as usize].neighbors.push(index as u32);
        }
    }
    for (slot, index) in slots.iter_mut().zip(0..) {
        slot.neighbors.retain(|&other| other != index);
        slot.neighbors.sort_unstable();
        slot.neighbors.dedup();
    }
}

impl<S: PackingSpace> PackedSlots<S> {
    /// `pack` places cells of the library in the space. Returns `None` if it places none.
    pub fn new(space: S, library: CellLibrary, kept: &[S::Frame], pack: impl FnOnce(&mut Packing<S>)) -> Option<Self> {
        let mut packing = Packing::new(&space, &library, kept);
        pack(&mut packing);
        let (mut slots, regions): (Vec<_>, Vec<_>) =
            (0..packing.cells.len()).into_par_iter().map(|index| slot_of(&packing, index)).unzip();
        make_mutual(&mut slots);
        let mut index = BallIndex::new(&space, library.radius());
        for (region, slot) in regions.iter().zip(0..) {
            index.insert(slot, space.position(&region.frame), region.reach);
        }
        (!slots.is_empty()).then_some(Self { space, library, kept: kept.len(), slots, regions, index })
    }

    pub fn frame(&self, slot: u32) -> &S::Frame {
        &self.regions[slot as usize].frame
    }

    /// Whether `at` is in a pixel of the cell that the slot `slot` keeps.
    fn keeps(&self, slot: u32, at: Vec2) -> bool {
        (slot as usize) < self.kept && {
            let shape = &self.library.shapes[self.library.usable + slot as usize];
            shape.mask.contains((shape.origin + at).floor().as_ivec2())
        }
    }

    /// The two slots whose outlines `point` is deepest in, among those within `widening` times their reach.
    #[inline]
    fn contest(&self, point: &S::Frame, widening: f32) -> SlotContest {
        let mut contest = SlotContest { best: None, excesses: [f32::MAX; 2] };
        for &slot in self.index.at(self.space.position(point)) {
            let region = &self.regions[slot as usize];
            self.space.offsets(&region.frame, point, widening * region.reach, |at| {
                let length = at.length();
                let excess = length - length / region.outline.polar(at).relative_radius.max(1e-9);
                if slot as usize >= self.kept {
                    contest.enter(SlotPoint { slot, at }, excess);
                } else if self.keeps(slot, at) {
                    contest.enter(SlotPoint { slot, at }, f32::MIN);
                } else {
                    // Beyond its own pixels, a kept cell gets only what no other slot comes near.
                    contest.enter(SlotPoint { slot, at }, excess.max(0.0) + region.blend_width);
                    contest.excesses[1] = contest.excesses[1].min(excess.max(0.0));
                }
            });
        }
        contest
    }

    /// The slot whose outline `point` is deepest in. Outlines do not meet exactly, least of all on a curved surface,
    /// so near the border to the next slot the point moves along its ray, by what puts that border on the outline.
    pub fn find(&self, point: &S::Frame) -> SlotPoint {
        let winner = |widening| {
            let contest = self.contest(point, widening);
            Some((contest.best?, contest.excesses))
        };
        let Some((SlotPoint { slot, at }, [own, next])) = winner(1.0).or_else(|| winner(4.0)) else {
            return SlotPoint { slot: self.slots.len() as u32 - 1, at: Vec2::ZERO };
        };
        if (slot as usize) < self.kept || self.library.shapes[0].body.is_some() {
            return SlotPoint { slot, at };
        }
        let width = self.regions[slot as usize].blend_width;
        let nearness = (1.0 - (next - own) / (2.0 * width + (own + next).abs().min(4.0 * width))).clamp(0.0, 1.0);
        let shift = (nearness * nearness * (own + next.min(1e6)) / 2.0).max(own);
        SlotPoint { slot, at: at - at.normalize_or_zero() * shift }
    }
}

impl<S: PackingSpace> Slots for PackedSlots<S> {
    fn slots(&self) -> &[Slot] {
        &self.slots
    }

    fn warp(&self, point: SlotPoint, fit: usize) -> Vec2 {
        let region = &self.regions[point.slot as usize];
        let filling = &region.fillings[fit];
        let shape = &self.library.shapes[filling.shape as usize];
        if (point.slot as usize) < self.kept {
            return shape.origin + point.at;
        }
        if let Some(body) = &shape.body {
            return body.or_background(shape.origin + filling.pose.matrix() * (point.at - filling.pose.center));
        }
        let warp = filling.warp.get_or_init(|| CellWarp::new(&region.outline, shape, filling.pose));
        shape.origin + warp.apply(&region.outline, shape, point.at)
    }
}
