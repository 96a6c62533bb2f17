//! OBJ, MTL and compressed glTF as other programs write them, and the formats that cannot be read.

use base64::Engine;
use glam::Vec3;
use meshoptimizer_rs::{Workspace, codec};
use serde_json::{Value, json};

use crate::assets::Glb;
use crate::models::{SQUARE, all_triangles, bake, cross, primitives, square_gltf, with_scenes, write_cutout};
use crate::support::{Studio, validate};

fn read(studio: &Studio, text: &str) -> (Glb, String) {
    studio.write("model.obj", text);
    bake(studio, "plain", "model.obj", "--set output.preview=false")
}

#[test]
fn every_dialect_of_obj_gives_the_same_square() {
    let studio = with_scenes(1);
    let face = "f 1/1 2/2 3/3 4/4\n";
    for text in [
        format!("# from C:\\models\\\n{SQUARE}f 1/1 2/2 \\\n 3/3 \\  \r\n4/4"),
        format!("{SQUARE}usemtl \nf 1/1 2/2 3/3 4/4 # a quad\n\0\u{1a}"),
        format!("{SQUARE}vn nan nan nan\nvn -1.#IND00 1.#QNAN -nan(ind)\nf 1/1/1 2/2/2 3/3/1 4/4/2"),
        format!("{SQUARE}vt 0.5\nvt 0 0 0\nv nan 0 0\nf\t1/1/ 2/2/0 3/3/7 4/4/"),
        format!("{face}{SQUARE}"),
        format!("{}{face}", SQUARE.replace('1', "1,000")),
    ] {
        let triangles = all_triangles(&read(&studio, &text).0);
        assert_eq!(triangles.iter().map(cross).sum::<Vec3>(), 2.0 * Vec3::Z, "{text}");
        for corner in triangles.as_flattened() {
            assert_eq!(
                (corner.normal, corner.uv.x, corner.uv.y),
                (Vec3::Z, corner.position.x, 1.0 - corner.position.y)
            );
        }
    }
}

#[test]
fn vertex_colours_are_srgb_in_either_range_and_in_polypaint() {
    let studio = with_scenes(1);
    for (color, comment) in [
        ("1 0.50196 0", ""),
        ("255 128 0", ""),
        ("1 0.50196 0 1.0", ""),
        ("", "#MRGB ffff8000ffff8000\n#MRGB 00ff8000"),
    ] {
        let (glb, _) = read(&studio, &format!("v 0 0 0 {color}\nv 1 0 0 {color}\nv 0 1 0 {color}\n{comment}\nf 1 2 3"));
        let colors = glb.accessor(&glb.primitive(0)["attributes"]["COLOR_0"]);
        assert!(colors.iter().all(|rgb| Vec3::from_slice(rgb).abs_diff_eq(Vec3::new(1.0, 0.2159, 0.0), 1e-3)));
        assert_eq!(colors.len(), 3);
    }
}

#[test]
fn shading_is_smooth_across_groups_that_share_vertices() {
    let roof = "v -1 0 0\nv 0 0.2 0\nv 0 0.2 1\nv 1 0 0\ng left\nf 1 3 2\ng right\nf 2 3 4";
    let triangles = all_triangles(&read(&with_scenes(1), roof).0);
    let mut ridge = triangles.as_flattened().iter().filter(|corner| corner.position.x == 0.0);
    assert!(triangles.len() == 2 && ridge.all(|corner| corner.normal.abs_diff_eq(Vec3::Y, 1e-5)));
}

#[test]
fn an_error_in_an_obj_gives_its_line() {
    let studio = with_scenes(1);
    for (lines, complaint) in [
        ("v 1 2", "line 9: it needs 3 numbers and has 2"),
        ("\r\nvt 1 x", "line 10: `x` is not a number"),
        ("f 1 \\\n2 3\nf 1 2 9", "line 11: the face refers to vertex 9, and the file has 4"),
        ("f 1 2 -5", "line 9: the face counts back 5"),
        ("v nan 0 0\nf 1 2 5", "line 10: the face has vertex 5, which is not a finite number"),
        ("cstype bspline\nsurf 0 1 0 1 1 2 3 4", "line 10: NURBS surfaces cannot be read"),
    ] {
        studio.write("model.obj", format!("{SQUARE}{lines}"));
        let error = studio.fails("check plain.toml --set object.0.mesh=model.obj");
        assert!(error.contains(complaint), "{error}");
    }
}

#[test]
fn libraries_and_their_maps_are_found_and_converted() {
    let studio = with_scenes(1);
    write_cutout(&studio);
    studio.draw("maps/my tex.png", [4, 4], |_| [10, 200, 30]);
    studio.draw("maps/bumps.png", [4, 4], |_| [140, 128, 250]);
    studio.draw("maps/grey.png", [4, 4], |_| [90; 3]);
    studio.write(
        "first one.mtl",
        "newmtl glass\nKd 1 0 0\nd 0.25\nKe 0 1 0\nNs oops\nnewmtl leaf\nmap_Kd cutout.png\nmap_d cutout.png",
    );
    studio.write(
        "maps/second.mtl",
        "newmtl tiled\nKd 0 0 0\nTr 1\nmap_kd -s 4 2 1 my tex.png\nbump bumps.png -bm 0.5\nmap_Pr grey.png
        newmtl moved\nmap_Kd C:\\Users\\me\\Maps\\My Tex.PNG\nbump grey.png",
    );
    let faces = ["glass", "leaf", "tiled", "moved"].map(|name| format!("usemtl {name}\nf 1/1 2/2 3/3\n")).concat();
    let (glb, notes) = read(&studio, &format!("mtllib first one.mtl maps/second.mtl\n{SQUARE}{faces}"));
    assert!(validate(&[studio.path("out/plain.glb")]).iter().all(|issue| issue["isError"] == false));
    for note in ["first one.mtl, line 5: `Ns oops`", "is used in its place", "not a tangent-space normal map"] {
        assert!(notes.contains(note), "{notes}");
    }

    let [glass, leaf, tiled, moved] = [0, 1, 2, 3].map(|mesh| glb.get("materials", &glb.primitive(mesh)["material"]));
    assert_eq!(glass["pbrMetallicRoughness"]["baseColorFactor"], json!([1.0, 0.0, 0.0, 0.25]));
    assert_eq!(glass["emissiveFactor"], json!([0.0, 1.0, 0.0]));
    assert_eq!(
        [glass, leaf, tiled].map(|material| material["alphaMode"].as_str()),
        [Some("BLEND"), Some("MASK"), None]
    );
    assert_eq!([2, 3].map(|mesh| glb.base_color(glb.primitive(mesh))[(0, 0)].0), [[10, 200, 30]; 2]);
    let pbr = &tiled["pbrMetallicRoughness"];
    let transform = &pbr["baseColorTexture"]["extensions"]["KHR_texture_transform"];
    assert_eq!(*transform, json!({ "offset": [0.0, -1.0], "scale": [4.0, 2.0] }));
    assert_eq!(glb.texture(&pbr["metallicRoughnessTexture"])[(0, 0)][1], 90);
    assert_eq!([&tiled["normalTexture"]["scale"], &moved["normalTexture"]], [&json!(0.5), &Value::Null]);
}

/// A square whose positions and orange vertex colours are compressed with `KHR_meshopt_compression`, and that data.
pub fn meshopt_square(uri: Option<&str>) -> (Value, Vec<u8>) {
    let workspace = &mut Workspace::default();
    let positions = [0f32, 0., 0., 1., 0., 0., 0., 1., 0., 1., 1., 0.];
    let colors = codec::encode_filter_color(4, 4, 8, &[1.0, 0.5, 0.0, 1.0].repeat(4), workspace).unwrap();
    let (mut model, mut packed) = (square_gltf(json!({}), &[]), Vec::new());
    for (view, bytes, filter) in [(0, bytemuck::cast_slice(&positions), "NONE"), (3, &colors[..], "COLOR")] {
        let (stride, encoding) = (bytes.len() / 4, codec::VertexEncoding::new(1, 2).unwrap());
        let encoded = codec::encode_vertex_buffer(bytes, 4, stride, encoding, workspace).unwrap();
        model["bufferViews"][view]["extensions"]["KHR_meshopt_compression"] = json!({
            "buffer": 0, "byteOffset": packed.len(), "byteLength": encoded.len(), "byteStride": stride, "count": 4,
            "mode": "ATTRIBUTES", "filter": filter,
        });
        packed.extend(encoded);
    }
    let embedded = format!("data:;base64,{}", base64::engine::general_purpose::STANDARD.encode(&packed));
    model["buffers"][0] = json!({ "byteLength": packed.len(), "uri": uri.unwrap_or(&embedded) });
    model["accessors"][3] =
        json!({ "bufferView": 3, "componentType": 5121, "normalized": true, "count": 4, "type": "VEC4" });
    model["meshes"][0]["primitives"][0]["attributes"] = json!({ "POSITION": 0, "COLOR_0": 3 });
    (model, packed)
}

#[test]
fn the_khr_form_of_meshopt_is_decoded() {
    let studio = with_scenes(1);
    studio.write("model.gltf", meshopt_square(None).0.to_string());
    let (glb, _) = bake(&studio, "plain", "model.gltf", "--set output.preview=false");
    let read = |name: &str| glb.accessor(&primitives(&glb).next().unwrap()["attributes"][name]);
    assert_eq!(read("POSITION")[3], [1.0, 1.0, 0.0]);
    assert!(Vec3::from_slice(&read("COLOR_0")[3]).abs_diff_eq(Vec3::new(255.0, 128.0, 0.0), 2.0));
}

#[test]
fn other_formats_are_named_with_a_remedy() {
    let studio = with_scenes(1);
    for (name, start, format) in [
        ("a.FBX", "", "an FBX file"),
        ("a.obj", "Kaydara FBX Binary  \0", "an FBX file"),
        ("a.usdz", "PK", "a USD file"),
        ("a", "#usda 1.0", "a USD file"),
        ("a.blend", "(compressed)", "a Blender .blend file"),
    ] {
        studio.write(name, start);
        let error = studio.fails(&format!("check plain.toml --set object.0.mesh={name}"));
        assert!(error.contains(format) && error.contains("File > Export > glTF"), "{error}");
    }
}

#[test]
fn a_missing_picture_is_fatal_only_if_its_material_is_kept() {
    let studio = with_scenes(2);
    let material =
        json!({ "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 } }, "normalTexture": { "index": 0 } });
    studio.write("model.gltf", square_gltf(material, &["gone.png"]).to_string());
    assert!(studio.fails("check plain.toml --set object.0.mesh=model.gltf").contains("gone.png"));
    assert!(bake(&studio, "stone", "model.gltf", "").1.contains("gone.png"));
    assert_eq!(validate(&[studio.path("out/stone.glb")]).iter().find(|issue| issue["isError"] == true), None);
}
