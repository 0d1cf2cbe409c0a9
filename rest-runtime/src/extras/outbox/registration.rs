//! Makes a node's sinks known to all relays, before it publishes anything.

use rest_store::outbox::{Queue, Start};

use super::Outbox;
use crate::{RestResult, error::log_warning};

/// Gives for each sink the event after which it gets all.
pub(super) async fn register_all(queue: &Queue, settings: &Outbox) -> RestResult<Vec<i64>> {
    let mut starts = Vec::new();
    let known = if settings.sinks.is_empty() { Vec::new() } else { queue.sinks().await? };
    for name in settings.sink_names() {
        let Some(sink) = known.iter().find(|sink| sink.name == name) else {
            starts.push(register_new(queue, settings, name).await?);
            continue;
        };
        // A sink that was stopped may have another receiver now.
        if sink.outages > 0 && sink.paused_until.is_none() {
            queue.end_pause(name).await?;
        }
        starts.push(sink.from_seq);
    }
    Ok(starts)
}

async fn register_new(queue: &Queue, settings: &Outbox, name: &str) -> RestResult<i64> {
    let is_early = queue.time_since_first_sink().await? < settings.first_sinks_within;
    if is_early || settings.starts_at_oldest(name) {
        return Ok(queue.register(name, Start::After(0)).await?);
    }
    log_warning(&format!(
        "the sink `{name}` is new, and gets the events from now on: `OutboxControl::replay` gives it earlier ones"
    ));
    Ok(queue.register(name, Start::Now).await?)
}
