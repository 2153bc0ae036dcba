//! A folder with the starter monitor: age, sex and region, in 71 groups.

use serde_json::{Value, json};

use super::command::Folder;

/// The starter population as each feature's shares alone.
pub const MARGINALS: &str = "\
Generated example: these shares describe no real population
age,sex,region,share
0-17,*,*,0.12
18-29,*,*,0.18
30-49,*,*,0.30
50-64,*,*,0.22
65+,*,*,0.18
*,female,*,0.52
*,male,*,0.48
*,*,north,0.40
*,*,south,0.35
*,*,west,0.25
";

/// A folder with the starter config. `keys` go into `[[monitor]]`, and `tables` at the end of the file.
pub fn folder(keys: &str, tables: &str) -> Folder {
    let folder = Folder::new();
    let config =
        include_str!("../../config/groundswell.toml").replacen("[[monitor]]\n", &format!("[[monitor]]\n{keys}\n"), 1);
    folder.write("groundswell.toml", format!("{config}\n{tables}\n"));
    folder.write("population.csv", include_str!("../../config/population.csv"));
    folder
}

/// Like [`folder`], but the monitor offers four languages, and has its own texts in three of them.
pub fn in_languages(keys: &str, tables: &str) -> Folder {
    let folder = folder(&format!("languages = ['en', 'es', 'fr', 'ar']\n{keys}"), tables);
    let mut config = folder.read("groundswell.toml");
    for [en, es, ar] in [
        ["Report a side effect", "Informe de un efecto adverso", "أبلغ عن أثر جانبي"],
        ["How old are you?", "¿Qué edad tiene?", "كم عمرك؟"],
        ["What is your sex?", "¿Cuál es su sexo?", "ما جنسك؟"],
    ] {
        config = config.replace(&format!("\"{en}\""), &format!("{{ en = '{en}', es = '{es}', ar = '{ar}' }}"));
    }
    for (name, keys) in [
        ("age", "title = { en = 'age', es = 'edad', ar = 'العمر' }"),
        ("sex", "title = { en = 'sex', es = 'sexo', ar = 'الجنس' }"),
        ("sex", "labels.male = { en = 'male', es = 'hombre', ar = 'ذكر' }"),
        ("sex", "labels.female = { en = 'female', es = 'mujer', ar = 'أنثى' }"),
    ] {
        config = config.replace(&format!("name = \"{name}\""), &format!("name = \"{name}\"\n{keys}"));
    }
    folder.write("groundswell.toml", config);
    folder
}

/// The answers of the `n`-th of a cycle of people among whom no group is over-represented.
pub fn ordinary(n: usize) -> Value {
    let age = [10, 25, 40, 55, 70, 35, 60][n % 7];
    let sex = ["female", "male"][n % 2];
    let region = ["north", "south", "west"][n % 3];
    json!({"age": age, "sex": sex, "region": region})
}

/// Answers that soon flag `age=18-29,sex=male`, and then the groups around it.
pub fn young_man() -> Value {
    json!({"age": 24, "sex": "male"})
}
