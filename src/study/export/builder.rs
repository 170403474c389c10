//! Fixes a filter's settings, and has it written as C.

use super::result::Export;
use crate::data::Recording;
use crate::error::{Error, Result, Warning};
use crate::firmware::{Precision, Program, check_model};
use crate::model::Model;
use crate::observer::catalogue::EKF;
use crate::observer::{Choice, Request};
use crate::options::Options;
use crate::setup::Setup;
use crate::study::estimate::{Estimate, Estimation, Inferred, inferred};
use crate::text::{counted, listing};

/// Asks for a model and its extended Kalman filter as C99, which needs only `math.h`.
///
/// ```
/// # use chaosdsl::{Exporter, Model, Simulation};
/// let model = Model::load("henon")?;
/// let recording = Simulation::new(&model).run()?.recording();
/// let export = Exporter::new(&model).run(Some(&recording))?;
/// assert!(export.header().contains("int henon_observe("));
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Exporter {
    model: Model,
    options: Options,
    observer: Option<String>,
    precision: Precision,
}

impl Exporter {
    /// With the model's first observer, or else `ekf`.
    pub fn new(model: &Model) -> Self {
        Exporter { model: model.clone(), options: Options::new(), observer: None, precision: Precision::Double }
    }

    /// The method, and the steps a sample or their tolerance.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// `ekf` or `adaptive-ekf`, with any keys, spelled as in a model file.
    pub fn observer(mut self, observer: &str) -> Self {
        self.observer = Some(observer.into());
        self
    }

    /// Makes every `double` a `float`.
    pub fn float(mut self) -> Self {
        self.precision = Precision::Single;
        self
    }

    /// What the model leaves out is taken from the recording, on which the filter is also tried. With none, it is taken
    /// from a simulation.
    pub fn run(&self, recording: Option<&Recording>) -> Result<Export> {
        check_model(&self.model.definition)?;
        let choice = self.choice()?;
        let observer = choice.to_string();
        let estimation = Estimation::new(&self.model).options(self.options.clone()).observer(&observer);
        let (trial, setup) = estimation.clone().keep_outliers().try_on(recording)?;
        let setup = self.precision.adjust(setup)?;
        let filter = choice.build_member(&setup).expect("the choice has been checked")?;
        let inferred = inferred(&setup);
        let program = Program::of(&filter, &setup, self.precision, &self.about(&observer, recording, &inferred))?;

        let mut warnings = trial.as_ref().map_or_else(|| self.assumptions(&setup), |trial| trial.warnings.clone());
        if recording.is_some() {
            let (screened, _) = estimation.clone().without_table().try_on(recording)?;
            warnings.extend(screened.and_then(wild_values));
        }
        warnings.extend_from_slice(estimation.caveats());
        Ok(Export {
            observer,
            prefix: program.prefix.clone(),
            float: self.precision == Precision::Single,
            estimate: self.model.definition.unknowns.iter().map(|unknown| unknown.name.clone()).collect(),
            status: trial.as_ref().map(|trial| trial.status),
            inferred,
            warnings,
            table: trial.as_ref().map(|trial| trial.table.clone()).unwrap_or_default(),
            trial,
            program,
            model: self.model.clone(),
        })
    }

    fn choice(&self) -> Result<Choice> {
        match Request::first_of(&self.model, self.observer.as_slice())?.or_else(&EKF) {
            choice if choice.abilities().member.is_some() => Ok(choice),
            choice => Err(Error::option(format!("cannot export the observer `{choice}`"))
                .with_help("use `.observer(\"ekf\")` or `.observer(\"adaptive-ekf\")`")),
        }
    }

    /// The opening of the header.
    fn about(&self, observer: &str, recording: Option<&Recording>, inferred: &[Inferred]) -> Vec<String> {
        let source =
            recording.map_or("a simulation".into(), |own| format!("a recording of {}", counted(own.len(), "sample")));
        let mut lines = vec![format!("{}: the filter `{observer}`, exported by chaosdsl.", self.model.name())];
        lines.extend(wrapped(self.model.description()));
        lines.push(String::new());
        let of_clause = |items: &[Inferred]| {
            let names: Vec<&str> = items.iter().map(|item| item.name.as_str()).collect();
            format!("the {} of {}", items[0].clause, listing(&names))
        };
        let mut taken: Vec<String> = inferred.chunk_by(|a, b| a.clause == b.clause).map(of_clause).collect();
        taken.push("the signal's size and rate".into());
        lines.extend(wrapped(&format!("Fixed from {source}: {}.", taken.join("; "))));
        lines
    }

    /// What a simulation cannot tell.
    fn assumptions(&self, setup: &Setup) -> Vec<Warning> {
        let definition = setup.definition();
        let unstated = definition.outputs.iter().filter(|output| output.noise.is_none());
        let unstated: Vec<&str> = unstated.map(|output| output.name.as_str()).collect();
        let mut assumptions = Vec::new();
        if !unstated.is_empty() {
            assumptions.push(format!("next to no noise on {}", listing(&unstated)));
        }
        if !definition.inputs.is_empty() {
            assumptions.push("the signal that the model gives with its inputs at 0".into());
        }
        let message = format!("the filter was set for {}; export it with a recording", assumptions.join(", and for "));
        Vec::from_iter((!assumptions.is_empty()).then(|| Warning::new("no_recording", message)))
    }
}

/// From a run that did set such values aside.
fn wild_values(screened: Estimate) -> Option<Warning> {
    let rows: Vec<String> = screened.outliers?.iter().map(usize::to_string).collect();
    let message = format!(
        "the recording has wild values, in {} {}. The exported filter uses every value, and its settings were taken from those \
         too; cut them off with `.rows(A, B)`, and on the device pass NAN in place of one",
        if rows.len() == 1 { "row" } else { "rows" },
        listing(&rows)
    );
    (!rows.is_empty()).then(|| Warning::new("outliers", message))
}

/// In lines that fit a comment.
fn wrapped(text: &str) -> Vec<String> {
    const WIDTH: usize = 110;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}
