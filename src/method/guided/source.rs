//! The exemplar as the search reads it: downsampled features, source guidance and mask distances.

use glam::{BVec2, IVec2, Vec2, Vec3Swizzles, Vec4};

use super::PATCH_RADIUS;
use super::ends::Ends;
use super::sample::GuidanceSample;
use crate::error::Result;
use crate::exemplar::guidance::Guidance;
use crate::exemplar::{Exemplar, Orientation, direction, features, pca};
use crate::hash;
use crate::method::Context;
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Depth, Grid, Image, filter, points};
use crate::scene::{File, GuidedSpec, MaterialSpec};

/// Features are quantized to this many byte values per standard deviation, so they clip at 3.2 deviations.
const FEATURE_SCALE: f32 = 40.0;
/// Scales the principal components of the guide pairs to about -1 to 1, the range that is packed into bytes.
const GUIDE_SCALE: f32 = 0.75;
/// Edges stronger than this quantile are salient contours. Lower values count fine detail as structure.
const CONTOUR_QUANTILE: f32 = 0.88;
/// The distance to a contour is clamped to this many texels.
const MAX_CONTOUR_DISTANCE: f32 = 10.0;
/// Candidates for a progression value come from the nearest 1/16 of the exemplar's texels. A larger share gives more
/// variety, and more candidates that miss the target.
const CANDIDATE_POOL_DIVISOR: usize = 16;
/// The histogram bins in which the source and target progressions are compared for the overuse penalty.
const USAGE_BINS: usize = 8;
/// The expected use of a part of the exemplar that the target does not ask for, relative to uniform use.
const MIN_EXPECTED_USE: f32 = 0.5;

/// The scene's guide pairs, and the PCA that projects all their channels onto four.
pub struct GuideProjection {
    pub targets: Vec<Image>,
    /// For each pair, `sqrt(weight / max_weight)`, since the cost is a squared difference.
    scales: Vec<f32>,
    components: pca::Components,
    pub max_weight: f32,
}

impl GuideProjection {
    /// The scaled RGB values of all pairs as one vector.
    fn concatenate<'a>(scales: &'a [f32], colors: impl Iterator<Item = Vec4> + 'a) -> impl Iterator<Item = f32> + 'a {
        colors.zip(scales).flat_map(|(color, scale)| (color.truncate() * *scale).to_array())
    }

    /// Projects the `colors` that the pairs' pictures have at one point.
    pub fn project(&self, colors: impl Iterator<Item = Vec4>) -> Vec4 {
        let vector: Vec<f32> = Self::concatenate(&self.scales, colors).collect();
        Vec4::from(std::array::from_fn(|axis| self.components.project(&vector, axis))) * GUIDE_SCALE
    }
}

pub struct GuidedExemplar {
    /// The downsampling factor.
    pub reduction: i32,
    pub wrap: BVec2,
    /// Three principal components of the maps, and the distance to a salient contour.
    pub features: Grid<Vec4>,
    pub guidance: Grid<GuidanceSample>,
    pub guides: Option<GuideProjection>,
    /// Each texel's distance to the nearest masked texel, or to a border that does not wrap.
    mask_distance: Grid<i32>,
    pub has_progression: bool,
    pub ends: Ends,
    /// From 0 for noise to 1 for an exemplar that is made of contours.
    pub contour_score: f32,
}

/// The distance to the nearest salient contour, from 0 to 1 (Kaspar et al. 2015). As a feature, it lets a small patch
/// match a large structure whose edges lie outside the patch.
fn contour_distances(intensity: &Grid<f32>, wrap: BVec2) -> Grid<f32> {
    let edges = filter::blur(&direction::tensors(&filter::blur(intensity, 2, wrap), wrap), 1, wrap)
        .map(|tensor| tensor.xy().length());
    let threshold = Ranks::new(edges.data.iter().copied()).at(CONTOUR_QUANTILE);
    let nearest = filter::nearest_seeds(&edges.map(|edge| edge > threshold), wrap);
    filter::blur(&nearest.map(|nearest| (nearest.distance as f32 / MAX_CONTOUR_DISTANCE).min(1.0)), 1, wrap)
}

/// The projection of the guide pairs, and their source pictures at `size`. `None` if no pair has any weight.
fn load_guides(spec: &GuidedSpec, exemplar: &Exemplar, size: IVec2) -> Result<Option<(GuideProjection, Vec<Image>)>> {
    let weights: Vec<f32> = spec.guides.iter().map(|pair| pair.weight.map_or(1.0, |weight| weight.0)).collect();
    let Some(max_weight) = weights.iter().copied().reduce(f32::max).filter(|&weight| weight > 0.0) else {
        return Ok(None);
    };
    let load = |file: &File| file.load_image().map(|image| image.converted(Depth::U8, true));
    let load_source = |file: &File| Ok(exemplar.load_picture(file)?.converted(Depth::U8, true).resized(size));
    let sources = spec.guides.iter().map(|pair| load_source(&pair.source)).collect::<Result<Vec<_>>>()?;
    let targets = spec.guides.iter().map(|pair| load(&pair.target)).collect::<Result<_>>()?;
    let scales: Vec<f32> = weights.iter().map(|weight| (weight / max_weight).sqrt()).collect();
    let samples: Vec<f32> = points(size)
        .step_by(7)
        .flat_map(|p| GuideProjection::concatenate(&scales, sources.iter().map(move |image| image.texel(p))))
        .collect();
    let components = pca::components(&samples, 3 * sources.len(), 4);
    Ok(Some((GuideProjection { targets, scales, components, max_weight }, sources)))
}

/// Computes [`GuidedExemplar::features`] and [`GuidedExemplar::contour_score`].
fn search_features(exemplar: &Exemplar, spec: &GuidedSpec, reduction: i32) -> (Grid<Vec4>, f32) {
    let features =
        features::extract(std::slice::from_ref(exemplar), &[Orientation::default()], reduction, &[None]).remove(0);
    let intensity = features.map(|features| features.x);
    let contours = contour_distances(&intensity, exemplar.tiles);
    let deviation = statistics::deviation(&intensity.data).max(1.0);
    // The cost squares this channel. The limit keeps it within a byte.
    let contour_scale = 2.0 * spec.contour_weight.map_or(1.0, |weight| weight.0).sqrt().min(3.0);
    let combined =
        Grid::from_fn(intensity.size, |p| (features[p] / deviation).with_w((contours[p] - 0.5) * contour_scale));
    (combined, direction::edges(&intensity, exemplar.tiles).contour_score())
}

/// Computes [`GuidedExemplar::mask_distance`]. If `dominant_of` gives a progression, it is split in two at Otsu's
/// threshold, and the smaller part is masked too.
fn mask_distance(exemplar: &Exemplar, reduction: i32, dominant_of: Option<&Grid<f32>>) -> Result<Grid<i32>> {
    let (wrap, size) = (exemplar.tiles, filter::div_ceil(exemplar.size, reduction));
    let mut masked = exemplar.forbidden(reduction)?.unwrap_or_else(|| Grid::filled(size, false));
    if let Some(progression) = dominant_of {
        let ranks = Ranks::new(progression.data.iter().copied());
        let threshold = ranks.otsu();
        let keeps_low = ranks.of(threshold) > 0.5;
        // The analysis windows blur the boundary between the parts, so the smaller part is dilated.
        let smaller = filter::nearest_seeds(&progression.map(|value| (value <= threshold) != keeps_low), wrap);
        masked = Grid::from_fn(size, |p| masked[p] || smaller[p].distance <= size.min_element() / 40);
    }
    let distances = filter::clearance(Some(&masked), size, wrap);
    if masked.data.contains(&true) && distances.data.iter().all(|&distance| distance < 3) {
        let error = exemplar.spec.name.error(format!("the exemplar `{}` has nothing to copy", *exemplar.spec.name));
        return Err(error.with_help("enlarge the white area of its `mask`, or remove `dominant`"));
    }
    Ok(distances)
}

impl GuidedExemplar {
    pub fn new(
        exemplar: &Exemplar,
        material: &MaterialSpec,
        spec: &GuidedSpec,
        reduction: i32,
        context: Context,
    ) -> Result<Self> {
        let (wrap, size) = (exemplar.tiles, filter::div_ceil(exemplar.size, reduction));
        let Guidance { progression, direction } = exemplar.guidance(context.preparer)?;
        if progression.is_flat {
            context.observer.note(&format!(
                "{}: the exemplar `{}` has no progression (it looks the same everywhere), so `progression`, `frames`, \
                 `age` and `dominant` cannot choose between its parts",
                *material.name, *exemplar.spec.name
            ));
        }
        let axes = progression.axes.each_ref().map(|axis| axis.resized(size));
        let direction = direction.resized(size);
        let guides = load_guides(spec, exemplar, size)?;
        let guidance = Grid::from_fn(size, |p| GuidanceSample {
            progression: Vec2::new(axes[0][p], axes[1][p]),
            direction: direction[p],
            guides: guides
                .as_ref()
                .map_or(Vec4::ZERO, |(guides, sources)| guides.project(sources.iter().map(|image| image.texel(p)))),
        });

        let (features, contour_score) = search_features(exemplar, spec, reduction);
        let dominant_of = (spec.dominant && !progression.is_flat).then_some(&axes[0]);
        Ok(Self {
            reduction,
            wrap,
            features,
            guidance,
            guides: guides.map(|(guides, _)| guides),
            mask_distance: mask_distance(exemplar, reduction, dominant_of)?,
            contour_score,
            has_progression: !progression.is_flat,
            ends: Ends::NARROW,
        })
    }

    pub fn size(&self) -> IVec2 {
        self.features.size
    }

    /// The progression of each texel that may be copied.
    pub fn unmasked_progression(&self) -> Vec<f32> {
        points(self.size()).filter(|&p| self.mask_distance[p] > 0).map(|p| self.guidance[p].progression.x).collect()
    }

    /// The 80th percentile of the mask distance over unmasked texels: a patch of this radius fits at a fifth of them.
    pub fn typical_mask_distance(&self) -> i32 {
        let unmasked = self.mask_distance.data.iter().filter(|&&distance| distance > 0);
        Ranks::new(unmasked.map(|&distance| distance as f32)).at(0.8) as i32
    }

    /// The levels of the Gaussian stack from the finest, each padded by `padding` texels and packed as
    /// `templates/guided/patches.wgsl` describes.
    pub fn packed_levels(&self, levels: usize, padding: i32) -> Vec<Grid<[u32; 4]>> {
        let pack_level = |features: &Grid<Vec4>| {
            Grid::from_fn(self.size() + 2 * padding, |p| {
                let p = p - padding;
                let color = u32::from_le_bytes(
                    (features.extended(p, self.wrap) * FEATURE_SCALE + 128.5).to_array().map(|value| value as u8),
                );
                let mut sample = self.guidance.extended(p, self.wrap);
                sample.progression.x = self.ends.clamp(sample.progression.x);
                let [guidance, guides] = sample.pack();
                let mask_distance = self.mask_distance.locate(p, self.wrap).map_or(0, |p| self.mask_distance[p] as u32);
                [color, guidance, guides, mask_distance]
            })
        };
        filter::gaussian_stack(self.features.clone(), levels, self.wrap).iter().map(pack_level).collect()
    }

    /// The search's random candidates: row `v` of 256 lists `count` texels whose progression is near `v / 255`.
    /// With `by_rank`, it lists those near the quantile `v / 256`, so that a random row samples the exemplar uniformly.
    pub fn candidate_table(&self, count: i32, by_rank: bool) -> Grid<[u32; 2]> {
        let min_distance = self.typical_mask_distance().min(PATCH_RADIUS + 1);
        let mut texels: Vec<IVec2> = points(self.size()).filter(|&p| self.mask_distance[p] >= min_distance).collect();
        let progression = |p: IVec2| self.guidance[p].progression.x;
        texels.sort_by(|&a, &b| progression(a).total_cmp(&progression(b)));
        let pool = (texels.len() / CANDIDATE_POOL_DIVISOR + 1).min(texels.len());
        let low_end = texels.partition_point(|&p| progression(p).max(0.0) < self.ends.low);
        let high_end = texels.partition_point(|&p| progression(p).min(1.0) <= self.ends.high);
        Grid::from_fn(IVec2::new(count, 256), |cell| {
            let middle = if by_rank {
                cell.y as usize * texels.len() / 256
            } else {
                texels.partition_point(|&p| progression(p) * 255.0 < cell.y as f32)
            };
            let first = middle.saturating_sub(pool / 2).min(texels.len() - pool);
            // All of a widened end matches equally well, so a pool that reaches into it takes it all.
            let start = if first < low_end { 0 } else { first };
            let end = if first + pool > high_end { texels.len() } else { first + pool };
            texels[start + hash::fold(cell.x as u32, cell.y as u32) as usize % (end - start)].as_uvec2().into()
        })
    }

    /// The fraction of all patches that each block of `2^shift` texels a side is expected to supply. It is proportional
    /// to the block's area, and to how much more often its progression occurs in `target` than in the exemplar.
    pub fn expected_usage(&self, shift: u32, target: Option<&[GuidanceSample]>) -> Grid<f32> {
        let bin =
            |sample: &GuidanceSample| ((self.ends.fraction(sample.progression.x) * 7.99) as usize).min(USAGE_BINS - 1);
        let histogram = |samples: &[GuidanceSample]| {
            let mut shares = [0.0; USAGE_BINS];
            for sample in samples {
                shares[bin(sample)] += 1.0 / samples.len() as f32;
            }
            shares
        };
        let (source, target) = (histogram(&self.guidance.data), target.map(histogram));
        let demand = |p: IVec2| {
            let bin = bin(&self.guidance[p]);
            target.map_or(1.0, |target| (target[bin] / source[bin]).max(MIN_EXPECTED_USE))
        };
        let unmasked = self.mask_distance.data.iter().filter(|&&distance| distance > 0).count();
        filter::reduce(self.size(), 1 << shift, demand)
            .map(|demand| demand * (1 << (2 * shift)) as f32 / unmasked as f32)
    }
}
