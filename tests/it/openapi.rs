//! The service against its own OpenAPI document.

use std::process::Command;

use crate::support::command::Ran;
use crate::support::service::{ADMIN_TOKEN, Service};
use crate::support::starter::{self, young_man};

#[test]
fn schemathesis_finds_no_server_error_and_no_mismatch() {
    let folder = starter::folder("", "[monitor.publish]\n[server.rate_limit]\nenabled = false");
    let service = Service::start(&folder);
    (0..30).for_each(|_| drop(service.report(young_man())));
    let checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,response_schema_conformance";
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/target/tools/bin/schemathesis"));
    command.current_dir(folder.path()).env("NO_PROXY", "127.0.0.1").args([
        "run",
        &format!("{}/openapi.json", service.url),
        "--checks",
        checks,
    ]);
    command.args(["--header", &format!("Authorization: Bearer {}", ADMIN_TOKEN)]);
    command.args([
        "--seed",
        "1",
        "--max-examples",
        "15",
        "--phases",
        "examples,coverage,fuzzing",
        "--suppress-health-check",
        "all",
    ]);
    assert!(Ran::of(&mut command).ok().stdout.contains("generated"));
}
