//! The templates and shared shaders, embedded in the binary under their paths in the project.

use std::sync::LazyLock;

use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value, syntax::SyntaxConfig};

macro_rules! embed {
    ($($path:literal),* $(,)?) => {
        [$(($path, include_str!(concat!("../../", $path)))),*]
    };
}

const SOURCES: &[(&str, &str)] = &embed![
    "shaders/brdf.wgsl",
    "shaders/bytes.wgsl",
    "shaders/color.wgsl",
    "shaders/hash.wgsl",
    "shaders/list.wgsl",
    "shaders/words.wgsl",
    "templates/bake.wgsl",
    "templates/engines/core.wgsl",
    "templates/engines/entry.wgsl",
    "templates/engines/shade.wgsl",
    "templates/guided/patches.wgsl",
    "templates/guided/search.wgsl",
    "templates/guided/vote.wgsl",
    "templates/material/assemble.wgsl",
    "templates/material/bindings.wgsl",
    "templates/material/blend_taps.wgsl",
    "templates/material/imported.wgsl",
    "templates/material/hit.wgsl",
    "templates/material/remap.wgsl",
    "templates/material/surface.wgsl",
    "templates/material/udim.wgsl",
    "templates/material/underlay.wgsl",
    "templates/material/tone.wgsl",
    "templates/parallel/cells.wgsl",
    "templates/parallel/correct.wgsl",
    "templates/parallel/correction.wgsl",
    "templates/parallel/cut.wgsl",
    "templates/parallel/cuts.wgsl",
    "templates/parallel/exemplar.wgsl",
    "templates/parallel/landmarks.wgsl",
    "templates/parallel/layout.wgsl",
    "templates/parallel/level.wgsl",
    "templates/parallel/levelling/prolong.wgsl",
    "templates/parallel/levelling/pyramid.wgsl",
    "templates/parallel/levelling/restrict.wgsl",
    "templates/parallel/levelling/steps.wgsl",
    "templates/parallel/magnify.wgsl",
    "templates/parallel/pack.wgsl",
    "templates/parallel/patch.wgsl",
    "templates/parallel/spread.wgsl",
    "templates/parallel/surface/correct.wgsl",
    "templates/parallel/surface/level.wgsl",
    "templates/parallel/surface/upsample.wgsl",
    "templates/parallel/template.wgsl",
    "templates/parallel/upsample.wgsl",
    "templates/probe.wgsl",
    "templates/solid/collect.wgsl",
    "templates/solid/correct.wgsl",
    "templates/solid/courses.wgsl",
    "templates/solid/inherit.wgsl",
    "templates/solid/material.wgsl",
    "templates/solid/planes.wgsl",
    "templates/solid/rings.wgsl",
    "templates/solid/stones.wgsl",
    "templates/solid/structure.wgsl",
    "templates/solid/voxels.wgsl",
    "templates/umbrella/elements.wgsl",
    "templates/umbrella/march.wgsl",
    "templates/umbrella/material.wgsl",
    "templates/umbrella/merged.wgsl",
    "templates/umbrella/plain.wgsl",
    "templates/umbrella/rasterize.wgsl",
    "templates/umbrella/surface/elements.wgsl",
    "templates/umbrella/surface/locate.wgsl",
    "templates/umbrella/surface/march.wgsl",
    "templates/umbrella/surface/trace.wgsl",
    "templates/umbrella/table.wgsl",
    "templates/umbrella/trace.wgsl",
    "templates/view/cutout_shadow.wgsl",
    "templates/view/frame.wgsl",
    "templates/view/ground.wgsl",
    "templates/view/light.wgsl",
    "templates/view/lit.wgsl",
    "templates/view/relief.wgsl",
    "templates/view/shadow.wgsl",
    "templates/view/shadows.wgsl",
    "templates/view/solid_vertex.wgsl",
    "templates/view/surface.wgsl",
    "templates/view/vertex.wgsl",
];

/// A number as a WGSL float literal.
fn float(value: f64) -> String {
    format!("{:?}", value as f32)
}

/// A list as the arguments of a WGSL constructor, with `item` writing each.
fn arguments(
    list: &Value,
    item: impl Fn(Value) -> Result<String, minijinja::Error>,
) -> Result<String, minijinja::Error> {
    Ok(list.try_iter()?.map(item).collect::<Result<Vec<_>, _>>()?.join(", "))
}

pub fn environment() -> &'static Environment<'static> {
    static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(|| {
        let mut templates = Environment::new();
        let syntax = SyntaxConfig::builder().trim_blocks(true).lstrip_blocks(true).keep_trailing_newline(true).build();
        templates.set_syntax(syntax.expect("the default delimiters are valid"));
        templates.set_undefined_behavior(UndefinedBehavior::Strict);
        templates.set_auto_escape_callback(|_| AutoEscape::None);
        templates.set_debug(true);
        templates.set_loader(|name| Ok(SOURCES.iter().find(|(path, _)| *path == name).map(|(_, text)| *text)));
        templates.add_filter("f32", float);
        templates.add_filter("floats", |list: &Value| arguments(list, |item| Ok(float(item.try_into()?))));
        templates.add_filter("list", |list: &Value| arguments(list, |item| Ok(item.to_string().to_lowercase())));
        templates
    });
    &ENVIRONMENT
}
