-- Runs of reports that do not stand in the order of time, each written with its entries.
CREATE TABLE placements (
    monitor_id integer NOT NULL REFERENCES monitors,
    first_seq bigint NOT NULL,
    last_seq bigint NOT NULL,
    -- 0 from a file whose order no dates vouch for, 1 from one left sorted by a feature, 2 shuffled.
    placement smallint NOT NULL CHECK (placement BETWEEN 0 AND 2),
    PRIMARY KEY (monitor_id, first_seq)
);

-- The runs that can hold an entry from `low` to `high`.
CREATE FUNCTION placements_among(monitor integer, low bigint, high bigint) RETURNS SETOF placements
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT * FROM placements
    WHERE monitor_id = monitor AND first_seq <= high AND last_seq >= low AND first_seq >= coalesce(
        (SELECT max(first_seq) FROM placements WHERE monitor_id = monitor AND first_seq <= low), low);
END;

-- Files that were stored without dates. The entries of one transaction share their time of arrival.
INSERT INTO placements (monitor_id, first_seq, last_seq, placement)
SELECT monitor_id, min(seq), max(seq), 0 FROM entries
WHERE from_file AND kind = 0
GROUP BY monitor_id, received_at
HAVING count(occurred_at) = 0;
