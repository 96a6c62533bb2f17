//! Models as people export them: all that they hold reaches the output.

use base64::Engine;
use serde_json::{Value, json};

use crate::assets::{Glb, items};
use crate::support::{Studio, blotches, validate};

const MATERIALS: &str = "exemplar.e.color = 'photo.png'
    material.stone = { exemplar = 'e', size = 128 }
    material.moss = { exemplar = 'e', size = 128 }\n";

fn with_photo() -> Studio {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 64));
    studio
}

/// A skinned, animated and morphed strip whose UVs overlap, a mirrored copy of it, and a lamp.
pub fn rich_model() -> Value {
    let (mut buffer, mut views, mut accessors) = (Vec::new(), Vec::new(), Vec::new());
    let mut add = |kind: &str,
                   count: usize,
                   component: u32,
                   bytes: &[u8],
                   target: Option<u32>,
                   bounds: Option<(Value, Value)>| {
        let mut view = json!({ "buffer": 0, "byteOffset": buffer.len(), "byteLength": bytes.len() });
        if let Some(target) = target {
            view["target"] = target.into();
        }
        let mut accessor =
            json!({ "bufferView": views.len(), "componentType": component, "count": count, "type": kind });
        if let Some((low, high)) = bounds {
            (accessor["min"], accessor["max"]) = (low, high);
        }
        buffer.extend_from_slice(bytes);
        views.push(view);
        accessors.push(accessor);
        accessors.len() - 1
    };
    let floats = |values: &[f32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let mut attribute = |kind, values: &[f32], bounds| add(kind, 4, 5126, &floats(values), Some(34962), bounds);
    let position = attribute(
        "VEC3",
        &[0., 0., 0., 1., 0., 0., 0., 1., 0., 1., 1., 0.],
        Some((json!([0, 0, 0]), json!([1, 1, 0]))),
    );
    let bulge = attribute(
        "VEC3",
        &[0., 0., 0., 0., 0., 1., 0., 0., 2., 0., 0., 3.],
        Some((json!([0, 0, 0]), json!([0, 0, 3]))),
    );
    let uv = attribute("VEC2", &[0., 0., 1., 0., 0., 1., 0., 0.], None);
    let lightmap = attribute("VEC2", &[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8], None);
    let color = attribute("VEC3", &[1., 0., 0., 0., 1., 0., 0., 0., 1., 1., 1., 1.], None);
    let weights = attribute("VEC4", &[1., 0., 0., 0.].repeat(4), None);
    let joints = add("VEC4", 4, 5121, &[0; 16], Some(34962), None);
    let times = add("SCALAR", 2, 5126, &floats(&[0., 1.]), None, Some((json!([0]), json!([1]))));
    let moves = add("VEC3", 2, 5126, &floats(&[0., 0., 0., 0., 5., 0.]), None, None);

    let attributes = json!({ "POSITION": position, "TEXCOORD_0": uv, "TEXCOORD_1": lightmap, "COLOR_0": color, "JOINTS_0": joints, "WEIGHTS_0": weights });
    let plain = |material: usize| json!({ "attributes": { "POSITION": position }, "mode": 5, "material": material });
    json!({
        "asset": { "version": "2.0", "copyright": "the tests" },
        "extensionsUsed": ["KHR_materials_unlit", "KHR_lights_punctual", "ACME_wobble"],
        "extensions": { "KHR_lights_punctual": { "lights": [{ "type": "point", "name": "bulb" }] } },
        "extras": { "studio": { "empty": [], "extensions": { "mine": 1 } } },
        "scene": 0,
        "scenes": [{ "nodes": [0, 1, 2] }],
        "nodes": [
            { "name": "Flag ❤", "mesh": 0, "skin": 0, "extras": { "id": 7 } },
            { "name": "Bone", "extensions": { "ACME_wobble": { "node": 0 }, "KHR_lights_punctual": { "light": 0 } } },
            { "name": "Props", "children": [3, 4] },
            { "name": "Left", "mesh": 1, "translation": [-2, 0, 0], "scale": [-1, 1, 1] },
            { "name": "Right", "mesh": 1, "translation": [2, 0, 0] },
        ],
        "meshes": [
            { "name": "Cloth", "weights": [0.5], "primitives": [{ "attributes": attributes, "mode": 5, "material": 0, "targets": [{ "POSITION": bulge }] }] },
            { "name": "Sign", "primitives": [plain(1), plain(2), { "attributes": { "POSITION": position }, "mode": 3 }] },
        ],
        "materials": [{ "name": "Linen", "doubleSided": true }, { "name": "Board" }, { "name": "Neon", "extensions": { "KHR_materials_unlit": {} } }],
        "skins": [{ "joints": [1] }],
        "animations": [{ "name": "Hoist", "samplers": [{ "input": times, "output": moves }], "channels": [{ "sampler": 0, "target": { "node": 1, "path": "translation" } }] }],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{ "byteLength": buffer.len(), "uri": format!("data:application/octet-stream;base64,{}", base64::engine::general_purpose::STANDARD.encode(buffer)) }],
    })
}

#[test]
fn nothing_of_a_model_is_lost() {
    let studio = with_photo();
    studio.write("my model.gltf", rich_model().to_string());
    let objects = "object = [{ shape = 'cube', material = 'moss' }, { mesh = 'my model.gltf', materials = { Cloth = 'stone', Left = 'moss' } }]";
    let notes = studio.bake("scene", &format!("{MATERIALS}{objects}"));
    assert!(notes.contains("ACME_wobble cannot be carried") && notes.contains("unwrapping, because"), "{notes}");
    assert_eq!(validate(&[studio.path("scene/scene.glb")]), Vec::<Value>::new());

    let glb = Glb::new(&studio.read("scene/scene.glb"));
    let node = |name: &str| items(&glb.json["nodes"]).iter().find(|node| node["name"] == name).unwrap();
    let primitives = |name: &str| items(&glb.get("meshes", &node(name)["mesh"])["primitives"]);
    let material_names = |name: &str| {
        primitives(name)
            .iter()
            .take(2)
            .map(|p| glb.get("materials", &p["material"])["name"].as_str().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [material_names("Flag ❤"), material_names("Left"), material_names("Right")],
        [vec!["stone"], vec!["moss-2", "moss-2"], vec!["Board", "Neon"]]
    );
    assert_eq!((primitives("Left")[2]["mode"].as_u64(), items(&node("Props")["children"]).len()), (Some(3), 2));
    assert_eq!(
        [&glb.json["extras"], &glb.json["asset"]["copyright"], &node("Flag ❤")["extras"]],
        [&rich_model()["extras"], &json!("the tests"), &json!({ "id": 7 })]
    );
    assert_eq!(glb.json["extensionsUsed"], json!(["KHR_lights_punctual", "KHR_materials_unlit"]));

    let animation = &glb.json["animations"][0];
    assert_eq!(
        glb.get("nodes", &animation["channels"][0]["target"]["node"]),
        glb.get("nodes", &glb.json["skins"][0]["joints"][0])
    );
    assert_eq!(glb.accessor(&animation["samplers"][0]["output"])[1], [0.0, 5.0, 0.0]);

    // Each vertex still has its own values, and its old UVs are the last set.
    let flag = &primitives("Flag ❤")[0];
    assert_eq!(glb.get("materials", &flag["material"])["doubleSided"], true);
    let read = |name: &str| glb.accessor(&flag["attributes"][name]);
    for (vertex, position) in read("POSITION").iter().enumerate() {
        let original = (position[0] + 2.0 * position[1]) as usize;
        assert_eq!(glb.accessor(&flag["targets"][0]["POSITION"])[vertex][2], original as f32);
        assert_eq!(read("TEXCOORD_1")[vertex][0], [0.1, 0.3, 0.5, 0.7][original]);
        assert_eq!(read("TEXCOORD_2")[vertex], [[0., 0.], [1., 0.], [0., 1.], [0., 0.]][original]);
        assert_eq!((read("COLOR_0")[vertex][1], read("WEIGHTS_0")[vertex][0]), ([0., 1., 0., 1.][original], 1.0));
    }
}

#[test]
fn an_untidy_obj_bakes_and_keeps_the_materials_that_are_not_replaced() {
    let studio = with_photo();
    studio.draw("maps/old paint.tga", [8, 8], |_| [10, 200, 30]);
    studio.write("thing.mtl", "newmtl Paint\r\nKd 1 1 1\r\nmap_Kd maps\\old paint.tga\r\n");
    // An L-shaped face, a fin on one of its edges twice over, two degenerate faces, and a painted triangle.
    let body = "o Body\nusemtl Rock\nv 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nv 1 0 1\nv 1 0 -1\nv 1 0 0
        f 1 2 3 4 5 6\nf 5 6 7\nf 5 6 8\nf 1 1 2\nf 5 9 6\n";
    studio.write(
        "thing.obj",
        format!("\u{feff}mtllib thing.mtl\n{body}o Lid\nusemtl Paint\nvt 0 0\nvt 1 0\nvt 0 1\nf -3/1 -2/2 3/3\n")
            .replace('\n', "\r\n"),
    );
    studio.bake("scene", &format!("{MATERIALS}object = [{{ mesh = 'thing.obj', materials.Rock = 'stone' }}]"));
    assert_eq!(validate(&[studio.path("scene/scene.glb")]), Vec::<Value>::new());

    let glb = Glb::new(&studio.read("scene/scene.glb"));
    let area: f32 = glb
        .triangles(glb.primitive(0))
        .iter()
        .map(|[a, b, c]| (b.position - a.position).cross(c.position - a.position).length() / 2.0)
        .sum();
    assert_eq!((area, glb.base_color(glb.primitive(0)).width()), (5.0, 128));
    assert_eq!(glb.base_color(glb.primitive(1))[(0, 0)].0, [10, 200, 30]);
}

#[test]
fn usable_uvs_are_kept_unless_a_key_says_otherwise() {
    let studio = with_photo();
    let square = |last: &str| {
        format!(
            "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 3.1 .1\nvt 3.9 .1\nvt 3.9 .9\nvt {last}\nf 1/1 2/2 3/3\nf 1/1 3/3 4/4\n"
        )
    };
    for (last, unwrap, is_kept) in
        [("3.1 .9", "auto", true), ("3.1 .9", "always", false), ("3.8 .2", "auto", false), ("3.8 .2", "never", true)]
    {
        studio.write("square.obj", square(last));
        let notes = studio.bake(
            "scene",
            &format!("{MATERIALS}object = [{{ mesh = 'square.obj', material = 'stone', unwrap = '{unwrap}' }}]"),
        );
        let glb = Glb::new(&studio.read("scene/scene.glb"));
        assert_eq!(
            [glb.triangles(glb.primitive(0))[0][0].uv.x == 3.1, !notes.contains("unwrapping")],
            [is_kept; 2],
            "{last} {unwrap}"
        );
    }
}

#[test]
fn a_model_reads_files_outside_its_folder_only_if_allowed() {
    let studio = with_photo();
    let mut model = rich_model();
    model["images"] = json!([{ "uri": "../photo.png" }]);
    studio.write("models/flag.gltf", model.to_string());
    studio.scene("scene", "object = [{ mesh = 'models/flag.gltf' }]");
    assert!(studio.fails("check scene.toml").contains("outside its own folder"));
    studio.ok("check scene.toml --set object.0.outside_files=true");
}
