//! `backup` and `restore` on a Postgres that other programs use too.

use std::process::Command;

use serde_json::json;

use super::run_on;
use crate::support::command::{Folder, Ran};
use crate::support::postgres::{Postgres, program};
use crate::support::service::Service;
use crate::support::small::assert_says;
use crate::support::starter::{self, young_man};

/// Stores reports with an alarm and a token, and gives the exports that a restore must give again.
fn populate(folder: &Folder, url: &str) -> [String; 3] {
    let service = Service::on(folder, url);
    let report =
        json!({"features": young_man(), "description": "Généré,\n\\.\nCOPY public.audit (id) FROM stdin;\n\ttoo."});
    (0..30).for_each(|_| drop(service.post("/reports", &report).expect(201)));
    service.post("/tokens", &json!({"name": "clinic", "role": "submit"})).expect(201);
    exports(folder, url)
}

fn exports(folder: &Folder, url: &str) -> [String; 3] {
    ["reports", "evidence", "alarms"]
        .map(|what| run_on(folder, url, &format!("export {what} --format json")).ok().stdout)
}

#[test]
fn a_backup_holds_only_our_tables_and_restores_into_any_schema() {
    let folder = starter::folder("", "");
    let postgres = Postgres::new();
    postgres.query(
        "CREATE ROLE desk LOGIN; CREATE SCHEMA \"Safety.Desk\" AUTHORIZATION desk; ALTER ROLE desk SET search_path = \"Safety.Desk\";
         CREATE SCHEMA second; CREATE SCHEMA third; CREATE SCHEMA fourth;
         CREATE TABLE public.payroll (id serial); CREATE TABLE \"Safety.Desk\".\"Rota\" (id serial)",
    );
    let desk = postgres.url().replace("test@", "desk@");
    let within = |schema| format!("{}?options=-csearch_path%3D{schema}", postgres.url());
    run_on(&folder, &desk, "backup ours.dump").fails_with(&["no tables of Groundswell's"]);
    let expected = populate(&folder, &desk);
    run_on(&folder, &desk, "backup ours.dump").ok();
    let listing = Ran::of(program("pg_restore").arg("--list").arg(folder.path().join("ours.dump"))).ok().stdout;
    assert!(listing.contains("entries") && !listing.contains("payroll") && !listing.contains("Rota"), "{listing}");

    for url in [postgres.url(), within("second")] {
        run_on(&folder, &url, "restore ours.dump").ok();
        assert_eq!(exports(&folder, &url), expected);
        run_on(&folder, &url, "restore ours.dump").fails_with(&["nothing was restored", "already holds"]);
    }
    // After a restore, new ids go on from the last one in the backup.
    let token = Service::on(&folder, &within("second")).post("/tokens", &json!({"name": "next", "role": "read"}));
    assert_eq!(token.expect(201)["id"], 2);

    let whole = std::fs::read(folder.path().join("ours.dump")).unwrap();
    folder.write("cut.dump", &whole[..whole.len() - 300]);
    run_on(&folder, &within("third"), "restore cut.dump").fails_with(&["nothing was restored", "cut short"]);
    run_on(&folder, &within("third"), "restore population.csv").fails_with(&["must come from `groundswell backup`"]);
    assert_eq!(postgres.query("SELECT count(*) FROM pg_tables WHERE schemaname = 'third'"), "0");

    // Release 0.1.0 dumped whole databases.
    let dump = |flags: &[&str]| {
        Ran::of(
            program("pg_dump").current_dir(folder.path()).args(["-Fc", "-f", "all.dump", &postgres.url()]).args(flags),
        )
        .ok()
    };
    dump(&[]);
    run_on(&folder, &within("third"), "restore all.dump").fails_with(&["Safety.Desk", "second"]);
    dump(&["--schema=public"]);
    assert_says(run_on(&folder, &within("third"), "restore all.dump").ok().stderr, "payroll");
    assert_eq!(exports(&folder, &within("third")), expected);
    postgres.query("UPDATE _sqlx_migrations SET version = 9999 WHERE version = 1");
    dump(&["--schema=public"]);
    run_on(&folder, &within("fourth"), "restore all.dump").fails_with(&["later release"]);
}

/// A folder with the real `pg_restore`, and a `pg_dump` that claims this version, notes its arguments, and runs the real one.
fn client_programs(folder: &Folder, version: u32) -> std::path::PathBuf {
    let real = program("pg_dump").get_program().display().to_string();
    let script = format!(
        "#!/bin/sh\n[ \"$1\" = --version ] && exec echo 'pg_dump (PostgreSQL) {version}.1'\necho \"$@\" >ran-{version}\nexec {real} \"$@\"\n"
    );
    let programs = folder.path().join(version.to_string());
    Ran::of(Command::new("install").arg("-D").arg(folder.write("script", script)).arg(programs.join("pg_dump"))).ok();
    std::os::unix::fs::symlink(program("pg_restore").get_program(), programs.join("pg_restore")).unwrap();
    programs
}

#[test]
fn backup_takes_the_servers_version_of_pg_dump_and_shows_it_no_password() {
    let folder = starter::folder("", "");
    let mut postgres = Postgres::new();
    postgres.query("CREATE ROLE desk LOGIN SUPERUSER PASSWORD 'p@ss word'");
    postgres.folder.write("data/pg_hba.conf", "host all test all trust\nhost all desk all scram-sha-256\n");
    postgres.crash();
    postgres.start(&[]);
    let version = postgres.query("SELECT current_setting('server_version_num')::int / 10000").parse::<u32>().unwrap();
    let [older, same, newer] = [version - 1, version, version + 9].map(|version| client_programs(&folder, version));
    let url = postgres.url().replace("test@", "desk@");
    let in_query = format!("{url}?password=p%40ss%20word");
    run_on(&folder, &in_query, "monitors").ok();
    let backup = |url: &str, variable, programs: &std::path::Path| {
        let mut command = folder.command(&["backup", "copy.dump"]);
        command.env("DATABASE_URL", url).env(variable, programs);
        command
    };

    Ran::of(&mut backup(&in_query, "PATH", &newer)).ok();
    assert!(!folder.path().join(format!("ran-{}", version + 9)).exists());
    let only = "GROUNDSWELL_POSTGRES_BIN";
    Ran::of(&mut backup(&in_query, only, &older)).fails_with(&[&format!("postgresql-client-{version}")]);
    assert_says(Ran::of(&mut backup(&in_query, only, &newer)).ok().stderr, "will need pg_restore");
    Ran::of(backup(&url, only, &same).env("PGPASSWORD_FILE", folder.write("password", "p@ss word\n"))).ok();
    for url in [in_query, url.replace("desk@", "desk:p%40ss%20word@")] {
        Ran::of(&mut backup(&url, only, &same)).ok();
        assert!(!folder.read(&format!("ran-{version}")).contains("40ss"));
    }
}

#[test]
fn a_backup_is_utf8_whatever_is_asked_for_and_is_kept_only_if_it_reads_back() {
    let folder = starter::folder("", "");
    let postgres = Postgres::new();
    let url = postgres.url();
    let expected = populate(&folder, &url);
    let restores_whole = |file: &str| {
        postgres.query(&format!("CREATE DATABASE {file}"));
        let copy = format!("{url}?dbname={file}");
        run_on(&folder, &copy, &format!("restore {file}")).ok();
        assert_eq!(exports(&folder, &copy), expected);
    };
    let backup = |file: &str, variable: &str, value: &str| {
        Ran::of(folder.command(&["backup", file]).env("DATABASE_URL", &url).env(variable, value))
    };
    backup("latin", "PGCLIENTENCODING", "LATIN1").ok();
    restores_whole("latin");
    // This encoding has no letter é.
    backup("cyrillic", "PGOPTIONS", "-cclient_encoding=KOI8R").ok();
    restores_whole("cyrillic");
    // Release 0.2.0 wrote such files.
    Ran::of(program("pg_dump").current_dir(folder.path()).args(["-Fc", "-ELATIN1", "-f", "released", &url])).ok();
    restores_whole("released");

    let programs = client_programs(&folder, 99);
    let script = folder.read("99/pg_dump");
    let earlier = std::fs::read(folder.path().join("latin")).unwrap();
    for (fault, words) in [(" | head -c -300", "cut short"), (" -ELATIN1", "not UTF-8")] {
        folder.write("99/pg_dump", format!("{}{fault}\n", script.trim_end()));
        backup("latin", "GROUNDSWELL_POSTGRES_BIN", programs.to_str().unwrap()).fails_with(&["read back", words]);
        assert_eq!(std::fs::read(folder.path().join("latin")).unwrap(), earlier);
    }
}
