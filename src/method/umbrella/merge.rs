//! Levels of detail (§5): umbrellas are merged by k-means into fewer, larger ones that have only vertex colours.
//!
//! Both remedies of §8 are used. A merged outline is shrink-wrapped to what its cluster covers, and it has rings of
//! vertices inside it. Each vertex holds the filtered picture with its coverage, so nothing swells with distance.

use std::f32::consts::PI;

use glam::{IVec2, Mat2, Vec2, Vec3};
use rayon::prelude::*;

use super::cells::{self, Entry, Footprint};
use super::scatter::{Buckets, wrapped};
use super::star::{Star, spoke, turn};
use crate::raster::{Grid, filter, points};

pub const SPOKES: usize = 16;
pub const RINGS: usize = 4;
/// The side of a level's cells, in widths of the pixel that it is filtered for.
const CELL: f32 = 2.7;
/// The samples of a level's picture along that pixel.
pub const FINENESS: f32 = 4.0;
/// The radius of the raised cosine, in pixels. With the interpolation between vertices, it blurs as a pixel does.
const FILTER_RADIUS: f32 = 0.55;
/// The points along a cell from which outlines are made.
const POINTS: i32 = 6;

/// The elements without their background, in three planes: colour; coverage and the normal's x and y; then roughness,
/// occlusion and height. All but occlusion is premultiplied by coverage.
pub type Picture = [Grid<Vec3>; 3];

pub struct Merged {
    pub center: Vec2,
    /// In cells of its level: its own outline, and that which it morphs to.
    pub outlines: [Star; 2],
}

pub struct Level {
    pub umbrellas: Vec<Merged>,
    pub grid: Buckets<Entry>,
    /// The width of the pixel that it is filtered for, in tiles.
    pixel: f32,
    picture: Picture,
}

/// The pixel width of each level, from `finest` until one pixel holds all of the tile.
pub fn pixels(finest: f32) -> Vec<f32> {
    std::iter::successors(Some(finest), |&pixel| (pixel < 1.5).then_some(2.0 * pixel)).collect()
}

pub fn cells_along(pixel: f32) -> i32 {
    (1.0 / (CELL * pixel)).ceil().max(2.0) as i32
}

/// The raised-cosine mean of `plane` around `at`, for a pixel of `width`.
fn filtered(plane: &Grid<Vec3>, at: Vec2, width: f32) -> Vec3 {
    let (center, radius) = (at * plane.size.as_vec2() - 0.5, (FILTER_RADIUS * width * plane.size.x as f32).max(1.0));
    let first = (center - radius).ceil().as_ivec2();
    let weighted = points((center + radius).floor().as_ivec2() - first + 1).map(|p| {
        let distance = ((first + p).as_vec2().distance(center) / radius).min(1.0);
        plane[(first + p).rem_euclid(plane.size)].extend(1.0) * (1.0 + libm::cosf(PI * distance))
    });
    let sum: glam::Vec4 = weighted.sum();
    sum.truncate() / sum.w
}

/// The points of the lattice for a grid of `side` near which something is `present`, through a pixel of `width`.
fn covered(present: &Grid<Vec3>, width: f32, side: i32) -> Vec<Vec2> {
    let at = |p: IVec2| (p.as_vec2() + 0.5) / (side * POINTS) as f32;
    let seen = Grid::from_fn(IVec2::splat(side * POINTS), |p| filtered(present, at(p), width).x > 0.01);
    points(seen.size).filter(|&p| seen[p]).map(at).collect()
}

/// `members` by the nearest of `centers`, each as its step from there.
fn assign(members: &[Vec2], centers: &[Vec2], side: i32) -> Vec<Vec<Vec2>> {
    let mut grid = Buckets::new(side);
    centers.iter().enumerate().for_each(|(index, &center)| grid.push(grid.cell_of(center), index));
    let nearest = |&p: &Vec2| {
        let steps = |reach| grid.near(p, reach).map(|&index| (index, wrapped(p - centers[index])));
        [1, 3]
            .into_iter()
            .find_map(|reach| steps(reach).min_by(|a, b| a.1.length_squared().total_cmp(&b.1.length_squared())))
    };
    let mut clusters = vec![Vec::new(); centers.len()];
    for (index, step) in members.par_iter().filter_map(nearest).collect::<Vec<_>>() {
        clusters[index].push(step);
    }
    clusters
}

/// Algorithm 1's k-means. Each occupied cell starts a cluster. Its members are the centres of the finer umbrellas and
/// the points that they cover, so that a large element is shared among several clusters.
fn cluster(finer: &[Vec2], covered: &[Vec2], side: i32) -> Vec<Vec2> {
    let (members, mean) =
        ([finer, covered].concat(), |all: &[Vec2]| all.iter().sum::<Vec2>() / all.len().max(1) as f32);
    let mut cells = Buckets::new(side);
    covered.iter().for_each(|&p| cells.push(cells.cell_of(p), p));
    let mut centers: Vec<Vec2> = cells.cells.iter().filter(|cell| !cell.is_empty()).map(|cell| mean(cell)).collect();
    for _ in 0..3 {
        let clusters = assign(&members, &centers, side);
        centers
            .iter_mut()
            .zip(clusters)
            .for_each(|(center, steps)| *center = (*center + mean(&steps)).rem_euclid(Vec2::ONE));
    }
    centers
}

/// For each of `centers`, the simplified hull of the points that are nearest to it, in cells.
fn wrap(covered: &[Vec2], centers: &[Vec2], side: i32) -> Vec<Star> {
    let corners =
        [Vec2::ONE, Vec2::NEG_ONE, Vec2::new(1.0, -1.0), Vec2::new(-1.0, 1.0)].map(|p| p * 0.55 / POINTS as f32);
    let rim = [Vec2::X, Vec2::Y, Vec2::NEG_X, Vec2::NEG_Y].map(|p| p * 0.55 / POINTS as f32);
    let hull = |steps: Vec<Vec2>| {
        let around = |step: &Vec2| {
            [corners, rim].concat().into_iter().map(|corner| step * side as f32 + corner).collect::<Vec<_>>()
        };
        let star = Star::around(&steps.iter().flat_map(around).collect::<Vec<_>>(), SPOKES, 0.1);
        Star(star.0.into_iter().map(|radius| radius.min(0.95 * side as f32)).collect())
    };
    assign(covered, centers, side).into_par_iter().map(hull).collect()
}

/// Every level above the elements, whose `centers` are given. `picture` has [`FINENESS`] samples along `finest`.
///
/// `is_covered` says where the elements' outlines are. Shapes rest on that alone, so they are the same on every driver.
pub fn levels(
    mut picture: Picture,
    is_covered: impl Fn(Vec2) -> bool + Sync,
    mut centers: Vec<Vec2>,
    finest: f32,
    morphs: bool,
) -> Vec<Level> {
    let (size, mut levels) = (picture[0].size, Vec::new());
    let mut present = Grid::from_fn(size, |p| Vec3::splat(is_covered((p.as_vec2() + 0.5) / size.as_vec2()).into()));
    for pixel in pixels(finest) {
        let size = if pixel < 1.5 { (FINENESS / pixel).ceil() as i32 } else { 1 };
        picture = picture.map(|plane| plane.resized(IVec2::splat(size).min(plane.size)));
        present = present.resized(picture[0].size);
        let side = cells_along(pixel);
        let own = covered(&present, pixel, side);
        centers = cluster(&centers, &own, side);
        let starts = wrap(&own, &centers, side);
        // §5.2: vertices move outward until they meet a neighbour, or the outline of the next level.
        let ends = if morphs { wrap(&covered(&present, 2.0 * pixel, side), &centers, side) } else { starts.clone() };
        let merged = |(&center, (start, end)): (&Vec2, (Star, Star))| {
            let end = Star(start.0.iter().zip(end.0).map(|(start, end)| start.max(end)).collect());
            Merged { center, outlines: [start, end] }
        };
        let umbrellas: Vec<Merged> = centers.iter().zip(starts.into_iter().zip(ends)).map(merged).collect();
        let axes = Mat2::IDENTITY / side as f32;
        let footprints = umbrellas.iter().map(|one| Footprint { center: one.center, axes, outline: &one.outlines[1] });
        let grid = cells::bin(&footprints.collect::<Vec<_>>(), side);
        levels.push(Level { umbrellas, grid, pixel, picture: picture.clone() });
    }
    levels
}

impl Merged {
    /// Where the vertex on a spoke and a ring of one of its outlines lies, in a grid of `side`.
    pub fn vertex(&self, outline: usize, vertex: IVec2, side: i32) -> Vec2 {
        let (index, ring) = (vertex.x as usize % SPOKES, vertex.y as f32 / RINGS as f32);
        self.center + spoke(index, SPOKES) * self.outlines[outline].0[index] * ring / side as f32
    }
}

impl Level {
    /// The colour that a vertex at `p` has in one `plane`.
    pub fn filtered(&self, plane: usize, p: Vec2) -> Vec3 {
        filtered(&self.picture[plane], p, self.pixel)
    }

    /// What the shader makes of this level's vertex colours at `p`, which is what the finer level must morph to.
    pub fn interpolated(&self, plane: usize, p: Vec2) -> Vec3 {
        let (p, side) = (p.rem_euclid(Vec2::ONE), self.grid.side);
        let placed = self.grid.near(p, 0).map(|entry| {
            let umbrella = &self.umbrellas[entry.index];
            let step = (p - umbrella.center - entry.shift.as_vec2()) * side as f32;
            (umbrella, Vec2::new(turn(step) * SPOKES as f32, umbrella.outlines[0].gauge(step) * RINGS as f32))
        });
        match placed.min_by(|a, b| a.1.y.total_cmp(&b.1.y)).filter(|(_, polar)| polar.y <= RINGS as f32) {
            Some((umbrella, polar)) => {
                filter::bilinear(polar + 0.5, |vertex| self.filtered(plane, umbrella.vertex(0, vertex, side)))
            }
            None => self.filtered(plane, p),
        }
    }
}
