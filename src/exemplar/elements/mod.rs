//! The elements of a built surface: its bricks, planks, tiles or stones, and the joints between them.
#![allow(dead_code, unused_imports)]

mod cues;
mod detect_courses;
mod segmentation;

pub use cues::ElementCues;
pub use segmentation::{Element, Segmentation};
