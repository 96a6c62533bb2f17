//! The `[exemplar.NAME]` table.

use glam::Vec2;
use schemars::{JsonSchema, json_schema};
use serde::{Deserialize, Deserializer};

use super::SceneVersion;
use super::describe::schemas;
use super::value::{
    Axes, Color, Existing, File, Fraction, Number, Placed, Positive, array, checked, choices, list, number,
};
use crate::error::{Error, Place, Result};

choices! {
    /// Which way the green channel of a normal map points: up in the picture for GL, and down for DX.
    NormalFormat { Gl = "gl", Dx = "dx" }
    /// What one channel of a packed map holds. Gloss, or smoothness, is 1 minus roughness.
    MapChannel {
        Alpha = "alpha",
        Occlusion = "occlusion",
        Roughness = "roughness",
        Gloss = "gloss",
        Metallic = "metallic",
        Height = "height",
        Unused = "none",
    }
}

impl NormalFormat {
    /// Its name, with an article.
    pub fn described(self) -> &'static str {
        if self == Self::Dx { "a DirectX" } else { "an OpenGL" }
    }
}

fn packed_channels(value: &toml::Value) -> Option<[MapChannel; 4]> {
    let channel = |word: &toml::Value| MapChannel::from_word(&word.as_str()?.replace("smoothness", "gloss"));
    let mut channels = list(value, channel).filter(|channels| channels.len() <= 4)?;
    let used = channels.iter().filter(|&&channel| channel != MapChannel::Unused);
    let kinds: Vec<_> =
        used.map(|&kind| if kind == MapChannel::Gloss { MapChannel::Roughness } else { kind }).collect();
    channels.resize(4, MapChannel::Unused);
    let is_valid = !kinds.is_empty() && (0..kinds.len()).all(|index| !kinds[..index].contains(&kinds[index]));
    channels.try_into().ok().filter(|_| is_valid)
}

/// Whether an exemplar is a repeating pattern, such as bricks or tiles.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Regularity {
    Detect,
    None,
    /// The two lattice vectors: the steps from one unit of the pattern to its neighbours, in pixels.
    Given([Vec2; 2]),
}

checked! {
    #[derive(Copy)]
    Lattice(Regularity), "\"auto\", \"none\", or two steps in pixels that are not parallel, as [[x, y], [x, y]]",
    |value| match value.as_str().map(str::to_lowercase).as_deref() {
        Some("auto") => Some(Regularity::Detect),
        Some("none") => Some(Regularity::None),
        _ => array(value, |step| array(step, number).map(Vec2::from))
            .filter(|[a, b]: &[Vec2; 2]| a.perp_dot(*b).abs() >= 1.0)
            .map(Regularity::Given),
    };
    #[derive(Copy)]
    PackedChannels([MapChannel; 4]),
    "a list of what red, green, blue and alpha hold, each at most once: \"occlusion\", \"roughness\" or \"gloss\", \"metallic\", \"height\", \"alpha\"; or \"none\"",
    packed_channels;
    #[derive(Copy)]
    Corners([Vec2; 4]), "four points in pixels, from the top left and clockwise, as [[x, y], [x, y], [x, y], [x, y]]",
    |value| array(value, |point| array(point, number).map(Vec2::from));
}

/// Where an exemplar's bricks, planks or stones come from.
#[derive(Debug, Clone)]
pub enum ElementsSetting {
    Detect,
    None,
    Picture(Existing),
}

impl<'de> Deserialize<'de> for ElementsSetting {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        match text.to_lowercase().as_str() {
            "auto" => Ok(Self::Detect),
            "none" => Ok(Self::None),
            _ => Existing::in_scene(&text).map(Self::Picture).map_err(serde::de::Error::custom),
        }
    }
}

schemas! { generator; ElementsSetting => json_schema!({ "type": "string", "examples": ["auto", "none"] }); }

/// A photo or a set of PBR maps to take texture from.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as [exemplar.rock]")]
pub struct ExemplarSpec {
    #[serde(skip)]
    pub name: Placed<String>,
    /// The scene's version, which chooses the defaults.
    #[serde(skip)]
    pub version: SceneVersion,
    /// A folder in which to find the maps by their usual names. Maps given by key take precedence.
    pub folder: Option<File>,
    pub color: Option<File>,
    /// Whether colour and emissive maps are converted to sRGB from their colour profiles. They are if absent.
    pub color_profile: Option<bool>,
    pub alpha: Option<File>,
    pub normal: Option<File>,
    pub normal_format: Option<NormalFormat>,
    pub roughness: Option<File>,
    /// Glossiness or smoothness: 1 minus roughness.
    pub gloss: Option<File>,
    pub metallic: Option<File>,
    pub occlusion: Option<File>,
    /// Occlusion, roughness and metallic, packed into red, green and blue.
    pub orm: Option<File>,
    /// Roughness in green and metallic in blue, as glTF packs them.
    pub metallic_roughness: Option<File>,
    /// Metallic in red and smoothness in alpha, as Unity's Standard and URP shaders pack them.
    pub metallic_smoothness: Option<File>,
    /// Metallic in red, occlusion in green and smoothness in alpha, as Unity's HDRP packs them.
    pub mask_map: Option<File>,
    /// A map that is packed in any other way, which `packed_channels` gives.
    pub packed: Option<File>,
    pub packed_channels: Option<Placed<PackedChannels>>,
    pub height: Option<File>,
    pub emissive: Option<File>,
    /// Whether the picture is tileable. Detected if absent.
    pub tiles: Option<Axes>,
    pub lattice: Option<Placed<Lattice>>,
    /// Whether its bricks, planks or stones are found and kept whole: "auto", "none", or an ID map that marks them.
    pub elements: Option<Placed<ElementsSetting>>,
    /// The part of a photo to use: the corners of a rectangle on the surface, which is rectified.
    pub corners: Option<Placed<Corners>>,
    /// Whether a photo's perspective is corrected, where straight lines or the shrinking of its texture show it.
    pub straighten: Option<bool>,
    /// Whether the photo's lighting is evened out. Detected if absent.
    pub equalize: Option<bool>,
    /// Whether cast shadows and the colour of their shade are removed from a photo. Detected if absent.
    pub remove_shadows: Option<bool>,
    /// Whether the glare and the falloff of a flash, or a vignette, are removed from a photo. Detected if absent.
    pub remove_flash: Option<bool>,
    /// Whether things that do not belong to the material, such as a scale card, are left out. Detected if absent.
    pub remove_objects: Option<bool>,
    /// Whether its exposure and white balance are matched to the material's other photos. Detected if absent.
    pub match_tones: Option<bool>,
    /// Whether the height, normal, occlusion and roughness maps that it lacks are estimated.
    pub estimate_maps: Option<bool>,
    /// Whether the shading that the estimated relief explains is taken out of the colour.
    pub remove_shading: Option<bool>,
    /// Multiplies the depth of the estimated relief.
    pub relief_strength: Option<Placed<Positive>>,
    /// Makes the estimated relief's hills valleys.
    #[serde(default)]
    pub invert_relief: bool,
    /// Where the light in the photo comes from, in degrees clockwise from the top. Estimated if absent.
    pub light_direction: Option<Placed<Number>>,
    /// The least and the greatest estimated roughness.
    pub roughness_range: Option<Placed<[Fraction; 2]>>,
    /// A mask: only its white areas are copied.
    pub mask: Option<File>,
    /// Copies from what `mask` does not select.
    #[serde(default)]
    pub invert_mask: bool,
    /// White marks the features that a solid keeps in shape, such as joints.
    pub features: Option<File>,
    /// A mask: its white areas appear only where a `feature` places them.
    pub reserved: Option<File>,
    /// A mask: black areas are copied intact, and grey reduces the jitter.
    pub randomness: Option<File>,
    /// An ID map: a flat colour for each kind of region.
    pub labels: Option<File>,
    /// One label for the whole picture.
    pub label: Option<Placed<Color>>,
    /// Painted maps that replace those which the guided method finds by analysis.
    pub progression: Option<File>,
    pub second_progression: Option<File>,
    pub direction: Option<File>,
    /// Makes 0 the lighter end of the progression.
    #[serde(default)]
    pub invert: bool,
}

impl ExemplarSpec {
    pub(super) fn validate(&self) -> Result<()> {
        if self.map_files().all(Option::is_none) {
            let error = self.name.error(format!("the exemplar `{}` has no picture", *self.name));
            return Err(error.with_help("add `color = \"photo.png\"`, or `folder = \"maps\"` for a PBR set"));
        }
        if self.packed.is_some() != self.packed_channels.is_some() {
            let place =
                self.packed.as_ref().map(|file| &file.place).or(self.packed_channels.as_ref().map(|list| &list.place));
            let error = Error::new("`packed` and `packed_channels` go together").at(place.and_then(Option::as_ref));
            return Err(
                error.with_help("give both, as in `packed_channels = [\"roughness\", \"metallic\", \"occlusion\"]`")
            );
        }
        if let (Some(_), Some(label)) = (&self.labels, &self.label) {
            let error = label.error("an exemplar cannot have both `label` and `labels`");
            return Err(error.with_help("keep `label` to name the whole picture, or `labels` to name its regions"));
        }
        Ok(())
    }

    /// Whether a key refers to pixel positions or lengths in the picture, which straightening it would change. Masks
    /// that only exclude areas do not count.
    pub fn names_places(&self) -> bool {
        let is_given = self.lattice.as_ref().is_some_and(|lattice| matches!(lattice.0, Regularity::Given(_)));
        is_given
            || self.elements_picture().is_some()
            || [&self.features, &self.randomness, &self.labels].iter().any(|file| file.is_some())
    }

    /// Whether it names a colour picture and no other map.
    pub fn is_lone_picture(&self) -> bool {
        self.color.is_some() && self.map_files().flatten().count() == 1
    }

    /// The keys that each give it a map, or a folder of them.
    fn map_files(&self) -> impl Iterator<Item = &Option<File>> {
        let maps = [&self.folder, &self.color, &self.normal, &self.roughness, &self.metallic, &self.occlusion];
        let packed = [&self.orm, &self.metallic_roughness, &self.metallic_smoothness, &self.mask_map, &self.packed];
        maps.into_iter().chain(packed).chain([&self.gloss, &self.height, &self.emissive])
    }

    /// The picture that marks its elements, if it has one.
    pub fn elements_picture(&self) -> Option<File> {
        match self.elements.as_ref()? {
            Placed { value: ElementsSetting::Picture(path), place } => {
                Some(File { value: path.clone(), place: place.clone() })
            }
            _ => None,
        }
    }

    pub fn place(&self) -> Option<&Place> {
        self.name.place.as_ref()
    }
}
