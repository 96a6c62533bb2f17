//! The built-in shapes. Each is one metre across and centred on the origin. One UV tile covers about a square metre,
//! and a whole number of tiles wraps around a closed shape, so a tileable texture has no seam there.

use std::f32::consts::{PI, TAU};

use glam::{IVec2, Vec2, Vec3};

use super::Mesh;
use crate::raster::points;
use crate::scene::Shape;

/// A grid of quads. `vertex` takes a point of the unit square, with y down, to a position, a normal and a UV.
fn quad_grid(segments: IVec2, vertex: impl Fn(Vec2) -> (Vec3, Vec3, Vec2)) -> Mesh {
    let mut mesh = Mesh::default();
    for (position, normal, uv) in points(segments + 1).map(|p| vertex(p.as_vec2() / segments.as_vec2())) {
        mesh.positions.push(position);
        mesh.normals.push(normal);
        mesh.uvs.push(uv);
    }
    for p in points(segments) {
        let [a, b, c, d] = [IVec2::ZERO, IVec2::Y, IVec2::ONE, IVec2::X]
            .map(|step| (p + step).dot(IVec2::new(1, segments.x + 1)) as u32);
        let non_degenerate =
            [[a, b, c], [a, c, d]].into_iter().filter(|&triangle| mesh.cross(triangle).length() > 1e-12);
        mesh.triangles.extend(non_degenerate.collect::<Vec<_>>());
    }
    mesh
}

fn face(segments: i32, normal: Vec3, up: Vec3, height: f32) -> Mesh {
    quad_grid(IVec2::splat(segments), |p| {
        (normal * height + up.cross(normal) * (p.x - 0.5) - up * (p.y - 0.5), normal, p)
    })
}

/// The horizontal unit vector at `fraction` of a full circle, starting at -z.
fn around(fraction: f32) -> Vec3 {
    let (sin, cos) = libm::sincosf(fraction.fract() * TAU);
    Vec3::new(-sin, 0.0, -cos)
}

fn cap(segments: i32, side: f32) -> Mesh {
    quad_grid(IVec2::new(segments, 1), |p| {
        let radial = around(p.x) * if side > 0.0 { p.y } else { 1.0 - p.y } / 2.0;
        (radial + Vec3::Y * side / 2.0, Vec3::Y * side, Vec2::new(radial.x, radial.z * side) + 0.5)
    })
}

/// The number of UV tiles around a shape along each axis on which it is closed, and 0 along the others.
pub fn laps(shape: Shape) -> Vec2 {
    match shape {
        Shape::Plane | Shape::Cube => Vec2::ZERO,
        Shape::Sphere | Shape::Cylinder => Vec2::new(3.0, 0.0),
        Shape::Torus => Vec2::new(2.0, 1.0),
    }
}

pub fn build(shape: Shape, segments: Option<i32>) -> Mesh {
    let (flat, round) = (segments.unwrap_or(1), segments.unwrap_or(96).max(4));
    let half = IVec2::new(round, (round / 2).max(3));
    let parts = match shape {
        Shape::Plane => vec![face(flat, Vec3::Y, Vec3::NEG_Z, 0.0)],
        Shape::Cube => {
            let sides = [Vec3::Z, Vec3::X, Vec3::NEG_Z, Vec3::NEG_X].map(|normal| (normal, Vec3::Y));
            let ends = [(Vec3::Y, Vec3::NEG_Z), (Vec3::NEG_Y, Vec3::Z)];
            sides.into_iter().chain(ends).map(|(normal, up)| face(flat, normal, up, 0.5)).collect()
        }
        Shape::Sphere => vec![quad_grid(half, |p| {
            let normal = around(p.x) * libm::sinf(p.y.min(1.0 - p.y) * PI) + Vec3::Y * libm::cosf(p.y * PI);
            (normal / 2.0, normal, p * Vec2::new(3.0, 1.5))
        })],
        Shape::Cylinder => {
            let wall = quad_grid(IVec2::new(round, flat), |p| {
                (around(p.x) / 2.0 + Vec3::Y * (0.5 - p.y), around(p.x), p * Vec2::new(3.0, 1.0))
            });
            vec![wall, cap(round, 1.0), cap(round, -1.0)]
        }
        Shape::Torus => vec![quad_grid(half, |p| {
            let (sin, cos) = libm::sincosf(p.y.fract() * TAU);
            let normal = Vec3::Y * sin - around(p.x) * cos;
            (around(p.x) * 0.34 + normal * 0.16, normal, p * laps(shape))
        })],
    };
    let mut mesh = Mesh::default();
    for part in &parts {
        mesh.append(part);
    }
    mesh.origins = (0..mesh.positions.len() as u32).collect();
    mesh
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shapes_have_their_areas_and_face_outward() {
        let areas = [1.0, 6.0, PI, 1.5 * PI, TAU * TAU * 0.34 * 0.16];
        for (shape, area) in
            [Shape::Plane, Shape::Cube, Shape::Sphere, Shape::Cylinder, Shape::Torus].into_iter().zip(areas)
        {
            let mesh = build(shape, None);
            assert!((mesh.area() / area - 1.0).abs() < 0.005, "{shape}: {}", mesh.area());
            for &triangle in &mesh.triangles {
                let [a, b, c] = crate::mesh::corners(&mesh.uvs, triangle);
                assert!(mesh.cross(triangle).dot(mesh.normals[triangle[0] as usize]) > 0.0, "{shape} faces inward");
                assert!((b - a).perp_dot(c - a) < 0.0, "{shape} shows its picture mirrored");
            }
        }
    }
}
