-- The harms and products that a report or follow-up names; NULL for none. For each name: 8 bytes
-- that stand for all its spellings, 2 bytes of length, and its spelling in UTF-8.
ALTER TABLE entries ADD names bytea;

-- A signal of the screen is an alarm too. Its `group_id` is the signal's id.
ALTER TABLE alarms ADD kind text NOT NULL DEFAULT 'group' CHECK (kind IN ('group', 'signal'));

CREATE OR REPLACE VIEW current_alarms AS
SELECT id, monitor_id, group_id, raised_at, withdrawn_at, evidence, burst, acknowledged_at, acknowledged_by, note,
       coalesce(m.report, flagged_at_report) AS flagged_at_report,
       CASE WHEN m.report IS NULL THEN flagged_at ELSE m.date END AS flagged_at,
       kind
FROM alarms LEFT JOIN LATERAL (SELECT report, date FROM moved_alarms WHERE alarm_id = id LIMIT 1) m ON true;

CREATE OR REPLACE VIEW reports AS
SELECT e.monitor_id, e.seq, e.from_file, e.external_id, e.received_at,
       coalesce(a.cell, e.cell) AS cell,
       CASE WHEN a.seq IS NULL THEN e.occurred_at ELSE a.occurred_at END AS occurred_at,
       a.seq IS NOT NULL AS amended,
       CASE WHEN w.report_seq IS NOT NULL THEN 'withdrawn' WHEN r.seq IS NOT NULL THEN 'retracted' ELSE 'counted' END AS state,
       r.seq AS retraction_seq,
       e.cell AS first_cell,
       e.occurred_at AS first_occurred_at,
       -- The entry that gave `cell`.
       coalesce(a.seq, e.seq) AS version_seq,
       e.sender,
       e.source,
       coalesce(w.erases_answers, false) AS answers_erased,
       CASE WHEN a.seq IS NULL THEN e.names ELSE a.names END AS names,
       e.names AS first_names
FROM entries e
LEFT JOIN LATERAL (
    SELECT seq, cell, occurred_at, names FROM entries f
    WHERE monitor_id = e.monitor_id AND report_seq = e.seq
      AND (SELECT seq FROM retracted WHERE monitor_id = e.monitor_id AND report_seq = f.seq LIMIT 1) IS NULL
    ORDER BY seq DESC LIMIT 1
) a ON true
LEFT JOIN LATERAL (
    SELECT seq FROM retracted WHERE monitor_id = e.monitor_id AND report_seq = e.seq AND undone_seq IS NULL LIMIT 1
) r ON true
LEFT JOIN LATERAL (
    SELECT report_seq, erases_answers FROM withdrawals WHERE monitor_id = e.monitor_id AND report_seq = e.seq LIMIT 1
) w ON true
WHERE e.kind = 0;
