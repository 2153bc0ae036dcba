//! Deliveries to webhook receivers, both working and faulty.

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Ran;
use crate::support::postgres::Postgres;
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{Ask, Service, eventually};
use crate::support::small;
use crate::support::starter;

fn raise_one_alarm(service: &Service) {
    while service.flagged().is_empty() {
        service.post("/reports", &json!({"features": {"age": 24}, "description": "private words"})).expect(201);
    }
}

fn delivery(service: &Service, endpoint: &str, holds: impl Fn(&Value) -> bool) -> Value {
    let find = || {
        service.get("/alarms")["alarms"][0]["deliveries"]
            .as_array()?
            .iter()
            .find(|delivery| delivery["endpoint"] == endpoint && holds(delivery))
            .cloned()
    };
    eventually("a delivery's state", find)
}

#[test]
fn each_receiver_is_treated_on_its_own() {
    const NEW_SECRET: &str = "whsec_Z2VuZXJhdGVkLWZvci10ZXN0cy1vbmx5LTI=";
    let answers = [
        ("slow", ""),
        ("moved", "307 Moved\r\nlocation: /hook"),
        ("busy", "429 Busy\r\nretry-after: 1"),
        ("gone", "410 Gone"),
        ("good", "204 OK"),
        ("chat", "200 OK"),
    ];
    let receivers = answers.map(|(_, answer)| Receiver::new(answer));
    let config: String = receivers.iter().zip(answers).map(|(receiver, (name, _))| receiver.config(name)).collect();
    let [slow, _, busy, gone, good, chat] = &receivers;
    let folder = starter::folder("", &(config + "format = 'slack'\ndigest_seconds = 0"));
    let service =
        Service::spawn(&folder, Service::command(&folder).env("HOOK_SECRET", format!("{NEW_SECRET} {SECRET}")));
    raise_one_alarm(&service);

    let hook = &good.wait_for(1)[0];
    assert_eq!(
        (hook.verified(SECRET), &hook.verified(SECRET)["type"]),
        (hook.verified(NEW_SECRET), &json!("alarm.raised"))
    );
    assert!(!hook.body.contains("private words"));
    assert!(chat.wait_for(1)[0].body.starts_with("{\"text\":\"Alarm in example: Age 18-29"));
    slow.wait_for(1);
    assert_eq!(delivery(&service, "slow", |_| true)["state"], "pending");
    delivery(&service, "moved", |delivery| {
        delivery["last_error"].as_str().is_some_and(|error| error.starts_with("HTTP 307"))
    });
    let retries = busy.wait_for(2);
    assert_eq!(retries[0].id(), retries[1].id());

    let disabled = delivery(&service, "gone", |delivery| delivery["state"] == "disabled");
    gone.answer("200 OK");
    service.post(&format!("/deliveries/{}/redeliver", disabled["id"].as_str().unwrap()), &json!({})).expect(202);
    delivery(&service, "gone", |delivery| delivery["state"] == "delivered");
    service.post("/webhooks/test", &json!({})).expect(202);
    assert_eq!(good.wait_for(2)[1].verified(SECRET)["type"], "webhook.test");
}

#[test]
fn an_event_outlives_a_kill_and_an_alarm_can_be_withdrawn_and_raised_again() {
    let receiver = Receiver::new("500 Down");
    let folder = starter::folder("", &receiver.config("flaky"));
    let service = Service::start(&folder);
    raise_one_alarm(&service);
    delivery(&service, "flaky", |delivery| delivery["last_error"] == "HTTP 500");
    let retraction = json!({"filter": {"features": {"age": "18-29"}}, "reason": "A script."});
    assert_eq!(
        service.post("/retractions?dry_run=true", &retraction).expect(200)["alarms_withdrawn"],
        json!(["age=18-29"])
    );
    assert_eq!(service.flagged().len(), 1);
    service.post("/retractions", &retraction).expect(201);
    service.stop(Signal::SIGKILL);

    let failed = receiver.wait_for(1).len();
    receiver.answer("200 OK");
    let service = Service::start(&folder);
    let hooks = receiver.wait_for(failed + 2);
    assert_eq!(
        (hooks[failed].id(), &hooks[failed + 1].verified(SECRET)["type"]),
        (hooks[0].id(), &json!("alarm.withdrawn"))
    );
    raise_one_alarm(&service);
    assert_ne!(receiver.wait_for(failed + 3)[failed + 2].id(), hooks[0].id());
    let states: Vec<_> =
        service.get("/alarms")["alarms"].as_array().unwrap().iter().map(|alarm| alarm["state"].clone()).collect();
    assert_eq!(states, ["withdrawn", "raised"]);
}

fn flag_young_men(service: &Service) {
    service
        .admin(Method::POST, "/reports/batch")
        .body(format!("age,sex\n{}", "young,M\n".repeat(8)))
        .reply()
        .expect(201);
}

#[test]
fn events_about_one_group_arrive_in_their_order_across_its_alarms() {
    let receiver = Receiver::new("500 Down");
    let postgres = Postgres::new();
    let folder = small::folder(&format!("max_depth = 1\n{}", receiver.config("local")), small::CELLS);
    let service = Service::on(&folder, &postgres.url());
    flag_young_men(&service);
    receiver.wait_for(1);
    let id =
        service.post("/retractions", &json!({"filter": {"group": "age=young"}, "reason": "Spam."})).expect(201)["id"]
            .take();
    receiver.answer("200 OK");
    service.post(&format!("/retractions/{id}/undo"), &json!({"reason": "Not spam."})).expect(201);
    let delivered =
        "SELECT string_agg(event, ' ' ORDER BY delivered_at) FROM deliveries HAVING count(delivered_at) = 3";
    let order = eventually("all three", || Some(postgres.query(delivered)).filter(|order| !order.is_empty()));
    assert_eq!(order, "alarm.raised alarm.withdrawn alarm.raised");
}

#[test]
fn a_corrected_url_gets_the_waiting_alarms_and_a_removed_one_shows_them_stranded() {
    let [wrong, right, other] = ["404 Not Found", "200 OK", "200 OK"].map(Receiver::new);
    let unnamed = |receiver: &Receiver| receiver.config("").replace("name = ''\n", "");
    let postgres = Postgres::new();
    let folder = small::folder("", small::CELLS);
    let start = |webhooks: String| {
        folder.write("groundswell.toml", small::config(&format!("max_depth = 1\n{}{webhooks}", unnamed(&other))));
        Service::on(&folder, &postgres.url())
    };
    let service = start(unnamed(&wrong));
    flag_young_men(&service);
    let id = wrong.wait_for(1)[0].id().to_owned();
    other.wait_for(1);
    drop(service);

    let service = start(String::new());
    small::assert_says(&service.get("/alarms")["alarms"][0]["deliveries"], "stranded");
    service.post(&format!("/deliveries/{id}/redeliver"), &json!({})).refused(409, "no longer in the config");
    let metrics = service.admin(Method::GET, "/metrics").reply().text;
    assert!(metrics.lines().any(|line| line.starts_with("groundswell_delivery_backlog") && line.ends_with(" 1")));
    drop(service);

    let _service = start(unnamed(&right));
    assert_eq!(right.wait_for(1)[0].id(), id);
    assert!(other.wait_for(1).iter().all(|hook| hook.id() != id));
}

#[test]
fn an_endpoint_that_has_heard_of_a_withdrawal_is_not_handed_the_alarm_afterwards() {
    let [down, up] = ["500 Down", "200 OK"].map(Receiver::new);
    let postgres = Postgres::new();
    let folder = small::folder("", small::CELLS);
    let start = |webhooks: String| {
        folder.write("groundswell.toml", small::config(&format!("max_depth = 1\n{webhooks}")));
        Service::on(&folder, &postgres.url())
    };
    flag_young_men(&start(down.config("down")));
    let retraction = json!({"filter": {"group": "age=young"}, "reason": "Spam."});
    start(down.config("down") + &up.config("up")).post("/retractions", &retraction).expect(201);
    let _service = start(up.config("up"));
    assert_eq!(postgres.query("SELECT event FROM deliveries WHERE endpoint = 'up'"), "alarm.withdrawn");
}

#[test]
fn alarms_take_turns_with_a_flood_of_urgent_reports() {
    let receiver = Receiver::new("200 OK");
    let postgres = Postgres::new();
    let folder = small::folder(
        &format!("order = 'file'\n[monitor.screen]\nurgent_harms = ['death']\n{}", receiver.config("pager")),
        small::CELLS,
    );
    folder.write("reports.csv", format!("age,sex,harms\n{}", ",,death\n".repeat(50)));
    folder.write("later.csv", small::undated(&[["young", "M"]; 100]));
    for file in ["reports.csv", "later.csv"] {
        Ran::of(folder.command(&["import", file]).env("DATABASE_URL", postgres.url())).ok();
    }
    let service = Service::on(&folder, &postgres.url());
    let alarms = service.flagged().len();
    let kinds = Vec::from_iter(receiver.wait_for(50 + alarms).iter().map(|hook| hook.verified(SECRET)["type"].take()));
    assert!(alarms > 1);
    assert_eq!(kinds[..2 * alarms], ["report.urgent", "alarm.raised"].repeat(alarms));
}
