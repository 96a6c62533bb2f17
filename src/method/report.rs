//! What the methods report about a material in the manifest. Other programs read it, so keys are only ever added.

use serde::{Deserialize, Serialize};

/// Each method that reports anything has a key in the material's entry.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct MethodReport {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub umbrellas: Option<UmbrellaReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solid: Option<SolidReport>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UmbrellaReport {
    /// The names of the cut-outs.
    pub elements: Vec<String>,
    /// The elements on one tile.
    pub count: usize,
    /// The vertices on the contour of each.
    pub vertices: usize,
    /// The cells along a side of the finest grid.
    pub cells: i32,
    pub per_cell: ElementsPerCell,
    /// The umbrellas at each merged level of detail, if there are such levels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merged: Option<Vec<usize>>,
    pub storage: StorageReport,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ElementsPerCell {
    pub mean: f64,
    pub most: u32,
}

/// The GPU memory of the data textures, beside that of ordinary textures with the same detail.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct StorageReport {
    pub bytes: u64,
    pub equal_texture: EqualTexture,
    /// The bytes of the ordinary textures over those of the data textures.
    pub ratio: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct EqualTexture {
    /// In pixels.
    pub side: u64,
    pub bytes: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SolidReport {
    /// Of the layout of the bricks in the data textures.
    pub version: u32,
    pub voxel_size: f32,
    pub bricks: usize,
    /// The voxels that were synthesized, and how often one was corrected.
    pub voxels: u64,
    pub corrections: u64,
}
