//! The arrangement (§4): which variant lies where, how large, and which way round. Lengths are in tiles.

use std::f32::consts::{FRAC_PI_2, PI};

use glam::{BVec2, IVec2, Mat2, Vec2};

use super::base::Base;
use super::dice::{Dice, Lottery};
use super::scatter::scatter;
use super::variant::Variant;
use crate::error::{Error, Result};
use crate::exemplar::flow;
use crate::raster::Grid;
use crate::scene::{File, Form, Heading, MaterialSpec, Placing, UmbrellaSpec, find_named};

/// The most umbrellas in a cell. More would overrun the loop budget of a software driver.
pub const MOST_IN_CELL: usize = 255;
/// The least size of a typical element that the grids resolve.
const SMALLEST: f32 = 1.0 / 512.0;

/// One element in its place. Over the point `p` of its unit space, its surface is at the height
/// `level + tilt · p + height · sqrt(1 - p · p)`; a solid also has the lower half.
#[derive(Debug, Clone, Copy)]
pub struct Instance {
    pub variant: usize,
    pub center: Vec2,
    /// From unit space.
    pub axes: Mat2,
    pub level: f32,
    pub tilt: Vec2,
    pub height: f32,
    /// Whether the scene put it exactly here.
    pub pinned: bool,
}

pub struct Arranged {
    /// From back to front.
    pub instances: Vec<Instance>,
    /// The side of a square as large as the median element.
    pub typical: f32,
    /// The longer side of the largest element, before sizes are varied.
    pub largest: f32,
    /// The texels of elements that span the tile, on the mean (§7.1).
    pub resolution: f32,
}

/// The directions that elements follow, at twice their angle.
fn load_field(spec: &UmbrellaSpec) -> Result<Option<Grid<Vec2>>> {
    let (Some(direction), size) = (&spec.direction, IVec2::splat(256)) else { return Ok(None) };
    Ok(match &direction.value {
        Heading::Image(path) => {
            Some(flow::from_image(&File { value: path.clone(), place: direction.place.clone() }.load_image()?, size))
        }
        Heading::Curves(curves) => Some(flow::along_curves(curves, size, BVec2::TRUE)),
        _ => None,
    })
}

/// What one element is before the common scale is known. Its rotation is anticlockwise in the picture.
struct Choice {
    base: usize,
    center: Vec2,
    factor: f32,
    rotation: f32,
    flipped: bool,
}

fn scattered(spec: &UmbrellaSpec, bases: &[Base], seed: u32) -> Result<Vec<Choice>> {
    let (field, lottery) = (load_field(spec)?, Lottery::new(bases.iter().map(|base| base.cutout.weight)));
    let usual_rotation = if spec.direction.is_some() { [-12.0, 12.0] } else { [-180.0, 180.0] };
    let choose = |(index, center): (usize, Vec2)| {
        let mut dice = Dice::new(seed, "element", index);
        let (base, half_turns) = (lottery.draw(&mut dice), dice.below(2) as f32);
        let heading = match (&field, spec.direction.as_deref()) {
            (Some(field), _) => match field.clamped((center * field.size.as_vec2()).as_ivec2()) {
                doubled if doubled.length() < 0.05 => dice.unit() * 2.0 * PI,
                doubled => half_turns * PI - flow::halved(doubled).to_angle(),
            },
            (None, Some(Heading::Angle(degrees))) => degrees.to_radians(),
            _ => FRAC_PI_2,
        };
        Choice {
            base,
            center,
            factor: dice.within(bases[base].cutout.scale)
                * dice.within(spec.size_range.map_or([0.75, 1.25], |range| range.0)),
            rotation: heading - FRAC_PI_2
                + dice.within(spec.rotation.map_or(usual_rotation, |range| range.0)).to_radians(),
            flipped: spec.flips.unwrap_or(true) && dice.unit() < 0.5,
        }
    };
    Ok(scatter(spec, spec.scattered(), seed)?.into_iter().enumerate().map(choose).collect())
}

fn placed(placing: &Placing, bases: &[Base]) -> Result<Choice> {
    let base = match &placing.element {
        Some(which) => match which.0.parse::<usize>() {
            Ok(number) if (1..=bases.len()).contains(&number) => number - 1,
            _ => {
                let name = crate::scene::Placed { value: which.0.clone(), place: which.place.clone() };
                find_named("element", &name, bases.iter().map(|base| base.cutout.name.as_str()))?
            }
        },
        None => 0,
    };
    Ok(Choice {
        base,
        center: placing.at.0.rem_euclid(Vec2::ONE),
        factor: placing.scale.map_or(1.0, |scale| scale.0) * bases[base].cutout.scale.iter().sum::<f32>() / 2.0,
        rotation: placing.rotation.0.to_radians(),
        flipped: false,
    })
}

/// An error that points at the key that sets the elements' size.
pub fn size_error(material: &MaterialSpec, spec: &UmbrellaSpec, message: String) -> Error {
    let keys = [
        spec.element_size.as_ref().map(|key| &key.place),
        spec.coverage.as_ref().map(|key| &key.place),
        spec.count.as_ref().map(|key| &key.place),
    ];
    Error::new(message).at(keys.into_iter().flatten().next().unwrap_or(&material.name.place).as_ref())
}

impl Instance {
    /// Half the size of the box around `vertices` of its unit space.
    pub fn reach(&self, vertices: impl Iterator<Item = Vec2>) -> Vec2 {
        vertices.fold(Vec2::ZERO, |reach, vertex| reach.max((self.axes * vertex).abs()))
    }
}

pub fn arrange(material: &MaterialSpec, spec: &UmbrellaSpec, bases: &[Base], variants: &[Variant]) -> Result<Arranged> {
    let mut choices = scattered(spec, bases, material.seed)?;
    let area = |choice: &Choice| bases[choice.base].area * choice.factor.powi(2);
    let longest = bases.iter().map(|base| base.cutout.color.size.max_element() as f32 * base.cutout.scale[1]);
    let longest = longest.fold(0.0, f32::max);
    let coverage =
        spec.coverage.as_ref().map_or(if spec.form == Form::Solid { 1.8 } else { 3.0 }, |coverage| coverage.0);
    // The tiles that one texel of an element covers.
    let texel = match &spec.element_size {
        Some(size) => size.0 / longest,
        None if choices.is_empty() => 0.2 / longest,
        None => (coverage / choices.iter().map(area).sum::<f32>()).sqrt().min(0.6 / longest),
    };
    let count = choices.len();
    choices.extend(spec.place.iter().map(|placing| placed(placing, bases)).collect::<Result<Vec<_>>>()?);

    let (each, tiles) = (variants.len() / bases.len(), material.tile.as_ref().is_none_or(|tile| **tile));
    let heights = spec.height.map_or(if spec.form == Form::Solid { [0.7, 0.9] } else { [0.15, 0.6] }, |range| range.0);
    let instance = |(index, choice): (usize, &Choice)| {
        let mut dice = Dice::new(material.seed, "shape", index);
        let (variant, scale) = (choice.base * each + dice.below(each), texel * choice.factor);
        let mirror = Vec2::new(if choice.flipped { -1.0 } else { 1.0 }, 1.0);
        let mut instance = Instance {
            variant,
            center: choice.center,
            axes: Mat2::from_scale_angle(variants[variant].axes * mirror * scale, -choice.rotation),
            level: 0.0,
            tilt: Vec2::ZERO,
            height: dice.within(heights) * variants[variant].half_width() * scale,
            pinned: index >= count || !tiles,
        };
        if !tiles && index < count {
            let reach = instance.reach(variants[variant].outline.vertices()).min(Vec2::splat(0.5));
            instance.center = reach + instance.center * (1.0 - 2.0 * reach);
        }
        instance
    };
    let instances: Vec<Instance> = choices.iter().enumerate().map(instance).collect();

    let mut areas: Vec<f32> = choices.iter().map(area).collect();
    areas.sort_by(f32::total_cmp);
    let typical = areas[areas.len() / 2].sqrt() * texel;
    if typical < SMALLEST {
        let message = format!("the elements are 1/{:.0} of the tile across, and 1/512 is the least", 1.0 / typical);
        return Err(size_error(material, spec, message).with_help("use fewer or larger ones; `scale` repeats the tile"));
    }
    if instances.iter().any(|one| one.reach(variants[one.variant].outline.vertices()).max_element() > 0.95) {
        let error = size_error(material, spec, "an element is about twice as large as the tile".into());
        return Err(error.with_help("lower `element_size`, `size_range` or the `scale` of what is placed"));
    }
    let resolution = choices.iter().map(|choice| 1.0 / (texel * choice.factor)).sum::<f32>() / choices.len() as f32;
    Ok(Arranged { instances, typical, largest: longest * texel, resolution })
}

/// Refuses an arrangement so deep that piling it up would take long, only for its cells to overflow.
pub fn check_depth(
    material: &MaterialSpec,
    spec: &UmbrellaSpec,
    arranged: &Arranged,
    variants: &[Variant],
) -> Result<()> {
    let areas: Vec<f32> = variants.iter().map(|variant| variant.outline.area()).collect();
    let depth: f32 = arranged.instances.iter().map(|one| areas[one.variant] * one.axes.determinant().abs()).sum();
    if depth > MOST_IN_CELL as f32 {
        let message = format!("{depth:.0} elements overlap at a point on the mean, and a cell holds {MOST_IN_CELL}");
        return Err(size_error(material, spec, message).with_help("use fewer or smaller elements"));
    }
    Ok(())
}
