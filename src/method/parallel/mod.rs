//! The `parallel` method: parallel controllable texture synthesis (Lefebvre and Hoppe 2005), in the appearance space
//! and with the random walk of instant texture synthesis by numbers (Panareda Busto et al. 2010).
//!
//! Synthesis makes a map of coordinates into reduced exemplars, and magnification follows it into the full-size maps.
//! Positions on the canvas are texels of that map unless they are said to be the output's.

mod analysis;
mod canvas;
mod cell_grid;
mod choosing;
mod coordinates;
mod guide;
mod landmarks;
mod layout;
mod magnify;
mod painted;
mod pattern;
mod pins;
#[cfg(test)]
mod reference;
mod schedule;
mod setup;
mod similar;
mod source;
mod spot;
pub mod surface;
mod synthesizer;
mod tuning;
mod window;

use glam::IVec2;

use canvas::Endless;
pub use canvas::{Canvas, Coordinate};
use coordinates::{CoordinateMap, Frame};
use magnify::Magnifier;
use pattern::Pattern;
use setup::Setup;
use source::Source;
use synthesizer::Synthesizer;

use super::{SideFile, Synthesized};
use crate::error::Result;
use crate::exemplar::{Exemplar, choose_reduction};
use crate::gpu::Gpu;
use crate::material::MaterialInfo;
use crate::progress::Observer;
use crate::raster::{Image, MAX_SIDE, filter};
use crate::scene::{MaterialSpec, ParallelSpec, Placed, Whole};
use crate::shader::Shader;

/// The texels of the largest coordinate map that can be made in one piece, as one that tiles or is guided must be.
const MAX_PIECE: i64 = 8192 * 8192;

enum Coordinates {
    Wanted(Box<Setup>),
    Saved(CoordinateMap),
}

/// A material whose inputs are loaded and checked.
pub struct FlatPlan {
    frame: Frame,
    coordinates: Coordinates,
    magnifier: Magnifier,
    save_coordinates: bool,
    /// If its canvas is exported.
    endless: Option<Endless>,
}

/// The size of an output that the scene leaves open.
fn default_size(exemplar: &Exemplar, spec: &ParallelSpec, target: Option<&Image>) -> IVec2 {
    let usual = exemplar.usual_output();
    match target.map(|target| target.size) {
        _ if spec.retouches() => exemplar.size,
        Some(size) if size.max_element() >= 256 => size,
        Some(size) => (size * usual / size.max_element()).max(IVec2::ONE),
        None => IVec2::splat(usual),
    }
}

/// The reduction that the scene gives, or else a higher one than usual if the coordinate map of an output of `size`
/// would be too large for a texture.
fn reduction_for(
    material: &MaterialSpec,
    spec: &ParallelSpec,
    exemplars: &[Exemplar],
    size: IVec2,
    in_one_piece: bool,
    observer: &dyn Observer,
) -> Result<Option<Placed<Whole<1, 64>>>> {
    let fits = |reduction: i32, in_one_piece: bool| {
        let coordinates = filter::div_ceil(size, reduction);
        coordinates.max_element() + 3 <= MAX_SIDE
            && (!in_one_piece || coordinates.as_i64vec2().element_product() <= MAX_PIECE)
    };
    let usual = spec.reduction.as_ref().map_or_else(|| choose_reduction(exemplars), |given| given.0);
    if fits(usual, in_one_piece) {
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
            error.with_help(format!("lower `size`, or use an exemplar of at least {} texels a side", 4 * least))
        );
    }
    observer.note(&format!("{}: `reduction` is {least} and not {usual}, because of the size", *material.name));
    Ok(Some(Whole(least).into()))
}

fn prepare(
    material: &MaterialSpec,
    spec: &ParallelSpec,
    exemplars: &[Exemplar],
    observer: &dyn Observer,
) -> Result<(Frame, Setup)> {
    let target = spec.load_target()?;
    let tiles_unasked = spec.make_tile.0 > 0.0 || (spec.origin.is_none() && spec.inpaint.is_none() && target.is_none());
    let toroidal = material.tile.as_ref().map_or(tiles_unasked, |tile| **tile);
    let size = material.size.as_ref().map_or_else(|| default_size(&exemplars[0], spec, target.as_ref()), |size| size.0);
    let reduction = reduction_for(material, spec, exemplars, size, toroidal || target.is_some(), observer)?;
    let mut source = Source::new(exemplars, &ParallelSpec { reduction, ..spec.clone() })?;
    let pattern = Pattern::find(exemplars, spec, &mut source, toroidal)?;
    pattern.iter().for_each(|pattern| pattern.announce(material, source.reduction, observer));
    let frame = Frame {
        size,
        origin: spec.origin.as_ref().map(|origin| origin.0).unwrap_or_default(),
        toroidal,
        bounded: spec.retouches(),
        reduction: source.reduction,
        exemplars: exemplars.iter().map(|exemplar| exemplar.size).collect(),
        corrections: exemplars.iter().map(|exemplar| exemplar.corrections).collect(),
        layers: source.layers.iter().map(|layer| (layer.exemplar, layer.orientation)).collect(),
    };
    let setup = Setup::new(exemplars, spec, (source, pattern), &frame, target.as_ref(), material.seed)?;
    Ok((frame, setup))
}

impl FlatPlan {
    pub fn new(material: &MaterialSpec, spec: &ParallelSpec, observer: &dyn Observer) -> Result<Self> {
        let mut exemplars = Exemplar::load_all(material, observer)?;
        let (frame, coordinates) = match &spec.coordinates {
            Some(file) => {
                let map = CoordinateMap::load(file)?;
                exemplars
                    .iter_mut()
                    .zip(&map.frame.corrections)
                    .try_for_each(|(exemplar, made)| exemplar.correct_as(*made))?;
                (map.frame.clone(), Coordinates::Saved(map))
            }
            None => prepare(material, spec, &exemplars, observer)
                .map(|(frame, setup)| (frame, Coordinates::Wanted(setup.into())))?,
        };
        let magnifier = Magnifier::new(material, &frame, exemplars)?;
        let endless = spec.canvas.then(|| Endless::new(material, spec)).transpose()?;
        endless.iter().try_for_each(|endless| schedule::check(material, spec, &endless.setup))?;
        Ok(Self { frame, coordinates, magnifier, save_coordinates: spec.save_coordinates, endless })
    }

    pub fn info(&self) -> &MaterialInfo {
        &self.magnifier.info
    }

    /// The shaders of the synthesis.
    pub fn shaders(&self) -> Result<Vec<Shader>> {
        match &self.coordinates {
            Coordinates::Wanted(setup) => setup.shaders(),
            Coordinates::Saved(_) => Ok(Vec::new()),
        }
    }

    pub fn synthesize(self, gpu: &Gpu, observer: &dyn Observer) -> Result<Synthesized> {
        let task = format!("synthesizing {}", self.info().name);
        observer.progress(&task, 0, 1);
        let map = match self.coordinates {
            Coordinates::Saved(map) => map,
            Coordinates::Wanted(setup) => {
                let progress = |done, total| observer.progress(&task, done, total);
                CoordinateMap {
                    codes: Synthesizer::new(gpu, *setup)?.synthesize(self.frame.window(), &progress)?,
                    frame: self.frame,
                }
            }
        };
        let coordinates = self.save_coordinates.then(|| map.encode()).transpose()?;
        let file = |bytes: Vec<u8>| SideFile { key: "coordinates", name: "coordinates.png", bytes: bytes.into() };
        Ok(Synthesized {
            files: coordinates.map(file).into_iter().collect(),
            canvas: self.endless.as_ref().map(schedule::files).transpose()?.unwrap_or_default(),
            ..self.magnifier.material(&map.codes).into()
        })
    }
}
