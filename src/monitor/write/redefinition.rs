//! Storing the writer's definition as the log's new one, and reporting what that does to stored answers and baselines.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::json;

use super::{Change, Effect, Mode, Writer};
use crate::engine::{Definition, TestsFrom};
use crate::findings::new_levels_caveat;
use crate::monitor::Result;
use crate::store::audit::Act;
use crate::store::senders::COMMAND_LINE;
use crate::store::{Seq, baselines, monitors, reports};
use crate::text::{counted, listed};

/// A stored answer for which the new definition has no level. It stays in the log, and is read as unknown.
#[derive(Debug, Serialize)]
pub struct Unplaced {
    pub feature: String,
    pub level: String,
    pub reports: u64,
}

/// What a redefinition changed, or would change.
#[derive(Debug, Serialize)]
pub struct RedefinitionEffect {
    #[serde(flatten)]
    pub effect: Effect,
    pub from: TestsFrom,
    /// How the definition differs from the last, a line for each key.
    pub changes: Vec<String>,
    /// The number of reports with at least one of the `unplaced_answers`.
    pub unplaced_reports: u64,
    pub unplaced_answers: Vec<Unplaced>,
    pub warnings: Vec<String>,
}

impl Writer {
    /// Commits or previews the last of the model's redefinitions, which is not stored yet. `changes` lists the
    /// differences.
    pub(in crate::monitor) async fn redefine(
        self: &Arc<Self>,
        changes: Vec<String>,
        mode: Mode,
    ) -> Result<RedefinitionEffect> {
        let change = self.log.model.redefinitions.last().expect("the model was made for this").clone();
        let (unplaced_reports, unplaced_answers) = self.unplaced().await?;
        let mut warnings = self.baseline_warnings().await?;
        warnings.extend(new_levels_caveat(&self.log.model));
        let is_screened = self.log.model.screen.is_some() && change.tests_from == TestsFrom::Start;
        if is_screened && !reports::any_names(&mut *self.log.db.bulk().await?, self.log.id).await? {
            warnings.push("No stored report names a harm, so the screen starts empty. To add the names in a file that was imported before, import it again with --as-new: rows with ids amend their reports. Rows without ids would count twice, so retract those first.".into());
        }
        let from = change.tests_from;
        let definition = Box::new(Definition::of(&self.log.model));
        let details =
            json!({"reason": change.reason, "from": from, "changes": changes, "unplaced_reports": unplaced_reports});
        let act = Act { actor: COMMAND_LINE.into(), action: "monitor.redefine", details };
        let effect = self.commit_or_preview(Change::Redefinition { definition, change, act }, mode).await?;
        Ok(RedefinitionEffect { effect, from, changes, unplaced_reports, unplaced_answers, warnings })
    }

    /// The number of reports that have an answer with no level in the new definition, and those answers.
    async fn unplaced(&self) -> Result<(u64, Vec<Unplaced>)> {
        let log = &*self.log;
        let mut conn = self.log.db.bulk().await?;
        let mut total = 0;
        let mut answers = BTreeMap::<_, u64>::new();
        for past in &log.definitions.past {
            let features = monitors::definition(&mut conn, log.id, *past.entries.start()).await?.features;
            for (cell, count) in reports::count_cells(&mut conn, log.id, past.entries.clone()).await? {
                total += past.cell_mapping.unplaced(cell).next().map_or(0, |_| count);
                for (feature, level) in past.cell_mapping.unplaced(cell) {
                    let feature = &features[feature];
                    *answers.entry((feature.name.clone(), feature.levels[level].clone())).or_default() += count;
                }
            }
        }
        Ok((
            total,
            answers.into_iter().map(|((feature, level), reports)| Unplaced { feature, level, reports }).collect(),
        ))
    }

    /// Warnings about stored baselines that still apply but lack a share for some group of the new definition.
    async fn baseline_warnings(&self) -> Result<Vec<String>> {
        let log = &*self.log;
        let mut conn = self.log.db.bulk().await?;
        let mut warnings = Vec::new();
        for past in log.definitions.past.iter().filter(|_| log.definitions.tested_after == 0) {
            let seqs = baselines::places(&mut conn, log.id, past.entries.clone(), Seq::MAX).await?;
            if seqs.is_empty() {
                continue;
            }
            let unmatched = log.baseline_mapping(&mut conn, past).await?.unmatched();
            let count = unmatched.clone().count() as u64;
            warnings.extend((count > 0).then(|| {
                format!(
                    "The baseline with the id {} gives no share for {} of this definition, such as {}. While it holds, they keep the share that the config's population gives them. If that is out of date, send a new baseline, or use --from now.",
                    listed(seqs.iter().map(Seq::to_string)),
                    counted(count, "group"),
                    listed(unmatched.take(3).map(|group| format!("[{}]", log.model.group(group).id)))
                )
            }));
        }
        Ok(warnings)
    }
}
