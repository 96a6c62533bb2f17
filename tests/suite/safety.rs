//! Kills, full disks and rival bakes leave a whole output with a true manifest, and lose nothing of the user's.

use std::collections::BTreeMap;
use std::process::Stdio;

use serde_json::Value;

use crate::support::{Studio, blotches, succeed, tree};

type Tree = BTreeMap<String, Vec<u8>>;

/// Two scenes that have one material's name in common, baked into folders of their own names through a cache.
fn rivals() -> (Studio, [Tree; 2]) {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 256));
    let trees = [("old", 1), ("new", 2)].map(|(name, seed)| {
        let materials =
            format!("material = {{ m = {{ exemplar = 'e', size = 96 }}, {name} = {{ exemplar = 'e', size = 64 }} }}");
        studio.scene(name, &format!("seed = {seed}\ncamera.size = 32\nexemplar.e.color = 'photo.png'\n{materials}"));
        succeed(studio.command(&format!("bake {name}.toml -o {name}")).env("TEXKILN_CACHE", "cache"));
        tree(&studio.path(name))
    });
    (studio, trees)
}

/// Checks that the manifest is true and names one of `outputs` whole, and returns which.
fn whole_output(found: &Tree, outputs: &[Tree; 2]) -> usize {
    let manifest: Value = serde_json::from_slice(&found["manifest.json"]).unwrap();
    let which = usize::from(manifest["scene"] == "new");
    let folder = manifest["unfinished"]["folder"].as_str().map_or(String::new(), |folder| format!("{folder}/"));
    assert_eq!(manifest["files"].as_object().unwrap().len(), outputs[which].len() - 1);
    assert!(found.contains_key(manifest["asset"].as_str().unwrap()));
    for (path, bytes) in outputs[which].iter().filter(|(path, _)| *path != "manifest.json") {
        let path = format!("{folder}{path}");
        assert!(found[&path] == *bytes && manifest["files"][&path]["blake3"] == blake3::hash(bytes).to_hex().as_str());
    }
    for (path, bytes) in found.iter().filter(|(path, _)| !path.starts_with('.') && *path != "manifest.json") {
        assert!(outputs.iter().any(|output| output.get(path) == Some(bytes)), "{path} is half written");
    }
    which
}

#[test]
fn a_kill_at_any_change_to_the_folder_leaves_a_whole_output() {
    let (studio, outputs) = rivals();
    let mut kills = [0; 2];
    for calls in ["/^rename", "/^link", "/^unlink", "write", "fdatasync"] {
        for count in 1.. {
            succeed(studio.command("bake old.toml -o out").env("TEXKILN_CACHE", "cache"));
            assert!(tree(&studio.path("out")) == outputs[0], "the next bake clears up after {calls} {count}");
            let [trace, inject] = [format!("trace={calls}"), format!("inject={calls}:signal=KILL:when={count}")];
            let mut bake = studio.under(&["strace", "-f", "-e", &trace, "-e", &inject], "bake new.toml -o out");
            let output = bake.env("TEXKILN_CACHE", "cache").output().expect("strace is installed");
            if output.status.success() {
                break;
            }
            assert_eq!(output.status.code(), None, "{}", String::from_utf8_lossy(&output.stderr));
            kills[whole_output(&tree(&studio.path("out")), &outputs)] += 1;
        }
    }
    assert!(kills.iter().all(|&kills| kills >= 10), "{kills:?}");
}

#[test]
fn a_full_disk_is_an_error_and_the_last_output_survives() {
    let (studio, outputs) = rivals();
    // In a mount namespace of its own: a small disk that holds the old output, and the cache too.
    let script = "mount -t tmpfs -o size=$SIZE small disk && cp -r old disk/out || exit 9
        \"$0\" \"$@\"; status=$?; rm -rf seen; cp -r disk/out seen; exit $status";
    std::fs::create_dir(studio.path("disk")).unwrap();
    let needed: usize = outputs[0].values().map(|bytes| bytes.len().next_multiple_of(4096)).sum();
    let ends = [0, 1, 3, 5, 7, 80].map(|eighths| {
        let mut bake = studio.under(&["unshare", "-rm", "sh", "-c", script], "bake new.toml -o disk/out");
        let size = (needed + needed * eighths / 8).to_string();
        let output = bake.env("SIZE", size).env("TEXKILN_CACHE", "disk/cache").output().unwrap();
        let text = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() || (output.status.code() == Some(1) && text.contains("No space left")),
            "{text}"
        );
        assert!(tree(&studio.path("seen")) == outputs[usize::from(output.status.success())]);
        output.status.success()
    });
    assert!(!ends[0] && ends[5], "{ends:?}");
}

#[test]
fn bakes_into_one_folder_take_turns() {
    let (studio, outputs) = rivals();
    for _ in 0..5 {
        let start = |name| {
            let mut bake = studio.command(&format!("bake {name}.toml -o out"));
            bake.env("TEXKILN_CACHE", "cache").stdout(Stdio::null()).spawn().unwrap()
        };
        assert!(
            ["old", "new", "old", "new"]
                .map(start)
                .map(|mut bake| bake.wait().unwrap())
                .iter()
                .all(|end| end.success())
        );
        assert!(outputs.contains(&tree(&studio.path("out"))));
    }
}

#[test]
fn what_the_user_made_or_changed_is_kept() {
    let (studio, outputs) = rivals();
    studio.write("old/textures/m/color.png", "repainted");
    studio.write("old/textures/old/color.png", "repainted too");
    assert!(studio.ok("bake new.toml -o old").contains("is kept as old/textures/m/color.edited-1.png"));
    let mut expected = outputs[1].clone();
    expected.insert("textures/m/color.edited-1.png".into(), "repainted".into());
    expected.insert("textures/old/color.png".into(), "repainted too".into());
    assert!(tree(&studio.path("old")) == expected);

    for (folder, obstacle) in [("a", "manifest.json"), ("b", "textures"), ("c", "preview.png/notes.txt")] {
        studio.write(&format!("{folder}/{obstacle}"), "{}");
        assert!(studio.fails(&format!("bake new.toml -o {folder}")).contains("texkiln did not write it"));
        assert_eq!(tree(&studio.path(folder)), Tree::from([(obstacle.into(), "{}".into())]));
    }
}

#[test]
fn inputs_are_never_overwritten_or_removed() {
    let (studio, outputs) = rivals();
    let reusing = |folder: &str| {
        format!(
            "camera.size = 32\nexemplar.e.folder = 'old/textures/{folder}'\nmaterial.m = {{ exemplar = 'e', size = 32 }}"
        )
    };
    studio.scene("again", &reusing("m"));
    assert!(studio.fails("bake again.toml -o old").contains("is an input"));
    assert!(studio.fails("render again.toml -o old/textures/m/color.png").contains("is an input"));
    assert!(tree(&studio.path("old")) == outputs[0]);
    studio.scene("again", &reusing("old"));
    studio.ok("bake again.toml -o old");
    assert!(studio.read("old/textures/old/color.png") == outputs[0]["textures/old/color.png"]);

    let mut manifest = studio.json("new/manifest.json");
    manifest["files"]["../old.toml"]["blake3"] = blake3::hash(&studio.read("old.toml")).to_string().into();
    studio.write("new/manifest.json", manifest.to_string());
    studio.ok("bake again.toml -o new");
    assert!(studio.path("old.toml").exists());
}
