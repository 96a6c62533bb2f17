//! Levelling where there is no regular canvas: on the sites of a surface, and around the pixels that retouching keeps.
//! Neither has windows, so this solves the screened Poisson equation (Bhat et al. 2008) on a graph.

use glam::{BVec2, IVec2, Vec4};

use super::super::coord::ExemplarCoord;
use super::super::coordinates::CoordinateMap;
use super::{Levelling, ToneTable};
use crate::linear;
use crate::material::ToneShift;
use crate::raster::{Grid, points};

/// Solver iterations for each node over which a change fades. Each carries the change one node further.
const ITERATIONS_PER_NODE: f32 = 4.0;
/// The fewest nodes over which a change fades, however far apart they are.
const MIN_FADE: f32 = 2.0;

/// Nodes that each get a change of tone, and the links between neighbours.
pub struct ToneGraph {
    links: Vec<[u32; 2]>,
    /// For each node, its links to texels whose tone is fixed.
    anchors: Vec<f32>,
    /// For each node, the sum of the steps from it to its neighbours.
    divergence: Vec<Vec4>,
}

impl ToneGraph {
    pub fn new(nodes: usize) -> Self {
        Self { links: Vec::new(), anchors: vec![0.0; nodes], divergence: vec![Vec4::ZERO; nodes] }
    }

    /// Links two nodes. The tone of the patch of `to` is `step` above that of the patch of `from`.
    pub fn link(&mut self, from: usize, to: usize, step: Vec4) {
        self.links.push([from as u32, to as u32]);
        self.divergence[from] += step;
        self.divergence[to] -= step;
    }

    /// Links a node to a texel that must not change, and whose tone is `step` above the node's.
    fn anchor(&mut self, node: usize, step: Vec4) {
        self.anchors[node] += 1.0;
        self.divergence[node] += step;
    }

    /// The change of tone at each node. Nodes are `spacing` texels apart, and the graph's Laplacian is `stiffness`
    /// times the continuous one: 1 with four neighbours, and 3 with eight.
    pub fn solve(self, settings: Levelling, spacing: f32, stiffness: f32) -> Vec<Vec4> {
        let fade = (settings.spacing() as f32 / spacing).clamp(MIN_FADE, settings.spacing() as f32);
        let screening: Vec<f32> = self.anchors.iter().map(|anchors| anchors + stiffness / (fade * fade)).collect();
        let mut diagonal = screening.clone();
        for &node in self.links.as_flattened() {
            diagonal[node as usize] += 1.0;
        }
        let multiply = |x: &[Vec4]| {
            let mut product: Vec<Vec4> = x.iter().zip(&diagonal).map(|(x, diagonal)| x * diagonal).collect();
            for &[a, b] in &self.links {
                product[a as usize] -= x[b as usize];
                product[b as usize] -= x[a as usize];
            }
            product
        };
        let (guess, iterations) = (vec![Vec4::ZERO; diagonal.len()], (ITERATIONS_PER_NODE * fade) as usize);
        linear::conjugate_gradients(multiply, &diagonal, &self.divergence, guess, iterations)
    }
}

/// The change of tone of a retouched photo. Texels that copy themselves, away from the border that `make_tile` frees,
/// are the kept ones, and do not change.
pub(super) fn level_retouched(table: &ToneTable, map: &CoordinateMap) -> Grid<ToneShift> {
    let (coords, photo) = (map.coords.map(|coord| ExemplarCoord::from_code(coord.code)), table.layers[0].0.size);
    let is_kept = |p: IVec2| {
        coords[p] == ExemplarCoord { at: p, layer: 0 }
            && p.min(photo - 1 - p).min_element() >= table.settings.free_border
    };
    let free: Vec<IVec2> = points(coords.size).filter(|&p| !is_kept(p)).collect();
    let mut nodes = Grid::filled(coords.size, None);
    for (node, &p) in free.iter().enumerate() {
        nodes[p] = Some(node);
    }

    let mut graph = ToneGraph::new(free.len());
    for (node, &p) in free.iter().enumerate() {
        for step in [IVec2::X, IVec2::Y, IVec2::NEG_X, IVec2::NEG_Y] {
            let Some(q) = coords.locate(p + step, BVec2::splat(map.frame.toroidal)) else { continue };
            let there = table.at(coords[q], IVec2::ZERO) - table.at(coords[p], step);
            let here = table.at(coords[q], -step) - table.at(coords[p], IVec2::ZERO);
            match nodes[q] {
                // A kept texel's own continuation lies in the hole, so `here` does not count.
                None => graph.anchor(node, there),
                Some(other) if other > node => graph.link(node, other, (here + there) / 2.0),
                Some(_) => {}
            }
        }
    }
    let changes = graph.solve(table.settings, 1.0, 1.0);
    nodes.map(|node| node.map(|node| ToneShift::new(changes[node].truncate(), changes[node].w)).unwrap_or_default())
}
