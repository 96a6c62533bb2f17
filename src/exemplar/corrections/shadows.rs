//! Finds cast shadows. [`super::matte`] then fits their edges.
//!
//! A shadow shows the same material under less light, so its histogram of log colour is that of the lit part, shifted
//! by the *shade*. Expectation maximization alternates between fitting that shift and labelling the texels by their
//! smoothed likelihood ratio. The result counts as a shadow only if it has the marks that stains, dark stones and
//! second materials lack: see [`ShadowEvidence`].

use glam::{BVec2, IVec2, Vec2, Vec3};

use super::cleaning::Certainty;
use super::least_squares::{evaluate, fit};
use super::photo::{ReducedPhoto, brightness, centered, dilated, mean, smoothed};
use crate::raster::statistics::{Ranks, deviation};
use crate::raster::{Grid, filter, points, regions};

/// The side of the picture that is searched. A larger one finds thinner shadows, and takes longer.
pub const SIDE: f32 = 128.0;
const ROUNDS: usize = 4;
/// The histogram's bins: their number, and their size in log brightness and in the log ratio of blue to red.
const BINS: IVec2 = IVec2::new(64, 32);
const BIN_SIZE: Vec2 = Vec2::new(0.1, 0.07);
/// The most that one texel's log likelihood ratio counts. More would let specks outvote their surroundings.
const MAX_VOTE: f32 = 3.0;
/// What a texel's last label counts in its next one. More gives smoother outlines and loses thin shadows.
const INERTIA: f32 = 0.7;
/// The fewest texels of a shadow. Smaller dark spots are left to the material.
const MIN_AREA: usize = 16;
/// Shadows of less [`ShadowEvidence::thickness`] are dappled, as under a tree, and come with specks.
const DAPPLED_THICKNESS: f32 = 5.0;
/// A speck stands out by this share of the depth, and by this many interquartile ranges of the material's brightness.
const SPECK_DEPTH: f32 = 0.2;
const SPECK_SPREADS: f32 = 1.8;
/// How far a region's own shade may be from the common one, as a share of the depth.
const SHADE_TOLERANCE: f32 = 0.4;
/// The shares of the picture that shadows may cover.
const COVERAGE: std::ops::Range<f32> = 0.01..0.85;
/// The depths of shadows, in log brightness. Fainter patches are as likely to be damp or dirt, and deeper ones are paint.
const DEPTHS: std::ops::Range<f32> = 0.5..3.5;
/// The [`ShadowEvidence::blueness`] from which shade is lit by the sky, and that below which it is a brown stain.
const SKY_BLUENESS: f32 = 0.15;
const STAIN_BLUENESS: f32 = -0.25;
/// The blueness for each unit of depth from which the sun is low, and so both weak and orange.
const LOW_SUN_BLUENESS: f32 = 0.7;
/// The [`ShadowEvidence::from_outside`] from which shadows count as cast by something outside the picture.
const FROM_OUTSIDE: f32 = 0.75;
/// Shade that covers more than this runs together and reaches the border. Dark stones stay apart.
const MAX_SCATTERED_COVERAGE: f32 = 0.4;
/// The most [`ShadowEvidence::greenness`], beyond what a camera's saturation adds in proportion to the blueness.
const MAX_GREENNESS: f32 = 0.15;
/// The [`ShadowEvidence::abruptness`] up to which an edge is soft, that from which it is as sharp as the edge of a stone
/// or of paint, and that from which a dark joint runs along it.
const SOFT_EDGE: f32 = 0.65;
const SHARP_EDGE: f32 = 0.86;
const JOINTED_EDGE: f32 = 0.98;
/// A picture whose brightness varies less than this, apart from its dark patches, is a drawing.
const MIN_VARIATION: f32 = 0.002;
/// How far to either side of the outline the step across it is measured, in texels.
const STEP_REACH: f32 = 3.0;

/// The shadows of a picture, roughly outlined.
pub struct ShadowRegions {
    pub mask: Grid<bool>,
    /// Specks of shade and of light that are too small to be sure of.
    pub doubtful: Grid<bool>,
    /// The log colour of shade minus that of full light.
    pub shade: Vec3,
}

/// The least likeness, separation and thickness that together make a shadow.
struct Proof(f32, f32, f32);

/// Under a blue sky, either broad shadows whose texture may look somewhat different, or thin ones whose texture does not.
const SKYLIT_PROOFS: [Proof; 3] = [Proof(0.8, 6.0, 6.0), Proof(0.9, 3.8, 4.5), Proof(0.92, 5.0, 2.75)];
/// Under a low sun, whose raking light makes the lit texture look unlike the shaded one.
const LOW_SUN_PROOF: Proof = Proof(0.7, 3.4, 3.0);
/// The narrow shadow of a pole or a branch, which crosses the picture.
const NARROW_PROOF: Proof = Proof(0.88, 7.0, 2.0);
/// Blue shade with a sharp edge, as of something close to the surface.
const SHARP_PROOF: Proof = Proof(0.9, 8.0, 6.0);
/// Grey shade with a soft edge, as of the photographer indoors.
const SOFT_PROOF: Proof = Proof(0.92, 3.5, 6.0);
/// Where an edge or a shade could as well be the material's.
const STRICT_PROOF: Proof = Proof(0.96, 8.0, 6.0);
/// Where the scene says that there are shadows.
const LENIENT_PROOF: Proof = Proof(0.65, 3.0, 2.0);

/// Log brightness, and the log ratio of blue to red, which tells skylight from sunlight.
fn tone(log_color: Vec3) -> Vec2 {
    Vec2::new(brightness(log_color), log_color.z - log_color.x)
}

fn bin_position(log_color: Vec3) -> Vec2 {
    tone(log_color) / BIN_SIZE + BINS.as_vec2() / 2.0
}

/// The smoothed histogram of log colours that lie around zero. It sums to 1.
fn histogram(log_colors: impl Iterator<Item = Vec3>) -> Grid<f32> {
    let (mut bins, mut count) = (Grid::filled(BINS, 0.0), 0.0f32);
    for log_color in log_colors {
        bins[bin_position(log_color).as_ivec2().clamp(IVec2::ZERO, BINS - 1)] += 1.0;
        count += 1.0;
    }
    smoothed(&bins, 1).map(|bin| bin / count.max(1.0))
}

/// A labelling, with the light that fits it best.
struct Segmentation<'a> {
    photo: &'a ReducedPhoto,
    mask: Grid<bool>,
    shade: Vec3,
    /// Log colour, less its mean in full light and a quadratic that stands for the falloff of that light.
    levelled: Grid<Vec3>,
    /// The known texels that are not on an outline.
    inner: Vec<IVec2>,
}

impl<'a> Segmentation<'a> {
    fn new(photo: &'a ReducedPhoto, log_colors: &Grid<Vec3>, mask: Grid<bool>) -> Self {
        let is_inner = |&p: &IVec2| filter::NEIGHBORS[..4].iter().all(|&step| mask.clamped(p + step) == mask[p]);
        let inner: Vec<IVec2> = photo.known_points().filter(is_inner).collect();
        let terms = |p: IVec2| {
            let Vec2 { x, y } = centered(p, mask.size);
            [1.0, x, y, x * x + y * y, f32::from(mask[p])]
        };
        let light = fit(inner.iter().step_by(3).map(|&p| (terms(p), log_colors[p])));
        let levelled = Grid::from_fn(mask.size, |p| log_colors[p] - evaluate(&light[..4], &terms(p)));
        Self { photo, mask, shade: light[4], levelled, inner }
    }

    fn depth(&self) -> f32 {
        -brightness(self.shade)
    }

    fn is_at_border(&self, p: IVec2) -> bool {
        p.min_element() == 0 || (self.mask.size - p).min_element() == 1
    }

    /// The material's log colour, around zero.
    fn relit(&self, p: IVec2) -> Vec3 {
        self.levelled[p] - self.shade * f32::from(self.mask[p])
    }

    /// The labels that the likelihood ratio gives.
    fn next_mask(&self) -> Grid<bool> {
        let log_density = histogram(self.inner.iter().map(|&p| self.relit(p))).map(|share| libm::logf(share + 1e-5));
        let likelihood = |log_color| log_density.clamped(bin_position(log_color).as_ivec2());
        let votes = Grid::from_fn(self.levelled.size, |p| {
            let ratio = likelihood(self.levelled[p] - self.shade) - likelihood(self.levelled[p]);
            let inertia = if self.mask[p] { INERTIA } else { -INERTIA };
            if self.photo.known[p] { ratio.clamp(-MAX_VOTE, MAX_VOTE) + inertia } else { 0.0 }
        });
        smoothed(&smoothed(&votes, 1), 1).map(|vote| vote > 0.0)
    }

    /// Spots away from the outlines that are too small to be labelled, and yet far darker than the lit material or far
    /// lighter than the shaded one.
    fn specks(&self) -> Grid<bool> {
        let levels = smoothed(&Grid::from_fn(self.mask.size, |p| brightness(self.relit(p))), 1);
        let [low, high] = Ranks::new(self.inner.iter().map(|&p| levels[p])).range(0.25);
        let limit = (SPECK_DEPTH * self.depth()).max(SPECK_SPREADS * (high - low));
        let [near_shade, near_light] = [true, false].map(|kind| dilated(&self.mask.map(|shaded| shaded == kind), 2));
        Grid::from_fn(levels.size, |p| (!near_shade[p] && levels[p] < -limit) || (!near_light[p] && levels[p] > limit))
    }

    /// The mask without the regions that are tiny or have a shade of their own, and without the holes that are tiny.
    fn pruned_mask(&self) -> Grid<bool> {
        let mut mask = self.mask.clone();
        for region in regions::connected(&mask, BVec2::FALSE) {
            let offset = tone(mean(region.iter().map(|&p| self.relit(p))));
            if region.len() < MIN_AREA || offset.length() > SHADE_TOLERANCE * self.depth() {
                region.into_iter().for_each(|p| mask[p] = false);
            }
        }
        let holes = regions::connected(&mask.map(|shaded| !shaded), BVec2::FALSE);
        let is_speck = |hole: &Vec<IVec2>| hole.len() < MIN_AREA / 2 && !hole.iter().any(|&p| self.is_at_border(p));
        holes.into_iter().filter(is_speck).flatten().for_each(|p| mask[p] = true);
        mask
    }
}

/// What tells a cast shadow from a dark part of the material.
#[derive(Debug)]
struct ShadowEvidence {
    coverage: f32,
    /// In log brightness.
    depth: f32,
    /// The log ratio of blue to red that the shade adds. Skylight is bluer than the sun; stains are browner.
    blueness: f32,
    /// The log ratio of green to red and blue that the shade adds. No common light changes it, and moss does.
    greenness: f32,
    /// The Bhattacharyya coefficient of the histograms of the relit and the lit part: 1 if they are the same.
    likeness: f32,
    /// The depth over the deviation of the relit picture's blurred brightness. It is low if the dark patches are
    /// only the tail of the material's own variation.
    separation: f32,
    /// Area over perimeter, in texels. It is low for joints, crevices and small stones.
    thickness: f32,
    /// The share of the shadows' area in regions that reach the picture's border.
    from_outside: f32,
    /// The share of the step across the outline that lies between its two nearest texels.
    abruptness: f32,
}

impl ShadowEvidence {
    fn of(found: &Segmentation) -> Self {
        let (Segmentation { mask, shade, .. }, depth) = (found, found.depth());
        let area = mask.data.iter().filter(|&&shaded| shaded).count() as f32;
        let part = |shaded| histogram(found.inner.iter().filter(|&&p| mask[p] == shaded).map(|&p| found.relit(p)));
        let likeness = part(true).data.iter().zip(part(false).data).map(|(a, b)| (a * b).sqrt()).sum();
        let blurred = smoothed(&Grid::from_fn(mask.size, |p| brightness(found.relit(p))), 3);
        let variation = deviation(&found.inner.iter().map(|&p| blurred[p]).collect::<Vec<_>>());

        let (lit, soft) = (dilated(&mask.map(|shaded| !shaded), 1), smoothed(&mask.map(f32::from), 1));
        let outline: Vec<IVec2> = points(mask.size).filter(|&p| mask[p] && lit[p]).collect();
        let step = |p: IVec2, reach: f32| {
            let slope = |axis: IVec2| soft.clamped(p - axis) - soft.clamped(p + axis);
            let outward = Vec2::new(slope(IVec2::X), slope(IVec2::Y)).normalize_or_zero();
            let at = |distance: f32| p.as_vec2() + 0.5 + outward * (0.5 + distance);
            let level = |at: Vec2| filter::bilinear(at, |q| brightness(found.levelled.clamped(q)));
            level(at(reach)) - level(at(-reach))
        };
        let mean_step = |reach| mean(outline.iter().map(|&p| step(p, reach)));
        let is_at_border = |&p: &IVec2| found.is_at_border(p);
        let outer = regions::connected(mask, BVec2::FALSE).into_iter().filter(|region| region.iter().any(is_at_border));
        Self {
            coverage: area / mask.data.len() as f32,
            depth,
            blueness: tone(*shade).y,
            greenness: shade.y - (shade.x + shade.z) / 2.0,
            likeness,
            separation: if variation > MIN_VARIATION { depth / variation } else { 0.0 },
            thickness: area / outline.len().max(1) as f32,
            from_outside: outer.map(|region| region.len() as f32).sum::<f32>() / area.max(1.0),
            abruptness: mean_step(1.0) / mean_step(STEP_REACH).max(1e-3),
        }
    }

    fn suffices(&self, certainty: Certainty) -> bool {
        let meets = |&Proof(likeness, separation, thickness): &Proof| {
            self.likeness > likeness && self.separation > separation && self.thickness > thickness
        };
        let is_plausible = COVERAGE.contains(&self.coverage)
            && (certainty.relaxed(DEPTHS.start)..DEPTHS.end).contains(&self.depth)
            && certainty.relaxed(self.greenness.abs()) < MAX_GREENNESS + self.blueness.max(0.0) / 4.0;
        if !is_plausible || certainty == Certainty::Requested {
            return is_plausible && meets(&LENIENT_PROOF);
        }
        let is_from_outside = self.from_outside > FROM_OUTSIDE;
        if self.blueness > SKY_BLUENESS {
            let has_penumbra = self.abruptness < SHARP_EDGE;
            let is_sun_low = has_penumbra && is_from_outside && self.blueness > LOW_SUN_BLUENESS * self.depth;
            let sharp_proof = if is_from_outside { &SHARP_PROOF } else { &STRICT_PROOF };
            return (is_from_outside || self.coverage < MAX_SCATTERED_COVERAGE)
                && ((has_penumbra && SKYLIT_PROOFS.iter().any(meets))
                    || (has_penumbra && is_from_outside && meets(&NARROW_PROOF))
                    || (is_sun_low && meets(&LOW_SUN_PROOF))
                    || (self.abruptness < JOINTED_EDGE && meets(sharp_proof)));
        }
        // A grey patch that lies within the picture may be a stain. What casts a shadow mostly stands outside.
        is_from_outside
            && ((self.abruptness < SOFT_EDGE && self.blueness > STAIN_BLUENESS && meets(&SOFT_PROOF))
                || (self.abruptness < SHARP_EDGE && self.blueness > STAIN_BLUENESS / 3.0 && meets(&STRICT_PROOF)))
    }
}

impl ShadowRegions {
    /// The shadows of a photo of about [`SIDE`] texels a side.
    pub fn find(photo: &ReducedPhoto, certainty: Certainty) -> Option<Self> {
        let log_colors = photo.log_colors();
        let blurred = smoothed(&log_colors.map(brightness), 2);
        let ranks = Ranks::new(photo.known_points().step_by(3).map(|p| blurred[p]));
        // Otsu's threshold would split the material itself if the shadows are small.
        let threshold = ranks.otsu().min(ranks.at(0.8) - certainty.relaxed(DEPTHS.start) * 0.7);
        let mut found = Segmentation::new(photo, &log_colors, blurred.map(|level| level < threshold));
        for _ in 0..ROUNDS {
            if found.depth() < certainty.relaxed(DEPTHS.start) * 0.7 {
                return None;
            }
            found = Segmentation::new(photo, &log_colors, found.next_mask());
        }
        let pruned = Segmentation::new(photo, &log_colors, found.pruned_mask());
        let evidence = ShadowEvidence::of(&pruned);
        evidence.suffices(certainty).then(|| {
            let specks = (evidence.thickness < DAPPLED_THICKNESS).then(|| pruned.specks());
            let is_speck = |p: IVec2| specks.as_ref().is_some_and(|specks| specks[p]);
            let doubtful = Grid::from_fn(photo.size(), |p| found.mask[p] != pruned.mask[p] || is_speck(p));
            Self { mask: pruned.mask, doubtful, shade: pruned.shade }
        })
    }
}
