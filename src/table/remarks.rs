//! What reading has to say besides the rows.

#[derive(Debug, Clone, Default)]
pub struct Remarks {
    /// What the user might not expect, though nothing seems wrong.
    pub notes: Vec<String>,
    /// Reasons to think that the rows were misread, each with its fix. They go wherever the
    /// evidence does, so they name no folder.
    pub doubts: Vec<String>,
}

impl Remarks {
    pub fn absorb(&mut self, other: Self) {
        self.notes.extend(other.notes);
        self.doubts.extend(other.doubts);
    }
}
