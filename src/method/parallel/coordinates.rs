//! Coordinate maps, and the file in which they are saved: a 16-bit RGB PNG of x, y and layer, with the [`CoordinateFrame`] as
//! JSON in a text chunk.

use glam::{I64Vec2, IVec2, Vec2};
use serde::{Deserialize, Serialize};

use super::coord::{self, ExemplarCoord};
use super::levelling::Levelling;
use super::window::Window;
use crate::error::{Error, Result};
use crate::exemplar::{Corrections, Orientation};
use crate::input;
use crate::raster::{Grid, Image, MAX_SIDE, Samples, codec, filter};
use crate::scene::{File, MAX_CANVAS};

const KEYWORD: &str = "texkiln coordinates";
/// Version 2 added fractional coordinates, changes of tone and more corrections of photos. A map that has none of them is
/// still written as version 1.
const VERSION: u32 = 2;
/// The bits below the point of a fractional coordinate.
pub const FRACTION_BITS: u32 = 4;

/// How a coordinate map relates to the output and to the exemplars. The field names are keys of the stored file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CoordinateFrame {
    /// The size of the output, in pixels.
    pub size: IVec2,
    /// The canvas texel at the output's top left.
    pub origin: I64Vec2,
    pub toroidal: bool,
    /// Whether the output ends at its borders, as a retouched photo does, and is not a window of something larger.
    #[serde(default)]
    pub bounded: bool,
    /// Output texels along the side of one coordinate texel.
    pub reduction: i32,
    /// The full size of each exemplar.
    pub exemplars: Vec<IVec2>,
    /// The lighting and perspective corrections applied to each exemplar.
    #[serde(default)]
    pub corrections: Vec<Corrections>,
    /// The exemplar and orientation of each layer.
    pub layers: Vec<(usize, Orientation)>,
    /// Whether each texel also has a change of tone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub toned: bool,
    /// How the steps between patches are levelled, if the frame is toned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub levelling: Option<Levelling>,
    /// Whether it lays out whole elements, and so holds [`FineCoord`]s.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fractional: bool,
    /// The material's `element_variation`.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub variation: f32,
}

fn is_zero(value: &f32) -> bool {
    *value == 0.0
}

/// An exemplar coordinate that may lie between texels, as those of a warped element do.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FineCoord {
    /// Its whole part, as [`ExemplarCoord::code`] packs it.
    pub code: u32,
    /// In units of `2^-FRACTION_BITS` texels.
    pub fraction: [u8; 2],
    /// The random byte that varies its element's tone, or 0.
    pub variation: u8,
}

impl FineCoord {
    pub fn whole(code: u32) -> Self {
        Self { code, fraction: [0; 2], variation: 0 }
    }

    /// `at` is in texels, and is clamped into a layer of `size`.
    pub fn new(at: Vec2, size: Vec2, layer: usize, variation: u8) -> Self {
        let steps = (1 << FRACTION_BITS) as f32;
        Self::from_fixed((at * steps + 0.5).clamp(Vec2::ZERO, size * steps - 1.0).as_ivec2(), layer, variation)
    }

    fn from_fixed(fixed: IVec2, layer: usize, variation: u8) -> Self {
        let fraction = (fixed & ((1 << FRACTION_BITS) - 1)).to_array().map(|part| part as u8);
        Self { code: ExemplarCoord { at: fixed >> FRACTION_BITS, layer }.code(), fraction, variation }
    }

    /// Its position in fixed point.
    pub fn fixed(self) -> IVec2 {
        ExemplarCoord::from_code(self.code).at << FRACTION_BITS | IVec2::from(self.fraction.map(i32::from))
    }
}

#[derive(Serialize, Deserialize)]
struct CoordinateHeader<F> {
    version: u32,
    #[serde(flatten)]
    frame: F,
}

impl CoordinateFrame {
    /// The coordinate texels under the output.
    pub fn visible(&self) -> Window {
        Window { origin: self.origin, size: self.size }.coarser(self.reduction)
    }

    /// The coordinate texels that magnification reads.
    pub fn window(&self) -> Window {
        self.visible().padded(IVec2::splat((!self.toroidal && !self.bounded).into()))
    }

    /// The coordinate texels that are synthesized and saved: those of [`Self::window`], and all that their tone depends on.
    pub fn stored(&self) -> Window {
        let levelling = self.levelling.filter(|_| !self.toroidal && !self.bounded);
        levelling.map_or(self.window(), |levelling| levelling.support(self.window()))
    }

    /// Output texels from the corner of [`Self::window`] to that of the output.
    pub fn phase(&self) -> Vec2 {
        (self.origin - self.window().finer(self.reduction).origin).as_vec2()
    }

    fn contains(&self, coord: ExemplarCoord) -> bool {
        let size = self
            .layers
            .get(coord.layer)
            .and_then(|&(exemplar, orientation)| Some(orientation.axes(*self.exemplars.get(exemplar)?)));
        size.is_some_and(|size| coord.at.cmplt(filter::div_ceil(size, self.reduction)).all())
    }

    fn is_sound(&self) -> bool {
        let sizes = self.exemplars.iter().flat_map(IVec2::to_array);
        sizes.chain([self.reduction]).all(|side| (1..=MAX_SIDE).contains(&side))
            && self.size.to_array().iter().all(|side| (1..=MAX_CANVAS).contains(side))
            && self.origin.to_array().iter().all(|value| value.unsigned_abs() <= 1 << 48)
            && self.corrections.iter().all(Corrections::is_sound)
            && (0.0..=1.0).contains(&self.variation)
            && self.levelling.is_none_or(Levelling::is_sound)
            && self.layers.iter().all(|&(exemplar, orientation)| exemplar < self.exemplars.len() && orientation.0 < 8)
    }
}

/// The exemplar coordinate of each texel that a frame stores.
#[derive(Debug, Clone, PartialEq)]
pub struct CoordinateMap {
    pub frame: CoordinateFrame,
    pub coords: Grid<FineCoord>,
}

impl CoordinateMap {
    /// The coordinates that magnification reads.
    pub fn into_window(self) -> Grid<FineCoord> {
        let (window, stored) = (self.frame.window(), self.frame.stored());
        let corner = (window.origin - stored.origin).as_ivec2();
        if window == stored { self.coords } else { Grid::from_fn(window.size, |p| self.coords[corner + p]) }
    }

    pub fn encode(&self) -> Result<Vec<u8>> {
        let dropped = if self.frame.fractional { 0 } else { FRACTION_BITS };
        let channels = |coord: &FineCoord| {
            let [x, y] = (coord.fixed() >> dropped).to_array().map(|value| value as u16);
            [x, y, ExemplarCoord::from_code(coord.code).layer as u16 | u16::from(coord.variation) << 8]
        };
        let samples = self.coords.data.iter().flat_map(channels).collect();
        let has_new_corrections = !self.frame.corrections.iter().all(Corrections::fits_version_1);
        let is_new = self.frame.fractional || self.frame.levelling.is_some() || has_new_corrections;
        let version = if is_new { VERSION } else { 1 };
        let header = serde_json::json!(CoordinateHeader { version, frame: &self.frame }).to_string();
        codec::encode_png(
            &Image { size: self.coords.size, channels: 3, samples: Samples::U16(samples) },
            Some((KEYWORD, &header)),
        )
    }

    pub fn load(file: &File) -> Result<Self> {
        let bytes = input::read_asset(file.path()).map_err(|error| error.at(file.place.as_ref()))?;
        Self::decode(&bytes).map_err(|(cause, help)| {
            Error::file("read the coordinate map", file.path(), cause).at(file.place.as_ref()).with_help(help)
        })
    }

    fn decode(bytes: &[u8]) -> Result<Self, (String, &'static str)> {
        let save_again =
            "save it again with `save_coordinates = true` or `synth --save-coordinates`, and do not edit it";
        let damaged = || ("it is damaged".to_owned(), save_again);
        let text = codec::png_text(bytes, KEYWORD).ok_or(("texkiln did not write it".to_owned(), save_again))?;
        let CoordinateHeader::<serde_json::Value> { version, frame } =
            serde_json::from_str(&text).map_err(|_| damaged())?;
        if version > VERSION {
            return Err((
                format!("it has version {version}, and this texkiln reads up to {VERSION}"),
                "install a newer texkiln",
            ));
        }
        let frame: CoordinateFrame =
            serde_json::from_value(frame).ok().filter(CoordinateFrame::is_sound).ok_or_else(damaged)?;
        let Ok(Image { size, channels: 3, samples: Samples::U16(samples) }) = codec::decode(bytes, None) else {
            return Err(damaged());
        };
        let (texels, dropped) = (samples.as_chunks().0, if frame.fractional { 0 } else { FRACTION_BITS });
        let parts = |&[x, y, rest]: &[u16; 3]| {
            let (layer, variation) = if frame.fractional { (rest & 255, (rest >> 8) as u8) } else { (rest, 0) };
            (IVec2::new(x.into(), y.into()) << dropped, usize::from(layer), variation)
        };
        let is_valid = |(fixed, layer, _): (IVec2, usize, u8)| {
            let coord = ExemplarCoord { at: fixed >> FRACTION_BITS, layer };
            frame.contains(coord) && coord.at.max_element() < coord::MAX_SIDE && layer < coord::MAX_LAYERS
        };
        if size != frame.stored().size || !texels.iter().map(parts).all(is_valid) {
            return Err(damaged());
        }
        let data =
            texels.iter().map(parts).map(|(fixed, layer, variation)| FineCoord::from_fixed(fixed, layer, variation));
        Ok(Self { coords: Grid { size, data: data.collect() }, frame })
    }
}
