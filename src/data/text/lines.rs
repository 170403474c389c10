//! Lines from a stream of bytes, with any line ending, each delivered as soon as it has arrived.

use super::labels;
use crate::error::{Error, Result};
use std::io::Read;

const LONGEST_LINE: usize = 16 << 20;
const BLOCK: usize = 1 << 18;

pub struct Lines<'a> {
    input: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    /// The part of `buffer` that is read but not yet delivered.
    start: usize,
    end: usize,
    /// Whether the last line ended in a carriage return, whose line feed may still be to come.
    after_return: bool,
    pub number: usize,
    /// Whether the input has ended in the middle of a line.
    pub is_unfinished: bool,
    /// Whether each value has a label before it, which is to be taken off.
    pub has_labels: bool,
}

impl<'a> Lines<'a> {
    pub fn new(input: Box<dyn Read + 'a>) -> Self {
        Lines {
            input,
            buffer: vec![0; BLOCK],
            start: 0,
            end: 0,
            after_return: false,
            number: 0,
            is_unfinished: false,
            has_labels: false,
        }
    }

    /// Whether another line can be had without waiting for the input.
    pub fn is_ready(&self) -> bool {
        self.buffer[self.start..self.end].trim_ascii_start().iter().any(|byte| matches!(byte, b'\n' | b'\r'))
    }

    /// Replaces `line` by the next line, without its ending. `false` is the end of the input.
    #[inline]
    pub fn next(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        let has_line = self.next_as_written(line)?;
        if self.has_labels {
            *line = labels::split(line).1;
        }
        Ok(has_line)
    }

    #[inline]
    fn next_as_written(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        loop {
            if self.start == self.end && !self.refill()? {
                self.number += usize::from(!line.is_empty());
                self.is_unfinished |= !line.is_empty();
                return Ok(!line.is_empty());
            }
            let rest = &self.buffer[self.start..self.end];
            if std::mem::take(&mut self.after_return) && rest[0] == b'\n' {
                self.start += 1;
                continue;
            }
            let length = memchr::memchr2(b'\n', b'\r', rest);
            line.extend_from_slice(&rest[..length.unwrap_or(rest.len())]);
            if let Some(length) = length {
                self.after_return = rest[length] == b'\r';
                self.start = self.start + length + 1;
                self.number += 1;
                return Ok(true);
            } else if line.len() > LONGEST_LINE {
                let message = format!("line {} is longer than 16 MiB", self.number + 1);
                return Err(Error::data(message).with_help("a text file must have one sample on each line"));
            }
            self.start = self.end;
        }
    }

    fn refill(&mut self) -> Result<bool> {
        loop {
            match self.input.read(&mut self.buffer) {
                Ok(length) => {
                    self.start = 0;
                    self.end = length;
                    return Ok(length > 0);
                }
                Err(cause) if cause.kind() == std::io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(Error::io("read", "the data", cause)),
            }
        }
    }
}
