//! The `[material.NAME]` table: the keys that every method has, and the dispatch to each method's own.

use std::rc::Rc;

use glam::Vec3;
use schemars::JsonSchema;
use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::parallel::ParallelSpec;
use super::source::SceneText;
use super::value::{
    File, Fraction, Names, Placed, Positive, Seed, Size, Whole, array, checked, choices, list, number, one_or_more,
};
use super::{BackgroundKind, ExemplarSpec, GuidedSpec, SceneVersion, SolidSpec, UdimLayout, UmbrellaSpec, find_named};
use crate::error::{Error, Result};

choices! {
    #[derive(Default)]
    MethodName { #[default] Parallel = "parallel", Guided = "guided", Umbrella = "umbrella", Solid = "solid" }
}

/// A direction over a surface, in world space.
#[derive(Debug, Clone, PartialEq)]
pub enum Grain {
    Axis(Vec3),
    /// The direction of least curvature: along limbs and creases.
    Curvature,
    /// Polylines of at least two points.
    Curves(Vec<Vec<Vec3>>),
}

checked! {
    GrainValue(Grain), "\"x\", \"y\", \"z\", an axis as [x, y, z], \"curvature\", or curves of two or more points each as [[[x, y, z], ...], ...]",
    |value| {
        let point = |value: &toml::Value| array(value, number).map(Vec3::from);
        let curve = |value: &toml::Value| list(value, point).filter(|points| points.iter().any(|p| *p != points[0]));
        match value.as_str().map(str::to_lowercase).as_deref() {
            Some("curvature") => Some(Grain::Curvature),
            Some(word) => ["x", "y", "z"].iter().position(|axis| *axis == word).map(|axis| Grain::Axis(Vec3::AXES[axis])),
            None => point(value).and_then(Vec3::try_normalize).map(Grain::Axis).or(one_or_more(value, curve).map(Grain::Curves)),
        }
    };
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Common {
    exemplar: Option<Placed<Names>>,
    size: Option<Placed<Size>>,
    udim: Option<Placed<Whole<16, 16384>>>,
    tile: Option<Placed<bool>>,
    scale: Option<Positive>,
    seed: Option<Seed>,
    roughness: Option<Fraction>,
    metallic: Option<Fraction>,
    grain: Option<GrainValue>,
    mask: Option<File>,
    #[serde(default)]
    invert_mask: bool,
}

const COMMON_KEYS: [&str; 12] = [
    "method",
    "exemplar",
    "size",
    "udim",
    "tile",
    "scale",
    "seed",
    "roughness",
    "metallic",
    "grain",
    "mask",
    "invert_mask",
];

#[derive(Debug, Clone)]
pub enum Method {
    Parallel(Box<ParallelSpec>),
    Guided(Box<GuidedSpec>),
    Umbrella(Box<UmbrellaSpec>),
    Solid(Box<SolidSpec>),
}

/// A texture to synthesize.
#[derive(Debug, Clone)]
pub struct MaterialSpec {
    pub name: Placed<String>,
    /// The scene's version, which chooses the defaults.
    pub version: SceneVersion,
    pub exemplars: Vec<ExemplarSpec>,
    pub size: Option<Placed<Size>>,
    /// The longest side of a UDIM tile.
    pub udim: Option<Placed<Whole<16, 16384>>>,
    /// For the texture set of a mesh that is laid out over UDIM tiles. `size` is then that of their whole grid.
    pub udim_layout: Option<UdimLayout>,
    pub tile: Option<Placed<bool>>,
    /// The metres that one exemplar's width covers on an object.
    pub scale: Option<f32>,
    pub seed: u32,
    /// Whether it gives a `seed` of its own, in place of the scene's.
    pub has_own_seed: bool,
    /// For exemplars with no roughness map.
    pub roughness: f32,
    /// For exemplars with no metallic map.
    pub metallic: f32,
    /// What the exemplar's grain follows on a surface. Without it, the picture stands upright.
    pub grain: Option<Grain>,
    /// Painted in UV space: black keeps the mesh's own material.
    pub mask: Option<File>,
    pub invert_mask: bool,
    pub method: Method,
}

pub(super) fn named_exemplars(names: &Placed<Names>, exemplars: &[ExemplarSpec]) -> Result<Vec<ExemplarSpec>> {
    let find = |wanted: &String| {
        let wanted = Placed { value: wanted.clone(), place: names.place.clone() };
        find_named("exemplar", &wanted, exemplars.iter().map(|e| e.name.as_str())).map(|i| exemplars[i].clone())
    };
    names.0.iter().map(find).collect()
}

impl MaterialSpec {
    /// A material with every default of `version`.
    fn new(name: Placed<String>, version: SceneVersion, exemplars: Vec<ExemplarSpec>, method: Method) -> Self {
        Self {
            name,
            version,
            exemplars,
            size: None,
            udim: None,
            udim_layout: None,
            tile: None,
            scale: None,
            seed: 0,
            has_own_seed: false,
            roughness: 0.8,
            metallic: 0.0,
            grain: None,
            mask: None,
            invert_mask: false,
            method,
        }
    }

    pub(super) fn read(
        source: &Rc<SceneText>,
        name: Placed<String>,
        table: Spanned<DeTable>,
        exemplars: &[ExemplarSpec],
        scene_seed: u32,
        version: SceneVersion,
    ) -> Result<Self> {
        let span = table.span();
        let is_common = |(key, _): &(Spanned<std::borrow::Cow<str>>, _)| COMMON_KEYS.contains(&key.get_ref().as_ref());
        let (common, own): (Vec<_>, Vec<_>) = table.into_inner().into_iter().partition(is_common);
        let [common, own] =
            [common, own].map(|keys| Spanned::new(span.clone(), DeValue::Table(keys.into_iter().collect())));

        // The method's keys come first, so that a misspelt `exemplar` is reported as that and not as missing.
        let method = common.get_ref().get("method").cloned().map(|word| source.deserialize(word, &[]));
        let method = match method.transpose()?.unwrap_or_default() {
            MethodName::Parallel => Method::Parallel(source.deserialize(own, &COMMON_KEYS)?),
            MethodName::Guided => Method::Guided(source.deserialize(own, &COMMON_KEYS)?),
            MethodName::Umbrella => Method::Umbrella(source.deserialize(own, &COMMON_KEYS)?),
            MethodName::Solid => Method::Solid(SolidSpec::resolved(source.deserialize(own, &COMMON_KEYS)?, exemplars)?),
        };
        let common: Common = source.deserialize(common, &[])?;
        let used = match (&method, &common.exemplar) {
            (Method::Umbrella(umbrella), None) => umbrella.exemplars()?,
            (Method::Umbrella(_), Some(names)) => {
                let error = names.error("umbrellas are made from cut-outs, not from an exemplar");
                return Err(error.with_help("write `elements = [\"leaf.png\"]` instead"));
            }
            (_, Some(names)) => named_exemplars(names, exemplars)?,
            (_, None) => {
                let error = Error::new("the key `exemplar` is missing").at(source.place(span).as_ref());
                return Err(error.with_help("add `exemplar` to this table"));
            }
        };
        let defaults = Self::new(name, version, used, method);
        let mut material = Self {
            size: common.size,
            udim: common.udim,
            tile: common.tile,
            scale: common.scale.map(|scale| scale.0),
            has_own_seed: common.seed.is_some(),
            seed: common.seed.map_or(scene_seed, |seed| seed.0),
            roughness: common.roughness.map_or(defaults.roughness, |value| value.0),
            metallic: common.metallic.map_or(defaults.metallic, |value| value.0),
            grain: common.grain.map(|grain| grain.0),
            mask: common.mask,
            invert_mask: common.invert_mask,
            ..defaults
        };
        // The umbrella method's cut-outs have no [exemplar] table to take the version from.
        for exemplar in &mut material.exemplars {
            exemplar.version = material.version;
        }
        material.validate().map(|()| material)
    }

    /// A copy of this material, with its `background` resolved among `all`. `depth` is 0, or 1 if this material is
    /// itself a background.
    pub(super) fn with_background(&self, all: &[Self], depth: usize) -> Result<Self> {
        let mut material = self.clone();
        let Method::Umbrella(umbrella) = &mut material.method else { return Ok(material) };
        let Some(Placed { value: super::Background(BackgroundKind::Material(name)), place }) =
            umbrella.background.clone()
        else {
            return Ok(material);
        };
        if name == "own" && depth == 0 && all.iter().all(|other| *other.name != name) {
            umbrella.background = Some(Placed { value: super::Background(BackgroundKind::Own), place });
            return Ok(material);
        }
        let name = Placed { value: name, place };
        let mut under = all[find_named("material", &name, all.iter().map(|other| other.name.as_str()))?].clone();
        if depth > 0 {
            let error = name.error("a background cannot have a material as its own background");
            return Err(error.with_help("give it a colour, or list the elements of both in one material"));
        }
        let fits_surfaces = under.flat_key().is_none() && !under.is_volumetric();
        if let Some(key) = under.mask.as_ref().map(|_| "mask").or(under.surface_key().filter(|_| !fits_surfaces)) {
            let error = name.error(format!("`{}` cannot be a background, because of its `{key}`", *name));
            return Err(error.with_help("remove that key, or name another material"));
        }
        under.name.value = format!("{}_under", *self.name);
        umbrella.under_on_surface = fits_surfaces.then(|| under.clone().into());
        under.tile = under.tile.or(Some(true.into()));
        under.validate()?;
        umbrella.under = Some(under.with_background(all, depth + 1)?.into());
        Ok(material)
    }

    /// Whether it reproduces its exemplars or refers to positions in them, so that their lighting and perspective are
    /// corrected only on request.
    pub fn needs_photos_as_they_are(&self) -> bool {
        match &self.method {
            Method::Parallel(spec) => {
                let is_placed = !spec.feature.is_empty() || spec.jitter.is_some() || spec.coordinates.is_some();
                is_placed || spec.retouches() || spec.is_guided()
            }
            Method::Guided(_) | Method::Umbrella(_) => true,
            Method::Solid(_) => false,
        }
    }

    /// One of its keys that works only for a flat texture, if it has any.
    pub fn flat_key(&self) -> Option<&'static str> {
        match &self.method {
            Method::Parallel(parallel) => parallel.flat_key(self),
            Method::Guided(guided) => guided.flat_key(),
            Method::Umbrella(umbrella) => umbrella.flat_key(),
            Method::Solid(_) => None,
        }
    }

    /// One of its keys that works only on a mesh's surface, if it has any.
    pub fn surface_key(&self) -> Option<&'static str> {
        let own = match &self.method {
            Method::Guided(guided) => guided.surface_key(),
            Method::Solid(solid) => solid.surface_key(),
            Method::Umbrella(umbrella) => umbrella.surface_key(),
            Method::Parallel(_) => None,
        };
        self.grain.as_ref().map(|_| "grain").or(self.mask.as_ref().map(|_| "mask")).or(own)
    }

    /// Checks the keys against each other.
    pub fn validate(&self) -> Result<()> {
        self.validate_tiles()?;
        match &self.method {
            Method::Parallel(parallel) => parallel.validate(self),
            Method::Guided(guided) => guided.validate(self),
            Method::Umbrella(umbrella) => umbrella.validate(self),
            Method::Solid(solid) => solid.validate(self),
        }
    }
}
