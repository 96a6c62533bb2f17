//! A debug overlay on the preview: a solid texture's orientation field and guide curves.

use glam::{IVec2, Mat3, Mat4, Vec2, Vec3, Vec3Swizzles, Vec4};

use super::draw_item::DrawItem;
use crate::material::{Material, Sketch};
use crate::mesh::nearest::Finder;
use crate::mesh::{Mesh, corners};
use crate::raster::{Grid, points};

/// The colours of the x, y and z axes, in linear RGB.
const AXIS_COLORS: [Vec3; 3] = [Vec3::new(1.0, 0.03, 0.03), Vec3::new(0.03, 0.9, 0.03), Vec3::new(0.05, 0.2, 1.0)];
const CURVE_COLOR: Vec3 = Vec3::new(1.0, 0.85, 0.0);

/// A rendered image of premultiplied colour, with its depth buffer and camera.
pub struct Overlay<'a> {
    pub picture: &'a mut Grid<Vec4>,
    pub depths: &'a Grid<f32>,
    pub to_clip: Mat4,
    pub eye: Vec3,
}

/// An orthonormal frame of a triangle: along its first edge, across that, and its normal.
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
        let radius = (width * self.picture.size.y as f32 / 2000.0).max(0.5) + 0.5;
        let [low, high] =
            [a.min(b) - radius, a.max(b) + radius + 1.0].map(|p| p.as_ivec2().clamp(IVec2::ZERO, self.picture.size));
        for p in points(high - low).map(|p| p + low) {
            let from_start = p.as_vec2() + 0.5 - a;
            let t = (from_start.dot(b - a) / a.distance_squared(b).max(1e-9)).clamp(0.0, 1.0);
            let coverage = (radius - from_start.distance((b - a) * t)).clamp(0.0, 1.0);
            self.picture[p] = self.picture[p].lerp(color.extend(1.0), coverage);
        }
    }

    /// The depth test: whether `p` is visible when moved `margin` metres toward the camera.
    fn is_visible(&self, p: Vec3, margin: f32) -> bool {
        self.project(p.move_towards(self.eye, margin)).is_some_and(|at| at.z >= self.depths.clamped(at.xy().as_ivec2()))
    }

    /// Draws an axis cross for each visible sample of the orientation field on `draw_item`.
    fn axis_crosses(&mut self, sketch: &Sketch, draw_item: &DrawItem) {
        let Some(carved) = &draw_item.carved else { return };
        let finder = Finder::new(carved);
        for &(position, arms) in &sketch.crosses {
            let length = arms.x_axis.length();
            let Some(point) = finder.nearest(position, length / 100.0) else { continue };
            let center = point.blend(&draw_item.mesh, &draw_item.mesh.positions);
            let arms = axes(&draw_item.mesh, point.triangle) * axes(carved, point.triangle).transpose() * arms;
            if self.is_visible(center, length / 2.0) {
                for axis in (0..3).rev() {
                    self.line([center - arms.col(axis), center + arms.col(axis)], AXIS_COLORS[axis], 2.0);
                }
            }
        }
    }

    /// Draws the sketches of those `materials` that have one.
    pub fn draw(mut self, draw_items: &[DrawItem], materials: &[Material]) {
        for draw_item in draw_items {
            if let Some(sketch) = &materials[draw_item.material].info.sketch {
                self.axis_crosses(sketch, draw_item);
            }
        }
        for sketch in materials.iter().flat_map(|material| &material.info.sketch) {
            self.curves(sketch);
        }
    }

    /// Draws the guide curves with no depth test, since they may lie inside the object.
    fn curves(&mut self, sketch: &Sketch) {
        for (color, width) in [(Vec3::ZERO, 8.0), (CURVE_COLOR, 4.5)] {
            for ends in sketch.curves.iter().flat_map(|curve| curve.windows(2)) {
                self.line([ends[0], ends[1]], color, width);
            }
        }
    }
}
