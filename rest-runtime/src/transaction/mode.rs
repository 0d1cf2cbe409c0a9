use crate::store::{Intent, Isolation};

/// What kind of transaction is wanted.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mode {
    pub(crate) isolation: Isolation,
    pub(crate) read_only: bool,
    /// Each read stands alone, with no BEGIN or COMMIT, until something needs a transaction.
    pub(crate) autocommit: bool,
    pub(crate) may_use_replica: bool,
}

impl Mode {
    pub(crate) const READ: Self =
        Self { isolation: Isolation::ReadCommitted, read_only: true, autocommit: true, may_use_replica: true };

    /// Whether its statements do not see what others commit after the first of them.
    pub(crate) fn keeps_snapshot(self) -> bool {
        self.isolation != Isolation::ReadCommitted
    }

    pub(super) fn begins_like(self, other: Self) -> bool {
        self.isolation == other.isolation && self.read_only == other.read_only
    }

    pub(super) fn intent(self) -> Intent {
        match self.read_only {
            // A standby cannot be serializable.
            true if self.may_use_replica && self.isolation != Isolation::Serializable => Intent::StaleRead,
            true => Intent::Read,
            false => Intent::Write,
        }
    }
}
