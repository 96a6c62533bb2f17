//! The preview's camera and shadow projections, framed automatically from the objects' bounds.

use glam::camera::rh::{proj::directx, view};
use glam::{IVec2, Mat4, Vec2, Vec3};

use crate::error::Result;
use crate::mesh;
use crate::scene::CameraSpec;

const DEFAULT_SIZE: IVec2 = IVec2::new(1200, 800);
/// Rounds of fitting the distance and recentring. Under perspective each changes the other.
const FRAMING_ROUNDS: usize = 4;
/// The fraction of the image's width or height that the objects fill.
const FILL: f32 = 0.88;

pub struct Camera {
    pub size: IVec2,
    pub eye: Vec3,
    pub to_clip: Mat4,
}

fn up_for(direction: Vec3) -> Vec3 {
    if direction.y.abs() > 0.999 { Vec3::NEG_Z } else { Vec3::Y }
}

/// The default direction toward the camera: in front and slightly to the right, and higher if the objects are flat.
fn default_direction(extent: Vec3) -> Vec3 {
    let flatness = (1.0 - 4.0 * extent.y / extent.x.max(extent.z).max(1e-9)).clamp(0.0, 1.0);
    Vec3::new(0.45, 0.42, 1.0).lerp(Vec3::new(0.0, 1.5, 1.0), flatness).normalize()
}

impl Camera {
    /// The scene's camera. A missing position or target is chosen so that `points` fill the image.
    pub fn new(spec: &CameraSpec, points: &[Vec3]) -> Result<Self> {
        let [low, high] = mesh::bounds(points.iter().copied());
        let size = spec.size.map_or(DEFAULT_SIZE, |size| size.0);
        let (fov, aspect) = (spec.fov.map_or(30.0, |fov| fov.0).to_radians(), size.x as f32 / size.y as f32);
        let mut target = spec.target.map_or((low + high) / 2.0, |target| target.0);
        let eye = match &spec.position {
            Some(position) if position.0.distance(target) < 1e-6 => {
                return Err(position
                    .error("the camera's `position` and `target` are the same point")
                    .with_help("move one of them, so that the camera has a direction to look in"));
            }
            Some(position) => position.0,
            None => {
                let back = default_direction(high - low);
                let right = Vec3::Y.cross(back).normalize();
                let up = back.cross(right);
                let slopes = Vec2::new(aspect, 1.0) * libm::tanf(fov / 2.0) * FILL;
                let mut distance = 0.0;
                // Move back until every point is in view, then recentre on the projected bounds.
                for round in 0..FRAMING_ROUNDS {
                    let in_view_space = || {
                        points.iter().map(move |p| {
                            (Vec2::new((p - target).dot(right), (p - target).dot(up)), (p - target).dot(back))
                        })
                    };
                    distance = in_view_space()
                        .map(|(across, depth)| depth + (across.abs() / slopes).max_element())
                        .fold(1e-6, f32::max);
                    let [from, to] = mesh::bounds(
                        in_view_space()
                            .map(|(across, depth)| (across * distance / (distance - depth).max(1e-9)).extend(0.0)),
                    );
                    if spec.target.is_none() && round + 1 < FRAMING_ROUNDS {
                        target += (right * (from.x + to.x) + up * (from.y + to.y)) / 2.0;
                    }
                }
                target + back * distance
            }
        };
        let to_view = view::look_at_mat4(eye, target, up_for((eye - target).normalize()));
        Ok(Self {
            size,
            eye,
            to_clip: directx::perspective_infinite_reverse(fov, aspect, eye.distance(target) * 1e-3) * to_view,
        })
    }
}

/// The reversed-Z orthographic view-projection matrix of a shadow map that covers a sphere, seen from `direction`.
pub fn shadow_matrix(center: Vec3, radius: f32, direction: Vec3) -> Mat4 {
    let to_view = view::look_at_mat4(center + direction * radius, center, up_for(direction));
    directx::orthographic(-radius, radius, -radius, radius, 2.0 * radius, 0.0) * to_view
}
