//! The texture sets that the objects need: a flat one for each material, and one for each surface it is synthesized on.

use std::sync::Arc;

use glam::IVec2;

use super::Object;
use super::layout::{LayoutRequest, Unwrapper};
use super::underlay::Underlay;
use crate::error::Result;
use crate::hash;
use crate::material::{Material, MaterialInfo};
use crate::mesh::{Mesh, Surface};
use crate::progress::Observer;
use crate::scene::{Grain, Mapping, MaterialSpec, Measure, ObjectSpec, Placed, Scene, Shape, Size};

/// The side of an atlas whose material has no `size`.
const DEFAULT_ATLAS: i32 = 2048;

/// The maps of one material: either flat, or in the UV atlas of one object.
pub struct TextureSet {
    /// Its name is unique among the texture sets.
    pub spec: MaterialSpec,
    /// The name of its material in the scene.
    pub material: String,
    pub surface: Option<Surface>,
    /// The mesh maps to bake with it.
    pub measures: Vec<Measure>,
    pub underlay: Option<Underlay>,
}

/// How `material` gets onto an object.
fn mapping(object: &Placed<ObjectSpec>, material: &MaterialSpec) -> Result<Mapping> {
    let is_flat = matches!(object.shape, Some(Shape::Plane | Shape::Cube))
        && !material.is_volumetric()
        && material.surface_key().is_none()
        && object.maps.is_empty();
    let default = if is_flat || material.repeats_by_default() { Mapping::Tile } else { Mapping::Surface };
    let mapping = object.mapping.as_ref().map_or(default, |mapping| **mapping);
    let (unsupported_key, other) = match mapping {
        Mapping::Tile => (material.surface_key().or((!object.maps.is_empty()).then_some("maps")), Mapping::Surface),
        Mapping::Surface => (material.flat_key(), Mapping::Tile),
    };
    let Some(key) = unsupported_key else { return Ok(mapping) };
    let message = format!("`{key}` has no meaning for `{}` under `mapping = \"{mapping}\"`", *material.name);
    let error = object.mapping.as_ref().map_or_else(|| object.error(&message), |given| given.error(&message));
    Err(error.with_help(format!("remove `{key}`, or use `mapping = \"{other}\"`")))
}

impl TextureSet {
    pub fn flat(spec: &MaterialSpec) -> Self {
        Self {
            spec: spec.clone(),
            material: spec.name.to_string(),
            surface: None,
            measures: Vec::new(),
            underlay: None,
        }
    }

    /// The underlay, unless it belongs to the material's background, and so is part of its plan.
    fn underlay_of_result(&self) -> Option<&Underlay> {
        self.underlay.as_ref().filter(|_| !self.spec.is_scattered())
    }

    /// Describes a synthesized material as it is on the object: over its underlay, and across its UDIM tiles.
    pub fn fitted_info(&self, mut info: MaterialInfo) -> Result<MaterialInfo> {
        if let Some(underlay) = self.underlay_of_result() {
            info = underlay.info(info)?;
        }
        if let Some(layout) = self.spec.udim_layout {
            info.function.spread_over_tiles(layout.grid)?;
        }
        Ok(info)
    }

    /// Turns a synthesized material into the one that [`Self::fitted_info`] describes.
    pub fn fit(&self, material: &mut Material) -> Result<()> {
        material.textures.extend(self.underlay_of_result().iter().flat_map(|underlay| underlay.textures.clone()));
        material.info = self.fitted_info(material.info.clone())?;
        Ok(())
    }
}

/// If material `index` is volumetric, each object that uses it, in world space. The objects must not be cut yet.
pub fn bodies(objects: &[Object], index: usize, material: &MaterialSpec) -> Arc<[Mesh]> {
    let is_in_volume = |object: &&Object| {
        material.is_volumetric() && object.uses(index) && mapping(&object.spec, material).ok() == Some(Mapping::Surface)
    };
    objects.iter().filter(is_in_volume).map(|object| object.body(index)).collect()
}

/// Makes the texture sets of a scene, material by material.
pub struct TextureSetBuilder<'a> {
    pub scene: &'a Scene,
    pub unwrapper: Unwrapper<'a>,
    pub observer: &'a dyn Observer,
    pub texture_sets: Vec<TextureSet>,
}

impl TextureSetBuilder<'_> {
    /// `material` for its texture set of number `ordinal`, from 0: under a free name, and with a seed of its own.
    fn spec(&self, material: &MaterialSpec, ordinal: usize) -> MaterialSpec {
        let mut spec = material.clone();
        let is_free = |name: &String| {
            let mut all =
                self.scene.materials.iter().chain(self.texture_sets.iter().map(|texture_set| &texture_set.spec));
            all.all(|other| other.name.to_lowercase() != name.to_lowercase())
        };
        if ordinal > 0 {
            spec.name.value = (2..).map(|n| format!("{}-{n}", *material.name)).find(is_free).unwrap_or_default();
        }
        // All objects show the same volume, so they keep its seed.
        if ordinal > 0 && !material.is_volumetric() {
            spec.seed = hash::fold(spec.seed, ordinal as u32);
        }
        spec
    }

    /// The request to lay out `texture_set` of material `index`, for maps of `size`.
    fn layout_request(&self, index: usize, texture_set: usize, size: IVec2) -> LayoutRequest<'_> {
        let material = &self.scene.materials[index];
        let tile_size = material.udim.as_ref().map_or(size, |side| IVec2::splat(side.0));
        LayoutRequest {
            material: index,
            texture_set,
            size,
            tile_size: (!material.is_sequence()).then_some(tile_size),
            limits: material.version.defaults().uv_limits,
            unwrapper: self.unwrapper,
        }
    }

    /// Adds the texture set of material `index` on `object`. That material's texture sets begin at `first`.
    fn add_surface(&mut self, object: &mut Object, index: usize, first: usize, bodies: &Arc<[Mesh]>) -> Result<()> {
        let material = &self.scene.materials[index];
        let size = material.size.as_ref().map_or(IVec2::splat(DEFAULT_ATLAS), |size| size.0);
        let request = self.layout_request(index, self.texture_sets.len(), size);
        let (mut surface, layout) = object.surface(request, self.observer)?;
        surface.body = self.texture_sets[first..].iter().filter(|texture_set| texture_set.surface.is_some()).count();
        surface.bodies = bodies.clone();
        let mut spec = self.spec(material, self.texture_sets.len() - first);
        if let Some((layout, tile_size)) = layout.zip(request.tile_size) {
            (spec.udim_layout, spec.size) = (Some(layout), Some(Size(layout.canvas(tile_size)).into()));
        }
        if let Some(Grain::Curves(curves)) = &mut spec.grain {
            curves.iter_mut().flatten().for_each(|point| *point -= object.origin);
        }
        self.texture_sets.push(TextureSet {
            spec,
            material: material.name.to_string(),
            underlay: Underlay::new(object, (index, material), &surface, self.observer)?,
            surface: Some(surface),
            measures: object.spec.maps.to_vec(),
        });
        Ok(())
    }

    /// Adds the texture sets of material `index`, the flat one first, and puts them on the `objects` that use it.
    pub fn add_material(&mut self, objects: &mut [Object], index: usize, bodies: &Arc<[Mesh]>) -> Result<()> {
        let (material, first) = (&self.scene.materials[index], self.texture_sets.len());
        let users = objects.iter_mut().filter(|object| object.uses(index));
        let mut users =
            users.map(|object| Ok((mapping(&object.spec, material)?, object))).collect::<Result<Vec<_>>>()?;
        users.sort_by_key(|(mapping, _)| *mapping);
        if let Some(key) = material.surface_key().filter(|_| users.is_empty()) {
            // A background is synthesized with the material that lies over it.
            if self.scene.materials.iter().any(|other| other.background_material() == Some(material.name.as_str())) {
                return Ok(());
            }
            let error = material.name.error(format!("`{key}` needs a surface, and no object has `{}`", *material.name));
            return Err(error.with_help("add an [[object]] with this `material`"));
        }
        if users.first().is_none_or(|(mapping, _)| *mapping == Mapping::Tile) {
            self.texture_sets.push(TextureSet::flat(material));
        }
        for (mapping, object) in users {
            if mapping == Mapping::Surface {
                self.add_surface(object, index, first, bodies)?;
                continue;
            }
            if material.is_scattered() && object.parts_with(index).any(|part| part.mesh.uvs.is_empty()) {
                object.surface(self.layout_request(index, first, IVec2::splat(DEFAULT_ATLAS)), self.observer)?;
            }
            object.note_lost_detail(index, material, "a repeating texture cannot hold them", self.observer);
            object.tile(index, first)?;
        }
        Ok(())
    }
}
