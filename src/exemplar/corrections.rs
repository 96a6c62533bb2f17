//! Correcting a photo before synthesis: its perspective, then its flash, shadows and foreign objects, then what is left
//! of uneven lighting, and last its tone among the material's other photos.

mod cleaning;
mod flash;
mod least_squares;
mod matte;
mod objects;
mod photo;
mod rectification;
mod shadows;
mod texture_gradient;
mod tones;

use glam::{BVec2, Vec2, Vec3};
use serde::{Deserialize, Serialize};

use cleaning::{Certainty, Cleaning, Faults};
use photo::ReducedPhoto;
use rectification::CornersFault;
pub(super) use rectification::{Content, Rectification};
use tones::Tone;

use super::lighting::LightingFit;
use super::perspective::Straightening;
use super::{Exemplar, Map, Preparer, tiling};
use crate::error::Result;
use crate::raster::{Depth, Grid, color};
use crate::scene::{MaterialSpec, Method, ParallelSpec};

/// A smaller picture holds too little to tell a fault of the photo from what it shows.
const LEAST_SIDE: i32 = 128;
/// The largest gain that matches a tone.
const MAX_TONE_GAIN: f32 = 1e6;

/// What was done to an exemplar. Coordinate maps store it, so the field names are keys of that file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Corrections {
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub shading_removed: bool,
    pub straightening: Option<Straightening>,
    pub equalized: bool,
    /// From `corners`, or from the shrinking of the texture.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) rectification: Option<Rectification>,
    #[serde(skip_serializing_if = "Faults::is_empty")]
    removed: Faults,
    /// The gain in linear light that matched it to another photo.
    #[serde(skip_serializing_if = "Option::is_none")]
    tone_gain: Option<Vec3>,
}

impl Corrections {
    /// Whether they are plausible, which those from a damaged file may not be.
    pub fn is_sound(&self) -> bool {
        self.straightening.is_none_or(|straightening| straightening.is_sound())
            && self.rectification.is_none_or(|rectification| rectification.is_sound())
            && self.tone_gain.is_none_or(|gain| gain.min_element() > 0.0 && gain.max_element() <= MAX_TONE_GAIN)
    }

    /// Whether version 1 of the coordinate map's format knows them all.
    pub fn fits_version_1(&self) -> bool {
        *self == Self { straightening: self.straightening, equalized: self.equalized, ..Self::default() }
    }
}

/// The faults that are sought in a photo unasked.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Detection {
    Nothing,
    /// Uneven lighting alone, which would show at every repeat of a photo that is made tileable.
    Lighting,
    All,
}

impl Detection {
    pub fn of(material: &MaterialSpec) -> Self {
        let only_tiles = |spec: &ParallelSpec| spec.make_tile.0 > 0.0 && spec.inpaint.is_none();
        match &material.method {
            _ if !material.needs_photos_as_they_are() => Self::All,
            Method::Parallel(spec) if only_tiles(spec) && material.version.defaults().cleans_photos => Self::Lighting,
            _ => Self::Nothing,
        }
    }
}

/// How much evidence a correction needs, given its `key`. `None` if it is not made.
fn certainty(key: Option<bool>, detects: bool) -> Option<Certainty> {
    key.map_or(detects.then_some(Certainty::Detected), |is_on| is_on.then_some(Certainty::Requested))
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

    fn note(&self, action: &str, key: &str) -> String {
        format!("exemplar {}: {action}; `{key} = false` turns that off", *self.spec.name)
    }

    fn idle_note(&self, key: &str, reason: &str) -> String {
        format!("exemplar {}: `{key}` has no effect {reason}", *self.spec.name)
    }

    /// Its colour map, which it must have, at any size for analysis.
    fn reduced_photo(&self) -> impl Fn(f32) -> ReducedPhoto {
        let excluded = self.excluded_coarsely();
        move |side| ReducedPhoto::new(&self.maps[&Map::Color], excluded.as_ref(), side)
    }

    fn lighting(&self, preparer: &Preparer) -> Result<Option<LightingFit>> {
        let masked =
            if self.corrections.removed.objects.is_some() { self.excluded_coarsely() } else { self.excluded(1) };
        if masked.as_ref().is_some_and(|masked| !masked.data.contains(&false)) {
            return Ok(None);
        }
        Ok(preparer.analysis(self, "lighting", || LightingFit::new(&self.colors(96.0), masked.as_ref())))
    }

    fn is_uneven(&self, lighting: &LightingFit) -> bool {
        if self.corrections.removed.flash.is_some() { lighting.is_still_uneven() } else { lighting.is_uneven() }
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

    fn rectify(&mut self, rectification: Rectification) {
        for (map, image) in &mut self.maps {
            let content = if *map == Map::Normal { Content::Vectors } else { Content::Values };
            *image = rectification.apply(image, content).into();
            self.size = image.size;
        }
        self.exclusions.iter_mut().for_each(|exclusion| exclusion.rectify(rectification));
        self.tiles = self.spec.tiles.map_or(BVec2::FALSE, |given| given.0) | tiling::is_narrow(self.size);
        self.corrections.rectification = Some(rectification);
    }

    fn multiply_colors(&mut self, gain: impl Fn(Vec2) -> Vec3 + Sync) {
        self.maps.entry(Map::Color).and_modify(|color| *color = photo::multiplied(color, gain).into());
    }

    fn change_tone(&mut self, gain: Vec3) {
        self.multiply_colors(|_| gain);
        self.corrections.tone_gain = Some(gain);
    }

    /// The rectification that its `corners` ask for.
    fn corners(&self) -> Result<Option<Rectification>> {
        let Some(corners) = &self.spec.corners else { return Ok(None) };
        Rectification::of_corners(corners.0, self.size).map(Some).map_err(|fault| {
            let in_pixels = "give the points in pixels, with [0, 0] at the picture's top left and y running down";
            let in_order =
                "give the top left, top right, bottom right and bottom left corner of a rectangle on the surface";
            let (problem, help) = match fault {
                CornersFault::Outside(p) => {
                    let size = self.size;
                    (
                        format!("include [{}, {}], which is outside the {}x{} picture", p.x, p.y, size.x, size.y),
                        in_pixels,
                    )
                }
                CornersFault::TooClose => {
                    (format!("must be at least {} pixels apart", rectification::MIN_SIDE), in_pixels)
                }
                CornersFault::Anticlockwise => ("run anticlockwise, which would mirror the picture".into(), in_order),
                CornersFault::NotConvex => ("do not form a convex quadrilateral".into(), in_order),
            };
            corners.error(format!("these `corners` {problem}")).with_help(help)
        })
    }

    /// Finds perspective from straight lines, or else from the texture.
    fn correct_perspective(&mut self, preparer: &Preparer) -> Option<String> {
        let luma = || self.colors(256.0).map(|color| color::luma(color.extend(1.0)));
        if let Some(straightening) = preparer.analysis(self, "perspective", || Straightening::detect(&luma())) {
            self.straighten(straightening);
            return Some(self.note("correcting its perspective", "straighten"));
        }
        // What a mask hides would be measured as texture.
        if !self.spec.version.defaults().cleans_photos || !self.exclusions.is_empty() {
            return None;
        }
        let found = preparer.analysis(self, "texture gradient", || texture_gradient::detect(&self.reduced_photo()))?;
        let (rectification, action) = match found {
            texture_gradient::Remedy::Rectify(it) => (it, "correcting the perspective that shrinks its texture"),
            texture_gradient::Remedy::Crop(it) => (it, "cutting off its far side, where the detail is lost"),
        };
        self.rectify(rectification);
        Some(self.note(action, "straighten"))
    }

    fn find_faults(&self, sought: Faults, preparer: &Preparer) -> Cleaning {
        if sought.is_empty() || !self.maps.contains_key(&Map::Color) || self.size.min_element() < LEAST_SIDE {
            return Cleaning::default();
        }
        preparer.analysis(self, &format!("cleaning {sought:?}"), || Cleaning::find(&self.reduced_photo(), sought))
    }

    /// Evens out the flash and the shadows, and leaves out the objects, of those that are `sought`.
    fn clean(&mut self, sought: Faults, preparer: &Preparer) -> Cleaning {
        let mut found = self.find_faults(sought, preparer);
        if found.changes_colors() {
            self.multiply_colors(|at| found.gain(at));
        }
        found.objects = found.objects.filter(|mask| self.leave_out(mask));
        let removed = &mut self.corrections.removed;
        removed.flash = removed.flash.or(found.flash.as_ref().and(sought.flash));
        removed.shadows = removed.shadows.or(found.shadows.as_ref().and(sought.shadows));
        removed.objects = removed.objects.or(found.objects.as_ref().and(sought.objects));
        found
    }

    /// Leaves out what [`Self::clean`] could not recover, and returns the notes on all that it did.
    fn finish_cleaning(&mut self, found: &Cleaning) -> Vec<String> {
        let mut action = |done: &str, unrecovered: &[Grid<bool>], lost: &str| {
            let is_masked = unrecovered.iter().fold(false, |is_masked, mask| self.leave_out(mask) | is_masked);
            if is_masked { format!("{done}, and leaving out {lost}") } else { done.to_owned() }
        };
        let flash = found.flash.as_ref().map(|flash| {
            let unrecovered = std::slice::from_ref(&flash.unrecovered);
            action("evening out the lighting of a flash or a vignette", unrecovered, "its glare")
        });
        let shadows = (found.shadows.as_ref())
            .map(|shadows| action("removing cast shadows", &shadows.unrecovered, "what still shows of them"));
        let objects =
            found.objects.as_ref().map(|_| "leaving out something that does not belong to the material".into());
        let outcomes = [
            ("remove_flash", self.spec.remove_flash, flash, "no flash or vignette"),
            ("remove_shadows", self.spec.remove_shadows, shadows, "no cast shadow"),
            ("remove_objects", self.spec.remove_objects, objects, "no foreign object"),
        ];
        let note = |(key, value, action, absent): (&str, Option<bool>, Option<String>, &str)| match (value, action) {
            (None, Some(action)) => Some(self.note(&action, key)),
            (Some(true), _) if !self.maps.contains_key(&Map::Color) => {
                Some(self.idle_note(key, "without a colour map"))
            }
            (Some(true), _) if self.size.min_element() < LEAST_SIDE => {
                Some(self.idle_note(key, &format!("on a picture under {LEAST_SIDE} pixels a side")))
            }
            (Some(true), None) => Some(self.idle_note(key, &format!("as {absent} was found"))),
            _ => None,
        };
        outcomes.into_iter().filter_map(note).collect()
    }

    fn correct_lighting(&mut self, detects: bool, preparer: &Preparer) -> Result<Option<String>> {
        let lighting = self.spec.equalize.unwrap_or(detects).then(|| self.lighting(preparer)).transpose()?.flatten();
        let keeps_flash = || {
            let flash = Faults { flash: Some(Certainty::Detected), ..Faults::default() };
            self.spec.remove_flash == Some(false) && self.find_faults(flash, preparer).flash.is_some()
        };
        match (lighting, self.spec.equalize) {
            (Some(lighting), Some(true)) => self.equalize(&lighting),
            // The borders of an even texture match under a vignette; any other change in what tiles is meant.
            (Some(lighting), None)
                if self.is_uneven(&lighting) && (!self.tiles.all() || lighting.is_vignette()) && !keeps_flash() =>
            {
                self.equalize(&lighting);
                return Ok(Some(self.note("evening out its lighting", "equalize")));
            }
            _ => {}
        }
        Ok(None)
    }

    /// Makes the corrections that the scene asks for, and those that the photo needs as far as `detection` allows.
    /// Returns a note for each of the latter, and for each of the former that has no effect.
    pub(super) fn correct(&mut self, detection: Detection, preparer: &Preparer) -> Result<Vec<String>> {
        let mut notes = Vec::new();
        if let Some(rectification) = self.corners()? {
            self.rectify(rectification);
            notes.extend((self.spec.straighten == Some(true)).then(|| self.idle_note("straighten", "with `corners`")));
        }
        let detects = detection == Detection::All && self.is_plain_photo();
        let tiles = self.tiles.all();
        if detects && !tiles && self.spec.straighten != Some(false) && self.spec.corners.is_none() {
            notes.extend(self.correct_perspective(preparer));
        }
        let cleans = detects && self.spec.version.defaults().cleans_photos;
        let sought = Faults {
            flash: certainty(self.spec.remove_flash, cleans && self.spec.equalize != Some(false)),
            shadows: certainty(self.spec.remove_shadows, cleans),
            // Whoever made a picture tile meant all that is in it.
            objects: certainty(self.spec.remove_objects, cleans && !tiles),
        };
        let found = self.clean(sought, preparer);
        // The lighting is fitted before the edges of shadows are masked, since its polynomial is unsafe across gaps.
        let lighting = self.correct_lighting(detection != Detection::Nothing && self.is_plain_photo(), preparer)?;
        notes.extend(self.finish_cleaning(&found).into_iter().chain(lighting));
        Ok(notes)
    }

    /// Makes the `corrections` that another picture of the same thing got, as far as this one needs them and has not
    /// had them from its own keys.
    pub fn correct_as(&mut self, corrections: Corrections, preparer: &Preparer) -> Result<()> {
        if self.corrections.rectification.is_none() {
            corrections.rectification.into_iter().for_each(|rectification| self.rectify(rectification));
        }
        corrections.straightening.into_iter().for_each(|straightening| self.straighten(straightening));
        let sought = Faults {
            flash: corrections.removed.flash.filter(|_| self.spec.remove_flash.is_none()),
            shadows: corrections.removed.shadows.filter(|_| self.spec.remove_shadows.is_none()),
            objects: corrections.removed.objects.filter(|_| self.spec.remove_objects.is_none()),
        };
        let found = self.clean(sought, preparer);
        if corrections.equalized && self.spec.equalize.is_none() {
            let lighting = self.lighting(preparer)?.filter(|lighting| self.is_uneven(lighting));
            lighting.iter().for_each(|lighting| self.equalize(lighting));
        }
        self.finish_cleaning(&found);
        if self.corrections.tone_gain.is_none() && self.spec.match_tones != Some(false) {
            corrections.tone_gain.into_iter().for_each(|gain| self.change_tone(gain));
        }
        Ok(())
    }
}

/// Matches the exposure and white balance of those of `material`'s corrected exemplars that are photos of one thing.
/// Returns the notes.
pub(super) fn match_tones(exemplars: &mut [Exemplar], material: &MaterialSpec, preparer: &Preparer) -> Vec<String> {
    let detects = |Exemplar { spec, size, .. }: &Exemplar| {
        spec.version.defaults().cleans_photos
            && !material.needs_photos_as_they_are()
            && spec.is_lone_picture()
            && spec.label.is_none()
            && spec.labels.is_none()
            && size.min_element() >= LEAST_SIDE
    };
    let (mut photos, colorless): (Vec<_>, Vec<_>) =
        exemplars.iter_mut().partition(|exemplar| exemplar.maps.contains_key(&Map::Color));
    let idle_notes = |exemplars: &[&mut Exemplar], reason| -> Vec<String> {
        let given = exemplars.iter().filter(|exemplar| exemplar.spec.match_tones == Some(true));
        given.map(|exemplar| exemplar.idle_note("match_tones", reason)).collect()
    };
    let mut notes = idle_notes(&colorless, "without a colour map");
    if photos.len() < 2 {
        notes.extend(idle_notes(&photos, "unless the material has another photo"));
        return notes;
    }
    let certainties: Vec<_> = photos.iter().map(|photo| certainty(photo.spec.match_tones, detects(photo))).collect();
    if certainties.iter().all(Option::is_none) {
        return notes;
    }
    let tone = |photo: &Exemplar| preparer.analysis(photo, "tone", || Tone::of(&photo.reduced_photo()));
    let tones: Vec<_> = photos.iter().map(|photo| tone(photo)).zip(certainties).collect();
    for (index, gain) in tones::gains(&tones).into_iter().enumerate() {
        let Some((reference, gain)) = gain else { continue };
        photos[index].change_tone(gain.min(Vec3::splat(MAX_TONE_GAIN)));
        if photos[index].spec.match_tones.is_none() {
            let action = format!("matching its exposure and white balance to {}", *photos[reference].spec.name);
            notes.push(photos[index].note(&action, "match_tones"));
        }
    }
    notes
}
