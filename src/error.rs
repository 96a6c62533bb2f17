//! The one error type: what went wrong, where, and what to do about it.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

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

/// A location in a text file: a span within one line.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Place {
    pub file: String,
    /// From 1.
    pub line: usize,
    /// From 1, in characters.
    pub column: usize,
    /// The whole line, and the bytes of it that are at fault.
    text: String,
    span: Range<usize>,
}

impl Place {
    /// The place of the bytes `span` of `source`, cut to its first line.
    pub fn new(file: &str, source: &str, span: Range<usize>) -> Self {
        let start = (0..=span.start.min(source.len())).rfind(|&i| source.is_char_boundary(i)).unwrap_or(0);
        let line_start = source[..start].rfind('\n').map_or(0, |i| i + 1);
        let text = source[line_start..].lines().next().unwrap_or("");
        let in_line = |at: usize| (at.saturating_sub(line_start)..text.len()).find(|&i| text.is_char_boundary(i));
        let [first, end] = [start, span.end.max(start)].map(|at| in_line(at).unwrap_or(text.len()));
        Self {
            file: file.to_owned(),
            line: source[..start].matches('\n').count() + 1,
            column: text[..first].chars().count() + 1,
            text: text.replace('\t', " "),
            span: first..end,
        }
    }

    /// The file, line and column, then the line itself with the span underlined, in the manner of rustc.
    fn excerpt(&self) -> String {
        let snippet = Snippet::source(&self.text).path(&self.file).line_start(self.line);
        let snippet = snippet.annotation(AnnotationKind::Primary.span(self.span.clone()));
        Renderer::plain().render(&[Group::with_level(Level::ERROR).element(snippet)])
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
        if let Some(place) = &self.0.place {
            write!(f, "\n{}", place.excerpt())?;
        }
        if let Some(help) = &self.0.help {
            write!(f, "\nhelp: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// The least similarity, from 0 to 1, at which a choice is suggested. Lower values suggest unrelated words.
const MIN_SIMILARITY: f64 = 0.5;
/// The similarity of an abbreviation to its word, which a word with one typing mistake usually beats.
const PREFIX_SIMILARITY: f64 = 0.7;

/// The one of `choices` that `given` was most likely meant to be, by Damerau-Levenshtein distance.
pub(crate) fn nearest<'a>(given: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = given.to_lowercase();
    let similarity = |choice: &str| {
        let choice = choice.to_lowercase();
        let edits = strsim::normalized_damerau_levenshtein(&given, &choice);
        if given.len() > 2 && choice.starts_with(&given) { edits.max(PREFIX_SIMILARITY) } else { edits }
    };
    let scored = choices.into_iter().map(|choice| (similarity(choice), choice));
    scored.filter(|(score, _)| *score >= MIN_SIMILARITY).min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, choice)| choice)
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

/// `text` with its control characters escaped, so that a name from a file cannot control a terminal or break XML.
pub(crate) fn printable(text: &str) -> String {
    let is_plain = |c: char| (!c.is_control() || c == '\n') && !matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|c| if is_plain(c) { c.to_string() } else { c.escape_default().to_string() }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_underline_allows_for_wide_characters_and_long_lines_are_cut() {
        let excerpt = Place::new("s.toml", "\n\"石\" = bad", 9..12).excerpt();
        assert_eq!(excerpt, " --> s.toml:2:7\n  |\n2 | \"石\" = bad\n  |        ^^^");
        let long = format!("{}bad", "1, ".repeat(1000));
        let excerpt = Place::new("s.toml", &long, 3000..3003).excerpt();
        assert!(excerpt.len() < 400 && excerpt.contains("s.toml:1:3001") && excerpt.contains("bad"), "{excerpt}");
    }

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(5000))]
        #[test]
        fn any_span_of_any_text_can_be_shown(
            text in " {0,60}[a 石é\u{301}\u{200d}\t\r\u{1b}]{0,300}\n?[a石]{0,3}",
            start in 0..700usize,
            length in 0..500usize,
        ) {
            let excerpt = Place::new("s.toml", &text, start..start + length).excerpt();
            proptest::prop_assert!(excerpt.contains("s.toml"));
        }
    }
}
