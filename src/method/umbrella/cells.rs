//! The arrangement grid (§4): for each cell, every umbrella that reaches into it.

use glam::{IVec2, Mat2, Vec2};
use rayon::prelude::*;

use super::arrange::UmbrellaInstance;
use super::scatter::BucketGrid;
use super::stacking::dome;
use super::star::StarPolygon;
use crate::raster::{Grid, points};
use crate::scene::Form;

/// An umbrella in a cell.
#[derive(Debug, Clone, Copy)]
pub struct CellEntry {
    pub index: usize,
    /// The whole number of tiles by which it is moved to reach this cell, since the tile wraps around.
    pub shift: IVec2,
}

/// A contour on the tile: its vertex `p` lies at `center + axes * p`.
pub struct PlacedContour<'a> {
    pub center: Vec2,
    pub axes: Mat2,
    pub contour: &'a StarPolygon,
}

impl PlacedContour<'_> {
    /// Conservative rasterization: the cells of a `side` x `side` grid that it may touch, before wrapping.
    fn cells(&self, side: i32) -> Vec<IVec2> {
        let corners: Vec<Vec2> = self.contour.vertices().map(|p| (self.center + self.axes * p) * side as f32).collect();
        let [low, high] = corners.iter().fold([Vec2::MAX, Vec2::MIN], |[low, high], &p| [low.min(p), high.max(p)]);
        let (first, to_unit) = (low.floor().as_ivec2(), self.axes.inverse());
        let size = high.floor().as_ivec2() - first + 1;
        let middle = |p: IVec2| to_unit * (((first + p).as_vec2() + 0.5) / side as f32 - self.center);
        let mut touched =
            Grid { size, data: points(size).map(|p| self.contour.relative_radius(middle(p)) <= 1.0).collect() };
        for (from, to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            let steps = (from.distance(*to) * 4.0).ceil().max(1.0);
            for step in 0..steps as usize {
                let [a, b] =
                    [step, step + 1].map(|step| from.lerp(*to, step as f32 / steps).floor().as_ivec2() - first);
                for p in [a, b, a.with_y(b.y), b.with_y(a.y)] {
                    touched[p.clamp(IVec2::ZERO, size - 1)] = true;
                }
            }
        }
        points(size).filter(|&p| touched[p]).map(|p| first + p).collect()
    }
}

/// Bins `contours`, given from back to front, into a grid whose lists run from front to back.
pub fn bin(contours: &[PlacedContour], side: i32) -> BucketGrid<CellEntry> {
    let touched: Vec<Vec<IVec2>> = contours.par_iter().map(|contour| contour.cells(side)).collect();
    let mut grid = BucketGrid::new(side);
    for (index, cells) in touched.into_iter().enumerate().rev() {
        for cell in cells {
            grid.push(cell, CellEntry { index, shift: -cell.div_euclid(IVec2::splat(side)) });
        }
    }
    grid
}

/// The least and greatest height of an element within one `cell` of a `side` x `side` grid, in tiles.
pub fn heights(instance: &UmbrellaInstance, form: Form, shift: IVec2, cell: IVec2, side: i32) -> [f32; 2] {
    let to_unit = instance.axes.inverse();
    let corners = [IVec2::ZERO, IVec2::X, IVec2::ONE, IVec2::Y]
        .map(|corner| to_unit * ((cell + corner).as_vec2() / side as f32 - shift.as_vec2() - instance.center));
    let nearest_on = |i: usize| {
        let (from, edge) = (corners[i], corners[(i + 1) % 4] - corners[i]);
        from + edge * (-from.dot(edge) / edge.length_squared()).clamp(0.0, 1.0)
    };
    let holds_center = ((instance.center + shift.as_vec2()) * side as f32).floor().as_ivec2() == cell;
    let peak = if holds_center { 1.0 } else { (0..4).map(|i| dome(nearest_on(i))).fold(0.0, f32::max) };
    let domes = match form {
        Form::Sheet => [peak, corners.map(dome).into_iter().fold(1.0, f32::min)],
        // A solid's antialiased edge reaches up to 0.1 radii outside its ellipsoid.
        Form::Solid => [peak + 0.1, -peak - 0.1],
    };
    let span = |values: &[f32]| values.iter().fold([f32::MAX, f32::MIN], |[low, high], &v| [low.min(v), high.max(v)]);
    let (plane, bulge) =
        (span(&corners.map(|p| instance.tilt.dot(p))), span(&domes.map(|dome| dome * instance.height)));
    [0, 1].map(|end| instance.level + plane[end] + bulge[end])
}
