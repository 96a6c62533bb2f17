//! Checking whether a mesh's UVs can hold a unique texture, and unwrapping it if not.

use glam::{IVec2, Mat2, Vec2, Vec3};
use uvunwrap::{Density, MeshInput, Options};

use super::packing::{self, FlatTriangle};
use super::{Mesh, atlas, corners};
use crate::raster::Grid;
use crate::scene::{UdimLayout, UvLimits};

/// The resolution at which UVs are rasterized to find overlaps.
const OVERLAP_RESOLUTION: i32 = 512;
/// The fraction of a surface that may overlap or be collapsed in UV space before it is unwrapped.
const TOLERANCE: f32 = 0.01;

/// A triangle counts as collapsed if its UV area is this many times too small: a fiftieth of the mean texel density.
const COLLAPSED_AREA_RATIO: f32 = 2500.0;
/// UVs that fill less of the unit square than this count as collapsed.
const MIN_UV_AREA: f32 = 0.02;
/// The approximate limit of triangles in a UV island. More gives fewer seams, and slower unwrapping.
const ISLAND_TRIANGLES: f32 = 2500.0;
/// UVs that fill more than this share of the tiles that they touch repeat a texture. A UDIM layout leaves margins.
const MAX_UDIM_COVERAGE: f32 = 0.98;

/// What new UVs are made for.
#[derive(Debug, Clone, Copy)]
pub struct UnwrapRequest {
    /// Of the atlas.
    pub size: IVec2,
    /// Whether the mesh's own islands are only packed again.
    pub keeps_islands: bool,
    pub limits: UvLimits,
}

/// Why `mesh` needs new UVs, as a clause for a message, or `None` if its own are usable.
pub fn objection(mesh: &Mesh) -> Option<String> {
    if mesh.uvs.len() != mesh.positions.len() {
        return Some("it has no UVs".into());
    }
    let (area, uv_area) = (mesh.area(), mesh.uv_area());
    if uv_area > 1.0 + TOLERANCE
        || mesh.triangles.iter().any(|&t| {
            corners(&mesh.uvs, t).map(|uv| uv - mesh.uvs[t[0] as usize]).iter().any(|d| d.abs().max_element() > 1.01)
        })
    {
        return Some("its UVs overlap".into());
    }
    let areas = mesh.triangles.iter().map(|&t| (mesh.cross(t).length() / 2.0, mesh.uv_area_of(t)));
    let collapsed: f32 =
        areas.filter(|(own, uv)| uv * area <= own * uv_area / COLLAPSED_AREA_RATIO).map(|(own, _)| own).sum();
    if collapsed > TOLERANCE * area || uv_area < MIN_UV_AREA {
        return Some("its UVs are collapsed, or use too little of the texture".into());
    }

    let mut hits = Grid::filled(IVec2::splat(OVERLAP_RESOLUTION), 0u8);
    for &triangle in &mesh.triangles {
        atlas::cover(atlas::in_texels(mesh, triangle, hits.size), -1e-3, i32::MIN..i32::MAX, |p, _| {
            let p = p.rem_euclid(hits.size);
            hits[p] = hits[p].saturating_add(1);
        });
    }
    let count = |minimum: u8| hits.data.iter().filter(|&&hits| hits >= minimum).count() as f32;
    let overlap = count(2) / count(1).max(1.0);
    (overlap > TOLERANCE).then(|| format!("{:.0}% of its UVs overlap", 100.0 * overlap))
}

/// The UDIM tiles over which `mesh` is laid out, if it has several and each triangle lies within one.
pub fn udim_layout(mesh: &Mesh) -> Option<UdimLayout> {
    if mesh.uvs.len() != mesh.positions.len() {
        return None;
    }
    let tile_of = |&triangle: &[u32; 3]| {
        let uvs = corners(&mesh.uvs, triangle);
        let tile = UdimLayout::tile_of(uvs);
        let center = Vec2::new(tile.x as f32 + 0.5, 0.5 - tile.y as f32);
        uvs.iter().all(|uv| (uv - center).abs().max_element() < 0.501).then_some(tile)
    };
    let with_area = mesh.triangles.iter().filter(|&&triangle| mesh.uv_area_of(triangle) > 0.0);
    let layout = UdimLayout::new(with_area.map(tile_of).collect::<Option<Vec<_>>>()?)?;
    // Even with no margins, a few whole tiles are more likely to be UDIM than a repeat.
    let tiles = layout.tile_count() as f32;
    (tiles > 1.0 && (tiles <= 6.0 || mesh.uv_area() < MAX_UDIM_COVERAGE * tiles)).then_some(layout)
}

/// The median, by area, of how many times longer than wide a texel is on `mesh` in an atlas of `size`.
pub fn texel_aspect(mesh: &Mesh, size: IVec2) -> f32 {
    let aspect_and_area = |&triangle: &[u32; 3]| {
        let [a, b, c] = corners(&mesh.uvs, triangle).map(|uv| uv * size.as_vec2());
        let ([p, q, r], inverse) = (corners(&mesh.positions, triangle), Mat2::from_cols(b - a, c - a).inverse());
        let [x, y]: [Vec3; 2] = [inverse.x_axis, inverse.y_axis].map(|k| (q - p) * k.x + (r - p) * k.y);
        // The ratio `s` of the Jacobian's singular values, from `s + 1 / s`.
        let sum = (x.length_squared() + y.length_squared()) / x.cross(y).length();
        sum.is_finite().then(|| ((sum + (sum * sum - 4.0).max(0.0).sqrt()) / 2.0, mesh.cross(triangle).length()))
    };
    let mut aspects: Vec<(f32, f32)> = mesh.triangles.iter().filter_map(aspect_and_area).collect();
    aspects.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut rest = aspects.iter().map(|(_, area)| f64::from(*area)).sum::<f64>() / 2.0;
    let median = aspects.into_iter().find(|(_, area)| {
        rest -= f64::from(*area);
        rest <= 0.0
    });
    median.map_or(1.0, |(aspect, _)| aspect)
}

/// The share of the atlas that triangles with the corners `uvs` cover.
pub fn coverage(uvs: &[Vec2]) -> f32 {
    uvs.as_chunks().0.iter().map(|&[a, b, c]| f64::from((b - a).perp_dot(c - a).abs()) / 2.0).sum::<f64>() as f32
}

/// Cuts `mesh` into islands, flattens them, and lays them on square pages with wide gutters.
fn flatten(mesh: &Mesh, request: UnwrapRequest) -> Result<uvunwrap::Atlas, String> {
    let page_size = packing::page_side(request.size);
    // Flattening time is superlinear in an island's triangles, and synthesis hides seams, so keep islands small.
    let max_chart_area = mesh.area() * (ISLAND_TRIANGLES / mesh.triangles.len() as f32).min(1.0);
    let options = Options {
        density: Density::Auto { page_size },
        padding: packing::widest_gutter(page_size),
        max_chart_area,
        ..Default::default()
    };
    // Weld first, so that islands can cross the old UV seams and hard edges.
    let (weld_indices, own_indices) = (mesh.welded(), mesh.triangles.as_flattened());
    let indices: Vec<u32> = own_indices.iter().map(|&vertex| weld_indices[vertex as usize]).collect();
    let positions = bytemuck::cast_slice(&mesh.positions);
    let input = if request.keeps_islands {
        MeshInput { existing_uvs: Some(bytemuck::cast_slice(&mesh.uvs)), ..MeshInput::new(positions, own_indices) }
    } else {
        MeshInput::new(positions, &indices)
    };
    uvunwrap::generate(&[input], &options).map_err(|cause| cause.to_string())
}

/// New UVs: one for each corner of each triangle. The first layout is stretched over the atlas, and is packed again
/// if that breaks the request's limits.
pub fn unwrap(mesh: &Mesh, request: UnwrapRequest) -> Result<Vec<Vec2>, String> {
    let (atlas, limits) = (flatten(mesh, request)?, request.limits);
    let flat = &atlas.meshes[0];
    let first: Vec<Vec2> = flat.indices.iter().map(|&vertex| Vec2::from(flat.vertices[vertex as usize].uv)).collect();

    let aspect = |sides: Vec2| sides.max_element() / sides.min_element();
    let page = Vec2::new(atlas.width as f32, atlas.height as f32);
    let mut stretch = aspect(page / request.size.as_vec2());
    if limits.oblong_size_stretches {
        stretch = stretch.min(aspect(page));
    }
    let is_usable = atlas.page_count == 1 && stretch <= limits.max_new_aspect;
    if is_usable && coverage(&first) >= limits.min_new_coverage {
        return Ok(first);
    }
    match packing::pack(FlatTriangle::all(&atlas), request.size) {
        Ok(packed) if coverage(&packed) > coverage(&first) => Ok(packed),
        _ if is_usable => Ok(first),
        packed => packed,
    }
}
