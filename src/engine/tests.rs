use std::sync::Arc;

use chrono::{DateTime, TimeDelta};
use rand::{RngExt, SeedableRng};

use super::*;
use crate::population::tests::{population, schema};
use crate::population::{Cell, GroupingSpec, Weights};
use crate::stats::{Assumptions, Settings};

pub const EVEN: [(&str, f64); 4] = [("0 0", 0.1), ("0 1", 0.1), ("1 0", 0.4), ("1 1", 0.4)];

pub fn engine(rows: &[(&str, f64)], assumptions: Assumptions) -> Engine {
    let schema = schema(&[2, 2]);
    let population = population(&schema, Weights::Shares, rows).unwrap();
    let model =
        Model::new("m".into(), Settings::new(0.1, 1.5), assumptions, schema, &GroupingSpec::default(), &population);
    Engine::new(Arc::new(model.unwrap()))
}

fn cell(engine: &Engine, answers: &str) -> Cell {
    engine.model().schema.cell(["a", "b"].into_iter().zip(answers.split(' '))).unwrap()
}

pub fn feed(engine: &mut Engine, rounds: usize, reports: &[&str]) {
    for report in reports.iter().cycle().take(rounds * reports.len()) {
        engine.observe(cell(engine, report));
    }
}

/// `a=0,b=0` makes half the reports, five times its share.
pub const SKEWED: [&str; 10] = ["0 0", "0 1", "0 0", "1 0", "0 0", "1 1", "0 0", "1 0", "0 0", "1 1"];

#[test]
fn a_saved_engine_goes_on_bit_for_bit() {
    let mut live = engine(&EVEN, Assumptions::default());
    feed(&mut live, 200, &SKEWED);
    let mut restored = Engine::restore(live.model().clone(), &live.save()).unwrap();
    feed(&mut live, 7, &SKEWED);
    feed(&mut restored, 7, &SKEWED);
    assert_eq!(live.save(), restored.save());
    assert!(Engine::restore(live.model().clone(), &live.save()[..100]).is_none());
}

#[test]
fn the_estimate_of_work_grows_with_the_groups_that_a_report_belongs_to() {
    let estimate = |features: usize| {
        let schema = schema(&vec![1; features]);
        let population = population(&schema, Weights::Shares, &[(&vec!["0"; features].join(" "), 0.5)]).unwrap();
        let settings = Settings::new(0.1, 1.5);
        let formation = GroupingSpec::default();
        Model::new("m".into(), settings, Assumptions::default(), schema, &formation, &population)
            .unwrap()
            .nanoseconds_for(1)
    };
    // 1,023 groups against 7.
    assert!(estimate(10) > 100 * estimate(3));
}

#[test]
fn a_history_is_thinned_and_keeps_the_alarm_and_the_end() {
    let mut engine = engine(&EVEN, Assumptions::default());
    let group = engine.model().find("a=0").unwrap();
    let mut recorder = Recorder::new(engine.model(), engine.model().settings, group).unwrap();
    for report in SKEWED.iter().cycle().take(5_003) {
        recorder.take(&Entry::Report(Observation::of(cell(&engine, report)))).unwrap();
        engine.observe(cell(&engine, report));
    }
    let history = recorder.finish();
    assert!((200..=402).contains(&history.points.len()));
    assert!(
        history
            .points
            .iter()
            .any(|point| Some(point.report) == engine.detector().flag(group).map(|flag| flag.at_report))
    );
    assert_eq!(history.points.last().unwrap().statistic, engine.detector().statistic(group));
}

#[test]
fn a_flood_is_a_burst_and_a_steady_excess_is_not() {
    let engine = engine(&EVEN, Assumptions::default());
    let group = engine.model().group(engine.model().find("a=0,b=0").unwrap());
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let mut now = DateTime::UNIX_EPOCH;
    let mut arrivals = Vec::new();
    let arrival = |answers, time| Arrival { cell: cell(&engine, answers), received_at: Some(time), occurred_at: None };
    for _ in 0..500 {
        now += TimeDelta::seconds((-600.0 * rng.random::<f64>().ln()) as i64 + 1);
        arrivals.push(arrival(if rng.random_bool(0.3) { "0 0" } else { "1 1" }, now));
        assert_eq!(Burst::find(group, &arrivals), None);
    }
    let start = now + TimeDelta::hours(1);
    arrivals.extend((0..30).map(|second| arrival("0 0", start + TimeDelta::seconds(second))));
    let burst = Burst::find(group, &arrivals).unwrap();
    assert_eq!((burst.from, burst.to, burst.reports), (start, start + TimeDelta::seconds(29), 30));
}
