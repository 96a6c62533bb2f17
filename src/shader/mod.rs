//! Templates to WGSL, validated and reflected by naga.
//!
//! Templates only select and repeat text; logic lives in WGSL or Rust. A source map links the generated text to its
//! templates, so that errors point at a template's line.

mod library;
mod tidy;
mod translate;

use std::ops::Range;

use minijinja::{Environment, OutputSpan, OutputSpanKind, value::Serde};
use serde::Serialize;

use crate::error::{Error, Place, Result};

/// Generated WGSL that naga has accepted.
#[derive(Debug, Clone)]
pub struct Shader {
    /// The template's name.
    pub name: String,
    pub wgsl: String,
    pub module: naga::Module,
    /// The resources that the entry points use, all in group 0.
    pub bindings: Vec<Binding>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Binding {
    pub name: String,
    pub index: u32,
    /// The size of a uniform in bytes.
    pub uniform_size: Option<u32>,
}

impl Shader {
    /// Specializes the embedded `template` to `constants`.
    pub fn generate(template: &str, constants: &impl Serialize) -> Result<Self> {
        Self::generate_in(library::environment(), template, constants)
    }

    /// Specializes a template that is not embedded.
    #[cfg(test)]
    pub fn generate_for_test(text: &'static str, constants: &impl Serialize) -> Self {
        let mut templates = library::environment().clone();
        templates.add_template("test.wgsl", text).unwrap();
        Self::generate_in(&templates, "test.wgsl", constants).unwrap_or_else(|error| panic!("{error}"))
    }

    fn generate_in(templates: &Environment, template: &str, constants: &impl Serialize) -> Result<Self> {
        let rendered = templates.get_template(template).and_then(|t| t.render_with_spans(Serde(constants)));
        let (wgsl, source_map) = rendered.map_err(|cause| template_error(templates, &cause))?;
        let fail = |message: String, span: Option<Range<usize>>| {
            let place = span.and_then(|span| source_location(templates, &source_map, span));
            bug(format!("the shader generated from {template} is not valid: {message}")).at(place.as_ref())
        };
        let module = naga::front::wgsl::parse_str(&wgsl).map_err(|cause| {
            fail(cause.message().to_owned(), cause.labels().next().and_then(|(span, _)| span.to_range()))
        })?;
        let mut validator = naga::valid::Validator::new(naga::valid::ValidationFlags::all(), Default::default());
        let info = validator.validate(&module).map_err(|cause| {
            let first: &dyn std::error::Error = cause.as_inner();
            let chain: Vec<_> = std::iter::successors(Some(first), |e| e.source()).map(|e| e.to_string()).collect();
            fail(chain.join(": "), cause.spans().last().and_then(|(span, _)| span.to_range()))
        })?;
        let bindings = reflect(&module, &info);
        Ok(Self { name: template.to_owned(), wgsl: tidy::tidy(&wgsl), module, bindings })
    }
}

fn bug(message: String) -> Error {
    Error::new(message).with_help("this is a bug in texkiln; please report it with the scene")
}

fn place_in(templates: &Environment, name: &str, span: Range<usize>) -> Option<Place> {
    Some(Place::new(name, templates.get_template(name).ok()?.source(), span))
}

fn template_error(templates: &Environment, error: &minijinja::Error) -> Error {
    // An error in an included template is the last in the chain of causes.
    let chain = std::iter::successors(Some(error), |&e| std::error::Error::source(e)?.downcast_ref());
    let cause = chain.last().unwrap_or(error);
    let place = cause.name().zip(cause.range()).and_then(|(name, span)| place_in(templates, name, span));
    bug(format!("a shader template failed: {cause}")).at(place.as_ref())
}

/// The place in a template that produced the bytes `span` of the output.
fn source_location(templates: &Environment, source_map: &[OutputSpan], span: Range<usize>) -> Option<Place> {
    let origin = source_map.iter().find(|origin| origin.output_range().contains(&span.start))?;
    let mut source = origin.source_range();
    if origin.kind() == OutputSpanKind::Raw {
        let start = source.start + span.start - origin.output_range().start;
        source = start..source.end.min(start + span.len());
    }
    place_in(templates, origin.name(), source)
}

fn reflect(module: &naga::Module, info: &naga::valid::ModuleInfo) -> Vec<Binding> {
    let used = |handle: naga::Handle<naga::GlobalVariable>| {
        (0..module.entry_points.len()).any(|entry| !info.get_entry_point(entry)[handle].is_empty())
    };
    let globals = module.global_variables.iter().filter(|(handle, _)| used(*handle));
    globals
        .filter_map(|(_, global)| {
            let uniform = global.space == naga::AddressSpace::Uniform;
            Some(Binding {
                name: global.name.clone()?,
                index: global.binding?.binding,
                uniform_size: uniform.then(|| module.types[global.ty].inner.size(module.to_ctx())),
            })
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn generate(included: &'static str) -> Result<Shader> {
        let mut templates = library::environment().clone();
        templates.add_template("outer.wgsl", "const N = {{ n }};\n{% include \"inner.wgsl\" %}\n").unwrap();
        templates.add_template("inner.wgsl", included).unwrap();
        Shader::generate_in(&templates, "outer.wgsl", &json!({ "n": 3 }))
    }

    #[test]
    fn errors_point_at_the_template() {
        let broken_templates = [
            "{% if n > 5 %}\n// absent\n{% endif %}\nfn f() -> i32 {\n    return N + missing;\n}\n",
            "@group(0) @binding(0) var<uniform> u: i32;\nfn f() {\n    u = {{ n }};\n}\n",
            "// fine\nconst M = {{ m }};\n",
        ];
        insta::with_settings!({ snapshot_path => "../../snapshots/errors", omit_expression => true }, {
            insta::assert_snapshot!(broken_templates.map(|broken| generate(broken).unwrap_err().to_string()).join("\n\n"));
        });
    }

    #[test]
    fn only_bindings_in_use_are_reflected() {
        let source = "@group(0) @binding(1) var<uniform> idle: u32;
            @group(0) @binding(2) var<uniform> value: vec4u;
            @group(0) @binding(5) var<storage, read_write> out: vec4u;
            @compute @workgroup_size(1) fn main() { out = value; }";
        let binding = |name: &str, index, uniform_size| Binding { name: name.into(), index, uniform_size };
        assert_eq!(generate(source).unwrap().bindings, [binding("value", 2, Some(16)), binding("out", 5, None)]);
    }
}
