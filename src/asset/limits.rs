//! Size limits for models. The counts that a file declares are checked before any memory is allocated for them.

use serde_json::Value;

use super::{Document, MESHOPT, ModelError, index};
use crate::input::MAX_FILE;

/// The most triangles in one object, and in one preview.
pub const MAX_TRIANGLES: u64 = 20_000_000;
/// The most nodes and GPU instances in one model.
pub(super) const MAX_COPIES: u64 = 2_000_000;
/// The deepest node hierarchy.
pub(super) const MAX_DEPTH: u64 = 1000;

/// Fails if `count` exceeds `limit`. `what` names the things counted, for the message.
pub fn at_most(count: u64, limit: u64, what: &str) -> Result<(), ModelError> {
    if count > limit { Err(format!("it has {count} {what}, and the limit is {limit}")) } else { Ok(()) }
}

/// A saturating sum, since a file may declare any count.
pub(super) fn total(counts: impl IntoIterator<Item = u64>) -> u64 {
    counts.into_iter().fold(0, u64::saturating_add)
}

/// Checks the total decoded size of the buffer views. They may overlap or be compressed, so it can far exceed the
/// file's size.
pub(super) fn check_views(views: &[Value]) -> Result<(), ModelError> {
    let number = |value: &Value| value.as_u64().unwrap_or(0);
    let bytes = |view: &Value| match MESHOPT.iter().find_map(|name| view["extensions"].get(name)) {
        Some(settings) => number(&settings["count"]).saturating_mul(number(&settings["byteStride"])),
        None => number(&view["byteLength"]),
    };
    at_most(total(views.iter().map(bytes)), MAX_FILE, "bytes of buffer views")
}

impl Document {
    /// The declared element count of the accessor that `reference` indexes.
    pub(super) fn declared(&self, reference: &Value) -> Option<u64> {
        self.root["accessors"][index(reference)?]["count"].as_u64()
    }

    /// Checks the size of `meshes`, each counted as often as it is listed.
    pub fn check_size(&self, meshes: impl Iterator<Item = usize> + Clone) -> Result<(), ModelError> {
        let primitives = || meshes.clone().flat_map(|mesh| self.primitives(mesh)).map(|id| self.primitive(id));
        let vertices = |primitive: &Value| self.declared(&primitive["attributes"]["POSITION"]).unwrap_or(0);
        let triangles = |primitive: &Value| {
            let corners = self.declared(&primitive["indices"]).unwrap_or(vertices(primitive));
            match primitive["mode"].as_u64().unwrap_or(4) {
                4 => corners / 3,
                5 | 6 => corners.saturating_sub(2),
                _ => 0,
            }
        };
        at_most(total(primitives().map(triangles)), MAX_TRIANGLES, "triangles")?;
        at_most(total(primitives().map(vertices)), 3 * MAX_TRIANGLES, "vertices")
    }
}
