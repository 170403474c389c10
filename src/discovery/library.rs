//! The terms that may be added, from the simplest on: products before functions, then by degree, then in order of declaration.

use super::thresholds::MOST_CANDIDATES;
use crate::error::{Error, Result};
use crate::model::Model;

pub struct Term {
    pub text: String,
    /// The state whose sign it turns on. Where that never changes, the term is a product in disguise.
    pub signed: Option<usize>,
}

/// A term in one equation or output. The lesser is the simpler.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Candidate {
    pub term: usize,
    pub row: usize,
}

pub struct Library {
    pub terms: Vec<Term>,
    /// The number of states and outputs.
    pub rows: usize,
}

impl Library {
    /// The products of the states and inputs up to a degree, and some functions of each state.
    pub fn usual(model: &Model, degree: usize) -> Result<Library> {
        let signals = model.signals_in_order();
        let mut library = Library::of(model, vec!["1".into()]);
        // Each product is the places of its factors, in order.
        let mut products: Vec<Vec<usize>> = vec![Vec::new()];
        for _ in 0..degree {
            let longer = |factors: &Vec<usize>| {
                let next = factors.last().copied().unwrap_or(0)..signals.len();
                next.map(|factor| [factors, &[factor][..]].concat()).collect::<Vec<_>>()
            };
            products = products.iter().flat_map(longer).take(MOST_CANDIDATES + 1).collect();
            library
                .terms
                .extend(products.iter().map(|factors| Term { text: written(factors, &signals), signed: None }));
            library.check_size()?;
        }
        for form in ["sign(_)", "abs(_)", "_*abs(_)", "sin(_)", "cos(_)"] {
            let is_signed = form.contains("sign") || form.contains("abs");
            let of_state = |(state, name)| Term { text: form.replace('_', name), signed: is_signed.then_some(state) };
            library.terms.extend(model.states().into_iter().enumerate().map(of_state));
        }
        library.check_size().map(|()| library)
    }

    /// The user's own, with commas between them.
    pub fn given(model: &Model, list: &str) -> Result<Library> {
        let mut depth = 0;
        let is_between = |letter: char| {
            depth += i32::from("([".contains(letter)) - i32::from(")]".contains(letter));
            letter == ',' && depth == 0
        };
        let texts: Vec<String> = list.split(is_between).map(|text| text.trim().to_string()).collect();
        if texts.iter().any(|text| text.is_empty() || text.contains(['#', '\n', '\r'])) {
            return Err(Error::option(format!("`{list}` is not a list of terms"))
                .with_help("write expressions with commas between them, as in `x*y, tanh(x)`"));
        }
        let library = Library::of(model, texts);
        model.with_expressions(&library.texts())?;
        library.check_size().map(|()| library)
    }

    fn of(model: &Model, texts: Vec<String>) -> Library {
        let terms = texts.into_iter().map(|text| Term { text, signed: None }).collect();
        Library { terms, rows: model.states().len() + model.outputs().len() }
    }

    fn check_size(&self) -> Result<()> {
        if self.len() <= MOST_CANDIDATES {
            return Ok(());
        }
        let message = format!("there would be more than {MOST_CANDIDATES} candidate terms");
        Err(Error::option(message).with_help("give a lower `.degree(N)`, or name the terms with `.terms(..)`"))
    }

    /// The number of candidates.
    pub fn len(&self) -> usize {
        self.terms.len() * self.rows
    }

    pub fn texts(&self) -> Vec<&str> {
        self.terms.iter().map(|term| term.text.as_str()).collect()
    }
}

/// As in `x^2*y`.
fn written(factors: &[usize], names: &[&str]) -> String {
    let power = |same: &[usize]| match same.len() {
        1 => names[same[0]].to_string(),
        power => format!("{}^{power}", names[same[0]]),
    };
    factors.chunk_by(|a, b| a == b).map(power).collect::<Vec<_>>().join("*")
}
