//! Formats generated WGSL. Lines are wrapped after generation, because their length depends on the scene's names and
//! lists.

const WIDTH: usize = 120;
const INDENT: &str = "    ";

/// The byte offsets of the parentheses and commas of the longest argument list in `line`.
fn longest_list(line: &str) -> Option<Vec<usize>> {
    let (mut open, mut longest, mut angles) = (Vec::<Vec<usize>>::new(), Vec::new(), 0);
    let span = |marks: &[usize]| marks.last().map_or(0, |last| last - marks[0]);
    for (at, character) in line.char_indices() {
        match character {
            // Comparisons and shifts have a space before them, and the brackets of a type have none.
            '<' if line[..at].ends_with(char::is_alphanumeric) => angles += 1,
            '>' if angles > 0 => angles -= 1,
            '(' => open.push(vec![at]),
            ',' if angles == 0 => {
                if let Some(marks) = open.last_mut() {
                    marks.push(at);
                }
            }
            ')' => {
                let marks = [open.pop().unwrap_or_default(), vec![at]].concat();
                if marks.len() > 2 && span(&marks) > span(&longest) {
                    longest = marks;
                }
            }
            _ => {}
        }
    }
    (span(&longest) > WIDTH / 3).then_some(longest)
}

/// Where to break `line`: the offset of the last binary operator that fits, among the least deeply nested.
fn last_operator(line: &str) -> Option<usize> {
    let depth = |at: usize| line[..at].matches('(').count() as i32 - line[..at].matches(')').count() as i32;
    let operators = [" + ", " - ", " * ", " / ", " && ", " || "].into_iter().flat_map(|text| line.match_indices(text));
    operators.map(|(at, _)| at).filter(|at| (WIDTH / 3..=WIDTH).contains(at)).max_by_key(|&at| (-depth(at), at))
}

/// Word-wraps `words`, beginning each line with `start`.
fn wrap_words(start: &str, words: impl Iterator<Item = String>) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut().filter(|line| line.len() + 1 + word.len() <= WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("{start}{word}")),
        }
    }
    lines
}

fn wrap_line(line: &str) -> Vec<String> {
    let (indent, text) = line.split_at(line.len() - line.trim_start().len());
    if line.len() <= WIDTH {
        return vec![line.to_owned()];
    }
    if let Some(comment) = text.strip_prefix("// ") {
        return wrap_words(&format!("{indent}// "), comment.split(' ').map(str::to_owned));
    }
    if let Some(marks) = longest_list(line) {
        let items = marks.windows(2).map(|ends| format!("{},", line[ends[0] + 1..ends[1]].trim()));
        let inner = format!("{indent}{INDENT}");
        // Parameters get a line each.
        let body = if text.starts_with("fn ") {
            items.map(|item| inner.clone() + &item).collect()
        } else {
            wrap_words(&inner, items)
        };
        let (head, tail) = (line[..=marks[0]].to_owned(), format!("{indent}{}", &line[marks[marks.len() - 1]..]));
        return [head].iter().chain(&body).chain([&tail]).flat_map(|line| wrap_line(line)).collect();
    }
    match last_operator(line).filter(|&at| at > indent.len() + INDENT.len()) {
        Some(at) => [vec![line[..at].to_owned()], wrap_line(&format!("{indent}{INDENT}{}", &line[at + 1..]))].concat(),
        None => vec![line.to_owned()],
    }
}

/// Wraps long lines and collapses runs of blank lines. Comments in `wgsl` must be on their own lines.
pub fn tidy(wgsl: &str) -> String {
    let mut lines: Vec<String> = wgsl.trim().lines().flat_map(|line| wrap_line(line.trim_end())).collect();
    lines.dedup_by(|a, b| a.is_empty() && b.is_empty());
    lines.join("\n") + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lines_are_broken_and_keep_their_meaning() {
        let names = |form: &str| (0..9).map(|i| form.replace('N', &format!("a_long_name_{i}"))).collect::<Vec<_>>();
        let (parameters, arguments) = (names("N: array<f32, 2>").join(", "), names("N").join(", "));
        let wgsl = format!(
            "// {}.\nfn sum({parameters}) -> f32 {{\n    return {};\n}}\n\n\nfn twice({parameters}) -> f32 {{\n    \
             return select(0.0, 2.0 * sum({arguments}), 1 < 2);\n}}\n",
            names("N").join(" and "),
            names("N[0]").join(" + "),
        );
        let neat = tidy(&wgsl);
        assert!(neat.lines().all(|line| line.len() <= WIDTH) && neat.contains("\n    a_long_name_3: array<f32, 2>,\n"));
        assert_eq!(tidy(&neat), neat);
        let [before, after] = [&wgsl, &neat].map(|text| naga::front::wgsl::parse_str(text).unwrap());
        let expressions = |module: &naga::Module| -> Vec<_> {
            module
                .functions
                .iter()
                .flat_map(|(_, function)| function.expressions.iter())
                .map(|(_, each)| each.clone())
                .collect()
        };
        assert_eq!(expressions(&before), expressions(&after));
    }
}
