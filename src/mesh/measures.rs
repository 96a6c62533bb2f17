//! Mesh maps: position, height, normal, curvature, ambient occlusion and thickness over a surface.

use std::sync::OnceLock;

use glam::{Vec3, Vec4};
use obvhs::bvh2::Bvh2;
use obvhs::ray::{Ray, RayHit};
use obvhs::triangle::Triangle;
use rayon::prelude::*;

use super::sites::{Near, Site, Sites};
use super::{Mesh, Surface, bounds, field};
use crate::hash;
use crate::raster::{Depth, Image};
use crate::scene::Measure;

/// Curvature, occlusion and thickness are computed at about this many sites at most, and interpolated. More resolves
/// finer detail, and takes longer.
const MAX_SITES: f32 = 120_000.0;
/// Rays per site. More gives less noise, and takes longer.
const OCCLUSION_RAYS: u32 = 24;
const THICKNESS_RAYS: u32 = 9;

/// The sine of the half-angle of the occlusion rays' cone. Just under a hemisphere, as grazing rays hit their own
/// surface.
const OCCLUSION_CONE: f32 = 0.98;
/// The same for thickness. A wider cone is steadier, and blurs thin parts into thick ones.
const THICKNESS_CONE: f32 = 0.4;
/// How far from the surface rays start, as a fraction of the bounding box's diagonal, against self-intersection.
const RAY_OFFSET: f32 = 2e-4;
/// The curvature, times the bounding box's diagonal, that maps to 0.75; its negative maps to 0.25. Less gives more
/// contrast on gentle bends, and saturates sooner on sharp ones.
const HALF_RANGE_CURVATURE: f32 = 12.0;

struct RayCaster {
    triangles: Vec<Triangle>,
    bvh: Bvh2,
}

impl RayCaster {
    fn new(mesh: &Mesh) -> Self {
        let (triangles, bvh) = super::nearest::build_bvh(mesh);
        Self { triangles: bvh.primitive_indices.iter().map(|&index| triangles[index as usize]).collect(), bvh }
    }

    fn distance(&self, from: Vec3, direction: Vec3, limit: f32) -> Option<f32> {
        let (ray, mut hit) = (Ray::new(from.into(), direction.into(), 0.0, limit), RayHit::none());
        self.bvh.ray_traverse(ray, &mut hit, |ray, index| self.triangles[index].intersect(ray)).then_some(hit.t)
    }
}

/// `count` directions on a Fibonacci spiral around `axis`, cosine-weighted within a cone whose half-angle has the sine
/// `spread`. `key` seeds the jitter.
fn cone_directions(axis: Vec3, spread: f32, count: u32, key: u32) -> impl Iterator<Item = Vec3> {
    let ((u, v), jitter) = (axis.any_orthonormal_pair(), hash::signed_pair(hash::scramble(key)) * 0.5 + 0.5);
    (0..count).map(move |i| {
        let radius = spread * ((i as f32 + jitter.x) / count as f32).sqrt();
        let (sin, cos) = libm::sincosf((i as f32 * 0.618_034 + jitter.y) * std::f32::consts::TAU);
        (u * cos + v * sin) * radius + axis * (1.0 - radius * radius).max(0.0).sqrt()
    })
}

/// The costly part of a surface's mesh maps. The surface holds it, so that guidance and export compute it only once.
#[derive(Default)]
pub struct MeshMapSamples {
    sites: OnceLock<(Sites, Vec<Vec<Near>>)>,
    /// Curvature, occlusion and thickness at the sites.
    values: [OnceLock<Vec<f32>>; 3],
}

/// The mesh maps of one surface. Each runs from 0 to 1, and is computed on first use.
pub struct MeshMaps<'a> {
    surface: &'a Surface,
    bounds: [Vec3; 2],
    caster: OnceLock<RayCaster>,
}

impl<'a> MeshMaps<'a> {
    pub fn new(surface: &'a Surface) -> Self {
        Self { surface, bounds: bounds(surface.mesh.positions.iter().copied()), caster: OnceLock::new() }
    }

    fn sites(&self) -> &(Sites, Vec<Vec<Near>>) {
        self.surface.mesh_map_samples.sites.get_or_init(|| {
            let spacing = (self.surface.area / MAX_SITES).sqrt().max(2.0 * self.surface.atlas.texel_length);
            let sites = Sites::new(&self.surface.mesh, spacing, 2.0);
            let neighborhoods = sites.neighborhoods();
            (sites, neighborhoods)
        })
    }

    fn sample(&self, measure: Measure) -> Vec<f32> {
        let (sites, neighborhoods) = self.sites();
        let extent = self.bounds[0].distance(self.bounds[1]);
        let caster =
            (measure != Measure::Curvature).then(|| self.caster.get_or_init(|| RayCaster::new(&self.surface.mesh)));
        let at_site = |(index, site): (usize, &Site)| {
            let Some(caster) = caster else {
                // Mean curvature, as the least-squares fit of `Δnormal = curvature * Δposition`.
                let others = neighborhoods[index].iter().map(|near| &sites.all[near.index as usize]);
                let (normal_change, length) = others.fold((0.0, 1e-20), |(normal_change, length), other| {
                    let chord = other.point.position - site.point.position;
                    (normal_change + (other.normal - site.normal).dot(chord), length + chord.length_squared())
                });
                return normal_change / length * extent;
            };
            let offset = site.normal * extent * RAY_OFFSET;
            if measure == Measure::Occlusion {
                let open = |direction| caster.distance(site.point.position + offset, direction, extent / 2.0).is_none();
                return cone_directions(site.normal, OCCLUSION_CONE, OCCLUSION_RAYS, index as u32)
                    .filter(|&ray| open(ray))
                    .count() as f32
                    / OCCLUSION_RAYS as f32;
            }
            // The shape diameter function: the median length of a cone of rays into the solid.
            let rays = cone_directions(-site.normal, THICKNESS_CONE, THICKNESS_RAYS, index as u32);
            let mut lengths: Vec<f32> =
                rays.filter_map(|ray| caster.distance(site.point.position - offset, ray, extent)).collect();
            lengths.sort_by(f32::total_cmp);
            lengths
                .get(lengths.len() / 2)
                .map_or(0.0, |length| length / (self.bounds[1] - self.bounds[0]).max_element())
        };
        let values = field::smooth(sites.all.par_iter().enumerate().map(at_site).collect(), neighborhoods, 2);
        // Curvature is unbounded, so compress it: 0.5 is flat, less is concave, and more is convex.
        if caster.is_some() {
            values
        } else {
            values.iter().map(|bend| 0.5 + 0.5 * bend / (HALF_RANGE_CURVATURE + bend.abs())).collect()
        }
    }

    /// A function that evaluates `measure` anywhere on the surface. A scalar is repeated in all three components.
    pub fn reader(&self, measure: Measure) -> impl Fn(&Site) -> Vec3 + Sync {
        let slot =
            [Measure::Curvature, Measure::Occlusion, Measure::Thickness].iter().position(|&other| other == measure);
        let values = &self.surface.mesh_map_samples.values;
        let sampled = slot.map(|slot| (&self.sites().0, values[slot].get_or_init(|| self.sample(measure))));
        move |site| {
            let within =
                (site.point.position - self.bounds[0]) / (self.bounds[1] - self.bounds[0]).max(Vec3::splat(1e-9));
            match (sampled, measure) {
                (Some((sites, values)), _) => Vec3::splat(sites.interpolate(values, site)),
                (_, Measure::Position) => within,
                (_, Measure::Height) => Vec3::splat(within.y),
                _ => site.normal * 0.5 + 0.5,
            }
        }
    }

    /// Bakes `measure` into a 16-bit image in the atlas's UVs.
    pub fn picture(&self, measure: Measure) -> Image {
        let (read, mesh) = (self.reader(measure), &self.surface.mesh);
        let values = self.surface.atlas.map(mesh, |(), point| read(&Site::at(mesh, point)));
        let channels = if matches!(measure, Measure::Position | Measure::Normal) { 3 } else { 1 };
        Image::from_fn(values.size, channels, Depth::U16, |p| Vec4::from((values[p], 1.0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;
    use glam::{IVec2, Mat4};

    fn mean(mut mesh: Mesh, measure: Measure, include: impl Fn(&Site) -> bool) -> f32 {
        mesh.uvs.iter_mut().for_each(|uv| *uv /= 3.0);
        let surface = Surface::new(mesh.clone(), mesh.uvs.clone(), IVec2::splat(128));
        let maps = MeshMaps::new(&surface);
        let read = maps.reader(measure);
        let values: Vec<f32> =
            maps.sites().0.all.iter().filter(|site| include(site)).map(|site| read(site).x).collect();
        values.iter().sum::<f32>() / values.len() as f32
    }

    #[test]
    fn a_sphere_has_its_analytic_curvature_occlusion_and_thickness() {
        let sphere = || shapes::build(Shape::Sphere, None);
        let bend = 2.0 * 3f32.sqrt();
        assert!((mean(sphere(), Measure::Curvature, |_| true) - (0.5 + 0.5 * bend / (12.0 + bend))).abs() < 0.005);
        assert!(mean(sphere(), Measure::Occlusion, |_| true) > 0.99);
        // The median ray leaves the axis at an angle whose sine squared is half the cone's.
        assert!((mean(sphere(), Measure::Thickness, |_| true) - (1.0f32 - 0.08).sqrt()).abs() < 0.01);
    }

    #[test]
    fn a_floor_under_a_ball_is_occluded_by_its_solid_angle() {
        let mut mesh = shapes::build(Shape::Sphere, None).transformed(|_| Mat4::from_translation(Vec3::Y * 0.75));
        mesh.append(&shapes::build(Shape::Plane, None).transformed(|_| Mat4::from_scale(Vec3::splat(2.0))));
        let open = mean(mesh, Measure::Occlusion, |site| site.point.position.length() < 0.1);
        assert!((open - (1.0 - (0.5f32 / 0.75).powi(2))).abs() < 0.05, "{open}");
    }
}
