//! Lays out pictures with captions, for the sheets that commands write.

use font8x8::{BASIC_FONTS, UnicodeFonts};
use glam::{IVec2, Vec4};

use crate::raster::{Depth, Image};

/// The gap between pictures and the height of a caption, in pixels.
const GAP: i32 = 8;
const CAPTION_HEIGHT: i32 = 24;

/// Whether pixel `p` of a caption that is `width` pixels wide is part of a glyph.
fn is_glyph_pixel(caption: &[char], p: IVec2, width: i32) -> bool {
    let scale = if caption.len() as i32 * 16 <= width { 2 } else { 1 };
    let p = p.with_y(p.y - (CAPTION_HEIGHT - 8 * scale) / 2).div_euclid(IVec2::splat(scale));
    let glyph = caption
        .get(p.x as usize / 8)
        .map(|&letter| BASIC_FONTS.get(letter).or(BASIC_FONTS.get('?')).unwrap_or_default());
    glyph.and_then(|rows| rows.get(p.y as usize).copied()).is_some_and(|row| row >> (p.x % 8) & 1 == 1)
}

/// Lays out pictures in a grid, each above its caption.
pub fn compose(cells: &[(Vec<char>, Image)]) -> Image {
    let inner = cells.iter().fold(IVec2::ONE, |size, (_, image)| size.max(image.size));
    let columns = if cells.len() <= 4 { cells.len() } else { (cells.len() - 1).isqrt() + 1 };
    let (count, pitch) = (
        IVec2::new(columns as i32, cells.len().div_ceil(columns) as i32),
        inner + IVec2::new(GAP, GAP + CAPTION_HEIGHT),
    );
    Image::from_fn(count * pitch + GAP, 3, Depth::U8, |p| {
        let (cell, p) = ((p - GAP).div_euclid(pitch), (p - GAP).rem_euclid(pitch));
        match cells.get((cell.y * count.x + cell.x) as usize).filter(|_| cell.min_element() >= 0 && p.x < inner.x) {
            Some((_, image)) if p.cmplt(image.size).all() => image.color_as(p, Depth::U8),
            Some((caption, _)) if p.y >= inner.y && is_glyph_pixel(caption, p - IVec2::Y * inner.y, inner.x) => {
                Vec4::splat(0.92)
            }
            _ => Vec4::splat(0.13),
        }
    })
}
