//! The commands.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use super::bake::{Bake, Merge};
use super::cache::CacheOptions;
use super::job::Job;
use super::scene_file::SceneFile;
use super::sheet::Sheet;
use super::synth::{Apply, Synth};
use super::test::Test;

/// Texture synthesis by example: photos and meshes in, glTF and shaders out.
#[derive(Parser)]
#[command(name = "texkiln", version, after_help = "To begin: texkiln init demo && texkiln bake demo/scene.toml")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print the result as one line of JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Show no progress and no notes
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Say where the time went
    #[arg(long, global = true)]
    pub timings: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Bake a scene to glTF, textures, shaders and a preview
    Bake(Bake),
    /// Join the shards of `bake --shard` into the output of a single bake
    Merge(Merge),
    /// Write an Open Job Description template that bakes a scene in shards on a render farm
    Job(Job),
    /// Synthesize one texture from a photo, with no scene file
    Synth(Box<Synth>),
    /// Apply a saved coordinate map to other pictures
    Apply(Apply),
    /// Validate a scene, its files and its shaders, with no graphics device
    Check {
        #[command(flatten)]
        scene: SceneFile,
        /// Also write every generated shader into this folder
        #[arg(long, value_name = "DIR")]
        shaders: Option<PathBuf>,
    },
    /// Draw a scene from its camera, through the run-time shaders
    Render {
        #[command(flatten)]
        scene: SceneFile,
        /// The picture to write
        #[arg(short, long, value_name = "OUT.png")]
        output: PathBuf,
    },
    /// Serve a page on this machine that shows a bake, with its baked or its run-time materials
    View {
        /// The output folder of a bake
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// The port on 127.0.0.1 [default: any that is free]
        #[arg(long, default_value_t = 0, hide_default_value = true)]
        port: u16,
    },
    /// Compare scenes' shaders, glTF, textures and renders with stored references
    Test(Test),
    /// Find a photo's progression and direction, for the guided method
    Analyze {
        /// The photo
        image: PathBuf,
        /// The folder for the pictures and analysis.json
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
        /// Make 0 the lighter end of the progression
        #[arg(long)]
        invert: bool,
    },
    /// Write a labelled contact sheet over seeds, or over the values of one key
    Sheet(Sheet),
    /// Write a starter scene that bakes as it is
    Init {
        #[arg(default_value = ".", value_name = "DIR")]
        folder: PathBuf,
    },
    /// Say where the cache is and how much it holds
    Cache {
        /// Empty it
        #[arg(long)]
        clear: bool,
        #[command(flatten)]
        cache: CacheOptions,
    },
    /// Print the JSON Schema of a scene, for completion in editors
    Schema,
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
    /// List the graphics adapters, test the one in use, and say what to install
    Doctor,
}
