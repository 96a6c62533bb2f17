//! The head joints, which divide a course into elements. Several first guesses are each improved by self-training, and
//! the one that explains the courses best is kept.

use glam::Vec4;

use super::beds::{BedJoints, MIN_QUALITY, guess_rows};
use super::chain::{CourseCandidates, HeadCandidate, HeadModel};
use super::course::BandedCourse;
use super::discriminant::JointDiscriminant;
use super::features::{FEATURE_COUNT, JointFeatures, JointGuess, confine};
use super::profile::{mean, median, peaks};
use super::trace::{JointSection, best_path};
use crate::raster::statistics::Ranks;

/// How many of the single features are improved, the best first.
const GUESSES: usize = 3;
const ROUNDS: usize = 3;
/// What a step of one pixel between bands costs, in units of a joint's score.
const STIFFNESS: f32 = 0.12;
/// The least [`HeadModel::gain`] at which head joints are believed.
const MIN_GAIN: f32 = 0.42;
/// The least [`HeadModel::separation`]. Self-training reaches about 3 on the grain of wood.
const MIN_SEPARATION: f32 = 4.2;

pub struct HeadJoints {
    pub courses: Vec<CourseCandidates>,
    pub section: JointSection,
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
    /// The least length of an element. It keeps the two edges of a wide joint from counting as two joints.
    shortest: usize,
}

fn is_believed(choice: &HeadChoice) -> bool {
    let HeadChoice { model, .. } = choice;
    model.gain >= MIN_GAIN && model.separation() >= MIN_SEPARATION
}

/// Returns `None` if the courses have no head joints that can be relied on. If the picture `may_be_grid`, joints
/// that line up are preferred: the others are likely to be inside the elements, like the slats of a parquet block.
pub fn find(courses: &[BandedCourse], beds: &BedJoints, wraps: bool, may_be_grid: bool) -> Option<HeadJoints> {
    let radius = (beds.width.max(beds.spacing / 12.0) as usize + 2).clamp(4, 12);
    let search = HeadSearch { courses, wraps, radius, shortest: ((0.45 * beds.spacing) as usize).clamp(radius, 20) };
    let mut starts: Vec<HeadChoice> =
        JointGuess::all().filter_map(|guess| search.by_threshold(|features| guess.score(features))).collect();
    starts.sort_by(|a, b| b.model.gain.total_cmp(&a.model.gain));
    starts.truncate(GUESSES);
    let like_beds = beds.discriminant.symmetric();
    starts.extend(search.by_threshold(|features| like_beds.score(features)));
    let lines = search.grid_lines();
    let starts =
        starts.into_iter().map(|start| start.courses).chain(lines.as_ref().map(|lines| search.on_lines(lines)));
    let improved = starts
        .filter_map(|start| (1..ROUNDS).try_fold(search.improve(&start)?, |last, _| search.improve(&last.courses)));
    let lines = lines.filter(|_| may_be_grid);
    let ranked =
        improved.map(|choice| (lines.as_ref().is_some_and(|lines| search.keeps_to(lines, &choice.courses)), choice));
    let believed =
        ranked.filter(|(is_grid, choice)| is_believed(choice) || (*is_grid && choice.model.gain >= MIN_GAIN));
    let (_, best) = believed.max_by(|a, b| a.0.cmp(&b.0).then(a.1.model.gain.total_cmp(&b.1.model.gain)))?;
    let lengths: Vec<f32> = best.courses.iter().flat_map(CourseCandidates::element_lengths).collect();
    let size = if lengths.is_empty() { beds.spacing } else { median(&lengths).min(beds.spacing) };
    let section = JointSection::measure(size, |shift| search.mean_color(&best.courses, shift));
    Some(HeadJoints { courses: best.courses, section })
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
            let positions = peaks(&profile, self.radius, self.wraps);

            let reach = ((0.12 * course.height) as i32).clamp(1, 8);
            let candidate = |position: usize| {
                let at = |band: usize, offset: i32| scores[band][confine(position as i32 + offset, length, self.wraps)];
                let offsets = if calibrated { best_path(bands, reach, STIFFNESS, false, at) } else { vec![0; bands] };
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

    /// The columns in which joints line up through the courses. They can be found even if each joint alone is too faint.
    fn grid_lines(&self) -> Option<Vec<usize>> {
        let width = self.courses.first()?.limits.len();
        let (mut means, mut counts) = (vec![[0.0; FEATURE_COUNT]; width], vec![0.0; width]);
        for (course, band) in
            self.courses.iter().flat_map(|course| course.features.iter().map(move |band| (course, band)))
        {
            for (x, features) in course.columns.clone().zip(band) {
                counts[x] += 1.0;
                means[x].iter_mut().zip(features).for_each(|(mean, value)| *mean += (value - *mean) / counts[x]);
            }
        }
        let lines = guess_rows(&means, self.courses.iter().flat_map(|course| &course.features), self.wraps)?;
        (lines.quality >= MIN_QUALITY).then_some(lines.positions)
    }

    /// Whether nearly all the chosen joints are on `lines`.
    fn keeps_to(&self, lines: &[usize], choice: &[CourseCandidates]) -> bool {
        let width = self.courses[0].limits.len();
        let is_near = |x: usize| {
            lines.iter().any(|line| line.abs_diff(x).min(width - line.abs_diff(x)) <= width / lines.len() / 6)
        };
        let columns = self
            .courses
            .iter()
            .zip(choice)
            .flat_map(|(course, own)| own.joints().map(|joint| course.columns.start + joint.position));
        mean(columns.map(|x| f32::from(is_near(x)))) >= 0.9
    }

    /// Takes a joint in every course on each of `lines`.
    fn on_lines(&self, lines: &[usize]) -> Vec<CourseCandidates> {
        let of_course = |course: &BandedCourse| {
            let is_clear = |x: usize| lines.iter().all(|line| line.abs_diff(x) >= self.radius);
            let columns =
                course.columns.clone().filter(|&x| lines.contains(&x) || (x % self.radius == 0 && is_clear(x)));
            let candidate = |x: usize| HeadCandidate {
                position: x - course.columns.start,
                offsets: vec![0; course.features.len()],
                score: 0.0,
                is_joint: lines.contains(&x),
            };
            CourseCandidates { list: columns.map(candidate).collect(), length: course.columns.len(), wraps: self.wraps }
        };
        self.courses.iter().map(of_course).collect()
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
            courses.iter_mut().for_each(|course| model.choose(course, self.shortest));
            model = HeadModel::fit(&courses)?;
        }
        Some(HeadChoice { courses, model })
    }
}
