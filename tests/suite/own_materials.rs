//! A model's own materials: under a new one, under a mask, and in the preview.

use glam::{Vec2, Vec3};
use serde_json::{Value, json};

use crate::assets::{Glb, sample};
use crate::models::{SQUARE, all_triangles, bake, square_gltf, with_scenes, write_cutout};
use crate::support::{Studio, mean_error};

/// The direction that `tilt.png` gives on a square.
const TILT: Vec3 = Vec3::new(0.48, -0.36, 0.8);

/// A square with a normal map of `TILT`, and an occlusion map in its second UV set that darkens its right half to 60.
fn sculpted(studio: &Studio) -> Value {
    studio.draw("tilt.png", [8, 8], |_| (TILT * 127.5 + 128.0).to_array().map(|value| value as u8));
    studio.draw("shade.png", [32, 32], |p| [if p.x < 16 { 60 } else { 255 }; 3]);
    write_cutout(studio);
    let material = json!({ "normalTexture": { "index": 0 }, "occlusionTexture": { "index": 1, "texCoord": 1 } });
    square_gltf(material, &["tilt.png", "shade.png", "cutout.png"])
}

/// The UV of the point of a baked square that lies at `x`, halfway up.
fn uv_at(glb: &Glb, x: f32) -> Vec2 {
    let [a, b, c] = all_triangles(glb)[0];
    let edges = glam::Mat2::from_cols((b.position - a.position).truncate(), (c.position - a.position).truncate());
    a.uv + glam::Mat2::from_cols(b.uv - a.uv, c.uv - a.uv)
        * edges.inverse()
        * (Vec2::new(x, 0.5) - a.position.truncate())
}

/// The normal that a viewer finds in the middle of a baked square, and the occlusion of its left and right.
fn detail(glb: &Glb) -> (Vec3, [f32; 2]) {
    let (material, corner) = (glb.get("materials", &glb.primitive(0)["material"]), all_triangles(glb)[0][0]);
    let at = |slot: &str, x| sample(&glb.texture(&material[slot]), uv_at(glb, x));
    let tangent = corner.tangent.truncate();
    let frame = glam::Mat3::from_cols(tangent, corner.normal.cross(tangent) * corner.tangent.w, corner.normal);
    (
        frame * (at("normalTexture", 0.5) * 2.0 - 1.0),
        [0.25, 0.75].map(|x| (at("occlusionTexture", x).x * 255.0).round()),
    )
}

#[test]
fn normal_and_occlusion_maps_stay_under_a_new_material_through_any_unwrapping() {
    let studio = with_scenes(2);
    let mut model = sculpted(&studio);
    studio.write("m.gltf", model.to_string());
    // Its first UV set is mirrored, and so its tangents differ from those of the normal map.
    let attributes = &mut model["meshes"][0]["primitives"][0]["attributes"];
    (attributes["TEXCOORD_0"], attributes["TEXCOORD_1"]) = (json!(3), json!(2));
    model["materials"][0] =
        json!({ "normalTexture": { "index": 0, "texCoord": 1 }, "occlusionTexture": { "index": 1 } });
    studio.write("mirrored.gltf", model.to_string());
    for arguments in [
        "m.gltf",
        "mirrored.gltf",
        "m.gltf --set object.0.unwrap=always --set object.0.rotation=[10,70,30]",
        "m.gltf --set material.m.method=solid --set material.m.voxels=16",
        "m.gltf --set version=1 --set object.0.keep_detail=true",
    ] {
        let (normal, occlusion) = detail(&bake(&studio, "stone", arguments, "").0);
        assert!(normal.abs_diff_eq(TILT, 0.02) && occlusion == [255.0, 60.0], "{arguments}: {normal} {occlusion:?}");
    }
    for arguments in ["--set version=1", "--set object.0.keep_detail=false"] {
        let (glb, _) = bake(&studio, "stone", "m.gltf", arguments);
        assert!(glb.json["materials"][0]["normalTexture"].is_null());
    }
    assert!(bake(&studio, "stone", "m.gltf", "--set object.0.mapping=tile").1.contains("maps are not kept"));
}

#[test]
fn the_two_normal_maps_add_their_angles_and_the_occlusions_multiply() {
    let studio = with_scenes(2);
    studio.write("m.gltf", sculpted(&studio).to_string());
    studio.draw("ao.png", [64, 64], |_| [128; 3]);
    studio.draw("bumps.png", [64, 64], |_| (TILT * 127.5 + 128.0).to_array().map(|value| value as u8));
    let maps = "--set exemplar.e.normal=bumps.png --set exemplar.e.occlusion=ao.png --set exemplar.e.normal_format=gl";
    let (normal, occlusion) = detail(&bake(&studio, "stone", "m.gltf", maps).0);
    let twice = glam::Quat::from_rotation_arc(Vec3::Z, TILT) * TILT;
    assert!(normal.abs_diff_eq(twice, 0.04) && occlusion == [128.0, 30.0], "{normal} {occlusion:?}");
}

#[test]
fn a_black_mask_keeps_all_of_the_old_material() {
    let studio = with_scenes(1);
    studio.draw("black.png", [4, 4], |_| [0; 3]);
    let mut model = sculpted(&studio);
    let material = &mut model["materials"][0];
    (material["alphaMode"], material["alphaCutoff"], material["emissiveFactor"]) =
        (json!("MASK"), json!(0.2), json!([0, 0, 0.1]));
    material["pbrMetallicRoughness"] =
        json!({ "baseColorTexture": { "index": 2 }, "baseColorFactor": [1, 1, 1, 0.3], "metallicFactor": 0 });
    studio.write("m.gltf", model.to_string());
    let masked = "--set material.m.mask=black.png --set object.0.unwrap=always";
    let (glb, _) = bake(&studio, "stone", "m.gltf", masked);
    let (normal, occlusion) = detail(&glb);
    assert!(normal.abs_diff_eq(TILT, 0.02) && occlusion == [255.0, 60.0], "{normal} {occlusion:?}");
    assert_eq!(glb.json["materials"][0]["alphaMode"], "MASK");
    let color = studio.image("out/textures/m/color.png").into_rgba8();
    let is_opaque = |x| color[(uv_at(&glb, x) * 128.0).as_uvec2().into()][3] > 128;
    assert_eq!([0.25, 0.75].map(is_opaque), [true, false]);
    let kept = studio.rgb("out/preview.png");
    bake(&studio, "plain", "m.gltf", "");
    assert!(mean_error(&kept, &studio.rgb("out/preview.png")) < 1.0);

    model["materials"][0]["extensions"] = json!({ "KHR_materials_clearcoat": { "clearcoatFactor": 1 } });
    studio.write("m.gltf", model.to_string());
    let (glb, _) = bake(&studio, "stone", "m.gltf", masked);
    assert_eq!(glb.json["materials"][0]["extensions"], model["materials"][0]["extensions"]);
    assert!(bake(&studio, "stone", "m.gltf", "--set material.m.mask=shade.png").1.contains("KHR_materials_clearcoat"));
}

/// The colour of the middle of a unit square, unlit over blue, from the front or with `z` negative from behind.
fn seen(studio: &Studio, mesh: &str, z: i32) -> [u8; 3] {
    studio.ok(&format!(
        "render plain.toml -o seen.png --set object.0.mesh={mesh} --set camera.position=[0.3,0.5,{z}]
        --set camera.target=[0.3,0.5,0] --set light.unlit=true --set light.background=#0000ff"
    ));
    studio.rgb("seen.png")[(32, 32)].0
}

#[test]
fn the_preview_culls_hides_and_converts_as_a_viewer_does() {
    let studio = with_scenes(1);
    write_cutout(&studio);
    let (red, blue) = ([255, 0, 0], [0, 0, 255]);
    let both_sides = |model: &Value| {
        studio.write("m.gltf", model.to_string());
        [3, -3].map(|z| seen(&studio, "m.gltf", z))
    };
    let mut model =
        square_gltf(json!({ "pbrMetallicRoughness": { "baseColorFactor": [1, 0, 0, 1] } }), &["cutout.png"]);
    assert_eq!(both_sides(&model), [red, blue]);
    let glossy = json!({ "KHR_materials_pbrSpecularGlossiness": { "diffuseTexture": { "index": 0 } } });
    model["materials"][0] = json!({ "doubleSided": true, "extensions": glossy });
    assert_eq!(both_sides(&model), [red, red]);
    let hidden = json!({ "children": [1], "extensions": { "KHR_node_visibility": { "visible": false } } });
    model["nodes"] = json!([hidden, { "mesh": 0 }, { "mesh": 0, "translation": [5, 0, 0] }]);
    assert_eq!(both_sides(&model), [blue, blue]);

    studio.write("card.mtl", "newmtl front\nKd 1 0 0\nnewmtl back\nKd 0 1 0");
    studio.write("card.obj", format!("mtllib card.mtl\n{SQUARE}usemtl front\nf 1 2 3 4\nusemtl back\nf 4 3 2 1"));
    assert_eq!([3, -3].map(|z| seen(&studio, "card.obj", z)), [red, [0, 255, 0]]);
}

#[test]
fn a_cutout_casts_the_shadow_of_its_opaque_part() {
    let studio = with_scenes(1);
    write_cutout(&studio);
    let material = json!({ "alphaMode": "MASK", "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 } } });
    studio.write("m.gltf", square_gltf(material, &["cutout.png"]).to_string());
    studio.write("wall.obj", format!("{SQUARE}f 1 2 3 4"));
    // The camera lies between the cut-out and the wall that it shades.
    studio.scene(
        "scene",
        "object = [{ mesh = 'wall.obj' }, { mesh = 'm.gltf', translation = [0, 0, 2] }]
        camera = { position = [0.5, 0.5, 1.5], target = [0.5, 0.5, 0], size = 64 }
        light = { direction = [0, 0, 1], ambient = 0 }",
    );
    studio.ok("render scene.toml -o wall.png");
    let wall = studio.rgb("wall.png");
    assert!(wall[(12, 32)][1] < 10 && wall[(52, 32)][1] > 100);
}
