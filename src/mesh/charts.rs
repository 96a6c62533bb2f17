//! Overlapping charts: pieces of a surface, each laid flat in the plane of an exemplar.
//!
//! A chart grows from its centre by integrating steps over the surface, and bends gently after a direction field. It
//! ends where it would stretch or stray from the field, so charts are large on calm surfaces and small on busy ones.
//! Unlike those of a UV atlas they ignore seams, and a texture copied through one is smooth and of even scale.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use glam::{Vec2, Vec3};

use super::sites::{Near, Site, Sites};
use crate::hash;

/// A chart's rim lies this far around a bend, in radians, at most. It then cannot meet itself.
const MOST_BEND: f32 = 1.6;
/// By how much the steps that lead to a site may disagree, as a share of their length.
const MOST_STRAIN: f32 = 0.12;

pub struct Settings {
    /// The length of surface that one unit of a chart covers.
    pub unit: f32,
    /// How far a chart's own territory reaches, and how much further it is laid out, in units.
    pub radius: f32,
    pub overlap: f32,
    /// How far a chart may stray from the field, in radians.
    pub tolerance: f32,
    pub seed: u32,
}

/// A place on the surface, as one chart has it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Place {
    pub chart: u32,
    /// In units from the chart's centre: x right and y down, seen from outside.
    pub at: Vec2,
    /// The tangent toward the top of the chart.
    pub up: Vec3,
    /// 0 at the centre and 1 at the edge of its territory. A place belongs to the chart where this is least.
    pub remoteness: f32,
}

pub struct Charts {
    pub sites: Sites,
    pub neighborhoods: Vec<Vec<Near>>,
    /// For each site, its places in the charts that reach it, least remote first. There is at least one.
    pub places: Vec<Vec<Place>>,
    pub count: usize,
    pub unit: f32,
}

/// The signed angle from `from` to the nearer end of `line`, about `normal`.
fn angle_to_line(from: Vec3, line: Vec3, normal: Vec3) -> f32 {
    libm::atanf(from.cross(line).dot(normal) / from.dot(line)).clamp(-1.6, 1.6)
}

impl Charts {
    /// Covers the sites with charts whose tops point along `field`.
    pub fn new(sites: Sites, neighborhoods: Vec<Vec<Near>>, field: &[Vec3], settings: &Settings) -> Self {
        let mut order: Vec<u32> = (0..sites.all.len() as u32).collect();
        order.sort_by_cached_key(|&site| hash::fold(settings.seed, site));
        let places = vec![Vec::new(); order.len()];
        let mut charts = Self { sites, neighborhoods, places, count: 0, unit: settings.unit };
        for center in order {
            if charts.places[center as usize].iter().all(|place: &Place| place.remoteness > 1.0) {
                for (site, place) in charts.grow(center, field, settings) {
                    charts.places[site as usize].push(place);
                }
                charts.count += 1;
            }
        }
        charts.places.iter_mut().for_each(|places| places.sort_by(|a, b| a.remoteness.total_cmp(&b.remoteness)));
        charts
    }

    /// Lays out the chart around `center`, nearest sites first, each from the neighbours laid out before it.
    fn grow(&self, center: u32, field: &[Vec3], settings: &Settings) -> Vec<(u32, Place)> {
        let Self { sites, neighborhoods, .. } = self;
        let step_length = sites.spacing / settings.unit;
        let least_radius = (2.5 * step_length).max(0.2 * settings.radius);
        // Of the two ways along the field, take the one that charts already here take.
        let agreement = self.places[center as usize].first().map_or(1.0, |place| place.up.dot(field[center as usize]));
        let first =
            Place { chart: self.count as u32, up: field[center as usize] * agreement.signum(), ..Default::default() };

        let (mut done, mut laid): (HashMap<u32, Place>, _) = (HashMap::new(), Vec::new());
        let mut queued = std::collections::HashSet::from([center]);
        let mut queue = BinaryHeap::from([Reverse((0, center))]);
        while let Some(Reverse((_, index))) = queue.pop() {
            let site = &sites.all[index as usize];
            let known = neighborhoods[index as usize].iter().filter_map(|near| Some((near, done.get(&near.index)?)));
            let (mut sum, mut squares, mut up, mut before, mut total) = (Vec2::ZERO, 0.0, Vec3::ZERO, 0.0, 0.0);
            let mut pivot = None;
            for (near, place) in known {
                let (from, weight) = (&sites.all[near.index as usize], near.weight + 0.02);
                let at = place.at + from.in_picture(from.step_to(site), place.up) / settings.unit;
                let at = at - *pivot.get_or_insert(at);
                (sum, squares) = (sum + at * weight, squares + at.length_squared() * weight);
                (up, before, total) =
                    (up + from.carry(place.up, site) * weight, before + place.remoteness * weight, total + weight);
            }
            let place = pivot.map_or(first, |pivot| {
                let (at, up) = (pivot + sum / total, up.normalize_or(field[index as usize]));
                let stray = angle_to_line(up, field[index as usize], site.normal);
                let most_turn = 0.25 * step_length / settings.radius;
                let (sin, cos) = libm::sincosf(stray.clamp(-most_turn, most_turn));
                let strain = (squares / total - (sum / total).length_squared()).max(0.0).sqrt() / step_length;
                let bend = libm::acosf(site.normal.dot(sites.all[center as usize].normal).clamp(-1.0, 1.0));
                let fault = (stray.abs() / settings.tolerance).max(strain / MOST_STRAIN).max(bend / MOST_BEND);
                // Faults count gradually, so that a bump does not end a chart, and never shrink it to nothing.
                let fault =
                    (before / total + (fault - before / total).clamp(0.0, 0.35)).min(at.length() / least_radius);
                Place {
                    at,
                    up: up * cos + site.normal.cross(up) * sin,
                    remoteness: fault.max(at.length() / settings.radius),
                    ..first
                }
            });
            done.insert(index, place);
            laid.push((index, place));
            if place.remoteness < 1.7 && place.at.length() < settings.radius + settings.overlap && laid.len() < 1 << 16
            {
                for near in neighborhoods[index as usize].iter().filter(|near| queued.insert(near.index)) {
                    let at = place.at
                        + site.in_picture(site.step_to(&sites.all[near.index as usize]), place.up) / settings.unit;
                    queue.push(Reverse((at.length().to_bits(), near.index)));
                }
            }
        }
        laid
    }

    /// The places of any point of the surface in the charts that `wanted` accepts, in `found`, each with the share of
    /// the sites around that it is known at. They vary smoothly with the point.
    pub fn locate(&self, point: &Site, wanted: impl Fn(u32) -> bool, found: &mut Vec<(Place, f32)>) {
        found.clear();
        let mut total = 0.0;
        self.sites.visit(point, |Near { index, weight }| {
            let site = &self.sites.all[index as usize];
            let step = site.step_to(point) / self.unit;
            total += weight;
            for place in self.places[index as usize].iter().filter(|place| wanted(place.chart)) {
                let slot = found.iter().position(|(known, _)| known.chart == place.chart).unwrap_or_else(|| {
                    found.push((Place { chart: place.chart, ..Default::default() }, 0.0));
                    found.len() - 1
                });
                let (sum, share) = &mut found[slot];
                sum.at += (place.at + site.in_picture(step, place.up)) * weight;
                sum.up += site.carry(place.up, point) * weight;
                sum.remoteness += place.remoteness * weight;
                *share += weight;
            }
        });
        found.retain(|(_, share)| *share > 1e-12);
        for (place, share) in found {
            place.up = place.up.try_normalize().unwrap_or_else(|| point.normal.any_orthonormal_vector());
            (place.at, place.remoteness, *share) = (place.at / *share, place.remoteness / *share, *share / total);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::{field, shapes};
    use crate::scene::{Grain, Shape};

    #[test]
    fn charts_keep_lengths_on_curved_and_creased_shapes() {
        for shape in [Shape::Sphere, Shape::Cube, Shape::Torus] {
            let sites = Sites::new(&shapes::build(shape, None), 0.02, 2.0);
            let neighborhoods = sites.neighborhoods();
            let field = field::follow(&Grain::Axis(Vec3::Y), &sites, &neighborhoods);
            let settings = Settings { unit: 0.004, radius: 70.0, overlap: 24.0, tolerance: 0.5, seed: 1 };
            let charts = Charts::new(sites, neighborhoods, &field, &settings);

            let mut stretches = Vec::new();
            for ((site, places), near) in charts.sites.all.iter().zip(&charts.places).zip(&charts.neighborhoods) {
                for near in near.iter().filter(|near| near.weight < 0.6) {
                    let same = charts.places[near.index as usize].iter().find(|place| place.chart == places[0].chart);
                    let length = site.step_to(&charts.sites.all[near.index as usize]).length();
                    stretches.extend(
                        same.map(|other| (other.at.distance(places[0].at) * settings.unit / length - 1.0).abs()),
                    );
                }
            }
            stretches.sort_by(f32::total_cmp);
            let (median, high) = (stretches[stretches.len() / 2], stretches[stretches.len() * 95 / 100]);
            assert!(median < 0.04 && high < 0.2, "{shape}: {median} {high}");
        }
    }
}
