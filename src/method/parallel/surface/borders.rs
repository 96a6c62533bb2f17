//! The borders between patches on a surface: their cheapest cut, and the levelling of tone across them.

use std::collections::BTreeMap;

use glam::{IVec2, Vec4};

use super::super::coord::ExemplarCoord;
use super::super::levelling::ToneTable;
use super::super::levelling::graph::ToneGraph;
use super::super::source::{MIN_MASK_DISTANCE, ParallelSource};
use super::level::{SiteLevel, SiteState};
use super::min_cut::FlowGraph;
use crate::gpu::Words;

/// Added to the mismatch of every site. Higher gives shorter, straighter cuts.
const LENGTH_COST: u32 = 64;
/// For a site that either patch may not copy: more than any mismatch that occurs.
const MASKED_COST: u32 = 1 << 19;
/// The graph Laplacian of a grid with eight neighbours, over the continuous one.
const EIGHT_NEIGHBOR_STIFFNESS: f32 = 3.0;

/// What a cut is weighed by.
pub struct CutCosts<'a> {
    pub source: &'a ParallelSource,
    /// For each chart, the packed coordinate at its centre.
    pub choices: &'a [u32],
    /// The levels of appearance space that are compared.
    pub appearances: &'a [Words],
}

impl CutCosts<'_> {
    /// What the patch of `chart` copies at its `place`, if it may.
    fn copied(&self, chart: u32, place: IVec2) -> Option<ExemplarCoord> {
        let center = ExemplarCoord::from_code(self.choices[chart as usize]);
        let layer = &self.source.layers[center.layer];
        let at = layer.mask_distance.locate(center.at + place, layer.wrap)?;
        (layer.mask_distance[at] >= MIN_MASK_DISTANCE).then_some(ExemplarCoord { at, ..center })
    }

    fn mismatch(&self, [a, b]: [Option<ExemplarCoord>; 2]) -> u32 {
        let (Some(a), Some(b)) = (a, b) else { return MASKED_COST };
        let of_level = |words: &Words| {
            let vector = |ExemplarCoord { at, layer }| {
                let first = ((layer as i32 * words.size.y + at.y) * words.size.x + at.x) as usize * words.width;
                words.data[first..first + 2].iter().flat_map(|word| word.to_le_bytes())
            };
            vector(a).zip(vector(b)).map(|(a, b)| u32::from(a.abs_diff(b)).pow(2)).sum::<u32>()
        };
        LENGTH_COST + self.appearances.iter().map(of_level).sum::<u32>()
    }
}

/// Divides the `shared` sites, which are in both charts of `pair`, between the two along the cheapest cut.
fn swap(level: &mut SiteLevel, costs: &CutCosts, pair: [u32; 2], shared: &[usize]) {
    let records = &level.records;
    let sites: Vec<usize> = shared.iter().copied().filter(|&site| pair.contains(&records[site].own())).collect();
    let mismatch = |&site: &usize| costs.mismatch(pair.map(|chart| costs.copied(chart, records[site].place(chart)?)));
    let mismatches: Vec<u32> = sites.iter().map(mismatch).collect();

    let (mut graph, mut touches) = (FlowGraph::new(FlowGraph::TERMINALS + sites.len()), [false; 2]);
    for (node, &site) in sites.iter().enumerate() {
        for neighbor in level.neighbors[site].map(|neighbor| neighbor as usize) {
            if let Ok(other) = sites.binary_search(&neighbor) {
                let [a, b] = [node, other].map(|node| FlowGraph::TERMINALS + node);
                graph.connect(a, b, mismatches[node] + mismatches[other]);
            } else if let Some(terminal) = pair.iter().position(|&chart| chart == records[neighbor].own()) {
                // Links among the shared sites are added from both ends, and this one from one end only.
                graph.connect(terminal, FlowGraph::TERMINALS + node, 4 * mismatches[node]);
                touches[terminal] = true;
            }
        }
    }
    if touches == [true; 2] {
        for (&site, &is_first) in sites.iter().zip(&graph.source_side()[FlowGraph::TERMINALS..]) {
            level.records[site].prefer(pair[usize::from(!is_first)]);
        }
    }
}

/// Moves the borders between charts to their cheapest cuts (Kwatra et al. 2003), by one swap move for each pair of
/// neighbours (Boykov et al. 2001).
pub fn cut(level: &mut SiteLevel, costs: &CutCosts) {
    let mut shared: BTreeMap<[u32; 2], Vec<usize>> = BTreeMap::new();
    for (site, record) in level.records.iter().enumerate() {
        for a in record.charts() {
            for b in record.charts().filter(|&b| a < b) {
                shared.entry([a, b]).or_default().push(site);
            }
        }
    }
    for (pair, sites) in shared {
        swap(level, costs, pair, &sites);
    }
}

/// The change of tone at each site, whose spacing is `spacing` texels.
pub fn level_tone(level: &SiteLevel, states: &[SiteState], table: &ToneTable, spacing: f32) -> Vec<Vec4> {
    let tone = |site: usize, offset| table.at(ExemplarCoord::from_code(states[site].code), offset);
    // How much higher the tone of the patch of `other` is at `site` than the site's own, if its chart reaches there.
    let difference = |site: usize, other: usize| {
        let place = level.records[site].place(states[other].chart)?;
        Some(tone(other, place - states[other].place()) - tone(site, IVec2::ZERO))
    };
    let mut graph = ToneGraph::new(states.len());
    for (site, neighbors) in level.neighbors.iter().enumerate() {
        for other in neighbors.map(|other| other as usize) {
            if other > site || (other < site && !level.neighbors[other].contains(&(site as u32))) {
                let step = match (difference(site, other), difference(other, site)) {
                    (Some(here), Some(there)) => (here - there) / 2.0,
                    (Some(here), None) => here,
                    (None, Some(there)) => -there,
                    (None, None) => tone(other, IVec2::ZERO) - tone(site, IVec2::ZERO),
                };
                graph.link(site, other, step);
            }
        }
    }
    graph.solve(table.settings, spacing, EIGHT_NEIGHBOR_STIFFNESS)
}
