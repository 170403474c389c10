//! Hostile sizes, failing disks, interruptions, threads and long runs.

use crate::support::*;
use chaosdsl::{Estimation, Model, Options, Sample, Simulation};

#[test]
fn absurd_requests_and_files_are_refused() {
    let folder = Folder::new();
    let noise: Vec<u8> = (0..50_000_u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 13) as u8).collect();
    folder.write("empty", "").write("binary", noise).write("line", "1".repeat(80_000_000));
    for (arguments, cause) in [
        ("simulate lorenz --duration 1e30", "--duration"),
        ("sync lorenz --duration 1e30", "--duration"),
        ("lyapunov lorenz --duration 1e30", "--duration"),
        ("bifurcation lorenz --sweep rho=1:2:3 --duration 1e30", "--duration"),
        ("sync lorenz --observer pf(particles=1e12)", "particles"),
        ("sync lorenz --runs 1000000000000", "too many"),
        ("bifurcation logistic --sweep r=3:4:1e12", "too many"),
        ("check empty", "state"),
        ("check binary", "not a text file"),
        ("check line", "16 MiB"),
        ("estimate lorenz empty", "is empty"),
        ("estimate lorenz binary", "binary file"),
        ("estimate lorenz line", "long"),
        ("simulate lorenz -o nowhere/run.csv", "no folder"),
    ] {
        assert_contains(&folder.fail(arguments, 1), cause);
    }
}

#[cfg(unix)]
mod files {
    use super::*;
    use std::io::Write;
    use std::os::unix::process::{CommandExt, ExitStatusExt};
    use std::process::{Child, ChildStdin, Stdio};

    fn count_files(folder: &Folder) -> usize {
        folder.path("").read_dir().unwrap().count()
    }

    #[test]
    fn a_write_that_fails_midway_leaves_the_old_file() {
        let folder = Folder::new();
        for (flag, name) in [("-o", "run.csv"), ("-o", "run.npy"), ("--plot", "run.svg")] {
            folder.write(name, "good");
            // A limit on the size of files stands in for a full disk.
            let run = folder.shell(&format!("trap '' XFSZ; ulimit -f 8; chaosdsl simulate lorenz {flag} {name}"));
            assert_contains(&run.stderr, "cannot write");
            assert_eq!((run.status, folder.read(name).as_str()), (1, "good"));
        }
        assert_eq!(count_files(&folder), 3);
    }

    /// Sends a signal to a run that is part way through writing `states.csv`, and returns it with its input still open.
    /// The run inherits `action` for that signal, whatever the tests themselves inherited.
    #[allow(unsafe_code)]
    fn signal_midway(folder: &Folder, signal: libc::c_int, action: libc::sighandler_t) -> (Child, ChildStdin) {
        let mut command = folder.command("estimate lorenz - --observer ekf -o states.csv");
        // SAFETY: the closure calls only `signal`, which may be called between fork and exec, and installs no code.
        unsafe {
            command.pre_exec(move || {
                libc::signal(signal, action);
                Ok(())
            });
        }
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        // More than a pipe holds, so the child is well under way when this returns.
        let mut input = child.stdin.take().unwrap();
        input.write_all(folder.succeed("simulate lorenz --duration 200 --sample 0.01").as_bytes()).unwrap();
        assert_eq!(count_files(folder), 2);
        assert_eq!(folder.shell(&format!("kill -{signal} {}", child.id())).status, 0);
        (child, input)
    }

    const STOPPING: [libc::c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

    #[test]
    fn an_interruption_leaves_the_old_file_and_no_draft() {
        let folder = Folder::new();
        folder.write("states.csv", "good");
        for signal in STOPPING {
            let (mut child, _input) = signal_midway(&folder, signal, libc::SIG_DFL);
            assert_eq!(child.wait().unwrap().signal(), Some(signal));
            assert_eq!((folder.read("states.csv").as_str(), count_files(&folder)), ("good", 1));
        }
    }

    #[test]
    fn a_signal_that_the_parent_ignores_stays_ignored() {
        let folder = Folder::new();
        for signal in STOPPING {
            folder.write("states.csv", "old");
            let (mut child, input) = signal_midway(&folder, signal, libc::SIG_IGN);
            drop(input);
            assert_eq!(child.wait().unwrap().code(), Some(0));
            assert_eq!(folder.read("states.csv").lines().count(), 1 + 20_001);
        }
    }

    #[test]
    fn no_input_is_replaced() {
        let folder = Folder::new();
        let data = folder.succeed("simulate lorenz");
        let model = folder.succeed("models lorenz");
        folder.write("data.csv", &data).write("data.svg", &data).write("m.chaos", &model);
        for arguments in [
            "estimate m.chaos - -o data.csv < data.csv",
            "estimate m.chaos - --observer ekf -o ./data.csv < data.csv",
            "estimate m.chaos /dev/stdin -o data.csv < data.csv",
            "estimate m.chaos - --plot data.svg < data.svg",
            "fit m.chaos - --write-model data.csv < data.csv",
            "fit m.chaos data.csv --write-model m.chaos",
        ] {
            let run = folder.shell(&format!("chaosdsl {arguments}"));
            assert_eq!(run.status, 1, "{arguments}");
            assert_contains(&run.stderr, "which is an input");
        }
        assert_eq!(["data.csv", "data.svg", "m.chaos"].map(|name| folder.read(name)), [data.clone(), data, model]);
        assert_eq!(folder.shell("chaosdsl estimate m.chaos - -o data.csv < data.svg").status, 0);
    }
}

#[test]
fn one_model_runs_from_many_threads() {
    let (lorenz, options) = (Model::built_in("lorenz").unwrap(), Options::new());
    let run = |seed: u64| {
        let options = options.clone().seed(seed);
        let recording = simulate(&lorenz, options.clone()).recording();
        Estimation::new(&lorenz).options(options).observer("ekf").run(&recording).unwrap().table
    };
    let together: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..16).map(|seed| scope.spawn(move || run(seed))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(together == (0..16).map(run).collect::<Vec<_>>());
}

/// With no process noise and no fading, the covariance collapses along the stable directions: the hardest case.
#[test]
fn ten_million_steps_keep_the_variances_positive_and_honest() {
    let henon = model(
        "param a = 1.4 guess 1.39 sd 0.02\nstate x = 0.1 sd 0.01 noise 0, y = 0.1 sd 0.01 noise 0\n\
         next x = 1 - a * x^2 + y\nnext y = 0.3 * x\noutput v = x noise 1e-5",
    );
    let mut observer = Estimation::new(&henon).observer("ekf(fading=0)").start().unwrap();
    let (mut random, [mut x, mut y], mut innovations) = (random(0), [0.1_f64; 2], 0.0);
    for step in 0..10_000_000 {
        let noise: f64 = rand::RngExt::sample(&mut random, rand_distr::StandardNormal);
        observer.observe(&Sample::new(step as f64, &[x + 1e-5 * noise])).unwrap();
        assert!((0..3).all(|index| observer.standard_deviation(index).unwrap() > 0.0), "at step {step}");
        innovations += observer.normalized_innovation().unwrap() / 1e7;
        [x, y] = [1.0 - 1.4 * x * x + y, 0.3 * x];
    }
    assert_near(innovations, 1.0, 0.05);
}

#[test]
fn a_step_allocates_nothing() {
    for name in ["lorenz", "henon", "lorenz96"] {
        let model = Model::built_in(name).unwrap();
        let recording = Simulation::new(&model).run().unwrap().recording();
        let small = ["ekf", "adaptive-ekf", "pe", "high-gain", "ukf", "enkf", "pf", "rpf", "adaptive-rpf"];
        for observer_name in &small[..if name == "lorenz96" { 1 } else { small.len() }] {
            let mut observer = Estimation::new(&model).observer(observer_name).start().unwrap();
            // What is inferred from the first samples is settled by row 200, and again at row 2000.
            let mut feed = |rows: std::ops::Range<usize>| {
                recording
                    .samples()
                    .take(rows.end)
                    .skip(rows.start)
                    .for_each(|sample| observer.observe(&sample).unwrap())
            };
            feed(0..300);
            assert_eq!(allocation_counter::measure(|| feed(300..400)).count_total, 0, "{observer_name} on {name}");
        }
    }
}
