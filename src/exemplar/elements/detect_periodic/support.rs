//! Checks the joints of the mean period against the photo. Bricks of unequal lengths can have a plausible mean, whose
//! upright joints are missing from most periods.

use std::collections::BTreeMap;

use glam::{IVec2, Vec2, Vec3, Vec4};

use crate::exemplar::elements::Segmentation;
use crate::exemplar::elements::motif::{Motif, MotifClass};
use crate::raster::{Grid, filter, points};

/// A joint is seen if the edges along it are this much stronger than those inside its two elements.
const MIN_CONTRAST: f32 = 1.1;
/// It is also seen if the grain changes this much across it, where 2 is a right angle between perfect stripes.
const MIN_GRAIN_CHANGE: f32 = 0.6;
/// Areas within this ratio are one size. A motif needs this many periods for each of its sizes, and has at most so many.
const SAME_SIZE: f32 = 1.3;
const PERIODS_PER_SIZE: f32 = 3.0;
const MAX_SIZES: f32 = 4.0;
/// Joints shorter than this share of the square root of their smaller element's area are corners, and are not checked.
const MIN_LENGTH: f32 = 0.35;

/// Whether the motif has few enough sizes of element for the number of its periods. A photo of leaves that was repeated
/// two by two also has a lattice, and edges that are the same in every period, but its regions are all different.
pub fn has_few_sizes(found: &Segmentation, motif: &Motif) -> bool {
    let mean_area = |class: &MotifClass| {
        let areas = class.elements.iter().map(|&element| found.elements[element as usize].pixels.len());
        areas.sum::<usize>() as f32 / class.elements.len() as f32
    };
    let mut areas: Vec<f32> = motif.classes.iter().map(mean_area).collect();
    areas.sort_by(f32::total_cmp);
    areas.dedup_by(|larger, smaller| *larger <= SAME_SIZE * *smaller);
    let periods = found.size().as_vec2().element_product() / motif.basis.determinant();
    areas.len() as f32 <= (periods / PERIODS_PER_SIZE).clamp(1.0, MAX_SIZES)
}

/// The share of the periods in which the photo shows the faintest joint of the motif. `edges` are its structure tensors.
pub fn seen_share(found: &Segmentation, motif: &Motif, edges: &Grid<Vec3>) -> f32 {
    // Sums of tensors or of strengths, with their counts last.
    let mut insides = vec![Vec4::ZERO; found.elements.len()];
    let mut joints: BTreeMap<[u32; 2], Vec2> = BTreeMap::new();
    let strength = filter::blur(&edges.map(|edge| edge.z), 1, found.wrap);
    for p in points(found.size()) {
        let own = found.cells[p];
        insides[own as usize] += edges[p].extend(1.0) * f32::from(!found.joints[p]);
        for axis in IVec2::AXES {
            if let Some(other) =
                found.cells.locate(p + axis, found.wrap).map(|q| found.cells[q]).filter(|&other| other != own)
            {
                *joints.entry([own.min(other), own.max(other)]).or_default() +=
                    Vec2::new(across(found, &strength, p, axis), 1.0);
            }
        }
    }
    let mut kinds: BTreeMap<(u32, u32, [i32; 2]), Vec2> = BTreeMap::new();
    for (pair, joint) in joints {
        let [Some(a), Some(b)] = pair.map(|element| motif.members[element as usize]) else { continue };
        let [first, second] = pair.map(|element| insides[element as usize]);
        if joint.y >= MIN_LENGTH * first.w.min(second.w).sqrt() {
            let grain = |inside: Vec4| Vec2::new(inside.x, inside.y) / inside.z.max(1e-6);
            let is_seen = joint.x / joint.y > MIN_CONTRAST * (first.z + second.z) / (first.w + second.w)
                || grain(first).distance(grain(second)) > MIN_GRAIN_CHANGE;
            let step = b.cell - a.cell;
            let kind = (a.class, b.class, step.to_array()).min((b.class, a.class, (-step).to_array()));
            *kinds.entry(kind).or_default() += Vec2::new(f32::from(is_seen), 1.0);
        }
    }
    // Joints across a border that wraps form small kinds of their own, which say little.
    let most = kinds.values().map(|counts| counts.y).fold(0.0, f32::max);
    let shares = kinds.values().filter(|counts| 3.0 * counts.y >= most).map(|counts| counts.x / counts.y);
    shares.reduce(f32::min).unwrap_or(0.0)
}

/// The mean edge strength on the two sides of the joint between `p` and `p + axis`.
fn across(found: &Segmentation, strength: &Grid<f32>, p: IVec2, axis: IVec2) -> f32 {
    const MAX_HALF_WIDTH: i32 = 6;
    let side = |start: IVec2, step: IVec2| {
        let in_joint = (0..MAX_HALF_WIDTH).take_while(|&k| found.joints.extended(start + step * k, found.wrap)).count();
        strength.extended(start + step * (in_joint as i32 - 1).max(0), found.wrap)
    };
    (side(p, -axis) + side(p + axis, axis)) / 2.0
}
