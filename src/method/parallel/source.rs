//! The exemplars as synthesis reads them: downsampled, in each allowed orientation, and with their masks.

use glam::{BVec2, IVec2, Vec4};

use super::coord::{self, ExemplarCoord};
use crate::error::{Error, Result};
use crate::exemplar::direction::{self, Edges};
use crate::exemplar::{Exemplar, Orientation, choose_reduction, features, nothing_to_copy};
use crate::raster::{Grid, Image, filter, points};
use crate::scene::{File, ParallelSpec};

/// A texel may be copied if it is at least this many texels from the mask and from borders that do not wrap.
/// Magnification reads a little beyond each coordinate, so with less, masked pixels would bleed in.
pub const MIN_MASK_DISTANCE: i32 = 2;
/// Painted randomness below this protects a region.
const PROTECTED_BELOW: f32 = 0.1;

/// One exemplar in one orientation.
pub struct OrientedExemplar {
    pub exemplar: usize,
    pub orientation: Orientation,
    pub wrap: BVec2,
    pub features: Grid<Vec4>,
    /// Each texel's distance, in texels, from the nearest masked texel or border that does not wrap.
    pub mask_distance: Grid<i32>,
}

impl OrientedExemplar {
    pub fn size(&self) -> IVec2 {
        self.features.size
    }
}

/// The masks painted over one exemplar, downsampled.
pub struct ExemplarMasks {
    pub randomness: Option<Grid<f32>>,
    /// Regions that appear whole or not at all.
    pub protected: Option<Grid<bool>>,
    /// What inpainting replaces.
    pub hole: Option<Grid<bool>>,
    /// All that may not be copied.
    pub forbidden: Option<Grid<bool>>,
}

pub struct ParallelSource {
    pub reduction: i32,
    /// The orientations of the first exemplar, identity first, then those of the next.
    pub layers: Vec<OrientedExemplar>,
    /// The masks of each exemplar.
    pub paint: Vec<ExemplarMasks>,
    /// The edge statistics of the first exemplar.
    pub edges: Edges,
    /// How the mask of `inpaint` was read.
    pub notes: Vec<String>,
}

fn union(masks: [Option<&Grid<bool>>; 3]) -> Option<Grid<bool>> {
    let size = masks.iter().flatten().next()?.size;
    Some(Grid::from_fn(size, |p| masks.iter().flatten().any(|mask| mask[p])))
}

impl ExemplarMasks {
    fn load(exemplar: &Exemplar, inpaint: Option<&Image>, reduction: i32) -> Result<Self> {
        let downsampled =
            |file: Option<&File>, merge| file.map(|file| exemplar.painted(file, reduction, merge)).transpose();
        let (masked, randomness) =
            (exemplar.excluded(reduction), downsampled(exemplar.spec.randomness.as_ref(), f32::min)?);
        let protected = randomness.as_ref().map(|field| field.map(|value| value < PROTECTED_BELOW));
        // Magnification would blend in the boundary of the hole, so the hole grows by a texel.
        let hole = inpaint.map(|hole| exemplar.fit_mask(hole, reduction, f32::max)).map(|mask| {
            let grown = |p| filter::NEIGHBORS.iter().any(|&step| reduction > 1 && mask.clamped(p + step) >= 0.5);
            Grid::from_fn(mask.size, |p| mask[p] >= 0.5 || grown(p))
        });
        let forbidden = union([&masked, &protected, &hole].map(Option::as_ref));
        Ok(Self { randomness, protected, hole, forbidden })
    }
}

impl ParallelSource {
    pub fn new(exemplars: &[Exemplar], spec: &ParallelSpec) -> Result<Self> {
        let reduction = spec.reduction.as_ref().map_or_else(|| choose_reduction(exemplars), |given| given.0);
        let sizes = || exemplars.iter().map(|exemplar| filter::div_ceil(exemplar.size, reduction));
        let unfit =
            sizes().find(|size| size.max_element() > coord::MAX_SIDE || (reduction > 1 && size.min_element() < 4));
        if let (Some(given), Some(size)) = (&spec.reduction, unfit) {
            let message = format!("this `reduction` downsamples an exemplar to {}x{} pixels", size.x, size.y);
            return Err(given
                .error(message)
                .with_help(format!("choose one that leaves 4 to {} pixels a side", coord::MAX_SIDE)));
        }
        let orientations = Orientation::all(spec.flips, spec.turns);
        if exemplars.len() * orientations.len() > coord::MAX_LAYERS {
            let message = format!(
                "a material can have at most {} exemplars, counting each flipped or rotated copy",
                coord::MAX_LAYERS
            );
            return Err(Error::new(message)
                .at(exemplars[0].spec.place())
                .with_help("use fewer exemplars, or switch off `flips` or `turns`"));
        }

        let hole = spec.inpaint.as_ref().map(|file| exemplars[0].hole(file, spec.invert_inpaint)).transpose()?;
        let inpaint = |index| hole.as_ref().filter(|_| index == 0).map(|(hole, _)| hole);
        let paint = exemplars
            .iter()
            .enumerate()
            .map(|(index, exemplar)| ExemplarMasks::load(exemplar, inpaint(index), reduction));
        let paint = paint.collect::<Result<Vec<_>>>()?;
        let known: Vec<_> = paint.iter().map(|paint| paint.hole.as_ref().map(|hole| hole.map(|hole| !hole))).collect();
        let mut features = features::extract(exemplars, &orientations, reduction, &known).into_iter();

        let mut layers = Vec::new();
        for (exemplar, size) in sizes().enumerate() {
            let wrap = exemplars[exemplar].tiles | size.cmplt(IVec2::splat(4));
            let mask_distance = filter::clearance(paint[exemplar].forbidden.as_ref(), size, wrap);
            layers.extend(orientations.iter().zip(&mut features).map(|(&orientation, features)| OrientedExemplar {
                exemplar,
                orientation,
                wrap: orientation.axes(wrap),
                features,
                mask_distance: orientation.apply(&mask_distance),
            }));
        }
        let edges = direction::edges(&layers[0].features.map(|features| features.x), layers[0].wrap);
        let source = Self { reduction, layers, paint, edges, notes: hole.map(|(_, notes)| notes).unwrap_or_default() };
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

    /// Maps a coordinate of an exemplar's original orientation to the same texel in the orientation that `random`
    /// picks.
    pub fn reoriented(&self, coord: ExemplarCoord, random: u32) -> ExemplarCoord {
        let layer = coord.layer + random as usize % self.orientations();
        ExemplarCoord {
            at: self.layers[layer].orientation.destination(coord.at, self.layers[coord.layer].size()),
            layer,
        }
    }

    /// The coordinates that may be copied, in each exemplar's original orientation.
    pub fn usable(&self) -> impl Iterator<Item = ExemplarCoord> + Clone {
        self.layers.iter().enumerate().step_by(self.orientations()).flat_map(
            |(layer, OrientedExemplar { mask_distance, .. })| {
                points(mask_distance.size)
                    .filter(|&at| mask_distance[at] >= MIN_MASK_DISTANCE)
                    .map(move |at| ExemplarCoord { at, layer })
            },
        )
    }

    /// For each texel of each layer: its distance from the mask or border, and the nearest coordinate that may be
    /// copied, packed.
    pub fn limits(&self) -> Vec<Grid<[u32; 2]>> {
        let fallback = self.usable().next().map_or(0, ExemplarCoord::code);
        let of_layer = |(layer, OrientedExemplar { mask_distance, wrap, .. }): (usize, &OrientedExemplar)| {
            let nearest =
                filter::nearest_seeds(&mask_distance.map(|mask_distance| mask_distance >= MIN_MASK_DISTANCE), *wrap);
            let code = |p: IVec2| {
                if nearest[p].distance == i32::MAX {
                    fallback
                } else {
                    ExemplarCoord { at: nearest[p].seed, layer }.code()
                }
            };
            Grid::from_fn(mask_distance.size, |p| [mask_distance[p] as u32, code(p)])
        };
        self.layers.iter().enumerate().map(of_layer).collect()
    }

    /// The minimum of the painted randomness within `spacing` texels of each texel, in 256ths (Lefebvre and Hoppe 2005,
    /// §4.2). Like the Gaussian stack, it is not subsampled.
    pub fn min_randomness(&self, spacing: i32) -> Vec<Grid<u32>> {
        let of_layer = |layer: &OrientedExemplar| {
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
