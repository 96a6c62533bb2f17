//! The keys of a material whose method is `parallel`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::value::{
    File, Fraction, Pair, Placed, Positive, Texel, Whole, checked, choices, fraction, number, one_or_more, whole,
};
use super::{MaterialSpec, find_named};
use crate::error::Result;
use crate::raster::MAX_SIDE;

choices! {
    /// How correction finds candidates besides those that continue a pixel's neighbours.
    #[derive(Default)]
    Search { #[default] RandomWalk = "random-walk", KCoherence = "k-coherence" }
}

choices! {
    /// How the exemplar is sampled. The nearest pixel is never blended or changed in tone, as an ID map needs.
    #[derive(Default)]
    Filter { #[default] Linear = "linear", Nearest = "nearest" }
}

checked! {
    /// The jitter of the patches, then of each level from coarse to fine.
    Jitter(Vec<f32>), "a number from 0 to 1, or a list of up to 7 of them from coarse to fine",
        |value| one_or_more(value, fraction).filter(|levels| levels.len() <= 7);
    /// The square root of the number of subpasses.
    #[derive(Copy)]
    Subpasses(i32), "1, 4, 9 or 16",
        |value| whole(value, 1..=16).filter(|n| n.isqrt().pow(2) == *n).map(|n| n.isqrt() as i32);
    #[derive(Copy)]
    JumpPenalty(f32), "a number from 1 to 100", |value| number(value).filter(|n| (1.0..=100.0).contains(n));
    /// The width of the border that is synthesized anew, as a fraction of the shorter side; 0 is off.
    #[derive(Copy, Default)]
    MakeTile(f32), "true, false, or the border's width as a fraction up to 0.4",
        |value| value.as_bool().map(|on| if on { MakeTile::USUAL.0 } else { 0.0 }).or(number(value).filter(|n| (0.0..=0.4).contains(n)));
}

impl MakeTile {
    pub const USUAL: Self = Self(0.125);

    /// The border's width in texels, for an exemplar of `size` texels.
    pub fn width(self, size: glam::IVec2) -> i32 {
        (self.0 * size.min_element() as f32).ceil() as i32
    }
}

/// A round patch of an exemplar, copied to a chosen position. Lengths are in pixels.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `from`, `at` and `radius`")]
pub struct Feature {
    pub from: Placed<Pair>,
    pub at: Texel,
    /// Within this radius, the output is an exact copy.
    pub radius: Placed<Positive>,
    /// Within this radius, large shapes are copied, and fine detail may change to fit the surroundings.
    pub outer_radius: Option<Placed<Positive>>,
    /// The material's first exemplar, if absent.
    pub exemplar: Option<Placed<String>>,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ParallelSpec {
    pub jitter: Option<Jitter>,
    /// Painted over the output; scales all jitter.
    pub randomness: Option<File>,
    pub feature: Vec<Feature>,
    /// How often eye-catching details of the exemplar appear, relative to the rest of it.
    pub landmarks: Option<Fraction>,
    /// Also use mirror images of the exemplar.
    pub flips: bool,
    /// Also use the exemplar rotated by multiples of 90 degrees.
    pub turns: bool,
    /// The pixel of the infinite canvas at the output's top left.
    pub origin: Option<Placed<Texel>>,
    /// Where each of the exemplars' labels is wanted.
    pub labels: Option<File>,
    /// A picture whose light and dark the texture follows.
    pub guide: Option<File>,
    pub guide_strength: Option<Fraction>,
    /// What this mask selects is synthesized anew, and the rest of the exemplar is kept. The exemplar's own picture
    /// selects the part that was erased from it.
    pub inpaint: Option<File>,
    /// Fills in what `inpaint` does not select.
    pub invert_inpaint: bool,
    pub make_tile: Placed<MakeTile>,
    /// Whether the borders between patches follow the cheapest cut.
    pub cut_borders: Option<bool>,
    /// Whether steps of colour and height between patches are levelled.
    pub level_borders: Option<bool>,
    /// Whether patches are chosen to continue long straight lines.
    pub continue_lines: Option<bool>,
    pub search: Search,
    pub passes: Option<Whole<0, 8>>,
    pub subpasses: Option<Subpasses>,
    pub jump_penalty: Option<JumpPenalty>,
    /// In pixels of the exemplar.
    pub patch_size: Option<Whole<4, 16384>>,
    /// The factor by which the exemplar is downsampled for synthesis.
    pub reduction: Option<Placed<Whole<1, 64>>>,
    /// How much the brightness and warmth of each brick, plank or stone vary at random.
    pub element_variation: Fraction,
    /// Whether an ID map of the laid-out elements is written.
    pub element_ids: Placed<bool>,
    pub filter: Filter,
    /// A saved coordinate map to use in place of synthesis.
    pub coordinates: Option<File>,
    pub save_coordinates: bool,
    /// Whether the passes are exported, for a program to synthesize the infinite canvas with.
    pub canvas: Placed<bool>,
}

impl ParallelSpec {
    /// Whether the output is the first exemplar itself, with parts of it redone.
    pub fn retouches(&self) -> bool {
        self.inpaint.is_some() || self.make_tile.0 > 0.0
    }

    /// Whether nothing forbids levelling. A picture that is copied without filtering holds IDs, which must not change.
    pub fn allows_levelling(&self) -> bool {
        self.level_borders != Some(false) && self.filter != Filter::Nearest
    }

    /// Whether it follows a picture.
    pub fn is_guided(&self) -> bool {
        self.labels.is_some() || self.guide.is_some()
    }

    /// One of its keys that only synthesis from patches can follow, if it has any.
    pub fn patch_key(&self, material: &MaterialSpec) -> Option<&'static str> {
        let keys = [
            ("jitter", self.jitter.as_ref().is_some_and(|jitter| jitter.0 != [1.0])),
            ("randomness", self.randomness.is_some() || material.exemplars.iter().any(|e| e.randomness.is_some())),
            ("feature", !self.feature.is_empty()),
            ("guide", self.guide.is_some()),
            ("landmarks", self.landmarks.is_some()),
            ("patch_size", self.patch_size.is_some()),
            ("search", self.search != Search::default()),
            ("passes", self.passes.is_some()),
            ("subpasses", self.subpasses.is_some()),
            ("jump_penalty", self.jump_penalty.is_some()),
        ];
        keys.into_iter().find(|(_, used)| *used).map(|(key, _)| key)
    }

    /// One of its keys that needs whole elements, if it has any.
    pub fn element_key(&self) -> Option<&'static str> {
        let keys = [("element_variation", self.element_variation.0 > 0.0), ("element_ids", *self.element_ids)];
        keys.into_iter().find(|(_, used)| *used).map(|(key, _)| key)
    }

    /// The picture of `labels` or `guide`.
    pub fn load_target(&self) -> Result<Option<crate::raster::Image>> {
        self.labels.as_ref().or(self.guide.as_ref()).map(File::load_image).transpose()
    }

    /// One of its keys that has no meaning on a mesh's surface, if it has any.
    pub(super) fn flat_key(&self, material: &MaterialSpec) -> Option<&'static str> {
        let keys = [
            ("jitter", self.jitter.is_some()),
            ("randomness", self.randomness.is_some() || material.exemplars.iter().any(|e| e.randomness.is_some())),
            ("feature", !self.feature.is_empty()),
            ("origin", self.origin.is_some()),
            ("inpaint", self.inpaint.is_some()),
            ("make_tile", self.make_tile.0 > 0.0),
            ("coordinates", self.coordinates.is_some()),
            ("save_coordinates", self.save_coordinates),
            ("canvas", *self.canvas),
            ("filter", self.filter != Filter::default()),
            ("subpasses", self.subpasses.is_some()),
        ];
        keys.into_iter().find(|(_, used)| *used).map(|(key, _)| key)
    }

    pub(super) fn validate(&self, material: &MaterialSpec) -> Result<()> {
        for feature in &self.feature {
            if let Some(name) = &feature.exemplar {
                find_named("exemplar of this material", name, material.exemplars.iter().map(|e| e.name.as_str()))?;
            }
            if let Some(outer) = feature.outer_radius.as_ref().filter(|outer| outer.0 < feature.radius.0) {
                return Err(outer.error("`outer_radius` is less than `radius`").with_help("raise it, or leave it out"));
            }
        }
        if let (Some(_), Some(guide)) = (&self.labels, &self.guide) {
            return Err(guide.error("a material cannot follow both `labels` and `guide`").with_help("remove one"));
        }
        let unlabelled = material.exemplars.iter().find(|e| e.labels.is_none() && e.label.is_none());
        if let (Some(labels), Some(exemplar)) = (&self.labels, unlabelled) {
            let error = labels.error(format!("the exemplar `{}` has no labels for these to refer to", *exemplar.name));
            return Err(error.with_help("give it `labels = \"regions.png\"`, or one `label = \"#rrggbb\"`"));
        }
        if *self.element_ids && self.coordinates.is_some() {
            let error = self.element_ids.error("a saved coordinate map does not hold the elements' IDs");
            return Err(error.with_help("set `element_ids` in the material that saves the map"));
        }
        if *self.element_ids && material.size.as_ref().is_some_and(|size| size.0.max_element() > MAX_SIDE) {
            let error = self.element_ids.error(format!("an element ID map can have at most {MAX_SIDE} pixels a side"));
            return Err(error.with_help("lower `size`, or remove `element_ids`"));
        }
        let is_finite = material.tile.as_ref().is_some_and(|tile| **tile) || self.retouches();
        if let Some(origin) = self.origin.as_ref().filter(|_| is_finite) {
            let error = origin.error("`origin` chooses a window of the infinite canvas");
            return Err(error.with_help("remove `tile = true`, `inpaint` and `make_tile`, or remove `origin`"));
        }
        if let Some(tile) = material.tile.as_ref().filter(|tile| !***tile && self.make_tile.0 > 0.0) {
            return Err(tile.error("`tile = false` contradicts `make_tile`").with_help("remove one"));
        }
        Ok(())
    }
}
