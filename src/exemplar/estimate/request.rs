//! What is to be estimated for an exemplar, given its keys, its files and the material that uses it.

use glam::Vec4;

use super::roughness;
use crate::exemplar::{Corrections, Exemplar, Map};
use crate::scene::{ExemplarSpec, File, MapChannel, MaterialSpec, Method};

/// What the relief is taken from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ReliefSource {
    Height,
    Normal,
    HeightAndNormal,
    Photo,
}

#[derive(Debug)]
pub struct Request {
    /// `None` if the exemplar has no map that tells of relief.
    pub source: Option<ReliefSource>,
    pub normal: bool,
    pub height: bool,
    pub occlusion: bool,
    /// The least and the greatest roughness, if that is to be guessed.
    pub roughness: Option<[f32; 2]>,
    /// Whether shading is taken out of the colour. If `None`, it is where the photo shows any.
    pub removes_shading: Option<bool>,
    /// For the channels of the ORM map that are neither supplied nor estimated.
    pub neutral_orm: Vec4,
    /// The mask of what inpainting replaces, and whether it is inverted.
    pub hole: Option<(File, bool)>,
}

impl Request {
    /// For the exemplar at `index` in `material`. `made` is what a saved coordinate map says was done to it.
    pub fn new(exemplar: &Exemplar, index: usize, material: &MaterialSpec, made: Option<&Corrections>) -> Self {
        let (spec, supplied) = (&exemplar.spec, &exemplar.supplied);
        let has = |map: Map| supplied.maps.contains(&map);
        let source = match (has(Map::Height), has(Map::Normal)) {
            (true, true) => Some(ReliefSource::HeightAndNormal),
            (true, false) => Some(ReliefSource::Height),
            (false, true) => Some(ReliefSource::Normal),
            (false, false) => has(Map::Color).then_some(ReliefSource::Photo),
        };
        // The umbrella method gives its cut-outs a relief of its own.
        let estimates = spec.estimate_maps.unwrap_or(spec.version.defaults().estimates_maps)
            && source.is_some()
            && !matches!(material.method, Method::Umbrella(_));
        let lacks = |channel: MapChannel| estimates && !supplied.channels.contains(&channel);
        let roughness_range = match &spec.roughness_range {
            Some(range) => [range[0].0, range[1].0],
            None => roughness::range_around(material.roughness),
        };

        let parallel = if let Method::Parallel(parallel) = &material.method { Some(parallel) } else { None };
        let keeps_colors = parallel.is_some_and(|parallel| parallel.retouches() || parallel.coordinates.is_some());
        let is_lone_photo = supplied.maps == [Map::Color];
        let may_detect = made.map_or(estimates && is_lone_photo && !keeps_colors, |made| made.shading_removed);
        let removes_shading = match source {
            Some(ReliefSource::Photo) => spec.remove_shading.or((!may_detect).then_some(false)),
            _ => Some(false),
        };
        let inpainted = parallel.filter(|_| index == 0);
        Self {
            source,
            normal: estimates && !has(Map::Normal),
            height: lacks(MapChannel::Height),
            occlusion: lacks(MapChannel::Occlusion),
            roughness: (lacks(MapChannel::Roughness) && has(Map::Color)).then_some(roughness_range),
            removes_shading,
            neutral_orm: Map::Orm.neutral(material),
            hole: inpainted.and_then(|parallel| Some((parallel.inpaint.clone()?, parallel.invert_inpaint))),
        }
    }

    /// The names of the maps that are to be estimated.
    pub fn names(&self) -> Vec<&'static str> {
        let maps = [
            ("height", self.height),
            ("normal", self.normal),
            ("occlusion", self.occlusion),
            ("roughness", self.roughness.is_some()),
        ];
        maps.into_iter().filter_map(|(name, is_wanted)| is_wanted.then_some(name)).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.names().is_empty() && self.removes_shading == Some(false)
    }

    /// A note for each key of `spec` that has no effect.
    pub fn idle_key_notes(&self, spec: &ExemplarSpec) -> Vec<String> {
        let is_photo = self.source == Some(ReliefSource::Photo);
        let from_photo = "unless the relief is estimated from a photo";
        let keys = [
            (
                "relief_strength",
                spec.relief_strength.is_some() && !self.normal && !self.occlusion,
                "unless normals or occlusion are estimated",
            ),
            ("invert_relief", spec.invert_relief && !(is_photo && self.height), from_photo),
            ("light_direction", spec.light_direction.is_some() && (!is_photo || self.is_empty()), from_photo),
            ("remove_shading", spec.remove_shading == Some(true) && !is_photo, from_photo),
            (
                "roughness_range",
                spec.roughness_range.is_some() && self.roughness.is_none(),
                "unless roughness is estimated",
            ),
        ];
        let idle = keys.into_iter().filter(|(_, is_idle, _)| *is_idle);
        idle.map(|(key, _, reason)| format!("`{key}` has no effect {reason}")).collect()
    }
}
