//! A temporary folder in which to run the command, and the images and checks that several tests share.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use glam::{IVec2, Vec2};
use image::{DynamicImage, Rgb, RgbImage};
use serde_json::Value;

pub use crate::downsample::averaged;

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn data(path: &str) -> PathBuf {
    Path::new(&std::env::var_os("TEXKILN_DATA").expect("TEXKILN_DATA names the folder of real data")).join(path)
}

/// Snapshots `$text` as `snapshots/$folder/$name.snap`.
macro_rules! snapshot {
    ($folder:literal, $name:expr, $text:expr) => {
        insta::with_settings!(
            { snapshot_path => concat!("../../snapshots/", $folder), prepend_module_to_snapshot => false, omit_expression => true },
            { insta::assert_snapshot!($name, $text) }
        )
    };
}
pub(crate) use snapshot;

/// A temporary folder to work in. In the scenes and arguments given to it, `@` is the folder of example exemplars.
pub struct Studio(tempfile::TempDir);

fn expand(text: &str) -> String {
    text.replace('@', &project("scenes/exemplars").to_string_lossy())
}

impl Studio {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with a fixed name in the build's scratch folder, so that a failing test's files are easy to find.
    pub fn kept(name: &str) -> Self {
        let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
        _ = fs::remove_dir_all(scratch.join(name));
        Self(tempfile::Builder::new().prefix(name).rand_bytes(0).tempdir_in(scratch).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn draw(&self, name: &str, size: [u32; 2], color: impl Fn(IVec2) -> [u8; 3]) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        RgbImage::from_fn(size[0], size[1], |x, y| Rgb(color(IVec2::new(x as i32, y as i32))))
            .save(self.path(name))
            .unwrap();
    }

    pub fn image(&self, name: &str) -> DynamicImage {
        image::open(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn rgb(&self, name: &str) -> RgbImage {
        self.image(name).into_rgb8()
    }

    pub fn command(&self, arguments: &str) -> Command {
        self.under(&[], arguments)
    }

    /// The command, run through a wrapper program such as `nice`. Its cache is off unless the test enables it.
    pub fn under(&self, wrapper: &[&str], arguments: &str) -> Command {
        let words = [wrapper, &[env!("CARGO_BIN_EXE_texkiln")]].concat();
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).args(arguments.split_whitespace().map(expand));
        command.current_dir(self.0.path()).env("TEXKILN_CACHE", "off");
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// Runs a command that must succeed, and returns what it said on standard error.
    pub fn ok(&self, arguments: &str) -> String {
        succeed(&mut self.command(arguments))
    }

    /// Runs a command that must fail with status 1, and returns its error.
    pub fn fails(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        let text = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(1), "{arguments}: {text}");
        text
    }

    pub fn scene(&self, name: &str, text: &str) {
        self.write(&format!("{name}.toml"), expand(text));
    }

    /// Bakes a scene into a folder of its name, with no preview. Returns the notes.
    pub fn bake(&self, name: &str, text: &str) -> String {
        self.scene(name, text);
        self.ok(&format!("bake {name}.toml -o {name} --set output.preview=false"))
    }

    pub fn load(&self, text: &str) -> texkiln::Scene {
        texkiln::Scene::parse("scene", &expand(text), self.0.path()).unwrap_or_else(|error| panic!("{error}"))
    }

    /// A saved coordinate map, as a function from a texel to its exemplar coordinate and layer.
    pub fn coordinates(&self, name: &str) -> impl Fn(IVec2) -> (IVec2, u16) + use<> {
        let map = self.image(name).into_rgb16();
        let is_fractional = String::from_utf8_lossy(&self.read(name)).contains("\"fractional\":true");
        move |p| {
            let [x, y, layer] = map[(p.x as u32, p.y as u32)].0;
            let at = IVec2::new(x.into(), y.into());
            if is_fractional { ((at + 8) >> 4, layer & 255) } else { (at, layer) }
        }
    }
}

pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{command:?}: {text}");
    text
}

pub fn points(size: [u32; 2]) -> impl Iterator<Item = IVec2> + Clone {
    (0..size[1] as i32).flat_map(move |y| (0..size[0] as i32).map(move |x| IVec2::new(x, y)))
}

pub fn at(image: &RgbImage, p: IVec2) -> [u8; 3] {
    image[(p.x as u32, p.y as u32)].0
}

pub fn noise(p: IVec2, seed: u8) -> u8 {
    let mut bits = u64::from(p.x as u32) << 32 ^ u64::from(p.y as u32) << 8 ^ u64::from(seed);
    for _ in 0..2 {
        bits = (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    (bits >> 56) as u8
}

/// Blotches about eight texels across, with a little grain, that repeat every `period` texels, a multiple of eight.
pub fn blotches(p: IVec2, period: i32) -> [u8; 3] {
    let (cell, t) = (p.div_euclid(IVec2::splat(8)), p.rem_euclid(IVec2::splat(8)).as_vec2() / 8.0);
    [0, 1, 2].map(|channel| {
        let corner = |c: IVec2| {
            f32::from(noise((cell + c).rem_euclid(IVec2::splat(period / 8)), channel))
                * (Vec2::ONE - (t - c.as_vec2()).abs()).element_product()
        };
        (points([2, 2]).map(corner).sum::<f32>() * 0.85) as u8 + noise(p.rem_euclid(IVec2::splat(period)), 9) / 16
    })
}

/// The mean difference across the wrapped border, divided by that between any adjacent texels, for the worse axis. It
/// is about 1 for a tileable image.
pub fn wrap_step(image: &RgbImage) -> f32 {
    let size = IVec2::new(image.width() as i32, image.height() as i32);
    let ratio = |axis: usize| {
        let step = |p: IVec2| {
            (0..3)
                .map(|c| f32::from(at(image, p)[c].abs_diff(at(image, (p + IVec2::AXES[axis]) % size)[c])))
                .sum::<f32>()
        };
        let all = || points([image.width(), image.height()]);
        all().filter(|p| p[axis] == size[axis] - 1).map(step).sum::<f32>() * size[axis] as f32
            / all().map(step).sum::<f32>()
    };
    ratio(0).max(ratio(1))
}

/// The mean absolute difference, in 8-bit levels.
pub fn mean_error(a: &RgbImage, b: &RgbImage) -> f32 {
    a.iter().zip(b.iter()).map(|(a, b)| f32::from(a.abs_diff(*b))).sum::<f32>() / a.len() as f32
}

/// The errors and warnings that the Khronos validator finds.
pub fn validate(files: &[PathBuf]) -> Vec<Value> {
    let output = Command::new("node")
        .arg(project("tests/validator/validate.js"))
        .args(files)
        .output()
        .expect("node is installed");
    assert!(
        output.status.success(),
        "the validator did not run; `scripts/test` installs it: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Every file under `folder`, by its path there.
pub fn tree(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(folder).unwrap_or_else(|cause| panic!("{folder:?}: {cause}")).map(Result::unwrap);
    let files = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().unwrap();
        match entry.path().is_dir() {
            true => tree(&entry.path()).into_iter().map(|(path, bytes)| (format!("{name}/{path}"), bytes)).collect(),
            false => vec![(name, fs::read(entry.path()).unwrap())],
        }
    };
    entries.flat_map(files).collect()
}

/// Makes `command` run on the second software driver.
pub fn on_swiftshader(mut command: Command) -> Command {
    let driver = std::env::var("TEXKILN_SWIFTSHADER").unwrap_or("/usr/lib/chromium/vk_swiftshader_icd.json".into());
    command.envs([("VK_ICD_FILENAMES", driver.as_str()), ("WGPU_ADAPTER_NAME", "swiftshader")]);
    command
}
