//! Model files to documents: glTF with its buffers and images from wherever they are, or OBJ.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::compressed::{self, DRACO};
use super::references::each;
use super::surroundings::{Surroundings, mime_type};
use super::{Document, Fault, HOISTED, MESHOPT, index, items, limits, obj};
use crate::error::{Error, Result};
use crate::input;
use crate::progress::Observer;
use crate::scene::{File, decode_text};
use crate::store::Blob;

/// Extensions that pass through, because they hold no index or `references` knows the ones that they hold.
fn is_carried(name: &str) -> bool {
    let others = [
        "KHR_lights_punctual",
        "KHR_mesh_quantization",
        "KHR_node_visibility",
        "KHR_texture_basisu",
        "KHR_texture_transform",
        "EXT_mesh_gpu_instancing",
        "EXT_texture_avif",
        "EXT_texture_webp",
    ];
    name.starts_with("KHR_materials_") || others.contains(&name)
}

/// Calls `visit` on every `extensions` object.
pub(super) fn each_extensions(value: &mut Value, visit: &mut dyn FnMut(&mut serde_json::Map<String, Value>)) {
    match value {
        Value::Array(children) => children.iter_mut().for_each(|child| each_extensions(child, visit)),
        Value::Object(children) => {
            if let Some(Value::Object(extensions)) = children.get_mut("extensions") {
                visit(extensions);
            }
            children
                .iter_mut()
                .filter(|(key, _)| *key != "extras")
                .for_each(|(_, child)| each_extensions(child, visit));
        }
        _ => {}
    }
}

/// The JSON of a glTF file, of a shape that can be relied on, and its binary chunk.
fn parse(bytes: &[u8]) -> Result<(Value, Option<Vec<u8>>), Fault> {
    let (text, binary) = if bytes.starts_with(b"glTF") {
        let declared =
            bytes.get(8..12).map_or(0, |length| u32::from_le_bytes([length[0], length[1], length[2], length[3]]));
        let glb = (declared >= 20)
            .then(|| gltf::Glb::from_slice(bytes).ok())
            .flatten()
            .ok_or("it is cut short, or is not glTF 2.0")?;
        (decode_text(&glb.json)?, glb.bin.map(|bin| bin.into_owned()))
    } else {
        (decode_text(bytes)?, None)
    };
    let mut root: Value =
        serde_json::from_str(text.trim_end_matches('\0')).map_err(|cause| format!("it is not glTF: {cause}"))?;
    if !root["asset"]["version"].as_str().is_some_and(|version| version.starts_with("2.")) {
        return Err("it is not glTF 2.0".into());
    }
    each(&mut root, "scenes/*", &mut |scene| {
        _ = scene.as_object_mut().map(|scene| scene.entry("nodes").or_insert(json!([])))
    });
    // A channel with no node belongs to an extension that is not carried.
    each(&mut root, "animations/*/channels", &mut |channels| {
        channels
            .as_array_mut()
            .into_iter()
            .for_each(|channels| channels.retain(|channel| channel["target"].get("node").is_some()));
    });
    if let Some(Value::Array(animations)) = root.get_mut("animations") {
        animations.retain(|animation| !items(&animation["channels"]).is_empty());
    }
    gltf::json::Root::deserialize(&root).map_err(|cause| format!("it is not valid glTF: {cause}"))?;
    let mut all_objects = true;
    for path in ["*", "meshes/*/primitives"] {
        each(&mut root, path, &mut |list| all_objects &= items(list).iter().all(|item| !item.is_array()));
    }
    if all_objects {
        Ok((root, binary))
    } else {
        Err("it is not valid glTF: a list stands where an object should".into())
    }
}

fn take_views(root: &mut Value, mut binary: Option<Vec<u8>>, files: &mut Surroundings) -> Result<Vec<Blob>, Fault> {
    limits::check_views(items(&root["bufferViews"]))?;
    let buffer = |buffer: &Value| {
        buffer["uri"].as_str().map_or_else(|| Ok(binary.take().unwrap_or_default()), |uri| files.uri(uri))
    };
    let buffers: Vec<_> = items(&root["buffers"].take()).iter().map(buffer).collect();
    let slice = |range: &Value| {
        let buffer =
            index(&range["buffer"]).and_then(|buffer| buffers.get(buffer)).ok_or("a buffer view names no buffer")?;
        let rest = buffer.as_ref().map_err(Clone::clone)?.get(index(&range["byteOffset"]).unwrap_or(0)..);
        rest.zip(index(&range["byteLength"]))
            .and_then(|(rest, length)| rest.get(..length))
            .ok_or_else(|| Fault::from("a buffer is cut short"))
    };
    let view = |view: &Value| match MESHOPT.iter().find_map(|name| view["extensions"].get(name)) {
        Some(settings) => compressed::decode_meshopt(settings, slice(settings)?),
        None => slice(view).map(<[u8]>::to_vec),
    };
    items(&root["bufferViews"]).iter().map(|each| view(each).map(Blob::from)).collect()
}

impl Document {
    /// Reads a .glb, .gltf or .obj file, and adds the files that it names to `inputs`.
    pub fn load(file: &File, trusted: bool, inputs: &mut Vec<PathBuf>, observer: &dyn Observer) -> Result<Self> {
        let path = file.path();
        let bytes = input::read_asset(path).map_err(|error| error.at(file.place.as_ref()))?;
        let mut files = Surroundings::of(path, trusted);
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        let loaded = match ending.to_str() {
            _ if bytes.starts_with(b"glTF") => Self::from_gltf(&bytes, &mut files),
            Some("gltf" | "glb") => Self::from_gltf(&bytes, &mut files),
            Some("obj") => obj::load(&bytes, &mut files),
            _ => Err("its format is not known".into()),
        };
        files.warnings.iter().for_each(|warning| observer.note(&format!("{}: {warning}", path.display())));
        inputs.append(&mut files.read);
        loaded.map_err(|fault| Self::unreadable(file, fault))
    }

    /// The error for a `fault` of the model in `file`.
    pub fn unreadable(file: &File, fault: Fault) -> Error {
        let error = Error::file("read the mesh", file.path(), fault).at(file.place.as_ref());
        error.with_help("export it again as .glb, .gltf or .obj, with the files that it needs beside it")
    }

    fn from_gltf(bytes: &[u8], files: &mut Surroundings) -> Result<Self, Fault> {
        let (mut root, binary) = parse(bytes)?;
        for (list, extension) in HOISTED {
            let hoisted = root.pointer_mut(&format!("/extensions/{extension}/{list}")).map(Value::take);
            root[list] = hoisted.unwrap_or_default();
        }
        let mut document = Self { views: take_views(&mut root, binary, files)?, root };
        document.check_references()?;
        document.check_hierarchy()?;
        document.check_size(0..document.list("meshes").len())?;
        document.decode_draco()?;

        for image in 0..document.list("images").len() {
            let Some(Value::String(uri)) =
                document.root["images"][image].as_object_mut().and_then(|image| image.shift_remove("uri"))
            else {
                continue;
            };
            let file = files.uri(&uri)?;
            document.root["images"][image]["mimeType"] =
                mime_type(&file).ok_or(format!("image {image} is of no known format"))?.into();
            document.root["images"][image]["bufferView"] = document.add_view(file, json!({})).into();
        }

        let mut dropped: BTreeSet<String> =
            document.list("extensionsUsed").iter().filter_map(|name| Some(name.as_str()?.to_owned())).collect();
        each_extensions(&mut document.root, &mut |extensions| {
            dropped.extend(extensions.keys().cloned());
            extensions.retain(|name, _| is_carried(name));
        });
        for name in
            dropped.iter().filter(|name| !is_carried(name) && *name != DRACO && !MESHOPT.contains(&name.as_str()))
        {
            files.warnings.push(format!("the extension {name} cannot be carried over, and is left out"));
        }
        Ok(document)
    }
}
