//! Scene versions. A scene's `version` chooses its defaults, as an edition does in Rust, so that upgrading texkiln
//! does not change a look that an artist has approved.
//!
//! To give a stage a new default, add a field to [`VersionDefaults`], give it a value for every version in
//! [`DEFAULTS`], and read it as `material.version.defaults()` or `exemplar.version.defaults()`. A new stage is off in
//! the versions that are already released. Their values never change.

use std::fmt;
use std::rc::Rc;

use toml::de::DeValue;

use super::source::SceneText;
use super::value::{Placed, Whole};
use crate::error::Result;

/// Everything that depends on a scene's version.
#[derive(Debug)]
pub struct VersionDefaults {
    /// What the newest version offers over this one, for the note about a scene that gives no `version`.
    upgrade_offers: Option<&'static str>,
    /// Whether the parallel method looks for elements in every exemplar, and not only in a lattice of large units.
    pub finds_elements: bool,
    /// Whether the pixels of a picture settle what nothing else states: the convention of a normal map, and the kind of
    /// map that `synth` and `apply` are given.
    pub detects_map_kinds: bool,
    /// Whether a model's own normal and occlusion maps stay under a new material, filtered to the size of its atlas.
    pub keeps_model_detail: bool,
    pub uv_limits: UvLimits,
    /// Whether the umbrella method scatters its elements over a mesh itself, and not over a tile that repeats on its UVs.
    pub scatters_on_surfaces: bool,
    /// Whether shadows, flash spots, foreign objects, unequal exposures and perspective without lines are sought.
    pub cleans_photos: bool,
    /// The default of an exemplar's `estimate_maps`.
    pub estimates_maps: bool,
    /// The defaults of the parallel method's keys of the same names.
    pub cut_borders: bool,
    pub level_borders: bool,
    pub continue_lines: bool,
    /// The default of the guided method's `end_share`.
    pub end_share: f32,
    /// Whether a solid gets growth rings, courses or stones where its photo and curves suggest them.
    pub structured_solids: bool,
}

/// How wasteful a UV layout may be before it is made again. Coverage is the share of the atlas that the islands fill,
/// and aspect how many times longer than wide a texel is on the surface.
#[derive(Debug, Clone, Copy)]
pub struct UvLimits {
    /// For the UVs that a model comes with.
    pub min_own_coverage: f32,
    pub max_own_aspect: f32,
    /// For the first layout of an unwrapping.
    pub min_new_coverage: f32,
    pub max_new_aspect: f32,
    /// Whether texels may be as oblong as the material's `size` is.
    pub oblong_size_stretches: bool,
}

impl UvLimits {
    /// Only what is plainly faulty.
    const LENIENT: Self = Self {
        min_own_coverage: 0.1,
        max_own_aspect: 6.0,
        min_new_coverage: 0.3,
        max_new_aspect: 1.5,
        oblong_size_stretches: true,
    };
    const STRICT: Self = Self {
        min_own_coverage: 0.25,
        max_own_aspect: 4.0,
        min_new_coverage: 0.5,
        max_new_aspect: 1.15,
        oblong_size_stretches: false,
    };
}

/// The defaults of version 1, version 2 and so on.
const DEFAULTS: [VersionDefaults; 2] = [
    VersionDefaults {
        upgrade_offers: Some(
            "keeps bricks, planks and stones whole, hides the borders between patches, estimates the maps that a photo \
             lacks, and keeps a model's own detail",
        ),
        finds_elements: false,
        detects_map_kinds: false,
        keeps_model_detail: false,
        uv_limits: UvLimits::LENIENT,
        scatters_on_surfaces: false,
        cleans_photos: false,
        estimates_maps: false,
        cut_borders: false,
        level_borders: false,
        continue_lines: false,
        end_share: 0.0,
        structured_solids: false,
    },
    VersionDefaults {
        upgrade_offers: None,
        finds_elements: true,
        detects_map_kinds: true,
        keeps_model_detail: true,
        uv_limits: UvLimits::STRICT,
        scatters_on_surfaces: true,
        cleans_photos: true,
        estimates_maps: true,
        cut_borders: true,
        level_borders: true,
        continue_lines: true,
        end_share: 0.25,
        structured_solids: true,
    },
];

/// A scene version that this build knows. The default is version 1, which is that of a scene with no `version`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SceneVersion(i32);

impl SceneVersion {
    pub const NEWEST: Self = Self(DEFAULTS.len() as i32);

    pub fn new(number: i32) -> Option<Self> {
        (1..=Self::NEWEST.0).contains(&number).then_some(Self(number))
    }

    pub const fn number(self) -> i32 {
        self.0
    }

    pub fn defaults(self) -> &'static VersionDefaults {
        &DEFAULTS[self.0 as usize - 1]
    }

    /// The `version` that a scene gives, if it gives one.
    pub(super) fn read(text: &Rc<SceneText>, root: &DeValue) -> Result<Option<Self>> {
        let Some(value) = root.get("version") else { return Ok(None) };
        let number: Placed<Whole<1, { i32::MAX }>> = text.deserialize(value.clone(), &[])?;
        let Some(version) = Self::new(number.0) else {
            let message = format!("this scene has version {}, but this texkiln reads up to {}", number.0, Self::NEWEST);
            return Err(number.error(message).with_help("install a newer texkiln"));
        };
        Ok(Some(version))
    }

    /// The note for the scene called `scene`, which has this version because it gives none.
    pub(super) fn upgrade_note(self, scene: &str) -> Option<String> {
        let (offers, newest) = (self.defaults().upgrade_offers?, Self::NEWEST);
        Some(format!(
            "the scene `{scene}` has no `version`, so it uses the defaults of version {self}. Version {newest} \
             {offers}. Put `version = {newest}` at the top of the scene to use it, or `version = {self}` to keep this \
             look and hide this note; see docs/upgrading.md"
        ))
    }
}

impl Default for SceneVersion {
    fn default() -> Self {
        Self(1)
    }
}

impl fmt::Display for SceneVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::Scene;

    #[test]
    fn the_version_reaches_every_material_and_exemplar_and_the_text_of_their_cache_keys() {
        let body = "exemplar.e.color = 'wood.jpg'
            material.flat = { exemplar = 'e', seed = 1 }
            material.leaves = { method = 'umbrella', elements = ['cutouts/oak.png'], background = 'flat' }";
        let [unstated, first, second] = ["", "version = 1\n", "version = 2\n"].map(|line| {
            Scene::parse("s", &format!("{line}{body}"), concat!(env!("CARGO_MANIFEST_DIR"), "/scenes/exemplars"))
                .unwrap()
        });
        for (scene, number) in [(&unstated, 1), (&first, 1), (&second, 2)] {
            for material in &scene.materials {
                assert_eq!([material.version, material.exemplars[0].version], [SceneVersion(number); 2]);
            }
        }
        let key_text = |scene: &Scene| scene.written.material("flat").text;
        assert_eq!(key_text(&unstated), key_text(&first));
        assert_ne!(key_text(&first), key_text(&second));
        assert_eq!([&unstated, &first, &second].map(|scene| scene.version_note().is_some()), [true, false, false]);
    }
}
