//! The statements and numbers of OBJ and MTL files.

use std::borrow::Cow;

use crate::scene::decode_text;

/// Decodes the text, lossily if it is in a legacy code page. That can only affect names.
pub fn decode(bytes: &[u8]) -> String {
    let text = decode_text(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

/// Each statement with the number of its first line. A backslash at the end of a line continues it, unless it is a
/// comment: those often end in a Windows folder.
pub fn statements(text: &str) -> impl Iterator<Item = (usize, Cow<'_, str>)> {
    let trim = |line| str::trim_matches(line, |c: char| c.is_whitespace() || c.is_control());
    let mut lines = text.lines().map(trim).zip(1..);
    std::iter::from_fn(move || {
        let (first, number) = lines.next()?;
        let mut statement = Cow::from(first);
        while statement.ends_with('\\') && !first.starts_with('#') {
            statement.to_mut().pop();
            statement.to_mut().extend([" ", lines.next().map_or("", |(line, _)| line)]);
        }
        Some((number, statement))
    })
}

/// The first word of `text`, and the rest.
pub fn first_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace).map_or((text, ""), |(word, rest)| (word, rest.trim()))
}

/// The words before any comment.
pub fn words(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.split_ascii_whitespace().take_while(|word| !word.starts_with('#'))
}

/// Parses a number, also with a decimal comma, and in the spellings of NaN and infinity that Windows programs print.
pub fn number(word: &str) -> Option<f64> {
    word.parse().or_else(|_| word.replace(',', ".").parse()).ok().or_else(|| {
        let digits = word.trim_start_matches(['-', '+']).to_ascii_lowercase();
        (digits.starts_with("1.#") || digits.starts_with("nan(")).then_some(f64::NAN)
    })
}

/// `word` in backticks for a message, shortened if it is long.
pub fn quoted(word: &str) -> String {
    format!("`{}`", word.chars().take(40).flat_map(char::escape_debug).collect::<String>())
}
