//! Closed polylines: the contour of a cell, and measures of polygons. All run clockwise in a picture whose y is down.

use glam::{IVec2, Vec2};

use crate::exemplar::elements::Element;
use crate::raster::{Grid, points};

/// The edges of a closed polygon, as pairs of corners.
pub fn edges(polygon: &[Vec2]) -> impl Iterator<Item = (Vec2, Vec2)> + Clone {
    polygon.iter().copied().zip(polygon.iter().skip(1).chain(polygon.first()).copied())
}

pub fn area(polygon: &[Vec2]) -> f32 {
    edges(polygon).map(|(a, b)| (a - polygon[0]).perp_dot(b - a)).sum::<f32>() / 2.0
}

pub fn perimeter(polygon: &[Vec2]) -> f32 {
    edges(polygon).map(|(a, b)| a.distance(b)).sum()
}

/// The corners before and after the corner `index`.
pub fn adjacent<T: Copy>(polygon: &[T], index: usize) -> (T, T) {
    let last = polygon.len() - 1;
    (polygon[if index == 0 { last } else { index - 1 }], polygon[if index == last { 0 } else { index + 1 }])
}

/// The point at the fraction `along` of a polygon's corners, which wraps.
#[inline]
pub fn point_at(polygon: &[Vec2], along: f32) -> Vec2 {
    let fraction = along - (along as i32) as f32;
    let at = (fraction + f32::from(fraction < 0.0)) * polygon.len() as f32;
    let index = (at as usize).min(polygon.len() - 1);
    polygon[index].lerp(adjacent(polygon, index).1, at - index as f32)
}

/// The squared distance from `point` to `polygon`, and the argument of [`point_at`] for the closest point.
pub fn closest(polygon: &[Vec2], point: Vec2) -> (f32, f32) {
    let mut best = (f32::MAX, 0.0);
    for (index, (a, b)) in edges(polygon).enumerate() {
        let t = ((point - a).dot(b - a) / a.distance_squared(b).max(1e-9)).clamp(0.0, 1.0);
        let squared = point.distance_squared(a + (b - a) * t);
        if squared < best.0 {
            best = (squared, index as f32 + t);
        }
    }
    (best.0, best.1 / polygon.len() as f32)
}

/// `count` points at equal distances along `polygon`.
pub fn resampled(polygon: &[Vec2], count: usize) -> Vec<Vec2> {
    let (step, mut start, mut samples) = (perimeter(polygon) / count as f32, 0.0, Vec::with_capacity(count));
    for (a, b) in edges(polygon) {
        let length = a.distance(b);
        while samples.len() < count && samples.len() as f32 * step < start + length {
            samples.push(a.lerp(b, (samples.len() as f32 * step - start) / length));
        }
        start += length;
    }
    samples
}

/// Filters a closed sequence with the kernel 1 2 1, `rounds` times.
pub fn smoothed(mut polygon: Vec<Vec2>, rounds: usize) -> Vec<Vec2> {
    for _ in 0..rounds {
        let (first, mut before) = (polygon[0], polygon[polygon.len() - 1]);
        for index in 0..polygon.len() {
            let (here, after) = (polygon[index], polygon.get(index + 1).copied().unwrap_or(first));
            (polygon[index], before) = ((before + after) * 0.25 + here * 0.5, here);
        }
    }
    polygon
}

/// The pixels of a cell.
pub struct CellMask {
    corner: IVec2,
    inside: Grid<bool>,
}

impl CellMask {
    pub fn new(element: &Element) -> Self {
        let [corner, last] = element.bounds;
        let mut inside = Grid::filled(last - corner + 1, false);
        for &pixel in &element.pixels {
            inside[pixel - corner] = true;
        }
        Self { corner, inside }
    }

    pub fn contains(&self, pixel: IVec2) -> bool {
        let p = pixel - self.corner;
        p.cmpge(IVec2::ZERO).all() && p.cmplt(self.inside.size).all() && self.inside[p]
    }

    /// The outer contour of the largest part, by crack following, with about one point to a pixel.
    pub fn contour(&self) -> Vec<Vec2> {
        let (mut traced, mut largest) = (Grid::filled(self.inside.size, false), (0.0, Vec::new()));
        for start in points(self.inside.size).map(|p| p + self.corner) {
            if !self.contains(start) || self.contains(start - IVec2::Y) || traced[start - self.corner] {
                continue;
            }
            let (mut pixel, mut outward, mut cracks) = (start, IVec2::NEG_Y, Vec::new());
            while cracks.is_empty() || (pixel, outward) != (start, IVec2::NEG_Y) {
                traced[pixel - self.corner] |= outward == IVec2::NEG_Y;
                cracks.push(pixel.as_vec2() + 0.5 + outward.as_vec2() * 0.5);
                let forward = outward.perp();
                (pixel, outward) = match (self.contains(pixel + forward), self.contains(pixel + forward + outward)) {
                    (false, _) => (pixel, forward),
                    (true, false) => (pixel + forward, outward),
                    (true, true) => (pixel + forward + outward, -forward),
                };
            }
            if area(&cracks) > largest.0 {
                largest = (area(&cracks), cracks);
            }
        }
        let count = largest.1.len();
        resampled(&smoothed(largest.1, 1), count)
    }
}
