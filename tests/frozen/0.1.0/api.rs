//! A program written against texkiln 0.1.0, which uses every item of its Rust API. It must compile unchanged with
//! every later release, and return the text of `api.txt`.

use std::collections::HashSet;
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use texkiln::{Baked, Canvas, Coordinate, Error, Kiln, Observer, Result, Scene, wgpu};

const SCENE: &str = "exemplar.e.color = 'inputs/cobbles.jpg'
material.street = { exemplar = 'e', size = 64, turns = true }
camera.size = 32";

#[derive(Default)]
struct Counter {
    steps: AtomicU64,
}

impl Observer for Counter {
    fn progress(&self, _task: &str, _done: u64, _total: u64) {
        self.steps.fetch_add(1, Ordering::Relaxed);
    }

    fn note(&self, text: &str) {
        assert!(!text.is_empty());
    }
}

/// Every method of an observer has a default.
struct Silent;

impl Observer for Silent {}

fn is_plain_data<T: Debug + Clone + Send + Sync + 'static>() {}

fn is_shareable<T: Send + Sync>() {}

fn is_sendable<T: Send>() {}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap().to_string_lossy().into_owned()
}

/// `frozen` is the folder of this file, and `scratch` an empty folder.
pub fn run(frozen: &Path, scratch: &Path) -> Result<String, Box<dyn std::error::Error + Send + Sync>> {
    is_plain_data::<(Scene, Baked, Error, Coordinate)>();
    is_shareable::<Kiln>();
    is_sendable::<Canvas>();
    let mut lines = Vec::new();

    let loaded: Scene = Scene::load(frozen.join("parallel.toml"))?;
    loaded.check(&Silent)?;
    let scene: Scene = Scene::parse("town", SCENE, frozen)?;
    lines.push(format!("scenes: {} {}", loaded.name(), scene.name()));

    let misspelt: Result<Scene> = Scene::parse("bad", "sead = 1", frozen);
    let error: Error = misspelt.unwrap_err();
    let (message, help): (&str, Option<&str>) = (error.message(), error.help());
    assert!(message.contains("sead") && help.unwrap().contains("seed") && error.to_string().contains("bad.toml:1:1"));

    let (kiln, counter): (Kiln, _) = (Kiln::new().with_cache(scratch.join("cache"), 1 << 26), Counter::default());
    for _ in 0..2 {
        let Baked { asset, preview, manifest, inputs, fresh, .. } = kiln.bake(&scene, scratch.join("out"), &counter)?;
        let (files, inputs, fresh): ([PathBuf; 3], Vec<PathBuf>, Vec<String>) =
            ([asset, preview.unwrap(), manifest], inputs, fresh);
        assert!(files.iter().all(|file| file.is_file()) && inputs.iter().any(|file| file.ends_with("cobbles.jpg")));
        lines.push(format!("baked: {:?}, fresh: {fresh:?}", files.map(|file| file_name(&file))));
    }
    assert!(counter.steps.into_inner() > 0);
    Kiln::default().render(&scene, scratch.join("render.png"), &())?;
    assert!(std::fs::read(scratch.join("render.png"))?.starts_with(b"\x89PNG"));

    let mut canvas: Canvas = kiln.canvas(&scene, "street")?;
    let (origin, size): ([i64; 2], [u32; 2]) = ([-5_000_000_000, 77], [96, 64]);
    let window: Vec<Coordinate> = canvas.window(origin, size)?;
    for &Coordinate { x, y, exemplar, orientation, .. } in window.iter().step_by(601) {
        let fields: (u16, u16, u8, u8) = (x, y, exemplar, orientation);
        lines.push(format!("coordinate: {fields:?}"));
    }
    let (reduction, synthesized): (u32, u64) = (canvas.reduction(), canvas.synthesized());
    assert!(synthesized >= 96 * 64 && canvas.wgsl().contains("fn street_canvas_surface("));
    lines.push(format!("reduction: {reduction}, distinct: {}", window.iter().copied().collect::<HashSet<_>>().len()));

    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(wgpu::util::initialize_adapter_from_env_or_default(&instance, None))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
    let mut own = Canvas::on_device(&device, &queue, &scene, "street")?;
    let texture: wgpu::Texture = own.texture(origin, size)?;
    lines.push(format!("texture: {}x{} {:?}", texture.width(), texture.height(), texture.format()));
    assert!(own.window(origin, size)? == window);
    Ok(lines.join("\n") + "\n")
}
