//! Pagination by `limit` and `cursor`.

use serde::Deserialize;
use utoipa::IntoParams;

use super::problem::Result;
use crate::invalid::{Invalid, require};

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most items on a page: 1,000 by default, and never more than 10,000.
    #[param(minimum = 1)]
    pub limit: Option<u64>,
    /// The previous page's `next_cursor`.
    #[param(value_type = Option<String>, pattern = "^[0-9]{1,18}$")]
    pub cursor: Option<i64>,
}

impl Paging {
    pub fn limit(&self) -> Result<usize, Invalid> {
        page_size(self.limit, 10_000)
    }
}

/// The page size for a request's `limit`: 1,000 by default, and capped at `max`.
pub fn page_size(limit: Option<u64>, max: u64) -> Result<usize, Invalid> {
    require!(limit != Some(0), "limit", "must be 1 or more");
    Ok(limit.unwrap_or(1_000).min(max) as usize)
}

/// Truncates `items` to `limit`, and returns the next page's cursor if any were dropped. Fetch `limit + 1` items.
pub fn truncate_page<T>(items: &mut Vec<T>, limit: usize, position: impl Fn(&T) -> i64) -> Option<String> {
    let more = items.len() > limit;
    items.truncate(limit);
    items.last().filter(|_| more).map(|last| position(last).to_string())
}
