//! The head joints, which divide a course into elements. Several first guesses are each improved by self-training, and
//! the one that explains the courses best is kept.

use glam::Vec4;

use super::beds::BedJoints;
use super::chain::{CourseCandidates, HeadCandidate, HeadModel};
use super::course::BandedCourse;
use super::discriminant::JointDiscriminant;
use super::features::{JointFeatures, JointGuess, confine};
use super::profile::{mean, median, peaks};
use super::trace::{JointSection, best_path};
use crate::raster::statistics::Ranks;

/// How many of the single features are improved, the best first.
const GUESSES: usize = 3;
const ROUNDS: usize = 3;
/// What a step of one pixel between bands costs, in units of a joint's score.
const STIFFNESS: f32 = 0.12;
/// What a pixel of distance from the peak costs in each band. It decides only where there is no evidence.
const PULL: f32 = 0.01;
/// The least [`HeadModel::gain`] at which head joints are believed.
const MIN_GAIN: f32 = 0.42;
/// The least [`HeadModel::separation`]. Self-training reaches about 3 on the grain of wood.
const MIN_SEPARATION: f32 = 4.2;
/// The separations at which they overrule a grid that they lie on, and one that they do not.
const DISTINCT: f32 = 5.5;
const BEYOND_DOUBT: f32 = 10.0;

pub struct HeadJoints {
    pub courses: Vec<CourseCandidates>,
    pub section: JointSection,
    /// See [`HeadModel::separation`].
    separation: f32,
}

impl HeadJoints {
    /// Whether these joints are more credible than a grid with the bed joints `across` the courses. They are if they are
    /// distinct and lie on that grid, as in a running bond. Others may be inside elements, like the slats of parquet blocks.
    pub fn overrule(&self, courses: &[BandedCourse], across: &BedJoints) -> bool {
        let is_on_grid = |course: &BandedCourse, joint: &HeadCandidate| {
            let x = course.columns.start + joint.position;
            let ([top, bottom], width) = (course.limits[x], course.limits.len() as f32);
            let distance = |line: &Vec<f32>| (line[((top + bottom) / 2.0) as usize % line.len()] - x as f32).abs();
            across.lines.iter().map(distance).any(|distance| distance.min(width - distance) <= across.spacing / 6.0)
        };
        let joints =
            courses.iter().zip(&self.courses).flat_map(|(course, own)| own.joints().map(move |joint| (course, joint)));
        let on_grid = mean(joints.map(|(course, joint)| f32::from(is_on_grid(course, joint))));
        self.separation >= if on_grid >= 0.9 { DISTINCT } else { BEYOND_DOUBT }
    }
}

/// A choice of joints, and the model that fits it.
struct HeadChoice {
    courses: Vec<CourseCandidates>,
    model: HeadModel,
}

struct HeadSearch<'a> {
    courses: &'a [BandedCourse],
    wraps: bool,
    /// Candidates are at least this many pixels apart.
    radius: usize,
}

fn is_believed(choice: &HeadChoice) -> bool {
    let HeadChoice { model, .. } = choice;
    model.gain >= MIN_GAIN && model.separation() >= MIN_SEPARATION
}

/// Returns `None` if the courses have no head joints that can be relied on.
pub fn find(courses: &[BandedCourse], beds: &BedJoints, wraps: bool) -> Option<HeadJoints> {
    let radius = (beds.width.max(beds.spacing / 12.0) as usize + 2).clamp(4, 12);
    let search = HeadSearch { courses, wraps, radius };
    let mut starts: Vec<HeadChoice> =
        JointGuess::all().filter_map(|guess| search.by_threshold(|features| guess.score(features))).collect();
    starts.sort_by(|a, b| b.model.gain.total_cmp(&a.model.gain));
    starts.truncate(GUESSES);
    let like_beds = beds.discriminant.symmetric();
    starts.extend(search.by_threshold(|features| like_beds.score(features)));
    let improve = |start| (0..ROUNDS).try_fold(start, |last: HeadChoice, _| search.improve(&last.courses));
    let believed = starts.into_iter().filter_map(improve).filter(is_believed);
    let mut best = believed.max_by(|a, b| a.model.gain.total_cmp(&b.model.gain))?;
    let widest = (2.5 * beds.width + 1.0).min(0.45 * beds.spacing) as usize;
    best.courses.iter_mut().for_each(|course| course.merge_edges(widest));
    let lengths: Vec<f32> = best.courses.iter().flat_map(CourseCandidates::element_lengths).collect();
    let size = if lengths.is_empty() { beds.spacing } else { median(&lengths).min(beds.spacing) };
    let section = JointSection::measure(size, |shift| search.mean_color(&best.courses, shift));
    Some(HeadJoints { courses: best.courses, section, separation: best.model.separation() })
}

impl HeadSearch<'_> {
    /// The band and the position of each sample along a candidate, moved by `shift`.
    fn places(&self, candidate: &HeadCandidate, length: usize, shift: i32) -> impl Iterator<Item = (usize, usize)> {
        let place = move |offset: &i32| confine(candidate.position as i32 + offset + shift, length, self.wraps);
        candidate.offsets.iter().map(place).enumerate()
    }

    fn mean_color(&self, choice: &[CourseCandidates], shift: i32) -> Vec4 {
        let (mut sum, mut count) = (Vec4::ZERO, 0.0_f32);
        for (course, candidates) in self.courses.iter().zip(choice) {
            for (band, x) in candidates.joints().flat_map(|joint| self.places(joint, candidates.length, shift)) {
                (sum, count) = (sum + course.samples[band][x].mean, count + 1.0);
            }
        }
        sum / count.max(1.0)
    }

    /// The peaks of `score` in each course. If it is `calibrated` as a discriminant's is, they are traced.
    fn candidates(&self, score: impl Fn(&JointFeatures) -> f32, calibrated: bool) -> Vec<CourseCandidates> {
        let of_course = |course: &BandedCourse| {
            let scores: Vec<Vec<f32>> = course.features.iter().map(|band| band.iter().map(&score).collect()).collect();
            let (bands, length) = (scores.len(), course.columns.len());
            let profile: Vec<f32> = (0..length).map(|x| mean(scores.iter().map(|band| band[x]))).collect();
            // Scores count from the usual one of their course, or a course of an odd colour would seem full of joints.
            let usual = median(&profile);
            let positions = peaks(&profile, self.radius, self.wraps);

            let reach = ((0.12 * course.height) as i32).clamp(1, 8);
            let candidate = |position: usize| {
                let at = |band: usize, offset: i32| {
                    scores[band][confine(position as i32 + offset, length, self.wraps)] - usual
                };
                let offsets = if calibrated {
                    best_path(bands, reach, STIFFNESS, false, |band, offset| {
                        at(band, offset) - PULL * offset.abs() as f32
                    })
                } else {
                    vec![0; bands]
                };
                let along = || offsets.iter().enumerate().map(|(band, &offset)| at(band, offset));
                let bends = offsets.windows(2).map(|pair| (pair[1] - pair[0]).pow(2)).sum::<i32>() as f32;
                // The weakest band weighs more, as a joint must go through the whole course.
                let score =
                    0.65 * mean(along()) + 0.35 * along().fold(f32::MAX, f32::min) - STIFFNESS * bends / bands as f32;
                let middle = mean(offsets.iter().map(|&offset| offset as f32)).round() as i32;
                let offsets = offsets.iter().map(|offset| offset - middle).collect();
                HeadCandidate {
                    position: confine(position as i32 + middle, length, self.wraps),
                    offsets,
                    score,
                    is_joint: false,
                }
            };
            CourseCandidates::new(positions.into_iter().map(candidate).collect(), self.radius, length, self.wraps)
        };
        self.courses.iter().map(of_course).collect()
    }

    /// Takes the candidates whose scores are above Otsu's threshold.
    fn by_threshold(&self, score: impl Fn(&JointFeatures) -> f32) -> Option<HeadChoice> {
        let mut courses = self.candidates(score, false);
        let threshold = Ranks::new(courses.iter().flat_map(|course| &course.list).map(|other| other.score)).otsu();
        courses
            .iter_mut()
            .flat_map(|course| &mut course.list)
            .for_each(|other| other.is_joint = other.score > threshold);
        Some(HeadChoice { model: HeadModel::fit(&courses)?, courses })
    }

    fn learn(&self, choice: &[CourseCandidates]) -> Option<JointDiscriminant> {
        let (mut joints, mut elements) = (Vec::new(), Vec::new());
        for (course, candidates) in self.courses.iter().zip(choice) {
            for candidate in &candidates.list {
                let along =
                    |shift| self.places(candidate, candidates.length, shift).map(|(band, x)| &course.features[band][x]);
                if candidate.is_joint {
                    joints.extend(along(0));
                } else {
                    elements.extend(along(0).chain(along(self.radius as i32 / 2)));
                }
            }
        }
        JointDiscriminant::fit(&joints, &elements)
    }

    /// Learns what the chosen joints look like and how far apart they are, and chooses again.
    fn improve(&self, choice: &[CourseCandidates]) -> Option<HeadChoice> {
        let discriminant = self.learn(choice)?;
        let mut courses = self.candidates(|features| discriminant.score(features), true);
        for (new, old) in courses.iter_mut().zip(choice) {
            for joint in old.joints() {
                let nearest = new.list.iter_mut().min_by_key(|other| other.position.abs_diff(joint.position));
                if let Some(nearest) = nearest.filter(|other| other.position.abs_diff(joint.position) < self.radius) {
                    nearest.is_joint = true;
                }
            }
        }
        let mut model = HeadModel::fit(&courses)?;
        for _ in 0..2 {
            courses.iter_mut().for_each(|course| model.choose(course));
            model = HeadModel::fit(&courses)?;
        }
        Some(HeadChoice { courses, model })
    }
}
