//! Builds the [`Definition`]: every element with its clauses, one equation for each state, and the settings.

use super::changes::Changes;
use super::definition::*;
use super::lower::{Locals, Lowering, Place, Reported, uses};
use super::scope::Scope;
use super::source::Source;
use super::values::STATE_LIMIT;
use super::{Overrides, names};
use crate::error::{Error, Result};
use crate::graph::{Node, short_number};
use crate::syntax::*;
use crate::text::listing;
use miette::Severity;
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub fn assemble(source: Arc<Source>, overrides: Overrides) -> Result<Definition> {
    for (name, value) in [("duration", overrides.duration), ("sample", overrides.sample), ("start", overrides.start)] {
        if let Some(value) = value.filter(|value| !is_valid_setting(name, *value)) {
            let help = if name == "start" { "give a finite time" } else { "give a positive number" };
            return Err(Error::option(format!("the {name} cannot be {value}")).with_help(help));
        }
    }
    let changes = Changes::parse(&overrides, source.overrides_offset());
    let mut problems = [&source.file.problems[..], &changes.problems[..]].concat();
    let mut scope = Scope::collect(&source.file, &mut problems);
    scope.check_changes(&changes, &mut problems);
    let warnings = names::check(&mut scope, &source.file, &changes, &mut problems);

    let (name, description) = source.title();
    let mut lowering = Lowering::new(&scope, &changes, problems);
    let mut definition = Definition {
        name,
        description,
        warnings: source.findings(warnings, Severity::Warning, &changes.text),
        source: source.clone(),
        graph: Default::default(),
        symbols: Vec::new(),
        is_map: scope.equations.first().is_some_and(|equation| equation.is_map),
        unknowns: Vec::new(),
        dynamics: Vec::new(),
        events: Vec::new(),
        constants: Vec::new(),
        inputs: Vec::new(),
        lags: Vec::new(),
        outputs: Vec::new(),
        labels: Vec::new(),
        duration: overrides.duration.or(lowering.setting("duration").unwrap_or(None)),
        sample: overrides.sample.or(lowering.setting("sample").unwrap_or(None)),
        start: overrides.start.or(lowering.setting("start").unwrap_or(None)),
        observers: lowering.observers(),
        overrides,
    };
    lowering.fill(&mut definition, &source.file);
    if !lowering.problems.is_empty() {
        return Err(Error::from_findings(source.findings(lowering.problems, Severity::Error, &changes.text)));
    }
    Ok(Definition { graph: lowering.graph, ..definition })
}

fn is_valid_setting(name: &str, value: f64) -> bool {
    value.is_finite() && (value > 0.0 || (value == 0.0 && name == "duration") || name == "start")
}

impl<'a> Lowering<'a> {
    /// Works through everything, so that as many problems as possible are found.
    fn fill(&mut self, definition: &mut Definition, file: &File) {
        let mut places: [Vec<Place>; 6] = Default::default();
        for entry in 0..self.entries.len() {
            for element in 0..self.size(entry).unwrap_or(0) {
                places[self.kind(entry, element) as usize].push((entry, element));
            }
        }
        let of = |kind: Kind| places[kind as usize].iter().copied();
        self.check_counts(&places[Kind::State as usize], file);
        let unknowns = || of(Kind::State).chain(of(Kind::Param));
        definition.unknowns = unknowns().filter_map(|place| self.unknown(place).ok()).collect();
        definition.constants = of(Kind::Const).filter_map(|place| self.named(place, |value| value.value)).collect();
        definition.labels = of(Kind::Let).filter_map(|place| self.named(place, |value| value.node)).collect();
        definition.inputs = of(Kind::Input).map(|place| self.input(place)).collect();
        let states = of(Kind::State)
            .enumerate()
            .filter_map(|(index, place)| Some((self.named(place, |value| value.node)?.1, index)));
        let states: FxHashMap<Node, usize> = states.collect();
        definition.outputs = of(Kind::Output).filter_map(|place| self.output(place, &states).ok().flatten()).collect();
        definition.dynamics = self.dynamics(&places[Kind::State as usize], file);
        definition.events = self.events(&places[Kind::State as usize], &definition.source.text);

        let mut symbols: FxHashMap<Place, Symbol> = unknowns().zip((0..).map(Symbol::Unknown)).collect();
        symbols.extend(of(Kind::Const).zip((0..).map(Symbol::Constant)));
        symbols.extend(of(Kind::Input).zip((0..).map(Symbol::Input)));
        self.number_variables(definition, &symbols);
        self.differentiate_initials(definition);
        let _ = self.spend(0, Span::default());
    }

    fn check_counts(&mut self, states: &[Place], file: &File) {
        if let Some(&(entry, _)) = states.get(STATE_LIMIT) {
            let message = format!("the model has {} states, and the limit is {STATE_LIMIT}", states.len());
            self.problems.push(Problem::new(self.scope.declarations[entry].name.span, message).help("use fewer"));
            self.exhausted = true;
        } else if states.is_empty() && self.problems.is_empty() && file.problems.is_empty() {
            let help = "a model needs a state and its equation, such as `state x = 1` and `x' = -x`";
            self.problems.push(Problem::new(Span::default(), "the model has no states").help(help));
        }
        for change in &self.changes.edits {
            if let (Some(element), Some(&entry)) =
                (change.target.element, self.scope.values.get(&*change.target.name.text))
            {
                let name = &change.target.name;
                if self.scope.declarations[entry].range.is_none() {
                    self.problems.push(
                        Problem::new(name.span, format!("`{}` is not an array", name.text)).help("remove the index"),
                    );
                } else if let Some(size) = self.size(entry).ok().filter(|size| element >= *size) {
                    let problem = Problem::new(name.span, format!("`{}` runs from 1 to {size}", name.text));
                    self.problems.push(problem.help("keep the index in range"));
                }
            }
        }
    }

    fn named<T>(&mut self, (entry, element): Place, part: impl Fn(super::lower::Lowered) -> T) -> Option<(String, T)> {
        let value = self.element(entry, element, self.scope.declarations[entry].name.span).ok()?;
        Some((self.element_name(entry, element), part(value)))
    }

    fn unknown(&mut self, place @ (entry, element): Place) -> Result<Unknown, Reported> {
        let guess = self.fixed_clause(place, "guess");
        let sd = self.fixed_clause(place, "sd");
        let noise = self.level(place, "noise");
        let drift = self.level(place, "drift");
        let history = self.history(place);
        let bounds = self.bounds(place)?;
        let (name, value) = self.named(place, |value| value.value).ok_or(Reported)?;
        let initial = self.entries[entry].initials.get(&element).map(|&value| Initial { value, slopes: Vec::new() });
        let awaits_input = self.written(entry, element, "set")?.is_some_and(|set| set.0.uses & uses::INPUT != 0);
        for (word, number) in [("set", Some(value).filter(|_| !awaits_input)), ("guess", guess?)] {
            if let Some(number) = number.filter(|number| !(bounds[0]..=bounds[1]).contains(number)) {
                let span = self.written(entry, element, word)?.ok_or(Reported)?.1;
                let [number, low, high] = [number, bounds[0], bounds[1]].map(short_number);
                let subject = if word == "set" { "value" } else { word };
                let message = format!("the {subject} of `{name}`, {number}, is outside its bounds [{low}, {high}]");
                return self.fail(span, message, format!("change the {subject} or widen the bounds"));
            }
        }
        let schedule = self.entries[entry].schedules.get(&element).copied();
        Ok(Unknown {
            name,
            value,
            guess: guess?,
            sd: sd?,
            bounds,
            noise: noise?,
            drift: drift?,
            schedule,
            history: history?,
            initial,
            is_each: self.scope.declarations[entry].clause("each").is_some(),
        })
    }

    fn fixed_clause(&mut self, (entry, element): Place, word: &str) -> Result<Option<f64>, Reported> {
        let Some((lowered, span)) = self.written(entry, element, word)? else { return Ok(None) };
        match self.fixed(lowered, span, &format!("`{word}`"))? {
            value if value < 0.0 && word != "guess" => {
                self.fail(span, format!("`{word}` is a standard deviation, so it cannot be negative"), "give 0 or more")
            }
            value => Ok(Some(value)),
        }
    }

    fn level(&mut self, place @ (entry, element): Place, word: &str) -> Result<Option<Level>, Reported> {
        match self.written(entry, element, word)? {
            Some((lowered, _)) if !lowered.is_constant() => Ok(Some(Level::Varying(self.running(lowered)?))),
            _ => Ok(self.fixed_clause(place, word)?.map(Level::Fixed)),
        }
    }

    fn bounds(&mut self, (entry, element): Place) -> Result<[f64; 2], Reported> {
        let mut bounds = [f64::NEG_INFINITY, f64::INFINITY];
        let Some(Clause { value: Some(ends), .. }) = self.scope.declarations[entry].clause("in") else {
            return Ok(bounds);
        };
        for (bound, end) in bounds.iter_mut().zip(ends.expressions()) {
            let lowered = self.lower_for(entry, element, end)?;
            *bound = self.evaluated(lowered, end.span, "a bound")?;
        }
        if bounds[0] < bounds[1] {
            return Ok(bounds);
        }
        self.fail(ends.span(), "the lower bound must be below the upper one".into(), "write `in [LOW, HIGH]`")
    }

    fn input(&mut self, (entry, element): Place) -> Input {
        let has = |word| self.scope.declarations[entry].clause(word).is_some();
        let interpolation = match () {
            () if has("hold") => Interpolation::Hold,
            () if has("cubic") => Interpolation::Cubic,
            () => Interpolation::Linear,
        };
        // A failure is among the problems.
        let history = self.history((entry, element)).unwrap_or(None);
        Input { name: self.element_name(entry, element), interpolation, history }
    }

    /// `None` is an output that the overrides leave out.
    fn output(
        &mut self,
        place @ (entry, element): Place,
        states: &FxHashMap<Node, usize>,
    ) -> Result<Option<Output>, Reported> {
        let declaration = self.scope.declarations[entry];
        let noise = self.level(place, "noise");
        let (name, lowered) = self.named(place, |value| value).ok_or(Reported)?;
        let node = self.running(lowered)?;
        let families = [("angle", Family::Angle), ("lognormal", Family::LogNormal), ("counts", Family::Counts)];
        let declared = families.into_iter().find(|(word, _)| declaration.clause(word).is_some());
        let family = declared.map_or(Family::Normal, |(_, family)| family);
        let kept = self.changes.edits.iter().all(|change| change.action != "outputs")
            || self.changes.find(&["outputs"], &declaration.name.text, element).is_some();
        Ok(Some(Output { name, node, noise: noise?, family, state: states.get(&node).copied() }).filter(|_| kept))
    }

    fn dynamics(&mut self, states: &[Place], file: &File) -> Vec<Node> {
        let mut given: FxHashMap<Place, (Node, Span)> = FxHashMap::default();
        let mut faulty = vec![false; self.entries.len()];
        for equation in &self.scope.equations {
            let first = self.scope.equations[0];
            if equation.is_map != first.is_map {
                let problem = Problem::new(equation.target, "a model is all flow or all map, and this one mixes them");
                let other = if first.is_map { "this makes it a map" } else { "this makes it a flow" };
                self.problems.push(
                    problem
                        .also(first.target, other)
                        .help("write every equation as `x' =`, or every one as `next x =`"),
                );
            }
            if let (Err(Reported), Some(&entry)) = (
                self.equation(equation, "has two equations", &mut Locals::new(), &mut given),
                self.scope.values.get(&*equation.state.text),
            ) {
                faulty[entry] = true;
            }
        }
        let is_map = self.scope.equations.first().is_some_and(|equation| equation.is_map);
        let missing: Vec<Place> =
            states.iter().copied().filter(|place| !given.contains_key(place) && !faulty[place.0]).collect();
        for places in missing.chunk_by(|a, b| a.0 == b.0) {
            let name = &self.scope.declarations[places[0].0].name;
            if !self.exhausted && (self.problems.is_empty() || !file.unparsed_words.contains(&name.text)) {
                let names: Vec<String> =
                    places.iter().map(|place| format!("`{}`", self.element_name(place.0, place.1))).collect();
                let first = self.element_name(places[0].0, places[0].1);
                let help = if is_map { format!("add `next {first} = ...`") } else { format!("add `{first}' = ...`") };
                self.problems
                    .push(Problem::new(name.span, format!("there is no equation for {}", listing(&names))).help(help));
            }
        }
        states.iter().map(|place| given.get(place).map_or(Node::ZERO, |(node, _)| *node)).collect()
    }

    fn setting(&mut self, name: &str) -> Result<Option<f64>, Reported> {
        let Some((_, expression)) = self.scope.settings.iter().find(|setting| setting.0.text == name) else {
            return Ok(None);
        };
        let lowered = self.lower(expression, &mut Locals::new())?;
        match self.fixed(lowered, expression.span, &format!("the {name}"))? {
            value if is_valid_setting(name, value) => Ok(Some(value)),
            value => self.fail(expression.span, format!("the {name} cannot be {value}"), "give a positive number"),
        }
    }

    fn observers(&mut self) -> Vec<ObserverLine> {
        let chosen = &self.changes.observers;
        let calls = if chosen.is_empty() { self.scope.observers.clone() } else { chosen.iter().collect() };
        let mut line = |call: &'a ObserverCall| {
            let keys = call.keys.iter().map(|(name, value)| self.key(name, value)).collect();
            ObserverLine { name: call.name.text.clone(), keys }
        };
        calls.into_iter().map(&mut line).collect()
    }

    fn key(&mut self, name: &Name, value: &'a Expression) -> Key {
        let number = self
            .lower(value, &mut Locals::new())
            .and_then(|lowered| self.fixed(lowered, value.span, &format!("`{}`", name.text)));
        let word = if let Form::Name(word) = &value.form { Some(word.clone()) } else { None };
        Key { name: name.text.clone(), number: number.ok(), word }
    }
}
