//! The elements of a built surface: its bricks, planks, tiles or stones, and the joints between them.
//!
//! A detector, or the artist's picture, gives a [`Segmentation`]. The [`Arrangement`] is derived from that alone, so
//! both take the same path from there on.

mod coursing;
mod cues;
mod detect_courses;
pub mod detect_periodic;
mod detect_stones;
mod lattice_torus;
mod motif;
mod picture;
mod segmentation;

use glam::{IVec2, Mat2, Vec3};

pub use coursing::{BedCurve, Block, Course, Coursing, HeadCurve};
pub use cues::ElementCues;
pub use lattice_torus::LatticeTorus;
pub use motif::{Motif, MotifClass, MotifMember, ShapeMoments};
pub use picture::id_color;
pub use segmentation::{Element, Segmentation};

use super::{Exemplar, Preparer};
use crate::error::Result;
use crate::raster::Grid;
use crate::scene::Regularity;

/// Elements are found in an exemplar of about this many pixels a side. More resolves finer joints, and takes longer.
const WORKING_SIDE: f32 = 512.0;
/// An exemplar up to this much larger is not downsampled.
const SIZE_TOLERANCE: f32 = 1.25;
/// A smaller picture, in pixels a side, holds too few elements to lay out.
const MIN_SIDE: i32 = 48;

/// How elements lie among one another.
#[derive(Clone)]
pub enum Arrangement {
    Courses(Coursing),
    Periodic(Motif),
    Irregular,
}

impl Arrangement {
    pub fn of(segmentation: &Segmentation) -> Self {
        match Coursing::of(segmentation) {
            Some(coursing) if coursing.is_plain() => Self::Courses(coursing),
            // Hexagons and basket weave have courses of a sort, but are better described by their period.
            coursing => {
                Motif::of(segmentation).map(Self::Periodic).or(coursing.map(Self::Courses)).unwrap_or(Self::Irregular)
            }
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Courses(_) => "courses",
            Self::Periodic(_) => "periodic",
            Self::Irregular => "irregular",
        }
    }

    /// For a note, such as "in 12 level courses". `scale` is the exemplar's pixels to one of the segmentation's.
    pub fn describe(&self, scale: f32) -> String {
        match self {
            Self::Courses(coursing) => {
                let direction = if coursing.is_upright { "upright" } else { "level" };
                format!("in {} {direction} courses", coursing.courses.len())
            }
            Self::Periodic(motif) => format!("in {}", motif.describe(scale)),
            Self::Irregular => "of irregular shapes".to_owned(),
        }
    }
}

/// Tries the detectors, from the most regular arrangement to the least. `lattice` is the artist's own.
fn detect(cues: &ElementCues, lattice: Option<Mat2>) -> Option<Segmentation> {
    if lattice.is_some() {
        return detect_periodic::detect(cues, lattice);
    }
    let Some(courses) = detect_courses::detect(cues) else {
        let (periodic, stones) = rayon::join(|| detect_periodic::detect(cues, None), || detect_stones::detect(cues));
        return periodic.or(stones);
    };
    // Courses with few head joints may be bands of stones, which can be divided where no straight joint crosses them.
    let is_long = |element: &Element| (element.bounds[1] - element.bounds[0]).cmpgt(courses.size() / 3).any();
    let in_bands =
        |stones: &Segmentation| stones.elements.len() > 2 * courses.elements.len() && Coursing::of(stones).is_some();
    let has_bands = 2 * courses.elements.iter().filter(|element| is_long(element)).count() > courses.elements.len();
    has_bands.then(|| detect_stones::detect(cues)).flatten().filter(in_bands).or(Some(courses))
}

impl Exemplar {
    /// Its pixels along one of those in which its elements are best found.
    pub fn element_scale(&self) -> f32 {
        Some((self.size.as_vec2().element_product()).sqrt() / WORKING_SIDE)
            .filter(|&scale| scale > SIZE_TOLERANCE)
            .unwrap_or(1.0)
    }

    fn size_at(&self, scale: f32) -> IVec2 {
        (self.size.as_vec2() / scale).round().as_ivec2().max(IVec2::ONE)
    }

    /// Its colours in sRGB, at the size of its [`Self::elements`].
    pub fn element_colors(&self, scale: f32) -> Grid<Vec3> {
        self.colors_at(self.size_at(scale))
    }

    /// Its elements, downsampled by `scale`: those of its `elements` picture, or else those that can be detected.
    pub fn elements(&self, scale: f32, preparer: &Preparer) -> Result<Option<Segmentation>> {
        let size = self.size_at(scale);
        if let Some(file) = self.spec.elements_picture() {
            let found = Segmentation::from_picture(&self.load_id_map(&file)?, size, self.tiles);
            let nothing = || {
                let error = file.error(format!("{} shows fewer than two elements", file.path().display()));
                error.with_help("paint the joints black, and each brick, plank or stone in a flat colour")
            };
            return found.filter(|found| found.elements.len() >= 2).ok_or_else(nothing).map(Some);
        }
        let lattice = self.spec.lattice.as_ref().and_then(|lattice| match lattice.0 {
            Regularity::Given([a, b]) => Some(Mat2::from_cols(a, b) / scale),
            _ => None,
        });
        let find = || {
            let cues = (size.min_element() >= MIN_SIDE).then(|| ElementCues::new(self, size))?;
            detect(&cues, lattice).map(|found| run_lengths(&found.labels().data))
        };
        let runs = preparer.analysis(self, &format!("elements {size} {lattice:?}"), find);
        Ok(runs.and_then(|runs| {
            let data = runs.into_iter().flat_map(|(label, count)| std::iter::repeat_n(label, count)).collect();
            Segmentation::from_labels(&Grid { size, data }, self.tiles, 1)
        }))
    }
}

/// Run-length encoding, for the cache.
fn run_lengths(labels: &[u32]) -> Vec<(u32, usize)> {
    labels.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect()
}
