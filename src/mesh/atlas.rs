//! The UV atlas: a mesh rasterized in UV space, which maps each texel to a point of the surface.

use std::ops::Range;

use glam::{BVec2, IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::{Mesh, corners};
use crate::raster::{Grid, filter};

/// Texels within this distance of a UV island extrapolate its surface, so that bilinear filtering at a seam reads the
/// texture from the other side. A bilinear tap reaches at most √2 texels.
const PADDING: f32 = 1.5;
/// Rows of texels that one thread rasterizes at a time.
const BAND_ROWS: i32 = 64;
/// The longest surface step of one texel, in mean texel lengths. A triangle that is a sliver in UV space would
/// otherwise have an unbounded filter footprint.
const MAX_STEP: f32 = 16.0;
/// How far a padding texel's position may lie outside its triangle, in mean texel lengths, for the same reason.
const MAX_EXTRAPOLATION: f32 = 8.0;
/// Marks a texel that no triangle covers.
const NO_TRIANGLE: u32 = u32::MAX;

/// A triangle's corners in texels, translated by whole UV tiles so that its centroid lies in the unit square.
pub fn in_texels(mesh: &Mesh, triangle: [u32; 3], size: IVec2) -> [Vec2; 3] {
    let uvs = corners(&mesh.uvs, triangle);
    let tile = ((uvs[0] + uvs[1] + uvs[2]) / 3.0).floor();
    uvs.map(|uv| (uv - tile).clamp(Vec2::NEG_ONE, Vec2::splat(2.0)) * size.as_vec2())
}

/// Rasterizes a triangle dilated by `margin` texels: visits each texel of `rows` whose centre it covers, with the
/// signed distance to the triangle, negative inside.
pub fn cover(triangle: [Vec2; 3], margin: f32, rows: Range<i32>, mut visit: impl FnMut(IVec2, f32)) {
    let [a, b, c] = triangle;
    let winding = (b - a).perp_dot(c - a);
    if winding.abs() < 1e-9 {
        return;
    }
    let edges = [(a, b), (b, c), (c, a)]
        .map(|(from, to)| (from, to - from, -(to - from).normalize_or_zero().perp() * winding.signum()));
    let (low, high) =
        ((a.min(b).min(c) - margin - 0.5).ceil().as_ivec2(), (a.max(b).max(c) + margin - 0.5).floor().as_ivec2());
    for y in low.y.max(rows.start)..=high.y.min(rows.end - 1) {
        // Each edge bounds the row on one side.
        let (mut left, mut right) = (low.x as f32, high.x as f32);
        for (from, _, outward) in edges.into_iter().filter(|(_, _, outward)| outward.x.abs() > 1e-3) {
            let bound = from.x - 0.5 + (margin - (y as f32 + 0.5 - from.y) * outward.y) / outward.x;
            if outward.x > 0.0 { right = right.min(bound + 1.0) } else { left = left.max(bound - 1.0) }
        }
        for p in (left as i32..=right as i32).map(|x| IVec2::new(x, y)) {
            let center = p.as_vec2() + 0.5;
            let edge_distance =
                edges.map(|(from, _, outward)| (center - from).dot(outward)).into_iter().fold(f32::MIN, f32::max);
            let to_edge = |(from, along, _): (Vec2, Vec2, Vec2)| {
                center.distance(from + along * ((center - from).dot(along) / along.length_squared()).clamp(0.0, 1.0))
            };
            let distance = if edge_distance <= 0.0 || edge_distance > margin {
                edge_distance
            } else {
                edges.map(to_edge).into_iter().fold(f32::MAX, f32::min)
            };
            if distance <= margin {
                visit(p, distance);
            }
        }
    }
}

/// A point on a mesh. For a padding texel, `position` lies in the triangle's plane, slightly outside its edge.
#[derive(Debug, Clone, Copy)]
pub struct Point {
    pub triangle: u32,
    /// Barycentric, and never negative.
    pub weights: Vec3,
    pub position: Vec3,
}

impl Point {
    /// Interpolates a vertex attribute at this point.
    pub fn blend<T: filter::Blend>(&self, mesh: &Mesh, attribute: &[T]) -> T {
        let [a, b, c] = corners(attribute, mesh.triangles[self.triangle as usize]);
        a * self.weights.x + b * self.weights.y + c * self.weights.z
    }

    pub fn normal(&self, mesh: &Mesh) -> Vec3 {
        self.blend(mesh, &mesh.normals).normalize_or(Vec3::Y)
    }
}

pub struct Atlas {
    /// The triangle that each texel shows.
    triangles: Grid<u32>,
    /// For each texel, the nearest one that shows a triangle.
    nearest: Grid<u32>,
    /// The mean size of a texel on the surface, in metres.
    pub texel_length: f32,
}

impl Atlas {
    pub fn new(mesh: &Mesh, size: IVec2) -> Self {
        // The texture wraps, so a triangle near its border is also rasterized one tile away.
        let mut bands = vec![Vec::new(); filter::div_ceil(size, BAND_ROWS).y as usize];
        for (&triangle, index) in mesh.triangles.iter().zip(0u32..) {
            let [a, b, c] = in_texels(mesh, triangle, size);
            let (top, bottom) =
                ((a.y.min(b.y).min(c.y) - PADDING).floor() as i32, (a.y.max(b.y).max(c.y) + PADDING) as i32);
            for shift in [-size.y, 0, size.y].into_iter().filter(|shift| bottom + shift >= 0 && top + shift < size.y) {
                let touched = (top + shift).max(0) / BAND_ROWS..=(bottom + shift).min(size.y - 1) / BAND_ROWS;
                for band in touched {
                    bands[band as usize].push((index, shift));
                }
            }
        }
        let mut triangles = Grid::filled(size, NO_TRIANGLE);
        triangles.data.par_chunks_mut((BAND_ROWS * size.x) as usize).zip(bands).enumerate().for_each(
            |(band, (texels, members))| {
                let mut distances = vec![f32::MAX; texels.len()];
                for (index, shift) in members {
                    let top = band as i32 * BAND_ROWS - shift;
                    let rows = top..top + texels.len() as i32 / size.x;
                    cover(in_texels(mesh, mesh.triangles[index as usize], size), PADDING, rows, |p, distance| {
                        let slot = ((p.y - top) * size.x + p.x.rem_euclid(size.x)) as usize;
                        if distance < distances[slot] {
                            (texels[slot], distances[slot]) = (index, distance);
                        }
                    });
                }
            },
        );
        let nearest = filter::nearest_seeds(&triangles.map(|triangle| triangle != NO_TRIANGLE), BVec2::TRUE);
        let texel_length = (mesh.area() / (mesh.uv_area() * size.element_product() as f32)).sqrt();
        Self { nearest: nearest.map(|nearest| triangles.offset(nearest.seed) as u32), triangles, texel_length }
    }

    /// The derivatives of position with respect to texel x and y in `triangle`, in metres per texel.
    pub fn steps(&self, mesh: &Mesh, triangle: u32) -> [Vec3; 2] {
        let triangle = mesh.triangles[triangle as usize];
        let ([a, b, c], [p, q, r]) =
            (in_texels(mesh, triangle, self.triangles.size), corners(&mesh.positions, triangle));
        let inverse = glam::Mat2::from_cols(b - a, c - a).inverse();
        [inverse.x_axis, inverse.y_axis]
            .map(|k| ((q - p) * k.x + (r - p) * k.y).clamp_length_max(MAX_STEP * self.texel_length))
    }

    fn point(&self, mesh: &Mesh, texel: IVec2) -> Point {
        let (index, size) = (self.triangles[texel], self.triangles.size.as_vec2());
        let triangle = mesh.triangles[index as usize];
        let [a, b, c] = in_texels(mesh, triangle, self.triangles.size);
        let center = texel.as_vec2() + 0.5;
        let center = center - ((center - (a.min(b).min(c) + a.max(b).max(c)) / 2.0) / size).round() * size;
        let unclamped = Vec3::new(
            (b - center).perp_dot(c - center),
            (c - center).perp_dot(a - center),
            (a - center).perp_dot(b - center),
        );
        let unclamped = unclamped / (b - a).perp_dot(c - a);
        let weights = unclamped.max(Vec3::ZERO) / unclamped.max(Vec3::ZERO).element_sum().max(1e-9);
        let [p, q, r] = corners(&mesh.positions, triangle);
        let at = |weights: Vec3| p + (q - p) * weights.y + (r - p) * weights.z;
        Point {
            triangle: index,
            weights,
            position: at(weights)
                + (at(unclamped) - at(weights)).clamp_length_max(MAX_EXTRAPOLATION * self.texel_length),
        }
    }

    /// The positions of the padding texels, which extrapolate UV islands beyond their borders.
    pub fn skirt(&self, mesh: &Mesh) -> Vec<Vec3> {
        let row = |y| (0..self.triangles.size.x).map(move |x| IVec2::new(x, y));
        let covered = (0..self.triangles.size.y)
            .into_par_iter()
            .flat_map_iter(row)
            .filter(|&texel| self.triangles[texel] != NO_TRIANGLE);
        covered
            .map(|texel| self.point(mesh, texel))
            .filter(|point| point.weights.min_element() == 0.0)
            .map(|point| point.position)
            .collect()
    }

    /// Evaluates `value` at every covered texel, and dilates the result into the gutters so that mipmaps do not bleed.
    /// `value` also gets scratch space, which the texels of a row share.
    pub fn map<S: Default, T: Copy + Default + Send + Sync>(
        &self,
        mesh: &Mesh,
        value: impl Fn(&mut S, Point) -> T + Sync,
    ) -> Grid<T> {
        let size = self.triangles.size;
        let mut values = Grid::filled(size, T::default());
        values.data.par_chunks_mut(size.x as usize).enumerate().for_each(|(y, row)| {
            let mut scratch = S::default();
            for (texel, out) in (0..)
                .map(|x| IVec2::new(x, y as i32))
                .zip(row)
                .filter(|(texel, _)| self.triangles[*texel] != NO_TRIANGLE)
            {
                *out = value(&mut scratch, self.point(mesh, texel));
            }
        });
        self.nearest.map(|source| values.data[source as usize])
    }
}
