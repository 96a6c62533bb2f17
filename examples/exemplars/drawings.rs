//! What an artist would paint or shoot for the example scenes: labels, masks, a guide, a terrain and flawed photos.

use std::error::Error;
use std::path::Path;

use glam::{IVec2, Vec2, Vec3};

use crate::materials::{self, LANDMARKS};
use crate::noise::{fractal, smoothstep, warp};
use crate::{SIDE, save};

const GRASS: Vec3 = Vec3::new(0.2, 0.6, 0.2);
const PATH: Vec3 = Vec3::new(0.8, 0.6, 0.2);

fn white_if(inside: bool) -> Vec3 {
    Vec3::splat(inside.into())
}

/// A lit ball over a dark floor, for the texture to follow.
fn ball(p: Vec2) -> f32 {
    let q = (p - Vec2::new(0.5, 0.47)) / 0.33;
    let shadow = smoothstep(0.6, 1.2, ((p - Vec2::new(0.58, 0.8)) / Vec2::new(0.36, 0.09)).length());
    let lit = q.extend((1.0 - q.length_squared()).max(0.0).sqrt()).dot(Vec3::new(-0.55, -0.6, 0.58));
    if q.length() < 1.0 { 0.15 + 0.85 * lit.max(0.0) } else { (0.25 + 0.45 * p.y) * shadow }
}

fn hills(p: Vec2) -> f32 {
    let q = warp(p, 3, 0.03, 70);
    let ridges: f32 = (0..5).map(|i| (0.6 - fractal(q, [4 << i; 2], 1, 71 + i as u32).abs()) * 0.5f32.powi(i)).sum();
    (0.08 + smoothstep(-0.5, 0.7, fractal(p, [3, 3], 1, 79)) * ridges * 0.85).clamp(0.0, 1.0)
}

pub fn save_all(folder: &Path) -> Result<(), Box<dyn Error>> {
    let draw = |name: &str, side: i32, color: &dyn Fn(Vec2) -> Vec3| {
        save(&folder.join(name), side, |p: IVec2| color((p.as_vec2() + 0.5) / side as f32))
    };
    let on_landmark = |p: Vec2| LANDMARKS.iter().any(|(center, radius)| p.distance(*center) < *radius);
    draw("meadow-labels.png", SIDE, &|p| PATH.lerp(GRASS, smoothstep(-0.01, 0.01, materials::grassiness(p))))?;
    draw("meadow-landmarks.png", SIDE, &|p| white_if(on_landmark(p)))?;
    draw("meadow-protected.png", SIDE, &|p| white_if(!on_landmark(p)))?;
    draw("meadow-grass.png", SIDE, &|p| white_if(materials::grassiness(p) > 0.2))?;
    draw("garden-plan.png", 256, &|p| {
        let ring = (p.distance(Vec2::splat(0.5)) - 0.24).abs();
        let lane = (p.y - 0.5 - 0.12 * (p.x * 7.0).sin()).abs().max(0.3 - p.distance(Vec2::splat(0.5)));
        PATH.lerp(GRASS, smoothstep(0.055, 0.062, ring.min(lane)))
    })?;
    draw("fade.png", 64, &|p| Vec3::splat(smoothstep(0.4, 0.6, p.x)))?;
    draw("ball.png", 256, &|p| Vec3::splat(ball(p)))?;

    let spill = |p: Vec2| warp(p, 6, 0.03, 80).distance(Vec2::new(0.52, 0.48));
    let photo = |p: Vec2| {
        let texel = materials::cobbles(p);
        texel.color * (0.6 + 0.55 * texel.height)
    };
    draw("spill.jpg", SIDE, &|p| photo(p).lerp(Vec3::new(0.85, 0.15, 0.3), smoothstep(0.15, 0.145, spill(p))))?;
    draw("spill-mask.png", SIDE, &|p| white_if(spill(p) < 0.165))?;
    draw("lawn.jpg", 384, &|p| {
        let texel = materials::lawn(p);
        texel.color * (0.6 + 0.55 * texel.height)
    })?;
    draw("snapshot.jpg", 400, &|p| photo(p * 0.78 + 0.1))?;

    let level = |x: u32, y: u32| image::Luma([(hills(Vec2::new(x as f32, y as f32) / 256.0) * 65535.0) as u16]);
    std::fs::create_dir_all(folder.join("hills"))?;
    image::ImageBuffer::from_fn(256, 256, level).save(folder.join("hills/height.png"))?;
    draw("hills/color.jpg", 256, &|p| {
        let height = hills(p) + 0.05 * fractal(p, [40, 40], 2, 81);
        let land = Vec3::new(0.3, 0.42, 0.2).lerp(Vec3::new(0.47, 0.42, 0.36), smoothstep(0.15, 0.4, height));
        land.lerp(Vec3::splat(0.92), smoothstep(0.58, 0.68, height)) * (1.0 + 0.1 * fractal(p, [64, 64], 2, 82))
    })
}
