//! Long straight lines in an exemplar, such as a seam in leather or strata in rock. No cut can go around one, so
//! neighbouring patches must continue it.

use glam::{IVec2, Vec2};

use super::source::ParallelSource;
use crate::raster::{Grid, filter, points};
use crate::scene::{MaterialSpec, ParallelSpec};

/// An exemplar has long lines if they hold at least this share of its contrast across them. Lower continues fainter
/// lines, but leaves more exemplars fewer patches to choose from.
const MIN_LINE_SHARE: f32 = 0.3;
/// Contrast is the difference between texels this far to each side. Wider tolerates lines that wander more.
const CONTRAST_RADIUS: i32 = 2;
/// The slopes that are tried each way from that of the exemplar's grain. They differ by one texel over its length.
const SLOPES: i32 = 8;
/// Every this many texels along a line, one is sampled. Trades accuracy for time.
const STRIDE: i32 = 4;
/// In a shorter exemplar, noise would look like lines.
const MIN_LENGTH: i32 = 64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LongLines {
    /// A step along the lines, whose longer component is 1.
    pub along: Vec2,
    /// The axis that they are nearest to.
    pub axis: usize,
}

/// The share of the energy of `contrast` that is left after averaging it along lines of this `slope`, in texels across
/// per row.
fn line_share(contrast: &Grid<f32>, slope: f32) -> f32 {
    let mut sums = vec![0.0f32; contrast.size.x as usize];
    for p in points(contrast.size) {
        let line = (p.x - (p.y as f32 * slope).round() as i32).rem_euclid(contrast.size.x);
        sums[line as usize] += contrast[p];
    }
    let energy = |values: &[f32]| values.iter().map(|value| value * value).sum::<f32>();
    energy(&sums) / (contrast.size.y as f32 * energy(&contrast.data) + 1e-9)
}

impl LongLines {
    /// The lines to continue. Patches that follow a picture or kept pixels are not free to, and flips and turns ask for
    /// patches that do not.
    pub fn of(material: &MaterialSpec, spec: &ParallelSpec, source: &ParallelSource) -> Option<Self> {
        let is_on = spec.continue_lines.unwrap_or(material.version.defaults().continue_lines);
        (is_on && !spec.is_guided() && !spec.retouches() && source.layers.len() == 1).then(|| Self::find(source))?
    }

    fn find(source: &ParallelSource) -> Option<Self> {
        let (layer, grain) = (&source.layers[0], source.edges.along);
        let axis = grain.abs().max_position();
        let (along, across, length) = (IVec2::AXES[axis], IVec2::AXES[1 - axis], layer.size()[axis]);
        if !source.edges.is_directional() || length < MIN_LENGTH {
            return None;
        }
        let tone = filter::blur(&layer.features.map(|features| features.x), 1, layer.wrap);
        let contrast = Grid::from_fn(IVec2::new(layer.size()[1 - axis], length / STRIDE), |p| {
            let [before, after] = [-1, 1].map(|side| across * (p.x + side * CONTRAST_RADIUS) + along * p.y * STRIDE);
            tone.extended(after, layer.wrap) - tone.extended(before, layer.wrap)
        });
        // A gradient over the whole exemplar has the same contrast everywhere, and is no line.
        let gradient = contrast.data.iter().sum::<f32>() / contrast.data.len() as f32;
        let contrast = contrast.map(|contrast| contrast - gradient);
        let share = |drift: i32| line_share(&contrast, (drift * STRIDE) as f32 / length as f32);
        // A line that crosses a tileable exemplar returns to where it began.
        let usual = (grain[1 - axis] / grain[axis] * length as f32).round() as i32;
        let drifts = (usual - SLOPES..=usual + SLOPES).filter(|_| !layer.wrap.test(axis)).chain([0]);
        let (drift, share) = drifts.map(|drift| (drift, share(drift))).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let along = along.as_vec2() + across.as_vec2() * drift as f32 / length as f32;
        (share >= MIN_LINE_SHARE).then_some(Self { along, axis })
    }

    /// The step across the lines after which they repeat, if the exemplar is tileable that way and they follow an axis.
    pub fn period(self, source: &ParallelSource) -> Option<Vec2> {
        let (layer, across) = (&source.layers[0], 1 - self.axis);
        let repeats = layer.wrap.test(across) && self.along[across] == 0.0;
        repeats.then(|| Vec2::AXES[across] * layer.size()[across] as f32)
    }
}
