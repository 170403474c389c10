//! `sync` and `transmit`.

use crate::support::*;
use chaosdsl::{Observer, Report, Result, Sample, Synchronization};
use serde_json::json;

/// Keeps its first guess for ever.
struct Stubborn(Vec<f64>);

impl Observer for Stubborn {
    fn observe(&mut self, _: &Sample) -> Result<()> {
        Ok(())
    }

    fn estimate(&self) -> &[f64] {
        &self.0
    }

    fn prediction(&self) -> &[f64] {
        &self.0[..1]
    }
}

#[test]
fn the_scores_follow_their_definitions() {
    // The errors are 16, 8, 4, 2, 1 in x and three quarters of that in y.
    let model = model(
        "param a = 0.5 guess 0.6\nstate x = 16 guess 0, y = 12 guess 0\nnext x = a*x\nnext y = a*y\noutput v = x + y^2\nduration 4",
    );
    let study =
        Synchronization::new(&model).own_observer("stubborn", |start| Ok(Box::new(Stubborn(start.guess.to_vec()))));
    let score = &study.burn_in(2.0).level(3.0).runs(3).run().unwrap().results[0];
    assert_near(score.aad, 1.25 * 7.0 / 3.0, 1e-12);
    assert_near(score.rmse, score.aad / 2_f64.sqrt(), 1e-12);
    assert_eq!((score.sync_time, score.sse["x"], score.mse["x"], score.runs), (3.0, 341.0, 7.0, 3));
    assert_near(score.parameter_error["a"], 0.2, 1e-12);
}

#[test]
fn a_grid_of_sweeps_compares_observers_alike_at_any_thread_count() {
    let folder = Folder::new();
    let command = "sync lorenz --duration 20 --observer ekf --observer 'pe(rho_x=2, rho_theta=1)' --sweep snr=20,40 --sweep rho=26:30:3 --runs 3";
    let results = folder.json(command)["results"].clone();
    assert_eq!(results.as_array().unwrap().len(), 12);
    assert_eq!(
        (&results[3]["setting"], &results[3]["observer"]),
        (&json!({"snr": 20.0, "rho": 28.0}), &json!("pe(rho_x=2, rho_theta=1)"))
    );
    assert!(number(&results[6]["rmse"]) < 0.3 * number(&results[0]["rmse"]));
    let table = folder.succeed(&format!("{command} -o - --threads 1"));
    assert_eq!(table, folder.succeed(&format!("{command} -o - --threads 3")));
    assert!(table.starts_with("observer,snr,rho,runs,locked,diverged,rmse,aad,sync_time,"));
    assert_contains(&table, "\n\"pe(rho_x=2, rho_theta=1)\",20.0,26.0,3.0,");
}

#[test]
fn a_diverged_run_counts_as_infinitely_bad() {
    let folder = Folder::new();
    folder.write("m.chaos", paper("hyperchaotic-map-2", Default::default()).source());
    let run = folder.run("sync m.chaos --set variance=1e-6 --duration 1000 --runs 9 --json");
    let result: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(
        (run.status, &result["results"][0]["diverged"], &result["results"][0]["rmse"]),
        (3, &json!(9), &json!(null))
    );
}

#[test]
fn a_guess_that_is_left_out_is_well_away_from_the_truth() {
    let lorenz = chaosdsl::Model::load("lorenz").unwrap();
    let study = Synchronization::new(&lorenz).runs(10).own_observer("stubborn", |start| {
        assert!(start.guess[..3].iter().any(|state| (state - 1.0).abs() > 5.0));
        Ok(Box::new(Stubborn(start.guess.to_vec())))
    });
    let scores = study.run().unwrap();
    assert!(!scores.is_success() && scores.results[0].parameter_error.iter().all(|(_, error)| *error > 0.16));
}

#[test]
fn a_message_on_chuas_alpha_arrives_untuned() {
    let folder = Folder::new();
    for observer in ["", "--observer ekf", "--observer adaptive-ekf", "--observer pe", "--observer high-gain"] {
        let result = folder.json(&format!(
            "transmit chua --message 'chaos ≠ noise' --on alpha=15.6,16.1 --bit-time 10 --snr 40 {observer}"
        ));
        assert_eq!(
            (&result["received"], &result["bits"], &result["bit_errors"]),
            (&json!("chaos ≠ noise"), &json!(120), &json!(0)),
            "{observer}"
        );
    }
    let drowned =
        folder.run("transmit chua --message chaos --on alpha=15.6,15.601 --bit-time 1 --snr 10 --observer ekf --json");
    assert!(number(&serde_json::from_str::<serde_json::Value>(&drowned.stdout).unwrap()["bit_errors"]) > 8.0);
    assert_contains(&folder.succeed("transmit --help"), "not encryption");
}
