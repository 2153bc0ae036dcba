CREATE TABLE tokens (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- Never reused, so that the audit trail stays unambiguous.
    name text NOT NULL UNIQUE,
    role text NOT NULL CHECK (role IN ('read', 'submit', 'admin')),
    hash uuid NOT NULL UNIQUE,
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz
);

-- Sign-ins to the pages. One lasts only while the token that opened it does.
CREATE TABLE sessions (
    hash uuid PRIMARY KEY,
    -- NULL for the admin token, whose sessions have that token mixed into their hash.
    token_id integer REFERENCES tokens,
    expires_at timestamptz NOT NULL
);

CREATE TABLE audit (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at timestamptz NOT NULL DEFAULT now(),
    actor text NOT NULL,
    action text NOT NULL,
    monitor text,
    details jsonb NOT NULL
);
