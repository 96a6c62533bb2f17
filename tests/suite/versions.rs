//! A scene's `version`, and the flag that stands in for it.

use serde_json::{Value, json};

use crate::support::{Studio, blotches};

const SCENE: &str =
    "exemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = 32 }\noutput.preview = false";

fn with_photo() -> Studio {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 256));
    studio
}

#[test]
fn a_scene_with_no_version_is_version_1_with_a_note_and_the_cache_keeps_versions_apart() {
    let studio = with_photo();
    let bake = |first_line: &str| {
        studio.scene("scene", &format!("{first_line}\n{SCENE}"));
        let report: Value =
            serde_json::from_slice(&studio.run("bake scene.toml -o out --cache cache --json").stdout).unwrap();
        (report["notes"].to_string().contains("`version = 2`"), report["fresh"].clone())
    };
    assert_eq!(bake(""), (true, json!(["m"])));
    assert_eq!(bake(""), (true, json!([])));
    assert_eq!(bake("version = 1"), (false, json!([])));
    assert_eq!(bake("version = 2"), (false, json!(["m"])));
}

#[test]
fn commands_with_no_scene_use_the_newest_version_unless_the_flag_chooses_another() {
    let studio = with_photo();
    for (folder, flag, version) in [("new", "", 2), ("old", "--scene-version 1", 1)] {
        studio.ok(&format!("init {folder} {flag}"));
        let starter: toml::Table = toml::from_slice(&studio.read(&format!("{folder}/scene.toml"))).unwrap();
        assert_eq!(starter["version"].as_integer(), Some(version));

        studio.ok(&format!("synth photo.png -o {folder}.png --size 32 {flag}"));
        studio.bake(
            "scene",
            &format!(
                "version = {version}\nexemplar.e.estimate_maps = false\n{}",
                SCENE.replace("32", "32, tile = false")
            ),
        );
        assert!(studio.rgb(&format!("{folder}.png")) == studio.rgb("scene/textures/m/color.png"));
    }
    let refused = studio.run("synth photo.png -o out.png --scene-version 3");
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("from 1 to 2"));
}
