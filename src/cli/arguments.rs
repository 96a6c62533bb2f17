//! The subcommands and global flags. Their doc comments are the text of `--help`.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use super::bake::{Bake, Merge};
use super::cache::CacheOptions;
use super::job::JobTemplate;
use super::maps::EstimateMaps;
use super::scene_file::SceneFile;
use super::scene_version::VersionOption;
use super::sheet::ContactSheet;
use super::synth::{Apply, Synth};
use super::test::Test;

/// Synthesizes large, seamless PBR textures from small photos, and bakes them to glTF and shaders.
#[derive(Parser)]
#[command(name = "texkiln", version, after_help = "To get started: texkiln init demo && texkiln bake demo/scene.toml")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print the result as one line of JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Hide the progress bar and notes; errors are still shown
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Print how long each step took
    #[arg(long, global = true)]
    pub timings: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Bake a scene to glTF, textures, shaders and a preview
    Bake(Bake),
    /// Merge the shard files written by `bake --shard` into a complete output folder
    Merge(Merge),
    /// Write an Open Job Description template that bakes a scene in shards on a render farm
    Job(JobTemplate),
    /// Synthesize one texture from a photo, with no scene file
    Synth(Box<Synth>),
    /// Rearrange other images, such as a normal map, in the same way as an earlier synthesis
    Apply(Apply),
    /// Estimate the height, normal, occlusion and roughness maps of a photo, or those that a PBR set lacks
    Maps(EstimateMaps),
    /// Check a scene, its input files and its shaders for errors, without baking
    Check {
        #[command(flatten)]
        scene: SceneFile,
        /// Also write every generated shader into this folder
        #[arg(long, value_name = "DIR")]
        shaders: Option<PathBuf>,
    },
    /// Render a scene from its camera, using the run-time shaders
    Render {
        #[command(flatten)]
        scene: SceneFile,
        /// The image file to write
        #[arg(short, long, value_name = "OUT.png")]
        output: PathBuf,
        /// Draw the glTF asset with its baked textures, as an engine gets it
        #[arg(long)]
        baked: bool,
    },
    /// View a bake in the browser, with its baked textures or its run-time shaders
    View {
        /// The output folder of a bake
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// The port to serve on, at 127.0.0.1 [default: any free port]
        #[arg(long, default_value_t = 0, hide_default_value = true)]
        port: u16,
    },
    /// Compare scenes' shaders, glTF, textures and renders with stored references
    Test(Test),
    /// Write a photo's progression map (such as paint to rust) and flow map, for the guided method
    Analyze {
        /// The photo
        image: PathBuf,
        /// The output folder for the maps and analysis.json
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
        /// Invert the progression map, so that 0 stands for the lighter part of the photo
        #[arg(long)]
        invert: bool,
        #[command(flatten)]
        version: VersionOption,
    },
    /// Render a labelled contact sheet that compares several seeds, or several values of one key
    Sheet(ContactSheet),
    /// Create a starter scene that is ready to bake
    Init {
        /// The folder to create it in
        #[arg(default_value = ".", value_name = "DIR")]
        folder: PathBuf,
        #[command(flatten)]
        version: VersionOption,
    },
    /// Show the cache's folder and size
    Cache {
        /// Delete everything in the cache
        #[arg(long)]
        clear: bool,
        #[command(flatten)]
        cache: CacheOptions,
    },
    /// Print the JSON Schema of a scene, for autocompletion in editors
    Schema,
    /// Print a tab-completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// List the graphics adapters, test the one in use, and suggest a driver if one is missing
    Doctor,
}
