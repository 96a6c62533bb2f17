//! The eight ways to flip a picture and rotate it by multiples of 90°.

use glam::{BVec2, IVec2, Vec2};

use crate::raster::Grid;

/// Maps a texel of the reoriented picture to the original: bit 2 swaps the axes, and then bits 0 and 1 reverse
/// x and y. The default is the identity.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Orientation(pub u8);

impl Orientation {
    /// The identity first, then the flips and 90° rotations that are allowed.
    pub fn all(flips: bool, rotations: bool) -> Vec<Self> {
        let codes: &[u8] = match (flips, rotations) {
            (false, false) => &[0],
            (true, false) => &[0, 1, 2, 3],
            (false, true) => &[0, 3, 5, 6],
            (true, true) => &[0, 1, 2, 3, 4, 5, 6, 7],
        };
        codes.iter().map(|&code| Self(code)).collect()
    }

    fn swaps(self) -> bool {
        self.0 & 4 != 0
    }

    fn reverses(self) -> BVec2 {
        BVec2::new(self.0 & 1 != 0, self.0 & 2 != 0)
    }

    /// A size, or any other value for each axis, as reoriented.
    pub fn axes<T, V: From<[T; 2]> + Into<[T; 2]>>(self, value: V) -> V {
        let [x, y] = value.into();
        if self.swaps() { [y, x] } else { [x, y] }.into()
    }

    /// The texel of the original, of `size`, that lies at `p` once reoriented.
    pub fn source(self, p: IVec2, size: IVec2) -> IVec2 {
        let p = self.axes(p);
        IVec2::select(self.reverses(), size - 1 - p, p)
    }

    /// Where texel `p` of the original, of `size`, lies once reoriented.
    pub fn destination(self, p: IVec2, size: IVec2) -> IVec2 {
        self.axes(IVec2::select(self.reverses(), size - 1 - p, p))
    }

    /// A vector in the original, as reoriented.
    pub fn vector(self, v: Vec2) -> Vec2 {
        self.axes(Vec2::select(self.reverses(), -v, v))
    }

    /// The vector in the original that is `v` once reoriented.
    pub fn source_vector(self, v: Vec2) -> Vec2 {
        Vec2::select(self.reverses(), -self.axes(v), self.axes(v))
    }

    pub fn apply<T: Copy + Send + Sync>(self, grid: &Grid<T>) -> Grid<T> {
        Grid::from_fn(self.axes(grid.size), |p| grid[self.source(p, grid.size)])
    }
}
