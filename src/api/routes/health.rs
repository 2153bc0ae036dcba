//! `/healthz` and `/readyz`.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::App;
use crate::http::problem::{Problem, Result};

#[derive(Serialize, ToSchema)]
pub struct Health {
    #[schema(example = "ok")]
    status: &'static str,
}

/// Whether the process is alive
#[utoipa::path(get, path = "/healthz", tag = "health", responses((status = 200, description = "Alive.", body = Health)))]
pub async fn check_alive() -> Json<Health> {
    Json(Health { status: "ok" })
}

/// Whether every monitor has been replayed and can write
#[utoipa::path(get, path = "/readyz", tag = "health", responses((status = 200, description = "Ready.", body = Health)))]
pub async fn check_ready(State(app): State<App>) -> Result<Json<Health>> {
    for monitor in app.monitors.all() {
        if !monitor.reader.is_ready().await? {
            return Err(Problem::unavailable("a log is still being replayed, or the database cannot be written to"));
        }
    }
    // The checks above used only some of the connections, and the requests that follow may get any.
    app.db.recheck_idle_connections();
    Ok(Json(Health { status: "ok" }))
}
