//! Splits a line into cells.

use std::ops::Range;

/// The cells of one line.
pub struct Cells {
    separator: u8,
    /// Made at the first quote, since that takes longer than reading a small file.
    unquoter: Option<csv_core::Reader>,
    unquoted: Vec<u8>,
    is_quoted: bool,
    pub ranges: Vec<Range<usize>>,
}

impl Cells {
    pub fn new(separator: u8) -> Self {
        Cells { separator, unquoter: None, unquoted: Vec::new(), is_quoted: false, ranges: Vec::new() }
    }

    /// `false` means that a quoted cell is still open at the end of the line.
    #[inline]
    pub fn split(&mut self, line: &[u8]) -> bool {
        self.ranges.clear();
        self.is_quoted = memchr::memchr(b'"', line).is_some();
        let mut start = 0;
        let mut is_closed = true;
        if self.is_quoted {
            is_closed = self.unquote(line);
        } else {
            let other = if self.separator == b' ' { b'\t' } else { self.separator };
            for end in memchr::memchr2_iter(self.separator, other, line).chain([line.len()]) {
                self.ranges.push(start..end);
                start = end + 1;
            }
        }
        if self.separator == b' ' {
            self.ranges.retain(|range| !range.is_empty());
        }
        is_closed
    }

    fn unquote(&mut self, line: &[u8]) -> bool {
        use csv_core::ReadFieldResult::Field;
        let unquoter = self.unquoter.get_or_insert_with(|| {
            csv_core::ReaderBuilder::new().delimiter(self.separator).terminator(csv_core::Terminator::Any(0)).build()
        });
        unquoter.reset();
        self.unquoted.resize(line.len() + 2, 0);
        let mut start = 0;
        let mut end = 0;
        for mut rest in [line, &[0]] {
            while !rest.is_empty() {
                let (result, read, written) = unquoter.read_field(rest, &mut self.unquoted[end..]);
                rest = &rest[read..];
                end += written;
                if let Field { record_end } = result {
                    self.ranges.push(std::mem::replace(&mut start, end)..end);
                    if record_end {
                        return true;
                    }
                }
            }
        }
        self.ranges.push(start..end - 1);
        false
    }

    /// A cell of the line that was last split. One past its end is empty.
    #[inline]
    pub fn get<'a>(&'a self, line: &'a [u8], index: usize) -> &'a [u8] {
        self.ranges
            .get(index)
            .map_or(&[][..], |range| if self.is_quoted { &self.unquoted[..] } else { line }[range.clone()].trim_ascii())
    }

    /// The number of cells, without the empty ones at the end.
    pub fn filled(&self, line: &[u8]) -> usize {
        (0..self.ranges.len()).rfind(|index| !self.get(line, *index).is_empty()).map_or(0, |last| last + 1)
    }
}
