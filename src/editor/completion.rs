//! The words that could stand at the cursor, and the outline. The editor narrows those words by what has been typed.

use super::document::Document;
use super::glossary::{CLAUSES, IN_EXPRESSIONS, STATEMENTS, Word};
use super::hover::declaration;
use super::symbols::{Role, Symbol, bound_by_words};
use crate::model::built_in_functions;
use crate::observer::catalogue::{keys_of, summaries};
use crate::syntax::{Kind, Span, is_word_part, statement_spans, word_spans};
use gen_lsp_types::{CompletionItem, CompletionItemKind, DocumentSymbol, Documentation, SymbolKind};

pub fn completions(document: &Document, offset: usize) -> Vec<CompletionItem> {
    let text = &document.lines.text;
    if text[document.lines.line_start(offset)..offset].contains('#') {
        return Vec::new();
    }
    // With a letter typed at the cursor, its word is in whichever statement it will be.
    let start = text[..offset].trim_end_matches(is_word_part).len();
    let typed = format!("{}x", &text[..start]);
    let statement = statement_spans(&typed).last().map_or(start, |span| span.start);
    let before = Span { start: statement, end: start };
    let words: Vec<&str> = word_spans(text, before).map(|word| document.lines.at(word)).collect();

    let is_elsewhere = |symbol: &&Symbol| symbol.place.start != start;
    let symbols = document.symbols.declared.iter().filter(is_elsewhere);
    let states =
        symbols.clone().filter(|symbol| symbol.role == Role::Value(Kind::State)).map(|own| of_symbol(document, own));
    let is_declaring = |word: &str| Kind::ALL.iter().any(|kind| kind.word() == word);
    let is_after_word = |word: &str| document.lines.at(before).trim_end() == word;
    match words[..] {
        [] => keywords(&STATEMENTS).chain(states).collect(),
        ["next"] if is_after_word("next") => states.collect(),
        ["observer"] => keywords(&summaries()).collect(),
        ["observer", ..] => {
            let name = document.lines.at(before)["observer".len()..].trim_start().split(['(', ' ']).next();
            keywords(&keys_of(name.unwrap_or(""))).collect()
        }
        // A new name comes here.
        [first] if (is_declaring(first) || ["fn", "model"].contains(&first)) && is_after_word(first) => Vec::new(),
        [first, ..] => {
            let locals = bound_by_words(text, before)
                .into_iter()
                .map(|word| item(document.lines.at(word), CompletionItemKind::Variable));
            let functions = built_in_functions().map(|name| item(name, CompletionItemKind::Function));
            let clauses = keywords(if is_declaring(first) { &CLAUSES } else { &[] });
            let names = locals.chain(symbols.map(|symbol| of_symbol(document, symbol)));
            names.chain(functions).chain(keywords(&IN_EXPRESSIONS)).chain(clauses).collect()
        }
    }
}

fn item(label: &str, kind: CompletionItemKind) -> CompletionItem {
    CompletionItem { label: label.into(), kind: Some(kind), ..CompletionItem::default() }
}

fn keywords(words: &[Word]) -> impl Iterator<Item = CompletionItem> {
    let keyword = |(word, meaning): &Word| CompletionItem {
        detail: Some(meaning.replace('`', "")),
        ..item(word, CompletionItemKind::Keyword)
    };
    words.iter().map(keyword)
}

fn of_symbol(document: &Document, symbol: &Symbol) -> CompletionItem {
    let kind = match symbol.role {
        Role::Function => CompletionItemKind::Function,
        Role::Value(Kind::Const) => CompletionItemKind::Constant,
        Role::Value(_) => CompletionItemKind::Variable,
    };
    let comment = Some(document.comment(symbol.declaration)).filter(|comment| !comment.is_empty());
    CompletionItem {
        detail: Some(declaration(document, symbol)),
        documentation: comment.map(Documentation::String),
        ..item(&symbol.name, kind)
    }
}

pub fn outline(document: &Document) -> Vec<DocumentSymbol> {
    #[allow(deprecated, reason = "the protocol's type still has the field")]
    let entry = |symbol: &Symbol| DocumentSymbol {
        name: symbol.name.clone(),
        detail: Some(symbol.role.word().into()),
        kind: match symbol.role {
            Role::Function => SymbolKind::Function,
            Role::Value(Kind::Const) => SymbolKind::Constant,
            Role::Value(Kind::Param) => SymbolKind::Property,
            Role::Value(Kind::Input | Kind::Output) => SymbolKind::Interface,
            Role::Value(Kind::State | Kind::Let) => SymbolKind::Variable,
        },
        tags: None,
        deprecated: None,
        range: document.lines.range(symbol.declaration),
        selection_range: document.lines.range(symbol.place),
        children: None,
    };
    document.symbols.declared.iter().map(entry).collect()
}
