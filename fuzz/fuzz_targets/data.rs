//! Any bytes give a report, or a recording whose time is finite and never runs backwards.
#![no_main]

use chaosdsl::{Model, Reading};
use std::sync::LazyLock;

static MODELS: LazyLock<[Model; 3]> = LazyLock::new(|| {
    [
        "input u\nstate x = 1\nx' = u - x\noutput v = x",
        "state x = 1\nx' = -x\noutput v = x\nsample 1",
        "state x = 1\nnext x = x\noutput v = x",
    ]
    .map(|source| Model::parse(source).unwrap())
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| for model in &*MODELS {
    match Reading::new().read_from(model, bytes) {
        Err(error) => assert!(!error.report().is_empty()),
        Ok(recording) => {
            let times: Vec<f64> = recording.samples().map(|sample| sample.time).collect();
            assert!(times.is_sorted() && times.iter().all(|time| time.is_finite()));
        }
    }
});
