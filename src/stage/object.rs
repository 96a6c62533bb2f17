//! One object: its document, cut into parts that each use one material.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use glam::{IVec2, Mat3, Vec2};

use crate::asset::{self, Document, Edits, Extras, Instance, Placement, PrimitiveId};
use crate::error::{Error, Result, suggest};
use crate::mesh::prism::Prism;
use crate::mesh::{Mesh, Surface, shapes, unwrap};
use crate::progress::Observer;
use crate::scene::{ObjectSpec, Placed, Scene, Shape, Unwrap};

/// The segments of a shape that is displaced.
const FINE_SEGMENTS: i32 = 256;

/// Gives a mesh the UVs of an atlas of some size, as [`unwrap::unwrap`] does.
pub type Unwrapper<'a> = &'a dyn Fn(&Mesh, IVec2) -> Result<Vec<Vec2>, String>;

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
}

impl Part {
    /// The prism of each shown copy, for relief of `height`. They are built once, for both the export and the preview,
    /// so the part must be fitted before the first call.
    pub(super) fn prisms(&self, height: f32) -> &[Arc<Prism>] {
        let prism = |placement| Arc::new(Prism::new(&self.extras.pose(&self.mesh, placement), height));
        self.prisms.get_or_init(|| self.shown.iter().map(prism).collect())
    }

    /// The mesh in world space.
    pub fn posed(&self) -> Mesh {
        self.extras.pose(&self.mesh, &self.placement)
    }
}

/// The names by which the scene can mean a primitive, the most specific first.
fn names<'a>(document: &'a Document, instance: &'a Instance, id: PrimitiveId) -> impl Iterator<Item = &'a str> {
    let material = asset::index(&document.primitive(id)["material"])
        .and_then(|material| document.root["materials"][material]["name"].as_str());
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
        .map(|axis| (libm::logf(glam::Vec3::from(axis).length()) * 20.0).round() as i32)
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
        let mut object =
            Self { name: spec.name.clone().unwrap_or(default_name), spec: spec.clone(), document, parts: Vec::new() };
        let instances = object.document.instances(spec.transform()).map_err(|fault| object.unreadable(fault))?;
        object.check_names(&instances)?;

        object.add_parts(scene, &instances)?;
        if object.parts.is_empty() {
            return Err(object
                .error(format!("`{}` has no triangles", object.name))
                .with_help("points and lines cannot be textured; export a mesh with faces"));
        }
        Ok(object)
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

    fn parts_with_mut(&mut self, material: usize) -> impl Iterator<Item = &mut Part> {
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

    fn joined(&self, material: usize) -> Mesh {
        let mut joined = Mesh::default();
        self.parts_with(material).for_each(|part| joined.append(&part.posed()));
        joined
    }

    /// Why its parts, which are `joined`, need new UVs, if they do.
    fn reason_to_unwrap(&self, joined: &Mesh) -> Result<Option<String>> {
        match self.spec.unwrap {
            _ if !self.spec.cut.0.is_empty() => Ok(Some("it is cut".to_owned())),
            Unwrap::Always => Ok(Some("`unwrap = \"always\"` asks for it".to_owned())),
            Unwrap::Auto => Ok(unwrap::objection(joined)),
            Unwrap::Never if joined.uvs.len() == joined.positions.len() && joined.uv_area() > 1e-9 => Ok(None),
            Unwrap::Never => {
                Err(self.error(format!("`{}` has no UVs to keep", self.name)).with_help("remove `unwrap = \"never\"`"))
            }
        }
    }

    /// Gives the parts that use `material` one of `uvs` for each corner of their triangles in the world.
    fn set_uvs(&mut self, material: usize, uvs: Vec<Vec2>) {
        let mut uvs = uvs.into_iter();
        for part in self.parts_with_mut(material) {
            let mut own: Vec<Vec2> = uvs.by_ref().take(3 * part.mesh.triangles.len()).collect();
            if part.posed().triangles[0] != part.mesh.triangles[0] {
                own.as_chunks_mut::<3>().0.iter_mut().for_each(|corners| corners.swap(1, 2));
            }
            part.mesh.uvs = part.mesh.split(&own, |uv| uv.to_array().map(f32::to_bits));
            part.edits.new_uvs = true;
        }
    }

    /// Gives the parts that use `material` one atlas of `size` for `texture_set`, and says whether they kept their UVs.
    pub(super) fn surface(
        &mut self,
        material: usize,
        texture_set: usize,
        size: IVec2,
        unwrapper: Unwrapper,
        observer: &dyn Observer,
    ) -> Result<(Surface, bool)> {
        let task = format!("preparing {}", self.name);
        observer.progress(&task, 0, 3);
        let joined = self.joined(material);
        if !(1e-14..1e14).contains(&joined.area()) {
            let error = self.error(format!("`{}` has no triangles with a usable area", self.name));
            return Err(error.with_help("check its `scale`, and the scale of its nodes"));
        }
        let reason_to_unwrap = self.reason_to_unwrap(&joined)?;
        if let Some(reason) = &reason_to_unwrap {
            if self.spec.mesh.is_some() {
                observer.note(&format!("{}: unwrapping, because {reason}", self.name));
            }
            let uvs = unwrapper(&joined, size).map_err(|cause| {
                let error = self.error(format!("`{}` cannot be unwrapped: {cause}", self.name));
                error.with_help("raise the material's `size`, or give the mesh UVs")
            })?;
            self.set_uvs(material, uvs);
        }
        observer.progress(&task, 1, 3);

        let (mut painted, is_shape) = (Vec::new(), self.spec.shape.is_some());
        for part in self.parts_with_mut(material) {
            part.mesh.compute_tangents();
            part.texture_set = Some(texture_set);
            if is_shape {
                // Pictures are painted over a shape once, however often a flat texture would repeat.
                let extent = part.extras.uvs.iter().fold(Vec2::ONE, |extent, uv| extent.max(*uv));
                part.extras.uvs.iter_mut().for_each(|uv| *uv /= extent);
            }
            painted.extend(if part.extras.uvs.is_empty() {
                part.mesh.uvs.clone()
            } else {
                part.mesh.by_origin(&part.extras.uvs)
            });
        }
        observer.progress(&task, 2, 3);
        let surface = Surface::new(self.joined(material), painted, size);
        observer.progress(&task, 3, 3);
        Ok((surface, reason_to_unwrap.is_none()))
    }
}
