//! One object: its document, cut into parts that each use one material.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use glam::{Mat3, Vec3};

use crate::asset::{Document, Edits, Extras, Instance, Placement, PrimitiveId, Slot};
use crate::error::{Error, Result, suggest};
use crate::material::Relief;
use crate::mesh::prism::Prism;
use crate::mesh::{Mesh, shapes};
use crate::progress::Observer;
use crate::scene::{ObjectSpec, Placed, Scene, Shape};

/// The segments of a shape that is displaced.
const FINE_SEGMENTS: i32 = 256;

/// One primitive with triangles.
pub struct Part {
    pub id: PrimitiveId,
    /// In the primitive's own space.
    pub mesh: Mesh,
    pub extras: Extras,
    pub edits: Edits,
    /// The placement in the world at which its texture is synthesized.
    pub placement: Placement,
    /// The placement of each copy that is drawn.
    pub shown: Vec<Placement>,
    /// The scene's material that it uses, and which texture set of that material.
    pub material: Option<usize>,
    pub texture_set: Option<usize>,
    /// See [`Self::prisms`].
    pub(super) prisms: OnceLock<Vec<Arc<Prism>>>,
}

pub struct Object {
    pub spec: Placed<ObjectSpec>,
    pub name: String,
    pub document: Document,
    pub parts: Vec<Part>,
    /// The point of the world from which its parts are placed. It is zero unless the object lies far from there.
    pub origin: Vec3,
}

impl Part {
    /// The prism of each shown copy, for `relief`. They are built once, for both the export and the preview,
    /// so the part must be fitted before the first call.
    pub(super) fn prisms(&self, relief: Relief) -> &[Arc<Prism>] {
        let prism = |placement| Arc::new(relief.prism(&self.extras.pose(&self.mesh, placement), &self.posed()));
        self.prisms.get_or_init(|| self.shown.iter().map(prism).collect())
    }

    /// The mesh with the UVs of `slot` of its imported material, and the tangents of its file. With `needs_tangents`
    /// they are computed if the file has none.
    pub(super) fn as_imported(&self, slot: Slot, needs_tangents: bool) -> Mesh {
        let uvs = self.mesh.by_origin(self.extras.slot_uvs.get(&slot).unwrap_or(&self.extras.uvs));
        let mut mesh = Mesh { uvs, tangents: self.mesh.by_origin(&self.extras.tangents), ..self.mesh.clone() };
        if needs_tangents && mesh.tangents.is_empty() && !mesh.uvs.is_empty() {
            mesh.compute_tangents();
        }
        mesh
    }

    /// The mesh in world space.
    pub fn posed(&self) -> Mesh {
        self.extras.pose(&self.mesh, &self.placement)
    }
}

/// The names by which the scene can mean a primitive, the most specific first.
fn names<'a>(document: &'a Document, instance: &'a Instance, id: PrimitiveId) -> impl Iterator<Item = &'a str> {
    let material = document.material_of(id).and_then(|material| document.root["materials"][material]["name"].as_str());
    material
        .into_iter()
        .chain(document.root["meshes"][id.mesh]["name"].as_str())
        .chain(instance.names.iter().map(String::as_str))
}

/// The lengths of a placement's axes, in steps of about 5%. Copies that differ in these need textures of their own.
fn size_class(placement: &Placement) -> [i32; 3] {
    let Placement::Rigid(matrix) = placement else { return [0; 3] };
    Mat3::from_mat4(*matrix)
        .to_cols_array_2d()
        .map(|axis| (libm::logf(Vec3::from(axis).length()) * 20.0).round() as i32)
}

impl Object {
    pub(super) fn load(
        scene: &Scene,
        spec: &Placed<ObjectSpec>,
        index: usize,
        inputs: &mut Vec<PathBuf>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let (default_name, document) = match (&spec.mesh, spec.shape.unwrap_or(Shape::Plane)) {
            (Some(file), _) => {
                let stem = file
                    .path()
                    .file_stem()
                    .map_or(format!("object {}", index + 1), |stem| stem.to_string_lossy().into_owned());
                (stem, Document::load(file, spec.outside_files, inputs, observer)?)
            }
            (None, shape) => {
                let segments =
                    spec.segments.map(|segments| segments.0).or(spec.displace.as_ref().map(|_| FINE_SEGMENTS));
                (shape.to_string(), Document::of_mesh(&shape.to_string(), &shapes::build(shape, segments)))
            }
        };
        Self::new(scene, spec.clone(), spec.name.clone().unwrap_or(default_name), document)
    }

    pub(super) fn new(scene: &Scene, spec: Placed<ObjectSpec>, name: String, document: Document) -> Result<Self> {
        let mut object = Self { name, spec, document, parts: Vec::new(), origin: Vec3::ZERO };
        object.read_parts(scene)?;
        if object.parts.is_empty() {
            return Err(object
                .error(format!("`{}` has no triangles", object.name))
                .with_help("points and lines cannot be textured; export a mesh with faces"));
        }
        Ok(object)
    }

    /// Reads the parts from the document, and places them from [`Self::origin`].
    pub(super) fn read_parts(&mut self, scene: &Scene) -> Result<()> {
        let instances = self.document.instances(self.spec.transform(), self.origin);
        let instances = instances.map_err(|fault| self.unreadable(fault))?;
        self.check_names(&instances)?;
        self.parts.clear();
        self.add_parts(scene, &instances)
    }

    /// Whether the back faces of `part` are drawn, whether or not it keeps its material.
    pub fn is_two_sided(&self, part: &Part) -> bool {
        let is_two_sided = |own: usize| self.document.root["materials"][own]["doubleSided"] == true;
        self.spec.shape == Some(Shape::Plane) || self.document.material_of(part.id).is_some_and(is_two_sided)
    }

    /// Reads a part for each primitive. Nodes share a mesh only while they agree on its materials and, if it gets any,
    /// on its size.
    fn add_parts(&mut self, scene: &Scene, instances: &[Instance]) -> Result<()> {
        let mut groups: BTreeMap<_, Vec<&Instance>> = BTreeMap::new();
        for instance in instances {
            let material = |id| {
                let named = names(&self.document, instance, id).find_map(|name| self.spec.materials.get(name));
                named.or(self.spec.material.as_ref()).map(|name| scene.material_index(name)).transpose()
            };
            let materials = self.document.primitives(instance.mesh).map(material).collect::<Result<Vec<_>>>()?;
            let size = materials.iter().any(Option::is_some).then(|| size_class(&instance.placements[0]));
            groups.entry((instance.mesh, materials, size)).or_default().push(instance);
        }
        self.document.check_size(groups.keys().map(|(mesh, ..)| *mesh)).map_err(|fault| self.unreadable(fault))?;
        let mut claimed = BTreeSet::new();
        for ((mut mesh, materials, _), members) in groups {
            if !claimed.insert(mesh) {
                mesh = self.document.add("meshes", self.document.root["meshes"][mesh].clone());
                members.iter().for_each(|member| self.document.root["nodes"][member.node]["mesh"] = mesh.into());
            }
            for (id, material) in self.document.primitives(mesh).zip(materials) {
                let Some((mesh, extras)) = self.document.read_mesh(id).map_err(|fault| self.unreadable(fault))? else {
                    continue;
                };
                let shown = members.iter().filter(|member| member.shown).flat_map(|member| member.placements.clone());
                let (placement, edits) = (members[0].placements[0].clone(), Edits::default());
                self.parts.push(Part {
                    id,
                    mesh,
                    extras,
                    edits,
                    placement,
                    shown: shown.collect(),
                    material,
                    texture_set: None,
                    prisms: OnceLock::new(),
                });
            }
        }
        Ok(())
    }

    /// An error that points at the object's mesh, or else at the object.
    pub(super) fn error(&self, message: String) -> Error {
        Error::new(message).at(self.spec.mesh.as_ref().map_or(&self.spec.place, |mesh| &mesh.place).as_ref())
    }

    pub fn unreadable(&self, fault: String) -> Error {
        match &self.spec.mesh {
            Some(file) => Document::unreadable(file, fault),
            None => self.error(fault),
        }
    }

    fn check_names(&self, instances: &[Instance]) -> Result<()> {
        let all = instances.iter().flat_map(|instance| {
            self.document.primitives(instance.mesh).flat_map(|id| names(&self.document, instance, id))
        });
        let known: Vec<&str> = all.collect::<BTreeSet<_>>().into_iter().collect();
        match self.spec.materials.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            Some((name, value)) => Err(value
                .error(format!("`{}` has no node, mesh or material named `{name}`", self.name))
                .with_help(suggest(name, &known))),
            None => Ok(()),
        }
    }

    pub(super) fn uses(&self, material: usize) -> bool {
        self.parts_with(material).next().is_some()
    }

    pub(super) fn parts_with(&self, material: usize) -> impl Iterator<Item = &Part> {
        self.parts.iter().filter(move |part| part.material == Some(material))
    }

    pub(super) fn parts_with_mut(&mut self, material: usize) -> impl Iterator<Item = &mut Part> {
        self.parts.iter_mut().filter(move |part| part.material == Some(material))
    }

    /// Repeats the flat `texture_set` over the parts that use `material`.
    pub(super) fn tile(&mut self, material: usize, texture_set: usize) -> Result<()> {
        if self.parts_with(material).any(|part| part.mesh.uvs.is_empty()) {
            let error = self.error(format!("`{}` has no UVs over which to repeat a flat texture", self.name));
            return Err(error.with_help("use `mapping = \"surface\"`, which makes them"));
        }
        self.parts_with_mut(material).for_each(|part| part.texture_set = Some(texture_set));
        Ok(())
    }

    /// The parts that use `material`, as one mesh in the world.
    pub(super) fn joined(&self, material: usize) -> Mesh {
        let mut joined = Mesh::default();
        self.parts_with(material).for_each(|part| joined.append(&part.posed()));
        joined
    }
}
