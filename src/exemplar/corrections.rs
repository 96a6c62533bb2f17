//! What is put right in a plain photo before it is copied from: its perspective and its lighting.

use serde::{Deserialize, Serialize};

use super::lighting::LightingFit;
use super::perspective::Straightening;
use super::{Exemplar, Map, tiling};
use crate::error::Result;
use crate::progress::Observer;
use crate::raster::{Depth, color};

/// A smaller picture holds too little to tell a fault of the photo from what it shows.
const LEAST_SIDE: i32 = 128;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Corrections {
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

    fn lighting(&self) -> Result<Option<LightingFit>> {
        Ok(LightingFit::new(&self.colors(96.0), self.forbidden(1)?.as_ref()))
    }

    fn straighten(&mut self, straightening: Straightening) {
        for image in self.maps.values_mut() {
            *image = straightening.apply(image);
            (self.size, self.tiles) = (image.size, tiling::is_narrow(image.size));
        }
        self.corrections.straightening = Some(straightening);
    }

    fn equalize(&mut self, lighting: &LightingFit) {
        self.maps.entry(Map::Color).and_modify(|color| *color = lighting.equalize(color));
        self.corrections.equalized = true;
    }

    /// Makes the corrections that the scene asks for and, if it `may_detect`, those that the photo needs.
    pub(super) fn correct(&mut self, may_detect: bool, observer: &dyn Observer) -> Result<()> {
        let (detects, name) = (may_detect && self.is_plain_photo(), self.spec.name.to_string());
        if detects && !self.tiles.all() && self.spec.straighten != Some(false) {
            let tone = self.colors(256.0).map(|color| color::luma(color.extend(1.0)));
            if let Some(straightening) = Straightening::detect(&tone) {
                self.straighten(straightening);
                observer
                    .note(&format!("exemplar {name}: correcting its perspective; `straighten = false` turns that off"));
            }
        }
        let lighting = self.spec.equalize.unwrap_or(detects).then(|| self.lighting()).transpose()?.flatten();
        match (lighting, self.spec.equalize) {
            (Some(lighting), Some(true)) => self.equalize(&lighting),
            // The borders of an even texture match under a vignette; any other change in what tiles is meant.
            (Some(lighting), None) if lighting.is_uneven() && (!self.tiles.all() || lighting.is_vignette()) => {
                self.equalize(&lighting);
                observer.note(&format!("exemplar {name}: evening out its lighting; `equalize = false` turns that off"));
            }
            _ => {}
        }
        Ok(())
    }

    /// Makes the `corrections` that another picture of the same thing got, as far as this one needs them.
    pub fn correct_as(&mut self, corrections: Corrections) -> Result<()> {
        corrections.straightening.into_iter().for_each(|straightening| self.straighten(straightening));
        if corrections.equalized && self.spec.equalize.is_none() {
            self.lighting()?.filter(LightingFit::is_uneven).iter().for_each(|lighting| self.equalize(lighting));
        }
        Ok(())
    }
}
