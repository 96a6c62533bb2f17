//! Mip pyramids of the pictures painted over the output: target labels and randomness.

use glam::{BVec2, I64Vec2, IVec2};

use super::window::Window;
use crate::raster::Grid;
use crate::raster::filter::{self, Blend};

/// A picture that covers `area` of the finest level. Outside that it wraps on a torus, and is clamped otherwise.
pub struct OutputPyramid<T> {
    area: Window,
    toroidal: bool,
    levels: Vec<Grid<T>>,
}

impl<T: Copy + Send + Sync> OutputPyramid<T> {
    /// Builds `levels` mips of `picture`, blurred like the Gaussian stack, and stores each texel as `pack` makes it.
    pub fn new<S: Blend>(
        mut picture: Grid<S>,
        origin: I64Vec2,
        toroidal: bool,
        levels: usize,
        pack: impl Fn(S) -> T + Sync,
    ) -> Self {
        let area = Window { origin, size: picture.size };
        let mut packed = vec![picture.map(&pack)];
        for _ in 1..levels {
            let blurred = filter::blur(&picture, 1, BVec2::splat(toroidal));
            picture = filter::reduce(blurred.size, 2, |p| blurred[p]);
            packed.push(picture.map(&pack));
        }
        Self { area, toroidal, levels: packed }
    }

    /// The value of `level` at a position of the finest level.
    pub fn at(&self, position: I64Vec2, level: usize) -> T {
        let (p, size) = (position - self.area.origin, self.area.size.as_i64vec2());
        let inside = if self.toroidal { p.rem_euclid(size) } else { p.clamp(I64Vec2::ZERO, size - 1) };
        self.levels[level][inside.as_ivec2() >> level as i32]
    }

    /// The texels of `window`, which is one of `level`.
    pub fn window(&self, window: Window, level: usize) -> Grid<T> {
        let position = |p: IVec2| (window.origin + p.as_i64vec2()) << level as i32;
        Grid::from_fn(window.size, |p| self.at(position(p), level))
    }
}
