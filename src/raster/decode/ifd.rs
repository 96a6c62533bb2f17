//! A minimal reader of TIFF's image file directories, for files that the `tiff` crate cannot open.

/// The most directories that are visited. It also ends a loop of them.
const MAX_DIRECTORIES: usize = 32;
const SUB_DIRECTORIES: usize = 330;

pub struct TiffDirectories<'a> {
    bytes: &'a [u8],
    pub big_endian: bool,
}

impl<'a> TiffDirectories<'a> {
    pub fn new(bytes: &'a [u8]) -> Option<Self> {
        let big_endian = bytes.starts_with(b"MM\0*");
        (big_endian || bytes.starts_with(b"II*\0")).then_some(Self { bytes, big_endian })
    }

    fn number(&self, at: usize, length: usize) -> Option<usize> {
        let digits = self.bytes.get(at..at.checked_add(length)?)?.iter().map(|&byte| usize::from(byte));
        let append = |sum: usize, digit: usize| sum << 8 | digit;
        Some(if self.big_endian { digits.fold(0, append) } else { digits.rfold(0, append) })
    }

    /// The offset of the first directory.
    pub fn first(&self) -> Option<usize> {
        self.number(4, 4)
    }

    /// The offset of the value field of `tag` in `directory`.
    pub fn field(&self, directory: usize, tag: usize) -> Option<usize> {
        let mut entries = (0..self.number(directory, 2)?).map(|entry| directory + 2 + 12 * entry);
        entries.find(|&entry| self.number(entry, 2) == Some(tag)).map(|entry| entry + 8)
    }

    /// The value of a tag that holds one 16-bit number.
    pub fn short(&self, directory: usize, tag: usize) -> Option<usize> {
        self.number(self.field(directory, tag)?, 2)
    }

    fn children(&self, directory: usize) -> Option<Vec<usize>> {
        let field = self.field(directory, SUB_DIRECTORIES)?;
        let count = self.number(field - 4, 4)?.min(MAX_DIRECTORIES);
        let list = if count == 1 { field } else { self.number(field, 4)? };
        (0..count).map(|child| self.number(list + 4 * child, 4)).collect()
    }

    /// The offsets of the directories, both chained and nested.
    pub fn all(&self) -> Vec<usize> {
        let (mut found, mut waiting) = (Vec::new(), Vec::from_iter(self.first()));
        while let Some(directory) = waiting.pop().filter(|_| found.len() < MAX_DIRECTORIES) {
            let next = self.number(directory, 2).and_then(|entries| self.number(directory + 2 + 12 * entries, 4));
            waiting.extend(next.into_iter().chain(self.children(directory).unwrap_or_default()).filter(|&at| at != 0));
            found.push(directory);
        }
        found
    }
}
