//! Progress, notes and errors on standard error, and results on standard output.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::sync::{Mutex, OnceLock};

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};

use super::timings::Timings;
use crate::Baked;
use crate::error::{Result, printable};
use crate::progress::Observer;

/// The result of a command, as text and as JSON for `--json`.
pub struct Outcome {
    pub text: String,
    pub json: Value,
}

impl Outcome {
    pub fn wrote(path: &Path) -> Self {
        Self { text: format!("wrote {}", path.display()), json: json!({ "output": path.display().to_string() }) }
    }

    pub fn baked(baked: &Baked) -> Self {
        let files = [Some(&baked.asset), baked.preview.as_ref(), Some(&baked.manifest)];
        let [asset, preview, manifest] = files.map(|path| path.map(|path| path.display().to_string()));
        let lines = [&asset, &preview, &manifest].into_iter().flatten().map(|path| format!("wrote {path}"));
        Self {
            text: lines.collect::<Vec<_>>().join("\n"),
            json: json!({ "asset": asset, "preview": preview, "manifest": manifest, "fresh": baked.fresh }),
        }
    }
}

pub struct Reporter {
    json: bool,
    quiet: bool,
    /// Draws only on a terminal.
    bar: ProgressBar,
    notes: Mutex<Vec<String>>,
    attached: OnceLock<Value>,
    timings: Option<Mutex<Timings>>,
}

impl Reporter {
    pub fn new(json: bool, quiet: bool, is_timed: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(1) };
        if let Ok(style) = ProgressStyle::with_template("{msg:32!} [{bar:30}] {percent:>3}%  {elapsed}") {
            bar.set_style(style.progress_chars("=> "));
        }
        Self {
            json,
            quiet,
            bar,
            notes: Mutex::default(),
            attached: OnceLock::new(),
            timings: is_timed.then(|| Timings::new().into()),
        }
    }

    /// Prints a line to standard error, unless `--quiet`. Write errors, such as a closed pipe, are ignored.
    pub fn say(&self, line: &str) {
        if !self.quiet {
            self.bar.suspend(|| _ = writeln!(std::io::stderr(), "{}", printable(line)));
        }
    }

    /// Stores a failing command's partial results, so that its JSON report includes them next to the error.
    pub fn attach(&self, results: Value) {
        _ = self.attached.set(results);
    }

    /// Prints a result, with the notes collected since the previous one, and returns its exit status.
    pub fn conclude(&self, result: Result<Outcome>) -> ExitCode {
        self.bar.finish_and_clear();
        let notes = self.notes.lock().map(|mut notes| std::mem::take(&mut *notes)).unwrap_or_default();
        let mut report = match &result {
            Ok(outcome) => outcome.json.clone(),
            Err(error) => {
                _ = writeln!(std::io::stderr(), "error: {}", printable(&error.to_string()));
                let place = error
                    .place()
                    .map(|place| json!({ "file": place.file, "line": place.line, "column": place.column }));
                let mut report = self.attached.get().cloned().unwrap_or_default();
                report["error"] = json!({ "message": error.message(), "help": error.help(), "place": place });
                report
            }
        };
        if let Some(mut timings) = self.timings.as_ref().and_then(|timings| timings.lock().ok()) {
            let table;
            (table, report["timings"]) = timings.take();
            _ = writeln!(std::io::stderr(), "{}", printable(&table));
        }
        (report["ok"], report["notes"]) = (result.is_ok().into(), notes.into());
        _ = match &result {
            _ if self.json => writeln!(std::io::stdout(), "{report}"),
            Ok(outcome) => writeln!(std::io::stdout(), "{}", printable(&outcome.text)),
            Err(_) => Ok(()),
        };
        if result.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}

impl Observer for Reporter {
    fn progress(&self, task: &str, done: u64, total: u64) {
        self.timings.iter().flat_map(Mutex::lock).for_each(|mut timings| timings.enter(task));
        if self.bar.is_finished() {
            self.bar.reset();
        }
        self.bar.update(|state| {
            state.set_len(total);
            state.set_pos(done);
        });
        self.bar.set_message(printable(task));
    }

    fn note(&self, text: &str) {
        if let Some(mut notes) = self.notes.lock().ok().filter(|notes| !notes.iter().any(|known| known == text)) {
            notes.push(text.to_owned());
            self.say(&format!("note: {text}"));
        }
    }
}
