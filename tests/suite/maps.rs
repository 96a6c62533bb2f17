//! Texture sets: all maps share one coordinate map, keep their bit depth, and follow glTF's conventions.

use glam::{IVec2, Vec2, Vec3};
use image::{ImageBuffer, Luma, Rgb, Rgba};

use crate::assets::Glb;
use crate::support::{Studio, at, blotches, noise, points, validate};

pub fn encode_normal(normal: Vec3) -> [u8; 3] {
    (normal.normalize() * 127.5 + 128.0).to_array().map(|value| value as u8)
}

/// A smooth height field with values from 0 to 1 and a period of 128 pixels.
fn bumps(p: Vec2) -> f32 {
    let waves = [(3.0, 1.0), (-2.0, 4.0), (5.0, -3.0), (1.0, 6.0), (7.0, 2.0)];
    0.5 + waves
        .iter()
        .map(|&(x, y)| (p.dot(Vec2::new(x, y)) * std::f32::consts::TAU / 128.0 + x * y).sin())
        .sum::<f32>()
        / 10.0
}

/// Writes a texture set whose colour map equals its height map, with normals derived from that height.
pub fn write_relief(studio: &Studio, folder: &str, height: impl Fn(Vec2) -> f32 + Sync) {
    studio.draw(&format!("{folder}/color.png"), [128, 128], |p| [(height(p.as_vec2()) * 255.0) as u8; 3]);
    studio.draw(&format!("{folder}/normal.png"), [128, 128], |p| {
        let slope = |axis: Vec2| (height(p.as_vec2() + axis) - height(p.as_vec2() - axis)) * 5.0;
        encode_normal(Vec3::new(-slope(Vec2::X), slope(Vec2::Y), 1.0))
    });
}

pub fn write_bumps(studio: &Studio) {
    write_relief(studio, "bumps", bumps);
}

#[test]
fn one_coordinate_map_drives_every_map_of_a_published_set() {
    let studio = Studio::new();
    let value = |p: IVec2, map: u8| noise(p, map);
    let tilt = |p: IVec2| Vec3::new(f32::from(value(p, 7)) / 255.0 - 0.5, f32::from(value(p, 8)) / 255.0 - 0.5, 1.0);
    let ambient_cg = [
        "Rock1_1K-PNG_Color",
        "Rock1_1K-PNG_NormalDX",
        "Rock1_1K-PNG_Displacement",
        "Rock1_1K-PNG_Emission",
        "Rock1_1K-PNG_Opacity",
    ];
    let poly_haven = [
        "textures/rough_rock_diff_1k",
        "textures/rough_rock_nor_dx_1k",
        "textures/rough_rock_disp_1k",
        "textures/rough_rock_emission_1k",
        "textures/rough_rock_alpha_1k",
    ];
    for (folder, [color, normal, height, emissive, alpha]) in [("acg", ambient_cg), ("haven", poly_haven)] {
        let draw = |name: &str, color: &dyn Fn(IVec2) -> [u8; 3]| {
            studio.draw(&format!("{folder}/{name}.png"), [64, 64], color)
        };
        draw(color, &|p| blotches(p, 64));
        draw(normal, &|p| encode_normal(tilt(p) * Vec3::new(1.0, -1.0, 1.0)));
        draw(height, &|p| [value(p, 3); 3]);
        draw(emissive, &|p| [value(p, 4), 0, 9]);
        draw(alpha, &|p| [value(p, 5); 3]);
        if folder == "acg" {
            (["AmbientOcclusion", "Roughness", "Metalness"].into_iter().zip(0..))
                .for_each(|(name, map)| draw(&format!("Rock1_1K-PNG_{name}"), &|p| [value(p, map); 3]));
        } else {
            draw("textures/rough_rock_arm_1k", &|p| [0, 1, 2].map(|map| value(p, map)));
        }

        studio.bake("scene", &format!("exemplar.e.folder = '{folder}'\nmaterial.m = {{ exemplar = 'e', size = [150, 90], save_coordinates = true }}"));
        let map = studio.coordinates("scene/textures/m/coordinates.png");
        let [normal, orm, height, emissive] =
            ["normal", "orm", "height", "emissive"].map(|name| studio.rgb(&format!("scene/textures/m/{name}.png")));
        let color = studio.image("scene/textures/m/color.png").into_rgba8();
        for (p, from) in points([150, 90]).map(|p| (p, map(p).0)) {
            let [r, g, b] = blotches(from, 64);
            assert_eq!(color[(p.x as u32, p.y as u32)].0, [r, g, b, value(from, 5)]);
            assert_eq!(
                [at(&orm, p), at(&height, p), at(&emissive, p)],
                [[0, 1, 2].map(|map| value(from, map)), [value(from, 3); 3], [value(from, 4), 0, 9]]
            );
            assert!(at(&normal, p).iter().zip(encode_normal(tilt(from))).all(|(a, b)| a.abs_diff(b) <= 1));
        }
        let glb = Glb::new(&studio.read("scene/scene.glb"));
        let material = &glb.json["materials"][0];
        assert!(
            glb.texture(&material["occlusionTexture"]) == orm && glb.texture(&material["emissiveTexture"]) == emissive
        );
        assert_eq!(
            (&material["alphaMode"], &material["pbrMetallicRoughness"]["metallicRoughnessTexture"]),
            (&"BLEND".into(), &material["occlusionTexture"])
        );
    }
}

#[test]
fn sixteen_bit_and_float_maps_keep_their_bit_depth() {
    let studio = Studio::new();
    let deep = |x: u32, y: u32, seed| {
        u16::from_le_bytes([
            noise(IVec2::new(x as i32, y as i32), seed),
            blotches(IVec2::new(x as i32, y as i32), 64)[0],
        ])
    };
    let float = |x: u32, y: u32| f32::from(deep(x, y, 0)) * 0.137 - 900.0;
    ImageBuffer::from_fn(64, 64, |x, y| Rgb([1, 2, 3].map(|seed| deep(x, y, seed))))
        .save(studio.path("color.png"))
        .unwrap();
    ImageBuffer::from_fn(64, 64, |x, y| Luma([deep(x, y, 4)])).save(studio.path("rough.png")).unwrap();
    ImageBuffer::from_fn(64, 64, |x, y| Rgb([float(x, y); 3])).save(studio.path("height.exr")).unwrap();
    ImageBuffer::from_fn(64, 64, |x, y| Rgba([float(x, y).abs(), 0.5, 0.25, 1.0]))
        .save(studio.path("glow.exr"))
        .unwrap();
    let text =
        "exemplar.e = { color = 'color.png', roughness = 'rough.png', height = 'height.exr', emissive = 'glow.exr' }
        material.m = { exemplar = 'e', size = 128, save_coordinates = true }";
    studio.bake("scene", text);

    let map = studio.coordinates("scene/textures/m/coordinates.png");
    let [color, orm] = ["color", "orm"].map(|name| studio.image(&format!("scene/textures/m/{name}.png")).into_rgb16());
    let [height, glow] =
        ["height", "emissive"].map(|name| studio.image(&format!("scene/textures/m/{name}.exr")).into_rgb32f());
    for (p, from) in points([128, 128]).map(|p| ((p.x as u32, p.y as u32), map(p).0.as_uvec2())) {
        assert!((0..3).all(|c| color[p][c].abs_diff(deep(from.x, from.y, c as u8 + 1)) <= 1));
        assert_eq!(
            (orm[p][1], height[p][0], glow[p][0]),
            (deep(from.x, from.y, 4), float(from.x, from.y), float(from.x, from.y).abs())
        );
    }
    assert!(validate(&[studio.path("scene/scene.glb")]).is_empty());
    let first = studio.json("scene/manifest.json");
    studio.bake("scene", text);
    assert_eq!(first, studio.json("scene/manifest.json"));
}

#[test]
fn normals_follow_mirrored_and_rotated_patches() {
    let studio = Studio::new();
    write_bumps(&studio);
    studio.bake("scene", "exemplar.e = { folder = 'bumps', lattice = 'none' }\nmaterial.m = { exemplar = 'e', size = 512, flips = true, turns = true, save_coordinates = true }");
    let map = studio.coordinates("scene/textures/m/coordinates.png");
    let [height, normal] = ["color", "normal"].map(|name| studio.rgb(&format!("scene/textures/m/{name}.png")));
    let mut agreements = [(0.0, 0.0); 8];
    for p in points([510, 510]).map(|p| p + 1) {
        let slope = |axis: IVec2| f32::from(at(&height, p + axis)[0]) - f32::from(at(&height, p - axis)[0]);
        let (downhill, tilt) = (
            Vec2::new(-slope(IVec2::X), slope(IVec2::Y)),
            Vec2::from_slice(&at(&normal, p).map(|value| f32::from(value) - 127.5)),
        );
        let (dot, norm) = &mut agreements[usize::from(map(p).1)];
        (*dot, *norm) = (*dot + downhill.dot(tilt), *norm + downhill.length() * tilt.length());
    }
    assert!(agreements.iter().all(|(dot, norm)| dot / norm > 0.9), "{agreements:?}");
}

#[test]
fn a_downsampled_exemplar_keeps_its_full_detail_in_the_output() {
    let studio = Studio::new();
    let photo = |p: IVec2| [blotches(p / 8, 256)[0], noise(p, 1), noise(p, 2)];
    studio.draw("photo.png", [2048, 2048], photo);
    studio
        .ok("synth photo.png -o out.png --size 2048x1024 --tile --set level_borders=false --save-coordinates map.png");
    assert_eq!(studio.image("map.png").width(), 256);
    let (image, map) = (studio.rgb("out.png"), studio.coordinates("map.png"));
    let exact = points([2048, 1024]).filter(|&p| at(&image, p) == photo(map(p / 8).0 * 8 + p % 8)).count();
    assert!(exact > 2048 * 1024 * 8 / 10, "{exact}");
}
