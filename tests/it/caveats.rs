//! What the evidence says of its own guarantee, wherever it is shown.

use reqwest::Method;
use serde_json::json;

use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{ADMIN_TOKEN, Ask, Service};
use crate::support::small::{self, CELLS, MARGINALS, assert_close, assert_says, caveats, group, people, undated};
use crate::support::starter;

const YOUNG_MEN: &str = "age=young,sex=M";

#[test]
fn a_clean_monitor_has_none_and_each_setting_brings_its_own() {
    let checked = starter::folder("", "").run(&["check", "--format", "json"]).ok();
    assert_eq!(checked.stderr, "");
    assert_eq!(caveats(&checked.json()["monitors"][0]), [""; 0]);

    let folder = small::folder("", CELLS);
    let reports = undated(&people(1, 400, 0.4));
    let clean = folder.analyze(&reports, &[]).json();
    let flagged = group(&clean, YOUNG_MEN);
    assert_eq!((caveats(&clean), caveats(flagged), &flagged["holds_overall"]), (vec![], vec![], &json!(true)));
    assert_close(&flagged["share_margin"], flagged["ratio_lower_bound"].as_f64().unwrap() / 1.5);
    assert_eq!((&flagged["tested_share"], &clean["warnings"]), (&json!(0.1), &json!([])));

    let loose = folder.analyze(&reports, &["--test", "z-asymptotic", "--correction", "none"]).json();
    assert_eq!([caveats(&loose), caveats(group(&loose, YOUNG_MEN))], [["test", "correction"]; 2]);
    assert_says(&loose["caveats"][0]["message"], "mixture");
    assert_eq!(group(&loose, "sex=F")["alpha_guaranteed"], false);
}

#[test]
fn a_product_of_shares_weakens_its_own_groups_and_says_whether_the_finding_would_stand() {
    let folder = small::folder("", MARGINALS);
    // Young men are at most the 20% who are young, so a finding stands from 30% of the reports up.
    for (share, stands) in [(0.27, false), (0.5, true)] {
        let evidence = folder.analyze(undated(&people(2, 1_500, share)), &[]).json();
        let flagged = group(&evidence, YOUNG_MEN);
        assert_eq!([caveats(&evidence), caveats(flagged)], [["imputed-shares"]; 2]);
        assert_eq!((&flagged["holds_overall"], &flagged["holds_at_upper_bound"]), (&json!(true), &json!(stands)));
        assert_says(&flagged["summary"], "can raise a false alarm");
        assert_eq!(group(&evidence, "age=young")["alpha_guaranteed"], true);
    }
    let table = folder.run(&["analyze", "reports", "--html", "page.html"]).ok().stdout;
    assert_says(table, "caveat (imputed-shares): This group's share is a product");
    assert_says(folder.read("page.html"), "would stand even at the most");
    assert_says(folder.run(&["analyze", "reports", "--format", "csv"]).ok().stderr, "caveat (imputed-shares)");
    let library = groundswell::Analysis::open(&folder.path().join("groundswell.toml"), None).unwrap();
    assert_eq!(caveats(&library.evidence()), ["imputed-shares"]);
}

#[test]
fn a_population_that_cannot_be_everyone_is_a_caveat() {
    let reports = undated(&people(3, 101, 0.1));
    let analyze = |population: &str| small::folder("", population).analyze(&reports, &[]).json();
    let counts = |young_women| format!("age,sex,count\nyoung,F,{young_women}\nyoung,M,10\nold,F,40\nold,M,40\n");
    let later = "young,F,12,2021\nyoung,M,13,2021\nold,F,44,2021\nold,M,45,2021\n".to_owned();
    assert_eq!(caveats(&analyze(&counts(11))), [""; 0]);
    for (population, cause) in [
        (counts(10), "holds 100 people, fewer than the 101 reports"),
        (undated(&people(4, 60, 0.1)), "holds 60 people"),
        (CELLS.replace("young,F,0.1", "young,F,0").replace("young,M,0.1", "young,M,0.2"), "population share is 0"),
        (format!("PLACEHOLDER\n{CELLS}"), "placeholder"),
        (
            counts(11).replace("count", "count,year").replace("0\n", "0,2020\n").replace("1\n", "1,2020\n") + &later,
            "summed over",
        ),
    ] {
        let evidence = analyze(&population);
        assert_eq!(
            (caveats(&evidence), &group(&evidence, "sex=M")["alpha_guaranteed"]),
            (vec!["population"], &json!(false))
        );
        assert_says(&evidence["caveats"][0]["message"], cause);
        assert_eq!(evidence["warnings"], json!([evidence["caveats"][0]["message"]]));
    }
}

#[test]
fn a_caveat_goes_with_its_alarm_and_outlasts_the_population_that_brought_it() {
    let receiver = Receiver::new("200 OK");
    let folder = small::folder(&format!("publish = {{}}\n{}", receiver.config("local")), CELLS);
    let service = Service::start(&folder);
    let rebase =
        |population: &str| service.admin(Method::POST, "/baselines").body(population.to_owned()).reply().expect(201);
    // A baseline that is replaced before any report leaves no caveat behind.
    assert_eq!(caveats(&rebase(MARGINALS)), ["imputed-shares"]);
    assert_eq!(caveats(&rebase(CELLS)), [""; 0]);
    rebase(MARGINALS);
    service.admin(Method::POST, "/reports/batch").body(undated(&people(5, 600, 0.45))).reply().expect(201);
    let event = receiver.wait_for(1)[0].verified(SECRET)["data"].take();
    assert_eq!([caveats(&event), caveats(&event["group"])], [["imputed-shares"]; 2]);

    assert_eq!(caveats(&rebase(CELLS)), ["imputed-shares"]);
    let own = format!("/groups/{YOUNG_MEN}");
    for path in [
        "/groups",
        "/groups?beta=2",
        "/alarms",
        "/published",
        &own,
        &format!("{own}/history?beta=2"),
        "/groups/age=old,sex=F",
    ] {
        assert_eq!(caveats(&service.get(path)), ["imputed-shares"], "{path}");
    }
    assert_eq!(caveats(&service.get("/monitors")["monitors"][0]), ["imputed-shares"]);
    assert_eq!(caveats(&service.get("/groups/age=young")), [""; 0]);
    let published = service.get("/published");
    assert_eq!([YOUNG_MEN, "age=young"].map(|id| caveats(group(&published, id)).len()), [1, 0]);

    let signed_in = service.public(Method::POST, "/admin/sign-in").header("origin", &service.url);
    let cookie = signed_in.body(format!("token={ADMIN_TOKEN}")).reply().headers["set-cookie"].clone();
    let cookie = cookie.to_str().unwrap().split(';').next().unwrap();
    for path in ["/admin", "/admin/alarms", &format!("/admin/groups/{YOUNG_MEN}"), "/findings"] {
        assert_says(service.public(Method::GET, path).header("cookie", cookie).reply().text, "Caveat:");
    }
    folder.run(&["verify"]).ok();
}

#[test]
fn the_public_is_not_told_which_empty_group_somebody_reported_in() {
    let folder = small::folder("publish = {}", &CELLS.replace("young,F,0.1", "young,F,0"));
    let service = Service::start(&folder);
    service.report(json!({"age": "young", "sex": "F"}));
    assert_says(&service.get("/groups")["caveats"], "age=young,sex=F (1)");
    let published = service.public(Method::GET, "/published").reply();
    assert_eq!(caveats(&published.expect(200)), ["population"]);
    assert!(!published.text.contains("young"), "{}", published.text);
}

#[test]
fn the_new_settings_are_fixed_and_must_not_contradict_each_other() {
    let counts = "age,sex,count\nyoung,F,10\nyoung,M,10\nold,F,40\nold,M,40\n";
    let folder = small::folder("", counts);
    folder.write("one.csv", undated(&people(6, 1, 0.1)));
    folder.run(&["import", "one.csv"]).ok();
    for keys in [
        "imputed_shares = 'skip'",
        "unknown_answers = 'left-out'",
        "population_is_sample = true",
        "population_sample_size = 90",
        "order = 'date'",
    ] {
        folder.write("groundswell.toml", small::config(keys));
        folder.run(&["import", "one.csv"]).fails_with(&["another definition", keys.split(' ').next().unwrap()]);
    }
    let named = "imputed_shares = 'skip'\ngroup = [{ name = 'boys', where = { age = 'young', sex = 'M' } }]";
    let sample_keys = ["population_is_sample", "population_sample_size"];
    for (keys, population, parts) in [
        ("population_is_sample = true\npopulation_sample_size = 90", counts, sample_keys),
        ("population_is_sample = false\npopulation_sample_size = 90", counts, sample_keys),
        ("population_is_sample = true", CELLS, sample_keys),
        ("population_sample_size = 101", counts, ["holds 100 people", "population_sample_size = 101"]),
        ("population_sample_size = 0", CELLS, ["population_sample_size", "out of range"]),
        (named, MARGINALS, ["boys", "imputed_shares"]),
    ] {
        small::folder(keys, population).run(&["check"]).fails_with(&parts);
    }
}
