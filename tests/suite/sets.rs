//! Folders of PBR maps, named and packed as their publishers do it.

use glam::IVec2;
use image::{Rgba, RgbaImage};

use crate::maps::write_bumps;
use crate::support::{Studio, at, mean_error};

const COLOR: [u8; 4] = [150, 90, 40, 255];
const NORMAL: [u8; 4] = [128, 150, 253, 255];
/// Occlusion, roughness, metallic, height, and the gloss that goes with that roughness.
const O: u8 = 240;
const R: u8 = 180;
const M: u8 = 30;
const H: u8 = 100;
const G: u8 = 255 - R;

fn grey(value: u8) -> [u8; 4] {
    [value, value, value, 255]
}

/// Writes flat maps into the folder `set`. `pattern` has a `*` where their names differ.
fn write_set(studio: &Studio, pattern: &str, maps: &[(&str, [u8; 4])]) {
    _ = std::fs::remove_dir_all(studio.path("set"));
    std::fs::create_dir(studio.path("set")).unwrap();
    for (name, texel) in maps {
        let path = studio.path(&format!("set/{}.png", pattern.replace('*', name)));
        RgbaImage::from_pixel(8, 8, Rgba(*texel)).save(path).unwrap();
    }
}

fn synth(studio: &Studio, flags: &str) -> String {
    _ = std::fs::remove_dir_all(studio.path("out"));
    studio.ok(&format!("synth set -o out --size 4 --set passes=0 {flags}"))
}

fn value(studio: &Studio, map: &str) -> [u8; 3] {
    at(&studio.rgb(&format!("out/{map}.png")), IVec2::ONE)
}

#[test]
fn every_publishers_set_gives_the_same_material() {
    let studio = Studio::new();
    let poliigon = [("COL_VAR1", COLOR), ("NRM", NORMAL), ("AO", grey(O)), ("GLOSS", grey(G)), ("METALNESS", grey(M))];
    let substance = [("BaseColor", COLOR), ("Normal", NORMAL), ("Height", grey(H))];
    let haven = [("diff", COLOR), ("nor_gl", NORMAL), ("disp", grey(H)), ("rough", grey(R)), ("rough_ao", grey(9))];
    let sets = [
        ("Brick001_*_2K_METALNESS", [&poliigon[..], &[("DISP16", grey(H)), ("DISP", grey(9))]].concat()),
        ("T_abc_2K_*", vec![("B", COLOR), ("N", NORMAL), ("H", grey(H)), ("ORM", [O, R, M, 255])]),
        ("T_abc_2K_*", vec![("D", COLOR), ("N", NORMAL), ("M", grey(M)), ("ORDp", [O, R, H, 255])]),
        ("Rock_*", [&substance[..], &[("OcclusionRoughnessMetallic", [O, R, M, 255])]].concat()),
        ("Rock_*", [&substance[..], &[("Metallic_Roughness", [9, R, M, 255]), ("Mixed_AO", grey(O))]].concat()),
        ("Rock_*", [&substance[..], &[("MetallicSmoothness", [M, M, M, G]), ("AO", grey(O))]].concat()),
        ("Rock_*", [&substance[..], &[("MaskMap", [M, O, 9, G])]].concat()),
        ("rusty_metal_*_1k", [&haven[..], &[("arm", [O, 9, M, 255])]].concat()),
        ("brick*", vec![("", COLOR), ("_normal", NORMAL), ("_height", grey(H)), ("_RMA", [R, M, O, 255])]),
    ];
    for (pattern, maps) in sets {
        write_set(&studio, pattern, &maps);
        let notes = synth(&studio, "");
        let expected = [COLOR, NORMAL, [O, R, M, 0], grey(H)].map(|[r, g, b, _]| [r, g, b]);
        assert_eq!(["color", "normal", "orm", "height"].map(|map| value(&studio, map)), expected, "{notes}");
        assert!(maps.iter().all(|(name, _)| notes.contains(&pattern.replace('*', name))), "{notes}");
    }
}

#[test]
fn each_packing_has_a_key_that_overrides_the_folder() {
    let studio = Studio::new();
    let keys = [
        ("gloss", grey(G), [9, R, 9]),
        ("orm", [O, R, M, 255], [O, R, M]),
        ("metallic_roughness", [1, R, M, 255], [9, R, M]),
        ("metallic_smoothness", [M, 1, 1, G], [9, R, M]),
        ("mask_map", [M, O, 1, G], [O, R, M]),
        ("packed_channels=['gloss','none','metallic','occlusion'] --set exemplar.packed", [G, 1, M, O], [O, R, M]),
    ];
    for (key, texel, expected) in keys {
        write_set(
            &studio,
            "*",
            &[("color", COLOR), ("ao", grey(9)), ("rough", grey(9)), ("metal", grey(9)), ("x", texel)],
        );
        synth(&studio, &format!("--set exemplar.{key}=set/x.png"));
        assert_eq!(value(&studio, "orm"), expected, "{key}");
    }
    assert!(studio.fails("synth set -o out --set exemplar.packed=set/x.png").contains("packed_channels"));
}

#[test]
fn notes_name_the_unused_pictures_and_a_missing_colour() {
    let studio = Studio::new();
    write_set(
        &studio,
        "rock_*",
        &[("normal", NORMAL), ("cavity", grey(1)), ("farbe", COLOR), ("rough", [1, R, M, 255])],
    );
    studio.write("set/rock_color.psd", "8BPS");
    let notes = synth(&studio, "");
    let unused = "rock_cavity.png, rock_color.psd (unsupported format), rock_farbe.png;";
    for expected in ["rock_normal.png gives normal", unused, "no colour map", "rock_rough.png is not grey"] {
        assert!(notes.contains(expected), "{expected}: {notes}");
    }
    std::fs::remove_dir_all(studio.path("out")).unwrap();
    assert!(studio.fails("synth . -o out.png").contains("set holds some"));
}

#[test]
fn a_directx_normal_map_is_known_by_its_slopes_and_keeps_its_convention_on_its_own() {
    let studio = Studio::new();
    write_bumps(&studio);
    let gl = studio.rgb("bumps/normal.png");
    let flipped = |[x, y, z]: [u8; 3]| [x, 255 - y, z];
    studio.draw("dx/normal.png", [128, 128], |p| flipped(at(&gl, p)));
    let run = |input: &str, flags: &str| {
        let notes = studio.ok(&format!("synth {input} -o out.png --size 64 --turns --set passes=0 --set exemplar.lattice=none --set reduction=2 {flags}"));
        (studio.rgb("out.png"), notes)
    };
    let (expected, _) = run("bumps/normal.png", "--map normal");
    let (from_set, notes) = run("dx", "");
    assert!(mean_error(&from_set, &expected) < 0.5 && notes.contains("DirectX"), "{notes}");
    assert!(run("dx", "--scene-version 1").1.contains("but is read as an OpenGL one"));

    std::fs::copy(studio.path("dx/normal.png"), studio.path("unnamed.png")).unwrap();
    let (mut alone, _) = run("unnamed.png", "");
    alone.pixels_mut().for_each(|pixel| pixel.0 = flipped(pixel.0));
    assert!(mean_error(&alone, &expected) < 0.5);
}
