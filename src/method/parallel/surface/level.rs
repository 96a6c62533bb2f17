//! The sites of one level, with their places in the charts, their neighbours and their parents.

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Vec3};
use rayon::prelude::*;

use super::super::guide;
use super::SurfacePlan;
use crate::gpu::{Bindings, Gpu};
use crate::mesh::charts::{Charts, Place};
use crate::mesh::sites::{Site, Sites};
use crate::raster::{pack_pair, points};

/// In spacings: far enough to find a site near each of the eight points a step away.
const REACH: f32 = 1.9;

/// See `templates/parallel/surface/level.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Record {
    charts: [u32; 4],
    places: [u32; 4],
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct State {
    pub code: u32,
    pub chart: u32,
    place: u32,
}

impl State {
    pub fn place(self) -> IVec2 {
        IVec2::new((self.place << 16) as i32, self.place as i32) >> 16
    }
}

pub struct Level {
    pub sites: Sites,
    pub records: Vec<Record>,
    neighbors: Vec<[u32; 8]>,
    parents: Vec<u32>,
    wanted: Vec<u32>,
}

/// The site's record, and the top of its own chart.
fn record(charts: &Charts, site: &Site, found: &mut Vec<(Place, f32)>) -> (Record, Vec3) {
    charts.locate(site, |_| true, found);
    // A chart that only just reaches the site is not to be trusted there.
    let rank = |(place, share): &(Place, f32)| place.remoteness + 4.0 * (0.6 - share).max(0.0);
    found.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    let mut record = Record { charts: [0, u32::MAX, u32::MAX, u32::MAX], places: [0; 4] };
    for (slot, (place, _)) in found.iter().enumerate().take(4).filter(|(slot, (_, share))| *slot == 0 || *share > 0.5) {
        (record.charts[slot], record.places[slot]) = (place.chart, pack_pair(place.at.floor().as_ivec2()));
    }
    (record, found.first().map_or_else(|| site.normal.any_orthonormal_vector(), |(place, _)| place.up))
}

/// The sites nearest to the eight points a step away from site `own`, in the picture whose top is toward `up`.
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

impl Level {
    pub fn new(plan: &SurfacePlan, charts: &Charts, level: usize, coarser: Option<&Sites>) -> Self {
        // However large the exemplar is beside the surface, the surface gets some sites.
        let spacing = (plan.unit * (1 << level) as f32).min((plan.surface.area / 256.0).sqrt());
        let sites = Sites::new(&plan.surface.mesh, spacing, REACH);
        let of_site = |found: &mut _, (index, site): (usize, &Site)| {
            let (record, up) = record(charts, site, found);
            (record, neighbors(&sites, index, up))
        };
        let (records, neighbors) = sites.all.par_iter().enumerate().map_init(Vec::new, of_site).unzip();
        let parent = |site: &Site| Some(coarser?.nearest(site).unwrap_or(0));
        let label = |site: &Site| Some(guide::pack(plan.surface.painted(plan.wanted()?, &site.point)));
        let (parents, wanted) =
            (sites.all.par_iter().filter_map(parent).collect(), sites.all.par_iter().filter_map(label).collect());
        Self { sites, records, neighbors, parents, wanted }
    }

    pub fn upload(&self, gpu: &Gpu, bindings: Bindings) -> Bindings {
        bindings
            .buffer("sites", &gpu.buffer_of(&self.records))
            .buffer("neighbors", &gpu.buffer_of(&self.neighbors))
            .buffer("parents", &gpu.buffer_of(&self.parents))
            .buffer("wanted", &gpu.buffer_of(&self.wanted))
    }
}
