//! The emitted shaders, run or checked by other software: Chromium, three.js, the Khronos compilers, and a program's
//! own wgpu device.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use glam::Vec3;
use image::{RgbImage, Rgba, RgbaImage};
use serde_json::{Value, json};
use texkiln::{Canvas, wgpu};

use crate::support::{Studio, averaged, mean_error, project, validate};

const METHODS: [&str; 5] = ["parallel, tiled", "parallel on a surface", "guided", "solid", "umbrella"];
const SIZE: [u32; 2] = [768, 320];
/// Toward the directional light of the three.js scenes, whose intensity is 3.
const SUN: Vec3 = Vec3::new(-0.62, 0.72, 0.42);

/// Runs a task of `tests/validator/browser.js` on the studio's folder.
fn browser(studio: &Studio, task: &str, arguments: Value) -> Value {
    let mut node = Command::new("node");
    node.arg(project("tests/validator/browser.js")).arg(studio.path("")).args([task, &arguments.to_string()]);
    let output = node.output().expect("node is installed");
    assert!(output.status.success(), "{task}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// The scene of every method, baked into `out` with an unlit preview. All tests share it, in the build's scratch folder.
static BAKED: LazyLock<Studio> = LazyLock::new(|| {
    let studio = Studio::kept("engines");
    let text = std::fs::read_to_string(project("tests/bevy/scene.toml")).unwrap();
    studio.scene("all", &text.replace("../../scenes/exemplars", "@"));
    let [width, height] = SIZE;
    studio.ok(&format!(
        "bake all.toml -o out --set camera.size=[{width},{height}] --set camera.antialias=false --set light.unlit=true
        --set light.background=#000000"
    ));
    studio
});

fn files(studio: &Studio, ending: &str) -> Vec<String> {
    let manifest = studio.json("out/manifest.json");
    manifest["files"]
        .as_object()
        .unwrap()
        .keys()
        .filter(|path| path.ends_with(ending))
        .map(|path| format!("out/{path}"))
        .collect()
}

/// The mean difference over what either picture shows, in each of `parts` columns.
fn differences(a: &RgbImage, b: &RgbImage, parts: u32) -> Vec<f32> {
    let in_part = |part| {
        let pixels = a
            .enumerate_pixels()
            .filter(|&(x, y, _)| x * parts / a.width() == part && (a[(x, y)] != a[(0, 0)] || b[(x, y)] != b[(0, 0)]));
        let errors: Vec<u8> =
            pixels.flat_map(|(x, y, pixel)| [0, 1, 2].map(|c| pixel[c].abs_diff(b[(x, y)][c]))).collect();
        assert!(errors.len() > 15_000, "part {part} is empty");
        errors.iter().map(|&error| f32::from(error)).sum::<f32>() / errors.len() as f32
    };
    (0..parts).map(in_part).collect()
}

fn three_js(renderer: &str) {
    browser(
        &BAKED,
        "three",
        json!({ "renderer": renderer, "asset": "/out/all.glb", "eye": [0, 2.2, 4.6], "fov": 24, "size": SIZE,
            "sun": SUN, "ambient": 1.2 }),
    );
    let [unlit, lit, baked, switched] =
        ["unlit", "lit", "baked", "switched"].map(|name| BAKED.rgb(&format!("{renderer}-{name}.png")));
    let (from_ours, from_baked) = (differences(&unlit, &BAKED.rgb("out/preview.png"), 5), differences(&lit, &baked, 5));
    println!("{renderer}: unlit {from_ours:.2?} from our render; lit {from_baked:.2?} from the baked asset");
    for (index, method) in METHODS.into_iter().enumerate() {
        assert!(from_ours[index] <= 2.0, "{method}: {from_ours:?}");
        assert!(from_baked[index] > 0.1, "{method} still has its baked material: {from_baked:?}");
        // A flat material differs from its bake only by filtering. Relief adds parallax and shadows, so the bake is no
        // reference for its lighting: `three_js_lights_relief` checks that.
        assert!(method == "umbrella" || from_baked[index] < 7.0, "{method}: {from_baked:?}");
    }
    assert!(switched == baked);
}

#[test]
fn three_js_draws_every_method_with_webgl() {
    three_js("webgl");
}

#[test]
fn three_js_draws_every_method_with_webgpu() {
    three_js("webgpu");
}

#[test]
fn three_js_draws_the_materials_of_version_2_as_the_preview_does() {
    const MATERIALS: [&str; 5] = ["bricks", "levelled", "rings", "stones", "leaves"];
    let object = |(name, column): (&str, i32)| {
        format!("{{ shape = 'sphere', material = '{name}', scale = 0.8, translation = [{column}, 0, 0] }}")
    };
    let objects: Vec<String> = MATERIALS.into_iter().zip(-2..).map(object).collect();
    let studio = Studio::new();
    studio.scene(
        "s",
        &format!(
            "version = 2\nobject = [{}]
            camera = {{ position = [0, 2.2, 4.6], target = [0, 0, 0], fov = 24, size = {SIZE:?}, antialias = false }}
            light = {{ unlit = true, background = '#000000' }}
            [exemplar]
            bricks.folder = '@/bricks'\nbark.folder = '@/bark'\ncobbles.folder = '@/cobbles'\nwood.color = '@/wood.jpg'
            [material]
            bricks = {{ exemplar = 'bricks', size = 256, element_variation = 0.5 }}
            levelled = {{ exemplar = 'bark', size = 256, level_borders = true }}
            rings = {{ method = 'solid', exemplar = 'wood', size = 64, voxels = 32, rings = true }}
            stones = {{ method = 'solid', exemplar = 'cobbles', size = 64, voxels = 32 }}
            leaves = {{ method = 'umbrella', elements = ['@/cutouts/oak.png'], size = 64, scale = 0.25, background = '#406020' }}",
            objects.join(", ")
        ),
    );
    studio.ok("bake s.toml -o out");
    for renderer in ["webgl", "webgpu"] {
        browser(
            &studio,
            "three",
            json!({ "renderer": renderer, "asset": "/out/s.glb", "eye": [0, 2.2, 4.6], "fov": 24, "size": SIZE,
                "sun": SUN, "ambient": 1.2 }),
        );
        let errors = differences(&studio.rgb(&format!("{renderer}-unlit.png")), &studio.rgb("out/preview.png"), 5);
        println!("{renderer}: {errors:.2?} for {MATERIALS:?}");
        assert!(errors.iter().all(|&error| error <= 2.0), "{renderer}: {errors:?} for {MATERIALS:?}");
    }
}

#[test]
fn three_js_casts_the_shadow_of_a_cutout_as_its_baked_material_does() {
    let studio = Studio::new();
    studio.ok(&format!("bake {} -o out", project("tests/bevy/cutout.toml").display()));
    for renderer in ["webgl", "webgpu"] {
        browser(
            &studio,
            "three",
            json!({ "renderer": renderer, "asset": "/out/cutout.glb", "eye": [0, 2.2, 4.6], "fov": 24,
                "size": [128, 64], "sun": SUN, "ambient": 0, "shadows": true }),
        );
        let sunlit_share = |name: &str| {
            let picture = studio.rgb(&format!("{renderer}-{name}.png"));
            picture.pixels().filter(|pixel| pixel[1] > 128).count() as f32 / picture.pixels().len() as f32
        };
        let [baked, lit] = ["baked", "lit"].map(sunlit_share);
        assert!((0.2..0.8).contains(&baked) && (lit - baked).abs() < 0.05, "{renderer}: {baked} {lit}");
    }
}

/// The mean error, in 255ths, of a `picture` of a grey ball of `radius` that rests on grey ground at the origin: on the
/// ball, and on the ground. The reference is ray traced, with Lambert's law and a hard shadow.
fn lighting_errors(picture: &RgbImage, eye: Vec3, fov: f32, radius: f32) -> [f32; 2] {
    /// The sRGB grey 188, in linear light.
    const ALBEDO: f32 = 0.503;
    let (center, sun) = (Vec3::Y * radius, SUN.normalize());
    let hit_ball = |origin: Vec3, direction: Vec3| {
        let closest = (center - origin).dot(direction);
        let square = radius * radius - (origin + closest * direction).distance_squared(center);
        (square > 0.0 && closest > 0.0).then(|| origin + (closest - square.sqrt()) * direction)
    };
    let (forward, right) = (-eye.normalize(), Vec3::Y.cross(eye).normalize());
    let mut errors = [Vec::new(), Vec::new()];
    for (x, y, pixel) in picture.enumerate_pixels() {
        let [x, y] =
            [x, y].map(|at| ((2 * at + 1) as f32 / picture.width() as f32 - 1.0) * (fov / 2.0).to_radians().tan());
        let direction = (forward + x * right - y * right.cross(forward)).normalize();
        let ground = eye - direction * eye.y / direction.y;
        let (region, cosine) = match hit_ball(eye, direction) {
            Some(point) => (0, ((point - center) / radius).dot(sun).max(0.0)),
            // The plane is a metre across, and may be rotated.
            None if ground.length() < 0.48 => (1, if hit_ball(ground, sun).is_some() { 0.0 } else { sun.y }),
            None => continue,
        };
        let linear = 3.0 * cosine * ALBEDO / std::f32::consts::PI;
        let srgb = if linear <= 0.003_130_8 { linear * 12.92 } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 };
        errors[region].push((f32::from(pixel[1]) - 255.0 * srgb).abs());
    }
    errors.map(|errors| errors.iter().sum::<f32>() / errors.len() as f32)
}

/// One solid element is a ball, whose shading and shadow have an exact answer. The asset is rotated and the camera is
/// oblique, so that the prism's space, world space and view space all differ.
fn three_js_lights_relief(renderer: &str) {
    /// In 255ths. The reference leaves out three.js's specular term, and the softness of the silhouette and the shadow.
    const MAX_ERROR: f32 = 5.0;
    /// Faults put into copies of the adapter: a folder, and replacements in its text.
    const FAULTS: [(&str, &[[&str; 2]]); 2] = [
        (
            "mirrored-normal",
            &[
                ["normalMatrix * kiln[1].xyz", "normalMatrix * kiln[1].zyx"],
                ["ToView(normal.xyz)", "ToView(normal.zyx)"],
            ],
        ),
        ("mirrored-light", &[[".sub(from).normalize()", ".sub(from).normalize().reflect(new Vector3(1, 0, 0))"]]),
    ];
    let studio = Studio::new();
    let disc = |x: u32, y: u32| Rgba([188, 188, 188, 255 * u8::from((x as f32 - 63.5).hypot(y as f32 - 63.5) < 64.0)]);
    RgbaImage::from_fn(128, 128, disc).save(studio.path("disc.png")).unwrap();
    // `height` is relative to the picture, which reaches 6% beyond a solid's equator: 1 / 1.06 makes a sphere.
    studio.bake(
        "out",
        "object = [{ shape = 'plane' }]\n[material.m]\nmethod = 'umbrella'\nelements = ['disc.png']\nform = 'solid'
        place = [{ at = [0.5, 0.5] }]\nelement_size = 0.3\nheight = 0.943\nmorph = 0\ncolor_variation = 0
        roughness = 1\nbackground = '#bcbcbc'\nlod = 'none'\nsize = 16",
    );
    for (folder, replacements) in FAULTS {
        std::fs::create_dir(studio.path(&format!("out/{folder}"))).unwrap();
        for file in ["three-common.js", &format!("three-{renderer}.js")] {
            let mut text = String::from_utf8(studio.read(&format!("out/engines/{file}"))).unwrap();
            for [right, wrong] in replacements {
                text = text.replace(right, wrong);
            }
            studio.write(&format!("out/{folder}/{file}"), text);
        }
    }
    let (eye, fov, folders) = (Vec3::new(0.5, 1.6, 0.7), 30.0, ["engines", FAULTS[0].0, FAULTS[1].0]);
    browser(
        &studio,
        "adapters",
        json!({ "renderer": renderer, "asset": "/out/out.glb", "rotation": 0.5, "folders": folders, "eye": eye,
            "fov": fov, "size": [256, 256], "sun": SUN, "ambient": 0 }),
    );
    let [[ball, ground], [faulty_ball, _], [_, faulty_ground]] =
        folders.map(|folder| lighting_errors(&studio.rgb(&format!("{renderer}-{folder}.png")), eye, fov, 0.15));
    println!("{renderer}: ball {ball:.2}, ground {ground:.2}; with faults {faulty_ball:.2}, {faulty_ground:.2}");
    assert!(ball < MAX_ERROR && ground < MAX_ERROR, "ball {ball}, ground {ground}");
    assert!(faulty_ball > 2.0 * MAX_ERROR, "a mirrored normal must fail: {faulty_ball}");
    assert!(faulty_ground > 2.0 * MAX_ERROR, "a shadow on the wrong side must fail: {faulty_ground}");
}

#[test]
fn three_js_lights_relief_with_webgl() {
    three_js_lights_relief("webgl");
}

#[test]
fn three_js_lights_relief_with_webgpu() {
    three_js_lights_relief("webgpu");
}

#[test]
fn every_wgsl_compiles_in_chromium_alone_and_with_the_other_materials() {
    let cores = files(&BAKED, ".wgsl");
    BAKED.write("together.wgsl", cores.iter().flat_map(|path| BAKED.read(path)).collect::<Vec<u8>>());
    BAKED.write(
        "uneven.wgsl",
        "@fragment fn f(@location(0) x: f32) -> @location(0) f32 { if x > 0 { return dpdx(x); } return x; }",
    );
    BAKED.ok("check all.toml --shaders stages");
    let stages = std::fs::read_dir(BAKED.path("stages"))
        .unwrap()
        .flat_map(|folder| std::fs::read_dir(folder.unwrap().path()).unwrap());
    let stages = stages.map(|file| file.unwrap().path().strip_prefix(BAKED.path("")).unwrap().display().to_string());
    let all: Vec<String> =
        cores.into_iter().chain(stages).chain(["together.wgsl", "uneven.wgsl"].map(String::from)).collect();
    let errors = browser(&BAKED, "compile", json!({ "files": all }));
    assert!(all.len() > 25 && errors.as_object().unwrap().keys().eq(["uneven.wgsl"]), "{errors:#}");
}

#[test]
fn the_khronos_tools_accept_every_translation() {
    let run = |tool: &str, arguments: &str| {
        let output = Command::new(tool).args(arguments.split(' ')).current_dir(BAKED.path("")).output().expect(tool);
        (output.status.success(), [output.stdout, output.stderr].concat().escape_ascii().to_string())
    };
    let tools = [
        (".frag", "glslangValidator", ""),
        (".hlsl", "glslangValidator", "-V -D -S frag -e shade -o hlsl.spv "),
        (".spv", "spirv-val", "--target-env vulkan1.0 "),
    ];
    for (ending, tool, flags) in tools {
        assert_eq!(files(&BAKED, ending).len(), METHODS.len());
        for path in files(&BAKED, ending) {
            let (is_accepted, text) = run(tool, &format!("{flags}{path}"));
            assert!(is_accepted, "{path}: {text}");
            BAKED.write(&format!("damaged{ending}"), [BAKED.read(&path), b"}{ ?".to_vec()].concat());
            assert!(!run(tool, &format!("{flags}damaged{ending}")).0);
        }
    }
    let libraries = files(&BAKED, ".glsl").into_iter().flat_map(|path| BAKED.read(&path));
    BAKED.write(
        "together.frag",
        b"#version 300 es\n".iter().copied().chain(libraries).chain(*b"void main() {}").collect::<Vec<u8>>(),
    );
    assert_eq!(run("glslangValidator", "together.frag"), (true, String::new()));
    assert!(
        files(&BAKED, ".metal")
            .iter()
            .all(|path| String::from_utf8(BAKED.read(path)).unwrap().contains("[[sampler(0)]]"))
    );
    assert_eq!(validate(&[BAKED.path("out/all.glb")]), Vec::<Value>::new());
}

#[test]
fn keys_choose_the_targets_and_deep_textures_get_a_shallow_copy() {
    let studio = Studio::new();
    studio.scene("s", "exemplar.e.folder = '@/hills'\nmaterial.m = { exemplar = 'e', size = 32 }\noutput = { targets = ['MSL'], engines = [] }");
    studio.ok("bake s.toml -o out --set output.preview=false");
    let description = studio.json("out/shaders/m/material.json");
    assert_eq!(description["sources"], json!({ "wgsl": "material.wgsl", "metal": "material.metal" }));
    assert!(!studio.path("out/engines").exists() && files(&studio, ".glsl").is_empty());
    for texture in description["textures"].as_array().unwrap() {
        let png = studio
            .read(&format!("out/shaders/m/{}", texture.get("file_u8").unwrap_or(&texture["file"]).as_str().unwrap()));
        let info = png::Decoder::new(std::io::Cursor::new(png)).read_info().unwrap().info().clone();
        assert!(
            info.bit_depth == png::BitDepth::Eight
                && info.srgb.is_none()
                && info.gama_chunk.is_none()
                && info.icc_profile.is_none()
        );
    }
    assert_eq!(files(&studio, ".u8.png"), ["out/shaders/m/height.u8.png"]);
}

#[test]
fn the_run_time_parallel_material_is_close_to_its_averaged_bake_when_minified() {
    let studio = Studio::new();
    let scene = "exemplar.e.color = '@/paint/color.jpg'\nmaterial.m = { exemplar = 'e', size = 2048 }\nlight.unlit = true
        object = [{ shape = 'plane', scale = 2 }]\ncamera = { position = [0, 1, 0], target = [0, 0, 0], fov = 90, antialias = false }";
    studio.bake("s", scene);
    let baked = studio.rgb("s/textures/m/color.png");
    for side in [256, 64, 16] {
        studio.ok(&format!("render s.toml -o far.png --set camera.size={side}"));
        let wanted = averaged(&baked, side);
        let (error, unfiltered) = (
            mean_error(&studio.rgb("far.png"), &wanted),
            image::imageops::resize(&baked, side, side, image::imageops::Nearest),
        );
        assert!(
            error < 0.6 * mean_error(&unfiltered, &wanted),
            "{side}: {error} beside {}",
            mean_error(&unfiltered, &wanted)
        );
    }
}

/// The words of an RGBA8 texture whose width is a multiple of 64.
fn read_back(device: &wgpu::Device, queue: &wgpu::Queue, texture: &wgpu::Texture) -> Vec<u32> {
    let (size, usage) = (
        u64::from(4 * texture.width() * texture.height()),
        wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
    );
    let buffer = device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false });
    let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * texture.width()), ..Default::default() };
    let mut encoder = device.create_command_encoder(&Default::default());
    encoder.copy_texture_to_buffer(
        texture.as_image_copy(),
        wgpu::TexelCopyBufferInfo { buffer: &buffer, layout },
        texture.size(),
    );
    queue.submit([encoder.finish()]);
    buffer.map_async(wgpu::MapMode::Read, .., |mapped| mapped.unwrap());
    device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    bytemuck::pod_collect_to_vec(&buffer.get_mapped_range(..).unwrap())
}

#[test]
fn the_browser_and_a_programs_own_device_synthesize_the_native_coordinates() {
    let (studio, text) = (
        Studio::new(),
        "exemplar = { cobbles.color = '@/cobbles/color.jpg', bricks.color = '@/bricks/color.jpg', photo.color = '@/snapshot.jpg' }
        material.plain = { exemplar = 'cobbles', size = 8, canvas = true }
        material.bricks = { exemplar = 'bricks', size = 8, canvas = true, seed = 3 }
        material.levelled = { exemplar = 'cobbles', size = 8, canvas = true, cut_borders = true, level_borders = true }
        material.weave = { exemplar = 'bricks', size = 8, canvas = true, patch_size = 200 }
        material.mixed = { exemplar = ['photo', 'cobbles'], size = 8, canvas = true, flips = true, turns = true, jitter = [0.7, 0.2], search = 'k-coherence', subpasses = 9 }",
    );
    assert!(studio.bake("out", text).contains("weave: found a repeating pattern"));
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default())).unwrap();

    let (size, scene) = ([320, 200], studio.load(text));
    let windows = [
        ("plain", [-77, 1001]),
        ("plain", [5_000_000_123, -(1 << 47)]),
        ("weave", [-123_456, 99]),
        ("levelled", [5_000_000_123, -77]),
        ("bricks", [-123_456, 900]),
        ("bricks", [5_000_000_123, -(1 << 47)]),
        ("mixed", [31, -7_000_001i64]),
    ];
    let listed = windows.map(|(material, origin)| json!({ "material": material, "origin": origin, "size": size }));
    let found = browser(&studio, "canvas", json!({ "windows": listed }));
    for (index, (material, origin)) in windows.into_iter().enumerate() {
        let mut canvas = Canvas::on_device(&device, &queue, &scene, material).unwrap();
        let native = read_back(&device, &queue, &canvas.texture(origin, size).unwrap());
        assert!(found[index] == json!(native), "{material} at {origin:?}");
        assert_eq!(canvas.wgsl().as_bytes(), studio.read(&format!("out/shaders/{material}/canvas/material.wgsl")));
        if material == "plain" {
            let listed = texkiln::Kiln::new().canvas(&scene, material).unwrap().window(origin, size).unwrap();
            assert!(
                native.into_iter().eq(listed.iter().map(|at| 0xff00_0000 | u32::from(at.y) << 8 | u32::from(at.x)))
            );
        }
    }
    assert_eq!(browser(&studio, "compile", json!({ "files": files(&studio, ".wgsl") })), json!({}));

    studio.scene(
        "painted",
        &format!("{text}\nmaterial.m = {{ exemplar = 'cobbles', canvas = true, guide = '@/fade.png' }}"),
    );
    assert!(studio.fails("check painted.toml").contains("cannot follow `labels` or `guide`"));
}

#[test]
fn the_manuals_snippets_run() {
    let studio = Studio::new();
    studio.bake(
        "out",
        "exemplar.e.color = '@/cobbles/color.jpg'\nmaterial.ground = { exemplar = 'e', size = 64, canvas = true }",
    );
    std::fs::rename(studio.path("out/out.glb"), studio.path("out/scene.glb")).unwrap();
    let pages =
        ["three", "canvas"].map(|page| std::fs::read_to_string(project(&format!("docs/engines/{page}.md"))).unwrap());
    let snippets: Vec<&str> = pages
        .iter()
        .flat_map(|page| page.split("```js\n").skip(1))
        .filter_map(|rest| rest.split("```").next())
        .collect();
    assert_eq!(snippets.len(), 3);
    let [page, example] = ["docs/engines/bevy.md", "tests/bevy/examples/manual.rs"]
        .map(|path| std::fs::read_to_string(project(path)).unwrap());
    assert!(
        page.contains(&example[example.find("mod texkiln").unwrap()..]),
        "`scripts/bevy` compiles what the manual shows"
    );
    for snippet in snippets {
        studio.write("snippet.js", snippet);
        assert_eq!(
            browser(
                &studio,
                "snippet",
                json!({ "renderer": if snippet.contains("WebGPU") { "webgpu" } else { "webgl" } })
            ),
            true
        );
    }
}

/// Ends a server when its test does.
struct Running(std::process::Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

#[test]
fn the_viewer_orbits_and_switches_materials_with_no_network() {
    let mut server = Running(BAKED.command("view out --json").stdout(Stdio::piped()).spawn().unwrap());
    let line = BufReader::new(server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let url = serde_json::from_str::<Value>(&line).unwrap()["url"].as_str().unwrap().to_owned();
    assert_eq!(browser(&BAKED, "view", json!({ "url": url })), "all - texkiln");
    let [runtime, baked, orbited] = ["runtime", "baked", "orbited"].map(|name| BAKED.rgb(&format!("{name}.png")));
    let (switching, orbiting) = (differences(&runtime, &baked, 1)[0], differences(&baked, &orbited, 1)[0]);
    assert!((0.5..15.0).contains(&switching) && orbiting > 2.0 * switching, "{switching} {orbiting}");

    let status = |path: &str, host: &str| {
        let (mut stream, mut answer) = (std::net::TcpStream::connect(&url[7..url.len() - 1]).unwrap(), Vec::new());
        write!(stream, "GET {path} HTTP/1.1\r\nHost: {host}\r\n\r\n").unwrap();
        stream.read_to_end(&mut answer).unwrap();
        String::from_utf8_lossy(&answer[9..12]).into_owned()
    };
    assert_eq!(
        [status("/", "localhost"), status("/../all.toml", "localhost"), status("/", "example.com")],
        ["200", "404", "403"]
    );
    assert!(BAKED.fails("view nowhere").contains("it holds no bake"));
}
