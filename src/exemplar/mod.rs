//! Exemplars: loading map sets, and the analysis that the methods share.

pub mod appearance;
pub mod direction;
pub mod features;
mod folder;
pub mod labels;
pub mod lattice;
mod maps;
mod orientation;
pub mod pca;
mod tiling;
pub mod units;

use glam::{BVec2, IVec2};
use rayon::prelude::*;

pub use maps::{Map, Maps};
pub use orientation::Orientation;

use crate::error::Result;
use crate::scene::{ExemplarSpec, MaterialSpec};

/// An exemplar's pictures, at full size.
pub struct Exemplar {
    pub spec: ExemplarSpec,
    pub size: IVec2,
    pub maps: Maps,
    /// The axes along which it continues across its borders.
    pub tiles: BVec2,
}

impl Exemplar {
    fn load(spec: &ExemplarSpec, material: &MaterialSpec) -> Result<Self> {
        let maps = maps::load(spec, material)?;
        let first = maps.values().next().expect("a set has at least one map");
        let tiles = spec.tiles.map_or_else(|| tiling::detect(first), |given| given.0 | tiling::is_narrow(first.size));
        Ok(Self { spec: spec.clone(), size: first.size, tiles, maps })
    }

    /// The exemplars of `material`, all with the same maps at the same depths.
    pub fn load_all(material: &MaterialSpec) -> Result<Vec<Self>> {
        let loaded: Vec<_> = material.exemplars.par_iter().map(|spec| Self::load(spec, material)).collect();
        let mut all = loaded.into_iter().collect::<Result<Vec<_>>>()?;
        maps::harmonize(&mut all.iter_mut().map(|exemplar| &mut exemplar.maps).collect::<Vec<_>>(), material);
        Ok(all)
    }
}
