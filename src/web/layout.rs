//! The header and navigation that `layout.html` puts around every page, and the links between pages.

use std::sync::Arc;

use askama::Template;
use axum::response::Html;

use crate::http::Service;
use crate::http::language::LanguagePreference;
use crate::http::problem::Result;
use crate::language::Language;
use crate::monitor::Monitor;
use crate::screen::Kind;
use crate::text::in_path;

#[derive(Clone)]
pub struct Link {
    pub text: String,
    pub href: String,
    pub current: bool,
}

#[derive(Clone)]
pub struct Layout {
    pub language: Arc<Language>,
    /// The languages in the language switcher. Empty on admin pages, and if the monitor offers only one.
    pub languages: Vec<Arc<Language>>,
    /// The query string, such as `?lang=es`, that keeps a chosen language in links to public pages; otherwise empty.
    pub query: String,
    pub title: String,
    pub site: String,
    /// The prefix of this monitor's paths, from [`base`].
    pub base: String,
    pub links: Vec<Link>,
    /// The links in the monitor switcher. Empty on public pages, and if only one monitor is served.
    pub monitors: Vec<Link>,
    pub signed_in_as: Option<String>,
}

/// The prefix of a monitor's paths: `/monitors/{name}`, or empty for the first monitor.
pub fn base(service: &Service, monitor: &Monitor) -> String {
    // A monitor that has left the config has only its receipts, which need no prefix.
    let needs_prefix = service.monitors.first().id != monitor.id && is_served(service, monitor);
    if needs_prefix { format!("/monitors/{}", monitor.name()) } else { String::new() }
}

fn is_served(service: &Service, monitor: &Monitor) -> bool {
    service.monitors.find(|served| served.id == monitor.id).is_some()
}

impl Layout {
    /// A layout in English with no navigation, for a page that belongs to no monitor.
    pub fn bare(title: &str) -> Self {
        Self {
            language: Language::english().clone(),
            languages: Vec::new(),
            query: String::new(),
            title: title.into(),
            site: "Groundswell".into(),
            base: String::new(),
            links: Vec::new(),
            monitors: Vec::new(),
            signed_in_as: None,
        }
    }

    /// The layout of a public page. `title` is a message's id, and `here` the path of the link to mark as current.
    pub fn public(
        service: &Service,
        monitor: &Monitor,
        preference: &LanguagePreference,
        title: &str,
        here: &str,
    ) -> Self {
        let offered = &monitor.config.languages;
        let language = preference.negotiate(offered);
        let mut links = Vec::from_iter(is_served(service, monitor).then_some(("form-title", "")));
        links.push(("receipt-title", "/receipt"));
        links.extend(monitor.config.publish.map(|_| ("findings-title", "/findings")));
        Self {
            language: language.clone(),
            languages: if offered.all().len() > 1 { offered.all().into() } else { Vec::new() },
            query: preference.link_query(offered),
            ..Self::bare(&language.message(title))
        }
        .with_navigation(
            service,
            monitor,
            here,
            links.into_iter().map(|(id, path)| (language.message(id), path)),
        )
    }

    /// Marks the title as an error's, for a page that shows what was wrong with its form.
    pub fn in_error(self) -> Self {
        Self { title: self.language.message_with("page-error", "title", &self.title), ..self }
    }

    /// Sets the monitor's title and path prefix, and the navigation from `links`, each a text and a path.
    pub fn with_navigation<'a>(
        mut self,
        service: &Service,
        monitor: &Monitor,
        here: &str,
        links: impl IntoIterator<Item = (String, &'a str)>,
    ) -> Self {
        self.site = self.language.pick(&monitor.config.title).into();
        self.base = base(service, monitor);
        self.links =
            links.into_iter().map(|(text, path)| Link { text, href: self.href(path), current: path == here }).collect();
        self
    }

    /// The address of one of this monitor's pages, in this language. The form's path is empty.
    pub fn href(&self, path: &str) -> String {
        format!("{}{}{}", self.base, if self.base.is_empty() && path.is_empty() { "/" } else { path }, self.query)
    }

    pub fn message(&self, id: &str) -> String {
        self.language.message(id)
    }

    pub fn finding_href(&self, id: &str) -> String {
        format!("{}/admin/findings/{}", self.base, in_path(id))
    }

    /// The address of a harm's or a product's page.
    pub fn name_href(&self, kind: Kind, name: &str) -> String {
        // Browsers drop the segments `.` and `..` even if they are encoded. A space at the end is no part of a name.
        let padding = if matches!(name, "." | "..") { "%20" } else { "" };
        format!("{}/admin/{}/{}{padding}", self.base, kind.field(), in_path(name))
    }

    pub fn question_href(&self, id: &str) -> String {
        format!("{}/admin/questions/{}", self.base, in_path(id))
    }

    pub fn group_href(&self, id: &str) -> String {
        format!("{}/admin/groups/{}", self.base, in_path(id))
    }
}

pub type Page = Result<Html<String>>;

pub fn render(template: impl Template) -> Page {
    Ok(Html(template.render()?))
}
