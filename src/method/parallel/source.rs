//! The exemplars as synthesis sees them: reduced, reoriented, and marked with what may be copied.

use glam::{BVec2, IVec2, Vec4};

use super::spot::{self, Spot};
use crate::error::{Error, Result};
use crate::exemplar::direction::{self, Edges};
use crate::exemplar::{Exemplar, Orientation, choose_reduction, features, nothing_to_copy};
use crate::raster::{Grid, filter, points};
use crate::scene::{File, ParallelSpec};

/// The least clearance of a spot that may be copied. Magnification reads a little beyond each spot.
pub const LEAST_CLEARANCE: i32 = 2;
/// Painted randomness below this protects a region.
const PROTECTED: f32 = 0.1;

/// One exemplar in one orientation.
#[derive(Clone)]
pub struct Layer {
    pub exemplar: usize,
    pub orientation: Orientation,
    pub wrap: BVec2,
    pub features: Grid<Vec4>,
    /// Each texel's distance from the border, where that does not wrap, and from what may not be copied.
    pub clearance: Grid<i32>,
}

impl Layer {
    pub fn size(&self) -> IVec2 {
        self.features.size
    }
}

/// What is painted over one exemplar, at the reduced size.
#[derive(Clone)]
pub struct Paint {
    pub randomness: Option<Grid<f32>>,
    /// Regions that appear whole or not at all.
    pub protected: Option<Grid<bool>>,
    /// What inpainting replaces.
    pub hole: Option<Grid<bool>>,
    forbidden: Option<Grid<bool>>,
}

#[derive(Clone)]
pub struct Source {
    pub reduction: i32,
    /// The orientations of the first exemplar, identity first, then those of the next.
    pub layers: Vec<Layer>,
    /// For each exemplar.
    pub paint: Vec<Paint>,
    /// Of the first exemplar.
    pub edges: Edges,
}

fn union(masks: [Option<&Grid<bool>>; 3]) -> Option<Grid<bool>> {
    let size = masks.iter().flatten().next()?.size;
    Some(Grid::from_fn(size, |p| masks.iter().flatten().any(|mask| mask[p])))
}

impl Paint {
    fn load(exemplar: &Exemplar, inpaint: Option<&File>, reduction: i32) -> Result<Self> {
        let reduced =
            |file: Option<&File>, merge| file.map(|file| exemplar.painted(file, reduction, merge)).transpose();
        let (masked, randomness) =
            (exemplar.forbidden(reduction)?, reduced(exemplar.spec.randomness.as_ref(), f32::min)?);
        let protected = randomness.as_ref().map(|field| field.map(|value| value < PROTECTED));
        // Magnification would blend in the rim of the hole, so the hole grows by a texel.
        let hole = reduced(inpaint, f32::max)?.map(|mask| {
            let grown = |p| filter::NEIGHBORS.iter().any(|&step| reduction > 1 && mask.clamped(p + step) >= 0.5);
            Grid::from_fn(mask.size, |p| mask[p] >= 0.5 || grown(p))
        });
        let forbidden = union([&masked, &protected, &hole].map(Option::as_ref));
        Ok(Self { randomness, protected, hole, forbidden })
    }
}

impl Source {
    pub fn new(exemplars: &[Exemplar], spec: &ParallelSpec) -> Result<Self> {
        let reduction = spec.reduction.as_ref().map_or_else(|| choose_reduction(exemplars), |given| given.0);
        let sizes = || exemplars.iter().map(|exemplar| filter::div_ceil(exemplar.size, reduction));
        let unfit =
            sizes().find(|size| size.max_element() > spot::MAX_SIDE || (reduction > 1 && size.min_element() < 4));
        if let (Some(given), Some(size)) = (&spec.reduction, unfit) {
            let message = format!("this reduction makes an exemplar {}x{} texels", size.x, size.y);
            return Err(given
                .error(message)
                .with_help(format!("choose one that leaves 4 to {} texels a side", spot::MAX_SIDE)));
        }
        let orientations = Orientation::all(spec.flips, spec.turns);
        if exemplars.len() * orientations.len() > spot::MAX_LAYERS {
            let message = format!("a material can have {} exemplars, counting each flip and turn", spot::MAX_LAYERS);
            return Err(Error::new(message).at(exemplars[0].spec.place()).with_help("use fewer exemplars"));
        }

        let inpaint = |index| spec.inpaint.as_ref().filter(|_| index == 0);
        let paint =
            exemplars.iter().enumerate().map(|(index, exemplar)| Paint::load(exemplar, inpaint(index), reduction));
        let paint = paint.collect::<Result<Vec<_>>>()?;
        let known: Vec<_> = paint.iter().map(|paint| paint.hole.as_ref().map(|hole| hole.map(|hole| !hole))).collect();
        let mut features = features::extract(exemplars, &orientations, reduction, &known).into_iter();

        let mut layers = Vec::new();
        for (exemplar, size) in sizes().enumerate() {
            let wrap = exemplars[exemplar].tiles | size.cmplt(IVec2::splat(4));
            let clearance = filter::clearance(paint[exemplar].forbidden.as_ref(), size, wrap);
            layers.extend(orientations.iter().zip(&mut features).map(|(&orientation, features)| Layer {
                exemplar,
                orientation,
                wrap: orientation.axes(wrap),
                features,
                clearance: orientation.apply(&clearance),
            }));
        }
        let edges = direction::edges(&layers[0].features.map(|features| features.x), layers[0].wrap);
        let source = Self { reduction, layers, paint, edges };
        let first = &exemplars[0].spec;
        match [&spec.inpaint, &first.mask, &first.reserved, &first.randomness].into_iter().flatten().next() {
            Some(file) if source.usable().next().is_none() => Err(nothing_to_copy(file)),
            _ => Ok(source),
        }
    }

    /// The width and the height of every layer.
    pub fn sides(&self) -> impl Iterator<Item = i32> {
        self.layers.iter().flat_map(|layer| layer.size().to_array())
    }

    pub fn is_masked(&self) -> bool {
        self.paint.iter().any(|paint| paint.forbidden.is_some())
    }

    /// The layers that each exemplar has.
    pub fn orientations(&self) -> usize {
        self.layers.len() / self.paint.len()
    }

    /// A spot of an exemplar as it was given, in the orientation that `dice` picks.
    pub fn turned(&self, spot: Spot, dice: u32) -> Spot {
        let layer = spot.layer + dice as usize % self.orientations();
        Spot { at: self.layers[layer].orientation.destination(spot.at, self.layers[spot.layer].size()), layer }
    }

    /// The spots that may be copied, in the exemplars as they were given.
    pub fn usable(&self) -> impl Iterator<Item = Spot> + Clone {
        self.layers.iter().enumerate().step_by(self.orientations()).flat_map(|(layer, Layer { clearance, .. })| {
            points(clearance.size).filter(|&at| clearance[at] >= LEAST_CLEARANCE).map(move |at| Spot { at, layer })
        })
    }

    /// For each spot, its clearance and the code of the nearest spot that may be copied.
    pub fn limits(&self) -> Vec<Grid<[u32; 2]>> {
        let fallback = self.usable().next().map_or(0, Spot::code);
        let of_layer = |(layer, Layer { clearance, wrap, .. }): (usize, &Layer)| {
            let nearest = filter::nearest_seeds(&clearance.map(|clearance| clearance >= LEAST_CLEARANCE), *wrap);
            let code = |p: IVec2| {
                if nearest[p].distance == i32::MAX { fallback } else { Spot { at: nearest[p].seed, layer }.code() }
            };
            Grid::from_fn(clearance.size, |p| [clearance[p] as u32, code(p)])
        };
        self.layers.iter().enumerate().map(of_layer).collect()
    }

    /// The minimum mip of the painted randomness at `spacing` (Lefebvre and Hoppe 2005, §4.2), in 256ths. Like the
    /// Gaussian stack, it keeps every texel.
    pub fn least_randomness(&self, spacing: i32) -> Vec<Grid<u32>> {
        let of_layer = |layer: &Layer| {
            let Some(field) = &self.paint[layer.exemplar].randomness else { return Grid::filled(layer.size(), 256) };
            let along = |grid: &Grid<u32>, axis: IVec2| {
                Grid::from_fn(grid.size, |p| {
                    (-spacing..=spacing).fold(256, |least, k| grid.extended(p + axis * k, layer.wrap).min(least))
                })
            };
            along(&along(&layer.orientation.apply(field).map(|value| (value * 256.0) as u32), IVec2::X), IVec2::Y)
        };
        self.layers.iter().map(of_layer).collect()
    }
}
