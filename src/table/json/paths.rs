//! Values inside a row's nested objects and lists, by paths such as `patient.sex`.

use serde_json::value::RawValue;

use super::object::members;

const MAX_DEPTH: usize = 12;
const MAX_PATH_BYTES: usize = 1_024;

/// Visits each plain value under `path`, going only where `follow` allows. A list adds nothing to a
/// path, so one path can have several values.
pub fn walk<'a>(
    path: &str,
    value: &'a RawValue,
    follow: &impl Fn(&str) -> bool,
    visit: &mut impl FnMut(&str, &'a RawValue),
) {
    descend(path, value, MAX_DEPTH, follow, visit);
}

fn descend<'a>(
    path: &str,
    value: &'a RawValue,
    depth: usize,
    follow: &impl Fn(&str) -> bool,
    visit: &mut impl FnMut(&str, &'a RawValue),
) {
    let Some(depth) = depth.checked_sub(1) else { return };
    match value.get().as_bytes()[0] {
        b'{' => {
            for (key, value) in members(value.get()).unwrap_or_default() {
                let path = format!("{path}.{key}");
                if path.len() <= MAX_PATH_BYTES && follow(&path) {
                    descend(&path, value, depth, follow, visit);
                }
            }
        }
        b'[' => {
            for item in serde_json::from_str::<Vec<&RawValue>>(value.get()).unwrap_or_default() {
                descend(path, item, depth, follow, visit);
            }
        }
        _ => visit(path, value),
    }
}

/// Whether `path` is `wanted` or leads to it.
pub fn leads_to(path: &str, wanted: &str) -> bool {
    wanted.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
