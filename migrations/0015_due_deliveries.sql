-- When a delivery became due, from which its lateness counts. Its first attempt sets it, and a redelivery sets it anew.
ALTER TABLE deliveries ADD due_at timestamptz;
UPDATE deliveries SET due_at = created_at WHERE delivered_at IS NULL AND attempts > 0;

-- When an endpoint was last sent an urgent notice that did not wait for a digest.
CREATE INDEX deliveries_urgent_sent ON deliveries (endpoint, monitor_id, delivered_at) WHERE subject IS NULL AND report_seq IS NOT NULL;

-- A webhook's events about single reports take turns with its other events.
CREATE INDEX deliveries_pending_by_lane ON deliveries (endpoint, (report_seq IS NOT NULL), position) WHERE delivered_at IS NULL;
DROP INDEX deliveries_pending;
