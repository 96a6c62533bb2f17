//! The small smooth warp that takes the outline of a tile to that of an element, so that the joints line up.

use glam::{IVec2, Mat2, Vec2};

use super::tiling::{MotifTiling, OutlinePoint};
use crate::exemplar::elements::{MotifMember, Segmentation};
use crate::raster::{Grid, points};

/// How far from a tile's outline the element's is sought, as a share of its width, and with how many samples.
const REACH: f32 = 0.22;
const SAMPLES: i32 = 16;
/// The spacing of the warp's nodes in pixels, and the most along an axis. Closer nodes follow more of the outline, and
/// ripple the element.
const NODE_SPACING: f32 = 10.0;
const MAX_NODES: i32 = 10;
/// The weight that holds a node still, relative to that of all the outline's points.
const DAMPING: f32 = 0.04;

pub struct OutlineWarp {
    /// The element's centre in its source.
    center: Vec2,
    displacements: Grid<Vec2>,
    /// The root mean square distance between the outlines: over the reach of the search, and over half the tile's size.
    pub misfit: f32,
    pub distortion: f32,
}

/// What fitting any element to one tile needs.
pub struct OutlineFitter {
    outline: Vec<OutlinePoint>,
    reach: f32,
    half_size: f32,
    /// What [`Self::depths`] gives for the tile itself. It is not zero at sharp corners.
    own_depths: Vec<f32>,
    /// An offset from the centre is at `offset * scale + origin` among the nodes.
    scale: Vec2,
    origin: Vec2,
    node_count: IVec2,
    /// For each node, the displacement that a unit of distance at each point of the outline causes.
    responses: Vec<Vec<Vec2>>,
}

/// Moving least squares: the displacement at `node` whose parts along the normals of the nearby outline fit best.
fn responses(outline: &[OutlinePoint], node: Vec2, softness: f32) -> Vec<Vec2> {
    let weight = |point: &OutlinePoint| (point.offset.distance_squared(node) / (softness * softness) + 1.0).powi(-2);
    let term = |point: &OutlinePoint| {
        Mat2::from_cols(point.outward * point.outward.x, point.outward * point.outward.y) * weight(point)
    };
    let damping = DAMPING * outline.iter().map(weight).sum::<f32>();
    let inverse = (outline.iter().map(term).sum::<Mat2>() + Mat2::IDENTITY * damping).inverse();
    outline.iter().map(|point| inverse * point.outward * weight(point)).collect()
}

impl OutlineFitter {
    pub fn new(tiling: &MotifTiling, class: u32) -> Self {
        let tile = &tiling.tiles[class as usize];
        let half = tile.outline.iter().map(|point| point.offset.abs()).fold(Vec2::ONE, Vec2::max);
        let node_count = ((2.0 * half / NODE_SPACING).as_ivec2() + 2).min(IVec2::splat(MAX_NODES));
        let (scale, origin) = ((node_count - 1).as_vec2() / (2.0 * half), node_count.as_vec2() / 2.0);
        let softness = NODE_SPACING.max(scale.min_element().recip());
        let nodes = points(node_count).map(|node| (node.as_vec2() + 0.5 - origin) / scale);
        let mut fitter = Self {
            outline: tile.outline.clone(),
            reach: (REACH * 4.0 * tile.area / tile.perimeter.max(1.0)).max(2.0),
            half_size: tile.area.max(1.0).sqrt() / 2.0,
            own_depths: Vec::new(),
            scale,
            origin,
            node_count,
            responses: nodes.map(|node| responses(&tile.outline, node, softness)).collect(),
        };
        let (inverse, own) = (tiling.basis.inverse(), MotifMember { class, cell: IVec2::ZERO });
        fitter.own_depths = fitter.depths(|offset| tiling.owner(inverse * (tile.center + offset)) == own);
        fitter
    }

    /// For each point of the outline, how much of the normal through it lies inside a shape, in pixels.
    fn depths(&self, is_inside: impl Fn(Vec2) -> bool) -> Vec<f32> {
        let step = 2.0 * self.reach / SAMPLES as f32;
        let depth = |point: &OutlinePoint| {
            let samples = (0..SAMPLES).map(|k| point.offset + point.outward * ((k as f32 + 0.5) * step - self.reach));
            samples.filter(|&offset| is_inside(offset)).count() as f32 * step
        };
        self.outline.iter().map(depth).collect()
    }

    pub fn fit(&self, found: &Segmentation, element: u32) -> OutlineWarp {
        let (center, cells) = (found.elements[element as usize].center, &found.cells);
        let is_inside = |offset: Vec2| {
            cells.locate((center + offset).floor().as_ivec2(), found.wrap).is_some_and(|p| cells[p] == element)
        };
        let distances: Vec<f32> =
            self.depths(is_inside).iter().zip(&self.own_depths).map(|(its, own)| its - own).collect();
        let displacement = |responses: &Vec<Vec2>| {
            responses.iter().zip(&distances).map(|(response, distance)| response * distance).sum()
        };
        let displacements = Grid { size: self.node_count, data: self.responses.iter().map(displacement).collect() };
        let distance =
            (distances.iter().map(|distance| distance * distance).sum::<f32>() / distances.len().max(1) as f32).sqrt();
        // Pixels make any outline rough by a third of one, which is no distortion.
        let distance = (distance - 0.35).max(0.0);
        OutlineWarp { center, displacements, misfit: distance / self.reach, distortion: distance / self.half_size }
    }

    /// Where `offset` from the tile's centre lies in the source of `warp`.
    pub fn apply(&self, warp: &OutlineWarp, offset: Vec2) -> Vec2 {
        // Bilinear interpolation, written out because it runs for every texel of the output.
        let at = (offset * self.scale + self.origin - 0.5).max(Vec2::ZERO).min((self.node_count - 1).as_vec2());
        let node = at.as_ivec2().min(self.node_count - 2);
        let (t, nodes) = (at - node.as_vec2(), &warp.displacements);
        let row = |node: IVec2| nodes[node].lerp(nodes[node + IVec2::X], t.x);
        warp.center + offset + row(node).lerp(row(node + IVec2::Y), t.y)
    }
}
