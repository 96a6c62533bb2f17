//! Chooses the head joints among candidates with a hidden semi-Markov model, whose durations are the elements' lengths.

use super::profile::{Suppression, gaps, mean};

/// The share of the prior that is left to lengths unlike those that were seen.
const UNSEEN_SHARE: f32 = 0.08;
/// The most that one candidate's score can say, as a log-likelihood ratio.
const MAX_EVIDENCE: f32 = 9.0;

/// A place where a head joint may be.
#[derive(Debug, Clone)]
pub struct HeadCandidate {
    /// Along the course.
    pub position: usize,
    /// From `position`, in each band.
    pub offsets: Vec<i32>,
    pub score: f32,
    pub is_joint: bool,
}

/// The candidates of one course, in ascending order.
#[derive(Debug, Clone)]
pub struct CourseCandidates {
    pub list: Vec<HeadCandidate>,
    pub length: usize,
    pub wraps: bool,
}

impl CourseCandidates {
    /// Of candidates that are nearer to each other than `radius`, keeps the best.
    pub fn new(mut list: Vec<HeadCandidate>, radius: usize, length: usize, wraps: bool) -> Self {
        list.retain(|candidate| wraps || (2..length - 2).contains(&candidate.position));
        list.sort_by(|a, b| b.score.total_cmp(&a.score));
        let mut suppression = Suppression::new(length, radius, wraps);
        list.retain(|candidate| suppression.admits(candidate.position));
        list.sort_by_key(|candidate| candidate.position);
        Self { list, length, wraps }
    }

    pub fn joints(&self) -> impl Iterator<Item = &HeadCandidate> {
        self.list.iter().filter(|candidate| candidate.is_joint)
    }

    /// Replaces two joints that are at most `width` apart, which are the edges of one wide joint, by one between them.
    pub fn merge_edges(&mut self, width: usize) {
        self.list.retain(|candidate| candidate.is_joint);
        while let Some(i) =
            self.element_lengths().iter().position(|&length| length <= width as f32).filter(|_| self.list.len() > 1)
        {
            let (next, gap) = ((i + 1) % self.list.len(), self.element_lengths()[i] as usize);
            self.list[i].position = (self.list[i].position + gap / 2) % self.length;
            self.list.remove(next);
            self.list.sort_by_key(|joint| joint.position);
        }
    }

    pub fn element_lengths(&self) -> Vec<f32> {
        gaps(&self.joints().map(|joint| joint.position).collect::<Vec<_>>(), self.wraps.then_some(self.length))
    }
}

/// The scores of joints and of other candidates, as two normal distributions of one variance, and the lengths.
pub struct HeadModel {
    means: [f32; 2],
    variance: f32,
    /// By length: the log-probability that the next joint is the candidate at that distance.
    next: Vec<f32>,
    /// By length: the log-probability that an element is longer.
    longer: Vec<f32>,
    /// The log-likelihood per candidate that the model gains over one without joints.
    pub gain: f32,
}

impl HeadModel {
    /// Fits the model to the present choice. Returns `None` if that has too few joints, or nothing else.
    pub fn fit(courses: &[CourseCandidates]) -> Option<Self> {
        let all = || courses.iter().flat_map(|course| &course.list);
        let class = |is_joint| all().filter(move |other| other.is_joint == is_joint).map(|other| other.score);
        let (count, joints) = (all().count(), class(true).count());
        if joints < 2 || joints == count {
            return None;
        }
        let means = [false, true].map(|is_joint| mean(class(is_joint)));
        let spread = |is_joint| mean(class(is_joint).map(|score| (score - means[usize::from(is_joint)]).powi(2)));
        let (share, distance) = (joints as f32 / count as f32, means[1] - means[0]);
        let within = (share * spread(true) + (1.0 - share) * spread(false)).max(1e-9);
        let total_length = courses.iter().map(|course| course.length).sum::<usize>() as f32;
        let lengths: Vec<f32> = courses.iter().flat_map(CourseCandidates::element_lengths).collect();
        let longest = courses.iter().map(|course| course.length).max()?;
        let density = length_density(&lengths, total_length / joints as f32, longest);
        let next: Vec<f32> =
            density.iter().map(|p| libm::logf((p * total_length / count as f32).clamp(1e-9, 1.0))).collect();
        let tails = density.iter().scan(1.0, |tail, p| Some(std::mem::replace(tail, *tail - p)));
        let longer = tails.map(|tail: f32| libm::logf(tail.max(0.003))).collect();
        let surprise =
            if lengths.is_empty() { libm::logf(share) } else { mean(lengths.iter().map(|&l| next[l as usize])) };
        let gain = 0.5 * libm::logf(1.0 + share * (1.0 - share) * distance * distance / within) + share * surprise;
        let variance = ((spread(true) + spread(false)) / 2.0).max(1e-9);
        (distance > 0.0).then_some(Self { means, variance, next, longer, gain })
    }

    /// The distance between the scores of the two classes, in standard deviations.
    pub fn separation(&self) -> f32 {
        (self.means[1] - self.means[0]) / self.variance.sqrt()
    }

    fn evidence(&self, candidate: &HeadCandidate) -> f32 {
        let [low, high] = self.means;
        ((high - low) * (candidate.score - (low + high) / 2.0) / self.variance).clamp(-2.0 * MAX_EVIDENCE, MAX_EVIDENCE)
    }

    /// Marks the likeliest joints of a course, by the Viterbi algorithm.
    pub fn choose(&self, course: &mut CourseCandidates) {
        let (list, length) = (&course.list, course.length);
        let Some(strongest) = (0..list.len()).max_by(|&a, &b| list[a].score.total_cmp(&list[b].score)) else { return };
        // A course that wraps is cut open at its strongest candidate.
        let first = if course.wraps { strongest } else { 0 };
        let index = |i: usize| (first + i) % list.len();
        let origin = if course.wraps { list[first].position } else { 0 };
        let positions: Vec<usize> =
            (0..list.len()).map(|i| (list[index(i)].position + length - origin) % length).collect();
        let mut best: Vec<(f32, Option<usize>)> = Vec::new();
        for (i, &position) in positions.iter().enumerate() {
            let opening = if course.wraps && i > 0 { f32::MIN } else { self.longer[position] };
            let options = (0..i).map(|j| (best[j].0 + self.next[position - positions[j]], Some(j)));
            let (total, before) = options.fold((opening, None), likelier);
            best.push((total + self.evidence(&list[index(i)]), before));
        }
        let closing = if course.wraps { &self.next } else { &self.longer };

        let endings = (0..list.len()).map(|i| (best[i].0 + closing[length - positions[i]], Some(i)));
        let last = endings.fold((self.longer[length], None), likelier).1;
        let chosen: Vec<usize> = std::iter::successors(last, |&i| best[i].1).map(index).collect();
        course.list.iter_mut().enumerate().for_each(|(i, candidate)| candidate.is_joint = chosen.contains(&i));
    }
}

fn likelier(a: (f32, Option<usize>), b: (f32, Option<usize>)) -> (f32, Option<usize>) {
    if b.0 > a.0 { b } else { a }
}

/// The probability of each length up to `longest`: a kernel density estimate that leaves one sample out, so that no
/// length supports itself, mixed with a broad gamma distribution of mean `usual`.
fn length_density(lengths: &[f32], usual: f32, longest: usize) -> Vec<f32> {
    let mut counts = vec![0.0; longest + 1];
    lengths.iter().for_each(|&length| counts[length as usize] += 1.0);
    let unseen = UNSEEN_SHARE + (1.0 - UNSEEN_SHARE) * 4.0 / (4.0 + lengths.len() as f32);
    let density = |length: usize| {
        let radius = 2 + length / 14;
        let near = length.saturating_sub(radius)..=(length + radius).min(longest);
        let weight: f32 = near.map(|other| counts[other] * (1.0 - other.abs_diff(length) as f32 / radius as f32)).sum();
        let seen = (weight - 1.0).max(0.0) / (radius * lengths.len().max(1)) as f32;
        let scaled = 2.0 * length as f32 / usual;
        (1.0 - unseen) * seen + unseen * 2.0 / usual * scaled * libm::expf(-scaled)
    };
    let raw: Vec<f32> = (0..=longest).map(density).collect();
    raw.iter().map(|p| p.max(0.02 * UNSEEN_SHARE / usual)).collect()
}
