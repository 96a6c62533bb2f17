//! What tells a joint's pixel from a stone's: colour, valleys, ridges, edges and roughness.

use glam::{BVec2, IVec2, Vec3};

use super::planes::{self, FeaturePlane};
use crate::exemplar::elements::ElementCues;
use crate::raster::Grid;

/// Chroma varies less than lightness, and says more about which material a pixel shows.
const CHROMA_GAIN: f32 = 2.0;
/// The steps of the top-hat transforms, for joints up to 4, 8 and 16 pixels wide.
const NARROW: &[i32] = &[1, 1];
const MEDIUM: &[i32] = &[1, 3];
const WIDE: &[i32] = &[1, 2, 5];

/// How many of the features, at the end, measure edges.
pub const EDGE_FEATURES: usize = 5;

/// The cues at one resolution.
pub struct Channels {
    /// Lightness, red against green, yellow against blue, and then the relief if there is one.
    pub planes: Vec<FeaturePlane>,
    pub wrap: BVec2,
}

impl Channels {
    pub fn new(cues: &ElementCues) -> Self {
        let axes = [
            Vec3::new(0.3, 0.5, 0.2),
            Vec3::new(0.5, -0.5, 0.0) * CHROMA_GAIN,
            Vec3::new(0.25, 0.25, -0.5) * CHROMA_GAIN,
        ];
        let project = |axis: Vec3| cues.color.data.iter().map(|color| color.dot(axis)).collect();
        let color = axes.map(|axis| Grid { size: cues.color.size, data: project(axis) });
        Self { planes: color.into_iter().chain(cues.relief.clone()).collect(), wrap: cues.wrap }
    }

    pub fn size(&self) -> IVec2 {
        self.planes[0].size
    }

    /// At half the resolution. An odd last row or column is dropped.
    pub fn halved(&self) -> Self {
        let halve = |plane: &FeaturePlane| {
            let (width, mut data) = (plane.size.x as usize, Vec::with_capacity(plane.data.len() / 4));
            for rows in plane.data.chunks_exact(2 * width) {
                let blocks = rows[..width].chunks_exact(2).zip(rows[width..].chunks_exact(2));
                data.extend(blocks.map(|(a, b)| 0.25 * (a[0] + a[1] + b[0] + b[1])));
            }
            Grid { size: plane.size / 2, data }
        };
        Self { planes: self.planes.iter().map(halve).collect(), wrap: self.wrap }
    }

    /// The middle of the picture, of at most `size`.
    pub fn cropped(&self, size: IVec2) -> Self {
        let size = size.min(self.size());
        let crop = |plane: &FeaturePlane| {
            let mut part = Grid::filled(size, 0.0);
            part.paste(plane, (size - plane.size) / 2);
            part
        };
        Self { planes: self.planes.iter().map(crop).collect(), wrap: self.wrap & size.cmpeq(self.size()) }
    }

    pub fn smoothed(&self, steps: &[i32]) -> Vec<FeaturePlane> {
        self.planes.iter().map(|plane| planes::smooth(plane, steps, self.wrap)).collect()
    }

    /// First guesses of where the joints are, each high in them: joints that are only a change of colour, and joints
    /// that are lower or higher in one channel than the stones on both sides. Returns those that `is_wanted` by index.
    pub fn guesses(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<(usize, FeaturePlane)> {
        let smooth = self.smoothed(&[1]);
        let guess = |index: usize| match index {
            0 => planes::gradient(&smooth[..3], self.wrap),
            1..=3 => planes::ridges(&smooth[index - 1], MEDIUM, self.wrap),
            _ => planes::valleys(&smooth[index - 4], MEDIUM, self.wrap),
        };
        (0..4 + smooth.len()).filter(|&index| is_wanted(index)).map(|index| (index, guess(index))).collect()
    }

    /// The inputs of the discriminant. The first three are the colour.
    pub fn features(&self) -> Vec<FeaturePlane> {
        let (wrap, fine, coarse) = (self.wrap, self.smoothed(&[1]), self.smoothed(&[1, 1, 2]));
        let mut features = fine.clone();
        for (fine, coarse) in fine.iter().zip(&coarse) {
            features.push(coarse.clone());
            for steps in [NARROW, WIDE] {
                features.extend([planes::valleys(fine, steps, wrap), planes::ridges(fine, steps, wrap)]);
            }
        }
        let edges = planes::gradient(&fine[..3], wrap);
        let roughness = planes::combine(&self.planes[0], &fine[0], |a, b| (a - b).abs());
        features.extend::<[FeaturePlane; EDGE_FEATURES]>([
            planes::smooth(&roughness, &[1, 1], wrap),
            planes::smooth(&edges, &[1, 2], wrap),
            planes::gradient(&coarse[..3], wrap),
            planes::gradient(&fine[1..3], wrap),
            edges,
        ]);
        features
    }
}
