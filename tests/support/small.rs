//! A small generated monitor, with age and sex in 8 groups, and reports for it.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use super::command::Folder;

pub const CELLS: &str = "age,sex,share\nyoung,F,0.1\nyoung,M,0.1\nold,F,0.4\nold,M,0.4\n";
pub const MARGINALS: &str = "age,sex,share\nyoung,*,0.2\nold,*,0.8\n*,F,0.5\n*,M,0.5\n";
pub const TESTS: [&str; 4] = ["mixture", "betting", "z-finite", "z-asymptotic"];

/// The text of the config. `keys` go into `[[monitor]]`, and may be followed by further tables.
pub fn config(keys: &str) -> String {
    format!(
        "[[monitor]]\nname = 'small'\nalpha = 0.1\nbeta = 1.5\npopulation = 'people.csv'\n\
         feature = [{{ name = 'age', levels = ['young', 'old'] }}, {{ name = 'sex', levels = ['F', 'M'] }}]\n{keys}\n"
    )
}

pub fn folder(keys: &str, population: &str) -> Folder {
    let folder = Folder::new();
    folder.write("groundswell.toml", config(keys));
    folder.write("people.csv", population);
    folder
}

/// The ages and sexes of `count` reporters, of whom the share `young_men` are young men. 0.1 matches [`CELLS`].
pub fn people(seed: u64, count: usize, young_men: f64) -> Vec<[&'static str; 2]> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let person = |_| match (rng.random_bool(young_men), rng.random_range(0..9)) {
        (true, _) => ["young", "M"],
        (false, 0) => ["young", "F"],
        (false, 1..5) => ["old", "F"],
        (false, _) => ["old", "M"],
    };
    (0..count).map(person).collect()
}

/// A report file with no dates.
pub fn undated(people: &[[&str; 2]]) -> String {
    people.iter().fold("age,sex,story\n".into(), |file, [age, sex]| file + &format!("{age},{sex},Generated.\n"))
}

pub fn group<'a>(evidence: &'a Value, id: &str) -> &'a Value {
    evidence["groups"].as_array().unwrap().iter().find(|group| group["id"] == id).unwrap()
}

/// The kinds of the caveats of a monitor or a group, which must agree with its `alpha_guaranteed`.
#[track_caller]
pub fn caveats(subject: &Value) -> Vec<&str> {
    let kinds: Vec<_> =
        subject["caveats"].as_array().unwrap().iter().map(|one| one["kind"].as_str().unwrap()).collect();
    assert_eq!(subject["alpha_guaranteed"], kinds.is_empty(), "{subject}");
    kinds
}

#[track_caller]
pub fn assert_close(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= 1e-9 * expected.abs().max(1.0), "{found} against {expected}");
}

#[track_caller]
pub fn assert_says(text: impl ToString, part: &str) {
    assert!(text.to_string().contains(part), "{part:?} is not in {}", text.to_string());
}
