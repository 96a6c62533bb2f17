//! Clipping a mesh against a plane, and capping the cut.

use std::collections::{BTreeMap, HashMap};

use glam::{Vec2, Vec3};

use super::{Mesh, bounds, cap, corners};

#[derive(Debug, Clone, Copy)]
pub struct Plane {
    pub point: Vec3,
    /// A unit vector toward the side that is removed.
    pub normal: Vec3,
}

/// A mesh with UVs and no tangents, each of whose triangles has a tag that cutting keeps.
#[derive(Debug, Clone, Default)]
pub struct Piece {
    pub mesh: Mesh,
    pub tags: Vec<usize>,
}

/// The contour of a cut is not closed, because the mesh has a hole. Holds the position where the contour ends.
#[derive(Debug)]
pub struct Leak(pub Vec3);

/// Vertices closer to the plane than this fraction of the mesh's longest side count as on it, which avoids slivers.
const SNAP_DISTANCE: f32 = 2e-5;

/// Identifies an output vertex by the source edge that it splits, or by a source vertex repeated.
type SplitEdge = [u32; 2];

/// Builds the part of a mesh behind a plane, by Sutherland-Hodgman clipping of each triangle.
struct Clipper<'a> {
    source: &'a Mesh,
    /// For each source vertex, its welded index and its signed distance from the plane.
    weld_indices: Vec<u32>,
    heights: Vec<f32>,
    /// The index of each output vertex.
    output_vertices: HashMap<SplitEdge, u32>,
    /// For each output vertex that lies on the plane, its key in welded indices.
    on_plane: Vec<Option<SplitEdge>>,
    piece: Piece,
}

impl<'a> Clipper<'a> {
    fn new(source: &'a Mesh, plane: Plane) -> Self {
        let (weld_indices, [low, high]) = (source.welded(), bounds(source.positions.iter().copied()));
        let tolerance =
            SNAP_DISTANCE * (high - low).max_element() + 4.0 * f32::EPSILON * low.abs().max(high.abs()).max_element();
        let height = |&welded_index: &u32| (source.positions[welded_index as usize] - plane.point).dot(plane.normal);
        let heights =
            weld_indices.iter().map(height).map(|height| if height.abs() < tolerance { 0.0 } else { height }).collect();
        Self {
            source,
            weld_indices,
            heights,
            output_vertices: HashMap::new(),
            on_plane: Vec::new(),
            piece: Piece::default(),
        }
    }

    /// The vertex where the plane meets the edge from `back` to `front`; or, if they are the same, its copy.
    fn vertex(&mut self, back: u32, front: u32) -> u32 {
        *self.output_vertices.entry([back, front]).or_insert_with(|| {
            let (from, to, mesh, source) = (back as usize, front as usize, &mut self.piece.mesh, self.source);
            let t = if from == to { 0.0 } else { self.heights[from] / (self.heights[from] - self.heights[to]) };
            let ends = [self.weld_indices[from], self.weld_indices[to]];
            let [start, end] = ends.map(|welded_index| source.positions[welded_index as usize]);
            mesh.positions.push(start + (end - start) * t);
            mesh.normals.push(source.normals[from].lerp(source.normals[to], t).normalize_or(source.normals[from]));
            mesh.uvs.push(source.uvs[from].lerp(source.uvs[to], t));
            self.on_plane.push((from != to || self.heights[from] == 0.0).then_some(ends));
            mesh.positions.len() as u32 - 1
        })
    }

    fn clip(&mut self, triangle: [u32; 3], tag: usize, normal: Vec3) {
        let heights = corners(&self.heights, triangle);
        if heights == [0.0; 3] && self.source.cross(triangle).dot(normal) <= 0.0 {
            return;
        }
        let mut polygon = Vec::new();
        for (this, next) in [(0, 1), (1, 2), (2, 0)] {
            if heights[this] <= 0.0 {
                polygon.push([triangle[this]; 2]);
            }
            if heights[this].min(heights[next]) < 0.0 && heights[this].max(heights[next]) > 0.0 {
                polygon.push(if heights[this] < 0.0 { [this, next] } else { [next, this] }.map(|i| triangle[i]));
            }
        }
        for last in 2..polygon.len() {
            let triangle = [0, last - 1, last].map(|i| self.vertex(polygon[i][0], polygon[i][1]));
            self.piece.mesh.triangles.push(triangle);
            self.piece.tags.push(tag);
        }
    }

    /// The closed loops of boundary edges on the plane, each with the tag of an adjacent triangle. They run opposite to
    /// those triangles' edges, which is the winding that the cap needs.
    fn contours(&self) -> Result<Vec<(Vec<Vec3>, usize)>, Leak> {
        let Piece { mesh, tags } = &self.piece;
        let mut edges: BTreeMap<SplitEdge, Vec<(SplitEdge, Vec3, usize)>> = BTreeMap::new();
        for (&[a, b, c], &tag) in mesh.triangles.iter().zip(tags) {
            for (start, end) in [(b, a), (c, b), (a, c)] {
                let (Some(from), Some(to)) = (self.on_plane[start as usize], self.on_plane[end as usize]) else {
                    continue;
                };
                let opposite = edges.get_mut(&to).and_then(|list| Some((list.iter().position(|e| e.0 == from)?, list)));
                match opposite {
                    Some((index, list)) => {
                        list.remove(index);
                    }
                    None if from != to => edges.entry(from).or_default().push((to, mesh.positions[end as usize], tag)),
                    None => {}
                }
            }
        }
        let mut contours = Vec::new();
        for first in edges.keys().copied().collect::<Vec<_>>() {
            while let Some((mut at, position, tag)) = edges.get_mut(&first).and_then(Vec::pop) {
                let mut contour = vec![position];
                while at != first {
                    let (next, position, _) =
                        edges.get_mut(&at).and_then(Vec::pop).ok_or(Leak(contour[contour.len() - 1]))?;
                    contour.push(position);
                    at = next;
                }
                contours.push((contour, tag));
            }
        }
        Ok(contours)
    }
}

impl Plane {
    pub fn flipped(self) -> Self {
        Self { normal: -self.normal, ..self }
    }

    /// Whether `mesh` has vertices behind the plane, and whether it has any in front.
    pub fn sides(self, mesh: &Mesh) -> [bool; 2] {
        let heights = Clipper::new(mesh, self).heights;
        [-1.0, 1.0]
            .map(|side| mesh.triangles.as_flattened().iter().any(|&vertex| heights[vertex as usize] * side > 0.0))
    }
}

impl Piece {
    pub fn append(&mut self, mesh: &Mesh, tag: usize) {
        self.mesh.append(mesh);
        self.mesh.uvs.resize(self.mesh.positions.len(), Vec2::ZERO);
        self.mesh.tangents.clear();
        self.tags.resize(self.mesh.triangles.len(), tag);
    }

    /// The part behind `plane`, closed by caps. A cap gets the tag of a triangle at its boundary.
    pub fn behind(&self, plane: Plane) -> Result<Self, Leak> {
        let mut clipper = Clipper::new(&self.mesh, plane);
        for (&triangle, &tag) in self.mesh.triangles.iter().zip(&self.tags) {
            clipper.clip(triangle, tag, plane.normal);
        }
        let (contours, mut piece) = (clipper.contours()?, clipper.piece);
        for (cap, tag) in cap::fill(&contours, plane.point, plane.normal) {
            piece.append(&cap, tag);
        }
        Ok(piece)
    }

    /// The triangles that have `tag`.
    pub fn tagged(&self, tag: usize) -> Mesh {
        let own = self.mesh.triangles.iter().zip(&self.tags).filter(|(_, other)| **other == tag);
        let mut mesh = self.mesh.with_triangles(own.map(|(&triangle, _)| triangle).collect());
        mesh.origins = (0..mesh.positions.len() as u32).collect();
        mesh
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::PI;

    use proptest::prelude::*;

    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    fn whole(shape: Shape, segments: i32) -> Piece {
        let mut piece = Piece::default();
        piece.append(&shapes::build(shape, Some(segments)), 0);
        piece
    }

    fn volume(Piece { mesh, .. }: &Piece) -> f32 {
        mesh.triangles
            .iter()
            .map(|&triangle| mesh.cross(triangle).dot(mesh.positions[triangle[0] as usize]) / 6.0)
            .sum()
    }

    fn is_closed(Piece { mesh, .. }: &Piece) -> bool {
        let (weld_indices, mut balance) = (mesh.welded(), HashMap::new());
        for [a, b, c] in mesh.triangles.iter().map(|&triangle| corners(&weld_indices, triangle)) {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                *balance.entry((from.min(to), from.max(to))).or_insert(0) += from.cmp(&to) as i32;
            }
        }
        balance.values().all(|&count| count == 0)
    }

    #[test]
    fn a_torus_cut_flat_is_capped_by_a_ring() {
        let torus = whole(Shape::Torus, 96);
        let half = torus.behind(Plane { point: Vec3::ZERO, normal: Vec3::Y }).unwrap();
        let ring = PI * (0.5 * 0.5 - 0.18 * 0.18);
        assert!((half.mesh.area() - torus.mesh.area() / 2.0 - ring).abs() < 2e-3);
        assert!(is_closed(&half));
    }

    #[test]
    fn a_cut_through_corners_of_a_cube_leaves_a_tetrahedron() {
        let plane = Plane { point: Vec3::new(0.5, -0.5, -0.5), normal: Vec3::ONE.normalize() };
        let corner = whole(Shape::Cube, 1).behind(plane).unwrap();
        assert!((volume(&corner) - 1.0 / 6.0).abs() < 1e-6 && is_closed(&corner));
    }

    #[test]
    fn an_open_mesh_reports_where_the_contour_ends() {
        let Leak(at) = whole(Shape::Plane, 2).behind(Plane { point: Vec3::X * 0.1, normal: Vec3::X }).unwrap_err();
        assert!(at.abs().abs_diff_eq(Vec3::new(0.1, 0.0, 0.5), 1e-6), "{at}");
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn cuts_keep_pieces_closed_and_lose_no_volume(
            shape in prop::sample::select(vec![Shape::Cube, Shape::Sphere, Shape::Cylinder, Shape::Torus]),
            planes in prop::collection::vec((prop::array::uniform3(-2..=2), -2..=2), 1..4),
        ) {
            let mut piece = whole(shape, 12);
            for (normal, offset) in planes {
                let normal = glam::IVec3::from(normal).as_vec3().normalize_or(Vec3::X);
                let plane = Plane { point: normal * offset as f32 / 12.0, normal };
                let [back, front] = [plane, plane.flipped()].map(|plane| piece.behind(plane).unwrap());
                prop_assert!(is_closed(&back) && is_closed(&front));
                prop_assert!((volume(&back) + volume(&front) - volume(&piece)).abs() < 1e-4);
                piece = back;
            }
        }
    }
}
