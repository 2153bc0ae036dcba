//! The pages behind the sign-in.

mod alarms;
mod changes;
mod group;
mod overview;
mod reports;

use axum::Router;
use axum::routing::{get, post};

use crate::http::App;

pub fn router() -> Router<App> {
    Router::new()
        .route("/admin", get(overview::show))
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
}
