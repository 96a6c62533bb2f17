//! One course, straightened and cut into level bands, which the head joints cross.

use std::ops::Range;

use glam::{BVec2, IVec2, Vec2, Vec4};

use super::beds::BedJoints;
use super::features::{JointFeatures, StripSample, describe};
use super::profile::mean;
use crate::raster::Grid;

/// The least height of a band in pixels, and the most bands in a course.
const BAND_HEIGHT: f32 = 4.0;
const MAX_BANDS: usize = 8;

pub struct BandedCourse {
    /// In each column of the picture, the y of the middle of the bed joints above and below, or else of the border.
    pub limits: Vec<[f32; 2]>,
    /// The columns in which enough of the course is in the picture. Positions along the course count from the first.
    pub columns: Range<usize>,
    pub height: f32,
    /// By band from the top down, and then by position.
    pub samples: Vec<Vec<StripSample>>,
    pub features: Vec<Vec<JointFeatures>>,
}

impl BandedCourse {
    /// All the courses between `beds`, and those between them and the borders.
    pub fn all(picture: &Grid<Vec4>, wrap: BVec2, beds: &BedJoints) -> Vec<Self> {
        let Vec2 { x: width, y: height } = picture.size.as_vec2();
        let mut lines = beds.lines.clone();
        if wrap.y {
            lines.push(lines[0].iter().map(|y| y + height).collect());
        } else {
            lines.insert(0, vec![0.0; width as usize]);
            lines.push(vec![height; width as usize]);
            lines.iter_mut().flatten().for_each(|y| *y = y.clamp(0.0, height));
        }
        let limits = lines.windows(2).map(|pair| pair[0].iter().zip(&pair[1]).map(|(&a, &b)| [a, b]).collect());
        limits.filter_map(|limits| Self::new(picture, wrap, beds, limits)).collect()
    }

    fn new(picture: &Grid<Vec4>, wrap: BVec2, beds: &BedJoints, limits: Vec<[f32; 2]>) -> Option<Self> {
        let is_seen = |&[top, bottom]: &[f32; 2]| {
            let is_cut = !wrap.y && (top <= 0.0 || bottom >= picture.size.y as f32);
            !is_cut || bottom - top >= 0.6 * beds.spacing
        };
        let seen = limits.iter().position(is_seen)?..limits.iter().rposition(is_seen)? + 1;
        let columns = if wrap.x { 0..limits.len() } else { seen };
        let height = mean(limits[columns.clone()].iter().map(|[top, bottom]| bottom - top));
        let margin = (beds.width / 2.0 + 0.5 + 0.03 * height).min(0.3 * height);
        let bands = (((height - 2.0 * margin) / BAND_HEIGHT) as usize).clamp(2, MAX_BANDS);
        let sample = |band: usize, x: usize| {
            let [top, bottom] = limits[x];
            let edge =
                |band: usize| (top + margin + (bottom - top - 2.0 * margin) * band as f32 / bands as f32).round();
            // Head joints are square to the courses, so they lean if those slant.
            let lean = (-beds.slope * ((band as f32 + 0.5) / bands as f32 - 0.5) * height).round() as i32;
            let rows = edge(band) as i32..(edge(band + 1) as i32).max(edge(band) as i32 + 1);
            StripSample::new(rows.map(|y| picture.extended(IVec2::new(x as i32 + lean, y), wrap)))
        };
        let samples: Vec<Vec<_>> = (0..bands).map(|band| columns.clone().map(|x| sample(band, x)).collect()).collect();
        let features = samples.iter().map(|band| describe(band, wrap.x)).collect();
        (columns.len() >= 16).then_some(Self { limits, columns, height, samples, features })
    }
}
