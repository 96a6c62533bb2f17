//! Loading model files: glTF with its embedded or external buffers and images, or OBJ.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::compressed::{self, DRACO};
use super::linked_files::{LinkFault, LinkedFiles, mime_type};
use super::references::{each, retain_textures};
use super::{Document, HOISTED, MESHOPT, ModelError, foreign, index, items, limits, obj};
use crate::error::{Error, Result};
use crate::input;
use crate::progress::Observer;
use crate::scene::{File, decode_text};
use crate::store::Blob;

/// Whether an extension is kept in the output. That is safe if it holds no indices, or only those listed in
/// `references.rs`.
fn is_preserved(name: &str) -> bool {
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

/// Parses a glTF or GLB file into JSON that matches glTF's schema, and its binary chunk.
fn parse(bytes: &[u8]) -> Result<(Value, Option<Vec<u8>>), ModelError> {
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
        if let Some(scene) = scene.as_object_mut() {
            scene.entry("nodes").or_insert(json!([]));
        }
    });
    // A channel with no target node belongs to an extension that is dropped.
    each(&mut root, "animations/*/channels", &mut |channels| {
        if let Some(channels) = channels.as_array_mut() {
            channels.retain(|channel| channel["target"].get("node").is_some());
        }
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
        Err("it is not valid glTF: it has an array where an object is expected".into())
    }
}

fn take_views(root: &mut Value, mut binary: Option<Vec<u8>>, files: &mut LinkedFiles) -> Result<Vec<Blob>, ModelError> {
    limits::check_views(items(&root["bufferViews"]))?;
    let buffer = |buffer: &Value| {
        buffer["uri"]
            .as_str()
            .map_or_else(|| Ok(binary.take().unwrap_or_default()), |uri| files.uri(uri))
            .map_err(ModelError::from)
    };
    let buffers: Vec<_> = items(&root["buffers"].take()).iter().map(buffer).collect();
    let slice = |range: &Value| {
        let buffer = index(&range["buffer"])
            .and_then(|buffer| buffers.get(buffer))
            .ok_or("a buffer view refers to a buffer that does not exist")?;
        let rest = buffer.as_ref().map_err(Clone::clone)?.get(index(&range["byteOffset"]).unwrap_or(0)..);
        rest.zip(index(&range["byteLength"]))
            .and_then(|(rest, length)| rest.get(..length))
            .ok_or_else(|| ModelError::from("a buffer is shorter than the file says; its .bin file may be incomplete"))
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
        let mut files = LinkedFiles::of(path, trusted);
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let extension = if bytes.starts_with(b"glTF") { Some("glb") } else { extension.to_str() };
        if let Some(error) = foreign::error(path, extension.unwrap_or_default(), &bytes) {
            return Err(error.at(file.place.as_ref()));
        }
        let loaded = match extension {
            Some("gltf" | "glb") => Self::from_gltf(&bytes, &mut files),
            Some("obj") => obj::load(&bytes, &mut files),
            _ => Err("it is not a .glb, .gltf or .obj file".into()),
        };
        for warning in &files.warnings {
            observer.note(&format!("{}: {warning}", path.display()));
        }
        inputs.append(&mut files.read);
        loaded.map_err(|reason| Self::unreadable(file, reason))
    }

    /// The error to report when the model in `file` cannot be read for `reason`.
    pub fn unreadable(file: &File, reason: ModelError) -> Error {
        let error = Error::file("read the mesh", file.path(), reason).at(file.place.as_ref());
        error.with_help("export it again as .glb, .gltf or .obj, with the files that it needs beside it")
    }

    /// Moves the images that have a URI into buffer views. Returns the reason for each that is missing, by its index.
    fn embed_images(&mut self, files: &mut LinkedFiles) -> Result<BTreeMap<usize, ModelError>, ModelError> {
        let mut missing = BTreeMap::new();
        for image in 0..self.list("images").len() {
            let uri = self.root["images"][image].as_object_mut().and_then(|image| image.shift_remove("uri"));
            let Some(Value::String(uri)) = uri else { continue };
            match files.uri(&uri).map(|file| (mime_type(&file), file)) {
                Ok((Some(mime), file)) => {
                    self.root["images"][image]["mimeType"] = mime.into();
                    self.root["images"][image]["bufferView"] = self.add_view(file, json!({})).into();
                }
                Ok((None, _)) => _ = missing.insert(image, format!("image {image} is in an unknown format")),
                Err(LinkFault::Missing(reason)) => _ = missing.insert(image, reason),
                Err(LinkFault::Refused(reason)) => return Err(reason),
            }
        }
        Ok(missing)
    }

    /// Takes the textures of `missing` images out of the materials. Whether that is an error depends on the scene.
    fn remove_textures_of(&mut self, missing: &BTreeMap<usize, ModelError>) {
        let reason = |texture: &Value| {
            let alternatives = texture["extensions"].as_object().into_iter().flat_map(|extensions| extensions.values());
            alternatives.chain([texture]).find_map(|user| missing.get(&index(&user["source"])?))
        };
        let reasons: Vec<_> = self.list("textures").iter().map(reason).collect();
        let reason = |texture: usize| reasons.get(texture).copied().flatten();
        for material in 0..self.list("materials").len() {
            let lost = retain_textures(&mut self.root["materials"][material], &|texture| reason(texture).is_none());
            self.incomplete_materials.extend(lost.into_iter().filter_map(reason).map(|why| (material, why.clone())));
        }
    }

    fn from_gltf(bytes: &[u8], files: &mut LinkedFiles) -> Result<Self, ModelError> {
        let (mut root, binary) = parse(bytes)?;
        for (list, extension) in HOISTED {
            let hoisted = root.pointer_mut(&format!("/extensions/{extension}/{list}")).map(Value::take);
            root[list] = hoisted.unwrap_or_default();
        }
        let mut document = Self { views: take_views(&mut root, binary, files)?, root, ..Default::default() };
        document.check_references()?;
        document.check_hierarchy()?;
        document.check_size(0..document.list("meshes").len())?;
        document.decode_draco()?;

        let missing = document.embed_images(files)?;
        document.remove_textures_of(&missing);

        let mut dropped: BTreeSet<String> =
            document.list("extensionsUsed").iter().filter_map(|name| Some(name.as_str()?.to_owned())).collect();
        each_extensions(&mut document.root, &mut |extensions| {
            dropped.extend(extensions.keys().cloned());
            extensions.retain(|name, _| is_preserved(name));
        });
        for name in
            dropped.iter().filter(|name| !is_preserved(name) && *name != DRACO && !MESHOPT.contains(&name.as_str()))
        {
            files.warnings.push(format!("the extension {name} cannot be carried over, and is left out"));
        }
        Ok(document)
    }
}
