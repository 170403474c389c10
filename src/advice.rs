//! How a message names an option, so that its advice is right in Rust, in Python and on the command line.
//!
//! The library never writes a flag. It writes the builder's call, in backticks, and a front end replaces each by its
//! own spelling with [`respell`]:
//!
//! | the library writes | the command line shows | Python shows |
//! |---|---|---|
//! | `.duration(..)` | `--duration` | `duration` |
//! | `.observer("enkf")` | `--observer enkf` | `observer="enkf"` |
//! | `.method(Method::Rk4)` | `--method rk4` | `method="rk4"` |
//! | `.rows(A, B)` | `--rows A:B` | `rows=(A, B)` |

/// Rewrites the options that an error or a warning names, for a front end that spells them its own way.
///
/// Messages name an option by its builder's call, in backticks. `spell` is given the method's name and its
/// arguments, and returns what should stand between the backticks. An argument is a number, a placeholder in
/// capitals, or text in double quotes, which is also how a [`Method`](crate::Method) is given.
///
/// ```
/// let advice = "try `.method(Method::Stiff)`, or a shorter `.sample(..)`";
/// let as_settings = chaosdsl::respell(advice, |option, arguments| [&[option], arguments].concat().join(": "));
/// assert_eq!(as_settings, "try `method: \"stiff\"`, or a shorter `sample`");
/// ```
pub fn respell(text: &str, spell: impl Fn(&str, &[&str]) -> String) -> String {
    let mut pieces = text.split("`.");
    let mut respelled = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        match Call::opening(piece) {
            Some((call, rest)) => {
                let arguments: Vec<&str> = call.arguments.iter().map(String::as_str).collect();
                respelled += &format!("`{}`{rest}", spell(call.option, &arguments));
            }
            None => respelled += &format!("`.{piece}"),
        }
    }
    respelled
}

struct Call<'a> {
    option: &'a str,
    arguments: Vec<String>,
}

impl<'a> Call<'a> {
    /// The call that `text` opens with, and what follows its closing backtick.
    fn opening(text: &'a str) -> Option<(Call<'a>, &'a str)> {
        let (call, rest) = text.split_once('`')?;
        let (option, arguments) = call.strip_suffix(')')?.split_once('(')?;
        if option.is_empty() || !option.chars().all(|letter| letter.is_ascii_lowercase() || letter == '_') {
            return None;
        }
        let plain = |argument: &str| match argument.strip_prefix("Method::") {
            Some(method) => format!("\"{}\"", method.to_lowercase()),
            None => argument.to_string(),
        };
        let given = arguments.split(", ").filter(|argument| !["", ".."].contains(argument));
        Some((Call { option, arguments: given.map(plain).collect() }, rest))
    }
}
