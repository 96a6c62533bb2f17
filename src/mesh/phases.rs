//! Solves for a periodic coordinate, or phase, on a graph whose edges prescribe its differences. Phases are in turns.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f32::consts::TAU;

use glam::Vec2;
use rayon::prelude::*;

use crate::linear::conjugate_gradients;

/// Rounds of diffusion after the first guess. More cancels singularities that lie further apart, and takes longer.
const DIFFUSION_ROUNDS: usize = 48;
/// Rounds of least squares on the phases. Each rewraps the residuals, and then runs `SOLVER_ITERATIONS` of conjugate
/// gradients.
const REFINEMENTS: usize = 3;
const SOLVER_ITERATIONS: usize = 100;

/// A constraint on one phase along an edge: `neighbour = sign * (own + step)`, modulo 1.
#[derive(Clone, Copy)]
pub struct PhaseConstraint {
    to: usize,
    sign: f32,
    step: f32,
    /// `exp(-2πi step)`.
    inverse_rotation: Vec2,
    weight: f32,
}

impl PhaseConstraint {
    pub fn new(to: usize, sign: f32, step: f32, weight: f32) -> Self {
        Self { to, sign, step, inverse_rotation: Vec2::from_angle(-TAU * step), weight }
    }
}

/// A phase wrapped to the range from -0.5 to 0.5.
pub fn wrapped(turns: f32) -> f32 {
    turns - turns.round()
}

/// The weighted sum of the phasors, `exp(2πi phase)`, that a site's neighbours predict for it.
fn predicted_phasor(constraints: &[PhaseConstraint], phasors: &[Vec2]) -> Vec2 {
    let prediction = |constraint: &PhaseConstraint| {
        constraint.inverse_rotation.rotate(phasors[constraint.to] * Vec2::new(1.0, constraint.sign))
    };
    constraints.iter().map(|constraint| prediction(constraint) * constraint.weight).sum()
}

/// A first guess of the phasors, propagated from `seeds` in Dijkstra order, with strong constraints as short edges.
fn propagate(constraints: &[Vec<PhaseConstraint>], seeds: &[usize]) -> Vec<Vec2> {
    let mut phasors = vec![Vec2::ZERO; constraints.len()];
    for &seed in seeds {
        let mut queue = BinaryHeap::from([Reverse((0, seed))]);
        while let Some(Reverse((cost, site))) = queue.pop() {
            if phasors[site] == Vec2::ZERO {
                phasors[site] = predicted_phasor(&constraints[site], &phasors).normalize_or(Vec2::X);
                let open = constraints[site].iter().filter(|constraint| phasors[constraint.to] == Vec2::ZERO);
                queue.extend(open.map(|constraint| Reverse((cost + (16.0 / constraint.weight) as u64, constraint.to))));
            }
        }
    }
    phasors
}

/// The phases, from -0.5 to 0.5, that minimize the weighted squared error of `constraints`.
pub fn solve(constraints: &[Vec<PhaseConstraint>], seeds: &[usize]) -> Vec<f32> {
    let mut phasors = propagate(constraints, seeds);
    // Diffusion smooths the discontinuities where two fronts met, and lets opposite singularities cancel.
    for _ in 0..DIFFUSION_ROUNDS {
        let diffused = |(constraints, own): (&Vec<PhaseConstraint>, &Vec2)| {
            (predicted_phasor(constraints, &phasors) + own * 1e-3)
                / (constraints.iter().map(|constraint| constraint.weight).sum::<f32>() + 1e-3)
        };
        phasors = constraints.par_iter().zip(&phasors).map(diffused).collect();
    }
    let mut phases: Vec<f32> = phasors.iter().map(|phasor| phasor.to_angle() / TAU).collect();
    let weighted_sums = |value: &(dyn Fn(usize, &PhaseConstraint) -> f32 + Sync)| -> Vec<f32> {
        let of_site = |(site, constraints): (usize, &Vec<PhaseConstraint>)| {
            constraints.iter().map(|constraint| constraint.weight * value(site, constraint)).sum()
        };
        constraints.par_iter().enumerate().with_min_len(1024).map(of_site).collect()
    };
    let diagonal: Vec<f32> = weighted_sums(&|_, _| 1.0).into_iter().map(|weight| weight + 1e-4).collect();
    for _ in 0..REFINEMENTS {
        let residuals = weighted_sums(&|site, constraint| {
            wrapped(constraint.sign * phases[constraint.to] - phases[site] - constraint.step)
        });
        let apply = |corrections: &[f32]| {
            let around = weighted_sums(&|_, constraint| constraint.sign * corrections[constraint.to]);
            corrections.iter().zip(&diagonal).zip(around).map(|((own, weight), around)| own * weight - around).collect()
        };
        let corrections =
            conjugate_gradients(apply, &diagonal, &residuals, vec![0.0; residuals.len()], SOLVER_ITERATIONS);
        for (phase, change) in phases.iter_mut().zip(corrections) {
            *phase = wrapped(*phase + change);
        }
    }
    phases
}
