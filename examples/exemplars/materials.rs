//! Procedural materials, each a tileable function over the unit square.

use glam::{IVec2, Vec2, Vec3};

use crate::Texel;
use crate::noise::{cell, fractal, random, smoothstep, warp};

fn rgb(hex: u32) -> Vec3 {
    Vec3::from([16, 8, 0].map(|shift| f32::from((hex >> shift) as u8))) / 255.0
}

/// A colour along a gradient, for `t` from 0 to 1.
pub fn ramp(stops: &[u32], t: f32) -> Vec3 {
    let at = t.clamp(0.0, 0.9999) * (stops.len() - 1) as f32;
    rgb(stops[at as usize]).lerp(rgb(stops[at as usize + 1]), at.fract())
}

fn matte(color: Vec3, height: f32, roughness: f32) -> Texel {
    Texel { color, height, roughness, metallic: 0.0 }
}

fn grit(p: Vec2, stops: &[u32]) -> Texel {
    let grain = cell(p, [110, 110], 0.1, 31);
    let tone =
        0.45 + 0.25 * fractal(p, [12, 12], 4, 32) + 0.5 * (grain.random.x - 0.5) * smoothstep(0.0, 0.2, grain.depth);
    matte(ramp(stops, tone), 0.16 + 0.1 * grain.depth * grain.random.y + 0.05 * fractal(p, [10, 10], 3, 33), 0.95)
}

pub fn cobbles(p: Vec2) -> Texel {
    let stone = cell(warp(p, 10, 0.006, 1), [12, 12], 0.075, 2);
    let depth = stone.depth - 0.012 - 0.025 * stone.random.z;
    let noise_position = p + stone.random.truncate();
    let mottle =
        1.0 + 0.17 * fractal(noise_position, [20, 20], 4, 3) + 0.15 * fractal(noise_position, [150, 150], 2, 4);
    let color = ramp(&[0x74767b, 0x8a8988, 0x989083, 0x857c72, 0xa59b8a, 0x92837a], stone.random.x) * mottle;
    let tilt = stone.from_center.dot(Vec2::from_angle(stone.random.y * 40.0)) * 0.16;
    let dome = (1.0 - (1.0 - (depth / 0.26).clamp(0.0, 1.0)).powi(3)).powf(0.8);
    let height = 0.17 + dome * (0.5 + 0.15 * stone.random.y + tilt) + 0.035 * fractal(noise_position, [22, 22], 4, 5);

    let moss = smoothstep(0.0, 0.3, fractal(p, [5, 5], 5, 6));
    let joint = grit(p, &[0x2f2922, 0x5b5041, 0x8f826c]).mix(grit(p, &[0x26351a, 0x4f6a28, 0x869a3e]), moss);
    joint.mix(
        matte(color, height, 0.5 + 0.2 * stone.random.z + 0.1 * fractal(noise_position, [30, 30], 3, 7)),
        smoothstep(0.0, 0.018, depth),
    )
}

pub fn bricks(p: Vec2) -> Texel {
    let count = IVec2::new(4, 12);
    let at = warp(p, 24, 0.0016, 10) * count.as_vec2();
    let at = at + Vec2::X * 0.5 * at.y.floor().rem_euclid(2.0);
    let variation = random(at.floor().as_ivec2(), count, 11);
    let to_joint = (0.5 - (at - at.floor() - 0.5).abs()) * 512.0 / count.as_vec2();
    let noise_position = p + variation.truncate();
    let chips = 5.0 * smoothstep(0.3, 0.8, fractal(noise_position, [26, 26], 3, 12));
    let depth = -2.0 * ((-to_joint.x / 2.0).exp() + (-to_joint.y / 2.0).exp()).ln() - 3.0 - chips;
    let pits = smoothstep(0.5, 0.8, fractal(noise_position, [90, 110], 2, 13));
    let color = ramp(
        &[0x5e3029, 0x8c4030, 0xa75238, 0xb5683f, 0xbd8457],
        variation.x * 0.85 + 0.2 * fractal(noise_position, [6, 9], 4, 14) + 0.08,
    );
    let color = color * (1.0 + 0.09 * fractal(noise_position, [130, 170], 2, 15) - 0.25 * pits);
    let height = 0.25
        + smoothstep(0.0, 3.5, depth) * (0.45 + 0.12 * variation.y)
        + 0.05 * fractal(noise_position, [20, 30], 4, 16)
        - 0.1 * pits;
    grit(p, &[0x8a8276, 0xb5ad9d, 0xd2cab9])
        .mix(matte(color, height, 0.75 + 0.15 * variation.z), smoothstep(0.0, 1.0, depth))
}

pub fn bark(p: Vec2) -> Texel {
    let q = p + Vec2::new(0.016 * fractal(p, [6, 7], 4, 20), 0.01 * fractal(p, [40, 10], 2, 21));
    let (plate, flake) = (cell(q, [15, 5], 0.04, 22), cell(q, [38, 14], 0.03, 23));
    let fibres = fractal(q, [110, 9], 3, 24);
    let rise = smoothstep(-0.03, 0.27, plate.depth + 0.04 * fibres);
    let height = 0.12
        + rise * (0.48 + 0.15 * plate.random.x + 0.14 * flake.random.x * smoothstep(0.0, 0.12, flake.depth))
        + 0.04 * fibres;
    let color = ramp(
        &[0x1f1610, 0x46301f, 0x6b4d35, 0x8b7259, 0xa89a85],
        height * 1.02 + 0.12 * fibres + 0.1 * fractal(p, [90, 70], 2, 25),
    );
    let lichen = smoothstep(0.35, 0.55, fractal(p, [7, 6], 6, 26)) * rise;
    matte(color.lerp(rgb(0x93a07e), 0.6 * lichen), height, 0.88 - 0.12 * rise)
}

/// Above 0 where the meadow is grass, and below on its path.
pub fn grassiness(p: Vec2) -> f32 {
    let q = warp(p, 3, 0.05, 40);
    0.75 * (q.x * std::f32::consts::TAU).cos() + 0.45 * (q.y * std::f32::consts::TAU).sin() + 0.15
}

/// The centres and radii of the meadow's landmarks: a clump of flowers, and a flat stone.
pub const LANDMARKS: [(Vec2, f32); 2] = [(Vec2::new(0.86, 0.27), 0.07), (Vec2::new(0.14, 0.3), 0.06)];

fn grass(p: Vec2, soil: Texel, grassiness: fn(Vec2) -> f32) -> Texel {
    let mut texel = soil.mix(matte(rgb(0x1e2a12), 0.15, 0.95), smoothstep(0.0, 0.25, grassiness(p)));
    let count = IVec2::splat(72);
    let at = p * count.as_vec2();
    for (root, seed) in
        (0..75).map(|i| (at.floor().as_ivec2() + IVec2::new(i % 5 - 2, i / 5 % 5 - 2), 50 + i as u32 / 25))
    {
        let (jitter, variation) = (random(root, count, seed), random(root, count, seed + 5));
        let from_root = at - root.as_vec2() - jitter.truncate();
        let blade = Vec2::from_angle(jitter.z * 40.0).rotate(from_root) / Vec2::new(1.9, 0.2);
        if blade.length() < 1.0 {
            let root = (root.as_vec2() + 0.5) / count.as_vec2();
            let height = 0.3 + 0.35 * variation.x + 0.15 * blade.x + 0.12 * fractal(root, [14, 14], 1, 58);
            if height > texel.height && grassiness(root) > 0.3 * (variation.z - 0.5) {
                let tone =
                    height * 0.9 + 0.25 * fractal(root, [9, 9], 2, 59) + 0.35 * smoothstep(0.92, 1.0, variation.y);
                texel = matte(ramp(&[0x1f3812, 0x39601c, 0x5a8629, 0x8aa63e, 0xc2b968], tone), height, 0.65);
            }
        }
    }
    texel
}

pub fn meadow(p: Vec2) -> Texel {
    let mut soil = grit(p, &[0x6b573f, 0x9c8564, 0xc4b08d]);
    let pebble = cell(warp(p, 30, 0.004, 41), [30, 30], 0.16, 42);
    let depth = pebble.depth - 0.4 * pebble.random.x + 0.05;
    let stone = matte(ramp(&[0x77736c, 0xa59d8f, 0xcfc5b2], pebble.random.y), 0.2 + 0.7 * depth.max(0.0).sqrt(), 0.7);
    soil = soil.mix(stone, smoothstep(0.0, 0.04, depth));
    with_landmarks(p, grass(p, soil, grassiness))
}

/// The meadow without its path.
pub fn lawn(p: Vec2) -> Texel {
    with_landmarks(p, grass(p, Texel::default(), |_| 1.0))
}

fn with_landmarks(p: Vec2, mut texel: Texel) -> Texel {
    let [(clump, clump_radius), (slab, slab_radius)] = LANDMARKS;
    let flower = cell(p, [34, 34], 0.1, 43);
    let (distance, petals) =
        (flower.from_center.length(), 0.4 + 0.1 * (flower.from_center.to_angle() * 6.0 + 9.0 * flower.random.x).cos());
    if (p - flower.from_center / 34.0).distance(clump) < clump_radius - 0.016 && distance < petals {
        texel = matte(
            if distance < 0.15 { rgb(0xe8b423) } else { ramp(&[0xf4f1ea, 0xe2c9ec], flower.random.y) },
            0.9 - 0.2 * distance,
            0.6,
        );
    }
    let inside = 1.0 - warp(p, 12, 0.01, 44).distance(slab) / (slab_radius - 0.012);
    let rough = fractal(p, [30, 30], 4, 45);
    texel.mix(
        matte(rgb(0x95938c) * (1.0 + 0.15 * rough), 0.55 + 0.4 * smoothstep(0.0, 0.4, inside) + 0.04 * rough, 0.7),
        smoothstep(0.0, 0.05, inside),
    )
}

/// Painted steel that is intact at the sides of the image and rusted through in the middle, with vertical streaks.
pub fn paint(p: Vec2) -> Texel {
    let streaks = fractal(p, [60, 3], 3, 60);
    let age = -0.1 - 0.5 * (warp(p, 3, 0.08, 61).x * std::f32::consts::TAU).cos()
        + 0.62 * fractal(p, [22, 14], 5, 62)
        + 0.12 * streaks;
    let intact = rgb(0x6fa3a6) * (1.0 + 0.04 * fractal(p, [8, 8], 5, 63) + 0.03 * streaks);
    let stain = smoothstep(-0.75, 0.25, age + 0.5 * streaks) * 0.55;
    let paint = matte(intact.lerp(rgb(0xa07a4a), stain), 0.7 + 0.12 * smoothstep(-0.15, 0.0, age), 0.4 + 0.4 * stain);
    let crust = fractal(p, [48, 40], 4, 64);
    let rust = matte(
        ramp(
            &[0x2e1a13, 0x5e2e19, 0x8f4a1f, 0xb9702f],
            0.7 - 0.5 * age + 0.2 * crust + 0.15 * fractal(p, [190, 190], 1, 65),
        ),
        0.35 + 0.2 * crust,
        0.9,
    );
    paint.mix(rust, smoothstep(0.0, 0.04, age))
}
