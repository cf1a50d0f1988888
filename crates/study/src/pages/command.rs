//! The shell command that repeats a run.

use serde_json::Value;

use crate::rows::{Row, text};

/// One word of a shell command.
fn quote(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || "-_=,./:".contains(letter));
    if is_plain {
        word.to_owned()
    } else {
        shlex::Quoter::new()
            .allow_nul(true)
            .quote(word)
            .unwrap_or_default()
            .into_owned()
    }
}

/// Whether `items` cannot be joined by commas, as systems and axes cannot.
pub(super) fn is_list_of_lists(items: &[Value]) -> bool {
    items.iter().any(|item| text(item).contains([',', '=']))
}

/// The command that has the configuration `config`, whose key `positional` is not a flag.
pub(crate) fn command_line(command: &str, positional: &str, config: &Row) -> String {
    let word = |(key, value): (&String, &Value)| match value {
        Value::Null | Value::Bool(false) => None,
        Value::String(path) if key == positional => {
            Some(quote(&if path.len() > 1 && path.starts_with('-') {
                format!("./{path}")
            } else {
                path.clone()
            }))
        }
        Value::Bool(true) => Some(format!("--{}", key.replace('_', "-"))),
        Value::Array(items) if is_list_of_lists(items) => {
            let each = |item| format!("--{}={}", key.replace('_', "-"), quote(&text(item)));
            Some(items.iter().map(each).collect::<Vec<_>>().join(" "))
        }
        _ => Some(format!(
            "--{}={}",
            key.replace('_', "-"),
            quote(&text(value))
        )),
    };

    format!(
        "lossvis {command} {}",
        config.iter().filter_map(word).collect::<Vec<_>>().join(" ")
    )
}
