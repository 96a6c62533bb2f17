//! Resolves the patches of the finest sites into the texels of the UV atlas.

use glam::{IVec2, Mat2, Vec2, Vec4};

use super::super::coord::ExemplarCoord;
use super::SurfacePlan;
use super::level::SiteState;
use crate::material::{LocalMapping, Material, ToneShift};
use crate::mesh::charts::{ChartPoint, Charts};
use crate::mesh::sites::{Near, Site, Sites};

/// One chart at one offset into one layer.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct ChartPatch {
    pub chart: u32,
    pub layer: usize,
    pub offset: IVec2,
}

#[derive(Default)]
struct ResolveScratch {
    votes: Vec<(ChartPatch, f32)>,
    found: Vec<(ChartPoint, f32)>,
}

impl SurfacePlan<'_> {
    fn patch(&self, state: SiteState) -> ChartPatch {
        let ExemplarCoord { at, layer } = ExemplarCoord::from_code(state.code);
        let (offset, of) = (at - state.place(), &self.source.layers[layer]);
        ChartPatch { chart: state.chart, layer, offset: IVec2::select(of.wrap, offset.rem_euclid(of.size()), offset) }
    }

    /// The mapping into the exemplar atlas at a point of `patch`'s chart.
    fn lay(&self, patch: ChartPatch, place: ChartPoint) -> LocalMapping {
        let (layer, reduction) = (&self.source.layers[patch.layer], self.source.reduction as f32);
        let size = layer.size().as_vec2();
        let at = place.at + patch.offset.as_vec2();
        let at = Vec2::select(layer.wrap, at.rem_euclid(size), at.clamp(Vec2::ZERO, size));
        let to_original =
            Mat2::from_cols(layer.orientation.vector(Vec2::X), layer.orientation.vector(Vec2::Y)).transpose();
        let in_exemplar = (to_original * (at - size / 2.0) + layer.orientation.axes(size) / 2.0) * reduction;
        let corner = self.remapper.exemplar_atlas.places[layer.exemplar].corner.as_vec2();
        LocalMapping {
            position: corner + in_exemplar,
            up: place.up,
            to_exemplar: to_original * (reduction / self.unit),
            tone: ToneShift::default(),
        }
    }

    /// Each texel takes the patch that wins a weighted vote of the sites around it, which makes borders smooth curves.
    /// `tones` are the changes of tone at the sites, of which a texel takes those in its own patch.
    pub(super) fn resolve(
        &self,
        charts: &Charts,
        sites: &Sites,
        states: &[SiteState],
        tones: Option<&[Vec4]>,
    ) -> Material {
        let patches: Vec<ChartPatch> = states.iter().map(|&state| self.patch(state)).collect();
        let tone_at = |site: &Site, patch: ChartPatch, tones: &[Vec4]| {
            let (mut sum, mut total) = (Vec4::ZERO, 1e-20);
            sites.visit(site, |Near { index, weight }| {
                if patches[index as usize] == patch {
                    (sum, total) = (sum + tones[index as usize] * weight, total + weight);
                }
            });
            ToneShift::new(sum.truncate() / total, sum.w / total)
        };
        self.remapper.material(self.surface, |ResolveScratch { votes, found }, site: &Site| {
            if let Some(mapping) = self.element_at(site) {
                return mapping;
            }
            sites.poll(site, &patches, votes);
            for &(patch, _) in votes.iter() {
                charts.locate(site, |chart| chart == patch.chart, found);
                if let Some(&(place, _)) = found.first() {
                    let tone = tones.map(|tones| tone_at(site, patch, tones)).unwrap_or_default();
                    return LocalMapping { tone, ..self.lay(patch, place) };
                }
            }
            // No patch's chart covers this texel, as on a tiny detached part. It takes the nearest site's coordinate.
            let any = sites.nearest(site).unwrap_or(0) as usize;
            let place = ChartPoint {
                at: states[any].place().as_vec2(),
                up: site.normal.any_orthonormal_vector(),
                ..Default::default()
            };
            self.lay(patches[any], place)
        })
    }
}
