//! Digests, to a real SMTP server and to Slack.

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Ran;
use crate::support::mail::MailServer;
use crate::support::postgres::Postgres;
use crate::support::receiver::Receiver;
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::{self, assert_says};
use crate::support::starter;

/// Waits until each of the endpoint's deliveries has been tried and has failed with these words.
fn wait_for_failure(postgres: &Postgres, endpoint: &str, words: &str) {
    let errors = format!(
        "SELECT string_agg(DISTINCT coalesce(last_error, 'untried'), '; ') FROM deliveries WHERE endpoint = '{endpoint}'"
    );
    let error = eventually("a failure", || {
        Some(postgres.query(&errors)).filter(|error| !error.is_empty() && !error.contains("untried"))
    });
    assert_says(error, words);
}

#[test]
fn a_minute_of_alarms_is_one_message_that_outlives_an_outage_and_a_kill() {
    let mut server = MailServer::new("starttls");
    let slack = Receiver::new("200 OK");
    let postgres = Postgres::new();
    let tables = format!(
        "[server]\npublic_url = 'https://reports.example.org/'\n{}{}format = 'slack'",
        server.config("desk", &["gone@example.org", "Safety desk <safety@example.org>"]),
        slack.config("chat")
    );
    let folder = starter::folder("", &tables);
    folder.write("population.csv", starter::MARGINALS);
    let service = Service::on(&folder, &postgres.url());
    for n in 0..300 {
        let features = [starter::young_man(), json!({"age": 70, "sex": "female"}), starter::ordinary(n / 5)];
        service.post("/reports", &json!({"features": features[n % 5 / 2], "description": "private words"})).expect(201);
    }
    assert!(service.flagged().len() >= 4);
    assert_eq!(
        postgres.query("SELECT max(attempts) FROM deliveries WHERE created_at > now() - interval '1 minute'"),
        "0"
    );
    postgres.query("UPDATE deliveries SET created_at = created_at - interval '1 minute'");
    wait_for_failure(&postgres, "desk/safety@example.org", "refused");
    eventually("Slack", || (postgres.query("SELECT count(delivered_at) FROM deliveries") != "0").then_some(()));
    service.stop(Signal::SIGKILL);

    server.start();
    let service = Service::on(&folder, &postgres.url());
    let mail = server.wait_for(1).remove(0);
    assert_eq!([&mail["to"][0], &mail["headers"]["subject"]], ["safety@example.org", "Alarms in example: 2 findings"]);
    let body = mail["body"].as_str().unwrap();
    let chat = slack.wait_for(1);
    for text in [body, &chat[0].body] {
        for part in [
            "Age 18-29 and sex male",
            "Age 65+ and sex female",
            "times their share",
            "Caveat: ",
            "does not by itself prove",
        ] {
            assert_says(text, part);
        }
        assert!(text.matches("/admin/findings/").count() == 2 && !text.contains("private words"), "{text}");
    }
    let link = body.lines().find_map(|line| line.strip_prefix("https://reports.example.org")).unwrap();
    assert_eq!(service.get(&link.replace("/admin/findings/", "/reviews/"))["state"], "new");

    // A test event is sent without waiting for the next digest, and nothing is sent twice.
    service.post("/webhooks/test", &json!({})).expect(202);
    assert_eq!(server.wait_for(2)[1]["headers"]["subject"], "Test event from example");
    assert_says(&slack.wait_for(2)[1].body, "Test event from example");
    wait_for_failure(&postgres, "desk/gone@example.org", "No such mailbox");
}

#[test]
fn an_import_is_one_message_however_many_commits_it_takes() {
    let mut server = MailServer::new("implicit");
    let postgres = Postgres::new();
    server.start();
    let keys = format!("order = 'file'\n{}digest_seconds = 0", server.config("desk", &["safety@example.org"]));
    let folder = small::folder("", small::CELLS);
    let label = r#"name = 'age', labels.young = "jóven\r\nBcc: x@example.org","#;
    folder.write("groundswell.toml", small::config(&keys).replace("name = 'age',", label));
    let service = Service::on(&folder, &postgres.url());
    let people = [small::people(1, 1_000, 0.5), small::people(2, 60_000, 0.1), vec![["old", "F"]; 2_000]].concat();
    folder.write("reports.csv", small::undated(&people));
    Ran::of(folder.command(&["import", "reports.csv"]).env("DATABASE_URL", postgres.url())).ok();
    assert_ne!(postgres.query("SELECT count(DISTINCT created_at) FROM deliveries"), "1");
    wait_until(&postgres, ALL_DELIVERED);
    let [mail]: [Value; 1] = server.wait_for(1).try_into().unwrap();
    ["Age old and sex F", "Age jóven  Bcc"].into_iter().for_each(|title| assert_says(&mail["body"], title));

    let retraction = json!({"filter": {"group": "age=old,sex=F"}, "reason": "A script."});
    service.post("/retractions", &retraction).expect(201);
    let mail = server.wait_for(2).remove(1);
    assert_says(&mail["body"], "Age old and sex F");
    assert!(mail["headers"]["bcc"].is_null() && mail["to"] == json!(["safety@example.org"]), "{mail}");
    assert_says(service.admin(Method::GET, "/metrics").reply().text, r#"endpoint="desk",outcome="delivered""#);
}

#[test]
fn mail_goes_only_to_a_server_that_is_trusted_and_takes_the_password() {
    let mut secure = MailServer::new("starttls");
    let mut plain = MailServer::new("none");
    let postgres = Postgres::new();
    secure.start();
    plain.start();
    let to = ["safety@example.org"];
    let tables = [
        secure.config("untrusted", &to).replace("ca_file", "# ca_file"),
        secure.config("stranger", &to).replace("'groundswell'", "'other'"),
        plain.config("downgraded", &to).replace("'none'", "'starttls'"),
        plain.config("relay", &to),
    ];
    let folder = small::folder(&tables.concat(), small::CELLS);
    let service = Service::on(&folder, &postgres.url());
    service.post("/webhooks/test", &json!({})).expect(202);
    for (endpoint, words) in [("untrusted", "certificate"), ("stranger", "535"), ("downgraded", "STARTTLS")] {
        wait_for_failure(&postgres, endpoint, words);
    }
    assert_eq!((secure.wait_for(0).len(), plain.wait_for(1).len()), (0, 1));
    assert!(!service.log().contains(crate::support::mail::PASSWORD));

    assert_says(folder.run(&["check"]).ok().stderr, "password_env names is not set");
    for (from, to, error) in [
        ("'127.0.0.1'", "'mail.example.org'", "only for a relay on this machine"),
        ("'127.0.0.1'", "'smtp://127.0.0.1:25'", "host"),
        ("safety@example.org", "safety", "is not an address"),
        ("[[email]]", "[[email]]\ntimeout_seconds = 0", "timeout_seconds"),
        ("password_env", "# password_env", "go together"),
        ("[[email]]", "[server]\npublic_url = 'example.org'\n[[email]]", "public_url"),
    ] {
        small::folder(&tables[3].replace(from, to), small::CELLS).run(&["check"]).fails_with(&[error]);
    }
}

/// Waits until a query that gives one boolean gives true.
#[track_caller]
fn wait_until(postgres: &Postgres, query: &str) {
    eventually(query, || (postgres.query(query) == "t").then_some(()));
}

const ALL_DELIVERED: &str = "SELECT bool_and(delivered_at IS NOT NULL) FROM deliveries";

fn send_urgent_report(service: &Service, harm: &str) {
    service.post("/reports", &json!({"features": {}, "harms": [harm]})).expect(201);
}

fn raise_alarms(service: &Service) {
    let reports = vec![json!({"features": {"age": "young", "sex": "M"}}); 100];
    service.post("/reports/batch?order=file", &json!(reports)).expect(201);
}

#[test]
fn the_first_urgent_notice_goes_at_once_and_the_rest_are_gathered_while_alarms_go_out() {
    let mut server = MailServer::new("none");
    let postgres = Postgres::new();
    server.start();
    let tables = format!(
        "[monitor.screen]\nurgent_harms = ['death', 'shock']\n{}",
        server.config("desk", &["safety@example.org"])
    );
    let folder = small::folder(&tables, small::CELLS);
    let service = Service::on(&folder, &postgres.url());
    let subject = |mail: &Value| mail["headers"]["subject"].as_str().unwrap().to_owned();
    let let_a_minute_pass =
        || postgres.query("UPDATE deliveries SET delivered_at = delivered_at - interval '1 minute'");
    let let_the_digest_be_due = || {
        postgres.query("UPDATE deliveries SET created_at = created_at - interval '1 minute' WHERE alarm_id IS NOT NULL")
    };

    send_urgent_report(&service, "death");
    assert_says(subject(&server.wait_for(1)[0]), "1 unverified report");
    (0..30).for_each(|_| send_urgent_report(&service, "death"));
    send_urgent_report(&service, "shock");
    raise_alarms(&service);
    let_the_digest_be_due();
    assert_says(subject(&server.wait_for(2)[1]), "Alarm");

    server.hold("DATA");
    let_a_minute_pass();
    let gathered = server.wait_for(3).remove(2);
    assert_says(subject(&gathered), "31 unverified reports");
    assert_says(&gathered["body"], "And 11 more: death (10), shock (1)");

    // While that message is under way, a digest becomes due and then a test event. They go in that order.
    service.post("/retractions", &json!({"filter": {"group": "age=young"}, "reason": "A script."})).expect(201);
    let_the_digest_be_due();
    send_urgent_report(&service, "death");
    service.post("/webhooks/test", &json!({})).expect(202);
    server.release("DATA");
    let mail = server.wait_for(5);
    assert_says(subject(&mail[3]), "withdrawn");
    assert_says(subject(&mail[4]), "Test event");
    let_a_minute_pass();
    assert_says(subject(&server.wait_for(6)[5]), "1 unverified report");
}

#[test]
fn a_server_that_is_slow_to_answer_gets_the_message_once_even_from_two_processes() {
    let mut server = MailServer::new("starttls");
    let postgres = Postgres::new();
    server.start();
    ["DATA", "QUIT"].into_iter().for_each(|command| server.hold(command));
    let folder = small::folder(&server.config("desk", &["safety@example.org"]), small::CELLS);
    let services = [(); 2].map(|()| Service::on(&folder, &postgres.url()));
    services[0].post("/webhooks/test", &json!({})).expect(202);
    server.wait_for(1);
    // The wait outlasts the lease of 20 seconds, and the 30 that work on the database may take.
    wait_until(
        &postgres,
        "SELECT now() > created_at + interval '32 seconds' OR attempts > 1 OR last_error IS NOT NULL FROM deliveries",
    );
    server.release("DATA");
    wait_until(&postgres, "SELECT delivered_at IS NOT NULL OR last_error IS NOT NULL FROM deliveries");
    assert_eq!(postgres.query("SELECT attempts FROM deliveries WHERE delivered_at IS NOT NULL"), "1");
    assert_eq!(server.wait_for(1).len(), 1);
    assert_says(
        services[0].log() + &services[1].log(),
        "still waiting for the mail server's answer to the end of the message",
    );
}

#[test]
fn a_server_that_never_answers_is_given_up_on_and_one_that_never_says_goodbye_is_not_waited_for() {
    let mut silent = MailServer::new("none");
    let mut curt = MailServer::new("none");
    let postgres = Postgres::new();
    silent.start();
    curt.start();
    silent.hold("DATA");
    curt.hold("QUIT");
    let tables = format!(
        "{}timeout_seconds = 2\n{}{}",
        silent.config("silent", &["safety@example.org"]),
        curt.config("curt", &["safety@example.org"]),
        curt.config("refused", &["gone@example.org"])
    );
    let folder = small::folder(&tables, small::CELLS);
    let service = Service::on(&folder, &postgres.url());
    service.post("/webhooks/test", &json!({})).expect(202);
    wait_until(&postgres, "SELECT delivered_at IS NOT NULL AND attempts = 1 FROM deliveries WHERE endpoint = 'curt'");
    wait_for_failure(&postgres, "refused", "No such mailbox");
    wait_for_failure(&postgres, "silent", "no answer in 4 seconds to the end of the message, which may have arrived");
    silent.release("DATA");
    let mail = silent.wait_for(2);
    assert_eq!(mail[0]["headers"]["message-id"], mail[1]["headers"]["message-id"]);
}

#[test]
fn a_server_that_takes_no_password_is_named_as_the_cause_and_a_relay_needs_none() {
    let mut servers = ["oauth", "disabled", "open"].map(|login| (login, MailServer::new("starttls").with_login(login)));
    let postgres = Postgres::new();
    let mut tables = String::new();
    for (login, server) in &mut servers {
        server.start();
        let table = server.config(login, &["safety@example.org"]);
        tables += &if *login == "open" {
            table.replace("username", "# username").replace("password_env", "# password_env")
        } else {
            table
        };
    }
    let folder = small::folder(&tables, small::CELLS);
    let service = Service::on(&folder, &postgres.url());
    service.post("/webhooks/test", &json!({})).expect(202);
    wait_for_failure(&postgres, "oauth", "takes no password, only OAuth (XOAUTH2)");
    wait_for_failure(&postgres, "disabled", "turned off login by password; send through a relay that needs no login");
    assert_eq!(servers[2].1.wait_for(1)[0]["headers"]["subject"], "Test event from small");
}

#[test]
fn an_event_is_late_only_from_when_it_is_due() {
    let slack = Receiver::new("200 OK");
    let down = Receiver::new("500 Internal Server Error");
    let postgres = Postgres::new();
    let tables = format!("{}format = 'slack'\ndigest_seconds = 86400\n{}", slack.config("daily"), down.config("hook"));
    let folder = small::folder(&tables, small::CELLS);
    let service = Service::on(&folder, &postgres.url());
    let hours_late = |endpoint: &str| {
        let metrics = service.admin(Method::GET, "/metrics").reply().text;
        let name = format!("groundswell_delivery_oldest_seconds{{endpoint=\"{endpoint}\"}} ");
        let seconds: f64 = metrics.lines().find_map(|line| line.strip_prefix(&name)).unwrap().parse().unwrap();
        (seconds / 3_600.0).round()
    };
    let let_hours_pass = |hours: u32| {
        postgres.query(&format!(
            "UPDATE deliveries SET created_at = created_at - interval '{hours} hours', due_at = due_at - interval '{hours} hours'"
        ))
    };
    raise_alarms(&service);
    let_hours_pass(23);
    assert_eq!([hours_late("daily"), hours_late("hook")], [0.0, 23.0]);

    // A digest also waits for an import, however long that takes.
    postgres.query(
        "INSERT INTO imports (monitor_id, digest, content, row_count, taken, finished, saved_at)
         SELECT id, gen_random_uuid(), gen_random_uuid(), 1, '', false, now() + interval '1 hour' FROM monitors",
    );
    let_hours_pass(5);
    assert_eq!(hours_late("daily"), 0.0);
    slack.answer("500 Internal Server Error");
    postgres.query("UPDATE imports SET finished = true, saved_at = now()");
    wait_for_failure(&postgres, "daily", "HTTP 500");
    assert_eq!(hours_late("daily"), 0.0);

    // Once it is due, neither a retry nor a later import makes it less late.
    let_hours_pass(2);
    postgres.query("UPDATE imports SET saved_at = now()");
    assert_eq!(hours_late("daily"), 2.0);
    [&slack, &down].into_iter().for_each(|receiver| receiver.answer("200 OK"));
    service.post("/webhooks/test", &json!({})).expect(202);
    wait_until(&postgres, ALL_DELIVERED);

    // An old event that is sent again is due from then.
    down.answer("500 Internal Server Error");
    let old = postgres.query("SELECT id FROM deliveries WHERE endpoint = 'hook' ORDER BY position LIMIT 1");
    service.post(&format!("/deliveries/{old}/redeliver"), &json!({})).expect(202);
    assert_eq!(hours_late("hook"), 0.0);
}
