//! Finds the elements of a periodic pattern: herringbone, basket weave, hexagons, fish scales.
//!
//! The lattice comes from the autocorrelation of the edges. Averaged over all periods, even hairline joints stand out
//! from the texture of the elements. That mean is segmented once, and its outlines are carried back to every period.

mod edges;
mod folding;
mod outlines;
mod period;
mod support;
#[cfg(test)]
pub mod tests;
mod watershed;

use glam::{BVec2, IVec2, Mat2, Vec2, Vec3};

use self::folding::{Folding, mean_period, period_texel};
use self::watershed::RegionCopy;
use super::lattice_torus::{LatticeTorus, closed_on_picture};
use super::motif::Motif;
use super::segmentation::JOINT;
use super::{ElementCues, Segmentation};
use crate::exemplar::lattice;
use crate::raster::{Grid, filter, points};

/// The lattice is sought in a picture of about this side, or at `MIN_REDUCTION` if that is smaller. Larger finds finer
/// patterns, and takes longer on every photo.
const SEARCH_SIDE: f32 = 128.0;
const MIN_REDUCTION: f32 = 2.6;
/// The least area of a period, in pixels. Finer patterns, such as the weave of cloth, are texture.
const MIN_PERIOD_AREA: f32 = 200.0;
/// The share of the periods in which each joint must be seen, and that at which no coarser division is tried. A division by
/// grain alone must reach the second.
const MIN_SEEN: f32 = 0.75;
const CLEARLY_SEEN: f32 = 0.92;
/// Smaller pieces of an element at the picture's border count as joint, in pixels.
const MIN_PIECE_AREA: usize = 6;

/// The lattice of `edges`, which are those of a picture of `size`, in its pixels.
fn find_lattice(edges: &Grid<Vec3>, size: IVec2, wrap: BVec2) -> Option<Mat2> {
    let reduction = (size.as_vec2().element_product().sqrt() / SEARCH_SIDE).max(MIN_REDUCTION);
    // Multiples of 16 keep the FFT fast.
    let search_size = (size.as_vec2() / reduction / 16.0).round().as_ivec2() * 16;
    if search_size.min_element() == 0 {
        return None;
    }
    let basis = period::find(&filter::resize(edges.size, search_size, |p| edges[p].truncate()), wrap)?;
    let basis = Mat2::from_diagonal(size.as_vec2() / search_size.as_vec2()) * basis;
    (basis.determinant() >= MIN_PERIOD_AREA).then_some(basis)
}

/// Labels each pixel with the copy of an element of the `period` that lies at its lattice `coordinates`.
fn labels(period: &Grid<Option<RegionCopy>>, coordinates: &Grid<Vec2>, basis: Mat2, wrap: BVec2) -> Grid<u32> {
    // Along an axis that does not wrap, the torus is too large for any element to meet itself.
    let sides = IVec2::select(wrap, coordinates.size, coordinates.size * 4).as_vec2();
    let torus = LatticeTorus::new([Vec2::X, Vec2::Y].map(|axis| (basis.inverse() * (axis * sides)).round().as_ivec2()));
    coordinates.map(|at| {
        period[period_texel(at, period.size).0].map_or(JOINT, |copy| {
            1 + copy.region + (torus.index(copy.cell + at.floor().as_ivec2()) * period.data.len()) as u32
        })
    })
}

/// The first of the `rated` segmentations whose joints are clearly seen, or else the best above `min_share`.
fn best_supported(rated: impl Iterator<Item = (f32, Segmentation)>, mut min_share: f32) -> Option<Segmentation> {
    let mut best = None;
    for (share, found) in rated {
        if share >= CLEARLY_SEEN {
            return Some(found);
        } else if share > min_share {
            (best, min_share) = (Some(found), share);
        }
    }
    best
}

/// The number of pixel sides between different cells.
fn outline_length(found: &Segmentation) -> usize {
    let sides = points(found.size()).flat_map(|p| IVec2::AXES.map(|axis| (p, p + axis)));
    sides.filter(|&(p, q)| found.cells[p] != found.cells.clamped(q)).count()
}

/// The elements of the pattern in `cues`, or `None` if it has no periodic pattern of elements.
///
/// `given` is the artist's lattice, in pixels of the cues. It yields at least one element to a period, unless its steps
/// are shorter than 3 pixels or longer than the picture.
pub fn detect(cues: &ElementCues, given: Option<Mat2>) -> Option<Segmentation> {
    let size = cues.color.size;
    let coarse_edges = edges::tensors(&edges::channels(cues, filter::div_ceil(size, 2)), cues.wrap);
    let basis = lattice::reduced(given.or_else(|| find_lattice(&coarse_edges, size, cues.wrap))?);
    let fits = |step: Vec2| step.length() >= 3.0 && step.abs().cmple(size.as_vec2()).all();
    if !(fits(basis.x_axis) && fits(basis.y_axis)) {
        return None;
    }
    let (basis, wrap) = closed_on_picture(basis, size, cues.wrap);
    if wrap != cues.wrap && given.is_none() {
        return None;
    }

    let folding = Folding::aligned(&coarse_edges, size, wrap, basis);
    let (coordinates, period_size) = (folding.coordinates(size), folding.period_size(size));
    let channels = edges::channels(cues, size);
    let edges = edges::tensors(&channels, wrap);
    let mean_edges = mean_period(&edges, &coordinates, period_size);
    let joints = outlines::joint_evidence(&mean_edges, &mean_period(&channels, &coordinates, period_size));

    let segmented = |period: &Grid<Option<RegionCopy>>| {
        Segmentation::from_labels(&labels(period, &coordinates, basis, wrap), wrap, MIN_PIECE_AREA)
    };
    let rated = |period: Grid<Option<RegionCopy>>| {
        let found = segmented(&period)?;
        let motif = Motif::of(&found).filter(|motif| support::has_few_sizes(&found, motif))?;
        Some((support::seen_share(&found, &motif, &edges), found))
    };
    let by_joints = best_supported(outlines::divisions(&joints).filter_map(rated), MIN_SEEN);
    let grain = outlines::grain_evidence(&mean_edges);
    let by_grain = best_supported(outlines::divisions(&grain).filter_map(rated), CLEARLY_SEEN);
    let found = match (by_joints, by_grain) {
        // Of two outlines of the same elements, the shorter wavers less.
        (Some(a), Some(b)) if a.elements.len().abs_diff(b.elements.len()) * 8 <= a.elements.len() => {
            [a, b].into_iter().min_by_key(outline_length)
        }
        (by_joints, by_grain) => by_joints.or(by_grain),
    };
    found.or_else(|| given.and_then(|_| segmented(&outlines::undivided(&joints))))
}
