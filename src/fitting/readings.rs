//! Whether the model's start is an initial condition or an arbitrary point, and at what time it holds.
//!
//! A state with neither `guess` nor `sd` may be meant either way: a flask that was charged with 100 units, or a circuit that
//! was already running. And a record that begins a little after 0 may have been started at 0. So each reading is fitted.

use super::free_search::from_guesses;
use super::multistart::Maxima;
use super::problem::{Problem, ranked};
use super::runs::{misfit, whole_run};
use super::thresholds::{BETTER_AT_ZERO, FAR_FROM_DECLARED, LONG_RECORD, NEARLY_AS_WELL, SOON_AFTER_ZERO};
use crate::error::Result;
use crate::likelihood::{
    CAREFUL, HOPELESS, Hypothesis, InitialState, ROUGH, Solution, TELLING_GAIN, Uncertainty, Variable, search, shooting,
};
use crate::model::{Definition, Overrides};

/// The maxima of the free run's likelihood that have been found for one reading, with the best first.
struct Reading {
    guessed: Hypothesis,
    found: Vec<Solution>,
}

pub struct Readings<'a> {
    problem: &'a Problem<'a>,
    /// The start is fitted, in so far as the model leaves it open.
    freed: Reading,
    /// It is as declared: at the first row or the model's `start`, and at 0.
    declared: Option<Reading>,
    at_zero: Option<Reading>,
}

/// The reading that is taken, and those that were passed over though they fit nearly as well.
#[derive(Clone)]
pub struct Chosen {
    pub maxima: Maxima,
    pub passed_over: Vec<Solution>,
}

impl Reading {
    fn new(guessed: Hypothesis) -> Reading {
        Reading { guessed, found: Vec::new() }
    }

    fn add(&mut self, more: impl IntoIterator<Item = Solution>) {
        self.found = ranked(std::mem::take(&mut self.found).into_iter().chain(more));
    }

    fn height(&self) -> f64 {
        self.found.first().map_or(f64::NEG_INFINITY, |best| best.log_likelihood)
    }

    /// This reading, with another's values and noise levels.
    fn with_values_of(&self, other: &Hypothesis) -> Hypothesis {
        let mut start = Hypothesis { initial_state: self.guessed.initial_state, ..other.clone() };
        start.setup.model = self.guessed.setup.model.clone();
        start
    }
}

pub fn open_states(definition: &Definition) -> Vec<usize> {
    (0..definition.state_count()).filter(|state| definition.unknowns[*state].is_open()).collect()
}

/// Whether a free run needs a past that nobody knows, which only a filter can estimate.
pub fn has_unknown_past(hypothesis: &Hypothesis) -> bool {
    let definition = hypothesis.definition();
    let mut remembered = definition.remembered_states().into_iter().map(|state| &definition.unknowns[state]);
    remembered.any(|state| state.history.is_none() && !hypothesis.keeps_start(state))
}

/// The hypothesis with its start at 0, if that is another reading of these data.
fn started_at_zero(problem: &Problem, hypothesis: &Hypothesis) -> Result<Option<Hypothesis>> {
    let definition = hypothesis.definition();
    let span = problem.data.iter().map(|recording| recording.span()).fold(0.0, f64::max);
    let firsts = || problem.data.iter().map(|recording| recording.times[0]);
    let is_soon_after =
        firsts().all(|first| (0.0..SOON_AFTER_ZERO * span).contains(&first)) && firsts().any(|first| first > 0.0);
    let declares_any = definition.states().iter().any(|state| state.sd.is_some() || hypothesis.keeps_start(state));
    if definition.start.is_some() || !is_soon_after || !declares_any {
        return Ok(None);
    }
    let mut moved = hypothesis.clone();
    moved.setup.model = hypothesis.setup.model.with(&Overrides::new().start(0.0))?;
    Ok(Some(moved))
}

impl<'a> Readings<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Result<Readings<'a>> {
        let declared = problem.guessed.as_free_run(InitialState::Declared);
        let is_runnable = !has_unknown_past(&declared);
        Ok(Readings {
            problem,
            freed: Reading::new(problem.guessed.as_free_run(InitialState::Fitted)),
            at_zero: started_at_zero(problem, &declared)?.filter(|_| is_runnable).map(Reading::new),
            declared: (is_runnable && !open_states(declared.definition()).is_empty()).then(|| Reading::new(declared)),
        })
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Reading> {
        [Some(&mut self.freed), self.declared.as_mut(), self.at_zero.as_mut()].into_iter().flatten()
    }

    /// Adds what each reading reaches from the guesses. On a long record, only the freed one is tried.
    pub fn search_from_guesses(&mut self) -> Result<()> {
        let problem = self.problem;
        let count = if problem.value_count() > LONG_RECORD { 1 } else { usize::MAX };
        self.all().take(count).try_for_each(|reading| {
            let found = from_guesses(problem, &reading.guessed)?;
            reading.add(found);
            Ok(())
        })
    }

    /// Takes a maximum whose start is fitted.
    pub fn add_freed(&mut self, solution: Solution) {
        self.freed.add([solution]);
    }

    /// The most likely so far, of any reading.
    pub fn best(&self) -> Option<&Solution> {
        let all = [Some(&self.freed), self.declared.as_ref(), self.at_zero.as_ref()].into_iter().flatten();
        all.filter_map(|reading| reading.found.first()).max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood))
    }

    /// The reading that is chosen will be no less likely than this.
    pub fn least_height(&self) -> f64 {
        let declared = self.declared.as_ref().map_or(f64::NEG_INFINITY, Reading::height);
        if declared.is_finite() { declared } else { self.freed.height() }
    }

    /// Tries the declared start with the parameters of some other answer.
    pub fn declare(&mut self, other: &Hypothesis, is_far_from_declared: bool) -> Result<()> {
        let data = self.problem.data;
        let declared = self.declared.as_mut().filter(|_| !is_far_from_declared);
        for reading in declared.into_iter().chain(self.at_zero.as_mut().filter(|_| !other.is_in_pieces())) {
            let start = reading.with_values_of(other);
            let found = if other.is_in_pieces() {
                search::refine(start, data, ROUGH)?
            } else {
                shooting::approach(&start, data)?
            };
            reading.add(found);
        }
        Ok(())
    }

    /// Lets each reading start from the others' answers, takes each to its top, and chooses.
    pub fn choose(mut self) -> Result<Option<Chosen>> {
        let data = self.problem.data;
        if let Some(freed) = self.freed.found.first().map(|freed| freed.hypothesis.clone()) {
            let is_far = self.declared.is_some()
                && self.problem.value_count() > LONG_RECORD
                && is_far_from_declared(&freed, self.problem)?;
            self.declare(&freed, is_far)?;
        }
        let is_long = self.problem.value_count() > LONG_RECORD;
        let least = self.best().filter(|_| is_long).map_or(f64::NEG_INFINITY, |best| best.log_likelihood - HOPELESS);
        self.all().for_each(|reading| reading.found.retain(|solution| solution.log_likelihood > least));
        let declared: Vec<Solution> = self.all().skip(1).filter_map(|reading| reading.found.first().cloned()).collect();
        for Solution { hypothesis, .. } in declared.iter().filter(|declared| !declared.hypothesis.is_in_pieces()) {
            let mut start = self.freed.with_values_of(&hypothesis.as_free_run(InitialState::Fitted));
            let count = start.definition().state_count();
            for (experiment, recording) in data
                .iter()
                .enumerate()
                .filter(|_| hypothesis.definition().start != self.problem.guessed.definition().start)
            {
                let first_row = whole_run(hypothesis, experiment, &recording.slice(0..1))?.states;
                start.prior_mut(experiment).mean[..count].copy_from_slice(&first_row);
            }
            self.freed.add(search::refine(start, data, ROUGH)?);
        }
        for reading in self.all() {
            // On a long record, a run that explains nothing is slow to polish, and no better for it.
            if let Some(best) = reading.found.first_mut()
                && !(is_long && misfit(&best.hypothesis, data)?.is_some_and(|misfit| misfit.fault(data, 0).is_some()))
                && let Some(top) = shooting::polish(best.hypothesis.clone(), data)?
            {
                *best = top;
            }
        }

        let Readings { freed, declared, at_zero, .. } = self;
        let freed_count = open_states(freed.guessed.definition()).len() * data.len();
        let mut readings = [declared, at_zero, Some(freed)];
        // With no state open, the freed reading is the declared one.
        if freed_count == 0 {
            readings.swap(0, 2);
        }
        let heights = readings.each_ref().map(|reading| reading.as_ref().map_or(f64::NEG_INFINITY, Reading::height));
        let kept = usize::from(heights[1] > heights[0] + BETTER_AT_ZERO);
        let taken = if heights[2] > heights[kept] + TELLING_GAIN * freed_count as f64 { 2 } else { kept };
        let is_close = |place: &usize| {
            heights[*place] > heights[taken] + if *place == 2 { NEARLY_AS_WELL } else { -NEARLY_AS_WELL }
        };
        let others = (0..readings.len()).filter(|place| *place != taken).filter(is_close);
        let passed_over = others.filter_map(|place| readings[place].as_ref()?.found.first().cloned()).collect();
        let mut found = readings[taken].take().map_or(Vec::new(), |reading| reading.found).into_iter();
        let Some(best) = found.next() else { return Ok(None) };
        let rivals = found.filter(|rival| rival.log_likelihood > best.log_likelihood - 2.0 * NEARLY_AS_WELL).collect();
        Ok(Some(Chosen { maxima: Maxima { best, rivals }, passed_over }))
    }
}

fn is_far_from_declared(freed: &Hypothesis, problem: &Problem) -> Result<bool> {
    let uncertainty = Uncertainty::at(freed, problem.data)?;
    let declared = Hypothesis { initial_state: InitialState::Declared, ..freed.clone() };
    let is_far = |experiment: usize| {
        let [own, stated] = [freed, &declared].map(|hypothesis| hypothesis.values(experiment));
        open_states(freed.definition()).into_iter().any(|index| {
            (own[index] - stated[index]).abs()
                > FAR_FROM_DECLARED * uncertainty.standard_error(&Variable::Value { experiment, index })
        })
    };
    Ok((0..problem.data.len()).any(is_far))
}

/// With process noise only the time is in question, for the states that declare an `sd`.
pub fn choose_for_filter(problem: &Problem, maxima: Maxima) -> Result<Chosen> {
    let at_zero =
        started_at_zero(problem, &maxima.best.hypothesis)?.map(|start| search::refine(start, problem.data, CAREFUL));
    let Some(mut other) = at_zero.transpose()?.flatten() else { return Ok(Chosen { maxima, passed_over: Vec::new() }) };
    let Maxima { mut best, rivals } = maxima;
    if other.log_likelihood > best.log_likelihood + BETTER_AT_ZERO {
        std::mem::swap(&mut best, &mut other);
    }
    let passed_over = Vec::from_iter((other.log_likelihood > best.log_likelihood - NEARLY_AS_WELL).then_some(other));
    Ok(Chosen { maxima: Maxima { best, rivals }, passed_over })
}
