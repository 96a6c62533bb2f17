//! Whether the bricks, planks and stones of built surfaces stay whole.

use std::f32::consts::TAU;

use crate::rig::Rig;

fn surfaces(rig: &Rig) -> Vec<String> {
    let folders = std::fs::read_dir(rig.path("@/built")).expect("the built surfaces").flatten();
    let mut names: Vec<String> =
        folders.filter(|entry| entry.path().is_dir()).map(|entry| entry.file_name().to_string_lossy().into()).collect();
    names.sort();
    names
}

/// `whole`, `joints` and `reuse` of `carried`, which is the true ID map `ids` in the output's arrangement.
fn measured(rig: &Rig, ids: &str, carried: &str) -> [f64; 3] {
    let figures = rig.tool("elements", &format!("{ids} {carried}"));
    ["whole", "joints", "reuse"].map(|key| figures[key].as_f64().expect(key))
}

/// The same for a flat output of `photo`, which is written to `output`.
fn synthesized(rig: &Rig, [photo, ids]: [&str; 2], output: &str, flags: &str) -> [f64; 3] {
    rig.once(&format!("synth {photo} -o {output} --size 1024 --tile --save-coordinates map.png {flags}"), &[]);
    rig.once(&format!("apply map.png {ids} --map id -o carried.png"), &[]);
    measured(rig, ids, "carried.png")
}

/// Prints a row of figures for each surface, and their means.
fn table<const N: usize>(rig: &Rig, columns: [&str; N], figures: impl Fn(&str) -> [f64; N]) {
    println!("| surface | {} |\n|{}", columns.join(" | "), "---|".repeat(N + 1));
    let print = |name: &str, row: [f64; N]| println!("| {name} | {} |", row.map(|x| format!("{x:.3}")).join(" | "));
    let (names, mut sums) = (surfaces(rig), [0.0; N]);
    for name in &names {
        let row = figures(name);
        sums.iter_mut().zip(row).for_each(|(sum, figure)| *sum += figure);
        print(name, row);
    }
    print("mean", sums.map(|sum| sum / names.len() as f64));
}

pub fn flat(rig: &Rig) {
    table(rig, ["whole", "joints", "reuse", "repeat", "whole, cropped", "whole, marked"], |name| {
        let [photo, ids] = ["color.jpg", "elements.png"].map(|file| format!("@/built/{name}/{file}"));
        let [whole, joints, reuse] = synthesized(rig, [&photo, &ids], &format!("{name}.png"), "");
        let repeat = rig.tool("score", &format!("{photo} {name}.png"))["repeat"].as_f64().expect("repeat");
        for (file, crop) in [(&photo, "crop.png"), (&ids, "crop-ids.png")] {
            let image = rig.image(file);
            let (width, height) = (image.width(), image.height());
            image.crop_imm(width / 11, height / 9, width * 3 / 4, height * 3 / 4).save(rig.path(crop)).expect(crop);
        }
        let [cropped, ..] = synthesized(rig, ["crop.png", "crop-ids.png"], &format!("{name}-crop.png"), "");
        let [marked, ..] = synthesized(rig, [&photo, &ids], "marked.png", &format!("--set exemplar.elements={ids}"));
        [whole, joints, reuse, repeat, cropped, marked]
    });
}

/// An open cylinder of circumference 1 and height 1, whose UVs fill the square.
fn tube() -> String {
    const SEGMENTS: u32 = 64;
    let mut text = String::new();
    for i in 0..=SEGMENTS {
        let u = i as f32 / SEGMENTS as f32;
        let (x, z) = (u * TAU).sin_cos();
        for y in [0, 1] {
            text += &format!("v {} {y} {}\nvt {u} {y}\nvn {x} 0 {z}\n", x / TAU, z / TAU);
        }
    }
    for first in (0..SEGMENTS).map(|i| 2 * i + 1) {
        text += &format!("f {}\n", [first, first + 2, first + 3, first + 1].map(|v| format!("{v}/{v}/{v}")).join(" "));
    }
    text
}

/// The ID map rides along as the emissive map, which no detector looks at. Elements that the rims cut count as broken.
pub fn cylinder(rig: &Rig) {
    std::fs::write(rig.path("tube.obj"), tube()).expect("the mesh can be written");
    table(rig, ["whole"], |name| {
        let scale = rig.image(&format!("@/built/{name}/color.jpg")).width() as f32 / 1024.0;
        let scene = format!(
            "exemplar.e = {{ color = '@/built/{name}/color.jpg', emissive = '@/built/{name}/elements.png' }}
            material.m = {{ exemplar = 'e', size = 1024, scale = {scale} }}
            object = [{{ mesh = 'tube.obj', material = 'm' }}]
            output.preview = false"
        );
        rig.once(&rig.scene("tube", &scene), &[]);
        [measured(rig, &format!("@/built/{name}/elements.png"), "tube/textures/m/emissive.png")[0]]
    });
}
