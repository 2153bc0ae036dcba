//! The API's handlers, in a file for each resource. A handler's doc comment is its entry in the OpenAPI document.
//!
//! Listing a handler in [`per_monitor`] or [`global`] both routes and documents it. Handlers that share a path go in
//! one `routes!`. `tests/it/access.rs` must list every route with the role that it needs.

mod alarms;
mod audit;
mod baselines;
mod batches;
mod codes;
mod groups;
mod health;
mod intake;
mod metrics;
mod monitors;
mod receipts;
mod reports;
mod retractions;
mod reviews;
mod signals;
mod tokens;
mod undos;

use axum::http::StatusCode;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::App;
use crate::monitor::Mode;

pub fn per_monitor() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(intake::add_report, reports::list_reports))
        .routes(routes!(reports::get_report))
        .routes(routes!(reports::erase_text))
        .routes(routes!(batches::add_batch))
        .routes(routes!(baselines::set_baseline, baselines::list_baselines))
        .routes(routes!(undos::undo_baseline))
        .routes(routes!(undos::undo_retraction))
        .routes(routes!(receipts::get_receipt, receipts::withdraw_report))
        .routes(routes!(retractions::retract_reports, retractions::list_retractions))
        .routes(routes!(groups::list_groups))
        .routes(routes!(groups::list_flagged_groups))
        .routes(routes!(groups::get_group))
        .routes(routes!(groups::get_group_history))
        .routes(routes!(groups::list_published_groups))
        .routes(routes!(signals::list_signals))
        .routes(routes!(signals::get_signal))
        .routes(routes!(signals::get_signal_history))
        .routes(routes!(alarms::list_alarms))
        .routes(routes!(alarms::acknowledge_alarm))
        .routes(routes!(reviews::list_reviews, reviews::review_findings))
        .routes(routes!(reviews::get_review, reviews::review_finding))
        .routes(routes!(alarms::redeliver))
        .routes(routes!(alarms::send_test_event))
        .routes(routes!(codes::issue_codes, codes::revoke_codes))
        .routes(routes!(monitors::get_schema))
}

pub fn global() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(monitors::list_monitors))
        .routes(routes!(tokens::create_token, tokens::list_tokens))
        .routes(routes!(tokens::revoke_token))
        .routes(routes!(audit::list_audit_records))
        .routes(routes!(health::check_alive))
        .routes(routes!(health::check_ready))
        .routes(routes!(metrics::get_metrics))
}

/// The status of a change that succeeded: 201, or 200 for a dry run, which creates nothing.
fn status_of(mode: Mode) -> StatusCode {
    if mode == Mode::DryRun { StatusCode::OK } else { StatusCode::CREATED }
}
