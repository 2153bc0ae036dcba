-- For an erased text, 32 bits of its hash, which tell a follow-up that repeats the text from one that brings another.
-- NULL if the text was erased before this column existed, or if no follow-up can give the report a text: it has no
-- external id, or has been withdrawn.
ALTER TABLE texts ADD fingerprint integer;
