//! `analyze`: a photo's progression, direction and elements, as pictures that can be repainted and given back.

use std::path::{Path, PathBuf};

use glam::{IVec2, Vec2, Vec4};
use serde_json::json;

use super::report::{Outcome, Reporter};
use super::scene_version::VersionOption;
use super::synth;
use crate::error::Result;
use crate::exemplar::elements::Arrangement;
use crate::exemplar::guidance::Guidance;
use crate::exemplar::{Map, Preparer, flow};
use crate::export;
use crate::progress::Observer;
use crate::raster::{Depth, Grid, Image, codec, color, filter};

const VERSION: u32 = 1;
/// The number of direction strokes along the overlay's longer side.
const STROKES: i32 = 32;

/// The value at `p` of `grid` resized to `size`.
fn resampled<T: filter::Blend>(grid: &Grid<T>, size: IVec2, p: IVec2) -> T {
    filter::resampled(grid.size, size, p, |q| grid[q])
}

/// The photo, tinted from blue to orange by its progression. White strokes show its direction; longer means stronger.
fn overlay(photo: &Image, guidance: &Guidance) -> Image {
    let (size, pitch) = (photo.size, (photo.size.max_element() / STROKES).max(8));
    Image::from_fn(size, 3, Depth::U8, |p| {
        let tint = Vec4::new(0.1, 0.25, 0.9, 1.0)
            .lerp(Vec4::new(1.0, 0.65, 0.1, 1.0), resampled(&guidance.progression.axes[0], size, p));
        let center = (p / pitch * pitch + pitch / 2).min(size - 1);
        let stroke = flow::halved(resampled(&guidance.direction, size, center)) * pitch as f32 * 0.5;
        let offset = (p - center).as_vec2();
        let distance =
            offset.distance(stroke * (offset.dot(stroke) / stroke.length_squared().max(1e-6)).clamp(-1.0, 1.0));
        let tinted = Vec4::splat(color::luma(photo.color_as(p, Depth::U8))).lerp(tint, 0.45);
        tinted.lerp(Vec4::ONE, (0.8 + pitch as f32 / 40.0 - distance).clamp(0.0, 1.0))
    })
}

/// The photo with each element tinted by its colour in `ids`, and its joints darkened.
fn tinted(photo: &Image, ids: &Image) -> Image {
    Image::from_fn(photo.size, 3, Depth::U8, |p| photo.color_as(p, Depth::U8).lerp(ids.texel(p), 0.35))
}

pub fn run(image: &Path, folder: &Path, invert: bool, version: VersionOption, reporter: &Reporter) -> Result<Outcome> {
    let scene = synth::scene_of(image, invert, version)?;
    let preparer = Preparer::default();
    let exemplar = preparer.exemplars(&scene.materials[0], reporter)?.remove(0);
    let (guidance, size) = (exemplar.guidance(&preparer)?, exemplar.size);
    let Guidance { progression, direction } = &guidance;
    if progression.is_flat {
        reporter.note(&format!(
            "{} has no progression: it looks the same everywhere, so progression.png is plain grey",
            image.display()
        ));
    }

    let grey = |axis: &Grid<f32>| Image::from_fn(size, 1, Depth::U16, |p| Vec4::splat(resampled(axis, size, p)));
    let mut pictures = vec![
        ("progression.png", grey(&progression.axes[0])),
        ("second_progression.png", grey(&progression.axes[1])),
        ("direction.png", flow::to_image(direction, size)),
        ("overlay.png", overlay(&exemplar.maps[&Map::Color], &guidance)),
    ];
    let mean = direction.data.iter().sum::<Vec2>() / direction.data.len() as f32;
    let rounded = |value: f32| (f64::from(value) * 1000.0).round() / 1000.0;
    let mut analysis = json!({
        "version": VERSION,
        "size": size,
        "tiles": exemplar.tiles,
        "progression": {
            "found": !progression.is_flat,
            "window": progression.window * size.x / progression.axes[0].size.x,
            "explained": progression.explained.map(rounded),
        },
        "direction": {
            "degrees": rounded((180.0 - flow::halved(mean).to_angle().to_degrees()) % 180.0),
            "strength": rounded(mean.length()),
        },
    });

    if exemplar.spec.version.defaults().finds_elements {
        let found = exemplar.elements(exemplar.element_scale(), &preparer)?;
        analysis["elements"] = json!({ "found": found.is_some() });
        if let Some(found) = found {
            analysis["elements"]["count"] = found.elements.len().into();
            analysis["elements"]["arrangement"] = Arrangement::of(&found).name().into();
            let ids = found.picture(size);
            pictures
                .extend([("elements_overlay.png", tinted(&exemplar.maps[&Map::Color], &ids)), ("elements.png", ids)]);
        }
    }

    let mut files: Vec<(PathBuf, Vec<u8>)> =
        vec![(folder.join("analysis.json"), format!("{analysis:#}\n").into_bytes())];
    for (name, picture) in &pictures {
        files.push((folder.join(name), codec::encode(picture)?));
    }
    // These pictures are meant to be repainted, so an existing one that differs is never overwritten.
    export::write_new_files(&files)?;
    Ok(Outcome {
        text: files.iter().map(|(path, _)| format!("wrote {}", path.display())).collect::<Vec<_>>().join("\n"),
        json: analysis,
    })
}
