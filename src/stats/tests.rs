//! Checks the fast paths against the formulas as `tests/support/plain.rs` writes them out.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Detector, Settings, Shares, Test, share_upper_bound};

#[path = "../../tests/support/plain.rs"]
mod plain;
use plain::Plain;

fn settings(test: Test, beta: f64) -> Settings {
    Settings { test, ..Settings::new(0.1, beta) }
}

fn assert_close(fast: f64, slow: f64, what: &str) {
    assert!((fast - slow).abs() <= 1e-9 * slow.abs().max(1.0), "{what}: {fast} against {slow}");
}

fn draw(rng: &mut ChaCha8Rng, chances: &[f64]) -> Vec<u32> {
    (0..chances.len() as u32).filter(|&group| rng.random_bool(chances[group as usize])).collect()
}

#[test]
fn every_test_equals_its_formula_across_baselines() {
    // Each stretch has the groups' shares and their true chances. They include a group too large to test, one that
    // becomes so for a stretch, and an excess that is strong enough to need scaling and then dies away.
    let stretches = [
        ([0.02, 0.3, 0.7, 0.1, 0.001], [0.5, 0.3, 0.7, 0.2, 0.001]),
        ([0.03, 0.8, 0.7, 0.1, 0.002], [0.0, 0.9, 0.7, 0.1, 0.02]),
        ([0.02, 0.2, 0.5, 0.2, 0.001], [0.01, 0.5, 0.9, 0.1, 0.001]),
    ];
    // In a family of 5,000 groups, `mixture` keeps no lookup tables.
    for (test, all_groups) in Test::ALL.map(|test| (test, 5)).into_iter().chain([(Test::Mixture, 5_000)]) {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let settings = settings(test, 1.5);
        let first = Shares::exact(&stretches[0].0);
        let mut fast = Detector::in_family(settings, settings.family(all_groups, 1.0), first, None).unwrap();
        let mut portable = fast.clone();
        let mut slow = vec![Plain::new(&test.to_string(), 1.5, 0.1 / all_groups as f64); 5];
        for (shares, chances) in stretches {
            fast.set_shares(&shares).unwrap();
            portable.set_shares(&shares).unwrap();
            for _ in 0..2_000 {
                let members = draw(&mut rng, &chances);
                fast.observe(&members);
                portable.observe_portably(&members);
                for (group, slow) in (0..).zip(&mut slow) {
                    slow.observe(members.contains(&group), shares[group as usize]);
                    assert_eq!(fast.flag(group).map(|flag| flag.at_report), slow.flagged_at, "{test} group {group}");
                    assert_eq!(fast.statistic(group), portable.statistic(group));
                    if let Some(statistic) = fast.statistic(group) {
                        assert_close(statistic, slow.statistic(), "statistic");
                        assert_close(fast.threshold(group).unwrap(), slow.threshold(), "threshold");
                    }
                }
            }
            for (group, slow) in (0..).zip(&slow) {
                assert_close(fast.ratio_lower_bound(group), slow.ratio_lower_bound(), "bound");
                assert_close(fast.ratio(group).unwrap(), slow.ratio(), "ratio");
            }
        }
        assert!(fast.flag(0).is_some(), "{test}");
    }
}

#[test]
fn a_group_with_required_features_equals_its_formula_on_the_reports_that_answer_them() {
    let required = [0b01, 0b11, 0b10, 0b01];
    let chances = [0.5, 0.1, 0.3, 0.01];
    let stretches =
        [([0.1, 0.01, 0.3, 0.0], [0.15, 0.02, 0.3, 0.01]), ([0.2, 0.02, 0.7, 0.01], [0.25, 0.03, 0.7, 0.02])];
    for test in Test::ALL {
        let mut rng = ChaCha8Rng::seed_from_u64(4);
        let settings = settings(test, 1.5);
        let first = Shares::exact(&stretches[0].0);
        let mut fast = Detector::in_family(settings, settings.family(4, 0.5), first, Some(&required)).unwrap();
        let mut slow = vec![Plain::new(&test.to_string(), 1.5, 0.1 / 8.0); 4];
        // For each group: the numbers, among all reports, of the reports that it has seen; and its expected hits.
        let mut seen = vec![Vec::new(); 4];
        let mut expected = [0.0; 4];
        for (estimated, tested) in &stretches {
            fast.rebase(Shares { estimated, tested }).unwrap();
            for _ in 0..1_500 {
                let answered = rng.random_range(0..4u64);
                let answers = |group: usize| required[group] & !answered == 0;
                let mut members = draw(&mut rng, &chances);
                members.retain(|&group| answers(group as usize));
                fast.observe_answering(|| answered, &members);
                for group in (0..4).filter(|&group| answers(group)) {
                    slow[group].observe(members.contains(&(group as u32)), tested[group]);
                    seen[group].push(fast.reports());
                    expected[group] += estimated[group];
                }
            }
        }
        for (group, slow) in (0..).zip(&slow) {
            let crossed = slow.flagged_at.map(|own| seen[group as usize][own as usize - 1]);
            assert_eq!(fast.flag(group).map(|flag| flag.at_report), crossed, "{test} group {group}");
            assert_close(fast.statistic(group).unwrap(), slow.statistic(), "statistic");
            assert_close(fast.threshold(group).unwrap(), slow.threshold(), "threshold");
            assert_close(fast.ratio_lower_bound(group), slow.ratio_lower_bound(), "bound");
            assert_close(fast.ratio(group).unwrap(), fast.hits(group) as f64 / expected[group as usize], "ratio");
        }
        assert!(fast.flag(0).is_some(), "{test}");
    }
}

#[test]
fn an_onset_is_counted_in_all_reports_when_some_are_left_out() {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    let settings = Settings::new(0.001, 1.5);
    let mut detector =
        Detector::in_family(settings, settings.family(1, 1.0), Shares::exact(&[0.05]), Some(&[1])).unwrap();
    for t in 0..24_000 {
        let members = draw(&mut rng, &[if t < 20_000 { 0.05 } else { 0.2 }]);
        if t % 3 == 0 {
            detector.observe(&members)
        } else {
            detector.observe_answering(|| 0, &[])
        };
    }
    let onset = detector.flag(0).unwrap().onset_report;
    assert!(onset.abs_diff(20_000) < 400, "onset {onset}");
    assert!((3.3..4.7).contains(&detector.ratio_since_onset(0).unwrap()));
}

#[test]
fn a_sampled_share_is_bounded_where_the_binomial_tail_equals_the_level() {
    for (members, size) in [(0, 1), (0, 1_000), (1, 2), (3, 10), (9, 10), (7, 5_000), (2_500, 5_000), (40, 3_000_000)] {
        for level in [0.45, 0.025, 2e-4, 1e-9] {
            let bound = share_upper_bound(members.into(), size.into(), level);
            let plain = plain::share_upper_bound(members, size, level);
            assert!((bound / plain - 1.0).abs() < 1e-8, "{members} of {size} at {level}: {bound} against {plain}");
        }
    }
    assert_eq!(share_upper_bound(10.0, 10.0, 0.01), 1.0);
    let [low, between, high] = [4.0, 4.5, 5.0].map(|members| share_upper_bound(members, 99.5, 0.01));
    assert!(low < between && between < high);
    // Among ten billion the normal approximation is all but exact: 2.326 standard errors at 1%.
    assert!((share_upper_bound(5e9, 1e10, 0.01) - 0.5 - 2.326_348 * 0.5e-5).abs() < 1e-8);
}

#[test]
fn mixture_is_exact_after_ten_million_reports_with_overwhelming_evidence_or_none() {
    // Group 0 makes the first 100,000 reports; group 1 makes only the last; group 2 none.
    let mut detector = Detector::new(settings(Test::Mixture, 1.0), &[1e-5, 0.3, 0.3]).unwrap();
    let mut slow = [1e-5, 0.3].map(|share| (Plain::new("mixture", 1.0, 0.1 / 3.0), share));
    for _ in 0..100_000 {
        detector.observe(&[0]);
        slow[0].0.observe(true, 1e-5);
    }
    while detector.reports() < 9_999_999 {
        detector.observe(&[]);
    }
    detector.observe(&[1]);
    slow[0].0.miss_many(9_900_000, 1e-5);
    slow[1].0.miss_many(9_999_999, 0.3);
    slow[1].0.observe(true, 0.3);
    for (group, (slow, _)) in (0..).zip(&slow) {
        assert_close(detector.statistic(group).unwrap(), slow.statistic(), "statistic");
    }
    assert!(detector.statistic(0).unwrap() > 280_000.0);
    assert_close(detector.statistic(2).unwrap(), 0.2f64.ln(), "only the reserve is left");
    assert_close(detector.ratio_lower_bound(0), slow[0].0.ratio_lower_bound(), "bound");
}

#[test]
fn the_onset_of_a_late_excess_is_found() {
    for seed in 0..5 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut detector = Detector::new(Settings::new(0.001, 1.5), &[0.02]).unwrap();
        for t in 0..54_000 {
            detector.observe(&draw(&mut rng, &[if t < 50_000 { 0.02 } else { 0.08 }]));
        }
        let onset = detector.flag(0).unwrap().onset_report;
        assert!(onset.abs_diff(50_000) < 400, "onset {onset}");
        assert!((3.3..4.7).contains(&detector.ratio_since_onset(0).unwrap()));
        assert!(detector.ratio_lower_bound(0) < 1.5);
    }
}

#[test]
fn the_asymptotic_test_flags_at_the_end_of_its_warm_up_even_on_a_miss() {
    let mut detector = Detector::new(settings(Test::ZAsymptotic, 1.0), &[0.01]).unwrap();
    for t in 1..25 {
        assert!(detector.observe(if t <= 10 { &[0] } else { &[] }).is_empty());
    }
    assert_eq!(detector.observe(&[]), [0]);
}

#[test]
fn reports_in_a_group_with_no_share_raise_nothing() {
    for test in Test::ALL {
        let mut detector = Detector::new(settings(test, 1.0), &[0.1]).unwrap();
        detector.observe(&[]);
        detector.set_shares(&[0.0]).unwrap();
        (0..500).for_each(|_| assert!(detector.observe(&[0]).is_empty()));
        assert_eq!((detector.hits(0), detector.ratio(0), detector.ratio_lower_bound(0)), (500, Some(0.0), 0.0));
    }
}

#[test]
fn settings_out_of_range_are_named() {
    let field = |settings, shares: &[f64]| Detector::new(settings, shares).unwrap_err().field().to_owned();
    assert_eq!(field(Settings::new(1.0, 2.0), &[0.1]), "alpha");
    assert_eq!(field(Settings::new(0.1, f64::NAN), &[0.1]), "beta");
    assert_eq!(field(Settings::new(0.1, 2.0), &[1.1]), "shares");
}
