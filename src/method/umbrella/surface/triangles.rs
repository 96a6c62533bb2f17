//! A grid over the UV square that lists the triangles near each cell, so that the shader can find the point of the
//! surface at any UV, exactly and at any magnification.

use glam::{BVec2, IVec2, Mat2, Vec2, Vec3};

use crate::mesh::{Mesh, atlas, corners};
use crate::method::umbrella::table::{quantized, signed_pair};
use crate::raster::{Grid, filter, points};

/// Cells along a side, divided by the square root of the number of triangles. More shorten the lists, and enlarge the table.
const CELLS_PER_TRIANGLE: f32 = 3.0;
/// A cell also lists the triangles this many atlas texels away, so that the gutter beside an island continues it.
const GUTTER_TEXELS: f32 = 1.5;
/// The longest list, which keeps within the loop budget of a software driver. Only triangles far smaller than a texel
/// can overflow it, and their neighbours then stand in for them.
const MAX_LIST: usize = 255;

pub struct TriangleGrid {
    mesh: Mesh,
    /// The triangles of each cell, nearest first.
    lists: Vec<Vec<u32>>,
    /// The list that each cell uses: its own, or in an empty gutter the nearest.
    cells: Grid<usize>,
}

impl TriangleGrid {
    /// `size` is that of the atlas, in texels.
    pub fn new(mesh: Mesh, size: IVec2) -> Self {
        let side = (CELLS_PER_TRIANGLE * (mesh.triangles.len() as f32).sqrt()).clamp(64.0, 512.0) as i32;
        let margin = 0.71 + (GUTTER_TEXELS * side as f32 / size.min_element() as f32).min(1.0);
        let (size, mut near) = (IVec2::splat(side), vec![Vec::new(); (side * side) as usize]);
        let offset = |cell: IVec2| cell.rem_euclid(size).dot(IVec2::new(1, side)) as usize;
        for (&triangle, index) in mesh.triangles.iter().zip(0u32..) {
            atlas::cover(atlas::in_texels(&mesh, triangle, size), margin, i32::MIN..i32::MAX, |cell, distance| {
                near[offset(cell)].push((distance, index));
            });
        }
        let sorted = |mut near: Vec<(f32, u32)>| {
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            near.into_iter().take(MAX_LIST).map(|(_, index)| index).collect()
        };
        let lists: Vec<Vec<u32>> = near.into_iter().map(sorted).collect();
        let has_list = Grid { size, data: lists.iter().map(|list| !list.is_empty()).collect() };
        let cells = filter::nearest_seeds(&has_list, BVec2::TRUE).map(|nearest| offset(nearest.seed));
        Self { mesh, lists, cells }
    }

    pub fn side(&self) -> i32 {
        self.cells.size.x
    }

    pub fn fullest(&self) -> usize {
        self.lists.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// The position at `uv`, or in a gutter one on the border of the island nearby.
    pub fn position(&self, uv: Vec2) -> Option<Vec3> {
        let on_triangle = |&index: &u32| {
            let triangle = self.mesh.triangles[index as usize];
            let [a, b, c] = atlas::in_texels(&self.mesh, triangle, IVec2::ONE);
            let uv = uv - (uv - (a.min(b).min(c) + a.max(b).max(c)) / 2.0).round();
            let solved = Mat2::from_cols(b - a, c - a).inverse() * (uv - a);
            let weights = Vec3::new(1.0 - solved.element_sum(), solved.x, solved.y).max(Vec3::ZERO);
            let (weights, [p, q, r]) = (weights / weights.element_sum(), corners(&self.mesh.positions, triangle));
            let distance = uv.distance_squared(a * weights.x + b * weights.y + c * weights.z);
            (distance, p * weights.x + q * weights.y + r * weights.z)
        };
        let list = &self.lists[self.cells.clamped((uv * self.side() as f32).as_ivec2())];
        list.iter().map(on_triangle).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, position)| position)
    }

    /// Appends these records, and returns the address of each kind.
    ///
    /// | Record | Words |
    /// |---|---|
    /// | vertex | its `position`; its normal and tangent in three pairs; whether its tangent frame is mirrored |
    /// | triangle | u and v of each corner, from -1 to 2; the number of each vertex |
    /// | cell | the address of its list, which is a length and then the triangles' numbers |
    pub fn encode(&self, words: &mut Vec<u32>, position: impl Fn(Vec3) -> [u32; 3]) -> [usize; 3] {
        let (mesh, vertices) = (&self.mesh, words.len());
        for ((&p, normal), tangent) in mesh.positions.iter().zip(&mesh.normals).zip(&mesh.tangents) {
            words.extend(position(p));
            words.extend([0, 1, 2].map(|axis| signed_pair(Vec2::new(normal[axis], tangent[axis]))));
            words.push(u32::from(tangent.w < 0.0));
        }
        let triangles = words.len();
        for &triangle in &mesh.triangles {
            let uvs = atlas::in_texels(mesh, triangle, IVec2::ONE).into_iter().flat_map(|uv| uv.to_array());
            words.extend(uvs.map(|value| quantized((value + 1.0) / 3.0, 24).min(0xff_ffff)).chain(triangle));
        }
        let mut addresses = Vec::with_capacity(self.lists.len());
        for list in &self.lists {
            addresses.push(words.len() as u32);
            words.push(list.len() as u32);
            words.extend(list);
        }
        let cells = words.len();
        words.extend(points(self.cells.size).map(|cell| addresses[self.cells[cell]]));
        [vertices, triangles, cells]
    }
}
