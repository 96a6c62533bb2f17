//! What a cached result depends on. It is taken from the scene's TOML and not from the parsed structs, so that a new
//! key of any method is part of the cache key automatically.

use std::path::PathBuf;

use toml::Value;

use super::SceneVersion;

/// A scene's raw TOML, after any `--set` overrides.
#[derive(Debug, Clone)]
pub(crate) struct Written {
    pub root: Value,
    pub version: SceneVersion,
    /// What its paths are relative to.
    pub folder: PathBuf,
    /// Each path as the scene spells it, and the file or folder that it resolves to.
    pub paths: Vec<(String, PathBuf)>,
}

/// The inputs of a cache key: the scene's version and some of its tables as text, without formatting and comments, and
/// the files and folders that those tables name.
pub(crate) struct Recipe {
    pub text: String,
    pub files: Vec<PathBuf>,
}

/// Every string in `value`, with the key that it is under.
fn strings<'a>(key: &'a str, value: &'a Value) -> Vec<(&'a str, &'a str)> {
    match value {
        Value::String(text) => vec![(key, text)],
        Value::Array(items) => items.iter().flat_map(|item| strings(key, item)).collect(),
        Value::Table(entries) => entries.iter().flat_map(|(key, item)| strings(key, item)).collect(),
        _ => Vec::new(),
    }
}

impl Written {
    fn recipe(&self, tables: &[&Value]) -> Recipe {
        let mentions = |table: &Value, spelling: &str| strings("", table).iter().any(|(_, text)| *text == spelling);
        // A path that appears nowhere in the TOML was built from other values, so any table might depend on it.
        let is_named =
            |spelling| tables.iter().any(|table| mentions(table, spelling)) || !mentions(&self.root, spelling);
        let named: std::collections::BTreeMap<_, _> =
            self.paths.iter().filter(|(spelling, _)| is_named(spelling)).cloned().collect();
        // The version chooses the value of every key that the tables leave out.
        let tables: String = tables.iter().map(|table| format!("{table}\n")).collect();
        Recipe { text: format!("version {}\n{tables}", self.version), files: named.into_values().collect() }
    }

    pub fn whole(&self) -> Recipe {
        self.recipe(&[&self.root])
    }

    /// A material's table, with every exemplar and material that any of its values might name.
    pub fn material(&self, name: &str) -> Recipe {
        let table = |kind: &str, name: &str| self.root.get(kind)?.get(name);
        let (mut tables, mut next): (Vec<&Value>, _) = (table("material", name).into_iter().collect(), 0);
        while let Some(&current) = tables.get(next) {
            for (key, text) in strings("", current).into_iter().filter(|(key, _)| *key != "method") {
                let named =
                    table("exemplar", text).into_iter().chain(table("material", text).filter(|_| key != "exemplar"));
                let new: Vec<_> =
                    named.filter(|named| !tables.iter().any(|known| std::ptr::eq(*known, *named))).collect();
                tables.extend(new);
            }
            next += 1;
        }
        let mut recipe = self.recipe(&tables);
        // A material that this one names may take the scene's seed, even if this one has its own.
        if tables.iter().filter(|table| table.get("seed").is_none()).any(|table| self.is_material(table)) {
            recipe.text += &self.root.get("seed").map_or(String::new(), Value::to_string);
        }
        recipe
    }

    fn is_material(&self, table: &Value) -> bool {
        let materials = self.root.get("material").and_then(Value::as_table);
        materials.into_iter().flatten().any(|(_, material)| std::ptr::eq(material, table))
    }
}
