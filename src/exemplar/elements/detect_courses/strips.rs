//! The picture as upright strips side by side, which the bed joints cross.

use glam::{BVec2, Vec4};

use super::features::{FEATURE_COUNT, JointFeatures, StripSample, confine, describe, magnitude};
use super::profile::mean;
use crate::raster::Grid;

/// The steepest slope of courses that is searched: 5 degrees.
const MAX_SLOPE: f32 = 0.0875;

/// A *row* is a straight line with the slope of the courses. Rows are numbered from the first that meets the picture.
pub struct CourseStrips {
    /// By strip, and then by y.
    pub samples: Vec<Vec<StripSample>>,
    pub features: Vec<Vec<JointFeatures>>,
    pub wrap: BVec2,
    pub slope: f32,
    /// The y of row 0 in each strip.
    pub origins: Vec<i32>,
    pub rows: usize,
}

impl CourseStrips {
    /// Strips about `width` pixels wide. Courses that wrap cannot slant.
    pub fn new(picture: &Grid<Vec4>, wrap: BVec2, width: usize) -> Self {
        let (columns, height) = (picture.size.x as usize, picture.size.y as usize);
        let count = (columns / width).max(4);
        let mut samples = vec![Vec::with_capacity(height); count];
        for row in picture.data.chunks(columns) {
            for (i, strip) in samples.iter_mut().enumerate() {
                strip.push(StripSample::new(row[i * columns / count..(i + 1) * columns / count].iter().copied()));
            }
        }
        let rise = if wrap.any() { 0 } else { best_rise(&samples, (MAX_SLOPE * columns as f32) as i32) };
        let features = samples.iter().map(|strip| describe(strip, wrap.y)).collect();
        let (slope, rows) = (rise as f32 / columns as f32, height + rise.unsigned_abs() as usize);
        Self { samples, features, wrap, slope, origins: origins(count, rise).collect(), rows }
    }

    pub fn count(&self) -> usize {
        self.samples.len()
    }

    /// The y at which `row` crosses `strip`, unless that is outside the picture.
    pub fn locate(&self, strip: usize, row: i32) -> Option<usize> {
        let (y, height) = (row + self.origins[strip], self.samples[strip].len());
        (self.wrap.y || (0..height as i32).contains(&y)).then(|| confine(y, height, self.wrap.y))
    }

    /// An even sample of the features, for statistics.
    pub fn sparse_features(&self) -> impl Iterator<Item = &JointFeatures> {
        self.features.iter().flatten().step_by(37)
    }

    /// The mean features of each row. Where it is outside the picture, a row counts as average.
    pub fn row_means(&self) -> Vec<JointFeatures> {
        let usual: JointFeatures = std::array::from_fn(|i| mean(self.sparse_features().map(|features| features[i])));
        let (mut means, share) = (vec![[0.0; FEATURE_COUNT]; self.rows], 1.0 / self.count() as f32);
        for (strip, features) in self.features.iter().enumerate() {
            for (row, sum) in (0..).zip(&mut means) {
                let term = self.locate(strip, row).map_or(&usual, |y| &features[y]);
                sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += term * share);
            }
        }
        means
    }
}

/// The y of the first row in each strip, if rows descend by `rise` pixels across the picture.
fn origins(count: usize, rise: i32) -> impl Iterator<Item = i32> {
    (0..count).map(move |i| (rise as f32 * (i as f32 + 0.5) / count as f32).round() as i32 - rise.max(0))
}

/// The rise at which the projection of the edges has the greatest energy (Postl's method of finding skew).
fn best_rise(samples: &[Vec<StripSample>], limit: i32) -> i32 {
    let edges = |strip: &Vec<StripSample>| {
        let edges: Vec<f32> = strip.windows(3).map(|near| magnitude(near[2].mean - near[0].mean).sqrt()).collect();
        let usual = mean(edges.iter().copied());
        edges.into_iter().map(|edge| edge - usual).collect()
    };
    let edges: Vec<Vec<f32>> = samples.iter().map(edges).collect();
    let energy = |rise: i32| {
        let mut projection = vec![0.0; samples[0].len() + rise.unsigned_abs() as usize];
        for (strip, origin) in edges.iter().zip(origins(edges.len(), rise)) {
            projection[-origin as usize..].iter_mut().zip(strip).for_each(|(sum, edge)| *sum += edge);
        }
        projection.iter().map(|sum| sum * sum).sum::<f32>()
    };
    (-limit..=limit).map(|rise| (energy(rise), rise)).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |best| best.1)
}
