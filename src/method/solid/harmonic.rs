//! Harmonic interpolation on a coarse grid (Zhang et al. 2011, equations 1 and 2).

use std::collections::VecDeque;

use glam::{IVec3, Vec3, Vec4};

use super::sparse::cube;
use crate::linear::conjugate_gradients;

/// The nodes along the grid's longest side.
const NODES: f32 = 48.0;
/// The room that the grid leaves around what it is made for, as a share of that one's longest side.
const MARGIN: f32 = 0.35;
/// How much a given value counts beside one neighbour.
const STIFFNESS: f32 = 100.0;
const MOST_ITERATIONS: usize = 300;

/// Values at the nodes of a grid. Beyond it, they continue unchanged.
#[derive(Clone)]
pub struct Harmonic {
    corner: Vec3,
    pub spacing: f32,
    size: IVec3,
    /// Whether a value and its negative are the same, as with rotations.
    unsigned: bool,
    values: Vec<Vec4>,
}

impl Harmonic {
    /// A grid of zeros around `points`.
    pub fn around(points: impl IntoIterator<Item = Vec3>, unsigned: bool) -> Self {
        let [low, high] = crate::mesh::bounds(points);
        let longest = (high - low).max_element().max(1e-6);
        let (extent, spacing) = (high - low + 2.0 * MARGIN * longest, (1.0 + 2.0 * MARGIN) * longest / (NODES - 1.0));
        let size = (extent / spacing).round().as_ivec3().max(IVec3::ONE) + 1;
        let corner = (low + high - (size - 1).as_vec3() * spacing) / 2.0;
        Self { corner, spacing, size, unsigned, values: vec![Vec4::ZERO; size.element_product() as usize] }
    }

    fn index(&self, node: IVec3) -> usize {
        (node.x + self.size.x * (node.y + self.size.y * node.z)) as usize
    }

    /// The nodes around `position`, with their trilinear weights.
    fn surroundings(&self, position: Vec3) -> impl Iterator<Item = (usize, f32)> + Clone {
        let at = ((position - self.corner) / self.spacing).clamp(Vec3::ZERO, (self.size - 1).as_vec3());
        let low = at.as_ivec3().min(self.size - 2);
        cube(2).map(move |step| (self.index(low + step), (1.0 - (at - (low + step).as_vec3()).abs()).element_product()))
    }

    /// The sign that brings `value` to the side of `other`.
    fn sign(&self, value: Vec4, other: Vec4) -> f32 {
        if self.unsigned && value.dot(other) < 0.0 { -1.0 } else { 1.0 }
    }

    /// The value at `position`. Where rotations cancel out, at a singularity, it is that of the nearest node.
    pub fn at(&self, position: Vec3) -> Vec4 {
        let around = self.surroundings(position).map(|(node, weight)| (self.values[node], weight));
        let nearest = around.clone().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(Vec4::W, |(value, _)| value);
        let blend: Vec4 = around.map(|(value, weight)| value * (weight * self.sign(value, nearest))).sum();
        if self.unsigned { blend.try_normalize().unwrap_or(Vec4::W) } else { blend }
    }

    /// Each pair of neighbouring nodes.
    fn links(&self) -> Vec<[usize; 2]> {
        let size = self.size;
        let nodes =
            (0..size.element_product()).map(|i| IVec3::new(i % size.x, i / size.x % size.y, i / (size.x * size.y)));
        let pairs = nodes.flat_map(|node| IVec3::AXES.map(|step| [node, node + step]));
        pairs.filter(|[_, next]| next.cmplt(size).all()).map(|pair| pair.map(|node| self.index(node))).collect()
    }

    /// Gives each node the nearest of the `pulls`, which decides the signs to start from.
    fn flood(&mut self, pulls: &[Vec4]) {
        self.values =
            pulls.iter().map(|pull| if self.unsigned { pull.normalize_or_zero() } else { Vec4::ZERO }).collect();
        let mut queue: VecDeque<usize> = (0..pulls.len()).filter(|&node| self.values[node] != Vec4::ZERO).collect();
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

    /// Conjugate gradients on the Laplacian whose links have the signs of the present values. A closed curve turns
    /// its quaternion into the negative, so no one choice of sign for each node would do.
    fn relax(&mut self, stiffness: &[f32], pulls: &[Vec4]) {
        let signed = |[a, b]: [usize; 2]| (a, b, self.sign(self.values[a], self.values[b]));
        let links: Vec<_> = self.links().into_iter().map(signed).collect();
        let apply = |values: &[Vec4]| {
            let mut out: Vec<Vec4> = values.iter().zip(stiffness).map(|(value, stiffness)| value * stiffness).collect();
            for &(a, b, sign) in &links {
                let difference = values[a] - values[b] * sign;
                out[a] += difference;
                out[b] -= difference * sign;
            }
            out
        };
        let diagonal: Vec<f32> = stiffness.iter().map(|own| 6.0 + own).collect();
        self.values = conjugate_gradients(apply, &diagonal, pulls, std::mem::take(&mut self.values), MOST_ITERATIONS);
    }

    /// Becomes the smoothest field that has nearly the `given` values at their positions. There is at least one.
    pub fn fit(&mut self, given: impl Iterator<Item = (Vec3, Vec4)>) {
        let (mut stiffness, mut pulls) = (vec![0.0; self.values.len()], vec![Vec4::ZERO; self.values.len()]);
        for (position, value) in given {
            for (node, weight) in self.surroundings(position) {
                let sign = self.sign(value, pulls[node]);
                pulls[node] += value * (STIFFNESS * weight * sign);
                stiffness[node] += STIFFNESS * weight;
            }
        }
        self.flood(&pulls);
        self.relax(&stiffness, &pulls);
        if self.unsigned {
            self.values.iter_mut().for_each(|value| *value = value.normalize_or(Vec4::W));
        }
    }
}
