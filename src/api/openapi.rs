//! The OpenAPI document: the handlers' own descriptions, plus what all of them share.

use axum::Router;
use serde_json::{Value, json};
use utoipa::OpenApi;
use utoipa::openapi::OpenApi as Document;
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::events::Event;
use crate::http::{App, Service, problem};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Groundswell",
        description = "Reports of harm in, evidence and alarms out. A monitor's routes are under `/monitors/{name}`; without that prefix they mean the first monitor."
    ),
    components(schemas(problem::Document, Event))
)]
struct Base;

const ERRORS: [(u16, &str); 11] = [
    (400, "The JSON or the query is malformed."),
    (401, "The token is missing, wrong or revoked."),
    (403, "The token's role, or the reporting code, does not allow this."),
    (404, "Something in the path does not exist."),
    (408, "The body came too slowly."),
    (409, "The request conflicts with the current state. Nothing was changed."),
    (413, "The body is too large."),
    (415, "A browser sent a body that is not marked as JSON."),
    (422, "A value cannot be used. Nothing was stored."),
    (429, "Too many requests without a token. Wait for `Retry-After` seconds."),
    (
        503,
        "The database is unavailable, the service is busy, or its config is behind a redefinition. Wait for `Retry-After` seconds.",
    ),
];

/// Builds the document, with each path of `per_monitor` listed again under `/monitors/{name}`.
pub fn document(service: &Service, per_monitor: Document, global: Document) -> Value {
    let prefixed: Vec<_> = per_monitor.paths.paths.keys().cloned().collect();
    let mut document = json!(Base::openapi().merge_from(per_monitor).merge_from(global));
    document["components"]["securitySchemes"] = json!({"token": {"type": "http", "scheme": "bearer"}});
    document["webhooks"] = webhooks(&document["components"]["schemas"]["Event"]);
    let first = service.monitors.first();
    let answers =
        first.model().schema.features().iter().map(|feature| (feature.name.clone(), json!(feature.levels[0])));
    document["components"]["schemas"]["NewReport"]["examples"] =
        json!([{"features": Value::from_iter(answers), "description": "What happened."}]);

    for operation in members(&mut document["paths"]).flat_map(members) {
        let has_body = operation.get("requestBody").is_some();
        for (status, description) in
            ERRORS.into_iter().filter(|(status, _)| has_body || ![408, 413, 415].contains(status))
        {
            let content = json!({"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}});
            operation["responses"][status.to_string()] = json!({"description": description, "content": content});
        }
    }
    for path in prefixed {
        let mut item = document["paths"][&path].clone();
        for operation in members(&mut item) {
            operation["operationId"] =
                format!("{}_in_monitor", operation["operationId"].as_str().unwrap_or_default()).into();
            operation["tags"] = json!(["by monitor name"]);
        }
        item["parameters"] = json!([{"name": "name", "in": "path", "required": true, "schema": {"type": "string"}, "example": first.name()}]);
        document["paths"][format!("/monitors/{{name}}{path}")] = item;
    }
    document
}

/// The document's `webhooks`: one request for each variant in the schema of [`Event`].
fn webhooks(event: &Value) -> Value {
    let header = |name, description| json!({"name": name, "in": "header", "required": true, "schema": {"type": "string"}, "description": description});
    let webhook = |schema: &Value| {
        let request = json!({
            "summary": schema["description"],
            "parameters": [
                header("webhook-id", "The delivery's id, which is the same in every attempt."),
                header("webhook-timestamp", "The time of this attempt, in seconds since 1970."),
                header("webhook-signature", "The request's signature, as the Standard Webhooks specification defines it."),
            ],
            "requestBody": {"required": true, "content": {"application/json": {"schema": schema}}},
            "responses": {
                "2XX": {"description": "The event is delivered."},
                "410": {"description": "The endpoint is disabled, and its events wait."},
                "default": {"description": "The event is sent again later."},
            },
        });
        (schema["properties"]["type"]["enum"][0].as_str().unwrap_or_default().to_owned(), json!({"post": request}))
    };
    event["oneOf"].as_array().into_iter().flatten().map(webhook).collect()
}

fn members(object: &mut Value) -> impl Iterator<Item = &mut Value> {
    object.as_object_mut().into_iter().flat_map(|members| members.values_mut())
}

/// Serves `/openapi.json`, and Swagger UI at `/docs` from files embedded in the binary.
pub fn router(document: Value) -> Router<App> {
    SwaggerUi::new("/docs")
        .external_url_unchecked("/openapi.json", document)
        .config(Config::default().validator_url("none").use_base_layout())
        .into()
}
