//! `bake`, whole or in shards, and `merge`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::cache::CacheOptions;
use super::report::{Outcome, Reporter};
use super::scene_file::SceneFile;
use super::watch;
use crate::bake::{MAX_SHARDS, Shard};
use crate::error::Result;
use crate::progress::Observer;
use crate::{Kiln, Scene};

/// Where a scene's output and its shards go.
#[derive(Args)]
struct BakePaths {
    #[command(flatten)]
    scene: SceneFile,
    /// The output folder [default: out/SCENE]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The folder for shard files [default: the output folder's name with .shards added]
    #[arg(long, value_name = "DIR")]
    shard_folder: Option<PathBuf>,
}

#[derive(Args)]
pub struct Bake {
    #[command(flatten)]
    paths: BakePaths,
    /// Keep running, and bake again whenever an input changes
    #[arg(long)]
    watch: bool,
    /// Split the materials and UDIM tiles into N shards and bake only shard I, counting from 1; finish with `texkiln merge`
    #[arg(long, value_name = "I/N", value_parser = shard, conflicts_with = "watch")]
    shard: Option<Shard>,
    #[command(flatten)]
    cache: CacheOptions,
}

#[derive(Args)]
pub struct Merge {
    #[command(flatten)]
    paths: BakePaths,
    /// The number of shards to expect [default: read from the shard files]
    #[arg(long, value_name = "N", value_parser = shard_count())]
    shards: Option<u32>,
}

pub fn shard_count() -> clap::builder::RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..=i64::from(MAX_SHARDS))
}

fn shard(text: &str) -> Result<Shard, String> {
    let numbers =
        text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
    let shard = numbers.filter(|&(index, count)| (1..=count).contains(&index) && count <= MAX_SHARDS);
    shard
        .map(|(index, count)| Shard { index, count })
        .ok_or(format!("write it as I/N, such as 2/8, with I from 1 to N and N up to {MAX_SHARDS}"))
}

impl BakePaths {
    fn output(&self) -> PathBuf {
        self.output.clone().unwrap_or_else(|| Path::new("out").join(super::stem(&self.scene.path)))
    }

    fn shards(&self) -> PathBuf {
        let output = self.output();
        let beside = output.file_name().map(|name| output.with_file_name(format!("{}.shards", name.display())));
        self.shard_folder.clone().or(beside).unwrap_or_else(|| output.join("shards"))
    }
}

impl Bake {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let (kiln, file) = (self.cache.kiln()?, &self.paths.scene);
        if self.shard.is_none() && self.paths.shard_folder.is_some() {
            reporter.note("`--shard-folder` has no effect without `--shard`");
        }
        self.cache.note_idle_flags(reporter);
        let bake = |scene: &Scene| kiln.bake(scene, self.paths.output(), reporter);
        match self.shard {
            Some(shard) => {
                let (path, fresh) = kiln.bake_shard(&file.load()?, shard, &self.paths.shards(), reporter)?;
                let mut outcome = Outcome::wrote(&path);
                outcome.json["fresh"] = fresh.into();
                Ok(outcome)
            }
            None if self.watch => watch::forever(file, bake, reporter),
            None => bake(&file.load()?).map(|baked| Outcome::baked(&baked)),
        }
    }
}

impl Merge {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let (kiln, paths) = (Kiln::new(), &self.paths);
        let baked = kiln.merge(&paths.scene.load()?, (&paths.shards(), self.shards), &paths.output(), reporter)?;
        Ok(Outcome::baked(&baked))
    }
}
