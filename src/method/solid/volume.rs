//! A dense tiling volume: each map at every voxel of a torus.

use std::sync::Arc;

use glam::{IVec3, Vec4};
use rayon::prelude::*;

use super::Part;
use super::analysis::spot;
use super::ktx::{self, Texels};
use super::source::Plane;
use super::sparse::cube;
use super::voxels::Voxels;
use crate::error::Result;
use crate::exemplar::Map;
use crate::material::ExemplarAtlas;
use crate::method::SideFile;
use crate::raster::statistics::deviation;
use crate::raster::{Depth, Grid, filter};

/// The voxels from which the contrast is measured.
const SAMPLES: u32 = 16384;

/// What `plane` shows of `map`, with a texel for each voxel. A normal becomes its tilt in the solid's axes.
fn picture(exemplar_atlas: &ExemplarAtlas, part: &Part, plane: Plane, map: Map) -> Grid<Vec4> {
    let (image, place) = (&exemplar_atlas.maps[&map], exemplar_atlas.places[part.first_exemplar + plane.layer]);
    filter::resize(place.size, part.source.layers[plane.layer].features.size, |p| match map {
        Map::Color | Map::Emissive => image.color_as(place.corner + p, Depth::U8),
        Map::Normal => {
            let tilt = image.texel(place.corner + p) - 0.5;
            (plane.axes[0] * tilt.x - plane.axes[1] * tilt.y + 0.5).extend(1.0)
        }
        _ => image.texel(place.corner + p),
    })
}

/// The mean of the three planes, stretched about its own mean to the contrast of the exemplars.
fn texels(exemplar_atlas: &ExemplarAtlas, part: &Part, voxels: &Voxels, side: i32, map: Map) -> Vec<Vec4> {
    let planes = part.source.planes;
    let pictures = planes.map(|plane| picture(exemplar_atlas, part, plane, map));
    let blend = |codes: [u32; 3]| {
        (0..3).map(|i| pictures[i][spot(codes[i], pictures[i].size)] * planes[i].weight).sum::<Vec4>()
    };
    let mut texels: Vec<Vec4> = cube(side).collect::<Vec<IVec3>>().par_iter().map(|&p| blend(voxels.at(p))).collect();

    let sample = |all: &[Vec4]| {
        (0..SAMPLES).map(|index| all[crate::hash::fold(4, index) as usize % all.len()]).collect::<Vec<_>>()
    };
    let spread = |samples: &[Vec4]| {
        Vec4::from([0, 1, 2, 3].map(|c| deviation(&samples.iter().map(|t| t[c]).collect::<Vec<_>>()))).length()
    };
    let wanted: f32 = (0..3).map(|i| spread(&sample(&pictures[i].data)) * planes[i].weight).sum();
    let samples = sample(&texels);
    let (mean, gain) =
        (samples.iter().sum::<Vec4>() / SAMPLES as f32, (wanted / spread(&samples).max(1e-6)).clamp(1.0, 2.0));
    texels.par_iter_mut().for_each(|texel| *texel = mean + (*texel - mean) * gain);
    texels
}

/// A KTX2 file for each map of `voxels`, which are a torus of `side`.
pub fn files(exemplar_atlas: &ExemplarAtlas, part: &Part, voxels: &Voxels, side: i32) -> Result<Vec<SideFile>> {
    let file = |&map: &Map| {
        let (key, name, kind) = match map {
            Map::Color => ("volume_color", "volume_color.ktx2", Texels::Color),
            Map::Normal => ("volume_tilt", "volume_tilt.ktx2", Texels::Values),
            Map::Orm => ("volume_orm", "volume_orm.ktx2", Texels::Values),
            Map::Height => ("volume_height", "volume_height.ktx2", Texels::Single),
            Map::Emissive => ("volume_emissive", "volume_emissive.ktx2", Texels::Color),
        };
        Ok(SideFile {
            key,
            name,
            bytes: Arc::new(ktx::encode(texels(exemplar_atlas, part, voxels, side, map), side as usize, kind)?),
        })
    };
    exemplar_atlas.maps.keys().map(file).collect()
}
