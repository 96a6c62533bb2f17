//! Diversification (§4): each base umbrella in many colours and outlines, which the arranged elements share.
//!
//! A variant has its own *unit space*, in which its ellipsoid is the unit sphere. A point of that is taken to its base's
//! slot along its spoke.

use std::f32::consts::TAU;

use glam::{FloatExt, IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::base::{Base, Swatch};
use super::dice::Dice;
use super::star::{Star, spoke};
use crate::error::Result;
use crate::raster::{Depth, Grid, points, regions};
use crate::scene::{File, Form, Hue, Placed, UmbrellaSpec};

/// The side of the grid on which a variant's vertex colours are interpolated.
pub const TINT_SIDE: i32 = 8;
/// The vertices around the rim that have colours of their own.
const COLORED: usize = 12;
/// How far a sheet reaches toward the equator of its ellipsoid, where it would stand upright.
const SHEET_REACH: f32 = 0.86;

pub struct Variant {
    pub base: usize,
    /// In unit space: around the element, and around its fringe.
    pub body: Star,
    pub outline: Star,
    /// For each spoke, what takes unit space to slot space.
    pub to_slot: Vec<f32>,
    /// The length of the axes of unit space, in texels of the base.
    pub axes: Vec2,
    /// What is added to the base's sRGB colour, over its slot.
    pub tint: Grid<Vec3>,
}

/// A source of vertex colours.
enum Palette {
    Range([Vec3; 2]),
    Picture(Swatch),
}

impl Palette {
    fn load(hue: &Placed<Hue>) -> Result<Self> {
        let file = match &hue.value {
            Hue::Range(range) => return Ok(Self::Range(*range)),
            Hue::Reference(path) => File { value: path.clone(), place: hue.place.clone() },
        };
        let image = file.load_image()?;
        let seen = points(image.size).filter(|&p| image.texel(p).w >= 0.5);
        let [low, high] = regions::bounds(seen);
        if high.x < 0 {
            let error = file.error(format!("{} has no opaque texel to take colours from", file.path().display()));
            return Err(error.with_help("use a picture of a similar element"));
        }
        Ok(Self::Picture(Swatch::new(high - low + 1, |p| {
            image.color_as(low + p, Depth::U8).with_w(1.0) * image.texel(low + p).w
        })))
    }

    /// The colour at `p`, from -1 to 1 over an element, for one that lies `along` a range.
    fn color(&self, p: Vec2, along: f32) -> Vec3 {
        match self {
            Self::Range([from, to]) => from.lerp(*to, along.clamp(0.0, 1.0)),
            Self::Picture(swatch) => swatch.color(p),
        }
    }
}

/// A random wave around the rim, from about -1 to 1, as a function of a direction.
fn wave(dice: &mut Dice) -> impl Fn(Vec2) -> f32 + use<> {
    let phases = [(); 3].map(|()| Vec2::from_angle(dice.unit() * TAU) * dice.unit());
    move |direction| {
        let once = direction.normalize_or_zero();
        let twice = once.rotate(once);
        0.6 * phases[0].dot(once) + 0.5 * phases[1].dot(twice) + 0.35 * phases[2].dot(twice.rotate(once))
    }
}

/// Equation 1: colours at the centre and around the rim, weighted by inverse distance. They replace the hue of the base
/// by the strength, and keep its light and dark.
fn tint(base: &Base, spec: &UmbrellaSpec, palettes: &[Palette], dice: &mut Dice) -> Grid<Vec3> {
    let palette = (!palettes.is_empty()).then(|| &palettes[dice.below(palettes.len())]);
    let (along, strength) = (dice.unit(), dice.within(spec.color_strength.map_or([0.6, 1.0], |range| range.0)));
    let variation = spec.color_variation.map_or(0.4, |variation| variation.0);
    let (light, warmth, waves) = (dice.signed() - 0.25, dice.signed(), [(); 3].map(|()| wave(dice)));

    let in_element =
        |p: Vec2| (p * base.slot[1].as_vec2() + base.center) * 2.0 / base.cutout.color.size.as_vec2() - 1.0;
    let rim = (0..COLORED).map(|index| spoke(index, COLORED)).map(|direction| direction / base.body.gauge(direction));
    let colors = |vertex: Vec2| {
        let [drift, shade, blush] = waves.each_ref().map(|wave| wave(vertex));
        let wanted = palette.map_or(Vec3::ZERO, |palette| palette.color(in_element(vertex), along + 0.5 * drift));
        let change = 0.5 * (light + 0.7 * shade) + Vec3::new(0.16, -0.16, -0.1) * (warmth + blush);
        (vertex, wanted, 1.0 + variation * change)
    };
    let vertices: Vec<(Vec2, Vec3, Vec3)> = rim.chain([Vec2::ZERO]).map(colors).collect();
    Grid::from_fn(IVec2::splat(TINT_SIDE), |p| {
        let at = p.as_vec2() * 2.0 / (TINT_SIDE - 1) as f32 - 1.0;
        let (mut wanted, mut gain, mut total) = (Vec3::ZERO, Vec3::ZERO, 0.0);
        for &(vertex, color, change) in &vertices {
            let weight = 1.0 / (0.02 + vertex.distance_squared(at));
            (wanted, gain, total) = (wanted + color * weight, gain + change * weight, total + weight);
        }
        let own = base.swatch.color(in_element(at));
        let brightness = (own.max_element() + 0.05) / (base.mean.max_element() + 0.05);
        own.lerp(wanted / total * brightness, if palette.is_some() { strength } else { 0.0 }) * gain / total - own
    })
}

/// Figure 7: how far each vertex moves toward the outline of `target` and a random wave, as a factor on its radius.
/// Outlines are compared smoothed, so that the teeth of one do not bend the veins of another.
fn morph(base: &Base, target: &Base, amount: f32, dice: &mut Dice) -> Vec<f32> {
    let (share, wave, count) = (amount * dice.unit(), wave(dice), base.body.0.len());
    let [own, other] = [base, target].map(|base| base.outline.smoothed(0.14));
    let factor = |i: usize| {
        1f32.lerp((other[i] / own[i]).clamp(0.6, 1.6), share) * (1.0 + 0.35 * amount * wave(spoke(i, count)))
    };
    (0..count).map(factor).collect()
}

impl Variant {
    fn new(bases: &[Base], index: usize, spec: &UmbrellaSpec, palettes: &[Palette], mut dice: Dice) -> Self {
        let (base, target) = (&bases[index], &bases[dice.below(bases.len())]);
        let amount = spec.morph.map_or(0.4, |morph| morph.0);
        let aspect = |base: &Base| base.extent().x / base.extent().y;
        let widening = 1f32.lerp((aspect(target) / aspect(base)).clamp(0.6, 1.6), amount * dice.unit());
        let stretch = (widening * (1.0 + 0.3 * amount * dice.signed())).sqrt();
        let stretch = Vec2::new(stretch, 1.0 / stretch);

        let times = |star: &Star, factors: &[f32]| Star(star.0.iter().zip(factors).map(|(a, b)| a * b).collect());
        let (factors, axes): (Vec<f32>, Vec2) = match spec.form {
            Form::Sheet => {
                let factors = morph(base, target, amount, &mut dice);
                let radius = times(&base.body, &factors).vertices().map(Vec2::length).fold(0.1, f32::max) / SHEET_REACH;
                (factors.iter().map(|factor| factor / radius).collect(), base.slot[1].as_vec2() * radius)
            }
            // The picture is stretched to just beyond the ellipsoid's equator, so that the two have one outline.
            Form::Solid => {
                let half = base.cutout.color.size.as_vec2() / 2.0;
                (base.body.smoothed(0.0).iter().map(|radius| 1.06 / radius.max(0.07)).collect(), half)
            }
        };
        Self {
            base: index,
            body: times(&base.body, &factors),
            outline: times(&base.outline, &factors),
            to_slot: factors.iter().map(|factor| 1.0 / factor).collect(),
            axes: axes * stretch,
            tint: tint(base, spec, palettes, &mut dice),
        }
    }

    /// Half its width, in texels of the base.
    pub fn half_width(&self) -> f32 {
        self.body.vertices().fold(Vec2::ZERO, |half, vertex| half.max((vertex * self.axes).abs())).min_element()
    }
}

/// The same number of variants for each base, those of one base together.
pub fn diversify(bases: &[Base], spec: &UmbrellaSpec, seed: u32) -> Result<Vec<Variant>> {
    let palettes: Vec<Palette> = spec.colors.iter().map(Palette::load).collect::<Result<_>>()?;
    let each = (768 / bases.len()).max(16);
    let variant = |index: usize| Variant::new(bases, index / each, spec, &palettes, Dice::new(seed, "variant", index));
    Ok((0..each * bases.len()).into_par_iter().map(variant).collect())
}
