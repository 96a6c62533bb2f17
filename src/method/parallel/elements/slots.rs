//! What the layouts of all arrangements have in common. A layout divides the output into *slots*, and lists the
//! elements that fit each; which of them a slot then shows is decided in one place, for all arrangements.
//!
//! Lengths are in pixels of the segmentations, with pixel centres at half-integers.

use glam::{Vec2, Vec3};

use crate::exemplar::elements::Segmentation;
use crate::mesh::sites::Site;
use crate::raster::Grid;

/// The elements of one exemplar in one orientation.
#[derive(Clone)]
pub struct ElementSource {
    pub segmentation: Segmentation,
    /// For each element, whether the exemplar's masks allow it to be copied.
    pub allowed: Vec<bool>,
    /// The exemplar's colours, in sRGB, at the size of the segmentation.
    pub color: Grid<Vec3>,
}

/// An element that can fill a slot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fit {
    /// The index of its [`ElementSource`].
    pub source: u32,
    pub element: u32,
    /// How much it must be distorted: about the relative change of its lengths, so 0.1 for a stretch by 10%.
    pub distortion: f32,
}

/// A place for one element.
#[derive(Debug, Clone)]
pub struct Slot {
    /// In a flat layout z is 0. On a surface, it is the position in metres over the metres of a pixel.
    pub center: Vec3,
    /// The slots that touch it.
    pub neighbors: Vec<u32>,
    /// At least one, and at most a few dozen. More give more variety.
    pub fits: Vec<Fit>,
}

/// A point in a slot.
#[derive(Debug, Clone, Copy)]
pub struct SlotPoint {
    pub slot: u32,
    /// Its coordinates within the slot, which only the layout's own [`Slots::warp`] interprets.
    pub at: Vec2,
}

pub trait Slots: Send + Sync {
    fn slots(&self) -> &[Slot];

    /// Where `point` lies in its source if its slot shows the fit of this index. The slot's outline maps to that of the
    /// element's cell, smoothly, and continues a few pixels beyond. The result need not be wrapped into the picture.
    fn warp(&self, point: SlotPoint, fit: usize) -> Vec2;

    /// The first of the slots that together show one element, as those of a spliced plank on a mesh do.
    fn instance(&self, slot: u32) -> u32 {
        slot
    }
}

/// Slots that cover a torus.
pub trait FlatSlots: Slots {
    /// `position` is from zero up to the torus's size.
    fn locate(&self, position: Vec2) -> SlotPoint;
}

/// Slots that cover a mesh.
pub trait SurfaceSlots: Slots {
    /// The point of a slot that is at `site`, and the tangent there that points to the top of the source.
    fn locate(&self, site: &Site) -> (SlotPoint, Vec3);
}
