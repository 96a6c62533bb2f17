//! The cells that a packing draws from, and what is measured of them as a whole.

use glam::{Vec2, Vec4};
use rayon::prelude::*;

use super::super::slots::ElementSource;
use super::shape::CellShape;

/// With fewer usable elements, copies of one would have to touch.
const MIN_ELEMENTS: usize = 4;
/// Smaller cells, in pixels, have no shape to speak of.
const MIN_AREA: usize = 12;
/// A cell is used if this share of it can be seen from its origin, since slots are star-shaped.
const MIN_VISIBLE_SHARE: f32 = 0.75;
/// The resistance to scale, aspect, shear and rotation. More keeps the affine part of warps smaller, and leaves more
/// to the part that bends contours.
const STIFFNESS: Vec4 = Vec4::new(0.35, 0.12, 0.15, 0.05);
/// What is added for rectangles, whose sides must stay level and upright.
const RECTILINEAR_STIFFNESS: Vec4 = Vec4::new(-0.15, -0.07, 4.0, 4.0);
/// The firmness of a disc, and of a cell that must stay as it is. That of an angular cell is 1.
const ROUND_FIRMNESS: f32 = 6.0;
const KEPT_FIRMNESS: f32 = 30.0;

pub struct CellStock {
    /// First the usable cells, by ascending area, and then the kept ones in their order.
    pub shapes: Vec<CellShape>,
    pub usable: usize,
    /// Of the usable cells.
    pub mean_area: f32,
    pub stiffness: Vec4,
}

/// Rises from 0 at `low` to 1 at `high`.
pub fn ramp(value: f32, low: f32, high: f32) -> f32 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}

impl CellStock {
    /// Takes the elements that may be copied and are no larger than `limit`. Returns `None` if they are too few.
    pub fn new(sources: &[ElementSource], limit: Vec2, kept: &[u32]) -> Option<Self> {
        let mut shapes: Vec<CellShape> = Vec::new();
        for (source, ElementSource { segmentation, allowed, .. }) in sources.iter().enumerate() {
            let usable = segmentation.elements.par_iter().zip(allowed).enumerate().filter(|(_, (element, allowed))| {
                let is_whole = !element.is_cut && !element.endless.any();
                let fits = (element.bounds[1] - element.bounds[0]).as_vec2().cmplt(limit).all();
                **allowed && is_whole && fits && element.pixels.len() >= MIN_AREA
            });
            shapes.par_extend(usable.map(|(index, (element, _))| CellShape::new(source as u32, index as u32, element)));
        }
        shapes.retain(|shape| shape.visible_share() >= MIN_VISIBLE_SHARE);
        if shapes.len() < MIN_ELEMENTS {
            return None;
        }
        shapes.sort_by(|a, b| a.area.total_cmp(&b.area));
        for shape in &mut shapes {
            shape.firmness += (ROUND_FIRMNESS - 1.0) * ramp(shape.roundness(), 0.88, 0.98).powi(2);
        }
        let (usable, area) = (shapes.len(), shapes.iter().map(|shape| shape.area).sum::<f32>());
        let rectilinearity = shapes.iter().map(|shape| shape.rectilinearity() * shape.area).sum::<f32>() / area;
        let stiffness = STIFFNESS + RECTILINEAR_STIFFNESS * ramp(rectilinearity, 0.4, 0.85).powi(2);
        shapes.par_extend(kept.par_iter().map(|&index| {
            let mut shape = CellShape::new(0, index, &sources[0].segmentation.elements[index as usize]);
            shape.firmness = KEPT_FIRMNESS;
            shape
        }));
        Some(Self { shapes, usable, mean_area: area / usable as f32, stiffness })
    }

    /// The radius of a cell of the mean area.
    pub fn radius(&self) -> f32 {
        (self.mean_area / std::f32::consts::PI).sqrt()
    }

    /// The number of usable cells that are smaller than `area`.
    pub fn rank(&self, area: f32) -> usize {
        self.shapes[..self.usable].partition_point(|shape| shape.area < area)
    }
}
