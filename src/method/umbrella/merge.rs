//! Levels of detail (§5): k-means merges umbrellas into fewer, larger ones that have only vertex colours.
//!
//! Both remedies of §8 are used: a merged contour is fitted tightly to what its cluster covers, not to the convex hull,
//! and it has rings of vertices inside it. Each vertex stores the filtered colour with its coverage, so sparse elements
//! do not appear to grow with distance.

use std::f32::consts::PI;

use glam::{IVec2, Mat2, Vec2, Vec3};
use rayon::prelude::*;

use super::cells::{self, CellEntry, PlacedContour};
use super::scatter::{BucketGrid, wrapped};
use super::star::{StarPolygon, diamond_angle, spoke};
use crate::raster::{Grid, filter, points};

/// A merged umbrella has a vertex on each of these spokes and rings. More resolve finer detail, and take more texels.
/// `merged.wgsl` assumes these values.
pub const SPOKES: usize = 16;
pub const RINGS: usize = 4;
/// The side of a level's cells, in widths of the pixel that it is filtered for. Larger cells need fewer umbrellas, but
/// spread their vertices further apart, which blurs.
const CELL_PIXELS: f32 = 2.7;
/// Samples of a level's image across that pixel. More filter more accurately, at a cost that grows with the square.
pub const SAMPLES_PER_PIXEL: f32 = 4.0;
/// The radius of the raised-cosine filter, in pixels. Together with the interpolation between vertices it blurs about
/// as much as a box of one pixel. Less aliases, and more blurs.
const FILTER_RADIUS: f32 = 0.55;
/// Lattice points along a cell, at which coverage is tested to fit the contours. More fit tighter, and take longer.
const LATTICE_POINTS: i32 = 6;

/// Lloyd iterations. Few are needed, since the clusters start out evenly spread, one in each cell.
const KMEANS_ITERATIONS: usize = 3;
/// A level whose pixel is at least this many tiles wide is the last, and has one colour.
const LAST_PIXEL_WIDTH: f32 = 1.5;

/// An image of the elements without their background, in three planes: linear colour; coverage and the normal's x and
/// y; roughness, occlusion and height. Everything but occlusion is premultiplied by coverage.
pub type LodImage = [Grid<Vec3>; 3];

pub struct MergedUmbrella {
    pub center: Vec2,
    /// Its contour at the start and at the end of the morph to the next level, in cells of its own level.
    pub contours: [StarPolygon; 2],
}

pub struct LodLevel {
    pub umbrellas: Vec<MergedUmbrella>,
    pub grid: BucketGrid<CellEntry>,
    /// The width of the pixel that it is filtered for, in tiles.
    pixel: f32,
    image: LodImage,
}

/// The pixel width of each level, in tiles. It doubles from `finest` until one pixel covers the whole tile.
pub fn pixel_widths(finest: f32) -> Vec<f32> {
    std::iter::successors(Some(finest), |&pixel| (pixel < LAST_PIXEL_WIDTH).then_some(2.0 * pixel)).collect()
}

pub fn cells_along(pixel: f32) -> i32 {
    (1.0 / (CELL_PIXELS * pixel)).ceil().max(2.0) as i32
}

/// The mean of `plane` around `at`, with weights 1 + cos(π distance / radius), for a pixel `width` tiles wide.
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

/// The lattice points of a `side` x `side` grid at which a pixel `width` tiles wide would see some element.
fn covered(occupancy: &Grid<Vec3>, width: f32, side: i32) -> Vec<Vec2> {
    let at = |p: IVec2| (p.as_vec2() + 0.5) / (side * LATTICE_POINTS) as f32;
    let seen = Grid::from_fn(IVec2::splat(side * LATTICE_POINTS), |p| filtered(occupancy, at(p), width).x > 0.01);
    points(seen.size).filter(|&p| seen[p]).map(at).collect()
}

/// The assignment step of k-means: for each of `centers`, the offsets from it of the `members` nearest to it.
fn assign(members: &[Vec2], centers: &[Vec2], side: i32) -> Vec<Vec<Vec2>> {
    let mut grid = BucketGrid::new(side);
    for (index, &center) in centers.iter().enumerate() {
        grid.push(grid.cell_of(center), index);
    }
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

/// Algorithm 1's k-means, which returns the clusters' centres. Each occupied cell starts a cluster. The points
/// clustered are the centres of the `finer` umbrellas and the `covered` lattice points, so that a large element is
/// shared among several clusters.
fn cluster(finer: &[Vec2], covered: &[Vec2], side: i32) -> Vec<Vec2> {
    let (members, mean) =
        ([finer, covered].concat(), |all: &[Vec2]| all.iter().sum::<Vec2>() / all.len().max(1) as f32);
    let mut cells = BucketGrid::new(side);
    for &p in covered {
        cells.push(cells.cell_of(p), p);
    }
    let mut centers: Vec<Vec2> = cells.cells.iter().filter(|cell| !cell.is_empty()).map(|cell| mean(cell)).collect();
    for _ in 0..KMEANS_ITERATIONS {
        let clusters = assign(&members, &centers, side);
        for (center, steps) in centers.iter_mut().zip(clusters) {
            *center = (*center + mean(&steps)).rem_euclid(Vec2::ONE);
        }
    }
    centers
}

/// For each of `centers`, a star polygon around the covered points nearest to it, in cells. Each point counts as a
/// square of 1.1 lattice spacings, so that neighbouring polygons overlap and leave no gap.
fn fit_contours(covered: &[Vec2], centers: &[Vec2], side: i32) -> Vec<StarPolygon> {
    let corners = [Vec2::ONE, Vec2::NEG_ONE, Vec2::new(1.0, -1.0), Vec2::new(-1.0, 1.0)]
        .map(|p| p * 0.55 / LATTICE_POINTS as f32);
    let axes = [Vec2::X, Vec2::Y, Vec2::NEG_X, Vec2::NEG_Y].map(|p| p * 0.55 / LATTICE_POINTS as f32);
    let hull = |steps: Vec<Vec2>| {
        let around = |step: &Vec2| {
            [corners, axes].concat().into_iter().map(|corner| step * side as f32 + corner).collect::<Vec<_>>()
        };
        let star = StarPolygon::around(&steps.iter().flat_map(around).collect::<Vec<_>>(), SPOKES, 0.1);
        StarPolygon(star.0.into_iter().map(|radius| radius.min(0.95 * side as f32)).collect())
    };
    assign(covered, centers, side).into_par_iter().map(hull).collect()
}

/// Builds all merged levels from the elements' `centers` and their `image`, which has [`SAMPLES_PER_PIXEL`] samples
/// across a pixel of width `finest`.
///
/// `is_covered` says whether a point lies inside an element's contour. The merged shapes depend on that alone, not on
/// the GPU's image, so they are the same on every driver.
pub fn levels(
    mut image: LodImage,
    is_covered: impl Fn(Vec2) -> bool + Sync,
    mut centers: Vec<Vec2>,
    finest: f32,
    morphs: bool,
) -> Vec<LodLevel> {
    let (size, mut levels) = (image[0].size, Vec::new());
    let mut occupancy = Grid::from_fn(size, |p| Vec3::splat(is_covered((p.as_vec2() + 0.5) / size.as_vec2()).into()));
    for pixel in pixel_widths(finest) {
        let size = if pixel < LAST_PIXEL_WIDTH { (SAMPLES_PER_PIXEL / pixel).ceil() as i32 } else { 1 };
        image = image.map(|plane| plane.resized(IVec2::splat(size).min(plane.size)));
        occupancy = occupancy.resized(image[0].size);
        let side = cells_along(pixel);
        let own = covered(&occupancy, pixel, side);
        centers = cluster(&centers, &own, side);
        let starts = fit_contours(&own, &centers, side);
        // §5.2: in a morph, vertices move outward until they meet a neighbour or the contour of the next level.
        let ends =
            if morphs { fit_contours(&covered(&occupancy, 2.0 * pixel, side), &centers, side) } else { starts.clone() };
        let merged = |(&center, (start, end)): (&Vec2, (StarPolygon, StarPolygon))| {
            let end = StarPolygon(start.0.iter().zip(end.0).map(|(start, end)| start.max(end)).collect());
            MergedUmbrella { center, contours: [start, end] }
        };
        let umbrellas: Vec<MergedUmbrella> = centers.iter().zip(starts.into_iter().zip(ends)).map(merged).collect();
        let axes = Mat2::IDENTITY / side as f32;
        let contours =
            umbrellas.iter().map(|one| PlacedContour { center: one.center, axes, contour: &one.contours[1] });
        let grid = cells::bin(&contours.collect::<Vec<_>>(), side);
        levels.push(LodLevel { umbrellas, grid, pixel, image: image.clone() });
    }
    levels
}

impl MergedUmbrella {
    /// The position on the tile of `vertex` (spoke, ring) of one of its two contours, in a level of `side` x `side`
    /// cells.
    pub fn vertex(&self, contour: usize, vertex: IVec2, side: i32) -> Vec2 {
        let (index, ring) = (vertex.x as usize % SPOKES, vertex.y as f32 / RINGS as f32);
        self.center + spoke(index, SPOKES) * self.contours[contour].0[index] * ring / side as f32
    }
}

impl LodLevel {
    /// The colour that a vertex at `p` has in one `plane`.
    pub fn filtered(&self, plane: usize, p: Vec2) -> Vec3 {
        filtered(&self.image[plane], p, self.pixel)
    }

    /// This level's vertex colours at `p`, interpolated as the shader does it. The finer level morphs to these.
    pub fn interpolated(&self, plane: usize, p: Vec2) -> Vec3 {
        let (p, side) = (p.rem_euclid(Vec2::ONE), self.grid.side);
        let placed = self.grid.near(p, 0).map(|entry| {
            let umbrella = &self.umbrellas[entry.index];
            let step = (p - umbrella.center - entry.shift.as_vec2()) * side as f32;
            (
                umbrella,
                Vec2::new(
                    diamond_angle(step) * SPOKES as f32,
                    umbrella.contours[0].relative_radius(step) * RINGS as f32,
                ),
            )
        });
        match placed.min_by(|a, b| a.1.y.total_cmp(&b.1.y)).filter(|(_, polar)| polar.y <= RINGS as f32) {
            Some((umbrella, polar)) => {
                filter::bilinear(polar + 0.5, |vertex| self.filtered(plane, umbrella.vertex(0, vertex, side)))
            }
            None => self.filtered(plane, p),
        }
    }
}
