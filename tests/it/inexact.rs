//! Populations that are samples or lack cells, and reports that lack answers, against the plain formulas.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::plain::{Plain, share_upper_bound};
use crate::support::service::{Ask, Service};
use crate::support::small::{
    self, CELLS, MARGINALS, TESTS, assert_close, assert_says, caveats, group, people, undated,
};

const YOUNG_MEN: &str = "age=young,sex=M";
/// A sample of 1,000 people, of whom none is a young woman.
const SAMPLE: &str = "age,sex,count\nyoung,M,100\nold,F,500\nold,M,400\n";

/// Asserts that the evidence on young men equals `plain` after the reports for which `sees` is true.
#[track_caller]
fn assert_plain(evidence: &Value, mut plain: Plain, reports: &[([&str; 2], f64)], sees: fn(&[&str; 2]) -> bool) {
    let mut places = Vec::new();
    for (place, (person, share)) in (1..).zip(reports).filter(|(_, (person, _))| sees(person)) {
        plain.observe(*person == ["young", "M"], *share);
        places.push(place);
    }
    let found = group(evidence, YOUNG_MEN);
    assert_eq!(found["flagged_at_report"], places[plain.flagged_at.unwrap() as usize - 1]);
    assert_eq!(found["out_of"], places.len());
    assert_close(&found["statistic"], plain.statistic());
    assert_close(&found["threshold"], plain.threshold());
    assert_close(&found["ratio_lower_bound"], plain.ratio_lower_bound());
}

/// Pairs each report with the young men's population share at its time.
fn with_share<'a>(share: f64, people: &[[&'a str; 2]]) -> Vec<([&'a str; 2], f64)> {
    people.iter().map(|&person| (person, share)).collect()
}

/// Leaves every third age and every fourth sex unanswered.
fn blanked(people: Vec<[&str; 2]>) -> Vec<[&str; 2]> {
    let blank = |(index, [age, sex]): (usize, [_; 2])| {
        [if index % 3 == 0 { "" } else { age }, if index % 4 == 1 { "" } else { sex }]
    };
    people.into_iter().enumerate().map(blank).collect()
}

#[test]
fn a_sample_is_tested_at_its_upper_bound_with_half_of_alpha() {
    let reports = people(1, 1_500, 0.45);
    // min_share drops young women, who still count among the 8 groups that the bounds are for.
    let folder = small::folder("population_is_sample = true\nmin_share = 0.01", SAMPLE);
    for test in TESTS {
        let evidence = folder.analyze(undated(&reports), &["--test", test, "--alpha", "0.2"]).json();
        let found = group(&evidence, YOUNG_MEN);
        let bound = share_upper_bound(100, 1_000, 0.2 / 16.0);
        assert_close(&found["tested_share"], bound);
        assert_close(&found["ratio"], found["reports"].as_f64().unwrap() / 150.0);
        assert_plain(&evidence, Plain::new(test, 1.5, 0.2 / 14.0), &with_share(bound, &reports), |_| true);
        assert_eq!((&found["base_share"], caveats(&evidence).is_empty()), (&json!(0.1), test != "z-asymptotic"));
    }

    let shares = "age,sex,share\nyoung,M,0.1\nold,F,0.5\nold,M,0.4\n";
    let evidence = small::folder("population_sample_size = 1000", shares).analyze(undated(&reports), &[]).json();
    let unseen = group(&evidence, "age=young,sex=F");
    assert_close(&unseen["tested_share"], share_upper_bound(0, 1_000, 0.1 / 16.0));
    assert_eq!((&unseen["ratio"], &unseen["flagged"], caveats(&evidence)), (&Value::Null, &json!(true), vec![]));
    assert_says(&unseen["summary"], "an estimated 0.0% of the population (tested at 0.51%), which is at least");
}

#[test]
fn survey_weights_make_a_sample_smaller_and_its_guarantee_approximate() {
    let weighted = "age,sex,count\n".to_owned() + &"young,M,10\nyoung,F,10\nold,F,30\nold,M,30\n".repeat(50);
    for keys in ["population_is_sample = true", "population_sample_size = 200"] {
        let checked = small::folder(keys, &weighted).result("check")["monitors"][0].take();
        // (Σw)²/Σw² = 4,000²/100,000.
        assert_eq!((&checked["population"]["sample"]["size"], caveats(&checked)), (&json!(160.0), vec!["population"]));
        assert_close(&group(&checked, YOUNG_MEN)["tested_share"], share_upper_bound(20, 160, 0.1 / 16.0));
    }
    let plain = small::folder("population_is_sample = true", &undated(&people(2, 200, 0.1))).result("check");
    assert_eq!(
        (&plain["monitors"][0]["population"]["sample"]["size"], caveats(&plain["monitors"][0])),
        (&json!(200.0), vec![])
    );
}

#[test]
fn a_share_that_is_not_given_is_bounded_or_skipped() {
    let reports = people(3, 1_500, 0.5);
    let named = "\ngroup = [{ name = 'men', where = { age = ['young', 'old'], sex = 'M' } }]";
    let bounded = small::folder(&format!("imputed_shares = 'upper-bound'{named}"), MARGINALS);
    for test in TESTS {
        let evidence = bounded.analyze(undated(&reports), &["--test", test]).json();
        assert_plain(&evidence, Plain::new(test, 1.5, 0.1 / 9.0), &with_share(0.2, &reports), |_| true);
        let shares = [YOUNG_MEN, "age=old,sex=F", "men"]
            .map(|id| json!([group(&evidence, id)["base_share"], group(&evidence, id)["tested_share"]]));
        assert_eq!(json!(shares), json!([[0.1, 0.2], [0.4, 0.5], [0.5, 0.5]]));
        assert_eq!(caveats(&evidence).is_empty(), test != "z-asymptotic");
    }
    let skipped = small::folder("imputed_shares = 'skip'", &format!("{MARGINALS}young,M,0.1\n")).result("check");
    assert_eq!(skipped["monitors"][0]["groups"].as_array().unwrap().len(), 5);
    assert_eq!(caveats(&skipped["monitors"][0]), [""; 0]);
}

#[test]
fn check_and_plan_show_what_caution_costs() {
    let folder = small::folder("population_sample_size = 100", CELLS);
    let lowest = 1.5 * share_upper_bound(10, 100, 0.1 / 16.0) / 0.1;
    assert_close(&group(&folder.result("check")["monitors"][0], YOUNG_MEN)["lowest_ratio"], lowest);
    assert_says(folder.run(&["check"]).ok().stdout, &format!("{lowest:.2}"));
    assert_says(folder.run(&["check", "--format", "csv"]).ok().stdout, "tested_share,lowest_ratio\n");

    // Only the group of the old has too large a share to be tested. With a smaller sample, only two groups can be.
    assert_says(folder.run(&["check"]).ok().stdout, "At 3 times their share, 7 of the 8 groups can be");
    let smaller = small::folder("population_sample_size = 30", CELLS);
    assert_says(smaller.run(&["check"]).ok().stderr, "At 3 times their share, 2 of the 8 groups can be");

    let hopeless = folder.result("plan --ratio 2.5");
    let need = group(&hopeless, YOUNG_MEN);
    assert!(need["reports_needed"].is_null() && need["reports_needed_if_exact"].is_u64(), "{need}");
    assert_says(folder.run(&["plan", "--ratio", "2.5"]).ok().stderr, "can never be flagged at 2.5 times");
    let planned = group(&folder.result("plan --ratio 4"), YOUNG_MEN)["reports_needed"].as_f64().unwrap();
    let simulated = folder.result("simulate --excess age=young,sex=M --ratio 4 --test mixture --reports 5000");
    let ratio = planned / simulated["results"][0]["median_reports"].as_f64().unwrap();
    assert!((0.67..1.5).contains(&ratio), "{planned} against {simulated}");
}

#[test]
fn unknown_answers_hide_an_excess_until_they_are_left_out() {
    let reports = blanked(people(4, 3_000, 0.27));
    let counted = small::folder("", CELLS).analyze(undated(&reports), &[]).json();
    assert_eq!((&group(&counted, YOUNG_MEN)["flagged"], caveats(&counted)), (&json!(false), vec![]));
    assert_says(&counted["warnings"], "could hide an excess: age is unknown in 33.3% of the reports");

    // Young men are 10% of those whose age and sex are known, and the young 30% of those whose age is.
    let population = "age,sex,count\nyoung,F,800\nyoung,M,800\nold,F,3200\nold,M,3200\nyoung,,1400\nold,,600\n,,5000\n";
    let folder = small::folder("unknown_answers = 'left-out'", population);
    for test in TESTS {
        let evidence = folder.analyze(undated(&reports), &["--test", test]).json();
        assert_plain(&evidence, Plain::new(test, 1.5, 0.1 / 8.0), &with_share(0.1, &reports), |person| {
            !person.contains(&"")
        });
        assert_close(&group(&evidence, "age=young")["base_share"], 0.3);
        assert_eq!(evidence["warnings"].as_array().unwrap().len(), usize::from(test == "z-asymptotic"));
        assert_says(&evidence["notes"], "more willing to answer");
        assert_says(&group(&evidence, YOUNG_MEN)["summary"], "of 1,500 reports with known answers");
    }
    let mut library = groundswell::Analysis::open(&folder.path().join("groundswell.toml"), None).unwrap();
    for &[age, sex] in &reports {
        library.observe(library.answers([("age", age), ("sex", sex)]).unwrap());
    }
    assert_eq!(library.evidence(), folder.result("analyze reports"));
}

#[test]
fn unknowns_in_the_marginals_leave_the_share_among_the_known_open() {
    let population = "age,sex,share\nyoung,*,0.16\nold,*,0.64\n*,F,0.45\n*,M,0.45\nyoung,M,0.07\n";
    let checked = |keys| small::folder(keys, population).result("check")["monitors"][0].take();
    // Age is unknown for 20% and sex for 10%, so both are known for 70% to 80%.
    let bounded = checked("unknown_answers = 'left-out'\nimputed_shares = 'upper-bound'");
    assert_close(&group(&bounded, YOUNG_MEN)["base_share"], 0.07 / 0.72);
    assert_close(&group(&bounded, YOUNG_MEN)["tested_share"], 0.07 / 0.7);
    assert_close(&group(&bounded, "age=young")["tested_share"], 0.2);
    assert_eq!(group(&checked("unknown_answers = 'left-out'"), YOUNG_MEN)["alpha_guaranteed"], false);
}

#[test]
fn the_rules_hold_in_the_service_across_a_baseline_a_retest_and_a_restart() {
    let keys = "population_sample_size = 1000\nunknown_answers = 'left-out'\ntest = 'betting'";
    let folder = small::folder(keys, CELLS);
    let mut service = Service::start(&folder);
    let [first, second] = [5, 6].map(|seed| blanked(people(seed, 800, 0.45)));
    service.admin(Method::POST, "/reports/batch").body(undated(&first)).reply().expect(201);
    // Of these 500 people, age and sex are known for 400.
    let later = "age,sex,count\nyoung,M,60\nyoung,F,40\nold,F,150\nold,M,150\nold,,100\n";
    service.admin(Method::POST, "/baselines").body(later).reply().refused(422, "?sample_size=");
    let rebased = service.admin(Method::POST, "/baselines?sample_size=500").body(later).reply().expect(201);
    assert_eq!(caveats(&rebased), ["population"]);
    assert_says(&rebased["caveats"], "2 samples");
    service.admin(Method::POST, "/reports/batch").body(undated(&second)).reply().expect(201);

    let level = 0.1 / 16.0;
    let reports = [
        with_share(share_upper_bound(100, 1_000, level), &first),
        with_share(share_upper_bound(60, 400, level), &second),
    ]
    .concat();
    for beta in [1.5, 1.8] {
        let evidence = service.get(&format!("/groups?beta={beta}"));
        assert_plain(&evidence, Plain::new("betting", beta, level), &reports, |person| !person.contains(&""));
        let history = service.get(&format!("/groups/{YOUNG_MEN}/history?beta={beta}"));
        let last = history["points"].as_array().unwrap().last().unwrap();
        let found = group(&evidence, YOUNG_MEN);
        assert_eq!(
            ["statistic", "ratio", "out_of"].map(|key| &last[key]),
            ["statistic", "ratio", "out_of"].map(|key| &found[key])
        );
        assert_eq!((&last["report"], &history["flagged_at_report"]), (&json!(1_600), &found["flagged_at_report"]));
    }
    let before = service.get("/groups");
    service.stop(nix::sys::signal::Signal::SIGTERM);
    service = Service::start(&folder);
    assert_eq!(service.get("/groups"), before);
    folder.run(&["verify"]).ok();

    // Neither monitor can take the other's kind of population.
    let exact = small::folder("", CELLS);
    exact.analyze(folder.run(&["export"]).ok().stdout, &[]).fails_with(&["is not a baseline for this monitor"]);
    Service::start(&exact)
        .admin(Method::POST, "/baselines?sample_size=500")
        .body(CELLS)
        .reply()
        .refused(422, "population_is_sample");
}
