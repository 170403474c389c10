//! chaosdsl's side of the comparison that `benches/peers/run.py` makes: one workload, through the public library.
//!
//! `workloads NAME [DATA]` prints a JSON line for each variant. DATA is the peers' own data, as raw `f64`.

use chaosdsl::{
    Bifurcation, Estimation, Fit, Lyapunov, Method, Model, Observer, Options, Overrides, Reading, Sample, Simulation,
    Synchronization,
};
use std::time::Instant;

/// The least time in seconds of several runs, and the last result.
fn best<T>(repeats: usize, mut run: impl FnMut() -> (f64, T)) -> (f64, T) {
    (0..repeats).map(|_| run()).reduce(|(least, _), (seconds, result)| (least.min(seconds), result)).unwrap()
}

fn timed<T>(run: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = run();
    (start.elapsed().as_secs_f64(), result)
}

fn print(extra: &str, seconds_a_unit: f64, setup: f64, check: &[f64]) {
    println!(
        "{{\"name\": \"chaosdsl\", {extra}\"ns_per_unit\": {}, \"setup_s\": {setup}, \"check\": {check:?}}}",
        1e9 * seconds_a_unit
    );
}

/// The final state of Lorenz's system. The time includes parsing and tracing, and compiling under new options.
fn lorenz(duration: f64, sample: f64, options: &Options) -> (f64, Vec<f64>) {
    timed(|| {
        let model = Model::load_with("lorenz", &Overrides::new().duration(duration).sample(sample)).unwrap();
        let last = Simulation::new(&model).options(options.clone()).without_noise().run().unwrap().last;
        last.iter().map(|(_, value)| *value).collect()
    })
}

/// The final height of an elastic ball, timed in the same way.
fn ball(duration: f64, options: &Options) -> (f64, f64) {
    timed(|| {
        let model = Model::parse("state h = 1, v = 0\nh' = v\nv' = -9.81\nwhen h < 0 then v = -v").unwrap();
        let model = model.with(&Overrides::new().duration(duration).sample(duration)).unwrap();
        Simulation::new(&model).options(options.clone()).run().unwrap().last["h"]
    })
}

fn mackey_glass(duration: f64, sample: f64) -> Model {
    Model::load_with("mackey-glass", &Overrides::new().duration(duration).sample(sample)).unwrap()
}

/// Feeds a filter every sample, after an empty one at which the prior holds. `check` reads the result.
fn filter(
    source: &str,
    overrides: &Overrides,
    (interval, data): (f64, &[f64]),
    units: usize,
    check: impl Fn(&dyn Observer) -> Vec<f64>,
) {
    let outputs = Model::parse(source).unwrap().outputs().len();
    let start = || {
        let mut observer = Estimation::new(&Model::parse(source).unwrap().with(overrides).unwrap()).start().unwrap();
        observer.observe(&Sample::new(0.0, &vec![f64::NAN; outputs])).unwrap();
        observer
    };
    let (setup, _) = timed(start);
    let (seconds, checked) = best(15, || {
        let mut observer = start();
        let mut samples = data.chunks(outputs).zip(1..);
        let (seconds, ()) = timed(|| {
            samples
                .try_for_each(|(outputs, row)| observer.observe(&Sample::new(interval * f64::from(row), outputs)))
                .unwrap()
        });
        (seconds, check(&*observer))
    });
    print("", seconds / (data.len() / outputs * units) as f64, setup, &checked);
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let bytes = arguments.get(1).map_or(Vec::new(), |path| std::fs::read(path).unwrap());
    let data: Vec<f64> = bytes.as_chunks().0.iter().map(|number| f64::from_le_bytes(*number)).collect();
    match arguments.first().map_or("", String::as_str) {
        "w1" => {
            // A row is kept every hundred steps. The peers keep none.
            let options = Options::new().method(Method::Rk4).substeps(100);
            let (setup, check) = lorenz(10.0, 1.0, &options);
            print("", best(7, || lorenz(50_000.0, 1.0, &options)).0 / 5e6, setup, &check[..1]);
        }
        "w2" => {
            for tolerance in [1e-9, 1e-15] {
                let options = Options::new().method(Method::Taylor).tolerance(tolerance);
                let (setup, _) = lorenz(1e-3, 1e-3, &options);
                let error = lorenz(10.0, 10.0, &options)
                    .1
                    .iter()
                    .zip(&data)
                    .map(|(value, exact)| (value - exact).abs())
                    .fold(0.0, f64::max);
                // The peers are timed once compiled, so the time of a run of no length is taken off.
                let [long, short] = [1000.0, 1e-3].map(|duration| best(15, || lorenz(duration, duration, &options)).0);
                print(&format!("\"tol\": {tolerance:e}, "), long - short, setup, &[error]);
            }
        }
        "w3" => filter(include_str!("models/joint-lorenz.chaos"), &Overrides::new(), (0.01, &data), 1, |filter| {
            filter.estimate()[3..].to_vec()
        }),
        "w4" => {
            let start =
                (0..40).fold(Overrides::new(), |start, index| start.guess(&format!("x[{}]", index + 1), data[index]));
            let trace = |filter: &dyn Observer| {
                vec![(0..40).filter_map(|index| filter.standard_deviation(index)).map(|sd| sd * sd).sum()]
            };
            filter(include_str!("models/lorenz96.chaos"), &start, (0.05, &data[40..]), 1, trace);
        }
        "w5" => filter(include_str!("models/particles.chaos"), &Overrides::new(), (0.01, &data), 10_000, |filter| {
            filter.log_likelihood().into_iter().collect()
        }),
        "w6" => {
            let diagram = |sweep: &str, duration: f64| {
                let model = Model::load_with("lorenz", &Overrides::new().duration(duration)).unwrap();
                Bifurcation::new(&model, sweep.parse().unwrap()).of("z").run().unwrap().table
            };
            let (setup, _) = timed(|| diagram("rho=25:200:4", 0.1));
            let peaks = diagram("rho=160,160,160,160", 400.0).column("z").unwrap();
            let (seconds, _) = best(5, || timed(|| diagram("rho=25:200:256", 400.0)));
            print("", seconds, setup, &[peaks.into_iter().fold(0.0, f64::max)]);
        }
        "w7" => {
            let spectra = |sweep: &str, duration: f64| {
                let model = Model::load_with("lorenz", &Overrides::new().duration(duration)).unwrap();
                let options = Options::new().method(Method::Rk4).substeps(1);
                Lyapunov::new(&model).options(options).sweep(sweep.parse().unwrap()).run().unwrap().results
            };
            let (setup, _) = timed(|| spectra("rho=25:100:4", 1.0));
            let (seconds, results) = best(5, || timed(|| spectra("rho=25:100:256", 400.0)));
            print("", seconds, setup, &[results.iter().map(|spectrum| spectrum.exponents[0]).sum::<f64>() / 256.0]);
        }
        "w8" => {
            let scores = |runs: usize, duration: f64| {
                let model = Model::parse(include_str!("models/joint-lorenz.chaos")).unwrap();
                let model = model.with(&Overrides::new().duration(duration)).unwrap();
                let options = Options::new().method(Method::Rk4).substeps(1);
                Synchronization::new(&model).options(options).runs(runs).run().unwrap().results
            };
            let (setup, _) = timed(|| scores(1, 0.1));
            let (seconds, results) = best(3, || timed(|| scores(512, 20.0)));
            print("", seconds, setup, &[28.0 * (1.0 + results[0].parameter_error["rho"])]);
        }
        "f1" => {
            let columns: Vec<&[f64]> = data.chunks(data.len() / 4).collect();
            let options = Options::new();
            let fit = || {
                let model = Model::parse(include_str!("models/boehm.chaos")).unwrap();
                let named: Vec<(&str, &[f64])> =
                    ["t"].into_iter().chain(model.outputs()).zip(columns.clone()).collect();
                let recording = Reading::new().read_columns(&model, &named).unwrap();
                Fit::new(&model).options(options.clone()).starts(1).run(&recording).unwrap().log_likelihood
            };
            let (first, _) = timed(fit);
            let (seconds, log_likelihood) = best(5, || timed(fit));
            print("", seconds, (first - seconds).max(0.0), &Vec::from_iter(log_likelihood));
        }
        "e1" => {
            let options = Options::new().tolerance(1e-12);
            let bounces = 10_000.0;
            let (setup, _) = ball(1e-3, &options);
            let (long, height) = best(15, || ball((2.0 * bounces + 0.5) * (2.0 / 9.81_f64).sqrt(), &options));
            print("", (long - best(15, || ball(1e-3, &options)).0) / bounces, setup, &[height]);
        }
        "d1" => {
            let options = Options::new().tolerance(1e-9);
            let run = |duration: f64, sample: f64| {
                let simulation = || Simulation::new(&mackey_glass(duration, sample)).options(options.clone());
                timed(|| simulation().without_noise().run().unwrap().table.column("x").unwrap())
            };
            let (setup, _) = run(1e-3, 1e-3);
            let checked = run(300.0, 10.0).1;
            let error = checked[1..].iter().zip(&data).map(|(value, exact)| (value - exact).abs()).fold(0.0, f64::max);
            print("", (best(7, || run(1e5, 1e3)).0 - best(7, || run(1e-3, 1e-3)).0) / 1e5, setup, &[error]);
        }
        "d2" => {
            let run = |duration: f64| timed(|| Lyapunov::new(&mackey_glass(duration, 1.0)).exponents(3).run().unwrap());
            let (setup, _) = run(200.0);
            let (seconds, spectra) = best(7, || run(1e5));
            let exponents = &spectra.results[0].exponents;
            print("", (seconds - best(7, || run(200.0)).0) / 1e5, setup, &[exponents[0], exponents[2]]);
        }
        "estimate" => {
            let model = Model::parse(include_str!("models/joint-lorenz.chaos")).unwrap();
            let times: Vec<f64> = (0..data.len()).map(|row| row as f64 / 100.0).collect();
            let read = || Reading::new().read_columns(&model, &[("t", &times), ("v", &data)]).unwrap();
            print("", best(3, || timed(|| Estimation::new(&model).run(&read()).unwrap().status)).0, 0.0, &[]);
        }
        _ => eprintln!("this is run by benches/peers/run.py"),
    }
}
