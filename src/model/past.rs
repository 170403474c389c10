//! Lowers `x(t - DELAY)` to a lag, which is a variable of its own, and checks delays and histories.

use super::definition::{Definition, Lag, Symbol};
use super::lower::{Locals, Lowered, Lowering, Place, Reported, Variable, WrittenLag, uses};
use crate::graph::{Graph, Node, Notation, Operation, Smoothness, short_number};
use crate::syntax::{Expression, Kind, Span};
use rustc_hash::{FxHashMap, FxHashSet};

/// Each different one costs a walk of the graph here, and a look into the past at every step.
const LAG_LIMIT: usize = 20_000;
/// A number counts as whole, or as 1, if rounding has moved it by less than this.
const ROUNDING: f64 = 1e-9;

impl<'a> Lowering<'a> {
    /// A wrong kind of name has been reported by the check of names.
    pub fn past(
        &mut self,
        place @ (entry, element): Place,
        time: &'a Expression,
        span: Span,
        locals: &mut Locals<'a>,
    ) -> Result<Lowered, Reported> {
        if !matches!(self.kind(entry, element), Kind::State | Kind::Input) {
            return Err(Reported);
        }
        let present = self.element(entry, element, span)?;
        let argument = self.lower(time, locals)?;
        if let Some(known) = self.lags.get(&(place, argument.node)) {
            return Ok(known.value);
        }
        let delay = self.delay_in(argument, time.span, &self.element_name(entry, element))?;
        if argument.uses & uses::UNKNOWN == 0 && argument.value == 0.0 {
            return Ok(present);
        } else if self.lags.len() == LAG_LIMIT {
            self.exhausted = true;
            return self.fail(span, format!("the model has more than {LAG_LIMIT} delayed values"), "use fewer");
        }
        self.variables.push(Variable::Lag(self.lags.len()));
        let node = self.graph.variable(self.variables.len());
        let value = Lowered { node, uses: present.uses | argument.uses, ..present };
        self.lags.insert((place, argument.node), WrittenLag { value, delay, span });
        Ok(value)
    }

    /// The delay in an argument that is `t` less one.
    fn delay_in(&mut self, argument: Lowered, span: Span, name: &str) -> Result<Node, Reported> {
        let form = format!("write `{name}(t - DELAY)` for its past, or `{name}*(...)` to multiply");
        if argument.uses & uses::TIME == 0 {
            return self.fail(span, format!("there is no function `{name}`, and this is not a time in its past"), form);
        } else if argument.uses & (uses::STATE | uses::INPUT) != 0 {
            let message = "a delay cannot depend on a state or an input".into();
            return self.fail(
                span,
                message,
                "make it of consts and params; a chain of states can stand in for one that varies",
            );
        }
        let root = self.running(argument)?;
        let mut own = Graph::default();
        let numbered = own.import(&self.graph, &[root], |graph, variable| match self.constant(variable) {
            Some(value) => graph.number(value),
            None => graph.variable(variable),
        });
        let is_smooth = own.smoothness(&numbered, |variable| variable == 0, |_| false) == Smoothness::Smooth;
        let rates = own.jacobian(&numbered, |variable| (variable == 0).then_some(0));
        let rate = rates[0].first().and_then(|(_, rate)| own.as_number(*rate));
        if !is_smooth || !rate.is_some_and(|rate| (rate - 1.0).abs() < ROUNDING) {
            return self.fail(span, "this is not `t` less a delay that stays the same".into(), form);
        }
        let at_zero =
            self.graph.rewrite(&[root], |_, operation| (operation == Operation::Variable(0)).then_some(Node::ZERO));
        Ok(self.graph.negate(at_zero[0]))
    }

    /// The value of a variable that is a const.
    fn constant(&self, variable: usize) -> Option<f64> {
        let Variable::Element((entry, element)) = self.variables[variable.checked_sub(1)?] else { return None };
        self.entries[entry].elements[element].done().filter(Lowered::is_constant).map(|lowered| lowered.value)
    }

    pub fn history(&mut self, (entry, element): Place) -> Result<Option<Node>, Reported> {
        let Some((lowered, span)) = self.written(entry, element, "history")? else { return Ok(None) };
        if lowered.uses & (uses::STATE | uses::INPUT) != 0 {
            let message = "a `history` cannot use a state or an input".into();
            return self.fail(span, message, "write it with `t`, consts and params");
        }
        self.running(lowered).map(Some)
    }

    /// Gives the definition its symbols, and the lags that it uses. `symbols` are those of the elements.
    pub fn number_variables(&mut self, definition: &mut Definition, symbols: &FxHashMap<Place, Symbol>) {
        let roots = if self.lags.is_empty() {
            Vec::new()
        } else {
            [definition.driving_nodes(), definition.observed_nodes()].concat()
        };
        let used: FxHashSet<usize> = self.graph.variables(&roots).into_iter().collect();
        let mut written = Vec::new();
        definition.symbols = vec![Symbol::Time];
        for variable in &self.variables {
            let symbol = match *variable {
                Variable::Element(place) => symbols[&place],
                Variable::Lag(index) => {
                    let Some((&(place, time), lag)) = self.lags.get_index(index) else { continue };
                    if used.contains(&definition.symbols.len()) {
                        definition.lags.push(Lag { name: String::new(), source: symbols[&place], delay: lag.delay });
                        written.push((time, lag.span));
                        Symbol::Lag(written.len() - 1)
                    } else {
                        symbols[&place]
                    }
                }
            };
            definition.symbols.push(symbol);
        }
        if self.problems.is_empty() && !written.is_empty() {
            self.name_lags(definition, &written);
            self.check_delays(definition, &written);
        }
    }

    fn name_lags(&self, definition: &mut Definition, written: &[(Node, Span)]) {
        let times: Vec<Node> = written.iter().map(|(time, _)| *time).collect();
        let printed = definition.print(&self.graph, &times, Notation::Text);
        for (index, time) in printed.formulas.iter().enumerate() {
            definition.lags[index].name = format!("{}({time})", definition.symbol_name(definition.lags[index].source));
        }
    }

    fn check_delays(&mut self, definition: &mut Definition, written: &[(Node, Span)]) {
        let delays: Vec<Node> = definition.lags.iter().map(|lag| lag.delay).collect();
        let step = definition.sample_interval();
        for (values, at) in [(definition.declared_values(), ""), (definition.guesses(), " at the guesses")] {
            for (delay, (_, span)) in
                definition.evaluate_in(&self.graph, &delays, &values, &[], 0.0).into_iter().zip(written)
            {
                let shown = short_number(delay);
                let _: Result<(), _> = if !(0.0..f64::INFINITY).contains(&delay) {
                    let message = format!("a delay must be finite, and 0 or more, but this one is {shown}{at}");
                    self.fail(*span, message, "the future is not known; write `x(t - DELAY)`")
                } else if definition.is_map && (delay / step - (delay / step).round()).abs() > ROUNDING {
                    let message = format!("a map's delay must be a whole number of steps, but this one is {shown}{at}");
                    self.fail(*span, message, format!("give a multiple of the `sample`, {}", short_number(step)))
                } else {
                    Ok(())
                };
            }
        }
        for variable in self.graph.variables(&delays) {
            let Some(index) = definition.unknown_index(variable) else { continue };
            let node = self.graph.variable(variable);
            let unknown = &mut definition.unknowns[index];
            if unknown.schedule.is_some() {
                let user = delays.iter().position(|delay| self.graph.variables(&[*delay]).contains(&variable));
                let message = format!("a delay cannot change with time, and `{}` does", unknown.name);
                let _ = self.fail::<()>(written[user.unwrap_or(0)].1, message, "give it a number");
            } else if delays.contains(&node) {
                unknown.bounds[0] = unknown.bounds[0].max(0.0);
            }
        }
    }
}
