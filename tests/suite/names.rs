//! Unusual names cannot break shaders or paths, and a model cannot read files outside its folder.

use serde_json::json;

use crate::meshes::rich_model;
use crate::support::{Studio, blotches, tree, validate};

#[test]
fn unusual_names_give_valid_shaders_and_assets_inside_the_output_folder() {
    let studio = Studio::new();
    studio.draw("photo.png", [32, 32], |p| blotches(p, 32));
    let names = ["fn", "9 {{ x }} {% y %}", "a';--&#%20`${b}`", "石__é", "gl_Position"];
    let material = |name: &str| format!("material.{} = {{ exemplar = 'e', size = 128, passes = 0 }}\n", json!(name));
    let mut model = rich_model();
    for list in ["nodes", "meshes", "materials"] {
        model[list][0]["name"] = "../../up */ </script>\n\u{1b}[2J".into();
    }
    studio.write("model.gltf", model.to_string());
    let objects = "object = [{ mesh = 'model.gltf', material = 'fn', name = '/../x' }]";
    studio.scene(
        "scene",
        &format!(
            "camera.size = 32\noutput.format = 'gltf'\nexemplar.e.color = 'photo.png'\n{}{objects}",
            names.map(material).concat()
        ),
    );
    let before = tree(&studio.path(""));
    studio.ok("bake scene.toml -o deep/er/out");
    assert!(tree(&studio.path("")).keys().all(|path| before.contains_key(path) || path.starts_with("deep/er/out/")));
    assert!(names.iter().all(|name| studio.path(&format!("deep/er/out/shaders/{name}/material.wgsl")).exists()));
    assert!(validate(&[studio.path("deep/er/out/scene.gltf")]).iter().all(|issue| issue["isError"] == false));

    let complaint = studio.fails("check scene.toml --set object.0.materials.none=fn");
    assert!(complaint.contains("\\u{1b}[2J") && !complaint.contains('\u{1b}'));
    for name in ["..", "../up", "a\\b", "/root", "a\nb", "C:x", "NUL", "com1.old"] {
        studio.scene("bad", &format!("exemplar.e.color = 'photo.png'\n{}", material(name)));
        assert!(studio.fails("bake bad.toml").contains("cannot name a file"), "{name}");
    }
    studio.scene("..", &format!("output.preview = false\nexemplar.e.color = 'photo.png'\n{}", material("m")));
    studio.ok("bake ...toml");
    assert!(studio.path("out/scene/manifest.json").exists() && !studio.path("manifest.json").exists());
}

#[test]
fn a_model_reads_only_its_own_folder_unless_it_is_trusted() {
    let studio = Studio::new();
    studio.draw("private.png", [2, 2], |_| [9; 3]);
    std::fs::create_dir(studio.path("model")).unwrap();
    std::os::unix::fs::symlink("../private.png", studio.path("model/link.png")).unwrap();
    studio.scene("scene", "object = [{ mesh = 'model/model.gltf' }]");
    let point_at = |uri: &str| {
        let mut model = rich_model();
        model["images"] = json!([{ "uri": uri }]);
        studio.write("model/model.gltf", model.to_string());
    };
    for uri in [
        "../private.png",
        "%2e%2e%2fprivate.png",
        "..\\private.png",
        "link.png",
        studio.path("private.png").to_str().unwrap(),
    ] {
        point_at(uri);
        assert!(studio.fails("check scene.toml").contains("outside its own folder"), "{uri}");
        studio.ok("check scene.toml --set object.0.outside_files=true");
    }

    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    for start in ["http://", "//"] {
        point_at(&format!("{start}{}/a.png", server.local_addr().unwrap()));
        assert!(studio.fails("check scene.toml --set object.0.outside_files=true").contains("nothing is fetched"));
    }
    assert!(server.accept().is_err());
}
