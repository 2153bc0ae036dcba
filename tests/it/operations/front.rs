//! Browsers, proxies and load balancers.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use nix::sys::signal::Signal;
use reqwest::Method;
use reqwest::header::HeaderValue;

use super::run_on;
use crate::support::command::{Folder, Ran};
use crate::support::helper::{Helper, free_port, server_program};
use crate::support::postgres::{Postgres, url_at};
use crate::support::proxy::Proxy;
use crate::support::service::{ADMIN_TOKEN, Ask, CLIENT, Service};
use crate::support::small::assert_says;
use crate::support::starter;

#[test]
fn a_listed_site_reports_and_withdraws_from_a_browser() {
    let port = free_port().to_string();
    let folder = starter::folder("", &format!("[server]\ncors_origins = ['http://127.0.0.1:{port}']"));
    let service = Service::start(&folder);
    Ran::of(Command::new("node").args(["tests/browser/origin.js", &service.url, ADMIN_TOKEN, &port])).ok();
    assert_eq!(service.get("/reports")["reports"].as_array().unwrap().len(), 2);
    let refused = service.admin(Method::PUT, "/reports").reply();
    refused.refused(405, "Allow");
    assert_says(refused.headers["allow"].to_str().unwrap(), "POST");
}

/// nginx with the manual's block, and its URL.
fn nginx(folder: &Folder, service: &Service) -> (Helper, String) {
    let block =
        include_str!("../../../docs/running/operations.md").split("```nginx").nth(1).unwrap().split("```").next();
    let (block, port) = (block.unwrap().replace("http://127.0.0.1:8080", &service.url), free_port());
    let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};"));
    let server = format!("http {{ {} access_log off; server {{ listen 127.0.0.1:{port}; {block} }} }}", paths.concat());
    folder.write("nginx.conf", format!("daemon off; master_process off; pid nginx.pid; events {{}} {server}"));
    let mut command = server_program("nginx");
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path());
    (Helper::start(&mut command, port), format!("http://127.0.0.1:{port}"))
}

#[test]
fn an_export_that_is_cut_never_looks_whole_through_nginx() {
    let (folder, postgres) = (starter::folder("", ""), Postgres::new());
    // More than two pages, and more than the sockets on the way can hold.
    let row = |n: usize| format!("{},F,west,{}\n", n % 90, "Generated. ".repeat(700));
    folder.write("long.csv", "age,sex,region,description\n".to_owned() + &String::from_iter((0..4_100).map(row)));
    run_on(&folder, &postgres.url(), "import long.csv --order file").ok();
    let proxy = Proxy::to(postgres.port);
    let service = Service::on(&folder, &url_at(proxy.port));
    let ((_nginx, url), cookie) = (nginx(&folder, &service), service.sign_in());
    let get = |path: &str| CLIENT.get(format!("{url}{path}")).bearer_auth(ADMIN_TOKEN).header("cookie", &cookie);
    assert_eq!(get("/reports?format=csv").reply().text.lines().count(), 4_101);

    for path in ["/reports?format=csv", "/admin/export"] {
        // Only the query for the second page holds this number.
        proxy.lose_reply_to(2_000_i64.to_be_bytes());
        assert_eq!(get(path).reply().status, 503);
        assert_says(service.log(), &format!("route=\"{}\" status=503", path.split('?').next().unwrap()));
    }
    let begun = get("/reports?format=csv").send().unwrap();
    service.stop(Signal::SIGKILL);
    assert!(begun.status() == 200 && begun.bytes().is_err());
}

#[test]
fn a_neighbours_cookie_signs_nobody_out() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let cookies = [b"town=Z\xfcrich; ", "name=José; ".as_bytes(), service.sign_in().as_bytes(), b"; a=\xff"].concat();
    let request = service.public(Method::GET, "/admin").header("cookie", HeaderValue::from_bytes(&cookies).unwrap());
    request.reply().expect(200);
}

#[test]
fn an_idle_connection_is_closed_when_the_config_says() {
    let folder = starter::folder("", "[server]\nidle_timeout_seconds = 1");
    let service = Service::start(&folder);
    let (mut stream, mut answer) =
        (TcpStream::connect(service.url.trim_start_matches("http://")).unwrap(), String::new());
    // Shorter than the default, so the read fails unless the key is honoured.
    stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    stream.write_all(b"GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    assert_says(answer, "200 OK");
}
