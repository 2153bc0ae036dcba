//! Ten years of VAERS, against the signals that another implementation found in them.

use std::collections::BTreeSet;

use nix::sys::signal::Signal;
use serde_json::Value;

use super::finding;
use crate::support::command::Folder;
use crate::support::data;
use crate::support::service::Service;

#[track_caller]
fn assert_expected(screen: &Value) {
    let expected = data::rows(data::path("vaers-1990s/expected-signals.csv")).into_iter();
    let expected =
        expected.map(|row| ["harm", "product", "group", "flagged_at_report", "flagged_on"].map(|key| row[key].clone()));
    let found = screen["signals"].as_array().unwrap().iter().map(|signal| {
        let text = |key: &str| signal[key].as_str().unwrap_or_default().to_owned();
        [
            text("harm"),
            text("product"),
            text("group"),
            signal["flagged_at_report"].to_string(),
            text("flagged_at")[..10].into(),
        ]
    });
    let found = BTreeSet::from_iter(found);
    let expected = BTreeSet::from_iter(expected);
    assert_eq!(Vec::from_iter(found.symmetric_difference(&expected)), Vec::<&[String; 5]>::new());
    assert_eq!((screen["questions"].as_u64(), screen["findings"].as_array().unwrap().len()), (Some(85_607), 189));
    assert_eq!(finding(screen, "Intussusception", Some("RV"))["reports"], 112);
}

#[test]
#[ignore = "needs the reference data"]
fn ten_years_of_vaers_give_the_expected_signals_in_an_analysis_and_after_a_crash() {
    let folder = Folder::new();
    let zips = Vec::from_iter((1990..2000).map(|year| data::path(&format!("vaers-1990s/{year}VAERSData.zip"))));
    let on_zips = |args: &[&str]| folder.run(&[args, &Vec::from_iter(zips.iter().map(String::as_str))].concat());
    folder.run(&["init", "--recipe", "vaers"]).ok();
    let analyzed = on_zips(&["analyze", "--format", "json"]).json();
    assert_expected(&analyzed["screen"]);

    let service = Service::start(&folder);
    on_zips(&["import"]).ok();
    service.stop(Signal::SIGKILL);
    let recovered = Service::start(&folder).get("/signals");
    assert_eq!(recovered["signals"], analyzed["screen"]["signals"]);
}
