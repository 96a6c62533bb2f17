//! Bends a lattice to pass through elements that must stay where they are. The correction is exact on those, and
//! harmonic between them, which spreads the mismatch evenly over the free area.

use glam::{BVec2, IVec2, Mat2, Vec2, Vec4};

use crate::exemplar::elements::{Motif, Segmentation};
use crate::linear::conjugate_gradients;
use crate::raster::{Grid, filter};

/// The spacing of the correction's nodes in pixels, and the most along an axis.
const NODE_SPACING: f32 = 6.0;
const MAX_NODES: i32 = 160;
const SOLVER_ITERATIONS: usize = 300;

pub struct Anchoring {
    /// For each pixel of the photo, the slot of the kept element in whose cell it lies.
    slots: Grid<Option<u32>>,
    /// What to add to the lattice coordinates, over the torus.
    corrections: Grid<Vec2>,
    to_nodes: Vec2,
}

/// Fills in the `None`s of `known` by solving Laplace's equation on the torus.
fn harmonic(known: &Grid<Option<Vec2>>) -> Grid<Vec2> {
    let around = |offset: usize| {
        filter::NEIGHBORS[..4]
            .iter()
            .map(move |&step| known.offset((known.point(offset) + step).rem_euclid(known.size)))
    };
    let free: Vec<(usize, Vec<usize>)> = (0..known.data.len())
        .filter(|&offset| known.data[offset].is_none())
        .map(|offset| (offset, around(offset).collect()))
        .collect();
    let on_free = |value: &dyn Fn(usize, &[usize]) -> Vec4| {
        let mut values = vec![Vec4::ZERO; known.data.len()];
        for (offset, around) in &free {
            values[*offset] = value(*offset, around);
        }
        values
    };
    let boundary = on_free(&|_, around| {
        around.iter().filter_map(|&other| known.data[other]).sum::<Vec2>().extend(0.0).extend(0.0)
    });
    let laplacian =
        |x: &[Vec4]| on_free(&|offset, around| 4.0 * x[offset] - around.iter().map(|&other| x[other]).sum::<Vec4>());
    let (diagonal, guess) = (vec![4.0; boundary.len()], vec![Vec4::ZERO; boundary.len()]);
    let solved = conjugate_gradients(laplacian, &diagonal, &boundary, guess, SOLVER_ITERATIONS);
    Grid::from_fn(known.size, |p| known[p].unwrap_or(solved[known.offset(p)].truncate().truncate()))
}

impl Anchoring {
    /// `to_lattice` takes a position on the `torus` to its lattice coordinates before the correction.
    pub fn new(found: &Segmentation, motif: &Motif, kept: &[u32], torus: Vec2, to_lattice: Mat2) -> Self {
        let mut slot_of = vec![None; found.elements.len()];
        for (&element, slot) in kept.iter().zip(0..) {
            slot_of[element as usize] = Some(slot);
        }
        let slots = found.cells.map(|element| slot_of[element as usize]);
        let node_count = (torus / NODE_SPACING).ceil().as_ivec2().clamp(IVec2::ONE, IVec2::splat(MAX_NODES));
        let (to_nodes, inverse) = (node_count.as_vec2() / torus, motif.basis.inverse());
        let known = Grid::from_fn(node_count, |node| {
            let position = (node.as_vec2() + 0.5) / to_nodes;
            let pixel = slots.locate(position.as_ivec2(), BVec2::FALSE).filter(|&p| slots[p].is_some())?;
            let element = found.cells[pixel] as usize;
            let member = motif.members[element]?;
            let drift = found.elements[element].center - motif.classes[member.class as usize].center;
            Some(member.cell.as_vec2() + inverse * (position - drift) - to_lattice * position)
        });
        Self { slots, corrections: harmonic(&known), to_nodes }
    }

    /// The slot of the kept element at `position`.
    pub fn kept_slot(&self, position: Vec2) -> Option<u32> {
        self.slots[self.slots.locate(position.floor().as_ivec2(), BVec2::FALSE)?]
    }

    pub fn correction(&self, position: Vec2) -> Vec2 {
        filter::bilinear(position * self.to_nodes, |node| self.corrections.extended(node, BVec2::TRUE))
    }
}
