//! A model's text, and the turning of problems in it into diagnostics with excerpts.

use super::Overrides;
use crate::error::{Finding, Site};
use crate::syntax::{self, File, Problem, Span, Statement, is_line_break};
use miette::{LabeledSpan, NamedSource, Severity};
use std::sync::Arc;

const MOST_FINDINGS: usize = 50;
/// Of a longer excerpt, only the part around the place that matters is shown.
const LONGEST_EXCERPT: usize = 800;

#[derive(Debug)]
pub struct Source {
    /// The path, or whatever else tells the user which text this is.
    pub origin: String,
    /// The model's name if it declares none.
    pub stem: String,
    pub text: String,
    pub file: File,
}

impl Source {
    pub fn new(origin: &str, stem: &str, text: &str) -> Self {
        Source { origin: origin.into(), stem: stem.into(), text: text.into(), file: syntax::parse(text) }
    }

    /// The text with each span replaced. Those at one place go in in their order.
    pub fn edited(&self, mut edits: Vec<(Span, String)>) -> String {
        edits.sort_by_key(|(span, _)| *span);
        edits.into_iter().rev().fold(self.text.clone(), |mut text, (span, new)| {
            text.replace_range(span.start..span.end, &new);
            text
        })
    }

    /// Where the spans of overrides begin: they count on from the end of the text.
    pub fn overrides_offset(&self) -> usize {
        self.text.len() + 1
    }

    /// The model's name, and the comment above it, or else the comment that opens the file.
    pub fn title(&self) -> (String, String) {
        let declared = self.file.statements.iter().find_map(|statement| match statement {
            Statement::Model { title, start } => Some((title.text.clone(), *start)),
            _ => None,
        });
        let text = self.text[..declared.as_ref().map_or(self.text.len(), |(_, start)| *start)].replace("\r\n", "\n");
        let mut lines: Vec<&str> = text.trim().split(is_line_break).map(str::trim).collect();
        if declared.is_some() {
            lines.drain(..lines.iter().rposition(|line| !line.starts_with('#')).map_or(0, |last| last + 1));
        }
        let comment =
            lines.iter().map_while(|line| line.strip_prefix('#')).map(|line| line.trim_start_matches('#').trim());
        let description = comment.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ");
        (declared.map_or_else(|| self.stem.clone(), |(name, _)| name), description)
    }

    /// `overrides` is the text that spans past the end of the model refer to.
    pub fn findings(&self, mut problems: Vec<Problem>, severity: Severity, overrides: &str) -> Vec<Finding> {
        problems.sort_by_key(|problem| problem.span);
        problems.dedup_by(|later, first| later.span == first.span);
        let hidden = problems.len().saturating_sub(MOST_FINDINGS);
        problems.truncate(MOST_FINDINGS);
        if let Some(last) = problems.last_mut().filter(|_| hidden > 0) {
            last.message += &format!(" (and {hidden} more after this one)");
        }
        if problems.is_empty() {
            return Vec::new();
        }
        let whole = |name: &str, text: &str| Arc::new(NamedSource::new(name, displayable(text)));
        let texts =
            [(0, whole(&self.origin, &self.text)), (self.overrides_offset(), whole(Overrides::SOURCE, overrides))];
        let finding = |problem: Problem| {
            let (offset, text) = &texts[usize::from(problem.span.start >= self.overrides_offset())];
            let within = |span: Span| span.start >= *offset && span.end <= offset + text.inner().len();
            let local = |span: Span| span.start - offset..span.end - offset;
            let mut labels = vec![LabeledSpan::new_primary_with_span(None, local(problem.span))];
            labels
                .extend(problem.also.filter(|also| within(also.0)).map(|also| LabeledSpan::at(local(also.0), also.1)));
            labels.retain(|_| problem.span != Span::default());
            let (text, labels) = shorten(text, labels);
            let also = problem.also.map(|(span, remark)| (span.start..span.end, remark));
            let site = Site { place: problem.span.start..problem.span.end, also, fixes: problem.fixes };
            Finding { message: problem.message, help: problem.help, severity, labels, text, site }
        };
        problems.into_iter().map(finding).collect()
    }
}

/// The text with every line break made a newline and no control codes, and every byte in its place.
fn displayable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for (position, letter) in text.char_indices() {
        let padding = " ".repeat(letter.len_utf8() - 1);
        match letter {
            '\t' | '\n' => shown.push(letter),
            '\r' if text[position..].starts_with("\r\n") => shown.push(' '),
            _ if is_line_break(letter) => shown.extend([&padding, "\n"]),
            _ if letter.is_control() => shown.extend([&padding, " "]),
            _ => shown.push(letter),
        }
    }
    shown
}

/// Replaces the excerpt by a window on it when it would fill the screen.
fn shorten(text: &Arc<NamedSource<String>>, labels: Vec<LabeledSpan>) -> (Arc<NamedSource<String>>, Vec<LabeledSpan>) {
    let source = text.inner();
    let lines = |label: &LabeledSpan| {
        let start = label.offset();
        let end = label.offset() + label.len();
        source[..start].rfind('\n').map_or(0, |at| at + 1)..source[end..].find('\n').map_or(source.len(), |at| end + at)
    };
    // An excerpt also shows the line above and the line below.
    let with_neighbours = |label: &LabeledSpan| {
        let own = lines(label);
        let above = source[..own.start].rsplit('\n').nth(1).map_or(0, str::len);
        own.len() + above + source[own.end..].split('\n').nth(1).map_or(0, str::len)
    };
    if labels.iter().all(|label| with_neighbours(label) <= LONGEST_EXCERPT) {
        return (text.clone(), labels);
    }
    let place = labels[0].offset();
    let line = lines(&labels[0]);
    let start = source.ceil_char_boundary(place.saturating_sub(40).max(line.start));
    let end = source.floor_char_boundary((place + 60).min(line.end));
    let name = format!("{}, part of line {}", text.name(), source[..place].matches('\n').count() + 1);
    let label = LabeledSpan::new_primary_with_span(None, place - start..(place + labels[0].len()).min(end) - start);
    (Arc::new(NamedSource::new(name, source[start..end].to_string())), vec![label])
}
