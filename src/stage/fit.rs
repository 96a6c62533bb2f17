//! Fitting objects to their baked texture sets: the scale of tiled UVs, tangents, and displacement.

use glam::{IVec2, Mat3, Vec2, Vec3};

use super::object::Part;
use super::{Object, TextureSet};
use crate::asset::Placement;
use crate::error::Result;
use crate::exemplar::Map;
use crate::material::MaterialInfo;
use crate::mesh::{Mesh, corners, shapes};
use crate::raster::{Image, filter};
use crate::scene::{Shape, UdimLayout};

/// The metres that one unit of u and one of v cover, averaged over `triangles`.
fn metres_per_uv(mesh: &Mesh, triangles: &[[u32; 3]]) -> Vec2 {
    let (mut sum, mut total) = (Vec2::ZERO, 0.0);
    for &triangle in triangles {
        let ([a, b, c], [p, q, r]) = (corners(&mesh.uvs, triangle), corners(&mesh.positions, triangle));
        let (s, t) = (b - a, c - a);
        sum += Vec2::new(((q - p) * t.y - (r - p) * s.y).length(), ((r - p) * s.x - (q - p) * t.x).length());
        total += s.perp_dot(t).abs();
    }
    if total > 0.0 { sum / total } else { Vec2::ONE }
}

/// Scales UVs so that one repeat covers `repeat` metres. Each face of a cube is scaled alone, and a round shape keeps
/// a whole number of repeats around it.
fn scale_uvs(part: &mut Part, repeat: Vec2, shape: Option<Shape>) {
    let (posed, faces) = (part.posed(), if shape == Some(Shape::Cube) { 6 } else { 1 });
    let laps = shape.map_or(Vec2::ZERO, shapes::laps);
    let uvs = part.mesh.uvs.chunks_mut(posed.uvs.len() / faces);
    for (uvs, triangles) in uvs.zip(posed.triangles.chunks(posed.triangles.len() / faces)) {
        let exact = metres_per_uv(&posed, triangles) / repeat;
        let factor = Vec2::select(laps.cmpgt(Vec2::ZERO), (exact * laps).round().max(Vec2::ONE) / laps, exact);
        uvs.iter_mut().for_each(|uv| *uv *= factor);
    }
}

/// Moves each vertex along its normal by `metres` times its height.
fn displace(part: &mut Part, height: &Image, tiles: bool, layout: Option<UdimLayout>, metres: f32) {
    let mesh = &mut part.mesh;
    let texel = |p: IVec2| {
        height.texel(if tiles { p.rem_euclid(height.size) } else { p.clamp(IVec2::ZERO, height.size - 1) }).x
    };
    // Vertices at one place move together, so that seams do not open.
    let (places, mut sums) = (mesh.welded(), vec![Vec2::ZERO; mesh.positions.len()]);
    for (&place, &uv) in places.iter().zip(&mesh.uvs) {
        let uv = layout.map_or(uv, |layout| layout.to_grid(uv));
        let uv = Vec2::select(uv.cmpeq(Vec2::ONE), uv, uv - uv.floor());
        sums[place as usize] += Vec2::new(filter::bilinear(uv * height.size.as_vec2(), texel), 1.0);
    }
    let to_world = match &part.placement {
        Placement::Rigid(matrix) => Mat3::from_mat4(*matrix),
        Placement::Skinned(_) => Mat3::IDENTITY,
    };
    for ((normal, place), position) in mesh.smooth_normals().into_iter().zip(places).zip(&mut mesh.positions) {
        let (sum, stretch): (Vec2, Vec3) = (sums[place as usize], to_world * normal);
        *position += normal * (metres * sum.x / sum.y / stretch.length().max(1e-9));
    }
    part.edits.moved = true;
}

impl Object {
    /// Checks that the parts that use `texture_set` can be fitted to it.
    pub fn check_fit(&self, texture_set: usize, info: &MaterialInfo) -> Result<()> {
        match &self.spec.displace {
            Some(displace)
                if self.parts.iter().any(|part| part.texture_set == Some(texture_set))
                    && !info.formats.contains_key(&Map::Height) =>
            {
                let error = displace.error(format!("the material `{}` has no height map to displace by", info.name));
                Err(error.with_help("give its exemplar a `height`, or remove `displace`"))
            }
            _ => Ok(()),
        }
    }

    /// Fits the parts that use texture set `index` to it. `height` is its baked height map, if they are displaced.
    pub fn fit(&mut self, index: usize, texture_set: &TextureSet, info: &MaterialInfo, height: Option<&Image>) {
        let has_normals = info.formats.contains_key(&Map::Normal);
        for part in self.parts.iter_mut().filter(|part| part.texture_set == Some(index)) {
            if let (Some(scale), None) = (texture_set.spec.scale, &texture_set.surface) {
                scale_uvs(part, info.span * scale, self.spec.shape);
            }
            if let Some((metres, height)) = self.spec.displace.as_ref().zip(height) {
                displace(part, height, info.tiles, texture_set.spec.udim_layout, metres.0);
                // A normal map already holds the slopes of its height map.
                if !has_normals {
                    part.mesh.normals = part.mesh.smooth_normals();
                }
            }
            let tangents_are_stale = texture_set.surface.is_none() || (part.edits.moved && !has_normals);
            if tangents_are_stale && (has_normals || !part.mesh.tangents.is_empty()) {
                part.mesh.compute_tangents();
            }
            part.edits.tangents = has_normals;
        }
    }
}
