//! The binary: its tables, JSON and exit statuses.

use crate::support::*;
use serde_json::json;

#[test]
fn simulate_writes_csv_that_reads_back_to_the_same_bits() {
    let folder = Folder::new();
    let csv = folder.succeed("simulate lorenz --duration 0.3 --sample 0.1 --seed 4");
    let lines: Vec<&str> = csv.lines().collect();
    assert_eq!((lines.len(), lines[0]), (5, "t,x,y,z,v"));
    assert!(lines[4].starts_with("0.3,"));
    let summary = folder.json("simulate lorenz --duration 0.3 --sample 0.1 --seed 4");
    assert_eq!(lines[4].split(',').nth(1).unwrap().parse::<f64>().unwrap(), number(&summary["final"]["x"]));
    assert_eq!(summary["samples"], 4);
    assert_eq!(csv, folder.succeed("simulate lorenz --duration 0.3 --sample 0.1 --seed 4 --backend interpreter"));
    assert_ne!(csv, folder.succeed("simulate lorenz --duration 0.3 --sample 0.1 --seed 5"));
}

#[test]
fn tables_are_saved_in_three_formats() {
    let folder = Folder::new();
    folder.succeed("simulate henon --duration 2 --no-noise -o run.tsv");
    assert!(folder.read("run.tsv").starts_with("t\tx\ty\tv\n0.0\t0.1\t0.1\t0.1\n"));
    folder.succeed("simulate henon --duration 2 --no-noise -o run.npy");
    let array = npyz::NpyFile::new(std::fs::File::open(folder.path("run.npy")).unwrap()).unwrap();
    assert_eq!(array.shape(), [3, 4]);
    assert_eq!(array.into_vec::<f64>().unwrap()[..5], [0.0, 0.1, 0.1, 0.1, 1.0]);
    assert_contains(&folder.fail("simulate henon -o run.xls", 1), "`.csv`, `.tsv` or `.npy`");
}

#[test]
fn jacobian_gives_text_latex_and_numbers() {
    let folder = Folder::new();
    assert_contains(&folder.succeed("jacobian lorenz"), "∂(y')/∂x  = rho - z");
    assert_contains(
        &folder.succeed("jacobian lorenz --format latex"),
        r"\begin{pmatrix} -\sigma & \sigma & 0 \\ \rho - z & -1 & -x",
    );
    let at = folder.json("jacobian lorenz --at x=2 --set beta=3");
    assert_eq!(at["fx"], json!([[-10.0, 10.0, 0.0], [27.0, -1.0, -2.0], [1.0, 2.0, -3.0]]));
    assert_eq!(at["ftheta"], json!([[-1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, -1.0]]));
    assert_eq!((&at["f"], &at["h"]), (&json!([-10.0, 53.0, -1.0]), &json!([2.0])));
    assert_eq!((&at["hx"], &at["htheta"]), (&json!([[1.0, 0.0, 0.0]]), &json!([[0.0, 0.0, 0.0]])));
}

#[test]
fn latex_has_no_raw_numbers() {
    let folder = Folder::new();
    folder.write("m.chaos", "state x = 0\nstate z = 0\nx' = -1e-9 * x + log(z)\nz' = sqrt(x - 1)\noutput y = x");
    assert_contains(&folder.succeed("jacobian m.chaos --format latex"), r"-1 \times 10^{-9} &");
    let numbers = folder.succeed("jacobian m.chaos --format latex --at x=0");
    assert_contains(&numbers, r"f &= \begin{pmatrix} -\infty & \mathrm{NaN} \end{pmatrix}");
    assert_contains(&numbers, r"F^{x} &= \begin{pmatrix} -1 \times 10^{-9} & \infty \\");
}

#[test]
fn a_figure_leaves_out_characters_that_xml_forbids() {
    let folder = Folder::new();
    folder.write("a\u{FFFF}b\u{FFFE}c.chaos", "state x = 1\nx' = -x\noutput y = x\nduration 1\nsample 0.1");
    folder.succeed("simulate a\u{FFFF}b\u{FFFE}c.chaos --plot figure.svg");
    assert_contains(&folder.read("figure.svg"), "a b c");
    folder.succeed("simulate a\u{FFFF}b\u{FFFE}c.chaos --plot figure.png");
}

#[test]
fn check_takes_a_number_of_threads() {
    let folder = Folder::new();
    assert_eq!(folder.succeed("check lorenz --threads 1"), folder.succeed("check lorenz"));
    assert_contains(&folder.fail("check lorenz --threads 0", 1), "from 1 to 1024");
}

#[test]
fn estimate_finds_the_parameters_of_a_simulation() {
    let folder = Folder::new();
    folder.succeed("simulate lorenz -o run.csv");
    let command = "estimate lorenz run.csv --observer ekf --guess sigma=7 --guess rho=35 --guess beta=2 --guess y=-5";
    let result = folder.json(&format!("{command} --forecast 20"));
    assert_eq!(
        (&result["status"], &result["samples"], &result["warnings"]),
        (&json!("locked"), &json!(5001), &json!([]))
    );
    for (name, truth) in [("sigma", 10.0), ("rho", 28.0), ("beta", 8.0 / 3.0)] {
        assert_relative(number(&result["parameters"][name]["value"]), truth, 0.005);
        assert_near(
            number(&result["parameters"][name]["value"]),
            truth,
            4.0 * number(&result["parameters"][name]["sd"]),
        );
    }
    assert_relative(number(&result["innovation_rms"]["v"]), 0.1, 0.1);
    assert!(number(&result["forecast"]["rmse"]["v"]) < 0.05 * number(&result["forecast"]["persistence_rmse"]["v"]));
    assert!(
        folder
            .succeed(command)
            .starts_with("t,x,y,z,sigma,rho,beta,x_sd,y_sd,z_sd,sigma_sd,rho_sd,beta_sd,v_predicted\n")
    );
}

#[test]
fn faults_usage_and_divergence_have_their_own_statuses() {
    let folder = Folder::new();
    assert_contains(&folder.fail("simulate lorenzz", 1), "did you mean the built-in model `lorenz`?");
    assert_contains(&folder.fail("simulate lorenz --method rk5", 1), "did you mean `rk4`?");
    assert_contains(&folder.fail("simulate lorenz --duration -1", 1), "positive");
    assert_contains(&folder.fail("simulate lorenz --duration 1e300", 1), "does not fit in memory");
    folder.fail("simulate lorenz --colour", 2);
    folder.fail("simulate lorenz --json -o -", 2);
    folder.write("up.chaos", "state x = 1\nx' = x^2");
    for method in ["auto", "rk45", "rk4"] {
        let run = folder.run(&format!("simulate up.chaos --method {method}"));
        assert_eq!(run.status, 3);
        assert_contains(&run.stderr, "at t = 1");
        assert_contains(&run.stderr, "`x'`");
        assert!(run.stdout.lines().count() > 99);
    }
}

#[test]
fn an_input_is_never_overwritten() {
    let folder = Folder::new();
    folder.succeed("simulate henon -o run.csv");
    let before = folder.read("run.csv");
    assert_contains(&folder.fail("estimate henon run.csv -o ./run.csv", 1), "would overwrite");
    assert_eq!(folder.read("run.csv"), before);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    use std::process::Stdio;
    let folder = Folder::new();
    let mut child =
        folder.command("simulate lorenz --duration 500").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}
