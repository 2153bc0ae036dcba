//! What revising the log costs, and what it costs those who report meanwhile.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use reqwest::Method;
use serde_json::json;

use crate::Target::AtMost;
use crate::monitor::{GROUPS_100_000, SIX_FEATURES, Shape};
use crate::support::command::{Folder, Ran};
use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Service};
use crate::{medians, row, seconds};

const MILLION: usize = 1_000_000;

pub fn import(folder: &Folder, postgres: &Postgres, file: &str) -> serde_json::Value {
    Ran::of(
        folder.command(&["import", file, "--order", "file", "--format", "json"]).env("DATABASE_URL", postgres.url()),
    )
    .json()
}

/// Repeats `request` on another thread for as long as `work` takes.
fn while_repeating<T>(work: impl FnOnce() -> T, mut request: impl FnMut() + Send) -> T {
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                request();
            }
        });
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        is_done.store(true, Relaxed);
        result.unwrap()
    })
}

/// The longest wait in milliseconds of new reports, sent one after another, during `work`, and
/// then in as long a time without it. The service must be ready throughout.
pub fn longest_waits<const N: usize>(
    service: &Service,
    people: &mut (impl Iterator<Item = [usize; N]> + Send),
    work: impl FnOnce(),
) -> [f64; 2] {
    let mut longest_during = |work: Box<dyn FnOnce() + '_>| {
        let mut longest = 0f64;
        let post = || {
            let report = Shape::report(people.next().unwrap());
            longest = longest.max(1e3 * seconds(|| service.post("/reports", &report).expect(201)));
            std::thread::sleep(Duration::from_millis(2));
        };
        let probe = || {
            assert!(service.is_ready(), "/readyz failed");
            std::thread::sleep(Duration::from_millis(100));
        };
        let length = while_repeating(|| while_repeating(|| seconds(work), post), probe);
        (longest, length)
    };
    let (with, length) = longest_during(Box::new(work));
    [with, longest_during(Box::new(|| std::thread::sleep(Duration::from_secs_f64(length)))).0]
}

pub fn withdrawal() {
    let postgres = Postgres::new();
    let folder = GROUPS_100_000.folder("mixture");
    let service = Service::on(&folder, &postgres.url());
    let mut people = GROUPS_100_000.people();
    let first =
        people.by_ref().take(crate::rounds()).map(|person| service.report(Shape::report(person)["features"].take()));
    let mut receipts = Vec::from_iter(first).into_iter();
    let harmed = people.by_ref().take(21_000).map(|[a, b, c]| format!("{a},{b},{c}\n").repeat(12));
    folder.write("harmed.csv", format!("a,b,c\n{}", harmed.collect::<String>()));
    import(&folder, &postgres, "harmed.csv");
    let flagged = service.get("/groups/flagged?limit=1")["total_groups"].take();
    // Each withdrawal is of one of the first reports, so it moves every alarm.
    let [with, without] = medians(|| {
        let path = format!("/receipts/{}", receipts.next().unwrap());
        longest_waits(&service, &mut people, || while service.public(Method::DELETE, &path).reply().status != 200 {})
    });
    let work = format!("longest wait of a POST while a withdrawal moves {flagged} alarms, against without");
    row(&work, "ms", with, without, AtMost(5.0));
}

pub fn corrections() {
    let folder = SIX_FEATURES.folder("mixture");
    // Every thousandth row has its first answer changed, to another value in each version of the file.
    let write = |version: usize| {
        let correct = |row: usize, answers: &mut [String; 6]| {
            if row % 1_000 == 7 {
                answers[0] = (version % 5).to_string();
            }
        };
        folder.write("reports.csv", SIX_FEATURES.file(MILLION, correct))
    };
    let mut postgres = None;
    let [again, first] = medians(|| {
        let postgres = postgres.insert(Postgres::new());
        let [first, again] = [(0, "added", MILLION), (1, "amended", MILLION / 1_000)].map(|(version, what, count)| {
            write(version);
            seconds(|| assert_eq!(import(&folder, postgres, "reports.csv")[what], count))
        });
        [again, first]
    });
    row("`import` of 1 million rows again, 1 in 1,000 corrected, against the first", "s", again, first, AtMost(2.0));

    let postgres = postgres.unwrap();
    let service = Service::on(&folder, &postgres.url());
    let mut people = SIX_FEATURES.people();
    let mut versions = 2..;
    let mut follow_ups = 0..;
    let follow_up = || {
        let n = follow_ups.next().unwrap();
        let report = json!({"external_id": format!("r{}", 1_000 * (n % 100)), "features": {"b": n / 100 % 2}});
        assert_eq!(service.post("/reports", &report).expect(201)["amended"], true);
    };
    let correcting = || {
        medians(|| {
            // A new id keeps the file from being recognised as one that was imported before.
            let version = versions.next().unwrap();
            let path = write(version);
            std::fs::write(&path, folder.read("reports.csv").replacen("r1,", &format!("v{version},"), 1)).unwrap();
            longest_waits(&service, &mut people, || assert_ne!(import(&folder, &postgres, "reports.csv")["amended"], 0))
        })
    };
    let [with, without] = while_repeating(correcting, follow_up);
    let work = "longest wait of a POST while that import meets a stream of follow-ups, against the follow-ups alone";
    row(work, "ms", with, without, AtMost(5.0));
}
