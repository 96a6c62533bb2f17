//! Checking whether a mesh's UVs can hold a unique texture, and unwrapping it if not.

use glam::{IVec2, Vec2};
use uvunwrap::{Density, MeshInput, Options};

use super::{Mesh, atlas, corners};
use crate::raster::Grid;

/// The resolution at which UVs are rasterized to find overlaps.
const OVERLAP_RESOLUTION: i32 = 512;
/// The fraction of a surface that may overlap or be collapsed in UV space before it is unwrapped.
const TOLERANCE: f32 = 0.01;

/// A triangle counts as collapsed if its UV area is this many times too small: a fiftieth of the mean texel density.
const COLLAPSED_AREA_RATIO: f32 = 2500.0;
/// UVs that fill less of the unit square than this waste too much of the texture.
const MIN_UV_AREA: f32 = 0.02;
/// The approximate limit of triangles in a UV island. More gives fewer seams, and slower unwrapping.
const ISLAND_TRIANGLES: f32 = 2500.0;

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

/// New UVs for an atlas of `size`: one for each corner of each triangle.
pub fn unwrap(mesh: &Mesh, size: IVec2) -> Result<Vec<Vec2>, String> {
    // Weld first, so that islands can cross the old UV seams and hard edges.
    let weld_indices = mesh.welded();
    let indices: Vec<u32> = mesh.triangles.as_flattened().iter().map(|&vertex| weld_indices[vertex as usize]).collect();
    let page_size = size.min_element().clamp(256, 2048) as u32;
    // Flattening time is superlinear in an island's triangles, and synthesis hides seams, so keep islands small.
    let max_chart_area = mesh.area() * (ISLAND_TRIANGLES / mesh.triangles.len() as f32).min(1.0);
    let options = Options {
        density: Density::Auto { page_size },
        padding: (page_size / 256).max(2),
        max_chart_area,
        ..Default::default()
    };
    let input = MeshInput::new(bytemuck::cast_slice(&mesh.positions), &indices);
    let atlas = uvunwrap::generate(&[input], &options).map_err(|cause| cause.to_string())?;
    if atlas.page_count > 1 {
        return Err("it has more UV islands than fit in one texture".into());
    }
    let unwrapped = &atlas.meshes[0];
    Ok(unwrapped.indices.iter().map(|&vertex| Vec2::from(unwrapped.vertices[vertex as usize].uv)).collect())
}
