//! The screen with `adjust_for`: the adjusted test, and the questions that it holds.

use std::collections::BTreeSet;

use nix::sys::signal::Signal;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::Method;
use serde_json::{Value, json};

use super::{Generated, SHARES, file, finding, group_ids, with_population, without_population};
use crate::support::command::Folder;
use crate::support::plain_screen::{Adjustment, PlainScreen, Question};
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::assert_says;

/// Keys for `[monitor.screen]`, and what they mean to the plain screen.
struct Setting {
    keys: &'static str,
    /// The positions in [`group_ids`] of the adjusted features' levels.
    groups: &'static [usize],
    has_wider_names: bool,
}

const UNADJUSTED: Setting = Setting { keys: "", groups: &[], has_wider_names: false };
const AGE_AND_SEX: Setting = Setting { keys: "adjust_for = ['age', 'sex']\n", groups: &[0, 1, 2, 3], ..UNADJUSTED };
const SEX_ONLY: Setting = Setting { keys: "adjust_for = ['sex']\n", groups: &[2, 3], ..UNADJUSTED };
const AGE_WITH_WIDER_NAMES: Setting = Setting {
    keys: "adjust_for = ['age']\nwider_harms = { h20 = ['h0', 'h1'] }\nwider_products = { p20 = ['p1', 'p5'] }\n",
    groups: &[0, 1],
    has_wider_names: true,
};

impl Setting {
    /// Runs the plain screen over the reports, and calls `after_each` with each report's position, counted from 1.
    fn replay(&self, beta: f64, reports: &[Generated], mut after_each: impl FnMut(u64, &PlainScreen)) -> PlainScreen {
        let mut plain = PlainScreen::new(0.1, beta, SHARES.into());
        let covers = if self.has_wider_names { vec![(20, 1), (20, 5)] } else { Vec::new() };
        plain.adjustment = (!self.groups.is_empty()).then(|| Adjustment { groups: self.groups.into(), covers });
        for (position, report) in (1..).zip(reports) {
            let mut report = report.plain();
            if self.has_wider_names {
                report.harms.extend(report.harms.iter().any(|harm| [0, 1].contains(harm)).then_some(20));
                report.products.extend(report.products.iter().any(|product| [1, 5].contains(product)).then_some(20));
            }
            plain.observe(report);
            after_each(position, &plain);
        }
        plain
    }

    fn plain(&self, beta: f64, reports: &[Generated]) -> PlainScreen {
        self.replay(beta, reports, |_, _| ())
    }

    /// Asserts that every question of the service's screen is as in the plain one. Returns the lists of signals, of held
    /// questions, and of all questions that are not signals.
    #[track_caller]
    fn assert_served(&self, service: &Service, beta: f64, reports: &[Generated]) -> [Value; 3] {
        let pages = ["flagged=true", "held=true", "flagged=false"]
            .map(|kind| service.get(&format!("/signals?{kind}&limit=10000&beta={beta}")));
        let plain = self.plain(beta, reports);
        plain.assert_equals(&[&pages[0], &pages[2]], &group_ids());
        plain.assert_lists(&pages[1]["signals"], &group_ids(), Question::is_held);
        pages.map(|mut page| page["signals"].take())
    }

    /// Asserts that each `(question, position, figures)` has the question's figures just after the report at that position.
    fn assert_past_figures(&self, beta: f64, reports: &[Generated], past: &[(&Value, u64, Value)]) {
        let groups = group_ids();
        assert!(past.iter().all(|(_, at, _)| (1..=reports.len() as u64).contains(at)));
        self.replay(beta, reports, |position, plain| {
            for (question, _, figures) in past.iter().filter(|(_, at, _)| *at == position) {
                plain.question(question, &groups).assert_figures(figures);
            }
        });
    }
}

/// Generates reports in which:
/// - `h0` comes with the young, who are also the ones who get `p0`;
/// - `h1` comes with `p1` and with `p5`, and `p2` is often given with `p1`;
/// - `h2` comes with `p3`, and `p3` and `p4` are hardly ever given apart;
/// - `h3` comes with the young, and among the old with `p0`;
/// - `h4` comes with `p7`, which only the young get, so that its first test crosses well before its adjusted one passes.
fn generate(count: usize) -> Vec<Generated> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let report = |_| {
        let is_young = rng.random_bool(0.3);
        let mut products = Vec::from_iter([1, 3, 5, 6].into_iter().filter(|_| rng.random_bool(0.2)));
        products.extend(rng.random_bool(if is_young { 0.9 } else { 0.15 }).then_some(0));
        products.extend(rng.random_bool(if products.contains(&1) { 0.7 } else { 0.05 }).then_some(2));
        products.extend(rng.random_bool(if products.contains(&3) { 0.97 } else { 0.005 }).then_some(4));
        products.extend((is_young && rng.random_bool(0.4)).then_some(7));
        let chance = |harm| match harm {
            0 | 3 if is_young => 0.4,
            1 if products.contains(&1) || products.contains(&5) => 0.5,
            2 if products.contains(&3) => 0.5,
            3 if products.contains(&0) => 0.8,
            4 if products.contains(&7) => 0.6,
            4 if is_young => 0.1,
            0..5 => 0.01,
            _ => 0.3,
        };
        let harms = Vec::from_iter((0..9).filter(|&harm| rng.random_bool(chance(harm))));
        let age = rng.random_bool(0.97).then_some(usize::from(!is_young));
        let sex = Some(rng.random_range(0..2)).filter(|_| rng.random_bool(0.9));
        Generated { age, sex, harms, products }
    };
    (0..count).map(report).collect()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn ids<'a>(questions: impl IntoIterator<Item = &'a Value>) -> BTreeSet<&'a str> {
    questions.into_iter().map(|question| question["id"].as_str().unwrap()).collect()
}

/// The question about a harm and a product among everyone, if the list has it.
fn among_everyone<'a>(list: &'a Value, harm: &str, product: &str) -> Option<&'a Value> {
    items(list).find(|one| one["harm"] == harm && one["product"] == product && one["group"].is_null())
}

fn was_held(signal: &Value) -> bool {
    signal["crossed_at_report"] != signal["flagged_at_report"]
}

fn send(service: &Service, reports: &[Generated]) {
    service.post("/reports/batch?order=file", &reports.iter().map(Generated::json).collect()).expect(201);
}

/// The screen's document from `analyze`, once it has been compared with the plain screen.
#[track_caller]
fn analyze(setting: &Setting, beta: f64, reports: &[Generated]) -> Value {
    let ran = with_population(setting.keys).analyze(file(reports), &["--beta", &beta.to_string()]);
    let screen = ran.json()["screen"].take();
    assert!(screen["held"].is_array());
    setting.plain(beta, reports).assert_equals(&[&screen], &group_ids());
    screen
}

#[test]
fn a_product_is_not_blamed_for_who_gets_it_or_for_what_it_is_given_with() {
    let reports = generate(2_000);
    let screen = analyze(&AGE_AND_SEX, 1.5, &reports);
    let held = |harm, product| among_everyone(&screen["held"], harm, product).expect("a held question");
    assert_says(&held("h0", "p0")["summary"], "the age and sex of those who get it may explain it");
    assert_says(&held("h1", "p2")["summary"], "p1 has a signal for this harm and may explain it");
    items(&screen["held"]).for_each(|question| assert_says(&question["summary"], "unsettled"));
    for product in ["p1", "p5"] {
        let cause = finding(&screen, "h1", Some(product));
        assert_says(&cause["summary"], "also among people of the same age and sex");
        assert_eq!((&cause["adjusted_for"], &cause["inseparable_from"]), (&json!(["age", "sex"]), &json!(null)));
    }
    assert_eq!(finding(&screen, "h0", None)["adjusted_for"], json!([]));
    assert_eq!(screen["warnings"], json!([]));
    assert!(!screen["findings"].to_string().contains("adjust_for"));

    let of_twins = Vec::from_iter(items(&screen["findings"]).filter(|finding| finding["harm"] == "h2"));
    let [blamed] = of_twins[..] else { panic!("one of p3 and p4 should have a finding: {of_twins:?}") };
    let twin = if blamed["product"] == "p3" { "p4" } else { "p3" };
    let both = reports.iter().filter(|one| one.harms.contains(&2) && [3, 4].iter().all(|p| one.products.contains(p)));
    assert_eq!(
        blamed["inseparable_from"],
        json!({"product": twin, "finding": held("h2", twin)["finding"], "reports": both.count()})
    );
    assert_says(&blamed["summary"], &format!("also name {twin}, which is seldom reported without it"));
    analyze(&AGE_AND_SEX, 3.0, &reports);

    let unadjusted = analyze(&UNADJUSTED, 1.5, &reports);
    for finding in items(&unadjusted["findings"]) {
        let names_the_key = finding["summary"].as_str().unwrap().contains("set screen.adjust_for");
        assert_eq!(names_the_key, finding["product"].is_string(), "{finding}");
    }
    assert_eq!(ids(items(&unadjusted["signals"])), ids(items(&screen["signals"]).chain(items(&screen["held"]))));
}

#[test]
fn only_the_named_features_are_allowed_for_and_a_wider_name_hides_none_of_its_products() {
    let reports = generate(2_000);
    let by_sex = analyze(&SEX_ONLY, 1.5, &reports);
    assert_says(&finding(&by_sex, "h0", Some("p0"))["summary"], "also among people of the same sex (");

    let widened = analyze(&AGE_WITH_WIDER_NAMES, 1.5, &reports);
    let flagged_at = |product| finding(&widened, "h1", Some(product))["flagged_at_report"].as_u64();
    assert!(flagged_at("p20") < flagged_at("p1") && flagged_at("p20") < flagged_at("p5"));
    assert!(among_everyone(&widened["held"], "h0", "p0").is_some());
}

/// Asserts that the histories of these questions end at their present figures, and are right at every point.
fn assert_histories(service: &Service, beta: f64, reports: &[Generated], questions: &[&Value]) {
    let mut past = Vec::new();
    for &question in questions {
        let history = service.get(&format!("/signals/{}/history?beta={beta}", question["id"].as_str().unwrap()));
        let last = items(&history["points"]).last().unwrap();
        for key in ["reports", "statistic", "odds_ratio", "adjusted"] {
            assert_eq!(last[key], question[key], "{key} of {question}");
        }
        for key in ["crossed_at_report", "flagged_at_report"] {
            assert_eq!(history[key], question[key]);
            assert!(question[key].is_null() || items(&history["points"]).any(|point| point["report"] == question[key]));
        }
        past.extend(
            items(&history["points"]).map(|point| (question, point["report"].as_u64().unwrap(), point.clone())),
        );
    }
    AGE_AND_SEX.assert_past_figures(beta, reports, &past);
}

#[test]
fn intake_restarts_retests_histories_and_exports_equal_the_plain_steps() {
    let reports = generate(1_500);
    let folder = with_population(AGE_AND_SEX.keys);
    let service = Service::start(&folder);
    reports[..100].iter().for_each(|report| drop(service.post("/reports", &report.json()).expect(201)));
    send(&service, &reports[100..700]);
    let [signals, held, _] = AGE_AND_SEX.assert_served(&service, 1.5, &reports[..700]);
    assert!(items(&signals).any(|signal| signal["adjusted"].is_object()) && held != json!([]));
    // A clean stop saves a checkpoint, and the reports after it are replayed on top of that.
    service.stop(Signal::SIGTERM);
    let service = Service::start(&folder);
    send(&service, &reports[700..]);
    service.stop(Signal::SIGKILL);
    let service = Service::start(&folder);

    let groups = group_ids();
    for beta in [1.5, 2.0] {
        let [signals, held, unflagged] = AGE_AND_SEX.assert_served(&service, beta, &reports);
        let plain = AGE_AND_SEX.plain(beta, &reports);
        let was_restarted_from_outside = |question: &&Value| {
            let scope = groups.iter().position(|group| question["group"] == **group);
            let restart = plain.question(question, &groups).restarted_at;
            scope.zip(restart).is_some_and(|(scope, at)| reports[at as usize - 1].plain().groups[scope] != Some(true))
        };
        let questions = [
            among_everyone(&signals, "h1", "p1"),
            among_everyone(&signals, "h1", "p5"),
            among_everyone(&held, "h0", "p0"),
            among_everyone(&unflagged, "h1", "p2"),
            items(&signals).find(|signal| was_held(signal)),
            items(&signals).find(|one| one["product"].is_null()),
            items(&unflagged).find(was_restarted_from_outside),
        ];
        assert_eq!(questions.map(|question| question.is_some()), [true; 7], "at beta {beta}");
        assert_histories(&service, beta, &reports, &questions.map(Option::unwrap));
    }
    service.admin(Method::GET, "/signals?flagged=true&held=true").reply().refused(422, "not flagged");

    let plain = AGE_AND_SEX.plain(1.5, &reports);
    let uncrossed = service.get("/signals?flagged=false&held=false&limit=10000");
    plain.assert_lists(&uncrossed["signals"], &groups, |question| question.crossed_at.is_none());
    for subject in ["signals", "evidence"] {
        let screen = &folder.result(&format!("export {subject}"))["screen"];
        plain.assert_equals(&[screen], &groups);
        assert_eq!(screen["held"], service.get("/signals?held=true&limit=10000")["signals"]);
    }
    let verified = &folder.result("verify")["monitors"][0];
    assert_eq!(verified["signals"], plain.count(|question| question.flagged_at.is_some()));
    assert!(verified["checkpoints"].as_u64() >= Some(1));
}

#[test]
fn only_signals_raise_events_and_one_that_goes_back_to_held_is_withdrawn() {
    let receiver = Receiver::new("200 OK");
    let mut reports = generate(1_500);
    let folder = with_population(&format!("{}{}", AGE_AND_SEX.keys, receiver.config("local")));
    let service = Service::start(&folder);
    let post = |id: usize, report: &Generated| {
        let mut body = report.json();
        body["external_id"] = id.into();
        service.post("/reports", &body).expect(201)
    };
    let replies = Vec::from_iter(reports[..20].iter().enumerate().map(|(id, report)| post(id, report)));
    send(&service, &reports[20..]);
    let events = |kind: &str, is_complete: &dyn Fn(&[Value]) -> bool| {
        eventually("the events", || {
            let events = receiver.wait_for(1).into_iter().map(|hook| hook.verified(SECRET));
            let signals = events.filter(|event| event["type"] == kind).map(|mut event| event["data"]["signal"].take());
            Some(Vec::from_iter(signals)).filter(|signals| is_complete(signals))
        })
    };
    let assert_alarms = |signals: &Value| {
        let alarms = service.get("/alarms?kind=signal&limit=1000");
        let standing = items(&alarms["alarms"]).filter(|alarm| alarm["state"] == "raised");
        assert_eq!(BTreeSet::from_iter(standing.map(|alarm| alarm["group_id"].as_str().unwrap())), ids(items(signals)));
    };

    let [signals, ..] = AGE_AND_SEX.assert_served(&service, 1.5, &reports);
    assert_alarms(&signals);
    let raised = events("signal.raised", &|raised| raised.len() >= items(&signals).count());
    assert_eq!(ids(&raised), ids(items(&signals)));
    assert!(raised.iter().any(was_held));
    let as_raised = items(&signals).map(|signal| {
        let event = raised.iter().find(|event| event["id"] == signal["id"]).unwrap();
        ["crossed_at_report", "flagged_at_report"].into_iter().for_each(|key| assert_eq!(event[key], signal[key]));
        (signal, signal["flagged_at_report"].as_u64().unwrap(), event.clone())
    });
    AGE_AND_SEX.assert_past_figures(1.5, &reports, &Vec::from_iter(as_raised));

    for id in [2, 9, 16] {
        reports[id] = Generated { age: Some(id % 2), sex: None, harms: vec![0, 1], products: vec![1, 2] };
        assert_eq!(post(id, &reports[id])["amended"], true);
    }
    AGE_AND_SEX.assert_served(&service, 1.5, &reports);
    for id in [16, 5, 0] {
        let path = format!("/receipts/{}", replies[id]["receipt"].as_str().unwrap());
        while service.public(Method::DELETE, &path).reply().status == 202 {}
        reports.remove(id);
    }
    let [signals, ..] = AGE_AND_SEX.assert_served(&service, 1.5, &reports);
    assert_alarms(&signals);

    // Without the old who have both, only age links h3 and p0.
    let id = &among_everyone(&signals, "h3", "p0").expect("a signal")["id"];
    let filter = json!({"harm": "h3", "product": "p0", "features": {"age": "old"}});
    let retraction = service.post("/retractions", &json!({"filter": filter, "reason": "A flood."})).expect(201);
    reports.retain(|one| !(one.harms.contains(&3) && one.products.contains(&0) && one.age == Some(1)));
    let [signals, held, _] = AGE_AND_SEX.assert_served(&service, 1.5, &reports);
    assert_alarms(&signals);
    assert!(items(&held).any(|question| question["id"] == *id));
    assert!(items(&retraction["signals_withdrawn"]).any(|withdrawn| withdrawn == id));
    events("signal.withdrawn", &|withdrawn| withdrawn.iter().any(|signal| signal["id"] == *id));
    folder.run(&["verify"]).ok();
}

#[test]
fn the_key_changes_only_by_redefine_and_its_order_is_no_change() {
    let reports = generate(1_000);
    let folder = with_population("");
    let configure = |keys: &str| folder.write("groundswell.toml", with_population(keys).read("groundswell.toml"));
    let service = Service::start(&folder);
    send(&service, &reports);
    let redefine = |service: &Service, setting: &Setting| {
        configure(setting.keys);
        let printed = folder.run(&["redefine", "--reason", "To compare.", "--from", "start"]).ok().stdout;
        eventually("the reload", || service.is_ready().then_some(()));
        setting.assert_served(service, 1.5, &reports);
        printed
    };
    let added = redefine(&service, &AGE_AND_SEX);
    assert_says(&added, "screen.adjust_for was [] and is now [age, sex]");
    assert_says(&added, "signals withdrawn");
    drop(service);

    configure(SEX_ONLY.keys);
    let refusal = Service::try_spawn(&folder, &mut Service::command(&folder)).err().expect("a refusal to start");
    assert_says(&refusal, "screen.adjust_for was [age, sex] and is now [sex]");
    assert_says(&refusal, "redefine");
    configure("adjust_for = ['sex', 'age']");
    let service = Service::start(&folder);
    AGE_AND_SEX.assert_served(&service, 1.5, &reports);
    folder.run(&["redefine", "--reason", "None."]).fails_with(&["nothing to redefine"]);

    redefine(&service, &SEX_ONLY);
    redefine(&service, &AGE_WITH_WIDER_NAMES);
    assert_says(redefine(&service, &UNADJUSTED), "signals raised");
    folder.run(&["verify"]).ok();
}

#[test]
fn a_wrong_key_is_refused_and_a_missing_or_weak_adjustment_is_warned_of() {
    let check = |keys: &str| without_population(keys).run(&["check"]);
    check("adjust_for = ['age', 'region']").fails_with(&["screen.adjust_for", "\"region\""]);
    check("adjust_for = ['age', 'age']").fails_with(&["screen.adjust_for", "listed twice"]);
    assert_says(check("").ok().stderr, "set screen.adjust_for");
    let adjusted = check(AGE_AND_SEX.keys).ok();
    assert_says(adjusted.stdout, "within each age and sex");
    assert!(!adjusted.stderr.contains("adjust_for"), "{}", adjusted.stderr);

    let mut reports = generate(300);
    reports[100..].iter_mut().for_each(|report| report.sex = None);
    let warnings = |keys| without_population(keys).analyze(file(&reports), &[]).json()["screen"]["warnings"].take();
    assert_says(warnings(AGE_AND_SEX.keys), "sex is unknown in");
    assert_eq!(warnings("adjust_for = ['age']"), json!([]));

    let folder = Folder::new();
    let levels = Vec::from_iter(0..30);
    folder.write(
        "groundswell.toml",
        format!(
            "[[monitor]]\nname = 'sparse'\nalpha = 0.1\nbeta = 1.5\n\
             feature = [{{ name = 'town', levels = {levels:?} }}, {{ name = 'job', levels = {levels:?} }}]\n\
             [monitor.screen]\nadjust_for = ['town', 'job']"
        ),
    );
    assert_says(folder.run(&["check"]).ok().stderr, "screen.adjust_for makes 961 strata");
    let rows = String::from_iter((0..300).map(|row| format!("{},{},h{},p{}\n", row % 30, row / 30, row % 7, row % 4)));
    assert_says(
        &folder.analyze(format!("town,job,harms,products\n{rows}"), &[]).json()["screen"]["warnings"],
        "300 of the 300 reports had hardly any earlier report of the same town and job",
    );
}
