//! The page of `texkiln view`. It draws with the preview's own shaders, translated for WebGL2, so it needs no library.

mod server;
mod shipped;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use naga::ShaderStage;
use serde_json::{Value, json};

pub use server::serve;

use crate::error::{Error, Result};
use crate::export::Manifest;
use crate::material::{Content, Material};
use crate::progress::Observer;
use crate::raster::{Depth, codec};
use crate::render::camera::Camera;
use crate::render::draw_item::{DrawItem, Rows, attributes};
use crate::render::view::{self, ViewUniforms};
use crate::scene::Scene;
use crate::stage::Stage;
use crate::{asset, input, mesh};

/// Everything that is served, by path.
pub struct ServedFiles(BTreeMap<String, Vec<u8>>);

impl ServedFiles {
    /// Adds a file with this `extension`, and returns its path.
    fn add(&mut self, extension: &str, bytes: Vec<u8>) -> String {
        let path = format!("{}.{extension}", self.0.len());
        self.0.insert(path.clone(), bytes);
        path
    }

    fn add_material(&mut self, Material { info, textures, wrap }: &Material) -> Result<Value> {
        let shader = view::shader(info, true)?;
        let (vertex, fragment) = (shader.to_glsl(ShaderStage::Vertex)?, shader.to_glsl(ShaderStage::Fragment)?);
        let mut listed = Vec::new();
        for texture in textures {
            let Some(uniform) = fragment.textures.get(&format!("material_{}", texture.name)) else { continue };
            let srgb = texture.content == Content::Color;
            let file = self.add("png", codec::encode(&texture.image.converted(Depth::U8, srgb))?);
            listed.push(
                json!({ "uniform": uniform, "file": file, "srgb": srgb, "mips": texture.content != Content::Bytes }),
            );
        }
        Ok(json!({
            "vertex": vertex.text,
            "fragment": fragment.text,
            "attributes": attributes(&info.function),
            "textures": listed,
            "wrap": wrap,
            "blended": view::is_blended(info),
        }))
    }

    fn add_draw(&mut self, draw_item: &DrawItem, materials: &[Material]) -> Value {
        let function = &materials[draw_item.material].info.function;
        let Rows { rows, triangles } = Rows::of(draw_item, function);
        let [vertices, triangles] = [bytemuck::pod_collect_to_vec(&rows), bytemuck::pod_collect_to_vec(&triangles)];
        json!({
            "material": draw_item.material,
            "culls": draw_item.culls(function),
            "vertices": self.add("bin", vertices),
            "triangles": self.add("bin", triangles),
        })
    }

    /// The page for the bake in `folder`.
    pub fn new(folder: &Path, observer: &dyn Observer) -> Result<Self> {
        let missing =
            || Error::file("view", folder, "it holds no bake").with_help("give the folder that `texkiln bake` wrote");
        let bake = Manifest::read(folder).and_then(|manifest| manifest.bake()).ok_or_else(missing)?;
        let asset = input::join_inside(folder, &bake.asset).ok_or_else(missing)?;
        let object = format!("[{{ mesh = {} }}]", toml::Value::from(asset.to_string_lossy().as_ref()));
        let scene = Scene::from_settings(&[("object".into(), object)])?;
        let (stage, mut materials) = (Stage::load(&scene, observer)?, Vec::new());
        let draw_items = stage.draw_items(&mut materials)?;

        let pages = [
            ("index.html", include_str!("../../templates/viewer/index.html")),
            ("viewer.js", include_str!("../../templates/viewer/viewer.js")),
        ];
        let mut served = Self(pages.into_iter().map(|(path, text)| (path.into(), text.into())).collect());
        let (object, mut loaded) = (&stage.objects[0], HashMap::new());
        let parts = object.parts.iter().flat_map(|part| part.shown.iter().map(move |_| part));
        let points: Vec<_> = draw_items.iter().flat_map(|draw_item| draw_item.mesh.positions.clone()).collect();
        let (mut baked, mut runtime) = (Vec::new(), Vec::new());
        for (mut draw_item, part) in draw_items.into_iter().zip(parts) {
            baked.push(served.add_draw(&draw_item, &materials));
            let own = asset::index(&object.document.primitive(part.id)["material"]).unwrap_or(usize::MAX);
            let description = object.document.root["materials"][own]["extras"]["texkiln"]["shader"].as_str();
            let Some(path) = description.and_then(|path| input::join_inside(folder, path)) else {
                runtime.extend(baked.last().cloned());
                continue;
            };
            if !loaded.contains_key(&path) {
                materials.push(shipped::material(&path)?);
            }
            draw_item.material = *loaded.entry(path).or_insert(materials.len() - 1);
            draw_item.carved = object.document.read_carving(part.id, &draw_item.mesh);
            runtime.push(served.add_draw(&draw_item, &materials));
        }

        let (camera, bounds) = (Camera::new(&scene.camera, &points)?, mesh::bounds(points));
        let description = json!({
            "name": bake.scene,
            "eye": camera.eye,
            "target": (bounds[0] + bounds[1]) / 2.0,
            "frame": served.add("bin", bytemuck::bytes_of(&ViewUniforms::new(&camera, &scene.light, bounds)).to_vec()),
            "materials": materials.iter().map(|material| served.add_material(material)).collect::<Result<Value>>()?,
            "draws": { "baked": baked, "runtime": runtime },
        });
        served.0.insert("scene.json".into(), description.to_string().into_bytes());
        Ok(served)
    }
}
