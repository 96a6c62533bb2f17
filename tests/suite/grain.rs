//! The direction of the grain on a baked mesh. The benchmark measures it too.

use glam::{Mat2, Vec2, Vec3};

use crate::assets::{Glb, sample};

/// A curve along the middle of the built-in torus, as TOML.
pub fn circle() -> String {
    let point = |i: i32| Vec2::from_angle(i as f32 * std::f32::consts::TAU / 32.0) * 0.34;
    format!("{:?}", (0..=32).map(point).map(|p| [p.x, 0.0, p.y]).collect::<Vec<_>>())
}

/// The area-weighted mean angle, in degrees, between the grain in each triangle of the first mesh and circles about y.
/// The grain is perpendicular to the principal axis of the structure tensor, found by summing doubled angles.
pub fn degrees_from_circles(glb: &Glb) -> f32 {
    let image = glb.base_color(glb.primitive(0));
    let (texel, mut sum, mut total) = (1.0 / image.width() as f32, 0.0, 0.0);
    for [a, b, c] in glb.triangles(glb.primitive(0)) {
        let cross = (b.position - a.position).cross(c.position - a.position);
        let along = Vec3::Y.cross(a.position + b.position + c.position).reject_from(cross).normalize();
        let flat = |p: Vec3| Vec2::new(p.dot(along), p.dot(cross.normalize().cross(along)));
        let to_uv = Mat2::from_cols(b.uv - a.uv, c.uv - a.uv)
            * Mat2::from_cols(flat(b.position - a.position), flat(c.position - a.position)).inverse();
        let doubled_angle = |i: i32| {
            let (s, t) = ((i % 16) as f32 / 16.0 + 0.03, (i / 16) as f32 / 16.0 + 0.02);
            let (s, t) = if s + t > 1.0 { (1.0 - s, 1.0 - t) } else { (s, t) };
            let uv = a.uv + (b.uv - a.uv) * s + (c.uv - a.uv) * t;
            let gradient =
                |step: Vec2| (sample(&image, uv + step * texel) - sample(&image, uv - step * texel)).element_sum();
            let edge = (to_uv.transpose() * Vec2::new(gradient(Vec2::X), gradient(Vec2::Y))).perp();
            edge.rotate(edge)
        };
        sum += ((0..256).map(doubled_angle).sum::<Vec2>().to_angle() / 2.0).abs().to_degrees() * cross.length();
        total += cross.length();
    }
    sum / total
}
