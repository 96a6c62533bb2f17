//! A set of PBR maps of one size, packed as glTF wants them.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::{IVec2, Vec4};

use crate::raster::{Depth, Image};
use crate::scene::{MapChannel, MaterialSpec};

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

/// What an exemplar's files hold, as opposed to what was filled in with neutral values.
#[derive(Debug, Clone)]
pub struct Supplied {
    pub maps: Vec<Map>,
    pub channels: Vec<MapChannel>,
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
