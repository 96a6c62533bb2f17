//! Precomputed candidates. A texel of one plane forms a *candidate triple* with a texel of each other plane, whose
//! neighbourhoods agree with its own along the crossbars where they meet (Dong et al. 2008; Zhang et al. 2011, §2).

use glam::{IVec2, Vec2};

use super::analysis::{ENTRIES, FORBIDDEN, Level, code_of, spot};
use super::source::Source;
use crate::exemplar::appearance::AppearanceVector;
use crate::hash;
use crate::raster::{Grid, filter, pack_pair};

/// The longest side of a table.
const TABLE_SIDE: i32 = 128;
/// The texels of each plane from which candidates are drawn.
const POOL: u32 = 4096;
/// How many of them are looked at for each texel: those whose first number is nearest to its own.
const WINDOW: usize = 192;

/// Five values in a line.
type Bar = [u8; 20];

#[derive(Clone, Copy)]
struct Texel {
    code: u32,
    look: AppearanceVector,
    /// Where it meets the next plane, and the one after.
    bars: [Bar; 2],
}

fn distance<const N: usize>(a: &[u8; N], b: &[u8; N]) -> u32 {
    a.iter().zip(b).map(|(a, b)| u32::from(a.abs_diff(*b))).sum()
}

/// A function that describes the texel of `plane` at a code.
fn reader<'a>(source: &'a Source, level: &'a Level, plane: usize) -> impl Fn(u32) -> Texel + Sync + 'a {
    let own = source.planes[plane];
    let normal = |plane: usize| source.planes[plane % 3].axes[0].cross(source.planes[plane % 3].axes[1]);
    // Both planes that share a crossbar read it in the same direction.
    let crossbars = [normal(plane).cross(normal(plane + 1)), normal(plane + 2).cross(normal(plane))];
    let steps = crossbars.map(|bar| Vec2::from(own.axes.map(|axis| axis.dot(bar))) * level.spacing as f32);
    let (picture, wrap) = (&level.pictures[own.layer], source.layers[own.layer].wrap);
    move |code| {
        let p = spot(code, picture.looks.size);
        let bar = |step: Vec2| {
            [-2.0, -1.0, 0.0, 1.0, 2.0].map(|k| picture.values.extended(p + (step * k).round().as_ivec2(), wrap))
        };
        Texel { code, look: picture.looks[p], bars: steps.map(|step| bytemuck::cast(bar(step))) }
    }
}

/// Texels that may be copied, in the order of a number.
struct Pool {
    texels: Vec<Texel>,
    order: fn(&Texel) -> u8,
}

impl Pool {
    fn new(mut texels: Vec<Texel>, order: fn(&Texel) -> u8) -> Self {
        texels.sort_by_key(order);
        Self { texels, order }
    }

    /// The four of least `cost` among those that lie around `texel` in the order.
    fn best(&self, texel: &Texel, cost: impl Fn(&Texel) -> u32) -> [&Texel; 4] {
        let rank = self.texels.partition_point(|other| (self.order)(other) < (self.order)(texel));
        let first = rank.saturating_sub(WINDOW / 2).min(self.texels.len().saturating_sub(WINDOW));
        let mut best = [(u32::MAX, &self.texels[first]); 4];
        for other in self.texels[first..].iter().take(WINDOW) {
            let cost = cost(other);
            if cost < best[3].0 {
                best[3] = (cost, other);
                best.sort_by_key(|(cost, _)| *cost);
            }
        }
        best.map(|(_, texel)| texel)
    }
}

fn sample(source: &Source, level: &Level, plane: usize) -> Vec<Texel> {
    let (looks, read) = (&level.pictures[source.planes[plane].layer].looks, reader(source, level, plane));
    let usable: Vec<IVec2> = crate::raster::points(looks.size).filter(|&p| looks[p] != FORBIDDEN).collect();
    let pick = |index| usable[hash::fold(plane as u32, index) as usize % usable.len()];
    (0..POOL.min(usable.len() as u32)).map(|index| read(code_of(pick(index), looks.size))).collect()
}

/// The other two codes of the two best triples of `texel`. `weights` and `pools` begin at the next plane.
fn triples(texel: &Texel, pools: [&Pool; 2], weights: [f32; 2]) -> [u32; 4] {
    let to_next = |next: &Texel| distance(&texel.bars[0], &next.bars[1]);
    let to_last = |last: &Texel| distance(&texel.bars[1], &last.bars[0]);
    let (nexts, lasts) = (pools[0].best(texel, to_next), pools[1].best(texel, to_last));
    let [has_next, has_last] = weights.map(|weight| u32::from(weight > 0.0));
    let mut pairs: [_; 16] = std::array::from_fn(|i| {
        let (next, last) = (nexts[i / 4], lasts[i % 4]);
        let between = distance(&next.bars[0], &last.bars[1]);
        (to_next(next) * has_next + to_last(last) * has_last + between * has_next * has_last, next.code, last.code)
    });
    pairs.sort_unstable();
    let (first, second) =
        (pairs[0], pairs.iter().find(|pair| pair.1 != pairs[0].1 && pair.2 != pairs[0].2).unwrap_or(&pairs[1]));
    [first.1, first.2, second.1, second.2]
}

/// [`ENTRIES`] tables for each plane.
pub fn tables(source: &Source, level: &Level) -> Vec<Grid<u32>> {
    let samples = [0, 1, 2].map(|plane| sample(source, level, plane));
    let by_center = samples.clone().map(|texels| Pool::new(texels, |texel| texel.bars[0][8]));
    let by_look = samples.map(|texels| Pool::new(texels, |texel| texel.look[0]));
    let of_plane = |plane: usize| {
        let (read, others) = (reader(source, level, plane), [(plane + 1) % 3, (plane + 2) % 3]);
        let full = level.pictures[source.planes[plane].layer].looks.size;
        let coarse = filter::div_ceil(full, (level.spacing / 2).max(1)).min(IVec2::splat(TABLE_SIDE));
        let size = if source.planes[plane].weight > 0.0 { coarse } else { IVec2::ONE };
        let entries = Grid::from_fn(size, |p| {
            let texel = read(code_of(p, size));
            let partners =
                triples(&texel, others.map(|other| &by_center[other]), others.map(|other| source.planes[other].weight));
            let way = |other: &Texel| {
                pack_pair(spot(other.code, IVec2::splat(1 << 15)) * 2 - spot(texel.code, IVec2::splat(1 << 15)) * 2)
            };
            [partners, by_look[plane].best(&texel, |other| distance(&texel.look, &other.look)).map(way)]
        });
        (0..ENTRIES).map(move |entry| entries.map(|all| all[entry / 4][entry % 4]))
    };
    (0..3).flat_map(of_plane).collect()
}
