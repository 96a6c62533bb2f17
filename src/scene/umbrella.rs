//! The keys of a material whose method is `umbrella`.

use glam::{Vec2, Vec3};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Deserializer, Error, MapAccess, Visitor};
use toml::Value;

use super::value::{
    Axes, Color, Existing, File, Fraction, Number, Pair, Placed, Positive, Whole, array, checked, choices, fraction,
    list, number,
};
use super::{ExemplarSpec, Heading, MaterialSpec, NormalFormat, TargetProgression};
use crate::error::Result;

choices! {
    #[derive(Default)]
    Arrangement { #[default] BlueNoise = "blue-noise", Random = "random" }
    /// A thin, curved shell like a leaf, or a whole ellipsoid like a berry.
    #[derive(Default)]
    Form { #[default] Sheet = "sheet", Solid = "solid" }
    /// How one level of detail gives way to the next.
    #[derive(Default)]
    Transition { #[default] Blend = "blend", Morph = "morph", None = "none" }
}

/// One number, or the least and the greatest, each within `limits`.
fn interval(value: &Value, limits: std::ops::RangeInclusive<f32>) -> Option<[f32; 2]> {
    let within = |value: &Value| number(value).filter(|number| limits.contains(number));
    within(value).map(|one| [one; 2]).or_else(|| array(value, within)).filter(|[least, most]| least <= most)
}

checked! {
    #[derive(Copy)]
    Factors([f32; 2]), "a number from 0.1 to 10, or a range as [least, greatest]", |value| interval(value, 0.1..=10.0);
    #[derive(Copy)]
    Degrees([f32; 2]), "degrees from -360 to 360, or a range as [least, greatest]", |value| interval(value, -360.0..=360.0);
    #[derive(Copy)]
    Heights([f32; 2]), "a number from -2 to 2, or a range as [least, greatest]", |value| interval(value, -2.0..=2.0);
    #[derive(Copy)]
    Strengths([f32; 2]), "a number from -1 to 1, or a range as [least, greatest]", |value| interval(value, -1.0..=1.0);
    #[derive(Copy)]
    Fractions([f32; 2]), "a number from 0 to 1, or a range as [least, greatest]", |value| interval(value, 0.0..=1.0);
    #[derive(Copy)]
    Coverage(f32), "a number from 0.001 to 50", |value| number(value).filter(|n| (0.001..=50.0).contains(n));
    #[derive(Copy)]
    TileFraction(f32), "a number above 0, up to 1", |value| fraction(value).filter(|&n| n > 0.0);
    #[derive(Copy)]
    CutoutWeight(f32), "a number from 0 to 1000000", |value| number(value).filter(|n| (0.0..=1e6).contains(n));
    /// In pixels of a picture.
    Polygon(Vec<Vec2>), "from 3 to 1024 corners in pixels, as [[x, y], ...]",
        |value| list(value, |corner| array(corner, number).map(Vec2::from)).filter(|all| (3..=1024).contains(&all.len()));
    /// An element's name, or its number from 1.
    CutoutName(String), "an element's name in quotes, or its number",
        |value| value.as_str().map(str::to_owned).or(value.as_integer().map(|number| number.to_string()));
}

/// A cut-out, or an atlas of them.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CutoutSpec {
    pub name: Option<String>,
    pub color: Option<File>,
    pub alpha: Option<File>,
    pub normal: Option<File>,
    pub normal_format: Option<NormalFormat>,
    pub roughness: Option<File>,
    /// Whether each separate island of the picture is an element.
    pub atlas: bool,
    pub outline: Option<Polygon>,
    pub center: Option<Placed<Pair>>,
    pub weight: Option<CutoutWeight>,
    pub scale: Option<Factors>,
}

/// An item of `elements`: a table, or just the path of a picture.
#[derive(Debug, Clone)]
pub struct CutoutEntry(pub CutoutSpec);

impl<'de> Deserialize<'de> for CutoutEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct PathOrTable;
        impl<'de> Visitor<'de> for PathOrTable {
            type Value = CutoutSpec;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("a picture's path, or a table such as { color = \"leaf.png\" }")
            }

            fn visit_str<E: Error>(self, path: &str) -> Result<CutoutSpec, E> {
                Ok(CutoutSpec {
                    color: Some(Existing::in_scene(path).map_err(E::custom)?.into()),
                    ..Default::default()
                })
            }

            fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<CutoutSpec, A::Error> {
                CutoutSpec::deserialize(MapAccessDeserializer::new(table))
            }
        }
        deserializer.deserialize_any(PathOrTable).map(Self)
    }
}

/// Where vertex colours come from.
#[derive(Debug, Clone)]
pub enum TintSpec {
    /// Anything between two sRGB colours.
    Range([Vec3; 2]),
    /// A picture of a similar element.
    Reference(Existing),
}

impl<'de> Deserialize<'de> for TintSpec {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let color = |value: &Value| Color::deserialize(value.clone()).ok().map(|color| color.0);
        match (color(&value).map(|one| [one; 2]).or_else(|| array(&value, color)), value.as_str()) {
            (Some(range), _) => Ok(Self::Range(range)),
            (None, Some(path)) if !path.starts_with('#') => {
                Existing::in_scene(path).map(Self::Reference).map_err(D::Error::custom)
            }
            _ => Err(D::Error::custom(super::value::unexpected(
                &value,
                "a colour as \"#rrggbb\", a range as [\"#rrggbb\", \"#rrggbb\"], or a picture's path",
            ))),
        }
    }
}

/// A shape that elements are morphed toward.
#[derive(Debug, Clone)]
pub enum MorphTarget {
    /// A polygon in any unit, with y down.
    Outline(Vec<Vec2>),
    Picture(Existing),
}

impl<'de> Deserialize<'de> for MorphTarget {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        match (Polygon::deserialize(value.clone()), value.as_str()) {
            (Ok(polygon), _) => Ok(Self::Outline(polygon.0)),
            (_, Some(path)) => Existing::in_scene(path).map(Self::Picture).map_err(D::Error::custom),
            _ => Err(D::Error::custom(super::value::unexpected(
                &value,
                "a picture's path, or an outline of 3 to 1024 corners as [[x, y], ...]",
            ))),
        }
    }
}

/// What shows between the elements.
#[derive(Debug, Clone, PartialEq)]
pub enum BackgroundKind {
    /// In sRGB.
    Color(Vec3),
    Transparent,
    /// The material that the mesh came with. It is written as the name `own`, which a material of that name overrides.
    Own,
    Material(String),
}

checked! {
    Background(BackgroundKind), "a colour as \"#rrggbb\", \"transparent\", \"own\", or the name of another material",
    |value| match (Color::deserialize(value.clone()), value.as_str()) {
        (Ok(color), _) => Some(BackgroundKind::Color(color.0)),
        (_, Some(word)) if word.eq_ignore_ascii_case("transparent") => Some(BackgroundKind::Transparent),
        (_, name) => name.filter(|name| !name.starts_with('#')).map(|name| BackgroundKind::Material(name.to_owned())),
    };
}

/// One element at a chosen place, on top of the scattered ones.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `at`")]
pub struct PlacedCutoutSpec {
    /// In fractions of the tile, from its top left.
    pub at: Pair,
    pub element: Option<Placed<CutoutName>>,
    /// Degrees anticlockwise.
    #[serde(default)]
    pub rotation: Number,
    pub scale: Option<Positive>,
}

/// The most elements in one material.
pub const MOST_ELEMENTS: i32 = 100_000;

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UmbrellaSpec {
    pub elements: Placed<Vec<Placed<CutoutEntry>>>,
    pub count: Option<Placed<Whole<0, MOST_ELEMENTS>>>,
    /// How many elements overlap at a point, on average.
    pub coverage: Option<Placed<Coverage>>,
    /// The longer side of the largest element, as a fraction of the tile.
    pub element_size: Option<Placed<TileFraction>>,
    pub size_range: Option<Factors>,
    pub rotation: Option<Degrees>,
    pub flips: Option<bool>,
    /// The height of the ellipsoid, as a multiple of half the element's width.
    pub height: Option<Heights>,
    pub form: Form,
    pub morph: Option<Fraction>,
    pub morph_targets: Vec<Placed<MorphTarget>>,
    /// How far an element is morphed toward its target.
    pub morph_strength: Option<Fractions>,
    pub colors: Vec<Placed<TintSpec>>,
    pub color_strength: Option<Strengths>,
    pub color_variation: Option<Fraction>,
    pub arrangement: Arrangement,
    pub density: Option<Placed<TargetProgression>>,
    /// The values of `density` that are remapped to 0 and 1.
    pub density_range: Option<Pair>,
    pub direction: Option<Placed<Heading>>,
    pub place: Vec<PlacedCutoutSpec>,
    pub background: Option<Placed<Background>>,
    pub background_repeats: Option<Whole<1, 1024>>,
    pub vertices: Option<Whole<4, 256>>,
    pub lod: Transition,
    pub anisotropy: Option<Whole<1, 16>>,
    /// Whether the run-time shader marches rays.
    pub relief: Option<bool>,
    /// The material that `background` names.
    #[serde(skip)]
    pub under: Option<Box<MaterialSpec>>,
    /// The same, if it can be synthesized on a surface, where it need not tile.
    #[serde(skip)]
    pub under_on_surface: Option<Box<MaterialSpec>>,
}

impl UmbrellaSpec {
    /// The elements' pictures as exemplars, which is how they are loaded.
    pub(super) fn exemplars(&self) -> Result<Vec<ExemplarSpec>> {
        let exemplar = |element: &Placed<CutoutEntry>| {
            let CutoutSpec { name, color, alpha, normal, normal_format, roughness, .. } = element.0.clone();
            let missing = || element.error("this element has no picture").with_help("add `color = \"leaf.png\"`");
            let mut color = color.ok_or_else(missing)?;
            color.place = color.place.or(element.place.clone());
            let stem = color.path().file_stem().unwrap_or_default().to_string_lossy().into_owned();
            Ok(ExemplarSpec {
                name: Placed { value: name.unwrap_or(stem), place: color.place.clone() },
                color: Some(color),
                alpha,
                normal,
                normal_format,
                roughness,
                tiles: Some(Axes(glam::BVec2::FALSE)),
                ..Default::default()
            })
        };
        self.elements.iter().map(exemplar).collect()
    }

    /// How many elements are scattered.
    pub fn scattered(&self) -> usize {
        self.count.as_ref().map_or(if self.place.is_empty() { 2000 } else { 0 }, |count| count.0 as usize)
    }

    pub fn keeps_own_material(&self) -> bool {
        self.background.as_ref().is_some_and(|background| background.0 == BackgroundKind::Own)
    }

    pub(super) fn flat_key(&self) -> Option<&'static str> {
        let has_curves = self.direction.as_ref().is_some_and(|way| matches!(way.value, Heading::Curves(_)));
        (!self.place.is_empty()).then_some("place").or(has_curves.then_some("direction = [[[x, y], ...]]"))
    }

    pub(super) fn surface_key(&self) -> Option<&'static str> {
        let is_spatial = self.direction.as_ref().is_some_and(|way| matches!(way.value, Heading::Surface(_)));
        (self.density.as_ref().and_then(|density| density.measured_term()))
            .or(is_spatial.then_some("direction"))
            .or(self.keeps_own_material().then_some("background = \"own\""))
            .or(self.under.as_ref().and_then(|under| under.surface_key()))
    }

    pub(super) fn validate(&self, material: &MaterialSpec) -> Result<()> {
        if self.elements.is_empty() {
            let error = material.name.error(format!("the material `{}` has no elements", *material.name));
            return Err(error.with_help("add `elements = [\"leaf.png\"]`: cut-outs with transparency"));
        }
        if let Some(key) = material.grain.as_ref().map(|_| "grain").or(material.mask.as_ref().map(|_| "mask")) {
            let error = material.name.error(format!("`{key}` has no meaning for `method = \"umbrella\"`"));
            return Err(error.with_help("remove it; `direction` rotates elements, and `density` says where they lie"));
        }
        if let Some(count) = self.count.as_ref().filter(|count| count.0 == 0 && self.place.is_empty()) {
            return Err(count.error("there is nothing to arrange").with_help("raise `count`, or `place` an element"));
        }
        if let (Some(_), Some(size)) = (&self.coverage, &self.element_size) {
            return Err(size.error("`coverage` and `element_size` both set the size").with_help("remove one"));
        }
        match self.elements.iter().find(|e| e.0.atlas && (e.0.outline.is_some() || e.0.center.is_some())) {
            Some(atlas) => Err(atlas
                .error("an atlas holds several elements, so it cannot have one `outline` or `center`")
                .with_help("remove `atlas`, and list the picture once for each outline")),
            None => Ok(()),
        }
    }
}
