//! The size of the voxels and of the exemplars in the world, and the limits on both.

use glam::{IVec2, IVec3, Vec2};

use super::sparse::BRICK;
use crate::error::{Error, Result};
use crate::exemplar::{Exemplar, choose_reduction};
use crate::mesh::{Mesh, bounds};
use crate::scene::{MaterialSpec, SolidSpec};

/// The most area, in faces of voxels, that one object may have.
const MOST_AREA: f32 = 4_500_000.0;
/// The area beyond which voxels are made larger, if the scene leaves their size open.
const USUAL_AREA: f32 = 1_100_000.0;
/// How many voxels from the origin an object may reach, so that a float still resolves a small part of one.
const FURTHEST: f32 = 65536.0;
/// The voxels along an exemplar: at least, and at most.
const WIDTHS: [f32; 2] = [8.0, 1024.0];
/// How often an object shows the exemplar, if the scene has no `scale`.
const SHOWINGS: f32 = 5.0;

#[derive(Debug, Clone, Copy)]
pub struct Measure {
    /// The side of a voxel.
    pub voxel: f32,
    /// The length that the first exemplar's width covers.
    pub scale: f32,
    /// The longest side of the largest object.
    pub longest: f32,
}

/// The side of a square of the exemplar's area, over its width.
fn squareness(exemplar: &Exemplar) -> f32 {
    (exemplar.size.y as f32 / exemplar.size.x as f32).sqrt()
}

fn fault(material: &MaterialSpec, spec: &SolidSpec, message: String, help: String) -> Error {
    Error::new(message)
        .at(spec.voxels.as_ref().map_or(&material.name.place, |voxels| &voxels.place).as_ref())
        .with_help(help)
}

impl Measure {
    /// A voxel for each texel of the reduced exemplars, unless the scene counts them or they would be too many.
    fn with_scale(spec: &SolidSpec, exemplars: &[Exemplar], scale: f32, longest: f32, area: f32) -> Self {
        let usual = scale
            * (choose_reduction(exemplars) as f32 / exemplars[0].size.x as f32)
                .min(squareness(&exemplars[0]) / WIDTHS[0]);
        let voxel =
            spec.voxels.as_ref().map_or(usual.max((area / USUAL_AREA).sqrt()), |voxels| longest / voxels.0 as f32);
        Self { voxel, scale, longest }
    }

    /// For objects, as they were before any cut. So a cut changes neither length.
    pub fn of_bodies(material: &MaterialSpec, spec: &SolidSpec, exemplars: &[Exemplar], bodies: &[Mesh]) -> Self {
        let side = |body: &Mesh| bounds(body.positions.iter().copied());
        let longest = bodies.iter().map(side).map(|[low, high]| (high - low).max_element()).fold(0.0, f32::max);
        let (area, squareness) = (bodies.iter().map(Mesh::area).fold(0.0, f32::max), squareness(&exemplars[0]));
        let mut usual = (area / SHOWINGS).sqrt();
        if let Some(voxel) = spec.voxels.as_ref().map(|voxels| longest / voxels.0 as f32) {
            usual = usual.clamp(2.0 * WIDTHS[0] * voxel, 0.75 * WIDTHS[1] * voxel);
        }
        Self::with_scale(spec, exemplars, material.scale.unwrap_or(usual / squareness), longest, area)
    }

    /// For a flat texture of `size`, in whose world a voxel's side is 1. Also the voxels that the texture spans.
    pub fn of_slice(spec: &SolidSpec, exemplars: &[Exemplar], size: IVec2, tiles: bool) -> (Self, Vec2) {
        let (size, width) = (size.as_vec2(), exemplars[0].size.x as f32);
        let in_texels = Self::with_scale(spec, exemplars, width, size.max_element(), size.element_product());
        // The period must hold whole bricks at as many levels as it can.
        let whole = |side: f32| {
            let grain = ((side / 4.0) as u32).next_power_of_two().clamp(BRICK as u32, 64) as f32;
            (side / grain).round().max(1.0) * grain
        };
        let extent = if tiles { (size / in_texels.voxel).map(whole) } else { size / in_texels.voxel };
        (Self { voxel: 1.0, scale: width / in_texels.voxel, longest: extent.max_element() }, extent)
    }

    /// The texels of `exemplar` along a voxel, if its width covers `scale`.
    pub fn texels(&self, material: &MaterialSpec, spec: &SolidSpec, exemplar: &Exemplar, scale: f32) -> Result<f32> {
        let width = scale * squareness(exemplar) / self.voxel;
        if (0.99 * WIDTHS[0]..=WIDTHS[1]).contains(&width) {
            return Ok(exemplar.size.x as f32 * self.voxel / scale);
        }
        let message =
            format!("the exemplar `{}` would be {width:.1} voxels across in `{}`", *exemplar.spec.name, *material.name);
        let remedy = if width < WIDTHS[0] { "raise `scale` or `voxels`" } else { "lower `scale` or `voxels`" };
        Err(fault(material, spec, message, format!("it can be {} to {}; {remedy}", WIDTHS[0], WIDTHS[1])))
    }

    /// Refuses a `mesh` that is too large, before anything is allocated for it.
    pub fn check(&self, material: &MaterialSpec, spec: &SolidSpec, mesh: &Mesh) -> Result<()> {
        let ([low, high], area) = (bounds(mesh.positions.iter().copied()), mesh.area() / (self.voxel * self.voxel));
        let extent: IVec3 = ((high - low) / self.voxel).min(glam::Vec3::splat(1e6)).as_ivec3();
        if area > MOST_AREA || extent.max_element() > 4200 {
            let most = (self.longest / self.voxel * (MOST_AREA / area).sqrt()).min(4096.0).floor();
            let message = format!(
                "`{}` would have {area:.0} voxels on a surface {} across",
                *material.name,
                extent.max_element()
            );
            let help = format!("the limits are {MOST_AREA} and 4096; set `voxels` to at most {most}");
            return Err(fault(material, spec, message, help));
        }
        if low.abs().max(high.abs()).max_element() > FURTHEST * self.voxel {
            let message = format!("an object of `{}` lies over {FURTHEST} voxels from the origin", *material.name);
            return Err(fault(material, spec, message, "move it closer with `translation`, or lower `voxels`".into()));
        }
        Ok(())
    }
}

/// The error for voxels that depend on more than fits.
pub fn too_many(material: &MaterialSpec, spec: &SolidSpec) -> Error {
    let message = format!("the surface of `{}` depends on too many voxels", *material.name);
    fault(material, spec, message, "lower `voxels` or `passes`, or use `correction = \"dual-grid\"`".into())
}
