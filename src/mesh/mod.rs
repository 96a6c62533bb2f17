//! Triangle meshes: shapes, normals and tangents, unwrapping, atlases, and what is computed on a surface.
//!
//! UVs are glTF's: v runs down the picture. Triangles wind anticlockwise seen from outside.

pub mod atlas;
mod cap;
pub mod charts;
pub mod courses;
pub mod cut;
pub mod field;
pub mod measures;
pub mod nearest;
mod normals;
pub mod polygon;
pub mod prism;
pub mod shapes;
pub mod sites;
mod surface;
mod tangents;
pub mod unwrap;

use std::collections::HashMap;
use std::hash::Hash;

use glam::{Mat3, Mat4, Vec2, Vec3, Vec4};

pub use surface::Surface;

/// `uvs` and `tangents` may be empty.
#[derive(Debug, Clone, Default)]
pub struct Mesh {
    pub positions: Vec<Vec3>,
    pub normals: Vec<Vec3>,
    pub uvs: Vec<Vec2>,
    pub tangents: Vec<Vec4>,
    pub triangles: Vec<[u32; 3]>,
    /// For each vertex, the one in the file that it is a copy of.
    pub origins: Vec<u32>,
}

/// The values of `attribute` at the corners of `triangle`.
pub fn corners<T: Copy>(attribute: &[T], triangle: [u32; 3]) -> [T; 3] {
    triangle.map(|vertex| attribute[vertex as usize])
}

fn gather<T: Copy>(attribute: &[T], vertices: &[u32]) -> Vec<T> {
    vertices.iter().filter_map(|&vertex| attribute.get(vertex as usize).copied()).collect()
}

/// The corners of the box around `points`.
pub fn bounds(points: impl IntoIterator<Item = Vec3>) -> [Vec3; 2] {
    points.into_iter().fold([Vec3::MAX, Vec3::MIN], |[low, high], p| [low.min(p), high.max(p)])
}

impl Mesh {
    /// An attribute of the file's vertices, for this mesh's.
    pub fn by_origin<T: Copy>(&self, attribute: &[T]) -> Vec<T> {
        gather(attribute, &self.origins)
    }

    /// The triangle's normal, as long as twice its area.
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

    /// For each vertex, the first one at the same place.
    pub fn welded(&self) -> Vec<u32> {
        let [low, high] = bounds(self.positions.iter().copied());
        let grain = (high - low).max_element().max(1e-20) * 2e-6;
        let mut first = HashMap::with_capacity(self.positions.len());
        let key = |p: &Vec3| ((p - low) / grain + 0.37).as_ivec3();
        self.positions.iter().zip(0..).map(|(p, vertex)| *first.entry(key(p)).or_insert(vertex)).collect()
    }

    /// Gives each corner its one of `values`, splitting the vertices whose corners differ by `key`. Returns the value
    /// of each vertex; vertices with no corner are dropped.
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

    /// The mesh of these of its `triangles`, without the vertices that they do not use.
    pub fn with_triangles(&self, triangles: Vec<[u32; 3]>) -> Self {
        let mut mesh = Self { triangles, ..self.clone() };
        mesh.split(&vec![(); 3 * mesh.triangles.len()], |()| ());
        mesh
    }

    /// The mesh with each vertex moved by its own matrix. A mirrored mesh still faces outward.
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
            moved.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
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
