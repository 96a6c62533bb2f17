//! What the pipeline needs to know of a material's method, so that it need not know the methods by name.

use super::{BackgroundKind, MaterialSpec, Method};

impl MaterialSpec {
    /// Whether it fills space. All objects that use it then show one volume, with one seed, and even a flat object is
    /// synthesized in place.
    pub fn is_volumetric(&self) -> bool {
        matches!(self.method, Method::Solid(_))
    }

    /// Whether it is made of separate elements over a background. What is kept of a model's own material then belongs
    /// to the background, and a mesh with no UVs is unwrapped even to repeat a tile over them.
    pub fn is_scattered(&self) -> bool {
        matches!(self.method, Method::Umbrella(_))
    }

    /// Whether it repeats over the UVs of a mesh whose object gives no `mapping`.
    pub fn repeats_by_default(&self) -> bool {
        let is_tiled = self.is_scattered() && !self.version.defaults().scatters_on_surfaces;
        self.flat_key().is_some() || (is_tiled && self.surface_key().is_none())
    }

    /// Whether all of a model's own material shows somewhere under it, and not only its detail.
    pub fn shows_own_material(&self) -> bool {
        self.mask.is_some() || matches!(&self.method, Method::Umbrella(spec) if spec.keeps_own_material())
    }

    /// Whether it has several frames.
    pub fn is_sequence(&self) -> bool {
        matches!(&self.method, Method::Guided(guided) if guided.frames.is_some())
    }

    /// The name of the material that it is drawn over, if there is one.
    pub fn background_material(&self) -> Option<&str> {
        let Method::Umbrella(spec) = &self.method else { return None };
        match &spec.background.as_ref()?.0 {
            BackgroundKind::Material(name) => Some(name),
            _ => None,
        }
    }
}
