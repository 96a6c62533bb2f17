//! The scene's objects, loaded: which part wears which material, and what each material must be synthesized on.

mod cut;
mod fit;
mod mask;
mod object;
mod preview;

use std::path::PathBuf;
use std::sync::Arc;

use glam::{IVec2, Vec2, Vec3};

pub use object::Object;

use crate::error::Result;
use crate::material::Outline;
use crate::mesh::{Mesh, Surface};
use crate::progress::Observer;
use crate::raster::Image;
use crate::scene::{Mapping, MaterialSpec, Measure, Method, ObjectSpec, Placed, Scene, Shape, Stretch, Triple};
use mask::Underlay;

/// The side of an atlas whose material has no `size`.
const USUAL_ATLAS: i32 = 2048;

/// Gives a mesh the UVs of an atlas of some size, as [`crate::mesh::unwrap::unwrap`] does.
pub type Unwrapper<'a> = &'a dyn Fn(&Mesh, IVec2) -> Result<Vec<Vec2>, String>;

/// One texture to synthesize: a material flat, or on one object.
pub struct Coat {
    /// Under a name that no other coat has.
    pub spec: MaterialSpec,
    /// The name of the scene's material that it is of.
    pub material: String,
    pub surface: Option<Surface>,
    /// The surface's own maps to bake.
    pub measures: Vec<Measure>,
    pub underlay: Option<Underlay>,
}

pub struct Stage {
    pub objects: Vec<Object>,
    pub coats: Vec<Coat>,
    /// The files that the meshes name.
    pub inputs: Vec<PathBuf>,
}

/// An atlas takes tens of bytes a texel, so the largest maps are baked from a smaller one, with the exemplar's detail.
fn atlas_size(size: IVec2) -> IVec2 {
    let side = size.max_element();
    if side <= 8192 { size } else { crate::raster::filter::div_ceil(size, (side + 4095) / 4096) }
}

fn is_solid(material: &MaterialSpec) -> bool {
    matches!(material.method, Method::Solid(_))
}

/// How `material` gets onto an object.
fn mapping(object: &Placed<ObjectSpec>, material: &MaterialSpec) -> Result<Mapping> {
    let is_flat = matches!(object.shape, Some(Shape::Plane | Shape::Cube))
        && !is_solid(material)
        && material.surface_key().is_none()
        && object.maps.is_empty();
    let usual = if is_flat || material.flat_key().is_some() { Mapping::Tile } else { Mapping::Surface };
    let mapping = object.mapping.as_ref().map_or(usual, |mapping| **mapping);
    let (misfit, other) = match mapping {
        Mapping::Tile => (material.surface_key().or((!object.maps.is_empty()).then_some("maps")), Mapping::Surface),
        Mapping::Surface => (material.flat_key(), Mapping::Tile),
    };
    let Some(key) = misfit else { return Ok(mapping) };
    let message = format!("`{key}` has no meaning for `{}` under `mapping = \"{mapping}\"`", *material.name);
    let error = object.mapping.as_ref().map_or_else(|| object.error(&message), |given| given.error(&message));
    Err(error.with_help(format!("remove `{key}`, or use `mapping = \"{other}\"`")))
}

impl Coat {
    pub fn flat(spec: &MaterialSpec) -> Self {
        Self {
            spec: spec.clone(),
            material: spec.name.to_string(),
            surface: None,
            measures: Vec::new(),
            underlay: None,
        }
    }
}

impl Stage {
    pub fn load(scene: &Scene, observer: &dyn Observer) -> Result<Self> {
        Self::load_with(scene, &crate::mesh::unwrap::unwrap, observer)
    }

    pub fn load_with(scene: &Scene, unwrapper: Unwrapper, observer: &dyn Observer) -> Result<Self> {
        let mut inputs = Vec::new();
        let load = |(index, spec)| Object::load(scene, spec, index, &mut inputs, observer);
        let mut objects: Vec<Object> = scene.objects.iter().enumerate().map(load).collect::<Result<_>>()?;

        let bodies = |(index, material)| {
            let wearers = objects.iter().filter(|object| is_solid(material) && object.wears(index));
            wearers
                .filter(|object| mapping(&object.spec, material).ok() == Some(Mapping::Surface))
                .map(|object| object.body(index))
                .collect()
        };
        let bodies: Vec<Arc<[Mesh]>> = scene.materials.iter().enumerate().map(bodies).collect();
        objects.iter_mut().try_for_each(|object| object.cut(observer))?;

        let mut coats: Vec<Coat> = Vec::new();
        for (index, material) in scene.materials.iter().enumerate() {
            let wearers = objects.iter_mut().filter(|object| object.wears(index));
            let mut wearers =
                wearers.map(|object| Ok((mapping(&object.spec, material)?, object))).collect::<Result<Vec<_>>>()?;
            wearers.sort_by_key(|(mapping, _)| *mapping);
            let first = coats.len();
            if let Some(key) = material.surface_key().filter(|_| wearers.is_empty()) {
                let error =
                    material.name.error(format!("`{key}` needs a surface, and no object has `{}`", *material.name));
                return Err(error.with_help("add an [[object]] with this `material`"));
            }
            if wearers.first().is_none_or(|(mapping, _)| *mapping == Mapping::Tile) {
                coats.push(Coat::flat(material));
            }
            for (mapping, object) in wearers {
                if mapping == Mapping::Tile {
                    // Umbrellas have no other mapping to offer to a mesh without UVs.
                    if matches!(material.method, Method::Umbrella(_))
                        && object.wearing(index).any(|part| part.mesh.uvs.is_empty())
                    {
                        object.surface(index, first, IVec2::splat(USUAL_ATLAS), unwrapper, observer)?;
                    }
                    object.tile(index, first)?;
                    continue;
                }
                let mut spec = material.clone();
                let taken = |name: &str| {
                    let mut names = scene
                        .materials
                        .iter()
                        .chain(coats.iter().map(|coat| &coat.spec))
                        .map(|other| other.name.to_lowercase());
                    names.any(|other| other == name.to_lowercase())
                };
                if coats.len() > first {
                    spec.name.value =
                        (2..).map(|n| format!("{}-{n}", *material.name)).find(|name| !taken(name)).unwrap_or_default();
                }
                // All that is carved from a solid shares it.
                if coats.len() > first && !is_solid(material) {
                    spec.seed = crate::hash::fold(spec.seed, (coats.len() - first) as u32);
                }
                let size = material.size.as_ref().map_or(IVec2::splat(USUAL_ATLAS), |size| size.0);
                let (mut surface, kept_uvs) =
                    object.surface(index, coats.len(), atlas_size(size), unwrapper, observer)?;
                surface.magnification = size.x as f32 / surface.size.x as f32;
                surface.body = coats[first..].iter().filter(|coat| coat.surface.is_some()).count();
                surface.bodies = bodies[index].clone();
                let underlay = spec
                    .mask
                    .as_ref()
                    .map(|mask| Underlay::new(object, index, &surface, mask, kept_uvs))
                    .transpose()?;
                coats.push(Coat {
                    spec,
                    material: material.name.to_string(),
                    surface: Some(surface),
                    measures: object.spec.maps.to_vec(),
                    underlay,
                });
            }
        }
        if let Some(object) = objects
            .iter()
            .find(|object| !object.spec.maps.is_empty() && object.parts.iter().all(|part| part.coat.is_none()))
        {
            return Err(object
                .spec
                .maps
                .error("`maps` are baked into the atlas of a material")
                .with_help("give the object a `material`"));
        }
        Ok(Self { objects, coats, inputs })
    }

    pub fn is_displaced(&self) -> bool {
        self.objects.iter().any(|object| object.spec.displace.is_some())
    }

    /// Fits the objects to the coats, which have `outlines`, and `heights` if any object is displaced.
    pub fn fit(&mut self, scene: &Scene, outlines: &[&Outline], heights: &[Option<Image>]) -> Result<()> {
        if self.objects.is_empty() {
            self.add_planes(scene, &outlines.iter().map(|outline| outline.span).collect::<Vec<_>>())?;
        }
        for (index, coat) in self.coats.iter().enumerate() {
            for object in &mut self.objects {
                object.check_fit(index, outlines[index])?;
                object.fit(index, coat, outlines[index], heights[index].as_ref());
            }
        }
        Ok(())
    }

    /// Shows the flat coats of a scene with no object on a grid of planes. `sizes` are their spans.
    fn add_planes(&mut self, scene: &Scene, sizes: &[Vec2]) -> Result<()> {
        let columns = (sizes.len().max(1) - 1).isqrt() + 1;
        let rows = sizes.len().div_ceil(columns);
        for (index, size) in sizes.iter().enumerate() {
            let (extent, name) = (size / size.max_element(), self.coats[index].spec.name.clone());
            let place = |at: usize, count: usize| 1.08 * (at as f32 - (count - 1) as f32 / 2.0);
            let spec = ObjectSpec {
                name: Some(name.to_string()),
                shape: Some(Shape::Plane),
                material: Some(name),
                translation: Triple(Vec3::new(place(index % columns, columns), 0.0, place(index / columns, rows))),
                scale: Some(Stretch(Vec3::new(extent.x, 1.0, extent.y))),
                ..Default::default()
            };
            let mut object = Object::load(scene, &spec.into(), index, &mut self.inputs, &())?;
            object.tile(index, index)?;
            self.coats[index].spec.scale = None;
            self.objects.push(object);
        }
        Ok(())
    }
}
