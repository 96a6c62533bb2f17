//! What a retouched photo needs besides its hole.

use glam::IVec2;

use crate::exemplar::Exemplar;
use crate::progress::Observer;
use crate::scene::{MakeTile, MaterialSpec, ParallelSpec};

/// `spec`, with `make_tile` turned on if the output is to tile but inpainting alone would keep the photo's borders.
pub fn with_tileable_borders(
    material: &MaterialSpec,
    spec: &ParallelSpec,
    photo: &Exemplar,
    observer: &dyn Observer,
) -> ParallelSpec {
    let size = material.size.as_ref().map_or(photo.size, |size| size.0);
    // Along an axis on which the output is the larger, the synthesized part joins the borders.
    let is_joined = size.cmpgt(photo.size) | (size.cmpeq(photo.size) & photo.tiles) | size.cmpeq(IVec2::ONE);
    let must_tile = material.tile.as_ref().is_some_and(|tile| **tile);
    if !must_tile || spec.inpaint.is_none() || spec.make_tile.0 > 0.0 || is_joined.all() {
        return spec.clone();
    }
    observer.note(&format!(
        "{}: the photo does not tile, so `tile` resynthesizes its borders too, as `make_tile` does",
        *material.name
    ));
    ParallelSpec { make_tile: MakeTile::USUAL.into(), ..spec.clone() }
}
