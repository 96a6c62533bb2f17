//! The guided method.

use glam::{DVec2, Vec2};
use image::{Rgb, RgbImage};

use crate::rig::Rig;

const SIDE: u32 = 512;

fn scene(photo: &str, keys: &str) -> String {
    format!("exemplar.e.color = '{photo}'\n[material.m]\nmethod = 'guided'\nexemplar = 'e'\n{keys}")
}

fn wave(x: u32) -> Vec2 {
    Vec2::from_angle(0.5 + 0.6 * (x as f32 / SIDE as f32 * std::f32::consts::TAU).sin())
}

/// The correlation of the analysed progression with a bump, and the mean error of the analysed direction in degrees.
fn recovered(rig: &Rig) -> (f64, f32) {
    _ = std::fs::remove_dir_all(rig.path("found"));
    rig.once("analyze guided/textures/m/color.png -o found", &[]);
    let bump =
        |x: u32, y: u32| (-(DVec2::new(x.into(), y.into()) / f64::from(SIDE) - 0.5).length_squared() / 0.1).exp();
    let pairs: Vec<DVec2> = rig
        .image("found/progression.png")
        .into_luma16()
        .enumerate_pixels()
        .map(|(x, y, value)| DVec2::new(value[0].into(), bump(x, y)))
        .collect();
    let mean = pairs.iter().sum::<DVec2>() / pairs.len() as f64;
    let squares: DVec2 = pairs.iter().map(|&pair| (pair - mean) * (pair - mean)).sum();
    let correlation =
        pairs.iter().map(|&pair| (pair - mean).element_product()).sum::<f64>() / squares.element_product().sqrt();

    let error = |(x, _, flow): (u32, u32, &Rgb<u8>)| {
        (Vec2::new(flow[0].into(), flow[1].into()) - 127.5).normalize().dot(wave(x)).abs().min(1.0).acos().to_degrees()
    };
    (
        correlation,
        rig.image("found/direction.png").into_rgb8().enumerate_pixels().map(error).sum::<f32>() / pairs.len() as f32,
    )
}

/// The mean difference between neighbouring texels.
fn detail(rig: &Rig, name: &str) -> f64 {
    let image = rig.image(name).into_luma8();
    let steps =
        |apart: usize| image.iter().zip(image.iter().skip(apart)).map(|(a, b)| f64::from(a.abs_diff(*b))).sum::<f64>();
    (steps(1) + steps(image.width() as usize)) / image.len() as f64
}

pub fn recovery(rig: &Rig) {
    let flow = RgbImage::from_fn(SIDE, SIDE, |x, _| {
        Rgb((wave(x).extend(0.0) * 127.0 + 128.0).to_array().map(|value| value as u8))
    });
    flow.save(rig.path("flow.png")).expect("the flow map can be written");
    println!(
        "| photo | correlation alone | together | degrees alone | together | detail kept, upright | rotated |\n|---|---|---|---|---|---|---|"
    );
    for photo in ["rust_patches.jpg", "moss_on_rock.jpg", "spalled_concrete.png", "wood_grain.jpg", "bark.jpg"] {
        let path = format!("@/exemplars/{photo}");
        let [progression, direction] = ["progression.from = 'bump'\n", "direction = 'flow.png'\n"];
        let [((alone, _), upright), ((_, degrees), rotated), ((together, both), _)] =
            [progression, direction, &format!("{progression}{direction}")].map(|keys| {
                rig.once(&rig.scene("guided", &scene(&path, &format!("size = {SIDE}\n{keys}"))), &[]);
                (recovered(rig), detail(rig, "guided/textures/m/color.png") / detail(rig, &path))
            });
        println!("| {photo} | {alone:.2} | {together:.2} | {degrees:.1} | {both:.1} | {upright:.2} | {rotated:.2} |");
    }
}

pub fn speed(rig: &Rig) {
    rig.image("@/exemplars/spalled_concrete.png")
        .crop_imm(0, 0, 600, 400)
        .save(rig.path("crop.png"))
        .expect("the crop can be written");
    _ = std::fs::remove_dir_all(rig.path("analysis"));
    println!("analysis of 600x400: {}", rig.describe(rig.ours("analyze crop.png -o analysis")));
    for (size, photo) in [512, 2048]
        .into_iter()
        .flat_map(|size| ["@/exemplars/rust_patches.jpg", "@/bench/rust_patches.png"].map(|photo| (size, photo)))
    {
        let bake =
            rig.scene("guided", &scene(photo, &format!("size = {size}\nprogression.from = 'bump'\ndirection = 30")));
        println!("{size}x{size} with rotation from {}: {}", &photo[2..], rig.describe(rig.ours(&bake)));
    }
    let object = "progression.from = 'curvature'\ndirection = 'creases'\n[[object]]\nmesh = '@/meshes/bob/bob_tri.obj'\nmaterial = 'm'";
    let cost = rig.once(&rig.scene("worn", &scene("@/exemplars/rust_patches.jpg", object)), &[]);
    println!("2048x2048 on bob: {}; seam ratio {}", rig.describe(cost), rig.tool("seams", "worn/worn.glb")["ratio"]);
}
