//! The library's advice, with its options spelled as keywords.

/// A message from the library, as it should read in Python.
pub fn with_keywords(message: &str) -> String {
    chaosdsl::respell(message, keyword)
}

fn keyword(option: &str, arguments: &[&str]) -> String {
    match (option, arguments) {
        ("without_noise", _) => "no_noise=True".into(),
        ("keep_outliers" | "free_run" | "intervals", _) => format!("{option}=True"),
        (_, []) => option.into(),
        (_, [value]) => format!("{option}={value}"),
        ("column", [name, column]) => format!("column={{{name}: {column}}}"),
        _ => format!("{option}=({})", arguments.join(", ")),
    }
}
