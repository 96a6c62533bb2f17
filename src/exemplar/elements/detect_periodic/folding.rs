//! Averages a picture over its periods. A smooth displacement field aligns them first, since no real pattern is laid,
//! or photographed, exactly on its lattice.

use glam::{BVec2, IVec2, Mat2, Vec2, Vec3};

use super::edges::slopes;
use crate::raster::filter::{self, Blend};
use crate::raster::{Grid, points};

/// The spacing of the displacement field's nodes, in pixels.
const NODE_SPACING: i32 = 14;
/// The rounds of alignment: how often the edges are blurred, and the stiffness of the field relative to the variance that
/// does not repeat. Blurred edges pull from further away; a stiff field ignores texture, and a supple one follows each
/// element.
const ROUNDS: [(usize, f32); 8] =
    [(2, 20.0), (2, 20.0), (2, 20.0), (1, 10.0), (1, 10.0), (1, 10.0), (0, 3.0), (0, 3.0)];
/// Edges are not blurred twice unless the lattice's shorter step is this long, in pixels.
const MIN_BLURRED_STEP: f32 = 36.0;
/// Gauss-Seidel sweeps in each round.
const SWEEPS: usize = 24;
/// The furthest that a node moves in one round, in pixels.
const MAX_MOVE: f32 = 2.5;

/// A map from a picture onto one period of its pattern.
pub struct Folding {
    picture_size: IVec2,
    wrap: BVec2,
    pub basis: Mat2,
    /// What to add to a position to align it with the lattice, in pixels.
    displacements: Grid<Vec2>,
}

impl Folding {
    /// Aligns `edges`, a smaller version of the picture, with their own mean: Lucas-Kanade steps with a membrane term.
    pub fn aligned(edges: &Grid<Vec3>, picture_size: IVec2, wrap: BVec2, basis: Mat2) -> Self {
        let displacements = Grid::filled(filter::div_ceil(picture_size, NODE_SPACING), Vec2::ZERO);
        let mut folding = Self { picture_size, wrap, basis, displacements };
        let stack = filter::gaussian_stack(edges.clone(), 3, wrap);
        let most_blur = if basis.x_axis.length().min(basis.y_axis.length()) < MIN_BLURRED_STEP { 1 } else { 2 };
        for (blur, stiffness) in ROUNDS {
            let (equations, noise) = folding.normal_equations(&stack[blur.min(most_blur)]);
            folding.relax(&equations, stiffness * noise);
        }
        folding
    }

    /// The size of a grid over one period, along the two steps of the basis, for a picture resampled to `size`.
    pub fn period_size(&self, size: IVec2) -> IVec2 {
        let scale = size.as_vec2() / self.picture_size.as_vec2();
        Vec2::new((self.basis.x_axis * scale).length(), (self.basis.y_axis * scale).length())
            .round()
            .as_ivec2()
            .max(IVec2::ONE)
    }

    /// The lattice coordinates of each pixel of the picture resampled to `size`.
    pub fn coordinates(&self, size: IVec2) -> Grid<Vec2> {
        let (inverse, nodes) = (self.basis.inverse(), &self.displacements);
        let (to_nodes, to_picture) =
            (nodes.size.as_vec2() / size.as_vec2(), self.picture_size.as_vec2() / size.as_vec2());
        Grid::from_fn(size, |p| {
            let at = p.as_vec2() + 0.5;
            inverse * (at * to_picture + filter::bilinear(at * to_nodes, |node| nodes.extended(node, self.wrap)))
        })
    }

    /// For each node, the normal equations `A move = b` of the move that best aligns the pixels around it. Also the mean
    /// squared residual.
    fn normal_equations(&self, edges: &Grid<Vec3>) -> (Grid<(Mat2, Vec2)>, f32) {
        let coordinates = self.coordinates(edges.size);
        let mean = mean_period(edges, &coordinates, self.period_size(edges.size));
        let to_period = Mat2::from_diagonal(mean.size.as_vec2()) * self.basis.inverse();
        let gradients = Grid::from_fn(mean.size, |p| {
            let [u, v] = slopes(&mean, p, BVec2::TRUE);
            [to_period.x_axis, to_period.y_axis].map(|step| u * step.x + v * step.y)
        });
        let mut equations = Grid::filled(self.displacements.size, (Mat2::ZERO, Vec2::ZERO));
        let mut noise = 0.0;
        for p in points(edges.size) {
            let (texel, fraction) = period_texel(coordinates[p], mean.size);
            let ([x, y], offset) = (gradients[texel], to_period.inverse() * fraction);
            let residual = edges[p] - mean[texel] - x * offset.x - y * offset.y;
            let (matrix, pull) = &mut equations[p * self.displacements.size / edges.size];
            *matrix += Mat2::from_cols_array(&[x.dot(x), x.dot(y), x.dot(y), y.dot(y)]);
            *pull += Vec2::new(x.dot(residual), y.dot(residual));
            noise += residual.length_squared();
        }
        (equations, noise / edges.data.len() as f32)
    }

    fn relax(&mut self, equations: &Grid<(Mat2, Vec2)>, stiffness: f32) {
        let spring = stiffness.max(1e-6);
        let (start, nodes) = (self.displacements.clone(), &mut self.displacements);
        for p in (0..SWEEPS).flat_map(|_| points(start.size)) {
            let around: Vec2 = filter::NEIGHBORS[..4].iter().map(|&step| nodes.extended(p + step, self.wrap)).sum();
            let (matrix, pull) = equations[p];
            let step =
                (matrix * (1.0 / spring) + Mat2::IDENTITY * 4.0).inverse() * (pull / spring + around - 4.0 * start[p]);
            nodes[p] = start[p] + step.clamp_length_max(MAX_MOVE);
        }
    }
}

/// The texel of a period of `size` at these lattice coordinates, and the offset from its centre in texels.
pub fn period_texel(coordinates: Vec2, size: IVec2) -> (IVec2, Vec2) {
    let at = (coordinates - coordinates.floor()) * size.as_vec2();
    let texel = at.as_ivec2().min(size - 1);
    (texel, at - texel.as_vec2() - 0.5)
}

/// The mean of `picture` over all periods, on a grid of `size`. Each pixel is spread bilinearly.
pub fn mean_period<T: Blend>(picture: &Grid<T>, coordinates: &Grid<Vec2>, size: IVec2) -> Grid<T> {
    let mut sums = Grid::filled(size, (T::default(), 1e-6));
    for (&value, &at) in picture.data.iter().zip(&coordinates.data) {
        let (low, offset) = period_texel(at - 0.5 / size.as_vec2(), size);
        let (high, t) = (IVec2::select((low + 1).cmplt(size), low + 1, IVec2::ZERO), offset + 0.5);
        for (y, row_weight) in [(low.y, 1.0 - t.y), (high.y, t.y)] {
            for (x, weight) in [(low.x, (1.0 - t.x) * row_weight), (high.x, t.x * row_weight)] {
                let (sum, total) = &mut sums[IVec2::new(x, y)];
                (*sum, *total) = (*sum + value * weight, *total + weight);
            }
        }
    }
    sums.map(|(sum, total)| sum * (1.0 / total))
}
