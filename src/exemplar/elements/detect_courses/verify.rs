//! Tells true bed joints from the lines that other regular patterns offer, by the structure tensor along them.

use glam::{BVec2, IVec2, Vec3, Vec4};

use super::beds::BedJoints;
use super::features::magnitude;
use super::profile::mean;
use crate::raster::Grid;
use crate::raster::statistics::Ranks;

/// The pixels along a line over which one tensor is summed.
const WINDOW: usize = 6;
/// The greatest share of the lines' length that may have no edge. The lines of a herringbone are joints for the most
/// part, but cross an element for a quarter of their length or more.
const MAX_BLANK: f32 = 0.21;
/// How diagonal the edges near the lines may be, from 0 to 1. Rows of hexagons meet in a zigzag, which gives about 0.7.
const MAX_ZIGZAG: f32 = 0.4;
/// Edges on the lines must be stronger than those between them by this share, divided by the number of lines. A few
/// faint lines are found in many textures.
const CONTRAST_OF_FEW: f32 = 5.0;
/// The least median edge on the lines, in mean gradients. The borders of JPEG blocks are regular too, but fainter.
const MIN_EDGE: f32 = 3.0;
/// In pixels, the least width of a plank, and the width below which its joints must have [`NARROW_SEPARATION`].
const MIN_PLANK_WIDTH: f32 = 14.0;
const NARROW_PLANK_WIDTH: f32 = 24.0;
const NARROW_SEPARATION: f32 = 4.0;
/// The greatest share of a plank's width that its joint may take.
const MAX_GAP_SHARE: f32 = 0.27;
/// The greatest mean distance of a plank's edge from a straight line, in pixels.
const MAX_BEND: f32 = 1.6;

/// For each window along each line moved by `shift`, the sums of `dx * dx`, `dy * dy` and `dx * dy` within `reach` of it.
fn tensors(picture: &Grid<Vec4>, wrap: BVec2, beds: &BedJoints, shift: f32, reach: i32) -> Vec<Vec3> {
    let tensor = |p: IVec2| {
        let [dx, dy] = IVec2::AXES.map(|step| picture.extended(p + step, wrap) - picture.extended(p - step, wrap));
        Vec3::new(magnitude(dx * dx), magnitude(dy * dy), (dx * dy).to_array().iter().sum())
    };
    let windows = beds.lines.iter().flat_map(|line| (0..).step_by(WINDOW).zip(line.chunks_exact(WINDOW)));
    let starts =
        windows.filter_map(|(x, ys)| picture.locate(IVec2::new(x, (ys[WINDOW / 2] + shift).floor() as i32), wrap));
    let window =
        |start: IVec2| (-reach..=reach).flat_map(move |y| (0..WINDOW as i32).map(move |x| start + IVec2::new(x, y)));
    starts.map(|start| window(start).map(tensor).sum()).collect()
}

/// Whether the lines of `beds` are straight edges all along.
pub fn are_joints(picture: &Grid<Vec4>, wrap: BVec2, beds: &BedJoints) -> bool {
    let reach = (beds.width / 2.0) as i32 + 1;
    let edges = |shift| Ranks::new(tensors(picture, wrap, beds, shift, reach).iter().map(|tensor| tensor.y.sqrt()));
    let (on_lines, between) = (edges(0.0), edges(beds.spacing / 2.0));
    let contrast = on_lines.at(0.75) / between.at(0.25).max(1e-6);
    let blank = on_lines.of((0.25 * on_lines.at(0.75)).min(2.0 * between.at(0.5)));
    let edge = on_lines.at(0.5) / (WINDOW as f32).sqrt();
    let around = tensors(picture, wrap, beds, 0.0, (0.2 * beds.spacing).ceil() as i32);
    let sum: Vec3 = around.iter().map(|tensor| tensor.abs()).sum();
    let zigzag = 2.0 * sum.z / (sum.x + sum.y).max(1e-6);
    let is_visible = edge >= MIN_EDGE && contrast >= 1.0 + CONTRAST_OF_FEW / beds.lines.len() as f32;
    is_visible && blank <= MAX_BLANK && zigzag <= MAX_ZIGZAG
}

/// Whether courses without head joints are planks, rather than the ribs of a fabric or the grain of wood.
pub fn are_planks(beds: &BedJoints) -> bool {
    let bend = |line: &Vec<f32>| {
        let (left, right) = line.split_at(line.len() / 2);
        let [left, right] = [left, right].map(|half| mean(half.iter().copied()));
        let straight = |x: usize| left + (right - left) * (2.0 * x as f32 / line.len() as f32 - 0.5);
        mean(line.iter().enumerate().map(|(x, y)| (y - straight(x)).abs()))
    };
    let bend = mean(beds.lines.iter().map(bend));
    let least = if beds.separation >= NARROW_SEPARATION { MIN_PLANK_WIDTH } else { NARROW_PLANK_WIDTH };
    beds.spacing >= least && beds.width <= MAX_GAP_SHARE * beds.spacing && bend <= MAX_BEND
}
