//! Near-regular textures (Lefebvre and Hoppe 2005, §4.5): the lattice to which pieces, jitter and candidates are held.

use glam::{DMat2, I64Vec2, IVec2, Mat2, Vec2};

use super::source::{LEAST_CLEARANCE, Layer, Source};
use super::spot::Spot;
use crate::error::Result;
use crate::exemplar::lattice::{self, Repetition};
use crate::exemplar::units::Units;
use crate::exemplar::{Exemplar, Orientation};
use crate::progress::Observer;
use crate::raster::{Grid, points};
use crate::scene::{MaterialSpec, ParallelSpec, Regularity};

/// Units of at least this many texels are shuffled one by one.
const LEAST_UNIT_AREA: f32 = 300.0;
/// Courses are a lattice with this short step along them.
const COURSE_STEP: f32 = 2.0;

/// The bricks or tiles of a pattern, each of which fills a cell of its own.
pub struct Shuffle {
    /// The centre of a unit.
    pub anchor: Vec2,
    pub shape: Grid<bool>,
    /// The centres of the units that may be copied.
    pub units: Vec<Spot>,
}

pub struct Pattern {
    pub repetition: Repetition,
    pub basis: Mat2,
    /// The texel of the exemplar whose phase the canvas has at its origin.
    pub origin: IVec2,
    /// Without this, patches are of the usual size, and only keep in step with the lattice.
    pub shuffle: Option<Shuffle>,
}

/// Whether reorienting the lattice gives the same lattice.
fn keeps(basis: Mat2, orientation: Orientation) -> bool {
    [basis.x_axis, basis.y_axis].into_iter().all(|step| {
        let steps = basis.inverse() * orientation.vector(step);
        steps.abs_diff_eq(steps.round(), 0.05)
    })
}

/// The column and the row across which `tone` changes least.
fn calmest(tone: &Grid<f32>) -> IVec2 {
    let along = |axis: usize| {
        let (step, mut changes) = (IVec2::AXES[axis], vec![0.0; tone.size[axis] as usize]);
        points(tone.size - step).for_each(|p| changes[p[axis] as usize] += (tone[p + step] - tone[p]).abs());
        let around: Vec<f32> = changes[..changes.len() - 1].windows(5).map(|window| window.iter().sum()).collect();
        (0..around.len()).min_by(|&a, &b| around[a].total_cmp(&around[b])).map_or(0, |first| first as i32 + 3)
    };
    IVec2::new(along(0), along(1))
}

/// How the scene says that the exemplar repeats, or else how its `tone` does.
fn repetition(
    exemplars: &[Exemplar],
    spec: &ParallelSpec,
    source: &Source,
    tone: &Grid<f32>,
) -> Result<Option<Repetition>> {
    let mut wishes = exemplars.iter().filter_map(|exemplar| exemplar.spec.lattice.as_ref());
    match wishes.find(|wish| wish.0 != Regularity::Detect).map(|wish| (wish, wish.0)) {
        Some((wish, Regularity::Given(_))) if exemplars.len() > 1 => Err(wish
            .error("a lattice needs a material with one exemplar")
            .with_help("remove it, or the other exemplars")),
        Some((wish, Regularity::Given([a, b]))) => {
            let basis = lattice::reduced(Mat2::from_cols(a, b) / source.reduction as f32);
            let lengths = 2.0..=tone.size.max_element() as f32;
            if ![basis.x_axis, basis.y_axis].iter().all(|step| lengths.contains(&step.length())) {
                let error = wish.error("the steps of this lattice are too short or too long for the exemplar");
                return Err(error
                    .with_help("give the steps from one brick or tile to its neighbours, in texels of the exemplar"));
            }
            Ok(Some(Repetition::Lattice(basis)))
        }
        None if exemplars.len() == 1 && !spec.is_guided() && !spec.retouches() => {
            Ok(lattice::detect(tone, source.layers[0].wrap))
        }
        _ => Ok(None),
    }
}

impl Shuffle {
    fn find(tone: &Grid<f32>, basis: Mat2, layer: &Layer) -> Option<Self> {
        let Units { anchor, shape, centers } = Units::find(tone, basis, layer.wrap);
        let is_whole = |center: &IVec2| {
            let mut texels =
                points(shape.size).filter(|&p| shape[p]).map(|p| tone.locate(center + p - shape.size / 2, layer.wrap));
            texels.all(|p| p.is_some_and(|p| layer.clearance[p] >= LEAST_CLEARANCE))
        };
        let units: Vec<Spot> =
            centers.into_iter().filter(is_whole).map(|at| Spot { at, layer: 0 }).take(8192).collect();
        (units.len() >= 2).then_some(Self { anchor, shape, units })
    }
}

impl Pattern {
    /// The pattern of a material's one exemplar, if it has one. The orientations that would break it leave `source`.
    pub fn find(
        exemplars: &[Exemplar],
        spec: &ParallelSpec,
        source: &mut Source,
        toroidal: bool,
    ) -> Result<Option<Self>> {
        let tone = source.layers[0].features.map(|features| features.x);
        let Some(repetition) = repetition(exemplars, spec, source, &tone)? else { return Ok(None) };
        let basis = match repetition {
            Repetition::Lattice(basis) => basis,
            Repetition::Courses(step) => Mat2::from_cols(-step.perp().normalize() * COURSE_STEP, step),
        };
        let has_units = matches!(repetition, Repetition::Lattice(_)) && basis.determinant() >= LEAST_UNIT_AREA;
        let mut shuffle = has_units.then(|| Shuffle::find(&tone, basis, &source.layers[0])).flatten();

        // A mirrored picture is in another phase of its lattice, which only whole units make up for.
        let upright = |layer: &Layer| layer.orientation == Orientation::default();
        source.layers.retain(|layer| upright(layer) || (shuffle.is_some() && keeps(basis, layer.orientation)));
        if let Some(Shuffle { units, .. }) = &mut shuffle {
            let turns = 0..source.orientations() as u32;
            *units = units
                .iter()
                .flat_map(|&unit| turns.clone().map(move |turn| (unit, turn)))
                .map(|(unit, turn)| source.turned(unit, turn))
                .collect();
        }

        // An edge along the border of a tiling texture would show wherever a sampler clamps. With less than full
        // jitter, though, the canvas must keep the exemplar's own phase.
        let is_free = spec.jitter.as_ref().is_none_or(|jitter| jitter.0[0] == 1.0) && spec.randomness.is_none();
        let may_shift = toroidal && is_free && spec.feature.is_empty() && !spec.retouches();
        Ok(Some(Self { repetition, basis, origin: if may_shift { calmest(&tone) } else { IVec2::ZERO }, shuffle }))
    }

    /// Tells the user of a pattern that was not asked for.
    pub fn announce(&self, material: &MaterialSpec, reduction: i32, observer: &dyn Observer) {
        if material.exemplars[0].lattice.is_none() {
            let found = self.describe(reduction);
            observer.note(&format!("{}: keeping to {found}; `lattice = \"none\"` turns that off", *material.name));
        }
    }

    /// The texel of the exemplar nearest to `near` that is in the same phase of the lattice as `position` is on the
    /// canvas. On a torus of `period` the canvas's lattice is stretched to close.
    pub fn in_step(&self, near: IVec2, position: I64Vec2, period: Option<IVec2>) -> IVec2 {
        let canvas =
            period.map_or(self.basis, |period| lattice::spanning(lattice::steps_across(self.basis, period), period));
        let exemplar: DMat2 = self.basis.as_dmat2();
        let lag =
            canvas.as_dmat2().inverse() * position.as_dvec2() - exemplar.inverse() * (near - self.origin).as_dvec2();
        near + (exemplar * (lag - lag.round())).round().as_ivec2()
    }

    /// What the user should know, with lengths scaled by `reduction`.
    fn describe(&self, reduction: i32) -> String {
        match self.repetition {
            Repetition::Courses(step) => format!("courses {:.1} texels apart", step.length() * reduction as f32),
            Repetition::Lattice(basis) => {
                let [a, b] = (basis * reduction as f32).to_cols_array_2d();
                format!("the lattice [[{:.1}, {:.1}], [{:.1}, {:.1}]]", a[0], a[1], b[0], b[1])
            }
        }
    }
}
