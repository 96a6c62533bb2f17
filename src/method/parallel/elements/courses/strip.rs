//! Long planks. One that runs through the whole photo has no length of its own, so it is made as long as a row needs
//! by splicing it with itself, at places that look alike and along a minimum-error cut (Efros and Freeman 2001).

use glam::{BVec2, IVec2, Vec2, Vec3};

use super::library::stretch;
use crate::exemplar::elements::{Course, Coursing};
use crate::hash::Stream;
use crate::raster::{Grid, filter};

/// The rows in which a plank is compared. More follow finer grain, and take longer.
const MAX_ROWS: i32 = 48;
/// Splices are searched for at every this many pixels.
const SEARCH_STEP: i32 = 4;
/// How far a cut may wander from its splice, in pixels, and how far from one row to the next.
const CUT_REACH: i32 = 16;
const CUT_STEP: i32 = 6;
/// The weight of a difference in mean tone, which shows more than one in the grain.
const TONE_WEIGHT: f32 = 3.0;
/// The shortest jump, and the shortest run between two splices, as shares of the plank. Shorter ones repeat a knot
/// close to itself.
const MIN_JUMP: f32 = 0.2;
const MIN_RUN: f32 = 0.35;
/// The routes that are tried for a row, and the splices that are tried at each step of one.
const ROUTE_TRIALS: usize = 32;
const SPLICE_TRIALS: usize = 8;
/// The cost of stretching a plank along its grain, against that of a splice of the median error.
const STRETCH_WEIGHT: f32 = 6.0;
/// The cost of runs of no length. A short run between splices repeats its knots close to themselves.
const SHORT_RUN_WEIGHT: f32 = 2.5;

/// A jump from one column of a plank to another that looks like it.
#[derive(Clone, Copy)]
struct Splice {
    from: i32,
    to: i32,
    /// Over the median of all.
    error: f32,
}

pub struct Plank {
    /// Its colours, straightened.
    colors: Grid<Vec3>,
    /// The x in the photo of its first column.
    first: f32,
    wrap: BVec2,
    splices: Vec<Splice>,
}

#[derive(Clone)]
struct StripSegment {
    /// For each row, the distance along the strip at which it begins.
    starts: Vec<f32>,
    /// From a distance along the strip to x in the photo.
    shift: f32,
}

/// A route through a plank that ends where it began.
#[derive(Clone)]
pub struct Strip {
    /// Pixels of the photo for each of the output.
    scale: f32,
    segments: Vec<StripSegment>,
}

impl Strip {
    /// The x in the photo that lies at `x` along the strip, and `down` of the way across it.
    pub fn source_x(&self, x: f32, down: f32) -> f32 {
        let distance = x * self.scale;
        let start = |segment: &StripSegment| {
            segment.starts[((down * segment.starts.len() as f32).max(0.0) as usize).min(segment.starts.len() - 1)]
        };
        distance + self.segments[self.segments[1..].partition_point(|segment| start(segment) <= distance)].shift
    }
}

/// For each length of jump, the best splice from either half of the plank.
fn find_splices(colors: &Grid<Vec3>, wrap: BVec2) -> Vec<Splice> {
    let coarse = colors.resized(IVec2::new(colors.size.x / SEARCH_STEP, (colors.size.y / 2).max(1)));
    let (count, reach) = (coarse.size.x, CUT_REACH / SEARCH_STEP);
    let difference = |a: i32, b: i32| {
        let rows = (0..coarse.size.y)
            .map(|y| coarse.extended(IVec2::new(a, y), wrap) - coarse.extended(IVec2::new(b, y), wrap));
        let (sum, squares) = rows.fold((Vec3::ZERO, 0.0), |(sum, squares), d| (sum + d, squares + d.length_squared()));
        squares + TONE_WEIGHT * sum.length_squared() / coarse.size.y as f32
    };
    let min_jump = (MIN_JUMP * count as f32) as i32 + 1;
    let mut splices = Vec::new();
    for jump in (min_jump..count - if wrap.x { min_jump } else { 2 * reach }).step_by((count as usize / 64).max(1)) {
        let froms = if wrap.x { 0..count } else { jump + reach..count - reach };
        let differences: Vec<f32> =
            (froms.start - reach..froms.end + reach).map(|from| difference(from, from - jump)).collect();
        let splice = |(window, from): (&[f32], i32)| {
            let [from, to] = [from, from - jump].map(|column| column.rem_euclid(count) * SEARCH_STEP);
            Splice { from, to, error: window.iter().sum() }
        };
        let all: Vec<Splice> = differences.windows(2 * reach as usize + 1).zip(froms).map(splice).collect();
        let best = |half: &[Splice]| half.iter().copied().min_by(|a, b| a.error.total_cmp(&b.error));
        splices.extend(all.chunks(all.len().div_ceil(2).max(1)).filter_map(best));
    }
    let median = crate::raster::statistics::Ranks::new(splices.iter().map(|splice| splice.error)).at(0.5);
    splices.iter().map(|&splice| Splice { error: splice.error / (median + 1e-9), ..splice }).collect()
}

impl Plank {
    /// Returns `None` if the course is too short to splice.
    pub fn new(photo: &Grid<Vec3>, coursing: &Coursing, course: &Course) -> Option<Self> {
        let length = (course.span.end - course.span.start) as i32;
        let size =
            Some(IVec2::new(length, (course.height as i32).clamp(1, MAX_ROWS))).filter(|_| length >= 5 * CUT_REACH)?;
        let photo_wrap = coursing.swapped(coursing.wrap.into()).cmpgt(Vec2::ZERO);
        let colors = Grid::from_fn(size, |p| {
            let at = course.point(course.span.start + p.x as f32 + 0.5, (p.y as f32 + 0.5) / size.y as f32);
            filter::bilinear(coursing.swapped(at), |q| photo.extended(q, photo_wrap))
        });
        let wrap = BVec2::new(coursing.wrap.x && length as f32 == coursing.size.x, false);
        let splices = find_splices(&colors, wrap);
        (!splices.is_empty()).then_some(Self { colors, first: course.span.start, wrap, splices })
    }

    /// The x in the photo that is `share` of the way along the plank.
    pub fn x_at(&self, share: f32) -> f32 {
        self.first + (share * self.colors.size.x as f32).floor()
    }

    /// The distance forward from column `from` to column `to`. It is negative if the plank ends first.
    fn run(&self, from: i32, to: i32) -> i32 {
        if self.wrap.x { (to - from).rem_euclid(self.colors.size.x) } else { to - from }
    }

    /// For each row, the offset from `splice` at which the two sides differ least, by dynamic programming.
    fn cut(&self, splice: Splice) -> Vec<i32> {
        let offsets = -CUT_REACH..=CUT_REACH;
        let error = |offset: i32, y: i32| {
            let color = |column: i32| self.colors.extended(IVec2::new(column + offset, y), self.wrap);
            (-1..=1).map(|x| color(splice.from + x).distance_squared(color(splice.to + x))).sum::<f32>()
        };
        let cheapest = |costs: &[f32], near: i32, reach: i32| {
            let cost = |offset: &i32| costs[(offset + CUT_REACH) as usize];
            let within = (near - reach).max(-CUT_REACH)..=(near + reach).min(CUT_REACH);
            within.min_by(|a, b| cost(a).total_cmp(&cost(b))).map_or((0, 0.0), |best| (best, cost(&best)))
        };
        let mut costs: Vec<Vec<f32>> = Vec::new();
        for y in 0..self.colors.size.y {
            let above = |offset| costs.last().map_or(0.0, |above| cheapest(above, offset, CUT_STEP).1);
            costs.push(offsets.clone().map(|offset| error(offset, y) + above(offset)).collect());
        }
        let (mut cut, mut state) = (Vec::new(), (0, CUT_REACH));
        for row in costs.iter().rev() {
            state = (cheapest(row, state.0, state.1).0, CUT_STEP);
            cut.push(state.0);
        }
        cut.reverse();
        cut
    }

    /// One random walk from column `start`. Returns the cost, the length and the splices of the part of it that best
    /// closes a loop of `length`. Each step takes the best of `trials` splices.
    fn walk(&self, start: i32, length: f32, trials: usize, random: &mut Stream) -> Option<(f32, f32, Vec<Splice>)> {
        let (mut route, mut column, mut distance, mut errors) = (Vec::new(), start, 0, 0.0);
        let mut best: Option<(f32, f32, usize)> = None;
        while (distance as f32) < length {
            let min_run = if route.is_empty() { 0 } else { (MIN_RUN * self.colors.size.x as f32) as i32 };
            let open: Vec<&Splice> = self
                .splices
                .iter()
                .filter(|splice| self.run(column, splice.from) > min_run.max(2 * CUT_REACH))
                .collect();
            let drawn = (0..trials).filter_map(|_| open.get(random.below(open.len())));
            let Some(&&splice) = drawn.min_by(|a, b| a.error.total_cmp(&b.error)) else { break };
            (distance, column, errors) = (distance + self.run(column, splice.from), splice.to, errors + splice.error);
            route.push(splice);
            let home = self.run(column, start);
            let total = (distance + home) as f32;
            let mean_run = total / route.len() as f32 / self.colors.size.x as f32;
            let cost = STRETCH_WEIGHT * stretch(total, length)
                + errors / route.len() as f32
                + SHORT_RUN_WEIGHT * (0.8 - mean_run).max(0.0);
            if home > CUT_REACH && best.is_none_or(|best| cost < best.0) {
                best = Some((cost, total, route.len()));
            }
        }
        best.map(|(cost, total, count)| (cost, total, route[..count].to_vec()))
    }

    /// A strip of `length` that begins and ends at `x` in the photo.
    pub fn strip(&self, x: f32, length: f32, random: &mut Stream) -> Option<Strip> {
        let best_walk = |trials: usize| {
            let walks = (0..ROUTE_TRIALS).filter_map(|_| self.walk((x - self.first) as i32, length, trials, random));
            walks.min_by(|a, b| a.0.total_cmp(&b.0))
        };
        // The best splices may never lead back to the start, and then any will do.
        let (_, total, route) = [SPLICE_TRIALS, 1].into_iter().find_map(best_walk)?;
        let mut segments = vec![StripSegment { starts: vec![0.0], shift: x }];
        let (mut column, mut distance) = ((x - self.first) as i32, 0);
        for splice in route {
            (distance, column) = (distance + self.run(column, splice.from), splice.to);
            let starts = self.cut(splice).into_iter().map(|offset| (distance + offset) as f32).collect();
            segments.push(StripSegment { starts, shift: self.first + (column - distance) as f32 });
        }
        Some(Strip { scale: total / length, segments })
    }
}
