//! Harmonic interpolation on a coarse grid (Zhang et al. 2011, equations 1 and 2).
//!
//! It minimizes `sum over edges |x_a - x_b|^2 + CONSTRAINT_WEIGHT * sum over constraints |x - given|^2`.

use std::collections::VecDeque;

use glam::{IVec3, Vec3, Vec4};

use super::sparse::cube;
use crate::linear::conjugate_gradients;

/// The nodes along the grid's longest side. More resolve tighter bends; the cost grows with the cube.
const NODES: f32 = 48.0;
/// The padding around the constraints, as a fraction of their longest extent. More lets the field smooth out further
/// from them, but coarsens the grid.
const MARGIN: f32 = 0.35;
/// The weight of a constraint, where a grid edge has 1. Higher follows the curves more closely; lower is smoother.
const CONSTRAINT_WEIGHT: f32 = 100.0;
/// The cap on conjugate gradient iterations, which trades convergence far from the constraints for time.
const MAX_ITERATIONS: usize = 300;

/// Four numbers at each node of a grid. A lookup outside the grid is clamped to its boundary.
#[derive(Clone)]
pub struct HarmonicGrid {
    corner: Vec3,
    /// The distance between nodes, in metres.
    pub spacing: f32,
    size: IVec3,
    /// Whether the values are quaternions, for which `q` and `-q` mean the same.
    is_quaternion: bool,
    values: Vec<Vec4>,
}

impl HarmonicGrid {
    /// A grid of zeros around `points`.
    pub fn around(points: impl IntoIterator<Item = Vec3>, is_quaternion: bool) -> Self {
        let [low, high] = crate::mesh::bounds(points);
        let longest = (high - low).max_element().max(1e-6);
        let (extent, spacing) = (high - low + 2.0 * MARGIN * longest, (1.0 + 2.0 * MARGIN) * longest / (NODES - 1.0));
        let size = (extent / spacing).round().as_ivec3().max(IVec3::ONE) + 1;
        let corner = (low + high - (size - 1).as_vec3() * spacing) / 2.0;
        Self { corner, spacing, size, is_quaternion, values: vec![Vec4::ZERO; size.element_product() as usize] }
    }

    fn index(&self, node: IVec3) -> usize {
        (node.x + self.size.x * (node.y + self.size.y * node.z)) as usize
    }

    /// The nodes around `position`, with their trilinear weights.
    fn trilinear_weights(&self, position: Vec3) -> impl Iterator<Item = (usize, f32)> + Clone {
        let at = ((position - self.corner) / self.spacing).clamp(Vec3::ZERO, (self.size - 1).as_vec3());
        let low = at.as_ivec3().min(self.size - 2);
        cube(2).map(move |step| (self.index(low + step), (1.0 - (at - (low + step).as_vec3()).abs()).element_product()))
    }

    /// -1 if `value` is a quaternion in the opposite hemisphere from `other`, and otherwise 1.
    fn sign(&self, value: Vec4, other: Vec4) -> f32 {
        if self.is_quaternion && value.dot(other) < 0.0 { -1.0 } else { 1.0 }
    }

    /// Interpolates trilinearly. Quaternions are first flipped into the hemisphere of the nearest node, and the result
    /// is normalized.
    pub fn at(&self, position: Vec3) -> Vec4 {
        let around = self.trilinear_weights(position).map(|(node, weight)| (self.values[node], weight));
        let nearest = around.clone().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(Vec4::W, |(value, _)| value);
        let blend: Vec4 = around.map(|(value, weight)| value * (weight * self.sign(value, nearest))).sum();
        if self.is_quaternion { blend.try_normalize().unwrap_or(Vec4::W) } else { blend }
    }

    /// The grid's edges, as pairs of node indices.
    fn edges(&self) -> Vec<[usize; 2]> {
        let size = self.size;
        let nodes =
            (0..size.element_product()).map(|i| IVec3::new(i % size.x, i / size.x % size.y, i / (size.x * size.y)));
        let pairs = nodes.flat_map(|node| IVec3::AXES.map(|step| [node, node + step]));
        pairs.filter(|[_, next]| next.cmplt(size).all()).map(|pair| pair.map(|node| self.index(node))).collect()
    }

    /// Sets the first guess. Quaternions spread breadth first from the constrained nodes, which fixes their signs;
    /// other values start at zero.
    fn flood_fill(&mut self, rhs: &[Vec4]) {
        self.values =
            rhs.iter().map(|value| if self.is_quaternion { value.normalize_or_zero() } else { Vec4::ZERO }).collect();
        let mut queue: VecDeque<usize> = (0..rhs.len()).filter(|&node| self.values[node] != Vec4::ZERO).collect();
        while let Some(node) = queue.pop_front() {
            let (i, size) = (node as i32, self.size);
            let at = IVec3::new(i % size.x, i / size.x % size.y, i / (size.x * size.y));
            for step in IVec3::AXES.into_iter().flat_map(|step| [step, -step]) {
                let next = self.index((at + step).clamp(IVec3::ZERO, size - 1));
                if self.values[next] == Vec4::ZERO {
                    self.values[next] = self.values[node];
                    queue.push_back(next);
                }
            }
        }
    }

    /// Solves `(L + diag(weights)) x = rhs` by conjugate gradients, where `L` is the graph Laplacian with a sign on
    /// each edge, taken from the current values. Going round a closed curve negates its quaternion, so one sign for
    /// each node would leave a seam.
    fn solve(&mut self, weights: &[f32], rhs: &[Vec4]) {
        let signed = |[a, b]: [usize; 2]| (a, b, self.sign(self.values[a], self.values[b]));
        let edges: Vec<_> = self.edges().into_iter().map(signed).collect();
        let apply = |values: &[Vec4]| {
            let mut out: Vec<Vec4> = values.iter().zip(weights).map(|(value, weight)| value * weight).collect();
            for &(a, b, sign) in &edges {
                let difference = values[a] - values[b] * sign;
                out[a] += difference;
                out[b] -= difference * sign;
            }
            out
        };
        let diagonal: Vec<f32> = weights.iter().map(|own| 6.0 + own).collect();
        self.values = conjugate_gradients(apply, &diagonal, rhs, std::mem::take(&mut self.values), MAX_ITERATIONS);
    }

    /// Solves for the smoothest field that nearly has the `given` values at their positions. `given` must not be empty.
    pub fn fit(&mut self, given: impl Iterator<Item = (Vec3, Vec4)>) {
        let (mut weights, mut rhs) = (vec![0.0; self.values.len()], vec![Vec4::ZERO; self.values.len()]);
        for (position, value) in given {
            for (node, weight) in self.trilinear_weights(position) {
                let sign = self.sign(value, rhs[node]);
                rhs[node] += value * (CONSTRAINT_WEIGHT * weight * sign);
                weights[node] += CONSTRAINT_WEIGHT * weight;
            }
        }
        self.flood_fill(&rhs);
        self.solve(&weights, &rhs);
        if self.is_quaternion {
            for value in &mut self.values {
                *value = value.normalize_or(Vec4::W);
            }
        }
    }
}
