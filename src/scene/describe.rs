//! Helpers that implement `JsonSchema` for the scene's own value types.

use schemars::{Schema, json_schema};

/// Implements `JsonSchema` for each `Type => schema;`. The first argument names the generator for those expressions.
macro_rules! schemas {
    ($generator:ident; $($name:ty => $schema:expr;)*) => {$(
        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            #[allow(unused_variables)]
            fn json_schema($generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
                $schema
            }
        }
    )*};
}
pub(super) use schemas;

/// The schema of a `checked!` type. `expected` describes its valid values in words. Its JSON types are found by trying
/// sample values on `accepts`, and the quoted words of `expected` become its examples.
pub(super) fn of_checked(expected: &str, accepts: impl Fn(&toml::Value) -> bool) -> Schema {
    let words = || expected.split('"').skip(1).step_by(2).map(|word| word.replace("#rrggbb", "#808080"));
    let examples: Vec<String> = words().filter(|word| accepts(&word.as_str().into())).collect();
    let types = [
        ("number", [0.25, 1.0, 4.0, 16.0].into_iter().any(|number| accepts(&number.into())) || accepts(&1.into())),
        ("boolean", accepts(&true.into())),
        ("string", !examples.is_empty() || accepts(&"name".into())),
        ("array", expected.contains('[') || expected.contains("list")),
    ];
    let types: Vec<&str> = types.into_iter().filter(|(_, is_taken)| *is_taken).map(|(name, _)| name).collect();
    let mut schema = json_schema!({ "type": types, "$comment": expected });
    if !examples.is_empty() {
        schema.insert("examples".into(), examples.into());
    }
    schema
}
