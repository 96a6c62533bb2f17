//! Texture by numbers (Panareda Busto et al. 2010, §4.2), and style transfer, which is the same with brightness as
//! the label.

use glam::{BVec2, IVec2, Vec3, Vec4};

use super::source::ParallelSource;
use crate::error::{Error, Result};
use crate::exemplar::labels::{self, MAX_LABELS, Regions};
use crate::exemplar::{Exemplar, Map};
use crate::raster::statistics::Ranks;
use crate::raster::{Depth, Grid, Image, color, filter};
use crate::scene::{File, ParallelSpec};

/// The labels of the exemplars and of the output, each encoded as four numbers from -1 to 1.
pub struct Labeling {
    /// The labels of each layer.
    pub exemplar_labels: Vec<Grid<Vec4>>,
    pub target_labels: Grid<Vec4>,
}

/// A label as four bytes.
pub fn pack(label: Vec4) -> u32 {
    u32::from_le_bytes((label * 127.0 + 128.5).to_array().map(|value| value as u8))
}

fn reoriented(source: &ParallelSource, per_exemplar: &[Grid<Vec4>]) -> Vec<Grid<Vec4>> {
    let blurred = |layer: &super::source::OrientedExemplar| {
        filter::blur(&layer.orientation.apply(&per_exemplar[layer.exemplar]), 1, layer.wrap)
    };
    source.layers.iter().map(blurred).collect()
}

fn too_many(file: &File) -> Error {
    file.error(format!("there are more than {MAX_LABELS} labels with {}", file.path().display()))
        .with_help("paint labels as areas of flat colour; to follow a photo, use `guide`")
}

impl Labeling {
    /// `target` is the picture of `spec.labels` or `spec.guide`, which `target_labels` stretches to `size`.
    pub fn new(
        exemplars: &[Exemplar],
        source: &ParallelSource,
        spec: &ParallelSpec,
        target: &Image,
        size: IVec2,
        wrap: BVec2,
    ) -> Result<Self> {
        match &spec.labels {
            Some(file) => Self::by_numbers(exemplars, source, file, target, size, wrap),
            None => Ok(Self::by_brightness(exemplars, source, target, size, wrap)),
        }
    }

    /// Matches the colours of `target` with those of the exemplars' labels.
    fn by_numbers(
        exemplars: &[Exemplar],
        source: &ParallelSource,
        file: &File,
        target: &Image,
        size: IVec2,
        wrap: BVec2,
    ) -> Result<Self> {
        let mut palette: Vec<Vec3> = Vec::new();
        let mut painted = Vec::new();
        for exemplar @ Exemplar { spec, .. } in exemplars {
            let regions = match &spec.labels {
                Some(file) => Regions::read(&exemplar.load_id_map(file)?),
                None => Regions::uniform(spec.label.as_ref().map_or(Vec3::ZERO, |label| label.0)),
            };
            let known = palette.clone();
            let index = |&color: &Vec3| {
                labels::find(&known, color).unwrap_or_else(|| {
                    palette.push(color);
                    palette.len() - 1
                })
            };
            let indices: Vec<usize> = regions.palette.iter().map(index).collect();
            if palette.len() > MAX_LABELS {
                return Err(too_many(spec.labels.as_ref().unwrap_or(file)));
            }
            painted.push((regions, indices));
        }
        let codes = labels::codes(palette.len());
        let exemplar_labels: Vec<_> = (painted.iter().zip(source.layers.iter().step_by(source.orientations())))
            .map(|((regions, indices), layer)| {
                regions.encode(&indices.iter().map(|&i| codes[i]).collect::<Vec<_>>(), layer.size())
            })
            .collect();

        let regions = Regions::read(target);
        if regions.palette.len() > MAX_LABELS {
            return Err(too_many(file));
        }
        let code = |&color: &Vec3| {
            labels::find(&palette, color).map(|index| codes[index]).ok_or_else(|| {
                let known: Vec<String> = palette.iter().map(|&color| labels::hex(color)).collect();
                file.error(format!(
                    "{} has the label {}, which no exemplar has",
                    file.path().display(),
                    labels::hex(color)
                ))
                .with_help(format!("repaint it with one of {}", known.join(", ")))
            })
        };
        let target_labels = regions.encode(&regions.palette.iter().map(code).collect::<Result<Vec<_>>>()?, size);
        Ok(Self {
            exemplar_labels: reoriented(source, &exemplar_labels),
            target_labels: filter::blur(&target_labels, 1, wrap),
        })
    }

    /// Labels both sides with the rank of their brightness, which matches the two histograms.
    fn by_brightness(
        exemplars: &[Exemplar],
        source: &ParallelSource,
        target: &Image,
        size: IVec2,
        wrap: BVec2,
    ) -> Self {
        let brightness = |image: &Image, size: IVec2, wrap: BVec2| {
            let luma = |p| color::luma(image.color_as(p, Depth::U8));
            filter::blur(&filter::resize(image.size, size, luma), 1, wrap)
        };
        let exemplar_labels: Vec<_> = (exemplars.iter().zip(source.layers.iter().step_by(source.orientations())))
            .filter_map(|(exemplar, layer)| {
                let maps = exemplar.measured_maps();
                let image = maps.get(&Map::Color).or(maps.values().next())?;
                Some(filter::blur(&brightness(image, layer.size(), layer.wrap), 2, layer.wrap))
            })
            .collect();
        let target_labels = ranked(&[brightness(target, size, wrap)]).remove(0);
        Self { exemplar_labels: reoriented(source, &ranked(&exemplar_labels)), target_labels }
    }
}

/// Each value's rank among all, from -1 to 1, as a label.
fn ranked(pictures: &[Grid<f32>]) -> Vec<Grid<Vec4>> {
    let ranks = Ranks::new(pictures.iter().flat_map(|picture| picture.data.iter().copied()));
    pictures.iter().map(|picture| picture.map(|value| Vec4::X * (2.0 * ranks.of(value) - 1.0))).collect()
}
