//! Levelling: gradient-domain blending (Pérez et al. 2003) of colour and height across the borders between patches.
//!
//! Where two patches meet, each predicts the other's texel, and the difference is a step that neither has in the
//! exemplar. A smooth change of tone with the opposite steps cancels them. It fades with the distance from the border,
//! so that the rest of a patch is the exemplar's own. Nothing is cross-faded, so no detail is blurred.

pub mod graph;
mod pyramid;
mod visibility;

use glam::{BVec2, IVec2, Vec3, Vec4};
use serde::{Deserialize, Serialize};

pub use pyramid::PyramidLeveller;

use super::coord::ExemplarCoord;
use super::coordinates::{CoordinateFrame, CoordinateMap};
use super::source::ParallelSource;
use super::window::Window;
use crate::error::Result;
use crate::exemplar::{Exemplar, Map, Orientation};
use crate::gpu::Gpu;
use crate::material::ToneShift;
use crate::raster::{Depth, Grid, color, filter};
use crate::scene::{MaterialSpec, ParallelSpec};

/// A step is spread over about `2^octaves` texels to each side. More give gentler ramps, but change more of each patch,
/// and a window needs more padding.
const COLOR_OCTAVES: u32 = 3;
/// The same if there is a height map, where a steep ramp would be a slope that the exemplar does not have.
const HEIGHT_OCTAVES: u32 = 4;
/// The most that a saved coordinate map may ask for.
const MAX_OCTAVES: u32 = 6;
/// Added to linear colour before its logarithm is taken, so that noise in black does not ask for large gains.
const BLACK_LEVEL: f32 = 0.004;

/// How a coordinate map is levelled. The field names are keys of the stored file.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Levelling {
    pub octaves: u32,
    /// The share of a step of colour that is levelled, from 0 to 1. A step of height always is in full.
    pub color: f32,
    /// The width in texels of the border that `make_tile` does not keep.
    pub free_border: i32,
}

impl Levelling {
    /// `None` if the material has nothing to level. Unless the scene asks for it, colour is levelled only as far as its
    /// steps would show, and not under labels or a guide, where they are usually the picture that was asked for.
    pub fn of(material: &MaterialSpec, spec: &ParallelSpec, exemplars: &[Exemplar], reduction: i32) -> Option<Self> {
        if !spec.allows_levelling() || !spec.level_borders.unwrap_or(material.version.defaults().level_borders) {
            return None;
        }
        let color = match spec.level_borders {
            Some(_) => 1.0,
            None if spec.is_guided() => 0.0,
            None => visibility::of_color_steps(exemplars, reduction),
        };
        let has_height = exemplars[0].maps.contains_key(&Map::Height);
        (color > 0.0 || has_height).then(|| Self {
            octaves: if has_height { HEIGHT_OCTAVES } else { COLOR_OCTAVES },
            color,
            free_border: spec.make_tile.width(filter::div_ceil(exemplars[0].size, reduction)),
        })
    }

    pub fn is_sound(self) -> bool {
        (1..=MAX_OCTAVES).contains(&self.octaves) && (0.0..=1.0).contains(&self.color)
    }

    /// The spacing of the pyramid's coarsest level, in texels.
    pub fn spacing(self) -> i32 {
        1 << self.octaves
    }

    /// Restriction, the coarsest filter and prolongation each reach one coarsest texel.
    pub fn padding(self) -> i32 {
        3 * self.spacing()
    }

    /// The coordinates that the tone in `window` depends on. It is aligned, so that every window has the same pyramid.
    pub fn support(self, window: Window) -> Window {
        window.padded(IVec2::splat(self.padding())).coarser(self.spacing()).finer(self.spacing())
    }
}

/// The tone of each texel of each layer: red, green and blue in stops, and height.
pub struct ToneTable {
    pub settings: Levelling,
    /// With the axes along which each is tileable.
    layers: Vec<(Grid<Vec4>, BVec2)>,
}

/// One map of `exemplar` at the resolution of the coordinates, which were made for a picture of `made_for` pixels.
fn downsampled(exemplar: &Exemplar, map: Map, made_for: IVec2, reduction: i32) -> Option<Grid<Vec4>> {
    let image = exemplar.maps.get(&map)?;
    let texel = |p| if map.is_color() { image.color_as(p, Depth::U8) } else { image.texel(p) };
    Some(match exemplar.size == made_for {
        true => filter::reduce(made_for, reduction, texel),
        false => filter::resize(exemplar.size, filter::div_ceil(made_for, reduction), texel),
    })
}

impl ToneTable {
    /// `sizes` are those of the exemplars that the coordinates were made for.
    fn new(
        settings: Levelling,
        exemplars: &[Exemplar],
        (sizes, reduction): (&[IVec2], i32),
        layers: &[(usize, Orientation)],
        retouches: bool,
    ) -> Self {
        let tone = |(exemplar, &size): (&Exemplar, &IVec2)| {
            let linear = downsampled(exemplar, Map::Color, size, reduction)
                .filter(|_| settings.color > 0.0)
                .map(|colors| colors.map(|texel| color::map_rgb(texel, color::linear_from_srgb)));
            // Single texels differ by noise, which the eye does not see as a step. Next to a hole the blur would bring
            // in what inpainting removes.
            let linear = linear.map(|linear| if retouches { linear } else { filter::blur(&linear, 1, exemplar.tiles) });
            let heights = downsampled(exemplar, Map::Height, size, reduction);
            Grid::from_fn(filter::div_ceil(size, reduction), |p| {
                let stops = |linear: Vec3| (linear.max(Vec3::ZERO) + BLACK_LEVEL).map(libm::log2f);
                let stops = linear.as_ref().map_or(Vec3::ZERO, |linear| stops(linear[p].truncate()));
                (stops * settings.color).extend(heights.as_ref().map_or(0.0, |heights| heights[p].x))
            })
        };
        let tones: Vec<_> = exemplars.iter().zip(sizes).map(tone).collect();
        let layer = |&(exemplar, orientation): &(usize, Orientation)| {
            (orientation.apply(&tones[exemplar]), orientation.axes(exemplars[exemplar].tiles))
        };
        Self { settings, layers: layers.iter().map(layer).collect() }
    }

    /// `None` if the frame is not levelled, or the exemplars have neither colour nor height.
    pub fn for_frame(frame: &CoordinateFrame, exemplars: &[Exemplar]) -> Option<Self> {
        let has_tone = [Map::Color, Map::Height].iter().any(|map| exemplars[0].maps.contains_key(map));
        let settings =
            frame.levelling.filter(|_| frame.toned && has_tone && exemplars.len() == frame.exemplars.len())?;
        Some(Self::new(settings, exemplars, (&frame.exemplars, frame.reduction), &frame.layers, frame.bounded))
    }

    /// For coordinates into the layers of `source`.
    pub fn for_source(settings: Levelling, exemplars: &[Exemplar], source: &ParallelSource) -> Self {
        let sizes: Vec<_> = exemplars.iter().map(|exemplar| exemplar.size).collect();
        let layers: Vec<_> = source.layers.iter().map(|layer| (layer.exemplar, layer.orientation)).collect();
        Self::new(settings, exemplars, (&sizes, source.reduction), &layers, false)
    }

    /// The tone `offset` texels from `coord`.
    pub fn at(&self, coord: ExemplarCoord, offset: IVec2) -> Vec4 {
        let (tones, wrap) = &self.layers[coord.layer];
        tones.extended(coord.at + offset, *wrap)
    }

    /// The change of tone of each texel in the window of `map`'s frame.
    pub fn level(&self, gpu: &Gpu, map: &CoordinateMap) -> Result<Grid<ToneShift>> {
        match map.frame.bounded {
            true => Ok(graph::level_retouched(self, map)),
            false => PyramidLeveller::new(gpu, self)?.level(map),
        }
    }
}
