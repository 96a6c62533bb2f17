//! Capping a cut: fills its contours by constrained Delaunay triangulation.

use glam::{DVec2, Vec2, Vec3};
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::Mesh;

/// A closed contour, in world space and projected onto the cutting plane.
struct CutContour<'a> {
    points: &'a [Vec3],
    projected: Vec<DVec2>,
    /// The signed area: positive if the contour runs anticlockwise.
    area: f64,
}

fn edges<T: Copy>(ring: &[T]) -> impl Iterator<Item = (T, T)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

impl CutContour<'_> {
    /// Point in polygon, by the even-odd rule.
    fn contains(&self, p: DVec2) -> bool {
        let crosses =
            |&(a, b): &(DVec2, DVec2)| (a.y > p.y) != (b.y > p.y) && ((b - a).perp_dot(p - a) > 0.0) == (b.y > a.y);
        edges(&self.projected).filter(crosses).count() % 2 == 1
    }
}

type Delaunay = ConstrainedDelaunayTriangulation<Point2<f64>>;

/// For each face, whether it is inside by the even-odd rule, found by a flood fill from the convex hull that counts
/// constraint edges. Unlike a test of the face's centroid, this is exact for slivers along a straight contour.
fn enclosed(delaunay: &Delaunay) -> Vec<bool> {
    let mut inside = vec![None; delaunay.num_all_faces()];
    let mut stack: Vec<_> = delaunay.convex_hull().map(|edge| (edge, false)).collect();
    while let Some((edge, from_inside)) = stack.pop() {
        let Some(face) = edge.rev().face().as_inner().filter(|face| inside[face.index()].is_none()) else { continue };
        let is_inside = *inside[face.index()].insert(from_inside != edge.is_constraint_edge());
        stack.extend(face.adjacent_edges().map(|edge| (edge, is_inside)));
    }
    inside.into_iter().map(|inside| inside == Some(true)).collect()
}

/// Triangulates the area inside the first of `contours` and outside the others. Every contour vertex is kept, so there
/// are no T-junctions.
fn triangulate(contours: &[&CutContour], normal: Vec3) -> Mesh {
    let (mut cap, mut delaunay, mut is_simple) = (Mesh::default(), Delaunay::new(), true);
    for contour in contours {
        let mut handles = Vec::new();
        for (&position, projected) in contour.points.iter().zip(&contour.projected) {
            let Ok(handle) = delaunay.insert(spade::mitigate_underflow(Point2::new(projected.x, projected.y))) else {
                continue;
            };
            if handle.index() == cap.positions.len() {
                cap.positions.push(position);
                cap.uvs.push(projected.as_vec2() * Vec2::new(1.0, -1.0));
            }
            handles.push(handle);
        }
        // A self-intersecting contour loses the edges that cross, and the flood fill cannot be used.
        for (a, b) in edges(&handles).filter(|(a, b)| a != b) {
            is_simple &= !delaunay.exists_constraint(a, b) && !delaunay.try_add_constraint(a, b).is_empty();
        }
    }
    let enclosed = enclosed(&delaunay);
    let surrounded = |p: Point2<f64>| contours.iter().filter(|o| o.contains(DVec2::new(p.x, p.y))).count() % 2 == 1;
    let inside = delaunay
        .inner_faces()
        .filter(|face| if is_simple { enclosed[face.index()] } else { surrounded(face.center()) });
    let triangles = inside.map(|face| face.vertices().map(|vertex| vertex.index() as u32));
    // A mesh that is inside out stays so.
    let is_inverted = contours[0].area < 0.0;
    cap.triangles = triangles.map(|[a, b, c]| if is_inverted { [a, c, b] } else { [a, b, c] }).collect();
    cap.normals = vec![if is_inverted { -normal } else { normal }; cap.positions.len()];
    cap
}

/// Caps the closed `loops`, which lie in the plane through `point`. Each cap gets the tag of its outer loop. A loop
/// inside one of the opposite winding is a hole.
pub fn fill(loops: &[(Vec<Vec3>, usize)], point: Vec3, normal: Vec3) -> Vec<(Mesh, usize)> {
    let (right, up) = normal.as_dvec3().any_orthonormal_pair();
    let mut contours: Vec<(CutContour, usize)> = (loops.iter())
        .map(|(points, tag)| {
            let offsets = points.iter().map(|p| p.as_dvec3() - point.as_dvec3());
            let projected: Vec<DVec2> = offsets.map(|p| DVec2::new(p.dot(right), p.dot(up))).collect();
            let area = edges(&projected).map(|(a, b)| (a - projected[0]).perp_dot(b - projected[0]) / 2.0).sum();
            (CutContour { points, projected, area }, *tag)
        })
        .collect();
    contours.sort_by(|a, b| b.0.area.abs().total_cmp(&a.0.area.abs()));

    let mut groups: Vec<(Vec<&CutContour>, usize)> = Vec::new();
    for (contour, tag) in &contours {
        let probe = (contour.projected[0] + contour.projected[1 % contour.projected.len()]) / 2.0;
        let enclosing =
            groups.iter_mut().rfind(|(group, _)| group[0].area * contour.area < 0.0 && group[0].contains(probe));
        match enclosing {
            Some((group, _)) => group.push(contour),
            None => groups.push((vec![contour], *tag)),
        }
    }
    groups.iter().map(|(group, tag)| (triangulate(group, normal), *tag)).collect()
}
