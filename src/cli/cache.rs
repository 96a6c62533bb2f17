//! Where the cache is and how large it may grow, and the `cache` command.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::report::Outcome;
use crate::Kiln;
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::store::Cache;

const DEFAULT_SIZE: u64 = 10_000_000_000;

#[derive(Args)]
#[command(next_help_heading = "Cache")]
pub struct CacheOptions {
    /// The cache folder, or `off` [default: $TEXKILN_CACHE if set, or else the user's cache folder]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// The cache's size limit, such as 500MB or 20GB [default: $TEXKILN_CACHE_SIZE if set, or else 10GB]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    cache_size: Option<u64>,
    /// Neither read nor write the cache
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
}

fn size(text: &str) -> Result<u64, String> {
    let lower = text.to_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let power =
        ["k", "m", "g", "t"].iter().position(|prefix| unit.trim_end_matches('b').trim_end_matches('i') == *prefix);
    let bytes = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0).zip(power);
    let base: f64 = if unit.contains('i') { 1024.0 } else { 1000.0 };
    bytes
        .map(|(number, power)| (number * base.powi(power as i32 + 1)) as u64)
        .ok_or("give a size with a unit, such as 500MB or 20GB".into())
}

fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

fn default_folder() -> Option<PathBuf> {
    let in_home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
    let caches = variable(if cfg!(windows) { "LOCALAPPDATA" } else { "XDG_CACHE_HOME" });
    Some(caches.or_else(|| Some(variable("HOME")?.join(in_home)))?.join("texkiln"))
}

impl CacheOptions {
    /// The folder and the limit, unless the cache is off.
    fn chosen(&self) -> Result<Option<(PathBuf, u64)>> {
        let folder = self.cache.clone().or_else(|| variable("TEXKILN_CACHE")).or_else(default_folder);
        let of_variable = |text: PathBuf| {
            size(&text.to_string_lossy())
                .map_err(|help| Error::new(format!("TEXKILN_CACHE_SIZE is {text:?}")).with_help(help))
        };
        let limit = self.cache_size.map(Ok).or_else(|| variable("TEXKILN_CACHE_SIZE").map(of_variable)).transpose()?;
        let folder = folder.filter(|folder| !self.no_cache && !folder.as_os_str().eq_ignore_ascii_case("off"));
        Ok(folder.map(|folder| (folder, limit.unwrap_or(DEFAULT_SIZE))))
    }

    pub fn note_idle_flags(&self, observer: &dyn Observer) {
        if self.cache_size.is_some() && matches!(self.chosen(), Ok(None)) {
            observer.note("`--cache-size` has no effect, since the cache is off");
        }
    }

    pub fn kiln(&self) -> Result<Kiln> {
        Ok(match self.chosen()? {
            Some((folder, limit)) => Kiln::idle().with_cache(folder, limit),
            None => Kiln::idle(),
        })
    }

    /// Trims the cache to its size limit, or empties it if `clear` is set, and then reports its size.
    pub fn run(&self, clear: bool) -> Result<Outcome> {
        let Some((folder, limit)) = self.chosen()? else {
            return Ok(Outcome { text: "the cache is off".into(), json: json!({ "folder": null }) });
        };
        let (bytes, folder) =
            (Cache::new(&folder, limit).trim(if clear { 0 } else { limit }), folder.display().to_string());
        Ok(Outcome {
            text: format!("{folder} holds {:.1} MB; its limit is {:.0} MB", bytes as f64 / 1e6, limit as f64 / 1e6),
            json: json!({ "folder": folder, "bytes": bytes, "limit": limit }),
        })
    }
}
