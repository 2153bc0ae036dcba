//! The pages behind the sign-in, in a file for each page or set of related pages. [`navigation`] links them.
//!
//! What must stay true:
//!
//! - Every handler takes a [`Viewer`](super::session::Viewer), which is what requires the sign-in.
//! - A handler that changes anything, and every page in [`access`], also calls `Viewer::require_admin`. Hiding a form
//!   from a viewer with the role read is only a courtesy.
//! - `tests/it/access.rs` lists every route with the role that it needs. It finds the routes by reading this file and
//!   `web/mod.rs`, so they are declared nowhere else.

mod access;
mod alarms;
mod changes;
mod dossier;
mod findings;
mod group;
mod groups;
mod held;
mod names;
mod navigation;
mod overview;
mod question;
mod report_summary;
mod reports;

use axum::Router;
use axum::routing::{get, post};

use crate::http::App;

pub fn router() -> Router<App> {
    Router::new()
        .route("/admin", get(overview::show))
        .route("/admin/findings", get(findings::list).post(findings::decide))
        .route("/admin/findings/{id}", get(dossier::show).post(dossier::review))
        .route("/admin/held", get(held::list))
        .route("/admin/questions/{id}", get(question::show))
        .route("/admin/names", get(names::list))
        .route("/admin/products/{*id}", get(names::show_product))
        .route("/admin/harms/{*id}", get(names::show_harm))
        .route("/admin/groups", get(groups::list))
        .route("/admin/groups/{id}", get(group::show))
        .route("/admin/alarms", get(alarms::list))
        .route("/admin/alarms/{id}/acknowledge", post(alarms::acknowledge))
        .route("/admin/deliveries/{id}/redeliver", post(alarms::redeliver))
        .route("/admin/test-event", post(alarms::send_test_event))
        .route("/admin/reports", get(reports::list))
        .route("/admin/reports/{id}", get(reports::show).post(reports::erase))
        .route("/admin/changes", get(changes::list))
        .route("/admin/baselines/{id}/undo", post(changes::undo_baseline))
        .route("/admin/retractions/{id}/undo", post(changes::undo_retraction))
        .route("/admin/export", get(reports::export))
        .route("/admin/retract", post(reports::retract))
        .route("/admin/tokens", get(access::list_tokens).post(access::create_token))
        .route("/admin/tokens/{id}/revoke", post(access::revoke_token))
        .route("/admin/codes", get(access::show_codes).post(access::issue_codes))
        .route("/admin/codes/revoke", post(access::revoke_codes))
        .route("/admin/audit", get(access::list_audit_records))
}
