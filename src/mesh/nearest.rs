//! Closest-point queries on a mesh, through a bounding volume hierarchy (BVH).

use glam::{Vec3, Vec3A};
use obvhs::bvh2::{Bvh2, builder::build_bvh2_from_tris};
use obvhs::{BvhBuildParams, triangle::Triangle};

use super::atlas::Point;
use super::{Mesh, corners};

pub struct Finder<'a> {
    pub mesh: &'a Mesh,
    bvh: Bvh2,
}

/// The triangles of `mesh`, and their BVH.
pub(super) fn build_bvh(mesh: &Mesh) -> (Vec<Triangle>, Bvh2) {
    let triangle = |&triangle: &[u32; 3]| {
        let [v0, v1, v2] = corners(&mesh.positions, triangle).map(Into::into);
        Triangle { v0, v1, v2 }
    };
    let triangles: Vec<Triangle> = mesh.triangles.iter().map(triangle).collect();
    let bvh = build_bvh2_from_tris(&triangles, BvhBuildParams::fastest_build(), &mut Default::default());
    (triangles, bvh)
}

/// The barycentric weights of the point of a triangle that is nearest to the origin.
fn nearest_weights(corners @ [a, b, c]: [Vec3; 3]) -> Vec3 {
    let normal = (b - a).cross(c - a);
    let areas = Vec3::new(b.cross(c).dot(normal), c.cross(a).dot(normal), a.cross(b).dot(normal));
    if areas.min_element() > 0.0 {
        return areas / areas.element_sum();
    }
    let on_edge = |(from, to): (usize, usize)| {
        let along = corners[to] - corners[from];
        let t = (-corners[from].dot(along) / along.length_squared().max(1e-30)).clamp(0.0, 1.0);
        ((corners[from] + along * t).length_squared(), Vec3::AXES[from].lerp(Vec3::AXES[to], t))
    };
    [(0, 1), (1, 2), (2, 0)].map(on_edge).into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Vec3::X, |best| best.1)
}

impl<'a> Finder<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self { mesh, bvh: build_bvh(mesh).1 }
    }

    /// The point of the mesh closest to `p`, if one lies within the distance `limit`.
    pub fn nearest(&self, p: Vec3, limit: f32) -> Option<Point> {
        let box_distance_squared = |node: u32| {
            let (bounds, p) = (self.bvh.nodes[node as usize].aabb(), Vec3A::from(p));
            p.distance_squared(p.max(bounds.min).min(bounds.max))
        };
        let (mut best, mut best_distance_squared) = (None, limit * limit);
        let mut stack: Vec<u32> = (0..self.bvh.nodes.len().min(1) as u32).collect();
        while let Some(index) = stack.pop() {
            let node = &self.bvh.nodes[index as usize];
            if box_distance_squared(index) > best_distance_squared {
                continue;
            }
            let first = node.first_index;
            if !node.is_leaf() {
                stack.extend(if box_distance_squared(first) < box_distance_squared(first + 1) {
                    [first + 1, first]
                } else {
                    [first, first + 1]
                });
                continue;
            }
            for &triangle in &self.bvh.primitive_indices[first as usize..][..node.prim_count as usize] {
                let [a, b, c] = corners(&self.mesh.positions, self.mesh.triangles[triangle as usize]).map(|q| q - p);
                let weights = nearest_weights([a, b, c]);
                let offset = a * weights.x + b * weights.y + c * weights.z;
                if offset.length_squared() <= best_distance_squared {
                    (best, best_distance_squared) =
                        (Some(Point { triangle, weights, position: p + offset }), offset.length_squared());
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    #[test]
    fn distances_to_a_cube_match_its_distance_function() {
        let cube = shapes::build(Shape::Cube, Some(3));
        let finder = Finder::new(&cube);
        for index in 0..500 {
            let p = Vec3::from([0, 1, 2].map(|axis| crate::hash::signed_pair(crate::hash::fold(axis, index)).x));
            let beyond = p.abs() - 0.5;
            let exact = beyond.max(Vec3::ZERO).length() - beyond.max_element().min(0.0);
            assert!((finder.nearest(p, 2.0).unwrap().position.distance(p) - exact).abs() < 1e-5);
            assert!(finder.nearest(p, exact * 0.99).is_none());
        }
    }
}
