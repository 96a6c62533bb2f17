//! The `curves` of a solid material.

use std::path::PathBuf;

use glam::Vec3;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::{Deserializer, Error as _};
use toml::Value;

use super::source::HELP_MARK;
use super::value::{Existing, array, choices, list, number, unexpected};

choices! {
    /// An axis of the texture, or whichever axis is already closest to the curve.
    CurveAxis { X = "x", Y = "y", Z = "z", Nearest = "nearest" }
}

#[derive(Debug, Clone)]
pub enum CurvePath {
    /// At least two different points, in metres.
    Points(Vec<Vec3>),
    /// An OBJ file of polylines.
    File(PathBuf),
}

#[derive(Debug, Clone)]
pub struct CurveSpec {
    pub path: CurvePath,
    /// The texture axis that follows the curve. The default is the axis of the exemplar's grain.
    pub axis: Option<CurveAxis>,
    /// The axis that points out of the surface, if the curve lies on it.
    pub normal: Option<CurveAxis>,
}

#[derive(Debug, Clone)]
pub struct Curves(pub Vec<CurveSpec>);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct CurveTable {
    #[schemars(with = "Option<Vec<[f32; 3]>>")]
    points: Option<Value>,
    #[schemars(with = "Option<Existing>")]
    file: Option<Value>,
    axis: Option<CurveAxis>,
    normal: Option<CurveAxis>,
}

const EXPECTED: &str = "a list of curves, each a list of points [[x, y, z], ...], the path of an OBJ file of \
                        polylines, or a table with `points` or `file`";

fn point(value: &Value) -> Option<Vec3> {
    array(value, number).map(Vec3::from)
}

fn path(value: &Value, ordinal: usize) -> Result<CurvePath, String> {
    if let Some(written) = value.as_str() {
        return Existing::in_scene(written).map(|file| CurvePath::File(file.0));
    }
    let points = list(value, point).or(point(value).map(|one| vec![one])).ok_or_else(|| unexpected(value, EXPECTED))?;
    if points.iter().all(|p| *p == points[0]) {
        let what = if points.is_empty() { "no point" } else { "only one point" };
        return Err(format!(
            "curve {ordinal} has {what}, so it has no direction{HELP_MARK}give it two or more different points"
        ));
    }
    Ok(CurvePath::Points(points))
}

impl CurveSpec {
    pub fn through(points: Vec<Vec3>) -> Self {
        Self { path: CurvePath::Points(points), axis: None, normal: None }
    }

    fn read(value: &Value, ordinal: usize) -> Result<Self, String> {
        if !value.is_table() {
            return Ok(Self { path: path(value, ordinal)?, axis: None, normal: None });
        }
        let CurveTable { points, file, axis, normal } =
            CurveTable::deserialize(value.clone()).map_err(|error| error.message().to_owned())?;
        if normal.is_some_and(|normal| normal == CurveAxis::Nearest || Some(normal) == axis) {
            return Err(format!(
                "curve {ordinal} has an unusable `normal`{HELP_MARK}set `normal` to \"x\", \"y\" or \"z\", different from `axis`"
            ));
        }
        Ok(Self { path: path(&points.xor(file).ok_or_else(|| unexpected(value, EXPECTED))?, ordinal)?, axis, normal })
    }
}

impl<'de> Deserialize<'de> for Curves {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = match Value::deserialize(deserializer)? {
            Value::Array(values)
                if values.first().is_none_or(|first| point(first).is_none() && number(first).is_none()) =>
            {
                values
            }
            one => vec![one],
        };
        let curves = values.iter().zip(1..).map(|(value, ordinal)| CurveSpec::read(value, ordinal));
        curves.collect::<Result<_, _>>().map(Self).map_err(D::Error::custom)
    }
}
