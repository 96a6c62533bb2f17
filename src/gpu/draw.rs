//! Drawing triangles into offscreen targets.

use bytemuck::Pod;
use glam::IVec2;
use wgpu::TextureUsages;

use super::recording::PipelineInterface;
use super::resource::TextureShape;
use super::{Bindings, Format, Gpu, Texture};
use crate::error::Result;
use crate::shader::Shader;

const COLOR_FORMAT: Format = Format::Rgba16Float;
const DEPTH_FORMAT: Format = Format::Depth32Float;

/// A compiled vertex stage, and its fragment stage if it has one. A stage that returns nothing draws depth alone.
#[derive(Clone)]
pub struct Painter {
    interface: PipelineInterface,
    pipeline: wgpu::RenderPipeline,
}

/// Indexed triangles whose vertices are rows of `vec4f`, one for each input of the vertex stage.
pub struct Geometry {
    vertices: wgpu::Buffer,
    indices: wgpu::Buffer,
}

pub struct Draw<'a> {
    pub painter: &'a Painter,
    pub bindings: Bindings,
    pub geometry: &'a Geometry,
}

/// A reversed-Z depth texture, and optionally an RGBA16F texture of premultiplied colour.
pub struct Target {
    pub color: Option<Texture>,
    pub depth: Texture,
}

impl Gpu {
    /// Compiles `shader` for vertices of `attributes` `vec4f` values each.
    pub fn painter(&self, shader: &Shader, attributes: u32, cull_back_faces: bool) -> Result<Painter> {
        let module = self.module(shader);
        let attribute = |i| wgpu::VertexAttribute {
            format: wgpu::VertexFormat::Float32x4,
            offset: 16 * u64::from(i),
            shader_location: i,
        };
        let layout = wgpu::VertexBufferLayout {
            array_stride: 16 * u64::from(attributes),
            step_mode: wgpu::VertexStepMode::Vertex,
            attributes: &(0..attributes).map(attribute).collect::<Vec<_>>(),
        };
        let blend = Some(wgpu::BlendState::PREMULTIPLIED_ALPHA_BLENDING);
        let targets =
            [Some(wgpu::ColorTargetState { format: COLOR_FORMAT, blend, write_mask: wgpu::ColorWrites::ALL })];
        let fragment_stage = shader.module.entry_points.iter().find(|entry| entry.stage == naga::ShaderStage::Fragment);
        let pipeline = self.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: Some(&shader.name),
            layout: None,
            vertex: wgpu::VertexState {
                module: &module,
                entry_point: None,
                compilation_options: Default::default(),
                buffers: &[Some(layout)],
            },
            primitive: wgpu::PrimitiveState {
                cull_mode: cull_back_faces.then_some(wgpu::Face::Back),
                ..Default::default()
            },
            depth_stencil: Some(wgpu::DepthStencilState {
                format: DEPTH_FORMAT,
                depth_write_enabled: Some(true),
                depth_compare: Some(wgpu::CompareFunction::Greater),
                stencil: Default::default(),
                bias: Default::default(),
            }),
            multisample: Default::default(),
            fragment: fragment_stage.map(|stage| wgpu::FragmentState {
                module: &module,
                entry_point: None,
                compilation_options: Default::default(),
                targets: if stage.function.result.is_some() { &targets } else { &[] },
            }),
            multiview_mask: None,
            cache: None,
        });
        self.check()?;
        let layout = pipeline.get_bind_group_layout(0);
        Ok(Painter {
            interface: PipelineInterface { name: shader.name.clone(), bindings: shader.bindings.clone(), layout },
            pipeline,
        })
    }

    /// Uploads triangles. There must be at least one.
    pub fn geometry<V: Pod>(&self, vertices: &[V], triangles: &[[u32; 3]]) -> Geometry {
        Geometry {
            vertices: self.filled_buffer(bytemuck::cast_slice(vertices), wgpu::BufferUsages::VERTEX),
            indices: self.filled_buffer(bytemuck::cast_slice(triangles), wgpu::BufferUsages::INDEX),
        }
    }

    pub fn target(&self, size: IVec2, color: bool) -> Result<Target> {
        let usage = TextureUsages::RENDER_ATTACHMENT | TextureUsages::TEXTURE_BINDING | TextureUsages::COPY_SRC;
        let create = |format| self.create_texture(TextureShape::plain(size, format), usage);
        Ok(Target { color: color.then(|| create(COLOR_FORMAT)).transpose()?, depth: create(DEPTH_FORMAT)? })
    }

    /// Clears `target` to transparent and farthest, and submits `draws` in order.
    pub fn draw(&self, target: &Target, draws: &[Draw]) -> Result<()> {
        let store = wgpu::StoreOp::Store;
        let colors: Vec<_> = (target.color.iter())
            .map(|color| {
                let ops = wgpu::Operations { load: wgpu::LoadOp::Clear(wgpu::Color::TRANSPARENT), store };
                Some(wgpu::RenderPassColorAttachment {
                    view: &color.view,
                    depth_slice: None,
                    resolve_target: None,
                    ops,
                })
            })
            .collect();
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &colors,
            depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
                view: &target.depth.view,
                depth_ops: Some(wgpu::Operations { load: wgpu::LoadOp::Clear(0.0), store }),
                stencil_ops: None,
            }),
            ..Default::default()
        });
        for Draw { painter, bindings, geometry } in draws {
            pass.set_pipeline(&painter.pipeline);
            pass.set_bind_group(0, &self.bind(&painter.interface, bindings)?, &[]);
            pass.set_vertex_buffer(0, geometry.vertices.slice(..));
            pass.set_index_buffer(geometry.indices.slice(..), wgpu::IndexFormat::Uint32);
            pass.draw_indexed(0..(geometry.indices.size() / 4) as u32, 0, 0..1);
        }
        drop(pass);
        self.queue.submit([encoder.finish()]);
        self.check()
    }
}
