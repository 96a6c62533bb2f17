//! Sites: evenly spaced sample points on a surface, and their neighbourhoods.
//!
//! Neighbours are found by position, in a spatial hash. So a neighbourhood continues across UV seams, open edges and
//! disconnected parts, and depends neither on the UVs nor on the triangulation.

use glam::{IVec3, Vec2, Vec3};
use rayon::prelude::*;

use super::atlas::{self, Point};
use super::{Mesh, corners};
use crate::hash;

/// A site's weight is 0 where the cosine between the two normals is below minus this, and rises to full over
/// `FACING_RAMP`. That keeps the two sides of a thin wall apart.
const OPPOSITE_COSINE: f32 = 0.7;
const FACING_RAMP: f32 = 0.4;
/// A thin triangle gets extra sites where the nearest is further than this, in site spacings.
const MAX_GAP: f32 = 1.2;

/// A point on a surface, with its unit normal.
#[derive(Debug, Clone, Copy)]
pub struct Site {
    pub point: Point,
    pub normal: Vec3,
}

impl Site {
    pub fn at(mesh: &Mesh, point: Point) -> Self {
        Self { point, normal: point.normal(mesh) }
    }

    /// The step from this site to `other`, unfolded into this site's tangent plane about the line where the two
    /// tangent planes meet. That is exact across a crease.
    pub fn step_to(&self, other: &Site) -> Vec3 {
        let (chord, cosine) = (other.point.position - self.point.position, self.normal.dot(other.normal));
        let rise = chord.dot(self.normal);
        let step =
            chord - self.normal * rise - (other.normal - self.normal * cosine) * (rise / (1.0 + cosine).max(0.3));
        let (flat, full) = (step.length_squared(), chord.length_squared());
        if flat < full && flat > 0.0 { step * (full / flat).sqrt() } else { step }
    }

    /// Parallel transport: rotates a tangent of this site by the smallest rotation that takes its normal to `other`'s.
    pub fn carry(&self, tangent: Vec3, other: &Site) -> Vec3 {
        let rotated = tangent
            - (self.normal + other.normal)
                * (tangent.dot(other.normal) / (1.0 + self.normal.dot(other.normal)).max(0.1));
        rotated
            .reject_from_normalized(other.normal)
            .try_normalize()
            .unwrap_or_else(|| other.normal.any_orthonormal_vector())
    }

    /// The 2-D coordinates of `step` in the tangent plane: x right and y down, seen from outside with `up` at the top.
    pub fn in_picture(&self, step: Vec3, up: Vec3) -> Vec2 {
        Vec2::new(step.dot(up.cross(self.normal)), -step.dot(up))
    }
}

/// Samples each triangle on a regular grid, projected along the dominant axis of its normal.
fn scatter(mesh: &Mesh, spacing: f32) -> Vec<Site> {
    let corner = super::bounds(mesh.positions.iter().copied())[0];
    let of_triangle = |(index, &triangle): (usize, &[u32; 3])| {
        let axis = mesh.cross(triangle).abs().max_position();
        let [p, q, r] = corners(&mesh.positions, triangle);
        // The odd offset keeps the grid off the edges of meshes that are themselves grids.
        let flat = |p: Vec3| {
            Vec2::new((p - corner)[(axis + 1) % 3], (p - corner)[(axis + 2) % 3]) / spacing + Vec2::new(0.0137, 0.0291)
        };
        let [a, b, c] = [p, q, r].map(flat);
        let mut sites = Vec::new();
        atlas::cover([a, b, c], 0.0, i32::MIN..i32::MAX, |cell, _| {
            let at = cell.as_vec2() + 0.5;
            let areas =
                Vec3::new((b - at).perp_dot(c - at), (c - at).perp_dot(a - at), (a - at).perp_dot(b - at)).abs();
            let weights = areas / areas.element_sum().max(1e-20);
            let position = p + (q - p) * weights.y + (r - p) * weights.z;
            sites.push(Site::at(mesh, Point { triangle: index as u32, weights, position }));
        });
        sites
    };
    mesh.triangles.par_iter().enumerate().flat_map_iter(of_triangle).collect()
}

/// A site found by a radius search. Its weight is 1 at the query point, and falls smoothly to 0 at the radius.
#[derive(Debug, Clone, Copy)]
pub struct Near {
    pub index: u32,
    pub weight: f32,
}

/// Sites, indexed for finding those within a radius.
pub struct Sites {
    pub all: Vec<Site>,
    pub spacing: f32,
    pub radius: f32,
    corner: Vec3,
    /// The index in `all` at which each bucket of the spatial hash begins.
    starts: Vec<u32>,
    /// A copy of the sites' positions, for cache-friendly searches.
    positions: Vec<Vec3>,
}

impl Sites {
    /// Places sites `spacing` metres apart, with a search radius of `reach` spacings. Every triangle has a site within
    /// that radius.
    pub fn new(mesh: &Mesh, spacing: f32, reach: f32) -> Self {
        let sites = Self::index(scatter(mesh, spacing), spacing, reach * spacing);
        // The grid can miss parts thinner than the spacing, so sample those along their longest edge.
        let fill_gaps = |(index, &triangle): (usize, &[u32; 3])| {
            let [p, q, r] = corners(&mesh.positions, triangle);
            let longest = p.distance(q).max(q.distance(r)).max(r.distance(p));
            let is_thin = mesh.cross(triangle).length() < 2.0 * spacing * longest;
            let count = if is_thin { (longest / spacing).min(4096.0) as u32 + 1 } else { 0 };
            let sites = &sites;
            (0..count).filter_map(move |k| {
                let along = (k as f32 + 0.5) / count as f32;
                let weights = [
                    Vec3::new(1.0 - along, along, 0.0),
                    Vec3::new(0.0, 1.0 - along, along),
                    Vec3::new(along, 0.0, 1.0 - along),
                ];
                let longest_edge =
                    [p.distance(q), q.distance(r), r.distance(p)].iter().position(|&length| length == longest)?;
                let weights = weights[longest_edge].lerp(Vec3::splat(1.0 / 3.0), 0.5 / count as f32);
                let position = p + (q - p) * weights.y + (r - p) * weights.z;
                let site = Site::at(mesh, Point { triangle: index as u32, weights, position });
                let mut closest = 0.0f32;
                sites.visit(&site, |near| closest = closest.max(near.weight));
                (closest < kernel((MAX_GAP / reach).powi(2))).then_some(site)
            })
        };
        let mut extra: Vec<Site> = mesh.triangles.par_iter().enumerate().flat_map_iter(fill_gaps).collect();
        let mut taken = std::collections::HashSet::new();
        extra.retain(|site| {
            taken.insert(((site.point.position / spacing).floor().as_ivec3(), (site.normal * 1.2).round().as_ivec3()))
        });
        if extra.is_empty() { sites } else { Self::index([sites.all, extra].concat(), spacing, reach * spacing) }
    }

    fn index(mut all: Vec<Site>, spacing: f32, radius: f32) -> Self {
        let corner = super::bounds(all.iter().map(|site| site.point.position))[0];
        let starts = vec![0; (all.len() / 2).next_power_of_two() + 1];
        let mut sites = Self { all: Vec::new(), spacing, radius, corner, starts, positions: Vec::new() };
        let bucket = |site: &Site| sites.bucket(sites.cell(site.point.position).floor().as_ivec3());
        all.par_sort_by_cached_key(bucket);
        let buckets: Vec<usize> = all.iter().map(bucket).collect();
        for bucket in buckets {
            sites.starts[bucket + 1] += 1;
        }
        for bucket in 1..sites.starts.len() {
            sites.starts[bucket] += sites.starts[bucket - 1];
        }
        Self { positions: all.iter().map(|site| site.point.position).collect(), all, ..sites }
    }

    /// Cells are twice the radius across, so a search looks into eight.
    fn cell(&self, position: Vec3) -> Vec3 {
        ((position - self.corner) / (2.0 * self.radius)).clamp(Vec3::splat(-1e9), Vec3::splat(1e9))
    }

    /// Hashes blocks of 4x4x4 cells, so that sites that are close in space are close in memory.
    fn bucket(&self, cell: IVec3) -> usize {
        let block = hash::fold(hash::fold((cell.x >> 2) as u32, (cell.y >> 2) as u32), (cell.z >> 2) as u32);
        (block as usize + (cell & 3).dot(IVec3::new(1, 4, 16)) as usize) & (self.starts.len() - 2)
    }

    /// Visits the sites within the radius of `query` that are on its side of the surface.
    pub fn visit(&self, query: &Site, mut visit: impl FnMut(Near)) {
        let first = (self.cell(query.point.position) - 0.5).floor().as_ivec3();
        let buckets: [usize; 8] =
            std::array::from_fn(|i| self.bucket(first + IVec3::new(i as i32 & 1, i as i32 >> 1 & 1, i as i32 >> 2)));
        let scale = 1.0 / (self.radius * self.radius);
        for (_, &bucket) in buckets.iter().enumerate().filter(|(i, bucket)| !buckets[..*i].contains(bucket)) {
            for index in self.starts[bucket]..self.starts[bucket + 1] {
                let squared = self.positions[index as usize].distance_squared(query.point.position) * scale;
                if squared < 1.0 {
                    // Faces at right angles count in full, so that weights are continuous across a box's edge.
                    let facing =
                        ((self.all[index as usize].normal.dot(query.normal) + OPPOSITE_COSINE) / FACING_RAMP).min(1.0);
                    if facing > 0.0 {
                        visit(Near { index, weight: facing * kernel(squared) });
                    }
                }
            }
        }
    }

    /// The site with the largest weight at `query`.
    pub fn nearest(&self, query: &Site) -> Option<u32> {
        let mut best: Option<Near> = None;
        self.visit(query, |near| {
            if best.is_none_or(|best| best.weight < near.weight) {
                best = Some(near);
            }
        });
        best.map(|near| near.index)
    }

    /// A weighted vote among the sites near `query`: fills `votes` with each distinct value of `choices` and its total
    /// weight, largest first.
    pub fn poll<T: Copy + PartialEq>(&self, query: &Site, choices: &[T], votes: &mut Vec<(T, f32)>) {
        votes.clear();
        self.visit(query, |Near { index, weight }| {
            match votes.iter_mut().find(|(known, _)| *known == choices[index as usize]) {
                Some((_, sum)) => *sum += weight,
                None => votes.push((choices[index as usize], weight)),
            }
        });
        votes.sort_by(|a, b| b.1.total_cmp(&a.1));
    }

    /// The weighted mean of the `values` of the sites near `query`, or the default if there are none.
    pub fn interpolate<T: crate::raster::filter::Blend>(&self, values: &[T], query: &Site) -> T {
        let (mut sum, mut total) = (T::default(), 1e-20);
        self.visit(query, |Near { index, weight }| {
            (sum, total) = (sum + values[index as usize] * weight, total + weight)
        });
        sum * (1.0 / total)
    }

    /// For each site, the others near it.
    pub fn neighborhoods(&self) -> Vec<Vec<Near>> {
        let of_site = |(own, site): (usize, &Site)| {
            let mut found = Vec::new();
            self.visit(site, |near| {
                if near.index as usize != own {
                    found.push(near);
                }
            });
            found
        };
        self.all.par_iter().enumerate().map(of_site).collect()
    }
}

/// The poly6 kernel `(1 - r²)³`, where `squared` is r² and r is in units of the search radius.
fn kernel(squared: f32) -> f32 {
    (1.0 - squared).powi(3)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    #[test]
    fn a_step_over_a_crease_has_its_true_length() {
        let site = |position, normal| Site { point: Point { triangle: 0, weights: Vec3::X, position }, normal };
        let (top, side) = (site(Vec3::new(-1.0, 0.0, 0.0), Vec3::Y), site(Vec3::new(0.0, -2.0, 4.0), Vec3::X));
        assert!(top.step_to(&side).abs_diff_eq(Vec3::new(3.0, 0.0, 4.0), 1e-5));
        assert!(top.carry(Vec3::X, &side).abs_diff_eq(Vec3::NEG_Y, 1e-5));
    }

    #[test]
    fn searches_agree_with_brute_force() {
        let sites = Sites::new(&shapes::build(Shape::Sphere, Some(16)), 0.05, 2.0);
        assert!((900..1400).contains(&sites.all.len()), "{}", sites.all.len());
        for (site, found) in sites.all.iter().zip(sites.neighborhoods()) {
            let close = sites
                .all
                .iter()
                .filter(|other| other.point.position.distance_squared(site.point.position) * 100.0 < 1.0);
            assert!(close.count().abs_diff(found.len() + 1) <= 1);
        }
    }
}
