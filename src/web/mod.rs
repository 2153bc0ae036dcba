//! Pages, rendered on the server. They ask nothing of other sites and work without JavaScript.

mod admin;
mod choices;
mod definition;
mod errors;
mod fields;
mod figures;
mod findings;
mod form;
mod guard;
mod layout;
mod pager;
mod pictures;
mod printable;
mod receipts;
mod session;
mod signals;

use std::sync::LazyLock;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::routing::{get, post};

pub use definition::definition;
pub use pictures::Trace;
pub use printable::{Analyzed, Printable};

use crate::http::App;
use crate::http::problem::Problem;

static STYLE: LazyLock<String> =
    LazyLock::new(|| [include_str!("../../templates/site.css"), crate::chart::STYLE].concat());
const SCRIPT: &str = include_str!("../../templates/site.js");

/// It also answers every path that no route has.
pub fn router(app: &App) -> Router<App> {
    let per_monitor = Router::new()
        .route("/", get(form::show).post(form::send))
        .route("/receipt", get(receipts::ask_for_receipt).post(receipts::open_receipt))
        .route("/receipt/{receipt}", get(receipts::show_receipt).post(receipts::withdraw))
        .route("/findings", get(findings::show))
        .merge(admin::router());
    let asset = |kind: &'static str, body: &'static str| {
        get(async move || ([(CONTENT_TYPE, kind), (CACHE_CONTROL, "max-age=300")], body))
    };
    per_monitor
        .clone()
        .nest("/monitors/{name}", per_monitor)
        .route("/monitors/{name}/", get(form::show))
        .route("/admin/sign-in", get(session::ask_for_token).post(session::sign_in))
        .route("/admin/sign-out", post(session::sign_out))
        .route("/assets/site.css", asset("text/css; charset=utf-8", &STYLE))
        .route("/assets/site.js", asset("text/javascript; charset=utf-8", SCRIPT))
        .fallback(async || Problem::not_found("there is nothing at this path; /docs lists the routes"))
        .layer(axum::middleware::from_fn_with_state(app.clone(), guard::protect))
}
