//! Resampling, blurring and distance transforms.

use std::collections::VecDeque;
use std::ops::{Add, Mul};

use glam::{BVec2, IVec2, Vec2};

use super::{Grid, points};

/// A value that can be averaged.
pub trait Blend: Copy + Default + Send + Sync + Add<Output = Self> + Mul<f32, Output = Self> {}
impl<T: Copy + Default + Send + Sync + Add<Output = T> + Mul<f32, Output = T>> Blend for T {}

/// The eight steps to a texel's neighbours.
pub const NEIGHBORS: [IVec2; 8] = [
    IVec2::new(1, 0),
    IVec2::new(0, 1),
    IVec2::new(-1, 0),
    IVec2::new(0, -1),
    IVec2::new(1, 1),
    IVec2::new(-1, 1),
    IVec2::new(-1, -1),
    IVec2::new(1, -1),
];

/// `size / divisor`, rounded up.
pub fn div_ceil(size: IVec2, divisor: i32) -> IVec2 {
    (size + divisor - 1) / divisor
}

/// Texel `p` of an image of size `from` resampled to size `to`: box-filtered when downsampling, and bilinear when
/// upsampling.
pub fn resampled<T: Blend>(from: IVec2, to: IVec2, p: IVec2, texel: impl Fn(IVec2) -> T) -> T {
    if from == to {
        return texel(p);
    }
    let ratio = from.as_vec2() / to.as_vec2();
    let (center, half) = ((p.as_vec2() + 0.5) * ratio, ratio.max(Vec2::ONE) / 2.0);
    let (low, high) = (center - half, center + half);
    let first = low.floor().as_ivec2();
    let (mut sum, mut total) = (T::default(), 0.0);
    for q in points(high.ceil().as_ivec2() - first).map(|q| q + first) {
        let weight = (high.min(q.as_vec2() + 1.0) - low.max(q.as_vec2())).element_product();
        sum = sum + texel(q.clamp(IVec2::ZERO, from - 1)) * weight;
        total += weight;
    }
    sum * (1.0 / total)
}

/// The whole of a picture of size `from`, [`resampled`] to size `to`.
pub fn resize<T: Blend>(from: IVec2, to: IVec2, texel: impl Fn(IVec2) -> T + Sync) -> Grid<T> {
    Grid::from_fn(to, |p| resampled(from, to, p, &texel))
}

impl<T: Blend> Grid<T> {
    pub fn resized(&self, size: IVec2) -> Self {
        resize(self.size, size, |p| self[p])
    }
}

/// The texels that block `p` of `factor` by `factor` covers in a picture of `size`.
pub fn block(size: IVec2, factor: i32, p: IVec2) -> impl Iterator<Item = IVec2> + Clone {
    points((size - p * factor).min(IVec2::splat(factor))).map(move |q| p * factor + q)
}

/// Downsamples by averaging blocks of `factor` by `factor` texels. The last row and column of blocks may be partial.
pub fn reduce<T: Blend>(size: IVec2, factor: i32, texel: impl Fn(IVec2) -> T + Sync) -> Grid<T> {
    Grid::from_fn(div_ceil(size, factor), |p| {
        let (sum, count) = block(size, factor, p).fold((T::default(), 0.0), |(sum, n), q| (sum + texel(q), n + 1.0));
        sum * (1.0 / count)
    })
}

/// Bilinear interpolation at `at`, with texel centres at half-integer coordinates.
pub fn bilinear<T: Blend>(at: Vec2, texel: impl Fn(IVec2) -> T) -> T {
    let corner = (at - 0.5).floor();
    let (p, t) = (corner.as_ivec2(), at - 0.5 - corner);
    let row = |p: IVec2| texel(p) * (1.0 - t.x) + texel(p + IVec2::X) * t.x;
    row(p) * (1.0 - t.y) + row(p + IVec2::Y) * t.y
}

/// Like [`bilinear`], with a Catmull-Rom spline, which blurs less.
pub fn bicubic<T: Blend>(at: Vec2, texel: impl Fn(IVec2) -> T) -> T {
    let corner = (at - 0.5).floor();
    let weights = |t: f32| {
        let rest = 1.0 - t;
        [
            -t * rest * rest / 2.0,
            1.0 + t * t * (1.5 * t - 2.5),
            1.0 + rest * rest * (1.5 * rest - 2.5),
            -t * t * rest / 2.0,
        ]
    };
    let [xs, ys] = (at - 0.5 - corner).to_array().map(weights);
    let term = |p: IVec2| texel(corner.as_ivec2() + p - 1) * (xs[p.x as usize] * ys[p.y as usize]);
    points(IVec2::splat(4)).map(term).fold(T::default(), Add::add)
}

/// One binomial blur with its five taps `step` texels apart, which adds a variance of `step` squared.
pub fn blur<T: Blend>(grid: &Grid<T>, step: i32, wrap: BVec2) -> Grid<T> {
    let along = |grid: &Grid<T>, step: IVec2| {
        Grid::from_fn(grid.size, |p| {
            let pair = |k: i32| grid.extended(p + step * k, wrap) + grid.extended(p - step * k, wrap);
            grid[p] * 0.375 + pair(1) * 0.25 + pair(2) * 0.0625
        })
    };
    along(&along(grid, IVec2::X * step), IVec2::Y * step)
}

/// The Gaussian stack (Lefebvre and Hoppe 2005, §3.2): level `k` is blurred as for a spacing of `2^k` texels, but
/// keeps every texel.
pub fn gaussian_stack<T: Blend>(base: Grid<T>, levels: usize, wrap: BVec2) -> Vec<Grid<T>> {
    let mut stack = vec![base];
    for level in 1..levels {
        stack.push(blur(&stack[level - 1], 1 << (level - 1), wrap));
    }
    stack
}

/// The seed nearest to a texel, and its Chebyshev distance in texels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Nearest {
    pub distance: i32,
    pub seed: IVec2,
}

/// A distance transform by breadth-first search: for each texel, the nearest one that is true in `seeds`. With no seeds
/// every distance is `i32::MAX`.
pub fn nearest_seeds(seeds: &Grid<bool>, wrap: BVec2) -> Grid<Nearest> {
    let mut found = Grid::from_fn(seeds.size, |p| Nearest { distance: if seeds[p] { 0 } else { i32::MAX }, seed: p });
    let mut queue: VecDeque<IVec2> = points(seeds.size).filter(|&p| seeds[p]).collect();
    while let Some(p) = queue.pop_front() {
        let here = found[p];
        for q in NEIGHBORS.iter().filter_map(|&step| seeds.locate(p + step, wrap)) {
            if found[q].distance == i32::MAX {
                found[q] = Nearest { distance: here.distance + 1, ..here };
                queue.push_back(q);
            }
        }
    }
    found
}

/// Each texel's Chebyshev distance to the nearest `forbidden` texel, or to the outside across a border that does not
/// wrap. A wrapping axis counts as 4095 texels from its border.
pub fn clearance(forbidden: Option<&Grid<bool>>, size: IVec2, wrap: BVec2) -> Grid<i32> {
    let nearest = forbidden.map(|forbidden| nearest_seeds(forbidden, wrap));
    Grid::from_fn(size, |p| {
        let to_border = IVec2::select(wrap, IVec2::splat(4095), (p + 1).min(size - p)).min_element();
        nearest.as_ref().map_or(to_border, |nearest| nearest[p].distance.min(to_border))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_level_of_the_stack_adds_its_variance() {
        let center = IVec2::splat(32);
        let impulse = Grid::from_fn(IVec2::splat(65), |p| f32::from(p == center));
        for (level, expected) in gaussian_stack(impulse, 4, BVec2::TRUE).iter().zip([0.0, 1.0, 5.0, 21.0]) {
            let variance: f32 = points(level.size).map(|p| level[p] * (p.x - center.x).pow(2) as f32).sum();
            assert!((variance - expected).abs() < 1e-3, "{variance} is not {expected}");
        }
    }

    #[test]
    fn resampling_keeps_the_mean() {
        let (from, to) = (IVec2::new(7, 5), IVec2::new(3, 2));
        let ramp = |p: IVec2| (p.x + 7 * p.y) as f32;
        let mean = points(to).map(|p| resampled(from, to, p, ramp)).sum::<f32>() / 6.0;
        assert!((mean - 17.0).abs() < 1e-4);
    }

    #[test]
    fn distances_wrap_only_where_asked() {
        let seeds = Grid::from_fn(IVec2::splat(9), |p| p == IVec2::ZERO);
        let found = nearest_seeds(&seeds, BVec2::new(true, false));
        assert_eq!(found[IVec2::new(8, 0)].distance, 1);
        assert_eq!(found[IVec2::new(0, 8)], Nearest { distance: 8, seed: IVec2::ZERO });
    }
}
