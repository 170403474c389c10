//! One text, compiled as far as it will go.

use super::positions::Lines;
use super::symbols::Symbols;
use crate::error::Result;
use crate::model::Model;
use crate::syntax::{Span, statement_spans};

pub struct Document {
    pub lines: Lines,
    pub symbols: Symbols,
    pub compiled: Result<Model>,
    /// If it has errors, the last of its texts that had none.
    earlier: Option<Model>,
}

impl Document {
    pub fn new(text: String, earlier: Option<&Document>) -> Document {
        let compiled = Model::parse(&text);
        let earlier = earlier.and_then(Document::model).filter(|_| compiled.is_err()).cloned();
        Document { symbols: Symbols::of(&text), lines: Lines::of(text), compiled, earlier }
    }

    /// Its model, or else an earlier one.
    pub fn model(&self) -> Option<&Model> {
        self.compiled.as_ref().ok().or(self.earlier.as_ref())
    }

    /// The last statement that begins at an offset or before it.
    pub fn statement_at(&self, offset: usize) -> Option<Span> {
        statement_spans(&self.lines.text).take_while(|span| span.start <= offset).last()
    }

    /// The comment after a declaration, or else those just above it.
    pub fn comment(&self, declaration: Span) -> String {
        let lines = &self.lines;
        let trimmed = |comment: &str| comment.trim_start_matches('#').trim().to_string();
        if let Some((_, after)) = lines.line(lines.line_at(declaration.end)).split_once('#') {
            return trimmed(after);
        }
        let above = (0..lines.line_at(declaration.start)).rev().map(|line| lines.line(line).trim_start());
        let mut comments: Vec<String> = above.take_while(|line| line.starts_with('#')).map(trimmed).collect();
        comments.reverse();
        comments.join(" ")
    }
}
