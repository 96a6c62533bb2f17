//! The arrangement (§4): the variant, position, size and rotation of each element. Lengths are in tiles.

use std::f32::consts::{FRAC_PI_2, PI};

use glam::{BVec2, IVec2, Mat2, Vec2};

use super::base::BaseUmbrella;
use super::random::{SeededRng, WeightedIndex};
use super::scatter::scatter;
use super::variant::Variant;
use crate::error::{Error, Result};
use crate::exemplar::flow;
use crate::raster::Grid;
use crate::scene::{File, Form, Heading, MaterialSpec, PlacedCutoutSpec, UmbrellaSpec, find_named};

/// The most umbrellas in a cell. More would overrun the loop budget of a software driver.
pub const MAX_PER_CELL: usize = 255;
/// The smallest typical element that the grids can resolve, in tiles.
const MIN_TYPICAL_SIZE: f32 = 1.0 / 512.0;

/// Where the direction field is weaker than this, it gives no direction, and elements point anywhere.
const MIN_FLOW_STRENGTH: f32 = 0.05;
/// The longest that `coverage` may make an element, in tiles. A low `count` then gives less coverage than asked for,
/// instead of elements that overlap themselves around the tile.
const MAX_AUTO_LENGTH: f32 = 0.6;
/// How far a contour may reach from its centre, in tiles. The table encodes shifts of one tile at most.
const MAX_REACH: f32 = 0.95;

/// One element on the tile. Over the point `p` of its unit space, its surface is at the height `level + tilt · p +
/// height · sqrt(1 - p · p)`. A solid also has the lower half of that ellipsoid.
#[derive(Debug, Clone, Copy)]
pub struct UmbrellaInstance {
    pub variant: usize,
    pub center: Vec2,
    /// Maps unit space to offsets from `center`, in tiles.
    pub axes: Mat2,
    pub level: f32,
    pub tilt: Vec2,
    pub height: f32,
    /// Whether stacking must leave it where it is.
    pub pinned: bool,
}

pub struct Arranged {
    /// From back to front.
    pub instances: Vec<UmbrellaInstance>,
    /// The size of a typical element: the square root of the median area, in tiles.
    pub typical: f32,
    /// The longer side of the largest element, before sizes are varied.
    pub largest: f32,
    /// The mean number of cut-out texels per tile: the side of a stored texture with the same detail (§7.1).
    pub resolution: f32,
}

/// The direction field, if the scene has one. Angles are stored doubled, so that opposite directions are equal.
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

/// The random choices for one element, made before the common scale is known. `rotation` is in radians, anticlockwise
/// in the picture.
pub struct UmbrellaChoice {
    base: usize,
    center: Vec2,
    factor: f32,
    rotation: f32,
    flipped: bool,
}

/// Makes the random choices for the elements at `centers`. `heading` gives the angle at which the tip of one points,
/// from its centre and a random 0 or 1.
pub fn choose(
    spec: &UmbrellaSpec,
    bases: &[BaseUmbrella],
    seed: u32,
    centers: Vec<Vec2>,
    heading: impl Fn(Vec2, f32, &mut SeededRng) -> f32,
) -> Vec<UmbrellaChoice> {
    let weighted = WeightedIndex::new(bases.iter().map(|base| base.cutout.weight));
    let default_rotation = if spec.direction.is_some() { [-12.0, 12.0] } else { [-180.0, 180.0] };
    let choose = |(index, center): (usize, Vec2)| {
        let mut rng = SeededRng::new(seed, "element", index);
        let (base, half_turns) = (weighted.draw(&mut rng), rng.below(2) as f32);
        let heading = heading(center, half_turns, &mut rng);
        UmbrellaChoice {
            base,
            center,
            factor: rng.within(bases[base].cutout.scale)
                * rng.within(spec.size_range.map_or([0.75, 1.25], |range| range.0)),
            rotation: heading - FRAC_PI_2
                + rng.within(spec.rotation.map_or(default_rotation, |range| range.0)).to_radians(),
            flipped: spec.flips.unwrap_or(true) && rng.unit() < 0.5,
        }
    };
    centers.into_iter().enumerate().map(choose).collect()
}

fn scattered(spec: &UmbrellaSpec, bases: &[BaseUmbrella], seed: u32) -> Result<Vec<UmbrellaChoice>> {
    let field = load_field(spec)?;
    let heading = |center: Vec2, half_turns: f32, rng: &mut SeededRng| match (&field, spec.direction.as_deref()) {
        (Some(field), _) => match field.clamped((center * field.size.as_vec2()).as_ivec2()) {
            doubled if doubled.length() < MIN_FLOW_STRENGTH => rng.unit() * 2.0 * PI,
            doubled => half_turns * PI - flow::halved(doubled).to_angle(),
        },
        (None, Some(Heading::Angle(degrees))) => degrees.to_radians(),
        _ => FRAC_PI_2,
    };
    Ok(choose(spec, bases, seed, scatter(spec, spec.scattered(), seed)?, heading))
}

fn placed(given: &PlacedCutoutSpec, bases: &[BaseUmbrella]) -> Result<UmbrellaChoice> {
    let base = match &given.element {
        Some(which) => match which.0.parse::<usize>() {
            Ok(number) if (1..=bases.len()).contains(&number) => number - 1,
            _ => {
                let name = crate::scene::Placed { value: which.0.clone(), place: which.place.clone() };
                find_named("element", &name, bases.iter().map(|base| base.cutout.name.as_str()))?
            }
        },
        None => 0,
    };
    Ok(UmbrellaChoice {
        base,
        center: given.at.0.rem_euclid(Vec2::ONE),
        factor: given.scale.map_or(1.0, |scale| scale.0) * bases[base].cutout.scale.iter().sum::<f32>() / 2.0,
        rotation: given.rotation.0.to_radians(),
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

impl UmbrellaInstance {
    /// Half the size, in tiles, of the box around its centre that holds `vertices`, which are in unit space.
    pub fn reach(&self, vertices: impl Iterator<Item = Vec2>) -> Vec2 {
        vertices.fold(Vec2::ZERO, |reach, vertex| reach.max((self.axes * vertex).abs()))
    }
}

impl UmbrellaChoice {
    /// In square texels of the cut-outs.
    fn area(&self, bases: &[BaseUmbrella]) -> f32 {
        bases[self.base].area * self.factor.powi(2)
    }
}

/// The longer side of the largest element before sizes are varied, in texels of the cut-outs.
pub fn longest(bases: &[BaseUmbrella]) -> f32 {
    bases.iter().map(|base| base.cutout.color.size.max_element() as f32 * base.cutout.scale[1]).fold(0.0, f32::max)
}

/// The width of one cut-out texel, in tiles, if `choices` are the elements of one tile. Coverage = texel² × the sum of
/// the elements' areas in texels.
pub fn texel_width(spec: &UmbrellaSpec, bases: &[BaseUmbrella], choices: &[UmbrellaChoice]) -> f32 {
    let (longest, area) = (longest(bases), choices.iter().map(|choice| choice.area(bases)).sum::<f32>());
    let coverage =
        spec.coverage.as_ref().map_or(if spec.form == Form::Solid { 1.8 } else { 3.0 }, |coverage| coverage.0);
    match &spec.element_size {
        Some(size) => size.0 / longest,
        None if choices.is_empty() => 0.2 / longest,
        None => (coverage / area).sqrt().min(MAX_AUTO_LENGTH / longest),
    }
}

/// Gives each of `choices`, of which there must be at least one, its variant and shape. A cut-out texel is `texel` tiles
/// wide.
pub fn instantiate(
    spec: &UmbrellaSpec,
    (bases, variants): (&[BaseUmbrella], &[Variant]),
    choices: &[UmbrellaChoice],
    texel: f32,
    seed: u32,
) -> Arranged {
    let each = variants.len() / bases.len();
    let heights = spec.height.map_or(if spec.form == Form::Solid { [0.7, 0.9] } else { [0.15, 0.6] }, |range| range.0);
    let instance = |(index, choice): (usize, &UmbrellaChoice)| {
        let mut rng = SeededRng::new(seed, "shape", index);
        let (variant, scale) = (choice.base * each + rng.below(each), texel * choice.factor);
        let mirror = Vec2::new(if choice.flipped { -1.0 } else { 1.0 }, 1.0);
        UmbrellaInstance {
            variant,
            center: choice.center,
            axes: Mat2::from_scale_angle(variants[variant].axes * mirror * scale, -choice.rotation),
            level: 0.0,
            tilt: Vec2::ZERO,
            height: rng.within(heights) * variants[variant].half_width() * scale,
            pinned: false,
        }
    };
    let mut areas: Vec<f32> = choices.iter().map(|choice| choice.area(bases)).collect();
    areas.sort_by(f32::total_cmp);
    Arranged {
        instances: choices.iter().enumerate().map(instance).collect(),
        typical: areas[areas.len() / 2].sqrt() * texel,
        largest: longest(bases) * texel,
        resolution: choices.iter().map(|choice| 1.0 / (texel * choice.factor)).sum::<f32>() / choices.len() as f32,
    }
}

/// Arranges the elements on a tile.
pub fn arrange(
    material: &MaterialSpec,
    spec: &UmbrellaSpec,
    bases: &[BaseUmbrella],
    variants: &[Variant],
) -> Result<Arranged> {
    let mut choices = scattered(spec, bases, material.seed)?;
    let (count, texel) = (choices.len(), texel_width(spec, bases, &choices));
    choices.extend(spec.place.iter().map(|given| placed(given, bases)).collect::<Result<Vec<_>>>()?);
    let mut arranged = instantiate(spec, (bases, variants), &choices, texel, material.seed);
    let tiles = material.tile.as_ref().is_none_or(|tile| **tile);
    for (index, instance) in arranged.instances.iter_mut().enumerate() {
        instance.pinned = index >= count || !tiles;
        if !tiles && index < count {
            let reach = instance.reach(variants[instance.variant].contour.vertices()).min(Vec2::splat(0.5));
            instance.center = reach + instance.center * (1.0 - 2.0 * reach);
        }
    }

    let (instances, typical) = (&arranged.instances, arranged.typical);
    if typical < MIN_TYPICAL_SIZE {
        let message =
            format!("the elements are too small: 1/{:.0} of the tile across, and the minimum is 1/512", 1.0 / typical);
        return Err(size_error(material, spec, message).with_help(
            "use fewer or larger elements, and lower the material's `scale` to repeat the tile more often",
        ));
    }
    if instances.iter().any(|one| one.reach(variants[one.variant].contour.vertices()).max_element() > MAX_REACH) {
        let error = size_error(material, spec, "an element is about twice as large as the tile".into());
        return Err(error.with_help("lower `element_size`, `size_range` or the `scale` in `place`"));
    }
    Ok(arranged)
}

/// Fails early if so many elements overlap that the cells are sure to overflow, since stacking them would be slow.
pub fn check_depth(
    material: &MaterialSpec,
    spec: &UmbrellaSpec,
    arranged: &Arranged,
    variants: &[Variant],
) -> Result<()> {
    let areas: Vec<f32> = variants.iter().map(|variant| variant.contour.area()).collect();
    let depth: f32 = arranged.instances.iter().map(|one| areas[one.variant] * one.axes.determinant().abs()).sum();
    if depth > MAX_PER_CELL as f32 {
        let message = format!("{depth:.0} elements overlap at each point on average, and the limit is {MAX_PER_CELL}");
        return Err(size_error(material, spec, message).with_help("use fewer or smaller elements"));
    }
    Ok(())
}
