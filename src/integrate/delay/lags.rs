//! What a run of a delay model knows apart from its states' past: the delays, the inputs' past, and what each signal
//! was before the start.
//!
//! A map steps from row to row whatever their times, so here its clock counts steps of `sample`.

use super::breaks::{Break, Breaks};
use super::history_switches::HistorySwitches;
use super::segments::Segments;
use super::thresholds::{FIRST_WINDOWS, KEPT_DELAYS, MOST_REMEMBERED, OBSERVING_WINDOWS, SAME_TIME, WINDOWS_A_SAMPLE};
use crate::error::Result;
use crate::graph::{Node, Term};
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::{Pattern, Readout, append_jacobian};
use crate::integrate::solving::Purpose;
use crate::integrate::stall::StallCause;
use crate::kernel::Compiler;
use crate::model::{Definition, Interpolation, Symbol};
use std::sync::Arc;

/// A moment in the past. At a jump, the value is that on the side where the `anchor` is.
#[derive(Clone, Copy)]
pub struct Moment {
    pub time: f64,
    pub anchor: f64,
}

/// What does not change from run to run. The *signals* are the states that are remembered, and then the inputs.
pub struct Sources {
    pub states: Vec<usize>,
    inputs: Vec<usize>,
    /// Each lag's signal.
    pub signals: Vec<usize>,
    /// The lags that are wanted at the samples, for the outputs and the noise levels.
    pub observed: Vec<usize>,
    /// Of the lags that drive the states, one for each different delay: those of states, and those of inputs.
    pub distinct: [Vec<usize>; 2],
    /// The length of a map's step.
    pub map_step: Option<f64>,
    has_history: Vec<bool>,
    is_held: Vec<bool>,
    names: Vec<String>,
}

/// Some expressions and their gradients in the parameters.
#[derive(Clone)]
struct Differentiated {
    readout: Readout,
    pattern: Arc<Pattern>,
}

impl Differentiated {
    /// The time is the offset that the readout is given.
    fn new(equations: Equations, roots: &[Node], compiler: &Compiler) -> Result<Self> {
        let mut pattern = Pattern::new();
        let readout = Readout::new(equations.definition, compiler, |unknowns, clock| {
            let values: Vec<Term> = equations.at_step(roots, unknowns, clock);
            let mut results = values.clone();
            pattern = append_jacobian(&values, unknowns, &mut results);
            results
        })?;
        Ok(Differentiated { readout, pattern: Arc::new(pattern) })
    }

    /// Each entry of one root's last gradient, and its column.
    fn gradient(&self, root: usize) -> impl Iterator<Item = (f64, usize)> {
        let first = self.pattern.len() + self.pattern[..root].iter().map(Vec::len).sum::<usize>();
        self.readout.results()[first..].iter().copied().zip(self.pattern[root].iter().copied())
    }
}

#[derive(Clone)]
pub struct Lags {
    pub sources: Arc<Sources>,
    of_delays: Differentiated,
    of_histories: Differentiated,
    history_switches: Option<HistorySwitches>,
    /// The instants at which those turn, and then the start.
    pub first_breaks: Breaks,
    /// Each lag's, the shortest by which a state drives the others, and the longest that there has been.
    pub delays: Vec<f64>,
    pub shortest: f64,
    longest: f64,
    /// The longest that there may come to be.
    pub foreseen: f64,
    /// The time of the start, and each signal's value then.
    pub start: f64,
    first_values: Vec<f64>,
    /// The times of the last two samples.
    pub interval: [f64; 2],
    inputs: Segments,
    input_breaks: Breaks,
    latest_inputs: Vec<f64>,
    first_budget: usize,
    budget: usize,
}

impl Sources {
    fn of(definition: &Definition) -> Sources {
        let states = definition.remembered_states();
        let is_lagged = |input: &usize| definition.lags.iter().any(|lag| lag.source == Symbol::Input(*input));
        let inputs: Vec<usize> = (0..definition.inputs.len()).filter(is_lagged).collect();
        let signal = |source: Symbol| match source {
            Symbol::Input(input) => states.len() + inputs.partition_point(|other| *other < input),
            Symbol::Unknown(state) => states.partition_point(|other| *other < state),
            _ => 0,
        };
        let signals: Vec<usize> = definition.lags.iter().map(|lag| signal(lag.source)).collect();
        let mut driving = definition.driving_lags();
        let key = |lag: &usize| (signals[*lag] < states.len(), definition.lags[*lag].delay);
        driving.sort_by_key(key);
        driving.dedup_by_key(|lag| key(lag));
        let (of_states, of_inputs) = driving.iter().partition(|lag| key(lag).0);
        let mut sources = Sources {
            observed: definition.observed_lags(),
            distinct: [of_states, of_inputs],
            map_step: definition.is_map.then(|| definition.sample_interval()),
            has_history: Vec::new(),
            is_held: inputs
                .iter()
                .map(|input| definition.inputs[*input].interpolation == Interpolation::Hold)
                .collect(),
            names: definition.lags.iter().map(|lag| lag.name.clone()).collect(),
            signals,
            states,
            inputs,
        };
        sources.has_history = sources.histories(definition).map(|history| history.is_some()).collect();
        sources
    }

    fn histories(&self, definition: &Definition) -> impl Iterator<Item = Option<Node>> {
        let of_states = self.states.iter().map(|state| definition.unknowns[*state].history);
        of_states.chain(self.inputs.iter().map(|input| definition.inputs[*input].history))
    }

    pub fn has_history(&self, signal: usize) -> bool {
        self.has_history[signal]
    }

    #[inline]
    pub fn is_of_state(&self, lag: usize) -> bool {
        self.signals[lag] < self.states.len()
    }

    pub fn name(&self, lag: usize) -> String {
        self.names[lag].clone()
    }
}

impl Lags {
    pub fn new(definition: &Definition, purpose: Purpose, compiler: &Compiler) -> Result<Lags> {
        let equations = Equations::observed(definition);
        let sources = Sources::of(definition);
        let delays: Vec<Node> = definition.lags.iter().map(|lag| lag.delay).collect();
        let histories: Vec<Node> = sources.histories(definition).map(|history| history.unwrap_or(Node::ZERO)).collect();
        Ok(Lags {
            of_delays: Differentiated::new(equations, &delays, compiler)?,
            of_histories: Differentiated::new(equations, &histories, compiler)?,
            history_switches: HistorySwitches::of(definition, &histories),
            first_breaks: Breaks::default(),
            delays: vec![0.0; delays.len()],
            shortest: 0.0,
            longest: 0.0,
            foreseen: 0.0,
            start: 0.0,
            first_values: vec![0.0; histories.len()],
            interval: [0.0; 2],
            inputs: Segments::new(sources.inputs.len(), 3),
            input_breaks: Breaks::default(),
            latest_inputs: vec![0.0; sources.inputs.len()],
            first_budget: if purpose == Purpose::Observing { OBSERVING_WINDOWS } else { FIRST_WINDOWS },
            budget: 0,
            sources: Arc::new(sources),
        })
    }

    /// Starts a run where the interval does, from these states and parameters.
    pub fn begin(&mut self, values: &[f64], interval: &Interval) -> Result<(), StallCause> {
        let signals = interval.signals_at(0.0);
        let states = self.sources.states.iter().map(|state| values[*state]);
        self.latest_inputs = self.sources.inputs.iter().map(|input| signals[*input]).collect();
        self.first_values = states.chain(self.latest_inputs.iter().copied()).collect();
        self.start = interval.start();
        self.interval = [self.start; 2];
        self.longest = 0.0;
        self.budget = self.first_budget;
        self.inputs.clear();
        self.set_parameters(values)?;
        self.first_breaks.clear();
        let slack = self.slack(self.start);
        let span = [self.oldest_needed(self.start), self.start - 2.0 * slack];
        let switches =
            self.history_switches.iter_mut().flat_map(|switches| switches.within(span, 0.125 * slack, values));
        switches.chain([self.start]).for_each(|time| self.first_breaks.add(Break { time, order: 0 }, slack));
        self.input_breaks.clone_from(&self.first_breaks);
        Ok(())
    }

    /// Takes the delays from the states and parameters.
    #[inline]
    pub fn set_parameters(&mut self, values: &[f64]) -> Result<(), StallCause> {
        self.of_histories.readout.set_frame(values);
        let results = self.of_delays.readout.run(values);
        for (lag, (delay, result)) in self.delays.iter_mut().zip(results).enumerate() {
            if !(0.0..f64::INFINITY).contains(result) {
                return Err(StallCause::NegativeDelay(self.sources.name(lag)));
            }
            *delay = self.sources.map_step.map_or(*result, |step| step * (result / step).round());
            self.longest = self.longest.max(*delay);
        }
        self.shortest = self.sources.distinct[0].iter().map(|lag| self.delays[*lag]).fold(f64::INFINITY, f64::min);
        Ok(())
    }

    /// Moves on to an interval whose first step is about to be taken, and remembers its inputs.
    #[inline]
    pub fn enter(&mut self, interval: &Interval) {
        self.budget += WINDOWS_A_SAMPLE;
        self.interval = match self.sources.map_step {
            Some(step) => {
                [0.0, 1.0].map(|more| self.start + step * (((self.interval[1] - self.start) / step).round() + more))
            }
            None => [interval.start(), interval.timeline.end()],
        };
        if !self.sources.inputs.is_empty() {
            self.remember_inputs(interval);
        }
    }

    #[inline(never)]
    fn remember_inputs(&mut self, interval: &Interval) {
        let Lags { sources, inputs, latest_inputs, .. } = self;
        let signals = || sources.inputs.iter().map(|input| &interval.timeline.signals()[*input]);
        let length = if sources.map_step.is_some() { 0.0 } else { interval.length() };
        inputs.push(self.interval, |share, write| {
            signals().enumerate().for_each(|(index, signal)| write(index, interval.signal_at(signal, share * length)));
        });
        let mut order = None;
        for ((signal, latest), is_held) in signals().zip(latest_inputs).zip(&sources.is_held) {
            let own = if *is_held { (signal.values[0] != signal.values[1]).then_some(0) } else { Some(1) };
            order = order.into_iter().chain(own).min();
            *latest = signal.values[0];
        }
        if let Some(order) = order {
            self.input_breaks.add(Break { time: self.interval[1], order }, 0.0);
        }
        let oldest = self.oldest_needed(self.interval[0]);
        self.inputs.forget_before(oldest);
        self.input_breaks.forget_before(oldest);
    }

    /// Pays for one window, and checks the size of the past, of which the states' takes this many numbers.
    #[inline]
    pub fn spend(&mut self, remembered: usize) -> Result<(), StallCause> {
        if remembered + self.inputs.size() > MOST_REMEMBERED {
            let longest = self.delays.iter().position(|delay| *delay >= self.longest).unwrap_or(0);
            return Err(StallCause::LongPast(self.sources.name(longest)));
        }
        let blamed = self.sources.states.first().copied().unwrap_or(0);
        self.budget = self.budget.checked_sub(1).ok_or(StallCause::TooManySteps(blamed))?;
        Ok(())
    }

    #[inline]
    pub fn oldest_needed(&self, now: f64) -> f64 {
        now - KEPT_DELAYS * self.longest.max(self.foreseen) - self.slack(now)
    }

    /// Times this close to `now`, or to `now` less a delay, are the same.
    #[inline]
    pub fn slack(&self, now: f64) -> f64 {
        SAME_TIME * (now.abs() + self.longest + (self.interval[1] - self.interval[0]))
    }

    /// The moment that a lag looks back to from `now`. At a jump it is the one just after.
    #[inline]
    pub fn moment(&self, lag: usize, now: f64) -> Moment {
        let time = now - self.delays[lag];
        Moment { time, anchor: time + self.sources.map_step.map_or(self.slack(now), |step| 0.5 * step) }
    }

    /// The same from a `share` of the way through a window. At a jump at either end, it is the one within.
    #[inline]
    pub fn moment_within(&self, lag: usize, [from, to]: [f64; 2], share: f64) -> Moment {
        let margin = self.slack(to).min(0.5 * (to - from));
        let now = from + share * (to - from);
        Moment { time: now - self.delays[lag], anchor: now.min(to - margin).max(from + margin) - self.delays[lag] }
    }

    /// The first break in an input that a lag looks back to after `time`.
    #[inline]
    pub fn input_break_after(&self, time: f64) -> Option<Break> {
        self.input_breaks.first_after(time)
    }

    /// A signal's value before the start.
    pub fn history(&mut self, signal: usize, Moment { time, anchor }: Moment) -> f64 {
        if self.sources.has_history[signal] {
            let time = if (time - anchor).abs() <= 4.0 * self.slack(self.start) { anchor } else { time };
            self.of_histories.readout.at_offset(time, &[])[signal]
        } else {
            self.first_values[signal]
        }
    }

    /// The gradient in the parameters of the value that [`Lags::history`] last gave.
    pub fn history_gradient(&self, signal: usize) -> impl Iterator<Item = (f64, usize)> {
        self.of_histories.gradient(signal)
    }

    /// A map's delay moves only by whole steps, and has none.
    pub fn delay_gradient(&self, lag: usize) -> impl Iterator<Item = (f64, usize)> {
        self.of_delays.gradient(lag).filter(|_| self.sources.map_step.is_none())
    }

    /// The value of a signal that is an input.
    pub fn input(&mut self, signal: usize, moment @ Moment { time, anchor }: Moment) -> f64 {
        let input = signal - self.sources.states.len();
        if anchor < self.start {
            self.history(signal, moment)
        } else if anchor >= self.inputs.end() {
            self.latest_inputs[input]
        } else {
            self.inputs.value(self.inputs.find(anchor), input, time)
        }
    }
}
