//! Solids: their quality, and what synthesis on demand saves.

#[path = "../../tests/suite/grain.rs"]
mod grain;

use serde_json::Value;

use crate::assets::Glb;
use crate::rig::{Cost, Rig};

const BOB: &str = "mesh = '@/meshes/bob/bob_tri.obj', material = 'm'";

/// The arguments that bake a solid of matched voxels into the folder `name`. `object` may be empty.
fn scene(rig: &Rig, name: &str, photo: &str, material: &str, object: &str) -> String {
    let objects = if object.is_empty() { String::new() } else { format!("object = [{{ {object} }}]") };
    let material = format!("material.m = {{ method = 'solid', exemplar = 'e', rings = false, {material} }}");
    let exemplar = format!("color = '@/exemplars/{photo}', elements = 'none', estimate_maps = false");
    rig.scene(name, &format!("exemplar.e = {{ {exemplar} }}\n{material}\n{objects}"))
}

fn read(rig: &Rig, path: &str) -> Vec<u8> {
    std::fs::read(rig.path(path)).expect(path)
}

/// The standard deviation of an image about its mean colour, as in `score.py`.
fn contrast(rig: &Rig, path: &str) -> f64 {
    let colors: Vec<glam::DVec3> =
        rig.image(path).into_rgb8().pixels().map(|pixel| pixel.0.map(f64::from).into()).collect();
    let mean = colors.iter().sum::<glam::DVec3>() / colors.len() as f64;
    (colors.iter().map(|color| color.distance_squared(mean)).sum::<f64>() / colors.len() as f64).sqrt()
}

/// Measures block artefacts: the mean step between neighbouring pixels at the worst offset modulo 16, divided by the
/// mean over offsets of the same parity. 1 means no grid.
fn grid(rig: &Rig, path: &str) -> f64 {
    let (image, mut steps) = (rig.image(path).into_luma8(), [0.0; 16]);
    for (x, y, pixel) in image.enumerate_pixels().filter(|(x, y, _)| *x >= 16 && *y >= 16) {
        steps[x as usize % 16] += f64::from(pixel[0].abs_diff(image[(x - 1, y)][0]));
        steps[y as usize % 16] += f64::from(pixel[0].abs_diff(image[(x, y - 1)][0]));
    }
    (0..16).map(|phase| 8.0 * steps[phase] / steps.iter().skip(phase % 2).step_by(2).sum::<f64>()).fold(0.0, f64::max)
}

pub fn quality(rig: &Rig) {
    println!("| photo | slice | patch | spread | repeat | contrast | grid |\n|---|---|---|---|---|---|---|");
    for photo in ["gravel_mono.png", "basalt_cobbles.png"] {
        // A plane a metre across has the photo's own scale, and `scale` alone decides the voxels.
        let planes = [("xy", "90, 0, 0"), ("yz", "90, 90, 0"), ("zx", "0, 0, 0")];
        let slices = planes.map(|(name, rotation)| (name, "", format!("shape = 'plane', rotation = [{rotation}]")));
        for (name, keys, object) in slices.iter().chain([&("xy, plain", ", correction = 'plain'", slices[0].2.clone())])
        {
            rig.once(&scene(rig, "slice", photo, &format!("size = 512, scale = 1{keys}"), object), &[]);
            let (exemplar, slice) = (format!("@/exemplars/{photo}"), "slice/textures/m/color.png");
            let score = rig.tool("score", &format!("{exemplar} {slice}"));
            let [patch, spread, repeat] = ["patch", "spread", "repeat"].map(|key| score[key].as_f64().expect(key));
            let kept = contrast(rig, slice) / contrast(rig, &exemplar);
            println!(
                "| {photo} | {name} | {patch:.2} | {spread:.3} | {repeat:.2} | {kept:.2} | {:.2} |",
                grid(rig, slice)
            );
        }
    }
    let keys = format!("size = 1024, curves = [{}]", grain::circle());
    rig.once(&scene(rig, "ring", "wood_grain.jpg", &keys, "shape = 'torus', segments = 48"), &[]);
    println!(
        "\nwood_grain on a torus: {:.1} degrees",
        grain::degrees_from_circles(&Glb::new(&read(rig, "ring/ring.glb")))
    );
}

/// The `solid` entry in the manifest of the last bake of `bob`.
fn counts(rig: &Rig) -> Value {
    let manifest: Value = serde_json::from_slice(&read(rig, "bob/manifest.json")).expect("the manifest is JSON");
    manifest["materials"]["m"]["solid"].clone()
}

fn bob(rig: &Rig, photo: &str, keys: &str) -> (Cost, Value) {
    (rig.once(&scene(rig, "bob", photo, &format!("size = 1024, {keys}"), BOB), &[]), counts(rig))
}

fn report(rig: &Rig, job: &str, (cost, solid): &(Cost, Value)) {
    println!(
        "{job}: {}; {} voxels, {} corrections, {} bricks",
        rig.describe(*cost),
        solid["voxels"],
        solid["corrections"],
        solid["bricks"]
    );
}

pub fn speed(rig: &Rig) {
    for photo in ["gravel_mono.png", "basalt_cobbles.png"] {
        report(rig, &format!("bob at 512, {photo}"), &bob(rig, photo, "voxels = 512"));
        println!("its seams: {:.2}", rig.tool("seams", "bob/bob.glb")["ratio"].as_f64().expect("a ratio"));
    }
}

/// Bakes `bob` with one more cut each time, while the cache holds the bake before.
pub fn cuts(rig: &Rig) {
    _ = std::fs::remove_dir_all(rig.path("solid-cache"));
    let cuts = ["1, 0, 0", "0.3, 0.2, 1", "0, 1, 0"].map(|normal| format!("{{ normal = [{normal}], keep = 'both' }}"));
    for count in 0..=cuts.len() {
        let object = format!("{BOB}, cut = [{}]", cuts[..count].join(", "));
        let bake = scene(rig, "cut", "basalt_cobbles.png", "size = 1024, voxels = 512", &object);
        let cost = rig.once(&format!("{bake} --set output.preview=false"), &[("TEXKILN_CACHE", "solid-cache")]);
        println!("{count} cuts, with no preview: {}", rig.describe(cost));
    }
}

pub fn memory(rig: &Rig) {
    for voxels in [256, 512, 1024] {
        report(rig, &format!("bob at {voxels}"), &bob(rig, "basalt_cobbles.png", &format!("voxels = {voxels}")));
    }
}

/// A bake with `passes = 0` times everything except correction.
pub fn schemes(rig: &Rig) {
    for keys in ["passes = 0", "correction = 'dual-grid'", "correction = 'plain'"] {
        let bake = scene(rig, "bob", "basalt_cobbles.png", &format!("size = 1024, voxels = 256, {keys}"), BOB);
        let cost = rig.once(&format!("{bake} --set output.preview=false"), &[]);
        report(rig, &format!("bob at 256 with no preview, {keys}"), &(cost, counts(rig)));
    }
}
