use std::{error::Error, fmt, time::Duration};

use super::SinkError;

/// The error of a sink whose receiver takes no event for now. The whole sink is paused, on every node, and then probed
/// with one event at a time. However long that lasts, it parks none.
#[derive(Debug)]
pub struct Outage {
    cause: SinkError,
    extent: Extent,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::extras::outbox) enum Extent {
    /// It may be the event's fault.
    Unclear,
    /// For at least this long.
    Down(Duration),
    /// The same, where no event can be the cause.
    Busy(Duration),
    Gone,
}

impl Outage {
    /// The receiver cannot be reached.
    pub fn new(cause: impl Into<SinkError>) -> Self {
        Self::of(Extent::Down(Duration::ZERO), cause)
    }

    /// The receiver has asked for a pause.
    pub fn retry_after(pause: Duration, cause: impl Into<SinkError>) -> Self {
        Self::of(Extent::Busy(pause), cause)
    }

    /// The receiver wants no more. The sink stops, and keeps its events, until a node that has it starts or an operator
    /// calls [`OutboxControl::resume`](crate::outbox::OutboxControl::resume).
    pub fn gone(cause: impl Into<SinkError>) -> Self {
        Self::of(Extent::Gone, cause)
    }

    pub(super) fn of(extent: Extent, cause: impl Into<SinkError>) -> Self {
        Self { cause: cause.into(), extent }
    }

    pub(in crate::extras::outbox) fn extent(&self) -> Extent {
        self.extent
    }
}

impl fmt::Display for Outage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(f)
    }
}

impl Error for Outage {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.cause.source()
    }
}
