//! Texture by numbers, the two searches, and the infinite canvas.

use std::time::Instant;

use glam::Vec2;
use image::imageops::FilterType;
use image::{Rgb, RgbImage};
use texkiln::{Kiln, Scene};

use crate::rig::Rig;

/// Signed distance in pixels to the border of the target's first label (a disc and a corner); positive inside.
fn label_distance(p: Vec2) -> f32 {
    (120.0 - p.distance(Vec2::new(170.0, 190.0))).max((p.x + p.y - 780.0) * 0.707)
}

pub fn labels(rig: &Rig) {
    let photo = "@/bench/rust_patches.png";
    let blurred = rig.image(photo).blur(7.0).into_rgb8();
    let is_rust = |x: i32, y: i32| blurred[(x.rem_euclid(256) as u32, y.rem_euclid(256) as u32)][2] < 115;
    let color = |is_first: bool| Rgb(if is_first { [20, 20, 120] } else { [250, 200, 60] });
    let source = RgbImage::from_fn(256, 256, |x, y| color(is_rust(x as i32, y as i32)));
    let target = RgbImage::from_fn(512, 512, |x, y| color(label_distance(Vec2::new(x as f32, y as f32)) > 0.0));
    source.save(rig.path("source.png")).and(target.save(rig.path("target.png"))).expect("the labels can be written");
    let peer = rig.peer(&format!(
        "--out-size 512 -o labels-peer.png generate --target-guide target.png --guides source.png -- {photo}"
    ));
    println!("the baseline, guided at 512x512: {peer:.1} s\n");
    println!(
        "| search | seconds | times faster | correct label, more than 8 pixels from a border | borders copied from a border |\n|---|---|---|---|---|"
    );
    for search in ["random-walk", "k-coherence"] {
        let arguments = format!(
            "synth {photo} --source-labels source.png --labels target.png -o labels-{search}.png --set search={search}"
        );
        let seconds = rig.ours(&arguments).seconds;
        rig.once(&format!("{arguments} --save-coordinates map.png"), &[]);
        let map = rig.image("map.png").into_rgb16();
        // The coordinate map has a one-pixel border.
        let depths = || {
            map.enumerate_pixels()
                .map(|(x, y, coord)| (label_distance(Vec2::new(x as f32, y as f32) - 1.0), coord.0.map(i32::from)))
        };
        let percent = |good: Vec<bool>| 100.0 * good.iter().filter(|&&good| good).count() as f64 / good.len() as f64;
        let right = percent(
            depths()
                .filter(|(depth, _)| depth.abs() > 8.0)
                .map(|(depth, [x, y, _])| (depth > 0.0) == is_rust(x, y))
                .collect(),
        );
        let near_border =
            |[x, y, _]: [i32; 3]| (0..9).any(|i| is_rust(x + 4 * (i % 3 - 1), y + 4 * (i / 3 - 1)) != is_rust(x, y));
        let borders =
            percent(depths().filter(|(depth, _)| depth.abs() < 1.0).map(|(_, coord)| near_border(coord)).collect());
        println!("| {search} | {seconds:.2} | {:.0} | {right:.1}% | {borders:.0}% |", peer / seconds);
    }
}

/// Times the set-up of a canvas at `reduction = 1`: loading, analysis, and creating pipelines that the driver has cached.
pub fn analysis(rig: &Rig) {
    let kiln = Kiln::new();
    println!("| exemplar | random-walk | k-coherence |\n|---|---|---|");
    for side in [64, 128, 256, 512, 1024] {
        rig.image("@/exemplars/moss_ground.jpg")
            .resize_exact(side, side, FilterType::Lanczos3)
            .save(rig.path("sized.png"))
            .expect("a photo");
        let [walk, coherence] = ["random-walk", "k-coherence"].map(|search| {
            let text = format!(
                "exemplar.e.color = 'sized.png'\nmaterial.m = {{ exemplar = 'e', reduction = 1, search = '{search}' }}"
            );
            let scene = Scene::parse("analysis", &text, rig.path("")).expect("a valid scene");
            let time = |_| {
                let start = Instant::now();
                kiln.canvas(&scene, "m").expect("a canvas");
                start.elapsed().as_secs_f64()
            };
            (0..2).map(time).fold(f64::MAX, f64::min)
        });
        println!("| {side} | {walk:.2} s | {coherence:.2} s |");
    }
}

pub fn panning(rig: &Rig) {
    const STEPS: i64 = 512;
    let scene =
        Scene::parse("pan", "exemplar.e.color = 'basalt_cobbles.png'\nmaterial.m.exemplar = 'e'", rig.path("@/bench"));
    let mut canvas = Kiln::new().canvas(&scene.expect("a valid scene"), "m").expect("a canvas");
    let mut milliseconds = |origins: Vec<[i64; 2]>| {
        let start = Instant::now();
        origins.iter().for_each(|&origin| drop(canvas.window(origin, [512, 512]).expect("a window")));
        1e3 * start.elapsed().as_secs_f64() / origins.len() as f64
    };
    milliseconds(vec![[0, 0]]);
    let anew = milliseconds((0..8).rev().map(|i| [4096 * i, 0]).collect());
    let panned = milliseconds((1..=STEPS).map(|step| [step, step]).collect());
    println!(
        "a 512x512 window anew: {anew:.0} ms\npanned by one texel in x and y: {panned:.1} ms, {:.0} times less",
        anew / panned
    );
}
