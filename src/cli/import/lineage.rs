//! Whether a file's rows are those of an earlier import, or other people's that happen to be the same.

use anyhow::{Result, bail};
use chrono::NaiveTime;
use uuid::Uuid;

use super::identities::{Identified, Match};
use crate::input::Parsed;
use crate::population::Schema;
use crate::store::imports::{ImportedFile, Run};
use crate::text::{counted, quoted};

/// Rows that hold about this many bits are not the same by chance.
const CONVINCING_BITS: u64 = 20;
/// What it adds that the file has the name of the earlier one.
const SAME_NAME_BITS: u64 = 13;

/// What the user says of rows that equal an earlier file's.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    Nothing,
    OtherPeople,
    SamePeople,
}

/// A low guess at how unlikely another person is to give this very row.
pub fn bits(parsed: &Parsed, schema: &Schema) -> u64 {
    let Parsed::Report(report) = parsed else { return 2 };
    let date = report.occurred_at.map_or(0, |time| if time.time() == NaiveTime::MIN { 2 } else { 16 });
    let text = report.description.map_or(0, |text| text.len() as u64 / 4);
    let answers = 2 * schema.depth(schema.mask_of(report.cell)).min(2) as u64;
    report.external_id.map_or(date + text + answers, |_| CONVINCING_BITS)
}

fn is_of_other_people(run: &Run) -> bool {
    run.digest != run.content
}

/// Gives each file its run and its earlier ones, with notes on what was decided.
pub fn settle(files: Vec<Identified>, claim: Claim) -> Result<(Vec<ImportedFile>, Vec<String>)> {
    let (mut settled, mut notes) = (Vec::<ImportedFile>::new(), Vec::new());
    for Identified { mut file, matches } in files {
        let is_whole = |run: &Run| run.row_count as u64 == file.rows;
        let runs = || matches.iter().map(|found| &found.run);
        let is_free = |run: &Run| settled.iter().all(|other| other.digest != run.digest);
        let interrupted = runs().filter(|run| is_of_other_people(run) && !run.finished && is_free(run));
        match (interrupted.max_by_key(|run| (is_whole(run), run.position)), matches.last()) {
            (Some(run), _) if is_whole(run) => {
                notes.push(format!("An import of {} with --as-new was interrupted, and this finishes it.", file.name));
                file.digest = run.digest;
            }
            _ if claim == Claim::OtherPeople => file.digest = Uuid::from_bytes(rand::random()),
            (Some(run), Some(longest)) if !is_whole(&longest.run) => bail!(
                "{} starts with the rows of {}, whose import with --as-new was interrupted. Import that file again first; nothing was imported.",
                file.name,
                name_of(run)
            ),
            (_, longest) => {
                if let Some(found) = longest.filter(|found| !is_whole(&found.run)) {
                    notes.push(judge_growth(&file, found, claim)?);
                }
                (file.digest, file.lineage) = (file.content, runs().map(|run| run.digest).collect());
            }
        }
        settled.push(file);
    }
    Ok((settled, notes))
}

fn name_of(run: &Run) -> String {
    run.name.as_deref().map_or("an earlier file".into(), quoted)
}

/// For a file that starts with all the rows of a shorter one.
fn judge_growth(file: &ImportedFile, Match { run, bits }: &Match, claim: Claim) -> Result<String> {
    let start = format!("{} starts with the {} of {}", file.name, counted(run.row_count as u64, "row"), name_of(run));
    let name_bits = if run.name.as_ref().is_none_or(|name| *name == file.name) { SAME_NAME_BITS } else { 0 };
    if bits + name_bits < CONVINCING_BITS && claim != Claim::SamePeople {
        bail!(
            "{start}, which is too little to tell whether it is that file with more rows. Pass --grown if it is, or --as-new if these are other people; nothing was imported."
        );
    }
    Ok(format!("{start}, so it is taken for that file with more rows, and none of those is added again."))
}
