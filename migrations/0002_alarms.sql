CREATE TABLE alarms (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    monitor_id integer NOT NULL REFERENCES monitors,
    group_id text NOT NULL,
    -- These two follow the evidence when a revision moves the crossing.
    flagged_at_report bigint NOT NULL,
    flagged_at timestamptz,
    raised_at timestamptz NOT NULL,
    withdrawn_at timestamptz,
    -- The group's evidence when the alarm was raised.
    evidence jsonb NOT NULL,
    burst jsonb,
    acknowledged_at timestamptz,
    acknowledged_by text,
    note text
);
CREATE UNIQUE INDEX alarms_standing ON alarms (monitor_id, group_id) WHERE withdrawn_at IS NULL;
CREATE INDEX alarms_by_monitor ON alarms (monitor_id, id);

-- The outbox: one row for each event and endpoint, written in the alarm's transaction.
CREATE TABLE deliveries (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    position bigint GENERATED ALWAYS AS IDENTITY,
    monitor_id integer NOT NULL REFERENCES monitors,
    -- NULL for a test event.
    alarm_id bigint REFERENCES alarms,
    endpoint text NOT NULL,
    event text NOT NULL,
    body text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    attempts integer NOT NULL DEFAULT 0,
    -- While an attempt is under way, this is the end of its lease.
    next_attempt_at timestamptz NOT NULL DEFAULT now(),
    delivered_at timestamptz,
    last_error text
);
CREATE INDEX deliveries_pending ON deliveries (endpoint, position) WHERE delivered_at IS NULL;
CREATE INDEX deliveries_by_alarm ON deliveries (alarm_id, position);

-- Endpoints that answered 410, or asked with Retry-After to be left alone.
CREATE TABLE paused_endpoints (
    endpoint text PRIMARY KEY,
    -- 'infinity' after a 410.
    until timestamptz NOT NULL
);
