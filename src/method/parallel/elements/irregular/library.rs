//! The cells that a packing draws from, and what is measured of them as a whole.

use std::collections::HashMap;

use glam::{Vec2, Vec4};
use rayon::prelude::*;

use super::super::slots::ElementSource;
use super::loose;
use super::shape::CellShape;
use super::straighten::curviness;
use crate::exemplar::elements::{Element, Segmentation};
use crate::hash;
use crate::raster::points;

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
/// The stiffness of round things, in which any change of aspect shows.
const ROUND_STIFFNESS: Vec4 = Vec4::new(0.35, 1.5, 1.5, 0.3);
/// A cell that reaches further, in mean radii, is left out. It has too many neighbours to be fitted among them.
const MAX_REACH: f32 = 10.0;
/// Elements with a smaller share of joints are a pile.
const MAX_PILE_JOINTS: f32 = 0.015;
/// About this many elements decide whether all are loose.
const LOOSENESS_SAMPLE: usize = 64;
/// The firmness of a disc, and of a cell that must stay as it is. That of an angular cell is 1.
const ROUND_FIRMNESS: f32 = 6.0;
const KEPT_FIRMNESS: f32 = 50.0;

pub struct CellLibrary {
    /// First the usable cells, by ascending area, and then the kept ones in their order.
    pub shapes: Vec<CellShape>,
    /// For each shape, the first one of the same element.
    pub originals: Vec<u32>,
    pub usable: usize,
    /// Of the usable cells.
    pub mean_area: f32,
    pub stiffness: Vec4,
    /// From 0 to 1: how far the borders between slots are straightened.
    pub straightness: f32,
}

/// Rises from 0 at `low` to 1 at `high`.
pub fn ramp(value: f32, low: f32, high: f32) -> f32 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}

/// The shapes of the elements that may be copied and are smaller than `limit`.
fn usable_shapes(sources: &[ElementSource], limit: Vec2) -> Vec<CellShape> {
    let mut usable: Vec<(u32, u32, &Segmentation, &Element)> = Vec::new();
    for (ElementSource { segmentation, allowed, .. }, source) in sources.iter().zip(0..) {
        for ((element, &allowed), index) in segmentation.elements.iter().zip(allowed).zip(0..) {
            let is_whole = !element.is_cut && !element.endless.any();
            let fits = (element.bounds[1] - element.bounds[0]).as_vec2().cmplt(limit).all();
            if allowed && is_whole && fits && element.pixels.len() >= MIN_AREA {
                usable.push((source, index, segmentation, element));
            }
        }
    }
    let sample = usable.iter().step_by(usable.len() / LOOSENESS_SAMPLE + 1);
    let is_loose = loose::is_loose(sample.map(|&(.., segmentation, element)| (segmentation, element)));
    let shape = |&(source, index, segmentation, element): &(u32, u32, &Segmentation, &Element)| match is_loose {
        true => loose::inflated(source, index, segmentation),
        false => CellShape::new(source, index, element),
    };
    let mut shapes: Vec<CellShape> = usable.par_iter().map(shape).collect();
    let radius = (shapes.iter().map(|shape| shape.radius.powi(2)).sum::<f32>() / shapes.len() as f32).sqrt();
    shapes.retain(|shape| shape.visible_share() >= MIN_VISIBLE_SHARE && shape.reach < MAX_REACH * radius);
    shapes.sort_by(|a, b| a.area.total_cmp(&b.area));
    shapes
}

/// The mean of `measure`, weighted by area.
fn mean(shapes: &[CellShape], measure: impl Fn(&CellShape) -> f32) -> f32 {
    shapes.iter().map(|shape| measure(shape) * shape.area).sum::<f32>()
        / shapes.iter().map(|shape| shape.area).sum::<f32>()
}

/// Lets round cells keep their contours at the expense of the others.
fn set_firmness(shapes: &mut [CellShape], sources: &[ElementSource]) {
    let has_few_joints = |source: &ElementSource| {
        let joints = &source.segmentation.joints;
        let count = points(joints.size).filter(|&p| joints[p]).count();
        (count as f32) < MAX_PILE_JOINTS * joints.size.element_product() as f32
    };
    let is_pile: Vec<bool> = sources.iter().map(has_few_joints).collect();
    for shape in shapes.iter_mut().filter(|shape| shape.body.is_none()) {
        let roundness = ramp(shape.roundness(), 0.88, 0.98).powi(2);
        shape.may_be_hidden = is_pile[shape.source as usize] && roundness > 0.1;
        // Of two discs in a pile, one must lie on top.
        let height = hash::signed_pair(hash::fold(shape.source, shape.element)).x * f32::from(shape.may_be_hidden);
        shape.firmness += ROUND_FIRMNESS * roundness * libm::exp2f(2.0 * height);
    }
}

impl CellLibrary {
    /// Takes the elements that may be copied and are smaller than `limit`. Returns `None` if they are too few.
    pub fn new(sources: &[ElementSource], limit: Vec2, kept: &[u32]) -> Option<Self> {
        let mut shapes = usable_shapes(sources, limit);
        let usable = shapes.len();
        if usable < MIN_ELEMENTS {
            return None;
        }
        set_firmness(&mut shapes, sources);
        let mean_area = shapes.iter().map(|shape| shape.area).sum::<f32>() / usable as f32;
        let rectilinearity = ramp(mean(&shapes, CellShape::rectilinearity), 0.4, 0.85);
        let stiffness = match shapes[0].body.is_some() || mean(&shapes, |shape| f32::from(shape.may_be_hidden)) > 0.2 {
            true => ROUND_STIFFNESS,
            false => STIFFNESS + RECTILINEAR_STIFFNESS * rectilinearity.powi(2),
        };
        // A chord between two junctions would slant the side of a rectangle.
        let straightness = ramp(mean(&shapes, curviness), 0.28, 0.18) * ramp(rectilinearity, 1.0, 0.7);
        let indices: HashMap<_, _> = shapes.iter().map(|shape| (shape.source, shape.element)).zip(0..).collect();
        shapes.par_extend(kept.par_iter().map(|&index| {
            let mut shape = CellShape::new(0, index, &sources[0].segmentation.elements[index as usize]);
            shape.firmness = KEPT_FIRMNESS;
            shape
        }));
        let original = |(shape, own): (&CellShape, u32)| *indices.get(&(shape.source, shape.element)).unwrap_or(&own);
        let originals = shapes.iter().zip(0..).map(original).collect();
        Some(Self { shapes, originals, usable, mean_area, stiffness, straightness })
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
