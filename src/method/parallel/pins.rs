//! Pins: texels whose exemplar coordinate is fixed before synthesis. They come from placed features (Lefebvre and Hoppe
//! 2005, §4.4), protected regions (§4.2), and the pixels of a photo that retouching keeps.

use glam::{BVec2, I64Vec2, IVec2};

use super::coord::{self, ExemplarCoord};
use super::source::ParallelSource;
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::hash;
use crate::raster::filter::{self, Nearest};
use crate::raster::{Grid, points, regions};
use crate::scene::{Feature, ParallelSpec};

/// A feature's default outer radius, over its radius. Wider brings more of its surroundings along, which hides the join
/// but displaces more of the texture.
const DEFAULT_OUTER_RATIO: f32 = 1.5;
/// Texels left free around a jittered protected region, in which correction can hide the join.
const REGION_MARGIN: i32 = 4;
/// The rank of the pixels that retouching keeps. It is beyond any distance, so every other pin overrides them.
const KEPT_RANK: f32 = 1e6;

/// A feature's pinned radius grows linearly from its inner radius at level 0 to its outer radius at this level.
const OUTER_LEVEL: f32 = 3.0;

/// A placed feature, in texels of the finest level.
struct PlacedFeature {
    at: I64Vec2,
    from: ExemplarCoord,
    inner: f32,
    outer: f32,
}

/// A connected protected region: its bounds, and how far it can move each way without meeting another.
struct ProtectedRegion {
    low: IVec2,
    high: IVec2,
    max_shift: [IVec2; 2],
}

/// The protected regions of one exemplar.
struct ProtectedRegions {
    layer: usize,
    regions: Vec<ProtectedRegion>,
    /// The index of the region that each protected texel is in.
    membership: Grid<usize>,
    nearest: Grid<Nearest>,
}

pub struct Pins {
    discs: Vec<PlacedFeature>,
    protected: Vec<ProtectedRegions>,
    /// The texels of the first exemplar that stay where they are.
    kept: Option<Grid<bool>>,
    /// The size of each layer, and the axes along which it wraps.
    layers: Vec<(IVec2, BVec2)>,
    period: Option<IVec2>,
    seed: u32,
    jitter: f32,
}

impl ProtectedRegions {
    fn new(mask: &Grid<bool>, layer: usize) -> Self {
        let (mut membership, mut regions) = (Grid::filled(mask.size, usize::MAX), Vec::new());
        for texels in regions::connected(mask, BVec2::FALSE) {
            for &p in &texels {
                membership[p] = regions.len();
            }
            let [low, high] = regions::bounds(texels);
            regions.push(ProtectedRegion { low, high, max_shift: [low, mask.size - 1 - high] });
        }
        for index in 0..regions.len() {
            let ProtectedRegion { low, high, max_shift } = regions[index];
            let others = regions.iter().enumerate().filter(|(other, _)| *other != index);
            let gap = others.map(|(_, other)| (other.low - high).max(low - other.high).max_element()).min();
            // A region on the border may continue on the other side, so it stays.
            let free =
                if max_shift[0].min(max_shift[1]).min_element() == 0 { 0 } else { gap.map_or(i32::MAX, |gap| gap / 2) };
            regions[index].max_shift =
                max_shift.map(|max_shift| (max_shift.min(IVec2::splat(free)) - REGION_MARGIN).max(IVec2::ZERO));
        }
        Self { layer, regions, membership, nearest: filter::nearest_seeds(mask, BVec2::FALSE) }
    }
}

fn disc(feature: &Feature, exemplars: &[Exemplar], source: &ParallelSource) -> Result<PlacedFeature> {
    let named = |exemplar: &Exemplar| feature.exemplar.as_ref().is_none_or(|name| **name == *exemplar.spec.name);
    let index = exemplars.iter().position(named).unwrap_or(0);
    let (size, reduction) = (exemplars[index].size, source.reduction);
    let from = feature.from.0.round().as_ivec2();
    if from.cmplt(IVec2::ZERO).any() || from.cmpge(size).any() {
        let error = feature.from.error(format!("this point is outside the exemplar, which is {}x{}", size.x, size.y));
        return Err(error.with_help("`from` is in pixels of the exemplar, from its top left"));
    }
    let inner = (feature.radius.0 / reduction as f32).min(coord::MAX_SIDE as f32);
    let outer = feature.outer_radius.as_ref().map_or(DEFAULT_OUTER_RATIO * inner, |outer| outer.0 / reduction as f32);
    let shift =
        (feature.at.0 - from.as_i64vec2() + i64::from(reduction / 2)).div_euclid(I64Vec2::splat(reduction.into()));
    let from = ExemplarCoord { at: from / reduction, layer: index * source.orientations() };
    Ok(PlacedFeature { at: from.at.as_i64vec2() + shift, from, inner, outer: outer.min(coord::MAX_SIDE as f32) })
}

/// Pins at a regular grid of canvas positions, each with a rank. Where pins overlap the lowest rank wins; the rank is
/// the distance beyond the edge of the feature or region.
struct PinGrid {
    first: I64Vec2,
    step: IVec2,
    ranked_pins: Grid<(f32, u32)>,
}

impl PinGrid {
    /// Calls `pin_at` with the offset from `center` of each grid point within `half_size` of it, and keeps the pins
    /// that have a lower rank than those already there.
    fn rasterize(&mut self, center: I64Vec2, half_size: IVec2, pin_at: impl Fn(IVec2) -> Option<(f32, ExemplarCoord)>) {
        let (step, size) = (self.step.as_i64vec2(), self.ranked_pins.size.as_i64vec2());
        let low = (center - half_size.as_i64vec2() - self.first).div_euclid(step).clamp(I64Vec2::ZERO, size).as_ivec2();
        let high =
            ((center + half_size.as_i64vec2() - self.first).div_euclid(step) + 1).clamp(I64Vec2::ZERO, size).as_ivec2();
        for p in points(high - low).map(|p| p + low) {
            let offset = (self.first + p.as_i64vec2() * step - center).as_ivec2();
            if let Some((rank, coord)) = pin_at(offset).filter(|(rank, _)| *rank < self.ranked_pins[p].0) {
                self.ranked_pins[p] = (rank, coord.code());
            }
        }
    }
}

impl Pins {
    pub fn new(
        exemplars: &[Exemplar],
        spec: &ParallelSpec,
        source: &ParallelSource,
        period: Option<IVec2>,
        seed: u32,
        jitter: f32,
    ) -> Result<Self> {
        let size = source.layers[0].size();
        let border = spec.make_tile.width(size);
        let is_kept = |p: IVec2| {
            p.min(size - 1 - p).min_element() >= border && source.paint[0].hole.as_ref().is_none_or(|hole| !hole[p])
        };
        let painted = source.paint.iter().enumerate().filter(|_| !spec.retouches());
        let protected = painted.filter_map(|(index, paint)| {
            Some(ProtectedRegions::new(paint.protected.as_ref()?, index * source.orientations()))
        });
        Ok(Self {
            discs: spec.feature.iter().map(|feature| disc(feature, exemplars, source)).collect::<Result<_>>()?,
            protected: protected.filter(|protected| !protected.regions.is_empty()).collect(),
            kept: spec.retouches().then(|| Grid::from_fn(size, is_kept)),
            layers: source.layers.iter().map(|layer| (layer.size(), layer.wrap)).collect(),
            period,
            seed,
            jitter,
        })
    }

    pub fn is_used(&self) -> bool {
        !self.discs.is_empty() || !self.protected.is_empty() || self.retouches()
    }

    pub fn retouches(&self) -> bool {
        self.kept.is_some()
    }

    /// The pins of `level` at `count` points `step` apart from `first` on, as packed coordinates or [`coord::NONE`].
    pub fn paint(&self, first: I64Vec2, step: IVec2, count: IVec2, level: usize) -> Grid<u32> {
        let mut pin_grid = PinGrid { first, step, ranked_pins: Grid::filled(count, (f32::MAX, coord::NONE)) };
        let wraps = match self.period {
            Some(period) => {
                points(IVec2::splat(3)).map(|wrap_offset| ((wrap_offset - 1) * period).as_i64vec2()).collect()
            }
            None => vec![I64Vec2::ZERO],
        };
        for wrap_offset in wraps {
            if let Some(kept) = &self.kept {
                let inside = |at: IVec2| {
                    kept.contains(at) && kept[at] && self.period.is_none_or(|period| at.cmplt(period).all())
                };
                let center = kept.size / 2;
                pin_grid.rasterize(wrap_offset + center.as_i64vec2(), center, |d| {
                    inside(center + d).then_some((KEPT_RANK, ExemplarCoord { at: center + d, layer: 0 }))
                });
            }
            self.rasterize_protected(&mut pin_grid, wrap_offset, 1 << level);
            for disc in &self.discs {
                // The radius exceeds the inner one by at least a texel of this level. Otherwise an unpinned texel could
                // overlap the feature, which may be reserved and so must not be copied.
                let blend = (level as f32 / OUTER_LEVEL).min(1.0);
                let radius =
                    (disc.inner + (disc.outer - disc.inner) * blend).max(disc.inner + (1 << level) as f32 + 1.0);
                let at = self.period.map_or(disc.at, |period| disc.at.rem_euclid(period.as_i64vec2()));
                let (size, wrap) = self.layers[disc.from.layer];
                pin_grid.rasterize(wrap_offset + at, IVec2::splat(radius as i32), |offset| {
                    let (distance, at) = (offset.as_vec2().length(), disc.from.at + offset);
                    let at = IVec2::select(wrap, at.rem_euclid(size), at);
                    let inside = distance <= radius && at.cmpge(IVec2::ZERO).all() && at.cmplt(size).all();
                    inside.then_some((distance - disc.inner - 2.0, ExemplarCoord { at, ..disc.from }))
                });
            }
        }
        pin_grid.ranked_pins.map(|(_, code)| code)
    }

    /// Puts the protected regions once in each exemplar-sized tile of the canvas, each moved by the jitter.
    fn rasterize_protected(&self, pin_grid: &mut PinGrid, wrap_offset: I64Vec2, spacing: i32) {
        let Some(tile) = self.protected.iter().map(|protected| protected.nearest.size).reduce(IVec2::max) else {
            return;
        };
        // A torus holds a whole number of tiles, spread evenly.
        let (count, span) = self.period.map_or((IVec2::ONE, tile), |period| ((period / tile).max(IVec2::ONE), period));
        let (count, span) = (count.as_i64vec2(), span.as_i64vec2());
        let tile_at = |position: I64Vec2| ((position - wrap_offset) * count).div_euclid(span);
        let margin = i64::from(spacing) + 2;
        let mut low = tile_at(pin_grid.first - margin);
        let mut high = tile_at(pin_grid.first + (pin_grid.step * pin_grid.ranked_pins.size).as_i64vec2() + margin) + 1;
        if self.period.is_some() {
            (low, high) = (low.max(I64Vec2::ZERO), high.min(count));
        }
        for index in points((high - low).as_ivec2()).map(|p| low + p.as_i64vec2()) {
            let key = hash::fold_all(self.seed ^ 0x5eed, &index.to_array());
            let ProtectedRegions { layer, regions, membership, nearest } =
                &self.protected[key as usize % self.protected.len()];
            for (id, region) in regions.iter().enumerate() {
                let random = hash::signed_pair(hash::fold(key, id as u32)) * self.jitter;
                let shift = (random
                    * IVec2::select(random.cmplt(glam::Vec2::ZERO), region.max_shift[0], region.max_shift[1])
                        .as_vec2())
                .as_ivec2();
                if self.period.is_some_and(|period| (region.high + shift).cmpge(period).any()) {
                    continue;
                }
                let center = (region.low + region.high) / 2;
                let at = wrap_offset + index * span / count + (center + shift).as_i64vec2();
                pin_grid.rasterize(at, region.high - center + spacing + 1, |offset| {
                    let at = nearest.locate(center + offset, BVec2::FALSE)?;
                    let Nearest { distance, seed } = nearest[at];
                    (distance <= spacing + 1 && membership[seed] == id)
                        .then_some((distance as f32, ExemplarCoord { at, layer: *layer }))
                });
            }
        }
    }
}
