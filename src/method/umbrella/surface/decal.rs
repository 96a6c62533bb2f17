//! An element's place in space. Its *local* coordinates are those of a tile, with x right and y down, and z is the height
//! over its plane.

use glam::{Mat3, Quat, Vec2, Vec3, Vec3Swizzles};

use crate::method::umbrella::table::{pair, signed_pair};

/// An element lies only where the cosine between its normal and the surface's is above this. That keeps it off the far
/// side of a thin wall, and still lets it fold over the edge of a box.
pub const MIN_FACING: f32 = -0.35;

/// The squared distance from an element's centre within which [`unrolled`] fades to a plain projection.
pub fn softening(typical: f32) -> f32 {
    (0.25 * typical).powi(2)
}

/// Lays the point at `local` flat at its true distance from the origin, which approximates the exponential map. A plain
/// projection would stretch an element where the surface curves away.
pub fn unrolled(local: Vec3, softening: f32) -> Vec2 {
    local.xy() * (1.0 + local.z * local.z / (local.xy().length_squared() + softening)).sqrt()
}

#[derive(Debug, Clone, Copy)]
pub struct Decal {
    pub origin: Vec3,
    /// The columns are right, up and the normal.
    pub frame: Mat3,
    /// How far the surface under it lies from its plane, at most.
    pub depth: f32,
    /// How far it reaches from its origin, flat or in relief.
    pub reach: f32,
    /// What relief adds to its level and to its height, so that its ellipsoid follows the surface.
    pub drape: Vec2,
}

impl Decal {
    /// `up` need not be perpendicular to `normal`.
    pub fn new(origin: Vec3, normal: Vec3, up: Vec3) -> Self {
        let up = up.reject_from_normalized(normal).try_normalize().unwrap_or_else(|| normal.any_orthonormal_vector());
        Self { origin, frame: Mat3::from_cols(up.cross(normal), up, normal), depth: 0.0, reach: 0.0, drape: Vec2::ZERO }
    }

    pub fn local(&self, p: Vec3) -> Vec3 {
        self.frame.transpose() * (p - self.origin) * Vec3::new(1.0, -1.0, 1.0)
    }

    /// Its record: the encoded `origin`; its reach and depth; its frame as a quaternion; its drape. Lengths are stored
    /// as fractions of `unit`.
    pub fn words(&self, [x, y, z]: [u32; 3], unit: f32) -> [u32; 7] {
        let rotation = Quat::from_mat3(&self.frame);
        [
            x,
            y,
            z,
            pair(Vec2::new(self.reach, self.depth) / unit),
            signed_pair(Vec2::new(rotation.x, rotation.y)),
            signed_pair(Vec2::new(rotation.z, rotation.w)),
            signed_pair(self.drape / unit),
        ]
    }
}
