//! The `parallel` method: parallel controllable texture synthesis (Lefebvre and Hoppe 2005), in the appearance space
//! and with the random walk of instant texture synthesis by numbers (Panareda Busto et al. 2010).
//!
//! Synthesis makes a map of coordinates into downsampled exemplars; magnification follows it into the full-size maps.
//! Positions on the canvas are texels of that map unless they are said to be the output's.

mod analysis;
mod canvas;
mod cell_grid;
mod coord;
mod coordinates;
mod elements;
mod flat;
mod guide;
mod landmarks;
mod layout;
mod levelling;
mod lines;
mod magnify;
mod output_pyramid;
mod patch_search;
mod pattern;
mod pins;
#[cfg(test)]
mod reference;
mod retouch;
mod schedule;
mod setup;
mod similar;
mod source;
pub mod surface;
mod synthesizer;
mod tuning;
mod window;

use glam::IVec2;

use canvas::CanvasMaterial;
pub use canvas::{Canvas, Coordinate};
use coordinates::{CoordinateFrame, CoordinateMap, FineCoord};
use elements::FoundElements;
use flat::{FlatSetup, FlatSynthesizer};
use levelling::{Levelling, ToneTable};
use magnify::Magnifier;
use pattern::Pattern;
use setup::ParallelSetup;
use source::ParallelSource;

use super::{Context, SideFile, Synthesized};
use crate::error::Result;
use crate::exemplar::{Exemplar, choose_reduction};
use crate::gpu::Gpu;
use crate::material::MaterialInfo;
use crate::progress::Observer;
use crate::raster::{Image, MAX_SIDE, filter};
use crate::scene::{MaterialSpec, ParallelSpec, Placed, Whole};
use crate::shader::Shader;

/// A label or guide picture with at least this many pixels along its longer side sets the output's size. A smaller one
/// is taken for a sketch, and sets only the aspect ratio.
const MIN_TARGET_SIDE: i32 = 256;

/// The most texels in a coordinate map that cannot be synthesized in chunks, as a tileable or guided one cannot. It
/// bounds device memory: each texture of the finest level is 256 MiB at this size.
const MAX_UNSPLIT_TEXELS: i64 = 8192 * 8192;

enum CoordinateInput {
    ToSynthesize(Box<FlatSetup>),
    Saved(CoordinateMap),
}

/// A material whose inputs are loaded and checked.
pub struct FlatPlan {
    frame: CoordinateFrame,
    coordinates: CoordinateInput,
    magnifier: Magnifier,
    tone_table: Option<ToneTable>,
    save_coordinates: bool,
    saves_ids: bool,
    /// Present if the scene exports the infinite canvas (`canvas = true`).
    infinite: Option<CanvasMaterial>,
}

/// The output's size in pixels when the scene gives no `size`.
fn default_size(exemplar: &Exemplar, spec: &ParallelSpec, target: Option<&Image>) -> IVec2 {
    let usual = exemplar.usual_output();
    match target.map(|target| target.size) {
        _ if spec.retouches() => exemplar.size,
        Some(size) if size.max_element() >= MIN_TARGET_SIDE => size,
        Some(size) => (size * usual / size.max_element()).max(IVec2::ONE),
        None => IVec2::splat(usual),
    }
}

/// The downsampling factor: the scene's `reduction`, or `None` for the default. The default is doubled until the
/// coordinate map for an output of `size` pixels fits in a texture.
fn reduction_for(
    material: &MaterialSpec,
    spec: &ParallelSpec,
    exemplars: &[Exemplar],
    size: IVec2,
    unsplit: bool,
    observer: &dyn Observer,
) -> Result<Option<Placed<Whole<1, 64>>>> {
    let fits = |reduction: i32, unsplit: bool| {
        let coordinates = filter::div_ceil(size, reduction);
        coordinates.max_element() + 3 <= MAX_SIDE
            && (!unsplit || coordinates.as_i64vec2().element_product() <= MAX_UNSPLIT_TEXELS)
    };
    let usual = spec.reduction.as_ref().map_or_else(|| choose_reduction(exemplars), |given| given.0);
    if fits(usual, unsplit) {
        return Ok(spec.reduction.clone());
    }
    let least = (1..).map(|power| usual << power).find(|&reduction| fits(reduction, true)).unwrap_or(usual);
    if let Some(given) = &spec.reduction {
        let error = given.error(format!("at this `reduction`, `{}` needs too large a coordinate map", *material.name));
        return Err(error.with_help(format!("raise it to {least}, leave it out, or lower `size`")));
    }
    if exemplars.iter().any(|exemplar| exemplar.size.min_element() < 4 * least) {
        let error = material.name.error(format!("`{}` is too large for an exemplar this small", *material.name));
        return Err(
            error.with_help(format!("lower `size`, or use an exemplar of at least {} pixels a side", 4 * least))
        );
    }
    observer.note(&format!("{}: the output is very large, so the exemplar is downsampled by {least} instead of {usual} for synthesis (`reduction`); the result keeps its full detail", *material.name));
    Ok(Some(Whole(least).into()))
}

/// Does all of the preparation that needs no device.
fn prepare(
    material: &MaterialSpec,
    spec: &ParallelSpec,
    exemplars: &[Exemplar],
    context: Context,
) -> Result<(CoordinateFrame, FlatSetup)> {
    let spec = &retouch::with_tileable_borders(material, spec, &exemplars[0], context.observer);
    let target = spec.load_target()?;
    let tileable_by_default =
        spec.make_tile.0 > 0.0 || (spec.origin.is_none() && spec.inpaint.is_none() && target.is_none());
    let toroidal = material.tile.as_ref().map_or(tileable_by_default, |tile| **tile);
    let size = material.size.as_ref().map_or_else(|| default_size(&exemplars[0], spec, target.as_ref()), |size| size.0);
    let reduction = reduction_for(material, spec, exemplars, size, toroidal || target.is_some(), context.observer)?;
    let mut source = ParallelSource::new(exemplars, &ParallelSpec { reduction, ..spec.clone() })?;
    source.notes.iter().for_each(|note| context.observer.note(&format!("{}: {note}", *material.name)));
    let pattern = Pattern::find(exemplars, spec, &source, toroidal)?;
    let layers_of =
        |source: &ParallelSource| source.layers.iter().map(|layer| (layer.exemplar, layer.orientation)).collect();
    let mut frame = CoordinateFrame {
        size,
        origin: spec.origin.as_ref().map(|origin| origin.0).unwrap_or_default(),
        toroidal,
        bounded: spec.retouches(),
        reduction: source.reduction,
        exemplars: exemplars.iter().map(|exemplar| exemplar.size).collect(),
        corrections: exemplars.iter().map(|exemplar| exemplar.corrections).collect(),
        layers: layers_of(&source),
        toned: false,
        levelling: None,
        fractional: false,
        variation: 0.0,
    };

    let has_large_units = || Ok(pattern.as_ref().is_some_and(Pattern::has_large_units));
    let found = FoundElements::new(material, spec, (exemplars, &source), &has_large_units, context)?;
    let elements = found.flat(exemplars, &source, &frame, target.as_ref())?;
    let pattern = pattern.or_else(|| Pattern::of_lines(material, spec, &source)).filter(|_| elements.is_none());
    if let Some(pattern) = &pattern {
        Pattern::restrict_orientations(&mut source);
        pattern.note_detection(material, source.reduction, context.observer);
        frame.layers = layers_of(&source);
    }
    if elements.is_some() {
        frame.variation = spec.element_variation.0;
        (frame.fractional, frame.toned) = (true, frame.variation > 0.0);
    } else {
        frame.levelling = Levelling::of(material, spec, exemplars, source.reduction);
        frame.toned = frame.levelling.is_some();
    }
    let patches = || ParallelSetup::new(exemplars, spec, (source, pattern), &frame, target.as_ref(), material);
    let patches = elements.as_ref().is_none_or(|elements| elements.needs_patches()).then(patches).transpose()?;
    Ok((frame, FlatSetup { patches, elements }))
}

impl FlatPlan {
    pub fn new(material: &MaterialSpec, spec: &ParallelSpec, context: Context) -> Result<Self> {
        let saved = spec.coordinates.as_ref().map(CoordinateMap::load).transpose()?;
        let made = saved.as_ref().map_or(&[][..], |map| &map.frame.corrections);
        let exemplars = context.preparer.exemplars_corrected_as(material, made, context.observer)?;
        let (frame, coordinates) = match saved {
            Some(map) => {
                let toned = map.frame.toned && (map.frame.levelling.is_none() || spec.allows_levelling());
                (CoordinateFrame { toned, ..map.frame.clone() }, CoordinateInput::Saved(map))
            }
            None => prepare(material, spec, &exemplars, context)
                .map(|(frame, setup)| (frame, CoordinateInput::ToSynthesize(setup.into())))?,
        };
        let tone_table = ToneTable::for_frame(&frame, &exemplars);
        let magnifier = Magnifier::new(material, &frame, exemplars)?;
        let infinite = spec.canvas.then(|| CanvasMaterial::new(material, spec, context.preparer)).transpose()?;
        if let Some(infinite) = &infinite {
            schedule::check(material, spec, &infinite.setup)?;
        }
        Ok(Self {
            frame,
            coordinates,
            magnifier,
            tone_table,
            save_coordinates: spec.save_coordinates,
            saves_ids: *spec.element_ids,
            infinite,
        })
    }

    pub fn info(&self) -> &MaterialInfo {
        &self.magnifier.info
    }

    /// The shaders of the synthesis.
    pub fn shaders(&self) -> Result<Vec<Shader>> {
        let mut shaders = match &self.coordinates {
            CoordinateInput::ToSynthesize(setup) => {
                setup.patches.as_ref().map_or(Ok(Vec::new()), ParallelSetup::shaders)?
            }
            CoordinateInput::Saved(_) => Vec::new(),
        };
        if let Some(tone_table) = self.tone_table.as_ref().filter(|_| !self.frame.bounded) {
            shaders.extend(tone_table.shaders()?.into_iter().map(|(_, shader)| shader));
        }
        Ok(shaders)
    }

    pub fn synthesize(self, gpu: &Gpu, observer: &dyn Observer) -> Result<Synthesized> {
        let task = format!("synthesizing {}", self.info().name);
        observer.progress(&task, 0, 1);
        let mut files = Vec::new();
        let map = match self.coordinates {
            CoordinateInput::Saved(map) => map,
            CoordinateInput::ToSynthesize(setup) => {
                let ids = setup.elements.as_ref().filter(|_| self.saves_ids).map(|laid| laid.ids(&self.frame));
                files.extend(ids.as_ref().map(elements::id_file).transpose()?);
                let progress = |done, total| observer.progress(&task, done, total);
                let synthesizer = FlatSynthesizer::new(gpu, *setup, self.frame.reduction)?;
                CoordinateMap { coords: synthesizer.synthesize(self.frame.stored(), &progress)?, frame: self.frame }
            }
        };
        let coordinates = self.save_coordinates.then(|| map.encode()).transpose()?;
        let levelled = self.tone_table.map(|table| table.level(gpu, &map)).transpose()?;
        let file = |bytes: Vec<u8>| SideFile { key: "coordinates", name: "coordinates.png", bytes: bytes.into() };
        files.extend(coordinates.map(file));
        let vary = |coord: FineCoord| elements::tone_variation(coord.variation, map.frame.variation);
        let shifts = levelled.or_else(|| (map.frame.variation > 0.0).then(|| map.coords.map(vary)));
        Ok(Synthesized {
            files,
            canvas: self.infinite.as_ref().map(schedule::files).transpose()?.unwrap_or_default(),
            ..self.magnifier.material(&map.into_window(), shifts.as_ref()).into()
        })
    }
}
