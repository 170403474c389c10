//! A fit from end to end: the search, repeated as outliers come to light, and then the verdict and the standard errors.

use super::choice::{Answer, solve};
use super::doubts;
use super::lead::Lead;
use super::problem::{Plan, Problem};
use super::runs::{expectations, misfit, whole_run};
use super::thresholds::SYSTEMATIC_SHARE;
use crate::data::{Recording, row_count};
use crate::error::{Result, Warning};
use crate::likelihood::{
    CAREFUL, Hypothesis, InitialState, Solution, Uncertainty, Variable, particles, search, shooting,
};
use crate::model::Level;
use crate::observer::{Observer, StateFilter};
use crate::outliers::Screen;
use crate::pass::{Keep, Run, Track};
use crate::statistics::student_quantile;
use crate::verdict::{FEWEST_SAMPLES, Misfit, Status, Verdict, judge, judge_flawed};

pub struct Outcome {
    pub best: Solution,
    /// It has been widened.
    pub uncertainty: Uncertainty,
    /// By how much, for errors that are not what the noise levels say.
    pub widening: f64,
    pub is_by_particles: bool,
    /// The same as the best, unless a free run has been taken in place of an answer with process noise.
    pub likeliest: Hypothesis,
    /// Whether the model is chaotic along the data.
    pub is_chaotic: bool,
    pub status: Status,
    /// Each output's sum of squared errors in a free run, if that means anything.
    pub sums_of_squares: Option<Vec<f64>>,
    /// The first says what was done about the start.
    pub notes: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl Outcome {
    /// The screen is left with the outliers of the answer.
    pub fn of(plan: &Plan, screen: &mut Screen) -> Result<Outcome> {
        let first_aside = screen.aside();
        let mut answer = search_and_review(plan, screen)?;
        // Values that were found wild only afterwards may have misled the search.
        if screen.aside().iter().any(|value| !first_aside.contains(value)) {
            answer = search_and_review(&Plan { lead: None, ..plan.clone() }, screen)?;
        }
        Outcome::judged(answer, screen.data())
    }

    fn judged(mut answer: Answer, data: &[Recording]) -> Result<Outcome> {
        let hypothesis = &answer.best().hypothesis;
        let has_process_noise = hypothesis.setup.noise.process.iter().any(|level| *level > 0.0)
            || hypothesis.definition().states().iter().any(|state| state.is_disturbed());
        let wants_particles = !hypothesis.is_free_run()
            && has_process_noise
            && particles::has_small_counts(hypothesis.definition(), data);
        let by_particles = if wants_particles { particles::maximize(hypothesis, data)? } else { None };
        let is_by_particles = by_particles.is_some();
        let uncertainty = match by_particles {
            Some((best, uncertainty)) => {
                answer.chosen.maxima.best = best;
                answer.chosen.maxima.rivals.clear();
                uncertainty
            }
            None => {
                let uncertainty = Uncertainty::at(hypothesis, data)?;
                let rival = uncertainty.rival_along_ridge(answer.best(), data)?;
                answer.chosen.maxima.rivals.extend(rival);
                uncertainty
            }
        };

        let best = answer.best().clone();
        let hypothesis = &best.hypothesis;
        let misfit = if is_by_particles { None } else { misfit(hypothesis, data)? };
        let fitted = uncertainty.variables.iter().filter(|variable| is_used_up(variable, hypothesis)).count();
        let strict_failure =
            if hypothesis.is_free_run() { None } else { filter_failure(hypothesis, is_by_particles, data, judge)? };
        // Truly random disturbances leave no pattern, and no predictor forecasts them better than the right equations do.
        let is_flawed = !hypothesis.disturbed_states().is_empty()
            && (strict_failure.is_some() || misfit.as_ref().is_some_and(Misfit::is_patterned));
        let failure = match &misfit {
            Some(misfit) if hypothesis.is_free_run() => misfit.fault(data, fitted).map(doubts::not_locked),
            _ if answer.free_misfit.as_ref().is_some_and(|free| free.fault(data, fitted).is_none()) => None,
            _ if is_flawed || hypothesis.is_free_run() => {
                filter_failure(hypothesis, is_by_particles, data, judge_flawed)?
            }
            _ => strict_failure,
        };
        let widening = misfit.as_ref().map_or(1.0, Misfit::widening).max(if is_flawed {
            for_a_flaw(hypothesis, data)
        } else {
            1.0
        });
        let uncertainty = uncertainty.widened(widening * for_few_values(hypothesis, fitted, data));

        let is_chaotic = match hypothesis.is_free_run() {
            true => whole_run(hypothesis, 0, &data[0])?.is_chaotic,
            false => answer.is_chaotic,
        };
        let free_misfit = if hypothesis.is_free_run() {
            misfit.as_ref().filter(|_| !is_chaotic && !hypothesis.is_in_pieces())
        } else {
            answer.free_misfit.as_ref()
        };
        let (status, mut warnings) =
            failure.map_or((Status::Locked, Vec::new()), |(status, warning)| (status, vec![warning]));
        if status != Status::Diverged {
            warnings.extend(doubts::of_answer(&answer, &uncertainty));
            warnings.extend(
                misfit.iter().filter(|_| status == Status::Locked).flat_map(|misfit| misfit.warnings(widening)),
            );
            warnings.extend((wants_particles && !is_by_particles).then(doubts::approximate_counts));
        }
        let sums_of_squares = free_misfit.map(Misfit::sums_of_squares);
        Ok(Outcome {
            notes: doubts::notes(hypothesis, data),
            likeliest: answer.overruled.as_ref().unwrap_or(&best).hypothesis.clone(),
            is_chaotic,
            best,
            uncertainty,
            widening,
            is_by_particles,
            status,
            sums_of_squares,
            warnings,
        })
    }

    /// The one run, with no process noise, that starts where the answer does on its only recording.
    pub fn as_whole_run(&self, recording: &Recording) -> Result<Hypothesis> {
        let best = &self.best.hypothesis;
        if best.is_free_run() {
            return Ok(best.as_free_run(best.initial_state));
        }
        let data = std::slice::from_ref(recording);
        Ok(Lead::of_filter(best, data)?.started(data).as_free_run(InitialState::Fitted))
    }

    /// The filter that follows an experiment, if the answer is no free run.
    pub fn filter(&self, experiment: usize, recording: &Recording) -> Result<Box<dyn Observer>> {
        filter(&self.best.hypothesis, self.is_by_particles, experiment, recording)
    }
}

fn search_and_review(plan: &Plan, screen: &mut Screen) -> Result<Answer> {
    let mut answer = solve(&Problem::new(plan, screen.data())?)?;
    screen.renew();
    while screen.is_active() && screen.review(&expectations(&answer.best().hypothesis, screen.data())?) {
        let start = answer.best().hypothesis.clone();
        let refit = if start.is_free_run() {
            shooting::polish(start, screen.data())?
        } else {
            search::refine(start, screen.data(), CAREFUL)?
        };
        let Some(best) = refit else { return solve(&Problem::new(plan, screen.data())?) };
        answer.chosen.maxima.best = best;
    }
    Ok(answer)
}

fn filter(
    hypothesis: &Hypothesis,
    is_by_particles: bool,
    experiment: usize,
    recording: &Recording,
) -> Result<Box<dyn Observer>> {
    if is_by_particles {
        return particles::filter(hypothesis, experiment, recording);
    }
    Ok(Box::new(StateFilter::new(&hypothesis.filter_setup(experiment))?))
}

/// The verdict on the first experiment that has not locked. One that is too short to judge alone is passed over, unless all are.
fn filter_failure(
    hypothesis: &Hypothesis,
    is_by_particles: bool,
    data: &[Recording],
    judge: fn(&Run, &Recording) -> Result<Verdict>,
) -> Result<Option<(Status, Warning)>> {
    let shortest = FEWEST_SAMPLES.min(data.iter().map(Recording::len).max().unwrap_or(0));
    for (experiment, recording) in data.iter().enumerate().filter(|(_, recording)| recording.len() >= shortest) {
        let setup = hypothesis.experiment(experiment);
        let mut filter = filter(hypothesis, is_by_particles, experiment, recording)?;
        let track = Track::follow(&mut *filter, &setup, recording, Keep::tail(&setup, recording))?;
        let mut verdict = judge(&Run { setup, track }, recording)?;
        if verdict.status != Status::Locked {
            return Ok(Some((verdict.status, verdict.warnings.swap_remove(0))));
        }
    }
    Ok(None)
}

/// Whether a variable takes a degree of freedom from the errors.
fn is_used_up(variable: &Variable, hypothesis: &Hypothesis) -> bool {
    let definition = hypothesis.definition();
    match variable {
        Variable::Value { index, .. } if *index < definition.state_count() => true,
        Variable::Value { index, .. } => definition.in_equations(*index) || definition.in_starts(*index),
        _ => false,
    }
}

/// A noise level that was fitted to few values is too small, and is itself uncertain. Student's t allows for both.
fn for_few_values(hypothesis: &Hypothesis, fitted: usize, data: &[Recording]) -> f64 {
    let outputs = &hypothesis.definition().outputs;
    let levels: Vec<Option<Level>> =
        outputs.iter().map(|output| output.noise).filter(|level| !matches!(level, Some(Level::Fixed(_)))).collect();
    let distinct = (0..levels.len())
        .filter(|place| levels[*place].is_none() || !levels[..*place].contains(&levels[*place]))
        .count();
    let values = data.iter().map(Recording::value_count).sum::<usize>() as f64;
    let freedom = values - fitted as f64;
    if distinct == 0 || freedom < 1.0 {
        return 1.0;
    }
    let reach = |freedom: f64| student_quantile(0.975, freedom);
    (values / freedom).sqrt() * reach((freedom / distinct as f64).max(1.0)) / reach(f64::INFINITY)
}

/// An error that lasts for a time 1/ω, and is the same in every cycle, is √(ωT/2) times what it would average out to in a
/// time T if it were random.
fn for_a_flaw(hypothesis: &Hypothesis, data: &[Recording]) -> f64 {
    let rows = row_count(data);
    let length = rows as f64 * hypothesis.setup.signal.rate_a_sample().min(1.0);
    SYSTEMATIC_SHARE * (0.5 * length).sqrt()
}
