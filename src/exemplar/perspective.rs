//! Perspective rectification of a photo of bricks, tiles or planks that was taken at an angle. Without it, patches
//! differ in scale and direction, and courses bend from one patch to the next.
//!
//! The *slant* `a` is the projective part of the homography: it maps `p` to `p / (1 + a · p)`, where `p` is measured
//! from the photo's centre in halves of its longer side. A grid search finds the slant that makes edges most parallel,
//! or courses most evenly spaced.

use std::f32::consts::{PI, TAU};

use glam::{BVec2, IVec2, Mat2, Mat3, Vec2, Vec3, Vec3Swizzles};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::direction;
use crate::raster::{Grid, Image, MAX_SIDE, filter, points};

/// Only this many of the strongest edge points are used. More add noise and time.
const MAX_EDGE_POINTS: usize = 1500;
/// The bins of the histogram of directions: one for each degree.
const BINS: usize = 180;
/// A photo whose [`concentration`] is below this has no dominant directions, and is not searched.
const MIN_INITIAL_CONCENTRATION: f32 = 2.0;
/// The [`concentration`] that the rectified photo must reach. Lower values would rectify wavy grain.
const MIN_CONCENTRATION: f32 = 8.0;
/// The factor by which rectifying must improve either score. Lower values would resample photos that are straight enough.
const MIN_IMPROVEMENT: f32 = 1.3;
/// The [`periodicity`] that the rectified courses must reach. Lower values would distort courses of unequal height.
const MIN_PERIODICITY: f32 = 0.5;
/// The largest `|a · p|` in the photo that is searched.
const MAX_SLANT: f32 = 0.6;

/// A rectifying homography, with its crop. Coordinate maps store it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Straightening {
    /// From the unit square over the result to that over the photo.
    to_photo: Mat3,
    /// The size of the result divided by that of the photo.
    #[serde(rename = "share")]
    scale: Vec2,
}

/// A point on an edge, and the edge's direction there.
type EdgePoint = (Vec2, Vec2);

fn edges(luma: &Grid<f32>) -> Vec<EdgePoint> {
    // The edge of a chipped brick shows its direction only over some length.
    let blur = |tensors, step| filter::blur(&tensors, step, BVec2::FALSE);
    let tensors = [1, 2, 2].into_iter().fold(direction::tensors(luma, BVec2::FALSE), blur);
    // The strongest in each block, so that the near side of the photo does not outweigh the far one.
    let strongest = |block: IVec2| {
        let inside = filter::block(luma.size - 8, 4, block).map(|p| p + 4);
        inside.map(|p| (2.0 * tensors[p].xy().length() - tensors[p].z, p)).max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let mut all: Vec<(f32, IVec2)> = points((luma.size - 8) / 4).filter_map(strongest).collect();
    all.sort_by(|a, b| b.0.total_cmp(&a.0));
    let position = |p: IVec2| (2 * p + 1 - luma.size).as_vec2() / luma.size.max_element() as f32;
    let along = |p: IVec2| Vec2::from_angle(tensors[p].xy().to_angle() / 2.0);
    all.into_iter()
        .take(MAX_EDGE_POINTS)
        .filter(|(strength, _)| *strength > 1e-5)
        .map(|(_, p)| (position(p), along(p)))
        .collect()
}

/// The edge's direction after the mapping by `slant`, not normalized.
fn direction_under((at, along): EdgePoint, slant: Vec2) -> Vec2 {
    along * (1.0 + slant.dot(at)) - at * slant.dot(along)
}

/// The histogram of the directions of `edges` under `slant`, over 180°, smoothed by a tent filter. Its mean is 1.
fn histogram(edges: &[EdgePoint], slant: Vec2) -> [f32; BINS] {
    let mut bins = [0.0; BINS];
    for &edge in edges {
        let position = (direction_under(edge, slant).to_angle() / PI + 2.0) * BINS as f32;
        for bin in position as usize - 1..position as usize + 3 {
            bins[bin % BINS] += (2.0 - (bin as f32 - position).abs()) / 4.0 * BINS as f32 / edges.len() as f32;
        }
    }
    bins
}

/// The mean square of the [`histogram`]: 1 if all directions are equally common, and about 60 if all edges are parallel.
fn concentration(edges: &[EdgePoint], slant: Vec2) -> f32 {
    histogram(edges, slant).iter().map(|density| density * density).sum::<f32>() / BINS as f32
}

/// The candidate with the highest `score`, in a photo whose corner is at `corner`. Smaller slants are slightly favoured.
fn best_of(candidates: impl Iterator<Item = Vec2>, corner: Vec2, score: impl Fn(Vec2) -> f32 + Sync) -> Option<Vec2> {
    let candidates: Vec<Vec2> = candidates.filter(|slant| slant.abs().dot(corner) <= MAX_SLANT).collect();
    let scored: Vec<_> =
        candidates.into_par_iter().map(|slant| (score(slant) * (1.0 - slant.length_squared()), slant)).collect();
    scored.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, slant)| slant)
}

fn around(slant: Vec2, radius: i32, step: f32) -> impl Iterator<Item = Vec2> {
    points(IVec2::splat(2 * radius + 1)).map(move |p| slant + (p - radius).as_vec2() * step)
}

/// The slant that makes `edges` most parallel, by a coarse-to-fine grid search.
fn most_parallel(edges: &[EdgePoint], corner: Vec2) -> Vec2 {
    [(6, 0.08), (2, 0.03), (2, 0.01), (2, 0.003)].into_iter().fold(Vec2::ZERO, |best, (radius, step)| {
        best_of(around(best, radius, step), corner, |slant| concentration(edges, slant)).unwrap_or(best)
    })
}

/// The largest Fourier coefficient of the `positions`' distances across `main` under `slant`: near 1 if they lie on
/// 4 to 44 evenly spaced lines, and near 0 if they are scattered.
fn periodicity(positions: &[Vec2], main: Vec2, slant: Vec2) -> f32 {
    let wave = |at: &Vec2, frequency: f32| {
        let (sin, cos) = libm::sincosf(TAU * frequency * main.perp_dot(*at) / (1.0 + slant.dot(*at)));
        Vec2::new(cos, sin)
    };
    let mut sums = [Vec2::ZERO; 160];
    for at in positions {
        let step = wave(at, 0.125);
        let mut phase = wave(at, 2.0);
        for sum in &mut sums {
            *sum += phase;
            phase = phase.rotate(step);
        }
    }
    sums.iter().map(|sum| sum.length()).fold(0.0, f32::max) / positions.len().max(1) as f32
}

/// The slant that rectifies the photo, if it clearly needs one.
fn slant_of(edges: &[EdgePoint], corner: Vec2) -> Option<Vec2> {
    let initial = Some(concentration(edges, Vec2::ZERO))
        .filter(|&initial| edges.len() > 100 && initial > MIN_INITIAL_CONCENTRATION)?;
    let parallel = most_parallel(edges, corner);
    let (main, across) = directions(&histogram(edges, parallel));

    // The direction of courses tells nothing of a slant across them, but their spacing does.
    let along = parallel.project_onto(main);
    let follows = |edge: &&EdgePoint| direction_under(**edge, parallel).normalize_or_zero().perp_dot(main).abs() < 0.15;
    let positions: Vec<Vec2> = edges.iter().filter(follows).step_by(2).map(|(at, _)| *at).collect();
    let score = |slant: Vec2| periodicity(&positions, main, slant);
    let even = best_of((-15..=15).map(|step| along + main.perp() * (0.03 * step as f32)), corner, score)?;
    if positions.len() > 100 && score(even) >= MIN_PERIODICITY.max(MIN_IMPROVEMENT * score(Vec2::ZERO)) {
        return best_of(around(even, 3, 0.006), corner, score);
    }
    (concentration(edges, parallel) >= MIN_CONCENTRATION.max(MIN_IMPROVEMENT * initial))
        .then_some(across.map_or(along, |_| parallel))
}

/// The dominant direction, and the strongest one within 22.5° of its perpendicular, if that is a clear peak too.
fn directions(bins: &[f32; BINS]) -> (Vec2, Option<Vec2>) {
    let peak = |range: std::ops::Range<usize>| {
        let top = range.max_by(|&a, &b| bins[a % BINS].total_cmp(&bins[b % BINS])).unwrap_or(BINS);
        let around = (top - 2..=top + 2).map(|bin| Vec2::new(bin as f32, 1.0) * bins[bin % BINS]).sum::<Vec2>();
        (top, Vec2::from_angle(around.x / around.y.max(1e-6) * PI / BINS as f32))
    };
    let (first, main) = peak(BINS..2 * BINS);
    let (second, across) = peak(first + BINS * 3 / 8..first + BINS * 5 / 8);
    (main, (bins[second % BINS] > 2.0).then_some(across))
}

/// The linear map that makes `across` perpendicular to `main`, and aligns `main` with an axis if it is within 20° of one.
fn affine_rectification(main: Vec2, across: Vec2) -> Mat2 {
    let axis = main.signum() * Vec2::AXES[main.abs().max_position()];
    let wanted = if axis.dot(main) > 0.94 { axis } else { main };
    Mat2::from_cols(wanted, wanted.perp()) * Mat2::from_cols(main, across).inverse()
}

/// The low and the high corner of the largest axis-aligned rectangle in a convex `quad`.
pub(super) fn inscribed(quad: [Vec2; 4]) -> [Vec2; 2] {
    let span = |y: f32| {
        let sides = (0..4).map(|i| (quad[i], quad[(i + 1) % 4])).filter(|(a, b)| (a.y < y) != (b.y < y));
        let crossings = sides.map(|(a, b)| a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y));
        crossings.fold([f32::MAX, f32::MIN], |[low, high], x| [low.min(x), high.max(x)])
    };
    let [top, bottom] = quad.iter().fold([f32::MAX, f32::MIN], |[low, high], p| [low.min(p.y), high.max(p.y)]);
    let rectangle = |rows: IVec2| {
        let [from, to] = rows.to_array().map(|row| top + (bottom - top) * (row as f32 + 0.5) / 128.0);
        [Vec2::new(span(from)[0].max(span(to)[0]), from), Vec2::new(span(from)[1].min(span(to)[1]), to)]
    };
    let area = |[low, high]: &[Vec2; 2]| (high - low).max(Vec2::ZERO).element_product();
    points(IVec2::splat(128)).map(rectangle).max_by(|a, b| area(a).total_cmp(&area(b))).unwrap_or_default()
}

pub(super) fn projected(matrix: Mat3, p: Vec2) -> Vec2 {
    let q = matrix * p.extend(1.0);
    q.xy() / q.z
}

impl Straightening {
    /// `None` unless the photo shows straight lines that converge, or courses that shrink with distance.
    pub fn detect(luma: &Grid<f32>) -> Option<Self> {
        let (edges, corner) = (edges(luma), luma.size.as_vec2() / luma.size.max_element() as f32);
        let slant = slant_of(&edges, corner)?;
        let (main, across) = directions(&histogram(&edges, slant));
        let tilt = Mat3::from_cols(Vec2::X.extend(slant.x), Vec2::Y.extend(slant.y), Vec3::Z);
        let from_photo = Mat3::from_mat2(affine_rectification(main, across.unwrap_or(main.perp())))
            * tilt
            * Mat3::from_scale_angle_translation(2.0 * corner, 0.0, -corner);
        let [low, high] = inscribed([Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y].map(|p| projected(from_photo, p)));
        let to_photo = from_photo.inverse() * Mat3::from_scale_angle_translation(high - low, 0.0, low);
        Some(Self { to_photo, scale: (high - low) / (2.0 * corner) }).filter(Self::is_sound)
    }

    /// Whether the size and the crop are plausible, which those from a damaged file may not be.
    pub fn is_sound(&self) -> bool {
        let stays = |p: IVec2| (projected(self.to_photo, p.as_vec2()) - 0.5).abs().cmple(Vec2::ONE).all();
        self.scale.to_array().iter().all(|scale| (0.2..2.0).contains(scale)) && points(IVec2::splat(2)).all(stays)
    }

    /// Rectifies the photo, or a mask that was painted over it. The texel density at its centre stays the same.
    pub fn apply(&self, image: &Image) -> Image {
        let size = (image.size.as_vec2() * self.scale).round().as_ivec2().clamp(IVec2::ONE, IVec2::splat(MAX_SIDE));
        Image::from_fn(size, image.channels, image.depth(), |p| {
            let at = projected(self.to_photo, (p.as_vec2() + 0.5) / size.as_vec2()).clamp(Vec2::ZERO, Vec2::ONE);
            filter::bicubic(at * image.size.as_vec2(), |q| image.texel(q.clamp(IVec2::ZERO, image.size - 1)))
        })
    }
}

#[cfg(test)]
mod tests {
    use glam::Vec4;

    use super::*;
    use crate::raster::Depth;

    fn tiles(slant: Vec2) -> Grid<f32> {
        Grid::from_fn(IVec2::splat(256), |p| {
            let at = (p.as_vec2() + 0.5) / 128.0 - 1.0;
            let on_wall = at / (1.0 + slant.dot(at)) * 4.0;
            libm::expf(-40.0 * (on_wall - on_wall.round()).abs().min_element().powi(2))
        })
    }

    #[test]
    fn slanted_tiles_become_a_square_grid() {
        let luma = tiles(Vec2::new(0.12, -0.25));
        let photo = Image::from_fn(luma.size, 1, Depth::F32, |p| Vec4::splat(luma[p]));
        let straight = Straightening::detect(&luma).unwrap().apply(&photo);
        for axis in [0, 1] {
            // Only a joint that runs straight from border to border has a bright mean.
            let mut means = vec![0.0; straight.size[axis] as usize];
            points(straight.size)
                .for_each(|p| means[p[axis] as usize] += straight.texel(p).x / straight.size[1 - axis] as f32);
            let joints: Vec<usize> =
                (1..means.len() - 1).filter(|&i| means[i] > means[i - 1].max(means[i + 1]).max(0.9)).collect();
            assert!(joints.len() >= 5, "{joints:?}");
            assert!(joints.windows(2).all(|pair| (pair[1] - pair[0]).abs_diff(32) <= 2), "{joints:?}");
        }
    }

    #[test]
    fn courses_that_crowd_toward_the_top_become_even() {
        let luma = Grid::from_fn(IVec2::splat(256), |p| {
            let y = (p.y as f32 + 0.5) / 128.0 - 1.0;
            let course = y / (1.0 + 0.2 * y) * 5.0;
            libm::expf(-40.0 * (course - course.round()).powi(2))
        });
        let slant = slant_of(&edges(&luma), Vec2::ONE).unwrap();
        assert!(slant.abs_diff_eq(Vec2::new(0.0, 0.2), 0.02), "{slant}");
    }

    #[test]
    fn straight_tiles_and_noise_are_left_alone() {
        assert_eq!(Straightening::detect(&tiles(Vec2::ZERO)), None);
        let noise = |p: IVec2| crate::hash::signed_pair(crate::hash::fold(p.x as u32, p.y as u32)).x;
        assert_eq!(Straightening::detect(&Grid::from_fn(IVec2::splat(256), noise)), None);
    }
}
