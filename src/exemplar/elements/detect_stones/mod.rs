//! Finds irregular elements: stones in mortar, and piles of large distinct things.
//!
//! Several guesses of what a joint looks like each divide the picture, by a watershed and region merging. The best are
//! refined by self-training: a linear discriminant learns the cells' borders against their insides, and divides the
//! picture again. The result is kept only if its cells look like stones.

mod discriminant;
mod division;
mod features;
mod fragments;
mod merging;
mod outlines;
mod planes;
mod quality;
mod shapes;
#[cfg(test)]
mod tests;
mod watershed;

use glam::{BVec2, IVec2};
use rayon::prelude::*;

use super::{ElementCues, Segmentation};
use division::Division;
use features::Channels;
use planes::FeaturePlane;
use quality::Quality;

/// The shortest side, in pixels, of a picture that can show enough stones, and of a level of the pyramid.
const MIN_SIDE: i32 = 32;
/// The picture is halved until it has at most this many pixels.
const COARSEST_PIXELS: i32 = 30_000;
/// The side of the sample of the second coarsest level in which small stones are looked for.
const SAMPLE_SIDE: i32 = 96;
/// The separation that a first guess must reach. The crests of noise reach 2.0 to 2.6.
const MIN_GUESS_SEPARATION: f32 = 2.75;
/// The score that it must then reach when refined, for the search to go on. Noise reaches 0.6 to 1.0.
const MIN_COARSE_SCORE: f32 = 1.3;
/// How many guesses are refined at each level, and how often.
const GUESSES: usize = 3;
const ROUNDS: usize = 3;
/// A finer division replaces a coarser one if it has this share of its score, since its outlines are more exact.
const FINER_SCORE_SHARE: f32 = 0.85;

struct Candidate {
    division: Division,
    quality: Quality,
}

fn best(candidates: impl IntoIterator<Item = Candidate>) -> Option<Candidate> {
    candidates.into_iter().max_by(|a, b| a.quality.score().total_cmp(&b.quality.score()))
}

/// The divisions by those first guesses that `is_wanted` by index, with their indices, the best separated first.
fn first_divisions(level: &Channels, is_wanted: impl Fn(usize) -> bool) -> Vec<(usize, Division)> {
    let guesses = level.guesses(is_wanted).into_par_iter();
    let mut found: Vec<_> =
        guesses.filter_map(|(i, guess)| Some((i, Division::from_guess(&guess, level.wrap)?))).collect();
    found.sort_by(|a, b| b.1.separation.total_cmp(&a.1.separation));
    found
}

/// The best of up to `rounds` successive refinements of `start`.
fn self_train(start: &Division, features: &[FeaturePlane], wrap: BVec2, rounds: usize) -> Option<Candidate> {
    let mut found: Vec<Candidate> = Vec::new();
    for _ in 0..rounds {
        let last = found.last().map_or(start, |last| &last.division);
        let Some(division) = last.refined(features, wrap) else { break };
        found.push(Candidate { quality: Quality::of(&division, wrap), division });
    }
    best(found)
}

/// The best refinement of the best of `firsts`.
fn search(level: &Channels, features: &[FeaturePlane], firsts: &[(usize, Division)]) -> Option<Candidate> {
    let refine = |(_, first): &(usize, Division)| self_train(first, features, level.wrap, ROUNDS);
    best(firsts[..GUESSES.min(firsts.len())].par_iter().filter_map(refine).collect::<Vec<_>>())
}

/// Searches the coarsest level, after the quick test that most pictures without stones fail: some guess must divide that
/// level, or a sample of the `finer` one, better than it would divide noise.
fn search_coarsest(level: &Channels, finer: Option<&Channels>) -> Option<Candidate> {
    let stands_out =
        |(_, first): &(usize, Division)| first.separation >= MIN_GUESS_SEPARATION && first.cells.count >= 4;
    let is_hopeful = |found: &Candidate| found.quality.score() >= MIN_COARSE_SCORE;
    let firsts = first_divisions(level, |_| true);
    let sample_has_stones = || {
        let Some(sample) = finer.map(|finer| finer.cropped(IVec2::splat(SAMPLE_SIDE))) else { return false };
        let firsts = first_divisions(&sample, |guess| firsts.iter().take(2).any(|first| first.0 == guess));
        firsts.iter().any(stands_out) && search(&sample, &sample.features(), &firsts).as_ref().is_some_and(is_hopeful)
    };
    if firsts.iter().any(stands_out) {
        search(level, &level.features(), &firsts).filter(|found| is_hopeful(found) || sample_has_stones())
    } else {
        sample_has_stones().then(|| search(level, &level.features(), &firsts))?
    }
}

/// Carries `coarse` to the finer `level`. With `search_anew`, that level's own guesses compete with it.
fn descend(coarse: Candidate, level: &Channels, features: &[FeaturePlane], search_anew: bool) -> Candidate {
    let enlarged = coarse.division.enlarged(level.size(), level.wrap);
    let anew = search_anew.then(|| search(level, features, &first_divisions(level, |_| true))).flatten();
    best(self_train(&enlarged, features, level.wrap, 2).into_iter().chain(anew))
        .filter(|finer| finer.quality.score() >= FINER_SCORE_SHARE * coarse.quality.score())
        .unwrap_or(Candidate { division: enlarged, quality: coarse.quality })
}

/// The stones of a picture, or `None` if it has none or they cannot be told with confidence.
pub fn detect(cues: &ElementCues) -> Option<Segmentation> {
    if cues.color.size.min_element() < MIN_SIDE {
        return None;
    }
    let (mut coarsest, mut finer) = (Channels::new(cues), Vec::new());
    while coarsest.size().element_product() > COARSEST_PIXELS && coarsest.size().min_element() >= 2 * MIN_SIDE {
        let halved = coarsest.halved();
        finer.push(std::mem::replace(&mut coarsest, halved));
    }
    let mut found = search_coarsest(&coarsest, finer.last())?;
    let mut features = coarsest.features();
    for (step, level) in finer.iter().rev().enumerate() {
        features = level.features();
        found = descend(found, level, &features, step == 0);
        if !found.quality.is_promising() {
            return None;
        }
    }
    if !found.quality.is_convincing() {
        return None;
    }
    found.division.fit_outlines(&features[..features.len() - features::EDGE_FEATURES], cues.wrap);
    let stones = outlines::stones(&found.division, cues.wrap);
    Segmentation::from_labels(&stones.labels, cues.wrap, division::MIN_AREA as usize)
}
