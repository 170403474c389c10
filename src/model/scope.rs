//! What a file declares, and the checks that concern one declaration at a time.

use super::changes::Changes;
use crate::graph::{Binary, Unary};
use crate::syntax::*;
use crate::text::{listing, suggest};
use rustc_hash::{FxHashMap, FxHashSet};

pub const BUILT_IN_VALUES: [&str; 3] = ["t", "pi", "inf"];
/// The endings that turn a model's names into the names of result columns.
const COLUMN_ENDINGS: [(&str, &[Kind]); 3] =
    [("_sd", &[Kind::State, Kind::Param]), ("_estimate", &[Kind::State, Kind::Param]), ("_predicted", &[Kind::Output])];

#[derive(Clone, Copy)]
pub enum BuiltIn {
    Unary(Unary),
    Binary(Binary),
    Interp,
}

impl BuiltIn {
    pub fn all() -> impl Iterator<Item = (&'static str, BuiltIn)> {
        let unary = Unary::FUNCTIONS.into_iter().map(|unary| (unary.name(), BuiltIn::Unary(unary)));
        let binary = Binary::FUNCTIONS.into_iter().map(|binary| (binary.name(), BuiltIn::Binary(binary)));
        unary.chain(binary).chain([("interp", BuiltIn::Interp)])
    }

    pub fn named(name: &str) -> Option<BuiltIn> {
        Self::all().find(|(known, _)| *known == name).map(|(_, function)| function)
    }
}

pub fn built_in_functions() -> impl Iterator<Item = &'static str> {
    BuiltIn::all().map(|(name, _)| name)
}

#[derive(Default)]
pub struct Scope<'a> {
    pub declarations: Vec<&'a Declaration>,
    pub values: FxHashMap<&'a str, usize>,
    pub functions: Vec<&'a Function>,
    pub function_names: FxHashMap<&'a str, usize>,
    /// A function from each cycle of calls. These are never inlined.
    pub recursive: FxHashSet<usize>,
    pub equations: Vec<&'a Equation>,
    pub events: Vec<&'a When>,
    pub settings: Vec<(&'a Name, &'a Expression)>,
    pub observers: Vec<&'a ObserverCall>,
}

impl<'a> Scope<'a> {
    pub fn collect(file: &'a File, problems: &mut Vec<Problem>) -> Self {
        let mut scope = Scope::default();
        let mut title: Option<&Name> = None;
        for statement in &file.statements {
            match statement {
                Statement::Model { title: name, .. } => {
                    problems.extend(title.replace(name).map(|first| twice("the model is named", name, first)));
                }
                Statement::Declarations(declarations) => {
                    declarations.iter().for_each(|declaration| scope.declare(declaration, problems));
                }
                Statement::Function(function) => scope.define(function, problems),
                Statement::Equation(equation) => scope.equations.push(equation),
                Statement::Event(event) => scope.events.push(event),
                Statement::Observer(call) => scope.observers.push(call),
                Statement::Setting { word, value } => match scope.settings.iter().find(|seen| seen.0.text == word.text)
                {
                    Some((first, _)) => problems.push(twice(&format!("`{}` is given", word.text), word, first)),
                    None => scope.settings.push((word, value)),
                },
            }
        }
        scope.check_column_names(problems);
        scope
    }

    pub fn declaration(&self, name: &str) -> Option<&'a Declaration> {
        self.values.get(name).map(|index| self.declarations[*index])
    }

    /// Whether a call is of the built-in `interp`, whose arguments are not all numbers.
    pub fn is_interp(&self, name: &Name) -> bool {
        matches!(BuiltIn::named(&name.text), Some(BuiltIn::Interp)) && !self.function_names.contains_key(&*name.text)
    }

    /// Whether a call is no function's, and asks for the past of a state or an input.
    pub fn is_past(&self, name: &Name) -> bool {
        let is_function = BuiltIn::named(&name.text).is_some() || self.function_names.contains_key(&*name.text);
        !is_function
            && self.declaration(&name.text).is_some_and(|found| matches!(found.kind, Kind::State | Kind::Input))
    }

    fn declare(&mut self, declaration: &'a Declaration, problems: &mut Vec<Problem>) {
        let name = &declaration.name;
        let kind = declaration.kind;
        if BUILT_IN_VALUES.contains(&&*name.text) {
            return problems.push(reserved(name));
        }
        if kind == Kind::Output && declaration.value.is_none() {
            let problem = Problem::new(name.span, "an output needs a name of its own and an expression");
            return problems.push(problem.help(format!("write `output {0}_measured = {0}`", name.text)));
        }
        if let Some(first) = self.declaration(&name.text) {
            let mut problem = twice(&format!("`{}` is declared", name.text), name, &first.name);
            if [first.kind, kind].contains(&Kind::Output) && [first.kind, kind].contains(&Kind::State) {
                problem = problem.help(format!("write `output {0}_measured = {0}`", name.text));
            }
            return problems.push(problem);
        }
        match (&declaration.value, kind) {
            (Some(value), Kind::Input) => problems.push(
                Problem::new(value.span(), "an input has no value: it is read from the data")
                    .help(format!("for a signal with a formula, write `let {} = ...`", name.text)),
            ),
            (None, kind) if kind != Kind::Input => {
                problems.push(Problem::new(name.span, format!("`{}` has no value", name.text)).help(format!(
                    "write `{} {} = VALUE`",
                    kind.word(),
                    name.text
                )))
            }
            _ => {}
        }
        check_clauses(declaration, problems);
        self.values.insert(&name.text, self.declarations.len());
        self.declarations.push(declaration);
    }

    fn define(&mut self, function: &'a Function, problems: &mut Vec<Problem>) {
        let name = &function.name;
        // A model's own function hides a built-in one, so that adding a built-in breaks no file.
        if let Some(first) = self.function_names.get(&*name.text) {
            return problems.push(twice(&format!("`{}` is defined", name.text), name, &self.functions[*first].name));
        }
        let mut seen = FxHashMap::default();
        for argument in &function.arguments {
            let first = seen.insert(&argument.text, argument);
            problems.extend(first.map(|first| twice(&format!("`{}` is declared", argument.text), argument, first)));
        }
        self.function_names.insert(&name.text, self.functions.len());
        self.functions.push(function);
    }

    fn check_column_names(&self, problems: &mut Vec<Problem>) {
        for declaration in self.declarations.iter().filter(|declaration| declaration.range.is_none()) {
            let name = &declaration.name;
            for (ending, kinds) in COLUMN_ENDINGS {
                let owner = name.text.strip_suffix(ending).and_then(|stem| self.declaration(stem));
                if let Some(owner) = owner.filter(|owner| kinds.contains(&owner.kind) && owner.range.is_none())
                    && !matches!(declaration.kind, Kind::Const | Kind::Let)
                {
                    let message = format!("`{}` is the name of a result column for `{}`", name.text, owner.name.text);
                    problems.push(Problem::new(name.span, message).help("choose another name"));
                }
            }
        }
    }

    /// Checks that each override names something that it can apply to.
    pub fn check_changes(&self, changes: &Changes, problems: &mut Vec<Problem>) {
        for change in &changes.edits {
            let action = change.action.as_str();
            let name = &change.target.name;
            let kinds: &[Kind] = match action {
                "set" => &[Kind::Const, Kind::Param, Kind::State],
                "known" | "unknown" => &[Kind::Const, Kind::Param],
                "outputs" => &[Kind::Output],
                clause => kinds_taking(clause),
            };
            let made_unknown =
                changes.edits.iter().any(|edit| edit.action == "unknown" && edit.target.name.text == name.text);
            match self.declaration(&name.text).map(|declaration| declaration.kind) {
                Some(kind) if kinds.contains(&kind) || (made_unknown && kinds.contains(&Kind::Param)) => {}
                Some(kind) => {
                    let message =
                        format!("`.{action}(..)` does not apply to `{}`, which is {}", name.text, kind.described());
                    problems.push(Problem::new(name.span, message).help(applies_to(
                        kinds,
                        kind,
                        "add `.unknown(NAME)`",
                    )));
                }
                None => {
                    let suitable = self.declarations.iter().filter(|declaration| kinds.contains(&declaration.kind));
                    let names: Vec<&str> = suitable.map(|declaration| &*declaration.name.text).collect();
                    let problem = Problem::new(name.span, format!("the model has no `{}`", name.text));
                    problems.push(problem.help(suggest(&name.text, &names)));
                }
            }
        }
    }
}

pub fn reserved(name: &Name) -> Problem {
    Problem::new(name.span, format!("`{}` is built in, and cannot be declared", name.text)).help("choose another name")
}

fn twice(subject: &str, name: &Name, first: &Name) -> Problem {
    Problem::new(name.span, format!("{subject} twice")).also(first.span, "first here").help("rename or remove one")
}

fn kinds_taking(clause: &str) -> &'static [Kind] {
    match clause {
        "guess" | "sd" | "in" | "drift" => &[Kind::State, Kind::Param],
        "noise" => &[Kind::State, Kind::Output],
        "history" => &[Kind::State, Kind::Input],
        "angle" | "lognormal" | "counts" => &[Kind::Output],
        "each" => &[Kind::Param],
        "hold" | "linear" | "cubic" => &[Kind::Input],
        _ => &Kind::ALL,
    }
}

fn applies_to(kinds: &[Kind], found: Kind, make_unknown: &str) -> String {
    let plural: Vec<String> = kinds.iter().map(|kind| format!("{}s", kind.word())).collect();
    let extra = match found {
        Kind::Const if kinds.contains(&Kind::Param) => format!("; to estimate a const, {make_unknown}"),
        Kind::Param if kinds == kinds_taking("noise") => "; a param that changes slowly takes `drift`".into(),
        _ => String::new(),
    };
    format!("it applies to {}{extra}", listing(&plural))
}

fn check_clauses(declaration: &Declaration, problems: &mut Vec<Problem>) {
    let mut seen = FxHashMap::default();
    for Clause { word, .. } in &declaration.clauses {
        let kinds = kinds_taking(&word.text);
        let subject = match kinds {
            [Kind::Input] => "the interpolation".into(),
            [Kind::Output] => "the family of the noise".into(),
            _ => format!("`{}`", word.text),
        };
        if !kinds.contains(&declaration.kind) {
            let message = format!("{} takes no `{}`", declaration.kind.described(), word.text);
            let help = applies_to(kinds, declaration.kind, "declare it with `param`");
            problems.push(Problem::new(word.span, message).help(help));
        } else if word.text == "cyclic" && declaration.range.is_none() {
            problems.push(Problem::new(word.span, "only an array can be `cyclic`").help("remove it"));
        } else if let Some(first) = seen.insert(subject.clone(), word) {
            problems.push(twice(&format!("{subject} is given"), word, first).help("remove one"));
        }
    }
}
