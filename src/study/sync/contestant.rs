//! An observer that is to be scored: a built-in one, or the user's own.

use crate::data::Recording;
use crate::error::Result;
use crate::model::Model;
use crate::observer::{Observer, Request};
use crate::pass::{Keep, Track};
use crate::setup::Setup;
use crate::tuning::{Purpose, Selection};
use std::sync::Arc;

/// What an observer of your own is told at the start of a run. Each slice is in the model's order.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Start<'a> {
    /// The equations. The declared values are the hidden truth, so a fair observer does not read them.
    pub model: &'a Model,
    /// Where to start each state, and then each parameter.
    pub guess: &'a [f64],
    /// How uncertain each guess is.
    pub sd: &'a [f64],
    /// Each output's measurement noise, or 0 where the model makes it vary.
    pub noise: &'a [f64],
    /// A seed for this run.
    pub seed: u64,
}

pub type Factory = Arc<dyn Fn(&Start) -> Result<Box<dyn Observer>> + Send + Sync>;

pub enum Contestant<'a> {
    BuiltIn(Request),
    Own { name: &'a str, make: &'a Factory },
}

impl Contestant<'_> {
    pub fn name(&self) -> String {
        match self {
            Contestant::BuiltIn(request) => request.to_string(),
            Contestant::Own { name, .. } => name.to_string(),
        }
    }

    /// Whether its runs are quicker together.
    pub fn joins_teams(&self) -> bool {
        matches!(self, Contestant::BuiltIn(Request::Named(choice)) if choice.abilities().member.is_some())
    }

    /// Its track in each run.
    pub fn follow(&self, runs: &[(&Setup, &Recording)]) -> Result<Vec<Track>> {
        match self {
            Contestant::BuiltIn(request) => {
                let mut selections = Vec::new();
                for &(setup, recording) in runs {
                    let setup = setup.with_options(request.adjust(&setup.options)?);
                    selections.push((Selection::new(request, setup, recording, Purpose::Scoring)?, recording));
                }
                Selection::follow_all(&selections, Keep::ESTIMATES)
            }
            Contestant::Own { make, .. } => {
                let follow = |&(setup, recording): &(&Setup, &Recording)| {
                    let start = Start {
                        model: &setup.model,
                        guess: &setup.prior.mean,
                        sd: &setup.prior.sd,
                        noise: &setup.noise.measurement,
                        seed: setup.options.seed,
                    };
                    Track::follow(&mut *make(&start)?, setup, recording, Keep::ESTIMATES)
                };
                runs.iter().map(follow).collect()
            }
        }
    }
}
