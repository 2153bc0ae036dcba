//! The screen's steps on streams that are small enough to work out by hand.

use super::bit_ring::{BitRing, MAX_CONTROLS};
use super::observe::share_of_alpha;
use super::*;
use crate::population::Cell;
use crate::population::tests::schema;

fn rules() -> ScreenRules {
    ScreenRules {
        alpha: 0.1,
        beta: 2.0,
        max_depth: 0,
        max_questions: 1_000,
        wider_harms: Wider::new(),
        wider_products: Wider::new(),
        adjust_for: Vec::new(),
    }
}

/// A screen with no groups, and the number of reports that it has taken.
#[derive(Clone)]
struct Run {
    plan: Plan,
    screen: Screen,
    reports: u64,
}

fn question(harm: &str, product: &str) -> Question {
    Question::of_product(Key::of(Kind::Harm, harm), Key::of(Kind::Product, product))
}

impl Run {
    fn new(rules: ScreenRules) -> Self {
        Self { plan: Plan::new(rules, 1.0, &schema(&[2]), &[]).unwrap(), screen: Screen::default(), reports: 0 }
    }

    /// Takes reports that are written as `harm,harm:product,product`, with spaces between them, and returns what they
    /// flag. A report that ends in `:1` gives the one feature its first level, and the others leave it unknown.
    fn take(&mut self, reports: &str) -> Vec<Question> {
        let mut flagged = Vec::new();
        for report in reports.split_whitespace() {
            let mut names = Names::default();
            for (kind, list) in Kind::ALL.into_iter().zip(report.split(':')) {
                list.split(',').for_each(|name| Lists::default().add(&mut names, kind, name, Choice::Any).unwrap());
            }
            self.reports += 1;
            flagged.extend(self.screen.observe(
                &self.plan,
                self.reports,
                Cell(report.ends_with(":1").into()),
                &[],
                &names,
                false,
            ));
        }
        flagged
    }

    fn figures(&self, harm: &str, product: &str) -> Figures {
        self.screen.figures(&self.plan, question(harm, product)).unwrap()
    }

    fn saved(&self) -> Vec<u8> {
        postcard::to_stdvec(&self.screen).unwrap()
    }
}

/// The logarithm of the e-value after one bet, which was lost.
fn after_one_loss(m: f64) -> f64 {
    let wealth = |j: i32| 0.8 / (1.0 + m * 2f64.powf(f64::from(j - 9) / 2.0).exp_m1());
    (0.2 + (0..16).map(wealth).sum::<f64>() / 16.0).ln()
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-12, "{found} against {expected}");
}

#[test]
fn a_span_holds_exactly_its_reports_wherever_it_lies_in_the_ring() {
    for first in 1..600 {
        for last in [first, first + 63, first + MAX_CONTROLS] {
            let span = BitRing::span(first, last);
            assert_eq!(u64::from(span.count_within(&span)), last - first + 1);
            assert!(span.contains(first) && span.contains(last));
            assert!(!span.contains(first - 1) && !span.contains(last + 1));
        }
    }
}

#[test]
fn the_shares_of_alpha_add_up_to_less_than_one() {
    let mut total = 0.0;
    let mut open = 0;
    for new in [1, 7, 500, 1_000_000, 99_000_000] {
        total += share_of_alpha(open, new) * new as f64;
        open += new;
        let log = (1.0 + open as f64 / 20.0).ln();
        assert_close(total, log / (log + 8.0));
    }
    assert!(total < 1.0);
}

#[test]
fn a_question_bets_only_after_the_report_that_opened_it() {
    let mut run = Run::new(rules());
    run.take("cough:b cough:b rash:a");
    let figures = run.figures("rash", "a");
    assert_eq!((figures.reports, figures.estimate), (1, None));
    assert_close(figures.statistic, 0.0);
    assert_close(figures.threshold, -(0.1 * share_of_alpha(1, 1)).ln());
}

#[test]
fn controls_are_the_reports_since_the_harm_that_name_a_harm_and_a_product() {
    let mut run = Run::new(rules());
    run.take("cough:a rash:a cough:a cough: :a cough:b rash:b");
    assert_close(run.figures("rash", "a").statistic, after_one_loss(2.0 / (2.0 + 2.0)));
    // A win among four, after the loss among three: (3/4) / (1/3).
    run.take("cough:b cough:b cough:b rash:a");
    assert_close(run.figures("rash", "a").estimate.unwrap(), 2.25);
}

#[test]
fn only_the_latest_200_controls_count() {
    let mut run = Run::new(rules());
    run.take(&format!("rash:a {} {} rash:b", "cough:a ".repeat(500), "cough:b ".repeat(197)));
    assert_close(run.figures("rash", "a").statistic, after_one_loss(6.0 / (6.0 + 198.0)));
}

#[test]
fn a_question_is_flagged_once_and_stays_flagged() {
    let mut run = Run::new(rules());
    assert_eq!(run.take(&"cough:b fever:b cough:b fever:b rash:a ".repeat(30)), [question("rash", "a")]);
    run.take(&"cough:a fever:a rash:b ".repeat(300));
    let figures = run.figures("rash", "a");
    assert!(figures.flagged && figures.margin() < 0.0 && figures.has_faded(2.0), "{figures:?}");
}

#[test]
fn a_full_screen_opens_no_question_and_goes_on_with_the_open_ones() {
    let mut run = Run::new(ScreenRules { max_questions: 2, ..rules() });
    run.take("rash:a fever,cough:a itch:a rash:a");
    assert_eq!((run.screen.questions(), run.screen.full_at()), (1, Some(2)));
    assert_eq!(run.figures("rash", "a").reports, 2);
}

#[test]
fn a_wider_name_counts_a_report_once() {
    let wider_harms = Wider::from([("skin".into(), vec!["rash".into(), "itch".into()])]);
    let mut run = Run::new(ScreenRules { wider_harms, ..rules() });
    run.take("rash,itch:a itch:a cough:a");
    assert_eq!(run.figures("skin", "a").reports, 2);
}

#[test]
fn a_clone_and_a_saved_screen_go_on_as_the_original_does() {
    let stream = "cough:b,c fever:b rash:a,c cough:a ".repeat(70);
    let mut original = Run::new(rules());
    original.take(&stream);
    let before = original.saved();
    let mut clone = original.clone();
    let mut restored = Run { screen: postcard::from_bytes(&before).unwrap(), ..original.clone() };
    original.take(&stream);
    assert_eq!(clone.saved(), before);
    clone.take(&stream);
    restored.take(&stream);
    assert_eq!([clone.saved(), restored.saved()], [original.saved(), original.saved()]);
}

#[test]
fn a_question_has_one_id() {
    let plan = Run::new(rules()).plan;
    let id = question("Rash", "5.0").id(&[]);
    assert_eq!(Question::parse(&id, &plan), Some(question(" rash ", "5")));
    assert_eq!(Question::parse(&id.to_uppercase().replace("ALL", "all"), &plan), None);
}

fn adjusting() -> ScreenRules {
    ScreenRules { adjust_for: vec![schema(&[2]).features()[0].name.clone()], ..rules() }
}

#[test]
fn a_product_that_only_shares_a_stratum_with_a_harm_is_held() {
    let stream = "cough:b fever:b cough:b fever:b cough:b rash:a:1 cough:b fever:b cough:a:1 ".repeat(60);
    let mut plain = Run::new(rules());
    let mut adjusted = Run::new(adjusting());
    assert!(plain.take(&stream).contains(&question("rash", "a")));
    assert_eq!(adjusted.take(&stream), []);
    let [before, after] = [&plain, &adjusted].map(|run| run.figures("rash", "a"));
    assert_eq!((after.statistic, after.threshold), (before.statistic, before.threshold));
    assert_eq!(after.held_since, plain.screen.flag(question("rash", "a")).map(|flag| flag.at_report));
}

#[test]
fn matched_controls_are_the_latest_200_of_the_stratum() {
    let mut run = Run::new(adjusting());
    let others = "cough:a ".repeat(300);
    run.take(&format!("rash:a:1 {} {others} {} rash:b:1", "cough:a:1 ".repeat(500), "cough:b:1 ".repeat(197)));
    assert_close(run.figures("rash", "a").adjusted.unwrap().statistic, after_one_loss(6.0 / (6.0 + 198.0)));
}

#[test]
fn of_two_products_that_always_come_together_the_first_by_name_gets_the_signal() {
    let mut run = Run::new(adjusting());
    let of_rash = |flagged: Vec<Question>| {
        Vec::from_iter(flagged.into_iter().filter(|one| one.harm == Key::of(Kind::Harm, "rash")))
    };
    assert_eq!(of_rash(run.take(&"cough:c fever:c cough:c fever:c rash:b,a ".repeat(60))), [question("rash", "a")]);
    let other = run.figures("rash", "b");
    assert!(other.held_since.is_some() && other.adjusted.unwrap().statistic.abs() < 1e-12, "{other:?}");
    // The other can still earn a signal of its own, from reports without the first.
    assert_eq!(of_rash(run.take(&"cough:c fever:c cough:c fever:c rash:b ".repeat(60))), [question("rash", "b")]);
}

#[test]
fn a_wider_name_does_not_hide_the_product_that_it_covers() {
    let wider_products = Wider::from([("all".into(), vec!["b".into(), "d".into()])]);
    let mut run = Run::new(ScreenRules { wider_products, ..adjusting() });
    let flagged = run.take(&"cough:c fever:c cough:c fever:c rash:b ".repeat(60));
    assert!(flagged.contains(&question("rash", "all")) && flagged.contains(&question("rash", "b")), "{flagged:?}");
}

#[test]
fn the_table_of_a_pair_counts_the_reports_that_name_a_harm_and_a_product() {
    let mut run = Run::new(rules());
    run.take("cough:a rash: rash:b :a rash,cough:a,b cough:b cough:b rash:a rash:c cough:c");
    let counts = run.screen.counts(question("rash", "a")).unwrap();
    assert_eq!((counts.both, counts.harm_only, counts.product_only, counts.neither), (2, 2, 1, 3));
}
