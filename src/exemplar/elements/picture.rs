//! Element ID maps as pictures: black joints, and a flat colour for each element.

use glam::{BVec2, IVec2, Vec3};

use super::Segmentation;
use super::segmentation::JOINT;
use crate::hash;
use crate::raster::{Depth, Grid, Image, points};

/// A pixel whose channels are all below this is a joint, as is a transparent one.
const JOINT_BELOW: f32 = 0.1;
/// Pixels belong to one element if their channels differ by less. It absorbs the noise of JPEG.
const COLOR_TOLERANCE: f32 = 10.0 / 255.0;
/// A smaller region, in pixels, is a speck of paint and no element.
const MIN_AREA: usize = 12;

/// The sRGB colour for an element's `key`. It is never near black, and each channel is uniformly random, so that any
/// of them serves as a mask.
pub fn id_color(key: u32) -> Vec3 {
    let [red, green, blue, _] = hash::scramble(key).to_le_bytes().map(|byte| (48 + u32::from(byte) * 208 / 256) as f32);
    Vec3::new(red, green, blue) / 255.0
}

/// A label for each connected region of one colour. Blended edges, which hold no flat 2x2 block, become joints.
fn flat_regions(colors: &Grid<Vec3>, wrap: BVec2) -> Grid<u32> {
    let (mut labels, mut count) = (Grid::filled(colors.size, JOINT), 0);
    for start in points(colors.size) {
        let matches = |p: IVec2| colors[p].abs_diff_eq(colors[start], COLOR_TOLERANCE);
        let is_flat = || points(IVec2::splat(2)).all(|step| matches((start + step).min(colors.size - 1)));
        if labels[start] != JOINT || colors[start].max_element() < JOINT_BELOW || !is_flat() {
            continue;
        }
        count += 1;
        labels[start] = count;
        let mut open = vec![start];
        while let Some(p) = open.pop() {
            for step in [IVec2::X, IVec2::Y, IVec2::NEG_X, IVec2::NEG_Y] {
                if let Some(q) = colors.locate(p + step, wrap).filter(|&q| labels[q] == JOINT && matches(q)) {
                    labels[q] = count;
                    open.push(q);
                }
            }
        }
    }
    labels
}

impl Segmentation {
    /// Reads an ID map, and stretches it to `size`. Elements that joints keep apart may share a colour.
    pub fn from_picture(picture: &Image, size: IVec2, wrap: BVec2) -> Option<Self> {
        let color = |p| {
            let texel = picture.color_as(p, Depth::U8);
            if texel.w < 0.5 { Vec3::ZERO } else { texel.truncate() }
        };
        let regions = flat_regions(&Grid::from_fn(picture.size, color), wrap);
        let nearest = |p: IVec2| regions[(2 * p + 1) * regions.size / (2 * size)];
        Self::from_labels(&Grid::from_fn(size, nearest), wrap, MIN_AREA)
    }

    /// The ID map at `size`.
    pub fn picture(&self, size: IVec2) -> Image {
        Image::from_fn(size, 3, Depth::U8, |p| {
            let p = (2 * p + 1) * self.size() / (2 * size);
            // Cells may meet with no joint between them, and then only their colours keep them apart.
            if self.joints[p] { Vec3::ZERO } else { id_color(self.cells[p] + 1) }.extend(1.0)
        })
    }
}

#[cfg(test)]
mod tests {
    use glam::Vec4;

    use super::*;

    #[test]
    fn white_elements_between_thin_soft_lines_are_told_apart_and_survive_a_round_trip() {
        let shade = |at: i32| [0.5, 0.0, 0.5].get(at as usize % 64).copied().unwrap_or(1.0);
        let painted =
            Image::from_fn(IVec2::splat(256), 1, Depth::U8, |p| Vec4::splat(f32::min(shade(p.x), shade(p.y))));
        let found = Segmentation::from_picture(&painted, IVec2::splat(64), BVec2::TRUE).unwrap();
        let body = |index: u32| found.labels().data.iter().filter(|&&label| label == index + 1).count();
        assert_eq!((0..found.elements.len() as u32).map(body).collect::<Vec<_>>(), [15 * 15; 16]);
        let again = Segmentation::from_picture(&found.picture(IVec2::splat(128)), found.size(), found.wrap).unwrap();
        assert_eq!(again, found);
    }
}
