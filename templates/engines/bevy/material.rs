//! One Bevy material type for all texkiln shaders. Each instance has its own shader, and uses as many of the texture
//! bindings as it needs.

use bevy::mesh::{MeshVertexAttribute, MeshVertexBufferLayoutRef, VertexFormat};
use bevy::pbr::{MaterialPipeline, MaterialPipelineKey};
use bevy::prelude::*;
use bevy::render::render_resource::{
    AsBindGroup, FragmentState, RenderPipelineDescriptor, SpecializedMeshPipelineError,
};

pub const SOLID: [MeshVertexAttribute; 3] = [
    MeshVertexAttribute::new("SOLID_POSITION", 0x7e8c_1140, VertexFormat::Float32x3),
    MeshVertexAttribute::new("SOLID_NORMAL", 0x7e8c_1141, VertexFormat::Float32x3),
    MeshVertexAttribute::new("SOLID_TANGENT", 0x7e8c_1142, VertexFormat::Float32x4),
];

pub const PRISM: [MeshVertexAttribute; 5] = [
    MeshVertexAttribute::new("U_AXIS", 0x7e8c_1143, VertexFormat::Float32x4),
    MeshVertexAttribute::new("V_AXIS", 0x7e8c_1144, VertexFormat::Float32x4),
    MeshVertexAttribute::new("BEND", 0x7e8c_1145, VertexFormat::Float32x3),
    MeshVertexAttribute::new("BOUNDS", 0x7e8c_1146, VertexFormat::Float32x4),
    MeshVertexAttribute::new("SLAB", 0x7e8c_1147, VertexFormat::Float32x2),
];

/// The input of a material's function: a UV, a position in a solid, or a ray through relief.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Lookup {
    #[default]
    Uv,
    Position,
    Ray,
}

macro_rules! material {
    ($($field:ident = $binding:literal),*) => {
        /// A run-time material. Load one from a `material.json`.
        #[derive(Asset, TypePath, AsBindGroup, Clone, Default)]
        #[bind_group_data(Stages)]
        pub struct TexkilnMaterial {
            /// One of the textures, bound again only to supply the sampler.
            #[sampler(0)]
            #[texture(1)]
            sampled: Option<Handle<Image>>,
            $(#[texture($binding)] $field: Option<Handle<Image>>,)*
            #[dependency]
            pub(super) shader: Handle<Shader>,
            #[dependency]
            pub(super) prism: Option<Handle<Mesh>>,
            pub(super) lookup: Lookup,
            pub(super) alpha: AlphaMode,
        }

        impl TexkilnMaterial {
            /// A material whose `textures` have the bindings from 2 on.
            pub(super) fn with_textures(textures: &[Handle<Image>]) -> Self {
                Self { sampled: textures.last().cloned(), $($field: textures.get($binding - 2).cloned(),)* ..default() }
            }
        }
    };
}
material!(
    a = 2,
    b = 3,
    c = 4,
    d = 5,
    e = 6,
    f = 7,
    g = 8,
    h = 9,
    i = 10,
    j = 11,
    k = 12,
    l = 13,
    m = 14,
    n = 15,
    o = 16
);

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Stages(Handle<Shader>, Lookup);

impl From<&TexkilnMaterial> for Stages {
    fn from(material: &TexkilnMaterial) -> Self {
        Self(material.shader.clone(), material.lookup)
    }
}

impl Material for TexkilnMaterial {
    fn alpha_mode(&self) -> AlphaMode {
        self.alpha
    }

    fn enable_prepass() -> bool {
        false
    }

    fn specialize(
        _: &MaterialPipeline,
        descriptor: &mut RenderPipelineDescriptor,
        layout: &MeshVertexBufferLayoutRef,
        key: MaterialPipelineKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        let Stages(shader, lookup) = key.bind_group_data;
        if descriptor.vertex.shader_defs.contains(&"PREPASS_PIPELINE".into()) {
            // Shadows are cast by the plain mesh. Where it has alpha, the material's function cuts them out.
            let shader_defs = descriptor.vertex.shader_defs.clone();
            let is_cut_out = lookup == Lookup::Uv && shader_defs.contains(&"MAY_DISCARD".into());
            descriptor.fragment = is_cut_out.then(|| FragmentState { shader, shader_defs, ..default() });
            return Ok(());
        }
        descriptor.fragment.iter_mut().for_each(|fragment| fragment.shader = shader.clone());
        let own = match lookup {
            Lookup::Uv => Vec::new(),
            Lookup::Position if layout.0.contains(Mesh::ATTRIBUTE_TANGENT) => {
                [&SOLID[..], &[Mesh::ATTRIBUTE_TANGENT]].concat()
            }
            Lookup::Position => SOLID.to_vec(),
            Lookup::Ray => [&[Mesh::ATTRIBUTE_UV_0], &PRISM[..]].concat(),
        };
        if lookup != Lookup::Uv {
            let all = [Mesh::ATTRIBUTE_POSITION, Mesh::ATTRIBUTE_NORMAL].into_iter().chain(own);
            let located: Vec<_> =
                all.zip(0..).map(|(attribute, location)| attribute.at_shader_location(location)).collect();
            descriptor.vertex.buffers = vec![layout.0.get_layout(&located)?];
            descriptor.vertex.shader = shader;
        }
        if lookup == Lookup::Ray {
            descriptor.depth_stencil.iter_mut().for_each(|depth| depth.depth_write_enabled = Some(true));
        } else {
            descriptor.primitive.cull_mode = None;
        }
        Ok(())
    }
}
