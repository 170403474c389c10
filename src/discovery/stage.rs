//! A model with some terms added, at a maximum of its likelihood.

use super::library::{Candidate, Library};
use super::score::Score;
use super::thresholds::NEARLY_NOISE;
use crate::data::Recording;
use crate::error::Result;
use crate::fitting::{Outcome, misfit, settled_run};
use crate::likelihood::{
    Effort, FAIR, Hypothesis, ROUGH, Solution, TELLING_GAIN, Uncertainty, Variable, search, shooting,
};
use crate::model::{Addend, Model, Overrides};
use crate::verdict::Misfit;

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

    pub fn misfit(&self, data: &[Recording]) -> Result<Option<Misfit>> {
        misfit(&self.best.hypothesis, data)
    }

    /// At its maximum on some data, unless it diverges there.
    pub fn refitted(&self, data: &[Recording], effort: Effort) -> Result<Option<Stage<'a>>> {
        let best = search::refine(self.best.hypothesis.clone(), data, effort)?;
        Ok(best.map(|best| Stage { best, ..self.clone() }))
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

/// A filter's maximum in which no process noise has been set to zero, since a term may move the flaw to another equation.
fn with_every_level(filtered: &Hypothesis, data: &[Recording]) -> Result<Option<Solution>> {
    let revived = search::maximize_untempered(filtered, data, FAIR)?;
    let own = search::refine(filtered.clone(), data, ROUGH)?;
    let least = own.as_ref().map_or(f64::NEG_INFINITY, |own| own.log_likelihood - TELLING_GAIN);
    Ok(revived.filter(|revived| revived.log_likelihood > least).or(own))
}
