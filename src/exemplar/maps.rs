//! A set of PBR maps of one size, packed as glTF wants them.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::{IVec2, Vec4};
use rayon::prelude::*;

use super::folder;
use crate::error::Result;
use crate::raster::{Depth, Image, color, mend, points};
use crate::scene::{ExemplarSpec, File, MaterialSpec, NormalFormat};

/// One picture of a material.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Map {
    /// Base colour, with straight alpha.
    Color,
    /// In tangent space, with green up in the picture.
    Normal,
    /// Occlusion, roughness and metallic.
    Orm,
    Height,
    Emissive,
}

impl Map {
    pub fn name(self) -> &'static str {
        ["color", "normal", "orm", "height", "emissive"][self as usize]
    }

    pub fn is_color(self) -> bool {
        matches!(self, Self::Color | Self::Emissive)
    }

    /// The value of a map that an exemplar lacks.
    pub fn neutral(self, material: &MaterialSpec) -> Vec4 {
        match self {
            Self::Color => Vec4::new(0.7, 0.7, 0.7, 1.0),
            Self::Normal => Vec4::new(0.5, 0.5, 1.0, 1.0),
            Self::Orm => Vec4::new(1.0, material.roughness, material.metallic, 1.0),
            Self::Height => Vec4::new(0.5, 0.5, 0.5, 1.0),
            Self::Emissive => Vec4::W,
        }
    }
}

pub type Maps = BTreeMap<Map, Image>;
pub type SharedMaps = BTreeMap<Map, Arc<Image>>;

/// Loads the maps of `spec`, which are never none, and stretches them to the size of the largest.
pub fn load(spec: &ExemplarSpec, material: &MaterialSpec) -> Result<Maps> {
    let spec = folder::complete(spec)?;
    let ExemplarSpec { color, alpha, normal, occlusion, roughness, metallic, orm, height, emissive, .. } = &spec;
    let files = [color, alpha, normal, occlusion, roughness, metallic, orm, height, emissive];
    let read = |file: &&Option<File>| {
        let is_color = [color, emissive].into_iter().any(|slot| std::ptr::eq(slot, *file));
        file.as_ref().map(|file| Ok(mend::transparent(file.load_image()?, is_color))).transpose()
    };
    let loaded: Vec<_> = files.par_iter().map(read).collect();
    let mut images = loaded.into_iter().collect::<Result<Vec<_>>>()?;
    let size =
        images.iter().flatten().map(|image| image.size).max_by_key(|size| size.element_product()).unwrap_or(IVec2::ONE);
    images.iter_mut().flatten().filter(|image| image.size != size).for_each(|image| *image = image.resized(size));
    let [color, alpha, normal, occlusion, roughness, metallic, orm, height, emissive] =
        std::array::from_fn(|index| images[index].take());

    let format = spec.normal_format.or(spec.normal.as_ref().and_then(folder::normal_format));
    let maps = [
        (Map::Color, with_alpha(color, alpha)),
        (Map::Normal, normal.map(|normal| green_up(&normal, format == Some(NormalFormat::Dx)))),
        (Map::Orm, pack_orm([occlusion, roughness, metallic], orm, Map::Orm.neutral(material))),
        (Map::Height, height.map(|height| with_channels(height, 1))),
        (Map::Emissive, emissive.map(|emissive| with_channels(emissive, 3))),
    ];
    let maps: Maps = maps.into_iter().filter_map(|(map, image)| Some((map, image?))).collect();
    if maps.is_empty() {
        return Err(spec
            .name
            .error(format!("the exemplar `{}` has no usable map", *spec.name))
            .with_help("add `color`"));
    }
    Ok(maps)
}

fn with_channels(image: Image, channels: usize) -> Image {
    if image.channels == channels {
        image
    } else {
        Image::from_fn(image.size, channels, image.depth(), |p| image.texel(p))
    }
}

/// Colour with the alpha map joined in, and with no alpha channel if all of it is opaque.
fn with_alpha(color: Option<Image>, alpha: Option<Image>) -> Option<Image> {
    let mut color = color?;
    if let Some(alpha) = alpha {
        let opacity = |p| color::luma(alpha.texel(p)) * alpha.texel(p).w;
        let channels = color.channels.next_multiple_of(2);
        color = Image::from_fn(color.size, channels, color.depth(), |p| color.texel(p).with_w(opacity(p)));
    }
    let opaque = color.has_alpha() && points(color.size).all(|p| color.texel(p).w >= 0.9999);
    let channels = color.channels - usize::from(opaque);
    Some(with_channels(color, channels))
}

fn green_up(normal: &Image, is_dx: bool) -> Image {
    Image::from_fn(normal.size, 3, normal.depth(), |p| {
        let texel = normal.texel(p);
        if is_dx { texel.with_y(1.0 - texel.y) } else { texel }
    })
}

fn pack_orm(singles: [Option<Image>; 3], packed: Option<Image>, neutral: Vec4) -> Option<Image> {
    let all = || singles.iter().chain([&packed]).flatten();
    let depth: Depth = all().map(Image::depth).max()?;
    Some(Image::from_fn(all().next()?.size, 3, depth, |p| {
        let mut texel = packed.as_ref().map_or(neutral, |packed| packed.texel(p));
        for (channel, single) in singles.iter().enumerate() {
            texel[channel] = single.as_ref().map_or(texel[channel], |single| single.texel(p).x);
        }
        texel
    }))
}

/// Gives every set the same maps at the same depths, so that one shader reads them all.
pub fn harmonize(sets: &mut [&mut SharedMaps], material: &MaterialSpec) {
    let mut formats: BTreeMap<Map, (usize, Depth)> = BTreeMap::new();
    for (map, image) in sets.iter().flat_map(|set| set.iter()) {
        let (channels, depth) = formats.entry(*map).or_insert((image.channels, image.depth()));
        let alpha = channels.is_multiple_of(2) || image.has_alpha();
        *channels = if image.channels.max(*channels) > 2 { 3 } else { 1 } + usize::from(alpha);
        *depth = image.depth().max(*depth);
    }
    for set in sets {
        let size = set.values().next().map_or(IVec2::ONE, |image| image.size);
        for (&map, &(channels, depth)) in &formats {
            let image = match set.remove(&map) {
                Some(image) if (image.channels, image.depth()) == (channels, depth) => image,
                Some(image) if map.is_color() => {
                    Image::from_fn(size, channels, depth, |p| image.color_as(p, depth)).into()
                }
                Some(image) => Image::from_fn(size, channels, depth, |p| image.texel(p)).into(),
                None => Image::from_fn(size, channels, depth, |_| map.neutral(material)).into(),
            };
            set.insert(map, image);
        }
    }
}
