//! One hypothesis of where the joints are, and its refinement.

use glam::{BVec2, IVec2};

use super::discriminant::TrainingSet;
use super::planes::{self, FeaturePlane};
use super::shapes::{self, RegionShape};
use super::watershed::Partition;
use super::{fragments, merging};
use crate::raster::Grid;

/// The least area of a stone, in pixels. Anything smaller joins a neighbour.
pub const MIN_AREA: u32 = 14;
/// The same as a share of the typical cell's area, where the joints are doubtful and where they are clear.
const MIN_AREA_SHARES: [f32; 2] = [0.08, 0.012];
/// The separation from which joints are clear.
const CLEAR_SEPARATION: f32 = 7.0;
/// A small cell that is less compact than this is taken for a gap between stones.
const GAP_COMPACTNESS: f32 = 0.75;

/// A picture divided into cells along the crests of a joint strength.
pub struct Division {
    /// About 0 on stones and 1 in joints.
    pub strength: FeaturePlane,
    pub cells: Partition,
    /// How well the strength tells the cells' borders from their insides, in standard deviations.
    pub separation: f32,
}

/// Compresses values outside 0..1, so that a few strong pixels do not outweigh the rest of a border.
fn saturated(value: f32) -> f32 {
    let inside = value.clamp(0.0, 1.0);
    let excess = value - inside;
    inside + excess / (1.0 + 2.0 * excess.abs())
}

impl Division {
    fn new(strength: FeaturePlane, cells: Partition, wrap: BVec2) -> Option<Self> {
        let separation = TrainingSet::new(&cells, &vec![false; cells.count], &strength, wrap)?.separation(&strength);
        Some(Self { strength, cells, separation })
    }

    /// Follows `guess`, which is high in the joints and of any scale. Returns `None` if that divides nothing.
    pub fn from_guess(guess: &FeaturePlane, wrap: BVec2) -> Option<Self> {
        let mut strength = planes::smooth(guess, &[1], wrap);
        let [stone, joint] = planes::quantiles(&strength, [0.4, 0.95]);
        let scale = 1.0 / Some(joint - stone).filter(|&contrast| contrast > 2e-3)?;
        strength.data.iter_mut().for_each(|value| *value = saturated((*value - stone) * scale));
        let cells = merging::cells(&strength, wrap, MIN_AREA);
        Self::new(strength, cells, wrap)
    }

    /// Divides the picture again, by the discriminant of `features` that this division teaches.
    pub fn refined(&self, features: &[FeaturePlane], wrap: BVec2) -> Option<Self> {
        let shapes = RegionShape::of_regions(&self.cells.labels, self.cells.count, wrap);
        let typical = shapes::typical_area(&shapes);
        let is_gap = |shape: &RegionShape| 2 * shape.area < typical && shape.compactness() < GAP_COMPACTNESS;
        let gaps: Vec<bool> = shapes.iter().map(is_gap).collect();
        let strength = TrainingSet::new(&self.cells, &gaps, &self.strength, wrap)?.discriminant(features)?;
        let min_area = (MIN_AREA_SHARES[usize::from(self.separation >= CLEAR_SEPARATION)] * typical as f32) as u32;
        let strength = planes::smooth(&strength, &[1], wrap).map(saturated);
        let mut cells = merging::cells(&strength, wrap, min_area.max(MIN_AREA));
        fragments::rejoin(&mut cells, &strength, wrap);
        Self::new(strength, cells, wrap)
    }

    /// Moves the half-strength contour onto the joints' edges. Training on the crests narrows wide joints, and measures of
    /// edges widen narrow ones. So the joints are learnt again from all their pixels, by `features` without such measures,
    /// unless those cannot tell them.
    pub fn fit_outlines(&mut self, features: &[FeaturePlane], wrap: BVec2) {
        let refit = || {
            let strength = TrainingSet::by_threshold(&self.strength)?.discriminant(features)?.map(saturated);
            Self::new(strength, self.cells.clone(), wrap)
        };
        if let Some(fitted) = refit().filter(|fitted| fitted.separation >= CLEAR_SEPARATION.min(0.8 * self.separation))
        {
            *self = fitted;
        }
    }

    /// The same division at a greater `size`.
    pub fn enlarged(&self, size: IVec2, wrap: BVec2) -> Self {
        let from = self.strength.size;
        let labels = Grid::from_fn(size, |p| self.cells.labels[p * from / size]);
        let strength = planes::smooth(&Grid::from_fn(size, |p| self.strength[p * from / size]), &[1], wrap);
        Self { strength, cells: Partition { labels, count: self.cells.count }, separation: self.separation }
    }
}
