//! Tests of the product as its users meet it: through the command, the library and the files that they write.
//!
//! Those marked `ignore` read real photos and meshes from `TEXKILN_DATA`; `scripts/test` runs them when that is set.

mod assets;
mod atlases;
mod borders;
mod cache;
mod cleaning;
mod colors;
mod commands;
mod controls;
mod determinism;
mod downsample;
mod elements;
mod engines;
mod errors;
mod examples;
mod farm;
mod flags;
mod formats;
mod frozen;
mod grain;
mod guidance;
mod guided;
mod layers;
mod limits;
mod manual;
mod maps;
mod meshes;
mod model_formats;
mod models;
mod mutations;
mod names;
mod own_materials;
mod photos;
mod real_data;
mod robustness;
mod safety;
mod sets;
mod snapshots;
mod solid;
mod support;
mod surfaces;
mod umbrella;
mod umbrella_surfaces;
mod versions;
