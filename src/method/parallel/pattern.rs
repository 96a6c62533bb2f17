//! Near-regular textures (Lefebvre and Hoppe 2005, §4.5): the lattice to which patches, jitter and candidates snap.

use glam::{DMat2, I64Vec2, IVec2, Mat2, Vec2};

use super::lines::LongLines;
use super::source::ParallelSource;
use crate::error::Result;
use crate::exemplar::lattice::{self, Repetition};
use crate::exemplar::{Exemplar, Orientation};
use crate::progress::Observer;
use crate::raster::{Grid, points};
use crate::scene::{MaterialSpec, Method, ParallelSpec, Regularity};

/// In a scene of version 1, a lattice whose units have at least this many texels is laid out as whole elements.
const MIN_ELEMENT_AREA: f32 = 300.0;
/// Rows with no regular spacing along them are treated as a lattice with this short step along the row, in texels.
const COURSE_STEP: f32 = 2.0;

pub struct Pattern {
    pub repetition: Repetition,
    pub basis: Mat2,
    /// The texel of the exemplar whose phase the canvas has at its origin.
    pub origin: IVec2,
    /// Whether it stands for [`LongLines`], which repeat with the whole exemplar.
    is_lines: bool,
}

/// The column and the row across which `tone` changes least, by the sum of absolute differences over five lines.
fn smoothest_lines(tone: &Grid<f32>) -> IVec2 {
    let along = |axis: usize| {
        let (step, mut changes) = (IVec2::AXES[axis], vec![0.0; tone.size[axis] as usize]);
        for p in points(tone.size - step) {
            changes[p[axis] as usize] += (tone[p + step] - tone[p]).abs();
        }
        let around: Vec<f32> = changes[..changes.len() - 1].windows(5).map(|window| window.iter().sum()).collect();
        (0..around.len()).min_by(|&a, &b| around[a].total_cmp(&around[b])).map_or(0, |first| first as i32 + 3)
    };
    IVec2::new(along(0), along(1))
}

/// The lattice that the scene gives, or else the repetition detected in `tone`.
fn repetition(
    exemplars: &[Exemplar],
    spec: &ParallelSpec,
    source: &ParallelSource,
    tone: &Grid<f32>,
) -> Result<Option<Repetition>> {
    let mut settings = exemplars.iter().filter_map(|exemplar| exemplar.spec.lattice.as_ref());
    match settings.find(|setting| setting.0 != Regularity::Detect).map(|setting| (setting, setting.0)) {
        Some((setting, Regularity::Given(_))) if exemplars.len() > 1 => Err(setting
            .error("a lattice needs a material with one exemplar")
            .with_help("remove it, or the other exemplars")),
        Some((setting, Regularity::Given([a, b]))) => {
            let basis = lattice::reduced(Mat2::from_cols(a, b) / source.reduction as f32);
            let lengths = 2.0..=tone.size.max_element() as f32;
            if ![basis.x_axis, basis.y_axis].iter().all(|step| lengths.contains(&step.length())) {
                let error = setting.error("the steps of this lattice are too short or too long for the exemplar");
                return Err(error
                    .with_help("give the steps from one brick or tile to its neighbours, in pixels of the exemplar"));
            }
            Ok(Some(Repetition::Lattice(basis)))
        }
        None if exemplars.len() == 1 && !spec.is_guided() && !spec.retouches() => {
            Ok(lattice::detect(tone, source.layers[0].wrap))
        }
        _ => Ok(None),
    }
}

/// The lattice of rows that are `step` apart.
fn course_basis(step: Vec2) -> Mat2 {
    Mat2::from_cols(-step.perp().normalize() * COURSE_STEP, step)
}

impl Pattern {
    /// The pattern of a material's one exemplar, if it has one. Call [`Self::restrict_orientations`] before using it.
    pub fn find(
        exemplars: &[Exemplar],
        spec: &ParallelSpec,
        source: &ParallelSource,
        toroidal: bool,
    ) -> Result<Option<Self>> {
        let tone = source.layers[0].features.map(|features| features.x);
        let Some(repetition) = repetition(exemplars, spec, source, &tone)? else { return Ok(None) };
        let basis = match repetition {
            Repetition::Lattice(basis) => basis,
            Repetition::Courses(step) => course_basis(step),
        };

        // Shift a tileable output so that its border avoids the joints: an edge there would show wherever a sampler
        // clamps. With less than full jitter, the canvas must keep the exemplar's own phase.
        let is_free = spec.jitter.as_ref().is_none_or(|jitter| jitter.0[0] == 1.0) && spec.randomness.is_none();
        let may_shift = toroidal && is_free && spec.feature.is_empty() && !spec.retouches();
        let origin = if may_shift { smoothest_lines(&tone) } else { IVec2::ZERO };
        Ok(Some(Self { repetition, basis, origin, is_lines: false }))
    }

    /// The pattern that lets patches slide only along the exemplar's long lines, so that each continues the last.
    pub fn of_lines(material: &MaterialSpec, spec: &ParallelSpec, source: &ParallelSource) -> Option<Self> {
        let step = LongLines::of(material, spec, source)?.period(source)?;
        Some(Self {
            repetition: Repetition::Courses(step),
            basis: course_basis(step),
            origin: IVec2::ZERO,
            is_lines: true,
        })
    }

    /// Whether its units are large enough to be bricks or tiles, and not the threads of a weave.
    pub fn has_large_units(&self) -> bool {
        matches!(self.repetition, Repetition::Lattice(_)) && self.basis.determinant() >= MIN_ELEMENT_AREA
    }

    /// Removes the flipped and rotated layers from `source`, since their lattice has another phase.
    pub fn restrict_orientations(source: &mut ParallelSource) {
        source.layers.retain(|layer| layer.orientation == Orientation::default());
    }

    /// Tells the user of a pattern that was detected and not given in the scene.
    pub fn note_detection(&self, material: &MaterialSpec, reduction: i32, observer: &dyn Observer) {
        if self.is_lines {
            observer
                .note(&format!("{}: found long straight lines; `continue_lines = false` ignores them", *material.name));
        } else if material.exemplars[0].lattice.is_none() {
            let found = self.describe(reduction);
            observer.note(&format!("{}: found {found}; `lattice = \"none\"` ignores it", *material.name));
        }
        if let Method::Parallel(spec) = &material.method {
            for (key, _) in [("flips", spec.flips), ("turns", spec.turns)].into_iter().filter(|(_, is_on)| *is_on) {
                observer.note(&format!("{}: `{key}` has no effect on a repeating pattern", *material.name));
            }
        }
    }

    /// The texel of the exemplar nearest to `near` that is in the same phase of the lattice as `position` is on the
    /// canvas. On a torus of `period` the canvas's lattice is stretched to close.
    pub fn snap_to_lattice(&self, near: IVec2, position: I64Vec2, period: Option<IVec2>) -> IVec2 {
        // Stretching would shift each patch by a different amount, and break the lines.
        let period = period.filter(|_| !self.is_lines);
        let canvas =
            period.map_or(self.basis, |period| lattice::spanning(lattice::steps_across(self.basis, period), period));
        let exemplar: DMat2 = self.basis.as_dmat2();
        let lag =
            canvas.as_dmat2().inverse() * position.as_dvec2() - exemplar.inverse() * (near - self.origin).as_dvec2();
        near + (exemplar * (lag - lag.round())).round().as_ivec2()
    }

    /// The pattern in words, in pixels of the full-size exemplar. A unit's width is the most nearly horizontal of the
    /// short lattice vectors, and its height is the area of a lattice cell over that width.
    fn describe(&self, reduction: i32) -> String {
        match self.repetition {
            Repetition::Courses(step) => {
                format!("a repeating pattern of rows {:.1} pixels apart", step.length() * reduction as f32)
            }
            Repetition::Lattice(basis) => {
                let [a, b] = [basis.x_axis, basis.y_axis].map(|step| step * reduction as f32);
                let slope = |step: &Vec2| step.y.abs() / step.length();
                let along = [a, b, a + b, a - b].into_iter().min_by(|p, q| slope(p).total_cmp(&slope(q))).unwrap_or(a);
                let width = along.length();
                format!("a repeating pattern of {width:.0} x {:.0} pixel units", a.perp_dot(b).abs() / width)
            }
        }
    }
}
