//! Landmarks: the few things in an exemplar that are unlike all the rest, such as a rock in moss or a stain on a lawn.
//! The eye finds each copy of one, and any cut through it. So only some cells show a landmark, and only one that lies
//! whole in them; otherwise a plain piece that fits covers it. See `templates/parallel/landmarks.wgsl`.

use glam::{IVec2, Vec2, Vec4};

use super::source::{Layer, Source};
use super::spot::Spot;
use crate::gpu::Words;
use crate::raster::statistics::Ranks;
use crate::raster::{Grid, filter, pack_pair, points, regions};

/// The features are looked at in blocks of this many texels a side.
const BLOCK: i32 = 4;
/// In robust standard deviations from the usual: how far all of a landmark lies, and how far its heart.
const RIM: f32 = 3.0;
const HEART: f32 = 4.8;
/// The least standard deviation of a blurred feature that counts, since a smaller difference is not seen.
const FAINTEST: f32 = 0.08;
/// The least share of the exemplar that a landmark covers.
const SMALLEST: f32 = 0.003;
const MOST_IN_EXEMPLAR: usize = 5;
/// The texels that are covered beyond a landmark, such as its shadow.
const MARGIN: f32 = 7.0;
const COVERS: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct Landmark {
    center: Spot,
    /// The half axes of an ellipse around it.
    radii: IVec2,
    /// The centres of the pieces that can take its place.
    covers: [IVec2; COVERS],
}

/// How unusual the surroundings of each block are, at the finer or the coarser of two scales.
fn oddness(layer: &Layer, blocks: &Grid<Vec4>) -> Grid<f32> {
    let stack = filter::gaussian_stack(blocks.clone(), 3, layer.wrap);
    let [fine, coarse] = [&stack[1], &stack[2]].map(|blurred| {
        let median = |value: &dyn Fn(Vec4) -> Vec4| {
            Vec4::from([0, 1, 2, 3].map(|c| Ranks::new(blurred.data.iter().map(|&block| value(block)[c])).at(0.5)))
        };
        let usual = median(&|block| block);
        let spread = 1.48 * median(&|block| (block - usual).abs());
        let spread = spread.max(Vec4::splat(FAINTEST.max(spread.max_element() / 4.0)));
        blurred.map(|block| ((block - usual) / spread).length())
    });
    Grid::from_fn(blocks.size, |p| fine[p].max(coarse[p]))
}

/// The centre and the half axes of an ellipse around `region`, in texels.
fn ellipse(region: &[IVec2]) -> (IVec2, IVec2) {
    let [low, high] = regions::bounds(region.iter().copied()).map(|corner| corner.as_vec2());
    let (center, half) = ((low + high) / 2.0, (high - low) / 2.0 + 0.5);
    let stretch = region.iter().map(|p| ((p.as_vec2() - center) / half).length()).fold(1.0, f32::max);
    (((center + 0.5) * BLOCK as f32).as_ivec2(), (half * stretch * BLOCK as f32 + MARGIN).as_ivec2())
}

/// The pieces with nothing odd in them whose rims are most like that of the ellipse, and not near one another.
fn covers(
    layer: &Layer,
    (blocks, oddness): (&Grid<Vec4>, &Grid<f32>),
    plain: &Grid<i32>,
    center: IVec2,
    radii: IVec2,
) -> Option<[IVec2; COVERS]> {
    let rim: Vec<IVec2> = (0..32)
        .map(|step| Vec2::from_angle(step as f32 * std::f32::consts::TAU / 32.0) * radii.as_vec2() / BLOCK as f32)
        .map(|offset| offset.round().as_ivec2())
        .collect();
    let (own, reach) = (center / BLOCK, radii.max_element());
    let mismatch = |p: IVec2| -> f32 {
        let pairs = rim.iter().map(|&offset| [p, own].map(|middle| blocks.extended(middle + offset, layer.wrap)));
        let unlike: f32 = pairs.map(|[a, b]| (a - b).to_array().iter().map(|d| d * d).sum::<f32>()).sum();
        // A cover is seen more often than the rest, so it should be nothing to remember.
        let oddest = rim
            .iter()
            .flat_map(|&offset| [offset / 3, offset * 2 / 3])
            .map(|offset| oddness.extended(p + offset, layer.wrap));
        unlike * oddest.fold(1.0, f32::max)
    };
    let place = |p: IVec2| (center + (p - own) * BLOCK).min(layer.size() - 1);
    let fits = |&p: &IVec2| plain[p] * BLOCK >= reach && layer.clearance[place(p)] >= reach;
    let mut rated: Vec<(f32, IVec2)> = points(blocks.size).filter(fits).map(|p| (mismatch(p), place(p))).collect();
    rated.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut chosen: Vec<IVec2> = Vec::new();
    for (_, at) in rated {
        if chosen.len() < COVERS && chosen.iter().all(|other| (at - other).abs().max_element() > reach / 2) {
            chosen.push(at);
        }
    }
    (chosen.len() > 1).then(|| std::array::from_fn(|index| chosen[index % chosen.len()]))
}

/// The landmarks of an exemplar as it was given, whose half axes are at most `largest`, the most striking first.
fn of_layer(index: usize, layer: &Layer, largest: i32) -> Vec<Landmark> {
    let blocks = filter::reduce(layer.size(), BLOCK, |p| layer.features[p]);
    let oddness = oddness(layer, &blocks);
    let values = |region: &[IVec2]| region.iter().map(|&p| oddness.extended(p, layer.wrap)).collect::<Vec<_>>();
    let mut found = regions::connected(&oddness.map(|value| value > RIM), layer.wrap);
    found.retain(|region| {
        region.len() as f32 >= SMALLEST * blocks.data.len() as f32 && values(region).iter().any(|&value| value > HEART)
    });
    found.sort_by_cached_key(|region| -values(region).iter().map(|value| value * value).sum::<f32>() as i64);
    found.truncate(MOST_IN_EXEMPLAR);
    let mut taken = Grid::filled(blocks.size, false);
    found.iter().flatten().for_each(|&p| taken[p.rem_euclid(blocks.size)] = true);
    let plain = filter::clearance(Some(&taken), blocks.size, layer.wrap);
    let landmark = |region: &Vec<IVec2>| {
        let (center, radii) = Some(ellipse(region)).filter(|(_, radii)| radii.max_element() <= largest)?;
        let at = center.rem_euclid(layer.size());
        Some(Landmark {
            center: Spot { at, layer: index },
            radii,
            covers: covers(layer, (&blocks, &oddness), &plain, at, radii)?,
        })
    };
    found.iter().filter_map(landmark).collect()
}

/// The landmarks of every layer that fit into cells `patch_size` apart.
pub fn find(source: &Source, patch_size: i32) -> Vec<Landmark> {
    let given = source.layers.iter().enumerate().step_by(source.orientations());
    let turned = |Landmark { center, radii, covers }: Landmark| {
        (0..source.orientations() as u32).map(move |dice| Landmark {
            center: source.turned(center, dice),
            radii: source.layers[center.layer + dice as usize].orientation.axes(radii),
            covers: covers.map(|at| source.turned(Spot { at, ..center }, dice).at),
        })
    };
    given.flat_map(|(index, layer)| of_layer(index, layer, (patch_size / 3).min(100))).flat_map(turned).collect()
}

/// The table that makes `landmarks` recur about `share` times as often as the rest does.
pub fn table(landmarks: &[Landmark], share: f32, patch_size: i32) -> Words {
    let row = |&Landmark { center, radii, covers }: &Landmark| {
        let reach = (patch_size - radii.max_element()) as u32 / 2;
        let rule = [center.code(), pack_pair(radii), reach * reach, (share * 256.0) as u32];
        [rule, covers.map(|at| Spot { at, ..center }.code())]
    };
    Words::of(&Grid { size: IVec2::new(2, landmarks.len() as i32), data: landmarks.iter().flat_map(row).collect() })
}
