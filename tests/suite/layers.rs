//! The architecture page's order of modules is true of the code.

use std::fs;

use crate::support::{project, tree};

#[test]
fn imports_point_down_the_layers_and_methods_do_not_import_each_other() {
    let page = fs::read_to_string(project("docs/architecture.md")).unwrap();
    let rows =
        page.lines().skip_while(|line| !line.starts_with("| Module")).skip(2).take_while(|line| line.starts_with('|'));
    let layers: Vec<&str> = rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).collect();
    let rank = |module: &str| {
        layers.iter().position(|layer| *layer == module).unwrap_or_else(|| panic!("`{module}` is no layer"))
    };
    let methods = ["parallel", "guided", "umbrella", "solid"];
    let mut imports = 0;
    for (path, text) in tree(&project("src"))
        .into_iter()
        .filter(|(path, _)| !["lib.rs", "main.rs", "gpu/tests.rs"].contains(&path.as_str()))
    {
        let (text, parts) = (String::from_utf8(text).unwrap(), path.split(['/', '.']).collect::<Vec<_>>());
        for import in text.split("crate::").skip(1) {
            let mut names =
                import.split("::").map(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap());
            // What the crate's root exports lies in the layers of `bake` and below.
            let module = names.next().filter(|name| name.starts_with(char::is_lowercase)).unwrap_or("bake");
            assert!(rank(module) >= rank(parts[0]), "{path} imports `{module}`");
            let other =
                names.next().filter(|name| module == "method" && parts[0] == "method" && methods.contains(name));
            assert!(other.is_none_or(|other| other == parts[1]), "{path} imports the method {other:?}");
            imports += 1;
        }
    }
    assert!(imports > 500, "only {imports} imports were found");
}

#[test]
fn the_pipeline_and_the_stage_know_no_method_by_name() {
    let mut checked = 0;
    for (path, text) in tree(&project("src")) {
        if !["bake", "stage"].contains(&path.split(['/', '.']).next().unwrap()) {
            continue;
        }
        for line in String::from_utf8(text).unwrap().lines() {
            // Comments and string literals may name a method; identifiers may not.
            let code: String = line.split("//").next().unwrap().split('"').step_by(2).collect();
            assert!(!code.contains("Method::"), "{path} matches on a method: {line}");
            for method in ["parallel", "guided", "umbrella", "solid"] {
                assert!(!code.to_lowercase().contains(method), "{path} names `{method}`: {line}");
            }
        }
        checked += 1;
    }
    assert!(checked > 10, "only {checked} files were found");
}
