//! The manual: its links resolve, and its command reference matches `--help`.
