//! Masks that the artist paints over an exemplar, above all those that exclude parts of it from copying.

use super::Exemplar;
use crate::error::{Error, Result};
use crate::raster::{Grid, filter};
use crate::scene::File;

pub fn nothing_to_copy(file: &File) -> Error {
    file.error(format!("{} leaves nothing to copy", file.path().display())).with_help(
        "white in `mask` and `randomness`, and black in `reserved` and `inpaint`, mark what may be copied; \
         make that area larger, or lower `reduction`",
    )
}

impl Exemplar {
    /// Loads a grey mask with values from 0 to 1, and straightens it if the photo was. It is downsampled by `reduction`,
    /// with `merge` (such as `f32::min`) combining the texels of each block.
    pub fn painted(&self, file: &File, reduction: i32, merge: fn(f32, f32) -> f32) -> Result<Grid<f32>> {
        let image = file.load_image()?;
        let straight = self.corrections.straightening.map(|straightening| straightening.apply(&image));
        let mask = straight.unwrap_or(image).to_mask(self.size);
        let merged = |p| filter::block(mask.size, reduction, p).map(|q| mask[q]).reduce(merge).unwrap_or(0.0);
        Ok(Grid::from_fn(filter::div_ceil(mask.size, reduction), merged))
    }

    /// The texels, downsampled by `reduction`, that `mask` or `reserved` exclude from copying. `None` if it has neither.
    pub fn forbidden(&self, reduction: i32) -> Result<Option<Grid<bool>>> {
        let mut forbidden: Option<Grid<bool>> = None;
        for (file, white_is_allowed) in [(&self.spec.mask, true), (&self.spec.reserved, false)] {
            let Some(file) = file else { continue };
            let painted = self.painted(file, reduction, if white_is_allowed { f32::min } else { f32::max })?;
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
