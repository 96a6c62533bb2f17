//! The `[[object]]`, `[camera]`, `[light]` and `[output]` tables.

use std::collections::BTreeMap;

use glam::{EulerRot, Mat4, Quat, Vec3};
use schemars::JsonSchema;
use serde::Deserialize;

use super::value::{
    Color, File, Number, PictureSize, Placed, Positive, Stretch, Triple, Whole, checked, choices, number,
};
use super::{Cuts, MaterialSpec, find_named};
use crate::error::Result;

choices! {
    Shape { Plane = "plane", Cube = "cube", Sphere = "sphere", Cylinder = "cylinder", Torus = "torus" }
    /// How a material gets onto an object: repeated over its UVs, or synthesized on it.
    Mapping { Tile = "tile", Surface = "surface" }
    /// Whether a surface gets new UVs.
    #[derive(Default)]
    Unwrap { #[default] Auto = "auto", Always = "always", Never = "never" }
    /// A mesh map: a map baked from the surface's own geometry.
    Measure {
        Position = "position", Height = "height", Normal = "normal",
        Curvature = "curvature", Occlusion = "occlusion", Thickness = "thickness",
    }
    #[derive(Default)]
    AssetFormat { #[default] Glb = "glb", Gltf = "gltf" }
    /// A translation of the run-time shaders.
    Language { Glsl = "glsl", Spirv = "spirv", Hlsl = "hlsl", Msl = "msl" }
    Engine { Three = "three", Bevy = "bevy" }
}

checked! {
    #[derive(Copy)]
    FieldOfView(f32), "an angle from 1 to 150 degrees", |value| number(value).filter(|n| (1.0..=150.0).contains(n));
    #[derive(Copy)]
    Direction(Vec3), "three numbers as [x, y, z], not all 0",
        |value| Vec3::from(super::value::array(value, number)?).try_normalize();
}

/// A mesh or shape, placed in the scene. Lengths are in metres, and y is up.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table under [[object]]")]
pub struct ObjectSpec {
    pub name: Option<String>,
    pub mesh: Option<File>,
    pub shape: Option<Shape>,
    /// For every part that `materials` does not name. Parts with neither keep their own.
    pub material: Option<Placed<String>>,
    /// The scene's material for each named node, mesh or material of the mesh file.
    pub materials: BTreeMap<String, Placed<String>>,
    pub mapping: Option<Placed<Mapping>>,
    pub unwrap: Unwrap,
    /// Whether the model's own normal and occlusion maps stay under its new materials.
    pub keep_detail: Option<bool>,
    /// The mesh maps to bake.
    pub maps: Placed<Vec<Measure>>,
    /// Whether the mesh file may name files outside its own folder.
    pub outside_files: bool,
    pub translation: Triple,
    /// Degrees about x, then y, then z.
    pub rotation: Triple,
    pub scale: Option<Stretch>,
    /// How far a height of 1 moves the surface along its normal.
    pub displace: Option<Placed<Number>>,
    pub cut: Placed<Cuts>,
    /// Segments along the side of a shape.
    pub segments: Option<Whole<1, 2048>>,
}

impl ObjectSpec {
    pub fn orientation(&self) -> Quat {
        let angles = self.rotation.0.map(f32::to_radians);
        Quat::from_euler(EulerRot::XYZEx, angles.x, angles.y, angles.z)
    }

    pub fn stretch(&self) -> Vec3 {
        self.scale.map_or(Vec3::ONE, |scale| scale.0)
    }

    pub fn transform(&self) -> Mat4 {
        Mat4::from_scale_rotation_translation(self.stretch(), self.orientation(), self.translation.0)
    }
}

impl Placed<ObjectSpec> {
    pub(super) fn validate(&mut self, materials: &[MaterialSpec]) -> Result<()> {
        if self.mesh.is_some() == self.shape.is_some() {
            let help = format!("keep `mesh = \"model.glb\"`, or a `shape` out of {}", Shape::WORDS.join(", "));
            return Err(self.error("an object needs either a `mesh` or a `shape`").with_help(help));
        }
        let names = || materials.iter().map(|material| material.name.as_str());
        for wanted in self.material.iter().chain(self.materials.values()) {
            find_named("material", wanted, names())?;
        }
        if self.shape.is_some() && self.material.is_none() {
            let [only] = materials else {
                return Err(self
                    .error("this shape has no `material`")
                    .with_help(crate::error::suggest("", &names().collect::<Vec<_>>())));
            };
            self.value.material = Some(only.name.clone());
        }
        Ok(())
    }
}

/// What is left out is chosen so that the objects fill the picture.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table under [camera]")]
pub struct CameraSpec {
    pub position: Option<Placed<Triple>>,
    pub target: Option<Triple>,
    /// The vertical field of view, in degrees.
    pub fov: Option<FieldOfView>,
    pub size: Option<PictureSize>,
    /// Whether each pixel is sampled four times, and not once.
    pub antialias: Option<bool>,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table under [light]")]
pub struct LightSpec {
    /// The direction toward the sun.
    pub direction: Option<Direction>,
    pub color: Option<Color>,
    pub intensity: Option<Number>,
    pub ambient: Option<Number>,
    pub exposure: Option<Positive>,
    pub background: Option<Color>,
    /// Shows the base colour with no lighting.
    pub unlit: bool,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table under [output]")]
pub struct OutputSpec {
    pub format: AssetFormat,
    pub preview: Option<bool>,
    targets: Option<Vec<Language>>,
    engines: Option<Vec<Engine>>,
}

impl OutputSpec {
    pub fn targets(&self) -> &[Language] {
        self.targets.as_deref().unwrap_or(Language::ALL)
    }

    pub fn engines(&self) -> &[Engine] {
        self.engines.as_deref().unwrap_or(Engine::ALL)
    }
}
