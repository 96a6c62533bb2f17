//! `test`: snapshot tests of scenes, for a user's own CI.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::{Value, json};

use super::cache::CacheOptions;
use super::report::{Outcome, Reporter};
use super::scene_file::setting;
use crate::Scene;
use crate::error::{Error, Result};
use crate::snapshot::{self, Suite, TestMode};

#[derive(Args)]
pub struct Test {
    /// The scenes' TOML files
    #[arg(required = true, value_name = "SCENE")]
    scenes: Vec<PathBuf>,
    /// Accept what differs as the new references
    #[arg(long)]
    update: bool,
    /// Store downsampled pictures, and hashes of shaders and data [default: as the references are, else false]
    #[arg(long, requires = "update", value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    compact: Option<bool>,
    /// The folder that holds a folder of references for each scene [default: snapshots, beside the scene]
    #[arg(long, value_name = "DIR")]
    references: Option<PathBuf>,
    /// The folder for report.html and junit.xml
    #[arg(short = 'o', long, value_name = "DIR", default_value = "out/test-report")]
    report: PathBuf,
    /// Override a key of every scene, as in --set camera.size=[480,320]
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    settings: Vec<(String, String)>,
    #[command(flatten)]
    cache: CacheOptions,
}

fn summary(suite: &Suite, updating: bool) -> String {
    if let Err(error) = &suite.cases {
        return format!("ERROR {}: {error}", suite.scene);
    }
    let changed = suite.failures().count() + suite.upgrades().count();
    if updating && changed > 0 {
        return format!("updated {}: {changed} references", suite.scene);
    }
    let mut text = format!("{} {}", if suite.passed() { "ok" } else { "FAILED" }, suite.scene);
    for (name, failure) in suite.failures() {
        text += &format!("\n  {name}: {}", failure.message);
    }
    if suite.upgrades().next().is_some() {
        text += "\n  these differ only through the upgrade, and pass:";
    }
    for (name, change) in suite.upgrades() {
        text += &format!("\n    {name}: {change}");
    }
    text
}

fn describe(suite: &Suite) -> Value {
    let entry = |file: &str, message: &str| json!({ "file": file, "message": message });
    json!({
        "scene": suite.scene,
        "differences": suite.failures().map(|(file, failure)| entry(file, &failure.message)).collect::<Value>(),
        "upgraded": suite.upgrades().map(|(file, change)| entry(file, change)).collect::<Value>(),
        "error": suite.cases.as_ref().err().map(Error::message),
    })
}

impl Test {
    fn folder_of(&self, scene: &Path) -> PathBuf {
        let beside = || scene.with_file_name("snapshots");
        self.references.clone().unwrap_or_else(beside).join(super::stem(scene))
    }

    fn check_folders(&self) -> Result<()> {
        for (index, scene) in self.scenes.iter().enumerate() {
            let shares = |other: &&PathBuf| *other != scene && self.folder_of(other) == self.folder_of(scene);
            if let Some(other) = self.scenes[..index].iter().find(shares) {
                let error =
                    Error::new(format!("{} and {} would share their references", other.display(), scene.display()));
                return Err(error.with_help("rename one, or leave out `--references`"));
            }
        }
        Ok(())
    }

    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        self.check_folders()?;
        let kiln = &self.cache.kiln()?;
        let mode = if self.update { TestMode::Update { compact: self.compact } } else { TestMode::Compare };
        let mut suites = Vec::new();
        for path in &self.scenes {
            let scene = Scene::load_with(path, &self.settings);
            let cases = scene.and_then(|scene| snapshot::test(kiln, &scene, &self.folder_of(path), mode, reporter));
            let suite = Suite { scene: path.display().to_string(), cases };
            reporter.say(&summary(&suite, self.update));
            suites.push(suite);
        }

        let [page, junit] = snapshot::write_reports(&suites, &self.report, &self.scenes)?;
        let failed =
            suites.iter().filter(|suite| if self.update { suite.cases.is_err() } else { !suite.passed() }).count();
        let (page, junit) = (page.display().to_string(), junit.display().to_string());
        let outcome = Outcome {
            text: format!("{} passed, {failed} failed", suites.len() - failed),
            json: json!({ "scenes": suites.iter().map(describe).collect::<Value>(), "report": page, "junit": junit }),
        };
        if failed == 0 {
            return Ok(outcome);
        }
        reporter.attach(outcome.json);
        Err(Error::new(format!("{failed} of {} scenes failed", suites.len()))
            .with_help(format!("look at {page}; if the changes are intended, accept them with `--update`")))
    }
}
