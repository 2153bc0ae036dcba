//! `/metrics`.

use std::collections::BTreeSet;
use std::time::Duration;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use metrics::gauge;
use parking_lot::Mutex;

use crate::engine::Engine;
use crate::http::auth::Scraper;
use crate::http::problem::Result;
use crate::http::{App, Service};
use crate::notify;
use crate::store::deliveries;

/// Every endpoint that this process has set the delivery gauges for.
static SHOWN_ENDPOINTS: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "health", security(("token" = [])),
    responses((status = 200, description = "The text format.", body = String, content_type = "text/plain")))]
pub async fn get_metrics(scraper: Scraper, State(app): State<App>) -> impl IntoResponse {
    let is_up = matches!(scraper, Scraper::Checked)
        && matches!(tokio::time::timeout(Duration::from_secs(5), update_gauges(&app)).await, Ok(Ok(())));
    gauge!("groundswell_database_up").set(u8::from(is_up));
    ([(CONTENT_TYPE, "text/plain; version=0.0.4")], app.metrics.render())
}

/// Sets the gauges, once for each scrape. While the database is down they keep their last values.
async fn update_gauges(service: &Service) -> Result<()> {
    let gathering = |id: &str| notify::gathering(service.endpoints.iter().find(|endpoint| endpoint.id() == id)?);
    let backlog = deliveries::backlog(&mut *service.db.quick().await?, gathering).await?;
    let monitors = service.monitors.all();
    // Events may also wait for endpoints that have left the config, and a gauge that was set once must come back to 0.
    let mut shown = SHOWN_ENDPOINTS.lock().clone();
    shown.extend(
        monitors
            .iter()
            .flat_map(|monitor| monitor.endpoints.to_vec())
            .chain(backlog.iter().map(|backlog| backlog.endpoint.clone())),
    );
    for endpoint in &shown {
        let own = backlog.iter().find(|backlog| backlog.endpoint == *endpoint);
        let (count, age) = own.map_or((0, 0.0), |own| (own.events, own.overdue_seconds));
        gauge!("groundswell_delivery_backlog", "endpoint" => endpoint.clone()).set(count as f64);
        gauge!("groundswell_delivery_oldest_seconds", "endpoint" => endpoint.clone()).set(age);
    }
    *SHOWN_ENDPOINTS.lock() = shown;
    for monitor in monitors {
        let labels = [("monitor", monitor.name().to_owned())];
        gauge!("groundswell_queued_reports", &labels).set(monitor.writer.queue_depth() as f64);
        if monitor.is_outdated().await {
            continue;
        }
        if let Some(lag) = monitor.reader.lag().await? {
            gauge!("groundswell_lag_entries", &labels).set(lag as f64);
            let (reports, flagged) =
                monitor.read(|engine| (engine.detector().reports(), engine.detector().flagged().count())).await?;
            gauge!("groundswell_counted_reports", &labels).set(reports as f64);
            gauge!("groundswell_flagged_groups", &labels).set(flagged as f64);
            let size = |engine: &Engine| engine.is_screening().then(|| (engine.questions(), engine.signals()));
            if let Some((questions, signals)) = monitor.read(size).await? {
                gauge!("groundswell_screen_questions", &labels).set(questions as f64);
                gauge!("groundswell_flagged_signals", &labels).set(signals as f64);
            }
        }
    }
    Ok(())
}
