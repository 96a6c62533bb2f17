//! glTF documents, held as JSON so that whatever is not understood passes through untouched.
//!
//! Every model becomes a [`Document`], whether it was glTF, OBJ or a built-in shape, and the output is their union.

mod accessor;
mod compressed;
mod foreign;
mod imported;
mod limits;
mod linked_files;
mod load;
mod nodes;
mod obj;
mod primitive;
mod references;
mod specular_glossiness;
mod write;

use serde_json::{Value, json};

pub use imported::{ImportedMaterial, Slot};
pub use limits::MAX_TRIANGLES;
pub use nodes::{Instance, Placement};
pub use primitive::{Edits, Extras, PrimitiveId};

use crate::store::Blob;

/// A glTF document with no buffers: each buffer view, images included, holds its own bytes. The lists of
/// `KHR_lights_punctual` and `KHR_materials_variants` are kept at the top, as `lights` and `variants`.
#[derive(Debug, Clone)]
pub struct Document {
    pub root: Value,
    views: Vec<Blob>,
    /// Each material that has lost a texture because its file is missing, with the reason.
    pub incomplete_materials: Vec<(usize, ModelError)>,
}

/// Why a model cannot be read, as a clause that follows the name of its file in the error.
type ModelError = String;

/// The names of meshopt's extension.
const MESHOPT: [&str; 2] = ["EXT_meshopt_compression", "KHR_meshopt_compression"];
/// Lists that glTF stores inside an extension, each with that extension. In memory they are moved to the top level.
const HOISTED: [(&str, &str); 2] = [("lights", "KHR_lights_punctual"), ("variants", "KHR_materials_variants")];

/// The items of a JSON array, or none.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn index(value: &Value) -> Option<usize> {
    value.as_u64().map(|index| index as usize)
}

fn floats<const N: usize>(value: &Value) -> Option<[f32; N]> {
    items(value).iter().map(|item| item.as_f64().map(|item| item as f32)).collect::<Option<Vec<_>>>()?.try_into().ok()
}

impl Default for Document {
    fn default() -> Self {
        Self {
            root: json!({ "asset": { "version": "2.0" }, "scene": 0, "scenes": [{ "nodes": [] }] }),
            views: Vec::new(),
            incomplete_materials: Vec::new(),
        }
    }
}

/// Appends `item` to a JSON array, which is made if it is missing, and returns its index.
pub fn push(list: &mut Value, item: Value) -> usize {
    match list {
        Value::Array(items) => items.push(item),
        _ => *list = json!([item]),
    }
    items(list).len() - 1
}

impl Document {
    pub fn list(&self, name: &str) -> &[Value] {
        items(&self.root[name])
    }

    pub fn add(&mut self, list: &str, item: Value) -> usize {
        push(&mut self.root[list], item)
    }

    fn add_view(&mut self, bytes: impl Into<Blob>, properties: Value) -> usize {
        self.views.push(bytes.into());
        self.add("bufferViews", properties)
    }

    /// Adds a PNG or JPEG file as a texture, and returns the texture's index.
    pub fn add_texture(&mut self, name: &str, file: Blob, sampler: Option<usize>) -> usize {
        let mime = linked_files::mime_type(file.head()).unwrap_or("image/png");
        let known = self.views.iter().position(|view| view.is(&file));
        let view = known.unwrap_or_else(|| self.add_view(file, json!({})));
        let mut texture =
            json!({ "source": self.add("images", json!({ "name": name, "mimeType": mime, "bufferView": view })) });
        if let Some(sampler) = sampler {
            texture["sampler"] = sampler.into();
        }
        self.add("textures", texture)
    }

    /// The index of the scene that viewers show.
    pub fn main_scene(&self) -> usize {
        index(&self.root["scene"]).unwrap_or(0)
    }

    /// Adds a mesh with one primitive, under a new root node, and returns that node's index.
    fn add_model(&mut self, name: &str, primitive: Value) -> usize {
        let mesh = self.add("meshes", json!({ "name": name, "primitives": [primitive] }));
        let node = self.add("nodes", json!({ "name": name, "mesh": mesh }));
        push(&mut self.root["scenes"][0]["nodes"], node.into());
        node
    }

    /// A document of one mesh.
    pub fn of_mesh(name: &str, mesh: &crate::mesh::Mesh) -> Self {
        let mut document = Self::default();
        let primitive = document.new_primitive(mesh, None);
        document.add_model(name, primitive);
        document
    }
}
