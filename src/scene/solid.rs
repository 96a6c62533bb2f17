//! The keys of a material whose method is `solid`.

use glam::Vec3;
use schemars::JsonSchema;
use serde::Deserialize;

use super::value::{Placed, Positive, Triple, Whole, array, checked, choices, number, whole};
use super::{CurveSpec, Curves, Direction, ExemplarSpec, Grain, MaterialSpec, Names, Weight, named_exemplars};
use crate::error::{Error, Result};

/// The most regions of one material.
const MAX_REGIONS: usize = 7;

choices! {
    /// How correction passes are scheduled: in blocks, which is faster, or without them.
    #[derive(Default)]
    Correction { #[default] DualGrid = "dual-grid", Plain = "plain" }
}

checked! {
    /// The weights of the planes xy, yz and zx.
    #[derive(Copy)]
    PlaneWeights(Vec3), "three numbers from 0 to 10 for the planes as [xy, yz, zx], not all 0",
        |value| array(value, |n| number(n).filter(|n| (0.0..=10.0).contains(n))).map(Vec3::from).filter(|all| all.max_element() > 1e-3);
    #[derive(Copy)]
    Factor(f32), "a number from 0.5 to 2", |value| number(value).filter(|n| (0.5..=2.0).contains(n));
    #[derive(Copy)]
    BlockSide(i32), "4 or 8", |value| whole(value, 4..=8).filter(|n| n % 4 == 0).map(|n| n as i32);
    #[derive(Copy)]
    VolumeSide(i32), "16, 32, 64, 128 or 256", |value| whole(value, 16..=256).filter(|n| n.count_ones() == 1).map(|n| n as i32);
}

/// The magnification of the texture at a point.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `at` and `factor`")]
pub struct Scaling {
    pub at: Triple,
    pub factor: Factor,
}

/// A part of the volume with its own exemplars. It covers the points that meet all of its conditions.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `exemplar`, and `depth`, `radius` or `normal`")]
pub struct Region {
    exemplar: Placed<Names>,
    #[serde(skip)]
    pub exemplars: Vec<ExemplarSpec>,
    pub weights: Option<PlaneWeights>,
    pub scale: Option<Positive>,
    /// Covers points within this many metres of the object's surface, as it was before any cut.
    pub depth: Option<Positive>,
    /// Covers points within this many metres of `point`.
    pub radius: Option<Positive>,
    /// Covers the side of the plane through `point` that this direction points to.
    pub normal: Option<Direction>,
    #[serde(default)]
    pub point: Triple,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SolidSpec {
    /// The number of voxels along the longest side of the object.
    pub voxels: Option<Placed<Whole<8, 4096>>>,
    pub curves: Option<Placed<Curves>>,
    /// Whether the material is wood with growth rings, whose pith is the curves.
    pub rings: Option<Placed<bool>>,
    pub scaling: Vec<Scaling>,
    pub show_field: bool,
    pub weights: Option<PlaneWeights>,
    pub feature_weight: Option<Weight>,
    /// Later regions cover earlier ones.
    pub region: Vec<Placed<Region>>,
    pub correction: Correction,
    pub passes: Option<Whole<0, 8>>,
    pub block: Option<BlockSide>,
    /// Whether a surface shows the plane that faces it most, and not the average of all three.
    pub facing: Option<bool>,
    /// The side, in voxels, of a tileable 3-D texture to write.
    pub volume: Option<VolumeSide>,
}

impl SolidSpec {
    /// Looks up the regions' exemplars among `known`.
    pub(super) fn resolved(mut self: Box<Self>, known: &[ExemplarSpec]) -> Result<Box<Self>> {
        for Placed { value: region, .. } in &mut self.region {
            region.exemplars = named_exemplars(&region.exemplar, known)?;
        }
        Ok(self)
    }

    /// The curves of `curves`, or else those of the material's `grain`.
    pub fn all_curves(&self, material: &MaterialSpec) -> Vec<CurveSpec> {
        match (&self.curves, &material.grain) {
            (Some(curves), _) => curves.0.clone(),
            (None, Some(Grain::Curves(curves))) => curves.iter().cloned().map(CurveSpec::through).collect(),
            (None, Some(Grain::Axis(axis))) => vec![CurveSpec::through(vec![Vec3::ZERO, *axis])],
            _ => Vec::new(),
        }
    }

    pub fn follows_field(&self, material: &MaterialSpec) -> bool {
        self.curves.is_some() || material.grain.is_some() || !self.scaling.is_empty()
    }

    /// The first key in use that only makes sense on an object.
    pub(super) fn surface_key(&self) -> Option<&'static str> {
        let keys = [
            ("curves", self.curves.is_some()),
            ("rings", self.rings.as_ref().is_some_and(|rings| **rings)),
            ("scaling", !self.scaling.is_empty()),
            ("region", !self.region.is_empty()),
            ("show_field", self.show_field),
        ];
        keys.into_iter().find(|(_, used)| *used).map(|(key, _)| key)
    }

    fn validate_regions(&self) -> Result<()> {
        if let Some(extra) = self.region.get(MAX_REGIONS) {
            return Err(extra
                .error(format!("a material can have at most {MAX_REGIONS} regions"))
                .with_help("remove a region"));
        }
        match self.region.iter().find(|region| region.depth.or(region.radius).is_none() && region.normal.is_none()) {
            Some(region) => Err(region
                .error("this region does not say where it is")
                .with_help("add a `depth` below the surface, or a `point` with a `radius` or a `normal`")),
            None => Ok(()),
        }
    }

    pub(super) fn validate(&self, material: &MaterialSpec) -> Result<()> {
        let lists = self.region.iter().map(|region| (region.exemplars.len(), &region.exemplar.place));
        if let Some((count, place)) =
            lists.chain([(material.exemplars.len(), &material.name.place)]).find(|(count, _)| *count > 3)
        {
            let error =
                Error::new(format!("a solid takes at most three exemplars, one for each plane, but this has {count}"));
            return Err(error.at(place.as_ref()).with_help("keep one to three, and put others in a `region`"));
        }

        if let Some(mask) = &material.mask {
            let error = mask.error("a solid cannot have a `mask`, because it is looked up by position and not by UV");
            return Err(error.with_help("use a `region`, or another `method`"));
        }
        match (&material.grain, &self.curves) {
            (Some(_), Some(curves)) => {
                return Err(curves
                    .error("`curves` and `grain` both set the direction of the texture")
                    .with_help("remove one of them"));
            }
            (Some(Grain::Curvature), _) => {
                let error = material.name.error("a solid's grain cannot follow the curvature of its surface");
                return Err(error.with_help("draw `curves`, or give `grain` an axis"));
            }
            _ => {}
        }
        if let Some(rings) = self.rings.as_ref().filter(|rings| ***rings)
            && material.tile.as_ref().is_some_and(|tile| **tile)
        {
            return Err(rings.error("a solid with `rings` cannot be tileable").with_help("remove `tile` or `rings`"));
        }
        match material.tile.as_ref().filter(|tile| ***tile && self.follows_field(material)) {
            Some(tile) => Err(tile
                .error("a solid cannot be tileable if its direction or scale is guided")
                .with_help("remove `tile`, or remove `curves`, `grain` and `scaling`")),
            None => self.validate_regions(),
        }
    }
}
