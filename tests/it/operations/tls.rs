//! TLS to Postgres.

use std::process::Command;

use crate::support::command::Ran;
use crate::support::postgres::Postgres;
use crate::support::service::Service;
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
