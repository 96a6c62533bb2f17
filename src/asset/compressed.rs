//! Draco and meshopt, decoded into plain buffer views and accessors.

use draco_core::{DecodeLimits, DecoderBuffer, MeshDecoder, PointIndex};
use meshoptimizer_rs::Workspace;
use meshoptimizer_rs::codec::{self, Filter, Mode};
use serde_json::Value;

use super::accessor::{self, AccessorData};
use super::limits::MAX_TRIANGLES;
use super::{Document, ModelError, index, items};

pub const DRACO: &str = "KHR_draco_mesh_compression";

/// The content of a buffer view whose meshopt extension has `settings`.
pub fn decode_meshopt(settings: &Value, packed: &[u8]) -> Result<Vec<u8>, ModelError> {
    let count = index(&settings["count"])
        .filter(|&count| count <= accessor::MAX_COUNT)
        .ok_or("a meshopt-compressed buffer view is too large")?;
    let stride = index(&settings["byteStride"]).unwrap_or(0);
    let decode = || {
        let mode = Mode::parse(settings["mode"].as_str().unwrap_or(""))?;
        let (filter, workspace) = (settings["filter"].as_str().unwrap_or("NONE"), &mut Workspace::default());
        if mode != Mode::Attributes {
            return codec::decode_buffer_view(mode, Filter::parse(filter)?, count, stride, packed, workspace);
        }
        // The KHR extension adds version 1 of the vertex codec and the colour filter, which `decode_buffer_view` lacks.
        let unfilter = match filter {
            "COLOR" => codec::decode_filter_color,
            _ => match Filter::parse(filter)? {
                Filter::None => |_: &mut [u8], _, _, _: &mut Workspace| Ok(()),
                Filter::Octahedral => codec::decode_filter_oct,
                Filter::Quaternion => codec::decode_filter_quat,
                Filter::Exponential => codec::decode_filter_exp,
            },
        };
        let mut bytes = codec::decode_vertex_buffer(count, stride, packed, workspace)?;
        unfilter(&mut bytes, count, stride, workspace).map(|()| bytes)
    };
    decode().map_err(|cause| format!("its meshopt data cannot be decoded: {cause}"))
}

impl Document {
    pub(super) fn decode_draco(&mut self) -> Result<(), ModelError> {
        for mesh in 0..self.list("meshes").len() {
            for slot in 0..items(&self.root["meshes"][mesh]["primitives"]).len() {
                let mut primitive = self.root["meshes"][mesh]["primitives"][slot].take();
                if let Some(settings) =
                    primitive.get("extensions").and_then(|extensions| extensions.get(DRACO)).cloned()
                {
                    self.decode_primitive(&mut primitive, &settings)
                        .map_err(|cause| format!("its Draco data cannot be decoded: {cause}"))?;
                }
                self.root["meshes"][mesh]["primitives"][slot] = primitive;
            }
        }
        Ok(())
    }

    fn decode_primitive(&mut self, primitive: &mut Value, settings: &Value) -> Result<(), ModelError> {
        let packed =
            index(&settings["bufferView"]).and_then(|view| self.views.get(view)).ok_or("it has no buffer view")?;
        let mut mesh = draco_core::Mesh::new();
        let limits = DecodeLimits::default().with_max_faces(MAX_TRIANGLES).with_max_points(3 * MAX_TRIANGLES);
        MeshDecoder::new()
            .decode(&mut DecoderBuffer::new(packed.head()).with_limits(limits), &mut mesh)
            .map_err(|cause| cause.to_string())?;

        for (name, id) in settings["attributes"].as_object().into_iter().flatten() {
            let missing = || format!("the attribute {name} is missing or of another type");
            let attribute = index(id).and_then(|id| mesh.attribute_by_unique_id(id as u32)).ok_or_else(missing)?;
            let mut elements = AccessorData::like(
                &self.root["accessors"][index(&primitive["attributes"][name]).ok_or_else(missing)?],
            )?;
            let size = elements.stride();
            elements.bytes = vec![0; mesh.num_points() * size];
            let mut points = elements.bytes.chunks_exact_mut(size).zip(0..);
            let read = |(out, point)| {
                attribute.buffer().try_read(attribute.mapped_index(PointIndex(point)).0 as usize * size, out)
            };
            if attribute.byte_stride() != size as i64 || !points.all(read) {
                return Err(missing());
            }
            primitive["attributes"][name] = self.write(&elements, accessor::VERTICES, name == "POSITION");
        }
        let indices: Vec<u32> = mesh.faces().iter().flatten().map(|point| point.0).collect();
        primitive["indices"] = self.write(&AccessorData::of_indices(&indices), accessor::INDICES, false);
        primitive["mode"] = 4.into();
        Ok(())
    }
}
