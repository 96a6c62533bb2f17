//! Exports the infinite canvas for programs that do not link texkiln: the shaders, their textures, and `schedule.json`,
//! from which `templates/engines/canvas.js` runs the same passes as [`super::synthesizer`].

use glam::{IVec2, Vec2};
use serde_json::{Value, json};

use super::canvas::CanvasMaterial;
use super::flat::FlatSetup;
use super::setup::{ParallelSetup, STAGES};
use super::{patch_search, synthesizer, window};
use crate::error::Result;
use crate::gpu::Words;
use crate::scene::{MaterialSpec, ParallelSpec};
use crate::shader::Shader;

/// The versions of a schedule of patches alone, and of one with cuts, levelling or whole elements.
const VERSION: u32 = 1;
const EXTENDED_VERSION: u32 = 2;

/// Refuses the controls that are painted over a finite output, which the JavaScript driver does not implement.
pub fn check(material: &MaterialSpec, spec: &ParallelSpec, setup: &FlatSetup) -> Result<()> {
    let is_pinned = setup.patches.as_ref().is_some_and(|patches| patches.pins.is_used());
    let painted = [
        ("`labels` or `guide`", spec.is_guided()),
        ("`randomness`", spec.randomness.is_some()),
        ("features, protected regions or retouching", is_pinned || spec.retouches()),
        ("saved `coordinates`", spec.coordinates.is_some()),
    ];
    if setup.elements.is_some() && spec.element_variation.0 > 0.0 {
        let error = spec.canvas.error(format!("the canvas of `{}` cannot follow `element_variation`", *material.name));
        return Err(error.with_help("remove one or the other"));
    }
    match painted.into_iter().find(|(_, is_used)| *is_used) {
        Some((what, _)) => Err(spec
            .canvas
            .error(format!("the exported canvas of `{}` cannot follow {what}", *material.name))
            .with_help("remove one or the other; the library's `Canvas` follows them all")),
        None => Ok(()),
    }
}

/// The key of a shader's binding in `schedule.json`. Drivers look bindings up by these, so version 1 fixes them.
fn binding_key(name: &str) -> &str {
    match name {
        "coords" => "spots",
        "uniforms" => "plan",
        "active_cells" => "choosers",
        "boundaries" => "rims",
        "constraints" => "demands",
        "dispatch_args" => "tally",
        other => other,
    }
}

/// See `templates/engines/canvas-cells.js`. Floats are widened to 64 bits, so that JavaScript reads the same values.
fn cells(setup: &ParallelSetup) -> Value {
    let ParallelSetup { grid, tuning, source, .. } = setup;
    let columns = |matrix: glam::DMat2| matrix.to_cols_array_2d();
    let layers = source
        .layers
        .iter()
        .map(|layer| json!({ "size": layer.size(), "wrap": layer.wrap, "orientation": layer.orientation.0 }));
    let pattern = setup.pattern.as_ref().map(|pattern| {
        let basis = pattern.basis.as_dmat2();
        json!({ "basis": columns(basis), "inverse": columns(basis.inverse()), "origin": pattern.origin, "inset": setup.inset(pattern) })
    });
    let fixed = |step: Vec2| (step * 65536.0).round().as_i64vec2();
    json!({
        "seed": setup.seed,
        "steps": [fixed(grid.basis.x_axis), fixed(grid.basis.y_axis)],
        "to_index": columns(grid.basis.inverse().as_dmat2()),
        "anchor": grid.anchor,
        "wobble": f64::from(grid.center_jitter),
        "extent": grid.extent,
        "border": setup.cell_reach(),
        "rim": grid.boundary,
        "jitter": f64::from(tuning.patch_jitter),
        "reach": (tuning.search_radius as f32 * tuning.patch_jitter).ceil() as i32,
        "strata": setup.strata.iter().map(|coord| coord.code()).collect::<Value>(),
        "layers": layers.collect::<Value>(),
        "orientations": source.orientations(),
        "pattern": pattern,
    })
}

/// Appends `words` to `bytes`, and returns the entry that locates them there.
fn table(words: Words, bytes: &mut Vec<u8>) -> Value {
    let format = ["r32uint", "rg32uint", "", "rgba32uint"][words.width - 1];
    let place = json!({ "size": words.size, "layers": words.layers, "format": format, "offset": bytes.len(), "length": 4 * words.data.len() });
    bytes.extend(words.data.into_iter().flat_map(u32::to_le_bytes));
    place
}

/// The keys of a schedule of patches that follow its `tables`, which are appended to `bytes`.
fn patch_schedule(setup: &ParallelSetup, bytes: &mut Vec<u8>) -> Value {
    let tuning = &setup.tuning;
    let mut table = |(name, words): (&str, Words)| (name.to_owned(), table(words, bytes));
    let level = |(index, tables): (usize, Vec<(&str, Words)>)| {
        let passes = tuning.levels[index].passes;
        json!({
            "passes": passes,
            "padding": window::influence(tuning.subpasses, passes),
            "settings": synthesizer::settings(tuning, index),
            "tables": tables.into_iter().map(&mut table).collect::<Value>(),
        })
    };
    let levels: Value = synthesizer::tables(setup).into_iter().enumerate().map(level).collect();
    json!({
        "levels": levels,
        "layout_level": tuning.layout_level,
        "label_weight": tuning.levels[0].label_weight,
        "demand_step": patch_search::constraint_step(setup.grid.extent),
        "alignment": synthesizer::alignment(tuning),
        "phases": window::subpass_order(tuning.subpasses),
        "cut_words": synthesizer::CUT_WORDS,
        "cells": cells(setup),
    })
}

/// The files by name, the schedule first.
pub fn files(
    CanvasMaterial { setup, frame, magnifier, tone_table }: &CanvasMaterial,
) -> Result<Vec<(String, Vec<u8>)>> {
    let mut bytes = Vec::new();
    let template =
        setup.elements.as_ref().and_then(|laid| laid.template_table(frame.reduction, |coord| magnifier.pack(coord)));
    let (version, shaders, own_keys): (u32, Vec<(&str, Shader)>, Value) = match (template, &setup.patches) {
        (Some((variants, constants)), _) => {
            let shader = Shader::generate("templates/parallel/template.wgsl", &constants)?;
            let keys = json!({ "levels": [], "template": table(Words::of_layers(&variants), &mut bytes) });
            (EXTENDED_VERSION, vec![("template", shader)], keys)
        }
        (None, patches) => {
            let setup = patches.as_ref().expect("`check` admits only elements that have a template");
            let shaders = STAGES.into_iter().zip(setup.shaders()?).chain([("ship", magnifier.packing_shader()?)]);
            let (mut shaders, mut keys): (Vec<_>, _) = (shaders.collect(), patch_schedule(setup, &mut bytes));
            if let Some(tones) = tone_table {
                let (settings, table) = (tones.settings, table(tones.words(), &mut bytes));
                keys["levelling"] =
                    json!({ "octaves": settings.octaves, "padding": settings.padding(), "table": table });
                shaders.extend(tones.shaders()?);
            }
            (if setup.tuning.cuts || tone_table.is_some() { EXTENDED_VERSION } else { VERSION }, shaders, keys)
        }
    };
    let passes = shaders.iter().map(|(name, shader)| {
        let bindings: Value = shader.bindings.iter().map(|binding| (binding_key(&binding.name), binding.index)).collect();
        let [x, y, _] = shader.module.entry_points[0].workgroup_size;
        (*name, json!({ "file": format!("{name}.wgsl"), "bindings": bindings, "workgroup": IVec2::new(x as i32, y as i32) }))
    });
    let mut schedule = json!({
        "version": version,
        "reduction": frame.reduction,
        "material": { "file": "material.wgsl", "function": magnifier.info.function.name() },
        "passes": passes.collect::<Value>(),
        "tables": "tables.bin",
    });
    for (key, value) in own_keys.as_object().into_iter().flatten() {
        schedule[key] = value.clone();
    }
    let mut files = vec![
        ("schedule.json".to_owned(), format!("{schedule}\n").into_bytes()),
        ("tables.bin".to_owned(), bytes),
        ("material.wgsl".to_owned(), magnifier.info.function.wgsl.clone().into_bytes()),
    ];
    files.extend(shaders.into_iter().map(|(name, shader)| (format!("{name}.wgsl"), shader.wgsl.into_bytes())));
    Ok(files)
}
