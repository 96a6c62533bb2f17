//! Projects a neighbourhood to eight principal components (Zhang et al. 2011, §4.3).
//!
//! The covariance of a stationary texture is nearly unchanged by a rotation of 180 degrees. Each component is therefore
//! either even (equal at opposite taps) or odd (negated). PCA runs separately on the sums and on the differences of
//! opposite taps, which halves the kernel's multiplications.

use glam::IVec2;

use crate::exemplar::pca;
use crate::raster::points;

/// The pairs of opposite taps in a neighbourhood. It is 5x5 without the corners, which would reach one voxel further
/// when rotated.
const PAIRS: usize = 10;
/// The indices of the even components, then of the odd ones, each in order of decreasing variance.
const EVEN: [usize; 6] = [0, 1, 2, 4, 5, 6];
const ODD: [usize; 2] = [3, 7];
/// The standard deviations on each side of the mean that fit in a byte. More clips less and quantizes more coarsely.
pub const DEVIATION_RANGE: f32 = 3.5;
/// The fixed-point scale of the weights. With it, a component of twice a byte's range still fits in 16 bits.
pub const FIXED_POINT_SCALE: f32 = 128.0;
/// The floor on the first component's standard deviation, in byte steps. It keeps the noise of a flat exemplar from
/// being scaled up to the full range.
const MIN_DEVIATION: f32 = 48.0;

/// The four features of a texel or voxel, each offset by 128.
pub type VoxelValue = [u8; 4];

/// The weights as `templates/solid/correct.wgsl` reads them: components `i` and `i + 4` share a word.
pub type PackedPcaWeights = [[[i32; 4]; 4]; PAIRS + 1];

/// One tap of each opposite pair.
pub fn taps() -> impl Iterator<Item = IVec2> + Clone {
    points(IVec2::splat(5)).map(|p| p - 2).filter(|p| p.length_squared() < 8).take(PAIRS)
}

/// Fixed-point weights, indexed by tap pair (the centre first), feature channel and component.
pub struct NeighborhoodPca([[[i32; 8]; 4]; PAIRS + 1]);

/// For each channel, the `[sum, difference]` of opposite taps. The centre comes first, with a difference of 0.
fn folded(value: impl Fn(IVec2) -> VoxelValue) -> impl Iterator<Item = [[i32; 2]; 4]> {
    let center = value(IVec2::ZERO).map(|byte| [i32::from(byte) - 128, 0]);
    [center].into_iter().chain(taps().map(move |tap| {
        let [this, opposite] = [tap, -tap].map(|tap| value(tap).map(i32::from));
        std::array::from_fn(|c| [this[c] + opposite[c] - 256, this[c] - opposite[c]])
    }))
}

impl NeighborhoodPca {
    /// Fits the projection to `count` neighbourhoods. `value(i, tap)` reads neighbourhood `i`.
    pub fn new(count: u32, value: impl Fn(u32, IVec2) -> VoxelValue) -> Self {
        // A Gaussian window, `exp(-r^2 / 16)`. The factor `1 / sqrt(2)` keeps the norm when two taps become a sum and a
        // difference.
        let falloff = |tap: IVec2| libm::expf(-tap.length_squared() as f32 / 16.0) * std::f32::consts::FRAC_1_SQRT_2;
        let (falloffs, value): (Vec<f32>, _) = ([1.0].into_iter().chain(taps().map(falloff)).collect(), &value);
        let [even, odd] = [0, 1].map(|kind| {
            let pairs = (0..count).flat_map(|index| folded(move |tap| value(index, tap)).zip(&falloffs));
            let samples: Vec<f32> =
                pairs.flat_map(|(pair, falloff)| pair.map(|both| both[kind] as f32 * falloff)).collect();
            pca::components(&samples, 4 * (PAIRS + 1), EVEN.len())
        });
        let scale = FIXED_POINT_SCALE * 127.0
            / (DEVIATION_RANGE * even.variances[0].max(odd.variances[0]).sqrt().max(MIN_DEVIATION));
        let mut weights = [[[0; 8]; 4]; PAIRS + 1];
        for (axis, &component) in even.axes.iter().zip(&EVEN).chain(odd.axes.iter().zip(&ODD)) {
            for (index, loading) in axis.iter().enumerate() {
                weights[index / 4][index % 4][component] = (loading * falloffs[index / 4] * scale).round() as i32;
            }
        }
        Self(weights)
    }

    /// Projects the neighbourhood that has `value` at each tap. The components are scaled by [`FIXED_POINT_SCALE`].
    pub fn apply(&self, value: impl Fn(IVec2) -> VoxelValue) -> [i32; 8] {
        let mut sums = [0; 8];
        for (pair, weights) in folded(value).zip(&self.0) {
            for ([e, o], weights) in pair.into_iter().zip(weights) {
                let terms = [e, e, e, o, e, e, e, o];
                sums = std::array::from_fn(|component| sums[component] + terms[component] * weights[component]);
            }
        }
        sums
    }

    pub fn packed(&self) -> PackedPcaWeights {
        self.0.map(|pair| pair.map(|weights| std::array::from_fn(|word| weights[word] + (weights[word + 4] << 16))))
    }
}
