//! Work that should take no longer in a long log than in a short one.

use reqwest::Method;
use serde_json::json;

use crate::Target::AtMost;
use crate::monitor::{GROUPS_115, minute};
use crate::revisions::import;
use crate::support::command::Folder;
use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Service, eventually};
use crate::{medians, row, seconds};

/// A service on a log that was imported before it started.
struct Imported {
    service: Service,
    rows: usize,
    follow_ups: usize,
    postgres: Postgres,
    _folder: Folder,
}

impl Imported {
    /// Imports `rows` reports. Five of them, spread over the log, leave the feature `a` unknown.
    fn new(rows: usize) -> Self {
        let postgres = Postgres::new();
        let folder = GROUPS_115.folder("mixture");
        let blank = |row: usize, answers: &mut [String; 3]| {
            if row % (rows / 5) == 1_000 {
                answers[0].clear();
            }
        };
        folder.write("reports.csv", GROUPS_115.file(rows, blank));
        import(&folder, &postgres, "reports.csv");
        postgres.query("VACUUM ANALYZE");
        Self { service: Service::on(&folder, &postgres.url()), rows, follow_ups: 0, postgres, _folder: folder }
    }

    /// Waits until the service has built its zone maps and history cache, so that reads use them and have both cores.
    fn wait_for_caches(&self) {
        let mut last = String::new();
        eventually("the service to be idle", || {
            std::thread::sleep(std::time::Duration::from_millis(2_500));
            let now = self.postgres.query("SELECT (SELECT count(*) FROM blocks), (SELECT sum(seq) FROM marked)");
            (std::mem::replace(&mut last, now.clone()) == now).then_some(())
        });
    }

    /// Milliseconds for follow-ups of these rows, all sent at once. Each moves its report to a new time.
    fn follow_up(&mut self, rows: impl Iterator<Item = usize>) -> f64 {
        self.follow_ups += 1;
        let send = |row: usize| {
            let report = json!({"external_id": format!("r{row}"), "occurred_at": minute(row + self.follow_ups), "features": {"a": 0}});
            assert_eq!(self.service.post("/reports", &report).expect(201)["amended"], true);
        };
        1e3 * seconds(|| std::thread::scope(|scope| rows.for_each(|row| drop(scope.spawn(move || send(row))))))
    }

    /// Milliseconds for one follow-up of a report near the end of the log.
    fn follow_up_recent(&mut self) -> f64 {
        self.follow_up([self.rows - 100].into_iter())
    }
}

fn compare(work: &str, logs: &mut [Imported; 2], mut measure: impl FnMut(&mut Imported) -> f64) {
    let [long, short] = medians(|| logs.each_mut().map(&mut measure));
    row(&format!("{work}, 1 million reports against 100,000"), "ms", long, short, AtMost(2.0));
}

pub fn run() {
    let mut logs = [1_000_000, 100_000].map(Imported::new);
    logs.iter().for_each(Imported::wait_for_caches);
    compare("a follow-up of a recent report after an import", &mut logs, Imported::follow_up_recent);
    compare("the same after a follow-up of report 1", &mut logs, |log| {
        log.follow_up(0..1);
        log.follow_up_recent()
    });
    let [twenty, one] = medians(|| [logs[0].follow_up(0..20), logs[0].follow_up(0..1)]);
    row("20 follow-ups of early reports at once, against one", "ms", twenty, one, AtMost(3.0));

    for log in &logs {
        let reports = Vec::from_iter((1..=5).map(|n| n * log.rows / 6));
        log.service.post("/retractions", &json!({"reports": reports, "reason": "A benchmark."})).expect(201);
    }
    logs.iter().for_each(Imported::wait_for_caches);
    // Each round opens another group's page, so that none is timed warm.
    let mut groups = (0..).map(|n| format!("b={},c={}", n / 6, n % 6));
    compare("a group's page", &mut logs, |log| {
        let cookie = log.service.sign_in();
        let page = log.service.public(Method::GET, &format!("/admin/groups/{}", groups.next().unwrap()));
        1e3 * seconds(|| page.header("cookie", cookie).reply().expect(200))
    });
    let late = |log: &Imported| format!("by=occurred_at&from={}", minute(log.rows - 50));
    type Query = fn(&Imported) -> String;
    let searches: [(_, Query, _); 3] =
        [("state", |_| "state=retracted".into(), 5), ("time", late, 50), ("features", |_| "features.a=null".into(), 5)];
    for (name, query, found) in searches {
        compare(&format!("the first page of `GET /reports` by {name}"), &mut logs, |log| {
            let path = format!("/reports?{}", query(log));
            1e3 * seconds(|| assert_eq!(log.service.get(&path)["reports"].as_array().unwrap().len(), found))
        });
    }
}
