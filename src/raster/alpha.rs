//! Straight and premultiplied alpha. An [`Image`] holds straight alpha; OpenEXR and some TIFF and TGA files do not.

use glam::Vec4;

use super::{Image, points};

/// Below this alpha, a premultiplied colour is nearly black, which tells it from a straight one.
const FAINT_ALPHA: f32 = 0.1;
/// How far a premultiplied value may exceed its bound through rounding and lossy compression.
const ROUNDING: f32 = 0.01;

impl Image {
    fn scaled_by(&self, factor: impl Fn(f32) -> f32 + Sync) -> Self {
        Self::from_fn(self.size, self.channels, self.depth(), |p| {
            let texel = self.texel(p);
            (texel.truncate() * factor(texel.w)).map(|value| value.clamp(f32::MIN, f32::MAX)).extend(texel.w)
        })
    }

    pub fn premultiplied(&self) -> Self {
        self.scaled_by(|alpha| alpha.clamp(0.0, 1.0))
    }

    /// Divides the colour by alpha, wherever that is not zero.
    pub fn unpremultiplied(&self) -> Self {
        self.scaled_by(|alpha| if alpha > 1e-6 { 1.0 / alpha.min(1.0) } else { 1.0 })
    }

    pub fn without_alpha(&self) -> Self {
        Self::from_fn(self.size, self.channels - usize::from(self.has_alpha()), self.depth(), |p| self.texel(p))
    }

    pub fn texels(&self) -> impl Iterator<Item = Vec4> + Clone {
        points(self.size).map(|p| self.texel(p))
    }

    /// Whether any texel is less than opaque.
    pub fn has_transparency(&self) -> bool {
        self.has_alpha() && self.texels().any(|texel| texel.w < 0.9999)
    }
}

/// Whether no value exceeds its alpha, as holds for premultiplied values from 0 to 1.
pub fn is_bounded_by_alpha(image: &Image) -> bool {
    image.texels().all(|texel| texel.truncate().max_element() <= texel.w + ROUNDING)
}

/// Whether colours that should be premultiplied are clearly not: most of the nearly transparent texels would, once
/// divided by alpha, be over twice as bright as white and as every other texel.
pub fn is_clearly_straight(image: &Image) -> bool {
    let brightness = |texel: Vec4| texel.truncate().max_element();
    let visible = image.texels().filter(|texel| texel.w >= FAINT_ALPHA);
    let bound = 2.0 * visible.map(brightness).fold(1.0, f32::max);
    let faint = image.texels().filter(|texel| texel.w > 0.0 && texel.w < FAINT_ALPHA);
    2 * faint.clone().filter(|&texel| brightness(texel) > bound * texel.w + ROUNDING).count() > faint.count()
}

/// Whether the alpha channel looks like the matte of a cut-out: partly clear, partly opaque, and mostly one or the other.
pub fn is_matte(image: &Image) -> bool {
    let [clear, opaque] = [0.0, 1.0].map(|alpha| image.texels().filter(|texel| texel.w == alpha).count());
    clear.min(opaque) > 0 && 2 * (clear + opaque) > image.size.element_product() as usize
}
