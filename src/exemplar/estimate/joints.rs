//! What bricks, planks and stones say about relief: their joints lie low whether they are light or dark, and a dark
//! element is as high as a light one.

use glam::{IVec2, Vec3};

use super::field;
use super::photo::{Photo, brightness};
use crate::raster::{Grid, filter, points};

/// How far from a detected joint the colours may move its edge.
const SEARCH_SIGMA: f32 = 1.5;
/// The blurred coverage of joints over which that freedom fades in.
const SEARCH_FADE: [f32; 2] = [0.02, 0.3];
/// The weight of the detected outline against the one that the colours give. It keeps a joint whose colour fails.
const DETECTED_WEIGHT: f32 = 0.25;
/// The blur that rounds an element's edge, as a share of the joints' width, and its limits.
const BEVEL_PER_WIDTH: f32 = 1.0 / 6.0;
const BEVEL_RANGE: [f32; 2] = [0.7, 3.0];
/// The depth of a joint in such bevels, which sets how steep its walls are.
const DEPTH_PER_BEVEL: f32 = 2.0;

/// The elements of a photo, at any size.
pub struct Outlines<'a> {
    /// The index of the element in whose cell each texel lies.
    pub cells: &'a Grid<u32>,
    pub joints: &'a Grid<bool>,
    pub count: usize,
    /// Whether they are stones of irregular shapes, which are rounder than sawn or moulded ones.
    pub are_stones: bool,
}

pub struct JointRelief {
    /// How much of each texel is joint, from 0 to 1.
    pub coverage: Grid<f32>,
    /// The logarithm of the brightness that the elements' and joints' own colours account for.
    pub albedo: Grid<f32>,
    /// In texels, from 0 on the elements downward.
    pub height: Grid<f32>,
}

/// The mean width of the joints in texels: their area over half their outline.
fn mean_width(joints: &Grid<bool>) -> f32 {
    let edges = |p: IVec2| IVec2::AXES.into_iter().filter(|&step| joints.clamped(p + step) != joints[p]).count();
    let area = joints.data.iter().filter(|&&is_joint| is_joint).count();
    2.0 * area as f32 / points(joints.size).map(edges).sum::<usize>().max(1) as f32
}

/// The mean colour of each element, and then that of the joints.
fn mean_colors(photo: &Photo, class: &Grid<usize>, count: usize) -> Vec<Vec3> {
    let mut sums = vec![glam::DVec4::ZERO; count + 1];
    for p in points(photo.size()) {
        // What is left out decides only for an element that has nothing else.
        sums[class[p]] += photo.log_color[p].as_dvec3().extend(1.0) * if photo.known[p] { 1.0 } else { 1e-6 };
    }
    sums.iter().map(|sum| (sum.truncate() / sum.w.max(1e-9)).as_vec3()).collect()
}

impl JointRelief {
    pub fn new(photo: &Photo, outlines: &Outlines) -> Self {
        let (size, from) = (photo.size(), outlines.cells.size);
        let cell = |p: IVec2| outlines.cells[((2 * p + 1) * from / (2 * size)).min(from - 1)] as usize;
        let detected = filter::resize(from, size, |p| f32::from(outlines.joints[p]));
        let class = Grid::from_fn(size, |p| if detected[p] < 0.5 { cell(p) } else { outlines.count });
        let colors = mean_colors(photo, &class, outlines.count);
        let (joint_color, element_color) = (colors[outlines.count], Grid::from_fn(size, |p| colors[cell(p)]));
        let scatter =
            photo.mean(|index| photo.log_color.data[index].distance_squared(colors[class.data[index]])) + 1e-6;

        // Alpha matting: a texel's colour is projected on the line from its element's to the joints'. The detected
        // outline is the prior, and decides where those two colours differ by less than the scatter around them.
        let near = field::smoothed(&detected, SEARCH_SIGMA * photo.unit, photo.wrap);
        let matte = Grid::from_fn(size, |p| {
            let (line, offset) = (joint_color - element_color[p], photo.log_color[p] - element_color[p]);
            let share = (offset.dot(line) + scatter * detected[p]) / (line.length_squared() + scatter);
            if photo.known[p] { share.clamp(0.0, 1.0) * field::smoothstep(SEARCH_FADE, near[p]) } else { detected[p] }
        });

        // The darkness of a joint may be shadow, so only lightness counts as its albedo.
        let joint_albedo = brightness(joint_color).max(photo.mean(|index| brightness(element_color.data[index])));
        let albedo = Grid::from_fn(size, |p| brightness(element_color[p]) * (1.0 - matte[p]) + joint_albedo * matte[p]);
        let coverage = Grid::from_fn(size, |p| matte[p] + DETECTED_WEIGHT * (detected[p] - matte[p]));
        let width = mean_width(outlines.joints) * size.x as f32 / from.x as f32;
        let bevel = (BEVEL_PER_WIDTH * width).clamp(BEVEL_RANGE[0] * photo.unit, BEVEL_RANGE[1] * photo.unit);
        let height = field::smoothed(&coverage, bevel, photo.wrap).map(|joint| -DEPTH_PER_BEVEL * bevel * joint);
        Self { coverage, albedo, height }
    }
}
