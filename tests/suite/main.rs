//! Tests of the product as its users meet it: through the command, the library and the files that they write.
//!
//! Those marked `ignore` read real photos and meshes from `TEXKILN_DATA`; `scripts/test` runs them when that is set.

mod assets;
mod commands;
mod controls;
mod determinism;
mod errors;
mod examples;
mod guidance;
mod guided;
mod maps;
mod meshes;
mod real_data;
mod robustness;
mod support;
mod surfaces;
