//! Correcting the perspective and the lighting of a plain photo before synthesis.

use serde::{Deserialize, Serialize};

use super::lighting::LightingFit;
use super::perspective::Straightening;
use super::{Exemplar, Map, Preparer, tiling};
use crate::error::Result;
use crate::raster::{Depth, color};

/// A smaller picture holds too little to tell a fault of the photo from what it shows.
const LEAST_SIDE: i32 = 128;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Corrections {
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub shading_removed: bool,
    pub straightening: Option<Straightening>,
    pub equalized: bool,
}

impl Exemplar {
    /// Whether it is a colour picture alone, as a camera gives it, of which the scene names no place and claims no tiling.
    fn is_plain_photo(&self) -> bool {
        self.maps.len() == 1
            && self.maps.get(&Map::Color).is_some_and(|color| !color.has_alpha() && color.depth() == Depth::U8)
            && self.size.min_element() >= LEAST_SIDE
            && !self.spec.tiles.is_some_and(|given| given.0.any())
            && !self.spec.names_places()
    }

    fn lighting(&self, preparer: &Preparer) -> Result<Option<LightingFit>> {
        let masked = self.excluded(1);
        if masked.as_ref().is_some_and(|masked| !masked.data.contains(&false)) {
            return Ok(None);
        }
        Ok(preparer.analysis(self, "lighting", || LightingFit::new(&self.colors(96.0), masked.as_ref())))
    }

    fn straighten(&mut self, straightening: Straightening) {
        for image in self.maps.values_mut() {
            *image = straightening.apply(image).into();
            (self.size, self.tiles) = (image.size, tiling::is_narrow(image.size));
        }
        self.corrections.straightening = Some(straightening);
    }

    fn equalize(&mut self, lighting: &LightingFit) {
        self.maps.entry(Map::Color).and_modify(|color| *color = lighting.equalize(color).into());
        self.corrections.equalized = true;
    }

    /// Makes the corrections that the scene asks for and, if it `may_detect`, those that the photo needs. Returns a
    /// note for each of the latter.
    pub(super) fn correct(&mut self, may_detect: bool, preparer: &Preparer) -> Result<Vec<String>> {
        let mut notes = Vec::new();
        let (detects, name) = (may_detect && self.is_plain_photo(), self.spec.name.to_string());
        if detects && !self.tiles.all() && self.spec.straighten != Some(false) {
            let luma = || self.colors(256.0).map(|color| color::luma(color.extend(1.0)));
            if let Some(straightening) = preparer.analysis(self, "perspective", || Straightening::detect(&luma())) {
                self.straighten(straightening);
                notes.push(format!("exemplar {name}: correcting its perspective; `straighten = false` turns that off"));
            }
        }
        let lighting = self.spec.equalize.unwrap_or(detects).then(|| self.lighting(preparer)).transpose()?.flatten();
        match (lighting, self.spec.equalize) {
            (Some(lighting), Some(true)) => self.equalize(&lighting),
            // The borders of an even texture match under a vignette; any other change in what tiles is meant.
            (Some(lighting), None) if lighting.is_uneven() && (!self.tiles.all() || lighting.is_vignette()) => {
                self.equalize(&lighting);
                notes.push(format!("exemplar {name}: evening out its lighting; `equalize = false` turns that off"));
            }
            _ => {}
        }
        Ok(notes)
    }

    /// Makes the `corrections` that another picture of the same thing got, as far as this one needs them.
    pub fn correct_as(&mut self, corrections: Corrections, preparer: &Preparer) -> Result<()> {
        corrections.straightening.into_iter().for_each(|straightening| self.straighten(straightening));
        if corrections.equalized && self.spec.equalize.is_none() {
            self.lighting(preparer)?.filter(LightingFit::is_uneven).iter().for_each(|lighting| self.equalize(lighting));
        }
        Ok(())
    }
}
