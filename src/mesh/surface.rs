//! The part of an object that gets its own texture set.

use std::sync::Arc;

use glam::{IVec2, Vec2};

use super::Mesh;
use super::atlas::{Atlas, Point};
use super::measures::MeshMapSamples;
use crate::error::Result;
use crate::progress::Observer;
use crate::raster::{Grid, MAX_SIDE, filter};
use crate::scene::MaterialSpec;

/// The finest level of a synthesis has about this many sites at most. More gives finer patches, for more time and
/// memory.
const MAX_SITES: f32 = 800_000.0;

/// Without a `scale`, the surface is at least this many times the exemplar's area. More gives smaller features.
const MIN_EXEMPLAR_AREAS: f32 = 3.0;
/// The smallest site spacing, in atlas texels. The atlas could not show anything finer.
const MIN_SITE_SPACING: f32 = 0.7;
/// Baked maps that shrink the exemplar this many times or more look softer than the run-time shader, and get a note.
const NOTED_SHRINKAGE: f32 = 1.5;

pub struct Surface {
    /// In world space, with tangents and non-overlapping UVs.
    pub mesh: Mesh,
    /// For each vertex, its UV before any unwrapping. Painted masks and guides are sampled with these.
    pub painted_uvs: Vec<Vec2>,
    pub size: IVec2,
    pub atlas: Atlas,
    pub area: f32,
    /// The baked texture's resolution divided by the atlas's.
    pub magnification: f32,
    /// For a solid texture: the uncut world-space meshes of all objects that share it, and this surface's index among
    /// them.
    pub bodies: Arc<[Mesh]>,
    pub body: usize,
    pub mesh_map_samples: MeshMapSamples,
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
            mesh_map_samples: MeshMapSamples::default(),
        }
    }

    /// The size on the surface, in metres, of one texel of an exemplar of `size`. `scale` is the exemplar's width in
    /// metres. Without it, one exemplar texel is one baked texel, or less as `MIN_EXEMPLAR_AREAS` requires.
    pub fn exemplar_texel(&self, size: IVec2, scale: Option<f32>) -> f32 {
        let largest = (self.area / (MIN_EXEMPLAR_AREAS * size.element_product() as f32)).sqrt();
        scale.map_or((self.atlas.texel_length / self.magnification).min(largest), |scale| scale / size.x as f32)
    }

    /// Notes if the baked maps of `material` are too small to show the detail of an exemplar whose texels measure
    /// `exemplar_texel` metres.
    pub fn note_lost_detail(&self, material: &MaterialSpec, exemplar_texel: f32, observer: &dyn Observer) {
        let shrinkage = self.atlas.texel_length / self.magnification / exemplar_texel;
        if shrinkage < NOTED_SHRINKAGE {
            return;
        }
        let tiles = material.udim_layout.map_or(IVec2::ONE, |layout| layout.grid);
        let wanted = (self.size.as_vec2() / tiles.as_vec2() * self.magnification * shrinkage / 64.0).ceil() * 64.0;
        let size = if wanted.x == wanted.y { wanted.x.to_string() } else { wanted.to_string() };
        let remedy = if wanted.max_element() > MAX_SIDE as f32 {
            "that takes more than one picture, so raise `scale`, or use `mapping = \"tile\"`".to_owned()
        } else {
            format!("`size = {size}` would keep its detail, and so would a larger `scale`")
        };
        let name = &material.name.value;
        observer.note(&format!("{name}: the atlas is too small, and shrinks the photo {shrinkage:.1} times; {remedy}"));
    }

    /// The finest of `levels` pyramid levels whose sites respect `MAX_SITES` and `MIN_SITE_SPACING`. Sites at level `k`
    /// are `unit * 2^k` metres apart. `width` is the exemplar's width in the same units, for the error message.
    pub fn finest_level(&self, material: &MaterialSpec, unit: f32, levels: usize, width: i32) -> Result<usize> {
        let min_spacing = (self.area / MAX_SITES).sqrt().max(MIN_SITE_SPACING * self.atlas.texel_length);
        (0..levels).find(|level| unit * (1 << level) as f32 >= min_spacing).ok_or_else(|| {
            let scale = 1.01 * min_spacing * width as f32 / (1 << (levels - 1)) as f32;
            let error = material
                .name
                .error(format!("at this `scale` the texture of `{}` is too fine for its atlas", *material.name));
            error.with_help(format!(
                "set `scale` to at least {scale:.2e}, or repeat a flat texture with `mapping = \"tile\"`"
            ))
        })
    }

    /// The UV of `point` in painted images, wrapped into the unit square.
    pub fn painted_uv(&self, point: &Point) -> Vec2 {
        let uv = point.blend(&self.mesh, &self.painted_uvs);
        Vec2::select(uv.cmpeq(Vec2::ONE), uv, uv - uv.floor())
    }

    /// Samples an image painted in the original UVs at `point`, bilinearly.
    pub fn painted<T: filter::Blend>(&self, picture: &Grid<T>, point: &Point) -> T {
        filter::bilinear(self.painted_uv(point) * picture.size.as_vec2(), |p| picture.clamped(p))
    }
}
