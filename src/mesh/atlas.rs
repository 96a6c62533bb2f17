//! The atlas: which point of a mesh each texel shows.

use std::ops::Range;

use glam::{BVec2, IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::{Mesh, corners};
use crate::raster::{Grid, filter};

/// Texels this close to a chart continue its surface, so that filtering at its border reads what lies beyond.
const SKIRT: f32 = 1.5;
const BAND: i32 = 64;
const NONE: u32 = u32::MAX;

/// A triangle's corners in texels, moved by whole repeats to start inside the picture.
pub fn in_texels(mesh: &Mesh, triangle: [u32; 3], size: IVec2) -> [Vec2; 3] {
    let uvs = corners(&mesh.uvs, triangle);
    let lap = ((uvs[0] + uvs[1] + uvs[2]) / 3.0).floor();
    uvs.map(|uv| (uv - lap).clamp(Vec2::NEG_ONE, Vec2::splat(2.0)) * size.as_vec2())
}

/// Visits the texels of `rows` whose centres are within `reach` of the triangle, with their distance, which is
/// negative inside.
pub fn cover(triangle: [Vec2; 3], reach: f32, rows: Range<i32>, mut visit: impl FnMut(IVec2, f32)) {
    let [a, b, c] = triangle;
    let winding = (b - a).perp_dot(c - a);
    if winding.abs() < 1e-9 {
        return;
    }
    let edges = [(a, b), (b, c), (c, a)]
        .map(|(from, to)| (from, to - from, -(to - from).normalize_or_zero().perp() * winding.signum()));
    let (low, high) =
        ((a.min(b).min(c) - reach - 0.5).ceil().as_ivec2(), (a.max(b).max(c) + reach - 0.5).floor().as_ivec2());
    for y in low.y.max(rows.start)..=high.y.min(rows.end - 1) {
        // Each edge bounds the row on one side.
        let (mut left, mut right) = (low.x as f32, high.x as f32);
        for (from, _, out) in edges.into_iter().filter(|(_, _, out)| out.x.abs() > 1e-3) {
            let bound = from.x - 0.5 + (reach - (y as f32 + 0.5 - from.y) * out.y) / out.x;
            if out.x > 0.0 { right = right.min(bound + 1.0) } else { left = left.max(bound - 1.0) }
        }
        for p in (left as i32..=right as i32).map(|x| IVec2::new(x, y)) {
            let center = p.as_vec2() + 0.5;
            let beyond = edges.map(|(from, _, out)| (center - from).dot(out)).into_iter().fold(f32::MIN, f32::max);
            let to_edge = |(from, along, _): (Vec2, Vec2, Vec2)| {
                center.distance(from + along * ((center - from).dot(along) / along.length_squared()).clamp(0.0, 1.0))
            };
            let distance = if beyond <= 0.0 || beyond > reach {
                beyond
            } else {
                edges.map(to_edge).into_iter().fold(f32::MAX, f32::min)
            };
            if distance <= reach {
                visit(p, distance);
            }
        }
    }
}

/// A place on a mesh, or a little beyond the edge of a triangle.
#[derive(Debug, Clone, Copy)]
pub struct Point {
    pub triangle: u32,
    /// Barycentric, and never negative.
    pub weights: Vec3,
    pub position: Vec3,
}

impl Point {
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
    /// The mean length of surface that a texel spans.
    pub texel_length: f32,
}

impl Atlas {
    pub fn new(mesh: &Mesh, size: IVec2) -> Self {
        // The picture repeats, so a triangle near its border is also drawn one repeat away.
        let mut bands = vec![Vec::new(); filter::div_ceil(size, BAND).y as usize];
        for (&triangle, index) in mesh.triangles.iter().zip(0u32..) {
            let [a, b, c] = in_texels(mesh, triangle, size);
            let (top, bottom) =
                ((a.y.min(b.y).min(c.y) - SKIRT).floor() as i32, (a.y.max(b.y).max(c.y) + SKIRT) as i32);
            for shift in [-size.y, 0, size.y].into_iter().filter(|shift| bottom + shift >= 0 && top + shift < size.y) {
                let touched = (top + shift).max(0) / BAND..=(bottom + shift).min(size.y - 1) / BAND;
                touched.for_each(|band| bands[band as usize].push((index, shift)));
            }
        }
        let mut triangles = Grid::filled(size, NONE);
        triangles.data.par_chunks_mut((BAND * size.x) as usize).zip(bands).enumerate().for_each(
            |(band, (texels, members))| {
                let mut distances = vec![f32::MAX; texels.len()];
                for (index, shift) in members {
                    let top = band as i32 * BAND - shift;
                    let rows = top..top + texels.len() as i32 / size.x;
                    cover(in_texels(mesh, mesh.triangles[index as usize], size), SKIRT, rows, |p, distance| {
                        let slot = ((p.y - top) * size.x + p.x.rem_euclid(size.x)) as usize;
                        if distance < distances[slot] {
                            (texels[slot], distances[slot]) = (index, distance);
                        }
                    });
                }
            },
        );
        let nearest = filter::nearest_seeds(&triangles.map(|triangle| triangle != NONE), BVec2::TRUE);
        let texel_length = (mesh.area() / (mesh.uv_area() * size.element_product() as f32)).sqrt();
        Self { nearest: nearest.map(|nearest| triangles.offset(nearest.seed) as u32), triangles, texel_length }
    }

    /// The steps over the surface that a texel to the right and a texel down make in a triangle.
    pub fn steps(&self, mesh: &Mesh, triangle: u32) -> [Vec3; 2] {
        let triangle = mesh.triangles[triangle as usize];
        let ([a, b, c], [p, q, r]) =
            (in_texels(mesh, triangle, self.triangles.size), corners(&mesh.positions, triangle));
        let inverse = glam::Mat2::from_cols(b - a, c - a).inverse();
        // A sliver in the atlas would take huge ones.
        [inverse.x_axis, inverse.y_axis]
            .map(|k| ((q - p) * k.x + (r - p) * k.y).clamp_length_max(16.0 * self.texel_length))
    }

    fn point(&self, mesh: &Mesh, texel: IVec2) -> Point {
        let (index, size) = (self.triangles[texel], self.triangles.size.as_vec2());
        let triangle = mesh.triangles[index as usize];
        let [a, b, c] = in_texels(mesh, triangle, self.triangles.size);
        let center = texel.as_vec2() + 0.5;
        let center = center - ((center - (a.min(b).min(c) + a.max(b).max(c)) / 2.0) / size).round() * size;
        let exact = Vec3::new(
            (b - center).perp_dot(c - center),
            (c - center).perp_dot(a - center),
            (a - center).perp_dot(b - center),
        );
        let exact = exact / (b - a).perp_dot(c - a);
        let weights = exact.max(Vec3::ZERO) / exact.max(Vec3::ZERO).element_sum().max(1e-9);
        let [p, q, r] = corners(&mesh.positions, triangle);
        let at = |weights: Vec3| p + (q - p) * weights.y + (r - p) * weights.z;
        Point {
            triangle: index,
            weights,
            position: at(weights) + (at(exact) - at(weights)).clamp_length_max(8.0 * self.texel_length),
        }
    }

    /// The positions of the texels that continue a chart beyond its border.
    pub fn skirt(&self, mesh: &Mesh) -> Vec<Vec3> {
        let row = |y| (0..self.triangles.size.x).map(move |x| IVec2::new(x, y));
        let shown = (0..self.triangles.size.y)
            .into_par_iter()
            .flat_map_iter(row)
            .filter(|&texel| self.triangles[texel] != NONE);
        shown
            .map(|texel| self.point(mesh, texel))
            .filter(|point| point.weights.min_element() == 0.0)
            .map(|point| point.position)
            .collect()
    }

    /// `value` at every texel that shows the mesh. The others copy the nearest of those, so that mips stay clean.
    /// `value` also gets scratch space, which consecutive texels share.
    pub fn map<S: Default, T: Copy + Default + Send + Sync>(
        &self,
        mesh: &Mesh,
        value: impl Fn(&mut S, Point) -> T + Sync,
    ) -> Grid<T> {
        let size = self.triangles.size;
        let mut values = Grid::filled(size, T::default());
        values.data.par_chunks_mut(size.x as usize).enumerate().for_each(|(y, row)| {
            let mut scratch = S::default();
            for (texel, out) in
                (0..).map(|x| IVec2::new(x, y as i32)).zip(row).filter(|(texel, _)| self.triangles[*texel] != NONE)
            {
                *out = value(&mut scratch, self.point(mesh, texel));
            }
        });
        self.nearest.map(|source| values.data[source as usize])
    }
}
