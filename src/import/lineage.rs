//! Whether a file's rows are those of an earlier import, or other people's that happen to be the same.

use anyhow::{Result, bail};
use chrono::NaiveTime;
use uuid::Uuid;

use super::identities::{HashedFile, PrefixMatch};
use crate::engine::Entry;
use crate::input::Parsed;
use crate::population::Schema;
use crate::store::imports::{ImportedFile, Run};
use crate::text::{counted, quoted};

/// Two files whose shared rows have this much entropy are taken not to agree by chance.
const CONVINCING_BITS: u64 = 20;
/// The bits that are added when a file has the same name as the earlier one.
const SAME_NAME_BITS: u64 = 13;

/// What the user says of rows that equal an earlier file's.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    Nothing,
    OtherPeople,
    SamePeople,
}

/// A low estimate of a row's entropy: another person gives this very row with a chance of about 2^-bits.
pub fn entropy_bits(parsed: &Parsed, schema: &Schema) -> u64 {
    let Parsed::Entry(Entry::Report(report)) = parsed else { return 2 };
    let date = report.occurred_at.map_or(0, |time| if time.time() == NaiveTime::MIN { 2 } else { 16 });
    let text = report.description.map_or(0, |text| text.len() as u64 / 4);
    let answers = 2 * schema.depth(schema.mask_of(report.cell)).min(2) as u64;
    report.external_id.map_or(date + text + answers, |_| CONVINCING_BITS)
}

/// Whether a run was imported with `--as-new`, which gave it a random digest.
fn is_of_other_people(run: &Run) -> bool {
    run.digest != run.content
}

/// Sets each file's `digest`, which names this run of it, and its `lineage`, the earlier runs whose rows it shares.
/// Also returns notes on what was decided. Fails where only the user can decide.
pub fn resolve(files: Vec<HashedFile>, claim: Claim) -> Result<(Vec<ImportedFile>, Vec<String>)> {
    let mut resolved = Vec::<ImportedFile>::new();
    let mut notes = Vec::new();
    for HashedFile { mut file, matches } in files {
        let has_all_rows = |run: &Run| run.row_count as u64 == file.rows;
        let runs = || matches.iter().map(|found| &found.run);
        let is_unclaimed = |run: &Run| resolved.iter().all(|other| other.digest != run.digest);
        let interrupted = runs().filter(|run| is_of_other_people(run) && !run.finished && is_unclaimed(run));
        match (interrupted.max_by_key(|run| (has_all_rows(run), run.position)), matches.last()) {
            (Some(run), _) if has_all_rows(run) => {
                notes.push(format!("An import of {} with --as-new was interrupted, and this finishes it.", file.name));
                file.digest = run.digest;
            }
            _ if claim == Claim::OtherPeople => file.digest = Uuid::from_bytes(rand::random()),
            (Some(run), Some(longest)) if !has_all_rows(&longest.run) => bail!(
                "{} starts with the rows of {}, whose import with --as-new was interrupted. Import that file again first; nothing was imported.",
                file.name,
                name_of(run)
            ),
            (_, longest) => {
                if let Some(found) = longest.filter(|found| !has_all_rows(&found.run)) {
                    notes.push(check_growth(&file, found, claim)?);
                }
                file.digest = file.content;
                file.lineage = runs().map(|run| run.digest).collect();
            }
        }
        resolved.push(file);
    }
    Ok((resolved, notes))
}

fn name_of(run: &Run) -> String {
    run.name.as_deref().map_or("an earlier file".into(), quoted)
}

/// The note for a file that starts with all the rows of a shorter one, or an error if that could be chance.
fn check_growth(file: &ImportedFile, PrefixMatch { run, bits }: &PrefixMatch, claim: Claim) -> Result<String> {
    let start = format!("{} starts with the {} of {}", file.name, counted(run.row_count as u64, "row"), name_of(run));
    let name_bits = if run.name.as_ref().is_none_or(|name| *name == file.name) { SAME_NAME_BITS } else { 0 };
    if bits + name_bits < CONVINCING_BITS && claim != Claim::SamePeople {
        bail!(
            "{start}, which is too little to tell whether it is that file with more rows. Pass --grown if it is, or --as-new if these are other people; nothing was imported."
        );
    }
    Ok(format!("{start}, so it is taken for that file with more rows, and none of those is added again."))
}
