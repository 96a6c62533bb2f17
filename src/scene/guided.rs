//! The keys of a material whose method is `guided`.

use glam::{Vec2, Vec3};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::{Deserializer, Error as _};
use toml::Value;

use super::value::{
    Existing, File, Fraction, Number, Pair, Placed, Positive, Whole, array, checked, choices, fraction, list, number,
    one_or_more, unexpected,
};
use super::{Direction, Grain, GrainValue, MaterialSpec};
use crate::error::Result;

choices! {
    /// What drives a term of a progression. `ramp`, `bump` and `noise` work anywhere; the others are measured on a mesh.
    ProgressionSource {
        Ramp = "ramp", Bump = "bump", Noise = "noise",
        Height = "height", Facing = "facing", Curvature = "curvature", Thickness = "thickness", Occlusion = "occlusion",
    }
}

checked! {
    #[derive(Copy)]
    Weight(f32), "a number from 0 to 10", |value| number(value).filter(|n| (0.0..=10.0).contains(n));
    Ages(Vec<f32>), "a number from -1 to 1, or two of them as [first, last]", |value| {
        one_or_more(value, |age| number(age).filter(|age| age.abs() <= 1.0)).filter(|ages| ages.len() <= 2)
    };
}

impl Ages {
    /// The ages of the first and last frame. A single age is reached from the photo's own, which is 0.
    pub fn range(&self) -> [f32; 2] {
        match self.0[..] {
            [first, last] => [first, last],
            _ => [0.0, self.0.first().copied().unwrap_or(0.0)],
        }
    }
}

/// One part of a target progression. It has either `from`, `image` or `value`.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a number, a picture's path, or a table such as { from = \"ramp\" }")]
pub struct ProgressionTerm {
    pub from: Option<ProgressionSource>,
    pub image: Option<Existing>,
    pub value: Option<Fraction>,
    pub weight: Option<Positive>,
    pub invert: bool,
    /// The input values that are remapped to 0 and 1.
    pub range: Option<Pair>,
    /// The direction in which a ramp rises, in degrees anticlockwise from the right.
    pub angle: Number,
    /// The direction that counts as up for `height` and `facing`.
    pub axis: Option<Direction>,
}

/// A weighted mix of terms.
#[derive(Debug, Clone)]
pub struct TargetProgression(pub Vec<ProgressionTerm>);

impl<'de> Deserialize<'de> for TargetProgression {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let term = |value: Value| {
            let term = match &value {
                Value::String(path) => ProgressionTerm { image: Some(Existing::in_scene(path)?), ..Default::default() },
                Value::Table(_) => {
                    ProgressionTerm::deserialize(value.clone()).map_err(|error| error.message().to_owned())?
                }
                _ => ProgressionTerm { value: fraction(&value).map(Fraction), ..Default::default() },
            };
            let sources = [term.from.is_some(), term.image.is_some(), term.value.is_some()].map(usize::from);
            let expected = "a number from 0 to 1, a picture's path, a table with one of `from`, `image` and `value`, or a list of these";
            if sources.iter().sum::<usize>() == 1 { Ok(term) } else { Err(unexpected(&value, expected)) }
        };
        let values = match Value::deserialize(deserializer)? {
            Value::Array(values) if !values.is_empty() => values,
            one => vec![one],
        };
        values.into_iter().map(term).collect::<Result<_, String>>().map(Self).map_err(D::Error::custom)
    }
}

/// A target direction.
#[derive(Debug, Clone)]
pub enum Heading {
    /// Degrees anticlockwise from the right.
    Angle(f32),
    /// A flow map.
    Image(Existing),
    /// Polylines over a flat output, in fractions of its width and height from the top left.
    Curves(Vec<Vec<Vec2>>),
    Surface(Grain),
}

impl<'de> Deserialize<'de> for Heading {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let curve = |value: &Value| {
            list(value, |point| array(point, number).map(Vec2::from))
                .filter(|points| points.iter().any(|p| *p != points[0]))
        };
        let creases =
            value.as_str().is_some_and(|word| word.eq_ignore_ascii_case("creases")).then_some(Grain::Curvature);
        let grain = GrainValue::deserialize(value.clone()).ok().map(|grain| grain.0).or(creases);
        let known = number(&value)
            .map(Self::Angle)
            .or(grain.map(Self::Surface))
            .or(one_or_more(&value, curve).map(Self::Curves));
        let expected = "an angle in degrees, a flow map's path, curves of two or more [x, y] each, or on a surface \"creases\" or any value of `grain`";
        match (known, value.as_str()) {
            (Some(heading), _) => Ok(heading),
            (None, Some(path)) => Existing::in_scene(path).map(Self::Image).map_err(D::Error::custom),
            (None, None) => Err(D::Error::custom(unexpected(&value, expected))),
        }
    }
}

/// Two guide pictures: `source` is painted over the exemplar and `target` over the output. Each part of the output is
/// copied from where `source` has the colour that `target` has there.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `source` and `target`")]
pub struct GuidePair {
    pub source: File,
    pub target: File,
    pub weight: Option<Weight>,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GuidedSpec {
    pub progression: Option<Placed<TargetProgression>>,
    pub second_progression: Option<Placed<TargetProgression>>,
    pub direction: Option<Placed<Heading>>,
    pub guides: Vec<GuidePair>,
    /// How strongly the guidance counts against matching the neighbouring colours.
    pub alpha: Option<Weight>,
    /// The fraction of the guidance weight that goes to the progression; the rest goes to the direction.
    pub beta: Option<Fraction>,
    pub refine: Option<Fraction>,
    pub overuse_penalty: Option<Weight>,
    pub contour_weight: Option<Weight>,
    /// Split the exemplar in two by its progression, and copy only from the larger part.
    pub dominant: bool,
    /// The number of frames in a weathering sequence.
    pub frames: Option<Whole<2, 32>>,
    /// Ages the photo itself: -1 is clean, 0 is the photo and 1 is fully weathered.
    pub age: Option<Placed<Ages>>,
    /// The largest fraction of the exemplar that stands for each end of the progression, so that a large area at that
    /// end does not repeat.
    pub end_share: Option<Fraction>,
    pub reduction: Option<Placed<Whole<1, 64>>>,
}

impl ProgressionTerm {
    pub fn axis(&self) -> Vec3 {
        self.axis.map_or(Vec3::Y, |axis| axis.0)
    }
}

impl TargetProgression {
    /// The name of one of its terms that is measured on a mesh, if it has any.
    pub(super) fn measured_term(&self) -> Option<&'static str> {
        let source = self.0.iter().find_map(|term| term.from.filter(|source| *source > ProgressionSource::Noise));
        source.map(|source| ProgressionSource::WORDS[source as usize])
    }
}

impl Heading {
    /// Whether it is the same everywhere.
    pub fn is_uniform(&self) -> bool {
        matches!(self, Self::Angle(_))
    }
}

impl GuidedSpec {
    pub(super) fn flat_key(&self) -> Option<&'static str> {
        self.direction
            .as_ref()
            .filter(|heading| matches!(heading.value, Heading::Curves(_)))
            .map(|_| "direction = [[[x, y], ...]]")
            .or(self.age.as_ref().map(|_| "age"))
    }

    /// Without the keys that have no effect beside `age`, if that is given.
    pub fn effective(&self) -> Self {
        if self.age.is_none() {
            return self.clone();
        }
        let Self { alpha, overuse_penalty, contour_weight, frames, age, end_share, reduction, .. } = self.clone();
        Self { alpha, overuse_penalty, contour_weight, frames, age, end_share, reduction, ..Self::default() }
    }

    pub(super) fn surface_key(&self) -> Option<&'static str> {
        let measured =
            self.progression.iter().chain(&self.second_progression).find_map(|target| target.measured_term());
        measured.or(self
            .direction
            .as_ref()
            .filter(|heading| matches!(heading.value, Heading::Surface(_)))
            .map(|_| "direction"))
    }

    pub(super) fn validate(&self, material: &MaterialSpec) -> Result<()> {
        if material.exemplars.len() > 1 {
            return Err(material
                .name
                .error("a guided material can have only one exemplar")
                .with_help("keep one, or use `method = \"parallel\"`"));
        }
        if let Some(age) = self.age.as_ref().filter(|age| age.0.len() > 1 && self.frames.is_none()) {
            return Err(age.error("a range of ages needs `frames`").with_help("add `frames = 7`, or give one age"));
        }
        match self.direction.as_ref().filter(|_| material.grain.is_some()) {
            Some(direction) => Err(direction
                .error("`direction` and `grain` both set the texture's direction")
                .with_help("remove one of them")),
            None => Ok(()),
        }
    }
}
