//! The methods of synthesis. Each turns a material's table into a [`Material`], and none imports another.

mod guided;
pub mod parallel;
mod report;
mod solid;
mod umbrella;

use std::sync::Arc;

pub use parallel::{Canvas, Coordinate};
pub use report::MethodReport;

use crate::error::Result;
use crate::exemplar::{Exemplar, Preparer};
use crate::gpu::Gpu;
use crate::material::{DataTexture, Material, MaterialInfo};
use crate::mesh::Surface;
use crate::progress::Observer;
use crate::scene::{MaterialSpec, Method};
use crate::shader::Shader;

/// What every method is given to make its plan with.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub preparer: &'a Preparer<'a>,
    pub observer: &'a dyn Observer,
}

impl<'a> Context<'a> {
    /// A context that drops its notes.
    fn silent(preparer: &'a Preparer<'a>) -> Self {
        Self { preparer, observer: &() }
    }

    fn exemplars(self, material: &MaterialSpec) -> Result<Vec<Exemplar>> {
        self.preparer.exemplars(material, self.observer)
    }
}

/// A material whose inputs are loaded and checked. Making one needs no device.
pub enum Plan<'a> {
    Guided(Box<guided::GuidedPlan<'a>>),
    Parallel(Box<parallel::FlatPlan>),
    ParallelOnSurface(Box<parallel::surface::SurfacePlan<'a>>),
    Solid(Box<solid::SolidPlan>),
    /// With the plan of its background, if that is a material.
    Umbrella(Box<umbrella::UmbrellaPlan>, Option<Box<Self>>),
}

/// A further file for a material's folder of textures, such as its coordinate map.
pub struct SideFile {
    /// The key under which the manifest gives its path.
    pub key: &'static str,
    pub name: &'static str,
    pub bytes: Arc<Vec<u8>>,
}

/// The result of synthesis.
pub struct Synthesized {
    pub material: Material,
    pub files: Vec<SideFile>,
    /// The files of its infinite canvas by name, the schedule first.
    pub canvas: Vec<(String, Vec<u8>)>,
    pub report: MethodReport,
    /// The whole sequence, if the material is one frame of one.
    pub frames: Vec<Material>,
    /// Data that saves work when the same material is baked on the same objects again, cut another way.
    pub reusable: Vec<u8>,
}

impl From<Material> for Synthesized {
    fn from(material: Material) -> Self {
        Self {
            material,
            files: Vec::new(),
            canvas: Vec::new(),
            report: MethodReport::default(),
            frames: Vec::new(),
            reusable: Vec::new(),
        }
    }
}

impl<'a> Plan<'a> {
    /// Plans a texture for `surface`, or else a flat one.
    pub fn new(material: &MaterialSpec, surface: Option<&'a Surface>, context: Context) -> Result<Self> {
        Ok(match (&material.method, surface) {
            (Method::Guided(spec), _) => {
                Self::Guided(guided::GuidedPlan::new(material, spec, surface, context)?.into())
            }
            (Method::Parallel(spec), None) => Self::Parallel(parallel::FlatPlan::new(material, spec, context)?.into()),
            (Method::Parallel(spec), Some(surface)) => {
                Self::ParallelOnSurface(parallel::surface::SurfacePlan::new(material, spec, surface, context)?.into())
            }
            (Method::Solid(spec), _) => Self::Solid(solid::SolidPlan::new(material, spec, surface, context)?.into()),
            (Method::Umbrella(spec), _) => {
                let under = match (surface, &spec.under_on_surface) {
                    (Some(_), Some(under)) => {
                        // It shares the atlas of the elements.
                        let (size, udim_layout) = (material.size.clone(), material.udim_layout);
                        let under = MaterialSpec { size, udim_layout, ..(**under).clone() };
                        Some(Self::new(&under, surface, context)?)
                    }
                    _ => spec.under.as_ref().map(|under| Self::new(under, None, context)).transpose()?,
                };
                let plan =
                    umbrella::UmbrellaPlan::new(material, spec, surface, under.as_ref().map(Self::info), context)?;
                Self::Umbrella(plan.into(), under.map(Box::new))
            }
        })
    }

    pub fn info(&self) -> &MaterialInfo {
        match self {
            Self::Guided(plan) => plan.info(),
            Self::Parallel(plan) => plan.info(),
            Self::ParallelOnSurface(plan) => plan.info(),
            Self::Solid(plan) => plan.info(),
            Self::Umbrella(plan, _) => plan.info(),
        }
    }

    /// Gives the plan the [`Synthesized::reusable`] data of an `earlier` bake, if its method leaves any.
    pub fn resume(&mut self, earlier: impl FnOnce() -> Vec<u8>) {
        if let Self::Solid(plan) = self {
            plan.recall(&earlier());
        }
    }

    /// Puts a model's own maps, `textures`, under the plan's background, if its method has one. `underlay` describes a
    /// material once it lies over them.
    pub fn underlay_background(
        &mut self,
        underlay: impl FnOnce(MaterialInfo) -> Result<MaterialInfo>,
        textures: &[DataTexture],
    ) -> Result<()> {
        match self {
            Self::Umbrella(plan, _) => plan.underlay_background(underlay, textures),
            _ => Ok(()),
        }
    }

    /// The shaders that synthesis runs.
    pub fn shaders(&self) -> Result<Vec<Shader>> {
        match self {
            Self::Guided(plan) => plan.shaders(),
            Self::Parallel(plan) => plan.shaders(),
            Self::ParallelOnSurface(plan) => plan.shaders(),
            Self::Solid(plan) => plan.shaders(),
            Self::Umbrella(plan, _) => plan.shaders(),
        }
    }

    /// `background` is the scene's material that this one is drawn over, if that has been synthesized for its own sake.
    pub fn synthesize(self, gpu: &Gpu, background: Option<&Material>, observer: &dyn Observer) -> Result<Synthesized> {
        match self {
            Self::Guided(plan) => plan.synthesize(gpu, observer),
            Self::Parallel(plan) => plan.synthesize(gpu, observer),
            Self::ParallelOnSurface(plan) => plan.synthesize(gpu, observer),
            Self::Solid(plan) => plan.synthesize(gpu, observer),
            Self::Umbrella(plan, under) => {
                // A background differs from the material that it is named after only in being tileable by default.
                let under = match (under, background.filter(|_| !plan.has_background_on_surface())) {
                    (None, _) => None,
                    (Some(under), Some(same)) if under.info().tiles == same.info.tiles => Some(same.clone()),
                    (Some(under), _) => Some(under.synthesize(gpu, None, observer)?.material),
                };
                plan.synthesize(gpu, under, observer)
            }
        }
    }
}
