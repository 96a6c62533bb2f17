//! The manual, the JSON Schema, shell completions and `--timings` agree with the program.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use crate::support::{Studio, project, succeed};

fn files(folder: &str, ending: &str) -> Vec<(PathBuf, String)> {
    let all = std::fs::read_dir(project(folder)).unwrap().map(|entry| entry.unwrap().path());
    all.filter(|path| path.extension().is_some_and(|own| own == ending))
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

fn pages() -> Vec<(PathBuf, String)> {
    ["", "docs", "docs/engines"].into_iter().flat_map(|folder| files(folder, "md")).collect()
}

fn snippets() -> Vec<String> {
    let blocks = |(_, page): &(PathBuf, String)| -> Vec<String> {
        page.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
    };
    pages().iter().flat_map(blocks).collect()
}

fn schema(studio: &Studio) -> Value {
    serde_json::from_slice(&studio.run("schema").stdout).unwrap()
}

#[test]
fn every_scene_in_the_manual_is_valid() {
    let studio = Studio::new();
    assert!(snippets().len() > 5);
    for snippet in snippets() {
        studio.scene("snippet", &snippet.replace("\"exemplars/", "\"@/"));
        studio.ok("check snippet.toml");
    }
}

#[test]
fn every_link_in_the_manual_resolves() {
    let anchor = |heading: &str| -> String {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)).collect()
    };
    for (path, page) in pages() {
        for link in
            page.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|link| !link.contains("://"))
        {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading = || {
                std::fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == wanted)
            };
            assert!(target.exists() && (wanted.is_empty() || has_heading()), "{}: {link}", path.display());
        }
    }
}

#[test]
fn the_schema_accepts_every_example_and_rejects_mistakes() {
    let studio = Studio::new();
    studio.ok("init .");
    assert!(studio.read("scene.toml").starts_with(b"#:schema scene.schema.json\n"));
    assert_eq!(studio.json("scene.schema.json"), schema(&studio));
    let good: Vec<String> = files("scenes", "toml").into_iter().map(|(_, text)| text).chain(snippets()).collect();
    let bad = [
        "material.m.jiter = 1",
        "material.m = { method = 'guided', jitter = 1 }",
        "material.m = { method = 'umbrella', count = -1 }",
        "material.m.size = 'large'",
        "object = [{ shape = 'cone' }]",
    ];
    let parsed = |text: &str| serde_json::to_value(text.parse::<toml::Table>().unwrap()).unwrap();
    studio.write("scenes.json", good.iter().map(String::as_str).chain(bad).map(parsed).collect::<Value>().to_string());
    let mut node = Command::new("node");
    let output = node
        .arg(project("tests/validator/schema.js"))
        .args(["scene.schema.json", "scenes.json"].map(|name| studio.path(name)))
        .output()
        .unwrap();
    let faults: Vec<Value> =
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", output.stderr.escape_ascii()));
    faults.iter().zip(&good).for_each(|(fault, scene)| assert!(fault.is_null(), "{fault} in {scene}"));
    assert!(faults[good.len()..].iter().all(Value::is_object));
}

/// The names of all keys in a schema, at any depth.
fn keys(schema: &Value, found: &mut BTreeSet<String>) {
    found.extend(schema["properties"].as_object().into_iter().flatten().map(|(key, _)| key.clone()));
    let children =
        schema.as_object().into_iter().flat_map(|table| table.values()).chain(schema.as_array().into_iter().flatten());
    children.for_each(|child| keys(child, found));
}

#[test]
fn the_reference_has_every_key_of_the_schema_and_no_other() {
    let schema = schema(&Studio::new());
    let (top, material) = (&schema["properties"], &schema["properties"]["material"]["additionalProperties"]);
    let [parallel, guided, umbrella, solid] = [0, 1, 2, 3].map(|method| &material["allOf"][method]["then"]);
    let common: Vec<&String> = material["properties"].as_object().unwrap().keys().collect();
    let general = [&top["exemplar"], &top["object"], &top["camera"], &top["light"], &top["output"], parallel];
    for (page, parts) in
        [("scenes", &general[..]), ("guided", &[guided]), ("umbrella", &[umbrella]), ("solid", &[solid])]
    {
        let (text, mut known) =
            (std::fs::read_to_string(project(&format!("docs/{page}.md"))).unwrap(), BTreeSet::new());
        parts.iter().for_each(|part| keys(part, &mut known));
        let words = |text: &str| -> BTreeSet<String> {
            let quoted = text.split('`').skip(1).step_by(2);
            quoted.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && c != '_')).map(String::from).collect()
        };
        let (prose, solid_page) = (words(&text), words(&std::fs::read_to_string(project("docs/solid.md")).unwrap()));
        // The keys of `cut` belong to objects, but are documented in solid.md.
        let is_documented = |key: &String| {
            prose.contains(key) || if page == "scenes" { solid_page.contains(key) } else { common.contains(&key) }
        };
        assert_eq!(
            known.iter().filter(|key| !is_documented(key)).collect::<Vec<_>>(),
            Vec::<&String>::new(),
            "missing from {page}"
        );

        known.extend(["version", "seed", "camera", "light", "output"].map(String::from));
        keys(&top["object"], &mut known);
        let tables = text
            .split("| Key |")
            .skip(1)
            .flat_map(|table| table.lines().skip(2).take_while(|line| line.starts_with('|')));
        let listed: BTreeSet<String> = tables.flat_map(|row| words(row.split('|').nth(1).unwrap())).collect();
        assert_eq!(listed.difference(&known).collect::<Vec<_>>(), Vec::<&String>::new(), "only in {page}");
    }
}

#[test]
fn the_bash_completion_script_completes_a_flag() {
    let studio = Studio::new();
    studio.write("complete.bash", studio.run("completions bash").stdout);
    let script = "source complete.bash; COMP_WORDS=(texkiln bake --tim); COMP_CWORD=2; _texkiln texkiln --tim bake; echo $COMPREPLY >&2";
    assert_eq!(succeed(Command::new("bash").args(["-c", script]).current_dir(studio.path(""))), "--timings\n");
}

#[test]
fn timings_name_each_step_and_stay_out_of_the_output() {
    let studio = Studio::new();
    studio.scene(
        "s",
        "exemplar.e.color = '@/snapshot.jpg'\nmaterial.m = { exemplar = 'e', size = 64 }\ncamera.size = 32",
    );
    let output = studio.run("bake s.toml -o timed --timings --json");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let tasks: Vec<&str> =
        report["timings"].as_array().unwrap().iter().map(|step| step["task"].as_str().unwrap()).collect();
    let steps = "starting, loading the objects, analysing m, synthesizing m, baking m, packing m, assembling the asset, rendering the preview, writing";
    assert_eq!(tasks.join(", "), steps);
    assert!(String::from_utf8_lossy(&output.stderr).ends_with("100%  total\n"));
    studio.ok("bake s.toml -o plain");
    assert_eq!(studio.read("timed/manifest.json"), studio.read("plain/manifest.json"));
}
