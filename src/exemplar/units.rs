//! The units of a near-regular pattern, such as its bricks or tiles: where they are, and what outline they share.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use glam::{BVec2, IVec2, Mat2, Vec2, Vec2Swizzles, Vec4};
use rayon::prelude::*;

use crate::raster::{Grid, filter, points, regions};

/// A unit with a side that agrees less than this with the mean unit's, relative to the usual, is of another size.
const LEAST_AGREEMENT: f32 = 0.5;

pub struct Units {
    /// A point of the lattice that is the centre of a unit.
    pub anchor: Vec2,
    /// Which offsets from a unit's centre belong to it. The centre is the middle of the grid.
    pub shape: Grid<bool>,
    /// The centres of the well-formed units, which stray a little from the lattice.
    pub centers: Vec<IVec2>,
}

/// The cost of the cheapest path from `start` to each texel.
fn travel_costs(tolls: &Grid<u32>, start: IVec2) -> Grid<u32> {
    let mut costs = Grid::filled(tolls.size, u32::MAX);
    let mut queue = BinaryHeap::from([Reverse((0, start.to_array()))]);
    while let Some(Reverse((cost, p))) = queue.pop() {
        if cost < costs[p.into()] {
            costs[p.into()] = cost;
            for (step, length) in filter::NEIGHBORS.into_iter().zip([5, 5, 5, 5, 7, 7, 7, 7]) {
                let next = tolls.locate(IVec2::from(p) + step, BVec2::FALSE).filter(|&q| costs[q] == u32::MAX);
                queue.extend(next.map(|q| Reverse((cost + length * tolls[q], q.to_array()))));
            }
        }
    }
    costs
}

struct Finder<'a> {
    picture: &'a Grid<f32>,
    wrap: BVec2,
    basis: Mat2,
}

impl Finder<'_> {
    fn lattice_points(&self, anchor: Vec2) -> Vec<IVec2> {
        let shortest = self.basis.x_axis.length().min(self.basis.y_axis.length());
        let reach = (2.5 * self.picture.size.max_element() as f32 / shortest) as i32 + 2;
        let all = points(IVec2::splat(2 * reach + 1)).map(|p| anchor + self.basis * (p - reach).as_vec2());
        all.map(|at| at.round().as_ivec2()).filter(|&at| self.picture.contains(at)).collect()
    }

    /// The mean of the picture within `half` of each of `centers`.
    fn mean(&self, centers: &[IVec2], half: IVec2) -> Grid<f32> {
        Grid::from_fn(2 * half + 1, |p| {
            let inside = centers.iter().filter_map(|&center| self.picture.locate(center + p - half, self.wrap));
            let (sum, count) = inside.fold((0.0, 1e-6), |(sum, count), q| (sum + self.picture[q], count + 1.0));
            sum / count
        })
    }

    /// The outline of the mean unit near `centers`, and the offset of its centre from them. It grows from its calmest
    /// point until it meets its neighbours, which happens in the joints: what differs most from the usual tone.
    fn outline(&self, centers: &[IVec2]) -> (Grid<bool>, IVec2) {
        let span = self.basis.x_axis.abs() + self.basis.y_axis.abs();
        let half = (1.5 * span).ceil().as_ivec2() + 2;
        let mean = filter::blur(&self.mean(centers, half), 1, BVec2::FALSE);
        let mut sorted = mean.data.clone();
        sorted.sort_by(f32::total_cmp);
        let median = sorted[sorted.len() / 2];
        let range = (sorted[sorted.len() - 1] - median).max(median - sorted[0]).max(1e-6);
        let joints = mean.map(|tone| ((tone - median) / range).powi(2));

        let levels = (self.basis.determinant().sqrt() as u32 / 2).max(2).ilog2() as usize + 1;
        let unrest = filter::gaussian_stack(joints.clone(), levels, BVec2::FALSE);
        let unrest = |p: IVec2| unrest.iter().map(|level| level[p]).sum::<f32>();
        let trials = points(IVec2::splat(17)).map(|p| half + (self.basis * (p.as_vec2() / 16.0 - 0.5)).as_ivec2());
        let seed = trials.min_by(|&a, &b| unrest(a).total_cmp(&unrest(b))).unwrap_or(half);

        let costs = travel_costs(&joints.map(|joint| 1 + (200.0 * joint) as u32), seed);
        let others: Vec<IVec2> =
            points(IVec2::splat(5)).map(|p| (self.basis * (p - 2).as_vec2()).round().as_ivec2()).collect();
        let owned = Grid::from_fn(costs.size, |p| {
            others.iter().filter_map(|&other| costs.locate(p - other, BVec2::FALSE)).all(|q| costs[p] <= costs[q])
        });
        let [low, high] = regions::bounds(points(owned.size).filter(|&p| owned[p]).chain([seed]));
        let center = (low + high) / 2;
        let reach = high - center + 2;
        let shape =
            Grid::from_fn(2 * reach + 1, |p| owned.locate(p - reach + center, BVec2::FALSE).is_some_and(|q| owned[q]));
        (shape, center - half)
    }

    /// Moves each of `centers` to where its edges agree best with those of the mean of `models`, and says how well its
    /// worst side does. The four sides count equally, or the long joints of bricks would drown the short ones.
    fn aligned(&self, centers: &[IVec2], models: &[IVec2], half: IVec2) -> Vec<(IVec2, f32)> {
        let slopes = |grid: &Grid<f32>, wrap| {
            let smooth = filter::blur(grid, 1, wrap);
            let slope = |p: IVec2, axis: IVec2| smooth.extended(p + axis, wrap) - smooth.extended(p - axis, wrap);
            Grid::from_fn(grid.size, |p| Vec2::new(slope(p, IVec2::X), slope(p, IVec2::Y)))
        };
        let (picture, template) = (slopes(self.picture, self.wrap), slopes(&self.mean(models, half + 2), BVec2::FALSE));
        let sides = |p: IVec2| {
            let before = Vec2::select(p.cmplt(half + 2), template[p], Vec2::ZERO);
            Vec4::from((before, template[p] - before))
        };
        // Only each side's strongest edges count: the faint ones are the ghosts of units of another size.
        let floor = points(template.size).fold(Vec4::ZERO, |most, p| most.max(sides(p).abs())) * 0.5;
        let strong = |p: IVec2| Vec4::select(sides(p).abs().cmpgt(floor), sides(p), Vec4::ZERO);
        let energy = points(template.size).map(|p| strong(p) * strong(p)).sum::<Vec4>().max(Vec4::splat(1e-6));
        let edges = points(template.size).filter(|&p| strong(p) != Vec4::ZERO);
        let edges: Vec<(IVec2, Vec4)> = edges.map(|p| (p - half - 2, strong(p) / energy)).collect();
        let agreement = |center: IVec2| {
            edges.iter().map(|&(d, weight)| picture.extended(center + d, self.wrap).xyxy() * weight).sum::<Vec4>()
        };

        let slide = |center: IVec2, axis: usize| {
            let reach = (half[axis] / 3).max(1);
            let places = (-reach..=reach).map(|step| center + IVec2::AXES[axis] * step);
            let rated = places
                .filter_map(|at| self.picture.locate(at, self.wrap))
                .map(|at| (agreement(at).to_array().iter().sum::<f32>(), at));
            rated.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(center, |(_, at)| at)
        };
        centers
            .par_iter()
            .map(|&center| slide(slide(center, 1), 0))
            .map(|at| (at, agreement(at).min_element()))
            .collect()
    }
}

impl Units {
    pub fn find(picture: &Grid<f32>, basis: Mat2, wrap: BVec2) -> Self {
        let finder = Finder { picture, wrap, basis };
        let (shape, offset) = finder.outline(&finder.lattice_points(Vec2::ZERO));
        let all = finder.lattice_points(offset.as_vec2());
        let mut good = all.clone();
        // Each round sharpens the mean unit, against which the next one aligns.
        for _ in 0..4 {
            let rated = finder.aligned(&all, &good, shape.size / 2);
            let mut agreements: Vec<f32> = rated.iter().map(|(_, agreement)| *agreement).collect();
            agreements.sort_by(f32::total_cmp);
            let usual = agreements.get(agreements.len() * 3 / 4).copied().unwrap_or(0.0);
            let least = usual.min(LEAST_AGREEMENT * usual);
            good = rated.into_iter().filter(|(_, agreement)| *agreement >= least).map(|(at, _)| at).collect();
        }

        let (shape, shift) = finder.outline(&good);
        let centers = good.iter().filter_map(|at| picture.locate(at + shift, wrap)).collect();
        Self { anchor: (offset + shift).as_vec2(), shape, centers }
    }
}
