//! The one error type: what went wrong, where, and what to do about it.

use std::fmt;
use std::ops::Range;
use std::path::Path;

/// The result of anything in texkiln that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its `Display` text is meant for people, and quotes the line at fault where there is one.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    message: String,
    place: Option<Place>,
    help: Option<String>,
}

/// A stretch of one line of a text file.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Place {
    pub file: String,
    /// From 1.
    pub line: usize,
    /// From 1, in characters.
    pub column: usize,
    width: usize,
    text: String,
}

impl Place {
    /// The place of the bytes `span` of `source`, cut to its first line.
    pub fn new(file: &str, source: &str, span: Range<usize>) -> Self {
        let start = (0..=span.start.min(source.len())).rfind(|&i| source.is_char_boundary(i)).unwrap_or(0);
        let line_start = source[..start].rfind('\n').map_or(0, |i| i + 1);
        let text = source[line_start..].lines().next().unwrap_or("");
        let before = |end: usize| text.char_indices().take_while(|(i, _)| line_start + i < end).count();
        Self {
            file: file.to_owned(),
            line: source[..start].matches('\n').count() + 1,
            column: before(start) + 1,
            width: before(span.end).saturating_sub(before(start)).max(1),
            text: text.replace('\t', " "),
        }
    }
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), place: None, help: None }))
    }

    /// A failure to `action` ("read", "write") the file at `path`.
    pub(crate) fn file(action: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(format!("cannot {action} {}: {cause}", path.display()))
    }

    /// Sets the remedy.
    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Sets the place, unless a more exact one is already known.
    pub(crate) fn at(mut self, place: Option<&Place>) -> Self {
        self.0.place = self.0.place.or_else(|| place.cloned());
        self
    }

    pub(crate) fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// What went wrong, without the place or the remedy.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)?;
        if let Some(Place { file, line, column, width, text }) = &self.0.place {
            let gutter = " ".repeat(line.to_string().len());
            let marks = " ".repeat(column - 1) + &"^".repeat(*width);
            write!(f, "\n{gutter}--> {file}:{line}:{column}\n{gutter} |\n{line} | {text}\n{gutter} | {marks}")?;
        }
        if let Some(help) = &self.0.help {
            write!(f, "\nhelp: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// The one of `choices` that `given` was most likely meant to be.
pub(crate) fn nearest<'a>(given: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = given.to_lowercase();
    let likeness = |choice: &str| {
        let choice = choice.to_lowercase();
        let edits = strsim::normalized_damerau_levenshtein(&given, &choice);
        if given.len() > 2 && choice.starts_with(&given) { edits.max(0.7) } else { edits }
    };
    let scored = choices.into_iter().map(|choice| (likeness(choice), choice));
    scored.filter(|(score, _)| *score >= 0.5).min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, choice)| choice)
}

/// Help for a name that is none of `choices`: the nearest one, then all of them.
pub(crate) fn suggest(given: &str, choices: &[&str]) -> String {
    if choices.is_empty() {
        return "there are none to choose from".into();
    }
    let list = choices.iter().map(|choice| format!("`{choice}`")).collect::<Vec<_>>().join(", ");
    match nearest(given, choices.iter().copied()) {
        Some(near) => format!("did you mean `{near}`? The choices are {list}"),
        None => format!("the choices are {list}"),
    }
}

/// `text` with its control characters spelt out, so that a name from a file cannot command a terminal or break XML.
pub(crate) fn printable(text: &str) -> String {
    let is_plain = |c: char| (!c.is_control() || c == '\n') && !matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|c| if is_plain(c) { c.to_string() } else { c.escape_default().to_string() }).collect()
}
