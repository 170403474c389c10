//! The `pe` and `high-gain` observers, on their papers' examples and untuned.

use crate::support::*;
use chaosdsl::{Estimate, Estimation, Model, Options, Overrides, Reading, Simulation, Status, Synchronization};
use rand::RngExt;

const TRUTH: [(&str, f64); 3] = [("a", 16.0), ("b", 45.6), ("c", 4.0)];

fn worst_parameter_error(model: &Model, observer: &str) -> f64 {
    let scores = Synchronization::new(model).observer(observer).run().unwrap();
    scores.results[0].parameter_error.iter().map(|(_, error)| *error).fold(0.0, f64::max)
}

#[test]
fn pe_synchronises_lorenz_with_known_parameters() {
    for (sample, allowed) in [(0.001, 1e-5), (0.01, 2e-2)] {
        let history = history(&paper("lorenz-known", Overrides::new().sample(sample)), "pe(rho_x=50)");
        assert_below(worst_error(&history, &["x1", "x2", "x3"], 9.5), allowed);
    }
}

#[test]
fn the_adaptation_law_converges_to_the_truth_whatever_it_is() {
    for (sample, allowed) in [(0.001, 1e-5), (0.01, 1e-4)] {
        let sampled = || Overrides::new().sample(sample);
        for truth in [3, 4, 5] {
            assert_below(
                worst_parameter_error(
                    &paper("lorenz-one-unknown", sampled().set("c", truth)),
                    "pe(rho_x=5, rho_theta=5)",
                ),
                allowed,
            );
        }
        assert_below(worst_parameter_error(&paper("lu", sampled()), "pe(rho_x=5, rho_theta=5)"), allowed);
        assert_below(
            worst_parameter_error(&paper("lorenz-three-unknowns", sampled()), "pe(rho_x=10, rho_theta=10)"),
            allowed,
        );
    }
    assert_below(
        worst_parameter_error(&paper("lorenz-one-unknown", Overrides::new()), "pe(rho_x=1000, rho_theta=5)"),
        1e-5,
    );
}

#[test]
fn high_gain_reproduces_the_examples_of_torres() {
    for (name, gamma) in [("unified-lorenz", 2), ("unified-lu", 2), ("unified-chen", 4)] {
        assert_below(
            worst_error(
                &history(&paper(name, Overrides::new()), &format!("high-gain(lambda=5, gamma={gamma})")),
                &["alpha"],
                10.0,
            ),
            1e-5,
        );
    }
    assert_below(
        worst_error(
            &history(&paper("lorenz-two-unknowns", Overrides::new()), "high-gain(lambda=1, gamma=10)"),
            &["a", "b"],
            8.0,
        ),
        1e-4,
    );
    assert_below(
        worst_error(
            &history(&paper("rossler-two-unknowns", Overrides::new()), "high-gain(lambda=1, gamma=5)"),
            &["a", "b"],
            20.0,
        ),
        1e-6,
    );
}

#[test]
fn untuned_both_find_all_three_lorenz_parameters_from_half_the_truth() {
    for observer in ["pe", "high-gain"] {
        assert_below(
            worst_parameter_error(
                &paper("lorenz-three-unknowns", Overrides::new().sample(0.01).duration(50.0)),
                observer,
            ),
            1e-4,
        );
    }
}

/// The worst relative error in Lorenz's three parameters, over 20 sets of guesses up to three times off.
/// `keep` picks which rows of a simulation at `sample` are recorded.
fn worst_of_twenty(sample: f64, snr: f64, keep: impl Fn(f64, f64) -> bool + Sync) -> f64 {
    use rayon::prelude::*;
    let run = |seed: u64| {
        let mut random = random(seed);
        let guesses = TRUTH.iter().fold(Overrides::new(), |guesses, (name, value)| {
            guesses.guess(name, value * 3_f64.powf(random.random_range(-1.0..1.0)))
        });
        let model = paper(
            "lorenz-three-unknowns",
            guesses
                .sample(sample)
                .duration(50.0)
                .noise("y", if snr.is_finite() { 12.7 * 10_f64.powf(-snr / 20.0) } else { 0.0 }),
        );
        let truth = Simulation::new(&model).options(Options::new().seed(seed).tolerance(1e-12)).snr(snr).run().unwrap();
        let rows = truth.table.rows().filter(|row| keep(row[0], random.random()));
        let folder = Folder::new();
        folder
            .write("data.csv", rows.fold("t,y\n".to_string(), |text, row| text + &format!("{},{}\n", row[0], row[4])));
        let recording = Reading::new().read(&model, folder.path("data.csv")).unwrap();
        worst_relative(&Estimation::new(&model).observer("high-gain").without_table().run(&recording).unwrap())
    };
    (0..20_u64).into_par_iter().map(run).reduce(|| 0.0, f64::max)
}

fn worst_relative(estimate: &Estimate) -> f64 {
    assert_eq!(estimate.status, Status::Locked, "{:?}", estimate.warnings);
    TRUTH.iter().map(|(name, value)| (estimate.parameters[name].value / value - 1.0).abs()).fold(0.0, f64::max)
}

#[test]
fn untuned_high_gain_is_accurate_in_noise() {
    for (sample, allowed) in [(0.01, [1e-5, 1e-2, 0.1]), (0.001, [1e-6, 5e-3, 5e-2])] {
        for (snr, allowed) in [f64::INFINITY, 40.0, 20.0].into_iter().zip(allowed) {
            assert_below(worst_of_twenty(sample, snr, |_, _| true), allowed);
        }
    }
}

#[test]
fn untuned_high_gain_survives_jitter_drops_and_gaps() {
    for (snr, allowed) in [(f64::INFINITY, 1e-5), (40.0, 2e-2), (20.0, 0.2)] {
        assert_below(worst_of_twenty(0.002, snr, |_, chance| chance < 0.2), allowed);
        assert_below(worst_of_twenty(0.01, snr, |_, chance| chance < 0.7), allowed);
        assert_below(worst_of_twenty(0.01, snr, |time, _| (time + 2.5) % 5.0 < 4.5), allowed);
    }
}

#[test]
fn pe_reports_how_well_the_data_excite_each_parameter() {
    let run = |overrides: Overrides| {
        let model = paper("lorenz-three-unknowns", overrides.sample(0.01).duration(100.0).noise("y", 0.01));
        Estimation::new(&model).observer("pe").run(&simulate(&model, Options::new()).recording()).unwrap()
    };
    let chaotic = run(Overrides::new());
    assert!(
        chaotic.excitation.unwrap().iter().all(|(_, excitation)| *excitation > 0.01) && chaotic.warnings.is_empty()
    );
    let settling = run(Overrides::new().set("b", 10));
    assert!(
        settling.warnings.iter().any(|warning| warning.code == "poor_excitation"),
        "{settling}{:?}",
        settling.warnings
    );
}

#[test]
fn high_gain_says_when_there_is_no_immersion() {
    let scores = Synchronization::new(&Model::load("henon").unwrap()).observer("high-gain").run().unwrap();
    assert_eq!((scores.results[0].locked, scores.warnings[0].code.as_str()), (1, "no_immersion"));
}

/// While these maps are driven, their states depend on nothing uncertain but the parameters.
#[test]
fn a_map_is_filtered_about_as_well_as_by_ekf_once_it_runs_free() {
    for name in ["logistic", "henon", "lozi"] {
        let map = Model::built_in(name).unwrap();
        let scores = Synchronization::new(&map).observer("pe").observer("ekf").runs(20).run().unwrap();
        assert_below(scores.results[0].rmse, 1.3 * scores.results[1].rmse);
    }
}

/// This map forgets its state in one step, driven or free, which must not stop its parameter being learnt.
#[test]
fn a_map_with_no_memory_goes_on_learning_once_it_runs_free() {
    let source = "param a = 2  guess 1\nstate x = 0\nnext x = a * sin(t)\noutput v = x  noise 0.1\nduration 20000";
    let scores = Synchronization::new(&model(source)).observer("pe").runs(20).run().unwrap();
    // Least squares on the last 2,500 samples alone would give a median error of 0.001.
    assert_below(scores.results[0].parameter_error.iter().next().unwrap().1.abs(), 0.002);
}
