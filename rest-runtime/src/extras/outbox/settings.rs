use std::{sync::Arc, time::Duration};

use super::sinks::{AnySink, Sink};

/// The settings of the outbox, for [`Rest::outbox`](crate::Rest::outbox). With a sink, this process runs a relay. With none, it only
/// publishes, and a relay elsewhere delivers.
#[derive(Clone)]
#[must_use]
pub struct Outbox {
    pub(super) sinks: Vec<(String, Arc<dyn AnySink>)>,
    /// Each sink's name, with the patterns of the types that it takes.
    types: Vec<(String, Vec<String>)>,
    starting_at_oldest: Vec<String>,
    pub(super) source: Option<String>,
    pub(super) is_for_debezium: bool,
    pub(super) max_attempts: u32,
    pub(super) first_pause: Duration,
    pub(super) longest_pause: Duration,
    pub(super) delivery_timeout: Duration,
    pub(super) poll_interval: Duration,
    pub(super) retention: Duration,
    pub(super) batch_size: usize,
    pub(super) concurrency: usize,
    pub(super) first_sinks_within: Duration,
    pub(super) outage_after: usize,
    pub(super) probe_interval: Duration,
    pub(super) longest_retry_after: Duration,
    pub(super) status_interval: Duration,
    pub(super) unserved_after: Duration,
}

impl Default for Outbox {
    fn default() -> Self {
        Self {
            sinks: Vec::new(),
            types: Vec::new(),
            starting_at_oldest: Vec::new(),
            source: None,
            is_for_debezium: false,
            max_attempts: 20,
            first_pause: Duration::from_secs(1),
            longest_pause: Duration::from_secs(3600),
            delivery_timeout: Duration::from_secs(15),
            poll_interval: Duration::from_secs(1),
            retention: Duration::from_secs(24 * 3600),
            batch_size: 256,
            concurrency: 32,
            first_sinks_within: Duration::from_secs(3600),
            outage_after: 8,
            probe_interval: Duration::from_secs(60),
            longest_retry_after: Duration::from_secs(24 * 3600),
            status_interval: Duration::from_secs(15),
            unserved_after: Duration::from_secs(300),
        }
    }
}

impl Outbox {
    /// For Debezium, which reads the database's log: each row is deleted as it is written, and no relay runs.
    pub fn debezium() -> Self {
        Self { is_for_debezium: true, ..Self::default() }
    }

    /// Adds a sink. Its name is stored with its deliveries, so relays that use one name share that sink's work.
    pub fn sink(mut self, name: impl Into<String>, sink: impl Sink) -> Self {
        self.sinks.push((name.into(), Arc::new(sink)));
        self
    }

    /// Gives a sink only the events of these types. One that ends with `*`, such as `order.*`, stands for all that
    /// begin so. Other events count as delivered.
    pub fn only_types(mut self, sink: impl Into<String>, types: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.types.push((sink.into(), types.into_iter().map(Into::into).collect()));
        self
    }

    /// Lets a sink that is new begin with the oldest event that is kept, however late it is added.
    pub fn start_at_oldest(mut self, sink: impl Into<String>) -> Self {
        self.starting_at_oldest.push(sink.into());
        self
    }

    /// Sinks that are new within this time of the outbox's first get every event that is kept. Later ones start from
    /// their own first moment. An hour by default.
    pub fn first_sinks_within(mut self, time: Duration) -> Self {
        self.first_sinks_within = time;
        self
    }

    /// The CloudEvents `source`. By default it is `/` and the aggregate's type, such as `/orders`. What a URI cannot
    /// hold is percent-encoded.
    pub fn source(mut self, source: impl Into<String>) -> Self {
        self.source = Some(source.into());
        self
    }

    /// After this many failures an event is parked. 20 by default, which takes four to eight hours.
    pub fn max_attempts(mut self, attempts: u32) -> Self {
        self.max_attempts = attempts;
        self
    }

    /// The pause after a first failure, which doubles up to `longest`. Each is cut by up to half, at random.
    /// One second and one hour by default.
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        (self.first_pause, self.longest_pause) = (first, longest);
        self
    }

    /// How long a sink may take for one event. 15 seconds by default. A dead relay's work is taken over after three
    /// times this.
    pub fn delivery_timeout(mut self, limit: Duration) -> Self {
        self.delivery_timeout = limit;
        self
    }

    /// How often an idle relay looks for work that no commit has told it of. One second by default.
    pub fn poll_interval(mut self, interval: Duration) -> Self {
        self.poll_interval = interval;
        self
    }

    /// How long events are kept after every sink has them. One day by default.
    pub fn retention(mut self, time: Duration) -> Self {
        self.retention = time;
        self
    }

    /// How many events a relay holds in memory for each sink, beside one for each aggregate under way. 256 by default.
    pub fn batch_size(mut self, events: usize) -> Self {
        self.batch_size = events.max(1);
        self
    }

    /// How many aggregates a relay delivers to one sink at a time. 32 by default.
    pub fn concurrency(mut self, aggregates: usize) -> Self {
        self.concurrency = aggregates.max(1);
        self
    }

    /// A sink is paused once this many aggregates in a row have timed out, or have got a webhook's 5xx, 401, 403, 404
    /// or 405. 8 by default.
    pub fn outage_after(mut self, aggregates: usize) -> Self {
        self.outage_after = aggregates.max(1);
        self
    }

    /// The longest pause between two probes of a sink that is down. The pauses grow as [`Self::backoff`] says.
    /// One minute by default.
    pub fn probe_interval(mut self, longest: Duration) -> Self {
        self.probe_interval = longest;
        self
    }

    /// The longest pause that a receiver can ask for. One day by default.
    pub fn longest_retry_after(mut self, longest: Duration) -> Self {
        self.longest_retry_after = longest;
        self
    }

    /// How often a node says that it serves its sinks, and looks at all of them for metrics and warnings.
    /// 15 seconds by default.
    pub fn status_interval(mut self, interval: Duration) -> Self {
        self.status_interval = interval.max(Duration::from_millis(10));
        self
    }

    /// How long no node may have a sink before each warns of it. Five minutes by default.
    pub fn unserved_after(mut self, time: Duration) -> Self {
        self.unserved_after = time;
        self
    }
}

impl Outbox {
    pub(super) fn sink_names(&self) -> Vec<&str> {
        self.sinks.iter().map(|(name, _)| name.as_str()).collect()
    }

    pub(super) fn starts_at_oldest(&self, sink: &str) -> bool {
        self.starting_at_oldest.iter().any(|name| name == sink)
    }

    pub(super) fn takes(&self, sink: &str, event_type: &str) -> bool {
        let matches = |pattern: &String| match pattern.strip_suffix('*') {
            Some(start) => event_type.starts_with(start),
            None => event_type == pattern,
        };
        let mut chosen = self.types.iter().filter(|(name, _)| name == sink).peekable();
        chosen.peek().is_none() || chosen.flat_map(|(_, patterns)| patterns).any(matches)
    }

    /// The pause after a failure that has followed this many others.
    pub(super) fn pause_after(&self, earlier_failures: u32, longest: Duration) -> Duration {
        let doubled = self.first_pause.saturating_mul(2_u32.saturating_pow(earlier_failures));
        let pause = doubled.min(self.longest_pause).min(longest);
        pause - pause.mul_f64(fastrand::f64() / 2.0)
    }

    /// Each is a reason not to start.
    pub(super) fn mistakes(&self) -> Vec<String> {
        let (names, mut mistakes) = (self.sink_names(), Vec::new());
        for (_, name) in names.iter().enumerate().filter(|(place, name)| names[..*place].contains(name)) {
            mistakes.push(format!("two sinks of the outbox are called `{name}`"));
        }
        if self.is_for_debezium && !names.is_empty() {
            mistakes.push("an outbox for Debezium keeps no rows, so it can have no sinks".to_owned());
        }
        let named = self.types.iter().map(|(name, _)| name).chain(&self.starting_at_oldest);
        for name in named.filter(|name| !names.contains(&name.as_str())) {
            mistakes.push(format!("the outbox has a setting for `{name}`, and no such sink"));
        }
        let patterns = self.types.iter().flat_map(|(_, patterns)| patterns);
        for pattern in patterns.filter(|pattern| pattern.strip_suffix('*').unwrap_or(pattern).contains('*')) {
            mistakes.push(format!("`{pattern}` would match no event: `*` can only end a type"));
        }
        mistakes
    }
}
