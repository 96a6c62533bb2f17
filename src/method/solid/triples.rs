//! Precomputed candidates (Dong et al. 2008; Zhang et al. 2011, §2). A *candidate triple* is one texel from each plane,
//! chosen so that their neighbourhoods agree along the *crossbars*: the lines where two planes intersect.

use glam::{IVec2, Vec2};

use super::analysis::{ENTRIES, FORBIDDEN, SolidLevel, coord_of_texel, texel_at};
use super::source::SolidSource;
use crate::exemplar::appearance::AppearanceVector;
use crate::hash;
use crate::raster::{Grid, filter, pack_pair};

/// The longest side of a candidate table. In larger exemplars nearby texels share an entry, which saves time but fits
/// less well.
const TABLE_SIDE: i32 = 128;
/// The texels sampled from each plane as possible candidates. More give more variety.
const POOL_SIZE: u32 = 4096;
/// How many of those are compared with each texel: the nearest in a one-byte sort key. More find better matches, and
/// take longer.
const SEARCH_WINDOW: usize = 192;

/// The four features of five texels in a line.
type Crossbar = [u8; 20];

#[derive(Clone, Copy)]
struct CandidateTexel {
    coord: u32,
    appearance: AppearanceVector,
    /// The crossbar shared with the next plane, then that shared with the plane after it.
    crossbars: [Crossbar; 2],
}

/// The L1 distance.
fn distance<const N: usize>(a: &[u8; N], b: &[u8; N]) -> u32 {
    a.iter().zip(b).map(|(a, b)| u32::from(a.abs_diff(*b))).sum()
}

/// Returns a function that reads the texel of `plane` at a packed coordinate.
fn reader<'a>(
    source: &'a SolidSource,
    level: &'a SolidLevel,
    plane: usize,
) -> impl Fn(u32) -> CandidateTexel + Sync + 'a {
    let own = source.planes[plane];
    let normal = |plane: usize| source.planes[plane % 3].axes[0].cross(source.planes[plane % 3].axes[1]);
    // Both planes that share a crossbar read it in the same direction.
    let directions = [normal(plane).cross(normal(plane + 1)), normal(plane + 2).cross(normal(plane))];
    let steps = directions.map(|direction| Vec2::from(own.axes.map(|axis| axis.dot(direction))) * level.spacing as f32);
    let (image, wrap) = (&level.images[own.layer], source.layers[own.layer].wrap);
    move |coord| {
        let p = texel_at(coord, image.appearances.size);
        let crossbar = |step: Vec2| {
            [-2.0, -1.0, 0.0, 1.0, 2.0].map(|k| image.values.extended(p + (step * k).round().as_ivec2(), wrap))
        };
        CandidateTexel {
            coord,
            appearance: image.appearances[p],
            crossbars: steps.map(|step| bytemuck::cast(crossbar(step))),
        }
    }
}

/// Texels that may be copied, sorted by the key `order`.
struct CandidatePool {
    texels: Vec<CandidateTexel>,
    order: fn(&CandidateTexel) -> u8,
}

impl CandidatePool {
    fn new(mut texels: Vec<CandidateTexel>, order: fn(&CandidateTexel) -> u8) -> Self {
        texels.sort_by_key(order);
        Self { texels, order }
    }

    /// The four texels of lowest `cost` among the [`SEARCH_WINDOW`] that are nearest to `texel` in the sort order.
    fn best(&self, texel: &CandidateTexel, cost: impl Fn(&CandidateTexel) -> u32) -> [&CandidateTexel; 4] {
        let rank = self.texels.partition_point(|other| (self.order)(other) < (self.order)(texel));
        let first = rank.saturating_sub(SEARCH_WINDOW / 2).min(self.texels.len().saturating_sub(SEARCH_WINDOW));
        let mut best = [(u32::MAX, &self.texels[first]); 4];
        for other in self.texels[first..].iter().take(SEARCH_WINDOW) {
            let cost = cost(other);
            if cost < best[3].0 {
                best[3] = (cost, other);
                best.sort_by_key(|(cost, _)| *cost);
            }
        }
        best.map(|(_, texel)| texel)
    }
}

fn sample(source: &SolidSource, level: &SolidLevel, plane: usize) -> Vec<CandidateTexel> {
    let (appearances, read) = (&level.images[source.planes[plane].layer].appearances, reader(source, level, plane));
    let usable: Vec<IVec2> = crate::raster::points(appearances.size).filter(|&p| appearances[p] != FORBIDDEN).collect();
    let pick = |index| usable[hash::fold(plane as u32, index) as usize % usable.len()];
    (0..POOL_SIZE.min(usable.len() as u32)).map(|index| read(coord_of_texel(pick(index), appearances.size))).collect()
}

/// The other two planes' coordinates in the two best triples of `texel`. `pools` and `weights` start at the next plane.
fn triples(texel: &CandidateTexel, pools: [&CandidatePool; 2], weights: [f32; 2]) -> [u32; 4] {
    let to_next = |next: &CandidateTexel| distance(&texel.crossbars[0], &next.crossbars[1]);
    let to_last = |last: &CandidateTexel| distance(&texel.crossbars[1], &last.crossbars[0]);
    let (nexts, lasts) = (pools[0].best(texel, to_next), pools[1].best(texel, to_last));
    let [has_next, has_last] = weights.map(|weight| u32::from(weight > 0.0));
    let mut pairs: [_; 16] = std::array::from_fn(|i| {
        let (next, last) = (nexts[i / 4], lasts[i % 4]);
        let between = distance(&next.crossbars[0], &last.crossbars[1]);
        (to_next(next) * has_next + to_last(last) * has_last + between * has_next * has_last, next.coord, last.coord)
    });
    pairs.sort_unstable();
    let (first, second) =
        (pairs[0], pairs.iter().find(|pair| pair.1 != pairs[0].1 && pair.2 != pairs[0].2).unwrap_or(&pairs[1]));
    [first.1, first.2, second.1, second.2]
}

/// Builds [`ENTRIES`] candidate tables for each plane.
pub fn tables(source: &SolidSource, level: &SolidLevel) -> Vec<Grid<u32>> {
    let samples = [0, 1, 2].map(|plane| sample(source, level, plane));
    let by_center = samples.clone().map(|texels| CandidatePool::new(texels, |texel| texel.crossbars[0][8]));
    let by_appearance = samples.map(|texels| CandidatePool::new(texels, |texel| texel.appearance[0]));
    let of_plane = |plane: usize| {
        let (read, others) = (reader(source, level, plane), [(plane + 1) % 3, (plane + 2) % 3]);
        let full = level.images[source.planes[plane].layer].appearances.size;
        let coarse = filter::div_ceil(full, (level.spacing / 2).max(1)).min(IVec2::splat(TABLE_SIDE));
        let size = if source.planes[plane].weight > 0.0 { coarse } else { IVec2::ONE };
        let entries = Grid::from_fn(size, |p| {
            let texel = read(coord_of_texel(p, size));
            let partners =
                triples(&texel, others.map(|other| &by_center[other]), others.map(|other| source.planes[other].weight));
            let offset_to = |other: &CandidateTexel| {
                pack_pair(
                    texel_at(other.coord, IVec2::splat(1 << 15)) * 2 - texel_at(texel.coord, IVec2::splat(1 << 15)) * 2,
                )
            };
            [
                partners,
                by_appearance[plane]
                    .best(&texel, |other| distance(&texel.appearance, &other.appearance))
                    .map(offset_to),
            ]
        });
        (0..ENTRIES).map(move |entry| entries.map(|all| all[entry / 4][entry % 4]))
    };
    (0..3).flat_map(of_plane).collect()
}
