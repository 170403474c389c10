//! What the user must be told of an answer: what was assumed, and the ways in which its standard errors may mislead.

use super::choice::Answer;
use super::readings::{has_unknown_past, open_states};
use super::thresholds::{DIFFERENT, MIRRORED, MOVED, POORLY_DETERMINED};
use crate::data::Recording;
use crate::error::Warning;
use crate::graph::short_number;
use crate::likelihood::{Hypothesis, InitialState, Solution, Uncertainty, Variable, delays};
use crate::text::{counted, listing};
use crate::verdict::Status;

/// How `model_error` ends.
pub const POINTER_TO_SUGGEST: &str = ". The command `suggest` looks for a missing term";

pub fn not_locked(fault: String) -> (Status, Warning) {
    let message = format!(
        "the model has not locked on to the data: {fault}. Do not trust the estimates; check the equations, the columns and \
         the units of time, or try other guesses"
    );
    (Status::NotLocked, Warning::new("not_locked", message))
}

pub fn approximate_counts() -> Warning {
    let message = "these counts are too small to be taken as Gaussian, but particles could not be used on this model and record, so \
                   the estimates may be biased";
    Warning::new("small_counts", message)
}

/// What was done about the start, and about any gaps in a chaotic run that would not close.
pub fn notes(hypothesis: &Hypothesis, data: &[Recording]) -> Vec<String> {
    let pieces = &hypothesis.pieces;
    let breaks =
        format!("the run starts afresh at {}, near which the states may be wrong", counted(pieces.breaks, "moment"));
    [start_note(hypothesis, data)]
        .into_iter()
        .chain((pieces.breaks > 0 && pieces.has_few_breaks()).then_some(breaks))
        .collect()
}

/// One line that says which reading of the start a hypothesis is.
fn start_note(hypothesis: &Hypothesis, data: &[Recording]) -> String {
    let definition = hypothesis.definition();
    let time = match definition.start {
        Some(start) => format!("t = {}", short_number(start)),
        None if data.len() == 1 => format!("the first row, t = {}", short_number(data[0].times[0])),
        None => "each first row".into(),
    };
    let is_declared = |state: &&crate::model::Unknown| state.sd.is_some() || hypothesis.keeps_start(state);
    let (declared, estimated): (Vec<_>, Vec<_>) = definition.states().iter().partition(is_declared);
    let past = if has_unknown_past(hypothesis) { ", with the past before it" } else { "" };
    if estimated.is_empty() {
        format!("start: as declared, at {time}")
    } else if declared.is_empty() {
        format!("start: estimated, at {time}{past}")
    } else {
        let names: Vec<&str> = estimated.iter().map(|state| state.name.as_str()).collect();
        format!("start: {} estimated and the rest as declared, at {time}{past}", listing(&names))
    }
}

/// The most important is first.
pub fn of_answer(answer: &Answer, uncertainty: &Uncertainty) -> Vec<Warning> {
    let best = answer.best();
    let doubts = Doubts { best, uncertainty };
    let rival = answer.chosen.maxima.rivals.iter().find_map(|rival| doubts.rival(rival));
    let start = answer.chosen.passed_over.iter().find_map(|other| doubts.start(&other.hypothesis));
    let model_error = doubts.model_error(answer.overruled.as_ref()).or_else(|| doubts.breaks());
    [rival, model_error, start, doubts.bound(), doubts.precision()].into_iter().flatten().collect()
}

struct Doubts<'a> {
    best: &'a Solution,
    uncertainty: &'a Uncertainty,
}

impl Doubts<'_> {
    /// The fitted parameters that pass a test, each once, with its place among the unknowns.
    fn parameters_where(&self, test: impl Fn(&Variable, usize) -> bool) -> Vec<(&Variable, usize)> {
        let definition = self.best.setup().definition();
        let parameters =
            self.uncertainty.variables.iter().filter_map(|variable| Some((variable, variable.parameter(definition)?)));
        let mut passing: Vec<(&Variable, usize)> =
            parameters.filter(|(variable, index)| test(variable, *index)).collect();
        passing.dedup_by_key(|(_, index)| *index);
        passing
    }

    fn names(&self, parameters: &[(&Variable, usize)]) -> Option<String> {
        let unknowns = &self.best.setup().definition().unknowns;
        (!parameters.is_empty())
            .then(|| listing(&parameters.iter().map(|(_, index)| &unknowns[*index].name).collect::<Vec<_>>()))
    }

    fn values(&self, parameters: &[(&Variable, usize)], at: &Hypothesis) -> String {
        let value = |(variable, index): &(&Variable, usize)| {
            format!("{} = {}", at.definition().unknowns[*index].name, short_number(variable.get(at)))
        };
        listing(&parameters.iter().map(value).collect::<Vec<_>>())
    }

    /// How far a parameter is from its value in another answer, in standard errors.
    fn errors_from(&self, variable: &Variable, other: &Hypothesis) -> f64 {
        (variable.get(other) - variable.get(&self.best.hypothesis)).abs() / self.uncertainty.standard_error(variable)
    }

    fn bound(&self) -> Option<Warning> {
        let best = &self.best.hypothesis;
        let names =
            self.names(&self.parameters_where(|variable, _| variable.bounds(best).contains(&variable.get(best))))?;
        let message = format!(
            "the fit rests on the bound of {names}, so the best value may lie beyond it and the standard errors do not apply"
        );
        Some(Warning::new("at_bound", message))
    }

    fn precision(&self) -> Option<Warning> {
        let best = &self.best.hypothesis;
        let is_poor = |variable: &Variable, index: usize| {
            let size = best.setup.prior.magnitude(index, variable.get(best));
            self.uncertainty.standard_error(variable) > POORLY_DETERMINED * size
        };
        let names = self.names(&self.parameters_where(is_poor))?;
        let message = format!("the data say little about {names}: the standard error is more than half the value");
        Some(Warning::new("poorly_determined", message))
    }

    fn rival(&self, rival: &Solution) -> Option<Warning> {
        let best = self.best;
        let definition = best.setup().definition();
        let is_different = |variable: &Variable, index: usize| {
            let [own, other] = [best, rival].map(|solution| solution.value(index));
            // A level enters the likelihood squared, so the sign of a parameter that only sets one means nothing.
            let is_same_level = (other + own).abs() < MIRRORED * (other - own).abs() && !definition.in_equations(index);
            let is_within_errors =
                best.hypothesis.is_free_run() && self.errors_from(variable, &rival.hypothesis) < DIFFERENT[1];
            best.relative_difference(rival, index) > DIFFERENT[0] && !is_same_level && !is_within_errors
        };
        let on_other_peak =
            if delays::differ(best.setup(), rival.setup()) { definition.delay_parameters() } else { Vec::new() };
        let peaks: Vec<Variable> =
            on_other_peak.iter().map(|index| Variable::Value { experiment: 0, index: *index }).collect();
        let mut differences =
            self.parameters_where(|variable, index| is_different(variable, index) && !on_other_peak.contains(&index));
        differences.extend(peaks.iter().zip(on_other_peak.iter().copied()));
        let message = format!(
            "the fit is not unique: the answer with {} explains the data about as well, so the standard errors \
             understate the doubt; fix a parameter, add bounds, or measure more",
            self.values(&differences, &rival.hypothesis)
        );
        (!differences.is_empty()).then(|| Warning::new("not_unique", message))
    }

    fn start(&self, other: &Hypothesis) -> Option<Warning> {
        let best = &self.best.hypothesis;
        let definition = best.definition();
        let moved = self.parameters_where(|variable, _| self.errors_from(variable, other) > MOVED);
        let open = open_states(definition);
        let is_freed = |hypothesis: &Hypothesis| hypothesis.initial_state == InitialState::Fitted && !open.is_empty();
        let reading = |hypothesis: &Hypothesis| match hypothesis.definition().start {
            _ if is_freed(hypothesis) => "estimated".to_string(),
            Some(start) => format!("as declared at t = {}", short_number(start)),
            None => "as declared at the first row".into(),
        };
        let remedy = match open.first().map(|state| &definition.unknowns[*state].name) {
            Some(name) if is_freed(best) || is_freed(other) => {
                format!(
                    "give a state such as `{name}` the clause `sd 0` if its value is known, or a `guess` if it is not"
                )
            }
            _ => "say when the states had their values, with `start 0` in the model or with `.start(T)`".into(),
        };
        let message = format!(
            "the answer depends on the start: with it {}, {}; with it {}, which fits about as well, {}; {remedy}",
            reading(best),
            self.values(&moved, best),
            reading(other),
            self.values(&moved, other)
        );
        (!moved.is_empty()).then(|| Warning::new("start_matters", message))
    }

    fn breaks(&self) -> Option<Warning> {
        let pieces = &self.best.hypothesis.pieces;
        let message = format!(
            "the equations follow the data only with jumps in the states, at {}; the system may have been disturbed there, \
             or the states are wrong near them",
            counted(pieces.breaks, "moment")
        );
        (!pieces.has_few_breaks()).then(|| Warning::new("model_error", message))
    }

    fn model_error(&self, overruled: Option<&Solution>) -> Option<Warning> {
        let noisy = &overruled.unwrap_or(self.best).hypothesis;
        let definition = noisy.definition();
        let mut states = noisy.disturbed_states();
        let share = |state: &usize| noisy.setup.noise.process[*state] / noisy.setup.natural_process_noise(*state);
        states.sort_by(|a, b| share(b).total_cmp(&share(a)));
        let equations: Vec<String> =
            states.iter().map(|state| format!("`{}`", definition.equation_name(*state))).collect();
        let parameters = self.parameters_where(|_, _| true);
        let consequence = match overruled {
            Some(_) if !parameters.is_empty() => format!(
                "the best free run, which `fit` gives for its answer, has {}, while that noise would give {}",
                self.values(&parameters, &self.best.hypothesis),
                self.values(&parameters, noisy)
            ),
            _ => "the parameters may be making up for a term that is missing or wrong".into(),
        };
        let message = format!(
            "the equations cannot follow the data without process noise in {}, which the model does not declare; \
             {consequence}. Check the equations or, if the system is truly noisy, declare its `noise`{POINTER_TO_SUGGEST}",
            listing(&equations)
        );
        (!states.is_empty()).then(|| Warning::new("model_error", message))
    }
}
