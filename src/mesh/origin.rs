//! Local origins, for meshes that lie too far from the world's origin for single precision.

use glam::DVec3;

/// A mesh that lies this many times its own size from the origin has rounding errors of a tenth of a texel.
const MAX_RELATIVE_DISTANCE: f64 = 1000.0;
/// Beyond this many metres, single precision no longer resolves a millimetre.
pub const MAX_DISTANCE: f64 = 16384.0;

/// Whether a mesh of the size `extent` loses precision that a nearer origin would keep, if its centre is at `center`.
pub fn is_far(center: DVec3, extent: f64) -> bool {
    let distance = center.abs().max_element();
    distance > MAX_RELATIVE_DISTANCE * extent || (distance > MAX_DISTANCE && distance > 4.0 * extent)
}

/// The centre and the longest side of the bounding box of those `points` that are finite.
pub fn center_and_extent(points: impl Iterator<Item = DVec3>) -> Option<(DVec3, f64)> {
    let boxes = points.filter(|p| p.abs().cmplt(DVec3::splat(1e15)).all()).map(|p| (p, p));
    let (low, high) = boxes.reduce(|(low, high), (p, _)| (low.min(p), high.max(p)))?;
    Some(((low + high) / 2.0, (high - low).max_element()))
}

/// A round point in the middle of `points`, if they are far from the origin.
pub fn local_origin(points: impl Iterator<Item = DVec3>) -> Option<DVec3> {
    let (center, extent) = center_and_extent(points).filter(|&(center, extent)| is_far(center, extent))?;
    let step = libm::exp2(libm::log2(extent.clamp(1e-6, 1.0)).floor());
    Some((center / step).round() * step)
}
