//! The prism of a mesh: its surface extruded along the normals, for a shader that marches rays through relief.
//!
//! Its triangles face inward, so each pixel gets the point where its ray exits the prism. On the base surface that is
//! the usual texture coordinate, and the camera may be inside the prism. The shader approximates a curved surface by a
//! quadric at that point, which holds only nearby, so a curved prism is split into stacked *slabs*.

use std::collections::{BTreeMap, HashSet};

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3, Vec4};

use super::{Mesh, corners};

/// The UV bound on a side that has no wall.
const UNBOUNDED: f32 = 1e6;

/// The largest thickness of a prism, as a fraction of the mean radius of curvature. Thicker relief is flattened to
/// this.
const MAX_THICKNESS: f32 = 0.35;
/// The same for one slab. Less follows curvature better, and costs more triangles and overdraw.
const MAX_SLAB_THICKNESS: f32 = 0.09;
/// Slabs are not added beyond this many triangles.
const MAX_PRISM_TRIANGLES: usize = 2_000_000;

/// The vertex attributes that transform a ray into texture space, where heights are also in UV units.
#[repr(C)]
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
pub struct PrismFrame {
    /// The gradient of u, and the vertex's height.
    pub u_axis: Vec4,
    /// The gradient of v, and the height units per metre.
    pub v_axis: Vec4,
    /// The surface drops from its tangent plane by `x·du² + y·du·dv + z·dv²`.
    pub bend: Vec4,
    /// The minimum (xy) and maximum (zw) UV within the walls.
    pub bounds: Vec4,
    /// The heights of its slab's floor and ceiling.
    pub slab: Vec4,
}

#[derive(Debug, Clone, Default)]
pub struct Prism {
    pub mesh: Mesh,
    /// One for each vertex.
    pub frames: Vec<PrismFrame>,
}

/// The derivatives of `attribute` with respect to u and v at each vertex, averaged by UV area.
fn uv_derivatives(mesh: &Mesh, attribute: &[Vec3]) -> Vec<[Vec3; 2]> {
    let mut sums = vec![([Vec3::ZERO; 2], 1e-30); attribute.len()];
    for &triangle in &mesh.triangles {
        let ([a, b, c], [p, q, r]) = (corners(&mesh.uvs, triangle), corners(attribute, triangle));
        let (s, t) = (b - a, c - a);
        let area = s.perp_dot(t);
        for vertex in triangle {
            let ([d_du, d_dv], total) = &mut sums[vertex as usize];
            *d_du += ((q - p) * t.y - (r - p) * s.y) * area.signum();
            *d_dv += ((r - p) * s.x - (q - p) * t.x) * area.signum();
            *total += area.abs();
        }
    }
    sums.into_iter().map(|(uv_derivatives, total)| uv_derivatives.map(|derivative| derivative / total)).collect()
}

/// The edges at which the surface ends or has a crease.
fn open_edges(mesh: &Mesh) -> Vec<[u32; 2]> {
    let weld_indices = mesh.welded();
    let key = |vertex: u32| {
        (weld_indices[vertex as usize], (mesh.normals[vertex as usize] * 8.0 + super::GRID_OFFSET).floor().as_ivec3())
    };
    let edges = || mesh.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let all: HashSet<_> = edges().map(|edge| edge.map(key)).collect();
    edges().filter(|&[a, b]| !all.contains(&[key(b), key(a)])).collect()
}

/// For each vertex, the UV bounding box of its island, with `UNBOUNDED` on each side that has no wall. Islands are
/// found by union-find.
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
        for other in roots {
            parents[other as usize] = roots[0];
        }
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

/// The frame of each vertex of `mesh`, which is the surface offset to `height`.
fn frames(mesh: &Mesh, height: f32, units_per_metre: f32, bounds: &[Vec4]) -> Vec<PrismFrame> {
    let (position_derivatives, normal_derivatives) =
        (uv_derivatives(mesh, &mesh.positions), uv_derivatives(mesh, &mesh.normals));
    let frame = |vertex: usize| {
        let ([d_du, d_dv], [dn_du, dn_dv], normal) =
            (position_derivatives[vertex], normal_derivatives[vertex], mesh.normals[vertex]);
        let area = d_du.cross(d_dv).dot(normal);
        let (u_axis, v_axis) = match area.abs() * units_per_metre.powi(2) > 1e-4 {
            true => (d_dv.cross(normal) / area, normal.cross(d_du) / area),
            false => {
                (normal.any_orthonormal_pair().0 * units_per_metre, normal.any_orthonormal_pair().1 * units_per_metre)
            }
        };
        let bend = Vec3::new(dn_du.dot(d_du), dn_du.dot(d_dv) + dn_dv.dot(d_du), dn_dv.dot(d_dv));
        PrismFrame {
            u_axis: u_axis.extend(height),
            v_axis: v_axis.extend(units_per_metre),
            bend: (bend * units_per_metre / 2.0).extend(0.0),
            bounds: bounds[vertex],
            slab: Vec4::ZERO,
        }
    };
    (0..mesh.positions.len()).map(frame).collect()
}

/// An estimate of the larger principal curvature, averaged by area, in radians per metre.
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
    /// The prism of `mesh`, which must have UVs, for relief that is `height` UV units high. A height of 0 gives the
    /// surface alone.
    pub fn new(mesh: &Mesh, height: f32) -> Self {
        let (base, curvature) = (Mesh { tangents: Vec::new(), ..mesh.clone() }, curvature(mesh));
        let units_per_metre =
            (base.uv_area() / base.area().max(1e-20)).sqrt().max(height * curvature / MAX_THICKNESS).max(1e-9);
        let walls = open_edges(&base);
        let bounds = bounds(&base, &walls);
        let face = |level: f32, slab: Vec2| {
            let mut mesh = base.clone();
            for (p, normal) in mesh.positions.iter_mut().zip(&base.normals) {
                *p += normal * level / units_per_metre;
            }
            let mut frames = frames(&mesh, level, units_per_metre, &bounds);
            for frame in &mut frames {
                frame.slab = slab.extend(0.0).extend(0.0);
            }
            Self { mesh, frames }
        };
        if height == 0.0 {
            return face(0.0, Vec2::ZERO);
        }

        let needed = (height / units_per_metre * curvature / MAX_SLAB_THICKNESS).ceil() as usize;
        let slabs = needed.min(MAX_PRISM_TRIANGLES / (2 * base.triangles.len())).max(1);
        let (mut prism, count) = (Self::default(), base.positions.len() as u32);
        let slab = |index: usize| Vec2::new(index as f32, index as f32 + 1.0) * height / slabs as f32;
        // Ordered back to front for alpha blending: ceilings are visible on the far side, and floors on the near side.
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
        for index in 0..slabs {
            prism.append(&face(slab(index).x, slab(index)));
        }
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
