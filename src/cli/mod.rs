//! The command line. This is the binary's entry point, and is not part of the library's interface.

mod analyze;
mod arguments;
mod bake;
mod cache;
mod captioned_grid;
mod doctor;
mod flag_scene;
mod init;
mod job;
mod maps;
mod maps_sheet;
mod report;
mod scene_file;
mod scene_version;
mod sheet;
mod synth;
mod test;
mod texture_files;
mod timings;
mod view;
mod watch;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use serde_json::json;

use crate::error::Result;
use crate::{Kiln, Scene, export};
use arguments::{Arguments, Command};
use report::{Outcome, Reporter};

/// Parses the command line and runs it. The exit status is 0 on success, 1 on failure and 2 for invalid arguments.
pub fn run() -> ExitCode {
    let arguments = Arguments::parse();
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.payload().downcast_ref::<String>().is_some_and(|text| text.starts_with(crate::gpu::LOST_PANIC)) {
            report_panic(panic);
        }
    }));
    let reporter = Reporter::new(arguments.json, arguments.quiet, arguments.timings);
    reporter.conclude(execute(arguments.command, &reporter))
}

fn execute(command: Command, reporter: &Reporter) -> Result<Outcome> {
    match command {
        Command::Bake(bake) => bake.run(reporter),
        Command::Merge(merge) => merge.run(reporter),
        Command::Job(job) => job.run(),
        Command::Cache { clear, cache } => cache.run(clear),
        Command::Synth(synth) => synth.run(reporter),
        Command::Apply(apply) => apply.run(reporter),
        Command::Maps(maps) => maps.run(reporter),
        Command::Check { scene, shaders } => check(&scene.load()?, shaders, reporter),
        Command::Render { scene, output, baked } => {
            let render = if baked { Kiln::render_baked } else { Kiln::render };
            render(&Kiln::new(), &scene.load()?, &output, reporter).map(|()| Outcome::wrote(&output))
        }
        Command::View { folder, port } => view::run(&folder, port, reporter),
        Command::Test(test) => test.run(reporter),
        Command::Analyze { image, output, invert, version } => analyze::run(&image, &output, invert, version, reporter),
        Command::Sheet(sheet) => sheet.run(reporter),
        Command::Init { folder, version } => init::run(&folder, version.scene_version),
        Command::Schema => {
            let schema = crate::scene::schema();
            Ok(Outcome { text: format!("{schema:#}"), json: json!({ "schema": schema }) })
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "texkiln", &mut script);
            let text = String::from_utf8_lossy(&script).into_owned();
            Ok(Outcome { json: json!({ "script": text }), text })
        }
        Command::Doctor => doctor::run(),
    }
}

/// A scene file's name without its extension, for use as a folder name. Never `.` or `..`, which would escape the parent.
fn stem(scene: &Path) -> &Path {
    let stem = scene.file_stem().filter(|stem| *stem != "." && *stem != "..");
    Path::new(stem.unwrap_or("scene".as_ref()))
}

fn check(scene: &Scene, folder: Option<PathBuf>, reporter: &Reporter) -> Result<Outcome> {
    let materials = scene.shaders(reporter)?;
    let shaders =
        || materials.iter().flat_map(|(material, shaders)| shaders.iter().map(move |shader| (material, shader)));
    for (folder, (material, shader)) in folder.iter().flat_map(|folder| shaders().map(move |shader| (folder, shader))) {
        let stage = Path::new(&shader.name).file_name().unwrap_or_default();
        export::write_file(&folder.join(material).join(stage), shader.wgsl.as_bytes(), &scene.inputs)?;
    }
    let (names, count): (Vec<_>, _) = (materials.iter().map(|(name, _)| name).collect(), shaders().count());
    Ok(Outcome {
        text: format!("{} is valid, and so are its {count} shaders", scene.name),
        json: json!({ "scene": scene.name, "materials": names, "objects": scene.objects.len(), "shaders": count }),
    })
}
