//! Overlapping charts: local parameterizations that flatten parts of a surface into the plane of an exemplar.
//!
//! Each chart is a discrete exponential map (Schmidt et al. 2006): it grows outward from its centre in Dijkstra order,
//! accumulating tangent-plane steps, and rotates slowly to follow a direction field. It ends where it would distort or
//! deviate from the field, so charts are large on flat surfaces and small on curved ones. Unlike UV islands they ignore
//! seams, so a texture copied through one is continuous and of uniform scale.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use glam::{Vec2, Vec3};

use super::sites::{Near, Site, Sites};
use crate::hash;

/// The largest angle between the normals at a chart's centre and at its boundary, in radians. About a right angle, so
/// that a chart cannot wrap around and overlap itself.
const MAX_BEND: f32 = 1.6;
/// The largest standard deviation of the positions that a site's neighbours predict for it, in site spacings. More
/// gives larger charts with more distortion.
const MAX_STRAIN: f32 = 0.12;

/// How far a chart may rotate toward the field over its radius, in radians. More follows the field better, and shears
/// the texture.
const MAX_ROTATION: f32 = 0.25;
/// The most that distortion adds to a site's normalized distance in one step, so that a small bump does not end a
/// chart.
const MAX_DISTORTION_STEP: f32 = 0.35;
/// A chart stops growing at this normalized distance. The part beyond 1 overlaps its neighbours, and gives synthesis
/// room to move the patch boundary.
const MAX_NORMALIZED_DISTANCE: f32 = 1.7;
/// Bounds the time and memory of one chart.
const MAX_CHART_SITES: usize = 1 << 16;
/// Added to every neighbour's weight, so that a site with only distant neighbours still gets a position.
const MIN_NEIGHBOR_WEIGHT: f32 = 0.02;

pub struct Settings {
    /// The size of one chart unit on the surface, in metres.
    pub unit: f32,
    /// The radius of a chart's core, and the width of the overlap around that, in chart units.
    pub radius: f32,
    pub overlap: f32,
    /// The largest angle between a chart's up direction and the field, in radians.
    pub tolerance: f32,
    pub seed: u32,
}

/// A point of the surface in the coordinates of one chart.
#[derive(Debug, Clone, Copy, Default)]
pub struct ChartPoint {
    pub chart: u32,
    /// In units from the chart's centre: x right and y down, seen from outside.
    pub at: Vec2,
    /// The tangent toward the top of the chart.
    pub up: Vec3,
    /// 0 at the chart's centre and 1 at the boundary of its core: the larger of distance over radius, and distortion
    /// over its limit. A point belongs to the chart in which this is smallest.
    pub remoteness: f32,
}

pub struct Charts {
    pub sites: Sites,
    pub neighborhoods: Vec<Vec<Near>>,
    /// For each site, its coordinates in every chart that covers it, by increasing normalized distance. Never empty.
    pub places: Vec<Vec<ChartPoint>>,
    pub count: usize,
    pub unit: f32,
}

/// The signed angle from `from` to the nearer end of `line`, about `normal`.
fn angle_to_line(from: Vec3, line: Vec3, normal: Vec3) -> f32 {
    libm::atanf(from.cross(line).dot(normal) / from.dot(line)).clamp(-1.6, 1.6)
}

impl Charts {
    /// Covers the sites with charts whose up direction follows `field`. Sites are visited in random order, and each
    /// that lies in no chart's core starts a new chart.
    pub fn new(sites: Sites, neighborhoods: Vec<Vec<Near>>, field: &[Vec3], settings: &Settings) -> Self {
        let mut order: Vec<u32> = (0..sites.all.len() as u32).collect();
        order.sort_by_cached_key(|&site| hash::fold(settings.seed, site));
        let places = vec![Vec::new(); order.len()];
        let mut charts = Self { sites, neighborhoods, places, count: 0, unit: settings.unit };
        for center in order {
            if charts.places[center as usize].iter().all(|place: &ChartPoint| place.remoteness > 1.0) {
                for (site, place) in charts.grow(center, field, settings) {
                    charts.places[site as usize].push(place);
                }
                charts.count += 1;
            }
        }
        for places in &mut charts.places {
            places.sort_by(|a, b| a.remoteness.total_cmp(&b.remoteness));
        }
        charts
    }

    /// Flattens the chart around `center`, nearest sites first. A site's position is the weighted mean of those that
    /// its already flattened neighbours predict.
    fn grow(&self, center: u32, field: &[Vec3], settings: &Settings) -> Vec<(u32, ChartPoint)> {
        let Self { sites, neighborhoods, .. } = self;
        let step_length = sites.spacing / settings.unit;
        let min_radius = (2.5 * step_length).max(0.2 * settings.radius);
        // The field has no sign. Choose the one that agrees with a chart that already covers the centre.
        let agreement = self.places[center as usize].first().map_or(1.0, |place| place.up.dot(field[center as usize]));
        let first = ChartPoint {
            chart: self.count as u32,
            up: field[center as usize] * agreement.signum(),
            ..Default::default()
        };

        let (mut done, mut flattened): (HashMap<u32, ChartPoint>, _) = (HashMap::new(), Vec::new());
        let mut queued = std::collections::HashSet::from([center]);
        let mut queue = BinaryHeap::from([Reverse((0, center))]);
        while let Some(Reverse((_, index))) = queue.pop() {
            let site = &sites.all[index as usize];
            let known = neighborhoods[index as usize].iter().filter_map(|near| Some((near, done.get(&near.index)?)));
            let (mut sum, mut squares, mut up, mut inherited, mut total) = (Vec2::ZERO, 0.0, Vec3::ZERO, 0.0, 0.0);
            let mut reference = None;
            for (near, place) in known {
                let (from, weight) = (&sites.all[near.index as usize], near.weight + MIN_NEIGHBOR_WEIGHT);
                let at = place.at + from.in_picture(from.step_to(site), place.up) / settings.unit;
                let at = at - *reference.get_or_insert(at);
                (sum, squares) = (sum + at * weight, squares + at.length_squared() * weight);
                (up, inherited, total) =
                    (up + from.carry(place.up, site) * weight, inherited + place.remoteness * weight, total + weight);
            }
            let place = reference.map_or(first, |reference| {
                let (at, up) = (reference + sum / total, up.normalize_or(field[index as usize]));
                let deviation = angle_to_line(up, field[index as usize], site.normal);
                let max_rotation = MAX_ROTATION * step_length / settings.radius;
                let (sin, cos) = libm::sincosf(deviation.clamp(-max_rotation, max_rotation));
                let strain = (squares / total - (sum / total).length_squared()).max(0.0).sqrt() / step_length;
                let bend = libm::acosf(site.normal.dot(sites.all[center as usize].normal).clamp(-1.0, 1.0));
                let distortion = (deviation.abs() / settings.tolerance).max(strain / MAX_STRAIN).max(bend / MAX_BEND);
                // Distortion accumulates gradually, and never ends a chart within `min_radius`.
                let distortion = (inherited / total + (distortion - inherited / total).clamp(0.0, MAX_DISTORTION_STEP))
                    .min(at.length() / min_radius);
                ChartPoint {
                    at,
                    up: up * cos + site.normal.cross(up) * sin,
                    remoteness: distortion.max(at.length() / settings.radius),
                    ..first
                }
            });
            done.insert(index, place);
            flattened.push((index, place));
            if place.remoteness < MAX_NORMALIZED_DISTANCE
                && place.at.length() < settings.radius + settings.overlap
                && flattened.len() < MAX_CHART_SITES
            {
                for near in neighborhoods[index as usize].iter().filter(|near| queued.insert(near.index)) {
                    let at = place.at
                        + site.in_picture(site.step_to(&sites.all[near.index as usize]), place.up) / settings.unit;
                    queue.push(Reverse((at.length().to_bits(), near.index)));
                }
            }
        }
        flattened
    }

    /// Interpolates the coordinates of any surface point in the charts that `accept` selects, into `found`. Each comes
    /// with its coverage: the weighted fraction of the nearby sites that are in that chart.
    pub fn locate(&self, point: &Site, accept: impl Fn(u32) -> bool, found: &mut Vec<(ChartPoint, f32)>) {
        found.clear();
        let mut total = 0.0;
        self.sites.visit(point, |Near { index, weight }| {
            let site = &self.sites.all[index as usize];
            let step = site.step_to(point) / self.unit;
            total += weight;
            for place in self.places[index as usize].iter().filter(|place| accept(place.chart)) {
                let slot = found.iter().position(|(known, _)| known.chart == place.chart).unwrap_or_else(|| {
                    found.push((ChartPoint { chart: place.chart, ..Default::default() }, 0.0));
                    found.len() - 1
                });
                let (sum, coverage) = &mut found[slot];
                sum.at += (place.at + site.in_picture(step, place.up)) * weight;
                sum.up += site.carry(place.up, point) * weight;
                sum.remoteness += place.remoteness * weight;
                *coverage += weight;
            }
        });
        found.retain(|(_, coverage)| *coverage > 1e-12);
        for (place, coverage) in found {
            place.up = place.up.try_normalize().unwrap_or_else(|| point.normal.any_orthonormal_vector());
            (place.at, place.remoteness, *coverage) =
                (place.at / *coverage, place.remoteness / *coverage, *coverage / total);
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
