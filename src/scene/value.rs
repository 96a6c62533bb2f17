//! Values that check themselves as they are read, so that the rest of the crate never sees a bad one.

use std::ops::Deref;
use std::path::{Path, PathBuf};

use glam::{BVec2, I64Vec2, IVec2, Vec2, Vec3};
use serde::de::{Deserialize, Deserializer, Error as _};
use toml::{Spanned, Value};

use super::source::{self, HELP_MARK};
use crate::error::{Error, Place, Result, nearest};
use crate::raster::{Image, LoadedPicture, MAX_SIDE, PictureContent, codec};

/// A value, and where the scene gives it.
#[derive(Debug, Clone, Default)]
pub struct Placed<T> {
    pub value: T,
    pub place: Option<Place>,
}

impl<T> Placed<T> {
    /// An error that points at the value.
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self.place.as_ref())
    }
}

impl<T> From<T> for Placed<T> {
    fn from(value: T) -> Self {
        Self { value, place: None }
    }
}

impl<T> Deref for Placed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Placed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let spanned = Spanned::<T>::deserialize(deserializer)?;
        let place = source::current().and_then(|source| source.place(spanned.span()));
        Ok(Self { value: spanned.into_inner(), place })
    }
}

/// The path of a file or folder that exists.
#[derive(Debug, Clone)]
pub struct Existing(pub PathBuf);

pub type File = Placed<Existing>;

impl Existing {
    /// Resolves `given` against `folder`. If nothing is there, the help suggests the most similar name that exists.
    pub fn find(folder: &Path, given: &Path) -> Result<Self> {
        let path = crate::input::locate(folder, given);
        if path.exists() {
            return Ok(Self(path));
        }
        let missing = given
            .ancestors()
            .take_while(|part| !Path::new(".").join(folder).join(part).exists())
            .last()
            .unwrap_or(given);
        let parent = missing.parent().unwrap_or(Path::new(""));
        let entries = std::fs::read_dir(Path::new(".").join(folder).join(parent)).into_iter().flatten().flatten();
        let mut names: Vec<String> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
        names.sort();
        let name = missing.file_name().unwrap_or_default().to_string_lossy();
        let help = match nearest(&name, names.iter().map(String::as_str)) {
            _ if given.to_string_lossy().contains(char::is_control) => {
                "a backslash in \"double quotes\" begins an escape; use forward slashes, or 'single quotes'".into()
            }
            _ if given.to_string_lossy().get(1..3) == Some(":/") && !cfg!(windows) => {
                "that is a Windows drive; give the path relative to the scene file".into()
            }
            Some(near) if near.to_lowercase() == name.to_lowercase() => {
                format!("letter case matters here, and the name is `{}`", parent.join(near).display())
            }
            Some(near) => format!("did you mean `{}`?", parent.join(near).display()),
            None if folder.as_os_str().is_empty() => "check the path, which is relative to the working folder".into(),
            None => format!("nothing is at {}; a scene's paths are relative to the scene file", path.display()),
        };
        Err(Error::new(format!("cannot find `{}`", given.display())).with_help(help))
    }

    /// Resolves a path in the scene that is being read, and lists it among the scene's inputs.
    pub(super) fn in_scene(given: &str) -> Result<Self, String> {
        let source = source::current().ok_or("a path can be read only as part of a scene")?;
        let found = Self::find(&source.folder, Path::new(&given.replace('\\', "/")));
        let found = found.map_err(|error| format!("{}{HELP_MARK}{}", error.message(), error.help().unwrap_or("")))?;
        source.inputs.borrow_mut().push((given.to_owned(), found.0.clone()));
        Ok(found)
    }
}

impl<'de> Deserialize<'de> for Existing {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::in_scene(&String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

impl File {
    pub fn path(&self) -> &Path {
        &self.value.0
    }

    /// The last part of its path, for notes.
    pub fn name(&self) -> String {
        self.path().file_name().unwrap_or(self.path().as_os_str()).to_string_lossy().into_owned()
    }

    pub fn load_as(&self, content: PictureContent) -> Result<LoadedPicture> {
        codec::load_as(self.path(), content).map_err(|error| error.at(self.place.as_ref()))
    }

    /// Reads a picture that holds data, and not colours.
    pub fn load_image(&self) -> Result<Image> {
        self.load_as(PictureContent::Data).map(|picture| picture.image)
    }
}

/// The message for a value that is not of the `expected` kind.
pub(super) fn unexpected(found: &Value, expected: &str) -> String {
    format!("{found} is not allowed here{HELP_MARK}use {expected}")
}

pub(super) fn number(value: &Value) -> Option<f32> {
    let number = value.as_float().or(value.as_integer().map(|whole| whole as f64))?;
    (number.abs() <= 1e15).then_some(number as f32)
}

pub(super) fn whole(value: &Value, range: std::ops::RangeInclusive<i64>) -> Option<i64> {
    let exact = value.as_float().filter(|float| float.fract() == 0.0).map(|float| float as i64);
    value.as_integer().or(exact).filter(|whole| range.contains(whole))
}

pub(super) fn list<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array()?.iter().map(item).collect()
}

pub(super) fn array<T, const N: usize>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<[T; N]> {
    list(value, item)?.try_into().ok()
}

/// An array, or a single item that is used for every element.
fn splat<T: Copy, const N: usize>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<[T; N]> {
    item(value).map(|one| [one; N]).or_else(|| array(value, item))
}

pub(super) fn one_or_more<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    item(value).map(|one| vec![one]).or_else(|| list(value, item)).filter(|items| !items.is_empty())
}

pub(super) fn fraction(value: &Value) -> Option<f32> {
    number(value).filter(|number| (0.0..=1.0).contains(number))
}

fn color(value: &Value) -> Option<Vec3> {
    let Some(text) = value.as_str() else { return array(value, fraction).map(Vec3::from) };
    let digits = text.strip_prefix('#').filter(|digits| digits.len() == 6)?;
    let [_, r, g, b] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
    Some(Vec3::from([r, g, b].map(f32::from)) / 255.0)
}

/// Declares validated newtypes, each as `Name(Inner), "the valid values in words", parser;`. The parser takes a TOML
/// value and gives `None` for an invalid one. The words go into the error and the schema.
macro_rules! checked {
    ($($(#[$meta:meta])* $name:ident($inner:ty), $expected:expr, $read:expr;)*) => {$(
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq)]
        pub struct $name(pub $inner);

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let value = toml::Value::deserialize(deserializer)?;
                let read: fn(&toml::Value) -> Option<$inner> = $read;
                let wrong = || serde::de::Error::custom($crate::scene::value::unexpected(&value, $expected));
                read(&value).map(Self).ok_or_else(wrong)
            }
        }

        $crate::scene::describe::schemas! { generator; $name => {
            let read: fn(&toml::Value) -> Option<$inner> = $read;
            $crate::scene::describe::of_checked($expected, |value| read(value).is_some())
        }; }
    )*};
}
pub(super) use checked;

checked! {
    #[derive(Copy, Default)]
    Number(f32), "a number", number;
    #[derive(Copy, Default)]
    Fraction(f32), "a number from 0 to 1", fraction;
    #[derive(Copy)]
    Positive(f32), "a number above 0", |value| number(value).filter(|&number| number >= 1e-6);
    #[derive(Copy, Default)]
    Seed(u32), "a whole number from 0 to 4294967295", |value| whole(value, 0..=u32::MAX.into()).map(|n| n as u32);
    #[derive(Copy)]
    Size(IVec2), "a whole number from 1 to 65536, or two of them as [width, height]",
        |value| splat(value, |side| whole(side, 1..=super::MAX_CANVAS.into()).map(|n| n as i32)).map(IVec2::from);
    #[derive(Copy)]
    PictureSize(IVec2), "a whole number from 1 to 16384, or two of them as [width, height]",
        |value| splat(value, |side| whole(side, 1..=MAX_SIDE.into()).map(|n| n as i32)).map(IVec2::from);
    /// A texel of the infinite canvas.
    #[derive(Copy, Default)]
    Texel(I64Vec2), "two whole numbers as [x, y], each within 2^48 of zero",
        |value| array(value, |n| whole(n, -(1 << 48)..=1 << 48)).map(I64Vec2::from);
    #[derive(Copy, Default)]
    Pair(Vec2), "two numbers as [x, y]", |value| array(value, number).map(Vec2::from);
    #[derive(Copy, Default)]
    Triple(Vec3), "three numbers as [x, y, z]", |value| array(value, number).map(Vec3::from);
    #[derive(Copy)]
    Stretch(Vec3), "a number other than 0, or three of them as [x, y, z]",
        |value| splat(value, |n| number(n).filter(|n| n.abs() >= 1e-6)).map(Vec3::from);
    #[derive(Copy)]
    Axes(BVec2), "true or false, or one of them for each axis as [x, y]",
        |value| splat(value, Value::as_bool).map(BVec2::from);
    /// In sRGB.
    #[derive(Copy)]
    Color(Vec3), "a colour as \"#rrggbb\", or as [red, green, blue] from 0 to 1", color;
    Names(Vec<String>), "a name in quotes, or a list of names",
        |value| one_or_more(value, |name| name.as_str().map(str::to_owned));
}

/// A whole number from `MIN` to `MAX`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Whole<const MIN: i32, const MAX: i32>(pub i32);

impl<'de, const MIN: i32, const MAX: i32> Deserialize<'de> for Whole<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let wrong = || D::Error::custom(unexpected(&value, &format!("a whole number from {MIN} to {MAX}")));
        whole(&value, MIN.into()..=MAX.into()).map(|number| Self(number as i32)).ok_or_else(wrong)
    }
}

/// Declares an enum that is written as one of a few words, in any letter case.
macro_rules! choices {
    ($($(#[$meta:meta])* $name:ident { $($(#[$each:meta])* $variant:ident = $word:literal),* $(,)? })*) => {$(
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name {
            $($(#[$each])* $variant),*
        }

        impl $name {
            pub const WORDS: &[&str] = &[$($word),*];
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn from_word(word: &str) -> Option<Self> {
                let index = Self::WORDS.iter().position(|known| known.eq_ignore_ascii_case(word.trim()))?;
                Some(Self::ALL[index])
            }
        }

        $crate::scene::describe::schemas! { generator; $name => schemars::json_schema!({ "enum": Self::WORDS }); }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(Self::WORDS[*self as usize])
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let value = toml::Value::deserialize(deserializer)?;
                let word = value.as_str().unwrap_or("");
                Self::from_word(word).ok_or_else(|| {
                    let (mark, help) = ($crate::scene::source::HELP_MARK, $crate::error::suggest(word, Self::WORDS));
                    serde::de::Error::custom(format!("{value} is not one of the choices{mark}{help}"))
                })
            }
        }
    )*};
}
pub(super) use choices;
