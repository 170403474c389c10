//! Climbs as bytes, for other processes to run.

use super::climbs::Climb;
use super::hypothesis::Solution;
use crate::data::{Recording, SentRecording};
use crate::error::{Error, ErrorKind, Result};
use crate::options::{Delegate, Options};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The kinds of error that a climb can end in. Any other is its process's own, and is no answer.
const KINDS: [ErrorKind; 4] = [ErrorKind::Model, ErrorKind::Data, ErrorKind::Option, ErrorKind::Diverged];

#[derive(Serialize, Deserialize)]
struct Sent(#[serde(with = "SentRecording")] Recording);

/// An error is its place among the kinds, its cause and its fix.
type Answer = Result<Vec<Solution>, (usize, String, Option<String>)>;

impl Options {
    /// Hands the starts of a [`Fit`](crate::Fit) and the candidates of a [`Suggester`](crate::Suggester) to `run`, a round at
    /// a time. It must return what [`Options::run_task`] gives for each, in order. The result is then that of one machine, to
    /// the bit, given processors of one kind.
    ///
    /// A task is for sending between copies of one version of this crate, and not for storing.
    pub fn delegate(mut self, run: impl Fn(Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> + Send + Sync + 'static) -> Self {
        self.delegate = Some(Delegate(Arc::new(run)));
        self
    }

    /// Runs a task that a [delegate](Options::delegate) was given. Only the back end and the monitor are these options' own.
    pub fn run_task(&self, task: &[u8]) -> Result<Vec<u8>> {
        let (mut climb, data): (Climb, Vec<Sent>) = unpack(task)?;
        climb.start.setup.options = self.receive(&climb.start.setup.options);
        let answer: Answer = match climb.run(&data.into_iter().map(|sent| sent.0).collect::<Vec<_>>()) {
            Ok(found) => Ok(found),
            Err(error) => match KINDS.iter().position(|kind| *kind == error.kind()) {
                Some(kind) => {
                    Err((kind, error.to_string(), miette::Diagnostic::help(&error).map(|help| help.to_string())))
                }
                None => return Err(error),
            },
        };
        pack(&answer)
    }
}

pub fn delegate_all(
    delegate: &Delegate,
    climbs: &[Climb],
    data: &[Recording],
    options: &Options,
) -> Result<Vec<Vec<Solution>>> {
    let data: Vec<Sent> = data.iter().cloned().map(Sent).collect();
    let answers = delegate.0(climbs.iter().map(|climb| pack(&(climb, &data))).collect::<Result<_>>()?)?;
    if answers.len() != climbs.len() {
        return Err(Error::option("the delegate did not answer each task once"));
    }
    let received = |bytes: &Vec<u8>| {
        let mut found = unpack::<Answer>(bytes)?.map_err(|(kind, cause, help)| {
            help.into_iter().fold(Error::new(*KINDS.get(kind).unwrap_or(&ErrorKind::Option), cause), Error::with_help)
        })?;
        for Solution { hypothesis, .. } in &mut found {
            hypothesis.setup.options = options.receive(&hypothesis.setup.options);
        }
        Ok(found)
    };
    answers.iter().map(received).collect()
}

fn pack(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(&(VERSION, value)).map_err(|cause| Error::option(format!("a task cannot be sent: {cause}")))
}

fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let damaged = |cause| Error::option(format!("a task or its answer is damaged: {cause}"));
    match postcard::take_from_bytes::<&str>(bytes).map_err(damaged)? {
        (VERSION, rest) => postcard::from_bytes(rest).map_err(damaged),
        (version, _) => {
            Err(Error::option(format!("this was made by chaosdsl {version}")).with_help("use one version throughout"))
        }
    }
}
