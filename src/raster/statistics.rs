//! Ranks, ranges and correlations of sets of values.

/// An empirical distribution: values in sorted order.
pub struct Ranks(Vec<f32>);

impl Ranks {
    /// From 65,536 values up, only an evenly strided sample is kept.
    pub fn new(values: impl Iterator<Item = f32> + Clone) -> Self {
        let mut sorted: Vec<f32> = values.clone().step_by(values.count() / 65536 * 2 + 1).collect();
        sorted.sort_by(f32::total_cmp);
        Self(sorted)
    }

    /// The cumulative distribution: the fraction of values below `value`, with equal values counted half.
    pub fn of(&self, value: f32) -> f32 {
        (self.0.partition_point(|&other| other < value) + self.0.partition_point(|&other| other <= value)) as f32
            / (2 * self.0.len().max(1)) as f32
    }

    /// The quantile at `rank`, from 0 to 1.
    pub fn at(&self, rank: f32) -> f32 {
        self.0.get((rank * self.0.len() as f32) as usize).or(self.0.last()).copied().unwrap_or(0.0)
    }

    /// The quantiles at `trim` and `1 - trim`: the range without outliers.
    pub fn range(&self, trim: f32) -> [f32; 2] {
        [self.at(trim), self.at(1.0 - trim)]
    }

    /// Otsu's threshold: the split that maximizes the variance between the two classes.
    pub fn otsu(&self) -> f32 {
        let (count, total) = (self.0.len() as f64, self.0.iter().map(|&value| f64::from(value)).sum::<f64>());
        let splits = self.0.iter().zip(1..self.0.len()).scan(0.0, |sum, (&value, below)| {
            *sum += f64::from(value);
            let (below, above) = (below as f64, count - below as f64);
            Some((below * above * (*sum / below - (total - *sum) / above).powi(2), value))
        });
        splits.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, value)| value)
    }
}

/// Maps `range` linearly to 0..1, and clamps. An empty range gives 0.5.
pub fn within([low, high]: [f32; 2], value: f32) -> f32 {
    if (high - low).abs() < 1e-6 { 0.5 } else { ((value - low) / (high - low)).clamp(0.0, 1.0) }
}

fn covariance(a: &[f32], b: &[f32]) -> f32 {
    let mean = |values: &[f32]| values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len().max(1) as f64;
    let (mean_a, mean_b) = (mean(a), mean(b));
    (a.iter().zip(b).map(|(&a, &b)| (f64::from(a) - mean_a) * (f64::from(b) - mean_b)).sum::<f64>()
        / a.len().max(1) as f64) as f32
}

pub fn deviation(values: &[f32]) -> f32 {
    covariance(values, values).sqrt()
}

pub fn correlation(a: &[f32], b: &[f32]) -> f32 {
    covariance(a, b) / (deviation(a) * deviation(b)).max(1e-20)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn otsu_splits_between_unequal_clusters() {
        let ranks = Ranks::new((0..100).map(|i| if i < 80 { 0.1 + i as f32 / 800.0 } else { 0.7 + i as f32 / 800.0 }));
        assert_eq!(ranks.otsu(), 0.1 + 79.0 / 800.0);
    }
}
