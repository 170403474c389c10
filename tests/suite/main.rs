//! The tests, through the public library and the real binary. They are one program so that they link once.

mod adaptive_ekf;
mod advice;
mod command_line;
mod derivatives;
mod diagnostics;
mod ekf;
mod ensembles;
mod every_observer;
mod exploration;
mod fit;
mod forgetting;
mod gallery;
mod integration;
mod language;
mod layers;
mod manual;
mod reading;
mod recordings;
mod released;
mod reliability;
mod streaming;
mod structure;
mod support;
mod sync;
