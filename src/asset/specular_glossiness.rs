//! Converting the archived specular-glossiness materials of glTF to metallic-roughness, as viewers do.

use std::sync::Arc;

use glam::{IVec2, Vec3, Vec4};
use serde_json::Value;

use super::floats;
use super::imported::{ImportedMaterial, ImportedTexture, Slot};
use crate::raster::{Depth, Image, color};

pub const SPECULAR_GLOSSINESS: &str = "KHR_materials_pbrSpecularGlossiness";
/// The reflectance of a dielectric at normal incidence.
const DIELECTRIC: f32 = 0.04;

/// The base colour and the metallic value that reflect like the linear colours `diffuse` and `specular`.
fn base_and_metallic(diffuse: Vec4, specular: Vec3) -> (Vec4, f32) {
    let brightness = |color: Vec3| (color * color).dot(Vec3::new(0.299, 0.587, 0.114)).sqrt();
    let dielectric_base = diffuse.truncate() * (1.0 - specular.max_element()).max(0.0) / (1.0 - DIELECTRIC);
    // Eliminating the base colour from both models leaves a quadratic equation in the metallic value.
    let b = brightness(dielectric_base) + brightness(specular) - 2.0 * DIELECTRIC;
    let c = DIELECTRIC - brightness(specular);
    let metallic =
        if c < 0.0 { (((b * b - 4.0 * DIELECTRIC * c).sqrt() - b) / (2.0 * DIELECTRIC)).min(1.0) } else { 0.0 };
    let metal_base = (specular - DIELECTRIC * (1.0 - metallic)) / metallic.max(1e-6);
    let base = (dielectric_base / (1.0 - metallic).max(1e-6)).min(Vec3::ONE).lerp(metal_base, metallic * metallic);
    (base.clamp(Vec3::ZERO, Vec3::ONE).extend(diffuse.w), metallic)
}

/// Converts `material`, whose colour and finish slots hold the textures of the extension with the properties `glossy`.
pub fn convert(material: &mut ImportedMaterial, glossy: &Value) {
    let diffuse_factor = floats(&glossy["diffuseFactor"]).map_or(Vec4::ONE, Vec4::from);
    let glossiness = glossy["glossinessFactor"].as_f64().unwrap_or(1.0) as f32;
    let specular_factor = floats(&glossy["specularFactor"]).map_or(Vec3::ONE, Vec3::from).extend(glossiness);
    let [diffuse, specular] = [Slot::Color, Slot::Finish].map(|slot| material.textures.get(&slot).cloned());
    // A diffuse map beside no word on the specular is meant to be seen, though the default would be a white mirror.
    let is_unstated = diffuse.is_some() && specular.is_none() && glossy.get("specularFactor").is_none();
    let specular_factor = if is_unstated { Vec3::splat(DIELECTRIC).extend(glossiness) } else { specular_factor };

    let at = |p: IVec2, size: IVec2| {
        let [diffuse, specular] = [&diffuse, &specular].map(|texture| {
            let texel = texture.as_ref().map(|texture| texture.image.texel(p * texture.image.size / size));
            color::map_rgb(texel.unwrap_or(Vec4::ONE), color::linear_from_srgb)
        });
        let (base, metallic) = base_and_metallic(diffuse * diffuse_factor, (specular * specular_factor).truncate());
        (base, Vec4::new(1.0, 1.0 - specular.w * glossiness, metallic, 1.0))
    };
    let (mut base, mut finish) = at(IVec2::ZERO, IVec2::ONE);
    if let Some(ImportedTexture { image, wrap }) = diffuse.as_ref().or(specular.as_ref()) {
        let size = image.size;
        let color = Image::from_fn(size, 4, Depth::U8, |p| color::map_rgb(at(p, size).0, color::srgb_from_linear));
        for (slot, image) in
            [(Slot::Color, color), (Slot::Finish, Image::from_fn(size, 3, Depth::U8, |p| at(p, size).1))]
        {
            material.textures.insert(slot, ImportedTexture { image: Arc::new(image), wrap: *wrap });
        }
        (base, finish) = (Vec4::ONE, Vec4::ONE);
    }
    (material.color, material.roughness, material.metallic) = (base, finish.y, finish.z);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plastic_and_gold_convert_to_their_own_colours() {
        let (red, gold) = (Vec4::new(0.6, 0.1, 0.1, 0.5), Vec3::new(1.0, 0.77, 0.34));
        let (base, metallic) = base_and_metallic(red, Vec3::splat(DIELECTRIC));
        assert!(base.abs_diff_eq(red, 1e-3) && metallic < 1e-3);
        let (base, metallic) = base_and_metallic(Vec4::W, gold);
        assert!(base.abs_diff_eq(gold.extend(1.0), 1e-3) && metallic > 0.999);
    }
}
