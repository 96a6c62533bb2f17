//! The glTF asset and the manifest as JSON that is the same on every driver.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use crate::asset::{index, items};
use crate::error::{Error, Result};
use crate::export::Manifest;
use crate::input;
use crate::scene::Scene;

pub struct AssetStructure {
    /// The glTF, where each buffer view has a hash or a picture's name in place of its range.
    pub json: Value,
    /// The files of the output that `json` replaces in the comparison.
    pub files: Vec<String>,
    /// Embedded PNG files that the output does not also hold, by name.
    pub pictures: Vec<(String, Vec<u8>)>,
}

fn remove(value: &mut Value, keys: &[&str]) {
    if let Some(object) = value.as_object_mut() {
        object.retain(|key, _| !keys.contains(&key.as_str()));
    }
}

pub fn of_manifest(manifest: &Manifest) -> Value {
    let mut json = serde_json::json!(manifest);
    remove(&mut json, &["generator", "files"]);
    json
}

/// Displaced vertices follow the baked height map, whose last bits vary between drivers. Removes their accessors'
/// bounds, and returns the buffer views that hold them.
fn remove_displaced(json: &mut Value) -> BTreeSet<usize> {
    let primitives = items(&json["meshes"]).iter().flat_map(|mesh| items(&mesh["primitives"]));
    let moved = |primitive: &Value| ["POSITION", "NORMAL", "TANGENT"].map(|name| index(&primitive["attributes"][name]));
    let accessors: Vec<usize> = primitives.flat_map(moved).flatten().collect();
    for &accessor in &accessors {
        remove(&mut json["accessors"][accessor], &["min", "max"]);
    }
    accessors.iter().filter_map(|&accessor| index(&json["accessors"][accessor]["bufferView"])).collect()
}

pub fn of_asset(scene: &Scene, folder: &Path, manifest: &Manifest) -> Result<AssetStructure> {
    let mut files = vec![manifest.bake().unwrap_or_default().asset];
    let (bytes, separate) = (input::read_asset(&folder.join(&files[0]))?, format!("{}.bin", scene.name));
    let (text, buffer) = match gltf::Glb::from_slice(&bytes) {
        Ok(glb) => (glb.json, glb.bin.unwrap_or_default()),
        Err(_) => (bytes.as_slice().into(), input::read_asset(&folder.join(&separate))?.into()),
    };
    let mut json: Value =
        serde_json::from_slice(&text).map_err(|cause| Error::file("read", Path::new(&files[0]), cause))?;
    files.push(separate);

    let is_displaced = scene.objects.iter().any(|object| object.displace.is_some());
    let varying = if is_displaced { remove_displaced(&mut json) } else { BTreeSet::new() };
    let mut pictures = Vec::new();
    for (number, view) in json["bufferViews"].as_array_mut().into_iter().flatten().enumerate() {
        let [start, length] = ["byteOffset", "byteLength"].map(|key| index(&view[key]).unwrap_or(0));
        let content = buffer.get(start..start + length).unwrap_or_default();
        let hash = blake3::hash(content);
        remove(view, &["buffer", "byteOffset", "byteLength"]);
        if !content.starts_with(b"\x89PNG") {
            view["content"] = if varying.contains(&number) { "displaced".into() } else { hash.to_string().into() };
        } else if let Some((path, _)) = manifest.files().filter(|(_, file)| *file == hash).last() {
            view["content"] = path.into();
        } else {
            let name = format!("embedded/{}.png", pictures.len());
            view["content"] = name.clone().into();
            pictures.push((name, content.to_vec()));
        }
    }
    remove(&mut json, &["buffers"]);
    Ok(AssetStructure { json, files, pictures })
}
