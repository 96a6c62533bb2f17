//! `sheet`: a contact sheet. One picture shows a scene at several seeds, or at several values of one key.

use std::path::PathBuf;

use clap::Args;
use glam::IVec2;

use super::captioned_grid::compose;
use super::report::{Outcome, Reporter};
use super::scene_file::{SceneFile, setting};
use crate::error::{Error, Result};
use crate::raster::codec;
use crate::{Kiln, Scene, export};

const MAX_CELLS: usize = 100;

#[derive(Args)]
pub struct ContactSheet {
    #[command(flatten)]
    scene: SceneFile,
    /// The picture to write
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// The seeds to show, as 1..6 or 3,8,21
    #[arg(long, value_name = "LIST", value_parser = seeds, default_value = "1..6")]
    seeds: std::vec::Vec<u32>,
    /// Show these values of a key in place of seeds, as in --vary jitter=0,0.5,1 or --vary light.ambient=0.2,1
    #[arg(long, value_name = "KEY=VALUES", value_parser = setting, conflicts_with = "seeds")]
    vary: Option<(String, String)>,
    /// The material to show. A --vary key that names no table is a key of this material [default: the first]
    #[arg(long, value_name = "NAME")]
    material: Option<String>,
    /// Render the scene from its camera, in place of the flat texture
    #[arg(long)]
    render: bool,
    /// The longer side of each picture, in pixels
    #[arg(long, value_name = "N", default_value_t = 384, value_parser = clap::value_parser!(i32).range(32..=1600))]
    width: i32,
}

fn seeds(text: &str) -> Result<Vec<u32>, String> {
    let number = |text: &str| text.trim().parse::<u32>().map_err(|_| format!("`{text}` is not a seed"));
    let seeds: Vec<u32> = match text.split_once("..") {
        Some((first, last)) => (number(first)?..=number(last.trim_start_matches('='))?).take(MAX_CELLS + 1).collect(),
        None => text.split(',').map(number).collect::<Result<_, _>>()?,
    };
    if seeds.is_empty() { Err("the range is empty".into()) } else { Ok(seeds) }
}

/// The items of a TOML list without its brackets, or else bare words between commas.
fn values(text: &str) -> Vec<String> {
    match format!("[{text}]").parse::<toml::Value>() {
        Ok(toml::Value::Array(items)) => items.iter().map(ToString::to_string).collect(),
        _ => text.split(',').map(|word| word.trim().to_owned()).collect(),
    }
}

impl ContactSheet {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let (kiln, format, base) = (Kiln::new(), codec::format_of(&self.output)?, self.scene.load()?);
        let material = self.material.clone().map(|name| base.material_index(&name.into())).transpose()?;
        let (key, values) = match &self.vary {
            Some((key, text)) => (key.as_str(), values(text)),
            None => ("seed", self.seeds.iter().map(u32::to_string).collect()),
        };
        if !(1..=MAX_CELLS).contains(&values.len()) {
            return Err(Error::new(format!("a contact sheet can show from 1 to {MAX_CELLS} values"))
                .with_help("list the values with commas between them, as in --vary jitter=0,0.5,1"));
        }
        let (table, rest) = key.split_once('.').unwrap_or_default();
        let named =
            base.materials.iter().position(|spec| table == "material" && rest.starts_with(&format!("{}.", *spec.name)));
        let material = material.or(named).unwrap_or(0);
        let needs_camera = ["object", "camera", "light"].contains(&table)
            || ["scale", "grain"].iter().any(|last| key.rsplit('.').next() == Some(last));
        let render = self.render || needs_camera || base.materials.is_empty();
        let keys: Vec<String> = match table {
            "object" | "camera" | "light" | "material" | "exemplar" => vec![key.to_owned()],
            _ if key == "seed" => base.materials.iter().map(|spec| format!("material.{}.seed", *spec.name)).collect(),
            _ => {
                base.materials.get(material).map(|spec| format!("material.{}.{key}", *spec.name)).into_iter().collect()
            }
        };

        let mut cells = Vec::new();
        for value in &values {
            let settings =
                self.scene.settings.iter().cloned().chain(keys.iter().map(|key| (key.clone(), value.clone())));
            let scene = Scene::load_with(&self.scene.path, &settings.collect::<Vec<_>>())?;
            let mut image = None;
            if render {
                image = Some(kiln.picture(&scene, reporter)?.0);
            } else {
                kiln.texture(&scene, material, false, reporter, |_, maps| {
                    image = maps.into_values().next();
                    Ok(())
                })?;
            }
            let caption = format!("{} = {value}", key.rsplit('.').next().unwrap_or(key));
            cells.extend(image.map(|image| {
                (
                    caption.chars().collect(),
                    image.resized((image.size * self.width / image.size.max_element()).max(IVec2::ONE)),
                )
            }));
        }
        export::write_file(&self.output, &codec::encode_as(&compose(&cells), format, true)?, &base.inputs)?;
        Ok(Outcome::wrote(&self.output))
    }
}
