//! Decides from a material's keys and photos whether its solid has rings, courses or stones, and says so in a note.

use glam::Vec3;
use serde_json::json;

use super::super::curves::SolidCurve;
use super::pith::Pith;
use super::rings::WoodPhoto;
use super::spine::Spine;
use super::table::StructureTable;
use super::{Chart, Structure, courses, rings, stones};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::exemplar::elements::Arrangement;
use crate::mesh::{Surface, bounds};
use crate::method::Context;
use crate::scene::{ElementsSetting, Grain, MaterialSpec, Regularity, SolidSpec};

/// The most curves that make a pith. The time for each voxel grows with their number.
const MAX_PITH_CURVES: usize = 64;

pub struct StructureInputs<'a> {
    pub material: &'a MaterialSpec,
    pub spec: &'a SolidSpec,
    /// The material's own exemplars, without those of its regions.
    pub exemplars: &'a [Exemplar],
    pub curves: &'a [SolidCurve],
    pub surface: &'a Surface,
    /// The side of a voxel, in metres.
    pub voxel: f32,
    /// The exemplar's texels along one voxel.
    pub texels: f32,
    pub context: Context<'a>,
}

impl StructureInputs<'_> {
    fn note(&self, text: &str) {
        self.context.observer.note(&format!("the material `{}` {text}", *self.material.name));
    }

    /// A key in use that only neighbourhood matching follows, and that changes the pattern.
    fn matching_key(&self) -> Option<&'static str> {
        let (spec, curves) = (self.spec, self.spec.all_curves(self.material));
        let keys = [
            ("tile", self.material.tile.as_ref().is_some_and(|tile| **tile)),
            ("scaling", !spec.scaling.is_empty()),
            ("weights", spec.weights.is_some()),
            ("facing", spec.facing == Some(false)),
            ("axis", curves.iter().any(|curve| curve.axis.is_some())),
            ("normal", curves.iter().any(|curve| curve.normal.is_some())),
        ];
        keys.into_iter().find(|(_, used)| *used).map(|(key, _)| key)
    }

    fn note_idle_keys(&self, structure: &str) {
        let spec = self.spec;
        let tuning = [
            ("passes", spec.passes.is_some()),
            ("block", spec.block.is_some()),
            ("correction", spec.correction != Default::default()),
            ("feature_weight", spec.feature_weight.is_some()),
            ("features", self.exemplars.iter().any(|exemplar| exemplar.spec.features.is_some())),
        ];
        let is_matched = !spec.region.is_empty() || spec.volume.is_some();
        let idle = tuning.into_iter().filter(|(_, used)| *used && !is_matched).map(|(key, _)| key);
        for key in idle.chain(self.matching_key()) {
            self.note(&format!("has {structure}, on which `{key}` has no effect"));
        }
        if spec.volume.is_some() {
            self.note(&format!("has {structure}, which its `volume` does not show"));
        }
    }

    /// The pith of a material with no curves: along the longest side, through the middle of its objects.
    fn straight_pith(&self) -> SolidCurve {
        let [low, high] = bounds(self.surface.bodies.iter().flat_map(|body| body.positions.iter().copied()));
        let axis = (high - low).max_position();
        let axis = if (high - low).y >= 0.99 * (high - low)[axis] { 1 } else { axis };
        self.note(&format!("has no `curves`, so its pith runs along {} through its middle", ["x", "y", "z"][axis]));
        let (middle, half) = ((low + high) / 2.0, Vec3::AXES[axis] * (high - low).length() / 2.0);
        SolidCurve::through(vec![middle - half, middle + half])
    }

    fn rings(&self, side: &WoodPhoto) -> Result<Structure> {
        let pith = match self.curves {
            [] => Pith::new(&[self.straight_pith()], self.voxel),
            curves => Pith::new(&curves[..curves.len().min(MAX_PITH_CURVES)], self.voxel),
        };
        if self.curves.len() > MAX_PITH_CURVES {
            self.note(&format!("has rings around only its first {MAX_PITH_CURVES} curves"));
        }
        if pith.branches() > 0 {
            self.note(&format!("has knots, since {} of its curves branch off earlier ones", pith.branches()));
        }
        if self.exemplars.len() > 2 {
            self.note("has rings, on which a third exemplar has no effect");
        }
        self.note_idle_keys("rings");
        let end = self.exemplars.get(1).map(WoodPhoto::new).transpose()?;
        let end = self.exemplars.get(1).zip(end).map(|(photo, end)| {
            let pith = rings::pith(&end);
            self.note(&match pith {
                Some(at) => format!("takes pixel {:.0}, {:.0} of `{}` for its pith", at.x, at.y, *photo.spec.name),
                None => format!("found no pith in `{}`, so it bends that photo's lines into rings", *photo.spec.name),
            });
            json!({ "pith": pith, "window": rings::window(&end) })
        });
        let taps = [0; 5].into_iter().chain(end.is_some().then_some(1)).collect();
        let constants = json!({ "kind": "rings", "side": rings::window(side), "end": end });
        Ok(Structure { chart: Chart::Around(pith), constants, table: StructureTable::default(), taps, reads: 45 })
    }

    fn masonry(&self) -> Result<Option<Structure>> {
        let [photo] = self.exemplars else { return Ok(None) };
        let is_refused = match photo.spec.elements.as_deref() {
            Some(setting) => matches!(setting, ElementsSetting::None),
            None => photo.spec.lattice.as_ref().is_some_and(|lattice| lattice.0 == Regularity::None),
        };
        if is_refused {
            return Ok(None);
        }
        let Some(found) = photo.elements(photo.element_scale(), self.context.preparer)? else {
            if photo.spec.elements.is_some() {
                self.note(&format!("found no elements in `{}`; `elements = \"PICTURE\"` marks them", *photo.spec.name));
            }
            return Ok(None);
        };
        let forbidden = photo.forbidden(1)?.map(|mask| mask.map(f32::from).resized(found.size()));
        let is_clear = |element: u32| {
            let pixels = &found.elements[element as usize].pixels;
            forbidden.as_ref().is_none_or(|mask| pixels.iter().all(|&p| mask.extended(p, found.wrap) < 0.5))
        };
        let spine = self.curves.first().map(|curve| Spine::new(curve, self.voxel));
        let period = spine.as_ref().and_then(Spine::period).map(|period| period * self.texels);
        let scale = photo.size.as_vec2() / found.size().as_vec2();
        let (laid, name, is_upright) = match Arrangement::of(&found) {
            Arrangement::Courses(coursing) => {
                (courses::tabulate(&coursing, &is_clear, scale, period), "courses", coursing.is_upright)
            }
            Arrangement::Irregular => (stones::tabulate(&found, &is_clear, scale, period), "stones", false),
            Arrangement::Periodic(_) => (None, "", false),
        };
        let Some((table, constants)) = laid else {
            self.note(&format!("cannot lay out the elements of `{}` in a solid, so they may break", *photo.spec.name));
            return Ok(None);
        };
        if let Some(key) = self.matching_key() {
            self.note(&format!("does not keep the {name} of `{}` whole, because it has `{key}`", *photo.spec.name));
            return Ok(None);
        }
        self.note(&format!(
            "is built of the {name} that were found in `{}`; `elements = \"none\"` on the exemplar turns that off",
            *photo.spec.name
        ));
        if self.curves.len() > 1 {
            self.note(&format!("has {name}, which follow only its first curve"));
        }
        self.note_idle_keys(name);
        let (taps, reads) = if name == "courses" { (vec![0; 2], 66) } else { (vec![0; 3], 52) };
        let chart = spine.map_or(Chart::World { is_upright }, Chart::Along);
        Ok(Some(Structure { chart, constants, table, taps, reads }))
    }

    fn choose(&self) -> Result<Option<Structure>> {
        let rings = self.spec.rings.as_ref().map(|rings| **rings);
        if rings == Some(true) {
            return self.rings(&WoodPhoto::new(&self.exemplars[0])?).map(Some);
        }
        let is_default = self.material.version.defaults().structured_solids;
        if let Some(masonry) = is_default.then(|| self.masonry()).transpose()?.flatten() {
            return Ok(Some(masonry));
        }
        let has_curves = self.spec.curves.is_some() || matches!(self.material.grain, Some(Grain::Curves(_)));
        let fits = self.matching_key().is_none() && self.curves.len() <= MAX_PITH_CURVES && self.exemplars.len() < 3;
        let may_be_wood = is_default && rings.is_none() && has_curves && fits;
        let side = may_be_wood.then(|| WoodPhoto::new(&self.exemplars[0])).transpose()?;
        let Some(side) = side else { return Ok(None) };
        if !side.is_grained() {
            if side.edges.is_directional() {
                self.note("has too faint a grain to be taken for wood; `rings = true` gives it growth rings");
            }
            return Ok(None);
        }
        self.note("has a grain and curves, so it gets growth rings around them; `rings = false` turns that off");
        self.rings(&side).map(Some)
    }

    /// The structure of the material's own region, or `None` if its voxels are to be matched to the photos.
    pub fn structure(&self) -> Result<Option<Structure>> {
        let mut structure = self.choose()?;
        if let Some(structure) = &mut structure {
            structure.constants["texels"] = json!(self.texels);
            structure.constants["seed"] = json!(crate::hash::fold(5, self.material.seed) >> 8);
        }
        Ok(structure)
    }
}
