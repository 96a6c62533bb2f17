//! The stage's objects as one glTF document, with baked core PBR materials.

use std::collections::{BTreeMap, BTreeSet};

use glam::{Mat4, Vec3};
use serde_json::{Value, json};

use super::package::Package;
use crate::asset::{Document, PrimitiveId};
use crate::error::Result;
use crate::exemplar::Map;
use crate::material::Alpha;
use crate::mesh::{Mesh, corners};
use crate::scene::UdimLayout;
use crate::stage::{Object, Stage};

// OpenGL's codes for the filters and wrap modes of a sampler.
const LINEAR: u32 = 9729;
const TRILINEAR: u32 = 9987;
const REPEAT: u32 = 10497;
const CLAMP: u32 = 33071;

/// An `f32` in its shortest decimal form, as the scene wrote it: 0.8, and not 0.800000011920929.
fn short_number(value: f32) -> Value {
    value.to_string().parse::<f64>().unwrap_or(0.0).into()
}

/// Adds the material of `package`, or of its UDIM tile of the number `tile`.
fn add_material(
    document: &mut Document,
    package: &Package,
    tile: Option<i32>,
    repeats: bool,
    two_sided: bool,
) -> usize {
    let (info, embedded) = (package.info, tile.map_or(&package.embedded, |tile| &package.embedded_tiles[&tile]));
    let name = tile.map_or(package.name.clone(), |tile| format!("{}.{tile}", package.name));
    let wrap = if repeats { REPEAT } else { CLAMP };
    let sampler =
        document.add("samplers", json!({ "magFilter": LINEAR, "minFilter": TRILINEAR, "wrapS": wrap, "wrapT": wrap }));
    let mut material = json!({ "name": name, "extras": { "texkiln": { "shader": package.description_path() } } });
    let mut pbr = json!({});
    for (&map, file) in embedded {
        let slot =
            json!({ "index": document.add_texture(&format!("{name} {}", map.name()), file.clone(), Some(sampler)) });
        match map {
            Map::Color => pbr["baseColorTexture"] = slot,
            Map::Normal => material["normalTexture"] = slot,
            Map::Orm => (pbr["metallicRoughnessTexture"], material["occlusionTexture"]) = (slot.clone(), slot),
            Map::Emissive => (material["emissiveTexture"], material["emissiveFactor"]) = (slot, json!([1.0, 1.0, 1.0])),
            Map::Height => {}
        }
    }
    if !embedded.contains_key(&Map::Color) {
        pbr["baseColorFactor"] = json!([0.448, 0.448, 0.448, 1.0]);
    }
    if !embedded.contains_key(&Map::Orm) {
        (pbr["roughnessFactor"], pbr["metallicFactor"]) = (short_number(info.roughness), short_number(info.metallic));
    }
    material["pbrMetallicRoughness"] = pbr;
    match info.alpha {
        Alpha::Opaque => {}
        Alpha::Mask => material["alphaMode"] = "MASK".into(),
        Alpha::Blend => material["alphaMode"] = "BLEND".into(),
    }
    if two_sided {
        material["doubleSided"] = true.into();
    }
    document.add("materials", material)
}

/// The node that puts an object in its place, if it needs one.
fn placement_node(object: &Object) -> Option<Value> {
    let (spec, mut node) = (&object.spec, json!({ "name": object.name }));
    let list = |values: &[f32]| values.iter().map(|&value| short_number(value)).collect::<Value>();
    if spec.translation.0 != Vec3::ZERO {
        node["translation"] = list(&spec.translation.0.to_array());
    }
    if spec.rotation.0 != Vec3::ZERO {
        node["rotation"] = list(&spec.orientation().to_array());
    }
    if spec.stretch() != Vec3::ONE {
        node["scale"] = list(&spec.stretch().to_array());
    }
    (spec.name.is_some() || spec.transform() != Mat4::IDENTITY).then_some(node)
}

/// A primitive of the output that uses a texture set.
struct TexturedPrimitive {
    id: PrimitiveId,
    texture_set: usize,
    /// The number of its UDIM tile, if its mesh is laid out over them.
    tile: Option<i32>,
    two_sided: bool,
    /// Whether it needs a sampler that repeats.
    repeats: bool,
}

/// Gives each of `primitives` its material, and the frames of a sequence as variants.
fn assign_materials(output: &mut Document, primitives: &[TexturedPrimitive], packages: &[Package]) {
    // The models' own variants keep their indices.
    let first_variant = output.list("variants").len();
    let frames = primitives.iter().map(|primitive| packages[primitive.texture_set].frames.len()).max().unwrap_or(0);
    for number in 1..=frames {
        output.add("variants", json!({ "name": format!("frame {number}") }));
    }

    let mut materials = BTreeMap::new();
    for &TexturedPrimitive { id, texture_set, tile, two_sided, .. } in primitives {
        let repeats = primitives.iter().any(|other| other.texture_set == texture_set && other.repeats);
        let all = [&packages[texture_set]].into_iter().chain(&packages[texture_set].frames);
        let add = |package| add_material(output, package, tile, repeats, two_sided);
        let made: &Vec<usize> =
            materials.entry((texture_set, tile, two_sided)).or_insert_with(|| all.map(add).collect());
        let primitive = output.primitive_mut(id);
        primitive["material"] = made[0].into();
        if let frames @ [_, ..] = &made[1..] {
            let mappings = frames
                .iter()
                .zip(first_variant..)
                .map(|(material, variant)| json!({ "material": material, "variants": [variant] }));
            primitive["extensions"]["KHR_materials_variants"] = json!({ "mappings": mappings.collect::<Value>() });
        }
    }
}

/// Divides the primitive `id`, which holds `mesh`, into one for each UDIM tile. glTF has no UDIM, but a repeating
/// sampler shows the picture of one tile at any whole offset.
fn divide_by_tile(
    document: &mut Document,
    id: PrimitiveId,
    mesh: &Mesh,
    layout: UdimLayout,
) -> Vec<(PrimitiveId, i32)> {
    let mut tiles: BTreeMap<i32, Vec<[u32; 3]>> = BTreeMap::new();
    for &triangle in &mesh.triangles {
        tiles.entry(layout.number_of(corners(&mesh.uvs, triangle))).or_default().push(triangle);
    }
    document.divide(id, tiles.values().map(Vec::as_slice)).into_iter().zip(tiles.keys().copied()).collect()
}

/// `packages` are those of the stage's texture sets.
pub fn assemble(stage: &Stage, packages: &[Package]) -> Result<Document> {
    let mut output = Document::default();
    let (mut primitives, mut replaced) = (Vec::new(), BTreeSet::new());
    for object in &stage.objects {
        let (mut document, first_mesh, first_material) =
            (object.document.clone(), output.list("meshes").len(), output.list("materials").len());
        let bake_space_meshes =
            stage.bake_space_meshes(object, |texture_set| packages[texture_set].info.function.by_position);
        for (part, texture_set, bake_space) in object
            .parts
            .iter()
            .zip(bake_space_meshes)
            .filter_map(|(part, bake_space)| Some((part, part.texture_set?, bake_space)))
        {
            document
                .write_mesh(part.id, &part.mesh, &part.extras, part.edits)
                .map_err(|fault| object.unreadable(fault))?;
            if let Some(mesh) = &bake_space {
                document.write_carving(part.id, mesh);
            }
            let primitive = document.primitive_mut(part.id);
            // Variants would bring the old materials back.
            if let Some(extensions) = primitive.get_mut("extensions").and_then(Value::as_object_mut) {
                extensions.shift_remove("KHR_materials_variants");
            }
            replaced.extend(document.material_of(part.id).map(|own| own + first_material));
            let repeats = packages[texture_set].info.tiles
                || part.mesh.uvs.iter().any(|uv| uv.min_element() < 0.0 || uv.max_element() > 1.0);
            let mut add = |id: PrimitiveId, tile| {
                let (id, two_sided) = (PrimitiveId { mesh: id.mesh + first_mesh, ..id }, object.is_two_sided(part));
                primitives.push(TexturedPrimitive { id, texture_set, tile, two_sided, repeats });
            };
            match stage.texture_sets[texture_set].spec.udim_layout {
                Some(layout) => {
                    let pieces = divide_by_tile(&mut document, part.id, &part.mesh, layout);
                    pieces.into_iter().for_each(|(id, tile)| add(id, Some(tile)));
                }
                None => add(part.id, None),
            }
        }
        output.merge(document, placement_node(object));
    }

    assign_materials(&mut output, &primitives, packages);
    output.prune("materials", |material| replaced.contains(&material));
    output.prune_data();
    Ok(output)
}
