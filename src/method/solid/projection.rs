//! Neighbourhoods, and their projection by PCA to eight numbers (Zhang et al. 2011, §4.3).
//!
//! A texture looks alike when it is turned by half a circle, as far as covariance can tell. So each component is either
//! the same at opposite taps or their negative, and finding the two kinds apart halves the kernel's multiplications.

use glam::IVec2;

use crate::exemplar::pca;
use crate::raster::points;

/// Pairs of opposite taps in a neighbourhood: 5x5, less the corners, which a turned frame would take a voxel further.
const PAIRS: usize = 10;
/// The components that are the same at opposite taps, and the others, each by falling variance.
const EVEN: [usize; 6] = [0, 1, 2, 4, 5, 6];
const ODD: [usize; 2] = [3, 7];
/// Standard deviations that fit in a byte, to each side.
pub const RANGE: f32 = 3.5;
/// What the weights are multiplied by. Twice a byte's range then fits in 16 bits.
pub const FIXED: f32 = 128.0;

/// Four features, each offset by 128.
pub type Value = [u8; 4];

/// The weights as `templates/solid/correct.wgsl` takes them.
pub type Packed = [[[i32; 4]; 4]; PAIRS + 1];

/// One tap of each pair.
pub fn taps() -> impl Iterator<Item = IVec2> + Clone {
    points(IVec2::splat(5)).map(|p| p - 2).filter(|p| p.length_squared() < 8).take(PAIRS)
}

/// For the centre and then each pair, and for each channel, its share in each component.
pub struct Projection([[[i32; 8]; 4]; PAIRS + 1]);

/// The sums and the differences of opposite taps, after the centre.
fn folded(value: impl Fn(IVec2) -> Value) -> impl Iterator<Item = [[i32; 2]; 4]> {
    let center = value(IVec2::ZERO).map(|byte| [i32::from(byte) - 128, 0]);
    [center].into_iter().chain(taps().map(move |tap| {
        let [this, opposite] = [tap, -tap].map(|tap| value(tap).map(i32::from));
        std::array::from_fn(|c| [this[c] + opposite[c] - 256, this[c] - opposite[c]])
    }))
}

impl Projection {
    /// The projection for `count` neighbourhoods, where `value` is that of one of them at a tap.
    pub fn new(count: u32, value: impl Fn(u32, IVec2) -> Value) -> Self {
        let falloff = |tap: IVec2| libm::expf(-tap.length_squared() as f32 / 16.0) * std::f32::consts::FRAC_1_SQRT_2;
        let (falloffs, value): (Vec<f32>, _) = ([1.0].into_iter().chain(taps().map(falloff)).collect(), &value);
        let [even, odd] = [0, 1].map(|kind| {
            let pairs = (0..count).flat_map(|index| folded(move |tap| value(index, tap)).zip(&falloffs));
            let samples: Vec<f32> =
                pairs.flat_map(|(pair, falloff)| pair.map(|both| both[kind] as f32 * falloff)).collect();
            pca::components(&samples, 4 * (PAIRS + 1), EVEN.len())
        });
        let scale = FIXED * 127.0 / (RANGE * even.variances[0].max(odd.variances[0]).sqrt().max(48.0));
        let mut weights = [[[0; 8]; 4]; PAIRS + 1];
        for (axis, &component) in even.axes.iter().zip(&EVEN).chain(odd.axes.iter().zip(&ODD)) {
            for (index, share) in axis.iter().enumerate() {
                weights[index / 4][index % 4][component] = (share * falloffs[index / 4] * scale).round() as i32;
            }
        }
        Self(weights)
    }

    /// The components, times [`FIXED`], of the neighbourhood that has `value` at each tap.
    pub fn apply(&self, value: impl Fn(IVec2) -> Value) -> [i32; 8] {
        let mut sums = [0; 8];
        for (pair, weights) in folded(value).zip(&self.0) {
            for ([e, o], weights) in pair.into_iter().zip(weights) {
                let terms = [e, e, e, o, e, e, e, o];
                sums = std::array::from_fn(|component| sums[component] + terms[component] * weights[component]);
            }
        }
        sums
    }

    pub fn packed(&self) -> Packed {
        self.0.map(|pair| pair.map(|weights| std::array::from_fn(|word| weights[word] + (weights[word + 4] << 16))))
    }
}
