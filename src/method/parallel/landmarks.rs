//! Landmarks: the few salient things in an exemplar, such as a rock in moss or a stain on a lawn. The eye finds every
//! copy of one, and any cut through it. So only some cells show a landmark, and only if it lies wholly inside them;
//! elsewhere an ordinary patch covers it. See `templates/parallel/landmarks.wgsl`.

use glam::{IVec2, Vec2, Vec4};

use super::coord::ExemplarCoord;
use super::source::{OrientedExemplar, ParallelSource};
use crate::gpu::Words;
use crate::raster::statistics::Ranks;
use crate::raster::{Grid, filter, pack_pair, points, regions};

/// Converts a median absolute deviation to the standard deviation of a normal distribution.
const MAD_TO_DEVIATION: f32 = 1.48;
/// No channel's deviation counts as less than the largest over this, so that a nearly constant channel cannot dominate.
const MAX_DEVIATION_RATIO: f32 = 4.0;
/// Points on a landmark's ellipse at which covers are compared with it. More match better, and take longer.
const ELLIPSE_POINTS: i32 = 32;
/// A landmark's radius is at most the patch size over this. A larger one would seldom lie wholly inside a cell.
const RADII_PER_PATCH: i32 = 3;
/// The largest radius in texels. A larger cover would itself be noticed as a repeat.
const MAX_RADIUS: i32 = 100;

/// Saliency is measured on blocks of this many texels a side. Larger is faster, but misses small landmarks.
const BLOCK: i32 = 4;
/// Hysteresis thresholds on saliency, in robust standard deviations. A landmark is a connected region above this one;
/// lower takes in more of its surroundings.
const EDGE_DEVIATIONS: f32 = 3.0;
/// The region must also exceed this one somewhere. Lower finds fainter landmarks, and more false ones.
const PEAK_DEVIATIONS: f32 = 4.8;
/// A floor on the standard deviation of a blurred feature, so that invisible differences in a flat exemplar do not
/// count.
const MIN_DEVIATION: f32 = 0.08;
/// The least share of the exemplar's area that a landmark covers. Lower also catches specks.
const MIN_AREA_SHARE: f32 = 0.003;
/// Only the most salient are kept. Each adds a test for every texel, and leaves less room for covers.
const MAX_PER_EXEMPLAR: usize = 5;
/// Texels covered around a landmark. More hide its shadow too, but need a larger cover.
const MARGIN: f32 = 7.0;
/// Alternative covers for each landmark, so that no one cover repeats much. Four fill one texel of the table.
const COVERS: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct Landmark {
    center: ExemplarCoord,
    /// The half axes of an ellipse around it.
    radii: IVec2,
    /// The centres of the patches that can take its place.
    covers: [IVec2; COVERS],
}

/// Each block's robust z-score, `|(features - median) / deviation|`: the larger of its values at two scales of blur.
fn saliency(layer: &OrientedExemplar, blocks: &Grid<Vec4>) -> Grid<f32> {
    let stack = filter::gaussian_stack(blocks.clone(), 3, layer.wrap);
    let [fine, coarse] = [&stack[1], &stack[2]].map(|blurred| {
        let median = |value: &dyn Fn(Vec4) -> Vec4| {
            Vec4::from([0, 1, 2, 3].map(|c| Ranks::new(blurred.data.iter().map(|&block| value(block)[c])).at(0.5)))
        };
        let usual = median(&|block| block);
        let spread = MAD_TO_DEVIATION * median(&|block| (block - usual).abs());
        let spread = spread.max(Vec4::splat(MIN_DEVIATION.max(spread.max_element() / MAX_DEVIATION_RATIO)));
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

/// The centres of the best covers for an ellipse: patches that hold no landmark, lie apart from one another, and have
/// the least squared difference from it along its boundary.
fn covers(
    layer: &OrientedExemplar,
    (blocks, saliency): (&Grid<Vec4>, &Grid<f32>),
    plain: &Grid<i32>,
    center: IVec2,
    radii: IVec2,
) -> Option<[IVec2; COVERS]> {
    let boundary: Vec<IVec2> = (0..ELLIPSE_POINTS)
        .map(|step| {
            Vec2::from_angle(step as f32 * std::f32::consts::TAU / ELLIPSE_POINTS as f32) * radii.as_vec2()
                / BLOCK as f32
        })
        .map(|offset| offset.round().as_ivec2())
        .collect();
    let (own, reach) = (center / BLOCK, radii.max_element());
    let mismatch = |p: IVec2| -> f32 {
        let pairs = boundary.iter().map(|&offset| [p, own].map(|middle| blocks.extended(middle + offset, layer.wrap)));
        let unlike: f32 = pairs.map(|[a, b]| (a - b).to_array().iter().map(|d| d * d).sum::<f32>()).sum();
        // A cover appears more often than other patches, so its cost is multiplied by its own peak saliency.
        let saliencies = boundary
            .iter()
            .flat_map(|&offset| [offset / 3, offset * 2 / 3])
            .map(|offset| saliency.extended(p + offset, layer.wrap));
        unlike * saliencies.fold(1.0, f32::max)
    };
    let place = |p: IVec2| (center + (p - own) * BLOCK).min(layer.size() - 1);
    let fits = |&p: &IVec2| plain[p] * BLOCK >= reach && layer.mask_distance[place(p)] >= reach;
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

/// The landmarks of one layer whose half axes are at most `largest` texels, the most salient first.
fn of_layer(index: usize, layer: &OrientedExemplar, largest: i32) -> Vec<Landmark> {
    let blocks = filter::reduce(layer.size(), BLOCK, |p| layer.features[p]);
    let saliency = saliency(layer, &blocks);
    let values = |region: &[IVec2]| region.iter().map(|&p| saliency.extended(p, layer.wrap)).collect::<Vec<_>>();
    let mut found = regions::connected(&saliency.map(|value| value > EDGE_DEVIATIONS), layer.wrap);
    found.retain(|region| {
        region.len() as f32 >= MIN_AREA_SHARE * blocks.data.len() as f32
            && values(region).iter().any(|&value| value > PEAK_DEVIATIONS)
    });
    found.sort_by_cached_key(|region| -values(region).iter().map(|value| value * value).sum::<f32>() as i64);
    found.truncate(MAX_PER_EXEMPLAR);
    let mut taken = Grid::filled(blocks.size, false);
    for &p in found.iter().flatten() {
        taken[p.rem_euclid(blocks.size)] = true;
    }
    let plain = filter::clearance(Some(&taken), blocks.size, layer.wrap);
    let landmark = |region: &Vec<IVec2>| {
        let (center, radii) = Some(ellipse(region)).filter(|(_, radii)| radii.max_element() <= largest)?;
        let at = center.rem_euclid(layer.size());
        Some(Landmark {
            center: ExemplarCoord { at, layer: index },
            radii,
            covers: covers(layer, (&blocks, &saliency), &plain, at, radii)?,
        })
    };
    found.iter().filter_map(landmark).collect()
}

/// The landmarks of every layer that fit into cells `patch_size` apart.
pub fn find(source: &ParallelSource, patch_size: i32) -> Vec<Landmark> {
    let given = source.layers.iter().enumerate().step_by(source.orientations());
    let reoriented = |Landmark { center, radii, covers }: Landmark| {
        (0..source.orientations() as u32).map(move |random| Landmark {
            center: source.reoriented(center, random),
            radii: source.layers[center.layer + random as usize].orientation.axes(radii),
            covers: covers.map(|at| source.reoriented(ExemplarCoord { at, ..center }, random).at),
        })
    };
    given
        .flat_map(|(index, layer)| of_layer(index, layer, (patch_size / RADII_PER_PATCH).min(MAX_RADIUS)))
        .flat_map(reoriented)
        .collect()
}

/// The texture that `landmarks.wgsl` reads, with which `landmarks` recur about `share` times as often as other content.
pub fn table(landmarks: &[Landmark], share: f32, patch_size: i32) -> Words {
    let row = |&Landmark { center, radii, covers }: &Landmark| {
        let reach = (patch_size - radii.max_element()) as u32 / 2;
        let rule = [center.code(), pack_pair(radii), reach * reach, (share * 256.0) as u32];
        [rule, covers.map(|at| ExemplarCoord { at, ..center }.code())]
    };
    Words::of(&Grid { size: IVec2::new(2, landmarks.len() as i32), data: landmarks.iter().flat_map(row).collect() })
}
