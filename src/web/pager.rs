//! The “Previous” and “Next” links under a list that is paged by `offset`.

use askama::Template;

use super::fields::Fields;
use crate::text::thousands;

#[derive(Template)]
#[template(path = "pager.html")]
pub struct Pager {
    range: String,
    previous: Option<String>,
    next: Option<String>,
}

impl Pager {
    /// A pager over `total` items, `size` to a page. Its links keep `query`, and jump to the element with the id
    /// `list`.
    pub fn new(query: &Fields, offset: usize, size: usize, total: usize) -> Self {
        let end = offset.saturating_add(size).min(total);
        let link = |offset: usize| query.query_with(&[("offset", &offset.to_string())]) + "#list";
        let [first, last, all] = [offset.saturating_add(1), end, total].map(|number| thousands(number as u64));
        Self {
            range: if offset < end { format!("{first} to {last} of {all}.") } else { "Nothing matches.".into() },
            previous: (offset > 0).then(|| link(offset.saturating_sub(size))),
            next: (end < total).then(|| link(end)),
        }
    }
}
