//! Reads a `material.json`, its WGSL and its data textures.

use bevy::asset::io::Reader;
use bevy::asset::{AssetLoader, LoadContext, RenderAssetUsages};
use bevy::image::{
    CompressedImageFormats, ImageAddressMode, ImageFormat, ImageSampler, ImageSamplerDescriptor, ImageType,
};
use bevy::prelude::*;
use bevy::render::render_resource::{Extent3d, TextureDimension, TextureFormat};
use serde_json::Value;

use super::material::{Lookup, TexkilnMaterial};

#[derive(TypePath)]
pub struct Loader;

/// The next mip level of `texels`, by a box filter that weights each texel by the area covered.
fn halved(texels: &[Vec4], size: UVec2) -> (Vec<Vec4>, UVec2) {
    let half = (size / 2).max(UVec2::ONE);
    let ratio = size.as_vec2() / half.as_vec2();
    let mean = |index: u32| {
        let low = UVec2::new(index % half.x, index / half.x).as_vec2() * ratio;
        let covered = (0..9).map(|step| (low.as_uvec2() + UVec2::new(step % 3, step / 3)).as_vec2()).map(|p| {
            let share = ((low + ratio).min(p + 1.0) - low.max(p)).max(Vec2::ZERO).element_product();
            texels[p.as_uvec2().min(size - 1).dot(UVec2::new(1, size.x)) as usize] * share
        });
        covered.sum::<Vec4>() / ratio.element_product()
    };
    ((0..half.element_product()).map(mean).collect(), half)
}

/// A data texture from its PNG file. Bevy makes no mips, so they are made here.
fn texture(png: &[u8], settings: &Value, wrap: &Value) -> Result<Image> {
    let (format, usage) = (ImageType::Format(ImageFormat::Png), RenderAssetUsages::default());
    let decoded = Image::from_buffer(png, format, CompressedImageFormats::NONE, true, ImageSampler::Default, usage)?;
    let (mut size, bytes) = (decoded.size(), decoded.try_into_dynamic()?.into_rgba8().into_raw());
    let is_srgb = settings["srgb"] == true;
    let format = if is_srgb { TextureFormat::Rgba8UnormSrgb } else { TextureFormat::Rgba8Unorm };
    let extent = Extent3d { width: size.x, height: size.y, depth_or_array_layers: 1 };
    let mut image = Image::new(extent, TextureDimension::D2, bytes.clone(), format, RenderAssetUsages::RENDER_WORLD);

    let transfer =
        |texel: Vec4, curve: fn(f32) -> f32| if is_srgb { texel.truncate().map(curve).extend(texel.w) } else { texel };
    if settings["mips"] == true {
        let linear = |&texel: &[u8; 4]| transfer(Vec4::from(texel.map(f32::from)) / 255.0, Srgba::gamma_function);
        let mut texels: Vec<Vec4> = bytes.as_chunks().0.iter().map(linear).collect();
        while size != UVec2::ONE {
            (texels, size) = halved(&texels, size);
            let encoded =
                texels.iter().flat_map(|&texel| (transfer(texel, Srgba::gamma_function_inverse) * 255.0).to_array());
            image.data.get_or_insert_default().extend(encoded.map(|value| value.round() as u8));
            image.texture_descriptor.mip_level_count += 1;
        }
    }
    let mode =
        |axis: usize| if wrap[axis] == "repeat" { ImageAddressMode::Repeat } else { ImageAddressMode::ClampToEdge };
    let sampler =
        ImageSamplerDescriptor { address_mode_u: mode(0), address_mode_v: mode(1), ..ImageSamplerDescriptor::linear() };
    image.sampler = ImageSampler::Descriptor(sampler);
    Ok(image)
}

/// The whole shader: `stages.wgsl.in`, filled in with the material's WGSL and its bindings.
fn stages(core: &str, description: &Value, lookup: Lookup, count: usize) -> String {
    let define = match (lookup, description["alpha"] == "mask") {
        (Lookup::Ray, _) => "#define KILN_RAY",
        (Lookup::Position, false) => "#define KILN_POSITION",
        (Lookup::Position, true) => "#define KILN_POSITION\n#define KILN_MASK",
        (Lookup::Uv, true) => "#define KILN_MASK",
        (Lookup::Uv, false) => "",
    };
    let binding = |index| {
        format!("@group(#{{MATERIAL_BIND_GROUP}}) @binding({}) var kiln_{index}_map: texture_2d<f32>;\n", index + 2)
    };
    let stages = include_str!("stages.wgsl.in")
        .replace("$DEFINES", define)
        .replace("$BINDINGS", &(0..count).map(binding).collect::<String>())
        .replace("$FUNCTION", description["shade"]["function"].as_str().unwrap_or_default())
        .replace("$TEXTURES", &(0..count).map(|index| format!("kiln_{index}_map, ")).collect::<String>());
    stages.replace("$CORE", core)
}

impl AssetLoader for Loader {
    type Asset = TexkilnMaterial;
    type Settings = ();
    type Error = BevyError;

    async fn load(&self, reader: &mut dyn Reader, _: &(), context: &mut LoadContext<'_>) -> Result<TexkilnMaterial> {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).await?;
        let description: Value = serde_json::from_slice(&bytes)?;
        if description["version"] != 1 {
            return Err("this material needs the texkiln adapter that was baked with it".into());
        }
        let own = context.path().clone();
        let beside = |name: &Value| own.resolve_embed_str(name.as_str().unwrap_or_default());

        let mut textures = Vec::new();
        for settings in description["textures"].as_array().into_iter().flatten() {
            let png = context.read_asset_bytes(beside(settings.get("file_u8").unwrap_or(&settings["file"]))?).await?;
            let image = texture(&png, settings, &description["sampler"]["wrap"])?;
            textures.push(context.add_labeled_asset(format!("texture {}", textures.len()), image));
        }
        let mut material = TexkilnMaterial::with_textures(&textures);
        material.alpha = match description["alpha"].as_str() {
            Some("mask") => AlphaMode::Mask(0.5),
            Some("blend") => AlphaMode::Blend,
            _ => AlphaMode::Opaque,
        };
        if let Some(relief) = description.get("relief") {
            let prism = GltfAssetLabel::Primitive { mesh: 0, primitive: 0 }.from_asset(beside(&relief["prism"])?);
            (material.lookup, material.alpha, material.prism) =
                (Lookup::Ray, AlphaMode::Blend, Some(context.load(prism)));
        } else if description["lookup"] == "position" {
            material.lookup = Lookup::Position;
        }
        let core = String::from_utf8(context.read_asset_bytes(beside(&description["file"])?).await?)?;
        let shader = Shader::from_wgsl(stages(&core, &description, material.lookup, textures.len()), own.to_string());
        material.shader = context.add_labeled_asset("shader".to_owned(), shader);
        Ok(material)
    }
}
