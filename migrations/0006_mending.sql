-- Entries gain the kinds 4, an undo, and 5, a redefinition.

-- Senders and sources. Only reports with an external id, and their follow-ups, have them.
ALTER TABLE tokens ADD source text;
ALTER TABLE entries
    -- A token's id, 0 for the admin token or -1 for the command line. NULL where it is not known.
    ADD sender integer,
    -- The space that the external id belongs to. NULL is the one that senders without a source share.
    ADD source text COLLATE "C";
DROP INDEX entries_by_external_id;
CREATE UNIQUE INDEX entries_by_external_id ON entries (external_id, monitor_id, coalesce(source, ''))
    WHERE external_id IS NOT NULL;
CREATE INDEX entries_by_source ON entries (monitor_id, source, seq) WHERE source IS NOT NULL;

-- Where no named token could ever send, all that came singly with an id is the admin token's.
UPDATE entries SET sender = 0
WHERE NOT from_file AND (external_id IS NOT NULL OR report_seq IS NOT NULL)
  AND NOT EXISTS (SELECT FROM tokens WHERE role <> 'read');

-- Every way in reads the id `77.0` as `77`.
UPDATE entries e SET external_id = left(external_id, -2)
WHERE external_id ~ '^[0-9]+[.,]0$' AND NOT EXISTS (
    SELECT FROM unnest(ARRAY['', '.0', ',0']) ending,
         LATERAL (SELECT monitor_id, seq FROM entries WHERE external_id = left(e.external_id, -2) || ending OFFSET 0) other
    WHERE other.monitor_id = e.monitor_id AND (ending = '' OR other.seq < e.seq));

-- Undoing. A report may be listed by several retractions, and counts while none of them stands.
-- A row may also name a follow-up, which its sender has withdrawn from another sender's report.
ALTER TABLE retracted
    DROP CONSTRAINT retracted_pkey,
    ADD PRIMARY KEY (monitor_id, report_seq, seq),
    ADD undone_seq bigint,
    -- The holder took it back, so no undo restores it.
    ADD for_good boolean NOT NULL DEFAULT false;
CREATE INDEX retracted_by_retraction ON retracted (monitor_id, seq);
UPDATE retracted r SET for_good = true FROM withdrawals w WHERE (w.monitor_id, w.report_seq) = (r.monitor_id, r.report_seq);

ALTER TABLE retractions
    -- NULL for reporters' own withdrawals.
    ADD actor text,
    ADD reports bigint NOT NULL DEFAULT 0;
UPDATE retractions r SET reports = (SELECT count(*) FROM retracted WHERE monitor_id = r.monitor_id AND seq = r.seq);
UPDATE retractions r SET actor = a.actor FROM audit a, monitors m
WHERE m.id = r.monitor_id AND a.monitor = m.name AND a.action = 'reports.retract' AND (a.details->'first_entry')::bigint = r.seq;

ALTER TABLE baselines ADD actor text, ADD warnings text[] NOT NULL DEFAULT '{}';
UPDATE baselines b SET actor = a.actor FROM audit a, monitors m
WHERE m.id = b.monitor_id AND a.monitor = m.name
  AND b.seq - (a.details->'first_entry')::bigint BETWEEN 0 AND (a.details->'entries')::bigint - 1;

CREATE TABLE undos (
    monitor_id integer NOT NULL REFERENCES monitors,
    -- The baseline or the retraction.
    target_seq bigint NOT NULL,
    seq bigint NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL,
    PRIMARY KEY (monitor_id, target_seq)
);

-- Redefining. `monitors.definition` stays the first, and an entry's cell or baseline is under the
-- definition that held when it was appended.
CREATE TABLE redefinitions (
    monitor_id integer NOT NULL REFERENCES monitors,
    seq bigint NOT NULL,
    definition jsonb NOT NULL,
    -- For each earlier definition in order, where its answers go under this one.
    carries jsonb NOT NULL,
    -- 'start' tests the whole log again, and 'now' starts afresh after this entry.
    tests_from text NOT NULL CHECK (tests_from IN ('start', 'now')),
    reason text NOT NULL,
    PRIMARY KEY (monitor_id, seq)
);
-- The latest redefinition, or 0.
ALTER TABLE heads ADD defined_seq bigint NOT NULL DEFAULT 0;

-- What reporters were promised, so that it is kept once the monitor has left the config.
ALTER TABLE monitors ADD text_retention_days float8, ADD erase_withdrawn_answers boolean NOT NULL DEFAULT false,
    -- False until the monitor is next opened with its config.
    ADD promises_known boolean NOT NULL DEFAULT false;
-- Its entries lose their cells and dates when it is settled: the one change that is ever made to the log.
ALTER TABLE withdrawals ADD erases_answers boolean NOT NULL DEFAULT false;

-- So that a monitor can be erased whole. A key is hashed with its monitor's name, so the copies for other monitors match nothing.
ALTER TABLE batches DROP CONSTRAINT batches_pkey, ADD monitor_id integer REFERENCES monitors;
INSERT INTO batches (key_hash, body_hash, tally, monitor_id) SELECT key_hash, body_hash, tally, id FROM batches, monitors;
DELETE FROM batches WHERE monitor_id IS NULL;
ALTER TABLE batches ADD PRIMARY KEY (monitor_id, key_hash);

-- A file may be imported several times, as other people each time. `digest` tells these runs apart.
ALTER TABLE imports
    -- Of the file's rows.
    ADD content uuid,
    ADD name text,
    ADD finished boolean NOT NULL DEFAULT true,
    ADD position bigint GENERATED ALWAYS AS IDENTITY;
UPDATE imports SET content = digest;
ALTER TABLE imports ALTER content SET NOT NULL;

-- Events about one group keep their order.
ALTER TABLE deliveries ADD subject text;
UPDATE deliveries SET subject = group_id FROM alarms WHERE alarms.id = alarm_id;
CREATE INDEX deliveries_pending_by_subject ON deliveries (endpoint, monitor_id, md5(subject), position) WHERE delivered_at IS NULL;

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
       coalesce(w.erases_answers, false) AS answers_erased
FROM entries e
LEFT JOIN LATERAL (
    SELECT seq, cell, occurred_at FROM entries f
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
