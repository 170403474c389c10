//! The particle, unscented and ensemble filters, against the Kalman filter and published benchmarks.

use crate::ekf::{LINEAR, assert_equals_the_kalman_filter, kalman_filter, linear_samples};
use crate::support::*;
use chaosdsl::{Estimation, Model, Options, Overrides, Sample, Score, Sweep, Synchronization};

#[test]
fn on_a_linear_model_the_ukf_is_the_kalman_filter() {
    assert_equals_the_kalman_filter("ukf");
}

/// The root mean square errors in the mean and the standard deviation, as shares of the true standard
/// deviation, and the error in the log-likelihood.
fn errors_from_kalman(observer: &str) -> [f64; 3] {
    let (samples, mut squares) = (linear_samples(), [0.0; 3]);
    let exact = kalman_filter(&samples);
    for seed in 0..4 {
        let mut observer =
            Estimation::new(&model(LINEAR)).options(Options::new().seed(seed)).observer(observer).start().unwrap();
        for (row, (mean, covariance, _)) in exact.iter().enumerate() {
            observer.observe(&Sample::new(row as f64, &samples[row])).unwrap();
            for index in 0..3 {
                let (sd, share) = (covariance[(index, index)].sqrt(), 1.0 / (3 * exact.len()) as f64);
                squares[0] += share * ((observer.estimate()[index] - mean[index]) / sd).powi(2);
                squares[1] += share * (observer.standard_deviation(index).unwrap() / sd - 1.0).powi(2);
            }
        }
        squares[2] += (observer.log_likelihood().unwrap() - exact[exact.len() - 1].2).powi(2);
    }
    squares.map(|sum| (sum / 4.0).sqrt())
}

#[test]
fn the_sampling_filters_converge_to_the_kalman_filter_as_they_grow() {
    for (observer, allowed) in [
        ("enkf(members=N)", [0.02, 0.01, 0.1]),
        ("pf(particles=N)", [0.1, 0.05, 0.5]),
        ("rpf(particles=N)", [0.1, 0.1, 0.5]),
        ("rpf(particles=N, kernel=epanechnikov)", [0.1, 0.1, 0.5]),
        ("adaptive-rpf(min_particles=N)", [0.2, 0.15, 1.0]),
    ] {
        let [few, many] = ["300", "100000"].map(|count| errors_from_kalman(&observer.replace('N', count)));
        println!("{observer}: {few:?} {many:?}");
        (0..3).for_each(|kind| assert_below(many[kind], f64::min(allowed[kind], 0.6 * few[kind])));
    }
}

fn colpitts(observers: &[&str], snr: &[f64], runs: usize) -> Vec<Score> {
    let study =
        Synchronization::new(&paper("colpitts", Overrides::new())).runs(runs).sweep(Sweep::new("snr", snr.to_vec()));
    observers.iter().fold(study, |study, observer| study.observer(observer)).run().unwrap().results
}

#[test]
fn the_adaptive_filter_meets_its_papers_figures_on_colpitts() {
    let scores = colpitts(
        &["adaptive-rpf(substeps=1)", "adaptive-rpf(substeps=1, revised=0)"],
        &[5.0, 10.0, 15.0, 20.0, 25.0],
        12,
    );
    let counts =
        |kind: usize| scores.iter().skip(kind).step_by(2).map(|score| score.particles.unwrap()).collect::<Vec<_>>();
    let (revised, plain) = (counts(0), counts(1));
    scores
        .iter()
        .step_by(2)
        .zip([0.05, 0.03, 0.05, 0.015, 0.05])
        .for_each(|(score, allowed)| assert_below(score.aad, allowed));
    assert!((250.0..500.0).contains(&revised[1]) && (140.0..300.0).contains(&revised[3]), "{revised:?}");
    assert!(
        revised.is_sorted_by(|a, b| a > b) && revised.iter().zip(&plain).all(|(revised, plain)| *revised > 1.5 * plain),
        "{revised:?} {plain:?}"
    );
}

#[test]
fn untuned_particle_filters_follow_colpitts() {
    // In heavy noise the bound is often missed, but resampling would leave a cloud of copies that nothing tells apart.
    let noisy = colpitts(&["adaptive-rpf(substeps=1)", "rpf(substeps=1)"], &[0.0], 12);
    assert_below(noisy[0].aad, 1.3 * noisy[1].aad);
    let scores = colpitts(&["adaptive-rpf", "rpf", "pf"], &[10.0], 12);
    scores.iter().for_each(|score| assert_below(score.aad, 0.03));
    assert!((250.0..500.0).contains(&scores[0].particles.unwrap()), "{scores:?}");
}

#[test]
fn the_traps_of_the_printed_algorithm_are_closed() {
    // Weights that would underflow, a singular covariance, and a step that throws particles out of the region.
    for score in colpitts(&["adaptive-rpf", "rpf", "pf"], &[60.0], 6) {
        assert!(score.diverged == 0 && score.aad < 0.05, "{score:?}");
    }
    let coarse = paper("colpitts", Overrides::new().sample(5e-6).drift("V1", 0).drift("V2", 0).drift("I", 0));
    let scores = Synchronization::new(&coarse).observer("adaptive-rpf(method=euler, substeps=1)").run().unwrap();
    assert!(scores.table.column("V1_estimate").unwrap().iter().all(|value| (3.5..=6.0).contains(value)));
    // Any estimate is put within the bounds, so that alone would hold of a filter that had given up.
    assert_eq!((scores.results[0].diverged, scores.table.len()), (0, simulate(&coarse, Options::new()).samples));
}

#[test]
fn the_adaptive_filter_rejects_particles_that_leave_the_bounds() {
    // Half of each forecast falls below 0, and the output says nothing. Rejecting that half leaves a half-normal
    // distribution. Moving it on to the bound would halve the mean.
    let source = "state x = 1 sd 1 noise 1 in [0, 100]\nnext x = 0\noutput v = x noise 1e6";
    let estimation = Estimation::new(&model(source)).observer("adaptive-rpf(min_particles=20000)");
    let mut observer = estimation.start().unwrap();
    for row in 0..3 {
        observer.observe(&Sample::new(f64::from(row), &[0.0])).unwrap();
    }
    let mean = std::f64::consts::FRAC_2_PI.sqrt();
    assert_relative(observer.estimate()[0], mean, 0.02);
    assert_relative(observer.standard_deviation(0).unwrap(), (1.0 - mean * mean).sqrt(), 0.02);
}

#[test]
fn the_benchmarks_of_dapper_are_met() {
    let lorenz63 = "state x = 1.509 sd sqrt(2), y = -1.531 sd sqrt(2), z = 25.46 sd sqrt(2)
        x' = 10*(y - x)\n y' = x*(28 - z) - y\n z' = x*y - 8/3*z
        output a = x noise sqrt(2), b = y noise sqrt(2), c = z noise sqrt(2)\n sample 0.25\n duration 250";
    let lorenz96 = "state x[i in 1:40] = (if i == 1 then 1 else 0) sd sqrt(0.001) cyclic
        x[i in 1:40]' = (x[i+1] - x[i-2])*x[i-1] - x[i] + 8\n output y[i in 1:40] = x[i] noise 1\n sample 0.05\n duration 50";
    for (source, substeps, burn_in, observer, allowed) in [
        (lorenz63, 25, 16.0, "ekf(inflation=180)", 1.1),
        (lorenz63, 25, 16.0, "enkf(members=100)", 0.62),
        (lorenz63, 25, 16.0, "rpf(particles=800)", 0.33),
        (lorenz96, 1, 20.0, "ekf(inflation=10)", 0.26),
        (lorenz96, 1, 20.0, "enkf(members=40, inflation=10)", 0.24),
    ] {
        let study = Synchronization::new(&model(source)).options(Options::new().substeps(substeps)).observer(observer);
        let rmse = study.burn_in(burn_in).runs(5).run().unwrap().results[0].rmse;
        println!("{observer}: {rmse}");
        assert_below(rmse, allowed);
    }
}

#[test]
fn particle_filters_find_parameters_without_collapsing() {
    let model = Model::load("lorenz")
        .unwrap()
        .with(&Overrides::new().noise("v", 1).guess("sigma", 13).guess("rho", 22).guess("beta", 2))
        .unwrap();
    let recording = simulate(&model, Options::new()).recording();
    for observer in ["pf", "rpf", "adaptive-rpf"] {
        let estimate = Estimation::new(&model).observer(observer).run(&recording).unwrap();
        println!("{estimate}{:?}", estimate.warnings);
        for (name, truth) in [("sigma", 10.0), ("rho", 28.0), ("beta", 8.0 / 3.0)] {
            assert_relative(estimate.parameters[name].value, truth, 0.1);
            assert!(estimate.parameters[name].sd.unwrap() > 1e-4 * truth);
        }
        let cloud = estimate.particles.unwrap();
        assert!(cloud.effective > 10.0 && cloud.effective < cloud.count && estimate.log_likelihood.is_some());
    }
}

#[test]
fn a_large_ensemble_gives_the_same_bytes_at_any_thread_count() {
    let folder = Folder::new();
    folder.succeed("simulate lorenz --duration 0.2 -o data.csv");
    for observer in ["pf(particles=40000)", "rpf(particles=40000)", "enkf(members=40000)"] {
        let [one, three] = [1, 3].map(|threads| {
            folder.run(&format!("estimate lorenz data.csv --observer {observer} --threads {threads}")).stdout
        });
        assert!(one == three && one.lines().count() == 22);
    }
}

#[test]
fn particles_lock_though_the_guesses_make_the_model_blow_up() {
    let chen = Model::load_with("chen", &Overrides::new().duration(20.0).guess("a", 24.5).guess("b", 4)).unwrap();
    let scores = Synchronization::new(&chen).observer("adaptive-rpf").runs(4).run().unwrap();
    assert_eq!(scores.results[0].locked, 4);
}

#[test]
fn particles_say_so_where_there_are_too_many_variables() {
    let lattice = Model::load_with("coupled-map-lattice", &Overrides::new().duration(20.0)).unwrap();
    let codes = |observer: &str| -> Vec<String> {
        let scores = Synchronization::new(&lattice).observer(observer).run().unwrap();
        scores.warnings.into_iter().map(|warning| warning.code).collect()
    };
    assert!(codes("rpf").contains(&"too_many_variables".into()));
    assert!(!codes("enkf").contains(&"too_many_variables".into()));
}

/// About one member in seven starts with a singular matrix of inertia.
#[test]
fn a_member_that_runs_away_does_not_take_the_ensemble_with_it() {
    let pendulum = Model::load_with("double-pendulum", &Overrides::new().duration(3.0)).unwrap();
    let scores = Synchronization::new(&pendulum).observer("enkf").runs(12).run().unwrap();
    assert_eq!((scores.results[0].locked, scores.results[0].diverged), (12, 0));
}

/// Its members are reset on either side of a sample, far beyond their spread. Both groups are sound, so with no measurements
/// the mean is that of the mixture.
#[test]
fn members_that_are_reset_before_the_rest_are_kept() {
    let ramp = model("state x = 0 sd 0.001\nx' = 1\nwhen x > 1.0005 then x = x - 1000\noutput y = x noise 1");
    let mut filter = Estimation::new(&ramp).observer("enkf(members=4000)").start().unwrap();
    (0..=1).for_each(|row| filter.observe(&Sample::new(f64::from(row), &[f64::NAN])).unwrap());
    // The share that has been reset is that of a Gaussian beyond half a deviation.
    assert_near(filter.estimate()[0], 1.0 - 1000.0 * 0.3085, 30.0);
}
