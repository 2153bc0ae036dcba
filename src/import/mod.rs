//! Which rows of a file are new.
