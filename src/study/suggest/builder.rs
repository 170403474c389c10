//! Fits a model, searches for terms, and fits the mended model.

use super::result::{Added, HeldOut, Rival, Suggestion};
use crate::data::Recording;
use crate::discovery::{Finding, Forecasts, Judged, Library, Search, Stage, USUAL_DEGREE, USUAL_MOST};
use crate::error::{Error, Result};
use crate::fitting::POINTER_TO_SUGGEST;
use crate::model::Model;
use crate::options::Options;
use crate::study::estimate::Estimate;
use crate::study::fit::Fit;

/// The mended model starts from where the search left it, and so needs no random starts.
const STARTS_WHEN_MENDED: usize = 2;

/// Asks which terms a model's equations and outputs lack.
///
/// ```
/// # use chaosdsl::{Model, Simulation, Suggester};
/// let source = "param k = 2\n state x = 2, v = 0\n x' = v\n output y = x noise 0.01\n duration 20\n v' = -k*x";
/// let recording = Simulation::new(&Model::parse(&format!("{source} - 0.3*v*abs(v)"))?).run()?.recording();
/// let suggestion = Suggester::new(&Model::parse(source)?).run(&recording)?;
/// assert_eq!((&*suggestion.added[0].equation, &*suggestion.added[0].term), ("v", "v*abs(v)"));
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Suggester {
    model: Model,
    fit: Fit,
    terms: Option<String>,
    degree: Option<usize>,
    most: usize,
}

impl Suggester {
    /// A search among the products of the states and inputs, and each state's `sign(x)`, `abs(x)`, `x*abs(x)`, `sin(x)` and
    /// `cos(x)`.
    pub fn new(model: &Model) -> Self {
        Suggester { model: model.clone(), fit: Fit::new(model), terms: None, degree: None, most: USUAL_MOST }
    }

    /// The method, seed and back end.
    pub fn options(self, options: Options) -> Self {
        Suggester { fit: self.fit.options(options), ..self }
    }

    /// Tries these expressions instead, as in `x*y, tanh(x)`.
    pub fn terms(self, terms: &str) -> Self {
        Suggester { terms: Some(terms.into()), ..self }
    }

    /// The highest degree of a product. The default is 3.
    pub fn degree(self, degree: usize) -> Self {
        Suggester { degree: Some(degree), ..self }
    }

    /// The most terms to add. The default is 5.
    pub fn most(self, most: usize) -> Self {
        Suggester { most, ..self }
    }

    /// The number of starts of the first fit, as for a [`Fit`].
    pub fn starts(self, starts: usize) -> Self {
        Suggester { fit: self.fit.starts(starts), ..self }
    }

    /// Uses every value. Otherwise wild ones are set aside.
    pub fn keep_outliers(self) -> Self {
        Suggester { fit: self.fit.keep_outliers(), ..self }
    }

    /// Searches.
    pub fn run(&self, recording: &Recording) -> Result<Suggestion> {
        self.run_all(std::slice::from_ref(recording))
    }

    /// The same for several experiments, which share the terms.
    pub fn run_all(&self, experiments: &[Recording]) -> Result<Suggestion> {
        let library = match (&self.terms, self.degree) {
            (Some(_), Some(_)) => return Err(Error::option("give `.terms(..)` or `.degree(N)`, not both")),
            (Some(terms), None) => Library::given(&self.model, terms)?,
            (None, degree) => Library::usual(&self.model, degree.unwrap_or(USUAL_DEGREE))?,
        };
        let mut screen = self.fit.screen(experiments)?;
        let (mut fit, outcome) = self.fit.fitted(&mut screen)?;
        let data = screen.data();
        let first = Judged::of(Stage::first(&self.model, &library, &outcome, data)?, data)?;
        let Judged { stage: last, forecasts: after } = Search { data, most: self.most }.run(&first)?;
        if !last.added.is_empty() {
            let mended = last.mended()?;
            let maximum = last.filter_of(&mended);
            fit = self.fit.of(mended, maximum).starts(STARTS_WHEN_MENDED).run_all(experiments)?;
        }
        for warning in &mut fit.warnings {
            warning.message = warning.message.replace(POINTER_TO_SUGGEST, "");
        }
        let forecasts = first.forecasts.zip(after).map(<[Forecasts; 2]>::from);
        Ok(Suggestion {
            added: self.added(&last, &fit),
            held_out: forecasts.as_ref().map(|forecasts| HeldOut::of(&self.model, forecasts)),
            candidates: library.len(),
            fit,
            forecasts,
        })
    }

    fn added(&self, stage: &Stage, fit: &Estimate) -> Vec<Added> {
        let rows = [self.model.states(), self.model.outputs()].concat();
        let described = |&Finding { candidate, value, sd, gain, .. }: &Finding| Rival {
            equation: rows[candidate.row].into(),
            term: stage.library.terms[candidate.term].text.clone(),
            value,
            sd,
            gain,
        };
        let added = |(finding, name): (&Finding, &String)| {
            let Rival { equation, term, gain, .. } = described(finding);
            Added {
                equation,
                term,
                value: fit.parameters[name].value,
                sd: fit.parameters[name].sd.unwrap_or(f64::NAN),
                gain,
                rivals: finding.rivals.iter().map(described).collect(),
                parameter: name.clone(),
                written: fit.model.written_equation(finding.candidate.row),
            }
        };
        stage.added.iter().zip(&stage.names).map(added).collect()
    }
}
