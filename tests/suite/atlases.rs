//! The asset is as good as its preview: UV layouts use their atlas, and awkward geometry is textured like any other.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3, Mat2, Vec2, Vec3};
use serde_json::{Value, json};

use crate::assets::{Corner, Glb, sample, seam_contrast};
use crate::models::{all_triangles, bake, cross, grid_obj, on_ball, primitives, square_gltf, with_scenes};
use crate::support::{Studio, mean_error, validate};

fn coverage(triangles: &[[Corner; 3]]) -> f32 {
    triangles.iter().map(|[a, b, c]| (b.uv - a.uv).perp_dot(c.uv - a.uv).abs() / 2.0).sum()
}

/// How many times longer than wide the texels of maps of `size` are, averaged over the surface.
fn texel_aspect(triangles: &[[Corner; 3]], size: Vec2) -> f32 {
    let (mut sum, mut total) = (0.0, 0.0);
    for triangle @ [a, b, c] in triangles.iter().filter(|triangle| cross(triangle).length() > 1e-9) {
        let inverse = Mat2::from_cols((b.uv - a.uv) * size, (c.uv - a.uv) * size).inverse();
        let step = |k: Vec2| (b.position - a.position) * k.x + (c.position - a.position) * k.y;
        let lengths = (0..32).map(|turn| step(inverse * Vec2::from_angle(turn as f32 * 0.09817)).length());
        let (shortest, longest) =
            lengths.fold((f32::MAX, 0f32), |(low, high), length| (low.min(length), high.max(length)));
        sum += longest / shortest * cross(triangle).length();
        total += cross(triangle).length();
    }
    sum / total
}

/// The mean difference between the preview and `render --baked`, of the last bake of `mesh`.
fn loss_in_baking(studio: &Studio, mesh: &str) -> f32 {
    studio.ok(&format!("render stone.toml -o baked.png --baked --set object.0.mesh={mesh}"));
    mean_error(&studio.rgb("baked.png"), &studio.rgb("out/preview.png"))
}

fn assert_valid(studio: &Studio) {
    assert_eq!(validate(&[studio.path("out/stone.glb")]), Vec::<Value>::new());
}

#[test]
fn uvs_in_a_scrap_of_the_square_are_repacked_and_render_baked_shows_the_difference() {
    let studio = with_scenes(1);
    studio.write("m.obj", grid_obj([4, 4], |_, p| (p.extend(0.0), Some(p * 0.16)), |_| false));
    let (glb, notes) = bake(&studio, "stone", "m.obj", "");
    assert!(notes.contains("repacking, because its UVs use 3% of the texture"), "{notes}");
    assert!(coverage(&all_triangles(&glb)) > 0.9);
    assert_eq!(glb.accessor(&glb.primitive(0)["attributes"]["TEXCOORD_1"]).len(), 64);
    let repacked = loss_in_baking(&studio, "m.obj");

    let kept = "m.obj --set object.0.unwrap=never";
    let notes = bake(&studio, "stone", kept, "").1;
    // Three photos of 64 pixels fill a square of 111, and the UVs span 0.16 of the maps.
    assert!(notes.contains("`size = 704` would keep its detail"), "{notes}");
    assert!(repacked < 1.5 && loss_in_baking(&studio, kept) > 2.0 * repacked, "{repacked}");
    let enough = studio.ok(&format!("check stone.toml --set material.m.size=704 --set object.0.mesh={kept}"));
    assert!(!enough.contains("too small"), "{enough}");
}

#[test]
fn a_long_pipe_fills_the_atlas_with_square_texels() {
    let studio = with_scenes(1);
    let on_pipe = |p: DVec2| (DVec2::from_angle(p.x.fract() * TAU) * 0.03).extend(3.0 * p.y);
    for (rings, has_uvs, size) in [(1, false, [128, 128]), (20, false, [128, 256]), (1, true, [128, 128])] {
        studio.write("m.obj", grid_obj([12, rings], |_, p| (on_pipe(p), has_uvs.then_some(p)), |_| false));
        let (glb, _) = bake(&studio, "stone", "m.obj", &format!("--set material.m.size=[{},{}]", size[0], size[1]));
        let triangles = all_triangles(&glb);
        let aspect = texel_aspect(&triangles, Vec2::from(size.map(|side| side as f32)));
        assert!(aspect < 1.1 && coverage(&triangles) > 0.4, "{rings} {has_uvs}: {aspect} {}", coverage(&triangles));
        let area: f32 = triangles.iter().map(|triangle| cross(triangle).length() / 2.0).sum();
        assert!((area - 3.0 * 12.0 * 0.06 * 15f32.to_radians().sin()).abs() < 1e-4);
        // New vertices have the UVs that the old triangles had there.
        let [positions, old_uvs] =
            ["POSITION", "TEXCOORD_1"].map(|name| glb.accessor(&glb.primitive(0)["attributes"][name]));
        assert!(positions.iter().zip(&old_uvs).all(|(p, uv)| (1.0 - p[2] / 3.0 - uv[1]).abs() < 1e-5));
        assert_eq!(old_uvs.is_empty(), !has_uvs);
        assert_valid(&studio);
    }
}

#[test]
fn many_loose_pieces_are_packed_tightly() {
    let studio = with_scenes(1);
    let chip = |[x, y]: [u32; 2], p: DVec2| (p.extend(f64::from((x + 2 * y) % 5) / 20.0), None);
    studio.write("m.obj", grid_obj([60, 60], chip, |_| false));
    let (glb, _) = bake(&studio, "stone", "m.obj", "--set material.m.size=1024 --set output.preview=false");
    assert!(coverage(&all_triangles(&glb)) > 0.6);
}

fn seams(glb: &Glb) -> f32 {
    // Triangles with no area, as at the poles, have no UVs of their own.
    let triangles: Vec<_> = all_triangles(glb).into_iter().filter(|triangle| cross(triangle).length() > 1e-5).collect();
    seam_contrast(&triangles, &glb.base_color(glb.primitive(0)))
}

#[test]
fn faces_that_are_wound_both_ways_all_face_outward() {
    let studio = with_scenes(1);
    let mixed = grid_obj([16, 8], |_, p| (on_ball(p), None), |quad| quad % 5 < 3);
    // The same with a normal for each vertex, which follows the winding of its face.
    let (mut with_normals, mut quad) = (String::new(), 0);
    for line in mixed.lines() {
        if let Some(position) = line.strip_prefix("v ") {
            let flipped = position.split(' ').map(|x| format!("-{x} ").replace("--", "")).collect::<String>();
            with_normals += &format!("{line}\nvn {}\n", if quad % 5 < 3 { &flipped } else { position });
        } else {
            with_normals += &format!("f {}\n", line[2..].split(' ').map(|i| format!("{i}//{i} ")).collect::<String>());
            quad += 1;
        }
    }
    for text in [mixed, with_normals] {
        studio.write("m.obj", text);
        let (glb, notes) = bake(&studio, "stone", "m.obj", "--set material.m.size=256");
        for triangle in all_triangles(&glb).iter().filter(|triangle| cross(triangle).length() > 1e-5) {
            assert!(triangle.iter().all(|c| cross(triangle).dot(c.position) > 0.0 && c.normal.dot(c.position) > 0.48));
        }
        assert!(notes.contains("wound both ways") && seams(&glb) < 1.0, "{notes} {}", seams(&glb));
    }
}

#[test]
fn a_model_in_map_coordinates_is_exact_and_looks_as_it_does_at_the_origin() {
    let (studio, far) = (with_scenes(1), DVec3::new(512_345.0, 312.0, 5_412_346.0));
    let picture = |mesh: &str, center: DVec3| {
        let [eye, target] = [center + DVec3::new(1.0, 1.0, 3.0), center].map(|p| p.to_string().replace(' ', ""));
        let camera = format!("--set camera.position={eye} --set camera.target={target}");
        (bake(&studio, "stone", mesh, &camera).0, studio.rgb("out/preview.png"))
    };
    for (name, center) in [("near", DVec3::ZERO), ("far", far)] {
        let ball = grid_obj([8, 4], |_, p| ((on_ball(p) * 128.0).round() / 128.0 + center, None), |_| false);
        studio.write(&format!("{name}.obj"), ball);
        let mut square = square_gltf(json!({}), &[]);
        square["nodes"] =
            json!([{ "translation": center, "children": [1] }, { "mesh": 0, "translation": [-0.5, -0.5, 0] }]);
        studio.write(&format!("{name}.gltf"), square.to_string());
    }
    for ending in ["obj", "gltf"] {
        let (near_asset, near_picture) = picture(&format!("near.{ending}"), DVec3::ZERO);
        let (far_asset, far_picture) = picture(&format!("far.{ending}"), far);
        let positions = |glb: &Glb| glb.accessor(&glb.primitive(0)["attributes"]["POSITION"]);
        assert_eq!(far_asset.json["nodes"][0]["translation"], json!(far));
        assert!(positions(&near_asset) == positions(&far_asset) && near_picture == far_picture, "{ending}");
    }
}

#[test]
fn udim_tiles_are_kept_each_with_its_own_picture() {
    let studio = with_scenes(1);
    // The halves of a square lie in tiles 1001 and 1012.
    let corner = |[x, _]: [u32; 2], p: DVec2| {
        let tile = f64::from(x / 2);
        (p.extend(0.0), Some(DVec2::new(2.0 * p.x - tile, p.y) * 0.9 + 0.05 + tile))
    };
    studio.write("m.obj", grid_obj([4, 2], corner, |_| false));
    // A picture with fewer pixels than the maps have texels would compare mip filters.
    let mesh = "m.obj --set camera.size=300";
    let (glb, notes) = bake(&studio, "stone", mesh, "");
    assert!(notes.contains("keeping its 2 UDIM tiles") && !notes.contains("unwrapping"), "{notes}");
    assert!(!studio.path("out/textures/m/color.1002.png").exists());
    assert_valid(&studio);

    let mut borders = Vec::new();
    for (primitive, (tile, number)) in primitives(&glb).zip([(0.0, 1001), (1.0, 1012)]) {
        let picture = studio.rgb(&format!("out/textures/m/color.{number}.png"));
        assert!(picture.dimensions() == (128, 128) && glb.base_color(primitive) == picture);
        let uv_at = |p: Vec3| Vec2::new(2.0 * p.x - tile, -p.y) * 0.9 + Vec2::new(0.05 + tile, 0.95 - tile);
        assert!(glb.triangles(primitive).as_flattened().iter().all(|c| c.uv.abs_diff_eq(uv_at(c.position), 1e-5)));
        borders
            .push((0..100).map(|y| sample(&picture, uv_at(Vec3::new(0.5, y as f32 / 100.0, 0.0)))).collect::<Vec<_>>());
    }
    let difference = |a: &[Vec3], b: &[Vec3]| a.iter().zip(b).map(|(a, b)| a.distance(*b)).sum::<f32>();
    assert!(difference(&borders[0], &borders[1]) < difference(&borders[0], &borders[0][1..]));
    let loss = loss_in_baking(&studio, mesh);
    assert!(loss < 1.5, "{loss}");
}
