//! Primitives to meshes and back.

use glam::{Mat4, Vec2, Vec3, Vec4};
use serde_json::{Value, json};

use super::accessor::{self, Elements, FLOAT};
use super::references::each;
use super::{Document, Fault, ImportedMaterial, Placement, index, items};
use crate::mesh::Mesh;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PrimitiveId {
    pub mesh: usize,
    pub slot: usize,
}

/// What a primitive's vertices have beyond a [`Mesh`], by their index in the file. Each is empty if it is absent.
#[derive(Debug, Clone, Default)]
pub struct Extras {
    pub colors: Vec<Vec4>,
    /// The first UV set, before any change.
    pub uvs: Vec<Vec2>,
    /// Where the primitive's own material is sampled.
    pub material_uvs: Vec<Vec2>,
    joints: Vec<Vec4>,
    weights: Vec<Vec4>,
}

/// The attributes that say where a vertex lies in a solid texture.
const CARVING: [&str; 3] = ["_SOLID_POSITION", "_SOLID_NORMAL", "_SOLID_TANGENT"];

/// How a mesh differs from the primitive that it was read from.
#[derive(Debug, Clone, Copy, Default)]
pub struct Edits {
    /// Positions and normals.
    pub moved: bool,
    pub new_uvs: bool,
    /// Whether it gets tangents even if it had none.
    pub tangents: bool,
}

impl Extras {
    /// `mesh` in the world.
    pub fn pose(&self, mesh: &Mesh, placement: &Placement) -> Mesh {
        mesh.transformed(|vertex| match placement {
            Placement::Rigid(matrix) => *matrix,
            Placement::Skinned(joints) => {
                let origin = mesh.origins[vertex] as usize;
                let Some((slots, weights)) = self.joints.get(origin).zip(self.weights.get(origin)) else {
                    return Mat4::IDENTITY;
                };
                let share = |i: usize| *joints.get(slots[i] as usize).unwrap_or(&Mat4::IDENTITY) * weights[i];
                (share(0) + share(1) + share(2) + share(3)) * (1.0 / weights.element_sum().max(1e-6))
            }
        })
    }
}

fn vectors<const N: usize, V: From<[f32; N]>>(elements: Option<Elements>) -> Vec<V> {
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

    pub fn primitives(&self, mesh: usize) -> impl Iterator<Item = PrimitiveId> + use<> {
        (0..items(&self.root["meshes"][mesh]["primitives"]).len()).map(move |slot| PrimitiveId { mesh, slot })
    }

    fn read_extras(&self, primitive: &Value) -> Result<Extras, Fault> {
        let read = |name: &str| self.read(&primitive["attributes"][name]);
        let (set, transform) = ImportedMaterial::uv_source(self, index(&primitive["material"]));
        let transformed = |uvs: Vec<Vec2>| uvs.into_iter().map(|uv| transform.transform_point2(uv)).collect::<Vec<_>>();
        // Quantized UVs are decoded by their material's texture transform.
        let first = read("TEXCOORD_0")?;
        let is_quantized = first.as_ref().is_some_and(|uvs| uvs.component != FLOAT) && set == 0;
        let mut uvs = if is_quantized { transformed(vectors(first)) } else { vectors(first) };
        uvs.iter_mut().filter(|uv| !uv.is_finite()).for_each(|uv| *uv = Vec2::ZERO);
        Ok(Extras {
            colors: vectors(read("COLOR_0")?),
            uvs,
            material_uvs: transformed(vectors(read(&format!("TEXCOORD_{set}"))?)),
            joints: vectors(read("JOINTS_0")?),
            weights: vectors(read("WEIGHTS_0")?),
        })
    }

    /// The primitive's triangles, with normals, or `None` if it has no triangle.
    pub fn read_mesh(&self, id: PrimitiveId) -> Result<Option<(Mesh, Extras)>, Fault> {
        let primitive = self.primitive(id);
        let attributes = &primitive["attributes"];
        let Some(positions) = self.read(&attributes["POSITION"])? else { return Ok(None) };
        let count = positions.count();
        let all = [attributes].into_iter().chain(items(&primitive["targets"])).filter_map(Value::as_object).flatten();
        if let Some((name, _)) = all
            .clone()
            .find(|(_, accessor)| index(accessor).is_none_or(|a| self.root["accessors"][a]["count"] != count))
        {
            return Err(format!("{name} of mesh {} has another count than POSITION", id.mesh));
        }
        let corners =
            self.read(&primitive["indices"])?.map_or_else(|| (0..count as u32).collect(), |indices| indices.indices());
        if corners.iter().any(|&corner| corner as usize >= count) {
            return Err(format!("mesh {} has an index beyond its vertices", id.mesh));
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
            &Elements::of_floats(bytemuck::cast_slice(values), size_of::<V>() / 4),
            accessor::VERTICES,
            with_bounds,
        )
    }

    /// Gives a primitive the place that each of its vertices has in a solid texture.
    pub fn write_carving(&mut self, id: PrimitiveId, carved: &Mesh) {
        let accessors = [
            self.write_floats(&carved.positions, false),
            self.write_floats(&carved.normals, false),
            self.write_floats(&carved.tangents, false),
        ];
        CARVING
            .into_iter()
            .zip(accessors)
            .for_each(|(name, accessor)| self.primitive_mut(id)["attributes"][name] = accessor);
    }

    /// What [`Self::write_carving`] wrote, for the vertices of `mesh`.
    pub fn read_carving(&self, id: PrimitiveId, mesh: &Mesh) -> Option<Mesh> {
        let [positions, normals, tangents] =
            CARVING.map(|name| self.read(&self.primitive(id)["attributes"][name]).ok().flatten());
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
        self.write(&Elements::of_indices(mesh.triangles.as_flattened()), accessor::INDICES, false)
    }

    /// Adds the data of a primitive, and returns the primitive. `colors` are by the vertices' origins.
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

    /// Replaces a primitive's geometry by `mesh`, which was read from it. Every other attribute and every morph
    /// target follows the vertices, and UVs that were replaced become the last set.
    pub fn write_mesh(&mut self, id: PrimitiveId, mesh: &Mesh, extras: &Extras, edits: Edits) -> Result<(), Fault> {
        let mut primitive = self.primitive(id).clone();
        let mut fault = None;
        for path in ["attributes", "targets/*"] {
            each(&mut primitive, path, &mut |attributes| {
                for (name, accessor) in attributes.as_object_mut().into_iter().flatten() {
                    match self.read(accessor) {
                        Ok(Some(elements)) => {
                            *accessor =
                                self.write(&elements.gathered(&mesh.origins), accessor::VERTICES, name == "POSITION")
                        }
                        other => fault = other.err(),
                    }
                }
            });
        }
        fault.map_or(Ok(()), Err)?;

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
        primitive.as_object_mut().map(|primitive| primitive.shift_remove("mode"));
        *self.primitive_mut(id) = primitive;
        Ok(())
    }
}
