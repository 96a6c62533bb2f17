//! A piece of an object that gets a texture of its own.

use std::sync::Arc;

use glam::{IVec2, Vec2};

use super::Mesh;
use super::atlas::{Atlas, Point};
use crate::error::Result;
use crate::raster::{Grid, filter};
use crate::scene::MaterialSpec;

/// The finest level of a synthesis has at most about this many sites.
const MOST_SITES: f32 = 800_000.0;

pub struct Surface {
    /// In the world, with UVs that do not overlap, and tangents.
    pub mesh: Mesh,
    /// For each vertex, the UV to which pictures that the artist painted refer.
    pub painted_uvs: Vec<Vec2>,
    pub size: IVec2,
    pub atlas: Atlas,
    pub area: f32,
    /// The texels that are baked along one of the atlas.
    pub magnification: f32,
    /// For a solid, all the objects that are carved from it, in the world and uncut; and which of them this is of.
    pub bodies: Arc<[Mesh]>,
    pub body: usize,
}

impl Surface {
    pub fn new(mesh: Mesh, painted_uvs: Vec<Vec2>, size: IVec2) -> Self {
        Self {
            atlas: Atlas::new(&mesh, size),
            area: mesh.area(),
            mesh,
            painted_uvs,
            size,
            bodies: Arc::default(),
            body: 0,
            magnification: 1.0,
        }
    }

    /// The metres that a texel of an exemplar of `size` covers. Without a `scale`, that is a texel of the atlas, or
    /// less if the surface would then show less than the exemplar three times.
    pub fn exemplar_texel(&self, size: IVec2, scale: Option<f32>) -> f32 {
        let thrice = (self.area / (3.0 * size.element_product() as f32)).sqrt();
        scale.map_or((self.atlas.texel_length / self.magnification).min(thrice), |scale| scale / size.x as f32)
    }

    /// The first of `levels` levels whose sites, `unit` metres apart at level 0 and twice that at each next, are neither
    /// too many nor finer than the atlas. `width` is that of the exemplar of `material` in units.
    pub fn finest_level(&self, material: &MaterialSpec, unit: f32, levels: usize, width: i32) -> Result<usize> {
        let least = (self.area / MOST_SITES).sqrt().max(0.7 * self.atlas.texel_length);
        (0..levels).find(|level| unit * (1 << level) as f32 >= least).ok_or_else(|| {
            let scale = 1.01 * least * width as f32 / (1 << (levels - 1)) as f32;
            let error = material
                .name
                .error(format!("at this `scale` the texture of `{}` is too fine for its atlas", *material.name));
            error.with_help(format!(
                "set `scale` to at least {scale:.2e}, or repeat a flat texture with `mapping = \"tile\"`"
            ))
        })
    }

    /// Where `point` lies in the pictures that the artist painted.
    pub fn painted_uv(&self, point: &Point) -> Vec2 {
        let uv = point.blend(&self.mesh, &self.painted_uvs);
        Vec2::select(uv.cmpeq(Vec2::ONE), uv, uv - uv.floor())
    }

    /// What a picture painted in UV space shows at `point`.
    pub fn painted<T: filter::Blend>(&self, picture: &Grid<T>, point: &Point) -> T {
        filter::bilinear(self.painted_uv(point) * picture.size.as_vec2(), |p| picture.clamped(p))
    }
}
