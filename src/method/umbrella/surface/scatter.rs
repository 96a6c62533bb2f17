//! Scatters points over a surface by the scene's `density`, each with the scene's `direction`. Lengths are in metres.

use glam::Vec3;

use super::decal::MIN_FACING;
use super::point_grid::PointGrid;
use crate::error::Result;
use crate::mesh::nearest::Finder;
use crate::mesh::sites::{Site, Sites};
use crate::mesh::{Surface, heading};
use crate::method::umbrella::density;
use crate::method::umbrella::random::{SeededRng, WeightedIndex};
use crate::method::umbrella::scatter::CANDIDATES;
use crate::scene::{Arrangement, UmbrellaSpec};

/// About how many sites the density and direction are evaluated at. More follow finer detail, and take longer.
const GUIDANCE_SITES: f32 = 30_000.0;
/// A candidate this many mean spacings from every other point is taken at once. More spaces the points more evenly,
/// and takes longer.
const CLEAR_SPACING: f32 = 0.85;
/// Points are spaced as if the density were at least this, which bounds the search for neighbours.
const MIN_SPACING_DENSITY: f32 = 0.1;

/// Where an element lies, and the tangent along which its tip points before it is rotated.
pub struct Seed {
    pub site: Site,
    pub up: Vec3,
}

/// The density and direction over a surface.
pub struct Guidance {
    sites: Sites,
    density: Vec<f32>,
    ups: Vec<Vec3>,
    /// Draws a site in proportion to its density times its area.
    weighted: WeightedIndex,
    /// The integral of the density, in square metres.
    pub weighted_area: f32,
}

impl Guidance {
    pub fn new(spec: &UmbrellaSpec, surface: &Surface, seed: u32) -> Result<Self> {
        let sites = Sites::new(&surface.mesh, (surface.area / GUIDANCE_SITES).sqrt(), 2.0);
        let is_guided = spec.density.is_some() || spec.direction.is_some();
        let neighborhoods = if is_guided { sites.neighborhoods() } else { Vec::new() };
        let density = density::on_surface(spec, surface, (&sites, &neighborhoods), seed)?;
        let ups = match &spec.direction {
            Some(direction) => heading::follow(direction, surface, &sites, &neighborhoods)?,
            None => sites.all.iter().map(|site| site.normal.any_orthonormal_vector()).collect(),
        };
        // Sites lie on a grid that is projected along an axis, so those of a slanted triangle stand for more area.
        let area = |site: &Site| {
            let cross = surface.mesh.cross(surface.mesh.triangles[site.point.triangle as usize]);
            1.0 / cross.normalize_or(Vec3::Y).abs().max_element()
        };
        let areas: Vec<f32> = sites.all.iter().map(area).collect();
        let weights = || areas.iter().zip(&density).map(|(area, density)| area * density);
        if areas.is_empty() {
            return Err(spec.elements.error("the surface has no area to scatter these elements on"));
        }
        let weighted_area = surface.area * weights().sum::<f32>() / areas.iter().sum::<f32>();
        Ok(Self { weighted: WeightedIndex::new(weights()), weighted_area, sites, density, ups })
    }

    /// `count` seeds. Blue noise uses Mitchell's best-candidate algorithm, as on a tile.
    pub fn scatter(&self, spec: &UmbrellaSpec, finder: &Finder, count: usize, seed: u32) -> Vec<Seed> {
        let tries = if spec.arrangement == Arrangement::BlueNoise { CANDIDATES } else { 1 };
        let clear = CLEAR_SPACING * (self.weighted_area / count as f32).sqrt();
        let (mut seeds, mut placed) = (Vec::<Seed>::with_capacity(count), PointGrid::new(2.0 * clear));
        for index in 0..count {
            let mut rng = SeededRng::new(seed, "place", index);
            let mut best = (-1.0, 0, Vec3::ZERO);
            for _ in 0..tries {
                let drawn = self.weighted.draw(&mut rng);
                let (site, step) = (&self.sites.all[drawn], rng.offset() * 0.6 * self.sites.spacing);
                let (u, v) = site.normal.any_orthonormal_pair();
                let p = site.point.position + u * step.x + v * step.y;
                let radius = clear / self.density[drawn].max(MIN_SPACING_DENSITY).sqrt();
                let near = placed
                    .within(p, radius)
                    .filter(|&(other, _)| seeds[other].site.normal.dot(site.normal) > MIN_FACING);
                let score = near.fold(1.0f32, |least, (_, squared)| least.min(squared / (radius * radius)));
                if score > best.0 {
                    best = (score, drawn, p);
                }
                if score >= 1.0 {
                    break;
                }
            }
            let (from, up) = (&self.sites.all[best.1], self.ups[best.1]);
            let site = finder.nearest(best.2, self.sites.spacing).map_or(*from, |point| Site::at(finder.mesh, point));
            placed.insert(index, site.point.position);
            seeds.push(Seed { site, up: from.carry(up, &site) });
        }
        seeds
    }
}
