//! Checks every use of a name, in dead branches and unused functions too, and finds what is never used.

use super::changes::Changes;
use super::scope::{BUILT_IN_VALUES, BuiltIn, Scope, reserved};
use crate::error::Fix;
use crate::graph::Binary;
use crate::syntax::*;
use crate::text::{counted, nearest};
use rustc_hash::FxHashSet;

/// Past this many problems no more suggestions are looked for: each is a pass over every name.
const MOST_SUGGESTIONS: usize = 60;

const PAST_OF_FORMULA: &str = "to multiply, write `*`; for a formula's past, write it with the past of its states";

/// A name where it is used, and where that is declared, if it is.
#[derive(Clone, Copy)]
pub struct Reference {
    pub place: Span,
    pub target: Option<Span>,
}

/// Adds the errors to `problems`, and returns the warnings.
pub fn check(scope: &mut Scope, file: &File, changes: &Changes, problems: &mut Vec<Problem>) -> Vec<Problem> {
    walk(scope, file, changes, problems).0
}

/// Each use of a name that is not built in, and each index and argument where it is bound.
pub fn references(file: &File) -> Vec<Reference> {
    let problems = &mut Vec::new();
    walk(&mut Scope::collect(file, problems), file, &Changes::default(), problems).1
}

fn walk(
    scope: &mut Scope,
    file: &File,
    changes: &Changes,
    problems: &mut Vec<Problem>,
) -> (Vec<Problem>, Vec<Reference>) {
    let mut walk = Walk {
        scope,
        problems,
        unparsed: file.unparsed_words.iter().map(String::as_str).collect(),
        locals: Vec::new(),
        used_values: vec![false; scope.declarations.len()],
        used_functions: vec![false; scope.functions.len()],
        calls: Vec::new(),
        references: Vec::new(),
    };
    let mut calls = Vec::new();
    for function in &scope.functions {
        function.arguments.iter().for_each(|argument| walk.bind(argument));
        walk.expression(&function.body);
        walk.locals.clear();
        calls.push(std::mem::take(&mut walk.calls));
    }
    for declaration in &scope.declarations {
        declaration.range.iter().for_each(|range| walk.range(range));
        let clauses = declaration.clauses.iter().filter_map(|clause| clause.value.as_ref());
        let changed = changes.edits.iter().filter(|change| change.target.name.text == declaration.name.text);
        let written = declaration.value.iter().chain(clauses).flat_map(Value::expressions);
        written.chain(changed.filter_map(|change| change.value.as_ref())).for_each(|value| walk.expression(value));
        walk.locals.clear();
    }
    scope.equations.iter().for_each(|equation| walk.equation(equation, "has an equation"));
    scope.events.iter().for_each(|event| walk.event(event));
    changes.section.iter().for_each(|condition| walk.expression(condition));
    scope.settings.iter().for_each(|(_, value)| walk.expression(value));
    for (_, value) in scope.observers.iter().copied().chain(&changes.observers).flat_map(|call| &call.keys) {
        if !matches!(&value.form, Form::Name(word) if scope.declaration(word).is_none()) {
            walk.expression(value);
        }
    }
    let found = (walk.unused(), walk.references);
    report_recursion(scope, &calls, problems);
    found
}

struct Walk<'w, 'a> {
    scope: &'w Scope<'a>,
    problems: &'w mut Vec<Problem>,
    unparsed: FxHashSet<&'w str>,
    locals: Vec<&'w Name>,
    used_values: Vec<bool>,
    used_functions: Vec<bool>,
    calls: Vec<(usize, Span)>,
    references: Vec<Reference>,
}

impl<'w> Walk<'w, '_> {
    fn report(&mut self, span: Span, message: String, help: String) {
        self.problems.push(Problem::new(span, message).help(help));
    }

    fn bind(&mut self, name: &'w Name) {
        // `fn forcing(t)` reads as it does in a paper, so an argument or an index may hide the time.
        if name.text != "t" && BUILT_IN_VALUES.contains(&&*name.text) {
            self.problems.push(reserved(name));
        }
        self.locals.push(name);
        self.refer(name.span, name);
    }

    fn local(&self, name: &str) -> Option<&'w Name> {
        self.locals.iter().rev().find(|local| local.text == name).copied()
    }

    fn refer(&mut self, place: Span, declared: &Name) {
        self.references.push(Reference { place, target: Some(declared.span) });
    }

    fn range(&mut self, range: &'w Range) {
        self.expression(&range.first);
        self.expression(&range.last);
        range.index.iter().for_each(|index| self.bind(index));
    }

    fn event(&mut self, event: &'w When) {
        event.range.iter().for_each(|range| self.range(range));
        self.expression(&event.condition);
        event.resets.iter().for_each(|reset| self.equation(reset, "can be changed by an event"));
        self.locals.clear();
    }

    /// `privilege` is what only a state has, for the error.
    fn equation(&mut self, equation: &'w Equation, privilege: &str) {
        let outer = self.locals.len();
        let name = &equation.state;
        self.scope.declaration(&name.text).into_iter().for_each(|found| self.refer(name.span, &found.name));
        match self.scope.declaration(&name.text) {
            Some(state) if state.kind == Kind::State => {
                self.check_indexing(&name.text, name.span, state, !matches!(equation.elements, Elements::Scalar));
            }
            Some(other) => {
                let message = format!("`{}` is {}, and only a state {privilege}", name.text, other.kind.described());
                self.report(name.span, message, format!("declare it as `state {} = VALUE`", name.text));
            }
            None => self.unknown(
                &name.text,
                name.span,
                format!("declare it: `state {} = VALUE`", name.text),
                &[Kind::State],
            ),
        }
        match &equation.elements {
            Elements::Scalar => {}
            Elements::One(index) => self.expression(index),
            Elements::Range(range) => self.range(range),
        }
        self.expression(&equation.value);
        self.locals.truncate(outer);
    }

    fn expression(&mut self, expression: &'w Expression) {
        deeper(|| match &expression.form {
            Form::Number(_) => {}
            Form::Name(name) => self.value(name, expression.span, false),
            Form::Element(name, index) => {
                self.value(&name.text, name.span, true);
                self.expression(index);
            }
            Form::Call(name, arguments) if self.scope.is_interp(name) => self.interp(name, arguments),
            Form::Past(name, parts) => {
                self.past(name, true, 1);
                parts.iter().for_each(|part| self.expression(part));
            }
            Form::Call(name, arguments) if self.scope.is_past(name) && self.local(&name.text).is_none() => {
                self.past(name, false, arguments.len());
                arguments.iter().for_each(|argument| self.expression(argument));
            }
            Form::Call(name, arguments) => {
                self.call(name, arguments.len());
                arguments.iter().for_each(|argument| self.expression(argument));
            }
            Form::Sum(range, term) => {
                self.range(range);
                self.expression(term);
                self.locals.pop();
            }
            Form::Negate(inner) | Form::Not(inner) => self.expression(inner),
            Form::Chain(first, rest) => {
                self.expression(first);
                rest.iter().for_each(|(_, operand)| self.expression(operand));
            }
            Form::If(parts) => parts.iter().for_each(|part| self.expression(part)),
        })
    }

    fn past(&mut self, name: &Name, indexed: bool, arguments: usize) {
        let word = &name.text;
        self.value(word, name.span, indexed);
        match self.scope.declaration(word).map(|declaration| declaration.kind) {
            Some(Kind::State | Kind::Input) if arguments != 1 => {
                let message = format!("the past of `{word}` takes one time, but has {arguments}");
                self.report(name.span, message, format!("write `{word}(t - DELAY)`"));
            }
            Some(Kind::State | Kind::Input) | None => {}
            Some(kind) => {
                let message = format!("`{word}` is {}, and only a state or an input has a past", kind.described());
                self.report(name.span, message, PAST_OF_FORMULA.into());
            }
        }
    }

    fn interp(&mut self, name: &Name, arguments: &'w [Expression]) {
        let help = "write `interp(x, xs, ys)`, where `xs` and `ys` are declared as in `const xs[1:3] = [0, 1, 3]`";
        let [place, arrays @ ..] = arguments else {
            return self.report(name.span, "`interp` takes 3 arguments, but has 0".into(), help.into());
        };
        if arrays.len() != 2 {
            let message = format!("`interp` takes 3 arguments, but has {}", arguments.len());
            self.report(name.span, message, help.into());
        }
        self.expression(place);
        for array in arrays {
            let is_scalar = |name: &str| {
                self.local(name).is_some() || self.scope.declaration(name).is_some_and(|found| found.range.is_none())
            };
            match &array.form {
                Form::Name(name) if !is_scalar(name) => self.value(name, array.span, true),
                _ => self.report(array.span, "`interp` needs the name of an array here".into(), help.into()),
            }
        }
    }

    fn value(&mut self, name: &str, span: Span, indexed: bool) {
        if self.local(name).is_some() || BUILT_IN_VALUES.contains(&name) {
            self.local(name).into_iter().for_each(|local| self.refer(span, local));
            if indexed {
                self.report(span, format!("`{name}` is not an array"), "remove the index".into());
            }
        } else if let Some(&index) = self.scope.values.get(name) {
            self.used_values[index] = true;
            self.refer(span, &self.scope.declarations[index].name);
            self.check_indexing(name, span, self.scope.declarations[index], indexed);
        } else if BuiltIn::named(name).is_some() || self.scope.function_names.contains_key(name) {
            self.unknown(name, span, format!("the function of that name needs its arguments: `{name}(x)`"), &[]);
        } else if name == "e" {
            self.unknown(name, span, "for the exponential, write `exp(x)`".into(), &[]);
        } else {
            self.unknown(
                name,
                span,
                format!("declare it, as in `param {name} = 1` or `const {name} = 1`"),
                &[Kind::Param, Kind::Const],
            );
        }
    }

    fn check_indexing(&mut self, name: &str, span: Span, declaration: &Declaration, indexed: bool) {
        match (declaration.range.is_some(), indexed) {
            (true, false) => {
                self.report(span, format!("`{name}` is an array"), format!("pick an element, as in `{name}[1]`"));
            }
            (false, true) => self.report(span, format!("`{name}` is not an array"), "remove the index".into()),
            _ => {}
        }
    }

    /// `kinds` are what it might be declared as.
    fn unknown(&mut self, name: &str, span: Span, otherwise: String, kinds: &[Kind]) {
        self.references.push(Reference { place: span, target: None });
        if self.unparsed.contains(name) {
            return;
        }
        let locals = || self.locals.iter().map(|local| local.text.as_str());
        let names = || self.scope.values.keys().copied().chain(locals()).chain(BUILT_IN_VALUES);
        let meant = (self.problems.len() < MOST_SUGGESTIONS).then(|| {
            let product = || name.char_indices().take(20).map(|(at, _)| name.split_at(at));
            let factors =
                product().find(|(left, right)| [left, right].iter().all(|part| names().any(|name| name == **part)));
            factors.map(|(left, right)| format!("{left}*{right}")).or_else(|| nearest(name, names()).map(String::from))
        });
        let meant = meant.flatten();
        let help = meant.as_ref().map_or(otherwise, |meant| format!("did you mean `{meant}`?"));
        let declarations = kinds.iter().map(|kind| Fix::Declare(format!("{} {name} = 1", kind.word())));
        let problem = Problem::new(span, format!("`{name}` is not declared")).help(help);
        self.problems.push(problem.fixed_by(meant.map(Fix::Replace)).fixed_by(declarations));
    }

    fn call(&mut self, name: &Name, given: usize) {
        let (wanted, or_more) = match (self.scope.function_names.get(&*name.text), BuiltIn::named(&name.text)) {
            (Some(&index), _) => {
                self.used_functions[index] = true;
                self.calls.push((index, name.span));
                self.refer(name.span, &self.scope.functions[index].name);
                (self.scope.functions[index].arguments.len(), false)
            }
            (_, Some(BuiltIn::Unary(_))) => (1, false),
            (_, Some(BuiltIn::Binary(binary))) => (2, matches!(binary, Binary::Min | Binary::Max)),
            _ => return self.unknown_function(name),
        };
        if given < wanted || (given > wanted && !or_more) {
            let wanted = if or_more { "2 or more arguments".into() } else { counted(wanted, "argument") };
            self.report(
                name.span,
                format!("`{}` takes {wanted}, but has {given}", name.text),
                format!("give it {wanted}"),
            );
        }
    }

    fn unknown_function(&mut self, name: &Name) {
        let word = name.text.as_str();
        let is_value = self.scope.values.contains_key(word) || self.local(word).is_some();
        let is_formula =
            self.scope.declaration(word).is_some_and(|found| matches!(found.kind, Kind::Let | Kind::Output));
        self.references.push(Reference { place: name.span, target: None });
        let spelled = |meant: &str| (format!("write `{meant}`"), Some(meant.to_string()));
        let (help, meant) = match word {
            _ if is_formula => {
                (format!("to multiply, write `{word}*(...)`; only a state or an input has a past"), None)
            }
            _ if is_value => {
                (format!("to multiply, write `{word}*(...)`; an element of an array is `{word}[i]`"), None)
            }
            "ln" => ("write `log`, which is the natural logarithm".into(), Some("log".into())),
            "pow" => ("write `a^b`".into(), None),
            "sum" => ("write `sum(j in 1:N, ...)`".into(), None),
            "heaviside" => spelled("step"),
            "arcsin" | "arccos" | "arctan" | "arctan2" => spelled(&format!("a{}", &word[3..])),
            _ if self.unparsed.contains(word) => return,
            _ => {
                let own = self.scope.function_names.keys().copied().take(1000);
                match nearest(word, own.chain(BuiltIn::all().map(|(name, _)| -> &str { name }))) {
                    Some(near) => (format!("did you mean `{near}`?"), Some(near.into())),
                    None => (format!("define it: `fn {word}(x) = ...`"), None),
                }
            }
        };
        let problem = Problem::new(name.span, format!("there is no function `{word}`")).help(help);
        self.problems.push(problem.fixed_by(meant.map(Fix::Replace)));
    }

    fn unused(&self) -> Vec<Problem> {
        let values = self.scope.declarations.iter().zip(&self.used_values);
        let values = values.filter(|(declaration, _)| !matches!(declaration.kind, Kind::State | Kind::Output));
        let functions = self.scope.functions.iter().map(|function| &function.name).zip(&self.used_functions);
        let all = values.map(|(declaration, used)| (&declaration.name, used)).chain(functions);
        all.filter(|(_, used)| !**used)
            .map(|(name, _)| {
                Problem::new(name.span, format!("`{}` is never used", name.text)).help("use it or remove it")
            })
            .collect()
    }
}

/// "a → b → a", with the middle of a long cycle left out.
pub fn cycle_text(names: &[String]) -> String {
    let mut shown: Vec<&str> = names.iter().take(10).map(String::as_str).collect();
    shown.extend((names.len() > 10).then_some("…"));
    shown.push(&names[0]);
    shown.join(" → ")
}

/// A depth-first search of the calls that each function makes.
fn report_recursion(scope: &mut Scope, calls: &[Vec<(usize, Span)>], problems: &mut Vec<Problem>) {
    let mut seen = vec![false; calls.len()];
    let mut depth_of = vec![None; calls.len()];
    for root in 0..calls.len() {
        let mut path = if std::mem::replace(&mut seen[root], true) { continue } else { vec![(root, 0)] };
        while let Some(&(caller, next)) = path.last() {
            let depth = path.len() - 1;
            depth_of[caller] = Some(depth);
            path[depth].1 = next + 1;
            let Some(&(callee, span)) = calls[caller].get(next) else {
                depth_of[caller] = None;
                path.pop();
                continue;
            };
            if let Some(start) = depth_of[callee] {
                scope.recursive.insert(callee);
                let names: Vec<String> =
                    path[start..].iter().take(11).map(|step| scope.functions[step.0].name.text.clone()).collect();
                let problem = Problem::new(span, format!("these functions form a cycle: {}", cycle_text(&names)));
                problems.push(problem.help("a function is inlined, so it cannot call itself"));
            } else if !std::mem::replace(&mut seen[callee], true) {
                path.push((callee, 0));
            }
        }
    }
}
