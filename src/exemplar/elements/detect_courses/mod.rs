//! Finds elements that are laid in courses: bricks, setts, tiles and planks.
//!
//! Bed joints show as evenly spaced peaks in the mean of some filter response along the rows. From those rows a linear
//! discriminant learns what this picture's joints look like, and dynamic programming traces them. Each course is then
//! straightened, and its head joints are found in the same way, with a prior on the elements' lengths.

mod beds;
mod chain;
mod course;
mod discriminant;
mod features;
mod heads;
mod paint;
mod profile;
mod strips;
#[cfg(test)]
mod tests;
mod trace;
mod verify;

use glam::{BVec2, Vec2Swizzles, Vec4};

use super::segmentation::JOINT;
use super::{ElementCues, Segmentation};
use crate::raster::Grid;
use beds::BedJoints;
use course::BandedCourse;

/// A picture with a shorter side, in pixels, has no room for courses.
const MIN_SIDE: i32 = 24;
/// Upright courses must be this many times as clear as level ones, so that a grid counts as level.
const UPRIGHT_HANDICAP: f32 = 1.3;
/// Courses may form a grid if those of the other direction have this share of their separation.
const GRID_SEPARATION: f32 = 0.7;
/// A finer grid without distinct head joints, in pixels, is taken for the threads of a fabric.
const MIN_GRID_SPACING: f32 = 14.0;
/// Slivers of fewer pixels count as joint.
const MIN_AREA: usize = 8;

fn transposed<T: Copy + Send + Sync>(grid: &Grid<T>) -> Grid<T> {
    Grid::from_fn(grid.size.yx(), |p| grid[p.yx()])
}

/// The labels of the elements between `beds`. `across` are the bed joints that were found in the other direction.
fn divide(picture: &Grid<Vec4>, wrap: BVec2, beds: &BedJoints, across: Option<BedJoints>) -> Option<Grid<u32>> {
    let mut labels = Grid::filled(picture.size, JOINT + 1);
    let courses = BandedCourse::all(picture, wrap, beds);
    let grid = across.filter(|across| across.separation > GRID_SEPARATION * beds.separation);
    let heads = heads::find(&courses, beds, wrap.x)
        .filter(|heads| grid.as_ref().is_none_or(|grid| heads.overrule(&courses, grid)));
    if let Some(heads) = heads {
        paint::head_joints(&mut labels, wrap, beds.slope, &courses, &heads);
    } else if let Some(grid) = grid.filter(|grid| grid.spacing.min(beds.spacing) >= MIN_GRID_SPACING) {
        labels = transposed(&labels);
        paint::bed_joints(&mut labels, BVec2::new(wrap.y, wrap.x), &grid);
        labels = transposed(&labels);
    } else if !verify::are_planks(beds) {
        return None;
    }
    paint::bed_joints(&mut labels, wrap, beds);
    Some(labels)
}

/// Returns `None` if the picture has no courses, level or upright.
pub fn detect(cues: &ElementCues) -> Option<Segmentation> {
    if cues.color.size.min_element() < MIN_SIDE {
        return None;
    }
    let level = features::channels(cues);
    let upright = transposed(&level);
    let views = [(&level, cues.wrap), (&upright, BVec2::new(cues.wrap.y, cues.wrap.x))];
    let found =
        views.map(|(picture, wrap)| beds::find(picture, wrap).filter(|beds| verify::are_joints(picture, wrap, beds)));
    let (is_upright, beds, across) = match found {
        [Some(level), Some(upright)] if upright.strength > UPRIGHT_HANDICAP * level.strength => {
            (true, upright, Some(level))
        }
        [Some(level), upright] => (false, level, upright),
        [None, upright] => (true, upright?, None),
    };
    let (picture, wrap) = views[usize::from(is_upright)];
    let labels = divide(picture, wrap, &beds, across)?;
    Segmentation::from_labels(&if is_upright { transposed(&labels) } else { labels }, cues.wrap, MIN_AREA)
}
