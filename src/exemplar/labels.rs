//! Label pictures as artists paint them: flat colours, blurred at their edges by anti-aliasing or compression.

use std::collections::BTreeMap;

use glam::{BVec2, IVec2, Vec3, Vec4};

use crate::raster::{Depth, Grid, Image, filter, points};

/// How many labels a material can have.
pub const MAX_LABELS: usize = 24;

/// Colours that differ by at most this in each channel (from 0 to 1) are one label. More tolerates heavier compression,
/// and merges similar labels.
const MERGE_DISTANCE: f32 = 0.09;
/// A painted colour is matched to the nearest label, if that is at most this far from it.
const MATCH_DISTANCE: f32 = 0.16;
/// A colour that covers a smaller fraction of the flat texels than this is taken for an artefact.
const MIN_COVERAGE: f32 = 0.0004;

fn distance(a: Vec3, b: Vec3) -> f32 {
    (a - b).abs().max_element()
}

pub fn hex(color: Vec3) -> String {
    let [r, g, b] = color.to_array().map(|value| (value * 255.0).round() as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

/// The index of the label in `palette` that `color` matches.
pub fn find(palette: &[Vec3], color: Vec3) -> Option<usize> {
    let nearest =
        (0..palette.len()).min_by(|&a, &b| distance(palette[a], color).total_cmp(&distance(palette[b], color)));
    nearest.filter(|&index| distance(palette[index], color) <= MATCH_DISTANCE)
}

/// A picture segmented by its flat colours.
pub struct Regions {
    /// In order of decreasing area. There is at least one.
    pub palette: Vec<Vec3>,
    /// An index into the palette.
    pub labels: Grid<u8>,
}

impl Regions {
    pub fn uniform(color: Vec3) -> Self {
        Self { palette: vec![color], labels: Grid::filled(IVec2::ONE, 0) }
    }

    /// Transparent texels count as black. The palette keeps at most [`MAX_LABELS`] + 1 colours, so a caller can tell
    /// that there are too many.
    pub fn read(image: &Image) -> Self {
        let colors =
            Grid::from_fn(image.size, |p| image.color_as(p, Depth::U8)).map(|texel| texel.truncate() * texel.w);
        let is_flat = |p| {
            filter::NEIGHBORS.iter().all(|&step| distance(colors.clamped(p + step), colors[p]) <= MERGE_DISTANCE / 2.0)
        };
        let mut flat = Grid::from_fn(image.size, is_flat);
        // With so few flat texels the picture is pixel art, with no anti-aliasing to remove.
        if flat.data.iter().filter(|&&flat| flat).count() * 4 < flat.data.len() {
            flat.data.fill(true);
        }
        let palette = palette(points(image.size).filter(|&p| flat[p]).map(|p| colors[p]));

        // Edge texels mix two labels, and the mix may look like a third; so they follow the nearest flat texel,
        // unless they are plainly of one colour, as in a thin stroke.
        let exact =
            |color| find(&palette, color).filter(|&index| distance(palette[index], color) <= MERGE_DISTANCE / 3.0);
        let certain = Grid::from_fn(image.size, |p| if flat[p] { find(&palette, colors[p]) } else { exact(colors[p]) });
        let nearest = filter::nearest_seeds(&certain.map(|label| label.is_some()), BVec2::FALSE);
        Self { labels: nearest.map(|nearest| certain[nearest.seed].unwrap_or(0) as u8), palette }
    }

    /// The picture at `size`, with `codes[label]` for each label.
    pub fn encode(&self, codes: &[Vec4], size: IVec2) -> Grid<Vec4> {
        filter::resize(self.labels.size, size, |p| codes[usize::from(self.labels[p])])
    }
}

/// Clusters colours greedily, starting from the most frequent.
fn palette(colors: impl Iterator<Item = Vec3>) -> Vec<Vec3> {
    let mut counts: BTreeMap<[u8; 3], usize> = BTreeMap::new();
    for color in colors {
        *counts.entry(color.to_array().map(|value| (value * 255.0).round() as u8)).or_default() += 1;
    }
    let total: usize = counts.values().sum();
    let mut by_count: Vec<_> = counts.into_iter().collect();
    by_count.sort_by_key(|&(_, count)| std::cmp::Reverse(count));

    let mut groups: Vec<(Vec3, usize)> = Vec::new();
    for (color, count) in by_count {
        let color = Vec3::from(color.map(f32::from)) / 255.0;
        match groups.iter_mut().find(|(known, _)| distance(*known, color) <= MERGE_DISTANCE) {
            Some((_, area)) => *area += count,
            None => groups.push((color, count)),
        }
    }
    groups.sort_by_key(|&(_, area)| std::cmp::Reverse(area));
    let common =
        groups.iter().enumerate().filter(|(rank, (_, area))| *rank == 0 || *area as f32 >= MIN_COVERAGE * total as f32);
    common.map(|(_, (color, _))| *color).take(MAX_LABELS + 1).collect()
}

/// Projects `count` labels to unit vectors in four dimensions, as far apart as possible: the vertices of the 24-cell.
/// Unlike principal components, this keeps a rare label as distinct as a common one.
pub fn codes(count: usize) -> Vec<Vec4> {
    let axes = [1.0, -1.0].into_iter().flat_map(|sign| Vec4::AXES.map(|axis| axis * sign));
    let corners = (0..16).map(|bits: u32| Vec4::from(std::array::from_fn(|i| (bits >> i & 1) as f32 - 0.5)));
    axes.chain(corners).take(count).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_soft_edge_does_not_become_a_label() {
        // Black blends into white through the grey that is a label elsewhere.
        let image = Image::from_fn(IVec2::new(64, 48), 3, Depth::U8, |p| {
            Vec4::splat(if p.y >= 32 { 0.45 } else { ((p.x - 30) as f32 / 4.0).clamp(0.0, 1.0) })
        });
        let regions = Regions::read(&image);
        assert_eq!(
            regions.palette.iter().map(|&color| hex(color)).collect::<Vec<_>>(),
            ["#737373", "#000000", "#ffffff"]
        );
        assert!(points(IVec2::new(64, 28)).all(|p| regions.labels[p] != 0));
    }
}
