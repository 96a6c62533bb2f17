//! Runs the analyses of flash, shadows and foreign objects in turn, each on what the one before has evened out.

use glam::{Vec2, Vec3};
use serde::{Deserialize, Serialize};

use super::flash::Flash;
use super::matte::ShadowMatte;
use super::objects;
use super::photo::{PhotoSource, ReducedPhoto};
use super::shadows::{self, ShadowRegions};
use crate::raster::Grid;

/// The side of the picture in which the edges of shadows are fitted. A larger one fits hard edges better, and slower.
const SIDE: f32 = 512.0;
/// What is left of a threshold when the scene asks for a correction.
const RELAXATION: f32 = 0.6;

/// How much evidence a correction needs.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Certainty {
    /// Nobody asked for it, so the photo must plainly need it.
    Detected,
    /// The scene says that the photo needs it.
    Requested,
}

impl Certainty {
    /// A lower `limit`, lowered further for a correction that was requested.
    pub fn relaxed(self, limit: f32) -> f32 {
        if self == Self::Requested { limit * RELAXATION } else { limit }
    }
}

/// The faults that are sought, or those that were found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Faults {
    pub flash: Option<Certainty>,
    pub shadows: Option<Certainty>,
    pub objects: Option<Certainty>,
}

impl Faults {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// What was found in a photo.
#[derive(Default, Serialize, Deserialize)]
pub struct Cleaning {
    pub flash: Option<Flash>,
    pub shadows: Option<ShadowMatte>,
    pub objects: Option<Grid<bool>>,
}

impl Cleaning {
    pub fn find(source: PhotoSource, sought: Faults) -> Self {
        let mut coarse = source(shadows::SIDE);
        let remove_flash = |coarse: &mut ReducedPhoto| {
            Flash::find(coarse, sought.flash?).inspect(|flash| coarse.multiply(|at| flash.gain(at)))
        };
        let mut flash = remove_flash(&mut coarse);
        let shadows = sought.shadows.and_then(|certainty| ShadowRegions::find(&coarse, certainty)).map(|regions| {
            let mut photo = source(SIDE);
            if let Some(flash) = &flash {
                photo.multiply(|at| flash.gain(at));
            }
            ShadowMatte::new(&photo, &coarse, &regions)
        });
        if let Some(shadows) = &shadows {
            coarse.multiply(|at| shadows.gain(at));
            // Shadows may have hidden a vignette.
            flash = flash.or_else(|| remove_flash(&mut coarse));
        }
        Self { flash, shadows, objects: sought.objects.and_then(|certainty| objects::find(&coarse, certainty)) }
    }

    pub fn changes_colors(&self) -> bool {
        self.flash.is_some() || self.shadows.is_some()
    }

    /// What evens out the light at the point `at` of the unit square over the photo.
    pub fn gain(&self, at: Vec2) -> Vec3 {
        self.flash.as_ref().map_or(Vec3::ONE, |flash| flash.gain(at))
            * self.shadows.as_ref().map_or(Vec3::ONE, |shadows| shadows.gain(at))
    }
}

#[cfg(test)]
mod tests {
    use glam::IVec2;

    use super::super::photo::samples::{error, ground, noise, photo, source};
    use super::*;

    const SKY: Vec3 = Vec3::new(0.2, 0.25, 0.33);

    fn all(certainty: Certainty) -> Faults {
        Faults { flash: Some(certainty), shadows: Some(certainty), objects: Some(certainty) }
    }

    /// What is found in a photo, as flash, shadows and objects; and its error before and after.
    fn cleaned(light: impl Fn(Vec2) -> Vec3 + Sync) -> (Cleaning, [bool; 3], [f32; 2]) {
        let mut photo = photo(light);
        let (found, before) = (Cleaning::find(&source(&photo), all(Certainty::Detected)), error(&photo));
        photo.multiply(|at| found.gain(at));
        let kinds = [found.flash.is_some(), found.shadows.is_some(), found.objects.is_some()];
        (found, kinds, [before, error(&photo)])
    }

    /// The ground, darkened to `shade` within a disc whose edge is `softness` wide.
    fn under_disc(at: Vec2, center: Vec2, radius: f32, softness: f32, shade: Vec3) -> Vec3 {
        ground(at) * Vec3::ONE.lerp(shade, (0.5 + (radius - at.distance(center)) / softness).clamp(0.0, 1.0))
    }

    fn holds(mask: &Grid<bool>, at: Vec2) -> bool {
        mask[(at * mask.size.as_vec2()).as_ivec2()]
    }

    #[test]
    fn hard_and_soft_shadows_are_removed_with_their_colour() {
        for (center, softness, shade) in [
            (Vec2::new(0.35, 0.4), 0.015, SKY),
            (Vec2::new(0.3, 0.9), 0.1, SKY),
            (Vec2::new(0.3, 0.9), 0.1, Vec3::splat(0.4)),
        ] {
            let (_, kinds, [before, after]) = cleaned(|at| under_disc(at, center, 0.27, softness, shade));
            assert_eq!(kinds, [false, true, false], "{softness} {shade}");
            assert!(after < 0.12 * before, "{softness} {shade}: from {before} to {after}");
        }
    }

    #[test]
    fn shade_that_is_too_dark_and_hard_edges_are_unrecovered() {
        let center = Vec2::new(0.35, 0.4);
        let masks = |exposure: f32| {
            cleaned(|at| under_disc(at, center, 0.25, 0.015, SKY) * exposure).0.shadows.unwrap().unrecovered
        };
        let ([lost, edges], [lost_in_the_dark, _]) = (masks(1.0), masks(0.07));
        assert!(
            !lost.data.contains(&true)
                && holds(&lost_in_the_dark, center)
                && !holds(&lost_in_the_dark, Vec2::splat(0.9))
        );
        assert!(holds(&edges, center + Vec2::X * 0.25) && !holds(&edges, center));
    }

    #[test]
    fn stains_dark_stones_and_a_second_material_are_left_alone() {
        let middle = Vec2::new(0.4, 0.45);
        let stone = |at: Vec2| Vec3::new(0.05, 0.055, 0.07) * libm::expf(0.9 * noise(at * 50.0, 7));
        let pictures: [&(dyn Fn(Vec2) -> Vec3 + Sync); 6] = [
            &ground,
            &|at| under_disc(at, middle, 0.15, 0.02, Vec3::splat(0.35)),
            &|at| under_disc(at, Vec2::new(0.2, 0.95), 0.2, 0.06, Vec3::new(0.5, 0.4, 0.28)),
            &|at| if at.distance(middle) < 0.15 { stone(at) } else { ground(at) },
            &|at| if at.x < 0.5 { stone(at) } else { ground(at) },
            &|at| ground(at) * if (at * 4.0).as_ivec2().element_sum() % 2 == 0 { 0.3 } else { 1.0 },
        ];
        for (index, picture) in pictures.into_iter().enumerate() {
            assert_eq!(cleaned(picture).1, [false; 3], "picture {index}");
        }
    }

    #[test]
    fn a_grey_patch_is_a_shadow_if_the_scene_says_so() {
        let photo = photo(|at| under_disc(at, Vec2::splat(0.4), 0.15, 0.02, Vec3::splat(0.35)));
        let found =
            Cleaning::find(&source(&photo), Faults { shadows: Some(Certainty::Requested), ..Faults::default() });
        assert!(found.gain(Vec2::splat(0.4)).abs_diff_eq(Vec3::splat(1.0 / 0.35), 0.15));
    }

    #[test]
    fn a_flash_is_evened_out_and_its_glare_is_unrecovered() {
        let center = Vec2::new(0.45, 0.55);
        let lit = |at: Vec2| ground(at) / (1.0 + 2.0 * at.distance_squared(center)).powi(2);
        let (found, kinds, [before, after]) = cleaned(lit);
        assert_eq!(kinds, [true, false, false]);
        assert!(after < 0.1 * before && !found.flash.unwrap().unrecovered.data.contains(&true), "{before} to {after}");

        let (found, kinds, [before, after]) =
            cleaned(|at| lit(at) + 0.6 * libm::expf(-at.distance_squared(center) / 0.006));
        assert_eq!(kinds, [true, false, false]);
        let unrecovered = found.flash.unwrap().unrecovered;
        assert!(
            after < 0.2 * before && holds(&unrecovered, center) && !holds(&unrecovered, center + 0.2),
            "{before} to {after}"
        );
    }

    #[test]
    fn one_card_is_an_object_and_many_are_the_material() {
        let card =
            |at: Vec2| if (at.y * 40.0) as i32 % 3 == 0 { Vec3::new(0.02, 0.05, 0.3) } else { Vec3::splat(0.85) };
        let is_card = |at: Vec2| (at - Vec2::new(0.3, 0.6)).abs().cmplt(Vec2::new(0.07, 0.15)).all();
        let (found, kinds, _) = cleaned(|at| if is_card(at) { card(at) } else { ground(at) });
        assert_eq!(kinds, [false, false, true]);
        let mask = found.objects.unwrap();
        let covered = mask.data.iter().filter(|&&covered| covered).count() as f32 / mask.data.len() as f32;
        assert!(
            covered < 0.07
                && crate::raster::points(mask.size).all(|p| mask[p] || !is_card((p.as_vec2() + 0.5) / 128.0))
        );
        assert!(cleaned(|at| if is_card((at * 3.0).fract()) { card(at) } else { ground(at) }).0.objects.is_none());
    }

    #[test]
    fn a_frame_is_left_out() {
        let mask = cleaned(|at| if at.x > 0.985 { Vec3::new(0.1, 0.12, 0.14) } else { ground(at) }).0.objects.unwrap();
        assert!(holds(&mask, Vec2::new(0.99, 0.1)) && !holds(&mask, Vec2::new(0.94, 0.1)));
    }

    #[test]
    fn nothing_is_found_in_flat_thin_or_wholly_masked_pictures() {
        for (size, value, known) in [
            ([128, 128], 0.0, true),
            ([128, 128], 1.0, true),
            ([1400, 11], 0.3, true),
            ([1, 1], 0.3, true),
            ([128, 128], 0.3, false),
        ] {
            let size = IVec2::from(size);
            let photo =
                ReducedPhoto { light: Grid::filled(size, Vec3::splat(value)), known: Grid::filled(size, known) };
            let found = Cleaning::find(&source(&photo), all(Certainty::Requested));
            assert!(!found.changes_colors() && found.objects.is_none(), "{size} of {value}");
        }
    }
}
