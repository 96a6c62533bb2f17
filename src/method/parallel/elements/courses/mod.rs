//! The layout of courses: bricks, setts, tiles and planks.
//!
//! The output is divided into straight rows, and those into rectangles. A regular bond repeats the photo's own joints;
//! any other is drawn anew from the photo's lengths. A block is mapped to its rectangle by interpolating between its
//! four joints. All of it happens in the level frame of [`Coursing`].

mod bond;
mod flat;
mod kinds;
mod library;
mod rows;
mod strip;
mod surface;
#[cfg(test)]
mod tests;

use glam::{Vec2, Vec3};
use rayon::prelude::*;

pub use flat::{FlatCourses, PhotoOrder};
pub use library::BlockLibrary;
pub use surface::SurfaceCourses;

use super::slots::{Fit, Slot, SlotPoint};
#[cfg(doc)]
use crate::exemplar::elements::Coursing;
use crate::hash;
use rows::RowPiece;

/// The rectangles of a layout, and what may fill each.
struct CourseSlots {
    library: BlockLibrary,
    slots: Vec<Slot>,
    /// One for each slot.
    pieces: Vec<RowPiece>,
}

/// Maps `at`, which runs from 0 to `length`, to a fraction of `source_length`. Within `margin` of either end nothing
/// is stretched, so that a joint keeps its width.
fn fraction_with_margins(at: f32, length: f32, source_length: f32, margin: f32) -> f32 {
    let margin = margin.min(length.min(source_length) / 4.0);
    let inner = (at - margin).clamp(0.0, length - 2.0 * margin) / (length - 2.0 * margin);
    (at + inner * (source_length - length)) / source_length
}

impl CourseSlots {
    /// The slots have no centres or neighbours yet.
    fn new(library: BlockLibrary, pieces: Vec<RowPiece>, seed: u32) -> Self {
        let slot = |(index, piece): (usize, &RowPiece)| Slot {
            center: Vec3::ZERO,
            neighbors: Vec::new(),
            fits: library.fits(piece, hash::fold(seed, index as u32)),
        };
        Self { slots: pieces.par_iter().enumerate().map(slot).collect(), library, pieces }
    }

    fn connect(&mut self, a: u32, b: u32) {
        if a != b && !self.slots[a as usize].neighbors.contains(&b) {
            self.slots[a as usize].neighbors.push(b);
            self.slots[b as usize].neighbors.push(a);
        }
    }

    /// `point.at` is in pixels from the top left of its rectangle.
    fn warp(&self, point: SlotPoint, fit: usize) -> Vec2 {
        let Fit { source, element, .. } = self.slots[point.slot as usize].fits[fit];
        let (piece, (coursing, course, block)) =
            (&self.pieces[point.slot as usize], self.library.find(source, element));
        let margin = coursing.joint_width;
        let down = fraction_with_margins(point.at.y, piece.size.y, course.height, margin);
        let x = match &piece.strip {
            Some(strip) => strip.source_x(point.at.x, down),
            None => {
                let (left, right) = (block.left.at(down), block.right.at(down));
                left + (right - left) * fraction_with_margins(point.at.x, piece.size.x, block.length().max(1.0), margin)
            }
        };
        coursing.swapped(course.point(x, down))
    }
}
