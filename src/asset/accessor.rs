//! Reading and writing accessors: interleaved, sparse, quantized or plain.

use serde_json::{Value, json};

use super::{Document, ModelError, index};

/// The `componentType` values of an accessor.
pub const FLOAT: u64 = 5126;
pub const UNSIGNED_INT: u64 = 5125;
pub const UNSIGNED_SHORT: u64 = 5123;
const SHORT: u64 = 5122;
const UNSIGNED_BYTE: u64 = 5121;
const BYTE: u64 = 5120;
/// The `target` values of a buffer view: ARRAY_BUFFER and ELEMENT_ARRAY_BUFFER.
pub const VERTICES: u64 = 34962;
pub const INDICES: u64 = 34963;

/// The most elements that an accessor may have.
pub const MAX_COUNT: usize = 3 * super::limits::MAX_TRIANGLES as usize;

/// The elements of an accessor, tightly packed in their own component type.
#[derive(Debug, Clone)]
pub struct AccessorData {
    pub bytes: Vec<u8>,
    pub component: u64,
    /// Components in one element.
    pub width: usize,
    pub normalized: bool,
}

fn component_size(component: u64) -> Result<usize, ModelError> {
    match component {
        BYTE | UNSIGNED_BYTE => Ok(1),
        SHORT | UNSIGNED_SHORT => Ok(2),
        UNSIGNED_INT | FLOAT => Ok(4),
        _ => Err(format!("an accessor has the unknown componentType {component}")),
    }
}

const TYPES: [(&str, usize); 5] = [("SCALAR", 1), ("VEC2", 2), ("VEC3", 3), ("VEC4", 4), ("MAT4", 16)];

impl AccessorData {
    /// Empty data with the element type of `accessor`.
    pub fn like(accessor: &Value) -> Result<Self, ModelError> {
        let component = accessor["componentType"].as_u64().unwrap_or(0);
        component_size(component)?;
        let known = TYPES.iter().find(|(name, _)| accessor["type"] == *name);
        let (_, width) = *known.ok_or_else(|| format!("accessors of type {} are not supported", accessor["type"]))?;
        Ok(Self { bytes: Vec::new(), component, width, normalized: accessor["normalized"] == true })
    }

    pub fn of_floats(values: &[f32], width: usize) -> Self {
        Self {
            bytes: values.iter().flat_map(|value| value.to_le_bytes()).collect(),
            component: FLOAT,
            width,
            normalized: false,
        }
    }

    /// Indices, in 16 bits if they fit.
    pub fn of_indices(indices: &[u32]) -> Self {
        let (component, size) =
            if indices.iter().all(|&index| index < 0xffff) { (UNSIGNED_SHORT, 2) } else { (UNSIGNED_INT, 4) };
        let bytes = indices.iter().flat_map(|index| index.to_le_bytes().into_iter().take(size)).collect();
        Self { bytes, component, width: 1, normalized: false }
    }

    /// The bytes of one element.
    pub fn stride(&self) -> usize {
        self.width * component_size(self.component).unwrap_or(1)
    }

    pub fn count(&self) -> usize {
        self.bytes.len() / self.stride()
    }

    /// Every component, as stored.
    fn stored(&self) -> impl Iterator<Item = f64> {
        self.bytes.chunks_exact(self.stride() / self.width).map(|b| match self.component {
            BYTE => f64::from(b[0] as i8),
            UNSIGNED_BYTE => f64::from(b[0]),
            SHORT => f64::from(i16::from_le_bytes([b[0], b[1]])),
            UNSIGNED_SHORT => f64::from(u16::from_le_bytes([b[0], b[1]])),
            UNSIGNED_INT => f64::from(u32::from_le_bytes([b[0], b[1], b[2], b[3]])),
            _ => f64::from(f32::from_le_bytes([b[0], b[1], b[2], b[3]])),
        })
    }

    pub fn indices(&self) -> Vec<u32> {
        self.stored().map(|value| value as u32).collect()
    }

    /// Each element as `N` floats, with normalized integers decoded. Missing components are 1.
    pub fn vectors<const N: usize, V: From<[f32; N]>>(&self) -> Vec<V> {
        let full_scale =
            [127.0, 255.0, 32767.0, 65535.0].get((self.component - BYTE) as usize).filter(|_| self.normalized);
        let values: Vec<f32> = self
            .stored()
            .map(|value| full_scale.map_or(value, |full_scale| (value / full_scale).max(-1.0)) as f32)
            .collect();
        values
            .chunks_exact(self.width)
            .map(|element| std::array::from_fn(|i| element.get(i).copied().unwrap_or(1.0)).into())
            .collect()
    }

    /// Appends the mean of the two elements at `ends`, rounded if they are integers.
    pub fn push_midpoint(&mut self, ends: [u32; 2]) {
        let both: Vec<f64> = self.gathered(&ends).stored().collect();
        let size = self.stride() / self.width;
        for mean in both.iter().zip(&both[self.width..]).map(|(a, b)| (a + b) / 2.0) {
            let bits = if self.component == FLOAT { (mean as f32).to_bits().into() } else { mean.round() as i64 };
            self.bytes.extend(&bits.to_le_bytes()[..size]);
        }
    }

    /// The elements at `indices`.
    pub fn gathered(&self, indices: &[u32]) -> Self {
        let stride = self.stride();
        let bytes =
            indices.iter().flat_map(|&index| &self.bytes[index as usize * stride..][..stride]).copied().collect();
        Self { bytes, ..*self }
    }
}

impl Document {
    /// Reads `count` elements of `size` bytes from the `bufferView` and `byteOffset` of `source`.
    fn strided(&self, source: &Value, count: usize, size: usize) -> Result<Vec<u8>, ModelError> {
        let Some(view) = index(&source["bufferView"]) else {
            super::limits::at_most((count * size) as u64, 1 << 30, "bytes in an accessor with no data")?;
            return Ok(vec![0; count * size]);
        };
        let stride = index(&self.root["bufferViews"][view]["byteStride"]).unwrap_or(size).clamp(size, 256);
        let bytes = self.views[view].head().get(index(&source["byteOffset"]).unwrap_or(0)..).unwrap_or(&[]);
        if count > 0 && bytes.len() < (count - 1) * stride + size {
            return Err(format!("an accessor reaches beyond the end of buffer view {view}"));
        }
        Ok(bytes.chunks(stride).take(count).flat_map(|element| &element[..size]).copied().collect())
    }

    /// The elements of the accessor that `reference` indexes, or `None` if it is null.
    pub(super) fn read(&self, reference: &Value) -> Result<Option<AccessorData>, ModelError> {
        let Some(accessor) = index(reference).map(|accessor| &self.root["accessors"][accessor]) else {
            return Ok(None);
        };
        let checked_count = |value: &Value| {
            index(&value["count"])
                .filter(|&count| count <= MAX_COUNT)
                .ok_or(format!("accessor {reference} has over {MAX_COUNT} elements"))
        };
        let mut elements = AccessorData::like(accessor)?;
        let size = elements.stride();
        elements.bytes = self.strided(accessor, checked_count(accessor)?, size)?;
        if let Some(sparse) = accessor.get("sparse") {
            let mut sparse_indices =
                AccessorData::like(&json!({ "type": "SCALAR", "componentType": sparse["indices"]["componentType"] }))?;
            sparse_indices.bytes = self.strided(&sparse["indices"], checked_count(sparse)?, sparse_indices.stride())?;
            let values = self.strided(&sparse["values"], checked_count(sparse)?, size)?;
            for (element, value) in sparse_indices.indices().into_iter().zip(values.chunks_exact(size)) {
                let slot = elements.bytes.chunks_exact_mut(size).nth(element as usize);
                slot.ok_or(format!("a sparse index of accessor {reference} is out of range"))?.copy_from_slice(value);
            }
        }
        Ok(Some(elements))
    }

    /// Adds an accessor with its own buffer view, and returns its index. Vertex data is padded to four bytes, as glTF
    /// requires.
    pub(super) fn write(&mut self, elements: &AccessorData, target: u64, with_bounds: bool) -> Value {
        let (size, mut view) = (elements.stride(), json!({ "target": target }));
        let mut bytes = elements.bytes.clone();
        if target == VERTICES && !size.is_multiple_of(4) {
            let stride = size.next_multiple_of(4);
            view["byteStride"] = stride.into();
            bytes = bytes
                .chunks_exact(size)
                .flat_map(|element| element.iter().copied().chain([0; 3]).take(stride))
                .collect();
        }
        let kind = TYPES.iter().find(|(_, width)| *width == elements.width).map(|(name, _)| name);
        let view = self.add_view(bytes, view);
        let mut accessor =
            json!({ "bufferView": view, "componentType": elements.component, "count": elements.count(), "type": kind });
        if elements.normalized {
            accessor["normalized"] = true.into();
        }
        if with_bounds {
            let (mut low, mut high) = (vec![f64::MAX; elements.width], vec![f64::MIN; elements.width]);
            for (value, axis) in elements.stored().zip((0..elements.width).cycle()) {
                (low[axis], high[axis]) = (low[axis].min(value), high[axis].max(value));
            }
            (accessor["min"], accessor["max"]) = (low.into(), high.into());
        }
        self.add("accessors", accessor).into()
    }
}
