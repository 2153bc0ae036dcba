//! Reports that say whether they are serious.
