-- A checkpoint is the engine after entry `seq`, with the log read as it stood when `as_of` was its end.
ALTER TABLE checkpoints ADD as_of bigint;
UPDATE checkpoints SET as_of = seq;
ALTER TABLE checkpoints ALTER as_of SET NOT NULL;

-- A cache for searches: what the reports of each 8,192 entries say in any of their versions. It is
-- filled in the background, since an index on `entries` would slow every write.
CREATE TABLE blocks (
    monitor_id integer NOT NULL REFERENCES monitors,
    -- Entries `block * 8192 + 1` to `(block + 1) * 8192`.
    block bigint NOT NULL,
    cells bigint[] NOT NULL,
    received_from timestamptz,
    received_to timestamptz,
    occurred_from timestamptz,
    occurred_to timestamptz,
    PRIMARY KEY (monitor_id, block)
);

-- Each report as it stands now. What it said at first lets a search pass over most with no lookups.
CREATE OR REPLACE VIEW reports AS
SELECT e.monitor_id, e.seq, e.from_file, e.external_id, e.received_at,
       coalesce(a.cell, e.cell) AS cell,
       CASE WHEN a.seq IS NULL THEN e.occurred_at ELSE a.occurred_at END AS occurred_at,
       a.seq IS NOT NULL AS amended,
       CASE WHEN w.report_seq IS NOT NULL THEN 'withdrawn' WHEN r.seq IS NOT NULL THEN 'retracted' ELSE 'counted' END AS state,
       r.seq AS retraction_seq,
       e.cell AS first_cell,
       e.occurred_at AS first_occurred_at
FROM entries e
LEFT JOIN LATERAL (
    SELECT seq, cell, occurred_at FROM entries
    WHERE monitor_id = e.monitor_id AND report_seq = e.seq ORDER BY seq DESC LIMIT 1
) a ON true
LEFT JOIN LATERAL (SELECT seq FROM retracted WHERE monitor_id = e.monitor_id AND report_seq = e.seq LIMIT 1) r ON true
LEFT JOIN LATERAL (SELECT report_seq FROM withdrawals WHERE monitor_id = e.monitor_id AND report_seq = e.seq LIMIT 1) w ON true
WHERE e.kind = 0;

-- A cache for charts: every group's evidence at evenly spaced reports, and each group's at its alarm.
CREATE TABLE marks (
    monitor_id integer NOT NULL REFERENCES monitors,
    -- The group's index, or -1 for all of them in order.
    group_index integer NOT NULL,
    -- The report's position among those that count, and its entry.
    report bigint NOT NULL,
    seq bigint NOT NULL,
    -- Each group's part of `points` has this many bytes, so that it can be read without the rest.
    width integer NOT NULL,
    points bytea NOT NULL,
    PRIMARY KEY (monitor_id, group_index, report)
);
ALTER TABLE marks ALTER points SET STORAGE EXTERNAL;

-- The marks are complete up to entry `seq`, with the log read as it stood when `as_of` was its end.
CREATE TABLE marked (
    monitor_id integer PRIMARY KEY REFERENCES monitors,
    version integer NOT NULL,
    seq bigint NOT NULL,
    as_of bigint NOT NULL,
    -- The number of reports from one mark to the next.
    stride bigint NOT NULL
);

-- Where an alarm's group crosses, once a revision has moved that. One withdrawal can move every
-- alarm, and these rows are narrow enough to rewrite by the thousand while reports are being committed.
CREATE TABLE moved_alarms (
    alarm_id bigint PRIMARY KEY,
    report bigint NOT NULL,
    date timestamptz
) WITH (fillfactor = 45);

CREATE VIEW current_alarms AS
SELECT id, monitor_id, group_id, raised_at, withdrawn_at, evidence, burst, acknowledged_at, acknowledged_by, note,
       coalesce(m.report, flagged_at_report) AS flagged_at_report,
       CASE WHEN m.report IS NULL THEN flagged_at ELSE m.date END AS flagged_at
FROM alarms LEFT JOIN LATERAL (SELECT report, date FROM moved_alarms WHERE alarm_id = id LIMIT 1) m ON true;
