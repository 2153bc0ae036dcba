-- When an import last stored a part. A digest waits for an import that is under way, but not for one that broke off.
ALTER TABLE imports ADD saved_at timestamptz NOT NULL DEFAULT now();
