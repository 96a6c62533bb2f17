//! Timings of cached bakes, very large outputs and sharded bakes.

use crate::rig::{Cost, Rig};

fn clear(rig: &Rig, folder: &str) {
    _ = std::fs::remove_dir_all(rig.path(folder));
}

fn median(mut run: impl FnMut() -> Cost) -> f64 {
    let mut seconds = [(); 3].map(|()| run().seconds);
    seconds.sort_by(f64::total_cmp);
    seconds[1]
}

const ROCK: &str = "exemplar.e.folder = '@/pbr/cracked_rock'";

pub fn cache(rig: &Rig) {
    let several = "exemplar = { a.folder = '@/pbr/cracked_rock', b.folder = '@/pbr/rubble_wall' }
        material = { m = { exemplar = 'a', size = 2048 }, fish.exemplar = 'b', duck.exemplar = 'a' }
        object = [
            { shape = 'plane', material = 'm', scale = 3 },
            { mesh = '@/meshes/blub_no_uv.obj', material = 'fish' },
            { mesh = '@/meshes/bob/bob_tri.obj', material = 'duck' },
        ]";
    let scenes = [
        (
            "one photo at 1024x1024",
            "exemplar.e.color = '@/bench/basalt_cobbles.png'\nmaterial.m.exemplar = 'e'".to_owned(),
        ),
        ("five maps at 4096x4096", format!("{ROCK}\nmaterial.m = {{ exemplar = 'e', size = 4096 }}")),
        ("three materials, two on meshes", several.to_owned()),
    ];
    println!(
        "| scene | no cache | first | unchanged | into an empty folder | one material edited |\n|---|---|---|---|---|---|"
    );
    for (name, text) in scenes {
        let plain = rig.scene("cached", &text);
        let bake = format!("{plain} --cache cache");
        let anew = |arguments: &str, folders: &[&str]| {
            median(|| {
                folders.iter().for_each(|folder| clear(rig, folder));
                rig.once(arguments, &[])
            })
        };
        let (off, first) = (anew(&plain, &["cached"]), anew(&bake, &["cached", "cache"]));
        let (unchanged, restored, mut seed) = (anew(&bake, &[]), anew(&bake, &["cached"]), 0);
        let edited = median(|| {
            seed += 1;
            rig.once(&format!("{bake} --set material.m.seed={seed}"), &[])
        });
        let [unchanged, restored, edited] =
            [unchanged, restored, edited].map(|s| format!("{s:.3} s, {:.1}%", 100.0 * s / first));
        println!("| {name} | {off:.2} s | {first:.2} s | {unchanged} | {restored} | {edited} |");
    }
    clear(rig, "cache");
}

fn sized(rig: &Rig, name: &str, text: &str, sizes: &[[u32; 2]]) {
    for [width, height] in sizes {
        let cost = rig.once(&format!("{} --set material.m.size=[{width},{height}]", rig.scene("huge", text)), &[]);
        let each = cost.seconds * 1e9 / f64::from(width * height);
        println!("| {name} | {width}x{height} | {:.1} s | {each:.0} ns | {:.0} MB |", cost.seconds, cost.megabytes);
        clear(rig, "huge");
    }
}

const HEADING: &str = "| material | size | time | per pixel | memory |\n|---|---|---|---|---|";

pub fn huge(rig: &Rig) {
    println!("{HEADING}");
    sized(rig, "five maps", &format!("{ROCK}\nmaterial.m.exemplar = 'e'"), &[[4096; 2], [8192; 2], [16384; 2]]);
}

/// The other cases that need the most memory: a small exemplar, a mesh surface, and an output that needs UDIM tiles.
pub fn extremes(rig: &Rig) {
    println!("{HEADING}");
    let photo = "exemplar.e.color = '@/bench/basalt_cobbles.png'\nmaterial.m.exemplar = 'e'";
    sized(rig, "a photo of 256x256", photo, &[[16384; 2]]);
    let on_bob = format!(
        "{ROCK}\nmaterial.m.exemplar = 'e'\nobject = [{{ mesh = '@/meshes/bob/bob_tri.obj', material = 'm' }}]"
    );
    sized(rig, "five maps on `bob`", &on_bob, &[[16384; 2]]);
    sized(rig, "five maps as UDIM tiles", &format!("{ROCK}\nmaterial.m.exemplar = 'e'"), &[[32768, 16384]]);
}

pub fn shards(rig: &Rig) {
    let bake = rig.scene("farm", &format!("{ROCK}\nmaterial.m = {{ exemplar = 'e', size = 8192, udim = 2048 }}"));
    println!("five maps at 8192x8192 in 16 tiles, in one process: {:.1} s", rig.once(&bake, &[]).seconds);
    let single = std::fs::read(rig.path("farm/manifest.json")).expect("a manifest");
    clear(rig, "farm");
    let shards = [1, 2, 3, 4].map(|index| rig.once(&format!("{bake} --shard {index}/4"), &[]).seconds);
    println!(
        "four shards, one after another: {shards:.1?} s; the merge: {:.1} s",
        rig.once(&bake.replacen("bake", "merge", 1), &[]).seconds
    );
    assert!(std::fs::read(rig.path("farm/manifest.json")).is_ok_and(|merged| merged == single));
    ["farm", "farm.shards"].into_iter().for_each(|folder| clear(rig, folder));
}
