//! The text of a scene file: decoding it, and turning the parser's messages into errors with a location and a remedy.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use crate::error::{Error, Place, Result, suggest};

/// Separates a message from its help inside a serde error, which carries text alone.
pub const HELP_MARK: &str = "\nhelp: ";

/// A scene's text, with what is needed to resolve its paths and to locate its errors.
pub struct SceneText {
    name: String,
    pub text: String,
    /// What the scene's paths are relative to.
    pub folder: PathBuf,
    /// Every file and folder that the scene names, with how it is spelt there.
    pub inputs: RefCell<Vec<(String, PathBuf)>>,
}

thread_local! {
    /// The scene being deserialized. serde passes no context, and values need this to resolve paths and places.
    static CURRENT: RefCell<Option<Rc<SceneText>>> = const { RefCell::new(None) };
}

pub fn current() -> Option<Rc<SceneText>> {
    CURRENT.with_borrow(Clone::clone)
}

/// Text from UTF-8, or from UTF-16 in either byte order, without its byte-order mark.
pub fn decode_text(bytes: &[u8]) -> Result<String, String> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16(&units).map_err(|_| "it is not valid UTF-16".to_owned())
    };
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err("it is UTF-32".into()),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => wide(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => wide(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|cause| {
            let line = bytes[..cause.utf8_error().valid_up_to()].iter().filter(|&&byte| byte == b'\n').count() + 1;
            format!("line {line} is not UTF-8")
        })?,
    };
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

impl SceneText {
    pub fn new(name: &str, text: &str, folder: &Path) -> Rc<Self> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        Rc::new(Self { name: name.to_owned(), text, folder: folder.to_owned(), inputs: RefCell::default() })
    }

    pub fn read(path: &Path) -> Result<Rc<Self>> {
        let bytes = crate::input::read_scene(path)?;
        let text = decode_text(&bytes).map_err(|cause| {
            Error::file("read the scene", path, cause)
                .with_help("save it as UTF-8 text; to start from a picture, use `texkiln synth`")
        })?;
        Ok(Self::new(&path.display().to_string(), &text, path.parent().unwrap_or(Path::new(""))))
    }

    /// The place of `span`. Values that were set from outside the text have an empty span and no place.
    pub fn place(&self, span: Range<usize>) -> Option<Place> {
        (span != (0..0)).then(|| Place::new(&self.name, &self.text, span))
    }

    pub fn parse(&self) -> Result<DeTable<'_>> {
        DeTable::parse(&self.text).map(Spanned::into_inner).map_err(|cause| {
            let span = cause.span().unwrap_or(0..1);
            let line = self.text.get(..span.start).and_then(|before| before.lines().last()).unwrap_or("");
            let help = match line.contains('\\') {
                true => "write paths with forward slashes, or put them in 'single quotes'",
                false => "a scene is a TOML file: `key = value` lines, with text in straight quotes, under [tables]",
            };
            let place = Place::new(&self.name, &self.text, span);
            Error::new(format!("this is not valid TOML: {}", cause.message())).at(Some(&place)).with_help(help)
        })
    }

    /// Deserializes a value. `other_keys` are keys that its table may hold but that the caller has already taken
    /// out. They are suggested for a misspelt key.
    pub fn deserialize<T: DeserializeOwned>(
        self: &Rc<Self>,
        value: Spanned<DeValue>,
        other_keys: &[&str],
    ) -> Result<T> {
        CURRENT.set(Some(self.clone()));
        let whole = value.span();
        let own: Vec<String> =
            value.get_ref().as_table().into_iter().flatten().map(|(key, _)| key.get_ref().to_string()).collect();
        // They do not apply to a table nested in this one.
        let other_keys_for = |message: &str| {
            if own.iter().any(|key| message.starts_with(&format!("unknown field `{key}`"))) { other_keys } else { &[] }
        };
        let result = T::deserialize(ValueDeserializer::from(value));
        CURRENT.set(None);
        result.map_err(|cause| {
            explain(cause.message(), other_keys_for(cause.message()))
                .at(self.place(cause.span().unwrap_or(whole)).as_ref())
        })
    }
}

/// Rewords serde's messages for people who write scenes.
fn explain(message: &str, other_keys: &[&str]) -> Error {
    if let Some((message, help)) = message.split_once(HELP_MARK) {
        return Error::new(message).with_help(help);
    }
    if let Some((key, known)) = message.strip_prefix("unknown field `").and_then(|rest| rest.split_once("`, ")) {
        let choices: Vec<&str> = other_keys.iter().copied().chain(known.split('`').skip(1).step_by(2)).collect();
        return Error::new(format!("unknown key `{key}`")).with_help(suggest(key, &choices));
    }
    if let Some(key) = message.strip_prefix("missing field ") {
        return Error::new(format!("the key {key} is missing")).with_help(format!("add {key} to this table"));
    }
    if let Some(found) =
        message.strip_prefix("invalid type: ").and_then(|rest| rest.strip_suffix(", expected a boolean"))
    {
        return Error::new(format!("the {found} is not allowed here")).with_help("use true or false, without quotes");
    }
    let plain = [("invalid type: ", "found "), ("a sequence", "a list"), ("sequence", "a list"), ("a map", "a table")];
    Error::new(plain.iter().fold(message.to_owned(), |text, (jargon, words)| text.replace(jargon, words)))
}

/// Applies `--set`: sets the dotted `key` of `table` to `value`, which is parsed as TOML or else taken as a string.
/// A number in the key indexes a list.
pub fn assign<'a>(table: &mut DeValue<'a>, key: &'a str, value: &'a str) -> Result<()> {
    fn unplaced(value: DeValue) -> Spanned<DeValue> {
        let inner = match value {
            DeValue::Array(items) => {
                DeValue::Array(items.into_iter().map(|item| unplaced(item.into_inner())).collect())
            }
            DeValue::Table(entries) => DeValue::Table(
                (entries.into_iter())
                    .map(|(key, item)| (Spanned::new(0..0, key.into_inner()), unplaced(item.into_inner())))
                    .collect(),
            ),
            other => other,
        };
        Spanned::new(0..0, inner)
    }
    let mut at = table;
    for part in key.split('.') {
        let next = match at {
            DeValue::Table(entries) => {
                Some(entries.entry(Spanned::new(0..0, part.into())).or_insert(unplaced(DeValue::Table(DeTable::new()))))
            }
            DeValue::Array(items) => {
                part.parse().ok().and_then(|index: usize| AsMut::<[_]>::as_mut(items).get_mut(index))
            }
            _ => None,
        };
        let missing = || {
            Error::new(format!("cannot set `{key}`, because the scene has no `{part}` there")).with_help("a number in a key counts from 0, as in `object.0.scale`, and only tables and lists have keys inside them")
        };
        at = next.ok_or_else(missing)?.get_mut();
    }
    *at = unplaced(DeValue::parse(value).map_or(DeValue::String(value.into()), Spanned::into_inner)).into_inner();
    Ok(())
}
