//! What a name is: its declaration, value and comment, and for a state or an output its row of the Jacobian.

use super::document::Document;
use super::glossary::{CLAUSES, IN_EXPRESSIONS, STATEMENTS};
use super::symbols::{Role, Symbol};
use crate::graph::{Node, Notation, short_number};
use crate::model::Definition;
use crate::syntax::{Kind, Span, word_spans};

/// A longer list of lines is cut short.
const MOST_LINES: usize = 24;

/// The word at an offset, and Markdown about it.
pub fn hover(document: &Document, offset: usize) -> Option<(Span, String)> {
    let Some((word, target)) = document.symbols.at(offset) else { return of_the_language(document, offset) };
    let Some(symbol) = document.symbols.declared_at(target) else {
        return Some((word, format!("`{}` is an index or an argument of this statement", document.lines.at(word))));
    };
    let mut parts = vec![code(vec![declaration(document, symbol)]), document.comment(symbol.declaration)];
    let derived = document.model().map(|model| derived(&model.definition, symbol, &element(document, symbol, word)));
    if let Some(lines) = derived.filter(|lines| !lines.is_empty()) {
        parts.push(code(lines));
        parts.extend(document.compiled.is_err().then(|| "That is as it was when the file last had no errors.".into()));
    }
    parts.retain(|part| !part.is_empty());
    Some((word, parts.join("\n\n")))
}

/// On one line, with its keyword.
pub fn declaration(document: &Document, symbol: &Symbol) -> String {
    let code = document.lines.at(symbol.declaration).lines().flat_map(|line| line.split('#').next());
    [symbol.role.word()].into_iter().chain(code.flat_map(str::split_whitespace)).collect::<Vec<_>>().join(" ")
}

fn code(mut lines: Vec<String>) -> String {
    if lines.len() > MOST_LINES {
        let rest = lines.split_off(MOST_LINES);
        lines.push(format!("# and {} more", rest.len()));
    }
    format!("```chaos\n{}\n```", lines.join("\n"))
}

fn of_the_language(document: &Document, offset: usize) -> Option<(Span, String)> {
    let statement = document.statement_at(offset)?;
    let word = word_spans(&document.lines.text, statement).find(|word| (word.start..=word.end).contains(&offset))?;
    let (_, meaning) =
        STATEMENTS.iter().chain(&CLAUSES).chain(&IN_EXPRESSIONS).find(|own| own.0 == document.lines.at(word))?;
    Some((word, meaning.to_string()))
}

/// The name, with the index that follows it if that is just a number.
fn element(document: &Document, symbol: &Symbol, word: Span) -> String {
    let index = document.lines.text[word.end..].strip_prefix('[').and_then(|rest| rest.split_once(']'));
    let index = index.and_then(|(index, _)| index.trim().parse::<i64>().ok());
    index.map_or(symbol.name.clone(), |index| format!("{}[{index}]", symbol.name))
}

/// What the compiler has worked out about an element. An array with no index stands for its first.
fn derived(definition: &Definition, symbol: &Symbol, element: &str) -> Vec<String> {
    let is_it = |name: &str| name == element || name.strip_prefix(element).is_some_and(|rest| rest.starts_with('['));
    let value = |name: &str, value: f64| format!("{name} = {}", short_number(value));
    let unknown = definition.unknowns.iter().position(|unknown| is_it(&unknown.name));
    let own_value = unknown.map(|index| value(&definition.unknowns[index].name, definition.unknowns[index].value));
    match symbol.role {
        Role::Value(Kind::Const | Kind::Param) => {
            let constant =
                definition.constants.iter().find(|(name, _)| is_it(name)).map(|(name, own)| value(name, *own));
            own_value.or(constant).into_iter().collect()
        }
        Role::Value(Kind::State) => {
            let row = unknown.filter(|index| *index < definition.state_count());
            own_value.into_iter().chain(row.into_iter().flat_map(|row| jacobian_row(definition, row))).collect()
        }
        Role::Value(Kind::Output) => {
            let output = definition.outputs.iter().position(|output| is_it(&output.name));
            output.map_or(Vec::new(), |output| jacobian_row(definition, definition.state_count() + output))
        }
        _ => Vec::new(),
    }
}

/// A row of f and then h, and its derivatives that are not zero.
fn jacobian_row(definition: &Definition, row: usize) -> Vec<String> {
    let mut graph = definition.graph.clone();
    let root = definition.dynamics_and_outputs()[row];
    let entries = graph.jacobian(&[root], |variable| definition.value_index(variable)).remove(0);
    if graph.overflowed() {
        return Vec::new();
    }
    let nodes: Vec<Node> = [root].into_iter().chain(entries.iter().map(|(_, entry)| *entry)).collect();
    let printed = definition.print(&graph, &nodes, Notation::Text);
    let name = definition.row_name(row);
    let derivatives = entries.iter().map(|(column, _)| format!("∂({name})/∂{}", definition.value_name(*column)));
    let formulas = [name.clone()].into_iter().chain(derivatives).zip(printed.formulas);
    let parts = printed.definitions.into_iter().map(|(name, formula)| (format!("let {name}"), formula));
    formulas.chain(parts).map(|(left, right)| format!("{left} = {right}")).collect()
}
