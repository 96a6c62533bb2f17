//! Lays out the whole elements of an exemplar, in place of patches.
#![allow(dead_code)]

mod irregular;
mod slots;
