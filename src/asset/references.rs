//! Every place where glTF refers to an item by its index. One table serves to check, merge and prune documents.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{Document, ModelError, index, items, push};

/// A path into the document, and the list that it indexes. `*` is any child, and `**` any texture slot at any depth.
const REFERENCES: [(&str, &str); 27] = [
    ("scene", "scenes"),
    ("scenes/*/nodes/*", "nodes"),
    ("nodes/*/children/*", "nodes"),
    ("nodes/*/mesh", "meshes"),
    ("nodes/*/skin", "skins"),
    ("nodes/*/camera", "cameras"),
    ("nodes/*/extensions/KHR_lights_punctual/light", "lights"),
    ("nodes/*/extensions/EXT_mesh_gpu_instancing/attributes/*", "accessors"),
    ("meshes/*/primitives/*/attributes/*", "accessors"),
    ("meshes/*/primitives/*/targets/*/*", "accessors"),
    ("meshes/*/primitives/*/indices", "accessors"),
    ("meshes/*/primitives/*/material", "materials"),
    ("meshes/*/primitives/*/extensions/KHR_materials_variants/mappings/*/material", "materials"),
    ("meshes/*/primitives/*/extensions/KHR_materials_variants/mappings/*/variants/*", "variants"),
    ("skins/*/inverseBindMatrices", "accessors"),
    ("skins/*/skeleton", "nodes"),
    ("skins/*/joints/*", "nodes"),
    ("animations/*/samplers/*/input", "accessors"),
    ("animations/*/samplers/*/output", "accessors"),
    ("animations/*/channels/*/target/node", "nodes"),
    ("accessors/*/bufferView", "bufferViews"),
    ("accessors/*/sparse/*/bufferView", "bufferViews"),
    ("materials/*/**/index", "textures"),
    ("textures/*/source", "images"),
    ("textures/*/extensions/*/source", "images"),
    ("textures/*/sampler", "samplers"),
    ("images/*/bufferView", "bufferViews"),
];

const LISTS: [&str; 13] = [
    "nodes",
    "meshes",
    "skins",
    "cameras",
    "lights",
    "animations",
    "materials",
    "variants",
    "textures",
    "images",
    "samplers",
    "accessors",
    "bufferViews",
];

/// Calls `visit` on every value at `path`.
pub(super) fn each(value: &mut Value, path: &str, visit: &mut dyn FnMut(&mut Value)) {
    if path.is_empty() {
        return visit(value);
    }
    let (step, rest) = path.split_once('/').unwrap_or((path, ""));
    match (step, value) {
        ("*", Value::Array(children)) => children.iter_mut().for_each(|child| each(child, rest, visit)),
        ("*", Value::Object(children)) => children.values_mut().for_each(|child| each(child, rest, visit)),
        ("**", Value::Object(children)) => {
            for (key, child) in children.iter_mut().filter(|(key, _)| *key != "extras") {
                each(child, if key.ends_with("Texture") { rest } else { path }, visit);
            }
        }
        (key, Value::Object(children)) => {
            if let Some(child) = children.get_mut(key) {
                each(child, rest, visit);
            }
        }
        _ => {}
    }
}

impl Document {
    fn each_reference(&mut self, list: &str, visit: &mut dyn FnMut(&str, &mut Value)) {
        for (path, _) in REFERENCES.iter().filter(|(_, target)| *target == list) {
            each(&mut self.root, path, &mut |reference| visit(path, reference));
        }
    }

    /// Checks that every index is in range, so that the rest of the crate can index without checking.
    pub(super) fn check_references(&mut self) -> Result<(), ModelError> {
        let mut reason = None;
        for list in LISTS.into_iter().chain(["scenes"]) {
            let count = self.list(list).len();
            self.each_reference(list, &mut |path, reference| {
                if index(reference).is_none_or(|index| index >= count) {
                    reason = Some(format!("`{path}` is {reference}, but there are {count} {list}"));
                }
            });
        }
        reason.map_or(Ok(()), Err)
    }

    /// Moves all of `other` into this document. The roots of its main scene join this one's, under `parent` if that
    /// is given; its other scenes stay scenes.
    pub fn merge(&mut self, mut other: Self, parent: Option<Value>) {
        for list in LISTS {
            let offset = self.list(list).len();
            other
                .each_reference(list, &mut |_, reference| *reference = (index(reference).unwrap_or(0) + offset).into());
        }
        for list in LISTS {
            for item in other.list(list) {
                self.add(list, item.clone());
            }
        }
        self.views.append(&mut other.views);

        let main = &other.root["scenes"][other.main_scene()];
        let roots = items(&main["nodes"]);
        let parent = parent.filter(|_| !roots.is_empty()).map(|mut parent| {
            parent["children"] = roots.into();
            Value::from(self.add("nodes", parent))
        });
        let reparented = |nodes: &Value| {
            let reparent = |node: &Value| parent.as_ref().filter(|_| roots.contains(node)).unwrap_or(node).clone();
            items(nodes).iter().map(reparent).filter_map(|node| index(&node)).collect::<BTreeSet<_>>()
        };
        for (_, scene) in other.list("scenes").iter().enumerate().filter(|(scene, _)| *scene != other.main_scene()) {
            let added = self.add("scenes", scene.clone());
            self.root["scenes"][added]["nodes"] = json!(reparented(&scene["nodes"]));
        }
        for root in reparented(&main["nodes"]) {
            push(&mut self.root["scenes"][0]["nodes"], root.into());
        }
        for name in other.list("extensionsRequired") {
            if !self.list("extensionsRequired").contains(name) {
                self.add("extensionsRequired", name.clone());
            }
        }
        merge_metadata(&mut self.root["scenes"][0], main, &["name", "extras"]);
        merge_metadata(&mut self.root["asset"], &other.root["asset"], &["copyright", "extras"]);
        merge_metadata(&mut self.root, &other.root, &["extras"]);
    }

    /// Removes the items of `list` to which nothing refers, if `removable` agrees.
    pub fn prune(&mut self, list: &str, removable: impl Fn(usize) -> bool) {
        let mut kept: Vec<bool> = (0..self.list(list).len()).map(|item| !removable(item)).collect();
        self.each_reference(list, &mut |_, reference| kept[index(reference).unwrap_or(0)] = true);
        let renumbered: Vec<usize> =
            kept.iter().scan(0, |next, &kept| Some(std::mem::replace(next, *next + usize::from(kept)))).collect();
        self.each_reference(list, &mut |_, reference| *reference = renumbered[index(reference).unwrap_or(0)].into());
        fn retain<T>(items: &mut Vec<T>, kept: &[bool]) {
            let mut kept = kept.iter();
            items.retain(|_| kept.next() == Some(&true));
        }
        if let Some(Value::Array(items)) = self.root.get_mut(list) {
            retain(items, &kept);
        }
        if list == "bufferViews" {
            retain(&mut self.views, &kept);
        }
    }

    /// Removes the data to which nothing refers.
    pub fn prune_data(&mut self) {
        for list in ["textures", "images", "samplers", "accessors", "bufferViews"] {
            self.prune(list, |_| true);
        }
    }
}

/// Merges the metadata under `keys`. If both sides have a value, objects are merged, copyrights are joined, and
/// anything else keeps the value in `into`.
fn merge_metadata(into: &mut Value, from: &Value, keys: &[&str]) {
    for (key, value) in keys.iter().filter_map(|&key| Some((key, from.get(key)?))) {
        match (&mut into[key], value) {
            (slot @ Value::Null, _) => *slot = value.clone(),
            (Value::Object(ours), Value::Object(theirs)) => {
                for (key, value) in theirs {
                    ours.entry(key).or_insert(value.clone());
                }
            }
            (Value::String(ours), Value::String(theirs)) if key == "copyright" && !ours.contains(theirs) => {
                *ours = format!("{ours}; {theirs}");
            }
            _ => {}
        }
    }
}

/// Removes the texture slots of `material` whose texture's index fails `keep`, and returns those indices.
pub(super) fn retain_textures(material: &mut Value, keep: &dyn Fn(usize) -> bool) -> Vec<usize> {
    let mut removed = Vec::new();
    if let Value::Object(children) = material {
        children.retain(|key, child| {
            let lost = index(&child["index"]).filter(|&texture| key.ends_with("Texture") && !keep(texture));
            removed.extend(lost);
            if key != "extras" {
                removed.extend(retain_textures(child, keep));
            }
            lost.is_none()
        });
    }
    removed
}
