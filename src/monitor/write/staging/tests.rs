use std::sync::Arc;

use super::*;
use crate::findings::Progress;
use crate::monitor::write::change::BatchKey;
use crate::screen::{self, Key};
use crate::store::audit::Act;
use crate::store::log::Head;
use crate::store::senders::Sender;
use Outcome::{Added, Amended, CodeRefused, Deferred, KeyReused, Repeated, RepeatedFollowUp, TokenRevoked};

/// The end of the log in every test.
const HEAD: Seq = 10;
/// The entry of the report that [`stored`] describes.
const STORED: Seq = 4;

fn hash(number: u128) -> Uuid {
    Uuid::from_u128(number)
}

fn act() -> Act {
    Act { actor: "admin".into(), action: "test", details: serde_json::json!({}) }
}

fn harm(name: &str) -> Names {
    let mut names = Names::default();
    names.add(Key::of(screen::Kind::Harm, name), name).unwrap();
    names
}

fn keyed(key: u128, receipt: u128) -> Draft {
    Draft { key_hash: Some(hash(key)), receipt_hash: Some(hash(receipt)), ..Draft::default() }
}

fn with_id(id: &str, cell: u64) -> Draft {
    Draft { external_id: Some(id.into()), cell: Cell(cell), ..Draft::default() }
}

fn with_text(text: &str, draft: Draft) -> Draft {
    Draft { description: Some(text.into()), ..draft }
}

fn reports(revisions: Revisions, drafts: impl Into<Vec<Draft>>) -> Change {
    Change::Reports { drafts: drafts.into(), revisions }
}

fn batch(key: Option<BatchKey>, drafts: impl IntoIterator<Item = Draft>) -> Change {
    Change::Batch { items: drafts.into_iter().map(Entry::Report).collect(), key, act: act() }
}

fn import(revisions: Revisions, items: impl IntoIterator<Item = Entry<Draft>>) -> Change {
    let rows = (0..).zip(items).collect();
    Change::Import { files: Arc::new([]), rows, progress: Progress::Whole, revisions, act: act() }
}

/// Lookups that found every token live, and nothing else.
fn lookups(change: &Change) -> Lookups {
    Lookups::assumed(change, Head { seq: HEAD, revised_seq: 0, defined_seq: 0 })
}

fn stored() -> CurrentReport<'static> {
    CurrentReport {
        seq: STORED,
        cell: Cell(1),
        names: Names::NONE,
        serious: None,
        occurred_at: None,
        description: Some("first"),
        state: ReportState::Counted,
        erased_texts: &[],
        answers_erased: false,
        sender: None,
    }
}

/// Stages a change on a log that holds `report` under the external id `a`.
fn stage_over<'a>(report: CurrentReport<'static>, change: &'a Change) -> Staged<'a> {
    let lookups = lookups(change);
    let mut stager = Stager::new(change, &lookups);
    stager.reports.insert(("", "a"), report);
    stager.stage_change(change);
    stager.staged
}

/// Each entry's kind, the report that it amends, and where it starts a replay.
fn entries(staged: &Staged) -> Vec<(Kind, Option<Seq>, Option<Seq>)> {
    staged.entries.iter().map(|entry| (entry.kind, entry.report_seq, entry.rewinds_to)).collect()
}

fn counts(tally: &Tally) -> [u64; 3] {
    [tally.added, tally.amended, tally.unchanged]
}

#[test]
fn new_reports_follow_the_head_and_an_id_belongs_to_its_source() {
    let elsewhere = Draft { source: Some("clinic".into()), ..with_id("a", 2) };
    let change = reports(Revisions::Defer, [Draft::default(), with_id("a", 1), elsewhere]);
    let staged = Staged::new(&change, &lookups(&change));
    assert_eq!(staged.outcomes, [Added; 3]);
    let numbered = Vec::from_iter(staged.numbered().map(|(seq, entry)| (seq, entry.source, entry.external_id)));
    assert_eq!(numbered, [(11, None, None), (12, None, Some("a")), (13, Some("clinic"), Some("a"))]);
    assert_eq!(staged.written_ids, [("", "a"), ("clinic", "a")]);
    assert_eq!(staged.end(), 13);
    assert!(!staged.revises());
}

#[test]
fn a_stored_key_is_a_retry_only_with_the_same_receipt() {
    let change = reports(Revisions::Defer, [keyed(1, 7), keyed(1, 8), keyed(2, 7)]);
    let mut lookups = lookups(&change);
    for (key_hash, amended) in [(hash(1), false), (hash(2), true)] {
        lookups.keys.insert(key_hash, UsedKey { key_hash, receipt_hash: Some(hash(7)), amended });
    }
    let staged = Staged::new(&change, &lookups);
    assert_eq!(staged.outcomes, [Repeated, KeyReused, RepeatedFollowUp]);
    assert_eq!(counts(&staged.tally), [0, 0, 2]);
    assert!(staged.entries.is_empty());
}

#[test]
fn a_key_counts_once_within_a_change() {
    let follow_up = Draft { external_id: Some("a".into()), ..keyed(2, 9) };
    let change = reports(Revisions::Apply, [keyed(1, 7), keyed(1, 7), keyed(1, 8), follow_up.clone(), follow_up]);
    let staged = stage_over(stored(), &change);
    assert_eq!(staged.outcomes, [Added, Repeated, KeyReused, Amended, RepeatedFollowUp]);
    assert_eq!(staged.entries.len(), 2);
}

#[test]
fn a_revoked_token_uses_up_neither_key_nor_code() {
    let sent_with = |token| Draft { token_hash: Some(hash(token)), code_hash: Some(hash(5)), ..keyed(1, 7) };
    let change = reports(Revisions::Defer, [sent_with(20), sent_with(21), sent_with(20)]);
    let mut lookups = lookups(&change);
    lookups.live_tokens = vec![hash(21)];
    lookups.unused_codes.insert(hash(5));
    assert_eq!(Staged::new(&change, &lookups).outcomes, [TokenRevoked, Added, TokenRevoked]);
}

#[test]
fn a_code_admits_one_report_and_its_retries() {
    let with_code = |code, key| Draft { code_hash: Some(hash(code)), ..keyed(key, 7) };
    let change = reports(Revisions::Defer, [with_code(5, 1), with_code(5, 1), with_code(5, 2), with_code(6, 3)]);
    let mut lookups = lookups(&change);
    lookups.unused_codes.insert(hash(5));
    let staged = Staged::new(&change, &lookups);
    assert_eq!(staged.outcomes, [Added, Repeated, CodeRefused, CodeRefused]);
    assert_eq!(staged.spent_codes, HashSet::from([hash(5)]));
}

#[test]
fn follow_ups_to_a_report_of_the_same_change_need_no_replay() {
    let named = |cell, name| Draft { names: harm(name), ..with_id("a", cell) };
    let change = reports(Revisions::Defer, [named(1, "fever"), named(2, "rash"), named(3, "cough")]);
    let staged = Staged::new(&change, &lookups(&change));
    assert_eq!(staged.outcomes, [Added, Amended, Amended]);
    let follow_up = (Kind::Amendment, Some(11), Some(11));
    assert_eq!(entries(&staged), [(Kind::Report, None, None), follow_up, follow_up]);
    assert_eq!(staged.entries[1].external_id, None);
    let last = ReportContent { cell: Cell(3), names: harm("cough"), serious: None, occurred_at: None };
    assert_eq!(staged.own_overlay.amended, BTreeMap::from([(11, last)]));
    assert_eq!(staged.replaced_names, [harm("fever"), harm("rash")]);
    assert!(!staged.revises());
}

#[test]
fn a_new_cell_name_seriousness_or_date_revises_a_stored_report() {
    for draft in [
        with_id("a", 2),
        Draft { names: harm("fever"), ..with_id("a", 1) },
        Draft { serious: Some(true), ..with_id("a", 1) },
        Draft { occurred_at: Some(DateTime::UNIX_EPOCH), ..with_id("a", 1) },
    ] {
        let content = ReportContent {
            cell: draft.cell,
            names: draft.names.clone(),
            serious: draft.serious,
            occurred_at: draft.occurred_at,
        };
        let change = reports(Revisions::Apply, [draft]);
        let staged = stage_over(stored(), &change);
        assert_eq!(entries(&staged), [(Kind::Amendment, Some(STORED), Some(STORED))]);
        assert_eq!(staged.overlay.amended, BTreeMap::from([(STORED, content)]));
        assert!(staged.revises());
    }
}

#[test]
fn a_follow_up_that_only_changes_the_text_is_not_deferred() {
    let change = reports(Revisions::Defer, [with_text("second", with_id("a", 1))]);
    let staged = stage_over(stored(), &change);
    assert_eq!(entries(&staged), [(Kind::Amendment, Some(STORED), None)]);
    assert_eq!(staged.entries[0].description, Some("second"));
    assert!(!staged.revises());
}

#[test]
fn deferring_a_follow_up_defers_later_versions_of_that_report_alone() {
    let text_only = with_text("second", with_id("a", 1));
    let revising = Draft { key_hash: Some(hash(1)), ..with_id("a", 2) };
    let drafts = [text_only.clone(), revising.clone(), with_id("b", 2), text_only, revising];
    let change = reports(Revisions::Defer, drafts);
    let staged = stage_over(stored(), &change);
    assert_eq!(staged.outcomes, [Amended, Deferred, Added, Deferred, Deferred]);
    assert_eq!(counts(&staged.tally), [1, 1, 0]);
    assert_eq!(staged.entries.len(), 2);
    assert!(!staged.revises());
}

#[test]
fn a_row_that_adds_nothing_is_unchanged_but_a_single_report_is_a_follow_up() {
    let drafts = ["first", "second", "second"].map(|text| with_text(text, with_id("a", 1)));
    let file = batch(None, drafts.iter().cloned().chain([with_id("a", 1)]));
    assert_eq!(stage_over(stored(), &file).outcomes, [Repeated, Amended, Repeated, Repeated]);
    assert_eq!(stage_over(stored(), &reports(Revisions::Defer, drafts)).outcomes, [Amended; 3]);
}

#[test]
fn after_an_erasure_that_left_no_fingerprint_only_a_single_report_can_bring_a_text() {
    let erased = CurrentReport { description: None, erased_texts: &[None], ..stored() };
    let file = batch(None, [1, 2].map(|cell| with_text("first", with_id("a", cell))));
    let staged = stage_over(erased, &file);
    assert_eq!(staged.outcomes, [Repeated, Amended]);
    assert_eq!(staged.entries[0].description, None);

    let single = reports(Revisions::Defer, [with_text("second", with_id("a", 1))]);
    assert_eq!(stage_over(erased, &single).entries[0].description, Some("second"));
}

#[test]
fn a_follow_up_to_a_withdrawn_report_stores_nothing_that_was_erased() {
    let draft = Draft { names: harm("fever"), occurred_at: Some(DateTime::UNIX_EPOCH), ..with_id("a", 2) };
    let change = reports(Revisions::Apply, [with_text("second", draft)]);
    let withdrawn =
        CurrentReport { state: ReportState::Withdrawn, description: None, erased_texts: &[None], ..stored() };
    let staged = stage_over(withdrawn, &change);
    assert_eq!((staged.entries[0].cell, staged.entries[0].description), (Some(Cell(2)), None));

    let staged = stage_over(CurrentReport { answers_erased: true, ..withdrawn }, &change);
    let entry = &staged.entries[0];
    assert_eq!((entry.cell, entry.names, entry.occurred_at, entry.description), (Some(Cell(0)), None, None, None));
    assert!(!staged.revises());
}

#[test]
fn a_retracted_report_is_still_revised_and_its_rows_are_counted() {
    let change = batch(None, [with_id("a", 1), with_id("a", 2)]);
    let staged = stage_over(CurrentReport { state: ReportState::Retracted, ..stored() }, &change);
    assert_eq!(staged.outcomes, [Repeated, Amended]);
    assert_eq!(staged.tally.of_retracted, 2);
    assert!(staged.revises());
}

#[test]
fn only_a_follow_up_to_another_senders_report_is_audited() {
    let owner = Arc::new(Sender::admin_token());
    let other = Arc::new(Sender::command_line(None));
    let drafts = [&owner, &other].map(|sender| Draft { sender: Some(sender.clone()), ..with_id("a", 1) });
    let change = reports(Revisions::Defer, drafts);
    let staged = stage_over(CurrentReport { sender: Some(owner.id), ..stored() }, &change);
    assert_eq!(staged.cross_sender_amendments, BTreeMap::from([(other.name.as_str(), vec![STORED])]));
}

#[test]
fn an_import_skips_the_rows_that_are_taken() {
    let pair = [Entry::Report(Draft::default()), Entry::Baseline(Arc::default())];
    let change = import(Revisions::Apply, pair.iter().chain(&pair).cloned());
    let mut lookups = lookups(&change);
    lookups.taken.insert(0);
    lookups.taken.insert(1);
    let staged = Staged::new(&change, &lookups);
    assert_eq!(staged.outcomes, [Repeated, Repeated, Added, Added]);
    assert_eq!(entries(&staged), [(Kind::Report, None, None), (Kind::Baseline, None, None)]);
    assert_eq!(counts(&staged.tally), [1, 0, 1], "baselines are not counted as reports");
    assert!((0..4).all(|row| staged.taken.contains(row)));
}

#[test]
fn a_deferred_row_is_not_taken() {
    let change = import(Revisions::Defer, [with_id("a", 1), with_id("a", 2), with_id("b", 1)].map(Entry::Report));
    let staged = stage_over(stored(), &change);
    assert_eq!(staged.outcomes, [Repeated, Deferred, Added]);
    assert_eq!([0, 1, 2].map(|row| staged.taken.contains(row)), [true, false, true]);
}

#[test]
fn a_batch_with_a_used_key_adds_nothing_and_gets_the_first_tally() {
    let key = BatchKey { key_hash: hash(1), request_hash: hash(2), released_hash: hash(4) };
    let change = batch(Some(key), [Draft::default(), Draft::default()]);
    let mut lookups = lookups(&change);
    assert_eq!(Staged::new(&change, &lookups).outcomes, [Added; 2]);
    for (body, outcome) in [(2, Repeated), (3, KeyReused), (4, Repeated)] {
        lookups.earlier_batch = Some((hash(body), Tally { added: 1, amended: 1, ..Tally::default() }));
        let staged = Staged::new(&change, &lookups);
        assert_eq!(staged.outcomes, [outcome; 2]);
        assert_eq!(counts(&staged.tally), [1, 1, 0]);
        assert!(staged.entries.is_empty());
    }
}

#[test]
fn a_retraction_is_one_entry_that_rewinds_to_its_first_report() {
    let change = Change::Retraction { reports: vec![3, 8], reason: "duplicates".into(), act: act() };
    let staged = Staged::new(&change, &lookups(&change));
    assert_eq!(entries(&staged), [(Kind::Retraction, None, Some(3))]);
    assert_eq!(staged.overlay.retracted, [3, 8]);
}

#[test]
fn a_withdrawal_or_undo_has_an_entry_only_while_it_is_outstanding() {
    let withdrawal = Change::Withdrawal { entries: vec![3, 8] };
    let undo = Change::Undo { target: 9, rewinds_to: 8, reason: "a mistake".into(), act: act() };
    for (change, kind, outstanding) in [
        (withdrawal, Kind::Retraction, Overlay { retracted: vec![8], ..Overlay::default() }),
        (undo, Kind::Undo, Overlay { undone: Some(9), rewinds_to: Some(8), ..Overlay::default() }),
    ] {
        let mut lookups = lookups(&change);
        let done = Staged::new(&change, &lookups);
        assert!(done.entries.is_empty() && !done.revises());
        lookups.outstanding = outstanding;
        let staged = Staged::new(&change, &lookups);
        assert_eq!(entries(&staged), [(kind, None, Some(8))]);
        assert_eq!(staged.overlay, lookups.outstanding);
    }
}
