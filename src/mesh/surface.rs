//! A piece of an object that gets a texture of its own.

use glam::{IVec2, Vec2};

use super::Mesh;
use super::atlas::{Atlas, Point};
use crate::raster::{Grid, filter};

pub struct Surface {
    /// In the world, with UVs that do not overlap, and tangents.
    pub mesh: Mesh,
    /// For each vertex, the UV to which pictures that the artist painted refer.
    pub painted_uvs: Vec<Vec2>,
    pub size: IVec2,
    pub atlas: Atlas,
    pub area: f32,
}

impl Surface {
    pub fn new(mesh: Mesh, painted_uvs: Vec<Vec2>, size: IVec2) -> Self {
        Self { atlas: Atlas::new(&mesh, size), area: mesh.area(), mesh, painted_uvs, size }
    }

    /// The metres that a texel of an exemplar of `size` covers. Without a `scale`, that is a texel of the atlas, or
    /// less if the surface would then show less than the exemplar three times.
    pub fn exemplar_texel(&self, size: IVec2, scale: Option<f32>) -> f32 {
        let thrice = (self.area / (3.0 * size.element_product() as f32)).sqrt();
        scale.map_or(self.atlas.texel_length.min(thrice), |scale| scale / size.x as f32)
    }

    /// What a picture painted in UV space shows at `point`.
    pub fn painted<T: filter::Blend>(&self, picture: &Grid<T>, point: &Point) -> T {
        let uv = point.blend(&self.mesh, &self.painted_uvs);
        let uv = Vec2::select(uv.cmpeq(Vec2::ONE), uv, uv - uv.floor());
        filter::bilinear(uv * picture.size.as_vec2(), |p| picture.clamped(p))
    }
}
