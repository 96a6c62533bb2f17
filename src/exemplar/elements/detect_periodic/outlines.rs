//! The elements of the mean period, and the joints between them.

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4};

use super::edges::slopes;
use super::watershed::{PeriodRegions, RegionCopy, copy_at};
use crate::raster::filter::{self, Blend};
use crate::raster::statistics::Ranks;
use crate::raster::{Grid, points, regions};

/// The share of the evidence that comes from the mean colour. More finds faint joints in rough stone, and lets the step
/// between a light and a dark class of elements drown the other joints.
const MEAN_SLOPE_SHARE: f32 = 0.25;
/// How far evidence is averaged along a ridge, in texels. More gives straighter joints, and flattens curved ones.
const RIDGE_REACH: i32 = 4;
/// Regions are merged across borders with less evidence than one of these, from 0 for the inside of elements to 1 for the
/// clearest joints. Less finds fainter joints, and cuts elements along their grain.
const THRESHOLDS: [f32; 3] = [0.26, 0.38, 0.52];
/// A region under this share of the largest is a crumb, and needs more evidence to stay apart.
const CRUMB_SHARE: f32 = 0.2;
const MIN_CRUMB_EVIDENCE: f32 = 0.52;
/// Beside a border, texels with more evidence than this belong to the joint.
const JOINT_BAND_EVIDENCE: f32 = 0.6;
/// A region is part of a joint if its width is less than this many pixels, or this share of the widest region's.
/// Width is four times area over perimeter: the side of a square, or twice the width of a strip.
const MIN_WIDTH: f32 = 8.0;
const MIN_RELATIVE_WIDTH: f32 = 0.2;
/// Borders up to this many texels long are where corners meet.
const MAX_CORNER_LENGTH: f32 = 4.0;
/// The most elements to a period, and the least share of it that they cover.
const MAX_ELEMENTS: usize = 24;
const MIN_COVER: f32 = 0.6;

/// `cue` blurred, and scaled from 0 inside the elements to 1 in the clearest joints.
fn normalized(cue: &Grid<f32>) -> Grid<f32> {
    let smooth = filter::blur(cue, 1, BVec2::TRUE);
    let ranks = Ranks::new(smooth.data.iter().copied());
    let (floor, range) = (ranks.at(0.3), (ranks.at(0.97) - ranks.at(0.3)).max(1e-6));
    smooth.map(|value| (value - floor) / range)
}

fn steepness<T: Blend>(grid: &Grid<T>, length_squared: fn(T) -> f32) -> Grid<f32> {
    Grid::from_fn(grid.size, |p| slopes(grid, p, BVec2::TRUE).map(length_squared).iter().sum::<f32>().sqrt())
}

/// The evidence of a joint at each texel of the period. It comes from the mean of the `edges`, which also shows where
/// tone changes with no joint, and from the slope of the mean of the `channels`, in which little but joints remains.
pub fn joint_evidence(edges: &Grid<Vec3>, channels: &Grid<Vec4>) -> Grid<f32> {
    let (strength, slope) =
        (normalized(&edges.map(|edge| edge.z)), normalized(&steepness(channels, Vec4::length_squared)));
    smoothed_along_ridges(&Grid::from_fn(edges.size, |p| strength[p] + (slope[p] - strength[p]) * MEAN_SLOPE_SHARE))
}

/// Averages `evidence` along its own ridges, which keeps the watershed from wavering along a straight joint.
fn smoothed_along_ridges(evidence: &Grid<f32>) -> Grid<f32> {
    let tensors = Grid::from_fn(evidence.size, |p| {
        let [x, y] = slopes(evidence, p, BVec2::TRUE);
        Vec3::new(x * x - y * y, 2.0 * x * y, x * x + y * y)
    });
    let tensors = &filter::gaussian_stack(tensors, 3, BVec2::TRUE)[2];
    Grid::from_fn(evidence.size, |p| {
        let (sin, cos) = libm::sincosf(libm::atan2f(tensors[p].y, tensors[p].x) / 2.0);
        // Where ridges meet they have no common direction, and the step shrinks to nothing.
        let step = Vec2::new(-sin, cos) * tensors[p].truncate().length() / tensors[p].z.max(1e-12);
        let tap = |k: i32| filter::bilinear(p.as_vec2() + 0.5 + step * k as f32, |q| evidence.extended(q, BVec2::TRUE));
        (-RIDGE_REACH..=RIDGE_REACH).map(tap).sum::<f32>() / (2 * RIDGE_REACH + 1) as f32
    })
}

/// The evidence that the grain turns at each texel of the period. It outlines the squares of a mosaic parquet, whose
/// strips are too narrow to be elements.
pub fn grain_evidence(edges: &Grid<Vec3>) -> Grid<f32> {
    let smooth = &filter::gaussian_stack(edges.clone(), 3, BVec2::TRUE)[2];
    let directions = smooth.map(|edge| edge.truncate() / edge.z.max(1e-6));
    let turning = normalized(&steepness(&directions, Vec2::length_squared));
    let strength = normalized(&edges.map(|edge| edge.z));
    Grid::from_fn(edges.size, |p| turning[p].max(0.0) * (1.0 + strength[p].clamp(0.0, 1.0)) / 2.0)
}

/// The regions that are elements. The others are thin, or continue into their own copies, as a web of wide joints does.
fn element_regions(regions: &PeriodRegions, threshold: f32) -> Option<Vec<u32>> {
    let areas = regions.areas();
    let width = |region: u32| {
        let sides = regions.borders.iter().flat_map(|border| [(border.from, border), (border.to.region, border)]);
        let own = sides.filter(|(side, _)| *side == region).map(|(_, border)| border);
        let is_endless = own.clone().any(|border| border.strength() < threshold && border.length > MAX_CORNER_LENGTH);
        if is_endless { 0.0 } else { 4.0 * areas[region as usize] / own.map(|border| border.length).sum::<f32>() }
    };
    let widths: Vec<(u32, f32)> = (0..areas.len() as u32)
        .filter(|&region| areas[region as usize] > 0.0)
        .map(|region| (region, width(region)))
        .collect();
    let least = widths.iter().map(|(_, width)| MIN_RELATIVE_WIDTH * width).fold(MIN_WIDTH, f32::max);
    let elements: Vec<u32> = widths.iter().filter(|(_, width)| *width >= least).map(|(region, _)| *region).collect();
    let cover = elements.iter().map(|&region| areas[region as usize]).sum::<f32>() / regions.copies.data.len() as f32;
    (elements.len() <= MAX_ELEMENTS && cover >= MIN_COVER).then_some(elements)
}

/// The texels of the regions in `elements`, without the band of strong evidence along their borders. A watershed runs
/// along one edge of a joint or the other; this leaves the whole joint out.
fn cores(copies: &Grid<RegionCopy>, elements: &[u32], evidence: &Grid<f32>) -> Grid<Option<RegionCopy>> {
    let mut cores = copies.map(|copy| elements.contains(&copy.region).then_some(copy));
    let on_border = |&p: &IVec2| filter::NEIGHBORS[..4].iter().any(|&step| copy_at(copies, p + step) != copies[p]);
    let mut open: Vec<IVec2> = points(copies.size).filter(on_border).collect();
    while let Some(p) = open.pop() {
        if evidence[p] > JOINT_BAND_EVIDENCE && cores[p].take().is_some() {
            open.extend(filter::NEIGHBORS[..4].iter().map(|&step| (p + step).rem_euclid(copies.size)));
        }
    }
    // The middle of a wide joint is calm, and is left over as islands.
    let mut kept = Grid::filled(copies.size, None);
    for &region in elements {
        let mask = cores.map(|core| core.is_some_and(|core| core.region == region));
        let largest = regions::connected(&mask, BVec2::TRUE).into_iter().max_by_key(Vec::len);
        for p in largest.into_iter().flatten().map(|p| p.rem_euclid(copies.size)) {
            kept[p] = cores[p];
        }
    }
    kept
}

/// `cores` grown by the texel that the blur of the evidence took from them, except where two would meet.
fn dilated(cores: &Grid<Option<RegionCopy>>) -> Grid<Option<RegionCopy>> {
    Grid::from_fn(cores.size, |p| {
        let mut around = filter::NEIGHBORS[..4].iter().filter_map(|&step| {
            let core = cores[(p + step).rem_euclid(cores.size)]?;
            Some(RegionCopy { cell: core.cell + (p + step).div_euclid(cores.size), ..core })
        });
        cores[p].or_else(|| around.next().filter(|&first| around.all(|other| other == first)))
    })
}

/// The distinct ways in which the period divides into elements, finest first. Each gives the element at each texel, or
/// `None` in a joint.
pub fn divisions(evidence: &Grid<f32>) -> impl Iterator<Item = Grid<Option<RegionCopy>>> {
    let (mut regions, mut last_count) = (PeriodRegions::new(evidence), 0);
    // Regions grow in the calm parts first, so that the borders between them are long when they are judged.
    for share in [0.25, 0.5, 0.75] {
        regions.merge_below(share * THRESHOLDS[0], f32::INFINITY);
    }
    THRESHOLDS.into_iter().filter_map(move |threshold| {
        regions.merge_below(threshold, f32::INFINITY);
        regions.merge_below(MIN_CRUMB_EVIDENCE, CRUMB_SHARE * regions.areas().into_iter().fold(0.0, f32::max));
        let elements = element_regions(&regions, threshold).filter(|elements| elements.len() != last_count)?;
        last_count = elements.len();
        Some(dilated(&cores(&regions.copies, &elements, evidence)))
    })
}

/// The whole period as one element, outlined by the strongest borders.
pub fn undivided(evidence: &Grid<f32>) -> Grid<Option<RegionCopy>> {
    let mut regions = PeriodRegions::new(evidence);
    for threshold in THRESHOLDS.into_iter().chain([f32::INFINITY]) {
        regions.merge_below(threshold, f32::INFINITY);
    }
    regions.copies.map(Some)
}
