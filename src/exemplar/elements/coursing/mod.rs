//! Courses, as a segmentation shows them: rows between *bed joints*, divided into blocks by *head joints*.
//!
//! Everything here is in the *level frame*, in which courses run along x: upright courses have x and y swapped.

mod curves;
mod cuts;

use std::ops::Range;

use glam::{BVec2, IVec2, Vec2, Vec2Swizzles};

pub use curves::{BedCurve, HeadCurve};

use super::Segmentation;
use crate::raster::statistics::Ranks;
use cuts::{ClearLine, LevelCell};

/// The slopes that are tried for the courses of a photo that is not tileable: this many steps each way, to 5 degrees.
const SLOPE_STEPS: i32 = 15;
const SLOPE_STEP: f32 = 0.006;
/// How far a bed joint may stray from a straight line on average, in element heights. More accepts rougher masonry,
/// and begins to see courses in crazy paving.
const MAX_WAVINESS: f32 = 0.1;
/// Fewer courses than this can occur by chance among large stones, so their bed joints must be this straight.
const FEW_COURSES: usize = 4;
const FEW_COURSES_WAVINESS: f32 = 0.025;
/// Up to this, bed joints count as straight. The zigzag between rows of hexagons gives 0.08.
const PLAIN_WAVINESS: f32 = 0.045;
/// The greatest height of a course, in element heights. Random ashlar has several elements above one another.
const MAX_COURSE_HEIGHT: f32 = 7.0;
/// The share of the picture that whole courses must cover.
const MIN_COVERAGE: f32 = 0.4;

/// What lies between two head joints: one element, or in random ashlar several.
#[derive(Debug, Clone)]
pub struct Block {
    pub left: HeadCurve,
    pub right: HeadCurve,
    /// The largest first.
    pub elements: Vec<u32>,
    /// Whether it has joints all round, and no border of the picture cuts it.
    pub is_whole: bool,
}

impl Block {
    pub fn length(&self) -> f32 {
        self.right.mean() - self.left.mean()
    }

    pub fn middle(&self) -> f32 {
        (self.left.mean() + self.right.mean()) / 2.0
    }
}

#[derive(Debug, Clone)]
pub struct Course {
    pub top: BedCurve,
    pub bottom: BedCurve,
    pub height: f32,
    /// From left to right. There is at least one.
    pub blocks: Vec<Block>,
    /// The columns in which the picture shows its full height. It is empty for a course that a border cuts lengthwise.
    pub span: Range<f32>,
}

impl Course {
    /// The point at `x`, and `down` of the way from the top to the bottom.
    pub fn point(&self, x: f32, down: f32) -> Vec2 {
        let top = self.top.at(x);
        Vec2::new(x, top + (self.bottom.at(x) - top) * down)
    }

    pub fn is_usable(&self) -> bool {
        !self.span.is_empty()
    }
}

#[derive(Debug, Clone)]
pub struct Coursing {
    pub is_upright: bool,
    pub size: Vec2,
    pub wrap: BVec2,
    /// The rise of y per unit of x along a course.
    pub slope: f32,
    /// From the top.
    pub courses: Vec<Course>,
    /// The mean width of a joint, in pixels.
    pub joint_width: f32,
    /// How far the bed joints stray from straight lines on average, in element heights.
    waviness: f32,
}

/// A segmentation in the level frame.
struct LevelView<'a> {
    segmentation: &'a Segmentation,
    is_upright: bool,
    size: IVec2,
    wrap: BVec2,
    /// One for each element.
    shapes: Vec<LevelCell>,
}

impl<'a> LevelView<'a> {
    fn new(segmentation: &'a Segmentation, is_upright: bool) -> Self {
        let level = |p: IVec2| if is_upright { p.yx() } else { p };
        let axes = |axes: BVec2| if is_upright { BVec2::new(axes.y, axes.x) } else { axes };
        let shape = |element: &super::Element| {
            LevelCell::new(element.pixels.iter().map(|&p| level(p)).collect(), axes(element.endless))
        };
        let shapes = segmentation.elements.iter().map(shape).collect();
        Self { segmentation, is_upright, size: level(segmentation.size()), wrap: axes(segmentation.wrap), shapes }
    }

    fn is_joint(&self, p: IVec2) -> bool {
        self.segmentation.joints.extended(if self.is_upright { p.yx() } else { p }, self.segmentation.wrap)
    }

    /// The slope at which the most lines pass between the elements, and those lines.
    fn beds(&self, element_height: f32) -> (f32, Vec<ClearLine>) {
        let shapes: Vec<&LevelCell> = self.shapes.iter().collect();
        let max_crossed = (MAX_WAVINESS * element_height + 0.5) * self.size.x as f32;
        let beds_at = |slope: f32, stride: usize| {
            let mut cuts = cuts::find(&shapes, 1, slope, self.wrap.y.then_some(self.size.y), stride);
            cuts.retain(|cut| cut.crossed <= max_crossed);
            cuts
        };
        let quality = |step: &i32| {
            let beds = beds_at(*step as f32 * SLOPE_STEP, 7);
            (beds.iter().map(|cut| 1.0 - cut.crossed / max_crossed).sum::<f32>() * 256.0) as i32 - step.abs()
        };
        let steps = if self.wrap.any() { 0 } else { SLOPE_STEPS };
        let slope = (-steps..=steps).max_by_key(quality).unwrap_or(0) as f32 * SLOPE_STEP;
        (slope, beds_at(slope, 1))
    }

    /// The elements between each bed and the next, each with the shift in y that brings it there across the border.
    fn members(&self, beds: &[i32], slope: f32) -> Vec<Vec<(u32, i32)>> {
        let mut members = vec![Vec::new(); beds.len() - 1];
        for (shape, element) in self.shapes.iter().zip(0..) {
            let y = (shape.center.y - slope * shape.center.x).floor() as i32;
            let shift = if self.wrap.y { -(y - beds[0]).div_euclid(self.size.y) * self.size.y } else { 0 };
            let course = beds.partition_point(|&bed| bed <= y + shift).clamp(1, beds.len() - 1) - 1;
            members[course].push((element, shift));
        }
        members
    }

    /// The blocks of a course with these `members`, whose own `blocks` are not filled in yet.
    fn blocks(&self, course: &Course, members: &[(u32, i32)]) -> Vec<Block> {
        let shapes: Vec<&LevelCell> = members.iter().map(|&(element, _)| &self.shapes[element as usize]).collect();
        let period = self.wrap.x.then_some(self.size.x);
        let mut heads: Vec<i32> = cuts::find(&shapes, 0, 0.0, period, 1).iter().map(|cut| cut.at).collect();
        let has_heads = !heads.is_empty();
        match period {
            Some(period) if has_heads => heads.push(heads[0] + period),
            _ if heads.len() < 2 => heads = vec![0, self.size.x],
            _ => {}
        }
        let mut groups = vec![Vec::new(); heads.len() - 1];
        for (&(element, shift_y), shape) in members.iter().zip(&shapes) {
            let x = shape.center.x.floor() as i32;
            let shift_x = period.map_or(0, |period| -(x - heads[0]).div_euclid(period) * period);
            let block = heads.partition_point(|&head| head <= x + shift_x).clamp(1, groups.len()) - 1;
            groups[block].push((element, IVec2::new(shift_x, shift_y)));
        }
        let curves = curves::heads(self, course, &heads, &groups);
        let block = |(index, group): (usize, &Vec<(u32, IVec2)>)| {
            let mut elements: Vec<u32> = group.iter().map(|&(element, _)| element).collect();
            elements.sort_by_key(|&element| std::cmp::Reverse(self.shapes[element as usize].pixels.len()));
            let is_cut = elements.iter().any(|&element| self.segmentation.elements[element as usize].is_cut);
            let is_whole = has_heads && !is_cut && course.is_usable();
            Block { left: curves[index], right: curves[index + 1], elements, is_whole }
        };
        groups.iter().enumerate().filter(|(_, group)| !group.is_empty()).map(block).collect()
    }

    /// The longest run of columns in which both curves are inside the picture, if that is at least half of them.
    fn span(&self, top: &BedCurve, bottom: &BedCurve) -> Range<f32> {
        let is_inside = |x: i32| {
            let x = x as f32 + 0.5;
            self.wrap.y || (top.at(x) >= 1.0 && bottom.at(x) <= self.size.y as f32 - 1.0)
        };
        let inside: Vec<bool> = (0..self.size.x).map(is_inside).collect();
        let (mut longest, mut start) = (0..0, 0);
        for run in inside.chunk_by(|a, b| a == b) {
            if run[0] && run.len() > longest.len() && 2 * run.len() >= inside.len() {
                longest = start..start + run.len();
            }
            start += run.len();
        }
        longest.start as f32..longest.end as f32
    }

    /// The mean width of a joint: their area over their length.
    fn joint_width(&self) -> f32 {
        let Segmentation { cells, joints, .. } = self.segmentation;
        let steps =
            |p: IVec2| [IVec2::X, IVec2::Y].into_iter().filter(move |&step| cells[p] != cells.clamped(p + step));
        let length = crate::raster::points(cells.size).flat_map(steps).count();
        joints.data.iter().filter(|&&is_joint| is_joint).count() as f32 / length.max(1) as f32
    }

    fn coursing(&self) -> Option<Coursing> {
        if self.shapes.iter().any(|shape| shape.endless.y) {
            return None;
        }
        let element_height = Ranks::new(self.shapes.iter().map(|shape| shape.height)).at(0.5);
        let (slope, cuts) = self.beds(element_height);
        let mut beds: Vec<i32> = cuts.iter().map(|cut| cut.at).collect();
        if self.wrap.y {
            beds.push(beds.first()? + self.size.y);
        }
        if beds.len() < 3 {
            return None;
        }
        let members = self.members(&beds, slope);
        let curves = curves::beds(self, &beds, slope, &members);
        let course = |(index, members): (usize, &Vec<(u32, i32)>)| {
            let (top, bottom) = (curves[index].clone(), curves[index + 1].clone());
            let height = (beds[index + 1] - beds[index]) as f32;
            let is_sound = (3.0..=MAX_COURSE_HEIGHT * element_height).contains(&height);
            let span = if is_sound { self.span(&top, &bottom) } else { 0.0..0.0 };
            let height = if span.is_empty() { height } else { bottom.mean(&span) - top.mean(&span) };
            let course = Course { top, bottom, height, blocks: Vec::new(), span };
            Course { blocks: self.blocks(&course, members), ..course }
        };
        let courses: Vec<Course> =
            members.iter().enumerate().filter(|(_, members)| !members.is_empty()).map(course).collect();
        let covered: f32 = courses.iter().filter(|course| course.is_usable()).map(|course| course.height).sum();
        let crossed = cuts.iter().map(|cut| cut.crossed).sum::<f32>() / cuts.len() as f32;
        let waviness = crossed / self.size.x as f32 / element_height;
        let is_evident = courses.iter().filter(|course| course.is_usable()).count() >= FEW_COURSES
            || waviness <= FEW_COURSES_WAVINESS;
        (is_evident && covered >= MIN_COVERAGE * self.size.y as f32).then(|| Coursing {
            is_upright: self.is_upright,
            size: self.size.as_vec2(),
            wrap: self.wrap,
            slope,
            courses,
            joint_width: self.joint_width(),
            waviness,
        })
    }
}

impl Coursing {
    /// The courses of `segmentation`, if it has any. A grid has them both ways, and gets level ones.
    pub fn of(segmentation: &Segmentation) -> Option<Self> {
        let (level, upright) = rayon::join(|| Self::along(segmentation, false), || Self::along(segmentation, true));
        // Courses that divide the picture into more whole blocks are the better description.
        let blocks = |coursing: &Self| coursing.blocks().filter(|(_, block)| block.is_whole).count();
        match (level, upright) {
            (Some(level), Some(upright)) if 4 * blocks(&upright) > 5 * blocks(&level) => Some(upright),
            (level, upright) => level.or(upright),
        }
    }

    /// The courses of `segmentation` in one direction.
    pub fn along(segmentation: &Segmentation, is_upright: bool) -> Option<Self> {
        LevelView::new(segmentation, is_upright).coursing()
    }

    /// Whether its bed joints are straight, and most of its blocks are single elements.
    pub fn is_plain(&self) -> bool {
        let single = self.blocks().filter(|(_, block)| block.elements.len() == 1).count();
        self.waviness <= PLAIN_WAVINESS && 4 * single >= 3 * self.blocks().count()
    }

    pub fn blocks(&self) -> impl Iterator<Item = (&Course, &Block)> + Clone {
        self.courses.iter().flat_map(|course| course.blocks.iter().map(move |block| (course, block)))
    }

    /// Converts a point or a size from the picture's frame to the level frame, or back.
    pub fn swapped(&self, p: Vec2) -> Vec2 {
        if self.is_upright { p.yx() } else { p }
    }
}

#[cfg(test)]
mod tests;
