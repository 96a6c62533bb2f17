//! Wavefront OBJ, with the colours and colour maps of its materials.

use std::cell::RefCell;
use std::collections::HashMap;

use glam::{Vec2, Vec3, Vec4};
use serde_json::{Value, json};

use super::linked_files::{LinkedFiles, mime_type};
use super::{Document, ModelError, limits};
use crate::mesh::{Mesh, polygon};
use crate::raster::{Depth, codec};
use crate::scene::decode_text;

/// Edges sharper than this, in degrees, stay sharp in a file with no normals.
const CREASE_DEGREES: f32 = 50.0;

/// Decodes the text, lossily if it is in a legacy code page. That can only affect names.
fn text_of(bytes: &[u8]) -> String {
    decode_text(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned()).replace('\r', "\n")
}

/// Filters a line of an MTL file, keeping only the statements that are used. `Kd` with one number, a grey, is expanded
/// to three, because `tobj` panics on fewer.
fn statement(line: &str) -> Option<String> {
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["Kd", grey] => Some(format!("Kd {grey} {grey} {grey}\n")),
        ["Kd", _, _, _, ..] | ["newmtl" | "Ns" | "map_Kd", ..] => Some(format!("{line}\n")),
        _ => None,
    }
}

/// The mesh of one group, and the colour of each source vertex if it has any.
fn mesh_of(source: &tobj::Mesh) -> Result<(Mesh, Option<Vec<Vec4>>), ModelError> {
    let corners = source.indices.len();
    let (has_uvs, has_normals) = (source.texcoord_indices.len() == corners, source.normal_indices.len() == corners);
    fn get<const N: usize>(values: &[f32], index: u32) -> Result<[f32; N], ModelError> {
        let value = values.as_chunks().0.get(index as usize).ok_or("a face refers to a vertex that does not exist")?;
        if value.iter().all(|v| v.is_finite()) { Ok(*value) } else { Err("a vertex is not a finite number".into()) }
    }

    let (mut mesh, mut colors, mut known, mut vertices) = (Mesh::default(), Vec::new(), HashMap::new(), Vec::new());
    for corner in 0..corners {
        let optional = |indices: &[u32], present: bool| present.then(|| indices[corner]);
        let key = (
            source.indices[corner],
            optional(&source.texcoord_indices, has_uvs),
            optional(&source.normal_indices, has_normals),
        );
        let vertex = *known.entry(key).or_insert(mesh.positions.len() as u32);
        if vertex as usize == mesh.positions.len() {
            mesh.origins.push(vertex);
            mesh.positions.push(get(&source.positions, key.0)?.into());
            mesh.uvs
                .extend(key.1.map(|uv| get(&source.texcoords, uv)).transpose()?.map(|[u, v]| Vec2::new(u, 1.0 - v)));
            mesh.normals.extend(key.2.map(|normal| get(&source.normals, normal)).transpose()?.map(Vec3::from));
            colors.extend(
                get(&source.vertex_color, key.0)
                    .map(|color| Vec3::from(color).clamp(Vec3::ZERO, Vec3::ONE).extend(1.0)),
            );
        }
        vertices.push(vertex);
    }
    let mut rest = &vertices[..];
    let all_triangles = if source.face_arities.is_empty() { corners / 3 } else { 0 };
    for arity in source.face_arities.iter().copied().chain(std::iter::repeat_n(3, all_triangles)) {
        let face = rest.split_off(..arity as usize).ok_or("a face has missing vertices")?;
        mesh.triangles.extend(polygon::triangulate(face, &mesh.positions));
    }
    let colors = (colors.len() == mesh.positions.len()).then_some(colors);
    mesh.complete_normals(CREASE_DEGREES);
    Ok((mesh, colors))
}

fn add_material(document: &mut Document, source: &tobj::Material, files: &mut LinkedFiles) {
    // Options such as `-s 1 1 1` come before the file's name.
    let name = |line: &str| line.rsplit(' ').next().filter(|_| line.starts_with('-')).unwrap_or(line).to_owned();
    let file = source.diffuse_texture.as_deref().map(name).map(|name| {
        let file = files.file(&name)?;
        if matches!(mime_type(&file), Some("image/png" | "image/jpeg")) {
            return Ok((name, file));
        }
        let image = codec::decode(&file, image::ImageFormat::from_path(&name).ok())?;
        let eight_bit = image.converted(Depth::U8, true);
        Ok((name, codec::encode(&eight_bit).map_err(|error| error.to_string())?))
    });
    let warn = |reason: ModelError| {
        files
            .warnings
            .push(format!("the material `{}` is imported without its base colour texture: {reason}", source.name))
    };
    let texture = file
        .and_then(|file| file.map_err(warn).ok())
        .map(|(name, file)| document.add_texture(&name, file.into(), None));

    let saturate = |value: f32| if value.is_finite() { value.clamp(0.0, 1.0) } else { 1.0 };
    let [r, g, b] = source.diffuse.filter(|_| texture.is_none()).unwrap_or([1.0; 3]).map(saturate);
    // Phong exponent to microfacet alpha, `sqrt(2 / (Ns + 2))`, and glTF's roughness is the root of that.
    let roughness = saturate((2.0 / (source.shininess.unwrap_or(2.0) + 2.0)).sqrt().sqrt());
    let mut pbr = json!({ "baseColorFactor": [r, g, b, 1.0], "metallicFactor": 0.0, "roughnessFactor": roughness });
    if let Some(texture) = texture {
        pbr["baseColorTexture"] = json!({ "index": texture });
    }
    document.add("materials", json!({ "name": source.name, "pbrMetallicRoughness": pbr }));
}

pub fn load(bytes: &[u8], files: &mut LinkedFiles) -> Result<Document, ModelError> {
    let text = text_of(bytes);
    let triangles = |face: &str| face.split_ascii_whitespace().count().saturating_sub(3) as u64;
    let faces = text.lines().filter(|line| line.trim_start().starts_with('f'));
    limits::at_most(faces.map(triangles).sum(), limits::MAX_TRIANGLES, "triangles")?;
    // A material that no MTL file defines is kept by name, so that the scene can replace it.
    let mut used: Vec<&str> =
        text.lines().filter_map(|line| Some(line.trim().strip_prefix("usemtl")?.trim())).collect();
    used.sort_unstable();
    used.dedup();
    let mut library = String::new();
    for name in text.lines().filter_map(|line| Some(line.trim().strip_prefix("mtllib")?.trim())) {
        match files.file(name) {
            Ok(bytes) => library.extend(text_of(&bytes).lines().filter_map(statement)),
            Err(reason) => {
                files.warnings.push(format!("its materials are imported without colours or textures: {reason}"))
            }
        }
    }
    let (mut materials, mut names) = tobj::load_mtl_buf(&mut library.as_bytes()).unwrap_or_else(|cause| {
        files
            .warnings
            .push(format!("its .mtl file cannot be read, so its materials have no colours or textures: {cause}"));
        Default::default()
    });
    for name in used {
        names.entry(name.to_owned()).or_insert_with(|| {
            materials.push(tobj::Material { name: name.to_owned(), ..Default::default() });
            materials.len() - 1
        });
    }

    let library = RefCell::new(Some((materials.clone(), names)));
    let options = tobj::LoadOptions { ignore_points: true, ignore_lines: true, ..Default::default() };
    let mut reader = std::io::Read::chain("mtllib all\n".as_bytes(), text.as_bytes());
    let loaded = tobj::load_obj_buf(&mut reader, &options, |_| Ok(library.take().unwrap_or_default()));
    let (models, _) = loaded.map_err(|cause| format!("it is not valid OBJ: {cause}"))?;

    let mut document = Document::default();
    for material in &materials {
        add_material(&mut document, material, files);
    }
    for model in &models {
        let (mesh, colors) = mesh_of(&model.mesh)?;
        if !mesh.triangles.is_empty() {
            let mut primitive = document.new_primitive(&mesh, colors.as_deref());
            let fits = |&material: &usize| !mesh.uvs.is_empty() || materials[material].diffuse_texture.is_none();
            if let Some(material) = model.mesh.material_id.filter(fits) {
                primitive["material"] = Value::from(material);
            }
            document.add_model(&model.name, primitive);
        }
    }
    Ok(document)
}
