//! Triangle meshes: shapes, normals and tangents, unwrapping, atlases, and what is computed on a surface.
//!
//! UVs follow glTF: v runs down the image. Triangles wind anticlockwise seen from outside.

pub mod atlas;
pub mod bisect;
mod cap;
pub mod charts;
pub mod courses;
pub mod cut;
mod enclosure;
pub mod field;
pub mod heading;
pub mod measures;
pub mod nearest;
mod normals;
pub mod origin;
pub mod packing;
mod phases;
pub mod polygon;
pub mod prism;
pub mod shapes;
pub mod sites;
mod surface;
mod tangents;
pub mod terms;
pub mod unwrap;
pub mod winding;

use std::collections::HashMap;
use std::hash::Hash;

use glam::{Mat3, Mat4, Vec2, Vec3, Vec4};

pub use surface::Surface;

/// Added before quantizing, so that round values do not fall on a cell's boundary.
const GRID_OFFSET: f32 = 0.37;
/// The cell size for welding, as a fraction of the mesh's longest side: a few float rounding errors.
const WELD_TOLERANCE: f32 = 2e-6;

/// An indexed triangle mesh. `uvs` and `tangents` may be empty.
#[derive(Debug, Clone, Default)]
pub struct Mesh {
    pub positions: Vec<Vec3>,
    pub normals: Vec<Vec3>,
    pub uvs: Vec<Vec2>,
    pub tangents: Vec<Vec4>,
    pub triangles: Vec<[u32; 3]>,
    /// For each vertex, its index in the source file. Vertices that were split share one.
    pub origins: Vec<u32>,
}

/// The values of `attribute` at the corners of `triangle`.
pub fn corners<T: Copy>(attribute: &[T], triangle: [u32; 3]) -> [T; 3] {
    triangle.map(|vertex| attribute[vertex as usize])
}

fn gather<T: Copy>(attribute: &[T], vertices: &[u32]) -> Vec<T> {
    vertices.iter().filter_map(|&vertex| attribute.get(vertex as usize).copied()).collect()
}

/// The minimum and maximum of the bounding box of `points`.
pub fn bounds(points: impl IntoIterator<Item = Vec3>) -> [Vec3; 2] {
    points.into_iter().fold([Vec3::MAX, Vec3::MIN], |[low, high], p| [low.min(p), high.max(p)])
}

impl Mesh {
    /// Reorders an attribute of the source file's vertices to match this mesh's vertices.
    pub fn by_origin<T: Copy>(&self, attribute: &[T]) -> Vec<T> {
        gather(attribute, &self.origins)
    }

    /// The cross product of two edges: the triangle's normal times twice its area.
    pub fn cross(&self, triangle: [u32; 3]) -> Vec3 {
        let [a, b, c] = corners(&self.positions, triangle);
        (b - a).cross(c - a)
    }

    pub fn area(&self) -> f32 {
        self.triangles.iter().map(|&triangle| f64::from(self.cross(triangle).length()) / 2.0).sum::<f64>() as f32
    }

    /// The triangle's area in UV space.
    pub fn uv_area_of(&self, triangle: [u32; 3]) -> f32 {
        let [a, b, c] = corners(&self.uvs, triangle);
        (b - a).perp_dot(c - a).abs() / 2.0
    }

    pub fn uv_area(&self) -> f32 {
        self.triangles.iter().map(|&triangle| f64::from(self.uv_area_of(triangle))).sum::<f64>() as f32
    }

    /// Welds by position: for each vertex, the first vertex in the same cell of a fine grid.
    pub fn welded(&self) -> Vec<u32> {
        let [low, high] = bounds(self.positions.iter().copied());
        let cell_size = (high - low).max_element().max(1e-20) * WELD_TOLERANCE;
        let mut first = HashMap::with_capacity(self.positions.len());
        let key = |p: &Vec3| ((p - low) / cell_size + GRID_OFFSET).as_ivec3();
        self.positions.iter().zip(0..).map(|(p, vertex)| *first.entry(key(p)).or_insert(vertex)).collect()
    }

    /// Turns the per-corner `values` into per-vertex values, splitting each vertex whose corners differ in `key`.
    /// Unused vertices are dropped.
    pub fn split<T: Copy, K: Hash + Eq>(&mut self, values: &[T], key: impl Fn(T) -> K) -> Vec<T> {
        let (mut known, mut sources, mut kept) = (HashMap::with_capacity(self.positions.len()), Vec::new(), Vec::new());
        for (corner, &value) in self.triangles.as_flattened_mut().iter_mut().zip(values) {
            *corner = *known.entry((*corner, key(value))).or_insert_with(|| {
                sources.push(*corner);
                kept.push(value);
                sources.len() as u32 - 1
            });
        }
        self.positions = gather(&self.positions, &sources);
        self.normals = gather(&self.normals, &sources);
        self.uvs = gather(&self.uvs, &sources);
        self.tangents = gather(&self.tangents, &sources);
        self.origins = gather(&self.origins, &sources);
        kept
    }

    /// The submesh of `triangles`, without unused vertices.
    pub fn with_triangles(&self, triangles: Vec<[u32; 3]>) -> Self {
        let mut mesh = Self { triangles, ..self.clone() };
        mesh.split(&vec![(); 3 * mesh.triangles.len()], |()| ());
        mesh
    }

    /// Transforms each vertex by its own matrix, and normals by its cofactor matrix. A mirroring transform also
    /// reverses the winding, so the mesh still faces outward.
    pub fn transformed(&self, matrix: impl Fn(usize) -> Mat4) -> Self {
        let mut moved = self.clone();
        for vertex in 0..self.positions.len() {
            let matrix = matrix(vertex);
            let Mat3 { x_axis: x, y_axis: y, z_axis: z } = Mat3::from_mat4(matrix);
            let sign = x.cross(y).dot(z).signum();
            let normal = Mat3::from_cols(y.cross(z), z.cross(x), x.cross(y)) * self.normals[vertex] * sign;
            moved.positions[vertex] = matrix.transform_point3(self.positions[vertex]);
            moved.normals[vertex] = normal.normalize_or(Vec3::Y);
            if let Some(tangent) = moved.tangents.get_mut(vertex) {
                *tangent = matrix.transform_vector3(tangent.truncate()).normalize_or(Vec3::X).extend(tangent.w * sign);
            }
        }
        if matrix(0).determinant() < 0.0 {
            for triangle in &mut moved.triangles {
                triangle.swap(1, 2);
            }
        }
        moved
    }

    pub fn append(&mut self, other: &Self) {
        let offset = self.positions.len() as u32;
        self.triangles.extend(other.triangles.iter().map(|triangle| triangle.map(|vertex| vertex + offset)));
        self.positions.extend(&other.positions);
        self.normals.extend(&other.normals);
        self.uvs.extend(&other.uvs);
        self.tangents.extend(&other.tangents);
        self.origins.extend(&other.origins);
    }
}
