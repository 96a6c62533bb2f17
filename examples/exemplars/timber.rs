//! A bent branch, the curve along its pith, the wood inside it, and a floor of that wood.

use std::error::Error;
use std::f32::consts::TAU;
use std::fmt::Write;
use std::path::Path;

use glam::{IVec2, Vec2, Vec3};

use crate::materials::ramp;
use crate::noise::{fractal, random, smoothstep};

const RINGS: usize = 56;
const SIDES: usize = 24;

/// Rings of growth as a plank shows them, with the grain upright.
fn wood(p: Vec2) -> Vec3 {
    let year = (p.x * 17.0 + 0.9 * fractal(p, [4, 1], 3, 70)).rem_euclid(1.0);
    let late = year.powi(3) * (1.0 - year.powi(24));
    let tone = 0.78 - 0.62 * late + 0.13 * fractal(p, [70, 5], 2, 71) + 0.12 * fractal(p, [5, 2], 2, 72);
    ramp(&[0x6e3f1e, 0xa5693a, 0xd2a068, 0xe9c896], tone)
}

/// Herringbone parquet at 45 degrees. The planks are four squares of a grid long, and the picture is 12 diagonals wide.
fn herringbone(p: Vec2) -> Vec3 {
    let grid = Vec2::new(p.x + p.y, p.y - p.x) * 12.0;
    let square = grid.floor().as_ivec2();
    let step = (square.x - square.y).rem_euclid(8);
    let first = if step < 4 { square - IVec2::X * step } else { square - IVec2::Y * (7 - step) };
    let within = grid - first.as_vec2();
    let (across, along) = if step < 4 { (within.y, within.x) } else { (within.x, within.y) };
    let plank = random(IVec2::new(first.x - first.y, first.x + first.y), IVec2::splat(24), 74);
    let joint = smoothstep(0.0, 0.06, across.min(1.0 - across).min(along).min(4.0 - along));
    let grain = wood(plank.truncate() + Vec2::new(across * 0.2, along * 0.12)).lerp(Vec3::new(0.72, 0.52, 0.32), 0.45);
    grain * (0.75 + 0.35 * plank.z) * (0.4 + 0.6 * joint)
}

/// The middle of the branch, from 0 at its thick end to 1.
fn pith(t: f32) -> Vec3 {
    Vec3::new(2.0 * t - 1.0, 0.3 * (5.2 * t - 0.5).sin() + 0.25 * t, 0.0)
}

fn branch() -> Result<String, std::fmt::Error> {
    let mut text = String::new();
    for (ring, side) in (0..RINGS * SIDES).map(|i| (i / SIDES, i % SIDES)) {
        let at = Vec2::new(ring as f32 / (RINGS - 1) as f32, side as f32 / SIDES as f32);
        let across = Vec3::Z.cross(pith(at.x + 0.01) - pith(at.x - 0.01)).normalize();
        let around = Vec2::from_angle(at.y * TAU) * (0.21 - 0.06 * at.x) * (1.0 + 0.09 * fractal(at, [5, 3], 2, 73));
        let Vec3 { x, y, z } = pith(at.x) + across * around.x + Vec3::Z * around.y;
        writeln!(text, "v {x:.3} {y:.3} {z:.3}")?;
    }
    let vertex = |ring: usize, side: usize| (ring * SIDES + side % SIDES + 1).to_string();
    for (ring, side) in (0..(RINGS - 1) * SIDES).map(|i| (i / SIDES, i % SIDES)) {
        writeln!(text, "f {}", [(0, 0), (0, 1), (1, 1), (1, 0)].map(|(r, s)| vertex(ring + r, side + s)).join(" "))?;
    }
    writeln!(text, "f {}", (0..SIDES).rev().map(|side| vertex(0, side)).collect::<Vec<_>>().join(" "))?;
    writeln!(text, "f {}", (0..SIDES).map(|side| vertex(RINGS - 1, side)).collect::<Vec<_>>().join(" "))?;
    Ok(text)
}

pub fn save_all(folder: &Path) -> Result<(), Box<dyn Error>> {
    let points = (0..=20).map(|i| pith(i as f32 / 20.0)).map(|Vec3 { x, y, z }| format!("v {x:.3} {y:.3} {z:.3}\n"));
    let line: String = (1..=21).map(|vertex| format!(" {vertex}")).collect();
    std::fs::write(folder.join("branch-pith.obj"), format!("{}l{line}\n", points.collect::<String>()))?;
    std::fs::write(folder.join("branch.obj"), branch()?)?;
    crate::save(&folder.join("herringbone.jpg"), 384, |p| herringbone((p.as_vec2() + 0.5) / 384.0))?;
    crate::save(&folder.join("wood.jpg"), crate::SIDE, |p| wood(p.as_vec2() / crate::SIDE as f32))
}
