//! Adds terms one at a time, and drops any that a later one makes needless.

use super::score::scores;
use super::stage::{Finding, Stage};
use super::thresholds::*;
use crate::data::Recording;
use crate::error::Result;
use crate::jobs::run_jobs;
use crate::likelihood::{FAIR, ROUGH, all_variables};
use crate::pass::opening;
use crate::statistics::student_quantile;
use crate::verdict::Misfit;

pub struct Search<'a> {
    pub data: &'a [Recording],
    /// The most terms that may be added.
    pub most: usize,
}

impl Search<'_> {
    pub fn run<'s>(&self, first: Stage<'s>) -> Result<Stage<'s>> {
        let rows = self.data.iter().map(Recording::len).sum::<usize>() as f64;
        let mut kept = first.clone();
        let mut here = first;
        let mut slight = 0;
        // Each drop leaves room for another round, but the search must end.
        let rounds = self.most.saturating_mul(3);
        for round in 0..rounds {
            here.best.setup().options.report_progress(round, rounds)?;
            let Some(longer) = self.add(&here)? else { break };
            let gain = longer.height() - here.height();
            here = self.prune(longer)?;
            let is_whole = here.misfit(self.data)?.is_some_and(|misfit| misfit.is_noise());
            slight = if is_whole || gain > SLIGHT * rows { 0 } else { slight + 1 };
            if slight == 0 && here.added.len() <= self.most {
                kept = here.clone();
            }
            if slight > PATIENCE || here.added.len() >= self.most {
                break;
            }
        }
        Ok(kept)
    }

    /// What a term must gain if the errors are white: Bonferroni's bound on Student's t, as a likelihood ratio.
    fn bar(&self, stage: &Stage) -> f64 {
        let values = self.data.iter().map(Recording::value_count).sum::<usize>() as f64;
        let freedom = values - all_variables(&stage.best.hypothesis).len() as f64 - 1.0;
        let reach = student_quantile(1.0 - 0.5 * FALSE_ALARMS / stage.library.len() as f64, freedom);
        0.5 * values * (reach * reach / freedom.max(1.0)).ln_1p()
    }

    /// How many times as large as they should be a stage's gains are, for the size and the colour of its errors.
    fn inflation(&self, stage: &Stage) -> Result<f64> {
        Ok(stage.misfit(self.data)?.as_ref().map_or(f64::INFINITY, Misfit::widening).powi(2))
    }

    /// The stage with the best term added, if that clears the bar.
    fn add<'s>(&self, here: &Stage<'s>) -> Result<Option<Stage<'s>>> {
        let mut finalists = self.finalists(here)?;
        let Some(best) = finalists.first() else { return Ok(None) };
        let inflation = self.inflation(best)?;
        let bar = here.height() + inflation * self.bar(here);
        let least = bar.max(best.height() - inflation * TIE);
        finalists.retain(|finalist| finalist.height() > least);
        finalists.sort_by_key(|finalist| finalist.added[here.added.len()].candidate);
        let finding = |stage: &Stage| {
            let [value, sd] = stage.coefficients(self.data)?[here.added.len()];
            let gain = stage.height() - here.height();
            Ok(Finding { value, sd: sd * inflation.sqrt(), gain, ..stage.added[here.added.len()].clone() })
        };
        let mut findings = finalists.iter().map(finding).collect::<Result<Vec<Finding>>>()?.into_iter();
        let Some((mut simplest, own)) = finalists.into_iter().zip(findings.next()).next() else { return Ok(None) };
        simplest.added[here.added.len()] = Finding { rivals: findings.collect(), ..own };
        Ok(Some(simplest))
    }

    /// The few terms that do best, each fitted to all the data, with the best first.
    fn finalists<'s>(&self, here: &Stage<'s>) -> Result<Vec<Stage<'s>>> {
        let data = self.data;
        let setup = here.best.setup();
        let mut shortlist = scores(&here.filtered(data)?, here.library, data)?;
        let least = shortlist.first().map_or(0.0, |best| SHARE_OF_BEST * best.gain).max(SHARE_OF_BAR * self.bar(here));
        shortlist.retain(|score| score.gain > least && here.added.iter().all(|own| own.candidate != score.candidate));
        shortlist.truncate(SHORTLIST);

        let shorter = |recording: &Recording| {
            opening(setup, &recording.slice(0..recording.len().min(MOST_TRIAL_ROWS)), TRIAL_LENGTH)
        };
        let openings: Vec<Recording> =
            if here.best.hypothesis.is_free_run() { data.to_vec() } else { data.iter().map(shorter).collect() };
        let Some(start) = here.refitted(&openings, ROUGH)?.filter(|_| !shortlist.is_empty()) else {
            return Ok(Vec::new());
        };
        let trial = |place: usize| start.with(&shortlist[place])?.refitted(&openings, ROUGH);
        let mut trials = best_first(run_jobs(0..shortlist.len(), &setup.options, trial)?);
        let Some(best) = trials.first() else { return Ok(trials) };
        let least = best.height() - CLOSE_GAIN * (best.height() - start.height()) - 2.0 * TIE;
        trials.retain(|trial| trial.height() > least);
        trials.truncate(MOST_FINALISTS);

        let on_whole = |place: usize| trials[place].refitted(data, FAIR)?.map(|stage| stage.settled(data)).transpose();
        Ok(best_first(run_jobs(0..trials.len(), &setup.options, on_whole)?))
    }

    /// Without each earlier term that no longer clears the bar.
    fn prune<'s>(&self, mut stage: Stage<'s>) -> Result<Stage<'s>> {
        while stage.added.len() > 1 {
            let bar = self.inflation(&stage)? * self.bar(&stage);
            let gains = stage.coefficients(self.data)?.into_iter().map(|[value, sd]| 0.5 * (value / sd).powi(2));
            let weakest = gains.take(stage.added.len() - 1).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
            let Some((place, _)) = weakest.filter(|(_, gain)| *gain < DOUBTFUL * bar) else { break };
            match stage.without(place)?.refitted(self.data, FAIR)? {
                Some(shorter) if shorter.height() > stage.height() - bar => stage = shorter,
                _ => break,
            }
        }
        Ok(stage)
    }
}

fn best_first(stages: Vec<Option<Stage>>) -> Vec<Stage> {
    let mut stages: Vec<Stage> = stages.into_iter().flatten().collect();
    stages.sort_by(|a, b| b.height().total_cmp(&a.height()));
    stages
}
