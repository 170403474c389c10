//! Overrides, parsed. They are written out a line each, so that an error in one has an excerpt too.

use super::Overrides;
use crate::syntax::{self, Expression, Form, Name, ObserverCall, Problem, Span};
use crate::text::excerpt;

/// A scalar, a whole array, or one element counted from 0.
pub struct Target {
    pub name: Name,
    pub element: Option<usize>,
}

impl Target {
    pub fn covers(&self, name: &str, element: usize) -> bool {
        self.name.text == name && self.element.is_none_or(|only| only == element)
    }
}

pub struct Change {
    pub action: String,
    pub target: Target,
    pub value: Option<Expression>,
}

#[derive(Default)]
pub struct Changes {
    pub text: String,
    pub edits: Vec<Change>,
    pub observers: Vec<ObserverCall>,
    pub section: Option<Expression>,
    pub problems: Vec<Problem>,
}

impl Changes {
    /// Spans begin at `offset`.
    pub fn parse(overrides: &Overrides, offset: usize) -> Self {
        let mut changes = Changes::default();
        let lead = |action: &str| format!("\n{}{action} ", overrides.prefix);
        let outputs = overrides.outputs.iter().flatten().map(|name| ("outputs", name, None));
        let edits = overrides.edits.iter().map(|edit| (edit.action.as_str(), &edit.name, edit.value.as_ref()));
        for (action, name, value) in edits.chain(outputs) {
            let target = parse_target(name, offset + changes.write(&lead(action), name));
            let value = value.map(|value| syntax::parse_expression(value, offset + changes.write("=", value)));
            match (target, value.transpose()) {
                (Ok(target), Ok(value)) => changes.edits.push(Change { action: action.into(), target, value }),
                (Err(problem), _) | (_, Err(problem)) => changes.problems.push(problem),
            }
        }
        for observer in &overrides.observers {
            match syntax::parse_observer(observer, offset + changes.write(&lead("observer"), observer)) {
                Ok(call) => changes.observers.push(call),
                Err(problem) => changes.problems.push(problem.help("write `NAME` or `NAME(key=VALUE, ...)`")),
            }
        }
        if let Some(condition) = &overrides.section {
            match syntax::parse_condition(condition, offset + changes.write(&lead("when"), condition)) {
                Ok(condition) => changes.section = Some(condition),
                Err(problem) => changes.problems.push(problem),
            }
        }
        changes
    }

    /// The last change of one of these kinds to an element.
    pub fn find(&self, actions: &[&str], name: &str, element: usize) -> Option<&Change> {
        self.edits.iter().rev().find(|edit| edit.target.covers(name, element) && actions.contains(&&*edit.action))
    }

    /// Appends both, and returns where `text` begins.
    fn write(&mut self, lead: &str, text: &str) -> usize {
        self.text += if self.text.is_empty() { lead.trim_start() } else { lead };
        self.text += text;
        self.text.len() - text.len()
    }
}

fn parse_target(text: &str, offset: usize) -> Result<Target, Problem> {
    let span = Span { start: offset, end: offset + text.len() };
    let wrong =
        || Problem::new(span, format!("`{}` is not a name", excerpt(text))).help("write a name such as `x` or `x[3]`");
    match syntax::parse_expression(text, offset).map_err(|_| wrong())?.form {
        Form::Name(text) => Ok(Target { name: Name { text, span }, element: None }),
        Form::Element(name, index) => match index.form {
            Form::Number(index) if index >= 1.0 && index.fract() == 0.0 => {
                Ok(Target { name: Name { span, ..name }, element: Some(index as usize - 1) })
            }
            _ => Err(wrong()),
        },
        _ => Err(wrong()),
    }
}
