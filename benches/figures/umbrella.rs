//! The umbrella method: its error at every distance, its storage, and the cost of a frame.

use std::sync::Mutex;
use std::time::Instant;

use image::RgbImage;
use serde_json::Value;

use crate::downsample::averaged;
use crate::rig::Rig;

const LEAVES: &str = "[material.m]\nmethod = 'umbrella'
    elements = ['@/cutouts/leaf_autumn_front.png', '@/cutouts/leaf_autumn_back.png', '@/cutouts/leaf_red.png', '@/cutouts/sorrel_leaf_a.png']\n";
/// The longer side of the largest of those, in texels.
const LEAF: f32 = 504.0;
const REFERENCE: u32 = 4096;

fn bake(rig: &Rig, keys: &str) -> (RgbImage, Value) {
    rig.once(&rig.scene("umbrella", &format!("{LEAVES}{keys}\n[output]\npreview = false")), &[]);
    let manifest: Value =
        serde_json::from_slice(&std::fs::read(rig.path("umbrella/manifest.json")).expect("a manifest")).expect("JSON");
    (rig.image("umbrella/textures/m/color.png").into_rgb8(), manifest["materials"]["m"]["umbrellas"].clone())
}

/// The mean difference, of 255, between `image` and `reference` averaged down to it in linear light.
pub fn error(image: &RgbImage, reference: &RgbImage) -> f32 {
    let wanted = averaged(reference, image.width());
    let total: u64 = wanted.iter().zip(image.iter()).map(|(a, b)| u64::from(a.abs_diff(*b))).sum();
    total as f32 / image.len() as f32
}

/// Near views use a tile with fewer leaves, so that the reference always has 64 samples or more for each pixel.
pub fn minification(rig: &Rig) {
    println!("| Arrangement | Minified | blend | morph | none |\n|---|---|---|---|---|");
    for (name, counts) in [("dense", [48, 3072]), ("sparse", [4, 200])] {
        for ((native, factors), count) in
            [(1024, &[2, 4, 8][..]), (8192, &[16, 32, 64, 128, 256])].into_iter().zip(counts)
        {
            let keys = format!("count = {count}\nelement_size = {}\n", LEAF / native as f32);
            let (reference, _) = bake(rig, &format!("{keys}size = {REFERENCE}\nlod = 'none'"));
            for factor in factors {
                let baked = |lod| bake(rig, &format!("{keys}size = {}\nlod = '{lod}'", native / factor)).0;
                let [blend, morph, none] = ["blend", "morph", "none"].map(|lod| error(&baked(lod), &reference));
                println!("| {name} | {factor}x | {blend:.1} | {morph:.1} | {none:.1} |");
            }
        }
    }
    for lod in ["blend", "morph"] {
        println!("6,000 leaves, {lod}: {}", bake(rig, &format!("count = 6000\nsize = 16\nlod = '{lod}'")).1["storage"]);
    }
}

/// When each of the preview's passes starts, and when the last ends.
#[derive(Default)]
struct Stopwatch(Mutex<Vec<Instant>>);

impl texkiln::Observer for Stopwatch {
    fn progress(&self, task: &str, done: u64, _: u64) {
        if task == "rendering the preview" && done > 0 {
            self.0.lock().expect("no panic").push(Instant::now());
        }
    }
}

/// The median seconds of the four passes of a frame of 512x512, and of the whole render.
fn frame(rig: &Rig, kiln: &texkiln::Kiln, keys: &str, camera: &str) -> [f64; 2] {
    let stage = "[[object]]\nshape = 'plane'\nscale = 200\n[camera]\nsize = 512";
    rig.scene("frame", &format!("{LEAVES}count = 6000\nscale = 0.1\n{keys}\n{stage}\n{camera}"));
    let scene = texkiln::Scene::load(rig.path("frame.toml")).expect("a valid scene");
    let mut runs = [(); 3].map(|()| {
        let (watch, start) = (Stopwatch::default(), Instant::now());
        kiln.render(&scene, rig.path("frame.png"), &watch).expect("it renders");
        let marks = watch.0.into_inner().expect("no panic");
        [marks[marks.len() - 1] - marks[0], start.elapsed()].map(|time| time.as_secs_f64())
    });
    runs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    runs[1]
}

pub fn frames(rig: &Rig) {
    const ABOVE: &str = "position = [0, 1.3, 1.3]\ntarget = [0, 0, 0]\nfov = 35";
    const HORIZON: &str = "position = [0, 0.6, 0]\ntarget = [0, 0.1, -1.4]\nfov = 50";
    let (kiln, y) = (texkiln::Kiln::new(), rig.yardstick());
    let row = |name: &str, keys: &str, camera: &str| {
        let cells = bake(rig, &format!("count = 6000\nsize = 1\nlod = 'none'\n{keys}")).1["per_cell"]["mean"].clone();
        let [flat, relief] =
            [false, true].map(|relief| frame(rig, &kiln, &format!("{keys}\nrelief = {relief}"), camera));
        let show =
            |[frame, whole]: [f64; 2]| format!("{frame:.2} s, {:.3} Y (with set-up {:.3} Y)", frame / y, whole / y);
        println!("| {name} | {cells} | {} | {} |", show(flat), show(relief));
    };
    println!("| Frame | Umbrellas in a cell | 2-D | 3-D |\n|---|---|---|---|");
    row("from 45 degrees", "", ABOVE);
    row("to the horizon", "", HORIZON);
    for keys in ["coverage = 0.5", "coverage = 1.5", "coverage = 8", "vertices = 8", "vertices = 256"] {
        row(keys, keys, ABOVE);
    }
}
