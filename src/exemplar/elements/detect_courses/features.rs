//! Filter responses along a strip of pixels, which tell the joints that cross the strip from the elements.

use glam::{IVec2, Vec3, Vec4};

use crate::exemplar::elements::ElementCues;
use crate::raster::{Grid, points};

/// For each scale, the distances in pixels at which its second and its first differences are taken.
const SCALES: [(usize, usize); 4] = [(1, 1), (2, 1), (3, 2), (6, 4)];
/// How far the filters read beyond the ends of a strip.
const MARGIN: usize = 20;
/// A scale has a ridge response and a gradient in each of the four channels, and one edge energy.
const PER_SCALE: usize = 9;
const ENERGY: usize = 4;
const COLOR: usize = SCALES.len() * PER_SCALE;
pub const FEATURE_COUNT: usize = COLOR + 5;
/// Responses level off at this many mean gradients, so that a line counts by its length more than by its contrast.
const SATURATION: f32 = 3.0;

/// The responses of all scales, then the four channels themselves, then the roughness.
pub type JointFeatures = [f32; FEATURE_COUNT];

/// One feature with a sign: a first guess at what joints look like.
#[derive(Debug, Clone, Copy)]
pub struct JointGuess {
    feature: usize,
    sign: f32,
}

impl JointGuess {
    /// At each scale: a line that is lower or higher in one colour channel, a groove in the relief, and any edge.
    pub fn all() -> impl Iterator<Item = Self> {
        let kinds = [(0, -1.0), (0, 1.0), (1, -1.0), (1, 1.0), (2, -1.0), (2, 1.0), (3, -1.0), (ENERGY, 1.0)];
        (0..SCALES.len()).flat_map(move |scale| kinds.map(|(at, sign)| Self { feature: scale * PER_SCALE + at, sign }))
    }

    pub fn score(self, features: &JointFeatures) -> f32 {
        self.sign * features[self.feature]
    }
}

/// The edge energy of the two finer scales.
pub fn edge_energy(features: &JointFeatures) -> f32 {
    features[ENERGY] + features[PER_SCALE + ENERGY]
}

/// Whether a feature stays the same when the strip is reversed. Gradients do not.
pub fn is_symmetric(feature: usize) -> bool {
    feature >= COLOR || feature % PER_SCALE <= ENERGY
}

/// The sum of absolute values, in an order that is the same on every CPU.
pub fn magnitude(v: Vec4) -> f32 {
    let v = v.abs();
    v.x + v.y + v.z + v.w
}

/// Lightness, two opponent colours and relief, each centred and in units of its mean gradient.
pub fn channels(cues: &ElementCues) -> Grid<Vec4> {
    let opponent = |c: Vec3, relief| Vec4::new((c.x + c.y + c.z) / 3.0, c.x - c.y, (c.x + c.y) / 2.0 - c.z, relief);
    let at = |p: IVec2| opponent(cues.color[p], cues.relief.as_ref().map_or(0.0, |relief| relief[p]));
    let (mut mean, mut gradient, mut count) = (Vec4::ZERO, Vec4::ZERO, 0.0);
    for p in points(cues.color.size - 2).step_by(23) {
        mean += at(p);
        gradient += (at(p + 2 * IVec2::X) - at(p)).abs() + (at(p + 2 * IVec2::Y) - at(p)).abs();
        count += 1.0;
    }
    let (mean, gradient) = (mean / count, gradient / (2.0 * count));
    // The floors keep the noise of quantization and of compressed chroma from being amplified.
    let gain = gradient.max(Vec4::new(0.0, 0.5, 0.5, 0.0) * gradient.x).max(Vec4::splat(1.0 / 255.0)).recip();
    Grid::from_fn(cues.color.size, |p| (at(p) - mean) * gain)
}

/// The pixels across a strip at one position along it.
#[derive(Clone, Copy)]
pub struct StripSample {
    pub mean: Vec4,
    /// The mean difference between neighbouring pixels. It is low in a joint, which runs across the strip.
    roughness: f32,
}

impl StripSample {
    pub fn new(mut pixels: impl Iterator<Item = Vec4>) -> Self {
        let first = pixels.next().unwrap_or_default();
        let (mut sum, mut change, mut last, mut count) = (first, Vec4::ZERO, first, 1.0);
        for pixel in pixels {
            (sum, change, last, count) = (sum + pixel, change + (pixel - last).abs(), pixel, count + 1.0);
        }
        Self { mean: sum / count, roughness: magnitude(change) / count }
    }
}

/// `index` moved into `0..length`, by wrapping or else by clamping.
pub fn confine(index: i32, length: usize, wraps: bool) -> usize {
    let length = length as i32;
    (if wraps && !(0..length).contains(&index) { index.rem_euclid(length) } else { index.clamp(0, length - 1) })
        as usize
}

/// The features at each position of a strip.
pub fn describe(strip: &[StripSample], wraps: bool) -> Vec<JointFeatures> {
    let saturate = |v: Vec4| v / (1.0 + v.abs() / SATURATION);
    let mut features = vec![[0.0; FEATURE_COUNT]; strip.len()];
    let padded = -(MARGIN as i32)..(strip.len() + MARGIN) as i32;
    let mut level: Vec<Vec4> = padded.map(|i| strip[confine(i, strip.len(), wraps)].mean).collect();
    for (scale, (far, near)) in SCALES.into_iter().enumerate() {
        if scale > 0 {
            level = blur(&level, 1 << (scale - 1));
        }
        for (i, out) in (MARGIN..).zip(&mut features) {
            let (here, before, after) = (level[i], level[i - near], level[i + near]);
            let energy = magnitude((here - before).abs() + (here - after).abs()) / 2.0;
            let out = &mut out[scale * PER_SCALE..][..PER_SCALE];
            saturate(2.0 * here - level[i - far] - level[i + far]).write_to_slice(out);
            out[ENERGY] = energy / (1.0 + energy / SATURATION);
            saturate(after - before).write_to_slice(&mut out[ENERGY + 1..]);
        }
    }
    for (sample, out) in strip.iter().zip(&mut features) {
        saturate(sample.mean).write_to_slice(&mut out[COLOR..]);
        out[COLOR + 4] = sample.roughness / (1.0 + sample.roughness / SATURATION);
    }
    features
}

/// A binomial blur with five taps `step` apart. The ends, which lie in the margin, are left as they are.
fn blur(values: &[Vec4], step: usize) -> Vec<Vec4> {
    let mut blurred = values.to_vec();
    for (out, taps) in blurred[2 * step..].iter_mut().zip(values.windows(4 * step + 1)) {
        *out = taps[2 * step] * 0.375 + (taps[step] + taps[3 * step]) * 0.25 + (taps[0] + taps[4 * step]) * 0.0625;
    }
    blurred
}
