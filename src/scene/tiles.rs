//! A canvas cut into UDIM tiles.

use glam::{IVec2, Vec2};
use serde::{Deserialize, Serialize};

use super::MaterialSpec;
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
    /// If a mesh uses only some of the tiles.
    layout: Option<UdimLayout>,
}

/// The UDIM tiles over which a mesh is laid out. A tile is given by its column and its row, counted up from 1001.
#[derive(Debug, Clone, Copy)]
pub struct UdimLayout {
    /// The columns and rows of a grid from tile 1001 that holds them all.
    pub grid: IVec2,
    /// Bit `n` is set if tile `1001 + n` is used.
    used: u128,
}

impl UdimLayout {
    /// The layout of `tiles`, if they lie between 1001 and 1100.
    pub fn new(tiles: Vec<IVec2>) -> Option<Self> {
        tiles.into_iter().try_fold(Self { grid: IVec2::ONE, used: 0 }, |Self { grid, used }, tile| {
            let is_numbered = tile.min_element() >= 0 && tile.max_element() < MAX_TILES.x;
            is_numbered.then(|| Self { grid: grid.max(tile + 1), used: used | 1 << (tile.x + 10 * tile.y) })
        })
    }

    /// The tile that holds the centroid of a triangle with glTF's `uvs`, whose v runs down from the top of tile 1001.
    pub fn tile_of(uvs: [Vec2; 3]) -> IVec2 {
        let centroid = (uvs[0] + uvs[1] + uvs[2]) / 3.0;
        centroid.with_y(1.0 - centroid.y).floor().as_ivec2()
    }

    /// The number of the tile of a triangle with `uvs`, if that is used, and else of the first that is.
    pub fn number_of(self, uvs: [Vec2; 3]) -> i32 {
        let own = Self::new(vec![Self::tile_of(uvs)]).map(|own| own.used & self.used).filter(|&bit| bit != 0);
        1001 + own.unwrap_or(self.used).trailing_zeros() as i32
    }

    pub fn tile_count(self) -> u32 {
        self.used.count_ones()
    }

    /// Maps a UV of the mesh into the unit square that holds the whole grid.
    pub fn to_grid(self, uv: Vec2) -> Vec2 {
        (uv + Vec2::Y * (self.grid.y - 1) as f32) / self.grid.as_vec2()
    }

    /// The size of the whole grid, for tiles of `tile_size` or as near to that as the limits allow.
    pub fn canvas(self, tile_size: IVec2) -> IVec2 {
        tile_size.min(IVec2::splat(MAX_SIDE.min(MAX_CANVAS / self.grid.max_element()))) * self.grid
    }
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
        let is_used =
            move |place: &IVec2| self.layout.is_none_or(|mesh| mesh.used >> (place.x + 10 * place.y) & 1 == 1);
        points(self.grid).filter(is_used).map(move |place| {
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
        if let Some(layout) = self.udim_layout {
            return Some(Tiling { size, grid: layout.grid, layout: Some(layout) });
        }
        let default = if size.x <= DEFAULT_TILE_SIDE * MAX_TILES.x { DEFAULT_TILE_SIDE } else { 2 * DEFAULT_TILE_SIDE };
        let side = self.udim.as_ref().map(|side| side.0).or((size.max_element() > MAX_SIDE).then_some(default))?;
        Some(Tiling { size, grid: filter::div_ceil(size, side), layout: None })
    }

    pub(super) fn validate_tiles(&self) -> Result<()> {
        match (&self.udim, self.tiling()) {
            (Some(udim), None) => {
                Err(udim.error("`udim` needs the `size` of the whole texture").with_help("add `size`"))
            }
            (Some(udim), Some(Tiling { size, grid, .. })) if grid.cmpgt(MAX_TILES).any() => {
                let least = ((size + MAX_TILES - 1) / MAX_TILES).max_element();
                let error =
                    udim.error(format!("this makes {} by {} tiles, and UDIM has room for 10 by 100", grid.x, grid.y));
                Err(error.with_help(format!("raise `udim` to at least {least}")))
            }
            (_, Some(_)) if self.is_sequence() => {
                let error = self.name.error("a sequence of `frames` cannot be cut into UDIM tiles");
                Err(error.with_help("remove `udim` and keep `size` within 16384, or remove `frames`"))
            }
            _ => Ok(()),
        }
    }
}
