//! Masks over an exemplar: what may be copied, as the artist paints it or the corrections find it, and the hole that
//! inpainting fills.

use std::sync::Arc;

use glam::{BVec2, IVec2, Vec4};

use super::corrections::{Content, Rectification};
use super::{Exemplar, Map};
use crate::error::{Error, Result};
use crate::raster::{Depth, Grid, Image, MaskPurpose, PaintedMask, filter, points, regions};
use crate::scene::File;

/// An erased area of the photo joins the hole if the hole holds this much of its transparency. A cut-out's background,
/// which a hole merely touches, stays.
const ERASED_IN_HOLE: f32 = 1.0 / 3.0;
/// The share of a picture that must be left to copy from after the corrections have masked it.
const MIN_LEFT: f32 = 0.3;
/// The longer side at which that share is measured, in texels.
const SURVEY_SIDE: i32 = 256;

pub fn nothing_to_copy(file: &File) -> Error {
    file.error(format!("{} leaves nothing to copy", file.path().display())).with_help(
        "white in `mask` and `randomness`, and black in `reserved` and `inpaint`, mark what may be copied; \
         make that area larger, use `invert_mask` or `invert_inpaint`, or lower `reduction`",
    )
}

/// A picture of what may not be copied.
#[derive(Clone)]
pub(super) struct Exclusion {
    /// The `mask` or `reserved` picture, which lies over the photo before straightening. `None` for what the corrections
    /// found, which lies over the straightened photo.
    file: Option<File>,
    white_is_allowed: bool,
    pub image: Arc<Image>,
}

impl Exclusion {
    /// The scene key that names it, or "found".
    pub fn key(&self) -> &'static str {
        match (&self.file, self.white_is_allowed) {
            (None, _) => "found",
            (_, true) => "mask",
            (_, false) => "reserved",
        }
    }

    pub fn rectify(&mut self, rectification: Rectification) {
        self.image = rectification.apply(&self.image, Content::Values).into();
    }
}

/// The blocks of `reduction` texels, in a picture of `size`, that the white texels of a coarse `mask` touch.
fn blocks_under(mask: &Image, size: IVec2, reduction: i32) -> Grid<bool> {
    Grid::from_fn(filter::div_ceil(size, reduction), |p| {
        let [first, last] = [p * reduction, ((p + 1) * reduction).min(size) - 1].map(|p| p * mask.size / size);
        points(last - first + 1).any(|q| mask.texel(first + q).x > 0.5)
    })
}

impl Exemplar {
    /// Loads a picture that lies over the whole photo, and cuts out the part that the exemplar's `corners` pick.
    fn load_overlay(&self, file: &File, content: Content) -> Result<Image> {
        let image = file.load_image()?;
        Ok(self.corrections.rectification.map(|rectification| rectification.apply(&image, content)).unwrap_or(image))
    }

    /// Loads a picture of colours or greys that lies over the photo.
    pub fn load_picture(&self, file: &File) -> Result<Image> {
        self.load_overlay(file, Content::Values)
    }

    /// Loads an ID map that lies over the photo.
    pub fn load_id_map(&self, file: &File) -> Result<Image> {
        self.load_overlay(file, Content::Ids)
    }

    /// Loads a flow map that lies over the photo.
    pub fn load_flow_map(&self, file: &File) -> Result<Image> {
        self.load_overlay(file, Content::Vectors)
    }

    /// Reads a mask that was painted over this exemplar.
    pub fn read_mask(&self, file: &File, purpose: MaskPurpose, invert: bool) -> Result<PaintedMask> {
        let image = self.load_picture(file)?;
        Ok(PaintedMask::read(image, purpose, self.maps.get(&Map::Color).map(Arc::as_ref), invert))
    }

    /// Reads `mask` and `reserved`, and notes what is unusual about them and about `features`.
    pub(super) fn load_masks(&mut self) -> Result<()> {
        let spec = self.spec.clone();
        let masks = [
            ("mask", &spec.mask, MaskPurpose::Keeps, Some("invert_mask")),
            ("reserved", &spec.reserved, MaskPurpose::Marks, None),
            ("features", &spec.features, MaskPurpose::Keeps, None),
        ];
        for (key, file, purpose, invert_key) in masks {
            let Some(file) = file else { continue };
            let mask = self.read_mask(file, purpose, invert_key.is_some() && spec.invert_mask)?;
            let remarks = mask.remarks(purpose, invert_key);
            self.notes.extend(remarks.iter().map(|remark| format!("the `{key}` {} {remark}", file.name())));
            if key != "features" {
                self.exclusions.push(Exclusion {
                    file: Some(file.clone()),
                    white_is_allowed: key == "mask",
                    image: mask.image.into(),
                });
            }
        }
        Ok(())
    }

    /// `hole` with the erased areas of the photo that it mostly covers, whose soft edges would otherwise stay as a
    /// half-transparent ring.
    fn with_erased_areas(&self, hole: Image) -> Image {
        let Some(photo) = self.maps.get(&Map::Color).filter(|photo| photo.has_alpha()) else { return hole };
        let (mut hole, erased) = (hole.to_mask(self.size), PaintedMask::erased(photo).image.to_mask(self.size));
        for area in regions::connected(&erased.map(|value| value >= 0.5), BVec2::FALSE) {
            let transparency = |&p| f64::from(1.0 - photo.texel(p).w);
            let covered: f64 = area.iter().filter(|&&p| hole[p] >= 0.5).map(transparency).sum();
            if covered >= f64::from(ERASED_IN_HOLE) * area.iter().map(transparency).sum::<f64>() {
                area.into_iter().for_each(|p| hole[p] = 1.0);
            }
        }
        Image::from_fn(self.size, 1, Depth::F32, |p| Vec4::splat(hole[p]))
    }

    /// The mask of what inpainting fills, and notes on it. If `file` is the exemplar's own picture or folder, that is
    /// the part which was erased from it.
    pub fn hole(&self, file: &File, invert: bool) -> Result<(Image, Vec<String>)> {
        let is_own = |own: &File| same_file::is_same_file(own.path(), file.path()).unwrap_or(false);
        let mask = if [&self.spec.color, &self.spec.folder].into_iter().flatten().any(is_own) {
            let Some(photo) = self.maps.get(&Map::Color).filter(|photo| photo.has_transparency()) else {
                let error =
                    file.error(format!("nothing is erased from {}, so it has no hole to fill", file.path().display()));
                return Err(error.with_help("erase the part to transparency and save as PNG, or give a mask of it"));
            };
            let erased = PaintedMask { reading: None, ..PaintedMask::erased(photo) };
            if invert { erased.inverted() } else { erased }
        } else {
            self.read_mask(file, MaskPurpose::Marks, invert)?
        };
        let remarks = mask.remarks(MaskPurpose::Marks, Some("invert_inpaint"));
        let notes = remarks.iter().map(|remark| format!("the hole in {} {remark}", file.name())).collect();
        Ok((self.with_erased_areas(mask.image), notes))
    }

    /// Loads a grey picture with values from 0 to 1, and fits it to the exemplar as [`Self::fit_mask`] does.
    pub fn painted(&self, file: &File, reduction: i32, merge: fn(f32, f32) -> f32) -> Result<Grid<f32>> {
        Ok(self.fit_mask(&self.load_picture(file)?, reduction, merge))
    }

    /// Straightens a mask if the photo was, and downsamples it by `reduction`, with `merge` (such as `f32::min`)
    /// combining the texels of each block.
    pub fn fit_mask(&self, image: &Image, reduction: i32, merge: fn(f32, f32) -> f32) -> Grid<f32> {
        let straight = self.corrections.straightening.map(|straightening| straightening.apply(image));
        let mask = straight.as_ref().unwrap_or(image).to_mask(self.size);
        let merged = |p| filter::block(mask.size, reduction, p).map(|q| mask[q]).reduce(merge).unwrap_or(0.0);
        Grid::from_fn(filter::div_ceil(mask.size, reduction), merged)
    }

    /// Keeps `mask`, which may have any size, from being copied, unless that would leave too little. Returns whether it
    /// masked anything.
    pub(super) fn leave_out(&mut self, mask: &Grid<bool>) -> bool {
        if !mask.data.contains(&true) {
            return false;
        }
        let image = Image::from_fn(mask.size, 1, Depth::U8, |p| Vec4::splat(f32::from(mask[p])));
        self.exclusions.push(Exclusion { file: None, white_is_allowed: false, image: image.into() });
        let leaves_enough = self.excluded_coarsely().is_some_and(|excluded| {
            // Slivers between masked areas are too narrow for a patch.
            let clearance = filter::clearance(Some(&excluded), excluded.size, BVec2::TRUE);
            let usable = clearance.data.iter().filter(|&&distance| distance > SURVEY_SIDE / 64).count();
            usable as f32 >= MIN_LEFT * excluded.data.len() as f32
        });
        if !leaves_enough {
            self.exclusions.pop();
        }
        leaves_enough
    }

    /// [`Self::excluded`], at a size for analysis.
    pub(super) fn excluded_coarsely(&self) -> Option<Grid<bool>> {
        self.excluded((self.size.max_element() / SURVEY_SIDE).max(1))
    }

    /// The texels, downsampled by `reduction`, that `mask`, `reserved` or the corrections exclude from copying. `None`
    /// if it has none of them.
    pub fn excluded(&self, reduction: i32) -> Option<Grid<bool>> {
        let of_one = |&Exclusion { ref file, white_is_allowed, ref image }: &Exclusion| {
            if file.is_none() {
                return blocks_under(image, self.size, reduction);
            }
            let painted = self.fit_mask(image, reduction, if white_is_allowed { f32::min } else { f32::max });
            painted.map(|value| (value < 0.5) == white_is_allowed)
        };
        self.exclusions.iter().map(of_one).reduce(|a, b| Grid::from_fn(a.size, |p| a[p] || b[p]))
    }

    /// Like [`Self::excluded`], but it is an error if nothing is left.
    pub fn forbidden(&self, reduction: i32) -> Result<Option<Grid<bool>>> {
        match (self.excluded(reduction), self.exclusions.iter().find_map(|exclusion| exclusion.file.as_ref())) {
            (Some(excluded), Some(file)) if !excluded.data.contains(&false) => Err(nothing_to_copy(file)),
            (excluded, _) => Ok(excluded),
        }
    }
}
