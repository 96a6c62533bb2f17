//! Morph targets (Figure 7): the outlines and pictures toward which an artist has the elements morphed.

use glam::{IVec2, Vec2, Vec4};

use super::base::BaseUmbrella;
use super::cutout::{Cutout, coverage};
use crate::error::Result;
use crate::raster::{Grid, color, points, regions};
use crate::scene::{File, MorphTarget, Placed, UmbrellaSpec};

/// The longer side at which a target is traced, in texels. A contour has too few vertices to gain from more.
const SIDE: f32 = 160.0;

/// The target's shape as a picture: the inside of an outline, or a picture's alpha. A picture without transparency
/// shows its shape in the tone that its top left corner does not have.
fn shape(target: &Placed<MorphTarget>) -> Result<Grid<bool>> {
    let fitted =
        |size: Vec2| (size * SIDE / size.max_element()).ceil().as_ivec2().clamp(IVec2::ONE, IVec2::splat(SIDE as i32));
    Ok(match &target.value {
        MorphTarget::Outline(corners) => {
            let [low, high] = corners.iter().fold([Vec2::MAX, Vec2::MIN], |[low, high], &p| [low.min(p), high.max(p)]);
            let corners: Vec<Vec2> = corners.iter().map(|p| (p - low) / (high - low).max_element() * SIDE).collect();
            let size = fitted(high - low);
            let is_finite = corners.iter().all(|p| p.is_finite());
            coverage(if is_finite { &corners } else { &[] }, size).map(|inside| inside >= 0.5)
        }
        MorphTarget::Picture(path) => {
            let image = File { value: path.clone(), place: target.place.clone() }.load_image()?;
            let image = image.resized(fitted(image.size.as_vec2()));
            let has_alpha = points(image.size).any(|p| image.texel(p).w < 0.5);
            let is_light = |p: IVec2| color::luma(image.texel(p)) >= 0.5;
            Grid::from_fn(image.size, |p| {
                if has_alpha { image.texel(p).w >= 0.5 } else { is_light(p) != is_light(IVec2::ZERO) }
            })
        }
    })
}

/// Each of the scene's `morph_targets` as an umbrella with a contour of `vertices`.
pub fn load(spec: &UmbrellaSpec, vertices: usize) -> Result<Vec<BaseUmbrella>> {
    let umbrella = |target: &Placed<MorphTarget>| {
        let shape = shape(target)?;
        let [low, high] = regions::bounds(points(shape.size).filter(|&p| shape[p]));
        if high.x < 0 {
            let error = target.error("this morph target encloses no area");
            return Err(error.with_help("give an outline, a cut-out with alpha, or a shape in black and white"));
        }
        let cutout = Cutout {
            name: String::new(),
            color: Grid::from_fn(high - low + 1, |p| Vec4::splat(f32::from(shape[low + p]))),
            normal: None,
            roughness: None,
            center: None,
            weight: 1.0,
            scale: [1.0; 2],
        };
        Ok(BaseUmbrella::new(cutout, 1, vertices))
    };
    spec.morph_targets.iter().map(umbrella).collect()
}
