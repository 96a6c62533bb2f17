//! Compares one file with its reference, and makes the diff or the pictures that show a difference.

use std::time::Duration;

use base64::Engine;
use glam::{IVec2, Vec4};
use serde::Serialize;

use super::Failure;
use super::baked_file::text_of;
use super::reference::{FileKind, Reference};
use crate::raster::{Depth, Grid, Image, codec, filter, points};

/// The side of the squares over which errors are averaged. Any block of 16x16 pixels contains a whole one.
const CELL: i32 = 8;
/// The longest side of a picture in the report, and the side of the detail around the worst place.
const THUMBNAIL_SIDE: i32 = 384;
const DETAIL_SIDE: i32 = 48;
/// The most lines of a diff in the report.
const MAX_DIFF_LINES: usize = 300;
/// The share of the local contrast that is subtracted from an error. More forgives more of the drivers' filtering,
/// and hides more real damage. Downsampling has already averaged most of that filtering out of a compact reference.
const CONTRAST_MASKING: f32 = 0.25;
const COMPACT_CONTRAST_MASKING: f32 = 0.1;

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Evidence {
    None,
    /// The lines of a unified diff.
    Lines(Vec<String>),
    /// Rows of old, new and difference, as data URLs.
    Pictures(Vec<[String; 3]>),
}

/// The greatest error that passes, in 255ths: over the whole picture, and in any one cell.
fn tolerance(kind: FileKind, compact: bool) -> [f32; 2] {
    match (kind, compact) {
        (FileKind::Render, false) => [2.0, 6.0],
        (FileKind::Render, true) => [1.5, 10.0],
        (FileKind::Normals, false) => [3.0, 10.0],
        (FileKind::Normals, true) => [2.0, 8.0],
        (FileKind::Texture, false) => [2.0, 4.0],
        (FileKind::Texture, true) => [1.5, 3.0],
        _ => [0.0, 0.0],
    }
}

/// `|old(p) - new(p + step)|` of the worst channel at each pixel `p`, in 255ths. Floats have no fixed range, so their
/// errors are relative to the pixel's magnitude, or to the picture's mean magnitude if that is greater.
fn errors(old: &Image, new: &Image, step: IVec2) -> Grid<f32> {
    let magnitude = |p| old.texel(p).truncate().abs().max_element();
    let mean =
        || points(old.size).map(|p| f64::from(magnitude(p))).sum::<f64>() / f64::from(old.size.element_product());
    let floor = (old.depth() == Depth::F32).then(|| (mean() as f32).max(1e-20));
    Grid::from_fn(old.size, |p| {
        let error = (old.texel(p) - new.texel((p + step).min(old.size - 1))).abs().max_element();
        255.0 * error / floor.map_or(1.0, |floor| magnitude(p).max(floor))
    })
}

/// Contrast masking: each cell's `max(0, mean error - masking * contrast)`, where contrast is the mean difference
/// between diagonal neighbours in the smoother picture. Drivers filter textures differently, and the error that this
/// causes grows with contrast, as does the error that the eye overlooks.
fn masked_errors(old: &Image, new: &Image, error: &Grid<f32>, cell: i32, masking: f32) -> Grid<f32> {
    let mean = |grid: &Grid<f32>| filter::reduce(grid.size, cell, |p| grid[p]);
    let (cells, [old, new]) = (mean(error), [old, new].map(|image| mean(&errors(image, image, IVec2::ONE))));
    Grid::from_fn(cells.size, |p| (cells[p] - masking * old[p].min(new[p])).max(0.0))
}

fn data_url(image: &Image) -> String {
    let file = codec::encode_small(&image.converted(Depth::U8, true)).unwrap_or_default();
    format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(file))
}

/// From black through red to yellow, where an error of 32 is brightest and any at all is visible.
fn heat(error: f32) -> Vec4 {
    let level = (error / 32.0).sqrt();
    Vec4::new(2.0 * level, 2.0 * level - 1.0, 0.0, 1.0)
}

/// Thumbnails of both pictures and of their errors, and a full-size crop of each around the pixel `worst`.
fn illustrate(old: &Image, new: &Image, errors: &Grid<f32>, worst: IVec2) -> Evidence {
    let (size, factor) = (errors.size, (errors.size.max_element() + THUMBNAIL_SIDE - 1) / THUMBNAIL_SIDE);
    let small = filter::div_ceil(size, factor);
    let peak = |p| filter::block(size, factor, p).map(|q| errors[q]).fold(0.0, f32::max);
    let mut rows =
        vec![[old.resized(small), new.resized(small), Image::from_fn(small, 3, Depth::U8, |p| heat(peak(p)))]];
    if factor > 1 {
        let part = size.min(IVec2::splat(DETAIL_SIDE));
        let corner = (worst - part / 2).clamp(IVec2::ZERO, size - part);
        let cut = |image: &Image| Image::from_fn(part, image.channels, image.depth(), |p| image.texel(corner + p));
        rows.push([cut(old), cut(new), Image::from_fn(part, 3, Depth::U8, |p| heat(errors[corner + p]))]);
    }
    Evidence::Pictures(rows.iter().map(|row| row.each_ref().map(data_url)).collect())
}

fn compare_pictures(old: &Image, new: &Image, kind: FileKind, compact: bool) -> Option<Failure> {
    let (errors, [overall, local]) = (errors(old, new, IVec2::ZERO), tolerance(kind, compact));
    let (cell, masking) = if compact { (1, COMPACT_CONTRAST_MASKING) } else { (CELL, CONTRAST_MASKING) };
    let cells = masked_errors(old, new, &errors, cell, if local > 0.0 { masking } else { 0.0 });
    let worst = points(cells.size).max_by(|&a, &b| cells[a].total_cmp(&cells[b])).unwrap_or_default();
    let mean = (cells.data.iter().map(|&error| f64::from(error)).sum::<f64>() / cells.data.len() as f64) as f32;
    let allowed = if local > 0.0 { format!("the limits are {overall} and {local}") } else { "it must be exact".into() };
    let at = (100 * (2 * worst + 1) / (2 * cells.size)).to_array();
    (mean > overall || cells[worst] > local).then(|| Failure {
        message: format!(
            "it differs by {mean:.2} levels of 255 overall, and by {:.1} at {}% across and {}% down; {allowed}",
            cells[worst], at[0], at[1]
        ),
        evidence: illustrate(old, new, &errors, worst * cell + cell / 2),
    })
}

/// Thumbnails of two pictures that cannot be compared pixel by pixel. The old one may be missing.
fn side_by_side(files: [Option<&Vec<u8>>; 2]) -> Evidence {
    let [old, new] =
        files.map(|file| {
            let image = codec::decode(file?, None).ok()?;
            Some(data_url(&image.resized(filter::div_ceil(
                image.size,
                (image.size.max_element() + THUMBNAIL_SIDE - 1) / THUMBNAIL_SIDE,
            ))))
        });
    new.map_or(Evidence::None, |new| Evidence::Pictures(vec![[old.unwrap_or_default(), new, String::new()]]))
}

fn compare_texts(old: &str, new: &str) -> Option<Failure> {
    (old != new).then(|| {
        let diff = similar::TextDiff::configure().timeout(Duration::from_secs(2)).diff_lines(old, new);
        let line = old.lines().zip(new.lines()).take_while(|(old, new)| old == new).count() + 1;
        let lines = diff.unified_diff().to_string().lines().take(MAX_DIFF_LINES).map(crate::error::printable).collect();
        Failure { message: format!("it differs from line {line} on"), evidence: Evidence::Lines(lines) }
    })
}

/// How `new` differs from its reference `old`, if it does by more than is tolerated.
pub fn difference(old: Option<&Reference>, new: &Reference, compact: bool) -> Option<Failure> {
    let mismatch = |message: String| {
        Some(Failure { message, evidence: side_by_side([old.and_then(|old| old.file.as_ref()), new.file.as_ref()]) })
    };
    let Some(old) = old else { return mismatch("it has no reference".into()) };
    if let (Some(was), Some(is)) = (&old.info.format, &new.info.format)
        && was != is
    {
        return mismatch(format!("it was {was}, and is {is}"));
    }
    let exact = || mismatch("it differs, and must be exact".into());
    match (&old.file, &new.file) {
        _ if old.info != new.info => exact(),
        (Some(was), Some(is)) if was != is && new.info.format.is_none() => {
            text_of(was).zip(text_of(is)).map_or_else(exact, |(was, is)| compare_texts(&was, &is))
        }
        (Some(was), Some(is)) if was != is => match [was, is].map(|file| codec::decode(file, None)) {
            [Ok(was), Ok(is)] if was.size == is.size => compare_pictures(&was, &is, new.info.kind, compact),
            [Err(cause), _] => mismatch(format!("its reference cannot be read: {cause}")),
            _ => mismatch("its reference has another size".into()),
        },
        _ => None,
    }
}
