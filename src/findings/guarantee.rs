//! Whether alpha holds, and the words for why not.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What a caveat is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum CaveatKind {
    Test,
    Correction,
    ImputedShares,
    Population,
    Order,
    Redefined,
}

impl CaveatKind {
    /// What a caveat of this kind means for an alarm, as part of a sentence. It names no group and no count.
    pub fn clause(self) -> &'static str {
        match self {
            Self::Test | Self::Correction => "the test in use does not limit false alarms",
            Self::ImputedShares => "a share that is estimated from wider groups can raise a false alarm",
            Self::Population => "the population figures are in doubt, which can raise a false alarm",
            Self::Redefined => "the monitor was redefined after reports had come in",
            Self::Order => "the order of a file's rows can raise a false alarm",
        }
    }

    /// Whether a caveat of this kind also applies to tests against other reports.
    pub(super) fn holds_without_population(self) -> bool {
        matches!(self, Self::Redefined | Self::Order)
    }

    /// Whether caveats of this kind are repeated under `warnings`, where programs written for release 0.1.0 look for them.
    pub(super) fn is_also_a_warning(self) -> bool {
        matches!(self, Self::Test | Self::Correction | Self::Population)
    }
}

impl std::fmt::Display for CaveatKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// Something known that breaks the guarantee.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Caveat {
    pub kind: CaveatKind,
    /// The cause and its fix.
    pub message: String,
}

/// What the promise of alpha rests on.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Guarantee {
    /// True only when nothing known breaks it, which is when there are no caveats.
    pub alpha_guaranteed: bool,
    pub caveats: Vec<Caveat>,
}

impl Guarantee {
    pub(super) fn from_caveats(caveats: Vec<Caveat>) -> Self {
        Self { alpha_guaranteed: caveats.is_empty(), caveats }
    }

    /// The guarantee with its caveats in general words. Their details can count the reports of a very small group.
    pub fn for_the_public(&self) -> Self {
        let general = |Caveat { kind, .. }: &Caveat| Caveat {
            kind: *kind,
            message: format!("The usual limit on false alarms (α) is not guaranteed: {}.", kind.clause()),
        };
        let mut caveats: Vec<_> = self.caveats.iter().map(general).collect();
        caveats.dedup();
        Self::from_caveats(caveats)
    }

    /// The `warnings` that are not also among the caveats.
    pub fn other_warnings(&self, warnings: &[String]) -> Vec<String> {
        warnings
            .iter()
            .filter(|&warning| self.caveats.iter().all(|caveat| caveat.message != *warning))
            .cloned()
            .collect()
    }
}
