//! Bricks and tiles on a surface. Patches of a rigid pattern cannot meet on a curved one, so nothing is searched for:
//! the surface is divided into [`Courses`], and each brick there shows one whole unit of the exemplar.

use glam::{IVec2, Mat2, Vec2, Vec3};

use super::SurfacePlan;
use super::resolve::ChartPatch;
use crate::hash;
use crate::material::Material;
use crate::mesh::charts::Place;
use crate::mesh::courses::{self, Bond, Courses};
use crate::mesh::sites::Sites;
use crate::method::parallel::coord::ExemplarCoord;
use crate::method::parallel::pattern::Pattern;
use crate::method::parallel::source::{OrientedExemplar, ParallelSource};
use crate::raster::points;
use crate::scene::Grain;

/// The share of a unit that must lie in the rectangle that it is taken for.
const LEAST_FIT: f32 = 0.88;
/// The most that a unit's tone varies along the joint of two courses, over how much it varies in all.
const ROUGHEST_JOINT: f32 = 0.5;
/// The sites along a brick's shorter side, and the most on a surface.
const SITES_ALONG: f32 = 3.5;
const MOST_SITES: f32 = 400_000.0;

/// A pattern of rectangles in courses. Lengths are in texels of the downsampled exemplar.
pub struct Masonry {
    /// Turns a step in a brick that lies level into one in the exemplar.
    turn: Mat2,
    bond: Bond,
    pub units: Vec<ExemplarCoord>,
}

impl Masonry {
    /// The pattern's courses, if its units are rectangles between joints, and not too many for `area`.
    pub fn of(Pattern { basis, shuffle, .. }: &Pattern, source: &ParallelSource, area: f32) -> Option<Self> {
        let (shuffle, [a, b]) = (shuffle.as_ref()?, [basis.x_axis, basis.y_axis]);
        let rated = |(along, next): (Vec2, Vec2)| {
            let along = along * along.x.signum();
            let (right, size) =
                (along.normalize(), Vec2::new(along.length(), basis.determinant().abs() / along.length()));
            let turn = Mat2::from_cols(right, right.perp());
            let shift = next.dot(right) / size.x * next.dot(right.perp()).signum();
            let unit = points(shuffle.shape.size).filter(|&p| shuffle.shape[p]).map(|p| p - shuffle.shape.size / 2);
            let inside = unit.clone().filter(|p| (turn.transpose() * p.as_vec2()).abs().cmple(size / 2.0 + 0.5).all());
            (inside.count() as f32 / unit.count().max(1) as f32, turn, Bond { size, shift, firmness: courses::SLIDING })
        };
        // A square grid has courses both ways, and then the more level ones are taken.
        let all = [(a, b), (b, a), (a - b, a), (a + b, a)].map(rated).into_iter().filter(|(fit, ..)| *fit >= LEAST_FIT);
        let (_, turn, bond) = all.max_by(|a, b| (a.0 + 0.1 * a.1.x_axis.x).total_cmp(&(b.0 + 0.1 * b.1.x_axis.x)))?;
        let sites = area * (SITES_ALONG / bond.size.min_element()).powi(2);
        Some(Self { turn, bond, units: shuffle.units.clone() })
            .filter(|masonry| sites <= MOST_SITES && masonry.has_joints(&source.layers[0]))
    }

    /// Whether the mean unit is even along its top and bottom, so that courses can slide there. A weave is not.
    fn has_joints(&self, layer: &OrientedExemplar) -> bool {
        const STEPS: i32 = 32;
        let units = || self.units.iter().filter(|unit| unit.layer == 0).take(64);
        let tone = |p: IVec2| -> f32 {
            let offset = self.turn * ((p.as_vec2() / STEPS as f32 - 0.5) * self.bond.size);
            units().map(|unit| layer.features.extended(unit.at + offset.round().as_ivec2(), layer.wrap).x).sum()
        };
        let variance = |rows: &[i32]| {
            let tones: Vec<f32> = rows.iter().flat_map(|&y| (0..STEPS).map(move |x| tone(IVec2::new(x, y)))).collect();
            let mean = tones.iter().sum::<f32>() / tones.len() as f32;
            tones.iter().map(|tone| (tone - mean).powi(2)).sum::<f32>() / tones.len() as f32
        };
        variance(&[0, STEPS]) < ROUGHEST_JOINT.powi(2) * variance(&Vec::from_iter(0..STEPS))
    }

    /// For each brick, a unit that none of its `neighbors` has, if there are enough.
    fn deal(&self, neighbors: &[Vec<u32>], seed: u32) -> Vec<ExemplarCoord> {
        let mut dealt: Vec<ExemplarCoord> = Vec::new();
        for (neighbors, brick) in neighbors.iter().zip(0..) {
            let draw = |attempt| self.units[hash::fold(hash::fold(seed, brick), attempt) as usize % self.units.len()];
            let is_new = |unit: &ExemplarCoord| neighbors.iter().all(|&other| dealt.get(other as usize) != Some(unit));
            dealt.push((0..16).map(draw).find(is_new).unwrap_or(draw(0)));
        }
        dealt
    }
}

impl SurfacePlan<'_> {
    pub(super) fn lay_bricks(&self, masonry: &Masonry) -> Material {
        let bond = Bond { size: masonry.bond.size * self.unit, ..masonry.bond };
        let spacing = (bond.size.min_element() / SITES_ALONG).min((self.surface.area / 6000.0).sqrt());
        let sites = Sites::new(&self.surface.mesh, spacing, courses::REACH);
        let neighborhoods = sites.neighborhoods();
        let mut tops =
            courses::directions(self.grain.as_ref().unwrap_or(&Grain::Axis(Vec3::Y)), &sites, &neighborhoods);
        self.grain_to_up_vectors(&mut tops, &sites, masonry.turn);
        let courses = Courses::new(sites, &neighborhoods, &tops, bond);
        let units = masonry.deal(&courses.neighbors, self.seed);
        self.remapper.material(self.surface, |_: &mut Vec<()>, site| {
            let laid = courses.locate(site);
            let unit = units.get(laid.brick as usize).unwrap_or(&masonry.units[0]);
            let top = masonry.turn.transpose() * Vec2::NEG_Y;
            let place = Place {
                at: masonry.turn * (laid.at * masonry.bond.size) + 0.5,
                up: laid.up.cross(site.normal) * top.x - laid.up * top.y,
                ..Default::default()
            };
            self.lay(ChartPatch { chart: 0, layer: unit.layer, offset: unit.at }, place)
        })
    }
}
