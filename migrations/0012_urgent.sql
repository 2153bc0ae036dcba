-- The report that an urgent notice is about.
ALTER TABLE deliveries ADD report_seq bigint;
CREATE INDEX deliveries_by_report ON deliveries (monitor_id, report_seq) WHERE report_seq IS NOT NULL;
