//! Parsing the vertices, faces and groups of an OBJ file.

use std::collections::BTreeSet;

use glam::{DVec3, Vec2, Vec3};

use super::text::{first_word, number, quoted, statements, words};
use crate::asset::{ModelError, limits};
use crate::raster::color;

/// One corner of a face, as indices from 0.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Corner {
    pub position: u32,
    pub uv: Option<u32>,
    pub normal: Option<u32>,
}

pub struct Face {
    pub line: usize,
    pub corner_count: usize,
}

/// A run of faces with one name and one material.
#[derive(Default)]
pub struct Group {
    pub name: String,
    pub material: Option<String>,
    pub faces: Vec<Face>,
    /// Those of each face in turn. Their indices are not checked yet, since a face may come before its vertices.
    pub corners: Vec<Corner>,
}

#[derive(Default)]
pub struct ObjGeometry {
    /// In double precision, which map coordinates need.
    pub positions: Vec<DVec3>,
    /// Linear. One for each position, or none.
    pub colors: Vec<Vec3>,
    /// With v down.
    pub uvs: Vec<Vec2>,
    pub normals: Vec<Vec3>,
    pub groups: Vec<Group>,
    /// The arguments of each `mtllib`.
    pub libraries: Vec<String>,
    /// The name in each `usemtl`.
    pub material_names: BTreeSet<String>,
    /// The line of the first NURBS or other free-form surface.
    pub free_form: Option<usize>,
    /// The colours that `v` statements give, by vertex and as written.
    written_colors: Vec<(usize, Vec3)>,
    /// ZBrush's colours, from 0 to 1.
    polypaint: Vec<Vec3>,
}

/// Parses at least `least` numbers. Returns the first `N`, padded with zeros, and their count.
fn numbers<const N: usize>(arguments: &str, least: usize) -> Result<([f64; N], usize), ModelError> {
    let (mut values, mut count) = ([0.0; N], 0);
    for (value, word) in values.iter_mut().zip(words(arguments)) {
        *value = number(word).ok_or_else(|| format!("{} is not a number", quoted(word)))?;
        count += 1;
    }
    if count < least { Err(format!("it needs {least} numbers and has {count}")) } else { Ok((values, count)) }
}

/// Parses an index that counts from 1, or back from the last of `count` items. An empty word or 0 gives `None`.
fn index(word: Option<&str>, count: usize) -> Result<Option<u32>, ModelError> {
    let Some(word) = word.filter(|word| !word.is_empty()) else { return Ok(None) };
    let written: i32 = word.parse().map_err(|_| format!("{} is not the number of a vertex", quoted(word)))?;
    let index = if written < 0 { count as i64 + i64::from(written) } else { i64::from(written) - 1 };
    if written < 0 && index < 0 {
        return Err(format!("the face counts back {}, and only {count} come before it", written.unsigned_abs()));
    }
    Ok(u32::try_from(index).ok())
}

impl ObjGeometry {
    /// `x y z`, followed by nothing, a weight, RGB or RGBA. Alpha is ignored, as scanners store other things in it.
    fn add_vertex(&mut self, arguments: &str) -> Result<(), ModelError> {
        let ([x, y, z, r, g, b], count) = numbers(arguments, 3)?;
        if count == 6 {
            self.written_colors.push((self.positions.len(), DVec3::new(r, g, b).as_vec3()));
        }
        self.positions.push(DVec3::new(x, y, z) / if count == 4 && r != 0.0 { r } else { 1.0 });
        Ok(())
    }

    /// ZBrush writes each vertex's mask, red, green and blue as eight hexadecimal digits, in comments.
    fn add_polypaint(&mut self, digits: &str) {
        for word in digits.as_bytes().as_chunks::<8>().0 {
            let value = std::str::from_utf8(word).ok().and_then(|word| u32::from_str_radix(word, 16).ok());
            let [_, rgb @ ..] = value.unwrap_or(u32::MAX).to_be_bytes();
            self.polypaint.push(Vec3::from(rgb.map(f32::from)) / 255.0);
        }
    }

    fn add_face(&self, group: &mut Group, arguments: &str, line: usize) -> Result<(), ModelError> {
        let corner_count = words(arguments).count();
        if corner_count < 3 {
            return Ok(());
        }
        for word in words(arguments) {
            let mut indices = word.split('/');
            let position = index(indices.next(), self.positions.len())?;
            group.corners.push(Corner {
                position: position.ok_or_else(|| format!("{} names no vertex; they count from 1", quoted(word)))?,
                uv: index(indices.next(), self.uvs.len())?,
                normal: index(indices.next(), self.normals.len())?,
            });
        }
        group.faces.push(Face { line, corner_count });
        Ok(())
    }

    /// Ends `group`, and replaces it by an empty one of the same name and material.
    fn end_group(&mut self, group: &mut Group) {
        if !group.faces.is_empty() {
            let next = Group { name: group.name.clone(), material: group.material.clone(), ..Default::default() };
            self.groups.push(std::mem::replace(group, next));
        }
    }

    fn add_statement(&mut self, group: &mut Group, statement: &str, line: usize) -> Result<(), ModelError> {
        match first_word(statement) {
            ("v", arguments) => self.add_vertex(arguments)?,
            ("vt", arguments) => {
                let [u, v] = numbers(arguments, 1)?.0.map(|value| value as f32);
                self.uvs.push(Some(Vec2::new(u, 1.0 - v)).filter(|uv| uv.is_finite()).unwrap_or_default());
            }
            ("vn", arguments) => self.normals.push(DVec3::from(numbers(arguments, 3)?.0).as_vec3()),
            ("f" | "fo", arguments) => self.add_face(group, arguments, line)?,
            ("o" | "g", name) => {
                self.end_group(group);
                group.name = if name.is_empty() { UNNAMED } else { name }.to_owned();
            }
            ("usemtl", name) => {
                let material = (!name.is_empty()).then(|| name.to_owned());
                if material != group.material {
                    self.end_group(group);
                    self.material_names.extend(material.clone());
                    group.material = material;
                }
            }
            ("mtllib", names) if !names.is_empty() => self.libraries.push(names.to_owned()),
            ("#MRGB", digits) => self.add_polypaint(digits),
            ("surf", _) => self.free_form = self.free_form.or(Some(line)),
            _ => {}
        }
        Ok(())
    }

    /// Converts the colours, which are sRGB from 0 to 1 or to 255. Vertices without one are white.
    fn finish_colors(&mut self) {
        let written = std::mem::take(&mut self.written_colors);
        // Some programs overshoot 1 a little.
        let white = if written.iter().any(|(_, color)| color.max_element() >= 2.0) { 255.0 } else { 1.0 };
        if written.is_empty() && self.polypaint.is_empty() {
            return;
        }
        self.colors = std::mem::take(&mut self.polypaint);
        self.colors.resize(self.positions.len(), Vec3::ONE);
        for (vertex, color) in written.into_iter().filter(|(_, color)| color.is_finite()) {
            self.colors[vertex] = (color / white).clamp(Vec3::ZERO, Vec3::ONE);
        }
        self.colors.iter_mut().for_each(|color| *color = color.map(color::linear_from_srgb).min(Vec3::ONE));
    }

    pub fn parse(text: &str) -> Result<Self, ModelError> {
        check_size(text)?;
        let (mut geometry, mut group) = (Self::default(), Group { name: UNNAMED.to_owned(), ..Default::default() });
        for (line, statement) in statements(text) {
            geometry.add_statement(&mut group, &statement, line).map_err(|reason| format!("line {line}: {reason}"))?;
        }
        geometry.end_group(&mut group);
        geometry.finish_colors();
        Ok(geometry)
    }
}

/// The name of faces that are in no object or group.
const UNNAMED: &str = "unnamed_object";

/// Counts the triangles and vertices, before any memory is allocated for them.
fn check_size(text: &str) -> Result<(), ModelError> {
    let (mut triangles, mut lists) = (0, [0; 3]);
    for (_, statement) in statements(text) {
        match first_word(&statement) {
            ("f" | "fo", corners) => triangles += words(corners).count().saturating_sub(2) as u64,
            ("v", _) => lists[0] += 1,
            ("vt", _) => lists[1] += 1,
            ("vn", _) => lists[2] += 1,
            _ => {}
        }
    }
    limits::at_most(triangles, limits::MAX_TRIANGLES, "triangles")?;
    lists.into_iter().try_for_each(|count| limits::at_most(count, 3 * limits::MAX_TRIANGLES, "vertices"))
}
