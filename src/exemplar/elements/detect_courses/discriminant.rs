//! Fisher's linear discriminant, which learns from the picture itself what its joints look like.

use nalgebra::{DMatrix, DVector};

use super::features::{FEATURE_COUNT, JointFeatures, is_symmetric};

/// The most samples of a class that are used. More would cost time and gain little.
const MAX_SAMPLES: usize = 1200;
/// Added to each feature's variance, as a share of it. It trades sharpness for safety from overfitting.
const SHRINKAGE: f32 = 0.05;

/// A linear score whose mean is 0 on the elements and 1 on the joints.
pub struct JointDiscriminant {
    weights: JointFeatures,
    bias: f32,
    /// The Mahalanobis distance between the two classes.
    pub separation: f32,
}

fn dot(a: &JointFeatures, b: &JointFeatures) -> f32 {
    // Eight separate sums can be vectorized, and are still added in a fixed order.
    let mut sums = [0.0; 8];
    for (a, b) in a.chunks(8).zip(b.chunks(8)) {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b);
    }
    sums.iter().sum()
}

fn add_scaled(sum: &mut JointFeatures, term: &JointFeatures, factor: f32) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += term * factor);
}

/// The mean and the covariance of a class.
fn moments(samples: &[&JointFeatures]) -> (JointFeatures, Vec<JointFeatures>) {
    let samples = samples.iter().step_by(samples.len().div_ceil(MAX_SAMPLES) | 1);
    let share = 1.0 / samples.len() as f32;
    let (mut mean, mut covariance) = ([0.0; FEATURE_COUNT], vec![[0.0; FEATURE_COUNT]; FEATURE_COUNT]);
    samples.clone().for_each(|sample| add_scaled(&mut mean, sample, share));
    for sample in samples {
        let centered: JointFeatures = std::array::from_fn(|i| sample[i] - mean[i]);
        covariance.iter_mut().zip(centered).for_each(|(row, value)| add_scaled(row, &centered, value * share));
    }
    (mean, covariance)
}

impl JointDiscriminant {
    /// Returns `None` if a class is empty, or the two do not differ.
    pub fn fit(joints: &[&JointFeatures], elements: &[&JointFeatures]) -> Option<Self> {
        if joints.is_empty() || elements.is_empty() {
            return None;
        }
        let ((joint_mean, joint_spread), (element_mean, element_spread)) = (moments(joints), moments(elements));
        let within = DMatrix::from_fn(FEATURE_COUNT, FEATURE_COUNT, |i, j| {
            let pooled = (joint_spread[i][j] + element_spread[i][j]) / 2.0;
            if i == j { pooled * (1.0 + SHRINKAGE) + 0.003 } else { pooled }
        });
        let difference: JointFeatures = std::array::from_fn(|i| joint_mean[i] - element_mean[i]);
        let direction = within.cholesky()?.solve(&DVector::from_row_slice(&difference));
        let direction: JointFeatures = std::array::from_fn(|i| direction[i]);
        let squared = dot(&direction, &difference);
        let weights = direction.map(|weight| weight / squared);
        (squared > 1e-6).then(|| Self { weights, bias: -dot(&weights, &element_mean), separation: squared.sqrt() })
    }

    pub fn score(&self, features: &JointFeatures) -> f32 {
        dot(&self.weights, features) + self.bias
    }

    /// The same without the features that depend on the side from which the light comes.
    pub fn symmetric(&self) -> Self {
        Self { weights: std::array::from_fn(|i| if is_symmetric(i) { self.weights[i] } else { 0.0 }), ..*self }
    }
}
