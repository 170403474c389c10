//! Any text gives a report or a model, and a model's two backends agree.
#![no_main]

use chaosdsl::{Backend, Evaluator, Model, Notation, Options};

libfuzzer_sys::fuzz_target!(|source: &str| match Model::parse(source) {
    Err(error) => assert!(!error.report().is_empty()),
    Ok(model) if model.states().len() + model.parameters().len() + model.outputs().len() <= 12 => {
        let _ = (model.warnings(), model.equations(Notation::Latex), model.jacobians(Notation::Text));
        let evaluate = |backend| {
            let at = Evaluator::new(&model, &Options::new().backend(backend)).and_then(|it| it.evaluate_at(&[]));
            format!("{:?}", at.ok())
        };
        assert_eq!(evaluate(Backend::Jit), evaluate(Backend::Interpreter));
    }
    Ok(_) => {}
});
