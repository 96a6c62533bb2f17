//! The exemplar as the search sees it: reduced, with its guidance, at every level.

use glam::{BVec2, IVec2, Vec2, Vec3Swizzles, Vec4};

use super::wish::Wish;
use crate::error::Result;
use crate::exemplar::guidance::Guidance;
use crate::exemplar::{Exemplar, Orientation, direction, features, pca};
use crate::hash;
use crate::progress::Observer;
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Grid, Image, filter, points};
use crate::scene::{GuidedSpec, MaterialSpec};

/// Bytes for one standard deviation of the features.
const CONTRAST: f32 = 40.0;
/// Distances from a contour are cut off here, in texels.
const CONTOUR_REACH: f32 = 10.0;
/// Places listed for each progression.
const STARTS: i32 = 32;

/// The further guide pairs, projected together onto four channels.
pub struct Guides {
    pub targets: Vec<Image>,
    weights: Vec<f32>,
    components: pca::Components,
    /// The weight of the strongest pair. The others' channels are scaled down from it.
    pub strongest: f32,
}

impl Guides {
    fn stack<'a>(weights: &'a [f32], colors: impl Iterator<Item = Vec4> + 'a) -> impl Iterator<Item = f32> + 'a {
        colors.zip(weights).flat_map(|(color, weight)| (color.truncate() * *weight).to_array())
    }

    /// From the colour of each pair's picture at one place.
    pub fn project(&self, colors: impl Iterator<Item = Vec4>) -> Vec4 {
        let stacked: Vec<f32> = Self::stack(&self.weights, colors).collect();
        Vec4::from(std::array::from_fn(|axis| self.components.project(&stacked, axis))) * 0.75
    }
}

pub struct Source {
    pub reduction: i32,
    pub wrap: BVec2,
    pub features: Grid<Vec4>,
    pub offered: Grid<Wish>,
    pub guides: Option<Guides>,
    /// Each texel's distance from what may not be copied.
    clearance: Grid<i32>,
    pub has_progression: bool,
    /// How much it is made of outlines, from 0 to 1.
    pub outlines: f32,
}

/// The distance to the nearest salient contour, which makes a large structure felt well beyond its edges.
fn contour_distances(tone: &Grid<f32>, wrap: BVec2) -> Grid<f32> {
    let edges = filter::blur(&direction::tensors(&filter::blur(tone, 2, wrap), wrap), 1, wrap)
        .map(|tensor| tensor.xy().length());
    let salient = Ranks::new(edges.data.iter().copied()).at(0.88);
    let nearest = filter::nearest_seeds(&edges.map(|edge| edge > salient), wrap);
    filter::blur(&nearest.map(|nearest| (nearest.distance as f32 / CONTOUR_REACH).min(1.0)), 1, wrap)
}

fn load_guides(spec: &GuidedSpec, size: IVec2) -> Result<Option<(Guides, Vec<Image>)>> {
    let weights: Vec<f32> = spec.guides.iter().map(|pair| pair.weight.map_or(1.0, |weight| weight.0)).collect();
    let Some(strongest) = weights.iter().copied().reduce(f32::max).filter(|&weight| weight > 0.0) else {
        return Ok(None);
    };
    let load =
        |file: &crate::scene::File| file.load_image().map(|image| image.converted(crate::raster::Depth::U8, true));
    let sources = spec.guides.iter().map(|pair| Ok(load(&pair.source)?.resized(size))).collect::<Result<Vec<_>>>()?;
    let targets = spec.guides.iter().map(|pair| load(&pair.target)).collect::<Result<_>>()?;
    let weights: Vec<f32> = weights.iter().map(|weight| (weight / strongest).sqrt()).collect();
    let samples: Vec<f32> = points(size)
        .step_by(7)
        .flat_map(|p| Guides::stack(&weights, sources.iter().map(move |image| image.texel(p))))
        .collect();
    let components = pca::components(&samples, 3 * sources.len(), 4);
    Ok(Some((Guides { targets, weights, components, strongest }, sources)))
}

/// Three components of the maps and the distance to a contour; and how much the exemplar is made of outlines.
fn shaped_features(exemplar: &Exemplar, spec: &GuidedSpec, reduction: i32) -> (Grid<Vec4>, f32) {
    let features =
        features::extract(std::slice::from_ref(exemplar), &[Orientation::default()], reduction, &[None]).remove(0);
    let tone = features.map(|features| features.x);
    let (contours, spread) = (contour_distances(&tone, exemplar.tiles), statistics::deviation(&tone.data).max(1.0));
    let contour_weight = 2.0 * spec.contour_weight.map_or(1.0, |weight| weight.0).sqrt().min(3.0);
    let shaped = Grid::from_fn(tone.size, |p| (features[p] / spread).with_w((contours[p] - 0.5) * contour_weight));
    (shaped, direction::edges(&tone, exemplar.tiles).outlines())
}

/// Each texel's distance from what may not be copied. Of a `divided` progression, that includes the smaller part.
fn clearance(exemplar: &Exemplar, reduction: i32, divided: Option<&Grid<f32>>) -> Result<Grid<i32>> {
    let (wrap, size) = (exemplar.tiles, filter::div_ceil(exemplar.size, reduction));
    let mut forbidden = exemplar.forbidden(reduction)?.unwrap_or_else(|| Grid::filled(size, false));
    if let Some(progression) = divided {
        let ranks = Ranks::new(progression.data.iter().copied());
        let (threshold, keeps_low) = (ranks.otsu(), ranks.of(ranks.otsu()) > 0.5);
        // Windows blur the border between the parts, so the other part is given a margin.
        let other = filter::nearest_seeds(&progression.map(|value| (value <= threshold) != keeps_low), wrap);
        forbidden = Grid::from_fn(size, |p| forbidden[p] || other[p].distance <= size.min_element() / 40);
    }
    let clearance = filter::clearance(Some(&forbidden), size, wrap);
    if forbidden.data.contains(&true) && clearance.data.iter().all(|&clearance| clearance < 3) {
        let error = exemplar.spec.name.error(format!("the exemplar `{}` has nothing to copy", *exemplar.spec.name));
        return Err(error.with_help("make the white of its `mask` larger, or remove `dominant`"));
    }
    Ok(clearance)
}

impl Source {
    pub fn new(
        exemplar: &Exemplar,
        material: &MaterialSpec,
        spec: &GuidedSpec,
        reduction: i32,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let (wrap, size) = (exemplar.tiles, filter::div_ceil(exemplar.size, reduction));
        let Guidance { progression, direction } = exemplar.guidance()?;
        if progression.is_flat {
            observer.note(&format!(
                "{}: the exemplar `{}` has no progression, so any part of it will do",
                *material.name, *exemplar.spec.name
            ));
        }
        let axes = progression.axes.map(|axis| axis.resized(size));
        let direction = direction.resized(size);
        let guides = load_guides(spec, size)?;
        let offered = Grid::from_fn(size, |p| Wish {
            progression: Vec2::new(axes[0][p], axes[1][p]),
            direction: direction[p],
            guides: guides
                .as_ref()
                .map_or(Vec4::ZERO, |(guides, sources)| guides.project(sources.iter().map(|image| image.texel(p)))),
        });

        let (features, outlines) = shaped_features(exemplar, spec, reduction);
        let clearance =
            clearance(exemplar, reduction, Some(&axes[0]).filter(|_| spec.dominant && !progression.is_flat))?;
        Ok(Self {
            reduction,
            wrap,
            features,
            offered,
            guides: guides.map(|(guides, _)| guides),
            clearance,
            outlines,
            has_progression: !progression.is_flat,
        })
    }

    pub fn size(&self) -> IVec2 {
        self.features.size
    }

    /// The clearance that the roomiest fifth of what may be copied has.
    pub fn room(&self) -> i32 {
        Ranks::new(self.clearance.data.iter().filter(|&&clearance| clearance > 0).map(|&clearance| clearance as f32))
            .at(0.8) as i32
    }

    /// The texels of each of `levels` levels, continued by `border`, as `templates/guided/patches.wgsl` has them.
    pub fn levels(&self, levels: usize, border: i32) -> Vec<Grid<[u32; 4]>> {
        let of_level = |features: &Grid<Vec4>| {
            Grid::from_fn(self.size() + 2 * border, |p| {
                let p = p - border;
                let color = u32::from_le_bytes(
                    (features.extended(p, self.wrap) * CONTRAST + 128.5).to_array().map(|value| value as u8),
                );
                let [guidance, guides] = self.offered.extended(p, self.wrap).pack();
                [color, guidance, guides, self.clearance.locate(p, self.wrap).map_or(0, |p| self.clearance[p] as u32)]
            })
        };
        filter::gaussian_stack(self.features.clone(), levels, self.wrap).iter().map(of_level).collect()
    }

    /// A row for each of 256 progressions, of places that have about it. With `by_rank`, rows share all places evenly.
    pub fn starts(&self, by_rank: bool) -> Grid<[u32; 2]> {
        let least = self.room().min(7);
        let mut places: Vec<IVec2> = points(self.size()).filter(|&p| self.clearance[p] >= least).collect();
        let value = |p: IVec2| self.offered[p].progression.x;
        places.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
        Grid::from_fn(IVec2::new(STARTS, 256), |cell| {
            let dice = hash::fold(cell.x as u32, cell.y as u32);
            let middle = if by_rank {
                cell.y as usize * places.len() / 256
            } else {
                places.partition_point(|&p| value(p) * 255.0 < cell.y as f32)
            };
            let width = places.len() / 16 + 1;
            places[middle.saturating_sub(width / 2).min(places.len() - width.min(places.len()))
                + dice as usize % width.min(places.len())]
            .as_uvec2()
            .into()
        })
    }

    /// For each square of `2^shift` texels, its fair share of the patches, given the progressions that are `wanted`.
    pub fn fair_shares(&self, shift: u32, wanted: Option<&[Wish]>) -> Grid<f32> {
        let bin = |wish: &Wish| ((wish.progression.x * 7.99) as usize).min(7);
        let histogram = |wishes: &[Wish]| {
            let mut counts = [0.0; 8];
            wishes.iter().for_each(|wish| counts[bin(wish)] += 1.0 / wishes.len() as f32);
            counts
        };
        let (offered, wanted) = (histogram(&self.offered.data), wanted.map(histogram));
        let demand = |p: IVec2| {
            let bin = bin(&self.offered[p]);
            wanted.map_or(1.0, |wanted| (wanted[bin] / offered[bin]).max(0.5))
        };
        let usable = self.clearance.data.iter().filter(|&&clearance| clearance > 0).count();
        filter::reduce(self.size(), 1 << shift, demand).map(|demand| demand * (1 << (2 * shift)) as f32 / usable as f32)
    }
}
