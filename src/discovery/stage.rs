//! A model with some terms added, at a maximum of its likelihood.

use super::library::{Candidate, Library};
use super::score::Score;
use super::thresholds::{COLLAPSED, NEARLY_NOISE, NEGLIGIBLE_A_ROW, REVIVED};
use crate::data::{Recording, row_count};
use crate::error::Result;
use crate::fitting::{Outcome, misfit, settled_run};
use crate::likelihood::{
    Climb, Effort, FAIR, Hypothesis, ROUGH, Route, Solution, TELLING_GAIN, Uncertainty, Variable, climb_all, search,
    shooting,
};
use crate::model::{Addend, Family, Model, Overrides};
use crate::verdict::Misfit;
use std::collections::BTreeSet;

/// A term, and what it gained when it was tried.
#[derive(Clone)]
pub struct Finding {
    pub candidate: Candidate,
    pub value: f64,
    pub sd: f64,
    pub gain: f64,
    pub rivals: Vec<Finding>,
}

#[derive(Clone)]
pub struct Stage<'a> {
    /// The user's own.
    model: &'a Model,
    pub library: &'a Library,
    /// In order of discovery, and the names of their coefficients.
    pub added: Vec<Finding>,
    pub names: Vec<String>,
    /// A free run if the data call for no process noise, and otherwise a filter.
    pub best: Solution,
}

impl<'a> Stage<'a> {
    /// With nothing added to a fit.
    pub fn first(model: &'a Model, library: &'a Library, outcome: &Outcome, data: &[Recording]) -> Result<Stage<'a>> {
        let likeliest = &outcome.likeliest;
        let best = if likeliest.is_free_run() { None } else { with_every_level(likeliest, data)? };
        Ok(Stage {
            model,
            library,
            added: Vec::new(),
            names: Vec::new(),
            best: best.unwrap_or_else(|| outcome.best.clone()),
        })
    }

    pub fn candidates(&self) -> BTreeSet<Candidate> {
        self.added.iter().map(|finding| finding.candidate).collect()
    }

    pub fn height(&self) -> f64 {
        self.best.log_likelihood + shooting::allowance(&self.best.hypothesis)
    }

    /// A filter that follows the data.
    pub fn filtered(&self, data: &[Recording]) -> Result<Hypothesis> {
        let best = &self.best.hypothesis;
        if !best.is_free_run() {
            return Ok(best.clone());
        }
        let filtered = best.as_filtered();
        Ok(search::maximize_untempered(&filtered, data, ROUGH)?.map_or(filtered, |found| found.hypothesis))
    }

    /// A filter follows a densely sampled signal closely whatever its equations lack, so its errors are never excused.
    pub fn misfit(&self, data: &[Recording]) -> Result<Option<Misfit>> {
        let misfit = misfit(&self.best.hypothesis, data)?;
        Ok(if self.best.hypothesis.is_free_run() { misfit } else { misfit.map(Misfit::at_any_size) })
    }

    pub fn leaves_noise(&self, data: &[Recording]) -> Result<bool> {
        Ok(self.misfit(data)?.is_some_and(|misfit| misfit.is_noise()))
    }

    /// Whether it does so with no process noise but what the model declares.
    pub fn is_sound(&self, data: &[Recording]) -> Result<bool> {
        Ok(self.best.hypothesis.disturbed_states().is_empty() && self.leaves_noise(data)?)
    }

    /// Each output's root mean square error. It is infinite if the model diverges.
    pub fn errors(&self, data: &[Recording]) -> Result<Vec<f64>> {
        let diverged = || vec![f64::INFINITY; self.best.setup().output_count()];
        Ok(self.misfit(data)?.map_or_else(diverged, |misfit| misfit.sizes().collect()))
    }

    /// The outputs that a filter takes to have no noise, each with its error.
    pub fn collapsed_outputs(&self, data: &[Recording]) -> Result<Vec<(usize, f64)>> {
        let setup = self.best.setup();
        let is_collapsed = |(index, error): &(usize, f64)| {
            let output = &setup.definition().outputs[*index];
            output.noise.is_none()
                && output.family == Family::Normal
                && setup.noise.measurement[*index] < COLLAPSED * error
        };
        let errors = if self.best.hypothesis.is_free_run() { Vec::new() } else { self.errors(data)? };
        Ok(errors.into_iter().enumerate().filter(is_collapsed).collect())
    }

    /// The likelihood is flat in a level that has collapsed, so no search brings it back once the equations allow it.
    pub fn revived(self, data: &[Recording]) -> Result<Stage<'a>> {
        let collapsed = self.collapsed_outputs(data)?;
        if collapsed.is_empty() {
            return Ok(self);
        }
        let mut noisy = self.clone();
        for (index, error) in collapsed {
            noisy.best.hypothesis.setup.noise.measurement[index] = REVIVED * error;
        }
        Ok(noisy.refitted(data, FAIR)?.filter(|noisy| noisy.height() > self.height()).unwrap_or(self))
    }

    /// At its maximum on some data, unless it diverges there.
    pub fn refitted(&self, data: &[Recording], effort: Effort) -> Result<Option<Stage<'a>>> {
        Ok(Stage::all_refitted(std::slice::from_ref(self), data, effort)?.remove(0))
    }

    pub fn all_refitted(stages: &[Stage<'a>], data: &[Recording], effort: Effort) -> Result<Vec<Option<Stage<'a>>>> {
        let Some(first) = stages.first() else { return Ok(Vec::new()) };
        let climb = |stage: &Stage| {
            let start = stage.best.hypothesis.clone();
            Climb { route: Route::Refine(eased(effort, &start, data)), start }
        };
        let found = climb_all(&stages.iter().map(climb).collect::<Vec<_>>(), data, &first.best.setup().options)?;
        Ok(stages
            .iter()
            .zip(found)
            .map(|(stage, mut found)| found.pop().map(|best| Stage { best, ..stage.clone() }))
            .collect())
    }

    /// With another's noise levels.
    pub fn with_levels_of(&self, other: &Stage) -> Stage<'a> {
        let mut stage = self.clone();
        stage.best.hypothesis.setup.noise = other.best.setup().noise.clone();
        stage
    }

    /// As a free run, if that leaves only noise. A filter's likelihood is too rough to judge small terms by, once its
    /// process noise has gone.
    pub fn settled(self, data: &[Recording]) -> Result<Stage<'a>> {
        if self.best.hypothesis.is_free_run()
            || self.misfit(data)?.is_none_or(|misfit| misfit.widening() > NEARLY_NOISE)
        {
            return Ok(self);
        }
        let free = settled_run(&self.best.hypothesis, data)?.map(|best| Stage { best, ..self.clone() });
        Ok(free.filter(|free| free.height() > self.height() - TELLING_GAIN).unwrap_or(self))
    }

    /// With one more term, whose coefficient is 0.
    pub fn with(&self, &Score { candidate, scale, .. }: &Score) -> Result<Stage<'a>> {
        let mut added = self.added.clone();
        added.push(Finding { candidate, value: 0.0, sd: f64::NAN, gain: 0.0, rivals: Vec::new() });
        self.changed(added, scale)
    }

    pub fn without(&self, place: usize) -> Result<Stage<'a>> {
        let mut added = self.added.clone();
        added.remove(place);
        self.changed(added, 0.0)
    }

    /// At its maximum with one term's rival in the term's place, unless that diverges.
    pub fn with_rival(&self, place: usize, rival: &Finding, data: &[Recording]) -> Result<Option<Stage<'a>>> {
        let mut added = self.added.clone();
        added[place] = rival.clone();
        let mut swapped = self.changed(added, rival.value.abs())?;
        // The term has grown or shrunk since they were compared, and so would its rival have.
        let value = rival.value * self.best.value(self.index(place)) / self.added[place].value;
        let index = swapped.index(place);
        swapped.best.hypothesis.setup.prior.mean[index] = value;
        swapped.best.hypothesis = swapped.filtered(data)?;
        swapped.refitted(data, FAIR)?.map(|stage| stage.revived(data)?.settled(data)).transpose()
    }

    fn changed(&self, added: Vec<Finding>, scale: f64) -> Result<Stage<'a>> {
        let (model, names) = self.model.with_addends(&self.addends(&added, |_| 0.0))?;
        let source_of = |name: &String| match names.iter().position(|own| own == name) {
            Some(place) => {
                self.added.iter().position(|old| old.candidate == added[place].candidate).map(|old| self.index(old))
            }
            None => self.index_of(name),
        };
        let sources: Vec<Option<usize>> =
            model.definition.unknowns.iter().map(|unknown| source_of(&unknown.name)).collect();
        let best =
            Solution { hypothesis: self.best.hypothesis.for_model(&model, &sources, scale), ..self.best.clone() };
        Ok(Stage { added, names, best, ..self.clone() })
    }

    fn addends(&self, added: &[Finding], value: impl Fn(usize) -> f64) -> Vec<Addend<'a>> {
        let addend = |(place, Finding { candidate, .. }): (usize, &Finding)| Addend {
            row: candidate.row,
            term: &self.library.terms[candidate.term].text,
            value: value(place),
        };
        added.iter().enumerate().map(addend).collect()
    }

    fn index_of(&self, name: &str) -> Option<usize> {
        self.best.setup().definition().unknowns.iter().position(|unknown| unknown.name == name)
    }

    /// The place of a term's coefficient among the unknowns.
    fn index(&self, place: usize) -> usize {
        self.index_of(&self.names[place]).expect("each term has a coefficient")
    }

    /// Each coefficient's value and its standard error, as if the errors were white.
    pub fn coefficients(&self, data: &[Recording]) -> Result<Vec<[f64; 2]>> {
        let uncertainty = Uncertainty::at(&self.best.hypothesis, data)?;
        let of_term = |index: usize| {
            [self.best.value(index), uncertainty.standard_error(&Variable::Value { experiment: 0, index })]
        };
        Ok((0..self.added.len()).map(|place| of_term(self.index(place))).collect())
    }

    /// This maximum as one of the [mended](Stage::mended) model, if it is a filter's.
    pub fn filter_of(&self, mended: &Model) -> Option<Hypothesis> {
        let sources: Vec<_> = mended.definition.unknowns.iter().map(|unknown| self.index_of(&unknown.name)).collect();
        (!self.best.hypothesis.is_free_run()).then(|| self.best.hypothesis.for_model(mended, &sources, 0.0))
    }

    /// The user's model with the terms written in, and with every parameter's guess where it has been found.
    pub fn mended(&self) -> Result<Model> {
        let (model, _) =
            self.model.with_addends(&self.addends(&self.added, |place| self.best.value(self.index(place))))?;
        let own =
            self.best.setup().definition().indexed_parameters().filter(|(_, own)| !self.names.contains(&own.name));
        model.with(
            &own.fold(Overrides::new(), |all, (index, own)| {
                all.guess(&own.name, format!("{:e}", self.best.value(index)))
            }),
        )
    }
}

pub fn refit(start: Hypothesis, data: &[Recording], effort: Effort) -> Result<Option<Solution>> {
    let effort = eased(effort, &start, data);
    search::refine(start, data, effort)
}

fn eased(effort: Effort, start: &Hypothesis, data: &[Recording]) -> Effort {
    let rows = if start.is_free_run() { 0 } else { row_count(data) };
    Effort { negligible: effort.negligible.max(NEGLIGIBLE_A_ROW * rows as f64), ..effort }
}

/// A filter's maximum in which no process noise has been set to zero, since a term may move the flaw to another equation.
fn with_every_level(filtered: &Hypothesis, data: &[Recording]) -> Result<Option<Solution>> {
    let revived = search::maximize_untempered(filtered, data, FAIR)?;
    let own = search::refine(filtered.clone(), data, ROUGH)?;
    let least = own.as_ref().map_or(f64::NEG_INFINITY, |own| own.log_likelihood - TELLING_GAIN);
    Ok(revived.filter(|revived| revived.log_likelihood > least).or(own))
}
