//! Parses TOML, and rewords its errors to name the line, the key and the fix.

use anyhow::{Result, anyhow};
use serde::de::DeserializeOwned;

use crate::text::{nearest, printable};

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let deserializer = toml::Deserializer::parse(&text).map_err(|error| explain(&text, &error, None))?;
    serde_path_to_error::deserialize(deserializer)
        .map_err(|error| explain(&text, error.inner(), Some(error.path().to_string())))
}

/// Rewords a TOML error. `path` is the key whose value was refused, or `None` for an error of syntax.
fn explain(text: &str, error: &toml::de::Error, path: Option<String>) -> anyhow::Error {
    let index = text.bytes().take(error.span().map_or(0, |span| span.start)).filter(|&byte| byte == b'\n').count();
    let line = index + 1;
    let source = text.lines().nth(index).unwrap_or_default().trim();
    let message = error.message();
    // Serde puts the offending word, and then each one it would accept, between backticks.
    let mut words = message.split('`').skip(1).step_by(2);
    let word = words.next().unwrap_or_default();
    let known: Vec<_> = words.collect();
    let suggestion = nearest(word, known.iter().copied()).unwrap_or_default();
    let advice = match &path {
        Some(_) if message.starts_with("unknown field") => {
            format!("unknown key `{word}`; did you mean `{suggestion}`? The keys here are {}", known.join(", "))
        }
        Some(_) if message.starts_with("unknown variant") => {
            format!("\"{word}\" is not allowed; did you mean \"{suggestion}\"? The choices are {}", known.join(", "))
        }
        Some(_) if message.starts_with("missing field") => format!("the key `{word}` is missing; add it"),
        Some(_) if message.starts_with("invalid type: map, expected a sequence") && source.starts_with('[') => {
            format!("write the header with double brackets: [{source}]")
        }
        Some(_) => message.replace("f64", "a number without quotes").replace("a sequence", "a list in [brackets]"),
        None if source.contains(['“', '”', '‘', '’']) => {
            "TOML takes straight quotes; replace the curly ones".into()
        }
        None if source.contains(['\u{a0}', '\u{feff}', '\u{200b}']) => {
            "the line holds a no-break or invisible space; type it again".into()
        }
        None if source.contains('\\') => format!("{message}; write a path with / or in 'single quotes'"),
        None if has_decimal_comma(source) => "write the number with a decimal point, and no thousands separator".into(),
        None => message.into(),
    };
    let place =
        path.filter(|path| path != ".").unwrap_or_else(|| format!("`{}`", source.chars().take(80).collect::<String>()));
    anyhow!("{}", printable(&format!("line {line}: {place}: {advice}")))
}

/// Whether the line has a number with a comma, as in `beta = 1,5`.
fn has_decimal_comma(line: &str) -> bool {
    let value = line.split_once('=').map_or("", |(_, value)| value.trim_start());
    value.split_once(',').is_some_and(|(whole, _)| whole.parse::<u64>().is_ok())
}
