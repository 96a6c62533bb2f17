//! Compute passes recorded as data, and the engine that runs them.

use std::borrow::Cow;

use bytemuck::Pod;
use glam::UVec2;
use rayon::prelude::*;

use super::{Buffer, Gpu, Sampler, Texture};
use crate::error::{Error, Result};
use crate::shader::{Binding, Shader};

/// As `shaders/list.wgsl` has it.
const LIST_ROW: u32 = 4096;

/// A compiled compute shader.
#[derive(Clone)]
pub struct Kernel {
    interface: Interface,
    pipeline: wgpu::ComputePipeline,
    workgroup: UVec2,
}

/// What a pipeline expects to be bound.
#[derive(Clone)]
pub(super) struct Interface {
    pub name: String,
    pub bindings: Vec<Binding>,
    pub layout: wgpu::BindGroupLayout,
}

#[derive(Clone)]
enum Resource {
    Uniform(Vec<u8>),
    Buffer(Buffer),
    Texture(Texture),
    Sampler(Sampler),
}

/// Resources by the names that shaders give them. A shader takes those that it uses; the latest of a name wins.
#[derive(Clone, Default)]
pub struct Bindings(Vec<(String, Resource)>);

impl Bindings {
    fn with(mut self, name: &str, resource: Resource) -> Self {
        self.0.push((name.to_owned(), resource));
        self
    }

    pub fn and(mut self, other: &Self) -> Self {
        self.0.extend_from_slice(&other.0);
        self
    }

    pub fn uniform(self, name: &str, value: &impl Pod) -> Self {
        self.with(name, Resource::Uniform(bytemuck::bytes_of(value).to_vec()))
    }

    pub fn buffer(self, name: &str, buffer: &Buffer) -> Self {
        self.with(name, Resource::Buffer(buffer.clone()))
    }

    /// Binds a texture, or nothing for `None`.
    pub fn texture<'a>(self, name: &str, texture: impl Into<Option<&'a Texture>>) -> Self {
        match texture.into() {
            Some(texture) => self.with(name, Resource::Texture(texture.clone())),
            None => self,
        }
    }

    pub fn sampler(self, name: &str, sampler: &Sampler) -> Self {
        self.with(name, Resource::Sampler(sampler.clone()))
    }
}

enum Extent {
    Groups(UVec2),
    Indirect(Buffer),
}

enum Pass {
    Dispatch(Kernel, Bindings, Extent),
    CopyTexture(Texture, Texture),
    CopyBuffer(Buffer, Buffer),
}

/// Passes in the order in which they run.
#[derive(Default)]
pub struct Recording(Vec<Pass>);

impl Recording {
    /// Runs `kernel` with at least `invocations` along x and y.
    pub fn dispatch(&mut self, kernel: &Kernel, bindings: Bindings, invocations: UVec2) {
        let groups = (invocations + kernel.workgroup - 1) / kernel.workgroup;
        self.0.push(Pass::Dispatch(kernel.clone(), bindings, Extent::Groups(groups)));
    }

    /// Runs `kernel` for at least `count` items of a list, in rows, since one dimension of a dispatch holds too few.
    pub fn dispatch_list(&mut self, kernel: &Kernel, bindings: Bindings, count: u32) {
        self.dispatch(kernel, bindings, UVec2::new(count.min(LIST_ROW), count.div_ceil(LIST_ROW)));
    }

    /// Runs `kernel` with the workgroup counts that `counts` starts with when the pass begins.
    pub fn dispatch_indirect(&mut self, kernel: &Kernel, bindings: Bindings, counts: &Buffer) {
        self.0.push(Pass::Dispatch(kernel.clone(), bindings, Extent::Indirect(counts.clone())));
    }

    pub fn copy_texture(&mut self, from: &Texture, to: &Texture) {
        self.0.push(Pass::CopyTexture(from.clone(), to.clone()));
    }

    pub fn copy_buffer(&mut self, from: &Buffer, to: &Buffer) {
        self.0.push(Pass::CopyBuffer(from.clone(), to.clone()));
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
        let interface = Interface { name: shader.name.clone(), bindings: shader.bindings.clone(), layout };
        Ok(Kernel { interface, pipeline, workgroup: UVec2::from_slice(&shader.module.entry_points[0].workgroup_size) })
    }

    /// Compiles `N` shaders side by side.
    pub fn kernels<const N: usize>(&self, shaders: &[Shader]) -> Result<[Kernel; N]> {
        let kernels = shaders.par_iter().map(|shader| self.kernel(shader)).collect::<Result<Vec<_>>>()?;
        Ok(std::array::from_fn(|index| kernels[index].clone()))
    }

    pub(super) fn bind(&self, interface: &Interface, bindings: &Bindings) -> Result<wgpu::BindGroup> {
        let mut resources = Vec::new();
        for wanted in &interface.bindings {
            let wrong = |what| Error::new(format!("`{}` of {} {what}", wanted.name, interface.name));
            let found = bindings.0.iter().rfind(|(name, _)| *name == wanted.name);
            resources.push(match &found.ok_or_else(|| wrong("is not bound"))?.1 {
                Resource::Uniform(bytes) if wanted.uniform_size != Some(bytes.len() as u32) => {
                    return Err(wrong("has another size on the host"));
                }
                Resource::Uniform(bytes) => {
                    Resource::Buffer(Buffer(self.filled_buffer(bytes, wgpu::BufferUsages::UNIFORM)))
                }
                other => other.clone(),
            });
        }
        let entries = interface.bindings.iter().zip(&resources).filter_map(|(wanted, resource)| {
            let resource = match resource {
                Resource::Buffer(buffer) => buffer.0.as_entire_binding(),
                Resource::Texture(texture) => wgpu::BindingResource::TextureView(&texture.view),
                Resource::Sampler(sampler) => wgpu::BindingResource::Sampler(&sampler.0),
                Resource::Uniform(_) => return None,
            };
            Some(wgpu::BindGroupEntry { binding: wanted.index, resource })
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
                Pass::Dispatch(kernel, bindings, extent) => {
                    let label = Some(kernel.interface.name.as_str());
                    let mut pass =
                        encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label, ..Default::default() });
                    pass.set_pipeline(&kernel.pipeline);
                    pass.set_bind_group(0, &self.bind(&kernel.interface, bindings)?, &[]);
                    match extent {
                        Extent::Groups(groups) => pass.dispatch_workgroups(groups.x, groups.y, 1),
                        Extent::Indirect(counts) => pass.dispatch_workgroups_indirect(&counts.0, 0),
                    }
                }
                Pass::CopyTexture(from, to) => {
                    let (from, to) = (&from.texture, &to.texture);
                    encoder.copy_texture_to_texture(from.as_image_copy(), to.as_image_copy(), from.size());
                }
                Pass::CopyBuffer(from, to) => encoder.copy_buffer_to_buffer(&from.0, 0, &to.0, 0, from.0.size()),
            }
        }
        self.queue.submit([encoder.finish()]);
        self.check()
    }
}
