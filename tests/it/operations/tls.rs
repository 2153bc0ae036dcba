//! TLS to Postgres and to a mail server.

use std::process::Command;

use serde_json::json;

use super::run_on;
use crate::support::command::Ran;
use crate::support::mail::MailServer;
use crate::support::postgres::Postgres;
use crate::support::service::{Service, eventually};
use crate::support::small::assert_says;
use crate::support::starter::{self, young_man};

#[test]
fn every_option_is_honoured_or_refused_by_name() {
    let folder = starter::folder("", "");
    let mut postgres = Postgres::new();
    for name in ["other", "server"] {
        let request = format!(
            "req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout data/{name}.key -addext subjectAltName=IP:127.0.0.1 \
             -addext basicConstraints=critical,CA:FALSE -out data/{name}.crt"
        );
        Ran::of(postgres.as_owner(Command::new("openssl")).args(request.split(' '))).ok();
        folder.write(&format!("{name}.crt"), postgres.folder.read(&format!("data/{name}.crt")));
    }
    let url = postgres.url();
    // `system` stands for the authorities that the machine trusts.
    let command = |line: &str, query: &str, system: &str| {
        let mut command = folder.command(&Vec::from_iter(line.split(' ')));
        command.env("DATABASE_URL", format!("{url}?{query}")).env("HOME", folder.path());
        command.env("SSL_CERT_FILE", system).env_remove("SSL_CERT_DIR");
        command
    };
    let run = |query: &str, system: &str| Ran::of(&mut command("monitors", query, system));
    run("sslmode=require", "other.crt").fails_with(&["does not support TLS"]);
    postgres.crash();
    postgres.start(&["ssl=on"]);

    for (query, system) in [
        ("sslmode=require", "other.crt"),
        ("sslmode=verify-full", "server.crt"),
        ("sslrootcert=system", "server.crt"),
        ("sslmode=verify-full&sslrootcert=server.crt&channel_binding=prefer&connect_timeout=10", "other.crt"),
        ("ssl-mode=require&ssl-ca=server.crt&keepalives=1&target_session_attrs=read-write", "other.crt"),
    ] {
        run(query, system).ok();
        Ran::of(&mut command("backup copy.dump", query, system)).ok();
    }
    for (query, system, words) in [
        ("sslmode=verify-full", "other.crt", "certificate"),
        ("sslrootcert=system", "other.crt", "certificate"),
        ("sslmode=require&sslrootcert=other.crt", "other.crt", "certificate"),
        ("sslrootcert=other.crt", "other.crt", "certificate"),
        ("sslmode=verify-full&sslrootcert=other.crt", "server.crt", "certificate"),
        ("sslmode=require&sslrootcert=missing.crt", "server.crt", "cannot read missing.crt"),
        ("sslmode=require&sslrootcert=population.csv", "server.crt", "holds no certificate"),
        ("sslmode=require&sslrootcert=system", "server.crt", "use sslmode=verify-full"),
        ("sslmode=verify-ca", "server.crt", "use sslmode=verify-full"),
        ("ssl_mode=verify-full", "server.crt", "did you mean sslmode?"),
        ("sslmode=verify_full", "server.crt", "use one of disable"),
        ("sslmode=require&channel_binding=require", "server.crt", "channel_binding=require is not supported"),
        ("sslcrl=revoked.pem", "server.crt", "sslcrl is not supported"),
        ("host=127.0.0.1,127.0.0.1", "server.crt", "only one host"),
    ] {
        run(query, system).fails_with(&[words]);
    }
    for (variable, value) in [("PGSSLMODE", "requier"), ("PGCHANNELBINDING", "require"), ("PGREQUIREAUTH", "md5")] {
        Ran::of(command("monitors", "", "server.crt").env(variable, value)).fails_with(&[variable]);
    }
    std::fs::create_dir(folder.path().join(".postgresql")).unwrap();
    folder.write(".postgresql/root.crt", folder.read("other.crt"));
    run("sslmode=require", "server.crt").fails_with(&["certificate"]);
    let revoked = folder.write(".postgresql/root.crl", "");
    run("sslrootcert=server.crt", "server.crt").fails_with(&["root.crl lists revoked certificates"]);
    std::fs::remove_file(revoked).unwrap();

    let service = Service::on(&folder, &format!("{url}?sslmode=verify-full&sslrootcert=server.crt"));
    service.report(young_man());
    let encrypted = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'groundswell'";
    assert_eq!(postgres.query(encrypted), "t");
}

/// The ways to make `server.crt` in Postgres's manual, each with the file to trust and the fault that we must name.
const USUAL_CERTIFICATES: [(&str, &str, &str); 2] = [
    (
        "openssl req -new -x509 -nodes -text -subj /CN=127.0.0.1 -keyout server.key -out server.crt",
        "server.crt",
        "marked as a certificate authority's",
    ),
    (
        "openssl req -new -nodes -text -subj /CN=root -keyout root.key -out root.csr
         openssl x509 -req -text -in root.csr -signkey root.key -extfile /etc/ssl/openssl.cnf -extensions v3_ca -out root.crt
         openssl req -new -nodes -text -subj /CN=127.0.0.1 -keyout server.key -out server.csr
         openssl x509 -req -text -in server.csr -CA root.crt -CAkey root.key -CAcreateserial -out server.crt",
        "root.crt",
        // From version 3.2 on, OpenSSL writes version 3 here, which still lacks the host's name.
        "The server's certificate",
    ),
];

/// The command that an error recommends, with its flags for an authority if `trusted` is one.
fn recommended(error: &str, trusted: &str) -> String {
    let quoted = Vec::from_iter(error.split('`').skip(1).step_by(2));
    assert_eq!(quoted.len(), 2, "{error}");
    quoted[..if trusted == "root.crt" { 2 } else { 1 }].join(" ")
}

/// Runs a script in the data folder of `postgres`, as the server's user.
fn in_data_folder(postgres: &Postgres, script: &str) {
    Ran::of(postgres.as_owner(Command::new("sh")).args(["-ec", &format!("cd data; umask 077; {script}")])).ok();
}

#[test]
fn a_database_certificate_that_is_refused_comes_with_a_command_that_makes_a_good_one() {
    let folder = starter::folder("", "");
    let mut postgres = Postgres::new();
    let url = postgres.url();
    for (script, trusted, fault) in USUAL_CERTIFICATES {
        let mut install = |script: &str| {
            in_data_folder(&postgres, script);
            folder.write(trusted, postgres.folder.read(&format!("data/{trusted}")));
            postgres.crash();
            postgres.start(&["ssl=on"]);
        };
        install(script);
        let verified = format!("{url}?sslmode=verify-full&sslrootcert={trusted}");
        let refused = run_on(&folder, &verified, "monitors");
        let command = recommended(&refused.stderr, trusted);
        refused.fails_with(&[fault]);
        let unverified = run_on(&folder, &url, "monitors");
        if !unverified.success {
            unverified.fails_with(&["version 3 is needed", "openssl req"]);
        }
        install(&command);
        run_on(&folder, &url, "monitors").ok();
        run_on(&folder, &verified, "backup copy.dump").ok();
    }
}

#[test]
fn a_mail_certificate_that_is_refused_comes_with_a_command_that_makes_a_good_one() {
    for (script, trusted, fault) in USUAL_CERTIFICATES {
        let postgres = Postgres::new();
        let send_with = |script: &str| {
            in_data_folder(&postgres, script);
            let mut mail = MailServer::new("starttls");
            let table = mail.config("desk", &["safety@example.org"]);
            let certificate = std::path::Path::new(table.split('"').nth(1).unwrap());
            for (from, to) in [("server.crt", "cert.pem"), ("server.key", "key.pem"), (trusted, "trusted.pem")] {
                std::fs::write(certificate.with_file_name(to), postgres.folder.read(&format!("data/{from}"))).unwrap();
            }
            mail.start();
            let folder = starter::folder("", &table.replace("cert.pem", "trusted.pem"));
            let service = Service::on(&folder, &postgres.url());
            service.post("/webhooks/test", &json!({})).expect(202);
            (service, mail, folder)
        };
        let refused = send_with(script);
        let errors = "SELECT last_error FROM deliveries";
        let error = eventually("a refusal", || Some(postgres.query(errors)).filter(|error| !error.is_empty()));
        assert_says(&error, fault);
        assert!(refused.1.wait_for(0).is_empty());
        drop(refused);
        postgres.query("DELETE FROM deliveries");
        let accepted = send_with(&recommended(&error, trusted));
        assert_says(&accepted.1.wait_for(1)[0]["headers"]["subject"], "Test event");
    }
}
