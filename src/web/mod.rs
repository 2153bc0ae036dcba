//! The HTML pages, rendered on the server from the askama templates in `templates/`.
//!
//! A page is a handler and a struct that derives `Template`. The struct holds a [`layout::Layout`] for the header and
//! navigation. A template sees the struct's fields and every name that its Rust file imports, so an import can look
//! unused.
//!
//! - The public pages are [`form`], [`receipts`] and [`published`]. Their texts come from `templates/languages`.
//! - The pages in [`admin`] are in English, and need the [`session::Viewer`] that signing in gives.
//! - [`Printable`] is the file that `analyze --html` writes. It shares [`display`], [`signals`], [`charts`] and
//!   [`definition()`] with the admin pages.
//!
//! What must stay true:
//!
//! - Every page works without JavaScript, and loads nothing from another site. The content security policy in
//!   [`middleware`] also forbids inline scripts and styles.
//! - A GET changes nothing, since only other methods are checked for cross-site requests.
//! - A template marks as `safe` only the stylesheet, or markup that another template rendered.
//! - Nothing here uses `api`. What both need is in [`crate::http`].

mod admin;
mod charts;
mod definition;
mod display;
mod fields;
mod form;
mod layout;
mod middleware;
mod pager;
mod printable;
mod published;
mod receipts;
mod session;
mod signals;

use std::sync::LazyLock;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::routing::{get, post};

pub use charts::ChartHistory;
pub use definition::definition;
pub use printable::{Printable, PrintableData};

use crate::http::App;
use crate::http::problem::Problem;

static STYLE: LazyLock<String> =
    LazyLock::new(|| [include_str!("../../templates/site.css"), crate::chart::STYLE].concat());
const SCRIPT: &str = include_str!("../../templates/site.js");

/// The routes of the pages and their assets, and the 404 for any path that neither they nor the API have.
pub fn router(app: &App) -> Router<App> {
    let per_monitor = Router::new()
        .route("/", get(form::show).post(form::send))
        .route("/receipt", get(receipts::ask_for_receipt).post(receipts::open_receipt))
        .route("/receipt/{receipt}", get(receipts::show_receipt).post(receipts::withdraw))
        .route("/findings", get(published::show))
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
        .layer(axum::middleware::from_fn_with_state(app.clone(), middleware::protect))
}
