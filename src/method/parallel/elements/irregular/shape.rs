//! The shape of an element's cell: its contour, and a signed distance field.

use std::f32::consts::{PI, TAU};

use glam::{IVec2, Vec2};

use super::contour::{self, CellMask};
use super::loose::LooseBody;
use crate::exemplar::elements::Element;
use crate::raster::{Grid, points};

/// Rays from a cell's origin, along which its slot is measured. With a multiple of 8, some meet a rectangle's corners.
pub const SPOKES: usize = 24;
/// Samples of the distance field to a radius. More keeps finer detail of the contour, for more time.
const FIELD_RESOLUTION: f32 = 9.0;
/// The least distance between samples of the field, and between corners of the polygon, in pixels.
const MIN_STEP: f32 = 2.5;
/// How far the field reaches beyond the cell's bounds, in radii.
const FIELD_MARGIN: f32 = 0.5;

/// A signed distance field, negative inside.
struct CellField {
    corner: Vec2,
    /// Samples to a pixel.
    density: f32,
    values: Grid<f32>,
}

impl CellField {
    fn new(polygon: &[Vec2], mask: &CellMask, [low, high]: [Vec2; 2], radius: f32) -> Self {
        let step = (radius / FIELD_RESOLUTION).max(MIN_STEP);
        let corner = low - FIELD_MARGIN * radius;
        let mut values = Grid::filled(((high + FIELD_MARGIN * radius - corner) / step).ceil().as_ivec2() + 1, 0.0);
        for p in points(values.size) {
            let at = corner + p.as_vec2() * step;
            let distance = contour::closest(polygon, at).0.sqrt();
            values[p] = if mask.contains(at.floor().as_ivec2()) { -distance } else { distance };
        }
        Self { corner, density: 1.0 / step, values }
    }

    /// The bilinear distance at `point`, and its gradient.
    #[inline]
    fn sample(&self, point: Vec2) -> (f32, Vec2) {
        let at = (point - self.corner) * self.density;
        let within = at.max(Vec2::ZERO).min(self.values.size.as_vec2() - 1.001);
        let p = within.as_ivec2();
        let t = within - p.as_vec2();
        let (a, b) = (self.values[p], self.values[p + IVec2::X]);
        let (c, d) = (self.values[p + IVec2::Y], self.values[p + IVec2::ONE]);
        let (top, bottom) = (a + (b - a) * t.x, c + (d - c) * t.x);
        let gradient = Vec2::new(b - a + (d - c - b + a) * t.y, bottom - top);
        (top + (bottom - top) * t.y + (at - within).dot(gradient), gradient * self.density)
    }

    /// The deepest sample.
    fn deepest(&self) -> (f32, Vec2) {
        let samples = points(self.values.size).map(|p| (self.values[p], self.corner + p.as_vec2() / self.density));
        samples.fold((f32::MAX, self.corner), |best, sample| if sample.0 < best.0 { sample } else { best })
    }

    /// Where the ray from zero along the unit vector `direction` first leaves the cell, by sphere tracing.
    fn exit(&self, direction: Vec2) -> Vec2 {
        direction * (0..24).fold(0.5, |length, _| (length - self.sample(direction * length).0).max(0.5))
    }
}

/// Its coordinates are the source's pixels, relative to `origin`.
pub struct CellShape {
    pub source: u32,
    pub element: u32,
    /// A point well inside the cell, in the source.
    pub origin: Vec2,
    pub mask: CellMask,
    /// At equal steps of about a pixel.
    pub contour: Vec<Vec2>,
    /// The contour at longer equal steps.
    pub polygon: Vec<Vec2>,
    pub spokes: [Vec2; SPOKES],
    pub area: f32,
    pub perimeter: f32,
    /// That of a disc of the same area.
    pub radius: f32,
    /// The greatest distance from the origin.
    pub reach: f32,
    /// Where two cells overlap or leave a gap, their common border moves in inverse proportion to this.
    pub firmness: f32,
    /// Whether it lies in a pile, and is round: then a neighbour hides a part of it, and does not dent it.
    pub may_be_hidden: bool,
    /// Set if it stands for a loose element.
    pub body: Option<LooseBody>,
    field: CellField,
}

impl CellShape {
    pub fn new(source: u32, index: u32, element: &Element) -> Self {
        let (mask, area) = (CellMask::new(element), element.pixels.len() as f32);
        let (mut contour, radius) = (mask.contour(), (area / PI).sqrt());
        let corners = (contour::perimeter(&contour) / (2.0 * MIN_STEP)) as usize;
        let mut polygon = contour::resampled(&contour, corners.clamp(16, 48));
        let bounds = [element.bounds[0], element.bounds[1] + 1].map(|corner| corner.as_vec2());
        let mut field = CellField::new(&polygon, &mask, bounds, radius);
        // The centroid of a crescent is near its rim, or outside it.
        let (depth, deepest) = field.deepest();
        let origin = if field.sample(element.center).0 < 0.6 * depth { element.center } else { deepest };
        for point in contour.iter_mut().chain(&mut polygon).chain([&mut field.corner]) {
            *point -= origin;
        }
        let spokes = std::array::from_fn(|spoke| {
            let (sin, cos) = libm::sincosf(TAU * spoke as f32 / SPOKES as f32);
            field.exit((Vec2::new(cos, sin) * (bounds[1] - bounds[0])).normalize())
        });
        let reach = contour.iter().map(|point| point.length()).fold(0.0, f32::max);
        let (perimeter, element) = (contour::perimeter(&polygon), index);
        Self {
            source,
            element,
            origin,
            mask,
            contour,
            polygon,
            spokes,
            area,
            perimeter,
            radius,
            reach,
            firmness: 1.0,
            may_be_hidden: false,
            body: None,
            field,
        }
    }

    /// The signed distance from the contour, and its gradient.
    #[inline]
    pub fn distance(&self, point: Vec2) -> (f32, Vec2) {
        self.field.sample(point)
    }

    /// The share of the cell that can be seen from its origin: 1 if it is star-shaped.
    pub fn visible_share(&self) -> f32 {
        contour::area(&self.spokes) / self.area
    }

    /// The isoperimetric quotient: 1 for a disc, 0.79 for a square.
    pub fn roundness(&self) -> f32 {
        2.0 * TAU * contour::area(&self.polygon) / (self.perimeter * self.perimeter)
    }

    /// The mean of `cos 4θ` along the contour: 1 if all of it is level or upright, and 0 for a disc.
    pub fn rectilinearity(&self) -> f32 {
        let of_edge = |(a, b): (Vec2, Vec2)| 1.0 - 8.0 * (b - a).normalize_or(Vec2::X).element_product().powi(2);
        contour::edges(&self.polygon).map(of_edge).sum::<f32>() / self.polygon.len() as f32
    }
}
