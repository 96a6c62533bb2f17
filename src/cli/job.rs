//! `job`: a sharded bake as an Open Job Description template, which render farms schedule.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::{Value, json};

use super::bake::shard_count;
use super::report::Outcome;
use super::scene_file::SceneFile;
use crate::error::Result;
use crate::export;

#[derive(Args)]
pub struct JobTemplate {
    #[command(flatten)]
    scene: SceneFile,
    /// The job template file to write
    #[arg(short, long, value_name = "JOB.json")]
    output: PathBuf,
    /// The number of farm tasks to split the bake into [default: one per material and UDIM tile, up to 16]
    #[arg(long, value_name = "N", value_parser = shard_count())]
    shards: Option<u32>,
}

/// `path` relative to `folder`, with forward slashes, or `None` if it lies outside. Open Job Description does not allow
/// a default path outside the template's folder.
fn within(path: &Path, folder: &Path) -> Option<String> {
    let [path, folder] = [path, folder].map(|path| Path::new(".").join(path).canonicalize().ok());
    let parts = path.as_ref()?.strip_prefix(folder?).ok()?.iter().map(|part| part.to_str());
    Some(parts.collect::<Option<Vec<_>>>()?.join("/"))
}

fn parameter(name: &str, description: &str, default: Option<String>, mut kind: Value) -> Value {
    (kind["name"], kind["description"]) = (name.into(), description.into());
    if let Some(default) = default {
        kind["default"] = default.into();
    }
    kind
}

fn step(name: &str, arguments: &[String]) -> Value {
    json!({ "name": name, "script": { "actions": { "onRun": { "command": "{{Param.Texkiln}}", "args": arguments } } } })
}

impl JobTemplate {
    /// The template's parameters. All user input goes into parameter values, the only strings in which a scheduler
    /// does not expand `{{...}}`.
    fn parameters(&self, scene: Option<String>, shards: u32) -> Vec<Value> {
        let path = |kind: &str, flow: &str| json!({ "type": "PATH", "objectType": kind, "dataFlow": flow });
        let (text, output) = (json!({ "type": "STRING" }), format!("out/{}", super::stem(&self.scene.path).display()));
        let count = json!({ "type": "INT", "default": shards, "minValue": 1, "maxValue": crate::bake::MAX_SHARDS });
        let mut parameters = vec![
            parameter(
                "Scene",
                "The scene file. Workers also need the images and meshes that it refers to.",
                scene,
                path("FILE", "IN"),
            ),
            parameter("Output", "The output folder.", Some(output.clone()), path("DIRECTORY", "OUT")),
            parameter(
                "ShardFolder",
                "The folder for shard files. All workers must have access to it.",
                Some(output + ".shards"),
                path("DIRECTORY", "INOUT"),
            ),
            parameter("Shards", "The number of tasks to split the bake into.", None, count),
            parameter("Texkiln", "The texkiln executable on the workers.", Some("texkiln".into()), text.clone()),
        ];
        parameters.extend(self.scene.settings.iter().zip(1..).map(|((key, value), number)| {
            parameter(
                &format!("Set{number}"),
                "Overrides a key of the scene.",
                Some(format!("{key}={value}")),
                text.clone(),
            )
        }));
        parameters
    }

    fn steps(&self) -> [Value; 2] {
        let arguments = |command: &str, last: &str| {
            let shared = ["{{Param.Scene}}", "--output={{Param.Output}}", "--shard-folder={{Param.ShardFolder}}"];
            let settings = (1..=self.scene.settings.len()).map(|number| format!("--set={{{{Param.Set{number}}}}}"));
            [command].into_iter().chain(shared).chain([last]).map(str::to_owned).chain(settings).collect::<Vec<_>>()
        };
        let mut bake = step("Bake", &arguments("bake", "--shard={{Task.Param.Shard}}/{{Param.Shards}}"));
        bake["parameterSpace"] =
            json!({ "taskParameterDefinitions": [{ "name": "Shard", "type": "INT", "range": "1-{{Param.Shards}}" }] });
        let mut merge = step("Merge", &arguments("merge", "--shards={{Param.Shards}}"));
        merge["dependencies"] = json!([{ "dependsOn": "Bake" }]);
        [bake, merge]
    }

    pub fn run(self) -> Result<Outcome> {
        let scene = self.scene.load()?;
        let jobs =
            scene.materials.iter().map(|spec| 1 + spec.tiling().map_or(0, |tiling| tiling.grid.element_product()));
        let shards = self.shards.unwrap_or(jobs.sum::<i32>().clamp(1, 16) as u32);
        let relative = within(&self.scene.path, self.output.parent().unwrap_or(Path::new("")));
        let name: String = scene.name.chars().filter(|c| !c.is_control() && !"{}".contains(*c)).take(100).collect();
        let template = json!({
            "specificationVersion": "jobtemplate-2023-09",
            "name": format!("texkiln {name}"),
            "parameterDefinitions": self.parameters(relative.clone(), shards),
            "steps": self.steps(),
        });
        export::write_file(&self.output, format!("{template:#}\n").as_bytes(), &scene.inputs)?;

        let mut outcome = Outcome::wrote(&self.output);
        let given = if relative.is_some() { String::new() } else { format!(" -p Scene={}", self.scene.path.display()) };
        outcome.text += &format!("\nrun it on this machine with: openjd run {}{given}", self.output.display());
        outcome.json["shards"] = shards.into();
        Ok(outcome)
    }
}
