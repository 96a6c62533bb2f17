//! Masks as people paint them, and the flags of `synth` in pairs: each changes the result, or a message says why not.

use glam::IVec2;
use image::{Rgba, RgbaImage};

use crate::support::{Studio, at, blotches, points, wrap_step};

const SIDE: u32 = 48;

fn draw(studio: &Studio, name: &str, texel: impl Fn(IVec2) -> [u8; 4]) {
    RgbaImage::from_fn(SIDE, SIDE, |x, y| Rgba(texel(IVec2::new(x as i32, y as i32)))).save(studio.path(name)).unwrap();
}

/// A photo that has no blue, and does not tile.
fn photo(p: IVec2) -> [u8; 4] {
    let [r, g, _] = blotches(p, 256);
    [r, g, 0, 255]
}

fn radius(p: IVec2) -> f32 {
    (p - 24).as_vec2().length()
}

fn disc(inside: [u8; 4], outside: impl Fn(IVec2) -> [u8; 4]) -> impl Fn(IVec2) -> [u8; 4] {
    move |p| if radius(p) < 7.0 { inside } else { outside(p) }
}

fn write_spill(studio: &Studio) {
    draw(studio, "spill.png", disc([0, 0, 255, 255], photo));
    draw(studio, "hole.png", disc([255; 4], |_| [0, 0, 0, 255]));
}

#[test]
fn a_hole_is_the_same_however_it_is_painted() {
    let studio = Studio::new();
    write_spill(&studio);
    let filled =
        |arguments: &str| (studio.ok(&format!("synth {arguments} -o out.png --set passes=1")), studio.rgb("out.png"));
    let (notes, expected) = filled("spill.png --inpaint hole.png");
    assert!(notes.is_empty() && expected.pixels().all(|pixel| pixel[2] == 0));

    draw(&studio, "red.png", disc([255, 0, 0, 255], |_| [0, 0, 0, 255]));
    draw(&studio, "layer.png", disc([0, 0, 0, 255], |_| [0; 4]));
    draw(&studio, "over.png", disc([255, 0, 255, 255], photo));
    draw(&studio, "erased.png", disc([0; 4], photo));
    draw(&studio, "inverted.png", disc([0, 0, 0, 255], |_| [255; 4]));
    for mask in ["red.png", "layer.png", "over.png", "erased.png", "inverted.png --invert-inpaint"] {
        assert!(filled(&format!("spill.png --inpaint {mask}")).1 == expected, "{mask}");
    }
    assert!(filled("spill.png --inpaint inverted.png").0.contains("`invert_inpaint` inverts it"));
    draw(&studio, "black.png", |_| [0, 0, 0, 255]);
    assert!(filled("spill.png --inpaint black.png").0.contains("selects nothing"));
}

#[test]
fn what_was_erased_from_a_photo_is_filled_and_opaque() {
    let studio = Studio::new();
    let alpha = |p| ((radius(p) - 4.0) / 6.0 * 255.0) as u8;
    draw(&studio, "erased.png", |p| [photo(p)[0], photo(p)[1], 255 - alpha(p), alpha(p)]);
    draw(&studio, "soft.png", |p| [255 - alpha(p), 255 - alpha(p), 255 - alpha(p), 255]);
    for mask in ["", "soft.png"] {
        studio.ok(&format!("synth erased.png -o out.png --set passes=1 --inpaint {mask}"));
        let out = studio.image("out.png").into_rgba8();
        assert!(out.pixels().all(|pixel| pixel[3] == 255 && pixel[2] == 0), "{mask}");
        assert_eq!(out[(3, 3)].0, photo(IVec2::splat(3)));
    }
    assert!(studio.fails("synth soft.png -o out.png --inpaint").contains("nothing is erased"));
}

#[test]
fn a_hole_can_be_filled_from_another_photo_alone() {
    let studio = Studio::new();
    write_spill(&studio);
    draw(&studio, "other.png", |p| [photo(p)[1], photo(p)[0], 99, 255]);
    draw(&studio, "black.png", |_| [0, 0, 0, 255]);
    draw(&studio, "white.png", |_| [255; 4]);
    let masks = "--inpaint hole.png --mask black.png --mask white.png";
    studio.ok(&format!("synth spill.png other.png {masks} -o out.png --set passes=1 --set level_borders=false"));
    let out = studio.rgb("out.png");
    assert!(points([SIDE; 2]).all(|p| at(&out, p)[2] == if radius(p) < 7.0 { 99 } else { 0 }));
    assert!(studio.fails("synth spill.png --mask black.png -o out.png").contains("nothing to copy"));
}

#[test]
fn an_inpainted_photo_tiles_if_it_is_asked_to() {
    let studio = Studio::new();
    write_spill(&studio);
    let steps = ["", "--tile", "--make-tile"].map(|flag| {
        studio.ok(&format!("synth spill.png --inpaint hole.png -o out.png {flag}"));
        wrap_step(&studio.rgb("out.png"))
    });
    assert!(steps[1] == steps[2] && steps[1] < steps[0] / 2.0, "{steps:?}");
}

#[test]
fn in_every_pair_of_flags_each_has_an_effect_or_a_message() {
    let studio = Studio::new();
    write_spill(&studio);
    draw(&studio, "left.png", |p| if p.x < 30 { [255; 4] } else { [0, 0, 0, 255] });
    draw(&studio, "top.png", |p| if p.y < 24 { [255; 4] } else { [0, 0, 0, 255] });
    studio.ok("synth spill.png -o out.png --size 40 --seed 9 --save-coordinates map.png");
    let flags = [
        ("size", "--size 56"),
        ("seed", "--seed 3"),
        ("tile", "--tile"),
        ("mask", "--mask left.png"),
        ("flips", "--flips"),
        ("turns", "--turns"),
        ("inpaint", "--inpaint hole.png"),
        ("make_tile", "--make-tile"),
        ("guide", "--guide top.png"),
        ("labels", "--labels top.png --source-labels left.png"),
        ("coordinates", "--set coordinates=map.png"),
    ];
    let mut results = std::collections::BTreeMap::new();
    let mut run = |pair: [usize; 2]| {
        let words = if pair[0] == pair[1] { flags[pair[0]].1.to_owned() } else { pair.map(|i| flags[i].1).join(" ") };
        let synth = || {
            // Only retouching and a saved map have a small size of their own.
            let is_sized =
                ["--size", "--inpaint", "--make-tile", "coordinates"].iter().any(|flag| words.contains(flag));
            let output =
                studio.run(&format!("synth spill.png -o out.png {words} {}", if is_sized { "" } else { "--size 64" }));
            assert!(matches!(output.status.code(), Some(0..=2)), "{words}");
            (output.status.success().then(|| studio.read("out.png")), String::from_utf8(output.stderr).unwrap())
        };
        results.entry([pair[0].min(pair[1]), pair[0].max(pair[1])]).or_insert_with(synth).clone()
    };
    let mut silent = Vec::new();
    for [flag, other] in points([flags.len() as u32; 2]).filter(|p| p.x != p.y).map(|p| [p.x as usize, p.y as usize]) {
        let ((with, messages), (without, _)) = (run([flag, other]), run([other; 2]));
        let is_explained = messages.contains(&format!("`{}` has no effect", flags[flag].0));
        let is_implied = (flags[flag].0, flags[other].0) == ("tile", "make_tile");
        if with.is_some() && with == without && !is_explained && !is_implied {
            silent.push((flags[flag].1, flags[other].1));
        }
    }
    assert_eq!(silent, []);
}

#[test]
fn a_key_that_has_no_effect_gets_a_note() {
    let studio = Studio::new();
    write_spill(&studio);
    let idle = "seed=4 guide_strength=1 invert_inpaint=true scale=2 roughness=0.1 exemplar.invert=true \
                exemplar.features=hole.png exemplar.normal_format=dx";
    let settings: String = idle.split(' ').map(|setting| format!(" --set {setting}")).collect();
    let notes = studio.ok(&format!("synth spill.png -o out.png --size 4 --seed 3 {settings}"));
    assert_eq!(notes.matches("has no effect").count(), idle.split(' ').count(), "{notes}");
}
