//! What can be measured on a surface: its position, height, normal, curvature, ambient occlusion and thickness.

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

/// Curvature, occlusion and thickness are measured at about this many sites, and interpolated.
const MOST_SITES: f32 = 120_000.0;
const OCCLUSION_RAYS: u32 = 24;
const THICKNESS_RAYS: u32 = 9;

struct Tracer {
    triangles: Vec<Triangle>,
    tree: Bvh2,
}

impl Tracer {
    fn new(mesh: &Mesh) -> Self {
        let (triangles, tree) = super::nearest::tree(mesh);
        Self { triangles: tree.primitive_indices.iter().map(|&index| triangles[index as usize]).collect(), tree }
    }

    fn distance(&self, from: Vec3, direction: Vec3, limit: f32) -> Option<f32> {
        let (ray, mut hit) = (Ray::new(from.into(), direction.into(), 0.0, limit), RayHit::none());
        self.tree.ray_traverse(ray, &mut hit, |ray, index| self.triangles[index].intersect(ray)).then_some(hit.t)
    }
}

/// `count` directions around `axis`, cosine-weighted within a cone whose half-angle has the sine `spread`.
fn fan(axis: Vec3, spread: f32, count: u32, key: u32) -> impl Iterator<Item = Vec3> {
    let ((u, v), dice) = (axis.any_orthonormal_pair(), hash::signed_pair(hash::scramble(key)) * 0.5 + 0.5);
    (0..count).map(move |i| {
        let radius = spread * ((i as f32 + dice.x) / count as f32).sqrt();
        let (sin, cos) = libm::sincosf((i as f32 * 0.618_034 + dice.y) * std::f32::consts::TAU);
        (u * cos + v * sin) * radius + axis * (1.0 - radius * radius).max(0.0).sqrt()
    })
}

/// Measures one surface. Each measure runs from 0 to 1, and is computed when it is first asked for.
pub struct MeshMaps<'a> {
    surface: &'a Surface,
    bounds: [Vec3; 2],
    sites: OnceLock<(Sites, Vec<Vec<Near>>)>,
    tracer: OnceLock<Tracer>,
    /// Curvature, occlusion and thickness at the sites.
    sampled: [OnceLock<Vec<f32>>; 3],
}

impl<'a> MeshMaps<'a> {
    pub fn new(surface: &'a Surface) -> Self {
        let bounds = bounds(surface.mesh.positions.iter().copied());
        Self { surface, bounds, sites: OnceLock::new(), tracer: OnceLock::new(), sampled: Default::default() }
    }

    fn sites(&self) -> &(Sites, Vec<Vec<Near>>) {
        self.sites.get_or_init(|| {
            let spacing = (self.surface.area / MOST_SITES).sqrt().max(2.0 * self.surface.atlas.texel_length);
            let sites = Sites::new(&self.surface.mesh, spacing, 2.0);
            let neighborhoods = sites.neighborhoods();
            (sites, neighborhoods)
        })
    }

    fn sample(&self, measure: Measure) -> Vec<f32> {
        let (sites, neighborhoods) = self.sites();
        let extent = self.bounds[0].distance(self.bounds[1]);
        let tracer =
            (measure != Measure::Curvature).then(|| self.tracer.get_or_init(|| Tracer::new(&self.surface.mesh)));
        let at_site = |(index, site): (usize, &Site)| {
            let Some(tracer) = tracer else {
                let others = neighborhoods[index].iter().map(|near| &sites.all[near.index as usize]);
                let (turn, length) = others.fold((0.0, 1e-20), |(turn, length), other| {
                    let chord = other.point.position - site.point.position;
                    (turn + (other.normal - site.normal).dot(chord), length + chord.length_squared())
                });
                return turn / length * extent;
            };
            let lift = site.normal * extent * 2e-4;
            if measure == Measure::Occlusion {
                let open = |direction| tracer.distance(site.point.position + lift, direction, extent / 2.0).is_none();
                return fan(site.normal, 0.98, OCCLUSION_RAYS, index as u32).filter(|&ray| open(ray)).count() as f32
                    / OCCLUSION_RAYS as f32;
            }
            // The shape diameter: the median length of a cone of rays into the solid.
            let rays = fan(-site.normal, 0.4, THICKNESS_RAYS, index as u32);
            let mut lengths: Vec<f32> =
                rays.filter_map(|ray| tracer.distance(site.point.position - lift, ray, extent)).collect();
            lengths.sort_by(f32::total_cmp);
            lengths
                .get(lengths.len() / 2)
                .map_or(0.0, |length| length / (self.bounds[1] - self.bounds[0]).max_element())
        };
        let values = field::smooth(sites.all.par_iter().enumerate().map(at_site).collect(), neighborhoods, 2);
        // A bend whose radius is a twelfth of the surface's extent is halfway to the end of the range.
        if tracer.is_some() {
            values
        } else {
            values.iter().map(|bend| 0.5 + 0.5 * bend / (12.0 + bend.abs())).collect()
        }
    }

    /// A function that gives `measure` anywhere on the surface, in x alone unless it has three channels.
    pub fn reader(&self, measure: Measure) -> impl Fn(&Site) -> Vec3 + Sync {
        let slot =
            [Measure::Curvature, Measure::Occlusion, Measure::Thickness].iter().position(|&other| other == measure);
        let sampled = slot.map(|slot| (&self.sites().0, self.sampled[slot].get_or_init(|| self.sample(measure))));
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

    /// `measure` over the atlas, in 16 bits.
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

    fn mean(mut mesh: Mesh, measure: Measure, wanted: impl Fn(&Site) -> bool) -> f32 {
        mesh.uvs.iter_mut().for_each(|uv| *uv /= 3.0);
        let surface = Surface::new(mesh.clone(), mesh.uvs.clone(), IVec2::splat(128));
        let gauge = MeshMaps::new(&surface);
        let read = gauge.reader(measure);
        let values: Vec<f32> =
            gauge.sites().0.all.iter().filter(|site| wanted(site)).map(|site| read(site).x).collect();
        values.iter().sum::<f32>() / values.len() as f32
    }

    #[test]
    fn a_sphere_measures_as_geometry_says() {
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
