//! The stage as the preview draws it.

use std::collections::HashMap;

use serde_json::json;

use super::Stage;
use super::object::Part;
use crate::asset::{self, Finish};
use crate::error::{Error, Result};
use crate::exemplar::Map;
use crate::material::{DataTexture, Function, Material, Outline, Relief};
use crate::mesh::Mesh;
use crate::mesh::prism::Prism;
use crate::render::view::Figure;
use crate::shader::Shader;

/// A model's own material, behind the same interface as a synthesized one.
fn material_of(finish: &Finish) -> Result<Material> {
    let textures: Vec<_> = finish
        .maps
        .iter()
        .map(|(&map, image)| DataTexture { name: map.name().into(), image: image.clone(), content: map.into() })
        .collect();
    let names: Vec<String> = textures.iter().map(|texture| texture.name.clone()).collect();
    let constants = json!({
        "prefix": "own",
        "maps": names,
        "color": finish.color.clamp(glam::Vec4::ZERO, glam::Vec4::ONE),
        "emissive": finish.emissive.clamp(glam::Vec3::ZERO, glam::Vec3::ONE),
        "roughness": finish.roughness.clamp(0.0, 1.0),
        "metallic": finish.metallic.clamp(0.0, 1.0),
        "has_occlusion": finish.has_occlusion,
    });
    let wgsl = Shader::generate("templates/material/finish.wgsl", &constants)?.wgsl;
    let function = Function { prefix: "own".into(), wgsl, textures: names, ..Default::default() };
    Ok(Material {
        outline: Outline { function, alpha: finish.alpha, ..Default::default() },
        textures,
        wrap: finish.wrap,
    })
}

/// The triangles of `part` in the `baked` mesh, where they begin at `first`, wound as they are in `shown`.
fn carved(part: &Part, baked: &Mesh, first: usize, shown: &Mesh) -> Mesh {
    let mut mesh = Mesh { triangles: baked.triangles[first..][..shown.triangles.len()].to_vec(), ..baked.clone() };
    if part.posed().triangles[0] != shown.triangles[0] {
        mesh.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    }
    mesh
}

impl Stage {
    /// The prism of all that is shown of `coat`, in the world, unless that is nothing.
    pub fn prism(&self, coat: usize, relief: Relief) -> Option<Prism> {
        let mut all = Prism::default();
        for part in self.objects.iter().flat_map(|object| &object.parts).filter(|part| part.coat == Some(coat)) {
            for placement in &part.shown {
                all.append(&Prism::new(&part.extras.pose(&part.mesh, placement), relief.height));
            }
        }
        (!all.frames.is_empty()).then_some(all)
    }

    /// Every part that is shown. `materials` are those of the coats, and gain the models' own that are needed.
    pub fn figures(&self, materials: &mut Vec<Material>) -> Result<Vec<Figure>> {
        let parts = self.objects.iter().flat_map(|object| &object.parts);
        let triangles: u64 = parts.map(|part| part.mesh.triangles.len() as u64 * part.shown.len() as u64).sum();
        if triangles > asset::MAX_TRIANGLES {
            let message =
                format!("the preview would show {triangles} triangles, and the limit is {}", asset::MAX_TRIANGLES);
            return Err(Error::new(message).with_help("set `preview = false` under [output]"));
        }
        let mut figures = Vec::new();
        for object in &self.objects {
            let (mut own_materials, mut passed) = (HashMap::new(), HashMap::new());
            for part in &object.parts {
                let mut mesh = part.mesh.clone();
                let own = asset::index(&object.document.primitive(part.id)["material"]);
                let material = match (part.coat, own_materials.get(&own)) {
                    (Some(material), _) | (None, Some(&material)) => material,
                    (None, None) => {
                        materials.push(material_of(&Finish::read(&object.document, own))?);
                        *own_materials.entry(own).or_insert(materials.len() - 1)
                    }
                };
                if part.coat.is_none() {
                    mesh.uvs = mesh.by_origin(&part.extras.finish_uvs);
                    let is_bumpy =
                        materials[material].textures.iter().any(|texture| texture.name == Map::Normal.name());
                    if is_bumpy && mesh.tangents.is_empty() && !mesh.uvs.is_empty() {
                        mesh.compute_tangents();
                    }
                }
                let colors = mesh.by_origin(&part.extras.colors);
                let solid = part.coat.filter(|&coat| materials[coat].outline.function.by_position);
                let (baked, first) =
                    (solid.and_then(|coat| self.coats[coat].surface.as_ref()), passed.entry(solid).or_insert(0));
                for mesh in part.shown.iter().map(|placement| part.extras.pose(&mesh, placement)) {
                    let carved = baked.map(|baked| carved(part, &baked.mesh, *first, &mesh));
                    figures.push(Figure { mesh, colors: colors.clone(), material, carved });
                }
                *first += part.mesh.triangles.len();
            }
        }
        if figures.is_empty() {
            return Err(Error::new("no object has triangles in its default scene")
                .with_help("set `preview = false` under [output], or export the scene that holds the mesh"));
        }
        Ok(figures)
    }
}
