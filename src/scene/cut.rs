//! An object's `cut`.

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::{Deserializer, Error as _};
use toml::Value;

use super::Direction;
use super::source::HELP_MARK;
use super::value::{Number, Triple, choices};

/// Each cut can double the number of parts.
const MAX_CUTS: usize = 8;

choices! {
    /// The side of a plane that stays. Its normal points to the front.
    #[derive(Default)]
    Keep { #[default] Back = "back", Front = "front", Both = "both" }
}

/// A plane in world space that slices an object.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { point = [0, 0, 0], normal = [0, 1, 0] }, or a list of them"
)]
pub struct Cut {
    #[serde(default)]
    pub point: Triple,
    pub normal: Direction,
    #[serde(default)]
    pub keep: Keep,
    /// The metres between the two sides, if both stay.
    pub gap: Option<Number>,
    /// The degrees by which they swing apart, like the covers of a book.
    #[serde(default)]
    pub open: Number,
}

#[derive(Debug, Clone, Default)]
pub struct Cuts(pub Vec<Cut>);

impl<'de> Deserialize<'de> for Cuts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = match Value::deserialize(deserializer)? {
            Value::Array(values) => values,
            one => vec![one],
        };
        if values.len() > MAX_CUTS {
            return Err(D::Error::custom(format!("an object can have at most {MAX_CUTS} cuts{HELP_MARK}use fewer")));
        }
        let cut = |value| Cut::deserialize(value).map_err(|error: toml::de::Error| D::Error::custom(error.message()));
        values.into_iter().map(cut).collect::<Result<_, _>>().map(Self)
    }
}
