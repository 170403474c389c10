//! Fills in a template of C.
//!
//! `${name}` stands for a field's text. The lines between `@if name` and `@end` are kept only if there is such a field, those
//! after `@if !name` only if there is none, and `@if a b` keeps them if there is either. `@else` turns the choice round.

use super::statements::literal;
use crate::options::Settings;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Fields(FxHashMap<&'static str, String>);

impl Fields {
    pub fn set(&mut self, name: &'static str, text: impl ToString) {
        self.0.insert(name, text.to_string());
    }

    /// A field with no text, if the condition holds.
    pub fn flag(&mut self, name: &'static str, condition: bool) {
        if condition {
            self.set(name, "");
        }
    }

    /// Each is its numbers, with commas between them.
    pub fn set_numbers(&mut self, settings: Settings) {
        for (name, values) in settings {
            let lines = values.chunks(4).map(|line| line.iter().copied().map(literal).collect::<Vec<_>>().join(", "));
            self.set(name, lines.collect::<Vec<_>>().join(",\n    "));
        }
    }

    pub fn fill(&self, template: &str) -> String {
        let mut text = String::new();
        let mut choices: Vec<bool> = Vec::new();
        for line in template.lines() {
            let holds = |name: &str| {
                name.strip_prefix('!').map_or(self.0.contains_key(name), |name| !self.0.contains_key(name))
            };
            match line {
                "@else" => choices.last_mut().into_iter().for_each(|choice| *choice = !*choice),
                "@end" => drop(choices.pop()),
                _ if let Some(names) = line.strip_prefix("@if ") => choices.push(names.split(' ').any(holds)),
                _ if choices.iter().all(|choice| *choice) => self.fill_line(line, &mut text),
                _ => {}
            }
        }
        text
    }

    /// A field's own text is never looked into, so the user's words cannot name another.
    fn fill_line(&self, line: &str, text: &mut String) {
        let mut pieces = line.split("${");
        text.extend(pieces.next());
        for (name, rest) in pieces.filter_map(|piece| piece.split_once('}')) {
            text.extend([self.0.get(name).unwrap_or_else(|| panic!("the template's `{name}` has no field")), rest]);
        }
        text.push('\n');
    }
}
