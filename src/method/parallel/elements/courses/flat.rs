//! Courses on a torus.

use std::collections::BTreeSet;

use glam::Vec2;

use super::CourseSlots;
use super::library::{BlockLibrary, LibraryCourse};
use super::rows::{Row, RowDrawer, RowPiece, RowRequest};
use crate::exemplar::elements::{BedCurve, Block, Course, HeadCurve};
use crate::method::parallel::elements::slots::{Fit, FlatSlots, Slot, SlotPoint, Slots};

/// Whether a layout keeps the photo's own courses and blocks near where they are, as `make_tile` asks.
#[derive(Clone, Copy, PartialEq)]
pub enum PhotoOrder {
    Keep,
    Shuffle,
}

/// A row of slots between two beds.
struct FlatRow {
    top: BedCurve,
    bottom: BedCurve,
    /// The left joint of each slot, and the right joint of the last.
    heads: Vec<HeadCurve>,
    first_slot: u32,
}

pub struct FlatCourses {
    slots: CourseSlots,
    rows: Vec<FlatRow>,
    /// In the level frame.
    torus: Vec2,
}

/// The y at which the first row begins, and the rows of a regular bond.
fn regular_rows(library: &BlockLibrary, torus: Vec2, order: PhotoOrder) -> Option<(f32, Vec<Row>)> {
    let (bond, coursing) = (library.bond.as_ref()?, library.coursing(0));
    let ([columns, count], natural) = bond.counts(torus);
    let scale = torus / natural;
    let mut rows: Vec<Row> = (0..count).map(|index| bond.row(index, columns, scale)).collect();
    let courses = coursing.courses.iter().filter(|course| course.is_usable() && order == PhotoOrder::Keep);
    for (row, course) in rows.iter_mut().zip(courses) {
        let heads: Vec<f32> = row.heads().collect();
        for (piece, head) in row.pieces.iter_mut().zip(heads) {
            let middle = (head + piece.size.x / 2.0) / scale.x;
            let under = |block: &&Block| (block.left.mean()..block.right.mean()).contains(&middle);
            piece.model = course.blocks.iter().find(under).and_then(|block| library.index_of(block));
            piece.is_in_place = true;
        }
    }
    Some((bond.top * scale.y, rows))
}

/// The same for courses that are drawn from the library.
fn drawn_rows(library: &BlockLibrary, torus: Vec2, order: PhotoOrder, seed: u32) -> Option<(f32, Vec<Row>)> {
    let (mut drawer, coursing) = (RowDrawer::new(library, seed), library.coursing(0));
    let is_kept = |&index: &usize| order == PhotoOrder::Keep && library.courses[index].source == 0;
    let kept: Vec<usize> = (0..library.courses.len()).filter(is_kept).collect();
    let stack: Vec<&LibraryCourse> = drawer.stack(torus.y, &kept).into_iter().map(|i| &library.courses[i]).collect();
    let scale = torus.y / stack.iter().map(|course| course.height).sum::<f32>();
    let mut rows: Vec<Row> = Vec::new();
    for (index, &course) in stack.iter().enumerate() {
        let beside = rows.last().into_iter().chain(rows.first().filter(|_| index + 1 == stack.len())).collect();
        let size = Vec2::new(torus.x, course.height * scale);
        let mut request = RowRequest { course, size, start: None, lead: Vec::new(), beside };
        let mut share = 0.35 + 0.3 * drawer.random.unit();
        if index < kept.len() {
            let own = coursing.courses[course.index].blocks.iter();
            let own: Vec<(&Block, usize)> = own.filter_map(|block| Some((block, library.index_of(block)?))).collect();
            share = 0.5;
            request.start = course.plank.as_ref().map(|plank| plank.x_at(share));
            request.start = request.start.or(own.first().map(|(block, _)| block.left.mean()));
            request.lead = own.into_iter().map(|(_, index)| index).collect();
        }
        let row = if course.plank.is_some() { drawer.plank_row(&request, share) } else { drawer.block_row(&request) };
        rows.push(row?);
    }
    let first = &coursing.courses[library.courses[0].index];
    Some((first.top.mean(&first.span) * scale, rows))
}

/// Whether one block of the library can be stretched to the length of `block`.
fn holds_one_block(library: &BlockLibrary, block: &Block) -> bool {
    library.blocks.iter().any(|own| block.length() <= 1.1 * own.size.x)
}

/// The place of a new block that replaces the one of this `index` in `course`, if that can be replaced. One that the
/// picture's border cuts off continues beyond it.
fn replacement(library: &BlockLibrary, course: &Course, index: usize) -> Option<Block> {
    let block = course.blocks[index].clone();
    let length = block.length().max(library.mean_length());
    let may_continue = course.is_usable() && !library.coursing(0).wrap.x && holds_one_block(library, &block);
    match [index == 0, index + 1 == course.blocks.len()] {
        _ if block.is_whole => Some(block).filter(|_| !library.blocks.is_empty()),
        [true, false] if may_continue => Some(Block { left: HeadCurve::upright(block.right.mean() - length), ..block }),
        [false, true] if may_continue => Some(Block { right: HeadCurve::upright(block.left.mean() + length), ..block }),
        _ => None,
    }
}

/// The left joints and the pieces that stand for one `block` of the photo: itself if it `is_kept`, and otherwise as
/// many new blocks as its length holds.
fn refilled(library: &BlockLibrary, course: &Course, block: &Block, is_kept: bool) -> Vec<(HeadCurve, RowPiece)> {
    let size = Vec2::new(block.length().max(1.0), course.height);
    if is_kept {
        let only = Some(Fit { source: 0, element: block.elements[0], distortion: 0.0 });
        return vec![(block.left, RowPiece { size, only, ..Default::default() })];
    }
    let count = if holds_one_block(library, block) { 1.0 } else { (size.x / library.mean_length()).round().max(2.0) };
    let size = size.with_x(size.x / count);
    let part = |i| (block.left.toward(&block.right, i as f32 / count), RowPiece { size, ..Default::default() });
    (0..count as usize).map(part).collect()
}

impl FlatCourses {
    fn of_rows(library: BlockLibrary, rows: Vec<FlatRow>, pieces: Vec<RowPiece>, torus: Vec2, seed: u32) -> Self {
        let mut layout = Self { slots: CourseSlots::new(library, pieces, seed), rows, torus };
        let mut touching = Vec::new();
        for row in &layout.rows {
            for (pair, slot) in row.heads.windows(2).zip(row.first_slot..) {
                let (left, right) = (pair[0].mean(), pair[1].mean());
                let above = [0.02, 0.25, 0.5, 0.75, 0.98].map(|share| left + (right - left) * share);
                let above = above.map(|x| Vec2::new(x, row.top.at(x) - 1.0));
                let middle = |x: f32| Vec2::new(x, (row.top.at(x) + row.bottom.at(x)) / 2.0);
                let around = above.into_iter().chain([middle(right + 2.0)]);
                touching.extend(around.map(|at| (slot, layout.locate_level(at).slot)));
                let center = layout.slots.library.coursing(0).swapped(middle((left + right) / 2.0).rem_euclid(torus));
                layout.slots.slots[slot as usize].center = center.extend(0.0);
            }
        }
        touching.into_iter().for_each(|(a, b)| layout.slots.connect(a, b));
        layout
    }

    /// New courses on a torus of `size`.
    pub fn new(library: BlockLibrary, size: Vec2, order: PhotoOrder, seed: u32) -> Option<Self> {
        let torus = library.coursing(0).swapped(size);
        let (mut y, drawn) =
            regular_rows(&library, torus, order).or_else(|| drawn_rows(&library, torus, order, seed))?;
        let (mut rows, mut pieces) = (Vec::new(), Vec::new());
        for row in drawn {
            let heads = row.heads().chain([row.start + torus.x]).map(HeadCurve::upright).collect();
            let top = BedCurve::level(y);
            y += row.pieces[0].size.y;
            rows.push(FlatRow { top, bottom: BedCurve::level(y), heads, first_slot: pieces.len() as u32 });
            pieces.extend(row.pieces);
        }
        Some(Self::of_rows(library, rows, pieces, torus, seed))
    }

    /// The photo's own joints, with new blocks in place of those that have an element that is not `kept`.
    /// Also returns whether each slot is new.
    pub fn inpainted(library: BlockLibrary, kept: &[u32], seed: u32) -> (Self, Vec<bool>) {
        let (coursing, mut rows, mut pieces) = (library.coursing(0), Vec::new(), Vec::new());
        for course in &coursing.courses {
            let place = |(index, block): (usize, &Block)| {
                let is_lost = block.elements.iter().any(|element| kept.binary_search(element).is_err());
                let new = replacement(&library, course, index).filter(|_| is_lost);
                new.map_or((block.clone(), true), |new| (new, false))
            };
            let places: Vec<(Block, bool)> = course.blocks.iter().enumerate().map(place).collect();
            let parts = places.iter().flat_map(|(block, is_kept)| refilled(&library, course, block, *is_kept));
            let (mut heads, own): (Vec<HeadCurve>, Vec<RowPiece>) = parts.unzip();
            heads.extend(places.last().map(|(block, _)| block.right));
            let (top, bottom) = (course.top.clone(), course.bottom.clone());
            rows.push(FlatRow { top, bottom, heads, first_slot: pieces.len() as u32 });
            pieces.extend(own);
        }
        let is_new = pieces.iter().map(|piece| piece.only.is_none()).collect();
        // Where the photo does not wrap, neither may its joints.
        let torus = Vec2::select(coursing.wrap, coursing.size, 2.0 * coursing.size);
        (Self::of_rows(library, rows, pieces, torus, seed), is_new)
    }

    /// The size near `size` at which a regular bond closes with no stretch.
    pub fn natural_size(library: &BlockLibrary, size: Vec2) -> Vec2 {
        let coursing = library.coursing(0);
        library.bond.as_ref().map_or(size, |bond| coursing.swapped(bond.counts(coursing.swapped(size)).1))
    }

    /// For each slot, the element that it was measured for, if that is one of `kept` and lies where the photo has it.
    pub fn kept_models(&self, kept: &[u32]) -> Vec<Option<u32>> {
        let mut open: BTreeSet<u32> = kept.iter().copied().collect();
        let models = self
            .slots
            .pieces
            .iter()
            .map(|piece| Some(&self.slots.library.blocks[piece.model?]).filter(|_| piece.is_in_place));
        models.map(|model| open.take(&model.filter(|model| model.source == 0)?.element)).collect()
    }

    fn locate_level(&self, Vec2 { x, y }: Vec2) -> SlotPoint {
        let wrapped = |value: f32, first: f32, period: f32| value - period * ((value - first) / period).floor();
        let y = wrapped(y, self.rows[0].top.at(x), self.torus.y);
        let row = &self.rows[self.rows[1..].partition_point(|row| row.top.at(x) <= y)];
        let top = row.top.at(x);
        let down = (y - top) / (row.bottom.at(x) - top).max(1.0);
        let x = wrapped(x, row.heads[0].at(down), self.torus.x);
        let index = row.heads[1..row.heads.len() - 1].partition_point(|head| head.at(down) <= x);
        let (left, right) = (row.heads[index].at(down), row.heads[index + 1].at(down));
        let slot = row.first_slot + index as u32;
        SlotPoint {
            slot,
            at: Vec2::new((x - left) / (right - left).max(1.0), down) * self.slots.pieces[slot as usize].size,
        }
    }
}

impl Slots for FlatCourses {
    fn slots(&self) -> &[Slot] {
        &self.slots.slots
    }

    fn warp(&self, point: SlotPoint, fit: usize) -> Vec2 {
        self.slots.warp(point, fit)
    }
}

impl FlatSlots for FlatCourses {
    fn locate(&self, position: Vec2) -> SlotPoint {
        self.locate_level(self.slots.library.coursing(0).swapped(position))
    }
}
