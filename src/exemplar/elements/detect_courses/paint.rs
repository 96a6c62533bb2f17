//! Draws the joints that were found into a picture of labels.

use glam::{BVec2, IVec2};

use super::beds::BedJoints;
use super::course::BandedCourse;
use super::heads::HeadJoints;
use super::trace::interpolate;
use crate::exemplar::elements::segmentation::JOINT;
use crate::raster::Grid;

/// The pixels across a joint of `width` whose middle is at `here`. They reach to those of the step before, whose middle
/// is at `before`, so that no element leaks through.
fn span(here: f32, before: f32, width: f32) -> std::ops::Range<i32> {
    let [first, previous] = [here, before].map(|middle| (middle - width / 2.0).round() as i32);
    first.min(previous + width as i32)..(first + width as i32).max(previous)
}

fn mark(labels: &mut Grid<u32>, p: IVec2, wrap: BVec2) {
    if let Some(p) = labels.locate(p, wrap) {
        labels[p] = JOINT;
    }
}

pub fn bed_joints(labels: &mut Grid<u32>, wrap: BVec2, beds: &BedJoints) {
    for line in &beds.lines {
        for (x, &middle) in line.iter().enumerate() {
            let before = line[if x == 0 && wrap.x { line.len() - 1 } else { x.saturating_sub(1) }];
            span(middle, before, beds.width).for_each(|y| mark(labels, IVec2::new(x as i32, y), wrap));
        }
    }
}

pub fn head_joints(labels: &mut Grid<u32>, wrap: BVec2, slope: f32, courses: &[BandedCourse], heads: &HeadJoints) {
    for (course, candidates) in courses.iter().zip(&heads.courses) {
        for joint in candidates.joints() {
            let column = course.columns.start + joint.position;
            let [top, bottom] = course.limits[column];
            let offsets: Vec<f32> = joint.offsets.iter().map(|&offset| offset as f32).collect();
            let middle = |y: i32| {
                let down = (y as f32 + 0.5 - top) / (bottom - top).max(1.0);
                let wobble = interpolate(&offsets, down * offsets.len() as f32, false);
                column as f32 + 0.5 + heads.section.shift + wobble - slope * (down - 0.5) * course.height
            };
            // The bed joints may be a little higher or lower beside `column`.
            for y in top as i32 - 4..bottom as i32 + 4 {
                for x in span(middle(y), middle(y - 1), heads.section.width) {
                    let [top, bottom] = course.limits[super::features::confine(x, course.limits.len(), wrap.x)];
                    if (top..=bottom).contains(&(y as f32 + 0.5)) {
                        mark(labels, IVec2::new(x, y), wrap);
                    }
                }
            }
        }
    }
}
