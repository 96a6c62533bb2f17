//! Resamples a quadrilateral of a photo to a rectangle, and finds that rectangle's true proportions.
//!
//! Sources: Heckbert, "Fundamentals of Texture Mapping and Image Warping" (1989), for the homography, and Zhang and He,
//! "Whiteboard Scanning and Image Enhancement" (2007), for the aspect ratio.

use glam::{IVec2, Mat2, Mat3, Vec2, Vec3, Vec3Swizzles, Vec4, Vec4Swizzles};
use serde::{Deserialize, Serialize};

use crate::exemplar::perspective::projected;
use crate::raster::{Image, MAX_SIDE, filter, points};

/// The focal length of a phone's main camera over its picture's diagonal: 28 mm on 35 mm film.
pub const USUAL_FOCAL_LENGTH: f32 = 0.65;
/// The focal lengths, in diagonals, that are believed when the corners imply them.
const FOCAL_LENGTHS: std::ops::Range<f32> = 0.3..4.0;
/// Both pairs of sides must converge by this share to imply a focal length. With less, a slip of a pixel would decide it.
const MIN_CONVERGENCE: f32 = 0.04;
/// The shortest side of a quadrilateral, in pixels.
pub const MIN_SIDE: f32 = 8.0;
/// How far a corner may lie outside the picture, in pixels.
const BORDER_TOLERANCE: f32 = 1.0;
/// The most samples a side that one texel averages where the photo is minified. More take longer and alias less.
const MAX_TAPS: f32 = 6.0;
/// The largest side of a result, over that of the photo.
const MAX_SCALE: f32 = 64.0;

/// A homography from a rectangle to a part of a photo. Coordinate maps store it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Rectification {
    /// From the unit square over the result to that over the photo.
    pub(super) to_photo: Mat3,
    /// The size of the result divided by that of the photo.
    pub(super) scale: Vec2,
}

/// Why four points are no part of a picture.
#[derive(Debug, PartialEq)]
pub enum CornersFault {
    Outside(Vec2),
    TooClose,
    Anticlockwise,
    NotConvex,
}

/// What a picture holds, which decides how it is resampled.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Values,
    /// Normals or a flow, whose red and green turn with the picture.
    Vectors,
    /// Flat colours that must not be blended.
    Ids,
}

/// The homography from the unit square to `quad`.
fn square_to(quad: [Vec2; 4]) -> Mat3 {
    let [a, b, c, d] = quad;
    let tilt = Mat2::from_cols(b - c, d - c).inverse() * (a - b + c - d);
    Mat3::from_cols((b - a + b * tilt.x).extend(tilt.x), (d - a + d * tilt.y).extend(tilt.y), a.extend(1.0))
}

/// The width over the height of the rectangle that a camera sees as `quad`, which is measured from the picture's
/// centre in diagonals.
fn aspect_ratio(quad: [Vec2; 4]) -> f32 {
    let Mat3 { x_axis: across, y_axis: down, .. } = square_to(quad);
    // The two sides are perpendicular in space, which settles the focal length if both have a vanishing point.
    let implied = (across.z.abs().min(down.z.abs()) > MIN_CONVERGENCE)
        .then(|| (-across.xy().dot(down.xy()) / (across.z * down.z)).sqrt());
    let focal_length = implied.filter(|length| FOCAL_LENGTHS.contains(length)).unwrap_or(USUAL_FOCAL_LENGTH);
    let length = |side: Vec3| side.with_z(side.z * focal_length).length();
    length(across) / length(down)
}

impl Rectification {
    /// For `corners` in the pixels of a picture of `size`, from the top left and clockwise. The result has as many
    /// pixels as they enclose.
    pub fn of_corners(corners: [Vec2; 4], size: IVec2) -> Result<Self, CornersFault> {
        let size = size.as_vec2();
        if let Some(&outside) = corners.iter().find(|p| p.distance(p.clamp(Vec2::ZERO, size)) > BORDER_TOLERANCE) {
            return Err(CornersFault::Outside(outside));
        }
        let sides = [0, 1, 2, 3].map(|index| corners[(index + 1) % 4] - corners[index]);
        if sides.iter().any(|side| side.length() < MIN_SIDE) {
            return Err(CornersFault::TooClose);
        }
        // How far each corner lies inside the line of the side before it.
        let turns = [0, 1, 2, 3].map(|index| sides[index].normalize().perp_dot(sides[(index + 1) % 4]));
        if turns.iter().all(|&turn| turn < 0.0) {
            return Err(CornersFault::Anticlockwise);
        }
        if !turns.iter().all(|&turn| turn >= 1.0) {
            return Err(CornersFault::NotConvex);
        }
        let area = (corners[2] - corners[0]).perp_dot(corners[3] - corners[1]) / 2.0;
        let aspect = aspect_ratio(corners.map(|p| (p - size / 2.0) / size.length()));
        let result = Vec2::new(area * aspect, area / aspect).map(f32::sqrt).round().max(Vec2::ONE);
        let scale = (result / size).min(Vec2::splat(MAX_SCALE));
        Some(Self { to_photo: square_to(corners.map(|p| p / size)), scale })
            .filter(Self::is_sound)
            .ok_or(CornersFault::NotConvex)
    }

    /// Whether the size and the crop are plausible, which those from a damaged file may not be.
    pub fn is_sound(&self) -> bool {
        let stays = |p: Vec2| {
            (self.to_photo * p.extend(1.0)).z > 0.0 && (projected(self.to_photo, p) - 0.5).abs().cmple(Vec2::ONE).all()
        };
        self.scale.to_array().iter().all(|&scale| scale > 0.0 && scale <= MAX_SCALE)
            && self.scale.element_product() < 4.0
            && points(IVec2::splat(2)).all(|p| stays(p.as_vec2()))
    }

    /// Rectifies the photo, or any picture that lies over it. Where that minifies, each texel averages a grid of
    /// samples over its footprint.
    pub fn apply(&self, image: &Image, content: Content) -> Image {
        let size = (image.size.as_vec2() * self.scale).round().as_ivec2().clamp(IVec2::ONE, IVec2::splat(MAX_SIDE));
        let to_image =
            Mat3::from_scale(image.size.as_vec2()) * self.to_photo * Mat3::from_scale(size.as_vec2().recip());
        let texel = |q: IVec2| image.texel(q.clamp(IVec2::ZERO, image.size - 1));
        Image::from_fn(size, image.channels, image.depth(), |p| {
            let point = to_image * (p.as_vec2() + 0.5).extend(1.0);
            let at = point.xy() / point.z;
            // The columns of the Jacobian.
            let [across, down] = [to_image.x_axis, to_image.y_axis].map(|axis| (axis.xy() - at * axis.z) / point.z);
            let taps = (Vec2::new(across.length(), down.length()) + 0.7).clamp(Vec2::ONE, Vec2::splat(MAX_TAPS));
            let taps = taps.as_ivec2().max(IVec2::ONE);
            // A plain crop copies its texels.
            let is_on_texel = taps == IVec2::ONE && (at - at.floor() - 0.5).abs().max_element() < 0.005;
            let value = if content == Content::Ids || is_on_texel {
                texel(at.floor().as_ivec2())
            } else if taps == IVec2::ONE {
                filter::bicubic(at, texel)
            } else {
                let offsets = points(taps).map(|tap| (tap.as_vec2() + 0.5) / taps.as_vec2() - 0.5);
                let samples = offsets.map(|offset| filter::bilinear(at + across * offset.x + down * offset.y, texel));
                samples.sum::<Vec4>() / taps.element_product() as f32
            };
            if content == Content::Vectors { turned(value, across, down) } else { value }
        })
    }
}

/// An encoded `normal`, in the frame whose axes lie `across` and `down` the picture.
fn turned(normal: Vec4, across: Vec2, down: Vec2) -> Vec4 {
    // The rotation of the Jacobian's polar decomposition. Green points up, which reverses its sense.
    let rotation = (across - down.perp()).normalize_or(Vec2::X);
    (rotation.rotate(normal.xy() - 0.5) + 0.5).extend(normal.z).extend(normal.w)
}

#[cfg(test)]
mod tests {
    use glam::Quat;

    use super::*;
    use crate::raster::Depth;

    fn quad(corners: [[i32; 2]; 4]) -> [Vec2; 4] {
        corners.map(|p| IVec2::from(p).as_vec2())
    }

    #[test]
    fn a_rectangle_seen_at_an_angle_gets_its_proportions_back() {
        let size = IVec2::new(1600, 1200);
        // Turned about two axes the corners give the focal length, and about one it must be the usual one.
        for (yaw, focal_length) in [(0.5, 1.2), (-0.4, 0.5), (0.0, USUAL_FOCAL_LENGTH)] {
            let turn = Quat::from_rotation_y(yaw) * Quat::from_rotation_x(-0.8);
            let corners = quad([[-2, -1], [2, -1], [2, 1], [-2, 1]]).map(|p| {
                let seen = turn * p.extend(0.0) + Vec3::Z * 9.0 * focal_length;
                seen.xy() / seen.z * focal_length * 2000.0 + size.as_vec2() / 2.0
            });
            let result = Rectification::of_corners(corners, size).unwrap().scale * size.as_vec2();
            assert!((result.x / result.y - 2.0).abs() < 0.02, "{result}");
        }
    }

    #[test]
    fn an_upright_rectangle_is_an_exact_crop_and_a_turned_one_turns_normals() {
        let value = |p: IVec2| Vec4::new(0.75, 0.5, (p.x * 37 + p.y * 11) as f32 / 4096.0, 1.0);
        let image = Image::from_fn(IVec2::new(70, 50), 3, Depth::F32, value);
        let part =
            |corners, content| Rectification::of_corners(quad(corners), image.size).unwrap().apply(&image, content);
        let crop = Image::from_fn(IVec2::new(40, 20), 3, Depth::F32, |p| value(p + IVec2::new(3, 7)));
        assert_eq!(part([[3, 7], [43, 7], [43, 27], [3, 27]], Content::Values), crop);
        // The right side becomes the top, so a normal that leant right leans up.
        let turned = part([[43, 7], [43, 27], [3, 27], [3, 7]], Content::Vectors);
        assert_eq!(turned.size, IVec2::new(20, 40));
        assert!(turned.texel(IVec2::ONE).xy().abs_diff_eq(Vec2::new(0.5, 0.75), 1e-4));
    }

    #[test]
    fn minified_stripes_do_not_alias() {
        let stripes = Image::from_fn(IVec2::splat(400), 1, Depth::F32, |p| Vec4::splat((p.x % 2) as f32));
        let rectification = Rectification { to_photo: Mat3::IDENTITY, scale: Vec2::splat(0.26) };
        let small = rectification.apply(&stripes, Content::Values);
        assert!(points(small.size).all(|p| (small.texel(p).x - 0.5).abs() < 0.05));
    }

    #[test]
    fn each_fault_of_the_corners_is_named() {
        let fault = |corners| Rectification::of_corners(quad(corners), IVec2::splat(100)).unwrap_err();
        assert_eq!(fault([[0, 0], [120, 0], [90, 90], [0, 90]]), CornersFault::Outside(Vec2::new(120.0, 0.0)));
        assert_eq!(fault([[0, 0], [1, 0], [1, 1], [0, 1]]), CornersFault::TooClose);
        assert_eq!(fault([[0, 0], [0, 90], [90, 90], [90, 0]]), CornersFault::Anticlockwise);
        assert_eq!(fault([[0, 0], [90, 0], [0, 90], [90, 90]]), CornersFault::NotConvex);
        assert_eq!(fault([[0, 0], [30, 0], [60, 0], [90, 0]]), CornersFault::NotConvex);
    }
}
