//! What the scene's own kinds of value need to describe themselves in its schema.

use schemars::{Schema, json_schema};

/// Gives types the schemas that follow them. Each may use the generator under the name that comes first.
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

/// The schema of a value that a function reads: the words for what that `accepts`, and the types that it takes.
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
