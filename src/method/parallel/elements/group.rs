//! The elements that are laid out together: those of one or more exemplars, in each allowed orientation.

use glam::{BVec2, IVec2, Vec2, Vec4};
use rayon::prelude::*;

use super::slots::{ElementSource, Fit};
use crate::exemplar::elements::{Arrangement, Element, Segmentation};
use crate::exemplar::{Exemplar, Orientation};
use crate::method::parallel::source::ParallelSource;
use crate::raster::{Grid, filter};

/// The share of an element's cell that may be masked. A mask that only grazes its joints does not exclude it.
const MAX_MASKED_SHARE: f32 = 0.002;

/// Where an [`ElementSource`] comes from.
#[derive(Clone, Copy)]
pub struct SourceLayer {
    /// Its index among the layers of the coordinate map.
    pub layer: usize,
    pub exemplar: usize,
    pub orientation: Orientation,
    /// The exemplar's full size, and the axes along which it is tileable.
    pub size: IVec2,
    pub wrap: BVec2,
    /// The number of its first element, among those of the group. All orientations of an element share a number.
    first_element: u32,
}

pub struct ElementGroup {
    /// The first is not flipped or rotated.
    pub sources: Vec<ElementSource>,
    pub layers: Vec<SourceLayer>,
    /// That of the first source.
    pub arrangement: Arrangement,
}

/// The mean over the cell of `element` of `value`, which is looked up in a grid of another `size`.
fn mean_over<T: filter::Blend>(
    segmentation: &Segmentation,
    element: &Element,
    size: IVec2,
    value: impl Fn(IVec2) -> T,
) -> T {
    let sample = |&p: &IVec2| value(resampled(segmentation, p, size));
    element.pixels.iter().map(sample).fold(T::default(), |sum, value| sum + value) * (1.0 / element.pixels.len() as f32)
}

/// The pixel of a grid of another `size` that lies where `p` does in `segmentation`.
fn resampled(segmentation: &Segmentation, p: IVec2, size: IVec2) -> IVec2 {
    (2 * p.rem_euclid(segmentation.size()) + 1) * size / (2 * segmentation.size())
}

/// The share of the joints in the cell of `element` that `mask` covers.
pub fn covered_joint_share(segmentation: &Segmentation, element: &Element, mask: &Grid<bool>) -> f32 {
    let joints = element.pixels.iter().filter(|p| segmentation.joints[p.rem_euclid(segmentation.size())]);
    let covered = joints.clone().filter(|&&p| mask[resampled(segmentation, p, mask.size)]).count();
    covered as f32 / joints.count().max(1) as f32
}

/// For each element, the share of its cell that `mask` covers.
pub fn covered_shares(segmentation: &Segmentation, mask: &Grid<bool>) -> Vec<f32> {
    let share = |element| mean_over(segmentation, element, mask.size, |p| f32::from(mask[p]));
    segmentation.elements.iter().map(share).collect()
}

impl ElementGroup {
    /// The elements of the exemplar of this `index`, which are in its `segmentation` at `scale`.
    pub fn new(
        exemplar: &Exemplar,
        index: usize,
        segmentation: &Segmentation,
        scale: f32,
        source: &ParallelSource,
    ) -> Self {
        let allowed: Vec<bool> = match &source.paint[index].forbidden {
            Some(mask) => {
                covered_shares(segmentation, mask).into_iter().map(|share| share <= MAX_MASKED_SHARE).collect()
            }
            None => vec![true; segmentation.elements.len()],
        };
        let own = source.layers.iter().enumerate().filter(|(_, layer)| layer.exemplar == index);
        let (size, wrap, color) = (exemplar.size, exemplar.tiles, exemplar.element_colors(scale));
        let layers: Vec<SourceLayer> = own
            .map(|(layer, own)| SourceLayer {
                layer,
                exemplar: index,
                orientation: own.orientation,
                size,
                wrap,
                first_element: 0,
            })
            .collect();
        let oriented = |&SourceLayer { orientation, .. }: &SourceLayer| ElementSource {
            segmentation: segmentation.oriented(orientation),
            allowed: allowed.clone(),
            color: orientation.apply(&color),
        };
        Self { sources: layers.par_iter().map(oriented).collect(), layers, arrangement: Arrangement::of(segmentation) }
    }

    /// All `groups` as one, if they have the same kind of arrangement.
    pub fn merged(groups: &[impl AsRef<Self>]) -> Option<Self> {
        let arrangement = groups.first()?.as_ref().arrangement.clone();
        let mut all = Self { sources: Vec::new(), layers: Vec::new(), arrangement };
        for group in groups.iter().map(AsRef::as_ref) {
            if group.arrangement.name() != all.arrangement.name() {
                return None;
            }
            let first_element = all.element_count() as u32;
            all.layers.extend(group.layers.iter().map(|&layer| SourceLayer { first_element, ..layer }));
            all.sources.extend(group.sources.iter().cloned());
        }
        Some(all)
    }

    pub fn element_count(&self) -> usize {
        let last = self.layers.last().zip(self.sources.last());
        last.map_or(0, |(layer, source)| layer.first_element as usize + source.allowed.len())
    }

    /// The number of a fit's element, below [`Self::element_count`].
    pub fn number(&self, source: u32, element: u32) -> u32 {
        self.layers[source as usize].first_element + element
    }

    pub fn exemplar_of(&self, fit: &Fit) -> usize {
        self.layers[fit.source as usize].exemplar
    }

    /// The pairs of elements that touch in the photos, by number.
    pub fn touching(&self) -> Vec<[u32; 2]> {
        let mut pairs = Vec::new();
        for (source, index) in self.originals() {
            for (element, own) in source.segmentation.elements.iter().zip(0..) {
                let later = element.neighbors.iter().filter(|&&other| other > own);
                pairs.extend(later.map(|&other| [own, other].map(|element| self.number(index, element))));
            }
        }
        pairs
    }

    /// The sources that are neither flipped nor rotated, with their indices.
    fn originals(&self) -> impl Iterator<Item = (&ElementSource, u32)> {
        self.sources
            .iter()
            .zip(0..)
            .filter(|&(_, index)| self.layers[index as usize].orientation == Orientation::default())
    }

    /// The mean label of each element, by number. `labels` are those of all layers.
    pub fn element_labels(&self, labels: &[Grid<Vec4>]) -> Vec<Vec4> {
        let mut means = Vec::new();
        for (ElementSource { segmentation, .. }, index) in self.originals() {
            let labels = &labels[self.layers[index as usize].layer];
            means.extend(
                segmentation.elements.iter().map(|own| mean_over(segmentation, own, labels.size, |p| labels[p])),
            );
        }
        means
    }

    /// The pixels of the first exemplar along one of a source's.
    pub fn scale(&self) -> Vec2 {
        self.layers[0].size.as_vec2() / self.sources[0].segmentation.size().as_vec2()
    }

    /// Converts a position in a source to pixels of its exemplar, in the exemplar's own orientation.
    pub fn exemplar_position(&self, source: u32, position: Vec2) -> Vec2 {
        let SourceLayer { orientation, size, wrap, .. } = self.layers[source as usize];
        let shares = position / self.sources[source as usize].segmentation.size().as_vec2();
        let shares = orientation.source_vector(shares - 0.5) + 0.5;
        Vec2::select(wrap, shares - shares.floor(), shares.clamp(Vec2::ZERO, Vec2::ONE)) * size.as_vec2()
    }

    /// The element at `position` in a source, or `None` in a joint.
    pub fn element_at(&self, source: u32, position: Vec2) -> Option<u32> {
        let Segmentation { cells, joints, wrap, .. } = &self.sources[source as usize].segmentation;
        let is_joint = filter::bilinear(position, |p| f32::from(joints.extended(p, *wrap))) >= 0.5;
        (!is_joint).then(|| cells.extended(position.floor().as_ivec2(), *wrap))
    }
}
