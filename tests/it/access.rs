//! Every route and page against every role.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::json;

use crate::support::service::{ADMIN_TOKEN, Ask, Reply, Service};
use crate::support::starter;

/// Who may call a route: anyone, or the holders of one role. Admins may call every route.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Access {
    Anyone,
    Read,
    Submit,
    Admin,
}
use Access::{Admin, Anyone, Read, Submit};

/// Every route of the API. No path names anything that exists, so no request changes what a later one needs.
const ROUTES: &[(&str, Access)] = &[
    ("POST /reports", Anyone),
    ("GET /receipts/{receipt}", Anyone),
    ("DELETE /receipts/{receipt}", Anyone),
    ("GET /schema", Anyone),
    ("GET /published", Anyone),
    ("GET /healthz", Anyone),
    ("GET /readyz", Anyone),
    ("GET /groups", Read),
    ("GET /groups/flagged", Read),
    ("GET /groups/{id}", Read),
    ("GET /groups/{id}/history", Read),
    ("GET /signals", Read),
    ("GET /signals/{id}", Read),
    ("GET /signals/{id}/history", Read),
    ("GET /alarms", Read),
    ("GET /reviews", Read),
    ("GET /reviews/{id}", Read),
    ("POST /reviews", Admin),
    ("POST /reviews/{id}", Admin),
    ("GET /reports", Read),
    ("GET /reports/{id}", Read),
    ("GET /baselines", Read),
    ("GET /retractions", Read),
    ("GET /monitors", Read),
    ("GET /metrics", Read),
    ("POST /reports/batch", Submit),
    ("DELETE /reports/{id}/description", Admin),
    ("POST /baselines", Admin),
    ("POST /baselines/{id}/undo", Admin),
    ("POST /retractions", Admin),
    ("POST /retractions/{id}/undo", Admin),
    ("POST /alarms/{id}/acknowledge", Admin),
    ("POST /deliveries/{id}/redeliver", Admin),
    ("POST /webhooks/test", Admin),
    ("POST /codes", Admin),
    ("DELETE /codes", Admin),
    ("POST /tokens", Admin),
    ("GET /tokens", Admin),
    ("DELETE /tokens/{id}", Admin),
    ("GET /audit", Admin),
    ("GET /openapi.json", Anyone),
];

const PAGES: &[(&str, Access)] = &[
    ("GET /", Anyone),
    ("POST /", Anyone),
    ("GET /receipt", Anyone),
    ("POST /receipt", Anyone),
    ("GET /receipt/{receipt}", Anyone),
    ("POST /receipt/{receipt}", Anyone),
    ("GET /findings", Anyone),
    ("GET /admin/sign-in", Anyone),
    ("GET /assets/site.css", Anyone),
    ("GET /assets/site.js", Anyone),
    ("GET /admin", Read),
    ("GET /admin/findings", Read),
    ("POST /admin/findings", Admin),
    ("GET /admin/held", Read),
    ("GET /admin/questions/{id}", Read),
    ("GET /admin/names", Read),
    ("GET /admin/products/{*id}", Read),
    ("GET /admin/harms/{*id}", Read),
    ("GET /admin/findings/{id}", Read),
    ("POST /admin/findings/{id}", Admin),
    ("GET /admin/tokens", Admin),
    ("POST /admin/tokens", Admin),
    ("POST /admin/tokens/{id}/revoke", Admin),
    ("GET /admin/codes", Admin),
    ("POST /admin/codes", Admin),
    ("POST /admin/codes/revoke", Admin),
    ("GET /admin/audit", Admin),
    ("GET /admin/groups", Read),
    ("GET /admin/groups/{id}", Read),
    ("GET /admin/alarms", Read),
    ("GET /admin/reports", Read),
    ("GET /admin/reports/{id}", Read),
    ("GET /admin/changes", Read),
    ("GET /admin/export", Read),
    ("POST /admin/alarms/{id}/acknowledge", Admin),
    ("POST /admin/deliveries/{id}/redeliver", Admin),
    ("POST /admin/test-event", Admin),
    ("POST /admin/reports/{id}", Admin),
    ("POST /admin/retract", Admin),
    ("POST /admin/baselines/{id}/undo", Admin),
    ("POST /admin/retractions/{id}/undo", Admin),
    // Signing out comes last, since it ends the session.
    ("POST /admin/sign-out", Read),
];

/// Whether a path belongs to the whole service, and so has no form under `/monitors/NAME`.
fn is_global(path: &str) -> bool {
    let global =
        ["/health", "/ready", "/monitors", "/metrics", "/tokens", "/audit", "/openapi", "/assets", "/admin/sign"];
    global.iter().any(|start| path.starts_with(start))
}

/// The route's method with each of its paths.
fn requests(route: &str) -> Vec<(Method, String)> {
    let (method, path) = route.split_once(' ').unwrap();
    let id = if path.contains("deliveries") { "00000000-0000-0000-0000-000000000000" } else { "99" };
    let paths = ["", "/monitors/example"].into_iter().filter(|prefix| prefix.is_empty() || !is_global(path));
    let path =
        if path == "/" { "" } else { path }.replace("{id}", id).replace("{*id}", id).replace("{receipt}", "none");
    paths.map(|prefix| (method.parse().unwrap(), format!("{prefix}{path}"))).collect()
}

fn is_allowed(held: Option<Access>, needed: Access) -> bool {
    needed == Anyone || held == Some(needed) || held == Some(Admin)
}

fn is_sent_to_sign_in(reply: &Reply) -> bool {
    reply.headers.get("location").is_some_and(|to| to.to_str().unwrap().split('?').next() == Some("/admin/sign-in"))
}

#[track_caller]
fn assert_let_in(reply: &Reply, what: &str) {
    let is_refused =
        [401, 403, 405].contains(&reply.status) || (is_sent_to_sign_in(reply) && !what.contains("sign-out"));
    assert!(!is_refused && reply.status < 500 && !reply.text.contains("nothing at this path"), "{what}: {reply:?}");
}

#[test]
fn every_route_and_page_admits_exactly_its_roles() {
    let folder = starter::folder("", "[monitor.publish]");
    let service = Service::start(&folder);
    let token = |name: &str, role: &str| {
        service.post("/tokens", &json!({"name": name, "role": role})).expect(201)["token"].as_str().unwrap().to_owned()
    };
    let revoked = token("revoked", "admin");
    service.admin(Method::DELETE, "/tokens/revoked").reply().expect(204);
    let callers = [
        (None, None),
        (None, Some(revoked)),
        (Some(Read), Some(token("reader", "read"))),
        (Some(Submit), Some(token("sender", "submit"))),
        (Some(Admin), Some(token("boss", "admin"))),
        (Some(Admin), Some(ADMIN_TOKEN.into())),
    ];

    for (role, token) in &callers {
        for &(route, needed) in ROUTES {
            for (method, path) in requests(route) {
                let request = service.public(method, &path).body("{}");
                let reply = token.iter().fold(request, |request, token| request.bearer_auth(token)).reply();
                let what = format!("{route} as {role:?}");
                match (is_allowed(*role, needed), role, token) {
                    // A wrong token is refused wherever one is looked at.
                    (true, None, Some(_)) if reply.status == 401 => {}
                    (true, ..) => assert_let_in(&reply, &what),
                    (false, ..) => assert_eq!(reply.status, if role.is_some() { 403 } else { 401 }, "{what}"),
                }
            }
        }

        let form = format!("token={}", token.as_deref().unwrap_or_default());
        let signed_in = service.public(Method::POST, "/admin/sign-in").body(form).reply();
        let cookie = signed_in.headers.get("set-cookie").map(|line| line.to_str().unwrap().split(';').next().unwrap());
        let viewer = role.filter(|&role| role != Submit);
        assert_eq!((cookie.is_some(), signed_in.status), if viewer.is_some() { (true, 303) } else { (false, 403) });
        // The first pass ends by signing out, so the second has no session.
        for viewer in [viewer, None] {
            for &(page, needed) in PAGES {
                for (method, path) in requests(page) {
                    let request = service.public(method, &path).body("reason=x");
                    let reply =
                        cookie.iter().fold(request, |request, cookie| request.header("cookie", *cookie)).reply();
                    let what = format!("{page} as {viewer:?}");
                    match (is_allowed(viewer, needed), viewer) {
                        (true, _) => assert_let_in(&reply, &what),
                        (false, Some(_)) => assert_eq!(reply.status, 403, "{what}"),
                        (false, None) => assert!(is_sent_to_sign_in(&reply), "{what}"),
                    }
                }
            }
        }
        // A session opens no route of the API.
        cookie.inspect(|cookie| {
            drop(service.public(Method::GET, "/groups").header("cookie", *cookie).reply().expect(401))
        });
    }

    let document = service.get("/openapi.json");
    let paths = document["paths"].as_object().unwrap().iter().filter(|(path, _)| !path.starts_with("/monitors/"));
    let documented = paths.flat_map(|(path, item)| {
        item.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
    });
    let listed = ROUTES.iter().map(|(route, _)| route.to_string()).filter(|route| !route.ends_with(".json"));
    assert_eq!(BTreeSet::from_iter(documented), BTreeSet::from_iter(listed));

    let routers = [include_str!("../../src/web/mod.rs"), include_str!("../../src/web/admin/mod.rs")].concat();
    let routed = routers.split(".route(\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    let listed = PAGES.iter().map(|(page, _)| page.split_once(' ').unwrap().1).chain(["/monitors/{name}/"]);
    assert_eq!(BTreeSet::from_iter(routed), BTreeSet::from_iter(listed));
}
