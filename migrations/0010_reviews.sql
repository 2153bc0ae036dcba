-- What people made of findings. Rows are only added, and a finding's last one is its state.
CREATE TABLE reviews (
    id bigint GENERATED ALWAYS AS IDENTITY,
    monitor_id integer NOT NULL REFERENCES monitors,
    finding text NOT NULL,
    -- What the finding was, and said, at the time. It may lapse later.
    kind jsonb NOT NULL,
    title text NOT NULL,
    headline text NOT NULL,
    state text NOT NULL CHECK (state IN ('new', 'under-review', 'confirmed', 'refuted', 'closed')),
    owner text,
    note text NOT NULL,
    actor text NOT NULL,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (monitor_id, id)
);
