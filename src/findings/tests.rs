use std::sync::Arc;

use super::*;
use crate::engine::tests::{EVEN, SKEWED, engine, feed};
use crate::population::tests::population;
use crate::population::{Baseline, Weights};
use crate::stats::Assumptions;

#[test]
fn nested_findings_point_at_each_other() {
    let mut engine = engine(&EVEN, Assumptions::default());
    feed(&mut engine, 50, &SKEWED);
    let evidence = Assessment::of(&engine).evidence(&Selection::flagged());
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
    let group = |id| Assessment::of(&engine).group_evidence(engine.model().find(id).unwrap());
    let outer = group("a=0");
    assert_eq!(outer.relative_risk_lower_bound, Some(outer.ratio_lower_bound / 2.0));
    assert_eq!(outer.incidence_lower_bound, Some((outer.ratio_lower_bound - 1.0) / 3.0));
    assert_eq!(group("a=1").incidence_lower_bound, Some(0.0));
    assert!(Assessment::of(&engine).warnings()[0].ends_with("above 100% for a=0,b=0."));
    assert!(!group("a=0,b=0").summary.unwrap().contains("are harmed"));
}

#[test]
fn a_wrong_population_is_pointed_out() {
    let mut engine = engine(&[("0 0", 0.2), ("1 0", 0.2), ("1 1", 0.3), ("? 1", 0.3)], Assumptions::default());
    feed(&mut engine, 30, &["0 0", "1 0", "1 1", "0 1"]);
    let warnings = Assessment::of(&engine).warnings();
    assert!(warnings[0].starts_with("30 reports fell in groups whose population share is 0, such as a=0,b=1 (30)"));
    assert!(warnings[1].starts_with("a is unknown for 30.0% of the population but 0.0% of the reports"));

    let model = engine.model().clone();
    let corrected = population(&model.schema, Weights::Shares, &EVEN).unwrap();
    engine.rebase(Arc::new(Baseline::new(&model.schema, &model.groups, &corrected).unwrap())).unwrap();
    feed(&mut engine, 5, &["0 1"]);
    assert_eq!(Assessment::of(&engine).warnings(), warnings[..1]);
}

#[test]
fn pages_of_a_ranking_join_up() {
    let mut engine = engine(&EVEN, Assumptions::default());
    feed(&mut engine, 3, &SKEWED);
    let ids = |selection| {
        Assessment::of(&engine).evidence(&selection).groups.into_iter().map(|group| group.id).collect::<Vec<_>>()
    };
    let paged: Vec<_> =
        (0..3).flat_map(|page| ids(Selection { offset: page * 3, limit: Some(3), ..Default::default() })).collect();
    assert_eq!(paged, ids(Selection::default()));
    assert_eq!((paged[0].as_str(), paged[7].as_str()), ("a=0,b=0", "a=1"));
    assert_eq!(
        ids(Selection { search: "B=1 a=".into(), order: Order::Id, ..Default::default() }),
        ["a=0,b=1", "a=1,b=1"]
    );
}
