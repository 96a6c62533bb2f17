//! Seam visibility and speed of synthesis on meshes.

use std::fmt::Write;

use glam::{Vec2, Vec3};

use crate::rig::Rig;

fn scene(exemplar: &str, mesh: &str) -> String {
    format!(
        "exemplar.e.{exemplar}\nmaterial.m = {{ exemplar = 'e', size = 2048 }}\nobject = [{{ mesh = '{mesh}', material = 'm' }}]"
    )
}

pub fn seams(rig: &Rig) {
    println!("| mesh | basalt_cobbles | gravel_mono |\n|---|---|---|");
    for mesh in ["bob/bob_tri.obj", "rock.obj", "suzanne.glb", "blub_no_uv.obj"] {
        let [cobbles, gravel] = ["basalt_cobbles", "gravel_mono"].map(|photo| {
            rig.once(
                &rig.scene("seams", &scene(&format!("color = '@/exemplars/{photo}.png'"), &format!("@/meshes/{mesh}"))),
                &[],
            );
            rig.tool("seams", "seams/seams.glb")["ratio"].as_f64().expect("a ratio")
        });
        println!("| {mesh} | {cobbles:.2} | {gravel:.2} |");
    }
}

pub fn atlas(rig: &Rig) {
    let bake = rig.scene("atlas", &scene("folder = '@/pbr/cracked_rock'", "@/meshes/bob/bob_tri.obj"));
    println!("five maps at 2048x2048 on bob: {}", rig.describe(rig.ours(&bake)));
}

/// A lumpy torus of `2 * side * side` triangles, as OBJ.
fn lumpy_torus(side: usize, with_uvs: bool) -> Result<String, std::fmt::Error> {
    let mut text = String::new();
    for uv in (0..(side + 1).pow(2)).map(|i| Vec2::new((i % (side + 1)) as f32, (i / (side + 1)) as f32) / side as f32)
    {
        let angles = uv.fract() * std::f32::consts::TAU;
        let tube = Vec2::from_angle(angles.y) * (0.4 + 0.04 * (7.0 * angles.x).sin() * (5.0 * angles.y).cos());
        let Vec3 { x, y, z } = glam::Quat::from_rotation_y(angles.x) * Vec3::new(1.0 + tube.x, tube.y, 0.0);
        writeln!(text, "v {x} {y} {z}\nvt {} {}", uv.x, uv.y)?;
    }
    for first in (0..side * side).map(|i| i + i / side + 1) {
        let corner = |vertex: usize| if with_uvs { format!("{vertex}/{vertex}") } else { vertex.to_string() };
        writeln!(text, "f {}", [first, first + 1, first + side + 2, first + side + 1].map(corner).join(" "))?;
    }
    Ok(text)
}

pub fn triangles(rig: &Rig) {
    println!("| triangles | with UVs | unwrapped |\n|---|---|---|");
    for side in [71, 354, 500, 708] {
        let [kept, unwrapped] = [true, false].map(|with_uvs| {
            std::fs::write(rig.path("torus.obj"), lumpy_torus(side, with_uvs).expect("text"))
                .expect("the mesh can be written");
            let cost = rig.once(&rig.scene("dense", &scene("folder = '@/pbr/cracked_rock'", "torus.obj")), &[]);
            format!("{:.1} s, {:.0} MB", cost.seconds, cost.megabytes)
        });
        println!("| {} | {kept} | {unwrapped} |", 2 * side * side);
    }
}
