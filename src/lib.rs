//! A headless shader generator and asset baker: texture synthesis by example, from a TOML scene to glTF.
//!
//! A [`Scene`] names photos and meshes. A [`Kiln`] generates WGSL specialized to it, runs that offscreen, and writes
//! glTF with baked textures and run-time shaders. The same scene gives the same bytes on every run.
//!
//! ```
//! use texkiln::{Kiln, Scene};
//!
//! let text = r#"
//!     [exemplar.cobbles]
//!     folder = "scenes/exemplars/cobbles"
//!
//!     [material.street]
//!     exemplar = "cobbles"
//!     size = 256
//! "#;
//! let scene = Scene::parse("street", text, ".")?;
//! let kiln = Kiln::new();
//! # let folder = tempfile::tempdir()?;
//! let baked = kiln.bake(&scene, &folder, &())?;
//! assert!(baked.asset.ends_with("street.glb"));
//!
//! // Any window of the same material's endless canvas, as coordinates into the exemplar.
//! let mut canvas = kiln.canvas(&scene, "street")?;
//! let left = canvas.window([-5_000_000_000, 0], [64, 64])?;
//! let right = canvas.window([-4_999_999_990, 0], [64, 64])?;
//! assert_eq!(left[10], right[0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod asset;
mod bake;
mod baked;
#[doc(hidden)]
pub mod cli;
mod error;
mod exemplar;
mod export;
mod gpu;
mod hash;
mod input;
mod linear;
mod material;
mod mesh;
mod method;
mod progress;
mod raster;
mod render;
mod scene;
mod shader;
mod snapshot;
mod stage;
mod store;
mod viewer;

pub use bake::{Baked, Kiln};
pub use error::{Error, Result};
pub use method::{Canvas, Coordinate};
pub use progress::Observer;
pub use scene::Scene;
/// The wgpu that [`Canvas::on_device`] takes its device from.
pub use wgpu;
