//! Adds terms one at a time, and drops any that a later one makes needless.

use super::finalists::{finalists, slight_gain};
use super::held_out::Judged;
use super::stage::{Finding, Stage};
use super::thresholds::{DOUBTFUL, FALSE_ALARMS, PATIENCE, SHARE_OF_BAR, SLIGHT, TIE};
use crate::data::Recording;
use crate::error::Result;
use crate::jobs::run_jobs;
use crate::likelihood::{FAIR, all_variables};
use crate::statistics::student_quantile;
use crate::verdict::Misfit;
use std::collections::BTreeSet;

pub struct Search<'a> {
    pub data: &'a [Recording],
    /// The most terms that may be added.
    pub most: usize,
}

impl Search<'_> {
    /// The last stage that is worth keeping. A real system always has more to it, so until the errors are noise a term must
    /// make a difference to the innovations and to the forecasts. If it takes undeclared process noise to make them so, a term must
    /// still help the forecasts.
    pub fn run<'s>(&self, first: &Judged<'s>) -> Result<Judged<'s>> {
        let mut kept = first.clone();
        let mut here = first.stage.clone();
        let mut slight = 0;
        let mut visited = BTreeSet::from([here.candidates()]);
        // Each drop leaves room for another round, but the search must end.
        let rounds = self.most.saturating_mul(3);
        for round in 0..rounds {
            here.best.setup().options.report_progress(round, rounds)?;
            let Some(longer) = self.add(&here, kept.is_lost())? else { break };
            let gain = longer.height() - here.height();
            here = self.prune(longer, Self::bar_to_go_on)?;
            let is_noise = here.leaves_noise(self.data)?;
            let mut is_telling = gain > slight_gain(self.data);
            if is_noise || is_telling {
                let judged = Judged::of(self.prune(here.clone(), Self::bar_to_keep)?, self.data)?;
                let margin = if is_noise { 0.0 } else { SLIGHT };
                if here.is_sound(self.data)? || judged.forecasts_better_than(&kept, margin) {
                    kept = judged;
                    is_telling = true;
                }
            }
            slight = if is_telling { 0 } else { slight + usize::from(!kept.is_lost()) };
            if slight > PATIENCE || here.added.len() >= self.most || !visited.insert(here.candidates()) {
                break;
            }
        }
        self.rematched(kept)
    }

    fn bar_to_keep(&self, stage: &Stage) -> Result<f64> {
        Ok(self.inflation(stage)? * self.bar(stage))
    }

    /// While several terms are lacking the errors are coloured by those, and the first to be found could never clear the
    /// bar. So one that is not slight is held on trust.
    fn bar_to_go_on(&self, stage: &Stage) -> Result<f64> {
        Ok(self.bar_to_keep(stage)?.min(slight_gain(self.data)).max(self.bar(stage)))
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
    fn add<'s>(&self, here: &Stage<'s>, is_lost: bool) -> Result<Option<Stage<'s>>> {
        // Process noise hides most of a term's gain from its score, so a low score rules it out only where nothing is amiss.
        let least_score = if here.is_sound(self.data)? { SHARE_OF_BAR * self.bar(here) } else { 0.0 };
        let mut finalists = finalists(here, least_score, is_lost, self.data)?;
        let Some(best) = finalists.first() else { return Ok(None) };
        let bar = here.height() + self.bar_to_go_on(best)?;
        finalists.retain(|finalist| finalist.height() > bar);
        let mut determined = Vec::new();
        for finalist in finalists {
            // A term that only changes the units of a state can gain by way of the start or the search, but has no value of its own.
            let [value, sd] = finalist.coefficients(self.data)?[here.added.len()];
            determined.extend((sd <= value.abs() || sd.is_nan()).then_some(finalist));
        }
        self.simplest(determined, here.added.len(), here.height())
    }

    /// Of stages that differ in the term at one place, the simplest that ties with the best, with the others as its rivals.
    /// Their gains are over `base`.
    fn simplest<'s>(&self, mut stages: Vec<Stage<'s>>, place: usize, base: f64) -> Result<Option<Stage<'s>>> {
        let Some(best) = stages.iter().max_by(|a, b| a.height().total_cmp(&b.height())) else { return Ok(None) };
        let inflation = self.inflation(best)?;
        let least = best.height() - inflation * TIE;
        stages.retain(|stage| stage.height() >= least);
        stages.sort_by_key(|stage| stage.added[place].candidate);
        let finding = |stage: &Stage| {
            let [value, sd] = stage.coefficients(self.data)?[place];
            let Finding { candidate, .. } = stage.added[place];
            Ok(Finding { candidate, value, sd: sd * inflation.sqrt(), gain: stage.height() - base, rivals: Vec::new() })
        };
        let mut findings = stages.iter().map(finding).collect::<Result<Vec<Finding>>>()?.into_iter();
        let Some((mut simplest, own)) = stages.into_iter().zip(findings.next()).next() else { return Ok(None) };
        simplest.added[place] = Finding { rivals: findings.collect(), ..own };
        Ok(Some(simplest))
    }

    /// Terms that tied while others were lacking may be told apart now, so each earlier term meets its rivals again.
    fn rematched<'s>(&self, judged: Judged<'s>) -> Result<Judged<'s>> {
        let mut stage = judged.stage.clone();
        for place in 0..stage.added.len().saturating_sub(1) {
            let Finding { mut rivals, gain, .. } = stage.added[place].clone();
            rivals.retain(|rival| !stage.candidates().contains(&rival.candidate));
            let swap = |rival: usize| stage.with_rival(place, &rivals[rival], self.data);
            let swapped = run_jobs(0..rivals.len(), &stage.best.setup().options, swap)?;
            let mut stages: Vec<Stage> = swapped.into_iter().flatten().collect();
            if stages.is_empty() {
                stage.added[place].rivals.clear();
            } else {
                stages.push(stage.clone());
                stage = self.simplest(stages, place, stage.height() - gain)?.unwrap_or(stage);
            }
        }
        let is_same = stage.candidates() == judged.stage.candidates();
        if is_same { Ok(Judged { stage, ..judged }) } else { Judged::of(stage, self.data) }
    }

    /// Without each term that no longer clears the bar. The newest may be one, if it only led to better noise levels.
    fn prune<'s>(&self, mut stage: Stage<'s>, bar: fn(&Self, &Stage) -> Result<f64>) -> Result<Stage<'s>> {
        while !stage.added.is_empty() {
            let bar = bar(self, &stage)?;
            let gains = stage.coefficients(self.data)?.into_iter().map(|[value, sd]| 0.5 * (value / sd).powi(2));
            let weakest = gains.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
            let Some((place, _)) = weakest.filter(|(_, gain)| *gain < DOUBTFUL * bar) else { break };
            match stage.without(place)?.refitted(self.data, FAIR)? {
                Some(shorter) if shorter.height() > stage.height() - bar => stage = shorter,
                _ => break,
            }
        }
        Ok(stage)
    }
}
