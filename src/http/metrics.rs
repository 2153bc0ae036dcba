//! The Prometheus recorder, and the help text of each metric.

use metrics::{describe_counter, describe_gauge, describe_histogram};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusHandle};

pub fn install() -> anyhow::Result<PrometheusHandle> {
    let seconds = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0];
    let reports = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0, 1024.0];
    let handle = PrometheusBuilder::new()
        .set_buckets(&seconds)?
        .set_buckets_for_metric(Matcher::Suffix("_reports".into()), &reports)?
        .install_recorder()?;

    describe_counter!("groundswell_http_requests_total", "Requests that this process has answered.");
    describe_counter!(
        "groundswell_reports_accepted_total",
        "New reports, sent one at a time, that this process has stored."
    );
    describe_counter!(
        "groundswell_commit_failures_total",
        "Commits of waiting reports that failed; their senders got 503."
    );
    describe_counter!("groundswell_alarms_total", "Alarms about groups that this process has raised or withdrawn.");
    describe_counter!("groundswell_signals_total", "Signals of the screen that this process has raised or withdrawn.");
    describe_counter!("groundswell_delivery_attempts_total", "Tries to send a webhook, a Slack message or an email.");
    describe_histogram!("groundswell_batch_reports", "How many waiting reports went into one commit.");
    describe_histogram!("groundswell_commit_seconds", "How long a commit of waiting reports took.");
    describe_gauge!("groundswell_database_up", "1 if the database answered this scrape and takes writes, otherwise 0.");
    describe_gauge!("groundswell_queued_reports", "Reports that wait for a commit in this process.");
    describe_gauge!("groundswell_lag_entries", "Entries of the log that this process has yet to take in.");
    describe_gauge!("groundswell_counted_reports", "Reports that count as evidence.");
    describe_gauge!("groundswell_flagged_groups", "Groups with a standing alarm.");
    describe_gauge!("groundswell_screen_questions", "Questions that the screen has opened.");
    describe_gauge!("groundswell_flagged_signals", "Standing signals of the screen.");
    describe_gauge!("groundswell_delivery_backlog", "Events that an endpoint has yet to get.");
    describe_gauge!(
        "groundswell_delivery_oldest_seconds",
        "How long an endpoint's most overdue event has been due. Waiting for a digest does not count."
    );
    Ok(handle)
}
