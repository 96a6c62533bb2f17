//! Joints as curves. Each is as straight as it can be while it stays inside its joint, since a layout maps it to a
//! straight line, and every bend distorts the elements beside it.

use std::ops::Range;

use glam::IVec2;

use super::{Course, LevelView};

/// A curve stays within this share of its joint's width of the middle, plus [`SLACK`] pixels.
const JOINT_SHARE: f32 = 0.3;
const SLACK: f32 = 0.35;
/// Rounds of smoothing and clamping. More straighten longer bends.
const TIGHTENING_ROUNDS: usize = 24;
/// The heights at which a head joint's position is stored.
const HEAD_POINTS: usize = 6;

/// A bed joint: y as a function of x.
#[derive(Debug, Clone)]
pub struct BedCurve {
    /// At the centre of each column.
    heights: Vec<f32>,
    wraps: bool,
}

impl BedCurve {
    pub fn level(y: f32) -> Self {
        Self { heights: vec![y], wraps: false }
    }

    pub fn at(&self, x: f32) -> f32 {
        let count = self.heights.len() as i32;
        if count == 1 {
            return self.heights[0];
        }
        let column = (x - 0.5).floor();
        let sample =
            |i: i32| self.heights[if self.wraps { i.rem_euclid(count) } else { i.clamp(0, count - 1) } as usize];
        let before = sample(column as i32);
        before + (sample(column as i32 + 1) - before) * (x - 0.5 - column)
    }

    pub fn mean(&self, columns: &Range<f32>) -> f32 {
        let heights = &self.heights[columns.start as usize..columns.end as usize];
        heights.iter().sum::<f32>() / heights.len() as f32
    }
}

/// A head joint: x as a function of the height in its course.
#[derive(Debug, Clone, Copy)]
pub struct HeadCurve([f32; HEAD_POINTS]);

impl HeadCurve {
    pub fn upright(x: f32) -> Self {
        Self([x; HEAD_POINTS])
    }

    /// `down` runs from 0 at the course's top to 1 at its bottom.
    pub fn at(&self, down: f32) -> f32 {
        let position = (down * HEAD_POINTS as f32 - 0.5).clamp(-0.5, HEAD_POINTS as f32 - 0.5);
        let index = (position.max(0.0) as usize).min(HEAD_POINTS - 2);
        self.0[index] + (self.0[index + 1] - self.0[index]) * (position - index as f32)
    }

    pub fn mean(&self) -> f32 {
        self.0.iter().sum::<f32>() / HEAD_POINTS as f32
    }

    /// The curve `share` of the way from this one to `other`.
    pub fn toward(&self, other: &Self, share: f32) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + (other.0[i] - self.0[i]) * share))
    }
}

/// One pass of a 1-2-1 filter whose taps are `step` apart.
fn smoothed(values: &[f32], step: i32, wraps: bool) -> Vec<f32> {
    let count = values.len() as i32;
    let at = |i: i32| values[if wraps { i.rem_euclid(count) } else { i.clamp(0, count - 1) } as usize];
    (0..count).map(|i| 0.5 * at(i) + 0.25 * (at(i - step) + at(i + step))).collect()
}

/// The smoothest curve within `slack` of `middle`, by alternating projections. `step` is the widest filter tap.
fn tightened(middle: &[f32], slack: &[f32], step: i32, wraps: bool) -> Vec<f32> {
    let mut curve = middle.to_vec();
    for round in 0..TIGHTENING_ROUNDS {
        let clamp = |((value, middle), slack): ((f32, &f32), &f32)| value.clamp(middle - slack, middle + slack);
        let step = (step >> (round % 3)).max(1);
        curve = smoothed(&curve, step, wraps).into_iter().zip(middle).zip(slack).map(clamp).collect();
    }
    smoothed(&curve, 1, wraps)
}

/// How far a curve through `p` may move along `across`. Joints count as at most `limit` pixels wide.
fn slack_at(view: &LevelView, p: IVec2, across: IVec2, limit: i32) -> f32 {
    let run = |from: IVec2, step: IVec2| (0..limit / 2).take_while(|&i| view.is_joint(from + step * i)).count();
    SLACK + 2.0 * JOINT_SHARE * run(p, across).min(run(p - across, -across)) as f32
}

/// The curve of each of the straight `beds`, between which lie the `members`. A column's height is the line's, moved by
/// the pixels that elements have on the wrong side of it.
pub fn beds(view: &LevelView, beds: &[i32], slope: f32, members: &[Vec<(u32, i32)>]) -> Vec<BedCurve> {
    let (width, last) = (view.size.x, beds.len() - 1);
    let rise = |x: i32| (slope * x as f32).round() as i32;
    let mut moves = vec![vec![0; width as usize]; beds.len()];
    for (course, &(element, shift)) in members.iter().enumerate().flat_map(|(i, all)| all.iter().map(move |m| (i, m))) {
        for p in &view.shapes[element as usize].pixels {
            let (x, y) = (p.x.rem_euclid(width) as usize, p.y + shift - rise(p.x));
            moves[course][x] -= i32::from(y < beds[course]);
            moves[course + 1][x] += i32::from(y >= beds[course + 1]);
        }
    }
    if view.wrap.y {
        moves[0] = moves[0].iter().zip(&moves[last]).map(|(first, last)| first + last).collect();
        moves[last] = moves[0].clone();
    }
    let spacing = (beds[last] - beds[0]) / last as i32;
    let curve = |(&bed, moves): (&i32, &Vec<i32>)| {
        let point = |x: i32| IVec2::new(x, bed + rise(x) + moves[x as usize]);
        let slack: Vec<f32> = (0..width).map(|x| slack_at(view, point(x), IVec2::Y, spacing / 2)).collect();
        let middle: Vec<f32> = (0..width).map(|x| point(x).y as f32 - slope * x as f32).collect();
        // The border between cells has a cusp wherever a head joint meets it.
        let middle = smoothed(&smoothed(&middle, 1, view.wrap.x), 2, view.wrap.x);
        let heights = tightened(&middle, &slack, (spacing / 6).max(2), view.wrap.x);
        BedCurve { heights: (0..).zip(heights).map(|(x, y)| y + slope * x as f32).collect(), wraps: view.wrap.x }
    };
    beds.iter().zip(&moves).map(curve).collect()
}

/// The same for the straight `heads` of a course. `groups` are the elements between them, each with the shift that
/// brings it there.
pub fn heads(view: &LevelView, course: &Course, heads: &[i32], groups: &[Vec<(u32, IVec2)>]) -> Vec<HeadCurve> {
    let mut moves = vec![[0; HEAD_POINTS]; heads.len()];
    for (block, &(element, shift)) in groups.iter().enumerate().flat_map(|(i, all)| all.iter().map(move |m| (i, m))) {
        let outside = |p: &IVec2| !(heads[block]..heads[block + 1]).contains(&p.x);
        for p in view.shapes[element as usize].pixels.iter().map(|p| p + shift).filter(outside) {
            let down = (p.y as f32 + 0.5 - course.top.at(p.x as f32 + 0.5)) / course.height;
            let band = ((down * HEAD_POINTS as f32).max(0.0) as usize).min(HEAD_POINTS - 1);
            if p.x < heads[block] { moves[block][band] -= 1 } else { moves[block + 1][band] += 1 }
        }
    }
    if view.wrap.x {
        let last = moves.len() - 1;
        moves[0] = std::array::from_fn(|band| moves[0][band] + moves[last][band]);
        moves[last] = moves[0];
    }
    let curve = |(&head, moves): (&i32, &[i32; HEAD_POINTS])| {
        let middle = moves.map(|pixels| head as f32 + pixels as f32 * HEAD_POINTS as f32 / course.height);
        let slack: [f32; HEAD_POINTS] = std::array::from_fn(|band| {
            let p = course.point(middle[band], (band as f32 + 0.5) / HEAD_POINTS as f32);
            slack_at(view, IVec2::new(p.x.round() as i32, p.y as i32), IVec2::X, course.height as i32 / 2)
        });
        // Smoothing would shorten a slanted joint, so only what differs from the best line is smoothed.
        let offset = |band: usize| band as f32 - (HEAD_POINTS - 1) as f32 / 2.0;
        let moment =
            |values: &dyn Fn(usize) -> f32| (0..HEAD_POINTS).map(|band| values(band) * offset(band)).sum::<f32>();
        let lean = moment(&|band| middle[band]) / moment(&offset);
        let lean = lean.signum() * (lean.abs() - slack[HEAD_POINTS / 2] / offset(HEAD_POINTS - 1)).max(0.0);
        let upright: [f32; HEAD_POINTS] = std::array::from_fn(|band| middle[band] - lean * offset(band));
        let upright = tightened(&upright, &slack, 1, false);
        HeadCurve(std::array::from_fn(|band| upright[band] + lean * offset(band)))
    };
    heads.iter().zip(&moves).map(curve).collect()
}
