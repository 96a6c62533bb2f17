//! Filling the outlines of a cut with triangles.

use glam::{DVec2, Vec2, Vec3};
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::Mesh;

/// A closed outline, in the world and on its plane.
struct Outline<'a> {
    points: &'a [Vec3],
    flat: Vec<DVec2>,
    /// Positive if it runs anticlockwise.
    area: f64,
}

fn edges<T: Copy>(ring: &[T]) -> impl Iterator<Item = (T, T)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

impl Outline<'_> {
    fn surrounds(&self, p: DVec2) -> bool {
        let crosses =
            |&(a, b): &(DVec2, DVec2)| (a.y > p.y) != (b.y > p.y) && ((b - a).perp_dot(p - a) > 0.0) == (b.y > a.y);
        edges(&self.flat).filter(crosses).count() % 2 == 1
    }
}

type Delaunay = ConstrainedDelaunayTriangulation<Point2<f64>>;

/// For each face, whether an odd number of outlines part it from the outside. Unlike a test of its centre, this is exact
/// for the slivers along a straight rim.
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

/// The cap within the first of `outlines` and outside the others. It keeps every point, so it leaves no crack.
fn triangulate(outlines: &[&Outline], normal: Vec3) -> Mesh {
    let (mut cap, mut delaunay, mut is_simple) = (Mesh::default(), Delaunay::new(), true);
    for outline in outlines {
        let mut handles = Vec::new();
        for (&position, flat) in outline.points.iter().zip(&outline.flat) {
            let Ok(handle) = delaunay.insert(spade::mitigate_underflow(Point2::new(flat.x, flat.y))) else { continue };
            if handle.index() == cap.positions.len() {
                cap.positions.push(position);
                cap.uvs.push(flat.as_vec2() * Vec2::new(1.0, -1.0));
            }
            handles.push(handle);
        }
        // An outline that crosses itself loses the edges that do.
        for (a, b) in edges(&handles).filter(|(a, b)| a != b) {
            is_simple &= !delaunay.exists_constraint(a, b) && !delaunay.try_add_constraint(a, b).is_empty();
        }
    }
    let enclosed = enclosed(&delaunay);
    let surrounded = |p: Point2<f64>| outlines.iter().filter(|o| o.surrounds(DVec2::new(p.x, p.y))).count() % 2 == 1;
    let inside = delaunay
        .inner_faces()
        .filter(|face| if is_simple { enclosed[face.index()] } else { surrounded(face.center()) });
    let triangles = inside.map(|face| face.vertices().map(|vertex| vertex.index() as u32));
    // A mesh that is inside out stays so.
    let is_inverted = outlines[0].area < 0.0;
    cap.triangles = triangles.map(|[a, b, c]| if is_inverted { [a, c, b] } else { [a, b, c] }).collect();
    cap.normals = vec![if is_inverted { -normal } else { normal }; cap.positions.len()];
    cap
}

/// The caps of `rims`, which lie in the plane through `point`, each with the tag of its outer rim.
/// A rim inside one that runs the other way is a hole in that.
pub fn fill(rims: &[(Vec<Vec3>, usize)], point: Vec3, normal: Vec3) -> Vec<(Mesh, usize)> {
    let (right, up) = normal.as_dvec3().any_orthonormal_pair();
    let mut outlines: Vec<(Outline, usize)> = (rims.iter())
        .map(|(points, tag)| {
            let offsets = points.iter().map(|p| p.as_dvec3() - point.as_dvec3());
            let flat: Vec<DVec2> = offsets.map(|p| DVec2::new(p.dot(right), p.dot(up))).collect();
            let area = edges(&flat).map(|(a, b)| (a - flat[0]).perp_dot(b - flat[0]) / 2.0).sum();
            (Outline { points, flat, area }, *tag)
        })
        .collect();
    outlines.sort_by(|a, b| b.0.area.abs().total_cmp(&a.0.area.abs()));

    let mut groups: Vec<(Vec<&Outline>, usize)> = Vec::new();
    for (outline, tag) in &outlines {
        let probe = (outline.flat[0] + outline.flat[1 % outline.flat.len()]) / 2.0;
        let around =
            groups.iter_mut().rfind(|(group, _)| group[0].area * outline.area < 0.0 && group[0].surrounds(probe));
        match around {
            Some((group, _)) => group.push(outline),
            None => groups.push((vec![outline], *tag)),
        }
    }
    groups.iter().map(|(group, tag)| (triangulate(group, normal), *tag)).collect()
}
