//! Judging whether a mesh's UVs can hold a texture of its own, and making new ones.

use glam::{IVec2, Vec2};
use uvunwrap::{Density, MeshInput, Options};

use super::{Mesh, atlas, corners};
use crate::raster::Grid;

/// The side of the picture on which overlaps are counted.
const PROBE: i32 = 512;
/// The share of a surface that may overlap or have no UV area.
const TOLERANCE: f32 = 0.01;

/// About the most triangles in a chart.
const CHART_TRIANGLES: f32 = 2500.0;

/// Why the UVs of `mesh` cannot be kept, if they cannot.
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
    // A triangle with a fiftieth of the mean resolution shows no texture.
    let starved = mesh.triangles.iter().map(|&t| (mesh.cross(t).length() / 2.0, mesh.uv_area_of(t)));
    let starved: f32 = starved.filter(|(own, uv)| uv * area <= own * uv_area / 2500.0).map(|(own, _)| own).sum();
    if starved > TOLERANCE * area || uv_area < 0.02 {
        return Some("its UVs leave much of it without texels".into());
    }

    let mut hits = Grid::filled(IVec2::splat(PROBE), 0u8);
    for &triangle in &mesh.triangles {
        atlas::cover(atlas::in_texels(mesh, triangle, hits.size), -1e-3, i32::MIN..i32::MAX, |p, _| {
            let p = p.rem_euclid(hits.size);
            hits[p] = hits[p].saturating_add(1);
        });
    }
    let count = |least: u8| hits.data.iter().filter(|&&hits| hits >= least).count() as f32;
    let overlap = count(2) / count(1).max(1.0);
    (overlap > TOLERANCE).then(|| format!("{:.0}% of its UVs overlap", 100.0 * overlap))
}

/// New UVs for an atlas of `size`: one for each corner of each triangle.
pub fn unwrap(mesh: &Mesh, size: IVec2) -> Result<Vec<Vec2>, String> {
    // Charts may run across the splits that old UVs and normals made.
    let places = mesh.welded();
    let indices: Vec<u32> = mesh.triangles.as_flattened().iter().map(|&vertex| places[vertex as usize]).collect();
    let page_size = size.min_element().clamp(256, 2048) as u32;
    // Flattening a chart takes far more than linear time in its triangles, and seams cost nothing here.
    let max_chart_area = mesh.area() * (CHART_TRIANGLES / mesh.triangles.len() as f32).min(1.0);
    let options = Options {
        density: Density::Auto { page_size },
        padding: (page_size / 256).max(2),
        max_chart_area,
        ..Default::default()
    };
    let input = MeshInput::new(bytemuck::cast_slice(&mesh.positions), &indices);
    let atlas = uvunwrap::generate(&[input], &options).map_err(|cause| cause.to_string())?;
    if atlas.page_count > 1 {
        return Err("it has more separate pieces than fit in the atlas".into());
    }
    let unwrapped = &atlas.meshes[0];
    Ok(unwrapped.indices.iter().map(|&vertex| Vec2::from(unwrapped.vertices[vertex as usize].uv)).collect())
}
