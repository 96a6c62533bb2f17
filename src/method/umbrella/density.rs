//! The scene's `density`, evaluated over a tile or a surface. It runs from 0 to 1, and is not 0 everywhere.

use glam::{IVec2, Vec3};

use crate::error::Result;
use crate::mesh::measures::MeshMaps;
use crate::mesh::sites::{Near, Site, Sites};
use crate::mesh::terms::{TargetPoint, TargetSampler};
use crate::mesh::{Surface, field};
use crate::raster::{Grid, points, statistics};
use crate::scene::{File, Placed, ProgressionTerm, TargetProgression, UmbrellaSpec};

/// The side of the tile, or of a square as large as the surface, in the texels by which noise is measured.
const SIDE: i32 = 512;
/// Rounds of smoothing that spread curvature outward from an edge. More gather the elements in wider bands.
const CURVATURE_SMOOTHING: usize = 6;

/// The picture, if that is all there is to `density`.
fn lone_picture(density: &Placed<TargetProgression>) -> Option<File> {
    match &density.0[..] {
        [ProgressionTerm { image: Some(path), range: None, invert: false, .. }] => {
            Some(File { value: path.clone(), place: density.place.clone() })
        }
        _ => None,
    }
}

/// Applies `density_range` to the `values` of `density`, and checks that they leave room for an element.
fn remapped(spec: &UmbrellaSpec, density: &Placed<TargetProgression>, mut values: Vec<f32>) -> Result<Vec<f32>> {
    if let Some(range) = spec.density_range {
        values.iter_mut().for_each(|value| *value = statistics::within(range.0.to_array(), *value));
    }
    if values.iter().any(|&value| value > 0.0) {
        return Ok(values);
    }
    Err(match lone_picture(density).filter(|_| spec.density_range.is_none()) {
        Some(file) => file
            .error(format!("{} is completely black, so no element can be placed", file.path().display()))
            .with_help("paint it white where elements should lie"),
        None => density
            .error("this density is 0 everywhere, so no element can be placed")
            .with_help("change its terms, or `density_range`"),
    })
}

pub fn on_tile(spec: &UmbrellaSpec, seed: u32) -> Result<Grid<f32>> {
    let Some(density) = &spec.density else { return Ok(Grid::filled(IVec2::ONE, 1.0)) };
    let Grid { size, data } = match lone_picture(density) {
        Some(file) => {
            let image = file.load_image()?;
            image.to_mask(image.size.min(IVec2::splat(1024)))
        }
        None => {
            let (size, period) = (IVec2::splat(SIDE), Vec3::new(SIDE as f32, SIDE as f32, 0.0));
            let point = |p: IVec2| TargetPoint {
                position: p.as_vec2().extend(0.0),
                uv: (p.as_vec2() + 0.5) / SIDE as f32,
                site: None,
            };
            let points = points(size).map(point).collect();
            let sampler = TargetSampler { points, period, mesh_maps: None, low_pass: &|values| values, seed };
            Grid { size, data: sampler.mix(density).map_err(|error| error.at(density.place.as_ref()))? }
        }
    };
    Ok(Grid { size, data: remapped(spec, density, data)? })
}

/// The density at each of `sites`.
pub fn on_surface(
    spec: &UmbrellaSpec,
    surface: &Surface,
    (sites, neighborhoods): (&Sites, &[Vec<Near>]),
    seed: u32,
) -> Result<Vec<f32>> {
    let Some(density) = &spec.density else { return Ok(vec![1.0; sites.all.len()]) };
    let texels_per_metre = SIDE as f32 / surface.area.sqrt();
    let points = sites.all.iter().map(|site: &Site| TargetPoint {
        position: site.point.position * texels_per_metre,
        uv: surface.painted_uv(&site.point),
        site: Some(site),
    });
    let sampler = TargetSampler {
        points: points.collect(),
        period: Vec3::ZERO,
        mesh_maps: Some(MeshMaps::new(surface)),
        low_pass: &|values| field::smooth(values, neighborhoods, CURVATURE_SMOOTHING),
        seed,
    };
    remapped(spec, density, sampler.mix(density).map_err(|error| error.at(density.place.as_ref()))?)
}
