//! The built-in models. That each checks without a warning is tested with the structure.

use crate::support::*;
use chaosdsl::{Lyapunov, Model, Options, Overrides, Synchronization};
use rayon::prelude::*;

fn each_model(fault: impl Fn(&Model) -> Option<String> + Sync) {
    let faults: Vec<String> =
        Model::built_in_names().into_par_iter().filter_map(|name| fault(&Model::built_in(name).unwrap())).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_model_file_is_built_in_listed_and_described() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/models"))
        .unwrap()
        .filter(|entry| entry.as_ref().unwrap().path().is_file())
        .count();
    assert!(files >= 30 && files == Folder::new().succeed("models").lines().count());
    each_model(|model| (model.description().len() < 40 || model.outputs().is_empty()).then(|| model.name().into()));
    assert_eq!(Folder::new().succeed("models thomas"), Model::load("thomas").unwrap().source());
}

#[test]
fn every_model_simulates_and_is_as_chaotic_as_it_says() {
    each_model(|model| {
        let trajectory = simulate(model, Options::new());
        let claim = ["hyperchaotic", "chaotic"].into_iter().find(|word| model.description().contains(word));
        // The pendulum's friction brings it to rest, so it is judged without any.
        let overrides = if model.name() == "double-pendulum" {
            Overrides::new().set("d1", 0).set("d2", 0)
        } else {
            Overrides::new()
        };
        let long = overrides.duration(30.0 * trajectory.table.column("t").unwrap()[trajectory.samples - 1]);
        let found =
            claim.map(|_| Lyapunov::new(&model.with(&long).unwrap()).exponents(2).run().unwrap().results.remove(0));
        let is_as_claimed = claim.zip(found.as_ref()).is_none_or(|(claim, found)| found.verdict.contains(claim));
        (!trajectory.warnings.is_empty() || !is_as_claimed)
            .then(|| format!("{}: {found:?} {:?}", model.name(), trajectory.warnings))
    });
}

#[test]
fn every_model_with_parameters_locks_under_a_plain_sync() {
    each_model(|model| {
        let scores = (!model.parameters().is_empty()).then(|| Synchronization::new(model).runs(2).run().unwrap())?;
        let score = &scores.results[0];
        (score.locked < 2 || score.parameter_error.iter().any(|(_, error)| *error > 0.05)).then(|| scores.to_string())
    });
}
