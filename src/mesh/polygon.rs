//! Polygons to triangles.

use glam::{Vec2, Vec3};

/// Polygons with more corners than this are taken to be convex.
const MOST_CLIPPED: usize = 1024;

/// Clips ears, so that a concave polygon is covered exactly.
pub fn triangulate(face: &[u32], positions: &[Vec3]) -> Vec<[u32; 3]> {
    let mut ring = face.to_vec();
    let mut triangles = Vec::new();
    if (4..=MOST_CLIPPED).contains(&face.len()) {
        let at = |vertex: u32| positions[vertex as usize] - positions[face[0] as usize];
        let normal: Vec3 = face.windows(2).map(|edge| at(edge[0]).cross(at(edge[1]))).sum();
        let (u, v) = normal.normalize_or(Vec3::Z).any_orthonormal_pair();
        let flat = |vertex: u32| Vec2::new(at(vertex).dot(u), at(vertex).dot(v));
        let turn = |a: u32, b: u32, c: u32| (flat(b) - flat(a)).perp_dot(flat(c) - flat(a));
        while ring.len() > 3 {
            let corner = |i: usize| [0, 1, 2].map(|k| ring[(i + k) % ring.len()]);
            let is_ear = |[a, b, c]: [u32; 3]| {
                let inside = |&p: &u32| {
                    ![a, b, c].map(flat).contains(&flat(p))
                        && turn(a, b, p).min(turn(b, c, p)).min(turn(c, a, p)) >= 0.0
                };
                turn(a, b, c) > 0.0 && !ring.iter().any(inside)
            };
            let Some(ear) = (0..ring.len()).find(|&i| is_ear(corner(i))) else { break };
            triangles.push(corner(ear));
            ring.remove((ear + 1) % ring.len());
        }
    }
    triangles.extend(ring.windows(2).skip(1).map(|edge| [ring[0], edge[0], edge[1]]));
    triangles
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_concave_polygon_is_covered_once() {
        let corners = [(2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (2, 0)].map(|(x, y)| Vec3::new(x as f32, 0.0, y as f32));
        let triangles = triangulate(&[0, 1, 2, 3, 4, 5], &corners);
        let mesh = crate::mesh::Mesh { positions: corners.to_vec(), triangles, ..Default::default() };
        assert_eq!((mesh.triangles.len(), mesh.area()), (4, 3.0));
    }
}
