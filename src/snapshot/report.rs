//! The reports of a run: one HTML page that holds its own pictures, and JUnit XML.

use std::path::{Path, PathBuf};

use minijinja::{AutoEscape, Environment, UndefinedBehavior, value::Serde};
use serde_json::{Value, json};

use super::Suite;
use crate::error::{Error, Result, printable};
use crate::export::Output;
use crate::store::Blob;

const TEMPLATES: [(&str, &str); 2] = [
    ("report.html", include_str!("../../templates/report/report.html")),
    ("junit.xml", include_str!("../../templates/report/junit.xml")),
];

fn describe(suite: &Suite) -> Value {
    let cases = suite.cases.iter().flatten().map(|case| {
        let failure = case.failure();
        json!({
            "name": printable(&case.name),
            "message": failure.map(|failure| printable(&failure.message)),
            "upgrade": case.upgrade(),
            "evidence": failure.map(|failure| &failure.evidence),
        })
    });
    json!({
        "scene": printable(&suite.scene),
        "passed": suite.passed(),
        "error": suite.cases.as_ref().err().map(|error| printable(&error.to_string())),
        "failures": suite.failures().count(),
        "upgrades": suite.upgrades().count(),
        "cases": cases.collect::<Value>(),
    })
}

/// Writes both reports into `folder`, and returns their paths.
pub fn write_reports(suites: &[Suite], folder: &Path, inputs: &[PathBuf]) -> Result<[PathBuf; 2]> {
    let mut templates = Environment::new();
    templates.set_auto_escape_callback(|_| AutoEscape::Html);
    templates.set_undefined_behavior(UndefinedBehavior::SemiStrict);
    let values = json!({ "suites": suites.iter().map(describe).collect::<Value>() });
    let render = |(name, template): (&str, &str)| {
        let text = templates.render_str(template, Serde(&values));
        Ok((name.to_owned(), Blob::from(text.map_err(|cause| Error::file("make", Path::new(name), cause))?)))
    };
    let files = TEMPLATES.into_iter().map(render).collect::<Result<_>>()?;
    Output { files, description: Value::Null }.write(folder, inputs)?;
    Ok(TEMPLATES.map(|(name, _)| folder.join(name)))
}
