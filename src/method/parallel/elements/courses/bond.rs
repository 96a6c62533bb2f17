//! Regular bonds: those whose head joints repeat along every course, as in running, stack, Flemish and English bond.

use glam::{Vec2, Vec3};

use super::kinds::KindPattern;
use super::library::stretch;
use crate::exemplar::elements::{Course, Coursing};
use crate::raster::Grid;
use crate::raster::statistics::Ranks;

/// The most blocks in one period of a course.
const MAX_BLOCKS_IN_PERIOD: usize = 3;
/// The longest period, as a share of the photo. Anything repeats with the period of a tileable photo.
const MAX_PERIOD_SHARE: f32 = 0.55;
/// How far a head joint may miss its place in the pattern, in block lengths. More straightens out rougher work.
const PHASE_TOLERANCE: f32 = 0.1;
/// The least F1 score of the pattern's joints against the photo's. Lower ignores more blocks of other lengths.
const MIN_AGREEMENT: f32 = 0.88;
/// The [`RegularBond::mismatch`] that is assumed for a join between two courses that the photo does not show.
const UNSEEN_MISMATCH: f32 = 0.3;
/// The cost of stretching the courses' heights, against that of a broken bond where the output's top and bottom meet.
const STRETCH_WEIGHT: f32 = 4.0;
/// The most courses in one panel of a surface, and the mean mismatch up to which they count as repeating.
const MAX_PANEL_ROWS: usize = 4;
const MAX_PANEL_MISMATCH: f32 = 0.25;

#[derive(Clone)]
pub struct BondRow {
    pub height: f32,
    /// The head joints within one period, in ascending order. There is at least one.
    pub heads: Vec<f32>,
}

pub struct RegularBond {
    pub period: f32,
    /// The photo's whole courses.
    pub rows: Vec<BondRow>,
    /// The y at which the first of them begins.
    pub top: f32,
    /// After this many of them, the first may follow again.
    cycle: usize,
    pub kinds: Option<KindPattern>,
}

/// The signed distance from `b` to `a` on a circle of `period`.
pub fn circular(a: f32, b: f32, period: f32) -> f32 {
    a - b - period * ((a - b) / period).round()
}

/// The position of `x` along a slanted course, in a frame that is rotated with it.
pub fn along(coursing: &Coursing, course: &Course, x: f32) -> f32 {
    x + coursing.slope * course.point(x, 0.5).y
}

/// The head joints of a course, in ascending order.
pub fn heads(coursing: &Coursing, course: &Course) -> Vec<f32> {
    let inner = course.blocks.iter().skip(usize::from(!coursing.wrap.x || !course.blocks[0].is_whole));
    inner.map(|block| along(coursing, course, block.left.mean())).collect()
}

/// The phases at which more than half of the periods in `width` have one of `heads`, and how many heads lie at those.
fn phases(heads: &[f32], period: f32, width: f32, tolerance: f32) -> (Vec<f32>, usize) {
    let (mut open, mut phases, mut matched) = (heads.to_vec(), Vec::new(), 0);
    loop {
        let misses = |center: f32| {
            open.iter().map(move |&head| circular(head, center, period)).filter(|miss| miss.abs() <= tolerance)
        };
        let centered = |&head: &f32| head + misses(head).sum::<f32>() / misses(head).count() as f32;
        let Some(center) = open.iter().map(centered).max_by_key(|&center| misses(center).count()) else { break };
        let count = misses(center).count();
        if 2.0 * count as f32 <= width / period + 0.05 {
            break;
        }
        open.retain(|&head| circular(head, center, period).abs() > 2.0 * tolerance);
        phases.push(center.rem_euclid(period));
        matched += count;
    }
    phases.sort_by(f32::total_cmp);
    (phases, matched)
}

/// The periods worth trying, in ascending order: typical lengths of runs of blocks, refined by least squares.
fn candidate_periods(coursing: &Coursing, heads: &[Vec<f32>]) -> Vec<f32> {
    let runs =
        |blocks: usize| heads.iter().flat_map(move |row| row.windows(blocks + 1).map(move |run| run[blocks] - run[0]));
    let all: Vec<f32> = (1..=MAX_BLOCKS_IN_PERIOD).flat_map(runs).collect();
    let refined = |guess: f32| {
        let near = all.iter().filter(|&&run| stretch(run, guess) < PHASE_TOLERANCE);
        let mean = near.clone().sum::<f32>() / near.count().max(1) as f32;
        if coursing.wrap.x { coursing.size.x / (coursing.size.x / mean).round() } else { mean }
    };
    let guesses = (1..=MAX_BLOCKS_IN_PERIOD).map(|blocks| refined(Ranks::new(runs(blocks)).at(0.5)));
    let mut periods: Vec<f32> =
        guesses.filter(|period| (3.0..=MAX_PERIOD_SHARE * coursing.size.x).contains(period)).collect();
    periods.sort_by(f32::total_cmp);
    periods
}

impl RegularBond {
    /// The bond of `coursing`, if it is regular. `color` is its photo.
    pub fn find(color: &Grid<Vec3>, coursing: &Coursing) -> Option<Self> {
        let courses: Vec<&Course> = coursing.courses.iter().filter(|course| course.is_usable()).collect();
        let heads: Vec<Vec<f32>> = courses.iter().map(|course| heads(coursing, course)).collect();
        let lengths = heads.iter().flat_map(|row| row.windows(2).map(|pair| pair[1] - pair[0]));
        let tolerance = PHASE_TOLERANCE * Ranks::new(lengths).at(0.5) + 0.5;
        let width = coursing.size.x;
        let (period, patterns) = candidate_periods(coursing, &heads).into_iter().find_map(|period| {
            let (patterns, matched): (Vec<Vec<f32>>, Vec<usize>) =
                heads.iter().map(|heads| phases(heads, period, width, tolerance)).unzip();
            let expected = patterns.iter().map(|phases| phases.len().max(1)).sum::<usize>() as f32 * width / period;
            let found = heads.iter().map(Vec::len).sum::<usize>() as f32;
            (2.0 * matched.iter().sum::<usize>() as f32 >= MIN_AGREEMENT * (expected + found))
                .then_some((period, patterns))
        })?;

        // A course whose joints were missed takes those of the next but one, which most bonds repeat.
        let row = |index: usize| {
            let others = [index, index + 2, index.wrapping_sub(2)].into_iter().filter_map(|index| patterns.get(index));
            Some(BondRow {
                height: courses[index].height,
                heads: others.into_iter().find(|heads| !heads.is_empty())?.clone(),
            })
        };
        let rows: Vec<BondRow> = (0..courses.len()).map(row).collect::<Option<_>>()?;
        let kinds = KindPattern::find(color, coursing, &courses, period, &rows);
        let top = courses[0].top.mean(&courses[0].span);
        let mut bond = Self { period, cycle: rows.len(), rows, top, kinds };
        if !coursing.wrap.y || courses.len() < coursing.courses.len() {
            let count = bond.rows.len();
            let cost = |&cycle: &usize| {
                let mismatch = if cycle == count { UNSEEN_MISMATCH } else { bond.mismatch(cycle, 0, 0.0) };
                ((mismatch + bond.kind_mismatch(cycle)) * 16.0) as usize * count + count - cycle
            };
            bond.cycle = (count.min(2)..=count).min_by_key(cost)?;
        }
        Some(bond)
    }

    /// The length after which both the joints and the kinds of blocks repeat.
    pub fn full_period(&self) -> f32 {
        self.period * self.kinds.as_ref().map_or(1, |kinds| kinds.periods) as f32
    }

    /// 1 if the kinds of blocks do not repeat after this many rows, and 0 if they do.
    fn kind_mismatch(&self, rows: usize) -> f32 {
        self.kinds.as_ref().map_or(0.0, |kinds| f32::from(!rows.is_multiple_of(kinds.rows)))
    }

    /// How far the joints of row `a` are from those of row `b` moved by `shift`: 0 if they coincide, and 1 if they lie
    /// in the middle of its blocks.
    fn mismatch(&self, a: usize, b: usize, shift: f32) -> f32 {
        let one_way = |from: &BondRow, to: &BondRow, shift: f32| {
            let miss = |&head: &f32| {
                to.heads.iter().map(|&other| circular(head, other + shift, self.period).abs()).fold(f32::MAX, f32::min)
            };
            from.heads.iter().map(miss).fold(0.0, f32::max) * 2.0 * to.heads.len() as f32 / self.period
        };
        let (a, b) = (&self.rows[a], &self.rows[b]);
        one_way(a, b, shift).max(one_way(b, a, -shift))
    }

    /// The row that the output's row of this index is modelled on, as an index into [`Self::rows`].
    pub fn model(&self, index: usize) -> usize {
        index % self.cycle
    }

    /// The periods and the rows that best close on a torus of `size`, and the size at which nothing would stretch.
    pub fn counts(&self, size: Vec2) -> ([usize; 2], Vec2) {
        let height = |rows: usize| (0..rows).map(|index| self.rows[self.model(index)].height).sum::<f32>();
        let near = (size.y * self.cycle as f32 / height(self.cycle)).round() as usize;
        let cost = |&rows: &usize| {
            let mismatch = self.mismatch(self.model(rows), 0, 0.0) + self.kind_mismatch(rows);
            STRETCH_WEIGHT * stretch(height(rows), size.y) + mismatch
        };
        let rows = (near.max(4) - 3..=near + 3).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(1);
        let columns = (size.x / self.full_period()).round().max(1.0);
        ([columns as usize, rows], Vec2::new(columns * self.full_period(), height(rows)))
    }

    /// The fewest rows after which the bond repeats, and how far it has then moved to the right.
    pub fn panel(&self) -> Option<(usize, f32)> {
        if let Some(kinds) = &self.kinds {
            return Some((kinds.rows, 0.0)).filter(|_| kinds.rows <= self.rows.len());
        }
        let error = |&(rows, shift): &(usize, f32)| {
            let pairs = 0..self.rows.len() - rows;
            pairs.clone().map(|row| self.mismatch(row + rows, row, shift)).sum::<f32>() / pairs.len() as f32
        };
        (1..=MAX_PANEL_ROWS.min(self.rows.len() - 1)).find_map(|rows| {
            let pairs = self.rows.iter().zip(&self.rows[rows..]);
            let shifts = pairs.flat_map(|(above, below)| below.heads.iter().map(|head| (rows, head - above.heads[0])));
            shifts.min_by(|a, b| error(a).total_cmp(&error(b))).filter(|best| error(best) <= MAX_PANEL_MISMATCH)
        })
    }
}
