//! The tileable 3-D textures that the `volume` key asks for: every map, at every voxel of a torus.

use std::sync::Arc;

use glam::{IVec3, Vec4};
use rayon::prelude::*;

use super::SolidRegion;
use super::analysis::texel_at;
use super::ktx::{self, VolumeFormat};
use super::source::SlicePlane;
use super::sparse::cube;
use super::voxels::Voxels;
use crate::error::Result;
use crate::exemplar::Map;
use crate::material::ExemplarAtlas;
use crate::method::SideFile;
use crate::raster::statistics::deviation;
use crate::raster::{Depth, Grid, filter};

/// The texels sampled to measure contrast. More give a steadier gain.
const SAMPLES: u32 = 16384;
/// The cap on the gain that restores contrast. Higher restores more where the planes disagree, and clips more.
const MAX_CONTRAST_GAIN: f32 = 2.0;

/// The image of `map` on `plane`, at one texel per voxel. A normal becomes its tangential part, in the solid's axes.
fn image(exemplar_atlas: &ExemplarAtlas, region: &SolidRegion, plane: SlicePlane, map: Map) -> Grid<Vec4> {
    let (image, place) = (&exemplar_atlas.maps[&map], exemplar_atlas.places[region.first_exemplar + plane.layer]);
    filter::resize(place.size, region.source.layers[plane.layer].features.size, |p| match map {
        Map::Color | Map::Emissive => image.color_as(place.corner + p, Depth::U8),
        Map::Normal => {
            let tilt = image.texel(place.corner + p) - 0.5;
            (plane.axes[0] * tilt.x - plane.axes[1] * tilt.y + 0.5).extend(1.0)
        }
        _ => image.texel(place.corner + p),
    })
}

/// The weighted mean of the three planes. Averaging lowers contrast, so the result is scaled about its mean by
/// `exemplar deviation / own deviation`, from 1 to [`MAX_CONTRAST_GAIN`].
fn texels(exemplar_atlas: &ExemplarAtlas, region: &SolidRegion, voxels: &Voxels, side: i32, map: Map) -> Vec<Vec4> {
    let planes = region.source.planes;
    let images = planes.map(|plane| image(exemplar_atlas, region, plane, map));
    let blend = |coords: [u32; 3]| {
        (0..3).map(|i| images[i][texel_at(coords[i], images[i].size)] * planes[i].weight).sum::<Vec4>()
    };
    let mut texels: Vec<Vec4> = cube(side).collect::<Vec<IVec3>>().par_iter().map(|&p| blend(voxels.at(p))).collect();

    let sample = |all: &[Vec4]| {
        (0..SAMPLES).map(|index| all[crate::hash::fold(4, index) as usize % all.len()]).collect::<Vec<_>>()
    };
    let spread = |samples: &[Vec4]| {
        Vec4::from([0, 1, 2, 3].map(|c| deviation(&samples.iter().map(|t| t[c]).collect::<Vec<_>>()))).length()
    };
    let wanted: f32 = (0..3).map(|i| spread(&sample(&images[i].data)) * planes[i].weight).sum();
    let samples = sample(&texels);
    let (mean, gain) = (
        samples.iter().sum::<Vec4>() / SAMPLES as f32,
        (wanted / spread(&samples).max(1e-6)).clamp(1.0, MAX_CONTRAST_GAIN),
    );
    texels.par_iter_mut().for_each(|texel| *texel = mean + (*texel - mean) * gain);
    texels
}

/// A KTX2 file for each map. `voxels` must fill a torus of `side`.
pub fn files(
    exemplar_atlas: &ExemplarAtlas,
    region: &SolidRegion,
    voxels: &Voxels,
    side: i32,
) -> Result<Vec<SideFile>> {
    let file = |&map: &Map| {
        let (key, name, kind) = match map {
            Map::Color => ("volume_color", "volume_color.ktx2", VolumeFormat::Color),
            Map::Normal => ("volume_tilt", "volume_tilt.ktx2", VolumeFormat::Linear),
            Map::Orm => ("volume_orm", "volume_orm.ktx2", VolumeFormat::Linear),
            Map::Height => ("volume_height", "volume_height.ktx2", VolumeFormat::Height),
            Map::Emissive => ("volume_emissive", "volume_emissive.ktx2", VolumeFormat::Color),
        };
        Ok(SideFile {
            key,
            name,
            bytes: Arc::new(ktx::encode(texels(exemplar_atlas, region, voxels, side, map), side as usize, kind)?),
        })
    };
    exemplar_atlas.maps.keys().map(file).collect()
}
