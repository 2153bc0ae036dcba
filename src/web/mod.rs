pub fn router(_: &crate::api::App) -> axum::Router<crate::api::App> {
    axum::Router::new()
}
