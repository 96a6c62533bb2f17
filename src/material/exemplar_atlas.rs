//! A material's exemplars as its shader samples them: one texture for each map, however many exemplars there are.

use std::sync::Arc;

use glam::{BVec2, IVec2};

use super::{Alpha, DataTexture, Function, MaterialInfo};
use crate::exemplar::{Exemplar, Map, SharedMaps};
use crate::raster::Image;
use crate::scene::MaterialSpec;

/// The least padding around each of several exemplars, in pixels. It keeps them apart in the first five mips.
const GUTTER: i32 = 32;

#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct AtlasRect {
    pub corner: IVec2,
    pub size: IVec2,
}

pub struct ExemplarAtlas {
    pub maps: SharedMaps,
    pub size: IVec2,
    /// Where each exemplar is.
    pub places: Vec<AtlasRect>,
    /// The axes along which the sampler should repeat.
    pub wrap: BVec2,
}

impl ExemplarAtlas {
    /// A single exemplar is its own atlas. Several are laid out on a grid, each padded by at least `padding` pixels.
    pub fn new(mut exemplars: Vec<Exemplar>, padding: i32) -> Self {
        if exemplars.len() == 1 {
            let Exemplar { size, maps, tiles, .. } = exemplars.remove(0);
            return Self { maps, size, places: vec![AtlasRect { corner: IVec2::ZERO, size }], wrap: tiles };
        }
        let gutter = padding.max(GUTTER);
        let slot = exemplars.iter().fold(IVec2::ONE, |size, exemplar| size.max(exemplar.size)) + 2 * gutter;
        let columns = (exemplars.len() as i32 - 1).isqrt() + 1;
        let size = slot * IVec2::new(columns, (exemplars.len() as i32 + columns - 1) / columns);
        let place = |(exemplar, i): (&Exemplar, i32)| AtlasRect {
            corner: IVec2::new(i % columns, i / columns) * slot + gutter,
            size: exemplar.size,
        };
        let places: Vec<AtlasRect> = exemplars.iter().zip(0..).map(place).collect();

        let atlas_of = |(&map, first): (&Map, &Arc<Image>)| {
            let image = Image::from_fn(size, first.channels, first.depth(), |p| {
                let index = ((p / slot).dot(IVec2::new(1, columns)) as usize).min(exemplars.len() - 1);
                let (exemplar, p) = (&exemplars[index], p - places[index].corner);
                exemplar.maps[&map].texel(IVec2::select(
                    exemplar.tiles,
                    p.rem_euclid(exemplar.size),
                    p.clamp(IVec2::ZERO, exemplar.size - 1),
                ))
            });
            (map, Arc::new(image))
        };
        Self { maps: exemplars[0].maps.iter().map(atlas_of).collect(), size, places, wrap: BVec2::FALSE }
    }

    pub fn names(&self) -> Vec<&'static str> {
        self.maps.keys().map(|map| map.name()).collect()
    }

    /// Describes a material of `size` that has this atlas's maps. It is not tileable, and does not minify.
    pub fn info(&self, spec: &MaterialSpec, function: Function, size: IVec2) -> MaterialInfo {
        MaterialInfo {
            name: spec.name.to_string(),
            function,
            size,
            formats: self.maps.iter().map(|(&map, image)| (map, (image.channels, image.depth()))).collect(),
            tiles: false,
            minifies: false,
            span: size.as_vec2() / self.places[0].size.x as f32,
            alpha: Alpha::of(self.maps.get(&Map::Color).map(Arc::as_ref)),
            roughness: spec.roughness,
            metallic: spec.metallic,
            sketch: None,
        }
    }

    pub fn textures(&self) -> impl Iterator<Item = DataTexture> {
        self.maps.iter().map(|(&map, image)| DataTexture::new(map.name(), image.clone(), map.into()))
    }
}
