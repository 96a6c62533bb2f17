//! Separable filters of one channel. They work on whole rows, so that the compiler vectorizes them.

use glam::BVec2;

use crate::raster::Grid;

pub type FeaturePlane = Grid<f32>;

/// `index` moved into `0..length`, by wrapping or by clamping.
pub fn fold(index: i32, length: i32, wraps: bool) -> usize {
    (if wraps { index.rem_euclid(length) } else { index.clamp(0, length - 1) }) as usize
}

/// Combines each pixel with those `step` to its left and right.
pub fn horizontal(plane: &FeaturePlane, step: i32, wrap: BVec2, taps: impl Fn(f32, f32, f32) -> f32) -> FeaturePlane {
    let (width, mut data, mut padded) = (plane.size.x, Vec::with_capacity(plane.data.len()), Vec::new());
    for row in plane.data.chunks(width as usize) {
        padded.clear();
        padded.extend((-step..0).map(|x| row[fold(x, width, wrap.x)]));
        padded.extend_from_slice(row);
        padded.extend((width..width + step).map(|x| row[fold(x, width, wrap.x)]));
        data.extend(padded.iter().zip(row).zip(&padded[2 * step as usize..]).map(|((&a, &b), &c)| taps(a, b, c)));
    }
    Grid { size: plane.size, data }
}

/// Combines each pixel with those `step` above and below it.
pub fn vertical(plane: &FeaturePlane, step: i32, wrap: BVec2, taps: impl Fn(f32, f32, f32) -> f32) -> FeaturePlane {
    let (width, mut data) = (plane.size.x as usize, Vec::with_capacity(plane.data.len()));
    let row = |y: i32| &plane.data[fold(y, plane.size.y, wrap.y) * width..][..width];
    for y in 0..plane.size.y {
        data.extend(row(y - step).iter().zip(row(y)).zip(row(y + step)).map(|((&a, &b), &c)| taps(a, b, c)));
    }
    Grid { size: plane.size, data }
}

/// Applies a three-tap filter along both axes, once for each of `steps`.
fn cascade(
    plane: &FeaturePlane,
    steps: &[i32],
    wrap: BVec2,
    taps: impl Fn(f32, f32, f32) -> f32 + Copy,
) -> FeaturePlane {
    let pass = |plane: &FeaturePlane, step: i32| vertical(&horizontal(plane, step, wrap, taps), step, wrap, taps);
    steps[1..].iter().fold(pass(plane, steps[0]), |plane, &step| pass(&plane, step))
}

/// A binomial blur. Its variance is half the sum of the squares of `steps`.
pub fn smooth(plane: &FeaturePlane, steps: &[i32], wrap: BVec2) -> FeaturePlane {
    cascade(plane, steps, wrap, |a, b, c| 0.25 * (a + c) + 0.5 * b)
}

/// The maximum over a square whose radius is the sum of `steps`.
pub fn dilate(plane: &FeaturePlane, steps: &[i32], wrap: BVec2) -> FeaturePlane {
    let greater = |a: f32, b: f32| if a > b { a } else { b };
    cascade(plane, steps, wrap, move |a, b, c| greater(greater(a, b), c))
}

/// The minimum over a square whose radius is the sum of `steps`.
pub fn erode(plane: &FeaturePlane, steps: &[i32], wrap: BVec2) -> FeaturePlane {
    let lesser = |a: f32, b: f32| if a < b { a } else { b };
    cascade(plane, steps, wrap, move |a, b, c| lesser(lesser(a, b), c))
}

pub fn combine(a: &FeaturePlane, b: &FeaturePlane, f: impl Fn(f32, f32) -> f32) -> FeaturePlane {
    Grid { size: a.size, data: a.data.iter().zip(&b.data).map(|(&a, &b)| f(a, b)).collect() }
}

/// The black top-hat transform: the depth of valleys narrower than the square of [`dilate`]. A step gives nothing.
pub fn valleys(plane: &FeaturePlane, steps: &[i32], wrap: BVec2) -> FeaturePlane {
    combine(&erode(&dilate(plane, steps, wrap), steps, wrap), plane, |closed, value| closed - value)
}

/// The white top-hat transform: the height of ridges narrower than the square of [`erode`].
pub fn ridges(plane: &FeaturePlane, steps: &[i32], wrap: BVec2) -> FeaturePlane {
    combine(&dilate(&erode(plane, steps, wrap), steps, wrap), plane, |opened, value| value - opened)
}

/// The magnitude of the gradient of all `channels` together, by central differences.
pub fn gradient(channels: &[FeaturePlane], wrap: BVec2) -> FeaturePlane {
    let square = |a: f32, _: f32, c: f32| (c - a) * (c - a);
    let mut sum = Grid::filled(channels[0].size, 0.0);
    for channel in channels {
        let (x, y) = (horizontal(channel, 1, wrap, square), vertical(channel, 1, wrap, square));
        sum.data.iter_mut().zip(x.data.iter().zip(&y.data)).for_each(|(sum, (x, y))| *sum += x + y);
    }
    sum.data.iter_mut().for_each(|value: &mut f32| *value = value.sqrt());
    sum
}

/// Calls `visit` with the offsets of every two pixels that share a side.
pub fn for_each_pair(size: glam::IVec2, wrap: BVec2, mut visit: impl FnMut(usize, usize)) {
    let (width, height) = (size.x as usize, size.y as usize);
    for y in 0..height {
        let row = y * width;
        (row..row + width - 1).for_each(|i| visit(i, i + 1));
        if wrap.x {
            visit(row + width - 1, row);
        }
        if y + 1 < height || wrap.y {
            let below = (y + 1) % height * width;
            (0..width).for_each(|x| visit(row + x, below + x));
        }
    }
}

/// The quantiles at `ranks` of a sample of about a thousand pixels.
pub fn quantiles<const N: usize>(plane: &FeaturePlane, ranks: [f32; N]) -> [f32; N] {
    let count = plane.data.len();
    let mut sample: Vec<f32> = (0..1024).map(|i| plane.data[crate::hash::scramble(i) as usize % count]).collect();
    ranks.map(|rank| *sample.select_nth_unstable_by((rank * 1023.0) as usize, f32::total_cmp).1)
}
