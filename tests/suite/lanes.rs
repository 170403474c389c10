//! Sweeps and filters that run in lanes: against closed forms, against runs made alone, and whoever shares the vector.

use crate::support::*;
use chaosdsl::{
    Backend, Bifurcation, Divisible, Fit, Lyapunov, Model, Options, Overrides, Reading, Simulation, Sweep,
    Synchronization,
};

fn lorenz(duration: f64) -> Model {
    Model::load_with("lorenz", &Overrides::new().duration(duration)).unwrap()
}

fn sweep(text: &str) -> Sweep {
    text.parse().unwrap()
}

/// With each job in a batch of its own, so that it shares no vector.
fn one_by_one<S: Divisible>(study: &S) -> S::Output {
    let batches = (0..study.job_count().unwrap()).map(|job| study.run_batch(job..job + 1).unwrap());
    study.combine(batches.collect()).unwrap()
}

#[test]
fn a_run_does_not_depend_on_its_neighbours_or_the_back_end() {
    // The lanes differ in their steps. One comes to rest, and one escapes from its well.
    let well =
        model("param a = 0\nstate x = 0, v = 0\nx' = v\nv' = -x - 0.3*v + a*x^2 + sin(t)\nduration 20\nsample 0.1");
    for (model, swept) in [(lorenz(30.0), "rho=0.5,10,28,99,160,350"), (well, "a=0,0.01,5,0.02,0.03")] {
        let spectra = Lyapunov::new(&model).sweep(sweep(swept));
        let diagram = Bifurcation::new(&model, sweep(swept));
        let interpreted = Options::new().backend(Backend::Interpreter);
        let together = format!("{:?}", spectra.run().unwrap().results);
        assert_eq!(together, format!("{:?}", one_by_one(&spectra).results));
        assert_eq!(together, format!("{:?}", spectra.options(interpreted.clone()).run().unwrap().results));
        let together = format!("{:?}", diagram.run().unwrap().table.column("x"));
        assert_eq!(together, format!("{:?}", one_by_one(&diagram).table.column("x")));
        assert_eq!(together, format!("{:?}", diagram.options(interpreted).run().unwrap().table.column("x")));
    }
}

#[test]
fn exponents_are_the_eigenvalues_in_any_units_however_fast_they_are() {
    let source = "param k = 1\nstate x = 1e-9, y = 1e6\nx' = -1e6*x + 1e-9*y + 1e-3*sin(1e6*t)\ny' = -k*1e6*(y - 1e6)\n\
                  duration 2e-4\nsample 1e-7";
    let rates = [2.0, 3.0, 10.0, 40.0, 200.0];
    let spectra = Lyapunov::new(&model(source)).sweep(Sweep::new("k", rates)).run().unwrap();
    for (spectrum, rate) in spectra.results.iter().zip(rates) {
        assert_relative(spectrum.exponents[0], -1e6, 1e-3);
        assert_relative(spectrum.exponents[1], -rate * 1e6, 1e-3);
    }
}

#[test]
fn peaks_are_exact_however_coarse_the_samples() {
    // The settled response has the amplitude 1/√(1 + w²), and there are only a few samples in a period.
    let source = "param w = 1\nstate x = 0\nx' = -x + sin(w*t)\nduration 20\nsample 0.5";
    let table = Bifurcation::new(&model(source), sweep("w=1,2,3,5,8")).run().unwrap().table;
    let [rates, peaks] = ["w", "x"].map(|name| table.column(name).unwrap());
    for (rate, peak) in rates.iter().zip(&peaks) {
        assert_relative(*peak, 1.0 / rate.hypot(1.0), 1e-8);
    }
    for rate in [1.0, 8.0] {
        let count = rates.iter().filter(|own| **own == rate).count();
        assert_near(count as f64, 40.0 * rate / std::f64::consts::TAU, 1.0);
    }
}

#[test]
fn a_stiff_setting_is_left_to_a_solver() {
    let source = "param k = 1\nstate x = 0\nx' = k*(sin(t) - x)\nduration 20\nsample 0.01";
    let table = Bifurcation::new(&model(source), sweep("k=1,2,1e9,3")).run().unwrap().table;
    for (rate, peak) in table.column("k").unwrap().iter().zip(table.column("x").unwrap()) {
        assert_relative(peak, rate / rate.hypot(1.0), 1e-6);
    }
}

/// The interpreter forms no teams, and a batch of one job has no neighbours.
#[test]
fn a_filter_in_a_team_gives_the_bits_that_it_gives_alone() {
    // The first has functions and a clock, and its runs differ in their steps. In the second, some runs diverge.
    let pendulum = "param a = 9, b = 0.2\nstate x = 2 noise 0.01, v = 0\nx' = v\nv' = -a*sin(x) - b*tanh(v) + cos(t)\n\
                    output y = x noise 0.05\noutput w = exp(v/4) lognormal noise 0.1\nduration 30\nsample 0.3";
    let logistic = "param r = 3.7 sd 3\nstate x = 0.3\nnext x = r*x*(1 - x)\noutput y = x noise 0.3\nduration 200";
    let mut diverged = Vec::new();
    for source in [pendulum, logistic] {
        let observers = ["ekf", "ekf(fading=0, inflation=1.1)", "adaptive-ekf", "adaptive-ekf(lambda=2)"];
        let study =
            observers.into_iter().fold(Synchronization::new(&model(source)).runs(19), Synchronization::observer);
        let together = study.run().unwrap().results;
        diverged.extend(together.iter().map(|score| score.diverged));
        assert_eq!(format!("{together:?}"), format!("{:?}", one_by_one(&study).results));
        let interpreted = study.options(Options::new().backend(Backend::Interpreter));
        assert_eq!(format!("{together:?}"), format!("{:?}", interpreted.run().unwrap().results));
    }
    assert!(diverged.iter().any(|count| (1..19).contains(count)), "{diverged:?}");
}

/// With a count of steps and a policy that sets nothing, one member plans each interval for all.
#[test]
fn a_team_that_keeps_one_pace_gives_the_same_bits() {
    let driven = model(
        "param a = 9\ninput u cubic\nstate x = 2 noise 0.01, v = 0\nx' = v\nv' = -a*sin(x) - v/5 + u*cos(t)\n\
         output y = x noise 0.05",
    );
    // The times are uneven, and some are repeated.
    let times: Vec<f64> =
        (0..150).map(|row| f64::from(row - row / 40)).map(|row| 0.1 * row + 0.02 * row.sin()).collect();
    let drive: Vec<f64> = times.iter().map(|time| (3.0 * time).sin()).collect();
    let inputs = Reading::new().read_columns(&driven, &[("t", &times), ("u", &drive), ("y", &drive)]).unwrap();
    // In some runs the estimate of `a` falls below 0 on the way.
    let rooted = model(
        "param a = 0.3 guess 0.3 sd 0.3\nstate x = 1\nx' = sin(t) - sqrt(a)*x\noutput y = x noise 1\nduration 20\nsample 0.1",
    );
    let mut diverged = Vec::new();
    for study in [Synchronization::new(&driven).inputs(&inputs), Synchronization::new(&rooted)] {
        let study = study.runs(19).observer("ekf(fading=0, substeps=3)");
        let together = study.run().unwrap().results;
        diverged.push(together[0].diverged);
        assert_eq!(format!("{together:?}"), format!("{:?}", one_by_one(&study).results));
    }
    assert!(diverged[0] < 19 && (1..19).contains(&diverged[1]), "{diverged:?}");
}

#[test]
fn a_fit_whose_derivatives_are_in_lanes_is_the_interpreters() {
    let source = "param a = 2 guess 3, b = 0.3 guess 0.2\nstate x = 2 noise 0.05, v = 0 noise 0.05\nx' = v\n\
                  v' = -a*sin(x) - b*v\noutput y = x\nduration 20\nsample 0.1";
    let model = model(source);
    let recording = Simulation::new(&model).snr(30.0).run().unwrap().recording();
    let [compiled, interpreted] = [Backend::Jit, Backend::Interpreter]
        .map(|backend| Fit::new(&model).options(Options::new().backend(backend)).starts(2).run(&recording).unwrap());
    assert_eq!(format!("{:?}", compiled.parameters), format!("{:?}", interpreted.parameters));
    assert_relative(compiled.parameters["a"].value, 2.0, 0.1);
}
