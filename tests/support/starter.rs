//! A folder with the starter monitor: age, sex and region, in 71 groups.

use serde_json::{Value, json};

use super::command::Folder;

/// `keys` go into `[[monitor]]`, and `tables` at the end of the file.
pub fn folder(keys: &str, tables: &str) -> Folder {
    let folder = Folder::new();
    let config =
        include_str!("../../config/groundswell.toml").replacen("[[monitor]]\n", &format!("[[monitor]]\n{keys}\n"), 1);
    folder.write("groundswell.toml", format!("{config}\n{tables}\n"));
    folder.write("population.csv", include_str!("../../config/population.csv"));
    folder
}

/// The answers of the `n`-th of a cycle of people among whom no group is over-represented.
pub fn ordinary(n: usize) -> Value {
    let (age, sex, region) =
        ([10, 25, 40, 55, 70, 35, 60][n % 7], ["female", "male"][n % 2], ["north", "south", "west"][n % 3]);
    json!({"age": age, "sex": sex, "region": region})
}

/// Answers that soon flag `age=18-29,sex=male`, and then the groups around it.
pub fn young_man() -> Value {
    json!({"age": 24, "sex": "male"})
}
