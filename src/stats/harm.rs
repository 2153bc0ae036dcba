//! From a ratio of reports to a statement about harm, given assumptions on who reports.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};

/// What the operator is willing to assume about reporting.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Assumptions {
    /// No group files more than this many times the average number of reports for each harm.
    pub report_bias: Option<f64>,
    /// How often the harmed report, as a multiple of the population's reporting rate.
    pub true_report_rate: Option<f64>,
    /// How often the unharmed report, as a multiple of the population's reporting rate.
    pub false_report_rate: Option<f64>,
}

impl Assumptions {
    pub fn validate(&self) -> Result<(), Invalid> {
        if let Some(bias) = self.report_bias {
            require!(
                bias.is_finite() && bias >= 1.0,
                "report_bias",
                "{bias} is out of range; some group reports at least as readily as the average, so use 1 or more"
            );
        }
        match (self.true_report_rate, self.false_report_rate) {
            (None, None) => Ok(()),
            (Some(_), None) => Err(Invalid::new(
                "false_report_rate",
                "is needed with true_report_rate; use 0 if only the harmed report",
            )),
            (None, Some(_)) => Err(Invalid::new("true_report_rate", "is needed with false_report_rate")),
            (Some(harmed), Some(unharmed)) => {
                require!(
                    unharmed.is_finite() && unharmed >= 0.0,
                    "false_report_rate",
                    "{unharmed} is out of range; use 0 or more"
                );
                require!(
                    harmed.is_finite() && harmed > unharmed,
                    "true_report_rate",
                    "{harmed} must be above false_report_rate ({unharmed}): the harmed must report more often than the unharmed"
                );
                Ok(())
            }
        }
    }

    /// The relative risk that a ratio of reports implies. By Bayes' rule, ratio = relative risk · `report_bias`.
    pub fn relative_risk(&self, ratio: f64) -> Option<f64> {
        Some(ratio / self.report_bias?)
    }

    /// The incidence that a ratio of reports implies, from ratio = false + incidence·(true − false), where true and
    /// false are the two report rates. A result below 0 says nothing, and one above 1 means that the assumptions
    /// contradict the ratio.
    pub fn incidence(&self, ratio: f64) -> Option<f64> {
        let (harmed, unharmed) = (self.true_report_rate?, self.false_report_rate?);
        Some((ratio - unharmed) / (harmed - unharmed))
    }

    /// The ratio of reports that an incidence implies.
    pub fn ratio_at_incidence(&self, incidence: f64) -> Option<f64> {
        let (harmed, unharmed) = (self.true_report_rate?, self.false_report_rate?);
        Some(unharmed + incidence * (harmed - unharmed))
    }
}
