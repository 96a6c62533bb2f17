//! Coordinate maps, and the file in which they are saved: a 16-bit RGB PNG of x, y and layer, with the [`CoordinateFrame`] as
//! JSON in a text chunk.

use glam::{I64Vec2, IVec2, Vec2};
use serde::{Deserialize, Serialize};

use super::coord::{self, ExemplarCoord};
use super::window::Window;
use crate::error::{Error, Result};
use crate::exemplar::{Corrections, Orientation};
use crate::input;
use crate::raster::{Grid, Image, MAX_SIDE, Samples, codec, filter};
use crate::scene::{File, MAX_CANVAS};

const KEYWORD: &str = "texkiln coordinates";
const VERSION: u32 = 1;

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
            && self
                .corrections
                .iter()
                .flat_map(|made| &made.straightening)
                .all(|straightening| straightening.is_sound())
            && self.layers.iter().all(|&(exemplar, orientation)| exemplar < self.exemplars.len() && orientation.0 < 8)
    }
}

/// The packed exemplar coordinate of each texel in a frame's window.
#[derive(Debug, Clone, PartialEq)]
pub struct CoordinateMap {
    pub frame: CoordinateFrame,
    pub codes: Grid<u32>,
}

impl CoordinateMap {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let coords = self.codes.data.iter().map(|&code| ExemplarCoord::from_code(code));
        let samples = coords.flat_map(|coord| [coord.at.x as u16, coord.at.y as u16, coord.layer as u16]).collect();
        let header = serde_json::json!(CoordinateHeader { version: VERSION, frame: &self.frame }).to_string();
        codec::encode_png(
            &Image { size: self.codes.size, channels: 3, samples: Samples::U16(samples) },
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
        let frame = serde_json::from_value(frame).ok().filter(CoordinateFrame::is_sound).ok_or_else(damaged)?;
        let Ok(Image { size, channels: 3, samples: Samples::U16(samples) }) = codec::decode(bytes, None) else {
            return Err(damaged());
        };
        let coords = samples
            .as_chunks()
            .0
            .iter()
            .map(|&[x, y, layer]| ExemplarCoord { at: IVec2::new(x.into(), y.into()), layer: layer.into() });
        let is_valid = |coord: ExemplarCoord| {
            frame.contains(coord) && coord.at.max_element() < coord::MAX_SIDE && coord.layer < coord::MAX_LAYERS
        };
        if size != frame.window().size || !coords.clone().all(is_valid) {
            return Err(damaged());
        }
        Ok(Self { codes: Grid { size, data: coords.map(ExemplarCoord::code).collect() }, frame })
    }
}
