//! Exemplars: loading map sets, and the analysis that the methods share.

pub mod appearance;
pub mod content;
mod corrections;
pub mod direction;
pub mod elements;
mod estimate;
pub mod features;
pub mod flow;
mod folder;
pub mod guidance;
pub mod labels;
pub mod lattice;
mod lighting;
mod map_files;
mod map_loading;
mod map_names;
mod maps;
mod masks;
mod orientation;
pub mod pca;
mod perspective;
mod preparer;
pub mod progression;
mod tiling;

use glam::{BVec2, IVec2, Vec3};

pub use corrections::Corrections;
pub use folder::files_of;
pub use map_loading::flip_green;
use maps::Supplied;
pub use maps::{Map, Maps, SharedMaps};
use masks::Exclusion;
pub use masks::nothing_to_copy;
pub use orientation::Orientation;
pub use preparer::{AnalysisStore, Preparer};

use crate::error::Result;
use crate::raster::{Depth, Grid, filter};
use crate::scene::{ExemplarSpec, MaterialSpec};

/// An exemplar's pictures, at full size. Its clones share their pixels.
#[derive(Clone)]
pub struct Exemplar {
    pub spec: ExemplarSpec,
    pub size: IVec2,
    pub maps: SharedMaps,
    /// The axes along which it continues across its borders.
    pub tiles: BVec2,
    /// The corrections that were applied to it.
    pub corrections: Corrections,
    exclusions: Vec<Exclusion>,
    supplied: Supplied,
    /// What `maps` were before any were estimated.
    before_estimates: Option<SharedMaps>,
    /// How its files were read.
    notes: Vec<String>,
}

impl Exemplar {
    /// Reads the exemplar's files. [`Preparer::exemplars`] corrects it too.
    fn load(spec: &ExemplarSpec, material: &MaterialSpec) -> Result<Self> {
        let (maps, supplied, notes) = map_loading::load(spec, material)?;
        let maps: SharedMaps = maps.into_iter().map(|(map, image)| (map, image.into())).collect();
        let first = maps.values().next().expect("a set has at least one map");
        let tiles = spec.tiles.map_or_else(|| tiling::detect(first), |given| given.0 | tiling::is_narrow(first.size));
        let mut exemplar = Self {
            spec: spec.clone(),
            size: first.size,
            tiles,
            maps,
            corrections: Corrections::default(),
            exclusions: Vec::new(),
            supplied,
            before_estimates: None,
            notes,
        };
        exemplar.load_masks().map(|()| exemplar)
    }

    /// Its maps without the estimates, which tell nothing that these do not. Analysis and matching read these, so that
    /// the controls of the relief do not rearrange the texture.
    pub fn measured_maps(&self) -> &SharedMaps {
        self.before_estimates.as_ref().unwrap_or(&self.maps)
    }

    /// The colours in sRGB, shrunk to no more texels than a square of `side`.
    fn colors(&self, side: f32) -> Grid<Vec3> {
        let factor = (side / (self.size.element_product() as f32).sqrt()).min(1.0);
        self.colors_at((self.size.as_vec2() * factor).round().as_ivec2().max(IVec2::ONE))
    }

    /// The colours in sRGB, resampled to `size`.
    pub fn colors_at(&self, size: IVec2) -> Grid<Vec3> {
        let maps = self.measured_maps();
        let image = maps.get(&Map::Color).or(maps.get(&Map::Height)).or(maps.values().next());
        let color = |p| image.map_or(Vec3::ZERO, |image| image.color_as(p, Depth::U8).truncate());
        filter::resize(self.size, size, |p| color(p).clamp(Vec3::ZERO, Vec3::splat(4.0)))
    }

    /// The side of a flat output whose size the scene leaves open.
    pub fn usual_output(&self) -> i32 {
        (2 * self.size.max_element()).clamp(1024, 4096)
    }
}

/// The side, in texels, toward which large exemplars are reduced.
const WORKING_SIDE: f32 = 256.0;
/// The longest side of a reduced exemplar.
pub const MAX_REDUCED_SIDE: i32 = 4095;

/// How many times smaller to make `exemplars` for synthesis: a power of two near the ideal, or else a factor that divides the tiling exemplars evenly.
pub fn choose_reduction(exemplars: &[Exemplar]) -> i32 {
    let area = exemplars.iter().map(|e| e.size.element_product() as f32).sum::<f32>() / exemplars.len() as f32;
    let ideal = area.sqrt() / WORKING_SIDE;
    let most = exemplars.iter().map(|e| e.size.min_element() / 32).min().unwrap_or(1).max(1);
    let power = (1 << ((ideal * 4.0 / 3.0).max(1.0) as u32).ilog2()).min(most);
    let divides =
        |factor: &i32| exemplars.iter().all(|e| IVec2::select(e.tiles, e.size % *factor, IVec2::ZERO) == IVec2::ZERO);
    let nearby = (1..=most).filter(|&factor| (0.7..1.4).contains(&(factor as f32 / ideal)));
    let chosen = [power].into_iter().chain(nearby).find(divides).unwrap_or(power);
    exemplars.iter().map(|e| (e.size.max_element() - 1) / MAX_REDUCED_SIDE + 1).fold(chosen, i32::max)
}
