//! The filter on reports that browsing, exporting and retracting share.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::from_pairs;
use super::problem::Result;
use crate::engine::{Clock, Model};
use crate::input::{check_external_id, parse_time, read_id};
use crate::invalid::{Invalid, require};
use crate::population::Scalar;
use crate::screen::{Key, Kind};
use crate::store::reports::ReportState;
use crate::store::search::Filter;
use crate::text::is_plain_name;
use crate::text::quoted;

/// Conditions on reports, all of which must hold.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct ReportFilter {
    /// The earliest time, in RFC 3339 or as a date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<String>,
    /// The latest time, included. A date means the end of that day.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
    /// Which of a report's times `from` and `to` apply to; `received_at` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[param(inline)]
    pub by: Option<Clock>,
    /// The id of a group that a report must belong to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    /// A harm that a report must name. A wider name from the config matches every harm that it covers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub harm: Option<String>,
    /// A product that a report must name. A wider name from the config matches every product that it covers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub product: Option<String>,
    /// Whether a report must say that it is serious, or that it is not. One that does not say matches neither.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub serious: Option<bool>,
    /// One report's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub external_id: Option<String>,
    /// The source of the token or import that brought the `external_id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// The highest report id to include.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub through: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[param(inline)]
    pub state: Option<ReportState>,
    /// Answers that a report must give; null matches unknown.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(value_type = Object)]
    #[param(ignore, value_type = Object)]
    pub features: BTreeMap<String, Scalar>,
}

impl ReportFilter {
    const KEYS: [&str; 8] = ["from", "to", "by", "group", "id", "external_id", "through", "state"];

    /// Removes a filter's pairs from a query or form, and leaves the other pairs. An answer is written
    /// `features.age=18-29`, or `age=18-29` where the name is not otherwise taken.
    pub fn take(model: &Model, pairs: &mut Vec<(String, String)>) -> Result<Self> {
        // If a feature is named `source`, `harm`, `product` or `serious`, that key means the feature.
        let is_own = |key: &str| {
            Self::KEYS.contains(&key)
                || (["source", "harm", "product", "serious"].contains(&key) && model.schema.find(key).is_err())
        };
        let mut filter: Self = from_pairs(pairs.extract_if(.., |(key, _)| is_own(key)).collect())?;
        let is_answer = |key: &str| {
            key.starts_with("features.")
                || (model.schema.find(key).is_ok() && !["limit", "cursor", "order", "format", "reason"].contains(&key))
        };
        for (key, value) in pairs.extract_if(.., |(key, _)| is_answer(key)) {
            filter.features.insert(key.strip_prefix("features.").unwrap_or(&key).into(), Scalar(value));
        }
        Ok(filter)
    }

    /// Checks the filter against a monitor's model, and converts it to the store's filter.
    pub fn resolve(&self, model: &Model) -> Result<Filter, Invalid> {
        let from = time("from", self.from.as_deref())?;
        let mut to = time("to", self.to.as_deref())?;
        if self.to.as_ref().is_some_and(|text| text.trim().parse::<NaiveDate>().is_ok()) {
            to = to.map(|midnight| midnight + TimeDelta::days(1) - TimeDelta::microseconds(1));
        }
        require!(from.zip(to).is_none_or(|(from, to)| from <= to), "from", "is later than `to`");
        // Intake reads a placeholder such as `N/A` as no id, but a report that was stored under one must still be
        // found.
        let read = |id| check_external_id(id).and(read_id(id)).map(|read| read.unwrap_or(id).to_owned());
        let external_id =
            self.external_id.as_deref().map(read).transpose().map_err(|why| Invalid::new("external_id", why))?;
        require!(self.source.as_deref().is_none_or(is_plain_name), "source", "is not the name of a source");
        let mut answers = Vec::new();
        for (name, value) in &self.features {
            let cell =
                model.schema.cell([(name.as_str(), value.0.as_str())]).map_err(|error| error.under("features"))?;
            answers.push((model.schema.masks()[model.schema.find(name)?], vec![cell]));
        }
        if let Some(id) = &self.group {
            let group = model.group(
                model.find(id).ok_or_else(|| Invalid::new("group", format!("there is no group {}", quoted(id))))?,
            );
            answers.push((group.mask, group.cells.clone()));
        }
        let mut names = Vec::new();
        for (field, kind, name) in [("harm", Kind::Harm, &self.harm), ("product", Kind::Product, &self.product)] {
            let Some(name) = name else { continue };
            let plan = model.screen.as_ref().ok_or_else(|| Invalid::new(field, "this monitor has no screen"))?;
            require!(!name.trim().is_empty(), field, "is blank; give a name, or leave it out");
            names.push(plan.covered_by(Key::of(kind, name)));
        }
        Ok(Filter {
            names,
            serious: self.serious,
            ids: self.id.map(|id| vec![id]),
            external_id,
            source: self.source.clone(),
            earlier_answers: Vec::new(),
            answers,
            from,
            to,
            by: self.by.unwrap_or_default(),
            state: self.state,
            after: None,
            before: self.through.map(|id| id.saturating_add(1)),
        })
    }
}

fn time(field: &str, text: Option<&str>) -> Result<Option<DateTime<Utc>>, Invalid> {
    let parse = |text| {
        parse_time(text).ok_or_else(|| {
            Invalid::new(
                field,
                format!("{} is not a time such as 2021-03-23T14:00:00Z or a date such as 2021-03-23", quoted(text)),
            )
        })
    };
    text.filter(|text| !text.trim().is_empty()).map(parse).transpose()
}
