//! A scene's `direction` on a surface: an axis, curves, an angle or a painted flow map, as a field of tangents.

use glam::{IVec2, Vec2, Vec3};

use super::sites::{Near, Site, Sites};
use super::{Surface, corners, field};
use crate::error::Result;
use crate::exemplar::flow;
use crate::raster::{Grid, codec};
use crate::scene::{Grain, Heading, Placed};

/// The tangent vector that a flow map gives at `site`, mapped from UV space through the triangle's Jacobian.
fn painted_direction(surface: &Surface, flows: &Grid<Vec2>, site: &Site) -> Vec3 {
    let triangle = surface.mesh.triangles[site.point.triangle as usize];
    let ([a, b, c], [p, q, r]) = (corners(&surface.painted_uvs, triangle), corners(&surface.mesh.positions, triangle));
    let along = glam::Mat2::from_cols(b - a, c - a).inverse() * flow::halved(surface.painted(flows, &site.point));
    ((q - p) * along.x + (r - p) * along.y).normalize_or_zero()
}

/// A unit tangent along `direction` for each site. An angle is measured from the horizontal.
pub fn follow(
    direction: &Placed<Heading>,
    surface: &Surface,
    sites: &Sites,
    neighborhoods: &[Vec<Near>],
) -> Result<Vec<Vec3>> {
    let upright = || field::follow(&Grain::Axis(Vec3::Y), sites, neighborhoods);
    Ok(match &direction.value {
        Heading::Surface(grain) => field::follow(grain, sites, neighborhoods),
        Heading::Angle(degrees) => {
            let rotation = Vec2::from_angle(degrees.to_radians());
            let rotated = |(up, site): (Vec3, &Site)| up.cross(site.normal) * rotation.x + up * rotation.y;
            upright().into_iter().zip(&sites.all).map(rotated).collect()
        }
        Heading::Image(file) => {
            let image = codec::load(&file.0).map_err(|error| error.at(direction.place.as_ref()))?;
            let flows = flow::from_image(&image, IVec2::splat(512));
            let painted = sites.all.iter().map(|site| painted_direction(surface, &flows, site));
            field::smoothed(painted.collect(), sites, neighborhoods)
        }
        Heading::Curves(_) => upright(),
    })
}
