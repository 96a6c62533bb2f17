//! Compute passes recorded as data, and the engine that runs them.

use std::borrow::Cow;

use bytemuck::Pod;
use glam::UVec2;
use rayon::prelude::*;

use super::{Buffer, Gpu, Sampler, Texture};
use crate::error::{Error, Result};
use crate::shader::{Binding, Shader};

/// Invocations in one row of a list dispatch. It must match `shaders/list.wgsl`.
const LIST_ROW: u32 = 4096;

/// A compiled compute shader.
#[derive(Clone)]
pub struct Kernel {
    interface: PipelineInterface,
    pipeline: wgpu::ComputePipeline,
    workgroup: UVec2,
}

/// The bindings that a pipeline expects.
#[derive(Clone)]
pub(super) struct PipelineInterface {
    pub name: String,
    pub bindings: Vec<Binding>,
    pub layout: wgpu::BindGroupLayout,
}

#[derive(Clone)]
enum BoundResource {
    Uniform(Vec<u8>),
    Buffer(Buffer),
    Texture(Texture),
    Sampler(Sampler),
}

/// Resources, keyed by their variable names in WGSL. A shader ignores those that it does not use. If a name is bound
/// twice, the later one wins.
#[derive(Clone, Default)]
pub struct Bindings(Vec<(String, BoundResource)>);

impl Bindings {
    fn with(mut self, name: &str, resource: BoundResource) -> Self {
        self.0.push((name.to_owned(), resource));
        self
    }

    pub fn and(mut self, other: &Self) -> Self {
        self.0.extend_from_slice(&other.0);
        self
    }

    pub fn uniform(self, name: &str, value: &impl Pod) -> Self {
        self.with(name, BoundResource::Uniform(bytemuck::bytes_of(value).to_vec()))
    }

    pub fn buffer(self, name: &str, buffer: &Buffer) -> Self {
        self.with(name, BoundResource::Buffer(buffer.clone()))
    }

    /// Binds a texture, or nothing for `None`.
    pub fn texture<'a>(self, name: &str, texture: impl Into<Option<&'a Texture>>) -> Self {
        match texture.into() {
            Some(texture) => self.with(name, BoundResource::Texture(texture.clone())),
            None => self,
        }
    }

    pub fn sampler(self, name: &str, sampler: &Sampler) -> Self {
        self.with(name, BoundResource::Sampler(sampler.clone()))
    }
}

enum DispatchSize {
    Groups(UVec2),
    Indirect(Buffer),
}

enum RecordedPass {
    Dispatch(Kernel, Bindings, DispatchSize),
    CopyTexture(Texture, Texture),
    CopyBuffer(Buffer, Buffer),
}

/// Passes in the order in which they run.
#[derive(Default)]
pub struct Recording(Vec<RecordedPass>);

impl Recording {
    /// Runs `kernel` with at least `invocations` along x and y.
    pub fn dispatch(&mut self, kernel: &Kernel, bindings: Bindings, invocations: UVec2) {
        let groups = (invocations + kernel.workgroup - 1) / kernel.workgroup;
        self.0.push(RecordedPass::Dispatch(kernel.clone(), bindings, DispatchSize::Groups(groups)));
    }

    /// Runs `kernel` for at least `count` items. They are laid out in rows, because one dispatch dimension is limited
    /// to 65,535 workgroups.
    pub fn dispatch_list(&mut self, kernel: &Kernel, bindings: Bindings, count: u32) {
        self.dispatch(kernel, bindings, UVec2::new(count.min(LIST_ROW), count.div_ceil(LIST_ROW)));
    }

    /// An indirect dispatch: the workgroup counts are the first three words of `counts` when the pass runs.
    pub fn dispatch_indirect(&mut self, kernel: &Kernel, bindings: Bindings, counts: &Buffer) {
        self.0.push(RecordedPass::Dispatch(kernel.clone(), bindings, DispatchSize::Indirect(counts.clone())));
    }

    pub fn copy_texture(&mut self, from: &Texture, to: &Texture) {
        self.0.push(RecordedPass::CopyTexture(from.clone(), to.clone()));
    }

    pub fn copy_buffer(&mut self, from: &Buffer, to: &Buffer) {
        self.0.push(RecordedPass::CopyBuffer(from.clone(), to.clone()));
    }
}

impl Gpu {
    pub(super) fn module(&self, shader: &Shader) -> wgpu::ShaderModule {
        let source = wgpu::ShaderSource::Naga(Cow::Owned(shader.module.clone()));
        self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some(&shader.name), source })
    }

    /// Compiles a shader whose one entry point is a compute stage.
    pub fn kernel(&self, shader: &Shader) -> Result<Kernel> {
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(&shader.name),
            layout: None,
            module: &self.module(shader),
            entry_point: None,
            // Kernels write their workgroup memory before they read it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        });
        self.check()?;
        let layout = pipeline.get_bind_group_layout(0);
        let interface = PipelineInterface { name: shader.name.clone(), bindings: shader.bindings.clone(), layout };
        Ok(Kernel { interface, pipeline, workgroup: UVec2::from_slice(&shader.module.entry_points[0].workgroup_size) })
    }

    /// Compiles `N` shaders in parallel.
    pub fn kernels<const N: usize>(&self, shaders: &[Shader]) -> Result<[Kernel; N]> {
        let kernels = shaders.par_iter().map(|shader| self.kernel(shader)).collect::<Result<Vec<_>>>()?;
        Ok(std::array::from_fn(|index| kernels[index].clone()))
    }

    pub(super) fn bind(&self, interface: &PipelineInterface, bindings: &Bindings) -> Result<wgpu::BindGroup> {
        let mut resources = Vec::new();
        for binding in &interface.bindings {
            let binding_error = |what| Error::new(format!("`{}` of {} {what}", binding.name, interface.name));
            let found = bindings.0.iter().rfind(|(name, _)| *name == binding.name);
            resources.push(match &found.ok_or_else(|| binding_error("is not bound"))?.1 {
                BoundResource::Uniform(bytes) if binding.uniform_size != Some(bytes.len() as u32) => {
                    return Err(binding_error("has a different size in Rust than in WGSL"));
                }
                BoundResource::Uniform(bytes) => {
                    BoundResource::Buffer(Buffer(self.filled_buffer(bytes, wgpu::BufferUsages::UNIFORM)))
                }
                other => other.clone(),
            });
        }
        let entries = interface.bindings.iter().zip(&resources).filter_map(|(binding, resource)| {
            let resource = match resource {
                BoundResource::Buffer(buffer) => buffer.0.as_entire_binding(),
                BoundResource::Texture(texture) => wgpu::BindingResource::TextureView(&texture.view),
                BoundResource::Sampler(sampler) => wgpu::BindingResource::Sampler(&sampler.0),
                BoundResource::Uniform(_) => return None,
            };
            Some(wgpu::BindGroupEntry { binding: binding.index, resource })
        });
        let (label, entries) = (Some(interface.name.as_str()), entries.collect::<Vec<_>>());
        Ok(self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label,
            layout: &interface.layout,
            entries: &entries,
        }))
    }

    /// Submits the passes, and returns without waiting for them.
    pub fn run(&self, recording: Recording) -> Result<()> {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        for pass in &recording.0 {
            match pass {
                RecordedPass::Dispatch(kernel, bindings, extent) => {
                    let label = Some(kernel.interface.name.as_str());
                    let mut pass =
                        encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label, ..Default::default() });
                    pass.set_pipeline(&kernel.pipeline);
                    pass.set_bind_group(0, &self.bind(&kernel.interface, bindings)?, &[]);
                    match extent {
                        DispatchSize::Groups(groups) => pass.dispatch_workgroups(groups.x, groups.y, 1),
                        DispatchSize::Indirect(counts) => pass.dispatch_workgroups_indirect(&counts.0, 0),
                    }
                }
                RecordedPass::CopyTexture(from, to) => {
                    let (from, to) = (&from.texture, &to.texture);
                    encoder.copy_texture_to_texture(from.as_image_copy(), to.as_image_copy(), from.size());
                }
                RecordedPass::CopyBuffer(from, to) => {
                    encoder.copy_buffer_to_buffer(&from.0, 0, &to.0, 0, from.0.size())
                }
            }
        }
        self.queue.submit([encoder.finish()]);
        self.check()
    }
}
