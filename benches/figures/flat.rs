//! Speed and quality of the parallel method on flat textures.

use image::imageops::FilterType;

use crate::rig::Rig;

/// The benchmark photos in which no elements are found.
const PLAIN_PHOTOS: [&str; 9] = [
    "bark",
    "gravel_mono",
    "leaf_litter",
    "moss_ground",
    "pebbles_in_soil",
    "rubble_wall",
    "rust_patches",
    "spalled_concrete",
    "wood_grain",
];

pub fn speed(rig: &Rig) {
    let (yardstick, synth) =
        (rig.yardstick(), |photo| format!("synth @/bench/{photo}.png --size 1024 -o ours-1024.png"));
    let report = |job: &str, seconds: f64| println!("{job}: {seconds:.2} s, {:.0} times faster", yardstick / seconds);
    println!("the baseline at 1024x1024, Y: {yardstick:.1} s");
    let mut plain = PLAIN_PHOTOS.map(|photo| rig.ours(&synth(photo)).seconds);
    plain.sort_by(f64::total_cmp);
    for (which, seconds) in [("fastest", plain[0]), ("median", plain[4]), ("slowest", plain[8])] {
        report(&format!("a photo with no elements, {which}"), seconds);
    }
    report(
        "gravel, driver cache cold",
        rig.once(&synth("gravel_mono"), &[("MESA_SHADER_CACHE_DISABLE", "true")]).seconds,
    );
    report("small stones, laid out whole", rig.ours(&synth("basalt_cobbles")).seconds);
    let bricks = rig.ours("synth @/built/brick_red_light_mortar/color.jpg --size 2048 --tile -o bricks-2048.png");
    println!("bricks at 2048x2048: {}", rig.describe(bricks));
}

/// From a photo of 12 megapixels to a tileable set of five maps.
pub fn photo(rig: &Rig) {
    let photo = rig.image("@/photos/pebbles_scale_card.jpg").resize_exact(4000, 3000, FilterType::CatmullRom);
    photo.save(rig.path("phone.jpg")).expect("the photo can be written");
    let cost = rig.ours("synth phone.jpg --pbr --tile --size 2048 -o phone");
    println!("five maps at 2048x2048 from one photo: {}", rig.describe(cost));
}

pub fn quality(rig: &Rig) {
    let files = std::fs::read_dir(rig.path("@/bench")).expect("the bench photos").flatten();
    let mut photos: Vec<String> =
        files.filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(".png")?.to_owned())).collect();
    photos.sort();
    println!(
        "| photo | patch / baseline's | spread / baseline's | repeat | wrap with `--tile` |\n|---|---|---|---|---|"
    );
    let mut logs = [0.0; 2];
    for photo in &photos {
        rig.peer(&format!("--out-size 512 -o {photo}-peer.png generate @/bench/{photo}.png"));
        let score = |output: &str| rig.tool("score", &format!("@/bench/{photo}.png {output}"));
        let ours = |flags: String| {
            rig.once(&format!("synth @/bench/{photo}.png --size 512 {flags} -o {photo}-ours.png"), &[]);
            score(&format!("{photo}-ours.png"))
        };
        let (peer, tile) = (score(&format!("{photo}-peer.png")), ours("--tile".into()));
        let seeds = [3, 2, 1, 0].map(|seed| ours(format!("--seed {seed}")));
        let number = |scores: &serde_json::Value, key: &str| scores[key].as_f64().expect(key);
        let mean = |key: &str| (seeds.iter().map(|scores| number(scores, key).ln()).sum::<f64>() / 4.0).exp();
        let [patch, spread] = ["patch", "spread"].map(|key| mean(key) / number(&peer, key));
        logs = [logs[0] + patch.ln(), logs[1] + spread.ln()];
        println!("| {photo} | {patch:.2} | {spread:.2} | {:.2} | {:.2} |", mean("repeat"), number(&tile, "wrap"));
    }
    let [patch, spread] = logs.map(|sum: f64| (sum / photos.len() as f64).exp());
    println!("| geometric mean | {patch:.2} | {spread:.2} | | |");
}

/// Writes the texture set `cracked_rock`, upscaled to `side` pixels, into the folder `set-SIDE`.
pub fn enlarge_set(rig: &Rig, side: u32) {
    std::fs::create_dir_all(rig.path(&format!("set-{side}"))).expect("a folder for the set");
    for map in ["color", "normal", "roughness", "height", "ao"] {
        let image =
            rig.image(&format!("@/pbr/cracked_rock/{map}.png")).resize_exact(side, side, FilterType::CatmullRom);
        image.save(rig.path(&format!("set-{side}/{map}.png"))).expect("the map can be written");
    }
}

pub fn large(rig: &Rig) {
    for side in [1024, 4096] {
        enlarge_set(rig, side);
        let bake = rig.scene(
            "large",
            &format!("exemplar.e.folder = 'set-{side}'\nmaterial.m = {{ exemplar = 'e', size = 4096 }}"),
        );
        println!("five maps at 4096x4096 from a set of {side}x{side}: {}", rig.describe(rig.ours(&bake)));
    }
}
