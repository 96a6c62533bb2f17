//! Reads the polylines of a Wavefront OBJ file.

use std::collections::BTreeMap;
use std::path::Path;

use glam::Vec3;

use crate::error::{Error, Place, Result};
use crate::input;
use crate::scene::decode_text;

const HELP: &str = "export the curves as OBJ polylines: `v x y z` for each point, and `l 1 2 3` for each curve";

/// Joins lines where exactly two ends meet, because exporters write a curve as separate segments.
fn joined(lines: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut ends: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (index, line) in lines.iter().enumerate() {
        for end in [line[0], line[line.len() - 1]] {
            ends.entry(end).or_default().push(index);
        }
    }
    let (mut used, mut curves) = (vec![false; lines.len()], Vec::new());
    for first in 0..lines.len() {
        if std::mem::replace(&mut used[first], true) {
            continue;
        }
        let mut curve = lines[first].clone();
        for _ in 0..2 {
            while let [a, b] = ends[&curve[curve.len() - 1]][..]
                && let Some(next) = [a, b].into_iter().find(|&line| !used[line])
            {
                let mut line = lines[next].clone();
                if line[0] != curve[curve.len() - 1] {
                    line.reverse();
                }
                curve.extend(&line[1..]);
                used[next] = true;
            }
            curve.reverse();
        }
        curves.push(curve);
    }
    curves
}

fn point<'a>(words: impl Iterator<Item = &'a str>) -> Option<Vec3> {
    let numbers = words.take(3).map(|word| word.parse().ok().filter(|number: &f32| number.abs() <= 1e15));
    <[f32; 3]>::try_from(numbers.collect::<Option<Vec<_>>>()?).ok().map(Vec3::from)
}

/// Parses a vertex reference of an `l` statement: counted from 1, or backward from `count` if it is negative.
fn index(word: &str, count: usize) -> Option<usize> {
    let number: isize = word.split('/').next()?.parse().ok()?;
    if number < 0 { count.checked_add_signed(number) } else { (number as usize).checked_sub(1).filter(|&i| i < count) }
}

fn parse(name: &str, text: &str) -> Result<Vec<Vec<Vec3>>> {
    let (mut points, mut lines, mut start) = (Vec::new(), Vec::new(), 0);
    for statement in text.split_inclusive('\n') {
        let span = start..start + statement.len();
        let fault = |message: &str| Error::new(message).at(Some(&Place::new(name, text, span.clone()))).with_help(HELP);
        let mut words = statement.split('#').next().unwrap_or("").split_whitespace();
        match words.next() {
            Some("v") => points.push(point(words).ok_or_else(|| fault("a point needs three finite numbers"))?),
            Some("l") => {
                let line: Option<Vec<usize>> = words.map(|word| index(word, points.len())).collect();
                let line =
                    line.ok_or_else(|| fault("this curve refers to a point that no earlier `v` line defines"))?;
                if line.len() < 2 {
                    return Err(fault("this curve has only one point, so it has no direction"));
                }
                lines.push(line);
            }
            _ => {}
        }
        start = span.end;
    }
    let curves = joined(&lines).into_iter().map(|curve| curve.into_iter().map(|i| points[i]).collect::<Vec<_>>());
    Ok(curves.filter(|curve| curve.iter().any(|p| *p != curve[0])).collect())
}

/// The curves of a file, in file order. There is at least one, and none has zero length.
pub fn load(path: &Path) -> Result<Vec<Vec<Vec3>>> {
    let unreadable = |cause: String| Error::file("read curves from", path, cause).with_help(HELP);
    let bytes = input::read_asset(path)?;
    let text = decode_text(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
    let curves = parse(&path.display().to_string(), &text.replace("\r\n", "\n").replace('\r', "\n"))?;
    if curves.is_empty() {
        Err(unreadable("it has no polyline of two or more different points".into()))
    } else {
        Ok(curves)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_join_in_any_order_but_not_at_a_fork() {
        let points: String = (1..=7).map(|x| format!("v {x} 0 0\n")).collect();
        let curves = parse("", &(points + "l 2 3\nl 4/1 3/1\nl 1 2 # first\nl 4 5\nl 4 -2 -1\n")).unwrap();
        let xs: Vec<Vec<i32>> = curves.iter().map(|curve| curve.iter().map(|p| p.x as i32).collect()).collect();
        assert_eq!(xs, [vec![1, 2, 3, 4], vec![4, 5], vec![4, 6, 7]]);
    }
}
