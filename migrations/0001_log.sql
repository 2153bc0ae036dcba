CREATE TABLE monitors (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    definition jsonb NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);

-- The end of each log. Every append moves this row, so its lock orders the log. It is narrow and
-- has room to spare so that updates stay on its page.
CREATE TABLE heads (
    monitor_id integer PRIMARY KEY REFERENCES monitors,
    seq bigint NOT NULL DEFAULT 0,
    -- The latest entry that changed the meaning of earlier ones.
    revised_seq bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 10);

-- The log: gapless for each monitor, and never updated. It has no foreign key, which would cost a
-- lookup for each row; an entry is only ever written together with its head.
CREATE TABLE entries (
    seq bigint NOT NULL,
    monitor_id integer NOT NULL,
    -- 0 report, 1 amendment, 2 retraction, 3 baseline.
    kind smallint NOT NULL,
    from_file boolean NOT NULL,
    -- The answers. Features take bits from the lowest up, in the definition's order, as many as
    -- their number of levels needs; 0 is unknown and n is the n-th level.
    cell bigint,
    received_at timestamptz NOT NULL,
    occurred_at timestamptz,
    -- The report that an amendment replaces.
    report_seq bigint,
    -- The earliest report whose evidence this entry changes.
    rewinds_to bigint,
    -- Hashes are the first 128 bits of a SHA-256.
    receipt_hash uuid,
    key_hash uuid,
    external_id text COLLATE "C",
    PRIMARY KEY (monitor_id, seq)
);
CREATE UNIQUE INDEX entries_by_receipt ON entries (receipt_hash) WHERE receipt_hash IS NOT NULL;
CREATE UNIQUE INDEX entries_by_key ON entries (key_hash) WHERE key_hash IS NOT NULL;
CREATE UNIQUE INDEX entries_by_external_id ON entries (external_id, monitor_id) WHERE external_id IS NOT NULL;
CREATE INDEX amendments_by_report ON entries (monitor_id, report_seq, seq) WHERE report_seq IS NOT NULL;
CREATE INDEX revisions ON entries (monitor_id, seq) INCLUDE (rewinds_to) WHERE rewinds_to IS NOT NULL;

CREATE TABLE baselines (
    monitor_id integer NOT NULL REFERENCES monitors,
    seq bigint NOT NULL,
    baseline jsonb NOT NULL,
    PRIMARY KEY (monitor_id, seq)
);

CREATE TABLE retractions (
    monitor_id integer NOT NULL REFERENCES monitors,
    seq bigint NOT NULL,
    reason text NOT NULL,
    PRIMARY KEY (monitor_id, seq)
);

CREATE TABLE retracted (
    monitor_id integer NOT NULL,
    report_seq bigint NOT NULL,
    -- The retraction.
    seq bigint NOT NULL,
    PRIMARY KEY (monitor_id, report_seq)
);

-- Reports that their holders took back. They are settled, many at a time, by a retraction.
CREATE TABLE withdrawals (
    monitor_id integer NOT NULL REFERENCES monitors,
    report_seq bigint NOT NULL,
    settled boolean NOT NULL DEFAULT false,
    PRIMARY KEY (monitor_id, report_seq)
);
CREATE INDEX withdrawals_unsettled ON withdrawals (monitor_id) WHERE NOT settled;

-- Free text, apart from the log so that it can be erased. NULL marks an erased one.
CREATE TABLE texts (
    report_seq bigint NOT NULL,
    -- The version of the report that brought it.
    seq bigint NOT NULL,
    received_at timestamptz NOT NULL,
    monitor_id integer NOT NULL,
    description text,
    PRIMARY KEY (monitor_id, report_seq, seq)
);
CREATE INDEX texts_by_age ON texts (monitor_id, received_at) WHERE description IS NOT NULL;

-- Each report as it stands now.
CREATE VIEW reports AS
SELECT e.monitor_id, e.seq, e.from_file, e.external_id, e.received_at,
       coalesce(a.cell, e.cell) AS cell,
       CASE WHEN a.seq IS NULL THEN e.occurred_at ELSE a.occurred_at END AS occurred_at,
       a.seq IS NOT NULL AS amended,
       CASE WHEN w.report_seq IS NOT NULL THEN 'withdrawn' WHEN r.seq IS NOT NULL THEN 'retracted' ELSE 'counted' END AS state,
       r.seq AS retraction_seq
FROM entries e
LEFT JOIN LATERAL (
    SELECT seq, cell, occurred_at FROM entries
    WHERE monitor_id = e.monitor_id AND report_seq = e.seq ORDER BY seq DESC LIMIT 1
) a ON true
LEFT JOIN LATERAL (SELECT seq FROM retracted WHERE monitor_id = e.monitor_id AND report_seq = e.seq LIMIT 1) r ON true
LEFT JOIN LATERAL (SELECT report_seq FROM withdrawals WHERE monitor_id = e.monitor_id AND report_seq = e.seq LIMIT 1) w ON true
WHERE e.kind = 0;

-- A cache of replay: the engine as it was when `seq` was the end of the log.
CREATE TABLE checkpoints (
    monitor_id integer NOT NULL REFERENCES monitors,
    seq bigint NOT NULL,
    version integer NOT NULL,
    checksum bytea NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (monitor_id, seq)
);
ALTER TABLE checkpoints ALTER state SET STORAGE EXTERNAL;

-- Which rows of a file have been taken, a bit for each.
CREATE TABLE imports (
    monitor_id integer NOT NULL REFERENCES monitors,
    digest uuid NOT NULL,
    row_count bigint NOT NULL,
    taken bytea NOT NULL,
    PRIMARY KEY (monitor_id, digest)
);

-- Batches that came with an Idempotency-Key. The body's hash is keyed with that key.
CREATE TABLE batches (
    key_hash uuid PRIMARY KEY,
    body_hash uuid NOT NULL,
    tally jsonb NOT NULL
);

-- Unused reporting codes. Using one deletes it, so no row is left to link to the report.
CREATE TABLE codes (
    monitor_id integer NOT NULL REFERENCES monitors,
    hash uuid NOT NULL,
    PRIMARY KEY (monitor_id, hash)
);
