//! Secrets from the process's environment.

use anyhow::{Context, Result, bail, ensure};

/// The value of an environment variable. A blank value counts as not set.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.trim().is_empty())
}

/// The variable `name`, or the content of the file that the variable `name_FILE` names, without its final line break.
pub fn secret(name: &str) -> Result<Option<String>> {
    let path = match (variable(name), variable(&format!("{name}_FILE"))) {
        (Some(_), Some(_)) => bail!("both {name} and {name}_FILE are set; keep one"),
        (None, Some(path)) => path,
        (value, None) => return Ok(value),
    };
    // The error leaves out the path, since it may be the secret itself, put there by mistake.
    let content = std::fs::read_to_string(path).with_context(|| format!("cannot read the file in {name}_FILE"))?;
    let secret = content.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    ensure!(!secret.trim().is_empty(), "the file in {name}_FILE is empty");
    Ok(Some(secret.into()))
}
