//! The prism of a material with relief, as a .glb for engines to draw its shader on.

use glam::{Vec2, Vec3, Vec4Swizzles};

use crate::asset::Document;
use crate::error::Result;
use crate::mesh::prism::{Prism, PrismFrame};
use crate::store::Blob;

pub fn file(prism: &Prism) -> Result<Blob> {
    let mut document = Document::of_mesh("prism", &prism.mesh);
    let each = |value: fn(&PrismFrame) -> glam::Vec4| prism.frames.iter().map(value).collect::<Vec<_>>();
    let bends: Vec<Vec3> = prism.frames.iter().map(|frame| frame.bend.truncate()).collect();
    let slabs: Vec<Vec2> = prism.frames.iter().map(|frame| frame.slab.xy()).collect();
    let attributes = [
        ("_U_AXIS", document.write_floats(&each(|frame| frame.u_axis), false)),
        ("_V_AXIS", document.write_floats(&each(|frame| frame.v_axis), false)),
        ("_BEND", document.write_floats(&bends, false)),
        ("_BOUNDS", document.write_floats(&each(|frame| frame.bounds), false)),
        ("_SLAB", document.write_floats(&slabs, false)),
    ];
    for (name, accessor) in attributes {
        document.root["meshes"][0]["primitives"][0]["attributes"][name] = accessor;
    }
    document.into_glb()
}
