//! Gives the elements their heights, by dropping them one after another onto a height field of those before.
//!
//! An element that is in front in the flat look-up is then also on top in 3-D, so relief can fade out with distance
//! without changing which element is seen. Lengths and heights are in tiles.

use glam::{IVec2, Mat3, Vec2, Vec3};

use super::arrange::{Arranged, UmbrellaInstance};
use super::random::SeededRng;
use super::variant::Variant;
use crate::raster::{Grid, points};
use crate::scene::Form;

/// Height-field texels across a typical element. More give closer contacts, at a cost that grows with the square.
const TEXELS_PER_ELEMENT: f32 = 14.0;
/// The gap left under a sheet, as a fraction of a typical element's size. It keeps sheets from intersecting between
/// texels; more makes them float.
const SHEET_GAP: f32 = 0.02;
/// The greatest depth of stacked sheets, as a fraction of the largest one's length. More gives deeper relief, and
/// longer rays to march.
const MAX_STACK_DEPTH: f32 = 0.75;
/// Nearby positions that a solid tries, to find a hollow. More pack the solids more densely, and take longer.
const SETTLE_TRIES: usize = 24;

/// The longest of those moves, in radii of the solid. More finds deeper hollows, but blurs the `density` map.
pub const SETTLE_STEP: f32 = 1.2;
/// Random changes of tilt that a sheet tries. More let it lie lower, and take longer.
const TILT_TRIES: usize = 8;
/// The largest of those changes, as a slope.
const TILT_STEP: f32 = 0.15;
/// The steepest slope of a sheet from the plane fit, and after the random changes. Steeper sheets stack more closely,
/// but look stretched when seen from the side.
const MAX_FITTED_SLOPE: f32 = 0.5;
const MAX_SLOPE: f32 = 0.6;

/// The height of the unit sphere over `p`.
pub fn dome(p: Vec2) -> f32 {
    (1.0 - p.length_squared()).max(0.0).sqrt()
}

/// The height field of the elements dropped so far.
pub struct StackHeights {
    top: Grid<f32>,
    form: Form,
    /// The size of a typical element.
    typical: f32,
    /// An upper bound on the height of any element.
    highest: f32,
}

/// Whether an element covers the point `p` of its unit space. A sheet is dilated by `margin`, so that a height field
/// does not miss its narrow parts.
pub fn covers(variant: &Variant, form: Form, p: Vec2, margin: f32) -> bool {
    match form {
        Form::Sheet => variant.silhouette.relative_radius(p) * (1.0 - margin / p.length().max(margin)) <= 1.0,
        Form::Solid => p.length_squared() <= 1.0,
    }
}

impl StackHeights {
    pub fn new(size: IVec2, form: Form, typical: f32) -> Self {
        Self { top: Grid::filled(size, 0.0), form, typical, highest: 0.05 * typical }
    }

    /// The height-field texels that an element covers, each with its position in the element's unit space.
    fn footprint(&self, instance: &UmbrellaInstance, variant: &Variant) -> Vec<(IVec2, Vec2)> {
        let (side, to_unit) = (self.top.size.x as f32, instance.axes.inverse());
        let reach = instance.reach(variant.silhouette.vertices()) * side + 1.0;
        let first = (instance.center * side - reach).floor().as_ivec2();
        let unit = |p: IVec2| to_unit * ((p.as_vec2() + 0.5) / side - instance.center);
        // About half a texel's diagonal.
        let margin = to_unit.x_axis.length().max(to_unit.y_axis.length()) / side * 0.7;
        let all = points((2.0 * reach).ceil().as_ivec2() + 1).map(|p| (first + p, unit(first + p)));
        all.filter(|&(_, p)| covers(variant, self.form, p, margin))
            .map(|(texel, p)| (texel.rem_euclid(self.top.size), p))
            .collect()
    }

    /// The lowest `level` at which an element stays above the height field and the ground.
    fn resting_level(&self, instance: &UmbrellaInstance, footprint: &[(IVec2, Vec2)]) -> f32 {
        let (side, least) = if self.form == Form::Solid { (-1.0, instance.height) } else { (1.0, -instance.height) };
        let needed =
            |&(texel, p): &(IVec2, Vec2)| self.top[texel] - instance.tilt.dot(p) - side * instance.height * dome(p);
        footprint.iter().map(needed).fold(least, f32::max)
    }

    /// The slope of the least-squares plane through the heights under a sheet, per unit of its unit space. The normal
    /// equations are damped, so that a footprint of few texels still has a solution.
    fn slope(&self, footprint: &[(IVec2, Vec2)]) -> Vec2 {
        let (mut normal, mut right) = (Mat3::IDENTITY * 0.5, Vec3::ZERO);
        for &(texel, p) in footprint {
            let row = p.extend(1.0);
            normal += Mat3::from_cols(row * row.x, row * row.y, row);
            right += row * self.top[texel];
        }
        (normal.inverse() * right).truncate()
    }

    /// Tilts a sheet so that it lies low: a plane fit, refined by random search.
    fn fit_tilt(&self, instance: &mut UmbrellaInstance, footprint: &[(IVec2, Vec2)], rng: &mut SeededRng) {
        let radii = Vec2::new(instance.axes.x_axis.length(), instance.axes.y_axis.length());
        let mut best = UmbrellaInstance {
            tilt: self.slope(footprint).clamp(-MAX_FITTED_SLOPE * radii, MAX_FITTED_SLOPE * radii),
            ..*instance
        };
        best.level = self.resting_level(&best, footprint);
        for _ in 0..TILT_TRIES {
            let tilt = (best.tilt + TILT_STEP * radii * rng.offset()).clamp(-MAX_SLOPE * radii, MAX_SLOPE * radii);
            let level = self.resting_level(&UmbrellaInstance { tilt, ..best }, footprint);
            if level < best.level {
                best = UmbrellaInstance { tilt, level, ..best };
            }
        }
        *instance = best;
    }

    /// Moves a solid into a hollow nearby, by a random walk that only goes downhill.
    fn settle(&self, instance: &mut UmbrellaInstance, variant: &Variant, rng: &mut SeededRng) {
        instance.height = instance.height.abs();
        instance.level = self.resting_level(instance, &self.footprint(instance, variant));
        let radius = instance.axes.determinant().abs().sqrt();
        for _ in 0..SETTLE_TRIES {
            if instance.pinned || instance.level <= instance.height {
                return;
            }
            let center = (instance.center + rng.offset() * rng.unit() * SETTLE_STEP * radius).rem_euclid(Vec2::ONE);
            let moved = UmbrellaInstance { center, ..*instance };
            let level = self.resting_level(&moved, &self.footprint(&moved, variant));
            if level < instance.level {
                *instance = UmbrellaInstance { level, ..moved };
            }
        }
    }

    /// Adds an element to the stack. A sheet gets its level and tilt here; a solid must have settled.
    pub fn add(&mut self, instance: &mut UmbrellaInstance, footprint: &[(IVec2, Vec2)], rng: &mut SeededRng) {
        if self.form == Form::Sheet {
            self.fit_tilt(instance, footprint, rng);
            instance.level += SHEET_GAP * self.typical;
        }
        for &(texel, p) in footprint {
            self.top[texel] = self.top[texel].max(instance.level + instance.tilt.dot(p) + instance.height * dome(p));
        }
        self.highest = self.highest.max(instance.level + instance.tilt.extend(instance.height.max(0.0)).length());
    }

    /// Rigid sheets that touch at single points stack far higher than real leaves, so this scales all heights down. It
    /// returns an upper bound on the height of the relief.
    pub fn compress(self, arranged: &mut Arranged) -> f32 {
        let compression =
            if self.form == Form::Sheet { (MAX_STACK_DEPTH * arranged.largest / self.highest).min(1.0) } else { 1.0 };
        for instance in &mut arranged.instances {
            (instance.level, instance.tilt, instance.height) =
                (instance.level * compression, instance.tilt * compression, instance.height * compression);
        }
        self.highest * compression * 1.02
    }
}

/// Sets the level and tilt of every element on a tile, and returns an upper bound on the height of the relief.
pub fn stack(arranged: &mut Arranged, variants: &[Variant], form: Form, seed: u32) -> f32 {
    let side = (TEXELS_PER_ELEMENT / arranged.typical).clamp(64.0, 4096.0) as i32;
    let mut stack = StackHeights::new(IVec2::splat(side), form, arranged.typical);
    for (index, instance) in arranged.instances.iter_mut().enumerate() {
        let (variant, mut rng) = (&variants[instance.variant], SeededRng::new(seed, "drop", index));
        if form == Form::Solid {
            stack.settle(instance, variant, &mut rng);
        }
        let footprint = stack.footprint(instance, variant);
        stack.add(instance, &footprint, &mut rng);
    }
    stack.compress(arranged)
}
