//! Converting glTF primitives to and from [`Mesh`].

use std::collections::BTreeMap;

use glam::{Mat4, Vec2, Vec3, Vec4};
use serde_json::{Value, json};

use super::accessor::{self, AccessorData, FLOAT};
use super::references::each;
use super::specular_glossiness::SPECULAR_GLOSSINESS;
use super::{Document, ModelError, Placement, Slot, imported, index, items, push};
use crate::mesh::Mesh;
use crate::mesh::bisect::push_midpoint;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PrimitiveId {
    pub mesh: usize,
    pub slot: usize,
}

/// The vertex attributes that a [`Mesh`] lacks, indexed as in the source file. A missing attribute is empty.
#[derive(Debug, Clone, Default)]
pub struct Extras {
    pub colors: Vec<Vec4>,
    /// The first UV set, before any change.
    pub uvs: Vec<Vec2>,
    /// The UVs of each texture of the primitive's imported material, with its texture transform applied.
    pub slot_uvs: BTreeMap<Slot, Vec<Vec2>>,
    /// The tangents that the material's normal map was made for.
    pub tangents: Vec<Vec4>,
    joints: Vec<Vec4>,
    weights: Vec<Vec4>,
}

/// The custom attributes that hold a vertex's position, normal and tangent in the space of a solid texture.
const SOLID_ATTRIBUTES: [&str; 3] = ["_SOLID_POSITION", "_SOLID_NORMAL", "_SOLID_TANGENT"];

/// How a mesh differs from the primitive that it was read from.
#[derive(Debug, Clone, Copy, Default)]
pub struct Edits {
    /// Whether its vertices were displaced.
    pub moved: bool,
    pub new_uvs: bool,
    /// Whether it gets tangents even if it had none.
    pub tangents: bool,
}

impl Extras {
    /// Appends a vertex halfway between the two at `ends`. The mesh must not be skinned.
    pub fn push_midpoint(&mut self, ends: [u32; 2]) {
        let ends = ends.map(|end| end as usize);
        self.slot_uvs.values_mut().chain([&mut self.uvs]).for_each(|uvs| push_midpoint(uvs, ends));
        [&mut self.colors, &mut self.tangents].into_iter().for_each(|values| push_midpoint(values, ends));
    }

    /// Transforms `mesh` into world space, by one matrix or by linear blend skinning.
    pub fn pose(&self, mesh: &Mesh, placement: &Placement) -> Mesh {
        mesh.transformed(|vertex| match placement {
            Placement::Rigid(matrix) => *matrix,
            Placement::Skinned(joints) => {
                let origin = mesh.origins[vertex] as usize;
                let Some((slots, weights)) = self.joints.get(origin).zip(self.weights.get(origin)) else {
                    return Mat4::IDENTITY;
                };
                let weighted_joint = |i: usize| *joints.get(slots[i] as usize).unwrap_or(&Mat4::IDENTITY) * weights[i];
                (weighted_joint(0) + weighted_joint(1) + weighted_joint(2) + weighted_joint(3))
                    * (1.0 / weights.element_sum().max(1e-6))
            }
        })
    }
}

fn vectors<const N: usize, V: From<[f32; N]>>(elements: Option<AccessorData>) -> Vec<V> {
    elements.map_or(Vec::new(), |elements| elements.vectors())
}

/// The triangles of a list, strip or fan, or none for points and lines.
fn triangles(mode: u64, corners: &[u32]) -> Vec<[u32; 3]> {
    let runs = corners.windows(3);
    match mode {
        4 => corners.as_chunks().0.to_vec(),
        5 => runs
            .enumerate()
            .map(|(i, run)| if i % 2 == 0 { [run[0], run[1], run[2]] } else { [run[0], run[2], run[1]] })
            .collect(),
        6 => runs.map(|run| [run[1], run[2], corners[0]]).collect(),
        _ => Vec::new(),
    }
}

impl Document {
    pub fn primitive(&self, id: PrimitiveId) -> &Value {
        &self.root["meshes"][id.mesh]["primitives"][id.slot]
    }

    pub fn primitive_mut(&mut self, id: PrimitiveId) -> &mut Value {
        &mut self.root["meshes"][id.mesh]["primitives"][id.slot]
    }

    /// The index of a primitive's material.
    pub fn material_of(&self, id: PrimitiveId) -> Option<usize> {
        index(&self.primitive(id)["material"])
    }

    /// The names of the extensions of a primitive's material that [`ImportedMaterial`](super::ImportedMaterial) lacks.
    pub fn material_extensions(&self, id: PrimitiveId) -> Vec<String> {
        let extensions = self.material_of(id).and_then(|own| self.root["materials"][own]["extensions"].as_object());
        extensions.into_iter().flat_map(|all| all.keys()).filter(|name| *name != SPECULAR_GLOSSINESS).cloned().collect()
    }

    pub fn primitives(&self, mesh: usize) -> impl Iterator<Item = PrimitiveId> + use<> {
        (0..items(&self.root["meshes"][mesh]["primitives"]).len()).map(move |slot| PrimitiveId { mesh, slot })
    }

    fn read_extras(&self, primitive: &Value) -> Result<Extras, ModelError> {
        let read = |name: &str| self.read(&primitive["attributes"][name]);
        let sources = imported::uv_sources(self, index(&primitive["material"]));
        let (set, transform) = sources.values().next().copied().unwrap_or_default();
        let transformed = |uvs: Vec<Vec2>| uvs.into_iter().map(|uv| transform.transform_point2(uv)).collect::<Vec<_>>();
        // Quantized UVs are decoded by their material's texture transform.
        let first = read("TEXCOORD_0")?;
        let is_quantized = first.as_ref().is_some_and(|uvs| uvs.component != FLOAT) && set == 0;
        let mut uvs = if is_quantized { transformed(vectors(first)) } else { vectors(first) };
        uvs.iter_mut().filter(|uv| !uv.is_finite()).for_each(|uv| *uv = Vec2::ZERO);
        let mut slot_uvs = BTreeMap::new();
        for (slot, (set, transform)) in sources {
            let given: Vec<Vec2> = vectors(read(&format!("TEXCOORD_{set}"))?);
            slot_uvs.insert(slot, given.into_iter().map(|uv| transform.transform_point2(uv)).collect());
        }
        Ok(Extras {
            colors: vectors(read("COLOR_0")?),
            uvs,
            slot_uvs,
            tangents: vectors(read("TANGENT")?),
            joints: vectors(read("JOINTS_0")?),
            weights: vectors(read("WEIGHTS_0")?),
        })
    }

    /// The primitive's triangles, with normals, or `None` if it has no triangle.
    pub fn read_mesh(&self, id: PrimitiveId) -> Result<Option<(Mesh, Extras)>, ModelError> {
        let primitive = self.primitive(id);
        let attributes = &primitive["attributes"];
        let Some(positions) = self.read(&attributes["POSITION"])? else { return Ok(None) };
        let count = positions.count();
        let all = [attributes].into_iter().chain(items(&primitive["targets"])).filter_map(Value::as_object).flatten();
        if let Some((name, _)) = all
            .clone()
            .find(|(_, accessor)| index(accessor).is_none_or(|a| self.root["accessors"][a]["count"] != count))
        {
            return Err(format!("{name} of mesh {} has a different number of vertices than POSITION", id.mesh));
        }
        let corners =
            self.read(&primitive["indices"])?.map_or_else(|| (0..count as u32).collect(), |indices| indices.indices());
        if corners.iter().any(|&corner| corner as usize >= count) {
            return Err(format!("mesh {} has a face that refers to a vertex that does not exist", id.mesh));
        }
        let mut triangles = triangles(primitive["mode"].as_u64().unwrap_or(4), &corners);
        triangles.retain(|[a, b, c]| a != b && b != c && a != c);
        if triangles.is_empty() {
            return Ok(None);
        }

        let read = |name: &str| self.read(&attributes[name]);
        let extras = self.read_extras(primitive)?;
        let (positions, origins): (Vec<Vec3>, _) = (positions.vectors(), (0..count as u32).collect());
        if !positions.iter().all(|position| position.abs().cmplt(Vec3::splat(1e15)).all()) {
            return Err(format!("mesh {} has a vertex that is not a finite number", id.mesh));
        }
        let mut mesh = Mesh {
            positions,
            normals: vectors(read("NORMAL")?),
            uvs: extras.uvs.clone(),
            tangents: vectors(read("TANGENT")?),
            triangles,
            origins,
        };
        // glTF shades a mesh with no normals flat.
        mesh.complete_normals(0.1);
        Ok(Some((mesh, extras)))
    }

    pub fn write_floats<V: bytemuck::Pod>(&mut self, values: &[V], with_bounds: bool) -> Value {
        self.write(
            &AccessorData::of_floats(bytemuck::cast_slice(values), size_of::<V>() / 4),
            accessor::VERTICES,
            with_bounds,
        )
    }

    /// Stores the vertices of `carved` as the primitive's solid texture coordinates.
    pub fn write_carving(&mut self, id: PrimitiveId, carved: &Mesh) {
        let accessors = [
            self.write_floats(&carved.positions, false),
            self.write_floats(&carved.normals, false),
            self.write_floats(&carved.tangents, false),
        ];
        for (name, accessor) in SOLID_ATTRIBUTES.into_iter().zip(accessors) {
            self.primitive_mut(id)["attributes"][name] = accessor;
        }
    }

    /// Reads what [`Self::write_carving`] stored, for the vertices of `mesh`.
    pub fn read_carving(&self, id: PrimitiveId, mesh: &Mesh) -> Option<Mesh> {
        let [positions, normals, tangents] =
            SOLID_ATTRIBUTES.map(|name| self.read(&self.primitive(id)["attributes"][name]).ok().flatten());
        let carved = Mesh {
            positions: mesh.by_origin(&positions?.vectors()),
            normals: mesh.by_origin(&normals?.vectors()),
            tangents: mesh.by_origin(&tangents?.vectors()),
            ..mesh.clone()
        };
        [carved.positions.len(), carved.normals.len()]
            .iter()
            .all(|&count| count == mesh.positions.len())
            .then_some(carved)
    }

    fn write_indices(&mut self, mesh: &Mesh) -> Value {
        self.write(&AccessorData::of_indices(mesh.triangles.as_flattened()), accessor::INDICES, false)
    }

    /// Writes the accessors of `mesh`, and returns a primitive that uses them. `colors` is indexed by
    /// [`Mesh::origins`].
    pub(super) fn new_primitive(&mut self, mesh: &Mesh, colors: Option<&[Vec4]>) -> Value {
        let mut attributes = json!({ "POSITION": self.write_floats(&mesh.positions, true), "NORMAL": self.write_floats(&mesh.normals, false) });
        if !mesh.uvs.is_empty() {
            attributes["TEXCOORD_0"] = self.write_floats(&mesh.uvs, false);
        }
        if let Some(colors) = colors {
            attributes["COLOR_0"] = self.write_floats(&mesh.by_origin(colors), false);
        }
        json!({ "attributes": attributes, "indices": self.write_indices(mesh) })
    }

    /// A copy of a primitive in which `change` has replaced the data of each attribute and morph target.
    fn with_vertices(
        &mut self,
        id: PrimitiveId,
        change: impl Fn(AccessorData) -> AccessorData,
    ) -> Result<Value, ModelError> {
        let mut primitive = self.primitive(id).clone();
        let mut reason = None;
        for path in ["attributes", "targets/*"] {
            each(&mut primitive, path, &mut |attributes| {
                for (name, accessor) in attributes.as_object_mut().into_iter().flatten() {
                    match self.read(accessor) {
                        Ok(Some(data)) => *accessor = self.write(&change(data), accessor::VERTICES, name == "POSITION"),
                        other => reason = other.err(),
                    }
                }
            });
        }
        reason.map_or(Ok(primitive), Err)
    }

    pub fn vertex_count(&self, id: PrimitiveId) -> u32 {
        self.declared(&self.primitive(id)["attributes"]["POSITION"]).unwrap_or(0) as u32
    }

    /// Appends a vertex to a primitive halfway along each of `edges`, which may end at those appended before it.
    pub fn add_midpoints(&mut self, id: PrimitiveId, edges: &[[u32; 2]]) -> Result<(), ModelError> {
        *self.primitive_mut(id) = self.with_vertices(id, |mut data| {
            edges.iter().for_each(|&ends| data.push_midpoint(ends));
            data
        })?;
        Ok(())
    }

    /// Divides a primitive into one for each list of `triangles`, which share its vertices. The first takes its place.
    pub fn divide<'a>(&mut self, id: PrimitiveId, triangles: impl Iterator<Item = &'a [[u32; 3]]>) -> Vec<PrimitiveId> {
        let mut ids = Vec::new();
        for triangles in triangles {
            let mut piece = self.primitive(id).clone();
            piece["indices"] =
                self.write(&AccessorData::of_indices(triangles.as_flattened()), accessor::INDICES, false);
            if ids.is_empty() {
                *self.primitive_mut(id) = piece;
                ids.push(id);
            } else {
                ids.push(PrimitiveId { slot: push(&mut self.root["meshes"][id.mesh]["primitives"], piece), ..id });
            }
        }
        ids
    }

    /// Replaces a primitive's geometry by `mesh`, which was read from it. All other attributes and morph targets are
    /// reindexed to match, and replaced UVs are kept as the last UV set.
    pub fn write_mesh(
        &mut self,
        id: PrimitiveId,
        mesh: &Mesh,
        extras: &Extras,
        edits: Edits,
    ) -> Result<(), ModelError> {
        let mut primitive = self.with_vertices(id, |data| data.gathered(&mesh.origins))?;
        let attributes = &mut primitive["attributes"];
        if edits.moved {
            attributes["POSITION"] = self.write_floats(&mesh.positions, true);
        }
        attributes["NORMAL"] = self.write_floats(&mesh.normals, false);
        if edits.new_uvs && !extras.uvs.is_empty() {
            let free = (1..)
                .map(|set| format!("TEXCOORD_{set}"))
                .find(|name| attributes.get(name).is_none())
                .unwrap_or_default();
            attributes[free] = self.write_floats(&mesh.by_origin(&extras.uvs), false);
        }
        attributes["TEXCOORD_0"] = self.write_floats(&mesh.uvs, false);
        if edits.tangents || attributes.get("TANGENT").is_some() {
            attributes["TANGENT"] = self.write_floats(&mesh.tangents, false);
        }
        primitive["indices"] = self.write_indices(mesh);
        if let Some(primitive) = primitive.as_object_mut() {
            primitive.shift_remove("mode");
        }
        *self.primitive_mut(id) = primitive;
        Ok(())
    }
}
