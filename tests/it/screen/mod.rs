//! The screen, on generated reports and on ten years of VAERS.

mod adjusted;
mod files;
mod notices;
mod pages;
mod reference;
mod service;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::command::Folder;
use crate::support::plain_screen::{self, PlainScreen};
use crate::support::small;

const AGES: [&str; 2] = ["young", "old"];
const SEXES: [&str; 2] = ["F", "M"];
/// The groups' shares under [`small::CELLS`], in the order of [`group_ids`].
const SHARES: [f64; 8] = [0.2, 0.8, 0.5, 0.5, 0.1, 0.1, 0.4, 0.4];

#[derive(Clone)]
struct Generated {
    age: Option<usize>,
    sex: Option<usize>,
    harms: Vec<u32>,
    products: Vec<u32>,
}

fn group_ids() -> Vec<String> {
    let cells = AGES.into_iter().flat_map(|age| SEXES.map(|sex| format!("age={age},sex={sex}")));
    AGES.map(|age| format!("age={age}")).into_iter().chain(SEXES.map(|sex| format!("sex={sex}"))).chain(cells).collect()
}

/// Generates reports in which harm `h1` comes with product `p1`, which is nearly always given with `p2`.
/// Harm `h2` comes with the young, and `h9` is rare.
fn generate(seed: u64, count: usize) -> Vec<Generated> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let report = |_| {
        let age = usize::from(rng.random_bool(0.8));
        let sex = rng.random_range(0..2);
        let mut products = Vec::from_iter([0, 1, 3, 4].into_iter().filter(|_| rng.random_bool(0.25)));
        products.extend(rng.random_bool(if products.contains(&1) { 0.8 } else { 0.05 }).then_some(2));
        let chance = |harm| match harm {
            1 if products.contains(&1) => 0.6,
            2 if age == 0 => 0.6,
            1 | 2 => 0.02,
            9 => 0.003,
            _ => 0.2,
        };
        let harms = Vec::from_iter((0..10).filter(|&harm| rng.random_bool(chance(harm))));
        Generated {
            age: rng.random_bool(0.9).then_some(age),
            sex: rng.random_bool(0.9).then_some(sex),
            harms,
            products,
        }
    };
    (0..count).map(report).collect()
}

impl Generated {
    fn names(&self) -> [Vec<String>; 2] {
        [('h', &self.harms), ('p', &self.products)]
            .map(|(kind, all)| all.iter().map(|one| format!("{kind}{one}")).collect())
    }

    fn json(&self) -> Value {
        let features = json!({"age": self.age.map(|at| AGES[at]), "sex": self.sex.map(|at| SEXES[at])});
        let [harms, products] = self.names();
        json!({"features": features, "harms": harms, "products": products})
    }

    /// The report as a row under the header `age,sex,harms,products`.
    fn row(&self) -> String {
        let [harms, products] = self.names().map(|names| names.join("|"));
        format!("{},{},{harms},{products}", self.age.map_or("", |at| AGES[at]), self.sex.map_or("", |at| SEXES[at]))
    }

    fn plain(&self) -> plain_screen::Report {
        let [ages, sexes] = [self.age, self.sex].map(|answer| [0, 1].map(|level| Some(answer? == level)));
        let cells = ages.into_iter().flat_map(|age| sexes.map(|sex| Some(age? & sex?)));
        let groups = ages.into_iter().chain(sexes).chain(cells).collect();
        plain_screen::Report { groups, harms: self.harms.clone(), products: self.products.clone() }
    }
}

fn plain<'a>(beta: f64, shares: &[f64], reports: impl IntoIterator<Item = &'a Generated>) -> PlainScreen {
    let mut plain = PlainScreen::new(0.1, beta, shares.into());
    reports.into_iter().for_each(|report| plain.observe(report.plain()));
    plain
}

fn file(reports: &[Generated]) -> String {
    reports.iter().fold("age,sex,harms,products\n".into(), |file, report| file + &report.row() + "\n")
}

/// The small monitor with a screen. `keys` go into `[monitor.screen]`.
fn with_population(keys: &str) -> Folder {
    small::folder(&format!("[monitor.screen]\nseparator = '|'\n{keys}"), small::CELLS)
}

fn without_population(keys: &str) -> Folder {
    let folder = with_population(keys);
    folder.write("groundswell.toml", folder.read("groundswell.toml").replace("population = 'people.csv'\n", ""));
    folder
}

#[track_caller]
fn finding<'a>(screen: &'a Value, harm: &str, product: Option<&str>) -> &'a Value {
    let mut findings = screen["findings"].as_array().unwrap().iter();
    findings.find(|finding| finding["harm"] == harm && finding["product"].as_str() == product).expect("the finding")
}
