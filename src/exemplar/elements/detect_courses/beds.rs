//! The bed joints, which run between courses through the whole picture.

use glam::{BVec2, Vec4};

use super::discriminant::JointDiscriminant;
use super::features::{JointFeatures, JointGuess, confine, edge_energy};
use super::profile::{JointPeaks, gaps, mean, median, peaks, spaced_peaks};
use super::strips::CourseStrips;
use super::trace::{JointSection, best_path, interpolate};
use crate::raster::Grid;
use crate::raster::statistics::deviation;

/// In pixels. Wider strips average out more texture, and narrower ones follow more wobble.
const STRIP_WIDTH: usize = 12;
/// The least [`JointPeaks::quality`] that is worth a closer look.
pub const MIN_QUALITY: f32 = 0.25;
/// The least separation of straight rows along the joints from the other rows.
const MIN_SEPARATION: f32 = 1.5;
/// Added to that, divided by the squared number of joints: few samples are separated by chance.
const SEPARATION_OF_FEW: f32 = 14.0;
/// How much less is enough for evenly spaced joints that wobble, if tracing them gains [`TRACING_GAIN`] over the least.
const WOBBLE_ALLOWANCE: f32 = 0.35;
const TRACING_GAIN: f32 = 1.2;
/// The least usual height of a course, in pixels.
const MIN_SPACING: f32 = 6.0;
/// What a step of one pixel between strips costs, in units of a joint's score.
const STIFFNESS: f32 = 0.2;
/// A score below this shows that there is no joint.
const ABSENT: f32 = 0.3;
/// The greatest share of the lines' length that may be without a joint.
const MAX_ABSENCE: f32 = 0.15;

/// A joint as it is being traced.
struct BedLine {
    row: usize,
    /// From `row`, in each strip.
    offsets: Vec<i32>,
}

pub struct BedJoints {
    /// From the top down, the y of the middle of each joint in each column of pixels.
    pub lines: Vec<Vec<f32>>,
    pub width: f32,
    pub slope: f32,
    /// The median height of a course.
    pub spacing: f32,
    pub discriminant: JointDiscriminant,
    /// That of straight rows along the joints from the other rows.
    pub separation: f32,
    /// How clearly the picture has these courses, for comparison with those of the other direction.
    pub strength: f32,
}

/// The best rows that any one feature suggests for joints. Edges must be stronger near them than between them.
/// `means` has the mean of each row, and `strips` the samples themselves.
pub fn guess_rows<'a>(
    means: &[JointFeatures],
    strips: impl Iterator<Item = &'a Vec<JointFeatures>>,
    wraps: bool,
) -> Option<JointPeaks> {
    let sparse: Vec<JointFeatures> = strips.flatten().step_by(37).copied().collect();
    let scores = |guess: JointGuess, samples: &[JointFeatures]| {
        samples.iter().map(|sample| guess.score(sample)).collect::<Vec<_>>()
    };
    let energy: Vec<f32> = means.iter().map(edge_energy).collect();
    let has_edges = |found: &JointPeaks| {
        let reach = (means.len() / found.positions.len() / 6).clamp(1, 8) as i32;
        let near = |shift: usize| {
            let at = |row: usize, step| energy[confine((row + shift) as i32 + step, energy.len(), wraps)];
            mean(found.positions.iter().map(|&row| (-reach..=reach).map(|step| at(row, step)).fold(0.0, f32::max)))
        };
        near(0) > near(means.len() / found.positions.len() / 2)
    };
    let choices = JointGuess::all()
        .filter_map(|guess| spaced_peaks(&scores(guess, means), deviation(&scores(guess, &sparse)), wraps));
    choices.filter(has_edges).max_by(|a, b| a.quality.total_cmp(&b.quality))
}

/// Finds the bed joints of courses that are level, or nearly so.
pub fn find(picture: &Grid<Vec4>, wrap: BVec2) -> Option<BedJoints> {
    let strips = CourseStrips::new(picture, wrap, STRIP_WIDTH);
    let means = strips.row_means();
    let guess = guess_rows(&means, strips.features.iter(), wrap.y);
    let guess = guess.filter(|guess| guess.quality >= MIN_QUALITY)?;
    let straight = |&row: &usize| BedLine { row, offsets: vec![0; strips.count()] };
    let mut lines: Vec<BedLine> = guess.positions.iter().map(straight).collect();
    let mut discriminant = learn(&strips, &lines)?;
    let separation = discriminant.separation;
    let needed = |count: usize| MIN_SEPARATION + SEPARATION_OF_FEW / count.pow(2) as f32;
    if separation < MIN_SEPARATION - WOBBLE_ALLOWANCE {
        return None;
    }
    let profile: Vec<f32> = means.iter().map(|row| discriminant.score(row)).collect();
    let found = spaced_peaks(&profile, 0.0, wrap.y).filter(|found| found.quality > guess.quality).unwrap_or(guess);
    let (rows, is_regular) = regularize(found.positions, &profile, wrap.y);
    let spacing = median(&gaps(&rows, wrap.y.then_some(strips.rows)));
    let is_clear = separation >= needed(rows.len());
    if !(MIN_SPACING..0.7 * strips.rows as f32).contains(&spacing) || !(is_clear || found.quality >= 2.0 * MIN_QUALITY)
    {
        return None;
    }
    for _ in 0..2 {
        lines = rows.iter().map(|&row| follow(&strips, &discriminant, row, spacing)).collect();
        discriminant = learn(&strips, &lines)?;
    }
    let scores =
        |line: &BedLine| on_line(&strips, line).map(|features| discriminant.score(features)).collect::<Vec<_>>();
    let absence = mean(lines.iter().flat_map(scores).map(|score| f32::from(score < ABSENT)));
    if !is_regular {
        lines.retain(|line| !is_interrupted(&scores(line), discriminant.separation));
    }
    let is_clear = is_clear || discriminant.separation >= needed(rows.len()) + TRACING_GAIN;
    if !is_clear || absence > MAX_ABSENCE || lines.len() < 2 {
        return None;
    }
    let section = JointSection::measure(spacing, |offset| mean_color(&strips, &lines, offset));
    let lines = lines.iter().map(|line| heights(&strips, line, section.shift, picture.size.x)).collect();
    let strength = found.quality * separation * (1.0 - absence);
    Some(BedJoints { lines, width: section.width, slope: strips.slope, spacing, discriminant, separation, strength })
}

fn on_line<'a>(strips: &'a CourseStrips, line: &BedLine) -> impl Iterator<Item = &'a JointFeatures> {
    let at = |(strip, offset)| Some(&strips.features[strip][strips.locate(strip, line.row as i32 + offset)?]);
    line.offsets.iter().enumerate().filter_map(at)
}

fn mean_color(strips: &CourseStrips, lines: &[BedLine], shift: i32) -> Vec4 {
    let places = lines.iter().flat_map(|line| line.offsets.iter().map(|offset| line.row as i32 + offset).enumerate());
    let colors = places.filter_map(|(strip, row)| Some(strips.samples[strip][strips.locate(strip, row + shift)?].mean));
    let (sum, count) = colors.fold((Vec4::ZERO, 0.0_f32), |(sum, count), color| (sum + color, count + 1.0));
    sum / count.max(1.0)
}

/// Learns to tell the samples on `lines` from those that are at least 2 pixels away.
fn learn(strips: &CourseStrips, lines: &[BedLine]) -> Option<JointDiscriminant> {
    let joints: Vec<&JointFeatures> = lines.iter().flat_map(|line| on_line(strips, line)).collect();
    let mut elements = Vec::new();
    for (strip, features) in strips.features.iter().enumerate() {
        let mut is_near = vec![false; features.len()];
        let near = lines.iter().flat_map(|line| [-1, 0, 1].map(|step| line.row as i32 + line.offsets[strip] + step));
        near.filter_map(|row| strips.locate(strip, row)).for_each(|y| is_near[y] = true);
        elements.extend((strip % 7..features.len()).step_by(7).filter(|&y| !is_near[y]).map(|y| &features[y]));
    }
    JointDiscriminant::fit(&joints, &elements)
}

fn follow(strips: &CourseStrips, discriminant: &JointDiscriminant, row: usize, spacing: f32) -> BedLine {
    let reach = ((0.25 * spacing) as i32).clamp(1, 10);
    let score = |strip: usize, offset: i32| {
        let y = strips.locate(strip, row as i32 + offset);
        y.map_or(ABSENT, |y| discriminant.score(&strips.features[strip][y]))
    };
    BedLine { row, offsets: best_path(strips.count(), reach, STIFFNESS, strips.wrap.x, score) }
}

/// If most courses are equally high, drops the rows that split one in two, and adds the faint ones that were missed.
/// Also returns whether they are.
fn regularize(mut rows: Vec<usize>, profile: &[f32], wraps: bool) -> (Vec<usize>, bool) {
    let period = wraps.then_some(profile.len());
    let heights = gaps(&rows, period);
    let usual = median(&heights);
    let is_usual = |height: f32| (height - usual).abs() <= 0.12 * usual + 1.0;
    if heights.len() < 3 || mean(heights.iter().map(|&height| f32::from(is_usual(height)))) < 0.7 {
        return (rows, false);
    }
    while let Some(i) = gaps(&rows, period).windows(2).position(|pair| pair[0] + pair[1] < 1.25 * usual) {
        rows.remove(i + 1);
    }
    for row in peaks(profile, 3, wraps).into_iter().take_while(|&row| profile[row] > 0.2) {
        let apart = |&other: &usize| period.map_or(usize::MAX, |p| p - row.abs_diff(other)).min(row.abs_diff(other));
        if rows.iter().map(apart).min().is_some_and(|nearest| is_usual(nearest as f32)) {
            rows.insert(rows.partition_point(|&other| other < row), row);
        }
    }
    (rows, true)
}

/// Whether a line crosses an element: it has a stretch whose scores are far likelier on an element than on a joint.
fn is_interrupted(scores: &[f32], separation: f32) -> bool {
    let evidence = scores.iter().map(|score| separation * separation * (ABSENT - score.max(0.0)));
    let stretches = evidence.scan(0.0_f32, |sum, term| {
        *sum = (*sum + term).max(0.0);
        Some(*sum)
    });
    stretches.fold(0.0, f32::max) > 15.0
}

/// The y of `line` in each of the picture's columns.
fn heights(strips: &CourseStrips, line: &BedLine, shift: f32, columns: i32) -> Vec<f32> {
    let count = strips.count();
    let rise = strips.slope * columns as f32;
    let straight = |across: f32| rise * across - rise.max(0.0);
    let wobble = |i: i32| {
        let i = confine(i, count, strips.wrap.x);
        (strips.origins[i] + line.offsets[i]) as f32 - straight((i as f32 + 0.5) / count as f32)
    };
    let smooth: Vec<f32> = (0..count as i32).map(|i| (wobble(i - 1) + 2.0 * wobble(i) + wobble(i + 1)) / 4.0).collect();
    let at = |across: f32| straight(across) + interpolate(&smooth, across * count as f32, strips.wrap.x);
    (0..columns).map(|x| line.row as f32 + 0.5 + shift + at((x as f32 + 0.5) / columns as f32)).collect()
}
