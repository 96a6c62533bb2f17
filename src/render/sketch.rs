//! A solid's field and curves, drawn over the preview.

use glam::{IVec2, Mat3, Mat4, Vec2, Vec3, Vec3Swizzles, Vec4};

use super::draw_item::DrawItem;
use crate::material::{Material, Sketch};
use crate::mesh::nearest::Finder;
use crate::mesh::{Mesh, corners};
use crate::raster::{Grid, points};

/// Of the axes x, y and z, in linear light.
const AXIS_COLORS: [Vec3; 3] = [Vec3::new(1.0, 0.03, 0.03), Vec3::new(0.03, 0.9, 0.03), Vec3::new(0.05, 0.2, 1.0)];
const CURVE_COLOR: Vec3 = Vec3::new(1.0, 0.85, 0.0);

/// A picture of premultiplied colour, with the camera and the depths that it was drawn with.
pub struct Overlay<'a> {
    pub picture: &'a mut Grid<Vec4>,
    pub depths: &'a Grid<f32>,
    pub to_clip: Mat4,
    pub eye: Vec3,
}

/// The axes of a triangle.
fn axes(mesh: &Mesh, triangle: u32) -> Mat3 {
    let [a, b, c] = corners(&mesh.positions, mesh.triangles[triangle as usize]);
    let (along, out) = ((b - a).normalize_or(Vec3::X), (b - a).cross(c - a).normalize_or(Vec3::Z));
    Mat3::from_cols(along, out.cross(along), out)
}

impl Overlay<'_> {
    /// The pixel and the depth of `p`, if it is in front of the camera.
    fn project(&self, p: Vec3) -> Option<Vec3> {
        let clip = self.to_clip * p.extend(1.0);
        let at = clip.truncate() / clip.w;
        (clip.w > 0.0).then(|| ((at.xy() * Vec2::new(0.5, -0.5) + 0.5) * self.picture.size.as_vec2()).extend(at.z))
    }

    /// Draws a line whose `width` is in thousandths of the picture's height.
    fn line(&mut self, ends: [Vec3; 2], color: Vec3, width: f32) {
        let [Some(a), Some(b)] = ends.map(|end| self.project(end).map(|at| at.xy())) else { return };
        let reach = (width * self.picture.size.y as f32 / 2000.0).max(0.5) + 0.5;
        let [low, high] =
            [a.min(b) - reach, a.max(b) + reach + 1.0].map(|p| p.as_ivec2().clamp(IVec2::ZERO, self.picture.size));
        for p in points(high - low).map(|p| p + low) {
            let from_start = p.as_vec2() + 0.5 - a;
            let share = (from_start.dot(b - a) / a.distance_squared(b).max(1e-9)).clamp(0.0, 1.0);
            let cover = (reach - from_start.distance((b - a) * share)).clamp(0.0, 1.0);
            self.picture[p] = self.picture[p].lerp(color.extend(1.0), cover);
        }
    }

    /// Whether nothing lies more than `margin` in front of `p`.
    fn shows(&self, p: Vec3, margin: f32) -> bool {
        self.project(p.move_towards(self.eye, margin)).is_some_and(|at| at.z >= self.depths.clamped(at.xy().as_ivec2()))
    }

    /// Draws the frames of `sketch` that lie on `figure`, and can be seen.
    fn frames(&mut self, sketch: &Sketch, draw_item: &DrawItem) {
        let Some(carved) = &draw_item.carved else { return };
        let finder = Finder::new(carved);
        for &(position, arms) in &sketch.crosses {
            let length = arms.x_axis.length();
            let Some(point) = finder.nearest(position, length / 100.0) else { continue };
            let center = point.blend(&draw_item.mesh, &draw_item.mesh.positions);
            let arms = axes(&draw_item.mesh, point.triangle) * axes(carved, point.triangle).transpose() * arms;
            if self.shows(center, length / 2.0) {
                (0..3).rev().for_each(|axis| {
                    self.line([center - arms.col(axis), center + arms.col(axis)], AXIS_COLORS[axis], 2.0)
                });
            }
        }
    }

    /// Draws the sketches of those `materials` that have one.
    pub fn draw(mut self, draw_items: &[DrawItem], materials: &[Material]) {
        for draw_item in draw_items {
            materials[draw_item.material].info.sketch.iter().for_each(|sketch| self.frames(sketch, draw_item));
        }
        materials.iter().flat_map(|material| &material.info.sketch).for_each(|sketch| self.curves(sketch));
    }

    /// Draws the curves of `sketch` over everything, since they may lie inside.
    fn curves(&mut self, sketch: &Sketch) {
        for (color, width) in [(Vec3::ZERO, 8.0), (CURVE_COLOR, 4.5)] {
            for ends in sketch.curves.iter().flat_map(|curve| curve.windows(2)) {
                self.line([ends[0], ends[1]], color, width);
            }
        }
    }
}
