//! Puts new numbers into a model's source, and leaves every other byte as it was.

use super::Model;
use crate::syntax::{Declaration, Kind, Span, Statement};
use rustc_hash::FxHashMap;

impl Model {
    /// Each change is an element's name, a clause or `set` for the value itself, and the number. A `guess` follows
    /// its value, and a value that was overridden is written in too, so that the file stands alone.
    pub(crate) fn rewritten(&self, changes: &[(String, &str, f64)]) -> String {
        let definition = &*self.definition;
        let changed: FxHashMap<(&str, &str), f64> =
            changes.iter().map(|(name, word, value)| ((name.as_str(), *word), *value)).collect();
        let values = definition.unknowns.iter().map(|unknown| (unknown.name.as_str(), unknown.value));
        let values: FxHashMap<&str, f64> =
            values.chain(definition.constants.iter().map(|(name, value)| (name.as_str(), *value))).collect();
        let is_element = |name: &str| values.contains_key(name) || changed.contains_key(&(name, "noise"));

        let mut edits: Vec<(Span, String)> = Vec::new();
        for declaration @ Declaration { name, range, value, span, kind, .. } in self.declarations() {
            let indexed = (1..).map(|index| format!("{}[{index}]", name.text)).take_while(|name| is_element(name));
            let elements: Vec<String> = if range.is_some() { indexed.collect() } else { vec![name.text.clone()] };
            let is_overridden = definition
                .overrides
                .edits
                .iter()
                .any(|edit| edit.action == "set" && edit.name.split('[').next() == Some(&name.text));
            let is_fitted = elements.iter().any(|element| changed.contains_key(&(element, "set")));
            let is_formula =
                definition.states().iter().any(|state| elements.contains(&state.name) && state.initial.is_some());
            if (is_fitted || (is_overridden && !is_formula)) && *kind != Kind::Output {
                let text = spelled(
                    elements
                        .iter()
                        .map(|element| changed.get(&(element, "set")).or(values.get(element.as_str())).copied()),
                );
                let guess = declaration.clause("guess").and_then(|clause| clause.value.as_ref()).filter(|_| is_fitted);
                edits.extend(value.iter().chain(guess).filter_map(|old| Some((old.span(), text.clone()?))));
            }
            let level = spelled(elements.iter().map(|element| {
                changed.get(&(element, "noise")).map(|level| format!("{level:.3e}").parse().unwrap_or(*level))
            }));
            edits.extend(level.map(|level| (Span { start: span.end, end: span.end }, format!(" noise {level}"))));
        }
        edits.extend(self.start_edit());
        definition.source.edited(edits)
    }

    pub(super) fn declarations(&self) -> impl Iterator<Item = &Declaration> {
        self.definition.source.file.statements.iter().flat_map(|statement| match statement {
            Statement::Declarations(declarations) => declarations.as_slice(),
            _ => &[],
        })
    }

    /// Writes in a `start` that was given or found.
    fn start_edit(&self) -> Option<(Span, String)> {
        let source = &self.definition.source;
        let time = spelled(std::iter::once(self.definition.overrides.start))?;
        let declared = source.file.statements.iter().find_map(|statement| match statement {
            Statement::Setting { word, value } if word.text == "start" => Some(value.span),
            _ => None,
        });
        let end = Span { start: source.text.len(), end: source.text.len() };
        let line_break = if source.text.ends_with('\n') { "" } else { "\n" };
        Some(declared.map_or((end, format!("{line_break}start {time}\n")), |span| (span, time)))
    }
}

/// One number, or a list where an array's elements differ. `None` if any is missing.
fn spelled(values: impl Iterator<Item = Option<f64>>) -> Option<String> {
    let text = |value: f64| {
        if value == 0.0 || (1e-4..1e9).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
    };
    let texts: Vec<String> = values.map(|value| value.map(text)).collect::<Option<_>>()?;
    if texts.iter().all(|text| Some(text) == texts.first()) {
        texts.into_iter().next()
    } else {
        Some(format!("[{}]", texts.join(", ")))
    }
}
