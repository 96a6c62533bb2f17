//! Wavefront OBJ, as modelling, sculpting and photogrammetry programs write it.

mod geometry;
mod library;
mod material;
mod text;

use std::collections::{BTreeMap, HashMap};

use glam::{DVec3, Vec3, Vec4};
use serde_json::json;

use super::linked_files::LinkedFiles;
use super::{Document, ModelError};
use crate::mesh::{Mesh, origin, polygon, winding};
use geometry::{Corner, Group, ObjGeometry};

/// Edges sharper than this, in degrees, stay sharp in a file with no normals.
const CREASE_DEGREES: f32 = 50.0;

fn look_up<T: Copy>(list: &[T], index: u32, what: &str) -> Result<T, ModelError> {
    let missing = || format!("the face refers to {what} {}, and the file has {}", index + 1, list.len());
    list.get(index as usize).copied().ok_or_else(missing)
}

/// The mesh of one group.
struct GroupMesh {
    mesh: Mesh,
    /// For each source vertex of `mesh`, the index of its `v` statement.
    sources: Vec<u32>,
}

impl GroupMesh {
    /// A normal that is missing is zero, and a missing UV is that of the vertex before.
    fn add_vertex(&mut self, file: &ObjGeometry, corner: Corner, offset: DVec3) -> Result<(), ModelError> {
        let mesh = &mut self.mesh;
        let position = (look_up(&file.positions, corner.position, "vertex")? - offset).as_vec3();
        if !position.is_finite() {
            return Err(format!("the face has vertex {}, which is not a finite number", corner.position + 1));
        }
        // Some programs write the indices of lists that they leave out.
        let uv = corner.uv.filter(|_| !file.uvs.is_empty()).map(|uv| look_up(&file.uvs, uv, "UV"));
        let normal = corner.normal.filter(|_| !file.normals.is_empty()).map(|n| look_up(&file.normals, n, "normal"));
        mesh.origins.push(mesh.positions.len() as u32);
        mesh.positions.push(position);
        mesh.uvs.push(uv.transpose()?.or(mesh.uvs.last().copied()).unwrap_or_default());
        mesh.normals.push(normal.transpose()?.filter(|normal| normal.is_finite()).unwrap_or_default());
        self.sources.push(corner.position);
        Ok(())
    }

    fn new(file: &ObjGeometry, group: &Group, offset: DVec3) -> Result<Self, ModelError> {
        let mut built = Self { mesh: Mesh::default(), sources: Vec::new() };
        let (mut known, mut corners) = (HashMap::new(), group.corners.iter());
        for face in &group.faces {
            let mut ring = Vec::with_capacity(face.corner_count);
            for &corner in corners.by_ref().take(face.corner_count) {
                let vertex = *known.entry(corner).or_insert(built.sources.len() as u32);
                if vertex as usize == built.sources.len() {
                    built.add_vertex(file, corner, offset).map_err(|reason| format!("line {}: {reason}", face.line))?;
                }
                ring.push(vertex);
            }
            built.mesh.triangles.extend(polygon::triangulate(&ring, &built.mesh.positions));
        }
        if file.uvs.is_empty() || group.corners.iter().all(|corner| corner.uv.is_none()) {
            built.mesh.uvs.clear();
        }
        if built.mesh.normals.iter().all(|normal| *normal == Vec3::ZERO) {
            built.mesh.normals.clear();
        }
        Ok(built)
    }
}

/// The groups that have no normals, in sets that are connected through shared vertices.
fn connected_without_normals(groups: &[GroupMesh], vertex_count: usize) -> Vec<Vec<usize>> {
    // Union-find with path halving.
    fn find(parents: &mut [usize], mut group: usize) -> usize {
        while parents[group] != group {
            parents[group] = parents[parents[group]];
            group = parents[group];
        }
        group
    }
    let without_normals = || (0..groups.len()).filter(|&group| groups[group].mesh.normals.is_empty());
    let (mut parents, mut first_users): (Vec<usize>, _) = ((0..groups.len()).collect(), vec![None; vertex_count]);
    for group in without_normals() {
        for &source in &groups[group].sources {
            let first = *first_users[source as usize].get_or_insert(group as u32) as usize;
            let root = find(&mut parents, group);
            parents[root] = find(&mut parents, first);
        }
    }
    let mut sets: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    without_normals().for_each(|group| sets.entry(find(&mut parents, group)).or_default().push(group));
    sets.into_values().collect()
}

/// Computes the normals that the file lacks, across the borders of groups. That needs faces that are wound alike, so
/// it returns the number of triangles that it reversed.
fn complete_normals(groups: &mut [GroupMesh], vertex_count: usize) -> usize {
    let mut reversed_count = 0;
    for set in connected_without_normals(groups, vertex_count) {
        let mut joined = Mesh::default();
        set.iter().for_each(|&group| joined.append(&groups[group].mesh));
        let reversed = winding::misoriented(&joined).unwrap_or_else(|| vec![false; joined.triangles.len()]);
        reversed_count += reversed.iter().filter(|&&is_reversed| is_reversed).count();
        joined.reverse(&reversed);
        let (normals, mut first) = (joined.corner_normals(CREASE_DEGREES), 0);
        for group in set {
            let mesh = &mut groups[group].mesh;
            mesh.reverse(&reversed[first..]);
            mesh.set_corner_normals(&normals[3 * first..]);
            first += mesh.triangles.len();
        }
    }
    groups.iter_mut().for_each(|group| group.mesh.complete_normals(CREASE_DEGREES));
    reversed_count
}

/// The offset to take out of the positions, if single precision could not hold them.
fn far_offset(file: &ObjGeometry) -> Option<DVec3> {
    let corners = file.groups.iter().flat_map(|group| &group.corners);
    origin::local_origin(corners.filter_map(|corner| file.positions.get(corner.position as usize).copied()))
}

pub fn load(bytes: &[u8], files: &mut LinkedFiles) -> Result<Document, ModelError> {
    let file = ObjGeometry::parse(&text::decode(bytes))?;
    if let Some(line) = file.free_form {
        let reason = format!("line {line}: NURBS surfaces cannot be read; export them as a polygon mesh");
        if file.groups.is_empty() {
            return Err(reason);
        }
        files.warnings.push(reason);
    }
    let offset = far_offset(&file);
    let group_mesh = |group| GroupMesh::new(&file, group, offset.unwrap_or_default());
    let mut meshes = file.groups.iter().map(group_mesh).collect::<Result<Vec<_>, _>>()?;
    if let count @ 1.. = complete_normals(&mut meshes, file.positions.len()) {
        files.warnings.push(winding::note(count));
    }

    let mut document = Document::default();
    let materials = material::add_all(&mut document, &file, files);
    for (group, GroupMesh { mesh, sources }) in file.groups.iter().zip(meshes) {
        let colors: Option<Vec<Vec4>> =
            sources.iter().map(|&v| Some(file.colors.get(v as usize)?.extend(1.0))).collect();
        let mut primitive = document.new_primitive(&mesh, colors.as_deref());
        if let Some(&material) = group.material.as_ref().and_then(|name| materials.get(name)) {
            let material = if mesh.uvs.is_empty() { material::untextured(&mut document, material) } else { material };
            primitive["material"] = material.into();
        }
        let node = document.add_model(&group.name, primitive);
        if let Some(offset) = offset {
            document.root["nodes"][node]["translation"] = json!(offset);
        }
    }
    Ok(document)
}
