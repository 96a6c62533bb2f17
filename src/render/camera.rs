//! The camera and the sun, completed from the bounds of what they look at.

use glam::camera::rh::{proj::directx, view};
use glam::{IVec2, Mat4, Vec2, Vec3};

use crate::error::Result;
use crate::mesh;
use crate::scene::CameraSpec;

const USUAL_SIZE: IVec2 = IVec2::new(1200, 800);
/// How much of the picture's width or height the objects fill.
const FILL: f32 = 0.88;

pub struct Camera {
    pub size: IVec2,
    pub eye: Vec3,
    pub to_clip: Mat4,
}

fn up_for(direction: Vec3) -> Vec3 {
    if direction.y.abs() > 0.999 { Vec3::NEG_Z } else { Vec3::Y }
}

/// From the front and a little to the right; from higher up if the objects are flat.
fn usual_direction(extent: Vec3) -> Vec3 {
    let flatness = (1.0 - 4.0 * extent.y / extent.x.max(extent.z).max(1e-9)).clamp(0.0, 1.0);
    Vec3::new(0.45, 0.42, 1.0).lerp(Vec3::new(0.0, 1.5, 1.0), flatness).normalize()
}

impl Camera {
    /// The scene's camera; what that leaves open is chosen so that `points` fill the picture.
    pub fn new(spec: &CameraSpec, points: &[Vec3]) -> Result<Self> {
        let [low, high] = mesh::bounds(points.iter().copied());
        let size = spec.size.map_or(USUAL_SIZE, |size| size.0);
        let (fov, aspect) = (spec.fov.map_or(30.0, |fov| fov.0).to_radians(), size.x as f32 / size.y as f32);
        let mut target = spec.target.map_or((low + high) / 2.0, |target| target.0);
        let eye = match &spec.position {
            Some(position) if position.0.distance(target) < 1e-6 => {
                return Err(position.error("the camera stands on its target").with_help("move `position` or `target`"));
            }
            Some(position) => position.0,
            None => {
                let back = usual_direction(high - low);
                let right = Vec3::Y.cross(back).normalize();
                let up = back.cross(right);
                let slopes = Vec2::new(aspect, 1.0) * libm::tanf(fov / 2.0) * FILL;
                let mut distance = 0.0;
                // Back away until all is in view, centre what is seen, and repeat.
                for round in 0..4 {
                    let seen = || {
                        points.iter().map(move |p| {
                            (Vec2::new((p - target).dot(right), (p - target).dot(up)), (p - target).dot(back))
                        })
                    };
                    distance = seen()
                        .map(|(across, depth)| depth + (across.abs() / slopes).max_element())
                        .fold(1e-6, f32::max);
                    let [from, to] = mesh::bounds(
                        seen().map(|(across, depth)| (across * distance / (distance - depth).max(1e-9)).extend(0.0)),
                    );
                    if spec.target.is_none() && round < 3 {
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

/// To the clip space of a shadow map that looks at a sphere from `direction`. Nearer is greater.
pub fn shadow_matrix(center: Vec3, radius: f32, direction: Vec3) -> Mat4 {
    let to_view = view::look_at_mat4(center + direction * radius, center, up_for(direction));
    directx::orthographic(-radius, radius, -radius, radius, 2.0 * radius, 0.0) * to_view
}
