//! What every study must do, where it cannot be brought about from outside the crate.

use super::{Bifurcation, Estimation, Fit, Lyapunov, Simulation, Synchronization, Transmission};
use crate::kernel::Compiler;
use crate::model::{Model, Overrides};
use crate::options::Options;
use crate::report::Report;

#[track_caller]
fn assert_warned_once(report: &impl Report) {
    assert_eq!(report.warnings().iter().filter(|warning| warning.code == "interpreter").count(), 1);
}

#[test]
fn every_study_says_when_the_interpreter_took_over() {
    let model = Model::built_in("lorenz").unwrap().with(&Overrides::new().duration(2.0)).unwrap();
    let mut options = Options::new();
    options.compiler = Compiler::refused();
    let options = || options.clone();

    let trajectory = Simulation::new(&model).options(options()).run().unwrap();
    assert_warned_once(&trajectory);
    let recording = trajectory.recording();
    assert_warned_once(&Estimation::new(&model).options(options()).observer("ekf").run(&recording).unwrap());
    assert_warned_once(&Fit::new(&model).options(options()).starts(1).run(&recording).unwrap());
    assert_warned_once(&Synchronization::new(&model).options(options()).observer("ekf").run().unwrap());
    assert_warned_once(&Lyapunov::new(&model).options(options()).run().unwrap());
    assert_warned_once(&Bifurcation::new(&model, "rho=27,28".parse().unwrap()).options(options()).run().unwrap());
    let transmission = Transmission::new(&model, "a", "rho", [28.0, 32.0], 2.0);
    assert_warned_once(&transmission.options(options()).observer("ekf").run().unwrap());
}
