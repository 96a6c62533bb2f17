//! An object's `cut`: it becomes a node for each piece that stays.
//!
//! A piece's own space is the world as it was before the cut, and its node moves it apart from the others. So a
//! volumetric material has the same voxels on both faces of a cut.

use glam::{Mat4, Quat, Vec3};
use serde_json::json;

use super::Object;
use super::object::Part;
use crate::asset::{Document, Edits, Extras, Placement, PrimitiveId};
use crate::error::{Error, Result};
use crate::mesh::cut::{Leak, Piece, Plane};
use crate::mesh::{Mesh, bounds};
use crate::progress::Observer;
use crate::scene::{Cut, Keep, ObjectSpec, Unwrap};

/// The gap between two sides that both stay, as a share of the object's longest side.
const DEFAULT_GAP: f32 = 0.2;

fn range(mesh: &Mesh, direction: Vec3) -> [f32; 2] {
    bounds(mesh.positions.iter().map(|p| Vec3::X * p.dot(direction))).map(|end| end.x)
}

fn format_point(v: Vec3) -> String {
    format!("[{:.3}, {:.3}, {:.3}]", v.x, v.y, v.z)
}

/// How the back and the front of `whole` move apart. They open toward +z, or +x if the cut faces that way; the more
/// level the cut, the more the upper side does all the moving.
fn separations(cut: &Cut, whole: &Mesh) -> [Mat4; 2] {
    let (normal, [low, high]) = (cut.normal.0, bounds(whole.positions.iter().copied()));
    let toward =
        if normal.z.abs() < 0.9 { Vec3::Z } else { Vec3::X }.reject_from(normal).normalize() * cut.open.0.signum();
    let hinge = cut.point.0 + toward * (range(whole, toward)[0] - cut.point.0.dot(toward));
    let gap = cut.gap.map_or(DEFAULT_GAP * (high - low).max_element(), |gap| gap.0);
    [normal.y - 1.0, normal.y + 1.0].map(|twice| {
        let swing = Quat::from_axis_angle(toward.cross(normal), cut.open.0.abs().to_radians() * twice / 2.0);
        Mat4::from_rotation_translation(swing, hinge + normal * gap * twice / 2.0) * Mat4::from_translation(-hinge)
    })
}

impl Object {
    fn cut_error(&self, ordinal: usize, what: String) -> Error {
        let which = if self.spec.cut.0.len() > 1 { format!("cut {ordinal}") } else { "the cut".into() };
        self.spec.cut.error(format!("{which} of `{}` {what}", self.name))
    }

    /// All of the object that uses `material`, in the world; with every copy, if it is to be cut.
    pub(super) fn body(&self, material: usize) -> Mesh {
        let mut body = Mesh::default();
        for part in self.parts_with(material) {
            let copies = part.shown.iter().filter(|_| !self.spec.cut.0.is_empty()).skip(1);
            [&part.placement]
                .into_iter()
                .chain(copies)
                .for_each(|placement| body.append(&part.extras.pose(&part.mesh, placement)));
        }
        body
    }

    /// All that is shown of the object, in the world, tagged with the scene's materials.
    fn whole(&self) -> Result<Piece> {
        let mut whole = Piece::default();
        for part in self.parts.iter().filter(|part| !part.shown.is_empty()) {
            let material = part.material.ok_or_else(|| {
                let error =
                    self.spec.cut.error(format!("`{}` cannot be cut while a part keeps its own material", self.name));
                error.with_help("give the object a `material`")
            })?;
            part.shown.iter().for_each(|placement| whole.append(&part.extras.pose(&part.mesh, placement), material));
        }
        Ok(whole)
    }

    /// What stays of `pieces`, each with where it is shown.
    fn sliced(&self, pieces: &[(Piece, Mat4)], whole: &Mesh, cut: &Cut, ordinal: usize) -> Result<Vec<(Piece, Mat4)>> {
        let plane = Plane { point: cut.point.0, normal: cut.normal.0 };
        if !pieces.iter().any(|(piece, _)| plane.sides(&piece.mesh) == [true; 2]) {
            let [low, high] = bounds(pieces.iter().flat_map(|(piece, _)| piece.mesh.positions.iter().copied()));
            let help = format!(
                "move its `point`: in the world, what is there to cut lies between {} and {}",
                format_point(low + self.origin),
                format_point(high + self.origin)
            );
            return Err(self.cut_error(ordinal, "misses it".into()).with_help(help));
        }
        let [back, front] = separations(cut, whole);
        let sides = match cut.keep {
            Keep::Back => vec![(plane, Mat4::IDENTITY)],
            Keep::Front => vec![(plane.flipped(), Mat4::IDENTITY)],
            Keep::Both => vec![(plane, back), (plane.flipped(), front)],
        };
        let leaks = |Leak(at)| {
            let error = self.cut_error(
                ordinal,
                format!("cannot be capped, because the mesh is open at {}", format_point(at + self.origin)),
            );
            error.with_help(
                "close the mesh there, with all its normals facing outward, or move the cut to a closed part",
            )
        };
        let mut kept = Vec::new();
        for (piece, shown) in pieces {
            for (side, separation) in sides.iter().filter(|(side, _)| side.sides(&piece.mesh)[0]) {
                kept.push((piece.behind(*side).map_err(leaks)?, *shown * *separation));
            }
        }
        Ok(kept)
    }

    fn add_piece(&mut self, name: &str, mesh: Mesh, material: usize, shown: Mat4, has_uvs: bool) {
        let id = PrimitiveId { mesh: self.document.list("meshes").len(), slot: 0 };
        let (_, rotation, translation) = shown.to_scale_rotation_translation();
        let mut document = Document::of_mesh(name, &mesh);
        let node = &mut document.root["nodes"][0];
        node["extras"] = json!({ "solid_space": "local" });
        if shown != Mat4::IDENTITY {
            (node["rotation"], node["translation"]) = (json!(rotation.normalize()), json!(translation));
        }
        self.document.merge(document, None);
        let mut extras = Extras::default();
        extras.uvs.extend(mesh.uvs.iter().filter(|_| has_uvs));
        let (placement, shown) = (Placement::Rigid(Mat4::IDENTITY), vec![Placement::Rigid(shown)]);
        self.parts.push(Part {
            id,
            mesh,
            extras,
            edits: Edits::default(),
            placement,
            shown,
            material: Some(material),
            texture_set: None,
            prisms: Default::default(),
        });
    }

    /// Replaces the object by the pieces that its cuts leave.
    pub(super) fn cut(&mut self, observer: &dyn Observer) -> Result<()> {
        if self.spec.unwrap == Unwrap::Never {
            return Err(self
                .spec
                .cut
                .error("the faces of a cut need new UVs")
                .with_help("remove `unwrap = \"never\"`"));
        }
        let whole = self.whole()?;
        let mut pieces = vec![(whole.clone(), Mat4::IDENTITY)];
        for (cut, ordinal) in self.spec.cut.0.iter().zip(1..) {
            let mut cut = cut.clone();
            cut.point.0 -= self.origin;
            pieces = self.sliced(&pieces, &whole.mesh, &cut, ordinal)?;
        }
        if ["animations", "skins"].iter().any(|list| !self.document.list(list).is_empty()) {
            observer
                .note(&format!("{}: it is cut in its current pose, and loses its skinning and animations", self.name));
        }

        let has_uvs = self.parts.iter().any(|part| !part.mesh.uvs.is_empty());
        (self.document, self.parts) = Default::default();
        let ObjectSpec { translation, rotation, scale, .. } = &mut self.spec.value;
        (translation.0, *rotation, *scale) = (self.origin, Default::default(), None);
        for ((piece, shown), number) in pieces.iter().zip(1..) {
            for material in piece.tags.iter().copied().collect::<std::collections::BTreeSet<_>>() {
                self.add_piece(&format!("{} {number}", self.name), piece.tagged(material), material, *shown, has_uvs);
            }
        }
        Ok(())
    }
}
