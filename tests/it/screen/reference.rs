//! Ten years of VAERS, against the signals that other implementations found in them.

use std::collections::{BTreeMap, HashMap};

use nix::sys::signal::Signal;
use serde_json::Value;

use super::finding;
use crate::support::command::Folder;
use crate::support::data;
use crate::support::service::Service;

fn recipe() -> Folder {
    let folder = Folder::new();
    folder.run(&["init", "--recipe", "vaers"]).ok();
    folder
}

/// The screen's document from `analyze`, once an import, a crash and a restart have given the same questions.
fn analyzed_and_recovered(folder: &Folder) -> Value {
    let zips = Vec::from_iter((1990..2000).map(|year| data::path(&format!("vaers-1990s/{year}VAERSData.zip"))));
    let on_zips = |args: &[&str]| folder.run(&[args, &Vec::from_iter(zips.iter().map(String::as_str))].concat());
    let analyzed = on_zips(&["analyze", "--format", "json"]).json()["screen"].take();

    let service = Service::start(folder);
    on_zips(&["import"]).ok();
    service.stop(Signal::SIGKILL);
    let service = Service::start(folder);
    assert_eq!(service.get("/signals")["signals"], analyzed["signals"]);
    assert_eq!(service.get("/signals?held=true")["signals"], analyzed["held"]);
    analyzed
}

/// A value as a field of a CSV file.
fn field(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Pairs each question with its row of an expected file, which must have just these questions.
#[track_caller]
fn with_rows<'a>(questions: impl Iterator<Item = &'a Value>, file: &str) -> Vec<(&'a Value, HashMap<String, String>)> {
    const KEYS: [&str; 3] = ["harm", "product", "group"];
    let rows = data::rows(data::path(file)).into_iter();
    let mut rows = BTreeMap::from_iter(rows.map(|row| (KEYS.map(|key| row[key].clone()), row)));
    let pairs = Vec::from_iter(questions.map(|question| {
        let row = rows.remove(&KEYS.map(|key| field(&question[key])));
        (question, row.unwrap_or_else(|| panic!("{question} is not expected")))
    }));
    assert!(rows.is_empty(), "{:?} are missing", rows.keys());
    pairs
}

#[test]
#[ignore = "needs the reference data"]
fn ten_years_of_vaers_give_the_expected_signals_and_held_questions_in_an_analysis_and_after_a_crash() {
    let screen = analyzed_and_recovered(&recipe());
    let questions = ["signals", "held"].into_iter().flat_map(|list| screen[list].as_array().unwrap());
    let (of_products, of_groups): (Vec<_>, Vec<_>) = questions.partition(|question| question["product"].is_string());
    for (question, row) in with_rows(of_products.into_iter(), "vaers-1990s/expected-adjusted.csv") {
        for key in ["crossed_at_report", "flagged_at_report"] {
            assert_eq!(field(&question[key]), row[key], "{question}");
        }
        let is_close = match (question["adjusted"]["odds_ratio"].as_f64(), row["adjusted_odds_ratio"].parse::<f64>()) {
            (Some(found), Ok(expected)) => (found - expected).abs() <= 1e-5,
            (found, expected) => found.is_none() && expected.is_err(),
        };
        assert!(is_close, "{question} against {row:?}");
    }
    assert_eq!((screen["questions"].as_u64(), of_groups.len()), (Some(98_944), 76));
}

#[test]
#[ignore = "needs the reference data"]
fn ten_years_of_vaers_give_the_expected_signals_without_adjust_for() {
    let folder = recipe();
    let mut config = folder.read("groundswell.toml");
    // The expected file was made with wider bins, and with UNK as a product.
    for (from, to) in [
        ("adjust_for =", "# adjust_for ="),
        ("[0, 1, 2, 12, 18, 30, 50, 65, 80]", "[0, 2, 12, 18, 50, 65]"),
        (" WHERE VAX_TYPE <> 'UNK'", ""),
    ] {
        assert!(config.contains(from), "{from}");
        config = config.replace(from, to);
    }
    folder.write("groundswell.toml", config);
    let screen = analyzed_and_recovered(&folder);
    for (signal, row) in with_rows(screen["signals"].as_array().unwrap().iter(), "vaers-1990s/expected-signals.csv") {
        assert_eq!(field(&signal["flagged_at_report"]), row["flagged_at_report"], "{signal}");
        assert_eq!(field(&signal["flagged_at"])[..10], row["flagged_on"], "{signal}");
    }
    assert_eq!((screen["questions"].as_u64(), screen["findings"].as_array().unwrap().len()), (Some(85_607), 189));
    assert_eq!(finding(&screen, "Intussusception", Some("RV"))["reports"], 112);
}
