//! Polygon triangulation.

use glam::{Vec2, Vec3};

/// Polygons with more corners than this are assumed convex and become a triangle fan, since ear clipping takes up to
/// cubic time.
const MAX_EAR_CLIPPING_CORNERS: usize = 1024;

/// Triangulates `face` by ear clipping, which handles concave polygons.
pub fn triangulate(face: &[u32], positions: &[Vec3]) -> Vec<[u32; 3]> {
    let mut ring = face.to_vec();
    let mut triangles = Vec::new();
    if (4..=MAX_EAR_CLIPPING_CORNERS).contains(&face.len()) {
        let at = |vertex: u32| positions[vertex as usize] - positions[face[0] as usize];
        let normal: Vec3 = face.windows(2).map(|edge| at(edge[0]).cross(at(edge[1]))).sum();
        let (u, v) = normal.normalize_or(Vec3::Z).any_orthonormal_pair();
        let project = |vertex: u32| Vec2::new(at(vertex).dot(u), at(vertex).dot(v));
        let signed_area = |a: u32, b: u32, c: u32| (project(b) - project(a)).perp_dot(project(c) - project(a));
        while ring.len() > 3 {
            let corner = |i: usize| [0, 1, 2].map(|k| ring[(i + k) % ring.len()]);
            let is_ear = |[a, b, c]: [u32; 3]| {
                let inside = |&p: &u32| {
                    ![a, b, c].map(project).contains(&project(p))
                        && signed_area(a, b, p).min(signed_area(b, c, p)).min(signed_area(c, a, p)) >= 0.0
                };
                signed_area(a, b, c) > 0.0 && !ring.iter().any(inside)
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
