//! Adds terms to a model's equations, in its own source, and leaves every other byte as it was.

use super::Model;
use super::source::Source;
use crate::error::Result;
use crate::graph::Node;
use crate::syntax::{Elements, Expression, Form, Kind, Range, Span, Statement, Value, is_line_break};
use std::sync::Arc;

/// A term with a coefficient, which becomes a new parameter.
pub struct Addend<'a> {
    /// Its place among the states' equations and then the outputs.
    pub row: usize,
    pub term: &'a str,
    pub value: f64,
}

/// A right-hand side in the source that gives, or may give, one element.
struct Site<'a> {
    /// Where its statement begins.
    start: usize,
    value: &'a Expression,
    scope: Scope<'a>,
}

/// What tells that element from the others that a right-hand side covers.
enum Scope<'a> {
    Alone,
    Index(&'a Expression),
    Range(&'a Range),
}

impl Model {
    /// The mended model, and the name of each coefficient.
    pub(crate) fn with_addends(&self, addends: &[Addend]) -> Result<(Model, Vec<String>)> {
        let names = self.free_names("c", addends.len());
        let mut edits = Vec::new();
        for row in
            (0..self.definition.dynamics_and_outputs().len()).filter(|row| addends.iter().any(|own| own.row == *row))
        {
            let own = addends.iter().zip(&names).filter(|(addend, _)| addend.row == row);
            let sum = own.map(|(addend, name)| product(name, addend.term)).collect::<Vec<_>>().join(" + ");
            self.add_to_row(row, &sum, &mut edits);
        }
        let declarations =
            addends.iter().zip(&names).map(|(addend, name)| format!("param {name} = {:e}", addend.value));
        edits.push(self.after_the_parameters(declarations));
        Ok((self.edited(edits)?, names))
    }

    /// A model that also has these expressions, and their nodes in its graph.
    pub(crate) fn with_expressions(&self, expressions: &[&str]) -> Result<(Model, Vec<Node>)> {
        let names = self.free_names("term", expressions.len());
        let lines = names.iter().zip(expressions).map(|(name, expression)| format!("let {name} = {expression}"));
        let model = self.edited(vec![self.after_the_parameters(lines)])?;
        let node = |name: &String| {
            model.definition.labels.iter().find(|(own, _)| own == name).map_or(Node::ZERO, |label| label.1)
        };
        let nodes = names.iter().map(node).collect();
        Ok((model, nodes))
    }

    /// The statement that gives a state's change or an output, on one line and with no comments or clauses.
    pub(crate) fn written_equation(&self, row: usize) -> String {
        let text = &self.definition.source.text;
        let written = |site: &Site| {
            let lines = text[site.start..site.value.span.end].split(is_line_break);
            let words = lines.flat_map(|line| line.split('#').next().unwrap_or_default().split_whitespace());
            words.collect::<Vec<_>>().join(" ")
        };
        let word = if row >= self.definition.state_count() {
            "output "
        } else if self.is_map() {
            "next "
        } else {
            ""
        };
        let whole = |site: &Site| format!("{word}{}", written(site).trim_start_matches(word));
        self.sites(row).iter().map(whole).collect::<Vec<_>>().join("; ")
    }

    /// The states and the inputs, in the order of their declarations.
    pub(crate) fn signals_in_order(&self) -> Vec<&str> {
        let declared: Vec<&str> = self.declarations().map(|declaration| declaration.name.text.as_str()).collect();
        let mut signals = [self.states(), self.inputs()].concat();
        signals.sort_by_key(|name| declared.iter().position(|own| *own == split_element(name).0));
        signals
    }

    fn free_names(&self, stem: &str, count: usize) -> Vec<String> {
        let text = &self.definition.source.text;
        let is_free = |name: &String| text.split(|letter: char| !letter.is_alphanumeric()).all(|word| word != name);
        (1..).map(|number| format!("{stem}{number}")).filter(is_free).take(count).collect()
    }

    /// Puts lines after the last parameter's, or else the last state's.
    fn after_the_parameters(&self, lines: impl Iterator<Item = String>) -> (Span, String) {
        let text = &self.definition.source.text;
        let statement_end = |kind: Kind| {
            let ends = self.definition.source.file.statements.iter().filter_map(|statement| match statement {
                Statement::Declarations(all) if all[0].kind == kind => all.last().map(|last| last.span.end),
                _ => None,
            });
            ends.max()
        };
        let last = statement_end(Kind::Param).or(statement_end(Kind::State)).unwrap_or(text.len());
        let end = text[last..].find(is_line_break).map_or(text.len(), |length| last + length);
        let line_break = if text.contains("\r\n") { "\r\n" } else { "\n" };
        (Span { start: end, end }, lines.map(|line| format!("{line_break}{line}")).collect())
    }

    fn sites(&self, row: usize) -> Vec<Site<'_>> {
        let definition = &*self.definition;
        let element = match row.checked_sub(definition.state_count()) {
            Some(output) => &definition.outputs[output].name,
            None => &definition.unknowns[row].name,
        };
        let (name, index) = split_element(element);
        let mut sites = Vec::new();
        for declaration in self.declarations().filter(|own| own.kind == Kind::Output && own.name.text == name) {
            let start = declaration.name.span.start;
            sites.extend(declaration.value.as_ref().map(|value| match value {
                Value::Each(value) => {
                    Site { start, value, scope: declaration.range.as_ref().map_or(Scope::Alone, Scope::Range) }
                }
                Value::List(values, _) => Site { start, value: &values[index - 1], scope: Scope::Alone },
            }));
        }
        for statement in &definition.source.file.statements {
            let Statement::Equation(equation) = statement else { continue };
            let site = |scope| Site { start: equation.state.span.start, value: &equation.value, scope };
            match &equation.elements {
                _ if equation.state.text != name => {}
                Elements::Scalar => return vec![site(Scope::Alone)],
                Elements::One(Expression { form: Form::Number(own), .. }) if *own == index as f64 => {
                    return vec![site(Scope::Alone)];
                }
                Elements::One(Expression { form: Form::Number(_), .. }) => {}
                Elements::One(own) => sites.push(site(Scope::Index(own))),
                Elements::Range(range) => sites.push(site(Scope::Range(range))),
            }
        }
        sites
    }

    fn add_to_row(&self, row: usize, sum: &str, edits: &mut Vec<(Span, String)>) {
        let text = &self.definition.source.text;
        let at = |place: usize| Span { start: place, end: place };
        let element = self.definition.row_name(row);
        let index = split_element(element.trim_end_matches('\'')).1;
        for Site { value, scope, .. } in self.sites(row) {
            let mut once = |edit: (Span, String)| edits.extend((!edits.contains(&edit)).then_some(edit));
            let which = match scope {
                Scope::Alone => None,
                Scope::Index(own) => Some(text[own.span.start..own.span.end].to_string()),
                Scope::Range(Range { index: Some(name), .. }) => Some(name.text.clone()),
                Scope::Range(Range { first, .. }) => {
                    let name = self.free_names("i", 1).remove(0);
                    once((at(first.span.start), format!("{name} in ")));
                    Some(name)
                }
            };
            if matches!(value.form, Form::If(_)) {
                once((at(value.span.start), "(".into()));
                once((at(value.span.end), ")".into()));
            }
            edits.push(match which {
                None if matches!(value.form, Form::Number(0.0)) => (value.span, sum.into()),
                None => (at(value.span.end), format!(" + {sum}")),
                Some(which) => (at(value.span.end), format!(" + (if {which} == {index} then {sum} else 0)")),
            });
        }
    }

    fn edited(&self, edits: Vec<(Span, String)>) -> Result<Model> {
        let source = &self.definition.source;
        let text = source.edited(edits);
        Model::assemble(Arc::new(Source::new(&source.origin, &source.stem, &text)), self.definition.overrides.clone())
    }
}

/// `T[2]` as `T` and 2. A scalar counts as a first element.
fn split_element(element: &str) -> (&str, usize) {
    let parts = element.strip_suffix(']').and_then(|element| element.split_once('['));
    parts.map_or((element, 1), |(name, index)| (name, index.parse().unwrap_or(1)))
}

fn product(coefficient: &str, term: &str) -> String {
    let mut depth = 0;
    let is_a_sum = term.chars().any(|letter| {
        depth += i32::from("([".contains(letter)) - i32::from(")]".contains(letter));
        depth == 0 && "+-− ".contains(letter)
    });
    match term {
        "1" => coefficient.into(),
        _ if is_a_sum => format!("{coefficient}*({term})"),
        _ => format!("{coefficient}*{term}"),
    }
}
