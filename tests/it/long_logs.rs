//! The caches that make reads of a long log quick, the zone maps and the history cache, change no answer.

use serde_json::{Value, json};

use crate::support::command::Ran;
use crate::support::postgres::Postgres;
use crate::support::service::{Service, eventually};
use crate::support::small::{self, CELLS};

const ROWS: usize = 60_000;

#[derive(Clone, Copy)]
struct Report {
    age: &'static str,
    day: usize,
    counts: bool,
}

fn date(day: usize) -> String {
    (chrono::NaiveDate::from_ymd_opt(2020, 1, 1).unwrap() + chrono::Days::new(day as u64)).to_string()
}

/// The ids of the reports on the first three pages of a search.
fn search_ids(service: &Service, query: &str) -> Vec<usize> {
    let mut ids = Vec::new();
    let mut cursor = String::new();
    for _ in 0..3 {
        let page = service.get(&format!("/reports?{query}&limit=40&cursor={cursor}"));
        ids.extend(page["reports"].as_array().unwrap().iter().map(|report| report["id"].as_u64().unwrap() as usize));
        let Some(next) = page["next_cursor"].as_str() else { break };
        cursor = next.into();
    }
    ids
}

fn compare_searches(service: &Service, reports: &[Report]) {
    type Condition = fn(&Report) -> bool;
    let searches: [(String, Condition); 6] = [
        ("features.age=null".into(), |report| report.age.is_empty()),
        ("features.age=young&state=counted".into(), |report| report.age == "young" && report.counts),
        ("state=retracted".into(), |report| !report.counts),
        ("state=retracted&group=age=young".into(), |report| !report.counts && report.age == "young"),
        (format!("by=occurred_at&from={0}&to={0}", date(163)), |report| report.day == 163),
        (format!("by=occurred_at&from={}", date(2_000)), |report| report.day >= 2_000),
    ];
    for (query, holds) in searches {
        let ids = || (1..).zip(reports).filter(|(_, report)| holds(report)).map(|(id, _)| id);
        assert_eq!(search_ids(service, &query), Vec::from_iter(ids().take(120)), "{query}");
        let newest: Vec<_> = Vec::from_iter(ids()).into_iter().rev().take(120).collect();
        assert_eq!(search_ids(service, &format!("{query}&order=desc")), newest, "{query}");
    }
}

/// Compares cached histories with replayed ones. A beta that differs in its last bit forces the replay.
fn compare_histories(service: &Service) {
    for group in ["age=young,sex=M", "sex=F"] {
        let [quick, replayed] =
            ["", "?beta=1.5000000000000002"].map(|beta| service.get(&format!("/groups/{group}/history{beta}")));
        let points = |history: &Value| history["points"].as_array().unwrap().clone();
        assert_eq!(points(&quick).len(), points(&replayed).len());
        for (quick, replayed) in points(&quick).iter().zip(points(&replayed)) {
            for (key, value) in replayed.as_object().unwrap() {
                small::assert_close(&quick[key], value.as_f64().unwrap());
            }
        }
        assert_eq!(
            ["flagged_at_report", "onset_report"].map(|key| &quick[key]),
            ["flagged_at_report", "onset_report"].map(|key| &replayed[key])
        );
    }
}

#[test]
fn searches_and_histories_are_the_same_with_their_indexes_behind_and_level() {
    let postgres = Postgres::new();
    let folder = small::folder("", CELLS);
    let people = [small::people(1, ROWS - 1_000, 0.1), small::people(2, 1_000, 0.3)].concat();
    let report = |(row, [age, _]): (usize, &[&'static str; 2])| Report {
        age: if row % 20_011 == 8_191 { "" } else { age },
        day: row / 50,
        counts: true,
    };
    let mut reports: Vec<_> = people.iter().enumerate().map(report).collect();
    let rows = reports.iter().zip(&people).zip(1..);
    let rows = rows.map(|((report, [_, sex]), id)| format!("{id},{},{sex},{}\n", report.age, date(report.day)));
    folder.write("reports.csv", format!("external_id,age,sex,occurred_at\n{}", rows.collect::<String>()));
    Ran::of(folder.command(&["import", "reports.csv"]).env("DATABASE_URL", postgres.url())).ok();
    let service = Service::on(&folder, &postgres.url());
    let level =
        "SELECT (SELECT count(*) FROM blocks) = h.seq / 8192 AND m.seq > h.seq - 256 AND m.as_of >= h.revised_seq
                 FROM heads h, marked m";
    let compare = |reports: &[Report]| {
        for _ in ["behind", "level"] {
            compare_searches(&service, reports);
            compare_histories(&service);
            eventually("the indexes", || (postgres.query(level) == "t").then_some(()));
        }
    };
    compare(&reports);
    assert!(service.get("/groups/age=young,sex=M")["flagged_at_report"].as_u64() > Some(59_000));
    assert!(postgres.query("SELECT count(*) FROM marks").parse::<usize>().unwrap() > 200);

    // These follow-ups move reports into and out of the rare answers and dates, in blocks that have a zone map.
    for (id, age, day) in [(5, "", 163), (8_192, "old", 0), (40_000, "young", 3_000)] {
        let follow_up = json!({"external_id": id, "features": {"age": age}, "occurred_at": date(day)});
        service.post("/reports", &follow_up).expect(201);
        reports[id - 1] = Report { age, day, counts: true };
    }
    let retracted = Vec::from_iter((100..ROWS).step_by(301));
    service.post("/retractions", &json!({"reports": retracted, "reason": "Generated."})).expect(201);
    retracted.iter().for_each(|id| reports[id - 1].counts = false);
    compare(&reports);

    // More reports fill the follow-ups' block, so that it gets a zone map. They match none of the searches.
    let more = (0..8_000).map(|row| format!("old,{},{}\n", ["F", "M"][row % 2], date(1_500))).collect::<String>();
    folder.write("more.csv", format!("age,sex,occurred_at\n{more}"));
    Ran::of(folder.command(&["import", "more.csv"]).env("DATABASE_URL", postgres.url())).ok();
    compare(&reports);
}
