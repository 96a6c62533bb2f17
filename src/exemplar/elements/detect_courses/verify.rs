//! Tells true bed joints from the lines that other regular patterns offer, by the structure tensor along them.

use glam::{BVec2, IVec2, Vec3, Vec4};

use super::beds::BedJoints;
use super::features::magnitude;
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
    let on_lines = edges(0.0);
    let contrast = on_lines.at(0.75) / edges(beds.spacing / 2.0).at(0.25).max(1e-6);
    let blank = on_lines.of(0.25 * on_lines.at(0.75));
    let around = tensors(picture, wrap, beds, 0.0, (0.2 * beds.spacing).ceil() as i32);
    let sum: Vec3 = around.iter().map(|tensor| tensor.abs()).sum();
    let zigzag = 2.0 * sum.z / (sum.x + sum.y).max(1e-6);
    contrast >= 1.0 + CONTRAST_OF_FEW / beds.lines.len() as f32 && blank <= MAX_BLANK && zigzag <= MAX_ZIGZAG
}
