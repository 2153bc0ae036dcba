-- Whether a report or follow-up says that it is serious; NULL if it does not say.
ALTER TABLE entries ADD serious boolean;

-- Whether any entry has ever given `serious`, as true or as false. While none has, a replay does not look for it.
-- An index would tell the same, but building one reads the whole log.
ALTER TABLE heads ADD any_serious boolean NOT NULL DEFAULT false;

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
       e.names AS first_names,
       CASE WHEN a.seq IS NULL THEN e.serious ELSE a.serious END AS serious,
       e.serious AS first_serious
FROM entries e
LEFT JOIN LATERAL (
    SELECT seq, cell, occurred_at, names, serious FROM entries f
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
