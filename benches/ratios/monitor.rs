//! Generated monitors over a few features with equally common levels.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::command::Folder;

pub const FEATURES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

/// The number of levels of each feature, and of named groups on top of their intersections.
#[derive(Clone, Copy)]
pub struct Shape<const N: usize = 3>([usize; N], usize);

pub const GROUPS_115: Shape = Shape([3, 3, 6], 4);
pub const GROUPS_10_000: Shape = Shape([19, 19, 24], 1);
pub const GROUPS_100_000: Shape = Shape([39, 49, 49], 1);
pub const SIX_FEATURES: Shape<6> = Shape([5, 2, 3, 4, 3, 2], 0);

impl<const N: usize> Shape<N> {
    pub const fn of(levels: [usize; N]) -> Self {
        Self(levels, 0)
    }

    pub fn folder(self, test: &str) -> Folder {
        let mut config = format!(
            "[server.rate_limit]\nenabled = false\n[[monitor]]\nname = 'bench'\nalpha = 0.1\nbeta = 1.2\ntest = '{test}'\npopulation = 'p.csv'\n"
        );
        let mut population = FEATURES[..N].join(",") + ",share\n";
        for (name, levels) in FEATURES.into_iter().zip(self.0) {
            config += &format!("[[monitor.feature]]\nname = '{name}'\nlevels = {:?}\n", Vec::from_iter(0..levels));
            let row = |level: usize| {
                FEATURES.map(|column| if column == name { level.to_string() } else { "*".into() })[..N].join(",")
            };
            population.extend((0..levels).map(|level| format!("{},{}\n", row(level), 1.0 / levels as f64)));
        }
        config.extend((0..self.1).map(|n| {
            format!("[[monitor.group]]\nname = 'named-{n}'\nwhere = {{ a = 0, b = 0, c = [{n}, {}] }}\n", n + 1)
        }));
        let folder = Folder::new();
        folder.write("groundswell.toml", config);
        folder.write("p.csv", population);
        folder
    }

    /// An endless seeded stream of people from the population.
    pub fn people(self) -> impl Iterator<Item = [usize; N]> {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        std::iter::repeat_with(move || self.0.map(|levels| rng.random_range(0..levels)))
    }

    /// A file of `rows` people with the ids `r0`, `r1` and so on, a minute apart. `edit` may change a row's answers.
    pub fn file(self, rows: usize, edit: impl Fn(usize, &mut [String; N])) -> String {
        let mut file = format!("external_id,occurred_at,{}\n", FEATURES[..N].join(","));
        for (row, person) in self.people().take(rows).enumerate() {
            let mut answers = person.map(|level| level.to_string());
            edit(row, &mut answers);
            file += &format!("r{row},{},{}\n", minute(row), answers.join(","));
        }
        file
    }

    /// The body of a report by this person.
    pub fn report(person: [usize; N]) -> Value {
        json!({"features": Value::from_iter(FEATURES.into_iter().zip(person))})
    }

    pub fn levels(self) -> [usize; N] {
        self.0
    }
}

impl Shape {
    /// Whether the group with this id holds the person.
    pub fn holds(id: &str, person: [usize; 3]) -> bool {
        match id.strip_prefix("named-") {
            Some(n) => person[..2] == [0, 0] && person[2].wrapping_sub(n.parse().unwrap()) < 2,
            None => id
                .split(',')
                .all(|condition| condition[2..].parse() == Ok(person[usize::from(condition.as_bytes()[0] - b'a')])),
        }
    }
}

/// When the report in this row of a generated file occurred.
pub fn minute(row: usize) -> String {
    let time = chrono::DateTime::from_timestamp(1_600_000_000 + 60 * row as i64, 0).unwrap();
    time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
}
