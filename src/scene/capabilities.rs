//! What the pipeline needs to know of a material's method, so that it need not know the methods by name.

use super::{BackgroundKind, MaterialSpec, Method};

impl MaterialSpec {
    /// Whether it fills space. All objects that use it then show one volume, with one seed, and even a flat object is
    /// synthesized in place.
    pub fn is_volumetric(&self) -> bool {
        matches!(self.method, Method::Solid(_))
    }

    /// Whether its method can synthesize on a surface. If not, a mesh with no UVs is unwrapped to repeat it over them.
    pub fn supports_surfaces(&self) -> bool {
        !matches!(self.method, Method::Umbrella(_))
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
