//! Images, colour spaces and filters.
//!
//! [`Image`] is what files hold: compact, at its own depth. [`Grid`] is what analysis computes on. In both, x runs
//! right and y runs down. All arithmetic here is plain IEEE in a fixed order, so that it is the same on every CPU.

mod alpha;
pub mod codec;
pub mod color;
mod decode;
pub mod filter;
mod grid;
mod image;
mod losses;
mod mask;
pub mod mend;
pub mod noise;
mod profile;
pub mod regions;
pub mod statistics;
pub mod stream;
mod write;

pub use self::image::{Depth, Image, Samples};
pub use decode::{LoadedPicture, PictureContent};
pub use grid::{Grid, pack_pair, points};
pub use losses::{ValueRange, losses, percent};
pub use mask::{MaskPurpose, PaintedMask};

/// The longest side of an image that is read or written, in texels.
pub const MAX_SIDE: i32 = 16384;
