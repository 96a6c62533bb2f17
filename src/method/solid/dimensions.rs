//! Chooses the size of the voxels and of the exemplars in the world, and checks both against their limits.

use glam::{IVec2, IVec3, Vec2};

use super::sparse::BRICK;
use crate::error::{Error, Result};
use crate::exemplar::{Exemplar, choose_reduction};
use crate::mesh::{Mesh, bounds};
use crate::scene::{MaterialSpec, SolidSpec};

/// The largest surface area of one object, in voxel faces. It bounds the memory of a bake.
const MAX_AREA: f32 = 4_500_000.0;
/// Without a `voxels` key, voxels are enlarged to keep the area below this many voxel faces: less detail for less time.
const DEFAULT_MAX_AREA: f32 = 1_100_000.0;
/// The furthest that an object may lie from the origin, in voxels. An `f32` still resolves 1/128 of a voxel there.
const MAX_DISTANCE: f32 = 65536.0;
/// The smallest and the largest size of an exemplar, in voxels, as the side of a square of the same area.
const EXEMPLAR_WIDTHS: [f32; 2] = [8.0, 1024.0];
/// Without a `scale` key, the object's area is this many times the exemplar's. More gives smaller features, and more
/// voxels.
const DEFAULT_REPEATS: f32 = 5.0;

#[derive(Debug, Clone, Copy)]
pub struct SolidDimensions {
    /// The side of a voxel, in metres.
    pub voxel: f32,
    /// The metres that the first exemplar's width covers.
    pub scale: f32,
    /// The longest side of the largest object, in metres.
    pub longest: f32,
}

/// `sqrt(height / width)`, which converts the exemplar's width to the side of a square of the same area.
fn sqrt_aspect(exemplar: &Exemplar) -> f32 {
    (exemplar.size.y as f32 / exemplar.size.x as f32).sqrt()
}

fn voxels_error(material: &MaterialSpec, spec: &SolidSpec, message: String, help: String) -> Error {
    Error::new(message)
        .at(spec.voxels.as_ref().map_or(&material.name.place, |voxels| &voxels.place).as_ref())
        .with_help(help)
}

impl SolidDimensions {
    /// One voxel for each texel of the downsampled exemplars, unless the scene sets `voxels` or they would be too many.
    fn with_scale(spec: &SolidSpec, exemplars: &[Exemplar], scale: f32, longest: f32, area: f32) -> Self {
        let default = scale
            * (choose_reduction(exemplars) as f32 / exemplars[0].size.x as f32)
                .min(sqrt_aspect(&exemplars[0]) / EXEMPLAR_WIDTHS[0]);
        let voxel = spec
            .voxels
            .as_ref()
            .map_or(default.max((area / DEFAULT_MAX_AREA).sqrt()), |voxels| longest / voxels.0 as f32);
        Self { voxel, scale, longest }
    }

    /// The dimensions for objects. `bodies` are their meshes before any cut, so that cutting does not change the solid.
    pub fn of_bodies(material: &MaterialSpec, spec: &SolidSpec, exemplars: &[Exemplar], bodies: &[Mesh]) -> Self {
        let side = |body: &Mesh| bounds(body.positions.iter().copied());
        let longest = bodies.iter().map(side).map(|[low, high]| (high - low).max_element()).fold(0.0, f32::max);
        let (area, sqrt_aspect) = (bodies.iter().map(Mesh::area).fold(0.0, f32::max), sqrt_aspect(&exemplars[0]));
        let mut default = (area / DEFAULT_REPEATS).sqrt();
        if let Some(voxel) = spec.voxels.as_ref().map(|voxels| longest / voxels.0 as f32) {
            default = default.clamp(2.0 * EXEMPLAR_WIDTHS[0] * voxel, 0.75 * EXEMPLAR_WIDTHS[1] * voxel);
        }
        Self::with_scale(spec, exemplars, material.scale.unwrap_or(default / sqrt_aspect), longest, area)
    }

    /// The dimensions for a flat texture of `size` pixels, with voxels of side 1. Also returns its extent in voxels.
    pub fn of_slice(spec: &SolidSpec, exemplars: &[Exemplar], size: IVec2, tiles: bool) -> (Self, Vec2) {
        let (size, width) = (size.as_vec2(), exemplars[0].size.x as f32);
        let in_texels = Self::with_scale(spec, exemplars, width, size.max_element(), size.element_product());
        // Round the period to a multiple of a power of two, so that it holds whole bricks at as many levels as
        // possible.
        let round_period = |side: f32| {
            let multiple = ((side / 4.0) as u32).next_power_of_two().clamp(BRICK as u32, 64) as f32;
            (side / multiple).round().max(1.0) * multiple
        };
        let extent = if tiles { (size / in_texels.voxel).map(round_period) } else { size / in_texels.voxel };
        (Self { voxel: 1.0, scale: width / in_texels.voxel, longest: extent.max_element() }, extent)
    }

    /// The texels of `exemplar` along one voxel, if its width covers `scale` metres. Fails if that is out of range.
    pub fn texels(&self, material: &MaterialSpec, spec: &SolidSpec, exemplar: &Exemplar, scale: f32) -> Result<f32> {
        let width = scale * sqrt_aspect(exemplar) / self.voxel;
        if (0.99 * EXEMPLAR_WIDTHS[0]..=EXEMPLAR_WIDTHS[1]).contains(&width) {
            return Ok(exemplar.size.x as f32 * self.voxel / scale);
        }
        let message = format!(
            "the exemplar `{}` would be {width:.1} voxels across in the material `{}`",
            *exemplar.spec.name, *material.name
        );
        let remedy = if width < EXEMPLAR_WIDTHS[0] { "raise `scale` or `voxels`" } else { "lower `scale` or `voxels`" };
        Err(voxels_error(
            material,
            spec,
            message,
            format!("an exemplar must be {} to {} voxels across; {remedy}", EXEMPLAR_WIDTHS[0], EXEMPLAR_WIDTHS[1]),
        ))
    }

    /// Rejects a `mesh` that is too large or too far away, before anything is allocated for it.
    pub fn check(&self, material: &MaterialSpec, spec: &SolidSpec, mesh: &Mesh) -> Result<()> {
        let ([low, high], area) = (bounds(mesh.positions.iter().copied()), mesh.area() / (self.voxel * self.voxel));
        let extent: IVec3 = ((high - low) / self.voxel).min(glam::Vec3::splat(1e6)).as_ivec3();
        if area > MAX_AREA || extent.max_element() > 4200 {
            let most = (self.longest / self.voxel * (MAX_AREA / area).sqrt()).min(4096.0).floor();
            let message = format!(
                "an object of the material `{}` is too large: it would have {area:.0} voxels on its surface and {} along its longest side",
                *material.name,
                extent.max_element()
            );
            let help = format!(
                "the limits are {MAX_AREA} on the surface and 4096 along a side; set `voxels` to at most {most}"
            );
            return Err(voxels_error(material, spec, message, help));
        }
        if low.abs().max(high.abs()).max_element() > MAX_DISTANCE * self.voxel {
            let message = format!("an object of `{}` lies over {MAX_DISTANCE} voxels from the origin", *material.name);
            return Err(voxels_error(
                material,
                spec,
                message,
                "move it closer with `translation`, or lower `voxels`".into(),
            ));
        }
        Ok(())
    }
}

/// The error for a surface whose voxels, with all that they depend on, do not fit in memory.
pub fn too_many(material: &MaterialSpec, spec: &SolidSpec) -> Error {
    let message = format!("the material `{}` needs more voxels than fit in memory", *material.name);
    voxels_error(material, spec, message, "lower `voxels` or `passes`, or use `correction = \"dual-grid\"`".into())
}
