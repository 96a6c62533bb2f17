//! The stage as the preview draws it.

use std::collections::HashMap;

use serde_json::json;

use super::Stage;
use super::object::{Object, Part};
use crate::asset::{self, ImportedMaterial};
use crate::error::{Error, Result};
use crate::exemplar::Map;
use crate::material::{DataTexture, Function, Material, MaterialInfo, Relief};
use crate::mesh::Mesh;
use crate::mesh::prism::Prism;
use crate::render::draw_item::DrawItem;
use crate::shader::Shader;

/// A model's own material, behind the same interface as a synthesized one.
fn material_of(imported: &ImportedMaterial) -> Result<Material> {
    let textures: Vec<_> =
        imported.maps.iter().map(|(&map, image)| DataTexture::new(map.name(), image.clone(), map.into())).collect();
    let names: Vec<String> = textures.iter().map(|texture| texture.name.clone()).collect();
    let constants = json!({
        "prefix": "own",
        "maps": names,
        "color": imported.color.clamp(glam::Vec4::ZERO, glam::Vec4::ONE),
        "emissive": imported.emissive.clamp(glam::Vec3::ZERO, glam::Vec3::ONE),
        "roughness": imported.roughness.clamp(0.0, 1.0),
        "metallic": imported.metallic.clamp(0.0, 1.0),
        "has_occlusion": imported.has_occlusion,
    });
    let wgsl = Shader::generate("templates/material/imported.wgsl", &constants)?.wgsl;
    let function = Function { prefix: "own".into(), wgsl, textures: names, ..Default::default() };
    Ok(Material {
        info: MaterialInfo { function, alpha: imported.alpha, ..Default::default() },
        textures,
        wrap: imported.wrap,
    })
}

/// The vertices of `part` as they were in the `baked` mesh, where its triangles begin at `first`.
fn bake_space_mesh(part: &Part, baked: &Mesh, first: usize) -> Mesh {
    let (mut mesh, posed) = (part.mesh.clone(), part.posed());
    mesh.tangents.resize(mesh.positions.len(), glam::Vec4::new(1.0, 0.0, 0.0, 1.0));
    for (&to, &from) in posed.triangles.as_flattened().iter().zip(baked.triangles[first..].as_flattened()) {
        let (to, from) = (to as usize, from as usize);
        (mesh.positions[to], mesh.normals[to], mesh.tangents[to]) =
            (baked.positions[from], baked.normals[from], baked.tangents[from]);
    }
    mesh
}

impl Stage {
    /// For each part of `object` whose texture set is looked up `by_position`, its vertices where they were baked.
    pub fn bake_space_meshes(&self, object: &Object, by_position: impl Fn(usize) -> bool) -> Vec<Option<Mesh>> {
        let mut triangles_seen = HashMap::new();
        let of_part = |part: &Part| {
            let texture_set = part.texture_set.filter(|&texture_set| by_position(texture_set))?;
            let (baked, end) =
                (self.texture_sets[texture_set].surface.as_ref()?, triangles_seen.entry(texture_set).or_insert(0));
            *end += part.mesh.triangles.len();
            Some(bake_space_mesh(part, &baked.mesh, *end - part.mesh.triangles.len()))
        };
        object.parts.iter().map(of_part).collect()
    }

    /// The prism of all that is shown of `texture_set`, in the world, unless that is nothing.
    pub fn prism(&self, texture_set: usize, relief: Relief) -> Option<Prism> {
        let mut all = Prism::default();
        for part in
            self.objects.iter().flat_map(|object| &object.parts).filter(|part| part.texture_set == Some(texture_set))
        {
            part.prisms(relief.height).iter().for_each(|prism| all.append(prism));
        }
        (!all.frames.is_empty()).then_some(all)
    }

    /// Every part that is shown. `materials` are those of the texture sets, and gain the models' own that are needed.
    pub fn draw_items(&self, materials: &mut Vec<Material>) -> Result<Vec<DrawItem>> {
        let parts = self.objects.iter().flat_map(|object| &object.parts);
        let triangles: u64 = parts.map(|part| part.mesh.triangles.len() as u64 * part.shown.len() as u64).sum();
        if triangles > asset::MAX_TRIANGLES {
            let message =
                format!("the preview would show {triangles} triangles, and the limit is {}", asset::MAX_TRIANGLES);
            return Err(Error::new(message).with_help("set `preview = false` under [output]"));
        }
        let mut draw_items = Vec::new();
        for object in &self.objects {
            let mut own_materials = HashMap::new();
            let bake_space_meshes =
                self.bake_space_meshes(object, |texture_set| materials[texture_set].info.function.by_position);
            for (part, carved) in object.parts.iter().zip(bake_space_meshes) {
                let mut mesh = part.mesh.clone();
                let own = asset::index(&object.document.primitive(part.id)["material"]);
                let material = match (part.texture_set, own_materials.get(&own)) {
                    (Some(material), _) | (None, Some(&material)) => material,
                    (None, None) => {
                        materials.push(material_of(&ImportedMaterial::read(&object.document, own))?);
                        *own_materials.entry(own).or_insert(materials.len() - 1)
                    }
                };
                if part.texture_set.is_none() {
                    mesh.uvs = mesh.by_origin(&part.extras.material_uvs);
                    let has_normal_map =
                        materials[material].textures.iter().any(|texture| texture.name == Map::Normal.name());
                    if has_normal_map && mesh.tangents.is_empty() && !mesh.uvs.is_empty() {
                        mesh.compute_tangents();
                    }
                }
                let colors = mesh.by_origin(&part.extras.colors);
                let prisms = materials[material].info.function.relief.map(|relief| part.prisms(relief.height));
                for (copy, placement) in part.shown.iter().enumerate() {
                    let (mesh, prism) = (part.extras.pose(&mesh, placement), prisms.map(|all| all[copy].clone()));
                    draw_items.push(DrawItem { mesh, colors: colors.clone(), material, carved: carved.clone(), prism });
                }
            }
        }
        if draw_items.is_empty() {
            return Err(Error::new("no object has triangles in its default scene")
                .with_help("set `preview = false` under [output], or export the scene that holds the mesh"));
        }
        Ok(draw_items)
    }
}
