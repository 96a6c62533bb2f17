//! Diversification (§4): each base umbrella in many colours and shapes. The arranged elements share these variants.
//!
//! A variant has its own *unit space*, in which its ellipsoid is the unit sphere. Scaling a point of unit space by the
//! `to_slot` factor of its direction undoes the morph, and gives the point in the base's slot.

use std::f32::consts::TAU;

use glam::{FloatExt, IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::base::{BaseUmbrella, BlurredColor};
use super::random::SeededRng;
use super::star::{StarPolygon, spoke};
use crate::error::Result;
use crate::raster::{Depth, Grid, points, regions};
use crate::scene::{File, Form, Placed, TintSpec, UmbrellaSpec};

/// The side of the grid that stores a variant's tint, in texels. `elements.wgsl` assumes this value.
pub const TINT_SIDE: i32 = 8;
/// Boundary vertices that have a colour of their own. More allow finer changes of colour, up to what the grid holds.
const COLORED_VERTICES: usize = 12;
/// How far a sheet reaches toward the equator of its ellipsoid, in radii. Nearer to 1 curls its edge more steeply,
/// which stretches the picture there.
const SHEET_REACH: f32 = 0.86;

/// How far a solid's picture reaches, in radii: just past the equator, so that no transparent texel shows on it. More
/// crops more of the picture.
const SOLID_REACH: f32 = 1.06;
/// Variants in a material, shared equally among its bases. More make repeats rarer, and enlarge the data textures.
const VARIANTS: usize = 768;
/// The least share of one base, when there are many.
const MIN_VARIANTS_PER_BASE: usize = 16;

/// The amplitudes of the first three harmonics of a random wave around the boundary. Stronger high harmonics give
/// lumpier shapes and blotchier colours.
const HARMONICS: [f32; 3] = [0.6, 0.5, 0.35];
/// How far the colour moves along its `colors` range within one element, as a fraction of the range. At 0 each element
/// has a single hue.
const RANGE_DRIFT: f32 = 0.5;
/// The change of brightness per unit of `color_variation`.
const LIGHT_GAIN: f32 = 0.5;
/// Shifts the random brightness, which is from -1 to 1, toward darker, since brighter colours clip.
const LIGHT_BIAS: f32 = 0.25;
/// The change of brightness within one element, relative to that between elements.
const LIGHT_WAVE: f32 = 0.7;
/// The change of red, green and blue per unit of `color_variation`, along an axis from greenish to reddish.
const WARMTH_GAIN: Vec3 = Vec3::new(0.16, -0.16, -0.1);
/// Added to squared distances (in slot space) in the interpolation weights. Less makes a spot of each vertex's colour;
/// more averages them all.
const WEIGHT_SOFTENING: f32 = 0.02;
/// Added to both sides of a ratio of brightnesses. It keeps the ratio stable for dark cut-outs, and flattens their
/// contrast a little.
const BRIGHTNESS_FLOOR: f32 = 0.05;

/// The fraction of a contour over which it is smoothed before morphing. Less carries over finer lobes of the target,
/// but kinks the picture.
const MORPH_SMOOTHING: f32 = 0.14;
/// Limits on the ratio of the target's radius or aspect to the base's. Wider limits give more varied shapes, and more
/// distorted pictures.
const MORPH_RATIOS: [f32; 2] = [0.6, 1.6];
/// The same two for an artist's target, which is followed more closely. The table cannot encode a smaller ratio.
const TARGET_SMOOTHING: f32 = 0.05;
const TARGET_RATIOS: [f32; 2] = [0.45, 2.2];
/// The random change of radius at `morph = 1`, as a fraction of the radius.
const WOBBLE: f32 = 0.35;
/// The random change of aspect ratio at `morph = 1`, as a fraction of that ratio.
const ASPECT_JITTER: f32 = 0.3;

pub struct Variant {
    pub base: usize,
    /// The polygon around the element itself, in unit space.
    pub silhouette: StarPolygon,
    /// The polygon around the element and its padding, in unit space.
    pub contour: StarPolygon,
    /// For each spoke, the factor from unit space to slot space.
    pub to_slot: Vec<f32>,
    /// The length of the axes of unit space, in texels of the base.
    pub axes: Vec2,
    /// The offset that is added to the base's sRGB colour, over its slot.
    pub tint: Grid<Vec3>,
}

/// A source of vertex colours.
enum TintSource {
    Range([Vec3; 2]),
    Picture(BlurredColor),
}

impl TintSource {
    fn load(hue: &Placed<TintSpec>) -> Result<Self> {
        let file = match &hue.value {
            TintSpec::Range(range) => return Ok(Self::Range(*range)),
            TintSpec::Reference(path) => File { value: path.clone(), place: hue.place.clone() },
        };
        let image = file.load_as(crate::raster::PictureContent::Color)?.image;
        let seen = points(image.size).filter(|&p| image.texel(p).w >= 0.5);
        let [low, high] = regions::bounds(seen);
        if high.x < 0 {
            let error = file.error(format!("{} has no opaque pixel to take colours from", file.path().display()));
            return Err(error.with_help("use a picture of a similar element"));
        }
        Ok(Self::Picture(BlurredColor::new(high - low + 1, |p| {
            image.color_as(low + p, Depth::U8).with_w(1.0) * image.texel(low + p).w
        })))
    }

    /// The sRGB colour at `p`, which runs from -1 to 1 over the element. A range ignores `p`, and a picture ignores
    /// `position_in_range`.
    fn color(&self, p: Vec2, position_in_range: f32) -> Vec3 {
        match self {
            Self::Range([from, to]) => from.lerp(*to, position_in_range.clamp(0.0, 1.0)),
            Self::Picture(blurred) => blurred.color(p),
        }
    }
}

/// A smooth random function of direction, from about -1 to 1: three harmonics of the angle, each with a random phase
/// and amplitude.
fn wave(rng: &mut SeededRng) -> impl Fn(Vec2) -> f32 + use<> {
    let phases = [(); 3].map(|()| Vec2::from_angle(rng.unit() * TAU) * rng.unit());
    move |direction| {
        let once = direction.normalize_or_zero();
        let twice = once.rotate(once);
        HARMONICS[0] * phases[0].dot(once)
            + HARMONICS[1] * phases[1].dot(twice)
            + HARMONICS[2] * phases[2].dot(twice.rotate(once))
    }
}

/// Equation 1: vertex colours at the centre and on the boundary, interpolated with weights 1 / distance² (Shepard).
///
/// With `own` the base's blurred colour, the tint is `lerp(own, vertex colour × brightness, strength) × gain - own`.
/// `brightness` is that of `own` relative to the base's mean, so the hue changes while light and dark areas remain.
fn tint(base: &BaseUmbrella, spec: &UmbrellaSpec, sources: &[TintSource], rng: &mut SeededRng) -> Grid<Vec3> {
    let source = (!sources.is_empty()).then(|| &sources[rng.below(sources.len())]);
    let (position_in_range, strength) =
        (rng.unit(), rng.within(spec.color_strength.map_or([0.6, 1.0], |range| range.0)));
    let variation = spec.color_variation.map_or(0.4, |variation| variation.0);
    let (light, warmth, waves) = (rng.signed() - LIGHT_BIAS, rng.signed(), [(); 3].map(|()| wave(rng)));

    let in_element =
        |p: Vec2| (p * base.slot[1].as_vec2() + base.center) * 2.0 / base.cutout.color.size.as_vec2() - 1.0;
    let boundary = (0..COLORED_VERTICES)
        .map(|index| spoke(index, COLORED_VERTICES))
        .map(|direction| direction / base.silhouette.relative_radius(direction));
    let colors = |vertex: Vec2| {
        let [range_wave, light_wave, warmth_wave] = waves.each_ref().map(|wave| wave(vertex));
        let target_color = source.map_or(Vec3::ZERO, |source| {
            source.color(in_element(vertex), position_in_range + RANGE_DRIFT * range_wave)
        });
        let change = LIGHT_GAIN * (light + LIGHT_WAVE * light_wave) + WARMTH_GAIN * (warmth + warmth_wave);
        (vertex, target_color, 1.0 + variation * change)
    };
    let vertices: Vec<(Vec2, Vec3, Vec3)> = boundary.chain([Vec2::ZERO]).map(colors).collect();
    Grid::from_fn(IVec2::splat(TINT_SIDE), |p| {
        let at = p.as_vec2() * 2.0 / (TINT_SIDE - 1) as f32 - 1.0;
        let (mut target_color, mut gain, mut total) = (Vec3::ZERO, Vec3::ZERO, 0.0);
        for &(vertex, color, change) in &vertices {
            let weight = 1.0 / (WEIGHT_SOFTENING + vertex.distance_squared(at));
            (target_color, gain, total) = (target_color + color * weight, gain + change * weight, total + weight);
        }
        let own = base.blurred.color(in_element(at));
        let brightness = (own.max_element() + BRIGHTNESS_FLOOR) / (base.mean.max_element() + BRIGHTNESS_FLOOR);
        own.lerp(target_color / total * brightness, if source.is_some() { strength } else { 0.0 }) * gain / total - own
    })
}

/// Figure 7: a factor on the radius of each vertex, which moves it toward the contour of `target` and adds a random
/// wobble. Contours are smoothed first, so that the serrated edge of one leaf does not bend the veins of another.
fn morph(base: &BaseUmbrella, target: &BaseUmbrella, amount: f32, rng: &mut SeededRng) -> Vec<f32> {
    let (share, wave, count) = (amount * rng.unit(), wave(rng), base.silhouette.0.len());
    let [own, other] = [base, target].map(|base| base.contour.smoothed(MORPH_SMOOTHING));
    let factor = |i: usize| {
        1f32.lerp((other[i] / own[i]).clamp(MORPH_RATIOS[0], MORPH_RATIOS[1]), share)
            * (1.0 + WOBBLE * amount * wave(spoke(i, count)))
    };
    (0..count).map(factor).collect()
}

/// As [`morph`], but the fraction `share` of the way to an artist's `target`, which is first fitted to the base's extent.
fn morph_to_target(
    base: &BaseUmbrella,
    target: &BaseUmbrella,
    share: f32,
    amount: f32,
    rng: &mut SeededRng,
) -> Vec<f32> {
    let (wave, count) = (wave(rng), base.silhouette.0.len());
    let to_target = base.slot[1].as_vec2() / base.extent() * target.extent() / target.slot[1].as_vec2();
    let fitted = (0..count).map(|i| 1.0 / target.silhouette.relative_radius(spoke(i, count) * to_target));
    let [own, other] = [&base.silhouette, &StarPolygon(fitted.collect())].map(|star| star.smoothed(TARGET_SMOOTHING));
    let factor = |i: usize| {
        let wobbled = 1f32.lerp(other[i] / own[i], share) * (1.0 + WOBBLE * amount * wave(spoke(i, count)));
        wobbled.clamp(TARGET_RATIOS[0], TARGET_RATIOS[1])
    };
    (0..count).map(factor).collect()
}

impl Variant {
    fn new(
        (bases, targets): (&[BaseUmbrella], &[BaseUmbrella]),
        index: usize,
        spec: &UmbrellaSpec,
        sources: &[TintSource],
        mut rng: SeededRng,
    ) -> Self {
        let is_given = !targets.is_empty() && spec.form == Form::Sheet;
        let shapes = if is_given { targets } else { bases };
        let (base, target) = (&bases[index], &shapes[rng.below(shapes.len())]);
        let amount = spec.morph.map_or(0.4, |morph| morph.0);
        let aspect = |base: &BaseUmbrella| base.extent().x / base.extent().y;
        let (share, [least, most]) = match is_given {
            true => (rng.within(spec.morph_strength.map_or([0.5, 1.0], |range| range.0)), [0.2, 5.0]),
            false => (amount * rng.unit(), MORPH_RATIOS),
        };
        let widening = 1f32.lerp((aspect(target) / aspect(base)).clamp(least, most), share);
        let stretch = (widening * (1.0 + ASPECT_JITTER * amount * rng.signed())).sqrt();
        let stretch = Vec2::new(stretch, 1.0 / stretch);

        let times =
            |star: &StarPolygon, factors: &[f32]| StarPolygon(star.0.iter().zip(factors).map(|(a, b)| a * b).collect());
        let (factors, axes): (Vec<f32>, Vec2) = match spec.form {
            Form::Sheet => {
                let factors = match is_given {
                    true => morph_to_target(base, target, share, amount, &mut rng),
                    false => morph(base, target, amount, &mut rng),
                };
                let radius =
                    times(&base.silhouette, &factors).vertices().map(Vec2::length).fold(0.1, f32::max) / SHEET_REACH;
                (factors.iter().map(|factor| factor / radius).collect(), base.slot[1].as_vec2() * radius)
            }
            // Stretch the picture along each spoke to cover the ellipsoid, whose silhouette replaces the cut-out's.
            Form::Solid => {
                let half = base.cutout.color.size.as_vec2() / 2.0;
                (base.silhouette.smoothed(0.0).iter().map(|radius| SOLID_REACH / radius.max(0.07)).collect(), half)
            }
        };
        Self {
            base: index,
            silhouette: times(&base.silhouette, &factors),
            contour: times(&base.contour, &factors),
            to_slot: factors.iter().map(|factor| 1.0 / factor).collect(),
            axes: axes * stretch,
            tint: tint(base, spec, sources, &mut rng),
        }
    }

    /// Half its width, in texels of the base.
    pub fn half_width(&self) -> f32 {
        self.silhouette.vertices().fold(Vec2::ZERO, |half, vertex| half.max((vertex * self.axes).abs())).min_element()
    }
}

/// Makes the same number of variants for each base. Those of one base are consecutive.
pub fn diversify(bases: &[BaseUmbrella], spec: &UmbrellaSpec, seed: u32) -> Result<Vec<Variant>> {
    let sources: Vec<TintSource> = spec.colors.iter().map(TintSource::load).collect::<Result<_>>()?;
    let targets = super::morph_targets::load(spec, bases[0].silhouette.0.len())?;
    let each = (VARIANTS / bases.len()).max(MIN_VARIANTS_PER_BASE);
    let variant = |index: usize| {
        Variant::new((bases, &targets), index / each, spec, &sources, SeededRng::new(seed, "variant", index))
    };
    Ok((0..each * bases.len()).into_par_iter().map(variant).collect())
}
