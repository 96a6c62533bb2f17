//! Principal component analysis, with arithmetic that is the same on every CPU.

use nalgebra::DMatrix;

pub struct Components {
    pub mean: Vec<f32>,
    /// Unit vectors, in order of decreasing variance.
    pub axes: Vec<Vec<f32>>,
    pub variances: Vec<f32>,
}

/// The first `count` principal components of `samples`, which are rows of `width` numbers. Axes beyond `width` are zero.
pub fn components(samples: &[f32], width: usize, count: usize) -> Components {
    let rows = samples.chunks_exact(width);
    let weight = 1.0 / rows.len().max(1) as f64;
    let mut sums = vec![0.0f64; width];
    for row in rows.clone() {
        for (sum, &value) in sums.iter_mut().zip(row) {
            *sum += f64::from(value);
        }
    }
    let mean: Vec<f32> = sums.iter().map(|sum| (sum * weight) as f32).collect();

    // The covariance's lower triangle. A library's matrix product would choose its kernel, and so its rounding, by CPU.
    let (mut products, mut centered) = (vec![0.0f32; width * width], vec![0.0f32; width]);
    for row in rows {
        centered.iter_mut().zip(row.iter().zip(&mean)).for_each(|(out, (value, mean))| *out = value - mean);
        for (i, line) in products.chunks_exact_mut(width).enumerate() {
            line[..=i].iter_mut().zip(&centered).for_each(|(sum, other)| *sum += centered[i] * other);
        }
    }
    // Channels that never vary are left out, which spares the eigensolver most of its work on grey pictures.
    let varying: Vec<usize> = (0..width).filter(|i| products[i * width + i] > 0.0).collect();
    let entry = |i: usize, j: usize| f64::from(products[varying[i.max(j)] * width + varying[i.min(j)]]) * weight;
    let covariance = DMatrix::from_fn(varying.len(), varying.len(), entry);

    let (mut axes, mut variances) = (vec![vec![0.0; width]; count], vec![0.0; count]);
    if let Some(eigen) = (!varying.is_empty()).then(|| covariance.try_symmetric_eigen(1e-9, 100_000)).flatten() {
        let mut order: Vec<usize> = (0..varying.len()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        for (rank, &column) in order.iter().take(count).enumerate() {
            let vector = eigen.eigenvectors.column(column);
            let sign = vector.iter().sum::<f64>().signum();
            for (&i, value) in varying.iter().zip(vector.iter()) {
                axes[rank][i] = (sign * value) as f32;
            }
            variances[rank] = eigen.eigenvalues[column].max(0.0) as f32;
        }
    }
    Components { mean, axes, variances }
}

impl Components {
    /// The coordinate of `sample` along one axis.
    pub fn project(&self, sample: &[f32], axis: usize) -> f32 {
        sample.iter().zip(&self.mean).zip(&self.axes[axis]).map(|((value, mean), weight)| (value - mean) * weight).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_axes_of_an_ellipse() {
        let corners = [(2.0, 1.0), (2.0, -1.0), (-2.0, 1.0), (-2.0, -1.0)];
        let samples = corners.map(|(u, v)| [0.6 * u - 0.8 * v + 5.0, 7.0, 0.8 * u + 0.6 * v]);
        let found = components(samples.as_flattened(), 3, 3);
        let close = |a: &[f32], b: [f32; 3]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-4);
        assert!(close(&found.mean, [5.0, 7.0, 0.0]) && close(&found.variances, [4.0, 1.0, 0.0]));
        assert!(close(&found.axes[0], [0.6, 0.0, 0.8]) && close(&found.axes[1], [0.8, 0.0, -0.6]));
    }
}
