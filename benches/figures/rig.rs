//! Running and timing whole processes in a scratch folder.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

/// Wall-clock time and peak resident memory of one process.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
}

/// The benchmark harness. In commands and scenes, `@` stands for the folder of real data.
pub struct Rig {
    folder: PathBuf,
    data: PathBuf,
    yardstick: OnceCell<f64>,
}

impl Rig {
    pub fn new() -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("figures");
        std::fs::create_dir_all(&folder).expect("the scratch folder can be made");
        let data = std::env::var_os("TEXKILN_DATA").expect("TEXKILN_DATA names the folder of real data");
        Self { folder, data: data.into(), yardstick: OnceCell::new() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        name.strip_prefix("@/").map_or_else(|| self.folder.join(name), |name| self.data.join(name))
    }

    pub fn image(&self, name: &str) -> image::DynamicImage {
        image::open(self.path(name)).expect(name)
    }

    fn run(&self, program: &str, arguments: &str, environment: &[(&str, &str)]) -> (Cost, Vec<u8>) {
        let arguments = arguments.split_whitespace().map(|word| word.replace('@', &self.data.to_string_lossy()));
        let mut command = Command::new("/usr/bin/time");
        command
            .args(["-f", "%M", "-o", "memory", program])
            .args(arguments)
            .env("TEXKILN_CACHE", "off")
            .envs(environment.iter().copied())
            .current_dir(&self.folder);
        let start = Instant::now();
        let output = command.output().expect("GNU time is installed");
        let seconds = start.elapsed().as_secs_f64();
        assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
        let kilobytes: f64 = std::fs::read_to_string(self.path("memory"))
            .ok()
            .and_then(|text| text.trim().parse().ok())
            .expect("a size");
        (Cost { seconds, megabytes: kilobytes * 1024.0 / 1e6 }, output.stdout)
    }

    pub fn once(&self, arguments: &str, environment: &[(&str, &str)]) -> Cost {
        self.run(env!("CARGO_BIN_EXE_texkiln"), arguments, environment).0
    }

    /// Runs texkiln three times and returns the median. The first run warms the driver's shader cache for the others.
    pub fn ours(&self, arguments: &str) -> Cost {
        let mut costs = [(); 3].map(|()| self.once(arguments, &[]));
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        costs[1]
    }

    /// Writes `NAME.toml`, and returns the arguments that bake it into `NAME`.
    pub fn scene(&self, name: &str, text: &str) -> String {
        std::fs::write(
            self.path(&format!("{name}.toml")),
            format!("version = 2\n{}", text.replace('@', &self.data.to_string_lossy())),
        )
        .expect("the scene can be written");
        format!("bake {name}.toml -o {name}")
    }

    pub fn peer(&self, arguments: &str) -> f64 {
        self.run("texture-synthesis", &format!("--no-progress {arguments}"), &[]).0.seconds
    }

    /// The unit Y: the seconds that texture-synthesis takes for a 1024x1024 output.
    pub fn yardstick(&self) -> f64 {
        *self
            .yardstick
            .get_or_init(|| self.peer("--out-size 1024 -o peer-1024.png generate @/bench/basalt_cobbles.png"))
    }

    /// Runs a scoring script from the `tools` folder next to the data folder, and parses its JSON output.
    pub fn tool(&self, name: &str, arguments: &str) -> Value {
        serde_json::from_slice(&self.run("python3", &format!("-B @/../tools/{name}.py {arguments}"), &[]).1)
            .expect("the tool prints JSON")
    }

    pub fn describe(&self, cost: Cost) -> String {
        format!("{:.2} s, {:.3} Y, {:.0} MB", cost.seconds, cost.seconds / self.yardstick(), cost.megabytes)
    }
}
