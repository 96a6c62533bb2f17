//! The bed joints, which run between courses through the whole picture.

use glam::{BVec2, Vec4};

use super::discriminant::JointDiscriminant;
use super::features::{JointFeatures, JointGuess, confine, edge_energy};
use super::profile::{JointPeaks, evened, gaps, mean, median, spaced_peaks};
use super::strips::CourseStrips;
use super::trace::{JointSection, best_path, interpolate};
use crate::raster::Grid;
use crate::raster::statistics::deviation;

/// In pixels. Wider strips average out more texture, and narrower ones follow more wobble.
const STRIP_WIDTH: usize = 12;
/// The least [`JointPeaks::quality`] that is worth a closer look.
const MIN_QUALITY: f32 = 0.25;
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
/// What a pixel of distance from the straight row costs in each strip, for a free line and for one that is held.
const FREE_PULL: f32 = 0.01;
const STRAIGHT_PULL: f32 = 0.15;
/// Joints do wobble if tracing multiplies their separation by this much.
const WOBBLE_RATIO: f32 = 1.3;
/// Joints of less separation are faint enough to be confused with texture.
const FAINT_SEPARATION: f32 = 4.0;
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
fn guess_rows(strips: &CourseStrips, means: &[JointFeatures]) -> Option<JointPeaks> {
    let wraps = strips.wrap.y;
    let sparse: Vec<JointFeatures> = strips.sparse_features().copied().collect();
    let peaks_of = |guess: JointGuess| {
        let scores = |samples: &[JointFeatures]| samples.iter().map(|sample| guess.score(sample)).collect::<Vec<_>>();
        let profile = scores(means);
        spaced_peaks(&profile, deviation(&scores(&sparse)), wraps)
            .filter(|found| !found.are_side_lobes(&profile, wraps))
    };
    let has_edges = |found: &JointPeaks| {
        let spacing = (means.len() / found.positions.len()) as i32;
        let reach = (spacing / 6).clamp(1, 8);
        let energy = |row: i32| edge_energy(&means[confine(row, means.len(), wraps)]);
        let around = |row: i32| (row - reach..=row + reach).map(energy).fold(0.0, f32::max);
        let near = |shift: i32| mean(found.positions.iter().map(|&row| around(row as i32 + shift)));
        near(0) > near(spacing / 2)
    };
    JointGuess::all().filter_map(peaks_of).filter(has_edges).max_by(|a, b| a.quality.total_cmp(&b.quality))
}

/// The straight rows along which the joints run.
struct BedRows {
    peaks: JointPeaks,
    /// The rows of `peaks` as corrected, if the courses are equally high.
    even: Option<Vec<usize>>,
    discriminant: JointDiscriminant,
}

/// Most pictures without courses are rejected here.
fn find_rows(strips: &CourseStrips) -> Option<BedRows> {
    let means = strips.row_means();
    let guess = guess_rows(strips, &means).filter(|guess| guess.quality >= MIN_QUALITY)?;
    let straight = |&row: &usize| BedLine { row, offsets: vec![0; strips.count()] };
    let discriminant = learn(strips, &guess.positions.iter().map(straight).collect::<Vec<_>>())?;
    if discriminant.separation < MIN_SEPARATION - WOBBLE_ALLOWANCE {
        return None;
    }
    let profile: Vec<f32> = means.iter().map(|row| discriminant.score(row)).collect();
    let peaks =
        spaced_peaks(&profile, 0.0, strips.wrap.y).filter(|peaks| peaks.quality > guess.quality).unwrap_or(guess);
    Some(BedRows { even: evened(&peaks.positions, &profile, strips.wrap.y), peaks, discriminant })
}

/// Finds the bed joints of courses that are level, or nearly so.
pub fn find(picture: &Grid<Vec4>, wrap: BVec2) -> Option<BedJoints> {
    let strips = CourseStrips::new(picture, wrap, STRIP_WIDTH);
    let BedRows { peaks, even, discriminant } = find_rows(&strips)?;
    let (rows, separation) = (even.as_ref().unwrap_or(&peaks.positions), discriminant.separation);
    let spacing = median(&gaps(rows, wrap.y.then_some(strips.rows)));
    let is_pattern = even.is_some() && rows.len() >= 5;
    let needed = MIN_SEPARATION + if is_pattern { 0.0 } else { SEPARATION_OF_FEW / rows.len().pow(2) as f32 };
    let may_wobble = peaks.quality >= 2.0 * MIN_QUALITY;
    if !(MIN_SPACING..0.7 * strips.rows as f32).contains(&spacing) || (separation < needed && !may_wobble) {
        return None;
    }
    let (mut lines, discriminant) = trace(&strips, rows, spacing, &discriminant)?;
    let scores = |line: &BedLine| on_line(&strips, line).map(|sample| discriminant.score(sample)).collect::<Vec<_>>();
    let absence = mean(lines.iter().flat_map(scores).map(|score| f32::from(score < ABSENT)));
    let is_certain = |line: &BedLine| even.is_some() && peaks.positions.contains(&line.row);
    lines.retain(|line| is_certain(line) || !is_interrupted(&scores(line), discriminant.separation));
    let is_clear = separation >= needed || discriminant.separation >= needed + TRACING_GAIN;
    if !is_clear || absence > MAX_ABSENCE || lines.len() < 2 {
        return None;
    }
    let section = JointSection::measure(spacing, |offset| mean_color(&strips, &lines, offset));
    let lines = lines.iter().map(|line| heights(&strips, line, section.shift, picture.size.x)).collect();
    let strength = peaks.quality * separation * (1.0 - absence);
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

/// Follows the joints near `rows`, and learns from them again. Faint joints that gain little by it are followed once more
/// and held near straight, since their lines have only strayed to the texture beside them.
fn trace(
    strips: &CourseStrips,
    rows: &[usize],
    spacing: f32,
    straight: &JointDiscriminant,
) -> Option<(Vec<BedLine>, JointDiscriminant)> {
    let reach = ((0.25 * spacing) as i32).clamp(1, 10);
    let pass = |discriminant: &JointDiscriminant, pull: f32| {
        let follow = |&row: &usize| {
            let score = |strip: usize, offset: i32| {
                let y = strips.locate(strip, row as i32 + offset);
                y.map_or(ABSENT, |y| discriminant.score(&strips.features[strip][y])) - pull * offset.abs() as f32
            };
            BedLine { row, offsets: best_path(strips.count(), reach, STIFFNESS, strips.wrap.x, score) }
        };
        let lines: Vec<BedLine> = rows.iter().map(follow).collect();
        learn(strips, &lines).map(|learnt| (lines, learnt))
    };
    let free = pass(&pass(straight, FREE_PULL)?.1, FREE_PULL)?;
    let has_strayed = free.1.separation < (WOBBLE_RATIO * straight.separation).min(FAINT_SEPARATION);
    if has_strayed { pass(straight, STRAIGHT_PULL) } else { Some(free) }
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
