//! Heights: the elements are dropped one after another, so that each rests on those before it.
//!
//! What is in front in the flat look-up is then on top in space, and relief can taper away without a change of order.

use glam::{IVec2, Mat3, Vec2, Vec3};

use super::arrange::{Arranged, Instance};
use super::dice::Dice;
use super::variant::Variant;
use crate::raster::{Grid, points};
use crate::scene::Form;

/// The samples of the pile's top along a typical element.
const SAMPLES: f32 = 14.0;
/// The air under a sheet, over the size of a typical element.
const CLEARANCE: f32 = 0.02;
/// The greatest depth of a pile of sheets, over the length of the largest.
const DEPTH: f32 = 0.75;
/// How many places near its own a solid tries, to find a hollow.
const ROLLS: usize = 24;

/// The height of the unit sphere over `p`.
pub fn dome(p: Vec2) -> f32 {
    (1.0 - p.length_squared()).max(0.0).sqrt()
}

struct Pile {
    top: Grid<f32>,
    form: Form,
}

impl Pile {
    /// The texels under an element, each with its point of unit space.
    fn under(&self, instance: &Instance, variant: &Variant) -> Vec<(IVec2, Vec2)> {
        let (side, to_unit) = (self.top.size.x as f32, instance.axes.inverse());
        let reach = instance.reach(variant.body.vertices()) * side + 1.0;
        let first = (instance.center * side - reach).floor().as_ivec2();
        let unit = |p: IVec2| to_unit * ((p.as_vec2() + 0.5) / side - instance.center);
        // A sheet is taken to be a texel wider, so that narrow parts are not missed.
        let slack = to_unit.x_axis.length().max(to_unit.y_axis.length()) / side * 0.7;
        let covers = |p: Vec2| match self.form {
            Form::Sheet => variant.body.gauge(p) * (1.0 - slack / p.length().max(slack)) <= 1.0,
            Form::Solid => p.length_squared() <= 1.0,
        };
        let all = points((2.0 * reach).ceil().as_ivec2() + 1).map(|p| (first + p, unit(first + p)));
        all.filter(|&(_, p)| covers(p)).map(|(texel, p)| (texel.rem_euclid(self.top.size), p)).collect()
    }

    /// The level at which an element touches the pile.
    fn rest(&self, instance: &Instance, under: &[(IVec2, Vec2)]) -> f32 {
        let (side, least) = if self.form == Form::Solid { (-1.0, instance.height) } else { (1.0, -instance.height) };
        let needed =
            |&(texel, p): &(IVec2, Vec2)| self.top[texel] - instance.tilt.dot(p) - side * instance.height * dome(p);
        under.iter().map(needed).fold(least, f32::max)
    }

    /// The slope of the plane that fits the pile under a sheet best.
    fn slope(&self, under: &[(IVec2, Vec2)]) -> Vec2 {
        let (mut normal, mut right) = (Mat3::IDENTITY * 0.5, Vec3::ZERO);
        for &(texel, p) in under {
            let row = p.extend(1.0);
            normal += Mat3::from_cols(row * row.x, row * row.y, row);
            right += row * self.top[texel];
        }
        (normal.inverse() * right).truncate()
    }

    /// Tilts a sheet so that it lies low.
    fn lean(&self, instance: &mut Instance, under: &[(IVec2, Vec2)], dice: &mut Dice) {
        let radii = Vec2::new(instance.axes.x_axis.length(), instance.axes.y_axis.length());
        let mut best = Instance { tilt: self.slope(under).clamp(-0.5 * radii, 0.5 * radii), ..*instance };
        best.level = self.rest(&best, under);
        for _ in 0..8 {
            let tilt = (best.tilt + 0.15 * radii * dice.offset()).clamp(-0.6 * radii, 0.6 * radii);
            let level = self.rest(&Instance { tilt, ..best }, under);
            if level < best.level {
                best = Instance { tilt, level, ..best };
            }
        }
        *instance = best;
    }

    /// Moves a solid to the lowest of some places nearby.
    fn roll(&self, instance: &mut Instance, variant: &Variant, dice: &mut Dice) {
        instance.height = instance.height.abs();
        instance.level = self.rest(instance, &self.under(instance, variant));
        let radius = instance.axes.determinant().abs().sqrt();
        for _ in 0..ROLLS {
            if instance.pinned || instance.level <= instance.height {
                return;
            }
            let center = (instance.center + dice.offset() * dice.unit() * 1.2 * radius).rem_euclid(Vec2::ONE);
            let moved = Instance { center, ..*instance };
            let level = self.rest(&moved, &self.under(&moved, variant));
            if level < instance.level {
                *instance = Instance { level, ..moved };
            }
        }
    }
}

/// Sets the level and tilt of every element, and returns a height that none reaches.
pub fn pile(arranged: &mut Arranged, variants: &[Variant], form: Form, seed: u32) -> f32 {
    let side = (SAMPLES / arranged.typical).clamp(64.0, 4096.0) as i32;
    let mut pile = Pile { top: Grid::filled(IVec2::splat(side), 0.0), form };
    let mut highest = 0.05 * arranged.typical;
    for (index, instance) in arranged.instances.iter_mut().enumerate() {
        let (variant, mut dice) = (&variants[instance.variant], Dice::new(seed, "drop", index));
        if form == Form::Solid {
            pile.roll(instance, variant, &mut dice);
        }
        let under = pile.under(instance, variant);
        if form == Form::Sheet {
            pile.lean(instance, &under, &mut dice);
            instance.level += CLEARANCE * arranged.typical;
        }
        for (texel, p) in under {
            pile.top[texel] = pile.top[texel].max(instance.level + instance.tilt.dot(p) + instance.height * dome(p));
        }
        highest = highest.max(instance.level + instance.tilt.extend(instance.height.max(0.0)).length());
    }
    // Sheets that touch at single points make an airy pile, which its weight would press down.
    let pressed = if form == Form::Sheet { (DEPTH * arranged.largest / highest).min(1.0) } else { 1.0 };
    for instance in &mut arranged.instances {
        (instance.level, instance.tilt, instance.height) =
            (instance.level * pressed, instance.tilt * pressed, instance.height * pressed);
    }
    highest * pressed * 1.02
}
