//! Documents to files: one .glb, or a .gltf with its buffer and images beside it.

use std::collections::BTreeSet;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::load::each_extensions;
use super::references::each;
use super::{Document, HOISTED, index, items};
use crate::error::{Error, Result};
use crate::store::Blob;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

fn uri(path: &str) -> Value {
    utf8_percent_encode(path, ESCAPED).to_string().into()
}

/// glTF forbids empty lists, and has no use for nulls and empty `extensions`.
fn remove_empty(value: &mut Value) {
    match value {
        Value::Array(children) => children.iter_mut().for_each(remove_empty),
        Value::Object(children) => children.retain(|key, child| {
            if key == "extras" {
                return !child.is_null();
            }
            remove_empty(child);
            !(child.is_null() || *child == json!([]) || (key == "extensions" && *child == json!({})))
        }),
        _ => {}
    }
}

impl Document {
    /// Packs all buffer views into one buffer, and returns the final JSON with that buffer.
    fn pack(mut self) -> (Value, Blob) {
        let (mut parts, mut offset) = (Vec::new(), 0);
        for (view, bytes) in self.views.into_iter().enumerate() {
            let (view, length) = (&mut self.root["bufferViews"][view], bytes.len());
            (view["buffer"], view["byteOffset"], view["byteLength"]) = (0.into(), offset.into(), length.into());
            offset += length.next_multiple_of(4);
            parts.extend([bytes, vec![0; length.wrapping_neg() as usize % 4].into()]);
        }
        let (mut root, buffer) = (self.root, Blob::concat(parts));
        root["buffers"] = json!([{ "byteLength": buffer.len() }]);
        root["asset"]["generator"] = "texkiln".into();
        for (list, extension) in HOISTED {
            if let hoisted @ [_, ..] = items(&root[list].take()) {
                root["extensions"][extension] = json!({ list: hoisted });
            }
        }
        let required: Vec<String> =
            items(&root["extensionsRequired"]).iter().filter_map(|name| Some(name.as_str()?.to_owned())).collect();
        let mut used: BTreeSet<String> =
            required.iter().filter(|name| *name == "KHR_mesh_quantization").cloned().collect();
        each_extensions(&mut root, &mut |extensions| used.extend(extensions.keys().cloned()));
        root["extensionsRequired"] = required.into_iter().filter(|name| used.contains(name)).collect();
        root["extensionsUsed"] = json!(used);
        remove_empty(&mut root);
        (root, buffer)
    }

    pub fn into_glb(self) -> Result<Blob> {
        let (root, buffer) = self.pack();
        let mut text = root.to_string().into_bytes();
        text.resize(text.len().next_multiple_of(4), b' ');
        let length = u32::try_from(28 + text.len() as u64 + buffer.len()).map_err(|_| {
            Error::new("the asset is larger than a .glb file can be")
                .with_help("set `format = \"gltf\"` under [output]")
        })?;
        let [version, length, text_length, buffer_length] =
            [2, length, text.len() as u32, buffer.len() as u32].map(u32::to_le_bytes);
        let start = [b"glTF", &version, &length, &text_length, b"JSON", &text[..], &buffer_length, b"BIN\0"].concat();
        Ok(Blob::concat([start.into(), buffer]))
    }

    /// The files of `NAME.gltf`, by path. An image that is one of the `existing` files is not written again.
    pub fn into_gltf(mut self, name: &str, existing: &[(String, Blob)]) -> Vec<(String, Blob)> {
        let mut files = Vec::new();
        let views = self.views.clone();
        each(&mut self.root, "images/*", &mut |image| {
            let Some(view) = index(&image["bufferView"].take()) else { return };
            let known = existing.iter().find(|(_, bytes)| bytes.is(&views[view])).map(|(path, _)| path.clone());
            let extension = ["jpeg", "webp", "ktx2", "avif"]
                .into_iter()
                .find(|extension| image["mimeType"] == format!("image/{extension}"));
            image["uri"] = uri(&known.unwrap_or_else(|| {
                let path = format!("images/{}.{}", files.len(), extension.unwrap_or("png"));
                files.push((path.clone(), views[view].clone()));
                path
            }));
        });
        remove_empty(&mut self.root["images"]);
        self.prune("bufferViews", |_| true);
        let (mut root, buffer) = self.pack();
        root["buffers"][0]["uri"] = uri(&format!("{name}.bin"));
        files.push((format!("{name}.bin"), buffer));
        files.push((format!("{name}.gltf"), format!("{root:#}\n").into()));
        files
    }
}
