//! Round things that lie loosely on a background, such as slices of fruit or coins. The least bend of their contours
//! would show, so they are only moved, scaled and turned, and the background fills the rest of their slots.

use std::f32::consts::TAU;

use glam::{IVec2, Vec2};

use super::contour::{self, CellMask};
use super::fit::CellPose;
use super::shape::CellShape;
use crate::exemplar::elements::{Element, Segmentation};
use crate::raster::{points, regions};

/// The least mean isoperimetric quotient of the elements. A regular hexagon has 0.91.
const MIN_ROUNDNESS: f32 = 0.93;
/// The least share of the cells that is background.
const MIN_BACKGROUND: f32 = 0.06;
/// Steps that move a body away from the sides of its slot that it crosses.
const NUDGES: usize = 12;

/// An element without its joints.
pub struct LooseBody {
    cell: CellMask,
    /// The area of its cell over its own, as a ratio of lengths.
    inflation: f32,
    /// The centre and half the side of a square of background in its cell.
    background: (Vec2, f32),
}

/// `element` with only `pixels`.
fn with_pixels(element: &Element, pixels: Vec<IVec2>) -> Element {
    let center = pixels.iter().map(|pixel| pixel.as_dvec2()).sum::<glam::DVec2>() / pixels.len() as f64;
    Element {
        bounds: regions::bounds(pixels.iter().copied()),
        center: center.as_vec2() + 0.5,
        pixels,
        ..element.clone()
    }
}

fn body(segmentation: &Segmentation, element: &Element) -> Element {
    let is_body = |pixel: &IVec2| !segmentation.joints[pixel.rem_euclid(segmentation.size())];
    with_pixels(element, element.pixels.iter().copied().filter(is_body).collect())
}

/// Whether `elements` are round, and have background between them.
pub fn is_loose<'a>(elements: impl Iterator<Item = (&'a Segmentation, &'a Element)>) -> bool {
    let (mut cells, mut bodies, mut roundness) = (0.0, 0.0, 0.0);
    for (segmentation, element) in elements {
        let body = body(segmentation, element);
        let (polygon, area) = (contour::resampled(&CellMask::new(&body).contour(), 24), body.pixels.len() as f32);
        roundness += area * 2.0 * TAU * contour::area(&polygon) / contour::perimeter(&polygon).powi(2);
        (cells, bodies) = (cells + element.pixels.len() as f32, bodies + area);
    }
    roundness > MIN_ROUNDNESS * bodies && bodies < (1.0 - MIN_BACKGROUND) * cells
}

/// The shape that is packed for a loose element: its body, enlarged about its centroid to the area of its cell.
pub fn inflated(source: u32, index: u32, segmentation: &Segmentation) -> CellShape {
    let element = &segmentation.elements[index as usize];
    let body = body(segmentation, element);
    let (mask, inflation) = (CellMask::new(&body), (element.pixels.len() as f32 / body.pixels.len() as f32).sqrt());
    let scaled = |pixel: IVec2, by: f32| ((pixel.as_vec2() + 0.5 - body.center) * by + body.center).floor().as_ivec2();
    let [low, high] = [body.bounds[0] - 1, body.bounds[1] + 1].map(|corner| scaled(corner, inflation));
    let pixels = points(high - low + 1).map(|p| p + low).filter(|&p| mask.contains(scaled(p, 1.0 / inflation)));
    let mut shape = CellShape::new(source, index, &with_pixels(element, pixels.collect()));
    // A joint's pixel is nearer to its own body than to any other, so that distance is its clearance.
    let clearance = |point: Vec2| shape.distance((point - shape.origin) * inflation).0 / inflation;
    let room = |point: Vec2| match segmentation.wrap.all() {
        true => clearance(point),
        false => clearance(point).min(point.min(segmentation.size().as_vec2() - point).min_element()),
    };
    let spots = element.pixels.iter().map(|pixel| pixel.as_vec2() + 0.5).map(|point| (point, room(point) / 2.0));
    let background = spots.fold((shape.origin, 0.0), |best, spot| if spot.1 > best.1 { spot } else { best });
    shape.body = Some(LooseBody { cell: CellMask::new(element), inflation, background });
    shape
}

impl LooseBody {
    /// Moves the body, and shrinks it if it must, so that it lies within `outline`.
    pub fn contained(&self, shape: &CellShape, outline: &[Vec2], mut pose: CellPose) -> CellPose {
        let matrix = pose.matrix();
        // How much the body would have to shrink, and the point of the outline that is deepest in it.
        let deepest = |center: Vec2| {
            let crossing = |&point: &Vec2| {
                let at = matrix * (point - center) * self.inflation;
                (1.0 - shape.distance(at).0 / at.length().max(1.0), point)
            };
            outline.iter().map(crossing).fold((1.0, center), |most, next| if next.0 > most.0 { next } else { most })
        };
        for _ in 0..NUDGES {
            let (excess, point) = deepest(pose.center);
            pose.center += (pose.center - point) * (excess - 1.0).min(0.2) / 2.0;
        }
        pose.strain = (pose.strain + glam::Vec4::X) * deepest(pose.center).0 - glam::Vec4::X;
        pose
    }

    /// `point` of the source if it is in the element's cell, and otherwise a point of the background's mirrored tiling.
    pub fn or_background(&self, point: Vec2) -> Vec2 {
        if self.cell.contains(point.floor().as_ivec2()) {
            return point;
        }
        let (center, half) = self.background;
        let phase = (point - center + half) / (4.0 * half.max(0.1));
        center - half + (phase - phase.round()).abs() * 4.0 * half
    }
}
