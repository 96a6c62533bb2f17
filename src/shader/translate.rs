//! WGSL to other shading languages, through naga.

use std::collections::BTreeMap;

use naga::back::{glsl, hlsl, msl, spv};
use naga::valid::{ModuleInfo, ValidationFlags, Validator};
use naga::{ResourceBinding, ShaderStage};

use super::{Shader, bug};
use crate::error::{Error, Result};

/// One stage in GLSL ES 3.00, which WebGL2 runs.
pub struct Glsl {
    pub text: String,
    /// For each texture in the WGSL, its sampler uniform.
    pub textures: BTreeMap<String, String>,
}

impl Glsl {
    /// The types and functions alone, to be pasted into another shader.
    pub fn library(&self) -> String {
        let declarations = self.text.lines().take_while(|line| !line.starts_with("void main("));
        let is_interface = |line: &str| {
            ["#version", "uniform ", "layout(", "smooth in ", "flat in "].iter().any(|start| line.starts_with(start))
        };
        let text = declarations.filter(|line| !is_interface(line)).collect::<Vec<_>>().join("\n");
        // Remove the entry point's output struct: its name has no material prefix, so two materials would clash.
        let pieces =
            text.split_once("struct Shaded {").and_then(|(before, rest)| Some([before, rest.split_once("};\n")?.1]));
        let text = pieces.map_or(text.clone(), |pieces| pieces.concat());
        text.split("\n\n")
            .map(|block| block.trim_matches('\n'))
            .filter(|block| !block.is_empty())
            .collect::<Vec<_>>()
            .join("\n\n")
            + "\n"
    }
}

impl Shader {
    fn untranslatable(&self, language: &str, cause: impl std::fmt::Display) -> Error {
        bug(format!("the shader generated from {} cannot be translated to {language}: {cause}", self.name))
    }

    fn info(&self) -> Result<ModuleInfo> {
        let mut validator = Validator::new(ValidationFlags::all(), Default::default());
        validator.validate(&self.module).map_err(|cause| self.untranslatable("other languages", cause))
    }

    fn resources(&self) -> impl Iterator<Item = ResourceBinding> {
        self.bindings.iter().map(|binding| ResourceBinding { group: 0, binding: binding.index })
    }

    /// Translates one stage. A vertex stage also converts WebGPU's clip space to OpenGL's, which flips y.
    pub fn to_glsl(&self, stage: ShaderStage) -> Result<Glsl> {
        let options =
            glsl::Options { version: glsl::Version::Embedded { version: 300, is_webgl: true }, ..Default::default() };
        let entry = self.module.entry_points.iter().find(|entry| entry.stage == stage).map(|entry| entry.name.clone());
        let pipeline =
            glsl::PipelineOptions { shader_stage: stage, entry_point: entry.unwrap_or_default(), multiview: None };
        let (mut text, info) = (String::new(), self.info()?);
        let reflection = glsl::Writer::new(&mut text, &self.module, &info, &options, &pipeline, Default::default())
            .and_then(|mut writer| writer.write())
            .map_err(|cause| self.untranslatable("GLSL", cause))?;
        let named = |(uniform, mapping): (String, glsl::TextureMapping)| {
            Some((self.module.global_variables[mapping.texture].name.clone()?, uniform))
        };
        Ok(Glsl { text, textures: reflection.texture_mapping.into_iter().filter_map(named).collect() })
    }

    /// For Vulkan 1.0, with the bindings of the WGSL in set 0.
    pub fn to_spirv(&self) -> Result<Vec<u8>> {
        let flags = spv::WriterFlags::LABEL_VARYINGS | spv::WriterFlags::DEBUG;
        let options =
            spv::Options { flags, fake_missing_bindings: true, force_loop_bounding: false, ..Default::default() };
        let words = spv::write_vec(&self.module, &self.info()?, &options, None);
        Ok(words
            .map_err(|cause| self.untranslatable("SPIR-V", cause))?
            .into_iter()
            .flat_map(u32::to_le_bytes)
            .collect())
    }

    /// For shader model 5.1. A texture's register is its binding, and the sampler's is `s0`.
    pub fn to_hlsl(&self) -> Result<String> {
        let options = hlsl::Options { fake_missing_bindings: true, force_loop_bounding: false, ..Default::default() };
        let (mut text, pipeline) = (String::new(), hlsl::PipelineOptions::default());
        let written = hlsl::Writer::new(&mut text, &options, &pipeline).write(&self.module, &self.info()?, None);
        written.map_err(|cause| self.untranslatable("HLSL", cause))?;
        // naga binds samplers through a heap that is specific to wgpu. Replace it with a plain register.
        let plain =
            |line: &str| match line.strip_prefix("static const SamplerState ").and_then(|rest| rest.split_once(' ')) {
                Some((name, _)) => Some(format!("SamplerState {name} : register(s0);\n")),
                None if line.contains("SamplerHeap") || line.contains("SamplerIndexArray") => None,
                None => Some(format!("{line}\n")),
            };
        Ok(text.lines().filter_map(plain).collect())
    }

    /// For Metal 2.1. A texture's index is its binding, and the sampler's is 0.
    pub fn to_msl(&self) -> Result<String> {
        let target = |resource: ResourceBinding| {
            let (texture, sampler) = (Some(resource.binding as _), Some(msl::BindSamplerTarget::Resource(0)));
            let is_sampler = self.module.global_variables.iter().any(|(_, global)| {
                global.binding == Some(resource)
                    && matches!(self.module.types[global.ty].inner, naga::TypeInner::Sampler { .. })
            });
            let target = if is_sampler {
                msl::BindTarget { sampler, ..Default::default() }
            } else {
                msl::BindTarget { texture, ..Default::default() }
            };
            (resource, target)
        };
        let resources =
            msl::EntryPointResources { resources: self.resources().map(target).collect(), ..Default::default() };
        let options = msl::Options {
            lang_version: (2, 1),
            per_entry_point_map: self
                .module
                .entry_points
                .iter()
                .map(|entry| (entry.name.clone(), resources.clone()))
                .collect(),
            force_loop_bounding: false,
            ..Default::default()
        };
        let written = msl::write_string(&self.module, &self.info()?, &options, &Default::default());
        Ok(written.map_err(|cause| self.untranslatable("MSL", cause))?.0)
    }
}
