//! The navigation of the admin pages.

use std::sync::Arc;

use crate::http::Service;
use crate::monitor::Monitor;
use crate::web::layout::{Layout, Link, base};
use crate::web::session::Viewer;

/// The path of the link “Access”, which only admins see.
pub const ACCESS: &str = "/admin/tokens";
/// The path of the link “Held”, which only a monitor with an adjusted test has.
pub const HELD: &str = "/admin/held";
/// The path of the link “Products and harms”, which only a monitor with a screen has.
pub const NAMES: &str = "/admin/names";

/// The layout of an admin page. `here` is the path of the link to mark as current.
pub fn admin_layout(service: &Service, monitor: &Monitor, title: &str, here: &str, viewer: &Viewer) -> Layout {
    let switch = |other: &Arc<Monitor>| Link {
        text: other.config.title.to_string(),
        href: base(service, other) + here,
        current: other.id == monitor.id,
    };
    let all = service.monitors.all();
    let monitors = if all.len() > 1 { all.iter().map(switch).collect() } else { Vec::new() };
    let links = [
        ("Overview", "/admin"),
        ("Findings", "/admin/findings"),
        ("Held", HELD),
        ("Products and harms", NAMES),
        ("Groups", "/admin/groups"),
        ("Alarms", "/admin/alarms"),
        ("Reports", "/admin/reports"),
        ("Changes", "/admin/changes"),
        ("Access", ACCESS),
        ("Form", ""),
    ];
    let is_shown = |path| match path {
        ACCESS => viewer.is_admin(),
        HELD => monitor.model().screen.as_ref().is_some_and(|plan| plan.adjusts()),
        NAMES => monitor.model().screen.is_some(),
        _ => true,
    };
    let links = links.into_iter().filter(|&(_, path)| is_shown(path)).map(|(text, path)| (text.to_owned(), path));
    Layout { monitors, signed_in_as: Some(viewer.name.clone()), ..Layout::bare(title) }
        .with_navigation(service, monitor, here, links)
}
