//! The stage as the preview draws it.

use std::collections::HashMap;

use glam::Vec3;
use serde_json::json;

use super::Stage;
use super::object::{Object, Part};
use crate::asset::{self, ImportedMaterial, Slot};
use crate::error::{Error, Result};
use crate::material::{Alpha, Content, DataTexture, Function, Material, MaterialInfo, Relief};
use crate::mesh::Mesh;
use crate::mesh::prism::Prism;
use crate::render::draw_item::DrawItem;
use crate::scene::CameraSpec;
use crate::shader::Shader;

/// The own material of `part`, behind the same interface as a synthesized one.
fn own_material(object: &Object, part: &Part) -> Result<Material> {
    // All textures are drawn with the UVs of the first, and occlusion often has a set of its own.
    let uvs = &part.extras.slot_uvs;
    let slots: Vec<Slot> =
        Slot::ALL.into_iter().filter(|slot| *slot != Slot::Occlusion || uvs.get(slot) == uvs.values().next()).collect();
    let imported = ImportedMaterial::read(&object.document, object.document.material_of(part.id), &slots);
    let content = |slot: Slot| if slot.is_color() { Content::Color } else { Content::Values };
    let textures: Vec<_> = (imported.textures.iter())
        .map(|(&slot, texture)| DataTexture::new(slot.name(), texture.image.clone(), content(slot)))
        .collect();
    let names: Vec<String> = textures.iter().map(|texture| texture.name.clone()).collect();
    let constants = json!({
        "prefix": "own",
        "maps": names,
        "color": imported.color.clamp(glam::Vec4::ZERO, glam::Vec4::ONE),
        // The preview cuts out at 0.5.
        "alpha_bias": if imported.alpha == Alpha::Mask { 0.5 - imported.alpha_cutoff } else { 0.0 },
        "emissive": imported.emissive.clamp(Vec3::ZERO, Vec3::ONE),
        "roughness": imported.roughness.clamp(0.0, 1.0),
        "metallic": imported.metallic.clamp(0.0, 1.0),
        "normal_scale": imported.normal_scale,
        "occlusion_strength": imported.occlusion_strength,
    });
    let wgsl = Shader::generate("templates/material/imported.wgsl", &constants)?.wgsl;
    let function = Function { prefix: "own".into(), wgsl, textures: names, ..Default::default() };
    Ok(Material {
        info: MaterialInfo { function, alpha: imported.alpha, ..Default::default() },
        textures,
        wrap: imported.textures.values().next().map_or(glam::BVec2::TRUE, |texture| texture.wrap),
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

fn translate(positions: &mut [Vec3], offset: Vec3) {
    if offset != Vec3::ZERO {
        positions.iter_mut().for_each(|position| *position += offset);
    }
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
        for object in &self.objects {
            let first = all.mesh.positions.len();
            for part in object.parts.iter().filter(|part| part.texture_set == Some(texture_set)) {
                part.prisms(relief).iter().for_each(|prism| all.append(prism));
            }
            translate(&mut all.mesh.positions[first..], object.origin);
        }
        (!all.frames.is_empty()).then_some(all)
    }

    /// The point of the world from which [`Self::draw_items`] are placed.
    fn origin(&self) -> Vec3 {
        self.objects.first().map_or(Vec3::ZERO, |object| object.origin)
    }

    /// The scene's `camera`, in the space of [`Self::draw_items`].
    pub fn camera(&self, camera: &CameraSpec) -> CameraSpec {
        let mut camera = camera.clone();
        let position = camera.position.as_mut().map(|position| &mut position.value);
        position.into_iter().chain(&mut camera.target).for_each(|point| point.0 -= self.origin());
        camera
    }

    /// Adds each shown copy of each part of `object`. `materials` gain the object's own that are needed.
    fn add_draw_items(&self, object: &Object, materials: &mut Vec<Material>, items: &mut Vec<DrawItem>) -> Result<()> {
        let (mut own_materials, offset) = (HashMap::new(), object.origin - self.origin());
        let bake_space_meshes =
            self.bake_space_meshes(object, |texture_set| materials[texture_set].info.function.by_position);
        for (part, carved) in object.parts.iter().zip(bake_space_meshes).filter(|(part, _)| !part.shown.is_empty()) {
            let own = object.document.material_of(part.id);
            let material = match (part.texture_set, own_materials.get(&own)) {
                (Some(material), _) | (None, Some(&material)) => material,
                (None, None) => {
                    materials.push(own_material(object, part)?);
                    *own_materials.entry(own).or_insert(materials.len() - 1)
                }
            };
            let uvs = &part.extras.slot_uvs;
            let mesh = match part.texture_set {
                Some(_) => part.mesh.clone(),
                None => part.as_imported(*uvs.keys().next().unwrap_or(&Slot::Color), uvs.contains_key(&Slot::Normal)),
            };
            let (colors, two_sided) = (mesh.by_origin(&part.extras.colors), object.is_two_sided(part));
            let relief = materials[material].info.function.relief;
            let prisms = relief.map(|relief| part.prisms(relief));
            for (copy, placement) in part.shown.iter().enumerate() {
                let (mut mesh, mut prism) = (part.extras.pose(&mesh, placement), prisms.map(|all| all[copy].clone()));
                translate(&mut mesh.positions, offset);
                if let Some(prism) = prism.as_mut().filter(|_| offset != Vec3::ZERO) {
                    translate(&mut std::sync::Arc::make_mut(prism).mesh.positions, offset);
                }
                items.push(DrawItem {
                    mesh,
                    colors: colors.clone(),
                    material,
                    two_sided,
                    carved: carved.clone(),
                    prism,
                });
            }
        }
        Ok(())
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
        self.objects.iter().try_for_each(|object| self.add_draw_items(object, materials, &mut draw_items))?;
        if draw_items.is_empty() {
            return Err(Error::new("no object has visible triangles in its default scene")
                .with_help("set `preview = false` under [output], or export the scene that holds the mesh"));
        }
        Ok(draw_items)
    }
}
