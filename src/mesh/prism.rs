//! The prism of a mesh: its surface extruded along the normals, for a shader that marches rays through relief.
//!
//! Its triangles face inward. So each pixel gets the place where its ray leaves the prism, which on the surface itself
//! is the usual texture coordinate, and a camera may stand inside. A shader can follow a curved surface only so far
//! from there, so the prism of one is cut into several *slabs*, one above the other.

use std::collections::{BTreeMap, HashSet};

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3, Vec4};

use super::{Mesh, corners};

/// Stands for a side of the UVs along which there is no wall.
const UNBOUNDED: f32 = 1e6;

/// The greatest thickness of a prism and of a slab, over the mean radius of curvature. Thicker relief is pressed down.
const THICKEST: [f32; 2] = [0.35, 0.09];
/// Slabs are not added beyond this many triangles.
const MOST_TRIANGLES: usize = 2_000_000;

/// What a vertex needs to take a ray into texture space, where heights are in units of UV too.
#[repr(C)]
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
pub struct Frame {
    /// The gradient of u, and the vertex's height.
    pub u_axis: Vec4,
    /// The gradient of v, and the units of height in a metre.
    pub v_axis: Vec4,
    /// The surface drops from its tangent plane by `x·du² + y·du·dv + z·dv²`.
    pub bend: Vec4,
    /// The least and the greatest UV between walls.
    pub bounds: Vec4,
    /// The heights of its slab's floor and ceiling.
    pub slab: Vec4,
}

#[derive(Debug, Clone, Default)]
pub struct Prism {
    pub mesh: Mesh,
    /// One for each vertex.
    pub frames: Vec<Frame>,
}

/// The change of `attribute` with u and with v at each vertex.
fn slopes(mesh: &Mesh, attribute: &[Vec3]) -> Vec<[Vec3; 2]> {
    let mut sums = vec![([Vec3::ZERO; 2], 1e-30); attribute.len()];
    for &triangle in &mesh.triangles {
        let ([a, b, c], [p, q, r]) = (corners(&mesh.uvs, triangle), corners(attribute, triangle));
        let (s, t) = (b - a, c - a);
        let area = s.perp_dot(t);
        for vertex in triangle {
            let ([along_u, along_v], total) = &mut sums[vertex as usize];
            *along_u += ((q - p) * t.y - (r - p) * s.y) * area.signum();
            *along_v += ((r - p) * s.x - (q - p) * t.x) * area.signum();
            *total += area.abs();
        }
    }
    sums.into_iter().map(|(slopes, total)| slopes.map(|slope| slope / total)).collect()
}

/// The edges at which the surface ends or has a crease.
fn open_edges(mesh: &Mesh) -> Vec<[u32; 2]> {
    let places = mesh.welded();
    let key = |vertex: u32| (places[vertex as usize], (mesh.normals[vertex as usize] * 8.0 + 0.37).floor().as_ivec3());
    let edges = || mesh.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let all: HashSet<_> = edges().map(|edge| edge.map(key)).collect();
    edges().filter(|&[a, b]| !all.contains(&[key(b), key(a)])).collect()
}

/// For each vertex, the sides of the box around its island of UVs that a wall runs along.
fn bounds(mesh: &Mesh, walls: &[[u32; 2]]) -> Vec<Vec4> {
    let mut parents: Vec<u32> = (0..mesh.positions.len() as u32).collect();
    let root = |parents: &mut Vec<u32>, mut vertex: u32| {
        while parents[vertex as usize] != vertex {
            parents[vertex as usize] = parents[parents[vertex as usize] as usize];
            vertex = parents[vertex as usize];
        }
        vertex
    };
    for &triangle in &mesh.triangles {
        let roots = triangle.map(|vertex| root(&mut parents, vertex));
        roots.iter().for_each(|&other| parents[other as usize] = roots[0]);
    }
    let islands: Vec<u32> = (0..parents.len() as u32).map(|vertex| root(&mut parents, vertex)).collect();

    // Each side is measured outward, so that one comparison serves all four.
    let outward = |uv: Vec2| Vec4::new(-uv.x, -uv.y, uv.x, uv.y);
    let mut boxes = BTreeMap::new();
    for (island, &uv) in islands.iter().zip(&mesh.uvs) {
        let (extent, _) = boxes.entry(island).or_insert((outward(uv), Vec4::splat(UNBOUNDED)));
        *extent = extent.max(outward(uv));
    }
    for &[a, b] in walls {
        boxes.entry(&islands[a as usize]).and_modify(|(extent, walled)| {
            let gap = *extent - outward(mesh.uvs[a as usize]).min(outward(mesh.uvs[b as usize]));
            *walled = Vec4::select(gap.cmple(Vec4::splat(2e-3 * (extent.x + extent.z).abs())), *extent, *walled);
        });
    }
    islands.iter().map(|island| boxes[island].1 * Vec4::new(-1.0, -1.0, 1.0, 1.0)).collect()
}

/// The frames of `mesh`, which lies at `height`.
fn frames(mesh: &Mesh, height: f32, units_per_metre: f32, bounds: &[Vec4]) -> Vec<Frame> {
    let (steps, turns) = (slopes(mesh, &mesh.positions), slopes(mesh, &mesh.normals));
    let frame = |vertex: usize| {
        let ([along_u, along_v], [turn_u, turn_v], normal) = (steps[vertex], turns[vertex], mesh.normals[vertex]);
        let area = along_u.cross(along_v).dot(normal);
        let (u_axis, v_axis) = match area.abs() * units_per_metre.powi(2) > 1e-4 {
            true => (along_v.cross(normal) / area, normal.cross(along_u) / area),
            false => {
                (normal.any_orthonormal_pair().0 * units_per_metre, normal.any_orthonormal_pair().1 * units_per_metre)
            }
        };
        let bend = Vec3::new(turn_u.dot(along_u), turn_u.dot(along_v) + turn_v.dot(along_u), turn_v.dot(along_v));
        Frame {
            u_axis: u_axis.extend(height),
            v_axis: v_axis.extend(units_per_metre),
            bend: (bend * units_per_metre / 2.0).extend(0.0),
            bounds: bounds[vertex],
            slab: Vec4::ZERO,
        }
    };
    (0..mesh.positions.len()).map(frame).collect()
}

/// The mean over the surface of its greater curvature, roughly, in turns of one radian a metre.
fn curvature(mesh: &Mesh) -> f32 {
    let weighted = |&triangle: &[u32; 3]| {
        let (positions, normals) = (corners(&mesh.positions, triangle), corners(&mesh.normals, triangle));
        let along = |i: usize| {
            normals[i].distance(normals[(i + 1) % 3]) / positions[i].distance(positions[(i + 1) % 3]).max(1e-12)
        };
        (0..3).map(along).fold(0.0, f32::max) * mesh.cross(triangle).length() / 2.0
    };
    mesh.triangles.iter().map(weighted).sum::<f32>() / mesh.area().max(1e-20)
}

impl Prism {
    /// The prism of `mesh`, which has UVs, for relief of `height` units of UV. With none, it is the surface alone.
    pub fn new(mesh: &Mesh, height: f32) -> Self {
        let (base, curvature) = (Mesh { tangents: Vec::new(), ..mesh.clone() }, curvature(mesh));
        let units_per_metre =
            (base.uv_area() / base.area().max(1e-20)).sqrt().max(height * curvature / THICKEST[0]).max(1e-9);
        let walls = open_edges(&base);
        let bounds = bounds(&base, &walls);
        let face = |level: f32, slab: Vec2| {
            let mut mesh = base.clone();
            mesh.positions.iter_mut().zip(&base.normals).for_each(|(p, normal)| *p += normal * level / units_per_metre);
            let mut frames = frames(&mesh, level, units_per_metre, &bounds);
            frames.iter_mut().for_each(|frame| frame.slab = slab.extend(0.0).extend(0.0));
            Self { mesh, frames }
        };
        if height == 0.0 {
            return face(0.0, Vec2::ZERO);
        }

        let wanted = (height / units_per_metre * curvature / THICKEST[1]).ceil() as usize;
        let slabs = wanted.min(MOST_TRIANGLES / (2 * base.triangles.len())).max(1);
        let (mut prism, count) = (Self::default(), base.positions.len() as u32);
        let slab = |index: usize| Vec2::new(index as f32, index as f32 + 1.0) * height / slabs as f32;
        // From back to front, as soft edges are blended: ceilings are seen on the far side, and floors on the near.
        for index in (0..slabs).rev() {
            let (mut ceiling, first) = (face(slab(index).y, slab(index)), prism.frames.len() as u32);
            ceiling.mesh.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
            prism.append(&ceiling);
            let (top, floor) = (|vertex: u32| vertex + first, |vertex: u32| vertex + (slabs + index) as u32 * count);
            prism
                .mesh
                .triangles
                .extend(walls.iter().flat_map(|&[a, b]| [[floor(b), floor(a), top(a)], [floor(b), top(a), top(b)]]));
        }
        (0..slabs).for_each(|index| prism.append(&face(slab(index).x, slab(index))));
        prism
    }

    pub fn append(&mut self, other: &Self) {
        self.mesh.append(&other.mesh);
        self.frames.extend(&other.frames);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    /// Negative where the triangles face inward.
    fn volume(mesh: &Mesh) -> f32 {
        mesh.triangles
            .iter()
            .map(|&triangle| mesh.cross(triangle).dot(mesh.positions[triangle[0] as usize]) / 6.0)
            .sum()
    }

    #[test]
    fn a_plane_becomes_a_closed_box_with_walls() {
        let prism = Prism::new(&shapes::build(Shape::Plane, Some(3)), 0.25);
        assert!((volume(&prism.mesh) + 0.25).abs() < 1e-5 && open_edges(&prism.mesh).is_empty());
        assert!(
            prism.frames.iter().all(|frame| frame.bounds == Vec4::new(0.0, 0.0, 1.0, 1.0) && frame.bend == Vec4::ZERO)
        );
    }

    #[test]
    fn a_sphere_has_no_walls_and_drops_away_as_its_radius_says() {
        let sphere = shapes::build(Shape::Sphere, None);
        let prism = Prism::new(&sphere, 0.12);
        assert_eq!(prism.mesh.triangles.len(), 2 * 3 * sphere.triangles.len());
        let ground = &prism.frames[3 * sphere.normals.len()..];
        for (frame, normal) in ground.iter().zip(&sphere.normals).filter(|(_, normal)| normal.y.abs() < 0.8) {
            let ahead = normal.any_orthonormal_vector();
            let (du, dv) = (frame.u_axis.truncate().dot(ahead), frame.v_axis.truncate().dot(ahead));
            let drop = frame.bend.truncate().dot(Vec3::new(du * du, du * dv, dv * dv)) / frame.v_axis.w;
            assert!((drop - 1.0).abs() < 0.02 && frame.bounds.z == UNBOUNDED, "{drop}");
        }
    }
}
