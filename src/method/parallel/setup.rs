//! The part of a flat synthesis that is prepared without a device, and the shaders specialized to it.

use glam::{BVec2, IVec2, Mat2};
use serde_json::json;

use super::cell_grid::CellGrid;
use super::coord::ExemplarCoord;
use super::coordinates::CoordinateFrame;
use super::guide::{self, Labeling};
use super::output_pyramid::OutputPyramid;
use super::pattern::Pattern;
use super::pins::Pins;
use super::source::ParallelSource;
use super::tuning::ParallelTuning;
use super::{analysis, patch_search};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::raster::{Grid, Image};
use crate::scene::{MaterialSpec, ParallelSpec};
use crate::shader::Shader;

/// The labels that steer synthesis.
pub struct LabelGuide {
    /// The labels of each layer.
    pub exemplar_labels: Vec<Grid<glam::Vec4>>,
    pub target_labels: OutputPyramid<u32>,
}

pub struct ParallelSetup {
    pub seed: u32,
    /// The size of the canvas, if it is a torus.
    pub period: Option<IVec2>,
    pub source: ParallelSource,
    pub tuning: ParallelTuning,
    pub pattern: Option<Pattern>,
    pub grid: CellGrid,
    /// The stratified search centres: see [`patch_search::strata`].
    pub strata: Vec<ExemplarCoord>,
    pub pins: Pins,
    pub guide: Option<LabelGuide>,
    /// The scene's `randomness` map, which scales the jitter over the output.
    pub randomness: Option<OutputPyramid<f32>>,
}

/// The stages. The last is left out unless borders are cut.
pub const STAGES: [&str; 5] = ["layout", "spread", "upsample", "correct", "cut"];

impl ParallelSetup {
    /// `target` is the picture of `spec.labels` or `spec.guide`.
    pub fn new(
        exemplars: &[Exemplar],
        spec: &ParallelSpec,
        (source, pattern): (ParallelSource, Option<Pattern>),
        frame: &CoordinateFrame,
        target: Option<&Image>,
        material: &MaterialSpec,
    ) -> Result<Self> {
        let (seed, mut tuning) = (material.seed, ParallelTuning::new(material, &source, spec, pattern.as_ref()));
        tuning.start_from_cuts(0, spec);
        let (area, levels) = (frame.visible(), tuning.levels.len());
        let period = frame.toroidal.then_some(area.size);
        let wrap = BVec2::splat(frame.toroidal);

        let labeling = target.map(|target| Labeling::new(exemplars, &source, spec, target, area.size, wrap));
        let guide = labeling.transpose()?.map(|Labeling { exemplar_labels, target_labels }| LabelGuide {
            exemplar_labels,
            target_labels: OutputPyramid::new(target_labels, area.origin, frame.toroidal, levels, guide::pack),
        });
        let randomness = spec.randomness.as_ref().map(|file| file.load_image()).transpose()?;
        Ok(Self {
            seed,
            period,
            grid: CellGrid::hexagonal(tuning.patch_size, period),
            strata: patch_search::strata(&source),
            pins: Pins::new(exemplars, spec, &source, period, seed, tuning.patch_jitter)?,
            randomness: randomness
                .map(|image| OutputPyramid::new(image.to_mask(area.size), area.origin, frame.toroidal, levels, |r| r)),
            guide,
            pattern,
            tuning,
            source,
        })
    }

    pub fn is_jittered(&self) -> bool {
        self.tuning.levels.iter().any(|level| level.jitter > 0.0)
    }

    pub fn has_exemplar_randomness(&self) -> bool {
        self.source.paint.iter().any(|paint| paint.randomness.is_some())
    }

    /// One shader for each of [`STAGES`]. All levels share them.
    pub fn shaders(&self) -> Result<Vec<Shader>> {
        let fixed = |matrix: Mat2, one: f32| [matrix.x_axis, matrix.y_axis].map(|axis| (axis * one).round().as_ivec2());
        let lattice = self.pattern.as_ref().map(|pattern| {
            json!({ "basis": fixed(pattern.basis, 256.0), "inverse": fixed(pattern.basis.inverse().transpose(), 65536.0) })
        });
        let mut constants = analysis::constants(&self.source, &self.tuning, self.guide.is_some());
        constants["lattice"] = lattice.into();
        for (control, is_on) in [
            ("toroidal", self.period.is_some()),
            ("cut", self.tuning.cuts),
            ("pinned", self.pins.is_used()),
            ("retouching", self.pins.retouches()),
            ("jittered", self.is_jittered()),
            ("exemplar_randomness", self.has_exemplar_randomness()),
            ("output_randomness", self.randomness.is_some()),
        ] {
            constants[control] = is_on.into();
        }
        STAGES
            .iter()
            .filter(|&&stage| stage != "cut" || self.tuning.cuts)
            .map(|stage| Shader::generate(&format!("templates/parallel/{stage}.wgsl"), &constants))
            .collect()
    }
}
