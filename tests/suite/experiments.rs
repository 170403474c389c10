//! Several experiments in one fit.

use crate::support::*;

const DOSED: &str = "param k = 1\nparam V = 1 each\ninput dose\nstate x = dose\nx' = -k*x\noutput y = x/V\nstart 0\n";

/// The rows `NAME,t,dose,y` of one experiment, whose rate is 0.4.
fn rows(name: &str, dose: f64, volume: f64) -> String {
    let times = evenly(0.5, 0.5, 10);
    let values = noisy(&times, |time| dose / volume * (-0.4 * time).exp(), 0.02, dose as u64);
    times.iter().zip(values).map(|(time, value)| format!("{name},{time},{dose},{value}\n")).collect()
}

#[test]
fn files_and_a_column_of_words_give_the_same_fit() {
    let folder = Folder::new();
    let [low, high] = [rows("low", 10.0, 2.0), rows("high", 30.0, 4.0)];
    let header = "run,t,dose,y\n";
    folder.write("m.chaos", DOSED).write("both.csv", format!("{header}{low}{high}"));
    folder.write("a.csv", format!("{header}{low}")).write("b.csv", format!("{header}{high}"));
    let split = folder.json("fit m.chaos both.csv --by run -o table.csv --write-model fitted.chaos --plot fit.svg");
    assert_eq!(split["parameters"], folder.json("fit m.chaos a.csv b.csv")["parameters"]);

    assert_relative(number(&split["parameters"]["k"]["value"]), 0.4, 0.01);
    assert!(split["parameters"].get("V").is_none());
    for (place, (name, volume)) in [("low", 2.0), ("high", 4.0)].into_iter().enumerate() {
        let own = &split["experiments"][place];
        assert_eq!((&own["name"], &own["samples"]), (&name.into(), &10.into()));
        assert_relative(number(&own["parameters"]["V"]["value"]), volume, 0.015);
    }
    assert_eq!(split["states"], split["experiments"][1]["states"]);
    let table = folder.read("table.csv");
    assert!(table.starts_with("experiment,t,") && table.lines().nth(11).unwrap().starts_with('2'), "{table}");
    let written = folder.read("fitted.chaos");
    assert_relative(written.lines().nth(1).unwrap().split(' ').nth(3).unwrap().parse().unwrap(), 3.0, 0.015);
}

#[test]
fn with_one_experiment_each_changes_nothing() {
    let folder = Folder::new();
    folder.write("each.chaos", DOSED).write("plain.chaos", DOSED.replace(" each", ""));
    folder.write("a.csv", format!("run,t,dose,y\n{}", rows("low", 10.0, 2.0)));
    assert_eq!(folder.json("fit each.chaos a.csv")["parameters"], folder.json("fit plain.chaos a.csv")["parameters"]);
}

#[test]
fn four_like_experiments_halve_the_standard_error() {
    let folder = Folder::new();
    folder.write("m.chaos", DOSED.replace(" each", "").replace("x/V", "x/V noise 0.02"));
    for (name, dose) in [("a", 99.0), ("b", 100.0), ("c", 101.0), ("d", 102.0)] {
        folder.write(&format!("{name}.csv"), format!("run,t,dose,y\n{}", rows(name, dose, 2.0)));
    }
    let error = |files: &str| number(&folder.json(&format!("fit m.chaos {files}"))["parameters"]["k"]["sd"]);
    assert_relative(error("a.csv b.csv c.csv d.csv"), 0.5 * error("b.csv"), 0.01);
}
