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
    eventually("delivery", || {
        (postgres.query("SELECT bool_and(delivered_at IS NOT NULL) FROM deliveries") == "t").then_some(())
    });
    let [mail]: [Value; 1] = server.wait_for(1).try_into().unwrap();
    ["Age old and sex F", "Age jóven  Bcc"].into_iter().for_each(|title| assert_says(&mail["body"], title));

    let retraction = json!({"filter": {"group": "age=old,sex=F"}, "reason": "A script."});
    service.post("/retractions", &retraction).expect(201);
    let mail = server.wait_for(2).remove(1);
    assert_says(&mail["body"], "[age=old,sex=F]");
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
        ("password_env", "# password_env", "go together"),
        ("[[email]]", "[server]\npublic_url = 'example.org'\n[[email]]", "public_url"),
    ] {
        small::folder(&tables[3].replace(from, to), small::CELLS).run(&["check"]).fails_with(&[error]);
    }
}
