use std::sync::Arc;

use chrono::{DateTime, TimeDelta};
use rand::{RngExt, SeedableRng};

use super::*;
use crate::population::tests::{population, schema};
use crate::population::{Baseline, Cell, Formation, Weights};
use crate::stats::{Assumptions, Settings};

const EVEN: [(&str, f64); 4] = [("0 0", 0.1), ("0 1", 0.1), ("1 0", 0.4), ("1 1", 0.4)];

fn engine(rows: &[(&str, f64)], assumptions: Assumptions) -> Engine {
    let schema = schema(&[2, 2]);
    let population = population(&schema, Weights::Shares, rows).unwrap();
    let model =
        Model::new("m".into(), Settings::new(0.1, 1.5), assumptions, schema, &Formation::default(), &population);
    Engine::new(Arc::new(model.unwrap()))
}

fn cell(engine: &Engine, answers: &str) -> Cell {
    engine.model().schema.cell(["a", "b"].into_iter().zip(answers.split(' '))).unwrap()
}

fn feed(engine: &mut Engine, rounds: usize, reports: &[&str]) {
    for report in reports.iter().cycle().take(rounds * reports.len()) {
        engine.observe(cell(engine, report));
    }
}

/// `a=0,b=0` makes half the reports, five times its share.
const SKEWED: [&str; 10] = ["0 0", "0 1", "0 0", "1 0", "0 0", "1 1", "0 0", "1 0", "0 0", "1 1"];

#[test]
fn nested_findings_point_at_each_other() {
    let mut engine = engine(&EVEN, Assumptions::default());
    feed(&mut engine, 50, &SKEWED);
    let evidence = engine.evidence(&Selection::flagged());
    let [inner, outer] = &evidence.groups[..] else { panic!("{evidence:?}") };
    assert_eq!((inner.id.as_str(), &inner.within[..]), ("a=0,b=0", &["a=0".to_owned()][..]));
    assert_eq!((outer.contains[0].remainder_reports, outer.contains[0].remainder_ratio), (50, Some(1.0)));
    assert!(
        outer
            .summary
            .as_ref()
            .unwrap()
            .contains("without those with a 0 and b 0, who are flagged too, it is 1.0 times")
    );
}

#[test]
fn assumptions_turn_the_bound_into_harm_or_are_contradicted() {
    let assumptions = Assumptions { report_bias: Some(2.0), true_report_rate: Some(4.0), false_report_rate: Some(1.0) };
    let mut engine = engine(&EVEN, assumptions);
    feed(&mut engine, 100, &SKEWED);
    let group = |id| engine.group_evidence(engine.model().find(id).unwrap());
    let outer = group("a=0");
    assert_eq!(outer.relative_risk_lower_bound, Some(outer.ratio_lower_bound / 2.0));
    assert_eq!(outer.incidence_lower_bound, Some((outer.ratio_lower_bound - 1.0) / 3.0));
    assert_eq!(group("a=1").incidence_lower_bound, Some(0.0));
    assert!(engine.warnings()[0].ends_with("above 100% for a=0,b=0."));
    assert!(!group("a=0,b=0").summary.unwrap().contains("are harmed"));
}

#[test]
fn a_wrong_population_is_pointed_out() {
    let mut engine = engine(&[("0 0", 0.2), ("1 0", 0.2), ("1 1", 0.3), ("? 1", 0.3)], Assumptions::default());
    feed(&mut engine, 30, &["0 0", "1 0", "1 1", "0 1"]);
    let warnings = engine.warnings();
    assert!(warnings[0].starts_with("30 reports fell in groups whose population share is 0, such as a=0,b=1 (30)"));
    assert!(warnings[1].starts_with("a is unknown for 30.0% of the population but 0.0% of the reports"));

    let model = engine.model().clone();
    let corrected = population(&model.schema, Weights::Shares, &EVEN).unwrap();
    engine.rebase(Arc::new(Baseline::new(&model.schema, &model.groups, &corrected).unwrap())).unwrap();
    feed(&mut engine, 5, &["0 1"]);
    assert_eq!(engine.warnings(), warnings[..1]);
}

#[test]
fn pages_of_a_ranking_join_up() {
    let mut engine = engine(&EVEN, Assumptions::default());
    feed(&mut engine, 3, &SKEWED);
    let ids = |selection| engine.evidence(&selection).groups.into_iter().map(|group| group.id).collect::<Vec<_>>();
    let paged: Vec<_> =
        (0..3).flat_map(|page| ids(Selection { offset: page * 3, limit: Some(3), ..Default::default() })).collect();
    assert_eq!(paged, ids(Selection::default()));
    assert_eq!((paged[0].as_str(), paged[7].as_str()), ("a=0,b=0", "a=1"));
    assert_eq!(
        ids(Selection { search: "B=1 a=".into(), order: Order::Id, ..Default::default() }),
        ["a=0,b=1", "a=1,b=1"]
    );
}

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
        let (settings, formation) = (Settings::new(0.1, 1.5), Formation::default());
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
        recorder.observe(cell(&engine, report));
        engine.observe(cell(&engine, report));
    }
    let (history, evidence) = (recorder.finish(), engine.group_evidence(group));
    assert!((200..=402).contains(&history.points.len()));
    assert!(history.points.iter().any(|point| Some(point.report) == evidence.flagged_at_report));
    assert_eq!(history.points.last().unwrap().statistic, evidence.statistic);
}

#[test]
fn a_flood_is_a_burst_and_a_steady_excess_is_not() {
    let engine = engine(&EVEN, Assumptions::default());
    let group = engine.model().group(engine.model().find("a=0,b=0").unwrap());
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let (mut now, mut arrivals) = (DateTime::UNIX_EPOCH, Vec::new());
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
