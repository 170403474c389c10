//! From text to a tree in which everything knows where it was written.
//!
//! The text is split into statements, and each is parsed on its own, so one run reports every bad one.

mod explain;
mod expression;
mod grammar;
mod split;
mod statement;
mod tree;

pub use split::{is_line_break, is_word_part, statement_spans, word_spans};
pub use tree::*;

use grammar::{Grammar, Rule};
use pest::Parser;
use pest::iterators::Pair;
use unicode_normalization::UnicodeNormalization;

/// Parses a whole model.
pub fn parse(source: &str) -> File {
    let mut file = File::default();
    for piece in split::statements(source) {
        let span = piece.span;
        let statement = match piece.problem {
            Some(problem) => Err(problem),
            None => {
                Reader { offset: span.start }.read(Rule::statement, &source[span.start..span.end], Reader::statement)
            }
        };
        match statement {
            Ok(statement) => file.statements.push(statement),
            Err(problem) => {
                file.problems.push(problem);
                file.unparsed.push(span);
                let words = split::words(&source[span.start..span.end]);
                // `dx/dt = ...` was meant for `x`.
                file.unparsed_words
                    .extend(words.flat_map(|word| [word, word.strip_prefix('d').unwrap_or(word)]).map(normalize));
            }
        }
    }
    file
}

/// Parses an expression that stands alone. Its spans begin at `offset`.
pub fn parse_expression(text: &str, offset: usize) -> Result<Expression, Problem> {
    split::check_depth(text, offset)?;
    Reader { offset }.read(Rule::lone_expression, text, Reader::number)
}

/// The same for a condition.
pub fn parse_condition(text: &str, offset: usize) -> Result<Expression, Problem> {
    split::check_depth(text, offset)?;
    Reader { offset }.read(Rule::lone_expression, text, Reader::condition)
}

/// Parses `NAME(key = value, ...)` standing alone. Its spans begin at `offset`.
pub fn parse_observer(text: &str, offset: usize) -> Result<ObserverCall, Problem> {
    split::check_depth(text, offset)?;
    Reader { offset }.read(Rule::lone_observer, text, Reader::observer)
}

/// A name in the form in which names are compared.
pub fn normalize(name: &str) -> String {
    match name {
        "π" => "pi".into(),
        _ if name.is_ascii() => name.into(),
        _ => name.nfc().collect(),
    }
}

/// Runs one level of a recursion, on a new stack segment if this one is nearly full.
pub fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}

/// Turns pest's pairs into the tree, for a piece of text that begins at `offset` in the source.
struct Reader {
    offset: usize,
}

impl Reader {
    fn read<T>(
        &self,
        rule: Rule,
        text: &str,
        build: fn(&Self, Pair<Rule>) -> Result<T, Problem>,
    ) -> Result<T, Problem> {
        // pest recurses on brackets, and their deepest nesting needs more stack than a small thread has.
        let parsed = stacker::maybe_grow(1 << 20, 8 << 20, || Grammar::parse(rule, text));
        let mut pairs = parsed.map_err(|error| explain::failure(text, self.offset, rule, &error))?;
        build(self, take(&mut pairs))
    }

    fn span(&self, pair: &Pair<Rule>) -> Span {
        let start = self.offset + pair.as_span().start();
        Span { start, end: start + split::code_length(pair.as_str()) }
    }

    fn name(&self, pair: &Pair<Rule>) -> Name {
        Name { text: normalize(pair.as_str()), span: self.span(pair) }
    }
}

fn take<'a>(pairs: &mut impl Iterator<Item = Pair<'a, Rule>>) -> Pair<'a, Rule> {
    pairs.next().expect("the grammar requires this part")
}
