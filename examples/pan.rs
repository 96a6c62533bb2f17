//! Bakes a material through the library, and pans over its infinite canvas: `cargo run --release --example pan`.

use texkiln::{Kiln, Observer, Scene};

const SCENE: &str = r#"
    [exemplar.cobbles]
    folder = "scenes/exemplars/cobbles"

    [material.street]
    exemplar = "cobbles"
    size = 512
"#;

struct Printer;

impl Observer for Printer {
    fn progress(&self, task: &str, done: u64, total: u64) {
        if done == total {
            println!("done {task}");
        }
    }
}

fn main() -> texkiln::Result<()> {
    let (scene, kiln) = (Scene::parse("street", SCENE, env!("CARGO_MANIFEST_DIR"))?, Kiln::new());
    let baked = kiln.bake(&scene, std::env::args().nth(1).unwrap_or("out/street".into()), &Printer)?;
    println!("wrote {}", baked.asset.display());

    let mut canvas = kiln.canvas(&scene, "street")?;
    for step in 0..4 {
        let origin = [1_000_000_000 + 40 * step, 0];
        let corner = canvas.window(origin, [256, 256])?[0];
        println!("{origin:?} shows ({}, {}); {} texels are synthesized", corner.x, corner.y, canvas.synthesized());
    }
    Ok(())
}
