//! Finding the straight lines that pass between elements and not through them.

use glam::{BVec2, IVec2, Vec2};

use crate::raster::statistics::Ranks;

/// The largest share of any one element that may lie on the wrong side of a line. A line through its middle gives 0.5.
/// More accepts rounder stones and more slanted joints.
const MAX_CROSSED_SHARE: f32 = 0.27;
/// An element with less than this share of the median area may be crossed anywhere.
const MIN_AREA_SHARE: f32 = 0.25;

/// An element's cell, in the level frame.
pub struct LevelCell {
    pub pixels: Vec<IVec2>,
    pub center: Vec2,
    /// Its area over its width.
    pub height: f32,
    pub endless: BVec2,
}

impl LevelCell {
    pub fn new(pixels: Vec<IVec2>, endless: BVec2) -> Self {
        let [low, high] = crate::raster::regions::bounds(pixels.iter().copied());
        let sum = pixels.iter().map(|p| p.as_i64vec2()).sum::<glam::I64Vec2>();
        let center = (sum.as_dvec2() / pixels.len() as f64).as_vec2() + 0.5;
        Self { height: pixels.len() as f32 / (high.x - low.x + 1) as f32, center, pixels, endless }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct ClearLine {
    /// The line passes between this row (or column) and the one before.
    pub at: i32,
    /// The area, in pixels, by which elements reach across it.
    pub crossed: f32,
}

/// The lines `p[axis] = at + slope * p[other axis]` that pass between the `shapes`, in order. With a `period` they lie
/// within one; without, the two outer ends count too. Only every `stride`-th pixel is looked at.
pub fn find(shapes: &[&LevelCell], axis: usize, slope: f32, period: Option<i32>, stride: usize) -> Vec<ClearLine> {
    if shapes.iter().any(|shape| shape.endless.test(axis)) {
        return Vec::new();
    }
    let row = |p: &IVec2| p[axis] - (slope * p[1 - axis] as f32).round() as i32;
    let rows: Vec<Vec<i32>> =
        shapes.iter().map(|shape| shape.pixels.iter().step_by(stride).map(row).collect()).collect();
    let range = |rows: &[i32]| rows.iter().fold([i32::MAX, i32::MIN], |[low, high], &y| [low.min(y), high.max(y)]);
    let ranges: Vec<[i32; 2]> = rows.iter().map(|rows| range(rows)).collect();
    let [low, high] = range(ranges.as_flattened());
    let (first, count) = period.map_or((low, high - low + 2), |period| (0, period));

    let min_area = MIN_AREA_SHARE * Ranks::new(rows.iter().map(|rows| rows.len() as f32)).at(0.5);
    let (mut crossed, mut is_blocked) = (vec![0; count as usize], vec![false; count as usize]);
    for (rows, [top, bottom]) in rows.iter().zip(ranges) {
        let mut histogram = vec![0; (bottom - top + 1) as usize];
        rows.iter().for_each(|y| histogram[(y - top) as usize] += 1);
        let mut above = 0;
        for (pixels, y) in histogram.into_iter().zip(top + 1..) {
            above += pixels;
            let (line, minority) = ((y - first).rem_euclid(count) as usize, usize::min(above, rows.len() - above));
            crossed[line] += minority;
            is_blocked[line] |=
                rows.len() as f32 >= min_area && minority as f32 > MAX_CROSSED_SHARE * rows.len() as f32;
        }
    }

    // Each run of lines that nothing blocks has one cut. On a circle, start where no run is split.
    let start = period.and(is_blocked.iter().position(|&blocked| blocked)).unwrap_or(0);
    let lines: Vec<usize> = (0..count as usize).map(|line| (line + start) % count as usize).collect();
    let runs = lines.chunk_by(|&a, &b| is_blocked[a] == is_blocked[b]).filter(|run| !is_blocked[run[0]]);
    let best = runs.filter_map(|run| run.iter().copied().min_by_key(|&line| crossed[line]));
    let mut cuts: Vec<ClearLine> =
        best.map(|line| ClearLine { at: first + line as i32, crossed: (crossed[line] * stride) as f32 }).collect();
    cuts.sort_by_key(|cut| cut.at);
    cuts
}
