//! Solids with a large-scale structure that neighbourhood matching cannot keep: growth rings, courses and stones.
//!
//! Their voxels store a *chart*: smooth coordinates that follow the curves. The shader interpolates the chart, and finds
//! the ring, brick or stone at each pixel, so the structure is sharp at any voxel size.

mod choice;
mod courses;
mod pith;
mod rings;
mod spine;
mod stones;
mod table;

use glam::{IVec3, Vec3, Vec3Swizzles};
use serde_json::Value;

pub use choice::StructureInputs;

use super::request::RUNTIME_BRICK;
use super::sparse::cube;
use pith::Pith;
use spine::Spine;
use table::StructureTable;

/// A voxel's chart, in voxels: along the curve, above it and beside it. Wood adds the radius of the voxel's ring, how
/// far it is into a knot, and a spare.
pub type ChartPoint = [f32; 6];

enum Chart {
    /// The world's axes, with x and y swapped for upright courses.
    World {
        is_upright: bool,
    },
    Along(Spine),
    Around(Pith),
}

pub struct Structure {
    chart: Chart,
    /// The template's `structure`. Its `kind` names the template that shades it.
    pub constants: Value,
    pub table: StructureTable,
    /// The exemplar that each of the shader's samples reads.
    pub taps: Vec<usize>,
    /// About how many words of the chart and the table one pixel reads.
    pub reads: u32,
}

impl Structure {
    /// The chart at each voxel of the run-time brick that starts at the voxel `first`.
    pub fn chart(&self, first: IVec3) -> Vec<ChartPoint> {
        let padded = |p: Vec3| [p.x, p.y, p.z, 0.0, 0.0, 0.0];
        match &self.chart {
            Chart::World { is_upright } => cube(RUNTIME_BRICK)
                .map(|p| (first + p).as_vec3() + 0.5)
                .map(|p| padded(if *is_upright { p.yxz() } else { p }))
                .collect(),
            Chart::Along(spine) => spine.in_brick(first).into_iter().map(padded).collect(),
            Chart::Around(pith) => pith.in_brick(first),
        }
    }
}
