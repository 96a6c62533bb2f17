//! Masks that the artist paints over an exemplar, above all those that exclude parts of it from copying.

use std::sync::Arc;

use super::Exemplar;
use crate::error::{Error, Result};
use crate::raster::{Grid, Image, filter};
use crate::scene::{ExemplarSpec, File};

pub fn nothing_to_copy(file: &File) -> Error {
    file.error(format!("{} leaves nothing to copy", file.path().display())).with_help(
        "white in `mask` and `randomness`, and black in `reserved` and `inpaint`, mark what may be copied; \
         make that area larger, or lower `reduction`",
    )
}

/// A decoded `mask` or `reserved` picture, as it was painted over the uncorrected photo.
#[derive(Clone)]
pub(super) struct Exclusion {
    file: File,
    white_is_allowed: bool,
    pub image: Arc<Image>,
}

impl Exclusion {
    pub fn load_all(spec: &ExemplarSpec) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for (file, white_is_allowed) in [(&spec.mask, true), (&spec.reserved, false)] {
            let Some(file) = file else { continue };
            all.push(Self { file: file.clone(), white_is_allowed, image: file.load_image()?.into() });
        }
        Ok(all)
    }

    /// The scene key that names it.
    pub fn key(&self) -> &'static str {
        if self.white_is_allowed { "mask" } else { "reserved" }
    }
}

impl Exemplar {
    /// Loads a grey mask with values from 0 to 1, and straightens it if the photo was. It is downsampled by `reduction`,
    /// with `merge` (such as `f32::min`) combining the texels of each block.
    pub fn painted(&self, file: &File, reduction: i32, merge: fn(f32, f32) -> f32) -> Result<Grid<f32>> {
        Ok(self.fit_mask(&file.load_image()?, reduction, merge))
    }

    fn fit_mask(&self, image: &Image, reduction: i32, merge: fn(f32, f32) -> f32) -> Grid<f32> {
        let straight = self.corrections.straightening.map(|straightening| straightening.apply(image));
        let mask = straight.as_ref().unwrap_or(image).to_mask(self.size);
        let merged = |p| filter::block(mask.size, reduction, p).map(|q| mask[q]).reduce(merge).unwrap_or(0.0);
        Grid::from_fn(filter::div_ceil(mask.size, reduction), merged)
    }

    /// The texels, downsampled by `reduction`, that `mask` or `reserved` exclude from copying. `None` if it has neither.
    pub fn forbidden(&self, reduction: i32) -> Result<Option<Grid<bool>>> {
        let mut forbidden: Option<Grid<bool>> = None;
        for &Exclusion { ref file, white_is_allowed, ref image } in &self.exclusions {
            let painted = self.fit_mask(image, reduction, if white_is_allowed { f32::min } else { f32::max });
            let is_excluded =
                |p| (painted[p] < 0.5) == white_is_allowed || forbidden.as_ref().is_some_and(|before| before[p]);
            let all = Grid::from_fn(painted.size, is_excluded);
            if !all.data.contains(&false) {
                return Err(nothing_to_copy(file));
            }
            forbidden = Some(all);
        }
        Ok(forbidden)
    }
}
