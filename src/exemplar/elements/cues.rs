//! What the detectors of elements look at.

use glam::{BVec2, IVec2, Vec3};

use crate::exemplar::{Exemplar, Map};
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Grid, filter};

/// A map that varies less than this tells nothing of joints. Heights may be stored at their true, small scale.
const MIN_RELIEF: f32 = 0.04;
const MIN_HEIGHT_RANGE: f32 = 0.01;

/// An exemplar at the size at which its elements are found: about 512x512 pixels, or less.
pub struct ElementCues {
    /// In sRGB, from 0 to 1.
    pub color: Grid<Vec3>,
    /// Low in the joints, from 0 to 1: the height, or else what occlusion or normals tell of it. A lone photo has none.
    pub relief: Option<Grid<f32>>,
    /// The axes along which the exemplar is tileable.
    pub wrap: BVec2,
}

/// `values` stretched to the range from 0 to 1, unless they span less than `min_range`.
fn normalized(values: &Grid<f32>, min_range: f32) -> Option<Grid<f32>> {
    let range = Ranks::new(values.data.iter().copied()).range(0.01);
    (range[1] - range[0] >= min_range).then(|| values.map(|value| statistics::within(range, value)))
}

fn relief(exemplar: &Exemplar, size: IVec2) -> Option<Grid<f32>> {
    let maps = exemplar.measured_maps();
    let resized = |map: Map| maps.get(&map).map(|image| filter::resize(image.size, size, |p| image.texel(p)));
    let first_channel = |map: Map, min_range: f32| normalized(&resized(map)?.map(|texel| texel.x), min_range);
    // The divergence of the normals is the curvature, which is negative in a groove. Their y points up.
    let curvature = || {
        let normals = resized(Map::Normal)?;
        let change =
            |p: IVec2, step| normals.extended(p + step, exemplar.tiles) - normals.extended(p - step, exemplar.tiles);
        let divergence = Grid::from_fn(size, |p| change(p, IVec2::X).x - change(p, IVec2::Y).y);
        normalized(&filter::blur(&divergence, 1, exemplar.tiles), MIN_RELIEF)
    };
    first_channel(Map::Height, MIN_HEIGHT_RANGE).or_else(|| first_channel(Map::Orm, MIN_RELIEF)).or_else(curvature)
}

impl ElementCues {
    pub fn new(exemplar: &Exemplar, size: IVec2) -> Self {
        Self { color: exemplar.colors_at(size), relief: relief(exemplar, size), wrap: exemplar.tiles }
    }
}
