//! The native half of the Python package: each call turns keywords into one call of the public Rust API.

mod compiled;
mod flags;
mod outcome;
mod spelling;
mod studies;
mod work;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::studies::{combine, job_count, run, run_batch, run_task};
    #[pymodule_export]
    use crate::{compiled::Compiled, compiled::Data, compiled::models, outcome::Outcome};
}
