//! What is declared where, and what each name refers to.
//!
//! The compiler says so for each statement that parses. One that does not is read word by word, so that a half-written line
//! still declares and uses its names.

use crate::model::{Reference, references};
use crate::syntax::{self, File, Kind, Span, Statement, normalize, word_spans};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Value(Kind),
    Function,
}

impl Role {
    pub fn word(self) -> &'static str {
        if let Role::Value(kind) = self { kind.word() } else { "fn" }
    }
}

/// A name that the whole file can use.
pub struct Symbol {
    pub name: String,
    pub role: Role,
    /// Its name where it is declared, and all of that declaration but its keyword.
    pub place: Span,
    pub declaration: Span,
}

pub struct Symbols {
    pub file: File,
    /// Both are in the order of the text. A declaration refers to itself, and an index or an argument is no symbol.
    pub declared: Vec<Symbol>,
    pub references: Vec<Reference>,
}

impl Symbols {
    pub fn of(text: &str) -> Symbols {
        let file = syntax::parse(text);
        let mut declared: Vec<Symbol> = file.statements.iter().flat_map(declared_by).collect();
        declared.extend(file.unparsed.iter().flat_map(|span| declared_by_words(text, *span)));
        declared.sort_by_key(|symbol| symbol.place);

        let mut places: FxHashMap<(&str, bool), Span> = FxHashMap::default();
        for symbol in &declared {
            places.entry((&symbol.name, symbol.role == Role::Function)).or_insert(symbol.place);
        }
        let look_up = |word: Span| {
            let name = normalize(&text[word.start..word.end]);
            let is_called = text[word.end..].trim_start().starts_with('(');
            let function = places.get(&(&name, true)).filter(|_| is_called);
            Some(Reference { place: word, target: Some(*function.or(places.get(&(&name, false)))?) })
        };
        let mut all: Vec<Reference> =
            declared.iter().map(|own| Reference { place: own.place, target: Some(own.place) }).collect();
        for Reference { place, target } in references(&file) {
            // A name in brackets has them in its span.
            let Some(word) = word_spans(text, place).next() else { continue };
            all.extend(if target.is_some() { Some(Reference { place: word, target }) } else { look_up(word) });
        }
        for span in &file.unparsed {
            let locals: Vec<&str> =
                bound_by_words(text, *span).iter().map(|word| &text[word.start..word.end]).collect();
            all.extend(
                word_spans(text, *span)
                    .filter(|word| !locals.contains(&&text[word.start..word.end]))
                    .filter_map(look_up),
            );
        }
        all.sort_by_key(|reference| reference.place);
        all.dedup_by_key(|reference| reference.place);
        Symbols { file, declared, references: all }
    }

    /// The name at an offset, or just before it, and where that is declared.
    pub fn at(&self, offset: usize) -> Option<(Span, Span)> {
        let found = self.references.iter().find(|own| (own.place.start..=own.place.end).contains(&offset))?;
        Some((found.place, found.target?))
    }

    /// Every place that names what is declared at `target`, and that one too.
    pub fn places_of(&self, target: Span) -> impl Iterator<Item = Span> {
        self.references.iter().filter(move |own| own.target == Some(target)).map(|own| own.place)
    }

    pub fn declared_at(&self, target: Span) -> Option<&Symbol> {
        self.declared.iter().find(|symbol| symbol.place == target)
    }
}

fn declared_by(statement: &Statement) -> Vec<Symbol> {
    let symbol = |name: &syntax::Name, role, declaration| Symbol {
        name: name.text.clone(),
        role,
        place: name.span,
        declaration,
    };
    match statement {
        Statement::Declarations(all) => {
            all.iter().map(|own| symbol(&own.name, Role::Value(own.kind), own.span)).collect()
        }
        Statement::Function(own) => vec![symbol(&own.name, Role::Function, own.name.span.to(own.body.span))],
        _ => Vec::new(),
    }
}

/// The word after a declaring keyword, and each word after a comma that is in no bracket.
fn declared_by_words(text: &str, statement: Span) -> Vec<Symbol> {
    let mut words = word_spans(text, statement);
    let Some(first) = words.next() else { return Vec::new() };
    let roles = Kind::ALL.into_iter().map(Role::Value).chain([Role::Function]);
    let Some(role) = roles.into_iter().find(|role| role.word() == &text[first.start..first.end]) else {
        return Vec::new();
    };
    let mut symbols: Vec<Symbol> = Vec::new();
    let mut depth = 0;
    let mut last = first;
    for word in words {
        let between = &text[last.end..word.start];
        depth += between.matches(['(', '[']).count() as isize - between.matches([')', ']']).count() as isize;
        if (last == first && between.trim().is_empty()) || (depth == 0 && between.trim_end().ends_with(',')) {
            symbols.push(Symbol { name: normalize(&text[word.start..word.end]), role, place: word, declaration: word });
        }
        symbols.last_mut().into_iter().for_each(|symbol| symbol.declaration.end = word.end);
        last = word;
    }
    symbols
}

/// The indices and the arguments in a statement, whether or not it parses.
pub fn bound_by_words(text: &str, statement: Span) -> Vec<Span> {
    let words: Vec<Span> = word_spans(text, statement).collect();
    let spelled = |word: &Span| &text[word.start..word.end];
    let is_index = |pair: &&[Span]| spelled(&pair[1]) == "in" && text[..pair[0].start].trim_end().ends_with(['[', '(']);
    let mut bound: Vec<Span> = words.windows(2).filter(is_index).map(|pair| pair[0]).collect();
    if words.first().is_some_and(|first| spelled(first) == "fn") {
        let end =
            text[statement.start..statement.end].find([')', '=']).map_or(statement.end, |at| statement.start + at);
        bound.extend(words.iter().skip(2).filter(|word| word.end <= end));
    }
    bound
}
