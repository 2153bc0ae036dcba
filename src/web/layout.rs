//! The frame around every page.

use askama::Template;
use axum::response::Html;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::http::Service;
use crate::http::problem::Result;
use crate::monitor::Monitor;

pub struct Link {
    pub text: String,
    pub href: String,
    pub current: bool,
}

#[derive(Default)]
pub struct Layout {
    pub title: String,
    pub site: String,
    /// The start of this monitor's paths.
    pub base: String,
    pub links: Vec<Link>,
    /// Where there are several, for an admin to switch between.
    pub monitors: Vec<Link>,
    pub signed_in_as: Option<String>,
}

pub fn base(service: &Service, monitor: &Monitor) -> String {
    // A monitor that has left the config has only its receipts, which need no prefix.
    let is_further = service.monitors.first().id != monitor.id && is_served(service, monitor);
    if is_further { format!("/monitors/{}", monitor.name()) } else { String::new() }
}

fn is_served(service: &Service, monitor: &Monitor) -> bool {
    service.monitors.find(|served| served.id == monitor.id).is_some()
}

impl Layout {
    pub fn bare(title: &str) -> Self {
        Self { title: title.into(), site: "Groundswell".into(), ..Self::default() }
    }

    /// `here` is the path of the link to mark as current.
    pub fn public(service: &Service, monitor: &Monitor, title: &str, here: &str) -> Self {
        let mut links = Vec::from_iter(is_served(service, monitor).then_some(("Make a report", "")));
        links.push(("Your receipt", "/receipt"));
        links.extend(monitor.config.publish.map(|_| ("Findings", "/findings")));
        Self::of(service, monitor, title, here, &links)
    }

    pub fn admin(service: &Service, monitor: &Monitor, title: &str, here: &str, name: &str) -> Self {
        let switch = |other: &std::sync::Arc<Monitor>| Link {
            text: other.config.title.clone(),
            href: base(service, other) + here,
            current: other.id == monitor.id,
        };
        let all = service.monitors.all();
        let monitors = if all.len() > 1 { all.iter().map(switch).collect() } else { Vec::new() };
        let links = [
            ("Evidence", "/admin"),
            ("Alarms", "/admin/alarms"),
            ("Reports", "/admin/reports"),
            ("Changes", "/admin/changes"),
            ("Form", ""),
        ];
        Self { monitors, signed_in_as: Some(name.into()), ..Self::of(service, monitor, title, here, &links) }
    }

    fn of(service: &Service, monitor: &Monitor, title: &str, here: &str, links: &[(&str, &str)]) -> Self {
        let base = base(service, monitor);
        let link = |&(text, path): &(&str, &str)| {
            let href = if base.is_empty() && path.is_empty() { "/".into() } else { format!("{base}{path}") };
            Link { text: text.into(), href, current: path == here }
        };
        Self {
            title: title.into(),
            site: monitor.config.title.clone(),
            links: links.iter().map(link).collect(),
            base,
            ..Self::default()
        }
    }

    pub fn group_href(&self, id: &str) -> String {
        format!("{}/admin/groups/{}", self.base, utf8_percent_encode(id, NON_ALPHANUMERIC))
    }
}

pub type Page = Result<Html<String>>;

pub fn render(template: impl Template) -> Page {
    Ok(Html(template.render()?))
}
