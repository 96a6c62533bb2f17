//! What a solid is asked to cover: an object's surface, or a flat slice.

use std::borrow::Cow;

use glam::{IVec2, IVec3, Mat3, Mat4, Quat, Vec2, Vec3};

use super::curves::Curve;
use super::field::Field;
use super::measure::Measure;
use super::request::{self, Request};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::material::Sketch;
use crate::mesh::nearest::Finder;
use crate::mesh::sites::Sites;
use crate::mesh::{Mesh, Surface, shapes};
use crate::scene::{MaterialSpec, Placed, Region, Scaling, Shape, SolidSpec};

/// A curve lies on the surface if it is within this share of the object's longest side.
const ON_SURFACE: f32 = 0.02;
/// The voxels after which a solid repeats, if it is to and has no `volume`.
const USUAL_PERIOD: i32 = 256;
/// About how many frames are drawn on an object.
const CROSSES: f32 = 700.0;

pub struct Subject<'a> {
    surface: Option<&'a Surface>,
    mesh: Cow<'a, Mesh>,
    /// Of the baked maps.
    pub size: IVec2,
    pub measure: Measure,
    /// In voxels.
    extent: Vec2,
    period: IVec3,
}

/// A rectangle of `extent` through the middle of the first slice, with its top left on the z axis.
fn rectangle(extent: Vec2) -> Mesh {
    let (upright, center) =
        (Quat::from_rotation_x(std::f32::consts::FRAC_PI_2), Vec3::new(extent.x, -extent.y, 1.0) / 2.0);
    let place = Mat4::from_scale_rotation_translation(Vec3::new(extent.x, 1.0, extent.y), upright, center);
    shapes::build(Shape::Plane, Some(8)).transformed(|_| place)
}

impl<'a> Subject<'a> {
    pub fn new(
        material: &MaterialSpec,
        spec: &SolidSpec,
        exemplars: &[Exemplar],
        surface: Option<&'a Surface>,
    ) -> Result<Self> {
        let tiles = material.tile.as_ref().map_or(surface.is_none(), |tile| **tile);
        let subject = match surface {
            Some(Surface { mesh, size, bodies, .. }) => {
                let (measure, side) = (
                    Measure::of_bodies(material, spec, exemplars, bodies),
                    spec.volume.map_or(USUAL_PERIOD, |side| side.0),
                );
                let period = IVec3::splat(side * i32::from(tiles));
                Self { surface, mesh: Cow::Borrowed(mesh), size: *size, measure, extent: Vec2::ZERO, period }
            }
            None => {
                let size = material.size.as_ref().map_or(IVec2::splat(exemplars[0].usual_output()), |size| size.0);
                let (measure, extent) = Measure::of_slice(spec, exemplars, size, tiles);
                let period = extent.as_ivec2().extend(0) * i32::from(tiles);
                Self { surface, mesh: Cow::Owned(rectangle(extent)), size, measure, extent, period }
            }
        };
        subject.measure.check(material, spec, &subject.mesh).map(|()| subject)
    }

    /// The voxels that a flat texture spans.
    pub fn slice(&self) -> Option<Vec2> {
        self.surface.is_none().then_some(self.extent)
    }

    /// Whether the baked maps do.
    pub fn tiles(&self) -> bool {
        self.surface.is_none() && self.period != IVec3::ZERO
    }

    /// The field is that of all the material's objects, so that they are carved from one solid.
    pub fn field(&self, curves: &[Curve], scaling: &[Scaling]) -> Field {
        let mut all = Mesh::default();
        self.surface
            .iter()
            .filter(|_| !curves.is_empty())
            .flat_map(|surface| surface.bodies.iter())
            .for_each(|body| all.append(body));
        let finder = (!all.triangles.is_empty()).then(|| Finder::new(&all));
        Field::new(curves, scaling, finder.as_ref(), ON_SURFACE * self.measure.longest)
    }

    pub fn requests(&self, regions: &[Placed<Region>]) -> Vec<Request> {
        let skirt = self.surface.map_or(Vec::new(), |surface| surface.atlas.skirt(&surface.mesh));
        let body = self.surface.map_or(&*self.mesh, |surface| &surface.bodies[surface.body]);
        request::requests((&self.mesh, &skirt), body, regions, self.measure.voxel, self.period)
    }

    pub fn sketch(&self, curves: &[Curve], field: &Field) -> Sketch {
        let spacing = (self.mesh.area() / CROSSES).sqrt();
        let cross = |position: Vec3| {
            let frame = field.at(position);
            (position, Mat3::from_quat(frame.turn) * (0.33 * spacing * frame.scale))
        };
        Sketch {
            curves: curves.iter().map(|curve| curve.points.clone()).collect(),
            crosses: Sites::new(&self.mesh, spacing, 2.0).all.iter().map(|site| cross(site.point.position)).collect(),
        }
    }
}
