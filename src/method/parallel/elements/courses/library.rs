//! The blocks and planks that a layout of courses draws from, and which of them fit a rectangle.

use glam::{Vec2, Vec4};
use rayon::prelude::*;

use super::bond::RegularBond;
use super::kinds;
use super::rows::{RowPiece, Stagger};
use super::strip::Plank;
use crate::exemplar::elements::{Block, Course, Coursing};
use crate::hash::{self, Stream};
use crate::method::parallel::elements::slots::{ElementSource, Fit};

/// If whole blocks cover less of the courses than this, there are too few to build with, and the courses are spliced
/// like long planks.
const MIN_WHOLE_SHARE: f32 = 0.2;
/// Blocks are planks if their mean length is this share of the photo's. A course with no head joint is then one long
/// plank; among bricks it is a course whose joints were missed.
const PLANK_LENGTH_SHARE: f32 = 0.4;
/// The most fits of a slot, and the most blocks that are tried for them. More give more variety, and take longer.
const MAX_FITS: usize = 32;
const MAX_TRIED: usize = 256;
/// A fit may be distorted by this much more than the best one. More gives more variety, with more stretch.
const DISTORTION_RANGE: f32 = 0.13;

pub struct LibraryBlock {
    pub source: u32,
    /// Its largest element, which names it in a [`Fit`].
    pub element: u32,
    pub size: Vec2,
    pub appearance: Vec4,
}

/// A course that a row of the output can be modelled on.
pub struct LibraryCourse {
    pub source: u32,
    /// Its index in its source's coursing.
    pub index: usize,
    pub height: f32,
    /// Present if it is spliced, and not built of blocks.
    pub plank: Option<Plank>,
}

pub struct BlockLibrary {
    /// For each source, its courses, if they run the same way as the first's.
    coursings: Vec<Option<Coursing>>,
    /// For each source and element, the indices of its course and of its block.
    places: Vec<Vec<[usize; 2]>>,
    pub blocks: Vec<LibraryBlock>,
    pub courses: Vec<LibraryCourse>,
    pub bond: Option<RegularBond>,
    pub stagger: Stagger,
}

fn places(source: &ElementSource, coursing: Option<&Coursing>) -> Vec<[usize; 2]> {
    let mut places = vec![[0; 2]; source.allowed.len()];
    for (course_index, course) in coursing.iter().flat_map(|coursing| coursing.courses.iter().enumerate()) {
        for (block_index, block) in course.blocks.iter().enumerate() {
            block.elements.iter().for_each(|&element| places[element as usize] = [course_index, block_index]);
        }
    }
    places
}

fn is_allowed(source: &ElementSource, block: &Block) -> bool {
    block.elements.iter().all(|&element| source.allowed[element as usize])
}

/// The whole blocks and the courses of the source of this `index`.
fn contents(source: &ElementSource, index: u32, coursing: &Coursing) -> (Vec<LibraryBlock>, Vec<LibraryCourse>) {
    let is_usable = |block: &Block| block.is_whole && block.length() >= 3.0 && is_allowed(source, block);
    let entry = |(course, block): (&Course, &Block)| LibraryBlock {
        source: index,
        element: block.elements[0],
        size: Vec2::new(block.length(), course.height),
        appearance: kinds::appearance(&source.color, coursing, course, block),
    };
    let mut blocks: Vec<LibraryBlock> = coursing.blocks().filter(|(_, block)| is_usable(block)).map(entry).collect();

    let whole: f32 = coursing.blocks().filter(|(_, block)| block.is_whole).map(|(_, block)| block.length()).sum();
    let seen: f32 = coursing.courses.iter().map(|course| course.span.end - course.span.start).sum();
    let splices_all = blocks.len() < 2 || whole < MIN_WHOLE_SHARE * seen;
    let mean_length = blocks.iter().map(|block| block.size.x).sum::<f32>() / blocks.len().max(1) as f32;
    let splices_some = mean_length >= PLANK_LENGTH_SHARE * coursing.size.x;
    if splices_all {
        blocks.clear();
    }
    let entry = |(course_index, course): (usize, &Course)| {
        let has_blocks = !splices_all && course.blocks.iter().any(is_usable);
        let is_plank = splices_all || (splices_some && course.blocks.len() == 1);
        let plank = match has_blocks {
            true => None,
            false if is_plank && course.blocks.iter().all(|block| is_allowed(source, block)) => {
                Some(Plank::new(&source.color, coursing, course)?)
            }
            false => return None,
        };
        Some(LibraryCourse { source: index, index: course_index, height: course.height, plank })
    };
    let usable = coursing.courses.par_iter().enumerate().filter(|(_, course)| course.is_usable());
    (blocks, usable.filter_map(entry).collect())
}

/// `a / b` or `b / a`, whichever is greater, less 1.
pub fn stretch(a: f32, b: f32) -> f32 {
    a.max(b) / a.min(b) - 1.0
}

impl BlockLibrary {
    /// `first` is the coursing of the first source. Returns `None` if nothing in that source can be copied.
    pub fn new(sources: &[ElementSource], first: Coursing) -> Option<Self> {
        let along = |source: &ElementSource| Coursing::along(&source.segmentation, first.is_upright);
        let others: Vec<Option<Coursing>> = sources[1..].par_iter().map(along).collect();
        let coursings: Vec<Option<Coursing>> = [Some(first)].into_iter().chain(others).collect();
        let (mut blocks, mut courses) = (Vec::new(), Vec::new());
        for ((source, coursing), index) in sources.iter().zip(&coursings).zip(0..) {
            let (own_blocks, own_courses) =
                coursing.as_ref().map(|own| contents(source, index, own)).unwrap_or_default();
            blocks.extend(own_blocks);
            courses.extend(own_courses);
        }
        let first = coursings[0].as_ref().filter(|_| courses.first().is_some_and(|course| course.source == 0))?;
        let has_planks = courses.iter().any(|course| course.plank.is_some());
        Some(Self {
            bond: if has_planks { None } else { RegularBond::find(&sources[0].color, first) },
            stagger: Stagger::of(first),
            places: sources.iter().zip(&coursings).map(|(source, own)| places(source, own.as_ref())).collect(),
            coursings,
            blocks,
            courses,
        })
    }

    pub fn coursing(&self, source: u32) -> &Coursing {
        self.coursings[source as usize].as_ref().expect("only a source with courses has anything in the library")
    }

    pub fn find(&self, source: u32, element: u32) -> (&Coursing, &Course, &Block) {
        let ([course, block], coursing) = (self.places[source as usize][element as usize], self.coursing(source));
        (coursing, &coursing.courses[course], &coursing.courses[course].blocks[block])
    }

    pub fn has_planks(&self) -> bool {
        self.courses.iter().any(|course| course.plank.is_some())
    }

    /// The mean length of a block; that of the photo if there are only planks.
    pub fn mean_length(&self) -> f32 {
        let total: f32 = self.blocks.iter().map(|block| block.size.x).sum();
        if self.blocks.is_empty() { self.coursing(0).size.x } else { total / self.blocks.len() as f32 }
    }

    fn fit(&self, piece: &RowPiece, block: &LibraryBlock) -> Fit {
        let kinds = self.bond.as_ref().and_then(|bond| bond.kinds.as_ref());
        let mismatch = kinds.zip(piece.kind).map_or(0.0, |(kinds, kind)| kinds.mismatch(kind, block.appearance));
        let distortion = stretch(block.size.x, piece.size.x) + stretch(block.size.y, piece.size.y) + mismatch;
        Fit { source: block.source, element: block.element, distortion }
    }

    /// The blocks that can fill `piece`: a random choice, by `key`, of those that fit about as well as the best.
    pub fn fits(&self, piece: &RowPiece, key: u32) -> Vec<Fit> {
        if let Some(only) = piece.only {
            return vec![only];
        }
        let model = piece.model.map(|block| self.fit(piece, &self.blocks[block]));
        let mut random = Stream::new(key);
        let mut fits: Vec<Fit> = if self.blocks.len() <= MAX_TRIED {
            self.blocks.iter().map(|block| self.fit(piece, block)).collect()
        } else {
            let drawn = (0..MAX_TRIED).map(|_| self.fit(piece, &self.blocks[random.below(self.blocks.len())]));
            drawn.chain(model).collect()
        };
        let least = fits.iter().map(|fit| fit.distortion).fold(f32::MAX, f32::min);
        fits.retain(|fit| fit.distortion <= least + DISTORTION_RANGE);
        let is_model =
            |fit: &Fit| model.is_some_and(|model| (model.source, model.element) == (fit.source, fit.element));
        fits.sort_by_cached_key(|fit| (!is_model(fit), hash::fold(hash::fold(key, fit.source), fit.element)));
        fits.dedup();
        fits.truncate(MAX_FITS);
        fits
    }

    /// The index in [`Self::blocks`] of a block of the first source.
    pub fn index_of(&self, block: &Block) -> Option<usize> {
        self.blocks.iter().position(|entry| (entry.source, entry.element) == (0, block.elements[0]))
    }
}
