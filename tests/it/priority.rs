//! The order of findings and the figures beside them: in JSON, in the terminal and in digests. The reports are generated.

use std::collections::BTreeSet;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::{Folder, Ran};
use crate::support::data;
use crate::support::postgres::Postgres;
use crate::support::receiver::Receiver;
use crate::support::service::{Ask, Service};
use crate::support::small::{self, assert_close, assert_says};

const BETA: f64 = 1.5;
const ADJUSTED: &str = "adjust_for = ['age']";
const SERIOUS_HARMS: [&str; 2] = ["stroke", "fits"];
const ORDERS: [&str; 4] = ["priority", "evidence", "newest", "excess"];

struct Report {
    age: &'static str,
    sex: &'static str,
    harms: Vec<&'static str>,
    products: Vec<&'static str>,
}

impl Report {
    fn is_in(&self, group: &str) -> bool {
        group.split(',').all(|part| part == format!("age={}", self.age) || part == format!("sex={}", self.sex))
    }
}

/// Reports with a finding of every class, and held questions of every kind.
///
/// `rash` comes with `a`, which is mostly given with `b`. The rarer `stroke` comes with `c`, and `lump` only with `c`.
/// `itch` comes with `d` at first, and then with everything else. `colic` and the rarer `fits` come from the young, who
/// are the ones that get `y`.
fn reports() -> Vec<Report> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let report = |(row, [age, sex]): (usize, [&'static str; 2])| {
        let mut draw = |chance| rng.random_bool(chance);
        let is_young = age == "young";
        let [a, c, d] = [0.2, 0.2, 0.3].map(&mut draw);
        let b = draw(if a { 0.7 } else { 0.1 });
        let y = draw(if is_young { 0.7 } else { 0.02 });
        let products = [("a", a), ("b", b), ("c", c), ("d", d), ("y", y), ("z", draw(0.5))];
        let harms = [
            ("rash", if a { 0.5 } else { 0.02 }),
            ("stroke", if c { 0.1 } else { 0.003 }),
            ("lump", if c { 0.05 } else { 0.0 }),
            ("itch", if d == (row < 800) { 0.35 } else { 0.01 }),
            ("colic", if is_young { 0.4 } else { 0.005 }),
            ("fits", if is_young { 0.12 } else { 0.002 }),
            ("cough", 0.4),
            ("ache", 0.4),
        ];
        let harms = harms.into_iter().filter(|&(_, chance)| draw(chance)).map(|(harm, _)| harm).collect();
        let products = products.into_iter().filter(|&(_, is_given)| is_given).map(|(product, _)| product).collect();
        Report { age, sex, harms, products }
    };
    small::people(1, 4_000, 0.1).into_iter().enumerate().map(report).collect()
}

/// A screen with no population, and `r.csv` with the reports. `keys` go into `[monitor.screen]`.
fn folder(keys: &str) -> Folder {
    let folder = with_population(keys);
    folder.write("groundswell.toml", folder.read("groundswell.toml").replace("population = 'people.csv'\n", ""));
    folder
}

fn with_population(keys: &str) -> Folder {
    let keys = format!("order = 'file'\n[monitor.screen]\nseparator = '|'\nurgent_harms = {SERIOUS_HARMS:?}\n{keys}");
    let folder = small::folder(&keys, small::CELLS);
    let row = |report: &Report| {
        format!("{},{},{},{}\n", report.age, report.sex, report.harms.join("|"), report.products.join("|"))
    };
    folder.write("r.csv", format!("age,sex,harms,products\n{}", String::from_iter(reports().iter().map(row))));
    folder
}

fn import(folder: &Folder, postgres: &Postgres) {
    Ran::of(folder.command(&["import", "r.csv"]).env("DATABASE_URL", postgres.url())).ok();
}

fn list<'a>(document: &'a Value, key: &str) -> &'a [Value] {
    document[key].as_array().unwrap()
}

fn ids(items: &[Value]) -> Vec<&str> {
    items.iter().map(|item| item["id"].as_str().unwrap()).collect()
}

fn lead<'a>(screen: &'a Value, finding: &Value) -> &'a Value {
    list(screen, "signals").iter().find(|signal| signal["id"] == finding["signals"][0]).unwrap()
}

/// The adjusted odds ratio, or else the odds ratio or ratio.
fn ratio(signal: &Value) -> Option<f64> {
    signal["adjusted"]["odds_ratio"].as_f64().or(signal["odds_ratio"].as_f64()).or(signal["ratio"].as_f64())
}

fn excess(signal: &Value) -> f64 {
    signal["reports"].as_f64().unwrap() * ratio(signal).map_or(1.0, |ratio| (1.0 - 1.0 / ratio).max(0.0))
}

/// A finding's class from its leading signal, and whether it comes after the serious ones within that class.
fn class(signal: &Value) -> (u64, bool) {
    let is_serious = SERIOUS_HARMS.iter().any(|harm| signal["harm"] == *harm);
    if ratio(signal).is_some_and(|ratio| ratio <= BETA) {
        (5, false)
    } else if signal["product"].is_null() && signal["against"] != "population" {
        (4, !is_serious)
    } else {
        (if is_serious { 2 } else { 3 }, false)
    }
}

/// Every signal, held question and finding about a product.
fn about_products(screen: &Value) -> Vec<&Value> {
    let all = ["signals", "held", "findings"].into_iter().flat_map(|key| list(screen, key));
    all.filter(|one| one["product"].is_string()).collect()
}

#[test]
fn counts_are_a_plain_count_of_the_reports_that_name_a_harm_and_a_product() {
    let reports = reports();
    let screen = folder(ADJUSTED).result("analyze r.csv")["screen"].take();
    let questions = about_products(&screen);
    assert!(questions.len() > 20 && questions.iter().any(|question| question["group"].is_string()));
    for question in questions {
        let names = |names: &[&str], key| names.iter().any(|name| question[key] == *name);
        let count = |has_harm, has_product| {
            let named = reports.iter().filter(|report| !report.harms.is_empty() && !report.products.is_empty());
            named
                .filter(|report| question["group"].as_str().is_none_or(|group| report.is_in(group)))
                .filter(|report| names(&report.harms, "harm") == has_harm)
                .filter(|report| names(&report.products, "product") == has_product)
                .count()
        };
        let counts = json!({
            "both": count(true, true), "harm_only": count(true, false),
            "product_only": count(false, true), "neither": count(false, false),
        });
        assert_eq!(question["counts"], counts, "{question}");
    }
}

#[test]
fn the_three_measures_and_their_intervals_are_those_of_vigipy() {
    let folder = folder(ADJUSTED);
    let postgres = Postgres::new();
    import(&folder, &postgres);
    let service = Service::on(&folder, &postgres.url());
    let screen = folder.result("analyze r.csv")["screen"].take();
    // Questions that are not flagged have small counts and ratios under 1.
    let open = service.get("/signals?flagged=false&harm=stroke");
    let mut questions = about_products(&screen);
    questions.extend(list(&open, "signals").iter().filter(|question| question["product"].is_string()));
    assert!(questions.iter().any(|question| question["measures"]["ror"].is_null()));
    assert!(questions.iter().any(|question| question["counts"]["both"].as_u64() < Some(5)));

    let counts = Value::from_iter(questions.iter().map(|question| question["counts"].clone()));
    let mut vigipy = Command::new("target/tools/bin/python");
    vigipy.arg("tests/support/vigipy_measures.py").arg(folder.write("counts.json", counts.to_string()));
    let expected = Ran::of(&mut vigipy).json();
    for (index, question) in questions.into_iter().enumerate() {
        for measure in ["ror", "prr", "ic"] {
            let found = &question["measures"][measure];
            let expected = &expected[index][measure];
            assert_eq!(found.is_null(), expected.is_null(), "{measure} of {question}");
            for (key, expected) in expected.as_object().into_iter().flatten() {
                assert_close(&found[key], expected.as_f64().unwrap());
            }
        }
    }
}

#[test]
fn excess_reports_follow_their_formula_and_each_order_its_rule() {
    for (folder, classes) in [(folder(ADJUSTED), &[2, 3, 4, 5][..]), (with_population(""), &[2, 3, 5])] {
        let by_default = folder.result("analyze r.csv")["screen"].take();
        for order in ORDERS {
            let screen = folder.result(&format!("analyze r.csv --sort {order}"))["screen"].take();
            let findings = list(&screen, "findings");
            assert_eq!(BTreeSet::from_iter(ids(findings)), BTreeSet::from_iter(ids(list(&by_default, "findings"))));
            assert_eq!(screen == by_default, order == "evidence", "{order}");
            let key = |finding: &Value| {
                let lead = lead(&screen, finding);
                assert_close(&finding["excess_reports"], excess(lead));
                assert_eq!(finding["priority"], class(lead).0, "{finding}");
                let signals = list(&screen, "signals").iter().filter(|signal| signal["finding"] == finding["id"]);
                let figure = |signal: &Value, key: &str| signal[key].as_f64().unwrap();
                let unclassed = |figure: f64| ((0, false), -figure);
                match order {
                    "priority" => (class(lead), -excess(lead)),
                    "excess" => unclassed(excess(lead)),
                    "newest" => unclassed(signals.map(|one| figure(one, "flagged_at_report")).fold(f64::MAX, f64::min)),
                    _ => unclassed(
                        signals.map(|one| figure(one, "statistic") - figure(one, "threshold")).fold(f64::MIN, f64::max),
                    ),
                }
            };
            let keys = Vec::from_iter(findings.iter().map(key));
            assert!(keys.is_sorted(), "{order}: {keys:?}");
            assert!(classes.iter().all(|&class| findings.iter().any(|finding| finding["priority"] == class)));
            assert!(findings.iter().any(|finding| ratio(lead(&screen, finding)).is_none()), "none is one-sided");
        }
    }
}

#[test]
fn pages_and_exports_have_each_order_as_analyze_has_it() {
    let folder = folder(ADJUSTED);
    let postgres = Postgres::new();
    import(&folder, &postgres);
    let service = Service::on(&folder, &postgres.url());
    let export =
        |args: &[&str]| Ran::of(folder.command(&[&["export"], args].concat()).env("DATABASE_URL", postgres.url()));
    for order in ORDERS {
        let screen = folder.result(&format!("analyze r.csv --sort {order}"))["screen"].take();
        for (query, key) in [("", "signals"), ("&held=true", "held")] {
            let mut paged = Vec::new();
            let mut cursor = Some("0".to_owned());
            while let Some(at) = cursor {
                let page = service.get(&format!("/signals?sort={order}&limit=3&cursor={at}{query}"));
                paged.extend_from_slice(list(&page, "signals"));
                cursor = page["next_cursor"].as_str().map(str::to_owned);
            }
            assert!(paged.len() > 3);
            assert_eq!(ids(&paged), ids(list(&screen, key)), "{order}{query}");
        }
        for subject in ["signals", "evidence"] {
            let exported = export(&[subject, "--sort", order, "--format", "json"]).json();
            assert_eq!(ids(list(&exported["screen"], "findings")), ids(list(&screen, "findings")));
        }
        let held = export(&["signals", "--held", "--sort", order, "--format", "json"]).json();
        assert_eq!(ids(list(&held, "held")), ids(list(&screen, "held")));
    }
    export(&["reports", "--sort", "newest"]).fails_with(&["--sort", "export signals"]);
    assert_says(export(&["alarms", "--kind", "signal", "--format", "table"]).ok().stdout, "Stroke with c");
}

/// The cells of each row in the table under the first line that starts with `heading`, the header first.
fn table_under<'a>(text: &'a str, heading: &str) -> Vec<Vec<&'a str>> {
    let lines = text.lines().skip_while(|line| !line.starts_with(heading)).skip(1).skip_while(|line| line.is_empty());
    let cells = |line: &'a str| line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect();
    lines.take_while(|line| !line.is_empty()).map(cells).collect()
}

#[test]
fn the_terminal_lists_by_priority_with_counts_first_and_says_once_what_was_compared() {
    let adjusted = folder(ADJUSTED);
    let screen = adjusted.result("analyze r.csv --sort priority")["screen"].take();
    let text = adjusted.run(&["analyze", "r.csv"]).ok().stdout;
    let products = table_under(&text, "About products");
    let groups = table_under(&text, "About who reports what");
    assert_eq!(
        products[0],
        ["priority", "harm", "product", "reports", "expected", "adjusted OR", "plain OR", "flagged"]
    );
    let (about_products, others): (Vec<_>, Vec<_>) =
        list(&screen, "findings").iter().partition(|one| one["product"].is_string());
    for (rows, findings) in [(&products[1..], about_products), (&groups[1..], others)] {
        assert_eq!(
            Vec::from_iter(rows.iter().map(|row| row[1])),
            Vec::from_iter(findings.iter().map(|one| &one["harm"]).map(|harm| harm.as_str().unwrap()))
        );
    }
    let stroke = lead(&screen, &screen["findings"][0]);
    let [reports, odds, plain] = [&stroke["reports"], &stroke["adjusted"]["odds_ratio"], &stroke["odds_ratio"]]
        .map(|figure| figure.as_f64().unwrap());
    assert_eq!(
        products[1][..7].join(" "),
        format!("serious stroke c {reports} {:.0} {odds:.1} {plain:.1}", reports / odds)
    );
    assert_eq!(products.last().unwrap()[..3], ["faded", "itch", "d"]);
    assert_says(&text, "among people of the same age (adjusted)");
    assert_says(&text, &format!("Held: {} questions", screen["total_held"]));
    assert_says(&text, "unsettled: it neither shows that the product is to blame nor that it is safe");

    let plain = folder("");
    let long_name = "Swelling of the limb at the site of an injection ".repeat(4);
    plain.write("r.csv", plain.read("r.csv").replace("lump", long_name.trim()));
    let unadjusted = plain.run(&["analyze", "r.csv"]).ok().stdout;
    assert!(unadjusted.matches("adjust").count() == 2 && !unadjusted.contains("Held"), "{unadjusted}");
    assert_says(&unadjusted, "Nothing was adjusted for");
    assert_says(&unadjusted, "b (mostly with a)");
    assert!(text.lines().chain(unadjusted.lines()).all(|line| line.chars().count() <= 130), "{text}{unadjusted}");
    plain.run(&["analyze", "r.csv", "--held"]).fails_with(&["--held", "screen.adjust_for"]);
}

#[test]
fn the_terminal_counts_serious_reports_only_if_there_are_any() {
    let folder = with_population(ADJUSTED);
    let unknown = folder.run(&["analyze", "r.csv"]).ok().stdout;
    assert!(!unknown.contains("Serious:") && !table_under(&unknown, "About products")[0].contains(&"serious"));

    let with_answer = |(row, line): (usize, &str)| match row {
        0 => format!("{line},grave\n"),
        _ => format!("{line},{}\n", if line.contains("lump") { "yes" } else { "no" }),
    };
    folder.write("r.csv", String::from_iter(folder.read("r.csv").lines().enumerate().map(with_answer)));
    folder.write(
        "groundswell.toml",
        folder.read("groundswell.toml").replacen("alpha", "serious_column = 'grave'\nalpha", 1),
    );
    let serious = reports().iter().filter(|report| report.harms.contains(&"lump")).count().to_string();
    let text = folder.run(&["analyze", "r.csv"]).ok().stdout;
    assert_says(&text, &format!("small: 4,000 reports ({serious} serious), "));
    assert_says(&text, &format!("Serious: {serious} of 4,000 reports."));
    let rows = table_under(&text, "About products");
    assert!(rows.iter().any(|row| row[..6] == ["serious", "lump", "c", &serious, "-", &serious]), "{text}");
}

#[test]
fn held_questions_are_listed_with_what_their_summaries_say_may_explain_them() {
    let folder = folder(ADJUSTED);
    let text = folder.run(&["analyze", "r.csv", "--held"]).ok().stdout;
    let rows = table_under(&text, "A held question is unsettled");
    for expected in [["colic", "y", "age"], ["rash", "b", "given with a"]] {
        assert!(rows.iter().any(|row| row[..2] == expected[..2] && row[2].starts_with(expected[2])), "{text}");
    }
    let held = data::rows(
        folder.write("held.csv", folder.run(&["analyze", "r.csv", "--held", "--format", "csv"]).ok().stdout),
    );
    assert_eq!(held.len(), rows.len() - 1);
    for row in held {
        let causes = Vec::from_iter(row["may_be_explained_by"].split("; "));
        assert_eq!(causes.contains(&"age"), row["summary"].contains("the age of those who get it may"), "{row:?}");
        assert_eq!(causes[0].starts_with("given with"), row["summary"].contains("has a signal for this"), "{row:?}");
        assert!(row["flagged"] == "false" && !row["crossed_at_report"].is_empty(), "{row:?}");
    }
}

#[test]
fn the_csv_of_signals_keeps_its_columns_and_order_and_gains_the_new_figures() {
    let folder = folder(ADJUSTED);
    let screen = folder.result("analyze r.csv")["screen"].take();
    let csv = folder.run(&["analyze", "r.csv", "--format", "csv"]).ok().stdout;
    let released = "id,harm,product,group,against,reports,odds_ratio,ratio,statistic,threshold,flagged,flagged_at_report,flagged_at,finding,summary,alpha_guaranteed,";
    assert!(csv.starts_with(released), "{csv}");
    let rows = data::rows(folder.write("signals.csv", csv));
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["id"])), ids(list(&screen, "signals")));
    let paths = "adjusted/odds_ratio adjusted/statistic crossed_at_report serious_reports counts/both counts/neither \
                 measures/ror/lower measures/prr/estimate measures/ic/upper";
    for (row, signal) in rows.iter().zip(list(&screen, "signals")) {
        for path in paths.split(' ') {
            let cell = &row[&path.replace('/', "_")];
            match signal.pointer(&format!("/{path}")).filter(|figure| !figure.is_null()) {
                Some(figure) => assert_close(figure, cell.parse().unwrap()),
                None => assert_eq!(cell, ""),
            }
        }
    }
}

#[test]
fn a_digest_goes_by_priority_and_says_each_caution_once_for_the_findings_that_have_it() {
    let slack = Receiver::new("200 OK");
    let postgres = Postgres::new();
    let folder = folder(&format!("{ADJUSTED}\n{}format = 'slack'\ndigest_seconds = 0", slack.config("chat")));
    let service = Service::on(&folder, &postgres.url());
    import(&folder, &postgres);
    let message: Value = serde_json::from_str(&slack.wait_for(1)[0].body).unwrap();
    let text = message["text"].as_str().unwrap();
    let screen = service.get("/signals?sort=priority");
    let findings = list(&screen, "findings");
    for (number, finding) in (1..).zip(findings) {
        let title = &service.get(&format!("/reviews/{}", finding["id"].as_str().unwrap()))["title"];
        let reports = &lead(&screen, finding)["reports"];
        assert_says(text, &format!("\n{}\nFinding {number}: {reports} reports, ", title.as_str().unwrap()));
    }
    for caution in ["Chance is an unlikely explanation", "It also passed a second test"] {
        assert_eq!(text.matches(caution).count(), 1, "{text}");
    }
    assert_says(text, &format!("About findings 1 to {}\nChance is", findings.len()));
    // The findings about who reports what come between these, and have no second test.
    assert_says(text, &format!("About findings 1 to 3 and {}\nIt also passed", findings.len()));
}

#[test]
fn the_audit_and_alarm_pages_give_names_and_words_where_the_api_gives_ids_and_codes() {
    let receiver = Receiver::new("200 OK");
    let postgres = Postgres::new();
    let keys = format!("harms = ['stroke']\nlabels.stroke = 'a <stroke>'\nmax_depth = 0\n{}", receiver.config("pager"));
    let folder = folder(&keys);
    import(&folder, &postgres);
    let service = Service::on(&folder, &postgres.url());
    let alarms = service.get("/alarms?kind=signal");
    let alarm = list(&alarms, "alarms").iter().find(|alarm| alarm["signal"]["harm"] == "stroke").unwrap();
    let finding = alarm["signal"]["finding"].as_str().unwrap();
    let delivery = alarm["deliveries"][0]["id"].as_str().unwrap();
    for (path, body) in [
        (format!("/alarms/{}/acknowledge", alarm["id"]), json!({})),
        (format!("/deliveries/{delivery}/redeliver"), json!({})),
        (format!("/reviews/{finding}"), json!({"state": "under-review", "note": "Reading them."})),
        ("/retractions".into(), json!({"filter": {"harm": "stroke"}, "reason": "A script."})),
    ] {
        let reply = service.post(&path, &body);
        assert!(reply.status < 300, "{path}: {reply:?}");
    }
    postgres.query("INSERT INTO audit (actor, action, details) VALUES ('admin', 'later.action', '{}')");

    let page = |path| service.public(Method::GET, path).header("cookie", service.sign_in()).reply().text;
    let title = "A &#60;stroke&#62; with c";
    let audit = page("/admin/audit");
    assert_eq!(audit.matches(title).count(), 3, "{audit}");
    for words in ["Alarm acknowledged", "File imported", "Under review", "harm: stroke", ") to pager", "later.action"] {
        assert_says(&audit, words);
    }
    let records = service.get("/audit");
    let codes = list(&records, "records")[1..].iter().map(|record| record["action"].as_str().unwrap());
    codes.chain([finding, delivery]).for_each(|code| assert!(!audit.contains(code), "{code} is in {audit}"));
    assert_says(page("/admin/alarms"), title);

    // An alarm from before these fields existed is shown, and the API does not make them up.
    postgres.query("UPDATE alarms SET evidence = evidence - '{serious_reports, counts, measures, adjusted, crossed_at_report}'::text[]");
    assert_says(page("/admin/alarms"), "When it was raised: Reports of stroke named c");
    assert!(service.get("/alarms?kind=signal")["alarms"][0]["signal"].get("serious_reports").is_none());
}
