//! The time of one step of each kind, and from a model's text to its first step.

use chaosdsl::{Estimation, Model, Overrides, Recording, Simulation};
use criterion::{BatchSize, Criterion, Throughput};

const JOINT_LORENZ: &str = include_str!("models/joint-lorenz.chaos");

fn recording(model: &Model, duration: f64) -> Recording {
    let clean_start = Overrides::new().duration(duration);
    Simulation::new(&model.with(&clean_start).unwrap()).run().unwrap().recording()
}

fn filter_steps(criterion: &mut Criterion, name: &str, model: &Model, recording: &Recording) {
    let mut group = criterion.benchmark_group("sample");
    group.throughput(Throughput::Elements(recording.len() as u64)).sample_size(20);
    let run = |observer: &mut Box<dyn chaosdsl::Observer>| {
        recording.samples().for_each(|sample| observer.observe(&sample).unwrap())
    };
    group.bench_function(name, |bencher| {
        bencher.iter_batched_ref(|| Estimation::new(model).start().unwrap(), run, BatchSize::PerIteration)
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let joint = Model::parse(JOINT_LORENZ).unwrap();
    let data = recording(&joint, 200.0);
    filter_steps(&mut criterion, "joint ekf", &joint, &data);
    let ring = Model::parse(include_str!("models/lorenz96.chaos")).unwrap();
    filter_steps(&mut criterion, "lorenz96 ekf", &ring, &recording(&ring, 50.0));
    let cloud = Model::parse(include_str!("models/particles.chaos")).unwrap();
    filter_steps(&mut criterion, "10000 particles", &cloud, &recording(&cloud, 2.0));
    criterion.bench_function("text to first ekf step", |bencher| {
        bencher.iter(|| {
            let mut observer = Estimation::new(&Model::parse(JOINT_LORENZ).unwrap()).start().unwrap();
            data.samples().take(2).for_each(|sample| observer.observe(&sample).unwrap());
        });
    });
    criterion.final_summary();
}
