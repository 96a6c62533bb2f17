//! A canvas cut into UDIM tiles.

use glam::IVec2;
use serde::{Deserialize, Serialize};

use super::{MaterialSpec, Method};
use crate::error::Result;
use crate::raster::MAX_SIDE;
use crate::raster::{filter, points};

/// The longest side of a material.
pub const MAX_CANVAS: i32 = 65536;
/// The columns and rows that UDIM numbers have room for.
const MAX_TILES: IVec2 = IVec2::new(10, 100);

/// The side of a tile if `udim` does not give it, and the longest side of the overview. A canvas too wide for ten
/// such tiles gets tiles of twice the side.
const DEFAULT_TILE_SIDE: i32 = 4096;

/// A grid of tiles that cover the canvas exactly, and differ in size by at most one pixel.
#[derive(Debug, Clone, Copy)]
pub struct Tiling {
    size: IVec2,
    pub grid: IVec2,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Tile {
    /// 1001 is at the bottom left; a step right adds 1, and a step up 10.
    pub number: i32,
    /// The texel of the canvas at its top left.
    pub origin: IVec2,
    pub size: IVec2,
}

impl Tiling {
    pub fn tiles(self) -> impl Iterator<Item = Tile> {
        points(self.grid).map(move |place| {
            let from_top = place.with_y(self.grid.y - 1 - place.y);
            let [low, high] = [from_top, from_top + 1].map(|corner| corner * self.size / self.grid);
            Tile { number: 1001 + place.x + 10 * place.y, origin: low, size: high - low }
        })
    }

    /// The size at which all of the canvas fits into one tile, and into [`DEFAULT_TILE_SIDE`].
    pub fn overview(self) -> IVec2 {
        let factors = self.grid.max(filter::div_ceil(self.size, DEFAULT_TILE_SIDE));
        filter::div_ceil(self.size, factors.max_element())
    }
}

impl MaterialSpec {
    /// Its tiles, if it asks for them or is too large for one picture.
    pub fn tiling(&self) -> Option<Tiling> {
        let size = self.size.as_ref()?.0;
        let default = if size.x <= DEFAULT_TILE_SIDE * MAX_TILES.x { DEFAULT_TILE_SIDE } else { 2 * DEFAULT_TILE_SIDE };
        let side = self.udim.as_ref().map(|side| side.0).or((size.max_element() > MAX_SIDE).then_some(default))?;
        Some(Tiling { size, grid: filter::div_ceil(size, side) })
    }

    pub(super) fn validate_tiles(&self) -> Result<()> {
        match (&self.udim, self.tiling()) {
            (Some(udim), None) => {
                Err(udim.error("`udim` needs the `size` of the whole texture").with_help("add `size`"))
            }
            (Some(udim), Some(Tiling { size, grid })) if grid.cmpgt(MAX_TILES).any() => {
                let least = ((size + MAX_TILES - 1) / MAX_TILES).max_element();
                let error =
                    udim.error(format!("this makes {} by {} tiles, and UDIM has room for 10 by 100", grid.x, grid.y));
                Err(error.with_help(format!("raise `udim` to at least {least}")))
            }
            (_, Some(_)) if matches!(&self.method, Method::Guided(guided) if guided.frames.is_some()) => {
                let error = self.name.error("a sequence of `frames` cannot be cut into UDIM tiles");
                Err(error.with_help("remove `udim` and keep `size` within 16384, or remove `frames`"))
            }
            _ => Ok(()),
        }
    }
}
