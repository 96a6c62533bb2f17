//! The scene's objects, loaded: which part uses which material, and what each material must be synthesized on.

mod cut;
mod fit;
mod layout;
mod object;
mod preview;
mod repair;
mod texture_sets;
mod transfer;
mod underlay;

use std::path::PathBuf;

use glam::{Vec2, Vec3};

pub use object::Object;
pub use texture_sets::TextureSet;

use crate::asset::Document;
use crate::error::Result;
use crate::material::MaterialInfo;
use crate::progress::Observer;
use crate::raster::Image;
use crate::scene::{MaterialSpec, ObjectSpec, Scene, Shape, Stretch, Triple};
use layout::Unwrapper;
use texture_sets::TextureSetBuilder;

pub struct Stage {
    pub objects: Vec<Object>,
    pub texture_sets: Vec<TextureSet>,
    /// The files that the meshes name.
    pub inputs: Vec<PathBuf>,
}

impl Stage {
    pub fn load(scene: &Scene, observer: &dyn Observer) -> Result<Self> {
        Self::load_with(scene, &crate::mesh::unwrap::unwrap, observer)
    }

    pub fn load_with(scene: &Scene, unwrapper: Unwrapper, observer: &dyn Observer) -> Result<Self> {
        if let Some(note) = scene.version_note() {
            observer.note(&note);
        }
        let mut inputs = Vec::new();
        let load = |(index, spec)| Object::load(scene, spec, index, &mut inputs, observer);
        let mut objects: Vec<Object> = scene.objects.iter().enumerate().map(load).collect::<Result<_>>()?;
        let mut origins = Vec::new();
        for object in &mut objects {
            object.repair(scene, &origins, observer)?;
            origins.push(object.origin);
        }

        let materials = || scene.materials.iter().enumerate();
        let bodies: Vec<_> =
            materials().map(|(index, material)| texture_sets::bodies(&objects, index, material)).collect();
        for object in objects.iter_mut().filter(|object| !object.spec.cut.0.is_empty()) {
            materials().for_each(|(index, material)| object.note_lost_detail(index, material, "it is cut", observer));
            object.cut(observer)?;
        }
        let mut builder = TextureSetBuilder { scene, unwrapper, observer, texture_sets: Vec::new() };
        materials().try_for_each(|(index, _)| builder.add_material(&mut objects, index, &bodies[index]))?;
        let is_untextured = |object: &&Object| object.parts.iter().all(|part| part.texture_set.is_none());
        if let Some(object) = objects.iter().filter(is_untextured).find(|object| !object.spec.maps.is_empty()) {
            let error = object.spec.maps.error("`maps` are baked into the atlas of a material");
            return Err(error.with_help("give the object a `material`"));
        }
        Ok(Self { objects, texture_sets: builder.texture_sets, inputs })
    }

    /// A stage that shows a finished asset of `scene` with the materials that it holds.
    pub fn of_asset(scene: &Scene, asset: Document) -> Result<Self> {
        let mut object = Object::new(scene, ObjectSpec::default().into(), scene.name.clone(), asset)?;
        object.choose_origin(scene, &[])?;
        Ok(Self { objects: vec![object], texture_sets: Vec::new(), inputs: Vec::new() })
    }

    /// A stage with no objects, and one flat texture set of `material`.
    pub fn flat(material: &MaterialSpec) -> Self {
        Self { objects: Vec::new(), texture_sets: vec![TextureSet::flat(material)], inputs: Vec::new() }
    }

    /// The index of every texture set.
    pub fn set_indices(&self) -> Vec<usize> {
        (0..self.texture_sets.len()).collect()
    }

    /// The flat texture set of the material that set `index` has as its background, if the stage has one.
    pub fn background_of(&self, index: usize) -> Option<usize> {
        let name = self.texture_sets[index].spec.background_material()?;
        self.texture_sets.iter().position(|set| set.material == name && set.surface.is_none())
    }

    pub fn is_displaced(&self) -> bool {
        self.objects.iter().any(|object| object.spec.displace.is_some())
    }

    /// Fits the objects to the texture sets, given their `infos`, and their `heights` if any object is displaced.
    pub fn fit(&mut self, scene: &Scene, infos: &[&MaterialInfo], heights: &[Option<Image>]) -> Result<()> {
        if self.objects.is_empty() {
            self.add_planes(scene, &infos.iter().map(|info| info.span).collect::<Vec<_>>())?;
        }
        for (index, texture_set) in self.texture_sets.iter().enumerate() {
            for object in &mut self.objects {
                object.check_fit(index, infos[index])?;
                object.fit(index, texture_set, infos[index], heights[index].as_ref());
            }
        }
        Ok(())
    }

    /// Shows the flat texture sets of a scene with no object on a grid of planes. `sizes` are their spans.
    fn add_planes(&mut self, scene: &Scene, sizes: &[Vec2]) -> Result<()> {
        let columns = (sizes.len().max(1) - 1).isqrt() + 1;
        let rows = sizes.len().div_ceil(columns);
        for (index, size) in sizes.iter().enumerate() {
            let (extent, name) = (size / size.max_element(), self.texture_sets[index].spec.name.clone());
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
            self.texture_sets[index].spec.scale = None;
            self.objects.push(object);
        }
        Ok(())
    }
}
