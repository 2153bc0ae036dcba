-- The first three columns are NULL in the notes of release 0.2.0.
ALTER TABLE reviews
    -- The finding's figures when the note was written; NULL if it had lapsed.
    ADD figures jsonb,
    -- The highest id among the finding's alarms then, or 0. An alarm with a higher id came after the note.
    ADD last_alarm bigint,
    -- The fewest reports that the finding has been seen with since it was refuted or closed. Twice as many reopen it.
    ADD fewest_reports bigint,
    -- Why the decision no longer holds. It is set once. Only this and `fewest_reports` are ever updated.
    ADD reopened jsonb;
CREATE INDEX reviews_by_finding ON reviews (monitor_id, finding, id);

-- Rises with every change to the monitor's reviews, so that a process can tell whether its copy of them is current.
ALTER TABLE monitors ADD reviews_version bigint NOT NULL DEFAULT 0;
