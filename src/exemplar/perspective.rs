//! Perspective: a photo of bricks, tiles or planks that was taken at a slant. Its pieces differ in size and direction,
//! and courses would bend from one to the next.
//!
//! A *slant* `a` takes the point `p`, in half widths from the photo's centre, to `p / (1 + a · p)`.

use std::f32::consts::{PI, TAU};

use glam::{BVec2, IVec2, Mat2, Mat3, Vec2, Vec3, Vec3Swizzles};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::direction;
use crate::raster::{Grid, Image, MAX_SIDE, filter, points};

/// The strongest edges, which are the ones that are looked at.
const EDGES: usize = 1500;
/// One for each degree.
const BINS: usize = 180;
/// The concentration below which edges have no main directions, even roughly.
const LEAST_ORDER: f32 = 2.0;
/// The concentration of straight lines, and how many times that of the photo as it is this must be.
const STRAIGHT: f32 = 8.0;
const LEAST_GAIN: f32 = 1.3;
/// The evenness of courses that are all of one height. [`LEAST_GAIN`] holds for it too.
const EVEN: f32 = 0.5;
/// The most by which `a · p` differs from 0 in the photo.
const MOST_SLANT: f32 = 0.6;

/// The part of a photo that is shown once it is straight.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Straightening {
    /// From the unit square over the result to that over the photo.
    to_photo: Mat3,
    /// The size of the result over that of the photo.
    share: Vec2,
}

/// A point on an edge, and the direction in which that runs.
type Edge = (Vec2, Vec2);

fn edges(tone: &Grid<f32>) -> Vec<Edge> {
    // The edge of a chipped brick shows its direction only over some length.
    let blur = |tensors, step| filter::blur(&tensors, step, BVec2::FALSE);
    let tensors = [1, 2, 2].into_iter().fold(direction::tensors(tone, BVec2::FALSE), blur);
    // The strongest in each block, so that the near side of the photo does not drown the far one.
    let strongest = |block: IVec2| {
        let inside = filter::block(tone.size - 8, 4, block).map(|p| p + 4);
        inside.map(|p| (2.0 * tensors[p].xy().length() - tensors[p].z, p)).max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let mut all: Vec<(f32, IVec2)> = points((tone.size - 8) / 4).filter_map(strongest).collect();
    all.sort_by(|a, b| b.0.total_cmp(&a.0));
    let place = |p: IVec2| (2 * p + 1 - tone.size).as_vec2() / tone.size.max_element() as f32;
    let along = |p: IVec2| Vec2::from_angle(tensors[p].xy().to_angle() / 2.0);
    all.into_iter().take(EDGES).filter(|(strength, _)| *strength > 1e-5).map(|(_, p)| (place(p), along(p))).collect()
}

fn direction_under((at, along): Edge, slant: Vec2) -> Vec2 {
    along * (1.0 + slant.dot(at)) - at * slant.dot(along)
}

/// How the directions of `edges` are spread under `slant`, over a half turn. The mean is 1.
fn histogram(edges: &[Edge], slant: Vec2) -> [f32; BINS] {
    let mut bins = [0.0; BINS];
    for &edge in edges {
        let place = (direction_under(edge, slant).to_angle() / PI + 2.0) * BINS as f32;
        for bin in place as usize - 1..place as usize + 3 {
            bins[bin % BINS] += (2.0 - (bin as f32 - place).abs()) / 4.0 * BINS as f32 / edges.len() as f32;
        }
    }
    bins
}

/// 1 if edges run every way alike, and about 60 if they are all parallel.
fn concentration(edges: &[Edge], slant: Vec2) -> f32 {
    histogram(edges, slant).iter().map(|share| share * share).sum::<f32>() / BINS as f32
}

/// The slant of `near` that is rated highest in a photo that reaches to `corner`. Of equal ones, the least.
fn best_of(near: impl Iterator<Item = Vec2>, corner: Vec2, rate: impl Fn(Vec2) -> f32 + Sync) -> Option<Vec2> {
    let near: Vec<Vec2> = near.filter(|slant| slant.abs().dot(corner) <= MOST_SLANT).collect();
    let rated: Vec<_> =
        near.into_par_iter().map(|slant| (rate(slant) * (1.0 - slant.length_squared()), slant)).collect();
    rated.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, slant)| slant)
}

fn around(slant: Vec2, reach: i32, step: f32) -> impl Iterator<Item = Vec2> {
    points(IVec2::splat(2 * reach + 1)).map(move |p| slant + (p - reach).as_vec2() * step)
}

/// The slant that makes `edges` most parallel.
fn most_parallel(edges: &[Edge], corner: Vec2) -> Vec2 {
    [(6, 0.08), (2, 0.03), (2, 0.01), (2, 0.003)].into_iter().fold(Vec2::ZERO, |best, (reach, step)| {
        best_of(around(best, reach, step), corner, |slant| concentration(edges, slant)).unwrap_or(best)
    })
}

/// Near 1 if `places` lie on 4 to 44 evenly spaced lines along `main` under `slant`, and near 0 if they lie anywhere.
fn evenness(places: &[Vec2], main: Vec2, slant: Vec2) -> f32 {
    let wave = |at: &Vec2, frequency: f32| {
        let (sin, cos) = libm::sincosf(TAU * frequency * main.perp_dot(*at) / (1.0 + slant.dot(*at)));
        Vec2::new(cos, sin)
    };
    let mut sums = [Vec2::ZERO; 160];
    for at in places {
        let step = wave(at, 0.125);
        sums.iter_mut().fold(wave(at, 2.0), |phase, sum| {
            *sum += phase;
            phase.rotate(step)
        });
    }
    sums.iter().map(|sum| sum.length()).fold(0.0, f32::max) / places.len().max(1) as f32
}

/// The slant that puts the photo right, if it needs one.
fn slant_of(edges: &[Edge], corner: Vec2) -> Option<Vec2> {
    let order = Some(concentration(edges, Vec2::ZERO)).filter(|&order| edges.len() > 100 && order > LEAST_ORDER)?;
    let parallel = most_parallel(edges, corner);
    let (main, across) = directions(&histogram(edges, parallel));

    // The direction of courses tells nothing of a slant across them, but their spacing does.
    let along = parallel.project_onto(main);
    let follows = |edge: &&Edge| direction_under(**edge, parallel).normalize_or_zero().perp_dot(main).abs() < 0.15;
    let places: Vec<Vec2> = edges.iter().filter(follows).step_by(2).map(|(at, _)| *at).collect();
    let rate = |slant: Vec2| evenness(&places, main, slant);
    let even = best_of((-15..=15).map(|step| along + main.perp() * (0.03 * step as f32)), corner, rate)?;
    if places.len() > 100 && rate(even) >= EVEN.max(LEAST_GAIN * rate(Vec2::ZERO)) {
        return best_of(around(even, 3, 0.006), corner, rate);
    }
    (concentration(edges, parallel) >= STRAIGHT.max(LEAST_GAIN * order)).then_some(across.map_or(along, |_| parallel))
}

/// The main direction, and the one across it if there are edges that run so.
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

/// What lays `main` along the nearest axis, if it is near one, and `across` at a right angle to it.
fn squaring(main: Vec2, across: Vec2) -> Mat2 {
    let axis = main.signum() * Vec2::AXES[main.abs().max_position()];
    let wanted = if axis.dot(main) > 0.94 { axis } else { main };
    Mat2::from_cols(wanted, wanted.perp()) * Mat2::from_cols(main, across).inverse()
}

/// The low and the high corner of the largest upright rectangle in a convex `quad`.
fn inscribed(quad: [Vec2; 4]) -> [Vec2; 2] {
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

fn projected(matrix: Mat3, p: Vec2) -> Vec2 {
    let q = matrix * p.extend(1.0);
    q.xy() / q.z
}

impl Straightening {
    /// For a photo of straight lines that converge.
    pub fn detect(tone: &Grid<f32>) -> Option<Self> {
        let (edges, corner) = (edges(tone), tone.size.as_vec2() / tone.size.max_element() as f32);
        let slant = slant_of(&edges, corner)?;
        let (main, across) = directions(&histogram(&edges, slant));
        let tilt = Mat3::from_cols(Vec2::X.extend(slant.x), Vec2::Y.extend(slant.y), Vec3::Z);
        let from_photo = Mat3::from_mat2(squaring(main, across.unwrap_or(main.perp())))
            * tilt
            * Mat3::from_scale_angle_translation(2.0 * corner, 0.0, -corner);
        let [low, high] = inscribed([Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y].map(|p| projected(from_photo, p)));
        let to_photo = from_photo.inverse() * Mat3::from_scale_angle_translation(high - low, 0.0, low);
        Some(Self { to_photo, share: (high - low) / (2.0 * corner) }).filter(Self::is_sound)
    }

    pub fn is_sound(&self) -> bool {
        let stays = |p: IVec2| (projected(self.to_photo, p.as_vec2()) - 0.5).abs().cmple(Vec2::ONE).all();
        self.share.to_array().iter().all(|share| (0.2..2.0).contains(share)) && points(IVec2::splat(2)).all(stays)
    }

    /// The photo, or anything that is painted over it, straightened. Its middle keeps its texel scale.
    pub fn apply(&self, image: &Image) -> Image {
        let size = (image.size.as_vec2() * self.share).round().as_ivec2().clamp(IVec2::ONE, IVec2::splat(MAX_SIDE));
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
        let tone = tiles(Vec2::new(0.12, -0.25));
        let photo = Image::from_fn(tone.size, 1, Depth::F32, |p| Vec4::splat(tone[p]));
        let straight = Straightening::detect(&tone).unwrap().apply(&photo);
        for axis in [0, 1] {
            // Only a joint that runs straight from border to border is bright on the mean.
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
        let tone = Grid::from_fn(IVec2::splat(256), |p| {
            let y = (p.y as f32 + 0.5) / 128.0 - 1.0;
            let course = y / (1.0 + 0.2 * y) * 5.0;
            libm::expf(-40.0 * (course - course.round()).powi(2))
        });
        let slant = slant_of(&edges(&tone), Vec2::ONE).unwrap();
        assert!(slant.abs_diff_eq(Vec2::new(0.0, 0.2), 0.02), "{slant}");
    }

    #[test]
    fn straight_tiles_and_noise_are_left_alone() {
        assert_eq!(Straightening::detect(&tiles(Vec2::ZERO)), None);
        let noise = |p: IVec2| crate::hash::signed_pair(crate::hash::fold(p.x as u32, p.y as u32)).x;
        assert_eq!(Straightening::detect(&Grid::from_fn(IVec2::splat(256), noise)), None);
    }
}
