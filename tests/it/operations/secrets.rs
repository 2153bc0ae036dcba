//! Secrets in files, and kept out of sight.

use serde_json::json;

use super::run_on;
use crate::support::command::Ran;
use crate::support::mail::{MailServer, PASSWORD};
use crate::support::postgres::Postgres;
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{ADMIN_TOKEN, Service, eventually};
use crate::support::small::assert_says;
use crate::support::starter;

#[test]
fn every_secret_comes_from_a_file_and_slacks_reason_is_kept() {
    let hook = Receiver::new("200 OK");
    let slack = Receiver::new("404 Not Found\r\n\r\nchannel_not_found");
    let postgres = Postgres::new();
    let mut mail = MailServer::new("starttls");
    mail.start();
    let tables = hook.config("local")
        + "[[webhook]]\nurl_env = 'SLACK_URL'\nformat = 'slack'\n"
        + &mail.config("desk", &["safety@example.org"]);
    let folder = starter::folder("", &tables);
    let serve = || {
        let mut command = Service::command(&folder);
        for (name, secret) in [
            ("DATABASE_URL", &*postgres.url()),
            ("GROUNDSWELL_ADMIN_TOKEN", ADMIN_TOKEN),
            ("HOOK_SECRET", SECRET),
            ("MAIL_PASSWORD", PASSWORD),
            ("SLACK_URL", &format!("{}/generatedsecret", slack.url())),
        ] {
            command.env_remove(name).env(format!("{name}_FILE"), folder.write(name, format!("{secret}\r\n")));
        }
        command
    };
    Ran::of(serve().env("HOOK_SECRET", SECRET)).fails_with(&["both HOOK_SECRET and HOOK_SECRET_FILE"]);
    Ran::of(serve().env("DATABASE_URL_FILE", "missing")).fails_with(&["cannot read the file in DATABASE_URL_FILE"]);
    Ran::of(serve().env("GROUNDSWELL_ADMIN_TOKEN_FILE", folder.write("blank", "\n"))).fails_with(&["is empty"]);
    Ran::of(serve().env_remove("SLACK_URL_FILE")).fails_with(&["url_env names SLACK_URL"]);

    let service = Service::spawn(&folder, &mut serve());
    let error_after_test = |attempt| {
        service.post("/webhooks/test", &json!({})).expect(202);
        let newest = format!(
            "SELECT last_error FROM deliveries WHERE endpoint = 'SLACK_URL' ORDER BY position OFFSET {attempt}"
        );
        eventually("a refusal", || Some(postgres.query(&newest)).filter(|error| !error.is_empty()))
    };
    assert_eq!(error_after_test(0), "HTTP 404: channel_not_found");
    assert_eq!(hook.wait_for(1)[0].verified(SECRET)["type"], "webhook.test");
    assert_says(&mail.wait_for(1)[0]["headers"]["subject"], "Test event");
    slack.answer("404 Not Found\r\n\r\nno hook generatedsecret here");
    assert_eq!(error_after_test(1), "HTTP 404");
    assert!(!service.log().contains("generatedsecret"));

    // Commands that send nothing need none of the endpoints' secrets.
    run_on(&folder, &postgres.url(), "verify").ok();
    folder.write("groundswell.toml", folder.read("groundswell.toml").replace("SLACK_URL", "https://example.org/x"));
    folder.run(&["check"]).fails_with(&["url_env", "variable's name"]);
}

#[test]
fn compose_passes_on_every_secret_that_the_manual_names() {
    let compose = include_str!("../../../docker-compose.yml");
    let pages = [include_str!("../../../docs/service/email.md"), include_str!("../../../docs/service/webhooks.md")];
    let names = pages.iter().flat_map(|page| page.split("_env = \"").skip(1)).filter_map(|rest| rest.split('"').next());
    let names = Vec::from_iter(names);
    assert!(names.len() >= 3, "{names:?}");
    names.iter().for_each(|name| assert_says(compose, &format!("{name}: ${{{name}:-}}")));
    assert_says(compose, "env_file:\n      - path: .env");
}
