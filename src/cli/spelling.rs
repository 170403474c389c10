//! The library's advice, with its options spelled as flags.

use serde_json::Value;

/// A message from the library, as it should read on the command line.
pub fn with_flags(message: &str) -> String {
    chaosdsl::respell(message, flag)
}

/// Respells the messages in a result's JSON.
pub fn respell_json(result: &mut Value) {
    result.get_mut("test").into_iter().for_each(respell_json);
    let warnings = result.get_mut("warnings").and_then(Value::as_array_mut).into_iter().flatten();
    for message in warnings.filter_map(|warning| warning.get_mut("message")) {
        *message = with_flags(message.as_str().unwrap_or_default()).into();
    }
}

fn flag(option: &str, arguments: &[&str]) -> String {
    let name = if option == "without_noise" { "no-noise".into() } else { option.replace('_', "-") };
    let parts: Vec<&str> = arguments.iter().map(|argument| argument.trim_matches('"')).collect();
    match parts.join(if option == "rows" { ":" } else { "=" }) {
        value if value.is_empty() => format!("--{name}"),
        value if value.contains(|letter: char| letter.is_whitespace() || "()[]#*&;<>|$".contains(letter)) => {
            format!("--{name} '{value}'")
        }
        value => format!("--{name} {value}"),
    }
}
