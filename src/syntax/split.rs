//! Finds where statements begin and end, and checks their brackets.
//!
//! A statement continues while a bracket is open, after a line that ends in an operator or a comma, and
//! onto a line that begins with an operator.

use super::{Problem, Span};
use crate::error::Fix;

const DEEPEST_BRACKETS: usize = 256;
const OPERATORS: &str = "=+-*/^<>!−–×·⋅∗÷≤≥≠";
const JOINING_WORDS: [&str; 4] = ["then", "else", "and", "or"];
const DECLARING_WORDS: [&str; 10] =
    ["const", "param", "state", "input", "let", "output", "fn", "next", "model", "observer"];

pub struct Piece {
    pub span: Span,
    pub problem: Option<Problem>,
}

pub fn is_line_break(letter: char) -> bool {
    matches!(letter, '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

pub fn is_space(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}')
}

pub fn is_word_part(letter: char) -> bool {
    letter != '·' && (pest::unicode::XID_CONTINUE(letter) || ('₀'..='₉').contains(&letter))
}

pub fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|letter| !is_word_part(letter)).filter(|word| !word.is_empty())
}

/// Where the words of a part of the source are, but for numbers and comments.
pub fn word_spans(source: &str, part: Span) -> impl Iterator<Item = Span> {
    let span = move |word: &str| {
        let start = word.as_ptr() as usize - source.as_ptr() as usize;
        Span { start, end: start + word.len() }
    };
    let all = code_lines(&source[part.start..part.end]).flat_map(|(_, code)| words(code));
    all.filter(|word| !word.starts_with(|first: char| first.is_ascii_digit())).map(span)
}

pub fn statement_spans(source: &str) -> impl Iterator<Item = Span> {
    statements(source).into_iter().map(|piece| piece.span)
}

/// Each line that has code on it: the code's offset, and the code without its comment or margins.
fn code_lines(source: &str) -> impl Iterator<Item = (usize, &str)> {
    source.split(is_line_break).filter_map(move |line| {
        let code = line.split('#').next().unwrap_or("").trim_matches(is_space);
        (!code.is_empty()).then(|| (code.as_ptr() as usize - source.as_ptr() as usize, code))
    })
}

/// The length of `text` without the space and comments that trail it.
pub fn code_length(text: &str) -> usize {
    if text.contains('#') {
        code_lines(text).last().map_or(0, |(offset, code)| offset + code.len())
    } else {
        text.trim_end_matches(is_space).len()
    }
}

pub fn statements(source: &str) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let mut current: Option<Span> = None;
    let mut brackets = Brackets::default();
    let mut unfinished = false;
    for (offset, code) in code_lines(source) {
        // A line that can only begin a statement does so, and a slip above it swallows nothing.
        let continues = (unfinished || !brackets.open.is_empty() || begins_joined(code)) && !begins_statement(code);
        if !continues {
            pieces.extend(current.take().map(|span| Piece { span, problem: std::mem::take(&mut brackets).finish() }));
        }
        current = Some(Span { start: current.map_or(offset, |span| span.start), end: offset + code.len() });
        brackets.scan(code, offset);
        unfinished = ends_joined(code);
    }
    pieces.extend(current.map(|span| Piece { span, problem: brackets.finish() }));
    pieces
}

/// Checks the brackets of a piece of text that begins at `offset`.
pub fn check_depth(text: &str, offset: usize) -> Result<(), Problem> {
    let mut brackets = Brackets::default();
    code_lines(text).for_each(|(start, code)| brackets.scan(code, offset + start));
    brackets.finish().map_or(Ok(()), Err)
}

fn begins_joined(code: &str) -> bool {
    code.starts_with(|letter| OPERATORS.contains(letter))
        || code.split(|letter| !is_word_part(letter)).next().is_some_and(|word| JOINING_WORDS.contains(&word))
}

fn ends_joined(code: &str) -> bool {
    let last_word = code.rsplit(|letter| !is_word_part(letter)).next().unwrap_or("");
    code.ends_with(|letter| letter == ',' || OPERATORS.contains(letter))
        || JOINING_WORDS.contains(&last_word)
        || matches!(last_word, "if" | "not")
}

/// Whether the line reads `x' ...`, `x[i]' ...` or `state x = ...`, which no statement can hold in its middle.
fn begins_statement(code: &str) -> bool {
    let (first, rest) = code.split_at(code.find(|letter| !is_word_part(letter)).unwrap_or(code.len()));
    let rest = rest.trim_start_matches(is_space);
    let (second, rest_of_line) = rest.split_at(rest.find(|letter| !is_word_part(letter)).unwrap_or(rest.len()));
    let is_clause = ["in", "guess", "sd", "noise", "drift"].contains(&second) || JOINING_WORDS.contains(&second);
    let declares = DECLARING_WORDS.contains(&first) && !second.is_empty() && !is_clause && rest_of_line.contains('=');
    declares || (!first.is_empty() && after_index(rest).starts_with(['\'', '′', '’']))
}

/// What follows the square brackets that the code opens with, if it does.
fn after_index(code: &str) -> &str {
    let mut depth = 0;
    let closes = |letter: char| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        depth == 0
    };
    if code.starts_with('[') { code.find(closes).map_or("", |end| &code[end + 1..]) } else { code }
}

#[derive(Default)]
struct Brackets {
    open: Vec<(usize, u8)>,
    problem: Option<Problem>,
}

impl Brackets {
    fn scan(&mut self, code: &str, offset: usize) {
        let at = |start: usize| Span { start, end: start + 1 };
        for (position, byte) in code.bytes().enumerate().map(|(index, byte)| (offset + index, byte)) {
            if self.problem.is_some() {
                return self.open.clear();
            }
            match byte {
                b'(' | b'[' if self.open.len() == DEEPEST_BRACKETS => {
                    let problem =
                        Problem::new(at(position), format!("brackets are nested more than {DEEPEST_BRACKETS} deep"));
                    self.problem = Some(problem.help("name the inner parts with `let`"));
                }
                b'(' | b'[' => self.open.push((position, byte)),
                b')' | b']' => match self.open.pop() {
                    Some((_, opening)) if closing(opening) == byte as char => {}
                    Some((start, opening)) => {
                        let problem =
                            Problem::new(at(position), format!("`{}` closes a `{}`", byte as char, opening as char));
                        let help = format!("write `{}`", closing(opening));
                        let fix = Fix::Replace(closing(opening).into());
                        self.problem = Some(problem.also(at(start), "opened here").help(help).fixed_by([fix]));
                    }
                    None => {
                        let problem = Problem::new(at(position), format!("this `{}` closes nothing", byte as char));
                        self.problem = Some(problem.help("remove it, or add the bracket that opens it"));
                    }
                },
                _ => {}
            }
        }
    }

    fn finish(mut self) -> Option<Problem> {
        self.problem.or(self.open.pop().map(|(start, opening)| {
            Problem::new(Span { start, end: start + 1 }, format!("this `{}` is never closed", opening as char))
                .help(format!("add `{}`", closing(opening)))
                .fixed_by([Fix::Append(closing(opening).into())])
        }))
    }
}

fn closing(opening: u8) -> char {
    if opening == b'(' { ')' } else { ']' }
}
