//! The sites of one level, with their positions in the charts, their neighbours and their parents.

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Vec3};
use rayon::prelude::*;

use super::super::guide;
use super::SurfacePlan;
use crate::gpu::{Bindings, Gpu};
use crate::mesh::charts::{ChartPoint, Charts};
use crate::mesh::sites::{Site, Sites};
use crate::raster::{pack_pair, points};

/// A chart's position for a site is interpolated from nearby sites. If it covers less than this share of their weight,
/// the position is extrapolated, and the chart ranks lower.
const TRUSTED_COVERAGE: f32 = 0.6;
/// Chart radii added to its distance per unit of missing coverage. Higher prefers accurate charts to near ones.
const COVERAGE_PENALTY: f32 = 4.0;
/// The coverage that any chart but the best needs to be listed. Lower lets patches spread further, with more
/// distortion.
const MIN_COVERAGE: f32 = 0.5;
/// A level has about this many sites at least, however large the exemplar is relative to the surface.
const MIN_LEVEL_SITES: f32 = 256.0;

/// The radius of the neighbour search, in site spacings: enough to find a site near each of the eight grid neighbours.
const REACH: f32 = 1.9;

/// See `templates/parallel/surface/level.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct SiteCharts {
    charts: [u32; 4],
    places: [u32; 4],
}

impl SiteCharts {
    /// The chart whose patch the site starts with.
    pub fn own(&self) -> u32 {
        self.charts[0]
    }

    pub fn charts(&self) -> impl Iterator<Item = u32> {
        self.charts.into_iter().filter(|&chart| chart != u32::MAX)
    }

    /// The site's position in `chart`, if that reaches it.
    pub fn place(&self, chart: u32) -> Option<IVec2> {
        Some(unpack_pair(self.places[self.charts().position(|known| known == chart)?]))
    }

    /// Makes `chart` the site's own, if that reaches it.
    pub fn prefer(&mut self, chart: u32) {
        let slot = self.charts().position(|known| known == chart).unwrap_or(0);
        self.charts.swap(0, slot);
        self.places.swap(0, slot);
    }
}

fn unpack_pair(word: u32) -> IVec2 {
    IVec2::new((word << 16) as i32, word as i32) >> 16
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct SiteState {
    pub code: u32,
    pub chart: u32,
    place: u32,
}

impl SiteState {
    pub fn place(self) -> IVec2 {
        unpack_pair(self.place)
    }
}

pub struct SiteLevel {
    pub sites: Sites,
    pub records: Vec<SiteCharts>,
    pub neighbors: Vec<[u32; 8]>,
    parents: Vec<u32>,
    target_labels: Vec<u32>,
}

/// The site's position in up to four charts, and the up vector of the best of them.
fn record(charts: &Charts, site: &Site, found: &mut Vec<(ChartPoint, f32)>) -> (SiteCharts, Vec3) {
    charts.locate(site, |_| true, found);
    let rank =
        |(place, share): &(ChartPoint, f32)| place.remoteness + COVERAGE_PENALTY * (TRUSTED_COVERAGE - share).max(0.0);
    found.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    let mut record = SiteCharts { charts: [0, u32::MAX, u32::MAX, u32::MAX], places: [0; 4] };
    for (slot, (place, _)) in
        found.iter().enumerate().take(4).filter(|(slot, (_, share))| *slot == 0 || *share > MIN_COVERAGE)
    {
        (record.charts[slot], record.places[slot]) = (place.chart, pack_pair(place.at.floor().as_ivec2()));
    }
    (record, found.first().map_or_else(|| site.normal.any_orthonormal_vector(), |(place, _)| place.up))
}

/// The sites nearest to the eight grid neighbours of site `own`, in the tangent frame whose up vector is `up`.
fn neighbors(sites: &Sites, own: usize, up: Vec3) -> [u32; 8] {
    let site = &sites.all[own];
    let (mut nearest, mut least) = ([own as u32; 8], [f32::MAX; 8]);
    sites.visit(site, |near| {
        let at = site.in_picture(site.step_to(&sites.all[near.index as usize]), up) / sites.spacing;
        let steps = points(IVec2::splat(3)).filter(|&p| p != IVec2::ONE).map(|p| (p - 1).as_vec2());
        for (slot, distance) in steps.map(|step| step.distance_squared(at)).enumerate() {
            if distance < least[slot] && near.index as usize != own {
                (nearest[slot], least[slot]) = (near.index, distance);
            }
        }
    });
    nearest
}

impl SiteLevel {
    pub fn new(plan: &SurfacePlan, charts: &Charts, level: usize, coarser: Option<&Sites>) -> Self {
        let spacing = (plan.unit * (1 << level) as f32).min((plan.surface.area / MIN_LEVEL_SITES).sqrt());
        let sites = Sites::new(&plan.surface.mesh, spacing, REACH);
        let of_site = |found: &mut _, (index, site): (usize, &Site)| {
            let (record, up) = record(charts, site, found);
            (record, neighbors(&sites, index, up))
        };
        let (records, neighbors) = sites.all.par_iter().enumerate().map_init(Vec::new, of_site).unzip();
        let parent = |site: &Site| Some(coarser?.nearest(site).unwrap_or(0));
        let label = |site: &Site| Some(guide::pack(plan.surface.painted(plan.target_labels()?, &site.point)));
        let (parents, target_labels) =
            (sites.all.par_iter().filter_map(parent).collect(), sites.all.par_iter().filter_map(label).collect());
        Self { sites, records, neighbors, parents, target_labels }
    }

    pub fn upload(&self, gpu: &Gpu, bindings: Bindings) -> Bindings {
        bindings
            .buffer("sites", &gpu.buffer_of(&self.records))
            .buffer("neighbors", &gpu.buffer_of(&self.neighbors))
            .buffer("parents", &gpu.buffer_of(&self.parents))
            .buffer("target_labels", &gpu.buffer_of(&self.target_labels))
    }
}
