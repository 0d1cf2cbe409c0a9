use crate::{
    database::Intent,
    dialect::{Bounds, Isolation},
};

/// What kind of transaction is wanted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mode {
    pub isolation: Isolation,
    pub read_only: bool,
    /// Each read stands alone, with no BEGIN or COMMIT, until something needs a transaction.
    pub autocommit: bool,
    pub may_use_replica: bool,
    pub bounds: Bounds,
}

impl Mode {
    pub const READ: Self = Self {
        isolation: Isolation::ReadCommitted,
        read_only: true,
        autocommit: true,
        may_use_replica: true,
        bounds: Bounds::Usual,
    };

    /// Whether its statements do not see what others commit after the first of them.
    pub fn keeps_snapshot(self) -> bool {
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
