//! Texels whose spot is decided beforehand: placed features (Lefebvre and Hoppe 2005, §4.4), protected regions
//! (§4.2), and what retouching keeps of a photo.

use glam::{BVec2, I64Vec2, IVec2};

use super::source::Source;
use super::spot::{self, Spot};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::hash;
use crate::raster::filter::{self, Nearest};
use crate::raster::{Grid, points, regions};
use crate::scene::{Feature, ParallelSpec};

/// The level at which a feature has its outer radius.
const OUTER_LEVEL: f32 = 3.0;

/// A placed feature, in texels of the finest level.
struct Disc {
    at: I64Vec2,
    from: Spot,
    inner: f32,
    outer: f32,
}

/// A connected protected region: its bounds, and how far it can move each way without meeting another.
struct Region {
    low: IVec2,
    high: IVec2,
    room: [IVec2; 2],
}

/// The protected regions of one exemplar.
struct Protected {
    layer: usize,
    regions: Vec<Region>,
    /// The index of the region that each protected texel is in.
    membership: Grid<usize>,
    nearest: Grid<Nearest>,
}

pub struct Pins {
    discs: Vec<Disc>,
    protected: Vec<Protected>,
    /// The texels of the first exemplar that stay where they are.
    kept: Option<Grid<bool>>,
    /// The size of each layer, and the axes along which it wraps.
    layers: Vec<(IVec2, BVec2)>,
    period: Option<IVec2>,
    seed: u32,
    jitter: f32,
}

impl Protected {
    fn new(mask: &Grid<bool>, layer: usize) -> Self {
        let (mut membership, mut regions) = (Grid::filled(mask.size, usize::MAX), Vec::new());
        for texels in regions::connected(mask, BVec2::FALSE) {
            texels.iter().for_each(|&p| membership[p] = regions.len());
            let [low, high] = regions::bounds(texels);
            regions.push(Region { low, high, room: [low, mask.size - 1 - high] });
        }
        for index in 0..regions.len() {
            let Region { low, high, room } = regions[index];
            let others = regions.iter().enumerate().filter(|(other, _)| *other != index);
            let gap = others.map(|(_, other)| (other.low - high).max(low - other.high).max_element()).min();
            // A region on the border may continue on the other side, so it stays.
            let free = if room[0].min(room[1]).min_element() == 0 { 0 } else { gap.map_or(i32::MAX, |gap| gap / 2) };
            regions[index].room = room.map(|room| (room.min(IVec2::splat(free)) - 4).max(IVec2::ZERO));
        }
        Self { layer, regions, membership, nearest: filter::nearest_seeds(mask, BVec2::FALSE) }
    }
}

fn disc(feature: &Feature, exemplars: &[Exemplar], source: &Source) -> Result<Disc> {
    let named = |exemplar: &Exemplar| feature.exemplar.as_ref().is_none_or(|name| **name == *exemplar.spec.name);
    let index = exemplars.iter().position(named).unwrap_or(0);
    let (size, reduction) = (exemplars[index].size, source.reduction);
    let from = feature.from.0.round().as_ivec2();
    if from.cmplt(IVec2::ZERO).any() || from.cmpge(size).any() {
        let error = feature.from.error(format!("this point is outside the exemplar, which is {}x{}", size.x, size.y));
        return Err(error.with_help("`from` is in texels of the exemplar, from its top left"));
    }
    let inner = (feature.radius.0 / reduction as f32).min(spot::MAX_SIDE as f32);
    let outer = feature.outer_radius.as_ref().map_or(1.5 * inner, |outer| outer.0 / reduction as f32);
    let shift =
        (feature.at.0 - from.as_i64vec2() + i64::from(reduction / 2)).div_euclid(I64Vec2::splat(reduction.into()));
    let from = Spot { at: from / reduction, layer: index * source.orientations() };
    Ok(Disc { at: from.at.as_i64vec2() + shift, from, inner, outer: outer.min(spot::MAX_SIDE as f32) })
}

/// The pins of a grid of sample points. Where claims overlap, the one that reaches least far beyond its core wins.
struct Board {
    first: I64Vec2,
    step: IVec2,
    claims: Grid<(f32, u32)>,
}

impl Board {
    /// Offers `claim` each point within `reach` of `center`, as an offset from that.
    fn stake(&mut self, center: I64Vec2, reach: IVec2, claim: impl Fn(IVec2) -> Option<(f32, Spot)>) {
        let (step, size) = (self.step.as_i64vec2(), self.claims.size.as_i64vec2());
        let low = (center - reach.as_i64vec2() - self.first).div_euclid(step).clamp(I64Vec2::ZERO, size).as_ivec2();
        let high =
            ((center + reach.as_i64vec2() - self.first).div_euclid(step) + 1).clamp(I64Vec2::ZERO, size).as_ivec2();
        for p in points(high - low).map(|p| p + low) {
            let offset = (self.first + p.as_i64vec2() * step - center).as_ivec2();
            if let Some((rank, spot)) = claim(offset).filter(|(rank, _)| *rank < self.claims[p].0) {
                self.claims[p] = (rank, spot.code());
            }
        }
    }
}

impl Pins {
    pub fn new(
        exemplars: &[Exemplar],
        spec: &ParallelSpec,
        source: &Source,
        period: Option<IVec2>,
        seed: u32,
        jitter: f32,
    ) -> Result<Self> {
        let size = source.layers[0].size();
        let border = (spec.make_tile.0 * size.min_element() as f32).ceil() as i32;
        let is_kept = |p: IVec2| {
            p.min(size - 1 - p).min_element() >= border && source.paint[0].hole.as_ref().is_none_or(|hole| !hole[p])
        };
        let painted = source.paint.iter().enumerate().filter(|_| !spec.retouches());
        let protected = painted.filter_map(|(index, paint)| {
            Some(Protected::new(paint.protected.as_ref()?, index * source.orientations()))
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

    /// The pins of `level` at a grid of `count` points `step` apart, as codes.
    pub fn paint(&self, first: I64Vec2, step: IVec2, count: IVec2, level: usize) -> Grid<u32> {
        let mut board = Board { first, step, claims: Grid::filled(count, (f32::MAX, spot::NONE)) };
        let laps = match self.period {
            Some(period) => points(IVec2::splat(3)).map(|lap| ((lap - 1) * period).as_i64vec2()).collect(),
            None => vec![I64Vec2::ZERO],
        };
        for lap in laps {
            if let Some(kept) = &self.kept {
                let inside = |at: IVec2| {
                    kept.contains(at) && kept[at] && self.period.is_none_or(|period| at.cmplt(period).all())
                };
                let center = kept.size / 2;
                board.stake(lap + center.as_i64vec2(), center, |d| {
                    inside(center + d).then_some((1e6, Spot { at: center + d, layer: 0 }))
                });
            }
            self.stake_protected(&mut board, lap, 1 << level);
            for disc in &self.discs {
                // What a level lets go must be a whole texel of that level away from the core, which may be reserved.
                let blend = (level as f32 / OUTER_LEVEL).min(1.0);
                let radius =
                    (disc.inner + (disc.outer - disc.inner) * blend).max(disc.inner + (1 << level) as f32 + 1.0);
                let at = self.period.map_or(disc.at, |period| disc.at.rem_euclid(period.as_i64vec2()));
                let (size, wrap) = self.layers[disc.from.layer];
                board.stake(lap + at, IVec2::splat(radius as i32), |offset| {
                    let (distance, at) = (offset.as_vec2().length(), disc.from.at + offset);
                    let at = IVec2::select(wrap, at.rem_euclid(size), at);
                    let inside = distance <= radius && at.cmpge(IVec2::ZERO).all() && at.cmplt(size).all();
                    inside.then_some((distance - disc.inner - 2.0, Spot { at, ..disc.from }))
                });
            }
        }
        board.claims.map(|(_, code)| code)
    }

    /// Puts the protected regions once in each exemplar-sized tile of the canvas, each moved by the jitter.
    fn stake_protected(&self, board: &mut Board, lap: I64Vec2, spacing: i32) {
        let Some(tile) = self.protected.iter().map(|protected| protected.nearest.size).reduce(IVec2::max) else {
            return;
        };
        // A torus holds a whole number of tiles, spread evenly.
        let (count, span) = self.period.map_or((IVec2::ONE, tile), |period| ((period / tile).max(IVec2::ONE), period));
        let (count, span) = (count.as_i64vec2(), span.as_i64vec2());
        let tile_at = |position: I64Vec2| ((position - lap) * count).div_euclid(span);
        let margin = i64::from(spacing) + 2;
        let mut low = tile_at(board.first - margin);
        let mut high = tile_at(board.first + (board.step * board.claims.size).as_i64vec2() + margin) + 1;
        if self.period.is_some() {
            (low, high) = (low.max(I64Vec2::ZERO), high.min(count));
        }
        for index in points((high - low).as_ivec2()).map(|p| low + p.as_i64vec2()) {
            let key = hash::fold_all(self.seed ^ 0x5eed, &index.to_array());
            let Protected { layer, regions, membership, nearest } =
                &self.protected[key as usize % self.protected.len()];
            for (id, region) in regions.iter().enumerate() {
                let dice = hash::signed_pair(hash::fold(key, id as u32)) * self.jitter;
                let shift = (dice
                    * IVec2::select(dice.cmplt(glam::Vec2::ZERO), region.room[0], region.room[1]).as_vec2())
                .as_ivec2();
                if self.period.is_some_and(|period| (region.high + shift).cmpge(period).any()) {
                    continue;
                }
                let center = (region.low + region.high) / 2;
                let at = lap + index * span / count + (center + shift).as_i64vec2();
                board.stake(at, region.high - center + spacing + 1, |offset| {
                    let at = nearest.locate(center + offset, BVec2::FALSE)?;
                    let Nearest { distance, seed } = nearest[at];
                    (distance <= spacing + 1 && membership[seed] == id)
                        .then_some((distance as f32, Spot { at, layer: *layer }))
                });
            }
        }
    }
}
