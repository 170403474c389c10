//! Every public item of this release, with its signature, traits and fields. `record.py` wrote this; never edit it.
#![allow(dead_code, clippy::all)]

use chaosdsl::*;

struct OfReading(Reading);

impl OfReading {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + Default,
        >() {
        }
        has_traits::<Reading>();
    }
    fn new() -> Reading {
        Reading::new()
    }
    fn rows(self, first: usize, last: usize) -> Reading {
        Reading::rows(self.0, first, last)
    }
    fn time(self, column: &str) -> Reading {
        Reading::time(self.0, column)
    }
    fn column(self, name: &str, column: &str) -> Reading {
        Reading::column(self.0, name, column)
    }
    fn read(&self, model: &Model, path: impl AsRef<std::path::Path>) -> Result<Recording> {
        Reading::read(&self.0, model, path)
    }
    fn read_from(&self, model: &Model, input: impl std::io::Read) -> Result<Recording> {
        Reading::read_from(&self.0, model, input)
    }
    fn read_columns(&self, model: &Model, columns: &[(&str, &[f64])]) -> Result<Recording> {
        Reading::read_columns(&self.0, model, columns)
    }
    fn read_inputs(&self, model: &Model, path: impl AsRef<std::path::Path>) -> Result<Recording> {
        Reading::read_inputs(&self.0, model, path)
    }
    fn read_input_columns(&self, model: &Model, columns: &[(&str, &[f64])]) -> Result<Recording> {
        Reading::read_input_columns(&self.0, model, columns)
    }
}

struct OfRecording(Recording);

impl OfRecording {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + Default,
        >() {
        }
        has_traits::<Recording>();
    }
    fn len(&self) -> usize {
        Recording::len(&self.0)
    }
    fn is_empty(&self) -> bool {
        Recording::is_empty(&self.0)
    }
    fn samples(&self) -> impl ExactSizeIterator<Item = Sample<'_>> {
        Recording::samples(&self.0)
    }
    fn notes(&self) -> &[String] {
        Recording::notes(&self.0)
    }
}

struct OfSample<'a>(Sample<'a>);

impl<'a> OfSample<'a> {
    fn shape(&self) {
        fn has_traits<
            T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe + Clone + Copy + std::fmt::Debug,
        >() {
        }
        has_traits::<Sample<'static>>();
        let _: &f64 = &self.0.time;
        let _: &&'a [f64] = &self.0.outputs;
        let _: &&'a [f64] = &self.0.inputs;
        let _: &Option<(f64, &'a [f64])> = &self.0.ahead;
    }
    fn new(time: f64, outputs: &'a [f64]) -> Sample<'a> {
        Sample::new(time, outputs)
    }
    fn with_inputs(self, inputs: &'a [f64]) -> Sample<'a> {
        Sample::with_inputs(self.0, inputs)
    }
}

struct OfTable(Table);

impl OfTable {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + Default
                + PartialEq
                + serde::Serialize
                + serde::de::DeserializeOwned,
        >() {
        }
        has_traits::<Table>();
    }
    fn columns(&self) -> &[String] {
        Table::columns(&self.0)
    }
    fn len(&self) -> usize {
        Table::len(&self.0)
    }
    fn is_empty(&self) -> bool {
        Table::is_empty(&self.0)
    }
    fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator + Clone {
        Table::rows(&self.0)
    }
    fn column(&self, name: &str) -> Option<Vec<f64>> {
        Table::column(&self.0, name)
    }
    fn labels(&self) -> &[String] {
        Table::labels(&self.0)
    }
    fn save(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        Table::save(&self.0, path)
    }
    fn check_path(path: impl AsRef<std::path::Path>) -> Result<()> {
        Table::check_path(path)
    }
    fn write_csv(&self, writer: impl std::io::Write) -> std::io::Result<()> {
        Table::write_csv(&self.0, writer)
    }
}

struct OfError(Error);

impl OfError {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + std::error::Error
                + std::fmt::Display
                + miette::Diagnostic,
        >() {
        }
        has_traits::<Error>();
    }
    fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message)
    }
    fn with_help(self, help: impl Into<String>) -> Error {
        Error::with_help(self.0, help)
    }
    fn kind(&self) -> ErrorKind {
        Error::kind(&self.0)
    }
    fn report(&self) -> String {
        Error::report(&self.0)
    }
}

struct OfErrorKind(ErrorKind);

impl OfErrorKind {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + Copy
                + std::fmt::Debug
                + PartialEq
                + Eq,
        >() {
        }
        has_traits::<ErrorKind>();
        let _ = ErrorKind::Model;
        let _ = ErrorKind::Data;
        let _ = ErrorKind::Option;
        let _ = ErrorKind::Io;
        let _ = ErrorKind::Diverged;
        let _ = ErrorKind::Cancelled;
    }
}

#[allow(unused_imports)]
use chaosdsl::Result;

struct OfWarning(Warning);

impl OfWarning {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + Eq
                + serde::Serialize
                + serde::de::DeserializeOwned,
        >() {
        }
        has_traits::<Warning>();
        let _: &String = &self.0.code;
        let _: &String = &self.0.message;
    }
    fn new(code: &str, message: impl Into<String>) -> Warning {
        Warning::new(code, message)
    }
}

struct OfFigure(Figure);

impl OfFigure {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + Default
                + serde::Serialize
                + serde::de::DeserializeOwned,
        >() {
        }
        has_traits::<Figure>();
    }
    fn svg(&self) -> String {
        Figure::svg(&self.0)
    }
    fn text(&self) -> String {
        Figure::text(&self.0)
    }
    fn png(&self) -> Result<Vec<u8>> {
        Figure::png(&self.0)
    }
    fn save(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        Figure::save(&self.0, path)
    }
    fn check_path(path: impl AsRef<std::path::Path>) -> Result<()> {
        Figure::check_path(path)
    }
}

struct OfNotation(Notation);

impl OfNotation {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + Copy
                + std::fmt::Debug
                + PartialEq
                + Eq,
        >() {
        }
        has_traits::<Notation>();
        let _ = Notation::Text;
        let _ = Notation::Latex;
    }
}

struct OfMethod(Method);

impl OfMethod {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + Copy
                + std::fmt::Debug
                + Default
                + PartialEq
                + Eq
                + std::str::FromStr
                + std::fmt::Display,
        >() {
        }
        has_traits::<Method>();
        let _ = Method::Auto;
        let _ = Method::Euler;
        let _ = Method::Rk4;
        let _ = Method::Rk45;
        let _ = Method::Taylor;
        let _ = Method::Stiff;
    }
}

struct OfOptions(Options);

impl OfOptions {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + Clone + std::fmt::Debug + Default>() {}
        has_traits::<Options>();
    }
    fn new() -> Options {
        Options::new()
    }
    fn method(self, method: Method) -> Options {
        Options::method(self.0, method)
    }
    fn tolerance(self, tolerance: f64) -> Options {
        Options::tolerance(self.0, tolerance)
    }
    fn substeps(self, substeps: usize) -> Options {
        Options::substeps(self.0, substeps)
    }
    fn seed(self, seed: u64) -> Options {
        Options::seed(self.0, seed)
    }
    fn backend(self, backend: Backend) -> Options {
        Options::backend(self.0, backend)
    }
    fn monitor(self, monitor: impl Fn(f64) -> bool + Send + Sync + 'static) -> Options {
        Options::monitor(self.0, monitor)
    }
}

struct OfBackend(Backend);

impl OfBackend {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + Copy
                + std::fmt::Debug
                + Default
                + PartialEq
                + Eq
                + std::str::FromStr,
        >() {
        }
        has_traits::<Backend>();
        let _ = Backend::Jit;
        let _ = Backend::Interpreter;
    }
}

struct OfModel(Model);

impl OfModel {
    fn shape(&self) {
        fn has_traits<
            T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe + Clone + std::fmt::Debug,
        >() {
        }
        has_traits::<Model>();
    }
    fn parse(source: &str) -> Result<Model> {
        Model::parse(source)
    }
    fn parse_named(name: &str, source: &str) -> Result<Model> {
        Model::parse_named(name, source)
    }
    fn load(path_or_name: impl AsRef<std::path::Path>) -> Result<Model> {
        Model::load(path_or_name)
    }
    fn load_with(path_or_name: impl AsRef<std::path::Path>, overrides: &Overrides) -> Result<Model> {
        Model::load_with(path_or_name, overrides)
    }
    fn built_in(name: &str) -> Result<Model> {
        Model::built_in(name)
    }
    fn built_in_names() -> Vec<&'static str> {
        Model::built_in_names()
    }
    fn with(&self, overrides: &Overrides) -> Result<Model> {
        Model::with(&self.0, overrides)
    }
    fn name(&self) -> &str {
        Model::name(&self.0)
    }
    fn description(&self) -> &str {
        Model::description(&self.0)
    }
    fn source(&self) -> &str {
        Model::source(&self.0)
    }
    fn is_map(&self) -> bool {
        Model::is_map(&self.0)
    }
    fn states(&self) -> Vec<&str> {
        Model::states(&self.0)
    }
    fn parameters(&self) -> Vec<&str> {
        Model::parameters(&self.0)
    }
    fn outputs(&self) -> Vec<&str> {
        Model::outputs(&self.0)
    }
    fn inputs(&self) -> Vec<&str> {
        Model::inputs(&self.0)
    }
    fn warnings(&self) -> Vec<String> {
        Model::warnings(&self.0)
    }
    fn equations(&self, notation: Notation) -> String {
        Model::equations(&self.0, notation)
    }
    fn jacobians(&self, notation: Notation) -> Result<String> {
        Model::jacobians(&self.0, notation)
    }
}

struct OfOverrides(Overrides);

impl OfOverrides {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + Default
                + PartialEq,
        >() {
        }
        has_traits::<Overrides>();
    }
    fn new() -> Overrides {
        Overrides::new()
    }
    fn set(self, name: &str, value: impl std::fmt::Display) -> Overrides {
        Overrides::set(self.0, name, value)
    }
    fn guess(self, name: &str, value: impl std::fmt::Display) -> Overrides {
        Overrides::guess(self.0, name, value)
    }
    fn sd(self, name: &str, value: impl std::fmt::Display) -> Overrides {
        Overrides::sd(self.0, name, value)
    }
    fn noise(self, name: &str, value: impl std::fmt::Display) -> Overrides {
        Overrides::noise(self.0, name, value)
    }
    fn drift(self, name: &str, value: impl std::fmt::Display) -> Overrides {
        Overrides::drift(self.0, name, value)
    }
    fn known(self, name: &str) -> Overrides {
        Overrides::known(self.0, name)
    }
    fn unknown(self, name: &str) -> Overrides {
        Overrides::unknown(self.0, name)
    }
    fn outputs<S: AsRef<str>>(self, names: impl IntoIterator<Item = S>) -> Overrides {
        Overrides::outputs(self.0, names)
    }
    fn duration(self, duration: f64) -> Overrides {
        Overrides::duration(self.0, duration)
    }
    fn sample(self, interval: f64) -> Overrides {
        Overrides::sample(self.0, interval)
    }
}

struct OfObserver<T>(T);
impl<T: Observer> OfObserver<T> {
    fn observe(&mut self, sample: &Sample<'_>) -> Result<()> {
        Observer::observe(&mut self.0, sample)
    }
    fn estimate(&self) -> &[f64] {
        Observer::estimate(&self.0)
    }
    fn prediction(&self) -> &[f64] {
        Observer::prediction(&self.0)
    }
    fn standard_deviation(&self, _index: usize) -> Option<f64> {
        Observer::standard_deviation(&self.0, _index)
    }
    fn normalized_innovation(&self) -> Option<f64> {
        Observer::normalized_innovation(&self.0)
    }
    fn log_likelihood(&self) -> Option<f64> {
        Observer::log_likelihood(&self.0)
    }
    fn excitation(&self, _index: usize) -> Option<f64> {
        Observer::excitation(&self.0, _index)
    }
    fn particles(&self) -> Option<Particles> {
        Observer::particles(&self.0)
    }
    fn warnings(&self) -> Vec<Warning> {
        Observer::warnings(&self.0)
    }
}

struct LeastObserver;
#[allow(unused_variables)]
impl Observer for LeastObserver {
    fn observe(&mut self, sample: &Sample<'_>) -> Result<()> {
        unimplemented!()
    }
    fn estimate(&self) -> &[f64] {
        unimplemented!()
    }
    fn prediction(&self) -> &[f64] {
        unimplemented!()
    }
}

struct WholeObserver;
#[allow(unused_variables)]
impl Observer for WholeObserver {
    fn observe(&mut self, sample: &Sample<'_>) -> Result<()> {
        unimplemented!()
    }
    fn estimate(&self) -> &[f64] {
        unimplemented!()
    }
    fn prediction(&self) -> &[f64] {
        unimplemented!()
    }
    fn standard_deviation(&self, _index: usize) -> Option<f64> {
        unimplemented!()
    }
    fn normalized_innovation(&self) -> Option<f64> {
        unimplemented!()
    }
    fn log_likelihood(&self) -> Option<f64> {
        unimplemented!()
    }
    fn excitation(&self, _index: usize) -> Option<f64> {
        unimplemented!()
    }
    fn particles(&self) -> Option<Particles> {
        unimplemented!()
    }
    fn warnings(&self) -> Vec<Warning> {
        unimplemented!()
    }
}

struct OfParticles(Particles);

impl OfParticles {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + Copy
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize,
        >() {
        }
        has_traits::<Particles>();
        let _: &f64 = &self.0.count;
        let _: &f64 = &self.0.effective;
    }
    fn new(count: f64, effective: f64) -> Particles {
        Particles::new(count, effective)
    }
}

fn observer_help() -> String {
    chaosdsl::observer_help()
}

struct OfCoordinate(Coordinate);

impl OfCoordinate {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize,
        >() {
        }
        has_traits::<Coordinate>();
        let _: &String = &self.0.name;
        let _: &String = &self.0.definition;
        let _: &String = &self.0.derivative;
        let _: &usize = &self.0.block;
    }
}

struct OfImmersion(Immersion);

impl OfImmersion {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize
                + std::fmt::Display,
        >() {
        }
        has_traits::<Immersion>();
        let _: &String = &self.0.class;
        let _: &Vec<Coordinate> = &self.0.coordinates;
        let _: &Vec<String> = &self.0.inverse;
    }
}

struct OfSplit(Split);

impl OfSplit {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize
                + std::fmt::Display,
        >() {
        }
        has_traits::<Split>();
        let _: &Vec<Vec<String>> = &self.0.a;
        let _: &Vec<Vec<String>> = &self.0.psi;
        let _: &Vec<String> = &self.0.b;
    }
}

struct OfBatch(Batch);

impl OfBatch {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + serde::Serialize
                + serde::de::DeserializeOwned,
        >() {
        }
        has_traits::<Batch>();
    }
}

struct OfBifurcation(Bifurcation);

impl OfBifurcation {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + Clone + std::fmt::Debug + Divisible>() {}
        has_traits::<Bifurcation>();
    }
    fn new(model: &Model, sweep: Sweep) -> Bifurcation {
        Bifurcation::new(model, sweep)
    }
    fn options(self, options: Options) -> Bifurcation {
        Bifurcation::options(self.0, options)
    }
    fn of(self, state: &str) -> Bifurcation {
        Bifurcation::of(self.0, state)
    }
    fn burn_in(self, time: f64) -> Bifurcation {
        Bifurcation::burn_in(self.0, time)
    }
    fn run(&self) -> Result<Diagram> {
        Bifurcation::run(&self.0)
    }
}

struct OfCheck(Check);

impl OfCheck {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + serde::Serialize
                + std::fmt::Display,
        >() {
        }
        has_traits::<Check>();
        let _: &String = &self.0.model;
        let _: &Vec<String> = &self.0.states;
        let _: &Vec<String> = &self.0.parameters;
        let _: &Vec<String> = &self.0.outputs;
        let _: &Vec<String> = &self.0.inputs;
        let _: &bool = &self.0.observable;
        let _: &Vec<String> = &self.0.unobservable;
        let _: &Vec<String> = &self.0.explanations;
        let _: &Option<Split> = &self.0.split;
        let _: &Option<Immersion> = &self.0.immersion;
    }
    fn new(model: &Model) -> Result<Check> {
        Check::new(model)
    }
}

struct OfDiagram(Diagram);

impl OfDiagram {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + serde::Serialize
                + std::fmt::Display
                + Report,
        >() {
        }
        has_traits::<Diagram>();
        let _: &String = &self.0.swept;
        let _: &String = &self.0.of;
        let _: &usize = &self.0.settings;
        let _: &usize = &self.0.points;
        let _: &Vec<f64> = &self.0.escaped;
        let _: &Vec<Warning> = &self.0.warnings;
        let _: &Table = &self.0.table;
    }
}

struct OfDivisible<T>(T);
impl<T: Divisible> OfDivisible<T> {
    fn job_count(&self) -> Result<usize> {
        Divisible::job_count(&self.0)
    }
    fn run_batch(&self, jobs: std::ops::Range<usize>) -> Result<Batch> {
        Divisible::run_batch(&self.0, jobs)
    }
    fn combine(&self, batches: Vec<Batch>) -> Result<T::Output> {
        Divisible::combine(&self.0, batches)
    }
}

struct OfEstimate(Estimate);

impl OfEstimate {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + serde::Serialize
                + std::fmt::Display
                + Report,
        >() {
        }
        has_traits::<Estimate>();
        let _: &String = &self.0.observer;
        let _: &usize = &self.0.samples;
        let _: &Status = &self.0.status;
        let _: &Named<Uncertain> = &self.0.parameters;
        let _: &Named<Uncertain> = &self.0.states;
        let _: &Named<f64> = &self.0.noise;
        let _: &Option<f64> = &self.0.log_likelihood;
        let _: &Named<f64> = &self.0.innovation_rms;
        let _: &Option<Forecast> = &self.0.forecast;
        let _: &Option<Named<f64>> = &self.0.excitation;
        let _: &Option<Particles> = &self.0.particles;
        let _: &Option<Vec<Vec<f64>>> = &self.0.correlation;
        let _: &Vec<Inferred> = &self.0.inferred;
        let _: &Vec<String> = &self.0.notes;
        let _: &Vec<Warning> = &self.0.warnings;
        let _: &Table = &self.0.table;
    }
    fn fitted_source(&self) -> Option<String> {
        Estimate::fitted_source(&self.0)
    }
    fn save_fitted_model(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        Estimate::save_fitted_model(&self.0, path)
    }
}

struct OfEstimation(Estimation);

impl OfEstimation {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + Clone + std::fmt::Debug>() {}
        has_traits::<Estimation>();
    }
    fn new(model: &Model) -> Estimation {
        Estimation::new(model)
    }
    fn options(self, options: Options) -> Estimation {
        Estimation::options(self.0, options)
    }
    fn observer(self, observer: &str) -> Estimation {
        Estimation::observer(self.0, observer)
    }
    fn forecast(self, steps: usize) -> Estimation {
        Estimation::forecast(self.0, steps)
    }
    fn smooth(self) -> Estimation {
        Estimation::smooth(self.0)
    }
    fn without_table(self) -> Estimation {
        Estimation::without_table(self.0)
    }
    fn caveats(&self) -> &[Warning] {
        Estimation::caveats(&self.0)
    }
    fn start(&self) -> Result<Box<dyn Observer>> {
        Estimation::start(&self.0)
    }
    fn run(&self, recording: &Recording) -> Result<Estimate> {
        Estimation::run(&self.0, recording)
    }
    fn can_stream(&self) -> Result<bool> {
        Estimation::can_stream(&self.0)
    }
    fn stream(&self, reading: &Reading, input: impl std::io::Read, output: impl std::io::Write) -> Result<Estimate> {
        Estimation::stream(&self.0, reading, input, output)
    }
    fn stream_to_file(
        &self,
        reading: &Reading,
        input: impl std::io::Read,
        path: impl AsRef<std::path::Path>,
    ) -> Result<Estimate> {
        Estimation::stream_to_file(&self.0, reading, input, path)
    }
}

struct OfEvaluator(Evaluator);

impl OfEvaluator {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe + Clone>() {}
        has_traits::<Evaluator>();
    }
    fn new(model: &Model, options: &Options) -> Result<Evaluator> {
        Evaluator::new(model, options)
    }
    fn evaluate(&self, states: &[f64], parameters: &[f64], inputs: &[f64], time: f64) -> Result<Linearization> {
        Evaluator::evaluate(&self.0, states, parameters, inputs, time)
    }
    fn evaluate_at(&self, changes: &[(&str, f64)]) -> Result<Linearization> {
        Evaluator::evaluate_at(&self.0, changes)
    }
}

struct OfFit(Fit);

impl OfFit {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + Clone + std::fmt::Debug>() {}
        has_traits::<Fit>();
    }
    fn new(model: &Model) -> Fit {
        Fit::new(model)
    }
    fn options(self, options: Options) -> Fit {
        Fit::options(self.0, options)
    }
    fn starts(self, starts: usize) -> Fit {
        Fit::starts(self.0, starts)
    }
    fn forecast(self, steps: usize) -> Fit {
        Fit::forecast(self.0, steps)
    }
    fn without_table(self) -> Fit {
        Fit::without_table(self.0)
    }
    fn run(&self, recording: &Recording) -> Result<Estimate> {
        Fit::run(&self.0, recording)
    }
}

struct OfForecast(Forecast);

impl OfForecast {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize,
        >() {
        }
        has_traits::<Forecast>();
        let _: &usize = &self.0.steps;
        let _: &Named<f64> = &self.0.rmse;
        let _: &Named<f64> = &self.0.persistence_rmse;
    }
}

struct OfInferred(Inferred);

impl OfInferred {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize,
        >() {
        }
        has_traits::<Inferred>();
        let _: &String = &self.0.name;
        let _: &String = &self.0.clause;
        let _: &f64 = &self.0.value;
    }
}

struct OfLinearization(Linearization);

impl OfLinearization {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize,
        >() {
        }
        has_traits::<Linearization>();
        let _: &nalgebra::DVector<f64> = &self.0.f;
        let _: &nalgebra::DVector<f64> = &self.0.h;
        let _: &nalgebra::DMatrix<f64> = &self.0.fx;
        let _: &nalgebra::DMatrix<f64> = &self.0.ftheta;
        let _: &nalgebra::DMatrix<f64> = &self.0.hx;
        let _: &nalgebra::DMatrix<f64> = &self.0.htheta;
    }
    fn formatted(&self, notation: Notation) -> String {
        Linearization::formatted(&self.0, notation)
    }
}

struct OfLyapunov(Lyapunov);

impl OfLyapunov {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + Divisible + Clone + std::fmt::Debug>() {}
        has_traits::<Lyapunov>();
    }
    fn new(model: &Model) -> Lyapunov {
        Lyapunov::new(model)
    }
    fn options(self, options: Options) -> Lyapunov {
        Lyapunov::options(self.0, options)
    }
    fn sweep(self, sweep: Sweep) -> Lyapunov {
        Lyapunov::sweep(self.0, sweep)
    }
    fn burn_in(self, time: f64) -> Lyapunov {
        Lyapunov::burn_in(self.0, time)
    }
    fn exponents(self, count: usize) -> Lyapunov {
        Lyapunov::exponents(self.0, count)
    }
    fn run(&self) -> Result<Spectra> {
        Lyapunov::run(&self.0)
    }
}

struct OfNamed<T>(Named<T>);

impl<T> OfNamed<T> {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + Default
                + std::ops::Index<&'static str>
                + FromIterator<(String, f64)>
                + serde::Serialize,
        >() {
        }
        has_traits::<Named<f64>>();
    }
    fn get(&self, name: &str) -> Option<&T> {
        Named::get(&self.0, name)
    }
    fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &T)> + Clone {
        Named::iter(&self.0)
    }
}

struct OfReception(Reception);

impl OfReception {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Report
                + Clone
                + std::fmt::Debug
                + serde::Serialize
                + std::fmt::Display,
        >() {
        }
        has_traits::<Reception>();
        let _: &String = &self.0.received;
        let _: &usize = &self.0.bits;
        let _: &usize = &self.0.bit_errors;
        let _: &String = &self.0.observer;
        let _: &Status = &self.0.status;
        let _: &f64 = &self.0.lead_in;
        let _: &Vec<Warning> = &self.0.warnings;
        let _: &Table = &self.0.table;
    }
}

struct OfReport<T>(T);
impl<T: Report> OfReport<T> {
    fn table(&self) -> &Table {
        Report::table(&self.0)
    }
    fn figure(&self) -> Figure {
        Report::figure(&self.0)
    }
    fn warnings(&self) -> &[Warning] {
        Report::warnings(&self.0)
    }
    fn is_success(&self) -> bool {
        Report::is_success(&self.0)
    }
}

struct OfScore(Score);

impl OfScore {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize,
        >() {
        }
        has_traits::<Score>();
        let _: &String = &self.0.observer;
        let _: &Named<f64> = &self.0.setting;
        let _: &usize = &self.0.runs;
        let _: &usize = &self.0.locked;
        let _: &usize = &self.0.diverged;
        let _: &f64 = &self.0.rmse;
        let _: &f64 = &self.0.aad;
        let _: &f64 = &self.0.sync_time;
        let _: &Named<f64> = &self.0.sse;
        let _: &Named<f64> = &self.0.mse;
        let _: &Named<f64> = &self.0.parameter_error;
        let _: &Option<f64> = &self.0.particles;
    }
}

struct OfScores(Scores);

impl OfScores {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Report
                + Clone
                + std::fmt::Debug
                + serde::Serialize
                + std::fmt::Display,
        >() {
        }
        has_traits::<Scores>();
        let _: &Vec<Score> = &self.0.results;
        let _: &Vec<Warning> = &self.0.warnings;
        let _: &Table = &self.0.table;
    }
}

struct OfSimulation<'a>(Simulation<'a>);

impl<'a> OfSimulation<'a> {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + Clone>() {}
        has_traits::<Simulation<'static>>();
    }
    fn new(model: &Model) -> Simulation<'a> {
        Simulation::new(model)
    }
    fn options(self, options: Options) -> Simulation<'a> {
        Simulation::options(self.0, options)
    }
    fn without_noise(self) -> Simulation<'a> {
        Simulation::without_noise(self.0)
    }
    fn snr(self, decibels: f64) -> Simulation<'a> {
        Simulation::snr(self.0, decibels)
    }
    fn inputs(self, recording: &'a Recording) -> Simulation<'a> {
        Simulation::inputs(self.0, recording)
    }
    fn run(&self) -> Result<Trajectory> {
        Simulation::run(&self.0)
    }
}

struct OfSpectra(Spectra);

impl OfSpectra {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + serde::Serialize
                + std::fmt::Display
                + Report,
        >() {
        }
        has_traits::<Spectra>();
        let _: &Vec<Spectrum> = &self.0.results;
        let _: &Vec<Warning> = &self.0.warnings;
        let _: &Table = &self.0.table;
    }
}

struct OfSpectrum(Spectrum);

impl OfSpectrum {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize,
        >() {
        }
        has_traits::<Spectrum>();
        let _: &Named<f64> = &self.0.setting;
        let _: &Vec<f64> = &self.0.exponents;
        let _: &Vec<f64> = &self.0.standard_errors;
        let _: &f64 = &self.0.kaplan_yorke;
        let _: &Option<f64> = &self.0.mean_divergence;
        let _: &String = &self.0.verdict;
    }
}

struct OfStart<'a>(Start<'a>);

impl<'a> OfStart<'a> {
    fn shape(&self) {
        fn has_traits<
            T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe + Clone + Copy + std::fmt::Debug,
        >() {
        }
        has_traits::<Start<'static>>();
        let _: &&'a Model = &self.0.model;
        let _: &&'a [f64] = &self.0.guess;
        let _: &&'a [f64] = &self.0.sd;
        let _: &&'a [f64] = &self.0.noise;
        let _: &u64 = &self.0.seed;
    }
}

struct OfStatus(Status);

impl OfStatus {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + Copy
                + std::fmt::Debug
                + PartialEq
                + Eq
                + PartialOrd
                + Ord
                + serde::Serialize
                + std::fmt::Display,
        >() {
        }
        has_traits::<Status>();
        let _ = Status::Locked;
        let _ = Status::NotLocked;
        let _ = Status::Diverged;
    }
}

struct OfSweep(Sweep);

impl OfSweep {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + std::fmt::Debug
                + PartialEq
                + std::str::FromStr,
        >() {
        }
        has_traits::<Sweep>();
    }
    fn new(name: &str, values: impl IntoIterator<Item = f64>) -> Sweep {
        Sweep::new(name, values)
    }
}

struct OfSynchronization<'a>(Synchronization<'a>);

impl<'a> OfSynchronization<'a> {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + Divisible + Clone>() {}
        has_traits::<Synchronization<'static>>();
    }
    fn new(model: &Model) -> Synchronization<'a> {
        Synchronization::new(model)
    }
    fn options(self, options: Options) -> Synchronization<'a> {
        Synchronization::options(self.0, options)
    }
    fn observer(self, observer: &str) -> Synchronization<'a> {
        Synchronization::observer(self.0, observer)
    }
    fn own_observer(
        self,
        name: &str,
        make: impl Fn(&Start<'_>) -> Result<Box<dyn Observer>> + Send + Sync + 'static,
    ) -> Synchronization<'a> {
        Synchronization::own_observer(self.0, name, make)
    }
    fn inputs(self, recording: &'a Recording) -> Synchronization<'a> {
        Synchronization::inputs(self.0, recording)
    }
    fn runs(self, runs: usize) -> Synchronization<'a> {
        Synchronization::runs(self.0, runs)
    }
    fn snr(self, decibels: f64) -> Synchronization<'a> {
        Synchronization::snr(self.0, decibels)
    }
    fn burn_in(self, time: f64) -> Synchronization<'a> {
        Synchronization::burn_in(self.0, time)
    }
    fn level(self, level: f64) -> Synchronization<'a> {
        Synchronization::level(self.0, level)
    }
    fn sweep(self, sweep: Sweep) -> Synchronization<'a> {
        Synchronization::sweep(self.0, sweep)
    }
    fn run(&self) -> Result<Scores> {
        Synchronization::run(&self.0)
    }
}

struct OfTrajectory(Trajectory);

impl OfTrajectory {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Report
                + Clone
                + std::fmt::Debug
                + serde::Serialize
                + std::fmt::Display,
        >() {
        }
        has_traits::<Trajectory>();
        let _: &usize = &self.0.samples;
        let _: &String = &self.0.method;
        let _: &usize = &self.0.steps;
        let _: &Named<f64> = &self.0.last;
        let _: &Named<f64> = &self.0.noise;
        let _: &bool = &self.0.diverged;
        let _: &Vec<Warning> = &self.0.warnings;
        let _: &Table = &self.0.table;
    }
    fn recording(&self) -> Recording {
        Trajectory::recording(&self.0)
    }
}

struct OfTransmission(Transmission);

impl OfTransmission {
    fn shape(&self) {
        fn has_traits<T: Send + Sync + Unpin + Clone + std::fmt::Debug>() {}
        has_traits::<Transmission>();
    }
    fn new(model: &Model, message: &str, carrier: &str, values: [f64; 2], bit_time: f64) -> Transmission {
        Transmission::new(model, message, carrier, values, bit_time)
    }
    fn options(self, options: Options) -> Transmission {
        Transmission::options(self.0, options)
    }
    fn observer(self, observer: &str) -> Transmission {
        Transmission::observer(self.0, observer)
    }
    fn snr(self, decibels: f64) -> Transmission {
        Transmission::snr(self.0, decibels)
    }
    fn run(&self) -> Result<Reception> {
        Transmission::run(&self.0)
    }
}

struct OfUncertain(Uncertain);

impl OfUncertain {
    fn shape(&self) {
        fn has_traits<
            T: Send
                + Sync
                + Unpin
                + std::panic::UnwindSafe
                + std::panic::RefUnwindSafe
                + Clone
                + Copy
                + std::fmt::Debug
                + PartialEq
                + serde::Serialize,
        >() {
        }
        has_traits::<Uncertain>();
        let _: &f64 = &self.0.value;
        let _: &Option<f64> = &self.0.sd;
    }
}
