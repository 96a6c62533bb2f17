//! How each method's time and memory scale, and the memory and filtering error of the run-time parallel shader.

use image::RgbImage;
use serde_json::Value;

use crate::rig::Rig;
use crate::umbrella::error;

/// Times each method at a typical size, and with ten times the pixels, elements or surface voxels (√10 times per side).
pub fn methods(rig: &Rig) {
    let photo = "exemplar.e.color = '@/bench/basalt_cobbles.png'\noutput.preview = false";
    let bob = "object = [{ mesh = '@/meshes/bob/bob_tri.obj', material = 'm' }]";
    let scenes = |factor: f64| {
        let [side, half, voxels] = [1024.0, 512.0, 256.0].map(|usual: f64| (usual * factor.sqrt()) as u32);
        let count = 6000 * factor as u32;
        [
            ("parallel, 1024x1024", format!("material.m = {{ exemplar = 'e', size = {side} }}")),
            ("parallel on `bob`, 1024x1024", format!("material.m = {{ exemplar = 'e', size = {side} }}\n{bob}")),
            (
                "guided, 512x512",
                format!(
                    "material.m = {{ method = 'guided', exemplar = 'e', size = {half}, progression.from = 'ramp' }}"
                ),
            ),
            (
                "umbrella, 6,000 leaves at 1024x1024",
                format!(
                    "material.m = {{ method = 'umbrella', elements = ['@/cutouts/leaf_autumn_front.png'], size = {side}, count = {count} }}"
                ),
            ),
            (
                "solid on `bob`, 256 voxels at 512x512",
                format!("material.m = {{ method = 'solid', exemplar = 'e', size = {half}, voxels = {voxels} }}\n{bob}"),
            ),
        ]
    };
    println!("| Method | Typical size | Ten times larger | Time ratio |\n|---|---|---|---|");
    for ((name, usual), (_, large)) in scenes(1.0).into_iter().zip(scenes(10.0)) {
        let scene = |text: &str| rig.scene("growth", &format!("{photo}\n{text}"));
        rig.once(&scene(&usual), &[]);
        let [usual, large] = [usual, large].map(|text| rig.once(&scene(&text), &[]));
        println!(
            "| {name} | {} | {} | {:.1} |",
            rig.describe(usual),
            rig.describe(large),
            large.seconds / usual.seconds
        );
    }
}

/// Compares the shader's GPU memory with that of 8192x8192 baked maps, and measures its colour error under minification.
pub fn runtime(rig: &Rig) {
    crate::flat::enlarge_set(rig, 1024);
    let material = "exemplar.e.folder = 'set-1024'\nmaterial.m = { exemplar = 'e', size = 8192 }\nobject = [{ shape = 'plane', scale = 2 }]";
    rig.once(&rig.scene("runtime", &format!("{material}\noutput.preview = false")), &[]);
    let manifest: Value =
        serde_json::from_slice(&std::fs::read(rig.path("runtime/manifest.json")).expect("a manifest")).expect("JSON");
    let [baked, shader] =
        ["baked", "shader"].map(|key| manifest["materials"]["m"]["gpu_bytes"][key].as_f64().expect(key) / 1e6);
    println!("baked {baked:.0} MB, shader {shader:.1} MB: {:.1} times smaller\n", baked / shader);

    // The plane exactly fills the image. Shifting it by half a pixel shows whether the error varies, which would shimmer.
    let reference = rig.image("runtime/textures/m/color.png").into_rgb8();
    println!("| Minified | Error | Moved half a pixel |\n|---|---|---|");
    for factor in [8, 32, 128] {
        let errors = [0, factor / 2].map(|shift| {
            let (x, size) = (f64::from(shift) * 2.0 / 8192.0, 8192 / factor);
            let camera = format!("camera = {{ position = [{x}, 1, 0], target = [{x}, 0, 0], fov = 90, size = {size}, antialias = false }}");
            rig.scene("runtime", &format!("{material}\n{camera}\nlight.unlit = true"));
            rig.once(&format!("render runtime.toml -o runtime-{factor}-{shift}.png"), &[]);
            let moved = RgbImage::from_fn(8192, 8192, |x, y| reference[((x + shift) % 8192, y)]);
            let mut seen = rig.image(&format!("runtime-{factor}-{shift}.png")).into_rgb8();
            // The plane's edge runs through the centres of the last column.
            (0..size).for_each(|y| seen[(size - 1, y)] = seen[(size - 2, y)]);
            error(&seen, &moved)
        });
        println!("| {factor}x | {:.1} | {:.1} |", errors[0], errors[1]);
    }
}
