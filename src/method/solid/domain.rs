//! The domain on which a solid is evaluated: an object's surface, or a flat slice.

use std::borrow::Cow;

use glam::{IVec2, IVec3, Mat3, Mat4, Quat, Vec2, Vec3};

use super::curves::SolidCurve;
use super::dimensions::SolidDimensions;
use super::field::FrameField;
use super::request::{self, VoxelRequest};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::material::Sketch;
use crate::mesh::nearest::Finder;
use crate::mesh::sites::Sites;
use crate::mesh::{Mesh, Surface, shapes};
use crate::scene::{MaterialSpec, Placed, Region, Scaling, Shape, SolidSpec};

/// A curve counts as drawn on the surface within this fraction of the object's longest side. More tolerates rougher
/// curves, but captures some that were meant to run inside.
const ON_SURFACE: f32 = 0.02;
/// The period, in voxels, of a tileable solid that has no `volume` key.
const DEFAULT_PERIOD: i32 = 256;
/// About how many axis crosses `show_field` draws on an object. More show finer detail, and hide more of the texture.
const CROSSES: f32 = 700.0;

pub struct SolidDomain<'a> {
    surface: Option<&'a Surface>,
    mesh: Cow<'a, Mesh>,
    /// The size of the baked maps, in pixels.
    pub size: IVec2,
    pub dimensions: SolidDimensions,
    /// The size of a flat slice, in voxels. Zero for an object.
    extent: Vec2,
    period: IVec3,
}

/// A rectangle of `extent` through the voxel centres at z = 0.5, with its top left corner on the z axis.
fn rectangle(extent: Vec2) -> Mesh {
    let (upright, center) =
        (Quat::from_rotation_x(std::f32::consts::FRAC_PI_2), Vec3::new(extent.x, -extent.y, 1.0) / 2.0);
    let transform = Mat4::from_scale_rotation_translation(Vec3::new(extent.x, 1.0, extent.y), upright, center);
    shapes::build(Shape::Plane, Some(8)).transformed(|_| transform)
}

impl<'a> SolidDomain<'a> {
    pub fn new(
        material: &MaterialSpec,
        spec: &SolidSpec,
        exemplars: &[Exemplar],
        surface: Option<&'a Surface>,
    ) -> Result<Self> {
        let tiles = material.tile.as_ref().map_or(surface.is_none(), |tile| **tile);
        let domain = match surface {
            Some(Surface { mesh, size, bodies, .. }) => {
                let (dimensions, side) = (
                    SolidDimensions::of_bodies(material, spec, exemplars, bodies),
                    spec.volume.map_or(DEFAULT_PERIOD, |side| side.0),
                );
                let period = IVec3::splat(side * i32::from(tiles));
                Self { surface, mesh: Cow::Borrowed(mesh), size: *size, dimensions, extent: Vec2::ZERO, period }
            }
            None => {
                let size = material.size.as_ref().map_or(IVec2::splat(exemplars[0].usual_output()), |size| size.0);
                let (dimensions, extent) = SolidDimensions::of_slice(spec, exemplars, size, tiles);
                let period = extent.as_ivec2().extend(0) * i32::from(tiles);
                Self { surface, mesh: Cow::Owned(rectangle(extent)), size, dimensions, extent, period }
            }
        };
        domain.dimensions.check(material, spec, &domain.mesh)?;
        Ok(domain)
    }

    /// The size in voxels, if the domain is a flat slice.
    pub fn slice(&self) -> Option<Vec2> {
        self.surface.is_none().then_some(self.extent)
    }

    /// Whether the baked maps are tileable.
    pub fn tiles(&self) -> bool {
        self.surface.is_none() && self.period != IVec3::ZERO
    }

    /// Builds the field from all of the material's objects, so that they are carved from one solid.
    pub fn field(&self, curves: &[SolidCurve], scaling: &[Scaling]) -> FrameField {
        let mut all = Mesh::default();
        if let Some(surface) = self.surface
            && !curves.is_empty()
        {
            for body in surface.bodies.iter() {
                all.append(body);
            }
        }
        let finder = (!all.triangles.is_empty()).then(|| Finder::new(&all));
        FrameField::new(curves, scaling, finder.as_ref(), ON_SURFACE * self.dimensions.longest)
    }

    pub fn requests(&self, regions: &[Placed<Region>]) -> Vec<VoxelRequest> {
        let skirt = self.surface.map_or(Vec::new(), |surface| surface.atlas.skirt(&surface.mesh));
        let body = self.surface.map_or(&*self.mesh, |surface| &surface.bodies[surface.body]);
        request::requests((&self.mesh, &skirt), body, regions, self.dimensions.voxel, self.period)
    }

    pub fn sketch(&self, curves: &[SolidCurve], field: &FrameField) -> Sketch {
        let spacing = (self.mesh.area() / CROSSES).sqrt();
        let cross = |position: Vec3| {
            let frame = field.at(position);
            (position, Mat3::from_quat(frame.rotation) * (0.33 * spacing * frame.scale))
        };
        Sketch {
            curves: curves.iter().map(|curve| curve.points.clone()).collect(),
            crosses: Sites::new(&self.mesh, spacing, 2.0).all.iter().map(|site| cross(site.point.position)).collect(),
        }
    }
}
