//! The JSON Schema of a scene, which gives editors their completion. It is made from the types that read the scene.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use super::describe::schemas;
use super::*;

impl<T: JsonSchema> JsonSchema for Placed<T> {
    fn schema_name() -> Cow<'static, str> {
        T::schema_name()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        T::json_schema(generator)
    }
}

impl<const MIN: i32, const MAX: i32> JsonSchema for Whole<MIN, MAX> {
    fn schema_name() -> Cow<'static, str> {
        format!("Whole{MIN}To{MAX}").into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "integer", "minimum": MIN, "maximum": MAX })
    }
}

fn one_or_list(one: Schema) -> Schema {
    json_schema!({ "anyOf": [one, { "type": "array", "items": one }] })
}

schemas! { generator;
    Existing => json_schema!({ "type": "string", "$comment": "a path, relative to the scene file" });
    TargetProgression => one_or_list(json_schema!({ "anyOf": [{ "type": ["number", "string"] }, ProgressionTerm::json_schema(generator)] }));
    Heading => json_schema!({ "type": ["number", "string", "array"], "$comment": "degrees, a flow map's path, or curves" });
    CutoutEntry => json_schema!({ "anyOf": [{ "type": "string" }, CutoutSpec::json_schema(generator)] });
    MorphTarget => json_schema!({ "type": ["string", "array"], "$comment": "a picture's path, or an outline" });
    TintSpec => json_schema!({ "type": ["string", "array"], "$comment": "a colour, a range of two, or a picture's path" });
    Cuts => one_or_list(Cut::json_schema(generator));
    Curves => one_or_list(json_schema!({ "anyOf": [{ "type": ["string", "array"] }, curves::CurveTable::json_schema(generator)] }));
}

/// Drops the nulls of optional keys, which TOML lacks, and adds the valid values to each description.
fn tidy(schema: &mut Schema) {
    if let Some(Value::Array(choices)) = schema.get_mut("anyOf") {
        choices.retain(|choice| choice["type"] != "null");
    }
    for key in ["type", "enum"] {
        if let Some(Value::Array(choices)) = schema.get_mut(key) {
            choices.retain(|choice| !choice.is_null() && choice != "null");
        }
    }
    if let Some(Value::String(expected)) = schema.remove("$comment") {
        let description =
            schema.get("description").and_then(Value::as_str).map_or(String::new(), |text| format!("{text} "));
        schema.insert("description".into(), format!("{description}Use {expected}.").into());
    }
}

fn schema_of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let generator = settings.with_transform(schemars::transform::RecursiveTransform(tidy)).into_generator();
    let mut schema = generator.into_root_schema_for::<T>();
    schema.remove("$schema");
    schema.remove("title");
    schema.into()
}

/// A material's keys depend on its method, which is `parallel` if it has none.
fn material() -> Value {
    let mut common = schema_of::<material::Common>();
    common["properties"]["method"] = schema_of::<MethodName>();
    let of_method = |method: &MethodName| {
        let mut own = match method {
            MethodName::Parallel => schema_of::<ParallelSpec>(),
            MethodName::Guided => schema_of::<GuidedSpec>(),
            MethodName::Umbrella => schema_of::<UmbrellaSpec>(),
            MethodName::Solid => schema_of::<SolidSpec>(),
        };
        // A method's schema refuses unknown keys, so it must list the common ones too.
        for (key, _) in common["properties"].as_object().into_iter().flatten() {
            own["properties"][key] = json!({});
        }
        let required = if *method == MethodName::default() { json!([]) } else { json!(["method"]) };
        json!({ "if": { "properties": { "method": { "const": method.to_string() } }, "required": required }, "then": own })
    };
    common["allOf"] = MethodName::ALL.iter().map(of_method).collect();
    common
}

pub fn schema() -> Value {
    let mut schema = schema_of::<SceneTables>();
    let named = |table: Value| json!({ "type": "object", "additionalProperties": table });
    (schema["$schema"], schema["title"]) = ("http://json-schema.org/draft-07/schema#".into(), "texkiln scene".into());
    schema["properties"]["exemplar"] = named(schema_of::<ExemplarSpec>());
    schema["properties"]["material"] = named(material());
    schema
}
