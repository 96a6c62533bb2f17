//! Leaves and berries on a transparent background.

use std::error::Error;
use std::path::Path;

use glam::{Vec2, Vec3, Vec4};
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{Rgba, RgbaImage};

use crate::noise::{cell, fractal, smoothstep};

/// The distance from `p` to the segment from `a` to `b`, and how far along that the nearest point is.
fn to_segment(p: Vec2, a: Vec2, b: Vec2) -> (f32, f32) {
    let along = ((p - a).dot(b - a) / a.distance_squared(b)).clamp(0.0, 1.0);
    (p.distance(a.lerp(b, along)), along)
}

/// One blade along the y axis, from 0 to 1: how far inside it `p` lies, and the distance to its nearest vein.
fn blade(p: Vec2, half_width: impl Fn(f32) -> f32, ribs: f32) -> (f32, f32) {
    let phase = (p.y - 0.75 * p.x.abs() - 0.5 * p.x * p.x) * ribs + 0.3 * f32::from(p.x > 0.0);
    let rib = (phase - phase.round()).abs() / ribs * 0.8 + 0.003 + 0.012 * p.x.abs();
    let inside = if (0.0..=1.0).contains(&p.y) { half_width(p.y) - p.x.abs() } else { -1.0 };
    (inside, rib.min(p.x.abs() - 0.004 * (1.0 - p.y)))
}

fn sine(turns: f32) -> f32 {
    (turns * std::f32::consts::PI).sin().max(0.0)
}

fn birch(p: Vec2) -> (f32, f32) {
    blade(
        p,
        |y| 0.36 * sine(y.powf(0.68)).powf(0.9) * (1.0 - 0.25 * y) + 0.02 * (y * 24.0).fract() * sine(y).sqrt(),
        8.0,
    )
}

fn oak(p: Vec2) -> (f32, f32) {
    let lobes = |y: f32| sine(((y - 0.6 * p.x.abs()) * 5.0 + 0.3 * f32::from(p.x > 0.0) + 10.5).fract()).powf(0.6);
    blade(p, |y| sine(y.powf(1.35)).powf(0.55) * (0.12 + 0.2 * lobes(y)), 5.0)
}

fn maple(p: Vec2) -> (f32, f32) {
    let lobe = |(degrees, length): (f32, f32)| {
        let local = Vec2::from_angle(degrees.to_radians()).rotate(p - Vec2::Y * 0.2) / length;
        let teeth = |y: f32| 0.045 * (y * 6.0).fract() * smoothstep(0.3, 0.5, y) * smoothstep(1.0, 0.9, y);
        let (inside, vein) =
            blade(local, |y| 0.23 * sine(y).min(2.2 * (1.0 - y)) + 0.1 * smoothstep(0.4, 0.0, y) + teeth(y), 6.0);
        (inside * length, vein * length, (local.x / local.y.max(1e-3)).abs())
    };
    let lobes = [(0.0, 0.8), (44.0, 0.68), (-44.0, 0.68), (94.0, 0.44), (-94.0, 0.44)].map(lobe);
    let nearest = lobes.iter().min_by(|a, b| a.2.total_cmp(&b.2)).map_or(1.0, |lobe| lobe.1);
    (lobes.iter().map(|lobe| lobe.0).fold(-1.0, f32::max), nearest)
}

/// A leaf that stands on its stalk in the unit square, which has y down.
fn leaf(at: Vec2, shape: fn(Vec2) -> (f32, f32), colors: [Vec3; 2], seed: u32) -> Vec4 {
    let p = Vec2::new(at.x - 0.5, 0.84 - at.y) / 0.82;
    let p = p + Vec2::new(0.05 * (p.y - 0.4).powi(2) + 0.008 * fractal(at, [5; 2], 2, seed), 0.0);
    let ((inside, vein), (to_stalk, _)) = (shape(p), to_segment(p, Vec2::new(0.025, -0.16), Vec2::new(0.0, 0.2)));
    let blush = smoothstep(
        -0.5,
        0.7,
        fractal(at, [3; 2], 4, seed + 1) + 0.6 * smoothstep(0.08, 0.0, inside) - 0.3 * smoothstep(0.03, 0.0, vein),
    );
    let net = cell(at, [34; 2], 0.05, seed).depth;
    let blemish = cell(at, [9; 2], 0.1, seed + 2);
    let decay = smoothstep(0.2, 0.02, blemish.from_center.length() / blemish.random.x.powi(3).max(0.05)) * 0.6;
    let flesh = colors[0].lerp(colors[1], blush)
        * (0.9 + 0.1 * smoothstep(0.0, 0.14, net))
        * (0.9 + 0.1 * smoothstep(0.0, 0.05, vein));
    let color = flesh.lerp(Vec3::new(0.33, 0.2, 0.09), decay.max(0.45 * smoothstep(0.012, 0.0, inside)));
    let color = color.lerp(colors[0] * 0.62 + Vec3::new(0.08, 0.02, 0.0), 0.8 * smoothstep(0.008, 0.002, vein));
    if inside > 0.0 { color.extend(1.0) } else { (colors[1] * 0.6).extend(f32::from(to_stalk < 0.009)) }
}

/// A berry seen from above, with the remains of its flower at `eye`.
fn berry(at: Vec2, colors: [Vec3; 2], eye: Vec2, seed: u32) -> Vec4 {
    let p = (at - 0.5) / 0.47;
    let bloom = smoothstep(-0.7, 0.6, fractal(at, [3; 2], 4, seed));
    let star = 0.17 + 0.035 * (5.0 * (p - eye).to_angle()).cos();
    let crown =
        smoothstep(star + 0.03, star - 0.02, p.distance(eye)) * (0.6 + 0.4 * smoothstep(0.04, 0.11, p.distance(eye)));
    colors[0].lerp(colors[1], bloom).lerp(colors[0] * 0.3 + 0.02, crown).extend(f32::from(p.length() < 1.0))
}

fn save(path: &Path, side: u32, texel: impl Fn(Vec2) -> Vec4) -> Result<(), Box<dyn Error>> {
    let pixel = |x: u32, y: u32| {
        let sample =
            |i: u32| texel((Vec2::new((3 * x + i % 3) as f32, (3 * y + i / 3) as f32) + 0.5) / (3 * side) as f32);
        let sum: Vec4 = (0..9).map(sample).map(|sample| sample.with_w(1.0) * sample.w).sum();
        // Steps of two levels are not seen, and make the file much smaller.
        let color = (sum.truncate() / sum.w.max(1e-6) * 127.5).round() * 2.0;
        Rgba(color.extend(sum.w / 9.0 * 255.0).to_array().map(|value| value.round() as u8))
    };
    let encoder =
        PngEncoder::new_with_quality(std::fs::File::create(path)?, CompressionType::Best, FilterType::Adaptive);
    Ok(RgbaImage::from_fn(side, side, pixel).write_with_encoder(encoder)?)
}

pub fn save_all(folder: &Path) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all(folder)?;
    let rgb = |bits: u32| Vec3::from([16, 8, 0].map(|shift| f32::from((bits >> shift) as u8))) / 255.0;
    save(&folder.join("birch.png"), 224, |at| leaf(at, birch, [0xdcae35, 0xc4862a].map(rgb), 1))?;
    save(&folder.join("oak.png"), 288, |at| leaf(at, oak, [0xb07c38, 0x8a5226].map(rgb), 11))?;
    save(&folder.join("maple.png"), 320, |at| leaf(at, maple, [0xdb8e2a, 0xb33c1c].map(rgb), 21))?;
    save(&folder.join("blueberry.png"), 128, |at| berry(at, [0x232a52, 0x56689c].map(rgb), Vec2::new(0.2, -0.1), 31))?;
    save(&folder.join("cranberry.png"), 128, |at| berry(at, [0x8c0f1c, 0xc92a2a].map(rgb), Vec2::new(-0.55, 0.3), 41))
}
